"""Pictures of the box: particles, fields, clusters and filaments, in the coordinates of their file."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm

from mpiswarm import Frame, InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis.io.streams import origin_of
from mpiswarm_analysis.plots.canvas import Region, box_axes, draw_colour_bar, draw_scale_bar, draw_species_key
from mpiswarm_analysis.plots.particles import draw_groups, draw_headings, draw_species, inside, list_particles
from mpiswarm_analysis.plots.table import tabulate
from mpiswarm_analysis.plots.wheel import direction_colours, draw_wheel
from mpiswarm_analysis.space.arena import Arena
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.space.periodic import wrap

if TYPE_CHECKING:
    from mpiswarm_analysis.filaments.finding import Filaments
    from mpiswarm_analysis.measure.clusters import Clusters
    from mpiswarm_analysis.measure.fields import Fields

FIELDS = ("density", "momentum", "nematic", "temperature")
COLOURINGS = ("headings", "species")
_COMPONENTS = {"momentum": ("momentum x", "momentum y"), "nematic": ("nematic cos", "nematic sin")}


def plot_snapshot(
    frame: Frame,
    ax: Axes | None = None,
    *,
    region: Region | None = None,
    wheel: bool = True,
    colour: str | None = None,
    scale_bar: bool = True,
) -> Axes:
    """Draw a frame's particles, and return the axes: as arrows if few are in view, else dots, else pixels.

    `region` is (x_min, x_max, y_min, y_max), by default the whole box. `colour` is "headings", or "species",
    which is the default where several are present. `wheel` adds the key to the colours, and `scale_bar` a bar
    of a round length, in the units of the positions. A pixel is greyer where headings differ, and paler where
    it is emptier.
    """
    mixed = frame.species is not None and frame.n > 0 and bool(np.ptp(frame.species))
    by_species = mixed if colour is None else checks.choice("colour", colour, COLOURINGS) == "species"
    if by_species and frame.species is None:
        raise InputError('this frame has no species to colour by; use colour="headings"')
    ax, region = _frame_axes(ax, frame, region, scale_bar)
    position = frame.position + origin_of(frame)
    shown = np.flatnonzero(inside(position, region))
    list_particles(ax, frame, shown)
    if by_species and frame.species is not None:
        draw_species(ax, frame.select(shown), position[shown], region)
    else:
        draw_headings(ax, position[shown], frame.angle[shown], region)
    if wheel and by_species:
        draw_species_key(ax, frame.species_names, range(len(frame.species_names)))
    elif wheel:
        draw_wheel(ax)
    return ax


def plot_clusters(
    frame: Frame,
    clusters: "Clusters",
    ax: Axes | None = None,
    *,
    region: Region | None = None,
    scale_bar: bool = True,
) -> Axes:
    """Colour each of a frame's `clusters` that has five or more particles, and return the axes.

    The other particles are grey. `region` and `scale_bar` are those of `plot_snapshot`.
    """
    ax, region = _frame_axes(ax, frame, region, scale_bar)
    group = np.where(clusters.size[clusters.label] >= 5, clusters.label, -1)
    draw_groups(ax, frame, "cluster", group, region)
    return ax


def plot_filaments(
    frame: Frame,
    found: "Filaments",
    ax: Axes | None = None,
    *,
    region: Region | None = None,
    scale_bar: bool = True,
) -> Axes:
    """Colour the members of each filament `found` in a frame, draw its centre line, and return the axes.

    Junctions are ringed, and the other particles are grey. `region` and `scale_bar` are those of
    `plot_snapshot`.
    """
    ax, region = _frame_axes(ax, frame, region, scale_bar)
    group = np.full(frame.n, -1)
    for number, filament in enumerate(found.filaments):
        group[filament.members] = number
        x, y = (filament.centre_line + origin_of(frame)).T
        tabulate(ax, "centre line, unwrapped", {"x": x, "y": y, "filament": number})
    spacing = draw_groups(ax, frame, "filament", group, region, boost=1.7)
    pieces = [filament.centre_line for filament in found.filaments]
    if _wraps(frame):
        pieces = [piece for line in pieces for piece in _pieces(line, np.array(frame.box))]
    pieces = [piece + origin_of(frame) for piece in pieces]
    width = float(np.clip(spacing / 8, 0.1, 0.9))
    ax.add_collection(LineCollection(pieces, colors="black", linewidths=width, zorder=3), autolim=False)
    x, y = (found.junctions + origin_of(frame)).T
    ax.scatter(x, y, s=(20 * width) ** 2, fc="none", ec="black", lw=width, zorder=4)
    tabulate(ax, "junctions", {"x": x, "y": y})
    return ax


def plot_field(
    fields: "Fields",
    name: str = "density",
    ax: Axes | None = None,
    *,
    region: Region | None = None,
    top: float | None = None,
    scale_bar: bool = True,
) -> Axes:
    """Draw the "density", "momentum", "nematic" or "temperature" of some fields, and return the axes.

    Momentum and nematic order show direction as colour and magnitude as strength, under arrows or axes.
    Temperature shows its trace. `top` is where the colour scale ends; fix it to compare pictures. `region`
    and `scale_bar` are those of `plot_snapshot`.
    """
    magnitude = field_magnitude(fields, name)
    (left, bottom), (lx, ly) = fields.origin, fields.box
    extent = (left, left + lx, bottom, bottom + ly)
    ax, region = box_axes(ax, fields.box, fields.origin, region or extent, not isinstance(fields.box, Arena))
    top = top or colour_limit(fields, name)
    list_field(ax, fields, name, name)
    if scale_bar:
        draw_scale_bar(ax)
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
    draw_colour_bar(ax, image, label)
    return ax


def list_field(ax: Axes, fields: "Fields", name: str, series: str) -> None:
    """Put the points of a field that are in view into the figure's table."""
    x, y = np.meshgrid(fields.x, fields.y, indexing="ij")
    shown = inside(np.column_stack([x.flat, y.flat]), (*ax.get_xlim(), *ax.get_ylim())).reshape(x.shape)
    values = {"temperature trace" if name == "temperature" else name: field_magnitude(fields, name)}
    if name in _COMPONENTS:
        values = dict(zip(_COMPONENTS[name], np.moveaxis(getattr(fields, name), -1, 0), strict=True))
    tabulate(ax, series, {key: each[shown] for key, each in {"x": x, "y": y, **values}.items()})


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


def _wraps(frame: Frame) -> bool:
    return getattr(frame, "periodic", True) and not isinstance(frame.box, Arena)


def _frame_axes(ax: Axes | None, frame: Frame, region: Region | None, scale_bar: bool) -> tuple[Axes, Region]:
    ax, region = box_axes(ax, frame.box, origin_of(frame), region, _wraps(frame))
    if scale_bar:
        draw_scale_bar(ax)
    return ax, region


def _draw_directions(ax: Axes, fields: "Fields", vector: FloatArray, harmonic: int, region: Region) -> None:
    """Draw a vector field as arrows, or with `harmonic` 2 as axes, each the mean over its patch."""
    from scipy.ndimage import uniform_filter

    spacing = max(region[1] - region[0], region[3] - region[2]) / 28
    stride = max(1, round(spacing * len(fields.x) / fields.box[0]))
    every = slice(stride // 2, None, stride)
    x, y = np.meshgrid(fields.x[every], fields.y[every], indexing="ij")
    edge = "reflect" if isinstance(fields.box, Arena) else "wrap"
    u, v = (uniform_filter(part, stride, mode=edge)[every, every] for part in np.moveaxis(vector, -1, 0))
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
