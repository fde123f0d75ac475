"""Hysteresis loops, and the curves of finite-size scaling."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mpiswarm_analysis.io.output import with_error
from mpiswarm_analysis.plots.style import GREY, LABELS, axes, axis_label, literal, new_figure, palette
from mpiswarm_analysis.plots.table import UNLISTED, extend_curve
from mpiswarm_analysis.studies import Hysteresis, Scaling
from mpiswarm_analysis.studies.bootstrap import QUANTITIES

_MOST_LABELS = 12
_LINEAR_RANGE = 30
# The size of a mean of random unit vectors has this cumulant, and a steady one has 2/3.
_GAS_CUMULANT = 1 / 3


def plot_hysteresis(result: Hysteresis, ax: Axes | None = None) -> Axes:
    """Draw the observable against the ramped parameter, and return the axes.

    Each loop has one colour, with a band for its error. The markers point the way that the parameter moves.
    """
    loops = [loop for loop in result.loops if loop.cycles]
    ax = axes(ax, (5.4, 3.9))
    handles = []
    for loop, colour in zip(loops, palette(len(loops)), strict=True):
        words = [f"{key} = {value}" for key, value in loop.keys.items()]
        for way, mean, error, look, face in (
            ("up", loop.up, loop.up_error, ">-", colour),
            ("down", loop.down, loop.down_error, "<--", "white"),
        ):
            name = literal(", ".join([f"_{way}", *words]))
            (line,) = ax.plot(loop.value, mean, look, color=colour, mfc=face, ms=4, lw=1, label=name)
            extend_curve(line, {"{y} error": error})
            ax.fill_between(loop.value, mean - error, mean + error, color=colour, alpha=0.18, lw=0)
        words.append(f"area {with_error(loop.area, loop.area_error)}")
        words += ["unfinished"] if loop.left_out else []
        handles.append(Line2D([], [], color=colour, label=literal(", ".join(words))))
    ways = [
        Line2D([], [], color=GREY, marker=">", ms=4, lw=1, label="up"),
        Line2D([], [], color=GREY, marker="<", ms=4, lw=1, ls="--", mfc="white", label="down"),
    ]
    legend = ax.legend(handles=ways, frameon=False, fontsize=8)
    if len(handles) <= _MOST_LABELS:
        ax.add_artist(legend)
        ax.legend(handles=handles, frameon=False, fontsize=8, loc="lower left", bbox_to_anchor=(0, 1))
    ax.set(xlabel=axis_label(result.parameter), ylabel=_label(result))
    return ax


def plot_scaling(result: Scaling, panels: list[Axes] | None = None) -> Axes:
    """Draw the mean, susceptibility and Binder cumulant of each size into three `panels`; return the first.

    Unfinished points are hollow. A cross marks each crossing, and a diamond each minimum or peak.
    """
    panels = new_figure(1, 3, size=(10.5, 3.3), sharex=True)[1] if panels is None else panels
    labels = (_label(result), r"susceptibility $\chi$", "Binder cumulant $U$")
    for curve, colour in zip(result.sizes, palette(len(result.sizes)), strict=True):
        hollow = np.array(curve.state) != "finished"
        for ax, name, feature in zip(panels, QUANTITIES, (None, curve.peak, curve.minimum), strict=True):
            y, error = getattr(curve, name), getattr(curve, f"{name}_error")
            line = ax.errorbar(curve.value, y, error, fmt="o-", ms=4, lw=1, color=colour, label=curve.size)[0]
            extend_curve(line, {"finished": ~hollow})
            ax.plot(
                curve.value[hollow], y[hollow], "o", ms=4, mfc="white", mec=colour, zorder=3, label=UNLISTED
            )
            if feature:
                ax.errorbar(
                    feature.value,
                    feature.height,
                    xerr=feature.value_error,
                    fmt="D",
                    color=colour,
                    mec="black",
                    label=f"_{curve.size}, {'peak' if feature is curve.peak else 'minimum'}",
                )
    for place in result.crossings:
        errors = place.height_error, place.value_error
        panels[2].errorbar(place.value, place.height, *errors, "kx", zorder=4, label="_crossing")
    if result.observable.split("/")[-1] in ("polar_order", "nematic_order"):
        for level in (_GAS_CUMULANT, 2 * _GAS_CUMULANT):
            panels[2].axhline(level, color=GREY, lw=0.7, ls=":", zorder=0)
    heights = np.concatenate([curve.susceptibility for curve in result.sizes])
    heights = heights[np.isfinite(heights)]
    if len(heights) and heights.max() > _LINEAR_RANGE * heights.min() > 0:
        panels[1].set_yscale("log")
    if not result.crossings:
        panels[2].set_title("no clear crossing", loc="right", fontsize=9)
    for ax, label in zip(panels, labels, strict=True):
        ax.set(xlabel=axis_label(result.parameter), ylabel=label)
    if len(result.sizes) <= _MOST_LABELS:
        panels[0].legend(frameon=False, fontsize=8)
    return panels[0]


def _label(result: Hysteresis | Scaling) -> str:
    name = LABELS.get(result.observable) or literal(result.observable)
    return name if result.species is None else f"{name} of {literal(result.species)}"
