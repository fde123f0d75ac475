"""Fields beside particles that started from the same state."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from mpiswarm_analysis.comparison.evolution import EvolutionComparison
from mpiswarm_analysis.plots.canvas import draw_colour_bar, draw_scale_bar
from mpiswarm_analysis.plots.fields import drawable
from mpiswarm_analysis.plots.maps import list_field
from mpiswarm_analysis.plots.style import COLOURS, LABELS, maps_over_curves

_SHOWN = (0.0, 0.5, 1.0)
_WIDTH = 11.4


def plot_evolution(result: EvolutionComparison) -> Figure:
    """Return a figure of the densities side by side at three times, above their difference and order."""
    indices = sorted({round(share * (len(result.time) - 1)) for share in _SHOWN})
    columns = {"fields": result.fields}
    columns |= {f"$f$ = {f}": seen for f, seen in zip(result.factors, result.particles, strict=True)}
    lx, ly = result.config.system.edges
    height = len(indices) * (min(2.4, max(0.6, (_WIDTH - 1.4) / len(columns) * ly / lx)) + 0.1) + 0.3
    shape = len(indices), len(columns)
    figure, maps, curves = maps_over_curves(shape, 3, _WIDTH, (height, 2.8), sharex=True, sharey=True)
    for index, row in zip(indices, np.reshape(np.array(maps, object), shape), strict=True):
        # The swarms' shot noise would wash out the pattern that the fields have.
        density, when = result.fields[index].density, f"$t$ = {result.time[index]:g}"
        norm = PowerNorm(0.6, 0, max(1.2 * density.max(), 2 * density.mean()))
        for ax, (title, frames) in zip(row, columns.items(), strict=True):
            fields = drawable(frames[index])
            image = ax.imshow(
                fields.density.T, origin="lower", extent=(0, lx, 0, ly), cmap="magma_r", norm=norm
            )
            list_field(ax, fields, "density", f"{title}, {when}")
            ax.set(xticks=[], yticks=[])
            ax.set_title(title if index == indices[0] else "", fontsize=10)
        row[0].set_ylabel(when)
        draw_colour_bar(row[-1], image, r"$\rho$ / $f$")
    draw_scale_bar(row[0])
    _draw_curves(result, *curves)
    figure.suptitle(
        f"{result.theory.capitalize()} fields, and particles at $f$ times the density", fontsize=11
    )
    return figure


def _draw_curves(result: EvolutionComparison, apart: Axes, polar: Axes, nematic: Axes) -> None:
    colours = np.resize(COLOURS[:-1], len(result.factors))
    for f, colour, difference, noise in zip(
        result.factors, colours, result.difference, result.noise, strict=True
    ):
        apart.plot(result.time, difference, color=colour, label=f"$f$ = {f}")
        apart.plot(
            result.time, noise, color=colour, linestyle=":", linewidth=1, label=f"shot noise, $f$ = {f}"
        )
    apart.set(ylabel="difference of the densities", yscale="log")
    apart.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    apart.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    apart.set_title("dotted: shot noise alone", fontsize=9)
    for ax, name in ((polar, "polar_order"), (nematic, "nematic_order")):
        fields, *swarms = getattr(result, name)
        for f, colour, order in zip(result.factors, colours, swarms, strict=True):
            ax.plot(result.time, order, color=colour, label=f"$f$ = {f}")
        ax.plot(result.time, fields, color="black", linestyle="--", label="fields")
        ax.set(ylabel=LABELS[name], ylim=(0, 1.2 * getattr(result, name).max() or 1))
    nematic.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    for ax in (apart, polar, nematic):
        ax.set(xlabel="time $t$", xlim=(0, result.time[-1] or 1))
