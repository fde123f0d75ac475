"""Maps of a sweep, with the theories' lines over them. A sweep over one key gives curves instead."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from numpy.typing import NDArray

from mpiswarm.bridge import as_text, checks, describe
from mpiswarm_analysis.comparison.maps import FIELDS, MapAxis, SweepMap
from mpiswarm_analysis.comparison.verdicts import VERDICTS, quantity_name
from mpiswarm_analysis.measure.phases import PHASES
from mpiswarm_analysis.plots.canvas import CELLS, SHADES, draw_colour_bar
from mpiswarm_analysis.plots.style import COLOURS, GREY, LABELS, axes, axis_label, literal, new_figure
from mpiswarm_analysis.plots.table import extend_curve, tabulate
from mpiswarm_analysis.plots.theory_diagram import LINES, draw_lines, swatch
from mpiswarm_analysis.space.arrays import FloatArray

_TITLES = LABELS | {"filament_fraction": "filament fraction"}
# Phases and verdicts share a legend, and no two of the ten look alike with colour blindness.
_PHASE_COLOURS = dict(
    zip(PHASES, ("#F2F2F2", "#88CCEE", "#3A6CB5", "#225522", "#F0B030", "#661144"), strict=True)
)
_VERDICT_COLOURS = dict(zip(VERDICTS, ("#D55E00", "#FFF3A8", "#5599FF", "#999999"), strict=True))
# Full colour stands for at least this much, so that the noise of a gas does not look like structure.
_LEAST_TOP = {"polar_order": 1.0, "spatial_order": 0.1, "filament_fraction": 1.0}
_MISSING: dict[str, Any] = {"hatch": "xxx", "label": "no data"}
_UNFINISHED: dict[str, Any] = {"hatch": "//", "label": "unfinished"}
_LONGEST_LABEL, _MOST_TICKS, _INCHES_AN_ENTRY = 24, 5, 1.85


def plot_sweep_maps(sheet: SweepMap) -> Figure:
    """Return a figure of Φ, Ψ and the filament fraction over one of the sheets of `sweep_maps`."""
    figure, panels = new_figure(1, len(FIELDS), size=(11.4, 4.0), sharey=bool(sheet.y))
    for name, ax in zip(FIELDS, panels, strict=True):
        draw_sweep_map(sheet, name, ax)
        if sheet.y:
            ax.label_outer()
    return _finish(figure, sheet, _handles(panels[0]))


def plot_sweep_observables(sheet: SweepMap, names: Sequence[str]) -> Figure:
    """Return a figure with a map for each of some `names` in `sheet.others`."""
    rows, columns = math.ceil(len(names) / len(FIELDS)), min(len(names), len(FIELDS))
    figure, panels = new_figure(rows, columns, size=(0.9 + 3.5 * columns, 0.8 + 3.2 * rows))
    for name, ax in zip(names, panels, strict=False):
        _draw_values(sheet, name, *sheet.others[name], ax)
        _name(sheet, _annotate(sheet, ax), literal(quantity_name(name)))
    for ax in panels[len(names) :]:
        ax.set_axis_off()
    return _finish(figure, sheet, _handles(panels[0]))


def plot_sweep_verdicts(sheet: SweepMap) -> Figure:
    """Return a figure that maps the measured phase, and the verdict of each theory."""
    layers = [("measured phase", sheet.phases, _PHASE_COLOURS)]
    layers += [(f"{theory} theory", grid, _VERDICT_COLOURS) for theory, grid in sheet.verdicts.items()]
    if sheet.y:
        figure, panels = new_figure(1, len(layers), size=(11.4, 3.8), sharey=True)
    else:
        figure, panels = new_figure(len(layers), 1, size=(11.4, 3.8), sharex=True)
    patches: dict[str, Patch] = {}
    for (title, grid, colours), ax in zip(layers, panels, strict=True):
        patches |= _draw_classes(sheet, grid, colours, ax)
        _list(sheet, ax, title, {"phase" if grid is sheet.phases else "verdict": grid})
        ax.set_title(title, fontsize=10, loc="center" if sheet.y else "left", pad=3)
        ax.label_outer()
    ordered = [patches[name] for name in (*PHASES, *VERDICTS) if name in patches]
    return _finish(figure, sheet, [*ordered, *_handles(panels[0])])


def draw_sweep_map(sheet: SweepMap, name: str = "polar_order", ax: Axes | None = None) -> Axes:
    """Draw one of Φ, Ψ and the filament fraction. Lines and gaps carry labels for a legend."""
    ax, values = axes(ax), sheet.fields[checks.choice("the field", name, FIELDS)]
    top = max(_LEAST_TOP[name], np.nanmax(values + np.nan_to_num(sheet.errors[name]), initial=0.0))
    _draw_values(sheet, name, values, sheet.errors[name], ax, vmin=0, vmax=min(1.0, top))
    if not sheet.y:
        if name in sheet.floors:
            floor = np.repeat(sheet.floors[name][0], 2)
            ax.plot(np.repeat(_rims(sheet.x), 2)[1:-1], floor, color=GREY, ls=":", lw=1, label="random gas")
        if name == "polar_order" and sheet.section and np.isfinite(sheet.section.polar_order).any():
            ax.plot(sheet.section.x, sheet.section.polar_order, color=COLOURS[3], label="mean field")
        ax.set_ylim(-0.03 * top, 1.05 * top)
    _name(sheet, ax, _TITLES[name])
    return _annotate(sheet, ax)


def _draw_classes(
    sheet: SweepMap, grid: NDArray[Any], colours: Mapping[str, str], ax: Axes
) -> dict[str, Patch]:
    names = list(colours)
    codes = [[names.index(name) if name else np.nan for name in row] for row in grid]
    scale = ListedColormap(list(colours.values()))
    ax.pcolormesh(
        _rims(sheet.x), _rims(sheet.y), codes, cmap=scale, vmin=-0.5, vmax=len(names) - 0.5, **CELLS
    )
    if not sheet.y:
        ax.set_yticks([])
    _annotate(sheet, ax)
    prefix = "phase: " * (grid is sheet.phases)
    return {name: swatch(prefix + name, colours[name]) for name in grid.flat if name}


def _annotate(sheet: SweepMap, ax: Axes) -> Axes:
    """Add the gaps, the lines and the axes' scales."""
    x, y = _rims(sheet.x), _rims(sheet.y)
    place = ax.transData if sheet.y else ax.get_xaxis_transform()
    for j, i in np.argwhere(~sheet.complete):
        style = _MISSING if sheet.phases[j, i] is None else _UNFINISHED
        corner, width, height = (x[i], y[j]), x[i + 1] - x[i], y[j + 1] - y[j]
        ax.add_artist(
            Rectangle(corner, width, height, fill=False, ec="#AAAAAA", lw=0, transform=place, **style)
        )
    lines = sheet.lines
    if sheet.section:
        crossings = sheet.section.crossings.items()
        lines = {name: tuple(np.array([[at, 0], [at, 1]]) for at in values) for name, values in crossings}
    for name, found in lines.items():
        draw_lines(found, ax, transform=place, **LINES[name])
    for letter, axis in (("x", sheet.x), ("y", sheet.y)):
        if axis:
            _scale(axis, letter, ax)
    if sheet.y:
        ax.set_box_aspect(1)
        ax.tick_params(which="both", direction="out", top=False, right=False)
    return ax


def _scale(axis: MapAxis, letter: str, ax: Axes) -> None:
    """Set up one axis. Where there are few values, the ticks are those that were simulated."""
    log, scale = _logarithmic(axis), getattr(ax, f"{letter}axis")
    settings = {
        "scale": "log" if log else "linear",
        "lim": _rims(axis)[[0, -1]],
        "label": axis_label(axis.key),
    }
    ax.set(**{letter + name: value for name, value in settings.items()})
    if not axis.numeric:
        labels = [literal(_shortened(as_text(value))) for value in axis.values]
        slant = 20 if letter == "x" and sum(map(len, labels)) > _LONGEST_LABEL else 0
        scale.set_ticks(axis.places, labels, rotation=slant, fontsize=8)
        return
    ticks = axis.places[:: math.ceil(len(axis.places) / _MOST_TICKS)]
    places = np.log(ticks) if log else ticks
    apart = (np.diff(places) > np.ptp(places) / (1.5 * _MOST_TICKS)).all()
    if apart and all(float(f"{tick:.3g}") == round(tick, 12) for tick in ticks.tolist()):
        scale.set(ticks=ticks.round(12) + 0.0, major_formatter="{x:g}")
        scale.set_ticks([], minor=True)


def _list(sheet: SweepMap, ax: Axes, series: str, columns: dict[str, Any]) -> None:
    """Put arrays with a value for each point into the figure's table."""
    keys = {"{x}": _values(sheet.x)} | ({"{y}": _values(sheet.y)[:, None]} if sheet.y else {})
    tabulate(ax, series, keys | columns | {"finished": sheet.complete})


def _values(axis: MapAxis) -> NDArray[Any]:
    return axis.places if axis.numeric else np.array(list(map(as_text, axis.values)), object)


def _draw_values(
    sheet: SweepMap, name: str, values: FloatArray, errors: FloatArray, ax: Axes, **limits: Any
) -> None:
    """Draw one number of each point: as a map over two keys, with `limits` to its colours, or along one."""
    if sheet.y:
        mesh = ax.pcolormesh(_rims(sheet.x), _rims(sheet.y), values, cmap=SHADES, **CELLS, **limits)
        draw_colour_bar(ax, mesh)
        _list(sheet, ax, "particles", {name: values, f"{name} error": errors})
    else:
        points = ax.errorbar(sheet.x.places, values[0], errors[0], fmt="ko", ms=4, lw=1, zorder=4)
        points.set_label("particles")
        extend_curve(points[0], {"{x}": _values(sheet.x), "finished": sheet.complete[0]})


def _name(sheet: SweepMap, ax: Axes, label: str) -> None:
    if sheet.y:
        ax.set_title(label, fontsize=10)
    else:
        ax.set_ylabel(label)


def _logarithmic(axis: MapAxis) -> bool:
    """Say whether the values are more evenly spaced in their logarithm, and span a decade."""
    values = axis.places
    if len(values) < 3 or not 0 < 10 * values[0] <= values[-1]:
        return False
    steps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(ratios.std() / ratios.mean() < steps.std() / steps.mean())


def _rims(axis: MapAxis | None) -> FloatArray:
    """Return the edges of the cells, half-way between the values."""
    if axis is None:
        return np.array([0.0, 1.0])
    log = _logarithmic(axis)
    values = np.log(axis.places) if log else axis.places
    steps = np.diff(values) if len(values) > 1 else np.ones(1)
    rims = np.concatenate(
        [values[:1] - steps[0] / 2, values[:-1] + np.diff(values) / 2, values[-1:] + steps[-1] / 2]
    )
    return np.exp(rims) if log else rims


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else f"{text[:8]}…{text[9 - _LONGEST_LABEL :]}"


def _handles(ax: Axes) -> list[Artist]:
    handles, labels = ax.get_legend_handles_labels()
    return list(dict(zip(labels, handles, strict=True)).values())


def _finish(figure: Figure, sheet: SweepMap, handles: list[Artist]) -> Figure:
    if handles:
        columns = int(figure.get_figwidth() / _INCHES_AN_ENTRY)
        figure.legend(handles=handles, loc="outside lower center", ncols=columns, fontsize=8, frameon=False)
    if sheet.fixed:
        figure.suptitle(literal(describe(sheet.fixed)), fontsize=10)
    return figure
