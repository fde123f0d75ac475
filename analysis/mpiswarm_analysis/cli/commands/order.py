"""Time means of polar, spatial and nematic order, with their errors and the floors of a random gas."""

from argparse import ArgumentParser, Namespace
from typing import Any

from mpiswarm_analysis.cli import measuring
from mpiswarm_analysis.io.output import with_error
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.measure.averages import TimeMean
from mpiswarm_analysis.measure.findings import Findings
from mpiswarm_analysis.measure.order import ORDER_PARAMETERS

_FEW_INDEPENDENT = 20


def add_arguments(parser: ArgumentParser) -> None:
    measuring.add_options(
        parser, "the series in the window", "the series", "every sample that the run recorded"
    )
    parser.add_argument(
        "--recompute", action="store_true", help="measure the frames, not the recorded samples"
    )


def run(args: Namespace) -> int:
    return measuring.measure("order", args, _lines, _picture, recompute=args.recompute)


def _picture(found: Findings) -> Any:
    from mpiswarm_analysis.plots.series import plot_all_series

    return plot_all_series(**found.results)


def _lines(found: Findings, source: Source) -> list[str]:
    summary, floors = found.results["summary"], found.values["floors"]
    samples = summary.polar_order.samples
    width = max([15, *map(len, summary.others)]) + 2

    def line(label: str, value: str, floor: str = "", remark: str = "") -> str:
        return f"{label:<{width}}{value:<22}{floor:<12}{remark}".rstrip()

    lines = [f"{samples} samples from t = {summary.start:g} to {summary.stop:g}"] if samples > 1 else []
    lines.append(line("", "mean" if samples > 1 else "value", "random gas"))
    for name in ORDER_PARAMETERS:
        mean, floor = getattr(summary, name), f"{getattr(summary.floors, name):.3g}"
        lines.append(line(name.replace("_", " "), with_error(mean.mean, mean.error), floor, _remark(mean)))
    if samples > 1:
        chi, binder = summary.susceptibility, summary.binder_cumulant
        lines.append(line("susceptibility", with_error(chi.value, chi.error), "0.215"))
        lines.append(line("Binder cumulant", with_error(binder.value, binder.error), "0.333"))
    for name, mean in summary.others.items():
        floor = f"{floors[name]:.3g}" if name in floors else ""
        lines.append(line(name, with_error(mean.mean, mean.error), floor, _remark(mean)))
    return lines


def _remark(mean: TimeMean) -> str:
    if mean.drifting:
        return "still drifting: raise --from, or run longer"
    if mean.independent_samples < _FEW_INDEPENDENT:
        return f"rough error: only {mean.independent_samples:.0f} independent samples"
    return ""
