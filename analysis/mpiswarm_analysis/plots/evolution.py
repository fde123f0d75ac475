"""Fields beside particles that started from the same state."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from mpiswarm_analysis.comparison.evolution import EvolutionComparison
from mpiswarm_analysis.plots.fields import drawable
from mpiswarm_analysis.plots.style import COLOURS, DPI, LABELS

_SHOWN = (0.0, 0.5, 1.0)
_WIDTH = 11.4


def plot_evolution(result: EvolutionComparison) -> Figure:
    """Draw the densities side by side at three times, above their difference and their order in time."""
    indices = sorted({round(share * (len(result.time) - 1)) for share in _SHOWN})
    columns = {f"{result.theory} equations": result.fields}
    columns |= {
        f"particles, $f$ = {f}": seen for f, seen in zip(result.factors, result.particles, strict=True)
    }
    lx, ly = result.config.system.edges
    height = len(indices) * (min(2.4, max(0.6, (_WIDTH - 1.4) / len(columns) * ly / lx)) + 0.1) + 0.3
    figure = Figure(figsize=(_WIDTH, height + 2.8), dpi=DPI, layout="constrained")
    maps, curves = figure.subfigures(2, 1, squeeze=False, height_ratios=(height, 2.8)).flat
    for index, row in zip(indices, maps.subplots(len(indices), len(columns), squeeze=False), strict=True):
        # The swarms' shot noise would wash out the pattern that the fields have.
        density = result.fields[index].density
        norm = PowerNorm(0.6, 0, max(1.2 * density.max(), 2 * density.mean()))
        for ax, (title, frames) in zip(row, columns.items(), strict=True):
            values = drawable(frames[index]).density.T
            image = ax.imshow(values, origin="lower", extent=(0, lx, 0, ly), cmap="magma_r", norm=norm)
            ax.set(xticks=[], yticks=[])
            ax.set_title(title if index == indices[0] else "", fontsize=10)
        row[0].set_ylabel(f"$t$ = {result.time[index]:g}")
        maps.colorbar(image, cax=row[-1].inset_axes((1.04, 0, 0.05, 1)), label=r"$\rho$ / $f$")
    _draw_curves(result, *curves.subplots(1, 3))
    return figure


def _draw_curves(result: EvolutionComparison, apart: Axes, polar: Axes, nematic: Axes) -> None:
    colours = np.resize(COLOURS[:-1], len(result.factors))
    for f, colour, difference, noise in zip(
        result.factors, colours, result.difference, result.noise, strict=True
    ):
        apart.plot(result.time, difference, color=colour, label=f"$f$ = {f}")
        apart.plot(result.time, noise, color=colour, linestyle=":", linewidth=1)
    apart.set(ylabel="difference of the densities", yscale="log")
    apart.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    apart.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    apart.set_title("dotted: shot noise alone", fontsize=9)
    for ax, name in ((polar, "polar_order"), (nematic, "nematic_order")):
        fields, *swarms = getattr(result, name)
        for f, colour, order in zip(result.factors, colours, swarms, strict=True):
            ax.plot(result.time, order, color=colour, label=f"$f$ = {f}")
        ax.plot(result.time, fields, color="black", linestyle="--", label="fields")
        ax.set(ylabel=LABELS[name], ylim=(0, 1.08 * getattr(result, name).max()))
    nematic.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    for ax in (apart, polar, nematic):
        ax.set(xlabel="time $t$", xlim=(0, result.time[-1] or 1))
