"""Tables of particles, with columns x, y and phi, as people and spreadsheets save them."""

import csv
import math
import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from mpiswarm.config import checks
from mpiswarm.config.text import read_text
from mpiswarm.errors import InputError
from mpiswarm.frame import FloatArray, Frame

_COLUMNS = ("x", "y", "phi")
_ANGLE = re.compile(
    r"(phi|φ|angle|heading|theta|θ)[ _/(\[]*(?:in[ _])?(rad(?:ians?)?|deg(?:rees?)?|°)?[)\]]?"
)
_COORDINATE = re.compile(r"([xy])(?:\s*[(\[].*[)\]]|\s*/.+)?")
_FRAME_COLUMNS = ("frame", "step", "time", "t")
_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
# These start like comments, but a row that holds one must not vanish.
_SPREADSHEET_ERROR = re.compile(r"\s*#(?:[A-Z][A-Z/0]+[!?]|N/A|NV|#{3,}(?=\s*[,;\t]))")
_SUMMARY = re.compile(r"(?:grand |sub)?(?:total|sum|mean|average)s?:?", re.IGNORECASE)
_DELIMITERS = (";", "\t", "|", ",", " ")
_HEADER_SEARCH = 1000
# Up to two turns either way is what sums and differences of wrapped radians give.
_LARGEST_RADIANS = 4 * math.pi + 1e-3


@dataclass(frozen=True)
class _Header:
    line: int
    names: list[str]
    columns: tuple[int, ...]
    unit: str


def read_table(path: str | os.PathLike[str], box: float | tuple[float, float]) -> Frame:
    """Read a table whose row i is particle i, and wrap it into `box`, which is L or (lx, ly).

    A header names the columns x, y and phi, in any order and letter case; other columns are ignored.
    phi is in radians unless the header says `phi_deg`. What is broken or ambiguous raises InputError.
    """
    path = Path(path)
    sides = np.ravel(box).tolist()
    if len(sides) not in (1, 2):
        raise InputError(f"the box must be one length or two; got {box!r}")
    edges = (checks.positive("the box", sides[0]), checks.positive("the box", sides[-1]))
    text = read_text(path, lossy=True)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "")
    lines = text.split("\n")
    del text
    header = _find_header(path, lines)
    first = next(_data_lines(lines, header), None)
    if first is None:
        raise InputError(f"{path} has no rows below its header on line {header.line}; add one per particle")
    delimiter = _delimiter(first[1], len(header.names))
    values = _read_plain(lines, header, delimiter)
    if values is None:
        values = _read_carefully(path, lines, header, delimiter)

    def place(row: int) -> str:
        return f"{path}, line {next(islice(_data_lines(lines, header), row, None))[0]}"

    position, angle = values[:, :2], np.ascontiguousarray(values[:, 2])
    turns = np.abs(angle)
    if header.unit == "deg":
        angle = np.radians(angle)
    elif not header.unit and _LARGEST_RADIANS < turns.max() <= 360:
        row = int(np.argmax(turns > _LARGEST_RADIANS))
        raise InputError(
            f"{place(row)}: phi = {angle[row]:g} looks like degrees, but phi is in radians; "
            "name the column phi_deg if it holds degrees, or phi_rad if it holds unwrapped radians"
        )
    far = (np.abs(position) > 2.0**30 * np.array(edges)).any(axis=1)
    if far.any():
        raise InputError(f"{place(int(far.argmax()))}: the particle is over 1e9 boxes away; check its units")
    image, wrapped = np.divmod(position, edges)
    # A tiny negative coordinate wraps to exactly L in floating point.
    on_edge = wrapped >= edges
    wrapped[on_edge] = 0.0
    return Frame(np.ascontiguousarray(wrapped), angle, (image + on_edge).astype(np.int32, order="C"), edges)


def _split(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, without quotes, padding, and the empty cells at its end."""
    if '"' in line and len(line) < csv.field_size_limit():
        padded = line.strip() if delimiter == " " else line
        cells = next(csv.reader([padded], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _meaning(name: str) -> tuple[str, str]:
    """Return which of x, y and phi a column is, if any, and the angle's unit, if stated."""
    if found := _COORDINATE.fullmatch(name):
        return found[1], ""
    if found := _ANGLE.fullmatch(name):
        return "phi", "" if not found[2] else "rad" if found[2].startswith("rad") else "deg"
    return "", ""


def _find_header(path: Path, lines: list[str]) -> _Header:
    """Return the last line above the data that names all three columns: a title may name them too."""
    header = None
    nearest: tuple[int, int, list[str], list[str]] = (0, 0, [], [])
    for number, line in enumerate(lines[:_HEADER_SEARCH], 1):
        if header and _is_row(line):
            break
        line = re.sub(r"(?<=\w) +(?=[(\[])", "", line.lower().lstrip("#% "))
        for delimiter in _DELIMITERS:
            names = _split(line, delimiter)
            meanings = [_meaning(name)[0] for name in names]
            missing = [column for column in _COLUMNS if column not in meanings]
            if not missing:
                header = (number, names)
                break
            if 3 - len(missing) > nearest[0]:
                nearest = (3 - len(missing), number, names, missing)
    if header:
        return _with_units(_header(path, *header), lines)
    if nearest[0]:
        _, number, names, missing = nearest
        raise InputError(
            f"{path}, line {number}: the column {' and '.join(missing)} is missing; the header has "
            f"{_shown(', '.join(names))}, and needs x, y and phi"
        )
    if not any(line.strip() for line in lines):
        raise InputError(f"{path} is empty; it needs a header x,y,phi and one row per particle")
    raise InputError(f"{path} has no header that names the columns x, y and phi; add x,y,phi as line 1")


def _header(path: Path, line: int, names: list[str]) -> _Header:
    columns = []
    for column in _COLUMNS:
        found = [i for i, name in enumerate(names) if _meaning(name)[0] == column]
        found = [i for i in found if names[i] == column] or found
        if len(found) > 1:
            raise InputError(f"{path}, line {line}: {len(found)} columns could be {column}; keep only one")
        columns.append(found[0])
    return _Header(line, names, tuple(columns), _meaning(names[columns[2]])[1])


def _with_units(header: _Header, lines: list[str]) -> _Header:
    """Extend the header over a row of units, as Origin writes it, if that row gives the angle's unit."""
    below = lines[header.line].lower() if header.line < len(lines) else ""
    for delimiter in _DELIMITERS:
        cells = _split(below, delimiter)
        if len(cells) > header.columns[2] and not any(map(_NUMBER.fullmatch, cells)):
            unit = _meaning(f"phi {cells[header.columns[2]]}")[1]
            if unit and header.unit in ("", unit):
                return replace(header, line=header.line + 1, unit=unit)
    return header


def _is_row(line: str) -> bool:
    cells = re.split(r"[\s;|,\"]+", line.partition("#")[0])
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 3


def _data_lines(lines: list[str], header: _Header) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(islice(lines, header.line, None), header.line + 1):
        content = line.strip(' \t,;|"')
        if content and (not line.lstrip().startswith("#") or _SPREADSHEET_ERROR.match(line)):
            yield number, line


def _delimiter(row: str, width: int) -> str:
    """Choose from the first row, not the header: numpy writes whatever header it is given."""
    fitting = [d for d in _DELIMITERS if len(_split(row, d)) == width]
    # "1,5 2,5 3,5" has decimal commas; "1, 2, 3" does not.
    spaced = " " in fitting and all(_NUMBER.fullmatch(c) and c[-1] != "," for c in _split(row, " "))
    if spaced:
        return " " if fitting[0] == "," else fitting[0]
    return fitting[0] if fitting else next((d for d in _DELIMITERS if d in row), " ")


def _read_plain(lines: list[str], header: _Header, delimiter: str) -> FloatArray | None:
    """Read an all-numeric table at C speed. None means that it needs a closer look."""
    if any("#" in line and _SPREADSHEET_ERROR.match(line) for line in lines):
        return None
    try:
        values = np.loadtxt(lines, delimiter=delimiter.strip(" ") or None, skiprows=header.line, ndmin=2)
    except ValueError:
        return None
    if values.shape[1] != len(header.names):
        return None
    if any(name in _FRAME_COLUMNS and np.ptp(values[:, i]) != 0 for i, name in enumerate(header.names)):
        return None
    values = values[:, header.columns]
    return values if np.isfinite(values).all() else None


def _read_carefully(path: Path, lines: list[str], header: _Header, delimiter: str) -> FloatArray:
    values = []
    marks: dict[str, tuple[int, str]] = {}
    frame_columns = [i for i, name in enumerate(header.names) if name in _FRAME_COLUMNS]
    instant: dict[int, str] = {}
    width = len(header.names)
    for number, line in _data_lines(lines, header):
        cells = _split(line if '"' in line else re.split(r"(?<=\d)\s+#(?:\s|[a-z])", line)[0], delimiter)
        if cells and _SUMMARY.fullmatch(cells[0]):
            raise InputError(f"{path}, line {number}: {_shown(cells[0])} is not a particle; delete the row")
        # Without a delimiter to hold its place, a missing cell would shift the ones after it.
        if len(cells) > width or (delimiter == " " and len(cells) < width):
            hint = "; with decimal commas, separate the columns by semicolons" if delimiter == "," else ""
            raise InputError(
                f"{path}, line {number}: {len(cells)} values, but the header on line {header.line} "
                f"names {width} columns{hint}"
            )
        cells += [""] * (width - len(cells))
        for i in frame_columns:
            if instant.setdefault(i, cells[i]) != cells[i]:
                raise InputError(
                    f"{path}, line {number}: {header.names[i]} changes from {_shown(instant[i])} to "
                    f"{_shown(cells[i])}, so the table holds several frames; keep one frame per table"
                )
        for name, i in zip(_COLUMNS, header.columns, strict=True):
            cell = cells[i]
            plain = cell.replace(",", ".").lower().replace("d", "e")
            value = float(plain) if _NUMBER.fullmatch(cell) else math.nan
            if not math.isfinite(value):
                problem = f"is {_shown(cell)}, not a finite number" if cell else "is missing"
                raise InputError(f"{path}, line {number}: {name} {problem}; correct or delete the row")
            values.append(value)
            if "." in plain:
                marks.setdefault("," if "," in cell else ".", (number, cell))
    if len(marks) == 2:
        (early, one), (late, other) = sorted(marks.values())
        raise InputError(
            f"{path}, line {late}: {other} has another decimal mark than {one} on line {early}; "
            "use one decimal mark, and no thousands separator"
        )
    return np.array(values).reshape(-1, 3)


def _shown(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")
