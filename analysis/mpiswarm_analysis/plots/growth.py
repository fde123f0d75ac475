"""Measured growth rates over the theories' curves."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, LogLocator, NullLocator

from mpiswarm import Config
from mpiswarm_analysis.growth import Growth
from mpiswarm_analysis.plots.style import COLOURS, GREY, axes, new_figure, palette
from mpiswarm_analysis.plots.table import extend_curve
from mpiswarm_analysis.plots.theory import GROWTH_LABEL, draw_dispersion, fluid_of, wavenumbers_around
from mpiswarm_analysis.theory import dispersion
from mpiswarm_analysis.theory.modes import State

_MOST_LABELS = 6


def draw_measured_dispersion(
    config: Config, results: Sequence[Growth], ax: Axes | None = None, state: State = "auto"
) -> Axes:
    """Draw the rates at one angle against k, with a colour for each density scale."""
    fluid = fluid_of(config)
    k = wavenumbers_around(config, 0.8 * max(result.k for result in results), 120 if fluid else 50)
    curves = dispersion(config, k, results[0].angle, state=state)
    ax = draw_dispersion(curves, fluid, ax, state)
    for scale, colour in zip(sorted({result.scale for result in results}), cycle(COLOURS[1:]), strict=False):
        _rates(
            ax,
            [result for result in results if result.scale == scale],
            "k",
            colour,
            f"particles, $f$ = {scale:g}",
        )
    shown = [
        value
        for r in results
        for value in (r.growth_rate - r.error, r.growth_rate + r.error, r.kinetic_growth_rate)
    ]
    low, high = min(*shown, 0.0), max(*shown, float(curves.growth_rate.max()))
    ax.set_ylim(low - 0.2 * (high - low), high + 0.2 * (high - low))
    ax.legend(fontsize=8, edgecolor="none", framealpha=0.9)
    return ax


def draw_approach(results: Sequence[Growth], ax: Axes | None = None) -> Axes:
    """Draw the rates against the density scale, with each mode's kinetic rate as a line of its colour."""
    ax = axes(ax)
    wavenumbers = sorted({result.k for result in results})
    for k, colour in zip(wavenumbers, palette(len(wavenumbers)), strict=True):
        same = [result for result in results if result.k == k]
        name = f"$k$ = {k:.3g}"
        ax.axhline(same[0].kinetic_growth_rate, color=colour, lw=1, label=f"_kinetic, {name}")
        ax.axhline(
            same[0].stepped_growth_rate, color=colour, lw=1, ls=":", label=f"_kinetic in steps, {name}"
        )
        _rates(ax, same, "scale", colour, name)
    ax.plot([], [], color=GREY, linewidth=1, label="kinetic")
    ax.plot([], [], ":", color=GREY, linewidth=1, label=f"kinetic, steps of {results[0].dt:g}")
    ax.set(xscale="log", xlabel="density scale $f$", ylabel=GROWTH_LABEL)
    ax.xaxis.set(
        ticks=sorted({r.scale for r in results}), major_formatter="{x:g}", minor_locator=NullLocator()
    )
    if len(wavenumbers) <= _MOST_LABELS:
        ax.legend(fontsize=8, edgecolor="none", framealpha=0.9)
    return ax


def draw_amplitudes(results: Sequence[Growth], ax: Axes | None = None) -> Axes:
    """Draw the mean amplitudes against time, with the kinetic exponentials dashed."""
    ax = axes(ax)
    results = sorted(results, key=lambda result: result.k)
    for result, colour in zip(results, palette(len(results)), strict=True):
        low, high = (result.amplitude + side * result.amplitude_error for side in (-1, 1))
        ax.fill_between(result.time, np.maximum(low, high / 10), high, color=colour, alpha=0.25, linewidth=0)
        name = f"$k$ = {result.k:.3g}, $f$ = {result.scale:g}"
        (line,) = ax.plot(result.time, result.amplitude, color=colour, label=name)
        extend_curve(line, {"{y} error": result.amplitude_error})
        expected = np.exp(result.kinetic_growth_rate * result.time)
        ax.plot(result.time, expected, "--", color=colour, linewidth=1, label=f"_kinetic, {name}")
    ax.set(yscale="log", xlabel="$t$", ylabel="amplitude / seeded amplitude")
    bottom, top = ax.get_ylim()
    ticks = LogLocator(subs=(1, 2, 3, 5)) if top > 4 * bottom else AutoLocator()
    ax.yaxis.set(major_locator=ticks, major_formatter="{x:g}", minor_locator=NullLocator())
    ax.margins(x=0)
    if len(results) <= _MOST_LABELS:
        ax.legend(fontsize=8, edgecolor="none", framealpha=0.9)
    else:
        names = [f"{result.k:.3g}" for result in results]
        ax.legend(ax.lines[::2], names, title="$k$", fontsize=7, frameon=False, loc=(1.01, 0), handlelength=1)
    return ax


def plot_growth(config: Config, results: Sequence[Growth], state: State = "auto") -> Figure:
    """Return a figure of the measured dispersion, the densest runs' amplitudes and the rates by scale."""
    scales = {result.scale for result in results}
    count = 2 + (len(scales) > 1)
    figure, panels = new_figure(1, count, size=(4.0 * count, 3.6))
    draw_measured_dispersion(config, results, panels[0], state)
    draw_amplitudes([result for result in results if result.scale == max(scales)], panels[1])
    if len(scales) > 1:
        draw_approach(results, panels[2])
    return figure


def _rates(ax: Axes, results: Sequence[Growth], against: str, colour: Any, label: str) -> None:
    """Draw rates with their errors; hollow where the mode was lost in the noise."""
    for resolved in (True, False):
        if chosen := [result for result in results if result.resolved == resolved]:
            x, y, error = zip(*((getattr(r, against), r.growth_rate, r.error) for r in chosen), strict=True)
            face, name = (colour, label) if resolved else ("white", f"{label}, unresolved")
            ax.errorbar(
                x, y, error, fmt="o", color=colour, mfc=face, markersize=4, capsize=2, lw=1, label=name
            )
