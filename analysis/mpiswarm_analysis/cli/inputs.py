"""INPUT on the command line: the options that say how to read it, and the choice of its frames."""

import warnings
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

import h5py

from mpiswarm import InputError
from mpiswarm.bridge import Options, checks, is_run_file
from mpiswarm_analysis.io.opening import files_of
from mpiswarm_analysis.io.output import note
from mpiswarm_analysis.io.reading import HEADINGS
from mpiswarm_analysis.io.source import Source, open_input
from mpiswarm_analysis.measure.findings import Window

_PASSED_ON = (
    "l_s",
    "s0",
    "open",
    "heading",
    "species",
    "time_step",
    "degrees",
    "clockwise",
    "group",
    "tracked",
)


def add_input(parser: ArgumentParser, default: str = "the last frame") -> None:
    """Add INPUT, the way to read it, and the choice of frames. `default` says what no choice means."""
    add_reading(parser)
    group = parser.add_argument_group(f"frames (default: {default})")
    group.add_argument("--frame", type=int, metavar="I", help="use one frame: 0 is the first, -1 the last")
    add_window(group, every=True)


def add_window(
    parser: Options, start: str = "the beginning", stop: str = "the end", *, every: bool = False
) -> None:
    """Add --from and --to, whose defaults the words describe, and --every if asked."""
    add = parser.add_argument
    add("--from", dest="start", type=float, metavar="T", help=f"use the times t >= T (default: {start})")
    add("--to", dest="stop", type=float, metavar="T", help=f"use the times t <= T (default: {stop})")
    if every:
        add("--every", type=int, metavar="K", help="use every K-th frame of that window, from its first")


def add_reading(parser: ArgumentParser) -> None:
    """Add INPUT and the way to read it, for a command that chooses its frames itself."""
    # Optional only to argparse: in `--box 40 table.csv` it hands the table to --box.
    parser.add_argument(
        "input", metavar="INPUT", nargs="?", help="a run file, a table, GSD, H5MD or a LAMMPS dump"
    )
    parser.usage = "%(prog)s INPUT [options]"
    add = parser.add_argument_group("input").add_argument
    add("--box", nargs="+", metavar="L", help="a table's periodic box: L, or LX LY")
    add("--open", action="store_true", help="an arena without periodic edges")
    add("--l-s", "--l_s", type=float, help="interaction range (default: the run's; else 1)")
    add("--s0", type=float, help="particle speed (default: the run's; else 1)")
    add("--species", metavar="NAME", help="only the particles of this species")
    add("--tracked", action="store_true", help="a run's tracked particles, at every sample")
    add = parser.add_argument_group("other programs' tracks").add_argument
    add("--heading", choices=HEADINGS, help="what gives the heading (default: the first that INPUT has)")
    add(
        "--columns",
        nargs="+",
        action="extend",
        metavar="ROLE=NAME",
        help="the columns for x, y, frame, time, id, phi, vx, vy or species",
    )
    add("--time-step", type=float, metavar="DT", help="time from one frame number, or step, to the next")
    add("--degrees", action="store_const", const=True, help="angles are in degrees")
    add("--radians", dest="degrees", action="store_const", const=False, help="angles are in radians")
    add("--clockwise", action="store_const", const=True, help="angles grow from x away from y")
    add(
        "--counterclockwise",
        dest="clockwise",
        action="store_const",
        const=False,
        help="angles grow from x towards y",
    )
    add("--group", metavar="NAME", help="the particle group of an H5MD file")


def input_of(args: Namespace) -> str:
    """Return INPUT, and put it in `args.input` if argparse has handed it to --box or --columns."""
    for words in (args.box, getattr(args, "columns", None)):
        if args.input is None and words and len(words) > 1 and _is_input(words[-1]):
            args.input = words.pop()
    if args.input is None:
        raise InputError("INPUT is missing; give a run file, or a table with --box L or --open")
    return str(args.input)


def files_read(args: Namespace) -> list[Path]:
    """Return the files of INPUT, which no output may replace."""
    return files_of(Path(input_of(args)))


def open_source(args: Namespace) -> Source:
    """Open INPUT, and say how it is read."""
    path = input_of(args)
    if getattr(args, "frame", None) is not None:
        window_of(args)  # A contradictory choice is refused before a long read.
    _refuse_fields(path)
    options = {name: getattr(args, name) for name in _PASSED_ON if hasattr(args, name)}
    columns = _columns(getattr(args, "columns", None) or [])
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", UserWarning)
        source = open_input(path, _box(args.box) if args.box else None, columns=columns, **options)
    if not source.plain:
        unscaled = options.get("l_s") is None and source.l_s == 1 and not source.periodic
        note(source.description + "; l_s = 1, unless --l-s gives it" * unscaled)
    for doubt in doubts:
        note(f"warning: {doubt.message}")
    if source.run is not None and not source.run.finished:
        note(f"{source.path} is unfinished; its last frame so far is at t = {source.times[-1]:g}")
    return source


def _refuse_fields(path: str) -> None:
    if not is_run_file(path):  # This says only that it is HDF5.
        return
    with suppress(OSError), h5py.File(path, "r", locking=False) as file:
        if str(file.attrs.get("format")) == "mpiswarm-fields":
            raise InputError(
                f"{path} holds fields, not particles; draw it with "
                f"`mpiswarm-analysis evolve {path} --plot FILE.png` or --movie FILE.gif"
            )


def window_of(args: Namespace) -> Window:
    """Return the choice of frames that the options make."""
    return Window(args.frame, args.start, args.stop, args.every)


def _is_input(word: str) -> bool:
    return Path(word).exists() or ("*" in word and "=" not in word)


def _columns(words: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for word in words:
        role, equals, name = word.partition("=")
        if not equals or columns.setdefault(role.strip(), name) != name:
            raise InputError(f"--columns takes each role once, as in --columns x=cx y=cy; got {word!r}")
    return columns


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
