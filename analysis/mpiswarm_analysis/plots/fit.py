"""Pictures of a fitted law: turning maps, mu(r), and its simulation beside the tracks."""

from dataclasses import replace

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpiswarm_analysis.fit.fitting import LawFit
from mpiswarm_analysis.fit.views import Replay, TurningMaps
from mpiswarm_analysis.plots.canvas import draw_colour_bar
from mpiswarm_analysis.plots.maps import plot_snapshot
from mpiswarm_analysis.plots.style import COLOURS, GREY, LABELS, axes, literal, new_figure
from mpiswarm_analysis.plots.table import UNLISTED, centres, tabulate

_WIDTH = 11.4
_TITLES = ("neighbour approaches", "neighbour moves away", "by bearing and heading")
_SIDES = ("tracks", "simulation")


def plot_turning_maps(maps: TurningMaps) -> Figure:
    """Return a figure of the measured turning maps above the fitted ones, on one scale of colours."""
    figure, panels = new_figure(2, 3, (_WIDTH, 7.4))
    sizes = np.abs([maps.measured, maps.fitted])
    sizes = sizes[np.isfinite(sizes)]
    limit = (float(np.quantile(sizes, 0.98)) if sizes.size else 0.0) or 1.0
    colours = mpl.colormaps["RdBu_r"].with_extremes(bad="#d9d9d9")
    for k, ax in enumerate(panels):
        row, view = divmod(k, 3)
        half = np.pi if view == 2 else maps.reach
        rates = (maps.measured, maps.fitted)[row][view]
        cells = centres(np.linspace(-half, half, len(rates) + 1))
        numbers = {"{x}": cells[:, None], "{y}": cells, "rate of turning": rates, "pairs": maps.pairs[view]}
        tabulate(ax, ("measured", "fitted")[row], numbers)
        image = ax.imshow(
            rates.T,
            origin="lower",
            extent=(-half, half, -half, half),
            cmap=colours,
            vmin=-limit,
            vmax=limit,
        )
        ax.set_title(f"{('Measured', 'Fitted')[row]}: {_TITLES[view]}", fontsize=10)
        if view == 2:
            ticks = np.pi * np.array([-1, 0, 1]), ("−π", "0", "π")
            ax.set_xticks(*ticks)
            ax.set_yticks(*ticks)
            ax.set(xlabel=r"bearing $\alpha$", ylabel=r"relative heading $\theta$")
        else:
            ax.plot(0, 0, marker="^", color="black", markersize=6, label=UNLISTED)
            ax.set(xlabel="to the right", ylabel="ahead")
    draw_colour_bar(panels[-1], image, "left turn rate", extend="both")
    return figure


def plot_strengths(fit: LawFit, ax: Axes | None = None) -> Axes:
    """Draw each fitted mu(r) with its 95% intervals, and return the axes."""
    ax, curves = axes(ax, (6.0, 3.6)), dict[str, list[tuple[float, float, float]]]()
    for name, parameter in fit.parameters.items():
        if parameter.r is not None and np.isfinite(parameter.error):
            point = parameter.r, parameter.value, parameter.high - parameter.value
            curves.setdefault(name.partition("(")[0], []).append(point)
    ax.axhline(0, color=GREY, linewidth=0.8)
    for name, points in curves.items():
        ax.errorbar(*np.array(points).T, marker="o", markersize=4, capsize=2, label=literal(name))
    ax.set(xlabel="distance $r$", ylabel="strength", xlim=(0, fit.config.model.l_s))
    if curves:
        ax.legend(fontsize=8, frameon=False)
    return ax


def plot_replay_frames(replay: Replay) -> Figure:
    """Return a figure of the last frame of the tracks and of the simulation, on one scale."""
    frames = [replay.tracks.last, replay.simulation.last]
    figure, panels = new_figure(1, 2, (9.0, 4.5))
    if not replay.periodic:
        points = np.concatenate([frame.position for frame in frames])
        side = 1.1 * float(np.ptp(points, axis=0).max()) or 1.0
        corner = (points.min(axis=0) + points.max(axis=0) - side) / 2
        frames = [replace(frame, position=frame.position - corner, box=(side, side)) for frame in frames]
    for ax, frame, name in zip(panels, frames, _SIDES, strict=True):
        plot_snapshot(frame, ax, wheel=ax is panels[-1])
        ax.set_title(f"{name.capitalize()}, $t$ = {frame.time:.4g}", fontsize=10)
    return figure


def plot_replay_statistics(replay: Replay) -> Figure:
    """Return a figure of order, turns, spacing and the memory of headings, in tracks and simulation."""
    figure, (order, turns, spacing, memory) = new_figure(1, 4, (_WIDTH, 2.9))
    portraits = replay.tracks, replay.simulation
    widest = max(float(np.quantile(np.abs(each.turns), 0.999)) for each in portraits) or 1.0
    farthest = (
        max((np.quantile(each.spacing, 0.98) for each in portraits if each.spacing.size), default=0) or 1
    )
    for each, name, colour in zip(portraits, _SIDES, COLOURS, strict=False):
        order.plot(each.time, each.polar_order, color=colour, linewidth=1, label=name)
        memory.plot(each.lags, each.memory, color=colour, label=name)
        for ax, values, span in (
            (turns, each.turns, (-widest, widest)),
            (spacing, each.spacing, (0, farthest)),
        ):
            counts, edges = np.histogram(values, 41, span)
            density = counts / max(len(values), 1) / np.diff(edges)
            ax.stairs(density, edges, color=colour, baseline=None, label=name)
    order.set(xlabel="time", ylabel=LABELS["polar_order"], ylim=(0, 1.02))
    order.legend(fontsize=8, frameon=False)
    turns.set(xlabel="turn between frames", ylabel="probability density", yscale="log")
    spacing.set(xlabel="distance to the nearest", ylabel="probability density", ylim=(0, None))
    memory.set(xlabel="time lag", ylabel="correlation of the heading")
    return figure
