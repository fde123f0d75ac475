"""Pictures of a fitted law: turning maps, mu(r), and its simulation beside the tracks."""

from dataclasses import replace

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpiswarm_analysis.fit.fitting import LawFit
from mpiswarm_analysis.fit.views import Replay, TurningMaps
from mpiswarm_analysis.plots.maps import plot_snapshot
from mpiswarm_analysis.plots.style import COLOURS, GREY, LABELS, axes, literal, new_figure

_WIDTH = 11.4
_TITLES = ("neighbour approaches", "neighbour moves away", "by bearing and heading")
_SIDES = ("tracks", "simulation")


def plot_turning_maps(maps: TurningMaps) -> Figure:
    """Draw the measured maps above the fitted ones, on one scale of colours."""
    figure, panels = new_figure(2, 3, (_WIDTH, 6.8))
    sizes = np.abs([maps.measured, maps.fitted])
    sizes = sizes[np.isfinite(sizes)]
    limit = (float(np.quantile(sizes, 0.98)) if sizes.size else 0.0) or 1.0
    colours = mpl.colormaps["RdBu_r"].with_extremes(bad="#d9d9d9")
    for k, ax in enumerate(panels):
        row, view = divmod(k, 3)
        half = np.pi if view == 2 else maps.reach
        image = ax.imshow(
            (maps.measured, maps.fitted)[row][view].T,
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
            ax.plot(0, 0, marker="^", color="black", markersize=6)
            ax.set(xlabel="to the right", ylabel="ahead")
    figure.colorbar(image, ax=panels, shrink=0.7, extend="both", label="mean rate of turning to the left")
    return figure


def plot_strengths(fit: LawFit, ax: Axes | None = None) -> Axes:
    """Draw each fitted mu(r) with its 95% intervals."""
    ax, curves = axes(ax, (6.0, 3.6)), dict[str, list[tuple[float, float, float]]]()
    for name, parameter in fit.parameters.items():
        if parameter.r is not None and np.isfinite(parameter.error):
            point = parameter.r, parameter.value, parameter.high - parameter.value
            curves.setdefault(name.partition("(")[0], []).append(point)
    ax.axhline(0, color=GREY, linewidth=0.8)
    for name, points in curves.items():
        ax.errorbar(*np.array(points).T, marker="o", markersize=4, capsize=2, label=literal(name))
    ax.set(xlabel="distance r", ylabel="strength", xlim=(0, fit.config.model.l_s))
    if curves:
        ax.legend(fontsize=9)
    return ax


def plot_replay_frames(replay: Replay) -> Figure:
    """Draw the last frame of the tracks and of the simulation, on one scale."""
    frames = [replay.tracks.last, replay.simulation.last]
    figure, panels = new_figure(1, 2, (9.0, 4.5))
    if not replay.periodic:
        points = np.concatenate([frame.position for frame in frames])
        side = 1.1 * float(np.ptp(points, axis=0).max()) or 1.0
        corner = (points.min(axis=0) + points.max(axis=0) - side) / 2
        frames = [replace(frame, position=frame.position - corner, box=(side, side)) for frame in frames]
    for ax, frame, name in zip(panels, frames, _SIDES, strict=True):
        plot_snapshot(frame, ax, wheel=ax is panels[-1])
        ax.set_title(f"{name.capitalize()}, t = {frame.time:.4g}", fontsize=10)
    return figure


def plot_replay_statistics(replay: Replay) -> Figure:
    """Draw order, turns, spacing and the memory of headings, for the tracks and for the simulation."""
    figure, (order, turns, spacing, memory) = new_figure(1, 4, (_WIDTH, 2.9))
    portraits = replay.tracks, replay.simulation
    widest = max(float(np.quantile(np.abs(each.turns), 0.999)) for each in portraits) or 1.0
    farthest = (
        max((np.quantile(each.spacing, 0.98) for each in portraits if each.spacing.size), default=0) or 1
    )
    for each, name, colour in zip(portraits, _SIDES, COLOURS, strict=False):
        order.plot(each.time, each.polar_order, color=colour, linewidth=1, label=name)
        memory.plot(each.lags, each.memory, color=colour)
        for ax, values, span in (
            (turns, each.turns, (-widest, widest)),
            (spacing, each.spacing, (0, farthest)),
        ):
            counts, edges = np.histogram(values, 41, span)
            ax.stairs(counts / max(len(values), 1) / np.diff(edges), edges, color=colour, baseline=None)
    order.set(xlabel="time", ylabel=LABELS["polar_order"], ylim=(0, 1.02))
    order.legend(fontsize=9)
    turns.set(xlabel="turn between frames", ylabel="probability density", yscale="log")
    spacing.set(xlabel="distance to the nearest", ylabel="probability density", ylim=(0, None))
    memory.set(xlabel="time lag", ylabel="correlation of the heading")
    return figure
