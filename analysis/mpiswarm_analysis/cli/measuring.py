"""What the ten measuring commands share: one input or a whole sweep, and the handing over of the result."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from mpiswarm import InputError
from mpiswarm.sweep import is_sweep, open_sweep
from mpiswarm_analysis.cli import arguments, inputs, sharing
from mpiswarm_analysis.cli.outputs import Outputs, add_outputs
from mpiswarm_analysis.io.output import print_json, with_error
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.measure.catalogue import take
from mpiswarm_analysis.measure.findings import Findings, Window

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mpiswarm_analysis.measure.sweeps import MeasuredPoint

Lines = Callable[[Findings, Source], Iterable[str]]
Picture = Callable[[Findings], "Axes"]
_FOR_OTHER_INPUTS = ("box", "open", "columns", "time_step", "degrees", "clockwise", "group")
_HEADLINES_SHOWN = 6


def add_options(parser: ArgumentParser, table: str, picture: str, default: str = "the last frame") -> None:
    """Add the input and the outputs. The words say what --csv and --plot hold, and what no window means."""
    inputs.add_input(parser, default)
    add_outputs(parser, table, picture)
    sharing.add_workers(parser)
    group = parser.add_argument_group(
        "sweeps",
        "INPUT may be a sweep's folder. --csv then has one row a point, and --plot the main numbers.",
    )
    group.add_argument("--curves", action="store_true", help=f"let --csv hold, for every point, {table}")


def measure(name: str, args: Namespace, lines: Lines, picture: Picture, **options: Any) -> int:
    """Make the measurement `name` of INPUT, and hand over the result. `options` are its own."""

    def program(workers: Workers) -> None:
        window = inputs.window_of(args)
        if is_sweep(inputs.input_of(args)):
            _of_sweep(name, args, window, workers, options)
            return
        outputs = Outputs.of(args, inputs.files_read(args))
        with inputs.open_source(args) as source:
            found = take(name, source, window, workers, **options)
            outputs.tabulate(found.table)
            outputs.draw(partial(picture, found))
            if args.json:
                print_json(found.values)
            else:
                print(_heading(source, found), *lines(found, source), sep="\n")

    return sharing.with_workers(args, program)


def _heading(source: Source, found: Findings) -> str:
    count = f"N {'=' if source.steady else 'up to'} {source.n}" + (
        f" ({source.species})" if source.species else ""
    )
    kind = "box" if source.periodic else "open arena within"
    heading = f"{source.path}: {count}, {kind} {source.box[0]:g} x {source.box[1]:g}"
    if (frames := found.frames) is None:
        return heading
    first, last = frames.times[[0, -1]]
    if len(frames) > 1:
        return f"{heading}, {len(frames)} frames from t = {first:g} to {last:g}"
    return f"{heading}, frame {frames.indices[0]} at t = {last:g}" if source.timed else heading


def _of_sweep(name: str, args: Namespace, window: Window, workers: Workers, options: dict[str, Any]) -> None:
    from mpiswarm_analysis.measure import sweeps

    sweep = open_sweep(args.input)
    for flag in _FOR_OTHER_INPUTS:
        if getattr(args, flag, None):
            raise InputError(f"{sweep.path} is a sweep of run files; leave out --{flag.replace('_', '-')}")
    outputs = Outputs.of(args, [sweep.path])
    reading = {key: getattr(args, key) for key in sweeps.READING}
    points = sweeps.measure_points(sweep, name, window, workers, reading | options, args.curves)

    def picture() -> "Axes":
        from mpiswarm_analysis.plots.sweeps import plot_points

        return plot_points(points)

    outputs.tabulate(partial(sweeps.curve_columns if args.curves else sweeps.point_columns, points))
    outputs.draw(picture)
    if args.json:
        rows = [{**p.varied, **p.values, **p.between_seeds, **p.marks} for p in points]
        print_json({"measurement": name, "axes": sweep.axes, "points": rows})
    else:
        print(f"{sweep.path}: {len(points)} points", *_sweep_lines(points), sep="\n")


def _sweep_lines(points: list["MeasuredPoint"]) -> list[str]:
    from mpiswarm_analysis.measure import sweeps

    def cell(numbers: dict[str, Any], name: str, error: str | None) -> Any:
        value = numbers.get(name)
        return with_error(value, numbers[error]) if isinstance(value, float) and error in numbers else value

    def table(
        rows: list["MeasuredPoint"], keys: list[str], errors: Mapping[str, str | None]
    ) -> dict[str, Any]:
        numbers = [point.numbers for point in rows]
        varied = {key: [point.keys[key] for point in rows] for key in keys}
        return varied | {
            k.split("seed_mean.")[-1]: [cell(row, k, e) for row in numbers] for k, e in errors.items()
        }

    headline = dict(list(sweeps.headline_of(points).items())[:_HEADLINES_SHOWN])
    keys = list(points[0].varied)
    lines = arguments.aligned(table(points, keys, headline) | {"state": [point.state for point in points]})
    lines += [f"point {point.index}: {point.error}" for point in points if point.error]
    averaged = [
        name for name in headline if any(name in p.between_seeds.get("seed_mean", ()) for p in points)
    ]
    if averaged:
        errors = {"seeds": None} | {f"seed_mean.{name}": f"seed_error.{name}" for name in averaged}
        firsts = [group[0] for group in sweeps.replica_groups(points)]
        between = table(firsts, [key for key in keys if key != sweeps.SEED], errors)
        lines += [
            "",
            "Means over the finished seeds, with the errors between them:",
            *arguments.aligned(between),
        ]
    return lines
