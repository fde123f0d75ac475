"""The numbers of a figure as one table, with a row for each point, particle or cell that is drawn.

Curves, bars and steps are read back from the axes, so those that a user adds are included. Their columns
take the names of the axes, and their series the label, which a leading underscore keeps out of the legend.
Whatever is drawn as colours is listed by `tabulate`.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.category import StrCategoryLocator
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.container import BarContainer, ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import StepPatch
from matplotlib.ticker import FixedLocator

from mpiswarm import InputError
from mpiswarm_analysis.io.output import PathLike, check_output

UNLISTED = "_nolegend_"
"""The label of a line that only decorates, and stays out of the legend and the table."""

Columns = dict[str, Any]
_HEADER = b"panel,series,"
_SIGNS = {"langle": "<", "rangle": ">", "leq": "<=", "varphi": "phi"}


class _Numbers(Artist):
    """Columns that stay with their axes, and draw nothing."""

    def __init__(self, series: str, columns: Columns, line: Line2D | None) -> None:
        super().__init__()
        self.series, self.columns, self.line = series, columns, line
        self.set_in_layout(False)


def tabulate(ax: Axes, series: str, columns: Mapping[str, Any]) -> None:
    """Add columns to the table of `ax`. They broadcast against each other; "{x}" and "{y}" name its axes."""
    ax.add_artist(_Numbers(series, dict(columns), None))


def extend_curve(line: Line2D, columns: Mapping[str, Any]) -> None:
    """Add columns, such as "{y} error", to the rows of a curve."""
    assert line.axes is not None
    line.axes.add_artist(_Numbers("", dict(columns), line))


def centres(edges: np.ndarray) -> np.ndarray:
    """Return the middle of each cell between some `edges`."""
    return np.asarray((edges[1:] + edges[:-1]) / 2)


def table_path(picture: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Return where a picture's table goes. Only a figure's table is replaced, and never one of `inputs`."""
    path = check_output(Path(picture).with_suffix(".csv"), inputs=inputs, overwrite=True)
    if path.exists():
        with path.open("rb") as file:
            if file.read(len(_HEADER)) != _HEADER:
                raise InputError(
                    f"{path} exists and is not the table of a figure; choose another name for the picture"
                )
    return path


def figure_columns(figure: Figure) -> dict[str, Iterable[Any]]:
    """Return the table of a figure. A row is empty in the columns that belong to other series."""
    pieces, places = [], list[Any]()
    for ax in figure.axes:
        # The axes of a second scale have the place of the first.
        if (place := ax.get_subplotspec() or ax) not in places:
            places.append(place)
        title = " ".join(filter(None, (ax.get_title(side) for side in ("left", "center", "right"))))
        panel = plain_text(title) or str(places.index(place) + 1)
        x, y = _axis_name(ax, "x"), _axis_name(ax, "y")
        names = {"{x}": x, "{y}": y if y != x else f"{y} (y)"}
        for series, columns in _series(ax):
            named = {_named(key, names): values for key, values in columns.items()}
            # An observable of the user's may have the name of one of the first two columns.
            named = {f"{key} (value)" if key in ("panel", "series") else key: v for key, v in named.items()}
            named = {"panel": panel, "series": _series_name(series) or names["{y}"], **named}
            pieces.append(dict(zip(named, np.broadcast_arrays(*named.values()), strict=True)))
    if not pieces:
        raise InputError("this figure has no curves, bars or maps to put into a table; save it without one")
    return {name: _joined(pieces, name) for name in dict.fromkeys(chain(*pieces))}


def plain_text(label: str) -> str:
    r"""Return a label without its mathematical markup: "$\mu_a$" becomes "mu_a"."""

    def spelled(formula: str) -> str:
        words = re.sub(r"\\([A-Za-z]+)", lambda found: f" {_SIGNS.get(found[1], found[1])}", formula)
        return re.sub(r"[{}]|(?<=[_<]) +| +(?=>)", "", words).strip()

    parts = re.split(r"(?<!\\)\$", label)
    text = "".join(spelled(part) if index % 2 else part for index, part in enumerate(parts))
    return " ".join(text.replace(r"\$", "$").split())


def _named(key: str, names: Mapping[str, str]) -> str:
    return names[key[:3]] + key[3:] if key[:3] in names else key


def _joined(pieces: list[Columns], name: str) -> Iterator[Any]:
    for piece in pieces:
        yield from piece[name].ravel().tolist() if name in piece else repeat(None, piece["panel"].size)


def _axis_name(ax: Axes, letter: str) -> str:
    sharing = getattr(ax, f"get_shared_{letter}_axes")().get_siblings(ax)
    labels = (getattr(other, f"get_{letter}label")() for other in (ax, *sharing))
    return plain_text(next(filter(None, labels), letter))


def _series_name(label: Any) -> str:
    unnamed = re.fullmatch(r"_(child|container)\d+|_nolegend_", str(label or ""))
    return "" if unnamed else plain_text(str(label or "").removeprefix("_"))


def _series(ax: Axes) -> Iterator[tuple[Any, Columns]]:
    """Yield the label and the columns of everything on some axes."""
    notes = [artist for artist in ax.artists if isinstance(artist, _Numbers)]
    yield from ((note.series, note.columns) for note in notes if note.line is None)
    labels: dict[Artist, Any] = {line: line.get_label() for line in ax.lines if line.get_label() != UNLISTED}
    more: dict[Artist, Columns] = {note.line: note.columns for note in notes if note.line is not None}
    for group in ax.containers:
        if isinstance(group, ErrorbarContainer) and (line := group.lines[0]) is not None:
            labels[line], more[line] = group.get_label(), _errors(group) | more.get(line, {})
        elif isinstance(group, BarContainer):
            yield group.get_label(), _bars(ax, group)
    for line in ax.lines:
        if line in labels and (columns := _curve(ax, line, bool(_series_name(labels[line])))):
            yield labels[line], columns | more.get(line, {})
    for patch in ax.patches:
        if isinstance(patch, StepPatch):
            values, edges, _ = patch.get_data()
            yield patch.get_label(), {"{x}": centres(edges), "{y}": values}
    for dots in ax.collections:
        if isinstance(dots, PathCollection) and _series_name(dots.get_label()):
            x, y = np.transpose(dots.get_offsets())
            yield dots.get_label(), {"{x}": x, "{y}": y}
    for lines in ax.collections:
        if isinstance(lines, LineCollection) and _series_name(lines.get_label()):
            for number, points in enumerate(map(np.asarray, lines.get_segments()), 1):
                yield lines.get_label(), _along(ax, lines, *points.reshape(-1, 2).T) | {"line": number}


def _curve(ax: Axes, line: Line2D, named: bool) -> Columns:
    """Return a line's points. One across the whole axes has one number, and counts only if it has a name."""
    x, y = (_as_typed(values) for values in line.get_data())
    columns = _along(ax, line, x, y)
    return columns if len(x) and (named or len(columns) == 2) else {}


def _along(ax: Axes, artist: Artist, x: np.ndarray, y: np.ndarray) -> Columns:
    placing = artist.get_transform()
    if placing is ax.get_xaxis_transform():
        return {"{x}": x[:1]}
    if placing is ax.get_yaxis_transform():
        return {"{y}": y[:1]}
    return {"{x}": x, "{y}": y} if placing is ax.transData else {}


def _bars(ax: Axes, group: BarContainer) -> Columns:
    """Return the lengths of bars, each at its place or, on an axis of names, under the nearest name."""
    lying = group.orientation == "horizontal"
    axis, places = ax.yaxis if lying else ax.xaxis, _rounded(bar.get_center()[int(lying)] for bar in group)
    ticks = list(axis.get_majorticklocs())
    if isinstance(axis.get_major_locator(), FixedLocator | StrCategoryLocator) and ticks:
        names = _as_typed(axis.get_major_formatter().format_ticks(ticks))
        places = names[np.abs(np.subtract.outer(places, ticks)).argmin(axis=1)]
    return {"{y}": places, "{x}": group.datavalues} if lying else {"{x}": places, "{y}": group.datavalues}


def _as_typed(values: Any) -> np.ndarray:
    values = np.ravel(values)
    if values.dtype.kind in "UO":
        return np.array([plain_text(v) if isinstance(v, str) else v for v in values.tolist()], object)
    return values


def _errors(group: ErrorbarContainer) -> Columns:
    """Return half the length of each error bar."""
    sides = [side for side, given in enumerate((group.has_xerr, group.has_yerr)) if given]
    found = {}
    for side, bars in zip(sides, group.lines[2], strict=True):
        halves = [np.ptp(np.asarray(bar.vertices)[:, side]) / 2 for bar in bars.get_paths()]
        if len(halves) == np.size(group.lines[0].get_xdata()):
            found[("{x} error", "{y} error")[side]] = _rounded(halves)
    return found


def _rounded(values: Iterable[float]) -> np.ndarray:
    """Drop the digits that come from adding a length to a place and taking it off again."""
    return np.array([float(f"{value:.10g}") for value in values])
