"""The main numbers of a measurement against the first key that a sweep varies."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mpiswarm import InputError
from mpiswarm_analysis.measure.sweeps import SEED, MeasuredPoint, headline_of, replica_groups
from mpiswarm_analysis.plots.style import LABELS, axis_label, literal, new_figure, palette
from mpiswarm_analysis.plots.table import UNLISTED, extend_curve

_MOST_PANELS, _MOST_LABELS = 12, 12


def plot_points(points: list[MeasuredPoint]) -> Axes:
    """Draw a panel for each main number, with a curve for each value of the other keys; return the first.

    Replicas are drawn as their mean, with the error between seeds. An unfinished point is drawn hollow.
    """
    headline = dict(list(headline_of(points).items())[:_MOST_PANELS])
    if not headline:
        raise InputError("no point has numbers to draw yet; let the sweep go on")
    across, *others = [key for key in points[0].varied if key != SEED] or [SEED]
    curves = defaultdict(list)
    for group in [[point] for point in points] if across == SEED else replica_groups(points):
        best = max(group, key=lambda point: (bool(point.values), point.state == "finished"))
        curves[", ".join(f"{axis_label(key)} = {literal(str(best.keys[key]))}" for key in others)].append(
            best
        )
    columns = min(3, len(headline)) if len(headline) != 4 else 2
    rows = math.ceil(len(headline) / columns)
    figure, panels = new_figure(rows, columns, size=(3.6 * columns + 0.3, 2.8 * rows + 0.5), sharex=True)
    for ax, (name, error) in zip(panels, headline.items(), strict=False):
        for (label, members), colour in zip(curves.items(), palette(len(curves)), strict=True):
            _draw(ax, members, across, name, error, color=colour, label=label)
        ax.tick_params(labelbottom=True)
        ax.set(xlabel=axis_label(across), ylabel=LABELS.get(name) or literal(name))
    for ax in panels[len(headline) :]:
        ax.set_axis_off()
    if others and len(curves) <= _MOST_LABELS:
        handles = panels[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside upper center", ncols=columns, frameon=False, fontsize=8)
    return panels[0]


def _draw(
    ax: Axes, points: list[MeasuredPoint], across: str, name: str, error: str | None, **look: Any
) -> None:
    rows: list[tuple[Any, ...]] = []
    for point in points:
        numbers = point.numbers
        replicated = across != SEED and numbers.get("seeds", 0) > 1 and f"seed_mean.{name}" in numbers
        y, bar = (f"seed_mean.{name}", f"seed_error.{name}") if replicated else (name, error or "")
        if numbers.get(y) is not None:
            rows.append(
                (point.keys[across], numbers[y], numbers.get(bar, math.nan), point.state != "finished")
            )
    if not rows:
        return
    numeric = not any(isinstance(row[0], str) for row in rows)
    rows = (
        sorted(rows, key=lambda row: row[0]) if numeric else [(literal(str(x)), *rest) for x, *rest in rows]
    )
    x, value, bars, hollow = map(np.array, zip(*rows, strict=True))
    if value.dtype.kind == "U":
        line = ax.plot(x, value, "o", ms=4, **look)[0]
    else:
        value = value.astype(float)
        line = ax.errorbar(x, value, bars, fmt="o-" if numeric else "o", ms=4, lw=1, elinewidth=0.8, **look)[
            0
        ]
    extend_curve(line, {"finished": ~hollow})
    ax.plot(x[hollow], value[hollow], "o", ms=4, mfc="white", mec=look["color"], zorder=3, label=UNLISTED)
