"""The header of a table: where it stands, and which columns are x, y and phi."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from mpiswarm.errors import InputError
from mpiswarm.io.tables.cells import DELIMITERS, NUMBER, is_row, shown, split

COLUMNS = ("x", "y", "phi")
_ANGLE = re.compile(
    r"(phi|φ|angle|heading|theta|θ)[ _/(\[]*(?:in[ _])?(rad(?:ians?)?|deg(?:rees?)?|°)?[)\]]?"
)
_COORDINATE = re.compile(r"([xy])(?:\s*[(\[].*[)\]]|\s*/.+)?")
_SEARCHED_LINES, _SEARCHED_CHARACTERS = 1000, 2**20


@dataclass(frozen=True)
class Header:
    """The header's last `line`, its `names` in lower case, the `columns` of x, y and phi, and phi's unit."""

    line: int
    names: list[str]
    columns: tuple[int, ...]
    unit: str


def find_header(path: Path, lines: list[str]) -> Header:
    """Return the last line above the data that names all three columns: a title may name them too."""
    header = None
    nearest: tuple[int, int, list[str], list[str]] = (0, 0, [], [])
    searched = 0
    for number, line in enumerate(lines[:_SEARCHED_LINES], 1):
        if searched > _SEARCHED_CHARACTERS or (header and is_row(line)):
            break
        searched += len(line)
        for names in ways_to_name(line):
            meanings = {_meaning(name)[0] for name in set(names)}
            missing = [column for column in COLUMNS if column not in meanings]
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
            f"{shown(', '.join(names))}, and needs x, y and phi"
        )
    if not any(line.strip() for line in lines):
        raise InputError(f"{path} is empty; it needs a header x,y,phi and one row per particle")
    raise InputError(f"{path} has no header that names the columns x, y and phi; add x,y,phi as line 1")


def ways_to_name(line: str) -> list[list[str]]:
    """Return the names of the columns, were this line a header, for each delimiter."""
    line = re.sub(r"(?<=\w) +(?=[(\[])", "", line.lower().lstrip("#% "))
    return [split(line, delimiter) for delimiter in DELIMITERS]


def _meaning(name: str) -> tuple[str, str]:
    """Return which of x, y and phi a column is, if any, and the angle's unit, if stated."""
    if found := _COORDINATE.fullmatch(name):
        return found[1], ""
    if found := _ANGLE.fullmatch(name):
        return "phi", "" if not found[2] else "rad" if found[2].startswith("rad") else "deg"
    return "", ""


def _header(path: Path, line: int, names: list[str]) -> Header:
    columns = []
    for column in COLUMNS:
        found = [i for i, name in enumerate(names) if _meaning(name)[0] == column]
        found = [i for i in found if names[i] == column] or found
        if len(found) > 1:
            raise InputError(f"{path}, line {line}: {len(found)} columns could be {column}; keep only one")
        columns.append(found[0])
    if (count := names.count("species")) > 1:
        raise InputError(f"{path}, line {line}: {count} columns could be species; keep only one")
    return Header(line, names, tuple(columns), _meaning(names[columns[2]])[1])


def _with_units(header: Header, lines: list[str]) -> Header:
    """Extend the header over a row of units, as Origin writes it, if that row gives the angle's unit."""
    below = lines[header.line].lower() if header.line < len(lines) else ""
    for delimiter in DELIMITERS:
        cells = split(below, delimiter)
        if len(cells) > header.columns[2] and not any(map(NUMBER.fullmatch, cells)):
            unit = _meaning(f"phi {cells[header.columns[2]]}")[1]
            if unit and header.unit in ("", unit):
                return replace(header, line=header.line + 1, unit=unit)
    return header
