"""The top of a text table: the line that names its columns, its separator, and its decimal mark."""

import csv
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from mpiswarm import InputError
from mpiswarm_analysis.io.columns import candidates, in_degrees, names_a_position
from mpiswarm_analysis.io.text import Text, decoded

_SEPARATORS = (";", "\t", "|", ",", " ")
_NUMBER = re.compile(r"[+-]?(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[ed][+-]?\d++)?|[+-]?(?:nan|inf)", re.I | re.A)
_COMMENT = re.compile(r"\s*(?:#(?![A-Z][A-Z/0]+[!?]|N/A|NV)|%|//)")
_SEARCHED_LINES, _SEARCHED_BYTES = 1000, 1 << 20


@dataclass(frozen=True)
class Header:
    """The columns' `names`, the header as written, and the first row's `line` and `offset` in the file.

    `naming` are the columns that may hold ids or species. `decimal` is empty if the first rows do not tell.
    """

    names: list[str]
    naming: list[int]
    written: str
    separator: str
    decimal: str
    line: int
    offset: int


def normal(text: str) -> str:
    """Return text without the typographic forms of digits, signs and spaces."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).translate({0x2212: "-", 0x200B: None, 0xFEFF: None})


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line, without quotes, padding, and the empty cells at its end."""
    if '"' in line and len(line) < csv.field_size_limit():
        line = line.replace("\r", " ").replace("\0", " ")
        line = line.replace("\t", " ").strip() if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_header(text: Text, chosen: Mapping[str, str]) -> Header:
    """Return the header of a table. Titles may stand above it, and rows of labels or units below."""
    lines, offsets = _top(text)
    _join_quoted(lines)
    if not any(line.strip() for line in lines):
        raise InputError(f"{text.path} is empty; it needs a header such as frame,id,x,y and a row for each")
    found: list[tuple[int, list[str]]] = []
    first = None
    for number, line in enumerate(lines):
        if found and _numbers(line) >= 1 and not _is_title(line, found[0][1]):
            first = number
            break
        if _numbers(line) <= 2 or _COMMENT.match(line):
            found += [(number, names) for names in _ways(line) if names_a_position(names, chosen)]
    if not found:
        first = next((i for i, line in enumerate(lines) if i and _numbers(line) >= 2), None)
        above = [i for i in range(first or 0) if any(_ways(lines[i])[0]) and _numbers(lines[i]) < 2]
        if not above:
            raise InputError(
                f"{text.path} has no header that names the columns; add one such as x,y,phi or frame,id,x,y "
                "as line 1"
            )
        found = [(above[-1], max(_ways(lines[above[-1]]), key=len))]
    if first is None:
        raise InputError(
            f"{text.path} has no rows below its header on line {found[0][0] + 1}; add one per particle"
        )
    rows = [line for line in lines[first : first + 200] if _numbers(line)]
    widths = {separator: max(len(split(row, separator)) for row in rows[:20]) for separator in _SEPARATORS}
    number, names = next(((i, names) for i, names in found if len(names) in widths.values()), found[0])
    separator = _separator(rows[0], lines[number], widths, len(names))
    if len(split(rows[0], separator)) == len(names) + 1 and rows[0].startswith('"'):
        names = ["", *names]  # R names its rows, but not their column.
    unnamed = len(lines[number]) - len(lines[number].rstrip(separator)) if separator != " " else 0
    names += [""] * min(unnamed, widths[separator] - len(names))
    for line in lines[number + 1 : first]:
        for i, unit in enumerate(split(line, separator)[: len(names)]):
            if in_degrees(f"phi ({unit.strip('()[]')})") is not None and in_degrees(names[i]) is None:
                names[i] += f" ({unit.strip('()[]')})"
    cells = [cell for row in rows for cell in split(row, separator) if _NUMBER.fullmatch(cell)]
    points, commas = (sum(mark in cell for cell in cells) for mark in ".,")
    decimal = "," if commas > points else "." if points else ""
    roles = candidates(text.path, names, chosen)
    return Header(
        names,
        roles["id"] + roles["species"],
        lines[number].strip(),
        separator,
        decimal,
        first + 1,
        offsets[first],
    )


def _top(text: Text) -> tuple[list[str], list[int]]:
    lines: list[str] = []
    offsets = [text.file.seek(text.start)]
    while len(lines) < _SEARCHED_LINES and (offsets[-1] < _SEARCHED_BYTES or len(lines) < 8):
        if not (line := text.line()):
            break
        lines.append(normal(decoded(line)).rstrip("\r\n\x1a"))
        offsets.append(offsets[-1] + len(line))
    return lines, offsets


def _join_quoted(lines: list[str]) -> None:
    """Put a row with line breaks in a quoted cell whole into its first line, and empty the others."""
    for first, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(?:^|[,;\t|])"[^"]*$', line) and not _COMMENT.match(line):
            closing = (i for i in range(first + 1, min(first + 20, len(lines))) if '"' in lines[i])
            last = next(closing, first)
            if re.match(r'[^"]*"(?:$|[,;\t|])', lines[last]):
                lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]


def _ways(line: str) -> list[list[str]]:
    """Return the names of the columns, were this line a header, for each separator."""
    line = line.lstrip("#%/ ")
    ways = [split(line, separator) for separator in _SEPARATORS[:-1]]
    # In "x (mm) y (mm)" the units belong to the names.
    return [*ways, split(re.sub(r"(?<=\w) +(?=[(\[])", "", line), " ")]


def _numbers(line: str) -> int:
    """Count the numbers in a line that is no comment, up to three."""
    if _COMMENT.match(line):
        return 0
    counts: list[int] = []
    for separator in _SEPARATORS:
        if (separator == " " and any(counts)) or (separator != " " and separator not in line):
            continue
        cells = split(line[:4000], separator)
        if separator != " " or not re.search(r"[;|]|,\D|\t.*,", line):
            counts.append(sum(bool(_NUMBER.fullmatch(cell.strip("'"))) for cell in cells))
    return min(3, max(counts, default=0))


def _is_title(line: str, names: list[str]) -> bool:
    """Say whether a line with a number is too short for a row, such as "Trial 3"."""
    return _numbers(line) < 2 and len(re.split(r"[\s;|,]", line)) < len(names)


def _separator(row: str, header: str, widths: Mapping[str, int], width: int) -> str:
    """Choose from the rows rather than the header: numpy writes whatever header it is given."""
    bare = re.sub(r'"[^"]*"', "0", row)
    present = [separator for separator in _SEPARATORS if separator in bare]
    fitting = [separator for separator in present if widths[separator] == width]
    # "1,5 2,5 3,5" has decimal commas; "1, 2, 3" does not.
    if widths[" "] == width and not any(cell.endswith((",", ";", "|")) for cell in split(bare, " ")):
        return fitting[0] if fitting and fitting[0] != "," else " "
    return (fitting or [separator for separator in present if separator in header] or present or [" "])[0]
