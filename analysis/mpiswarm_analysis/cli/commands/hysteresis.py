"""Order against a parameter that a schedule ramps up and down, with the area of the loop and its error."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from mpiswarm_analysis.cli import arguments
from mpiswarm_analysis.cli.commands import study_options
from mpiswarm_analysis.io.output import plain, with_error
from mpiswarm_analysis.studies import Hysteresis, measure_hysteresis


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", type=Path, help="a run file, or a sweep's folder")
    parser.add_argument("--parameter", metavar="KEY", help="the ramped key, if several go up and down")
    parser.add_argument("--bins", type=int, default=20, metavar="K", help="points on a branch (default: 20)")
    study_options.add_options(parser, "the beginning", "both branches of each loop", "the loops")


def run(args: Namespace) -> int:
    measure = partial(measure_hysteresis, args.input, args.parameter, bins=args.bins)
    return study_options.study(args, [args.input], measure, _lines, _picture, _record)


def _record(result: Hysteresis) -> dict[str, Any]:
    return {**plain(result), "loops": [{**plain(loop), **loop.varied} for loop in result.loops]}


def _picture(result: Hysteresis) -> Any:
    from mpiswarm_analysis.plots.studies import plot_hysteresis

    return plot_hysteresis(result)


def _lines(result: Hysteresis) -> Iterator[str]:
    yield study_options.subject(result)
    loops = result.loops
    if len(loops) == 1:
        (loop,) = loops
        branches = {
            name: list(map(with_error, getattr(loop, name), getattr(loop, f"{name}_error")))
            for name in ("up", "down")
        }
        yield from arguments.aligned({result.parameter: loop.value} | branches)
        yield ""
    table = {key: [loop.keys[key] for loop in loops] for key in loops[0].varied}
    table["cycles"] = [loop.cycles for loop in loops]
    table["area"] = [with_error(loop.area, loop.area_error) for loop in loops]
    yield from arguments.aligned(table)
    for loop in loops:
        yield from (f"{path}: {reason}" for path, reason in loop.left_out.items())
    if any(loop.error_from == "noise" for loop in loops):
        yield "One cycle cannot show slow fluctuations, so its error may be far too small; vary system.seed."
    yield "Any ramp of finite speed opens a loop. Only an area that stays as the ramp slows is bistability."
