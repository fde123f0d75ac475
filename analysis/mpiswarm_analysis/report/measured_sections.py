"""The sections of a report that only show what was measured, on a run or on anyone's tracks."""

import math
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from matplotlib.figure import Figure

from mpiswarm import Tracks
from mpiswarm_analysis.comparison.measurements import spread_frames
from mpiswarm_analysis.comparison.verdicts import quantity_name
from mpiswarm_analysis.filaments.finding import filament_series, find_filaments
from mpiswarm_analysis.io.output import with_error
from mpiswarm_analysis.io.source import Frames, Source
from mpiswarm_analysis.io.streams import box_of
from mpiswarm_analysis.measure.displacement import mean_squared_displacement
from mpiswarm_analysis.measure.order import ORDER_PARAMETERS, OrderSeries, OrderSummary
from mpiswarm_analysis.plots.curves import (
    plot_displacement,
    plot_filament_series,
    plot_heading_correlation,
    plot_order,
)
from mpiswarm_analysis.plots.maps import plot_filaments, plot_snapshot
from mpiswarm_analysis.plots.paths import plot_paths
from mpiswarm_analysis.plots.series import plot_all_series
from mpiswarm_analysis.plots.style import figure_of, new_figure
from mpiswarm_analysis.report.markup import WIDTH, element, picture, table

_MOST_SAMPLES_DRAWN, _MOST_PATHS = 20_000, 50
_MOST_FILAMENT_FRAMES, _MOST_FILAMENTS = 30, 10
# A gas has chance alignments that pass for a short filament.
_FEW_IN_FILAMENTS = 0.01


def snapshots(source: Source, stop: float, start: float = -math.inf) -> list[Element]:
    """Return up to four frames from `start` to `stop`, and for a mixture the same frames by species."""
    first = int(np.searchsorted(source.times, start))
    last = spread_frames(source, stop, stop).indices[-1]
    # Most of what happens, happens early.
    indices = sorted(
        {max(0, last - math.floor((1 - share) * max(0, last - first))) for share in (0, 0.1, 0.4, 1)}
    )
    frames = Frames(source, indices)
    pictures = [picture(_row(frames, "headings"), "Particles, coloured by heading.")]
    if len(source.species_names) > 1 and source.species is None:
        pictures.append(picture(_row(frames, "species"), "The same frames, coloured by species."))
    return pictures


def _row(frames: Frames, colour: str) -> Figure:
    count, shape = len(frames), frames.source.box[1] / frames.source.box[0]
    if shape < 0.4:
        figure, panels = new_figure(count, 1, (WIDTH, count * (max(0.7, 9 * shape) + 0.8)))
    else:
        side = min(5.0, (WIDTH - 1) / count)
        figure, panels = new_figure(1, count, (side * count + 1, min(6.0, side * shape) + 0.8))
    for frame, ax in zip(frames, panels, strict=True):
        plot_snapshot(frame, ax, wheel=ax is panels[-1], colour=colour)
        ax.set_title(f"$t$ = {frame.time:g}" if frames.source.timed else "", fontsize=10)
        ax.label_outer()
    return figure


def series_section(series: OrderSeries, summary: OrderSummary) -> list[Element]:
    """Return the order parameters and all other observables over time, and a table of their means."""
    rows = []
    for name, mean in {
        **{name: getattr(summary, name) for name in ORDER_PARAMETERS},
        **summary.others,
    }.items():
        floor = f"{getattr(summary.floors, name):.3g}" if name in ORDER_PARAMETERS else "-"
        independent = f"{mean.independent_samples:.0f}" if mean.independent_samples > 0 else "-"
        drift = {True: "yes", False: "no", None: "too few samples"}[mean.drifting]
        rows.append((quantity_name(name), with_error(mean.mean, mean.error), floor, independent, drift))
    means = table(("", "mean", "random gas", "independent samples", "drifting"), rows)
    if len(series.time) < 2:
        return [means]
    shown = _thinned(series)
    if series.others:
        figure = figure_of(plot_all_series(shown, summary))
        figure.set_figwidth(WIDTH)
    else:
        figure = figure_of(plot_order(shown, summary, new_figure(size=(WIDTH, 3.4))[1][0]))
    what = "The order parameters" + " and the other observables" * bool(series.others)
    return [picture(figure, f"{what}. Means are taken over the shaded window."), means]


def _thinned(series: OrderSeries) -> OrderSeries:
    kept = slice(None, None, math.ceil(len(series.time) / _MOST_SAMPLES_DRAWN))
    arrays: dict[str, Any] = {
        name: value[kept] for name, value in vars(series).items() if isinstance(value, np.ndarray)
    }
    return replace(series, **arrays, others={name: value[kept] for name, value in series.others.items()})


def paths(tracks: Tracks | Frames) -> list[Element]:
    """Return the paths of some particles, their mean squared displacement and the memory of their heading."""
    figure, (left, middle, right) = new_figure(1, 3, (WIDTH, 3.9), width_ratios=(1.3, 1, 1))
    plot_paths(tracks, left, most=_MOST_PATHS)
    moved = mean_squared_displacement(tracks)
    plot_displacement(moved, middle)
    plot_heading_correlation(moved, right)
    caption = "Left: the unwrapped paths of some particles. Then how far particles move"
    return [picture(figure, f"{caption} over a lag, and how much of their heading they keep.")]


def filaments(source: Source, start: float, stop: float) -> list[Element]:
    """Return the filaments from `start` to `stop`, and those of the last frame that has any."""
    frames = spread_frames(source, start, stop, _MOST_FILAMENT_FRAMES)
    series = filament_series(frames, source.l_s)
    if series.fraction.max() < _FEW_IN_FILAMENTS:
        text = (
            f"None: at most {series.fraction.max():.1%} of the particles are in filaments, in {len(frames)} "
            f"frame(s) up to t = {frames.times[-1]:g}."
        )
        return [element("p", text)]
    frame = frames[int(np.flatnonzero(series.fraction >= _FEW_IN_FILAMENTS)[-1])]
    found = find_filaments(frame.position, frame.angle, box_of(source), source.l_s)
    figure, (left, right) = new_figure(1, 2, (WIDTH, 4.8), width_ratios=(1, 1.2))
    plot_filaments(frame, found, left).set_title(f"$t$ = {frame.time:g}", fontsize=10)
    plot_filament_series(series, right)
    text = (
        f"At t = {frame.time:g}, {len(found.filaments)} filament(s) hold {found.fraction:.0%} of the swarm."
    )
    if len(found.filaments) > _MOST_FILAMENTS:
        text += f" These are the {_MOST_FILAMENTS} largest."
    rows = [
        (
            str(f.size),
            f"{f.length:.1f}",
            f"{f.width:.2g}",
            "yes" if f.closed else "no",
            "{}, {}".format(*f.winding),
            f"{f.nematic_order:.2f}",
            f"{f.polar_order:.2f}",
        )
        for f in found.filaments[:_MOST_FILAMENTS]
    ]
    return [
        picture(figure, "Left: members, centre lines and ringed junctions. Right: filaments over time."),
        element("p", text),
        table(("particles", "length", "width", "closed", "winding", "nematic order", "polar order"), rows),
    ]
