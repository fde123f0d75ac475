"""Order, susceptibility and Binder cumulant against a parameter for each size, with crossings and minima."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from mpiswarm import InputError
from mpiswarm.bridge import parse_overrides
from mpiswarm_analysis.cli import arguments
from mpiswarm_analysis.cli.commands import study_options
from mpiswarm_analysis.io.output import with_error
from mpiswarm_analysis.studies import Extremum, Scaling, SizeCurve, measure_scaling
from mpiswarm_analysis.studies.bootstrap import QUANTITIES

_FEW_INDEPENDENT = 20


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "sweeps", metavar="SWEEP", type=Path, nargs="+", help="the folder of a sweep, or several of one model"
    )
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="fix a further varied key; may repeat",
    )
    study_options.add_options(
        parser, "half way through each run", "one row for each size and value", "the curves"
    )


def run(args: Namespace) -> int:
    for word in (word for word in args.only if "=" not in word):
        raise InputError(f"--only {word} has no value; write KEY=VALUE, such as --only model.mu_m=0.3")
    measure = partial(measure_scaling, args.sweeps, only=parse_overrides(args.only))
    return study_options.study(args, args.sweeps, measure, _lines, _picture)


def _picture(result: Scaling) -> Any:
    from mpiswarm_analysis.plots.studies import plot_scaling

    return plot_scaling(result)


def _lines(result: Scaling) -> Iterator[str]:
    def feature(name: str, found: Extremum | None) -> str:
        if found is None:
            return f"{name}: none that stands out from the errors"
        height, value = (
            with_error(found.height, found.height_error),
            with_error(found.value, found.value_error),
        )
        return f"{name}: {height} at {result.parameter} = {value}"

    yield study_options.subject(result)
    remarks = set()
    for curve in result.sizes:
        table: dict[str, Any] = {result.parameter: curve.value}
        for name in QUANTITIES:
            table[name] = list(map(with_error, getattr(curve, name), getattr(curve, f"{name}_error")))
        table |= {"runs": curve.runs, "remark": [_remark(curve, i) for i in range(len(curve.value))]}
        remarks |= set(table["remark"])
        yield from ("", curve.size, *(line.rstrip() for line in arguments.aligned(table)))
        yield feature("peak of the susceptibility", curve.peak)
        yield feature("minimum of the Binder cumulant", curve.minimum)
    yield from ("", "Crossings of the Binder cumulants:")
    for place in result.crossings:
        yield (
            f"({place.sizes[0]}) and ({place.sizes[1]}) cross at {result.parameter} = "
            f"{with_error(place.value, place.value_error)}, "
            f"U = {with_error(place.height, place.height_error)}; "
            f"they clearly differ at {place.between[0]:g} and {place.between[1]:g}"
        )
    yield from result.no_crossing
    if remarks & {"drifting", "rough"}:
        yield (
            f"\nA point that is drifting, or rough (under {_FEW_INDEPENDENT} independent samples), has "
            "errors that may be too small. Run longer, or add seeds."
        )


def _remark(curve: SizeCurve, index: int) -> str:
    if curve.state[index] != "finished":
        return curve.state[index]
    if curve.drifting[index]:
        return "drifting"
    return "" if curve.independent_samples[index] >= _FEW_INDEPENDENT else "rough"
