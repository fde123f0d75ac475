"""The rows below a table's header, as columns of numbers."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from mpiswarm.errors import InputError
from mpiswarm.frame import FloatArray
from mpiswarm.io.tables.cells import find_delimiter, number_in, shown, split
from mpiswarm.io.tables.header import COLUMNS, Header

# These start like comments, but a row that holds one must not vanish.
_SPREADSHEET_ERROR = re.compile(r"\s*#(?:[A-Z][A-Z/0]+[!?]|N/A|NV|#{3,}(?=\s*[,;\t]))")
_SUMMARY = re.compile(r"(?:grand |sub)?(?:total|sum|mean|average)s?:?", re.IGNORECASE)
_REMARK = re.compile(r"(?<=\d)\s+#(?:\s|[a-z])|(?<=\w)\s+#\s")


@dataclass(frozen=True, eq=False)
class Column:
    """A column's `values`, NaN for an empty cell. With `words`, a value is the cell's place among those."""

    values: FloatArray
    words: tuple[str, ...] = ()

    def text(self, row: int) -> str:
        """Return one cell."""
        value = self.values[row]
        return "" if math.isnan(value) else self.words[int(value)] if self.words else f"{value:.15g}"


@dataclass(frozen=True, eq=False)
class Rows:
    """A table with one of `columns` for each name in its header."""

    path: Path
    lines: list[str]
    header: Header
    columns: list[Column]

    def line(self, row: int) -> int:
        """Return the number of a row's line in the file."""
        return next(islice(data_lines(self.lines, self.header), row, None))[0]

    def place(self, row: int) -> str:
        """Return the start of a message about a row."""
        return f"{self.path}, line {self.line(row)}"


class _Places(dict[str, int]):
    """Numbers texts in the order in which they are first looked up."""

    def __missing__(self, cell: str) -> int:
        self[cell] = len(self)
        return self[cell]

    def column(self, places: FloatArray) -> Column:
        """Return the column whose cells were given these places."""
        cells = [cell.strip().strip("'") for cell in self]
        numbers = np.array([number_in(cell) for cell in cells])
        words = _Places()
        if any(cell and math.isnan(number) for cell, number in zip(cells, numbers, strict=True)):
            numbers = np.array([words[cell] if cell else math.nan for cell in cells], dtype=np.float64)
        return Column(numbers[places.astype(np.intp)], tuple(words))


def read_rows(path: Path, lines: list[str], header: Header) -> Rows:
    """Read every column. x, y and phi must be finite numbers."""
    first = next(data_lines(lines, header), None)
    if first is None:
        raise InputError(f"{path} has no rows below its header on line {header.line}; add one per particle")
    delimiter = find_delimiter(first[1], len(header.names))
    columns = _read_plain(lines, header, delimiter, first[1])
    return Rows(path, lines, header, columns or _read_carefully(path, lines, header, delimiter))


def data_lines(lines: list[str], header: Header) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line below the header that is neither empty nor a comment."""
    for number, line in enumerate(islice(lines, header.line, None), header.line + 1):
        content = line.strip(' \t,;|"')
        if content and (not line.lstrip().startswith("#") or _SPREADSHEET_ERROR.match(line)):
            yield number, line


def _read_plain(lines: list[str], header: Header, delimiter: str, first: str) -> list[Column] | None:
    """Read a regular table at C speed. None means that it needs a closer look."""
    cells = split(first, delimiter)[: len(header.names)]
    texts = {
        i: _Places() for i, c in enumerate(cells) if i not in header.columns and math.isnan(number_in(c))
    }
    marked = [line for line in islice(lines, header.line, None) if "#" in line or '"' in line]
    if (texts and marked) or any(map(_SPREADSHEET_ERROR.match, marked)):
        return None
    try:
        values = np.loadtxt(
            lines,
            delimiter=delimiter.strip(" ") or None,
            skiprows=header.line,
            ndmin=2,
            converters={i: places.__getitem__ for i, places in texts.items()},
            encoding="utf-8",
        )
    except ValueError:
        return None
    if values.shape[1] != len(header.names) or not np.isfinite(values[:, header.columns]).all():
        return None
    if any(_SUMMARY.fullmatch(cell.strip()) for cell in texts.get(0, ())):
        return None
    return [texts[i].column(column) if i in texts else Column(column) for i, column in enumerate(values.T)]


def _read_carefully(path: Path, lines: list[str], header: Header, delimiter: str) -> list[Column]:
    values: list[float] = []
    marks: dict[str, tuple[int, str]] = {}
    width = len(header.names)
    others = {i: _Places() for i in range(width) if i not in header.columns}
    for number, line in data_lines(lines, header):
        cells = split(line if '"' in line or "#" not in line else _REMARK.split(line)[0], delimiter)
        if cells and _SUMMARY.fullmatch(cells[0]):
            raise InputError(f"{path}, line {number}: {shown(cells[0])} is not a particle; delete the row")
        # Without a delimiter to hold its place, a missing cell would shift the ones after it.
        if len(cells) > width or (delimiter == " " and len(cells) < width):
            hint = "; with decimal commas, separate the columns by semicolons" if delimiter == "," else ""
            raise InputError(
                f"{path}, line {number}: {len(cells)} values, but the header on line {header.line} "
                f"names {width} columns{hint}"
            )
        cells += [""] * (width - len(cells))
        for name, i in zip(COLUMNS, header.columns, strict=True):
            cell = cells[i]
            if not math.isfinite(value := number_in(cell)):
                problem = f"is {shown(cell)}, not a finite number" if cell else "is missing"
                raise InputError(f"{path}, line {number}: {name} {problem}; correct or delete the row")
            values.append(value)
            if "." in cell or "," in cell:
                marks.setdefault("," if "," in cell else ".", (number, cell))
        values += (places[cells[i]] for i, places in others.items())
    if len(marks) == 2:
        (early, one), (late, other) = sorted(marks.values())
        raise InputError(
            f"{path}, line {late}: {other} has another decimal mark than {one} on line {early}; "
            "use one decimal mark, and no thousands separator"
        )
    read = dict(zip((*header.columns, *others), np.array(values).reshape(-1, width).T, strict=True))
    return [others[i].column(read[i]) if i in others else Column(read[i]) for i in range(width)]
