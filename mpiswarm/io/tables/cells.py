"""From a table's file to its lines, and from a line to its cells and their numbers."""

import csv
import math
import re
import unicodedata
from pathlib import Path

from mpiswarm.config.text import read_text

DELIMITERS = (";", "\t", "|", ",", " ")
NUMBER = re.compile(r"[+-]?(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[ed][+-]?\d++)?", re.IGNORECASE | re.ASCII)
_LONGEST_LINE = 2**20
_INSIDE_QUOTES = r'(?:[^"]++|"")*+'
_ENDS_IN_QUOTES = re.compile(
    rf'(?: *+"{_INSIDE_QUOTES}" *+[,;\t|]|(?! *+")[^,;\t|]*+[,;\t|])*+ *+"{_INSIDE_QUOTES}'
    rf'|(?: *+"{_INSIDE_QUOTES}"(?= )| *+[^ ",;\t|]++(?= ))*+ *+"{_INSIDE_QUOTES}'
)
_STAYS_IN_QUOTES = re.compile(_INSIDE_QUOTES)
_LEAVES_QUOTES = re.compile(rf'{_INSIDE_QUOTES}"(?![^ ,;\t|])')


def read_lines(path: Path) -> list[str]:
    """Return a table's lines. A row with line breaks in a quoted cell stands whole in its first line."""
    text = read_text(path, lossy=True, longest_line=_LONGEST_LINE)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "")
    lines = text.split("\n")
    if '"' in text:
        for first, line in enumerate(lines):
            if '"' in line and not line.lstrip().startswith("#") and _ENDS_IN_QUOTES.fullmatch(line):
                stop = _end_of_row(lines, first) + 1
                # Empty lines hold the places of the others, so that messages name the file's own lines.
                lines[first:stop] = [" ".join(lines[first:stop]), *[""] * (stop - first - 1)]
    return lines


def _end_of_row(lines: list[str], first: int) -> int:
    """Return the line that closes the quotes left open in `first`, or `first` if that was a stray mark."""
    for last in range(first + 1, len(lines)):
        if _STAYS_IN_QUOTES.fullmatch(lines[last]):
            continue
        if not _LEAVES_QUOTES.match(lines[last]):
            break
        if not _ENDS_IN_QUOTES.fullmatch('"' + lines[last]):
            return last
    return first


def split(line: str, delimiter: str) -> list[str]:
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


def find_delimiter(row: str, width: int) -> str:
    """Choose from the first row, not the header: numpy writes whatever header it is given."""
    row = re.sub(rf'(?<![^ ,;\t|])"{_INSIDE_QUOTES}"', "0", row)
    fitting = [d for d in DELIMITERS if len(split(row, d)) == width]
    # "1,5 2,5 3,5" has decimal commas; "1, 2, 3" does not.
    if " " in fitting and all(NUMBER.fullmatch(c) and c[-1] != "," for c in split(row, " ")):
        return " " if fitting[0] == "," else fitting[0]
    return fitting[0] if fitting else next((d for d in DELIMITERS if d in row), " ")


def is_row(line: str) -> bool:
    """Return whether a line has numbers enough for a particle."""
    cells = re.split(r"[\s;|,\"]+", line.partition("#")[0])
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells) >= 3


def number_in(cell: str) -> float:
    """Return the number that a cell holds, with either decimal mark, or NaN."""
    return float(cell.replace(",", ".").lower().replace("d", "e")) if NUMBER.fullmatch(cell) else math.nan


def shown(text: str) -> str:
    """Return a cell as a message quotes it."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
