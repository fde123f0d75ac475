"""Stability over two parameters: the map, and the lines that can be drawn over any other map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.ndimage import zoom

from mpiswarm_analysis.plots.style import COLOURS, GREY, axes, literal, new_figure
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory import CriticalLines, PhaseDiagram, kappa_bound
from mpiswarm_analysis.theory.modes import KINDS
from mpiswarm_analysis.theory.plane import Lines, Plane

SYMBOLS = {
    "model.s0": "$s_0$",
    "model.d_phi": r"$D_\varphi$",
    "model.d_r": "$D_r$",
    "model.l_c": "$l_c$",
    "model.l_s": "$l_s$",
    "model.mu_r": r"$\mu_r$",
    "model.mu_a": r"$\mu_a$",
    "model.mu_m": r"$\mu_m$",
    "system.n": "$N$",
    "system.box": "$L$",
    "density": r"$\rho_0$",
    "system.density": r"$\rho_0$",
}
_CLASSES = {
    "stable, disordered": "#F4F4F4",
    "stable, ordered": "#BFE3D0",
    "density, long-wave": "#F6D596",
    "density, finite-wavelength": "#E69F00",
    "polar, long-wave": "#BBE1F6",
    "polar, finite-wavelength": "#56B4E9",
    "nematic, long-wave": "#EBC9DC",
    "nematic, finite-wavelength": "#CC79A7",
    "higher-order, long-wave": "#D9CFEA",
    "higher-order, finite-wavelength": "#8E77BF",
}
_HATCHES = {"rotating state": "///", "order never settles": "xxx"}


def draw_lines(lines: Lines, ax: Axes, **style: Any) -> None:
    """Add polylines as one entry of the legend, if there are any, and leave the limits of the axes alone."""
    if lines:
        ax.add_collection(LineCollection(lines, **{"zorder": 3, **style}), autolim=False)


def draw_critical_lines(lines: CriticalLines, ax: Axes | None = None, colour: str | None = None) -> Axes:
    """Draw κ = 2, λ2 = 0 and the ordered state's hyperbola, each with a label for a legend."""
    ax = ax if ax is not None else span(lines.plane, axes())
    for found, label, default, dashes in (
        (lines.order, r"$\kappa = 2$: order", COLOURS[0], "solid"),
        (lines.clustering, r"$\lambda_2 = 0$: clustering", COLOURS[1], "dashdot"),
        (lines.bands, "hydrodynamic bands", COLOURS[2], "dashed"),
    ):
        draw_lines(found, ax, label=label, color=colour or default, linestyle=dashes, linewidth=1.4)
    return ax


def draw_kinetic_boundary(diagram: PhaseDiagram, ax: Axes | None = None, colour: str = "black") -> Axes:
    """Draw the line between the points that are stable and unstable in the kinetic theory."""
    ax = ax if ax is not None else span(diagram.plane, axes())
    label = "kinetic boundary, in the box" if diagram.in_box else "kinetic boundary"
    draw_lines(diagram.boundary, ax, label=label, color=colour, linewidth=1.0)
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
    if colour:
        ax.contourf(fine.x, fine.y, valid, levels=[0.5, 1.5], colors=[colour], zorder=2)
        return Patch(facecolor=colour, label=label)
    draw_lines(fine.zeros(valid - 0.5), ax, color=COLOURS[4], linewidth=1.2)
    return Patch(fill=False, edgecolor=COLOURS[4], linewidth=1.2, label=label)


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
    ax.pcolormesh(diagram.plane.x, diagram.plane.y, codes, cmap=colours, vmin=-0.5, vmax=len(_CLASSES) - 0.5)
    doubtful = np.argwhere(diagram.field("converged") == 0)
    if len(doubtful):
        x, y = diagram.plane.x[doubtful[:, 1]], diagram.plane.y[doubtful[:, 0]]
        ax.plot(x, y, "kx", markersize=3, label="not converged")
    patches = [Patch(color=c, label=name) for code, (name, c) in enumerate(_CLASSES.items()) if code in codes]
    regions = np.abs(diagram.field("rotation")) > 0, diagram.field("symmetry", object) == "unsteady"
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
    mesh = ax.pcolormesh(diagram.plane.x, diagram.plane.y, rates, cmap="Purples", norm=scale)
    ax.figure.colorbar(mesh, ax=ax, label=r"growth rate Re $\sigma$")


def plot_phase_diagram(diagram: PhaseDiagram, lines: CriticalLines) -> Figure:
    """Return the kinds of the fastest modes beside their growth rates, with all lines drawn over both."""
    figure, (left, right) = new_figure(1, 2, size=(8.6, 4.8), sharey=True)
    patches = draw_modes(diagram, left)
    draw_growth_rates(diagram, right)
    if np.isfinite(lines.fields["lambda_4"]).any():
        patches.append(draw_validity(lines, right))
    for ax, title in ((left, "Fastest kinetic mode"), (right, "Its growth rate")):
        draw_kinetic_boundary(diagram, draw_critical_lines(lines, ax))
        span(diagram.plane, ax).set_title(title, fontsize=10)
    right.set_ylabel("")
    handles = [*patches, *left.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, fontsize=8, frameon=False)
    return figure


def axis_label(key: str) -> str:
    """Return a key's symbol, or else its name as plain text."""
    return SYMBOLS.get(key) or literal(key.removeprefix("model.parameters."))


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
