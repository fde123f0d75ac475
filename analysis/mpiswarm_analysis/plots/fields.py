"""Pictures and movies of the fields that `evolve` computes."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpiswarm.bridge import checks
from mpiswarm_analysis.continuum.grid import Grid, to_points, to_waves, wave_vectors
from mpiswarm_analysis.continuum.result import FIELDS, Evolution, FieldFrame
from mpiswarm_analysis.measure.fields import Fields
from mpiswarm_analysis.plots.maps import Region, plot_field
from mpiswarm_analysis.plots.style import COLOURS, LABELS, axes, literal, maps_over_curves

_LEAST_PIXELS = 96


def plot_field_frame(
    frame: FieldFrame,
    name: str = "density",
    ax: Axes | None = None,
    *,
    region: Region | None = None,
    top: float | None = None,
) -> Axes:
    """Draw the "density", "momentum" or "nematic" field of one of `evolve`'s frames, and return the axes.

    The field is interpolated between its grid points. `region` and `top` are those of `plot_field`.
    """
    fields = drawable(frame)
    top = top or _top(frame, checks.choice("the field", name, FIELDS))
    return plot_field(fields, name, ax, region=region, top=top)


def plot_field_series(result: Evolution, ax: Axes | None = None) -> Axes:
    """Draw the polar and the nematic order of evolved fields against time, and return the axes."""
    ax = axes(ax)
    for name in ("polar_order", "nematic_order"):
        ax.plot(result.series.time, getattr(result.series, name), linewidth=1.2, label=LABELS[name])
    ax.set(xlabel="time $t$", ylabel="order", xlim=(0, result.last_time or 1), ylim=(-0.02, 1.02))
    ax.legend(fontsize=8, frameon=False)
    return ax


def plot_fields(result: Evolution, index: int = -1) -> Figure:
    """Return a figure of the three fields of frame `index`, above the order and peak density in time."""
    frame = result.frame(index)
    height = 0.8 + 3.0 * min(1.5, max(0.3, frame.box[1] / frame.box[0]))
    figure, maps, (order, peak) = maps_over_curves((1, 3), 2, 12.0, (height, 2.8))
    for name, ax in zip(FIELDS, maps, strict=True):
        plot_field_frame(frame, name, ax)
    plot_field_series(result, order)
    peak.plot(result.series.time, result.series.peak_density, color=COLOURS[2], linewidth=1.2)
    peak.set(xlabel="time $t$", ylabel="peak density", xlim=order.get_xlim())
    peak.set_ylim(0, 1.08 * result.series.peak_density.max())
    figure.suptitle(_title(result, frame), fontsize=11)
    return figure


def field_pictures(
    result: Evolution,
    name: str = "density",
    indices: Sequence[int] | None = None,
    *,
    region: Region | None = None,
    title: str = "",
) -> Iterator[Axes]:
    """Yield a picture of one field for each of the frames `indices`, by default all, on one colour scale."""
    checks.choice("the field", name, FIELDS)
    indices = range(len(result)) if indices is None else indices
    top = max(_top(result.frame(index), name) for index in indices)
    for index in indices:
        frame = result.frame(index)
        ax = plot_field_frame(frame, name, region=region, top=top)
        ax.set_title(
            f"{literal(title)}  $t$ = {frame.time:g}" if title else _title(result, frame), fontsize=9
        )
        yield ax


def drawable(frame: FieldFrame) -> Fields:
    """Return a frame at the centres of enough cells for a smooth picture, by Fourier interpolation."""
    grid = Grid.of_plane(frame.density.shape)
    nx, ny = (n * math.ceil(_LEAST_PIXELS / n) for n in grid[:2])
    dx, dy = frame.box[0] / nx, frame.box[1] / ny
    kx, ky = wave_vectors(grid, frame.box)
    waves = to_waves(np.moveaxis(np.dstack([frame.density, frame.momentum, frame.nematic]), 2, 0), grid)
    values = np.moveaxis(to_points(waves * np.exp(0.5j * (kx * dx + ky * dy)), (nx, ny)), 0, 2)
    x, y = (np.arange(nx) + 0.5) * dx, (np.arange(ny) + 0.5) * dy
    unknown = np.broadcast_to(np.nan, (nx, ny, 2, 2))
    return Fields(x, y, np.maximum(values[..., 0], 0), values[..., 1:3], values[..., 3:], unknown, frame.box)


def _top(frame: FieldFrame, name: str) -> float:
    """Return the largest magnitude, but no scale on which rounding shows or an even density is black."""
    largest = float(np.linalg.norm(np.atleast_3d(getattr(frame, name)), axis=2).max())
    return max(largest, (2 if name == "density" else 1e-6) * float(frame.density.mean()))


def _title(result: Evolution, frame: FieldFrame) -> str:
    ending = "" if result.resolved else f"; not resolved after $t$ = {result.last_time:.4g}"
    return f"{result.theory.capitalize()} equations at $t$ = {frame.time:.5g}{ending}"
