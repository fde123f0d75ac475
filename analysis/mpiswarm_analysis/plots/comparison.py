"""A run beside its theories: the distribution of headings, the structure factor, and growth rates."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from mpiswarm_analysis.comparison.headings import EDGES
from mpiswarm_analysis.comparison.runs import RunComparison
from mpiswarm_analysis.plots.style import COLOURS, GREY, axes, new_figure
from mpiswarm_analysis.plots.theory import draw_dispersion, fluid_of, wavenumbers_around
from mpiswarm_analysis.theory import dispersion


def plot_comparison(result: RunComparison) -> Figure:
    """Return a figure of a run's headings and its S(k), with what the theories predict for them."""
    figure, (left, right) = new_figure(1, 2, size=(11.4, 3.5))
    draw_headings(result, left)
    draw_wavelengths(result, right)
    return figure


def draw_headings(result: RunComparison, ax: Axes | None = None) -> Axes:
    """Draw the probability density of the angle to the swarm's direction, with mean field's."""
    ax, found = axes(ax), result.measured.headings
    angle = np.degrees((EDGES[:-1] + EDGES[1:]) / 2)
    both_sides = 2 * EDGES[1]
    ax.errorbar(
        angle, found.share / both_sides, found.error / both_sides, fmt="o", ms=3, lw=0.8, label="particles"
    )
    if result.predicted:
        expected = result.predicted.heading_shares / both_sides
        coupling = rf", $\kappa$ = {result.predicted.kappa:.3g}" if abs(result.predicted.kappa) > 0 else ""
        ax.plot(angle, expected, color=COLOURS[1], label=f"mean field{coupling}")
    ax.axhline(1 / (2 * math.pi), color=GREY, ls=":", lw=0.9, label="random gas")
    ax.set(xlim=(0, 180), ylim=(0, max(0.3, ax.get_ylim()[1])), xticks=range(0, 181, 45))
    ax.set(xlabel="angle to the swarm's direction (degrees)", ylabel="probability per radian")
    ax.legend(frameon=False, fontsize=8)
    return ax


def draw_wavelengths(result: RunComparison, ax: Axes | None = None) -> Axes:
    """Draw S(k) over the window, the first wave to appear, and the waves that should grow fastest."""
    ax, found = axes(ax), result.measured
    ax.loglog(found.k, found.structure_factor, marker=".", ms=4, lw=1, label="particles")
    ax.axhline(1, color=GREY, ls=":", lw=0.9, label="random gas")
    if result.predicted and result.predicted.kinetic.unstable:
        kinetic = result.predicted.kinetic
        high, low = (2 * math.pi / length for length in kinetic.wavelengths)
        ax.axvspan(low, high, color=COLOURS[1], alpha=0.15, lw=0)
        ax.axvline(2 * math.pi / kinetic.wavelength, color=COLOURS[1], label="fastest kinetic waves")
    if onset := result.onset:
        label = f"first wave, at $t$ = {onset.time:g}"
        ax.axvline(2 * math.pi / onset.wavelength, color=COLOURS[0], ls="--", lw=1, label=label)
    bottom, top = ax.get_ylim()
    ax.set(xlabel="wavenumber $k$", ylabel="structure factor $S(k)$", ylim=(min(bottom, 0.3), max(top, 10)))
    for axis in (ax.xaxis, ax.yaxis):
        first, last = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if last < 2000 * first else (1,), numticks=20))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_locator(NullLocator())
    ax.legend(fontsize=8, edgecolor="none")
    return ax


def plot_growth_rates(result: RunComparison) -> Axes:
    """Return both theories' dispersion relations, with the waves too long for the box shaded."""
    assert result.predicted is not None
    config, kinetic = result.theory_config, result.predicted.kinetic
    angles = [0.0]
    if result.predicted.state == "auto" and not result.predicted.rotation:
        oblique = kinetic.unstable and 5 < math.degrees(kinetic.angle) % 90 < 85
        angles += [kinetic.angle] * oblique + [math.pi / 2]
    lowest = 2 * math.pi / max(config.system.edges)
    k = wavenumbers_around(
        config, max(lowest, 2 * math.pi / kinetic.wavelength) if kinetic.unstable else 0.0, 60
    )
    curves = dispersion(config, k, angles, state=result.predicted.state)
    ax = draw_dispersion(curves, fluid_of(config), axes(size=(8.6, 3.2)))
    ax.axvspan(0, lowest, color="black", alpha=0.08, lw=0, label="longer than the box")
    if kinetic.unstable:
        ax.plot(2 * math.pi / kinetic.wavelength, kinetic.growth_rate, "ko", ms=4, label="fastest in the box")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    return ax
