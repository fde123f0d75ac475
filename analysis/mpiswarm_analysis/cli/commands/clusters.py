"""Find the clusters of a frame. With --from, --to or --every, follow them over time as well."""

from argparse import ArgumentParser, Namespace
from typing import Any

from mpiswarm_analysis.cli import arguments, measuring
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.measure.findings import Findings

_LISTED = 10


def add_arguments(parser: ArgumentParser) -> None:
    measuring.add_options(parser, "every cluster, or the series", "the size distribution")
    parser.add_argument(
        "--distance",
        type=float,
        metavar="R",
        help="join particles closer than this (default: l_s, or less, so that a gas has two such neighbours)",
    )


def run(args: Namespace) -> int:
    return measuring.measure("clusters", args, _lines, _picture, distance=args.distance)


def _picture(found: Findings) -> Any:
    from mpiswarm_analysis.plots import curves

    if "series" in found.results:
        return curves.plot_clusters_over_time(found.results["series"])
    return curves.plot_size_distribution(found.values["distribution"])


def _lines(found: Findings, source: Source) -> list[str]:
    last = found.results["found"]
    return [
        *arguments.series_lines(found.values),
        f"{len(last.size)} cluster(s) at distance {last.distance:.3g}, {(last.size == 1).sum()} of size 1",
        f"the largest holds {last.size[0] / last.size.sum():.1%}; a particle's cluster has "
        f"{last.weighted_mean_size:.1f} members on average",
        *arguments.aligned(found.results["listed"], most=_LISTED),
    ]
