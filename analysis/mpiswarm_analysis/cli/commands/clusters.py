"""Find the clusters of a frame. With --from, --to or --every, follow them over time as well."""

from argparse import ArgumentParser, Namespace
from typing import Any

import mpiswarm_analysis as analysis
from mpiswarm_analysis.cli import arguments
from mpiswarm_analysis.measure.clusters import Clusters

_LISTED = 10
_LISTED_IN_JSON = 1000


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_input(parser)
    parser.add_argument(
        "--distance",
        type=float,
        metavar="R",
        help="join particles closer than this (default: l_s, or less, so that a gas has two such neighbours)",
    )
    arguments.add_outputs(parser, table="every cluster, or the series", picture="the size distribution")


def run(args: Namespace) -> None:
    with arguments.open_source(args) as source:
        frames = arguments.chosen_frames(source, args)
        series = (
            analysis.cluster_series(frames, source.l_s, args.distance) if arguments.is_window(args) else None
        )
        frame = frames[-1]
    found = analysis.find_clusters(frame.position, frame.angle, frame.box, source.l_s, args.distance)
    distribution = series.distribution if series else analysis.size_distribution(found)
    count, table = len(found.size), _table(found)
    each = arguments.columns_of(found, "size polar_order heading centre gyration_radius winds")
    values = {
        "count": count,
        "largest": found.size[0],
        "weighted_mean_size": found.weighted_mean_size,
        "distance": found.distance,
        "distribution": distribution,
        "clusters": [{name: each[name][i] for name in each} for i in range(min(count, _LISTED_IN_JSON))],
    }
    lines = [
        f"{count} cluster(s) at distance {found.distance:.3g}, {(found.size == 1).sum()} of size 1",
        f"the largest holds {found.size[0] / source.n:.1%}; a particle's cluster has "
        f"{found.weighted_mean_size:.1f} members on average",
        *arguments.aligned(table, most=_LISTED),
    ]
    if series:
        table = arguments.columns_of(series, "time count largest weighted_mean_size winding")
        values["series"] = table
        lines = [*arguments.aligned(table), "", "In the last frame:", *lines]

    def picture() -> Any:
        from mpiswarm_analysis.plots import curves

        return (
            curves.plot_clusters_over_time(series) if series else curves.plot_size_distribution(distribution)
        )

    arguments.deliver(args, frames, values=values, lines=lines, table=lambda: table, picture=picture)


def _table(found: Clusters) -> dict[str, Any]:
    return arguments.columns_of(found, "size polar_order heading gyration_radius") | {
        "x": found.centre[:, 0],
        "y": found.centre[:, 1],
        "winds_x": found.winds[:, 0],
        "winds_y": found.winds[:, 1],
    }
