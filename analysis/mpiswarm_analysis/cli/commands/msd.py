"""The mean squared displacement along unwrapped paths, and the autocorrelation of headings."""

from argparse import ArgumentParser, Namespace
from typing import Any

from mpiswarm_analysis.cli import arguments, measuring
from mpiswarm_analysis.io.output import note
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.measure.findings import Findings


def add_arguments(parser: ArgumentParser) -> None:
    measuring.add_options(parser, "both curves against the lag", "both curves", "all")
    parser.add_argument(
        "--origins", type=int, help="starting frames to average over (default: 8; up to 512 for tracks)"
    )


def run(args: Namespace) -> int:
    return measuring.measure("msd", args, _lines, _picture, origins=args.origins)


def _picture(found: Findings) -> Any:
    from mpiswarm_analysis.plots.curves import plot_motion

    return plot_motion(found.results["found"])


def _lines(found: Findings, source: Source) -> list[str]:
    result, lines = found.results["found"], arguments.curve_lines(found.table())
    if source.run is not None and (track := source.run.config.output.track):
        note(f"this run also has {track} particles at every sample; --tracked measures those")
    verdict = (
        f"at long lags: exponent {result.exponent:.3g} (1 diffusive, 2 ballistic), "
        f"slope / 4 = {result.diffusion:.4g}"
    )
    return [verdict, *lines] if len(result.lag) > 1 else lines
