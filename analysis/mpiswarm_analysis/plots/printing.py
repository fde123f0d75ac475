"""A figure laid out anew for a journal's width.

Scaling a wide figure down would shrink its text. So the text keeps a size that can be read, panels move into
as many rows as they need, and a legend that would cover data moves under its panel.
"""

import math
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.offsetbox import AnchoredOffsetbox
from matplotlib.transforms import Bbox

from mpiswarm import InputError
from mpiswarm_analysis.plots.lettering import Wrapper, is_clear, repacked, separate_ticks, set_print_sizes

WIDTHS = {"column": 8.6, "page": 17.8}
"""The widths in centimetres of one and of two columns of Physical Review."""

_NARROWEST, _WIDEST = 4.0, 100.0
# Lengths in the layout are pixels, at a resolution where hinting no longer changes the length of a text.
_DPI = 400
_PAGE_HEIGHT, _GAP, _EDGE = 9.0 * _DPI, 0.1 * _DPI, 0.03 * _DPI
_GOOD_CELL, _LEAST_CELL, _LEAST_SIDE, _LEAST_HEIGHT = 2.1 * _DPI, 1.5 * _DPI, 0.2 * _DPI, 1.1 * _DPI
# Panels that would stack up to this height are made smaller, rather than put side by side.
_TALLEST = 1.55 * _PAGE_HEIGHT
_FREE_PASSES, _MOST_PASSES = 3, 8


def centimetres(width: str | float) -> float:
    """Return a width that is given by its name, or as a number or its text."""
    try:
        value = WIDTHS[width] if isinstance(width, str) and width in WIDTHS else float(width)
    except (TypeError, ValueError):
        value = math.nan
    if not _NARROWEST <= value <= _WIDEST:
        raise InputError(
            f'the width must be "column", "page" or {_NARROWEST:g} to {_WIDEST:g} centimetres; got {width!r}'
        )
    return value


@dataclass(eq=False)
class _Panel:
    """Axes in one place: one, or two with a second scale. `shape` is their height over their width."""

    axes: list[Axes]
    shape: float
    keys: list[AnchoredOffsetbox] = field(default_factory=list)
    span: tuple[float, float] = (0.0, 0.0)
    margins: np.ndarray = field(default_factory=lambda: np.zeros(4))

    def measured(self) -> tuple[float, float, float, float]:
        """Return how far the lettering reaches beyond the left, right, top and bottom edges."""
        boxes: Any = [ax.get_tightbbox(for_layout_only=True) for ax in self.axes]
        outer, inner = Bbox.union(boxes), self.axes[0].get_window_extent()
        return inner.x0 - outer.x0, outer.x1 - inner.x1, outer.y1 - inner.y1, inner.y0 - outer.y0


_Block = list[list[_Panel]]


def at_width(original: Figure, width: str | float) -> Figure:
    """Return a copy of a figure that is `width` wide, and as tall as its panels then need."""
    inches = centimetres(width) / 2.54
    # A copy of one of pyplot's figures would join them, and open a window.
    manager, original.canvas.manager = original.canvas.manager, None
    try:
        figure = deepcopy(original)
    finally:
        original.canvas.manager = manager
    FigureCanvasAgg(figure)
    figure.set_dpi(_DPI)
    set_print_sizes(figure)
    grids = _grids(figure)
    figure.set_size_inches(inches, inches * original.get_figheight() / original.get_figwidth())
    if grids:
        figure.set_layout_engine("none")
        _Page(figure, [_arranged(grid, inches * _DPI) for grid in grids]).lay_out()
    elif figure.get_layout_engine() is None:
        figure.set_layout_engine("tight")
    return figure


def _grids(figure: Figure) -> list[_Block]:
    """Return the panels of each grid by rows, or nothing if the user has arranged them in another way."""
    grids: dict[Any, dict[int, _Panel]] = {}
    for ax in figure.axes:
        cell = ax.get_subplotspec()
        if cell is None or cell.num1 != cell.num2 or figure.subfigs or ax.get_label() == "<colorbar>":
            return []
        if ax.axison or ax.has_data():
            across, up = cell.get_position(figure).size * figure.get_size_inches()
            aspect = ax.get_aspect()
            shape = min(0.8, up / across) if aspect == "auto" else ax.get_data_ratio() * float(aspect)
            panels = grids.setdefault(cell.get_gridspec(), {})
            panels.setdefault(cell.num1, _Panel([], ax.get_box_aspect() or shape)).axes.append(ax)
    return [_in_rows([panels[k] for k in sorted(panels)], grid.ncols) for grid, panels in grids.items()]


def _in_rows(panels: list[_Panel], columns: int) -> _Block:
    return [panels[first : first + columns] for first in range(0, len(panels), columns)]


def _arranged(block: _Block, width: float) -> _Block:
    """Return panels in as many columns as leave each a good width, or in more if a page is too short."""
    panels, before = [panel for row in block for panel in row], len(block[0])
    first, last = panels[0].axes[0], panels[-1].axes[0]
    if len(block) > 1 and first.get_shared_y_axes().joined(first, last):
        return block  # Its rows and columns each stand for something.
    shape = float(np.mean([panel.shape for panel in panels]))
    even = [n for n in range(1, before + 1) if len(panels) % n == 0 or len(panels) > 4]
    even = [n for n in even if n == before or before % n == 0 or len(panels) % n == 0]
    columns = max(n for n in even if n == 1 or width / n >= _GOOD_CELL)
    for more in even[even.index(columns) + 1 :]:
        height = math.ceil(len(panels) / columns) * shape * width / columns
        if height > _TALLEST and width / more >= _LEAST_CELL:
            columns = more
    if columns == before:
        return block
    for panel in panels:
        _restore_labels(panel.axes[0])
    if columns == len(block) and len(block[-1]) == before:
        return [list(column) for column in zip(*block, strict=True)]
    return _in_rows(panels, columns)


def _restore_labels(ax: Axes) -> None:
    """Give back the numbers and names that a panel left to its former neighbours."""
    ax.tick_params(labelbottom=True, labelleft=True)
    for letter in "xy":
        sharing = (ax, *getattr(ax, f"get_shared_{letter}_axes")().get_siblings(ax))
        labels = (getattr(other, f"get_{letter}label")() for other in sharing)
        getattr(ax, f"{letter}axis").label.set_text(next(filter(None, labels), ""))


class _Page:
    """Stacks a title, blocks of panels and legends. Margins and sizes depend on each other, so it repeats."""

    def __init__(self, figure: Figure, blocks: list[_Block]) -> None:
        self.figure, self.blocks, self.width = figure, blocks, figure.bbox.width
        self.panels = [panel for block in blocks for row in block for panel in row]
        self.wrapper, self.squeeze = Wrapper(), 1.0
        self.keys = [repacked(legend, self.width - 2 * _EDGE) for legend in list(figure.legends)]
        self.titles = [text for text in figure.texts if text.get_text() == figure.get_suptitle()]

    def lay_out(self) -> None:
        for title in self.titles:
            self.wrapper.wrap(title, self.width - 2 * _EDGE)
        legends = [
            (panel, child)
            for panel in self.panels
            for ax in panel.axes
            for child in ax.get_children()
            if isinstance(child, Legend)
        ]
        for _, legend in legends:
            legend.set_in_layout(False)
        self._settle()
        for panel, legend in legends:
            legend.set_in_layout(True)
            if not is_clear(legend, panel.axes):
                panel.keys.append(repacked(legend, panel.span[1] - panel.span[0]))
        self._settle()
        if max(panel.span[1] for panel in self.panels) > self.width:
            raise InputError(
                f"the {len(self.panels)} panel(s) of this figure do not fit into "
                f"{2.54 * self.width / _DPI:.3g} cm; give a larger width"
            )

    def _settle(self) -> None:
        """Measure and place until nothing moves."""
        for number in range(_MOST_PASSES):
            before = [panel.axes[0].bbox.bounds for panel in self.panels]
            for panel in self.panels:
                for ax in panel.axes if panel.span[1] else ():
                    self.wrapper.wrap_labels(ax, *panel.span)
                    separate_ticks(ax)
                # A margin may flip between two sets of ticks for ever, so in the end it only grows.
                panel.margins = np.maximum(panel.measured(), panel.margins * (number >= _FREE_PASSES))
            self._place()
            if np.abs(np.subtract(before, [panel.axes[0].bbox.bounds for panel in self.panels])).max() < 2:
                return

    def _place(self) -> None:
        """Put everything one under the other. Depths count from the top."""
        depth = _EDGE + sum(title.get_window_extent().height + _GAP for title in self.titles)
        frames, keys, drawn = [], list[Any](), 0.0
        for block in self.blocks:
            side, starts = self._columns(block)
            for row in block:
                height = max(self._height(panel, side) for panel in row)
                depth += max(panel.margins[2] for panel in row)
                frames += [(panel, x, depth, side, height) for panel, x in zip(row, starts, strict=False)]
                drawn += height
                depth = ends = depth + height + max(panel.margins[3] for panel in row) + _GAP
                for panel in row:
                    ends = max(ends, _stack(panel.keys, sum(panel.span) / 2, depth, keys))
                depth = ends
        total = _stack(self.keys, self.width / 2, depth, keys) - _GAP + _EDGE
        page = max(_PAGE_HEIGHT, 1.3 * self.width)
        self.squeeze = min(1.0, max(0.4, self.squeeze * (1 - (total - page) / drawn)))
        self.figure.set_figheight(total / _DPI)
        for title in self.titles:
            title.set(y=1 - _EDGE / total, va="top")
        for panel, x, top, side, height in frames:
            for ax in panel.axes:
                ax.set_position(
                    (x / self.width, 1 - (top + height) / total, side / self.width, height / total)
                )
                ax.apply_aspect()
        for key, x, top in keys:
            key.set_bbox_to_anchor((x / self.width, 1 - top / total), self.figure.transFigure)

    def _columns(self, block: _Block) -> tuple[float, list[float]]:
        """Return the width of a block's axes and where each column's start, and note each panel's span."""
        columns = [[row[k] for row in block if k < len(row)] for k in range(len(block[0]))]
        rims = [np.max([panel.margins[:2] for panel in column], axis=0) for column in columns]
        spare = self.width - 2 * _EDGE - _GAP * (len(columns) - 1) - np.sum(rims)
        side, x, starts = max(_LEAST_SIDE, spare / len(columns)), _EDGE, []
        for column, (left, right) in zip(columns, rims, strict=True):
            starts.append(x + left)
            for panel in column:
                panel.span = (x, x + left + side + right)
            x += left + side + right + _GAP
        return side, starts

    def _height(self, panel: _Panel, side: float) -> float:
        ax = panel.axes[0]
        curves = ax.get_aspect() == "auto" and ax.get_box_aspect() is None and len(ax.get_yticks()) > 0
        return self.squeeze * min(max(panel.shape * side, curves * _LEAST_HEIGHT), 0.8 * _PAGE_HEIGHT)


def _stack(keys: list[AnchoredOffsetbox], x: float, depth: float, places: list[Any]) -> float:
    """Add to `places` some legends one under the other, and return the depth below them."""
    for key in keys:
        places.append((key, x, depth))
        depth += key.get_window_extent().height + _GAP
    return depth
