"""Pictures of the box: particles, fields, clusters and filaments."""

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm, to_rgb

from mpiswarm import Frame, InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis.plots.style import COLOURS, axes, figure_of
from mpiswarm_analysis.plots.wheel import direction_colours, draw_wheel
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.space.periodic import unit_vectors, wrap

if TYPE_CHECKING:
    from mpiswarm_analysis.filaments.finding import Filaments
    from mpiswarm_analysis.measure.clusters import Clusters
    from mpiswarm_analysis.measure.fields import Fields

FIELDS = ("density", "momentum", "nematic", "temperature")
Region = tuple[float, float, float, float]
"""A part of the box: (x_min, x_max, y_min, y_max)."""

_MOST_ARROWS, _MOST_DOTS = 1000, 60_000
_MOST_PIXELS = 900
_BACKGROUND = (0.78, 0.78, 0.78)
_GROUP_COLOURS = np.array([to_rgb(colour) for colour in COLOURS[:-1]])


def plot_snapshot(
    frame: Frame, ax: Axes | None = None, *, region: Region | None = None, wheel: bool = True
) -> Axes:
    """Draw particles coloured by heading: as arrows if few are in view, else as dots, else as pixels.

    A pixel's hue is its mean heading; it is greyer where headings differ, and paler where it is emptier.
    """
    ax, region = _map_axes(ax, frame.box, region)
    shown = _inside(frame.position, region)
    position, angle = frame.position[shown], frame.angle[shown]
    if len(angle) > _MOST_DOTS:
        count, mean = _pixels(position, unit_vectors(angle), region)
        order = np.hypot(mean[..., :1], mean[..., 1:])
        colour = order * direction_colours(np.arctan2(mean[..., 1], mean[..., 0])) + (1 - order) * 0.2
        _draw_pixels(ax, count, colour, region)
    elif len(angle) > _MOST_ARROWS:
        _draw_dots(ax, position, direction_colours(angle), region)
    elif len(angle):
        length = min(9.0, 1.1 * _spacing(ax, len(angle), region)) / 72
        ax.quiver(
            *position.T,
            *unit_vectors(angle).T,
            color=direction_colours(angle),
            pivot="middle",
            units="inches",
            scale_units="inches",
            scale=1 / length,
            width=length / 8,
            headwidth=3.5,
            headlength=4,
            headaxislength=3.5,
        )
    if wheel:
        draw_wheel(ax)
    return ax


def plot_clusters(
    frame: Frame, clusters: "Clusters", ax: Axes | None = None, *, region: Region | None = None
) -> Axes:
    """Colour each cluster of five or more particles; the rest are grey."""
    ax, region = _map_axes(ax, frame.box, region)
    _draw_groups(ax, frame, np.where(clusters.size[clusters.label] >= 5, clusters.label, -1), region)
    return ax


def plot_filaments(
    frame: Frame, found: "Filaments", ax: Axes | None = None, *, region: Region | None = None
) -> Axes:
    """Colour each filament's members, draw its centre line, and ring the junctions. The rest are grey."""
    ax, region = _map_axes(ax, frame.box, region)
    group = np.full(frame.n, -1)
    for number, filament in enumerate(found.filaments):
        group[filament.members] = number
    spacing = _draw_groups(ax, frame, group, region, boost=1.7)
    edges = np.array(frame.box)
    pieces = [piece for filament in found.filaments for piece in _pieces(filament.centre_line, edges)]
    width = float(np.clip(spacing / 8, 0.1, 0.9))
    ax.add_collection(LineCollection(pieces, colors="black", linewidths=width, zorder=3), autolim=False)
    x, y = found.junctions.T
    ax.scatter(x, y, s=(20 * width) ** 2, fc="none", ec="black", lw=width, zorder=4)
    return ax


def plot_field(
    fields: "Fields",
    name: str = "density",
    ax: Axes | None = None,
    *,
    region: Region | None = None,
    top: float | None = None,
) -> Axes:
    """Draw one of `FIELDS`. `top` is where the colour scale ends; fix it to compare pictures.

    Momentum and nematic order show direction as hue and magnitude as strength; temperature shows its trace.
    """
    magnitude = field_magnitude(fields, name)
    ax, region = _map_axes(ax, fields.box, region)
    top = top or colour_limit(fields, name)
    extent = (0, fields.box[0], 0, fields.box[1])
    if name in ("momentum", "nematic"):
        vector, harmonic = (fields.momentum, 1) if name == "momentum" else (fields.nematic, 2)
        angle = np.arctan2(vector[..., 1], vector[..., 0])
        strength = np.sqrt(np.minimum(1, magnitude / top))[..., None]
        picture = 1 - strength * (1 - direction_colours(angle))
        ax.imshow(picture.swapaxes(0, 1), origin="lower", extent=extent, interpolation="bilinear")
        _draw_directions(ax, fields, vector / top, harmonic, region)
        draw_wheel(ax, f"{name}\n0 to {top:.3g}", harmonic)
        return ax
    norm = PowerNorm(0.6 if name == "density" else 1.0, 0, top)
    colours = "magma_r" if name == "density" else "viridis"
    image = ax.imshow(
        magnitude.T, origin="lower", extent=extent, cmap=colours, norm=norm, interpolation="bilinear"
    )
    label = r"density $\rho$" if name == "density" else r"temperature $T_{xx} + T_{yy}$"
    bar = figure_of(ax).colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label)
    bar.ax.tick_params(labelsize=9)
    return ax


def field_magnitude(fields: "Fields", name: str) -> FloatArray:
    """Return the scalar of shape (nx, ny) that sets the strength of a field's colours."""
    if checks.choice("the field", name, FIELDS) == "density":
        return fields.density
    if name == "temperature":
        # The far tail of one particle's Gaussian has a temperature of 0 that means nothing.
        occupied = fields.density * fields.box[0] * fields.box[1] / fields.density.size > 0.05
        return np.where(occupied, np.trace(fields.temperature, axis1=2, axis2=3), np.nan)
    return np.asarray(np.linalg.norm(getattr(fields, name), axis=-1))


def colour_limit(fields: "Fields", name: str) -> float:
    """Return a top for the colour scale that one extreme point does not set."""
    magnitude = field_magnitude(fields, name)
    if name == "temperature" or not magnitude.any():
        return 1.0
    return float(np.quantile(magnitude[magnitude > 0], 0.998))


def _map_axes(ax: Axes | None, box: tuple[float, float], region: Region | None) -> tuple[Axes, Region]:
    x0, x1, y0, y1 = region or (0.0, box[0], 0.0, box[1])
    if not (0 <= x0 < x1 <= box[0] and 0 <= y0 < y1 <= box[1]):
        raise InputError(
            f"the region must be XMIN XMAX YMIN YMAX inside the {box[0]:g} x {box[1]:g} box; "
            f"got {x0:g} {x1:g} {y0:g} {y1:g}"
        )
    shape = (y1 - y0) / (x1 - x0)
    width = float(np.clip(4.2 / math.sqrt(shape), 2.0, 8.0))
    ax = axes(ax, size=(1.2 * width + 0.7, float(np.clip(width * shape, 1.0, 7.0)) + 0.9))
    ax.set(xlim=(x0, x1), ylim=(y0, y1), xlabel="$x$", ylabel="$y$", aspect="equal")
    return ax, (x0, x1, y0, y1)


def _inside(position: FloatArray, region: Region) -> np.ndarray:
    x, y = position.T
    return (x >= region[0]) & (x <= region[1]) & (y >= region[2]) & (y <= region[3])


def _spacing(ax: Axes, count: int, region: Region) -> float:
    """Return about how many points apart `count` evenly spread particles would be drawn."""
    inches = ax.get_position(original=True).size * figure_of(ax).get_size_inches()
    sides = np.array([region[1] - region[0], region[3] - region[2]])
    return float(72 * (inches / sides).min() * math.sqrt(sides.prod() / max(1, count)))


def _draw_dots(
    ax: Axes, position: FloatArray, colour: FloatArray, region: Region, scale: FloatArray | float = 1.0
) -> None:
    diameter = float(np.clip(0.52 * _spacing(ax, len(position), region), 0.7, 4.0))
    x, y = position.T
    ax.scatter(x, y, c=colour, s=(scale * diameter) ** 2, linewidths=0, rasterized=len(position) > 5000)


def _draw_groups(ax: Axes, frame: Frame, group: np.ndarray, region: Region, boost: float = 1.0) -> float:
    """Colour particles by group, -1 being none, and return their `_spacing`."""
    shown = np.flatnonzero(_inside(frame.position, region))
    shown = shown[np.argsort(group[shown] >= 0, kind="stable")]
    position, grouped = frame.position[shown], group[shown] >= 0
    colour = np.where(grouped[:, None], _GROUP_COLOURS[group[shown] % len(_GROUP_COLOURS)], _BACKGROUND)
    if len(shown) > _MOST_DOTS:
        _draw_pixels(ax, *_pixels(position, colour, region), region)
    elif len(shown):
        _draw_dots(ax, position, colour, region, np.where(grouped, boost, 1.0))
    return _spacing(ax, len(shown), region)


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


def _draw_directions(ax: Axes, fields: "Fields", vector: FloatArray, harmonic: int, region: Region) -> None:
    """Draw a vector field as arrows, or with `harmonic` 2 as axes, each the mean over its patch."""
    from scipy.ndimage import uniform_filter

    spacing = max(region[1] - region[0], region[3] - region[2]) / 28
    stride = max(1, round(spacing * len(fields.x) / fields.box[0]))
    every = slice(stride // 2, None, stride)
    x, y = np.meshgrid(fields.x[every], fields.y[every], indexing="ij")
    u, v = (uniform_filter(part, stride, mode="wrap")[every, every] for part in np.moveaxis(vector, -1, 0))
    angle = np.arctan2(v, u) / harmonic
    length = np.sqrt(np.minimum(1, np.hypot(u, v))) * 0.9 * stride * fields.box[0] / len(fields.x)
    head = 3.5 if harmonic == 1 else 0.0
    ax.quiver(
        x,
        y,
        length * np.cos(angle),
        length * np.sin(angle),
        pivot="middle",
        scale_units="xy",
        scale=1,
        width=0.003,
        minlength=0,
        headwidth=head or 1,
        headlength=head,
        headaxislength=head,
        color="#222222",
    )


def _pieces(line: FloatArray, edges: FloatArray) -> list[FloatArray]:
    """Cut an unwrapped line where it leaves the box; each piece reaches one point beyond either edge."""
    shift = line - wrap(line, edges)
    cuts = np.flatnonzero((np.abs(np.diff(shift, axis=0)) > edges / 2).any(axis=1)) + 1
    bounds = zip([0, *cuts], [*cuts, len(line)], strict=True)
    return [line[max(0, first - 1) : last + 1] - shift[first] for first, last in bounds]
