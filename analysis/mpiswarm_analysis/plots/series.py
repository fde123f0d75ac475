"""Plots of the order parameters and of the user's own observables over time."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from mpiswarm import InputError
from mpiswarm.bridge import ORDERS, checks
from mpiswarm_analysis.plots.curves import draw_mean, plot_order
from mpiswarm_analysis.plots.style import GREY, LABELS, axes, literal, new_figure, palette

if TYPE_CHECKING:
    from mpiswarm_analysis.measure.order import OrderSeries, OrderSummary

_MOST_PANELS, _MOST_LABELS = 12, 8


def plot_observable(
    series: "OrderSeries", name: str, summary: "OrderSummary | None" = None, ax: Axes | None = None
) -> Axes:
    """Draw the run's own observable `name` against time, and return the axes.

    An array gets a curve for each component. In a mixture, the name of an order parameter draws it for each
    species. A `summary` shades its window and adds its means.
    """
    groups = _groups(series)
    if not groups:
        raise InputError("this series has only the three order parameters; `plot_order` draws those")
    name = name if name in groups else checks.choice("the observable", name, list(groups))
    ax, members = axes(ax, size=(5.6, 2.6)), groups[name]
    lines = []
    for (key, label), colour in zip(members.items(), palette(len(members)), strict=True):
        marker = "." if np.isfinite(series.others[key]).sum() < 30 else ""
        lines += ax.plot(
            series.time, series.others[key], color=colour, lw=1, marker=marker, label=literal(label)
        )
        if summary and summary.stop > summary.start:
            draw_mean(ax, summary, summary.others[key], literal(label or name), colour)
    if summary and summary.stop > summary.start:
        ax.axvspan(summary.start, summary.stop, color=GREY, alpha=0.1, lw=0)
    ax.margins(x=0)
    ax.set(xlabel="time $t$", ylabel=LABELS.get(name) or literal(name))
    if 1 < len(members) <= _MOST_LABELS:
        names = map(literal, members.values())
        ax.legend(lines, names, frameon=False, fontsize=8, ncols=4, loc="lower left", bbox_to_anchor=(0, 1))
    return ax


def plot_all_series(series: "OrderSeries", summary: "OrderSummary | None" = None) -> Axes:
    """Draw the order parameters above a panel for each other observable, and return the first panel."""
    names = list(_groups(series))[:_MOST_PANELS]
    if not names:
        return plot_order(series, summary)
    heights = [2.8, *[1.5] * len(names)]
    panels = new_figure(len(heights), size=(5.6, sum(heights) + 0.8), sharex=True, height_ratios=heights)[1]
    plot_order(series, summary, panels[0])
    for name, ax in zip(names, panels[1:], strict=True):
        plot_observable(series, name, summary, ax)
    for ax in panels[:-1]:
        ax.set_xlabel("")
    return panels[0]


def _groups(series: "OrderSeries") -> dict[str, dict[str, str]]:
    """Return, for each panel, the names of its series and their labels. The user's own come first."""
    groups: dict[str, dict[str, str]] = {}
    for key in sorted(series.others, key=lambda key: key.rpartition("/")[2] in ORDERS):
        species, _, order = key.rpartition("/")
        name, _, component = key.partition(".")
        panel, label = (order, species) if order in ORDERS else (name, component)
        groups.setdefault(panel, {})[key] = label
    return groups
