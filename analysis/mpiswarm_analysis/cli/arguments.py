"""The options of a picture of the box, and tables for a terminal."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mpiswarm import InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis.cli.commands.filament_options import add_thresholds, chosen_criteria
from mpiswarm_analysis.io.output import plain, with_error
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.io.streams import box_of, speeds_of

if TYPE_CHECKING:
    from mpiswarm_analysis.plots.views import View

VIEWS = (
    "snapshot",
    "headings",
    "species",
    "filaments",
    "clusters",
    "density",
    "momentum",
    "nematic",
    "temperature",
)
_LEAST_DPI, _MOST_DPI = 20, 1200


def add_view(parser: ArgumentParser, views: tuple[str, ...], dpi: int | None) -> None:
    """Add the options of a picture of the box."""
    parser.add_argument("--show", choices=views, default="snapshot", help="what to draw (default: snapshot)")
    corners = ("XMIN", "XMAX", "YMIN", "YMAX")
    parser.add_argument("--region", nargs=4, type=float, metavar=corners, help="zoom in on this rectangle")
    parser.add_argument("--title", default="", help="text above the picture")
    usual = dpi or "200, or 600 with --figure-width"
    parser.add_argument("--dpi", type=int, default=dpi, help=f"pixels per inch (default: {usual})")
    parser.add_argument("--distance", type=float, metavar="R", help="joining distance of --show clusters")
    parser.add_argument("--width", type=float, help="grid spacing and Gaussian width of a field")
    add_thresholds(parser)


def chosen_view(source: Source, args: Namespace) -> "View":
    """Return the view that the options of `add_view` describe."""
    from mpiswarm_analysis.plots.views import View

    if args.dpi is not None:
        checks.whole("--dpi", args.dpi, _LEAST_DPI, _MOST_DPI)
    if args.show == "species" and not source.species_names:
        raise InputError(f"{source.path} has no species to show; leave out --show species")
    mixed = len(source.species_names) > 1 and source.species is None
    return View(
        args.show if args.show != "snapshot" else "species" if mixed else "headings",
        source.l_s,
        speeds_of(source),
        args.region and tuple(args.region),
        args.title,
        timed=source.timed,
        criteria=chosen_criteria(args),
        distance=args.distance,
        width=args.width,
        box=box_of(source),
    )


def series_lines(values: Mapping[str, Any]) -> list[str]:
    """Return the lines of the `series` among a measurement's values and of its means, if there is one."""
    if "series" not in values:
        return []
    means = (f"{name} {with_error(values['means'][name], error)}" for name, error in values["errors"].items())
    return [*aligned(values["series"]), f"time means: {', '.join(means)}", "", "In the last frame:"]


def curve_lines(table: Mapping[str, Any]) -> list[str]:
    """Return the lines of a table in which each column NAME_error stands with the column NAME."""
    shown = {name: column for name, column in table.items() if not name.endswith("_error")}
    errors = {name: table[f"{name}_error"] for name in shown if f"{name}_error" in table}
    for name, error in errors.items():
        pairs = zip(shown[name], error, strict=True)
        shown[name] = [with_error(value, bar) if math.isfinite(bar) else value for value, bar in pairs]
    known = any(np.isfinite(error).any() for error in errors.values())
    return aligned(shown) + ([] if known else ["errors need more frames; choose a window with --from"])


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
