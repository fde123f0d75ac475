"""Particles on a picture: as arrows, dots or pixels, by how many there are."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_rgb

from mpiswarm import Frame
from mpiswarm_analysis.io.frames import observed
from mpiswarm_analysis.io.streams import origin_of
from mpiswarm_analysis.plots.canvas import Region
from mpiswarm_analysis.plots.style import COLOURS, figure_of, palette
from mpiswarm_analysis.plots.table import tabulate
from mpiswarm_analysis.plots.wheel import direction_colours
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.space.periodic import unit_vectors

_MOST_ARROWS, _MOST_DOTS = 1000, 60_000
_MOST_PIXELS = 900
# A species is rare below this part of an even share.
_RARE = 0.3
_BACKGROUND = (0.78, 0.78, 0.78)
_GROUP_COLOURS = np.array([to_rgb(colour) for colour in COLOURS[:-1]])


def inside(position: FloatArray, region: Region) -> np.ndarray:
    """Return which positions (N, 2) lie in a region."""
    x, y = position.T
    return (x >= region[0]) & (x <= region[1]) & (y >= region[2]) & (y <= region[3])


def _size(ax: Axes, count: int, region: Region) -> tuple[float, float]:
    """Return about how many points wide the region is drawn, and how far apart `count` even particles are."""
    inches = ax.get_position(original=True).size * figure_of(ax).get_size_inches()
    sides = np.array([region[1] - region[0], region[3] - region[2]])
    scale = float(72 * (inches / sides).min())
    return scale * sides[0], scale * math.sqrt(sides.prod() / max(1, count))


def _draw_dots(
    ax: Axes, position: FloatArray, colour: FloatArray, region: Region, scale: FloatArray | float = 1.0
) -> None:
    # Dots and arrows are measured in the width of their axes, so they keep their look at any printed size.
    width, spacing = _size(ax, len(position), region)
    size = scale * float(np.clip(0.52 * spacing, 0.7, 4.0)) / width
    look: dict[str, Any] = {"facecolors": colour, "linewidths": 0, "rasterized": len(position) > 5000}
    dots = EllipseCollection(size, size, 0, units="width", offsets=position, **look)
    dots.set_offset_transform(ax.transData)
    ax.add_collection(dots, autolim=False)


def _draw_particles(
    ax: Axes,
    position: FloatArray,
    angle: FloatArray,
    colour: FloatArray,
    region: Region,
    scale: FloatArray | float = 1.0,
) -> None:
    if len(angle) > _MOST_ARROWS:
        _draw_dots(ax, position, colour, region, scale)
    elif len(angle):
        width, spacing = _size(ax, len(angle), region)
        length = min(9.0, 1.1 * spacing) / width
        ax.quiver(
            *position.T,
            *unit_vectors(angle).T * np.sqrt(scale),
            color=colour,
            pivot="middle",
            scale=1 / length,
            width=length / 8,
            headwidth=3.5,
            headlength=4,
            headaxislength=3.5,
        )


def list_particles(ax: Axes, frame: Frame, shown: np.ndarray, **more: np.ndarray) -> None:
    """Put the particles `shown` into the figure's table, with `more` columns of one value a particle."""
    x, y = (frame.position[shown] + origin_of(frame)).T
    columns = {"id": observed(frame).id[shown], "x": x, "y": y, "phi": frame.angle[shown]}
    if frame.species is not None:
        columns["species"] = np.array(frame.species_names, object)[frame.species[shown]]
    tabulate(ax, "particles", columns | {name: values[shown] for name, values in more.items()})


def draw_headings(ax: Axes, position: FloatArray, angle: FloatArray, region: Region) -> None:
    """Colour particles by heading."""
    if len(angle) > _MOST_DOTS:
        count, mean = _pixels(position, unit_vectors(angle), region)
        order = np.hypot(mean[..., :1], mean[..., 1:])
        hue = direction_colours(np.arctan2(mean[..., 1], mean[..., 0]))
        _draw_pixels(ax, count, order * hue + (1 - order) * 0.2, region)
    else:
        _draw_particles(ax, position, angle, direction_colours(angle), region)


def draw_species(ax: Axes, frame: Frame, position: FloatArray, region: Region) -> None:
    """Colour particles by species. A rare one is larger and on top, or it would be lost in the crowd."""
    assert frame.species is not None
    rare = np.bincount(frame.species)[frame.species] < _RARE * frame.n / len(frame.species_names)
    colour = palette(len(frame.species_names))[frame.species]
    if frame.n > _MOST_DOTS:
        _draw_pixels(ax, *_pixels(position, colour, region), region)
        if 0 < rare.sum() <= _MOST_DOTS / 10:
            ax.scatter(position[rare, 0], position[rare, 1], c=colour[rare], s=2, linewidths=0)
    else:
        order = np.argsort(rare, kind="stable")
        _draw_particles(ax, position[order], frame.angle[order], colour[order], region, 1 + 0.8 * rare[order])


def draw_groups(
    ax: Axes, frame: Frame, name: str, group: np.ndarray, region: Region, boost: float = 1.0
) -> float:
    """Colour particles by group, -1 being none, and return about how many points apart they are drawn."""
    position = frame.position + origin_of(frame)
    shown = np.flatnonzero(inside(position, region))
    list_particles(ax, frame, shown, **{name: group})
    shown = shown[np.argsort(group[shown] >= 0, kind="stable")]
    position, grouped = position[shown], group[shown] >= 0
    colour = np.where(grouped[:, None], _GROUP_COLOURS[group[shown] % len(_GROUP_COLOURS)], _BACKGROUND)
    if len(shown) > _MOST_DOTS:
        _draw_pixels(ax, *_pixels(position, colour, region), region)
    elif len(shown):
        _draw_dots(ax, position, colour, region, np.where(grouped, boost, 1.0))
    return _size(ax, len(shown), region)[1]


def _pixels(position: FloatArray, values: FloatArray, region: Region) -> tuple[FloatArray, FloatArray]:
    """Return the count (ny, nx) and the mean values (ny, nx, m) in pixels of about three particles."""
    low, sides = np.array(region[::2]), np.array(region[1::2]) - region[::2]
    pixel = max(math.sqrt(3 * sides.prod() / len(position)), sides.max() / _MOST_PIXELS)
    nx, ny = shape = np.maximum(1, np.round(sides / pixel)).astype(np.int64)
    index = np.minimum(((position - low) * (shape / sides)).astype(np.int64), shape - 1) @ [1, nx]
    count = np.bincount(index, minlength=nx * ny).reshape(ny, nx).astype(np.float64)
    sums = np.stack([np.bincount(index, column, nx * ny).reshape(ny, nx) for column in values.T], axis=-1)
    return count, sums / np.maximum(count, 1)[..., None]


def _draw_pixels(ax: Axes, count: FloatArray, colour: FloatArray, region: Region) -> None:
    cover = -np.expm1(-1.2 * count / count.mean())[..., None]
    ax.imshow(np.clip(1 - cover * (1 - colour), 0, 1), origin="lower", extent=region)
