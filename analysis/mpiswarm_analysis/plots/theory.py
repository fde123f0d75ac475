"""Dispersion relations, and the growth rate over the plane of wavevectors."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

from mpiswarm import Config
from mpiswarm_analysis.plots.canvas import draw_colour_bar
from mpiswarm_analysis.plots.style import COLOURS, GREY, axes, new_figure
from mpiswarm_analysis.plots.table import plain_text, tabulate
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory import Dispersion, Hydrodynamics, Mode, dispersion, hydrodynamics
from mpiswarm_analysis.theory.kinetic import perturbed
from mpiswarm_analysis.theory.medium import beyond_the_paper
from mpiswarm_analysis.theory.mixture import medium_of
from mpiswarm_analysis.theory.modes import MAX_WAVENUMBER, State
from mpiswarm_analysis.theory.states import state_of
from mpiswarm_analysis.theory.wording import describe_order

GROWTH_LABEL = r"growth rate Re $\sigma$"
FASTEST = "_fastest mode"


def draw_dispersion(
    curves: Dispersion, fluid: Hydrodynamics | None = None, ax: Axes | None = None, state: State = "auto"
) -> Axes:
    """Draw the leading growth rate against k for each angle: kinetic solid, hydrodynamic dashed."""
    ax = axes(ax)
    ax.axhline(0, color=GREY, linewidth=0.6)
    several = len(curves.angle) > 1
    for angle, rates, colour in zip(curves.angle, curves.growth_rate.T, COLOURS, strict=False):
        way = f", {math.degrees(angle):.0f}° to the heading" if several else ""
        label = f"kinetic{way}"
        ax.plot(curves.k, rates, color=colour, label=label + ("" if curves.converged else " (not converged)"))
        if fluid is not None:
            leading = fluid.eigenvalues(curves.k, angle, state=state)[:, 0].real
            ax.plot(curves.k, leading, "--", color=colour, lw=1, label=f"_hydrodynamic{way}")
    if fluid is not None:
        label = "hydrodynamic" if fluid.valid else "hydrodynamic (not valid)"
        ax.plot([], [], "--", color=GREY if several else COLOURS[0], linewidth=1, label=label)
    # The hydrodynamic curves may run off to infinity, and strong decay would flatten what grows.
    top, bottom = max(curves.growth_rate.max(), 0.0), min(curves.growth_rate.min(), 0.0)
    bottom = max(bottom, -3 * top) if top > 1e-3 * -bottom else bottom
    margin = 0.15 * (top - bottom) or 1.0
    ax.set(xlim=(0, curves.k[-1]), ylim=(bottom - margin, top + margin), xlabel="$k$", ylabel=GROWTH_LABEL)
    return ax


def draw_k_plane(grid: Dispersion, ax: Axes | None = None) -> Axes:
    """Draw the growth rate over all directions, from angles up to π/2 or π, or from one if isotropic."""
    ax = axes(ax)
    if len(grid.angle) == 1:
        angle = np.linspace(0, 2 * math.pi, 181)
        rates = np.repeat(grid.growth_rate, len(angle), axis=1)
    else:
        half, rates = grid.angle, grid.growth_rate
        if half[-1] < math.pi:
            half, rates = np.concatenate([half, math.pi - half[-2::-1]]), np.hstack([rates, rates[:, -2::-1]])
        angle = np.concatenate([half, math.pi + half[1:]])
        rates = np.hstack([rates, rates[:, 1:]])
    kx, ky = np.outer(grid.k, np.cos(angle)), np.outer(grid.k, np.sin(angle))
    bottom = min(rates.min(), -1e-12)
    grows = rates.max() > 1e-9 * -bottom
    scale = TwoSlopeNorm(0.0, bottom, rates.max() if grows else -bottom)
    mesh = ax.pcolormesh(kx, ky, rates, shading="gouraud", cmap="RdBu_r", norm=scale, rasterized=True)
    if grows:
        ax.contour(kx, ky, rates, levels=[0.0], colors="black", linewidths=0.6)
    tabulate(ax, "kinetic", {"{x}": kx, "{y}": ky, plain_text(GROWTH_LABEL): rates})
    bar = draw_colour_bar(ax, mesh, GROWTH_LABEL, format="%.2g")
    bar.set_ticks(list(scale.inverse(np.linspace(0, 1, 5))))
    along, across = ("$k_x$", "$k_y$") if len(grid.angle) == 1 else ("$k$ along the heading", "$k$ across it")
    ax.set(aspect="equal", xlabel=along, ylabel=across)
    return ax


def wavenumbers_around(config: Config, k: float, points: int) -> FloatArray:
    """Return wavenumbers from 0 that show a mode at `k` and the range of the force, denser at long waves."""
    l_s = config.model.l_s
    end = min(max(1.5 * k, min(5 / l_s, 6 * k) if k else 5 / l_s), MAX_WAVENUMBER / l_s)
    return np.asarray(end * np.linspace(1e-3, 1, points) ** 1.3)


def fluid_of(config: Config, large_system: bool = False) -> Hydrodynamics | None:
    """Return the hydrodynamic theory to draw, if the law has one."""
    return None if beyond_the_paper(config) else hydrodynamics(config, large_system=large_system)


def plot_stability(
    config: Config, mode: Mode, *, state: State = "auto", large_system: bool = False
) -> Figure:
    """Return a figure of the growth rate and frequency against k, and of the rate over the plane of k.

    `mode`, as from `fastest_mode`, is marked. `state` and `large_system` are those of the theories.
    """
    fluid, kinetic = fluid_of(config, large_system), perturbed(medium_of(config), state)
    angles = sorted({0.0, math.pi / 2, mode.angle}) if kinetic.span else [0.0]
    curves = dispersion(config, wavenumbers_around(config, mode.k, 120 if fluid else 60), angles, state=state)
    figure, (growth, frequency, plane) = new_figure(1, 3, size=(11.5, 3.6), width_ratios=(1, 1, 1.1))
    draw_dispersion(curves, fluid, growth, state)
    growth.plot(mode.k, mode.growth_rate, "ko", markersize=4, clip_on=False, label=FASTEST)
    legend = growth.legend(fontsize=8, edgecolor="none", framealpha=0.9)
    for angle, values in zip(curves.angle, curves.frequency.T, strict=True):
        # Points, since the leading branch changes.
        frequency.plot(curves.k, values, ".", markersize=2, label=f"_kinetic, {math.degrees(angle):.0f}°")
    frequency.set(xlim=growth.get_xlim(), xlabel="$k$", ylabel=r"frequency |Im $\sigma$|")
    if kinetic.span:
        curves = dispersion(config, wavenumbers_around(config, mode.k, 36), kinetic.angles(13), state=state)
    place = mode.k * math.cos(mode.angle), mode.k * math.sin(mode.angle)
    draw_k_plane(curves, plane).plot(*place, "ko", ms=4, label=FASTEST)
    title, medium = f"{'Ordered' if kinetic.ordered else 'Disordered'} state", kinetic.medium
    if kinetic.ordered and not fluid:
        found = state_of(medium)
        title = f"The state is {describe_order(found.symmetry, found.rotation)}"
    if math.isnan(medium.kappa):
        plane.set(xlabel="$k_x$", ylabel="$k_y$")
        for text in legend.get_texts():
            text.set_text(text.get_text().replace("heading", "x axis"))
    figure.suptitle(
        title + (rf", $\kappa$ = {medium.kappa:.4g}" if abs(medium.kappa) > 0 else ""), fontsize=11
    )
    return figure
