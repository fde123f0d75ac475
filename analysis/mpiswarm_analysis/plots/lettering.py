"""Text for print: its size, where its lines break, and legends that fit. Lengths are in pixels."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.offsetbox import AnchoredOffsetbox, HPacker, VPacker
from matplotlib.text import Text
from matplotlib.ticker import (
    AutoLocator,
    FixedLocator,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    StrMethodFormatter,
)
from matplotlib.transforms import Bbox

LABEL_POINTS, SMALL_POINTS = 8.0, 7.0
# A space outside a formula, but not one about a sign that joins two sides.
_WORD = re.compile(r"(?:(?<!\\)\$.*?(?<!\\)\$| [=±×/] |\S)+")
_LETTER = re.compile(r"(?<!\\)\$.*?(?<!\\)\$|\\\$|.")


def with_insets(axes: Sequence[Axes]) -> Iterator[Axes]:
    """Yield some axes and those that they hold, such as colour bars."""
    for ax in axes:
        yield from (ax, *(child for child in ax.child_axes if isinstance(child, Axes)))


def set_print_sizes(figure: Figure) -> None:
    """Set labels and titles in 8 points, and ticks and legends in 7."""
    for text in figure.findobj(Text):
        text.set_fontsize(LABEL_POINTS if float(text.get_fontsize()) > LABEL_POINTS else SMALL_POINTS)
    for ax in with_insets(figure.axes):
        ax.tick_params(which="both", labelsize=SMALL_POINTS, pad=3.5)
        ax.xaxis.labelpad = ax.yaxis.labelpad = 2.5


class Wrapper:
    """Breaks texts into lines, each time from what they said at first."""

    def __init__(self) -> None:
        self._first: dict[Text, str] = {}

    def wrap(self, text: Text, room: float) -> None:
        """Break a text so that no line is longer than `room`: between words, or else inside one."""
        whole = self._first.setdefault(text, text.get_text())

        def fits(line: str) -> bool:
            text.set_text(line)
            box = text.get_window_extent()
            return bool((box.height if text.get_rotation() % 180 else box.width) <= room)

        if not whole or fits(whole):
            return
        lines = []
        for paragraph in whole.split("\n"):
            lines.append("")
            for word in _WORD.findall(paragraph):
                pieces = [word] if fits(word) else _LETTER.findall(word)
                for piece in (f" {pieces[0]}", *pieces[1:]):
                    if lines[-1] and not fits(lines[-1] + piece):
                        lines.append("")
                    lines[-1] = (lines[-1] + piece).lstrip()
        text.set_text("\n".join(lines))

    def wrap_labels(self, ax: Axes, left: float, right: float) -> None:
        """Fit the titles and labels of some axes, whose share of the page runs from `left` to `right`."""
        box = ax.get_window_extent()
        middle = (box.x0 + box.x1) / 2
        centred = max(box.width, 2 * min(middle - left, right - middle))
        titles = [t for t in ax.get_children() if isinstance(t, Text) and t not in ax.texts and t.get_text()]
        for title in sorted(titles, key=lambda title: title.get_position()[0], reverse=True):
            taken = sum(
                t.get_window_extent().width + 8 for t in titles if t.get_position() > title.get_position()
            )
            self.wrap(title, centred if title is ax.title else max(box.width - taken, box.width / 3))
        self.wrap(ax.xaxis.label, centred)
        for inner in with_insets([ax]):
            self.wrap(inner.yaxis.label, box.height)


def separate_ticks(ax: Axes) -> None:
    """Where the numbers along x run into each other, use fewer, or turn upright those that are names."""
    low, high = sorted(ax.get_xlim())
    labels = [
        t for t in ax.get_xticklabels(which="both") if t.get_text() and low <= t.get_position()[0] <= high
    ]
    spans = sorted(tuple(label.get_window_extent().intervalx) for label in labels)
    gap = 0.3 * SMALL_POINTS * ax.figure.dpi / 72
    if all(first[1] + gap < second[0] for first, second in pairwise(spans)):
        return
    locator = ax.xaxis.get_major_locator()
    if isinstance(locator, MaxNLocator):
        ax.xaxis.set_major_locator(fewer := AutoLocator())
        fewer.set_params(nbins=max(1, len(labels) - 2))
    elif isinstance(locator, LogLocator) and high >= 10 * low:
        ax.xaxis.set(
            major_locator=LogLocator(numticks=max(2, len(labels) - 1)), minor_formatter=NullFormatter()
        )
    elif isinstance(locator, FixedLocator) and isinstance(ax.xaxis.get_major_formatter(), StrMethodFormatter):
        ax.xaxis.set_major_locator(FixedLocator(list(locator()[::2])))
    else:
        ax.tick_params(axis="x", which="both", labelrotation=90)
        if isinstance(locator, FixedLocator):
            ax.set_xticklabels([label.get_text().replace("\n", ", ") for label in ax.get_xticklabels()])


def is_clear(legend: Legend, axes: Sequence[Axes]) -> bool:
    """Say whether a legend may stay where it is: off the data, and within the axes or slim beside them."""
    box, frame = legend.get_window_extent(), axes[0].get_window_extent()
    if box.x0 >= frame.x1 - 1:
        return bool(box.width < 0.3 * frame.width and box.height <= frame.height)
    above = box.y0 >= frame.y1 - 1
    inside = frame.y0 <= box.y0 and box.y1 <= frame.y1
    if box.x0 < frame.x0 - 1 or box.x1 > frame.x1 + 1 or not (above or inside):
        return False
    return above or not any(_covers(box, ax) for ax in axes)


def _covers(box: Bbox, ax: Axes) -> bool:
    if ax.images or any(isinstance(each, QuadMesh) for each in ax.collections):
        return True
    for line in ax.lines:
        path = line.get_transform().transform_path(line.get_path())
        joined = line.get_linestyle() != "None" and len(path) > 1
        if box.count_contains(path.vertices) or (joined and path.intersects_bbox(box, filled=False)):
            return True
    for each in ax.collections:
        if isinstance(each, LineCollection):
            paths = map(each.get_transform().transform_path, each.get_paths())
            if any(np.isfinite(p.vertices).all() and p.intersects_bbox(box, filled=False) for p in paths):
                return True
        elif box.count_contains(each.get_offset_transform().transform(each.get_offsets())):
            return True
    bars = (bar for group in ax.containers if isinstance(group, BarContainer) for bar in group)
    return any(box.overlaps(bar.get_window_extent()) for bar in bars)


def repacked(legend: Legend, room: float) -> AnchoredOffsetbox:
    """Hide a legend, and return its entries in as many columns as fit into `room`."""
    figure: Any = legend.figure
    whole: Any = legend.get_children()[0]
    title, table = whole.get_children()
    entries = [entry for column in table.get_children() for entry in column.get_children()]
    handle = 3.2 * SMALL_POINTS * figure.dpi / 72
    for text in legend.get_texts():
        Wrapper().wrap(text, room - handle)
    legend.set(visible=False, in_layout=False)
    for rows in range(1, len(entries) + 1):
        columns: list[Any] = [
            VPacker(pad=0, sep=2, align="baseline", children=entries[k * rows : (k + 1) * rows])
            for k in range(math.ceil(len(entries) / rows))
        ]
        body = VPacker(pad=0, sep=2, children=[title, HPacker(pad=0, sep=9, align="top", children=columns)])
        key = AnchoredOffsetbox("upper center", child=body, pad=0, borderpad=0, frameon=False)
        key.set_figure(figure)
        key.set_bbox_to_anchor(figure.bbox)
        if key.get_window_extent().width <= room:
            break
    figure.add_artist(key)
    return key
