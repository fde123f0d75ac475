"""A picture of the paths that particles took."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

from mpiswarm import InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis.io.frames import observed
from mpiswarm_analysis.io.output import progress
from mpiswarm_analysis.measure.displacement import Series, with_every_position
from mpiswarm_analysis.plots.canvas import (
    Region,
    checked_region,
    draw_scale_bar,
    draw_species_key,
    plane_axes,
)
from mpiswarm_analysis.plots.style import COLOURS, GREY, palette
from mpiswarm_analysis.plots.table import tabulate
from mpiswarm_analysis.space.arrays import FloatArray, IntArray


def plot_paths(
    frames: Series,
    ax: Axes | None = None,
    *,
    region: Region | None = None,
    most: int = 100,
    scale_bar: bool = True,
) -> Axes:
    """Draw the paths of about `most` particles through some frames, or a run's tracks; return the axes.

    Paths are unwrapped, so they may leave the box, whose outline is drawn. A path breaks where its particle
    is missing, and a dot marks its end. In a mixture the colour is the species. `region` and `scale_bar` are
    those of `plot_snapshot`.
    """
    frames = with_every_position(frames)
    if len(frames) < 2:
        raise InputError(f"a path needs at least two frames; got {len(frames)}")
    index, time, ids, species, position = _rows(frames, checks.whole("most", most, 1, 10**6))
    first = observed(frames[0])
    if region is None:
        corners = np.vstack([position, first.origin, np.add(first.origin, first.box)])
        margin = 0.02 * np.ptp(corners, axis=0).max()
        (x0, y0), (x1, y1) = corners.min(axis=0) - margin, corners.max(axis=0) + margin
        region = (x0, x1, y0, y1)
    ax = plane_axes(ax, checked_region(region))
    columns = {"id": ids, "time": time, "x": position[:, 0], "y": position[:, 1]}
    if first.species is not None:
        columns["species"] = np.array(first.species_names, object)[species]
    tabulate(ax, "paths, unwrapped", columns)
    if scale_bar:
        draw_scale_bar(ax)
    if first.periodic:
        ax.add_patch(Rectangle(first.origin, *first.box, fill=False, ec=GREY, lw=0.8, ls=":"))
    kinds = np.unique(species)
    if len(kinds) > 1:
        colour = palette(len(first.species_names))[species]
        draw_species_key(ax, first.species_names, kinds)
    else:
        colour = palette(len(COLOURS))[np.unique(ids, return_inverse=True)[1] % (len(COLOURS) - 1)]
    breaks = np.flatnonzero((np.diff(ids) != 0) | (np.diff(index) != 1)) + 1
    lines = LineCollection(np.split(position, breaks), colors=colour[np.append(0, breaks)], linewidths=0.7)
    lines.set_rasterized(len(position) > 200_000)
    ax.add_collection(lines, autolim=False)
    ends = np.append(np.diff(ids) != 0, True)
    ax.scatter(position[ends, 0], position[ends, 1], c=colour[ends], s=8, linewidths=0, zorder=3)
    return ax


def _rows(frames: Series, most: int) -> tuple[IntArray, FloatArray, IntArray, IntArray, FloatArray]:
    """Return the frame, time, id, species and position along the chosen paths, by id and then by frame."""
    rows = []
    chosen: IntArray = np.empty(0, np.int64)
    seen = chosen
    for index in progress(range(len(frames)), "frames"):
        frame = observed(frames[index])
        kind = np.zeros(frame.n, np.int64) if frame.species is None else frame.species
        # Newcomers of each species are thinned alike, so a rare species is not passed over.
        if not np.array_equal(frame.id, seen):
            new = ~np.isin(frame.id, seen)
            numbers, counts = np.unique(kind, return_counts=True)
            for number, count in zip(numbers, counts, strict=True):
                stride = math.ceil(count * len(numbers) / most)
                chosen = np.union1d(chosen, frame.id[new & (kind == number) & (frame.id % stride == 0)])
            seen = frame.id
        shown = np.isin(frame.id, chosen)
        unwrapped = frame.position[shown] + frame.image[shown] * np.array(frame.box) + frame.origin
        when = (np.full(len(unwrapped), value) for value in (index, frame.time))
        rows.append((*when, frame.id[shown], kind[shown], unwrapped))
    index_of, time, ids, species, position = map(np.concatenate, zip(*rows, strict=True))
    if not len(ids):
        raise InputError(f"none of the particles is among the {most} to draw; ask for more paths")
    order = np.lexsort((index_of, ids))
    return index_of[order], time[order], ids[order], species[order], position[order]
