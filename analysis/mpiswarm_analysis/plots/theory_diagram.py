"""Stability over two parameters: the map, and the lines that can be drawn over any other map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.ndimage import zoom

from mpiswarm_analysis.plots.canvas import CELLS, SHADES, draw_colour_bar
from mpiswarm_analysis.plots.style import COLOURS, GREY, axes, axis_label, new_figure
from mpiswarm_analysis.plots.table import tabulate
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory import CriticalLines, PhaseDiagram, kappa_bound
from mpiswarm_analysis.theory.modes import KINDS
from mpiswarm_analysis.theory.plane import Lines, Plane

# A hue for each kind of mode, darker for finite wavelengths. No two look alike with colour blindness.
_CLASSES = {
    "stable, disordered": "#FAFAFA",
    "stable, ordered": "#C2C2C2",
    "density, long-wave": "#F7E07C",
    "density, finite-wavelength": "#D99200",
    "polar, long-wave": "#A3D0FF",
    "polar, finite-wavelength": "#4A9BEB",
    "nematic, long-wave": "#C9806E",
    "nematic, finite-wavelength": "#8C2D19",
    "higher-order, long-wave": "#75619B",
    "higher-order, finite-wavelength": "#3F2785",
}
# The kinetic boundary often runs along another line, so it is thinner.
LINES: dict[str, dict[str, Any]] = {
    "order": {"label": r"$\kappa = 2$: order", "color": COLOURS[0], "linewidth": 2.0},
    "clustering": {
        "label": r"$\lambda_2 = 0$: clustering",
        "color": COLOURS[1],
        "linewidth": 2.0,
        "ls": (0, (3, 1, 1, 1)),
    },
    "bands": {"label": "hydrodynamic bands", "color": COLOURS[2], "linewidth": 1.4, "ls": "--"},
    "kinetic": {"label": "kinetic boundary, in the box", "color": "black", "linewidth": 0.8},
}
_HATCHES = {"rotating state": "///", "order never settles": "xxx"}


def draw_lines(lines: Lines, ax: Axes, linewidth: float, **style: Any) -> None:
    """Add polylines as one entry of the legend, if there are any, and leave the limits of the axes alone.

    A white halo sets them off from any map. All halos lie below all lines, as two lines may run together.
    """
    if lines:
        halo = {"color": "white", "alpha": 0.85, "transform": style.get("transform", ax.transData)}
        ax.add_collection(LineCollection(lines, linewidths=linewidth + 1, zorder=2, **halo), autolim=False)
        ax.add_collection(LineCollection(lines, linewidths=linewidth, zorder=3, **style), autolim=False)


def draw_critical_lines(lines: CriticalLines, ax: Axes | None = None, colour: str | None = None) -> Axes:
    """Draw κ = 2, λ2 = 0 and the ordered state's hyperbola, each with a label for a legend."""
    ax = ax if ax is not None else span(lines.plane, axes())
    for name in ("order", "clustering", "bands"):
        style: dict[str, Any] = {**LINES[name], "color": colour or LINES[name]["color"]}
        draw_lines(getattr(lines, name), ax, **style)
    return ax


def draw_kinetic_boundary(diagram: PhaseDiagram, ax: Axes | None = None, colour: str = "black") -> Axes:
    """Draw the line between the points that are stable and unstable in the kinetic theory."""
    ax = ax if ax is not None else span(diagram.plane, axes())
    label = LINES["kinetic"]["label"] if diagram.in_box else "kinetic boundary"
    draw_lines(diagram.boundary, ax, LINES["kinetic"]["linewidth"], label=label, color=colour)
    return ax


def draw_validity(lines: CriticalLines, ax: Axes, colour: str | None = None) -> Patch:
    """Outline, or fill with `colour`, the region where hydrodynamics holds. Return a patch for a legend."""
    fine = lines.plane.refined(5 * max(len(lines.plane.x), len(lines.plane.y)))
    factors = len(fine.y) / len(lines.plane.y), len(fine.x) / len(lines.plane.x)
    kappa, lambda_4 = (
        zoom(lines.fields[name], factors, order=1, mode="nearest") for name in ("kappa", "lambda_4")
    )
    valid = (lambda_4 > 0) & (kappa >= 0) & (kappa <= kappa_bound())
    label = "hydrodynamics valid"
    outline, name = fine.zeros(valid - 0.5), "_edge of where hydrodynamics is valid"
    if colour:
        ax.contourf(fine.x, fine.y, valid, levels=[0.5, 1.5], colors=[colour], zorder=1)
        for number, (x, y) in enumerate(map(np.transpose, outline), 1):
            tabulate(ax, name, {"{x}": x, "{y}": y, "line": number})
        return Patch(facecolor=colour, label=label)
    draw_lines(outline, ax, 1.0, color=COLOURS[4], label=name)
    return Patch(fill=False, edgecolor=COLOURS[4], linewidth=1.0, label=label)


def draw_modes(diagram: PhaseDiagram, ax: Axes) -> list[Patch]:
    """Colour each point by its fastest mode. Return a patch for each class that occurs, for a legend."""
    codes = np.full((len(diagram.plane.y), len(diagram.plane.x)), np.nan)
    for j, i in np.ndindex(codes.shape):
        point = diagram.points[j][i]
        if point.unstable:
            codes[j, i] = 2 + 2 * KINDS.index(str(point.kind)) + (point.band != "long-wave")
        elif not point.outside:
            codes[j, i] = point.symmetry != "disordered"
    colours = ListedColormap(list(_CLASSES.values()))
    scale = Normalize(-0.5, len(_CLASSES) - 0.5)
    ax.pcolormesh(diagram.plane.x, diagram.plane.y, codes, cmap=colours, norm=scale, **CELLS)
    names = np.array([*_CLASSES, None])[np.nan_to_num(codes, nan=-1).astype(int)]
    state = {"rotation": diagram.field("rotation"), "symmetry": diagram.field("symmetry", object)}
    list_plane(diagram.plane, ax, "fastest mode", {"mode": names, **state})
    doubtful = np.argwhere(diagram.field("converged") == 0)
    if len(doubtful):
        x, y = diagram.plane.x[doubtful[:, 1]], diagram.plane.y[doubtful[:, 0]]
        ax.plot(x, y, "kx", markersize=3, label="not converged")
    patches = [swatch(name, colour) for name, colour in _CLASSES.items() if name in names]
    regions = np.abs(state["rotation"]) > 0, state["symmetry"] == "unsteady"
    for (name, hatch), region in zip(_HATCHES.items(), regions, strict=True):
        if region.any():
            style: dict[str, Any] = {"hatch": hatch, "edgecolor": GREY, "linewidth": 0}
            cells = np.ma.masked_array(codes, ~region)
            ax.pcolor(diagram.plane.x, diagram.plane.y, cells, cmap=ListedColormap(["none"]), **style)
            patches.append(Patch(fill=False, label=name, **style))
    return patches


def draw_growth_rates(diagram: PhaseDiagram, ax: Axes) -> None:
    """Colour each unstable point by its growth rate, over at most four decades."""
    rates = np.where(diagram.field("unstable") == 1, diagram.field("growth_rate"), np.nan)
    if np.isnan(rates).all():
        ax.text(0.5, 0.5, "no point is unstable", transform=ax.transAxes, ha="center")
        return
    top = np.nanmax(rates)
    scale = LogNorm(np.clip(np.nanmin(rates), top / 1e4, top / 10), top)
    mesh = ax.pcolormesh(diagram.plane.x, diagram.plane.y, rates, cmap=SHADES, norm=scale, **CELLS)
    draw_colour_bar(ax, mesh, r"growth rate Re $\sigma$")
    list_plane(diagram.plane, ax, "growth rate", {"growth rate Re sigma": rates})


def list_plane(plane: Plane, ax: Axes, series: str, columns: dict[str, Any]) -> None:
    """Put arrays of shape (len(y), len(x)) into the figure's table."""
    tabulate(ax, series, {"{x}": plane.x, "{y}": plane.y[:, None], **columns})


def swatch(label: str, colour: str) -> Patch:
    """Return a legend's entry for the cells of one colour. Its edge keeps a pale one visible."""
    return Patch(facecolor=colour, edgecolor=GREY, linewidth=0.4, label=label)


def plot_phase_diagram(diagram: PhaseDiagram, lines: CriticalLines) -> Figure:
    """Return a figure of the kinds of the fastest modes beside their growth rates, both under all lines."""
    figure, (left, right) = new_figure(1, 2, size=(8.6, 5.0), sharey=True)
    patches = draw_modes(diagram, left)
    draw_growth_rates(diagram, right)
    if np.isfinite(lines.fields["lambda_4"]).any():
        patches.append(draw_validity(lines, right))
    for ax, title in ((left, "Fastest kinetic mode"), (right, "Its growth rate")):
        draw_kinetic_boundary(diagram, draw_critical_lines(lines, ax))
        span(diagram.plane, ax).set_title(title, fontsize=10)
        ax.set_box_aspect(1)
    right.set_ylabel("")
    handles = [*patches, *left.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, fontsize=8, frameon=False)
    return figure


def span(plane: Plane, ax: Axes) -> Axes:
    """Give axes the limits and labels of a plane, and a logarithmic scale where its values are so spaced."""
    ax.set(xscale=_scale(plane.x), xlim=plane.x[[0, -1]], xlabel=axis_label(plane.x_key))
    ax.set(yscale=_scale(plane.y), ylim=plane.y[[0, -1]], ylabel=axis_label(plane.y_key))
    return ax


def _scale(values: FloatArray) -> str:
    geometric = (
        len(values) > 2
        and values[0] > 0
        and np.allclose(values, np.geomspace(values[0], values[-1], len(values)), atol=0)
    )
    return "log" if geometric else "linear"
