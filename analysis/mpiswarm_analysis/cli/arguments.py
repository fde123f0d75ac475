"""The options that the measuring and drawing commands share, and the way they hand over a result."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpiswarm import InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis.cli.commands.filament_options import add_thresholds, chosen_criteria
from mpiswarm_analysis.io.output import PICTURES, check_output, note, plain, print_json, write_csv
from mpiswarm_analysis.io.source import Frames, Source, open_input

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mpiswarm_analysis.plots.views import View

VIEWS = ("snapshot", "filaments", "clusters", "density", "momentum", "nematic", "temperature")
_LEAST_DPI, _MOST_DPI = 20, 1200


def add_input(parser: ArgumentParser, default: str = "the last frame") -> None:
    """Add INPUT, what a table lacks, and the choice of frames. `default` says what no choice means."""
    # Optional only to argparse: in `--box 40 table.csv` it hands the table to --box.
    parser.add_argument("input", metavar="INPUT", nargs="?", help="a run file, or a table of x, y, phi")
    parser.usage = "%(prog)s INPUT [options]"
    group = parser.add_argument_group("input")
    group.add_argument("--box", nargs="+", metavar="L", help="a table's box: L, or LX LY")
    group.add_argument(
        "--l-s", "--l_s", type=float, help="interaction range (default: the run's; 1 for a table)"
    )
    group.add_argument("--s0", type=float, help="particle speed (default: the run's; 1 for a table)")
    group = parser.add_argument_group(f"frames (default: {default})")
    group.add_argument("--frame", type=int, metavar="I", help="one frame: 0 is the first, -1 the last")
    group.add_argument("--from", dest="start", type=float, metavar="T", help="all from this time on")
    group.add_argument("--to", dest="stop", type=float, metavar="T", help="all up to this time")
    group.add_argument("--every", type=int, metavar="K", help="every K-th frame")


def add_outputs(parser: ArgumentParser, table: str, picture: str) -> None:
    """Add --json, --csv and --plot; `table` and `picture` say what the last two hold."""
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    group.add_argument("--csv", type=Path, metavar="FILE", help=f"write {table}")
    group.add_argument("--plot", type=Path, metavar="FILE", help=f"draw {picture} (.png, .pdf, .svg)")
    group.add_argument("--overwrite", action="store_true", help="replace an existing CSV file")


def add_view(parser: ArgumentParser, views: tuple[str, ...], dpi: int) -> None:
    """Add the options of a picture of the box."""
    parser.add_argument("--show", choices=views, default="snapshot", help="what to draw (default: snapshot)")
    parser.add_argument(
        "--region", nargs=4, type=float, metavar=("XMIN", "XMAX", "YMIN", "YMAX"), help="zoom in"
    )
    parser.add_argument("--title", default="", help="text above the picture")
    parser.add_argument("--dpi", type=int, default=dpi, help=f"pixels per inch (default: {dpi})")
    parser.add_argument("--distance", type=float, metavar="R", help="joining distance of --show clusters")
    parser.add_argument("--width", type=float, help="grid spacing and Gaussian width of a field")
    add_thresholds(parser)


def open_source(args: Namespace) -> Source:
    """Open INPUT, once the files that --csv and --plot name are known to be safe to write."""
    words = list(args.box or ())
    if args.input is None and len(words) > 1 and Path(words[-1]).exists():
        args.input = words.pop()
    if args.input is None:
        raise InputError("INPUT is missing; give a run file, or a table with --box L")
    if args.frame is not None and is_window(args):
        raise InputError("--frame chooses one frame, and --from, --to and --every several; use either")
    table, picture = getattr(args, "csv", None), getattr(args, "plot", None)
    if table:
        check_output(table, inputs=[args.input], suffixes=(".csv", ".txt", ".dat"), overwrite=args.overwrite)
    if picture:
        check_output(picture, inputs=[args.input], suffixes=PICTURES)
    source = open_input(args.input, _box(words) if words else None, l_s=args.l_s, s0=args.s0)
    if source.run is not None and not source.run.finished:
        note(f"{source.path} is unfinished; its last frame so far is at t = {source.times[-1]:g}")
    return source


def is_window(args: Namespace) -> bool:
    """Say whether several frames were asked for."""
    return any(value is not None for value in (args.start, args.stop, args.every))


def chosen_frames(source: Source, args: Namespace, *, default_all: bool = False) -> Frames:
    """Return the frames that the options choose: without any, the last one or all."""
    if args.frame is not None:
        return Frames(source, [source.index(args.frame)])
    if is_window(args) or default_all:
        return source.frames(args.start, args.stop, 1 if args.every is None else args.every)
    return Frames(source, [source.index(-1)])


def single_frame(source: Source, args: Namespace) -> Frames:
    """Return the one frame that the options choose, for a command that cannot use several."""
    frames = chosen_frames(source, args)
    if len(frames) > 1:
        raise InputError(
            f"this takes one frame, but the window holds {len(frames)}; choose one with --frame, "
            f"from {frames.indices[0]} to {frames.indices[-1]}"
        )
    return frames


def chosen_view(source: Source, args: Namespace) -> "View":
    """Return the view that the options of `add_view` describe."""
    from mpiswarm_analysis.plots.views import View

    checks.whole("--dpi", args.dpi, _LEAST_DPI, _MOST_DPI)
    return View(
        args.show,
        source.l_s,
        source.s0,
        args.region and tuple(args.region),
        args.title,
        timed=source.run is not None,
        criteria=chosen_criteria(args),
        distance=args.distance,
        width=args.width,
    )


def deliver(
    args: Namespace,
    frames: Frames | Source,
    *,
    values: Mapping[str, Any],
    lines: Iterable[str],
    table: Callable[[], Mapping[str, Iterable[Any]]],
    picture: Callable[[], "Axes"],
) -> None:
    """Write the table and picture if they were asked for, then print `values` as JSON, or the `lines`."""
    if args.csv:
        write_csv(args.csv, table())
        note(f"wrote {args.csv}")
    if args.plot:
        from mpiswarm_analysis.plots.style import save

        save(picture(), args.plot)
        note(f"wrote {args.plot}")
    source = frames.source if isinstance(frames, Frames) else frames
    about: dict[str, Any] = {"n": source.n, "box": source.box, "l_s": source.l_s}
    heading = f"{source.path}: N = {source.n}, box {source.box[0]:g} x {source.box[1]:g}"
    if isinstance(frames, Frames):
        first, last = frames.times[[0, -1]]
        about |= {"frames": len(frames), "from": first, "to": last}
        if len(frames) > 1:
            heading += f", {len(frames)} frames from t = {first:g} to {last:g}"
        elif source.run is not None:
            heading += f", frame {frames.indices[0]} at t = {last:g}"
    if args.json:
        print_json({**values, **about})
    else:
        print(heading, *lines, sep="\n")


def columns_of(result: Any, names: str) -> dict[str, Any]:
    """Return the attributes of a result that the space-separated `names` list."""
    return {name: getattr(result, name) for name in names.split()}


def aligned(table: Mapping[str, Any], most: int = 100) -> list[str]:
    """Return the lines of a table for a terminal, with at most `most` rows."""
    cells = [[name, *map(_short, column[:most])] for name, column in table.items()]
    widths = [max(map(len, column)) for column in cells]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in zip(*cells, strict=True)]
    hidden = len(next(iter(table.values()))) - most
    return lines + ([f"... and {hidden} more; --csv FILE writes them all"] if hidden > 0 else [])


def _short(value: Any) -> str:
    value = plain(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"
    return "-" if value is None else str(value)


def _box(words: list[str]) -> tuple[float, float]:
    try:
        sides = [float(side) for word in words for side in word.lower().split("x")]
    except ValueError:
        sides = []
    if len(sides) not in (1, 2):
        raise InputError(
            f"--box takes one length or two, such as --box 40 or --box 60 20; got {' '.join(words)}"
        )
    return checks.positive("--box", sides[0]), checks.positive("--box", sides[-1])
