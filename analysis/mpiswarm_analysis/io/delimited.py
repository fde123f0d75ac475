"""The rows of a text table, read by pandas. Comments are blanked first, so lines keep their numbers."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from itertools import islice

import pandas as pd

from mpiswarm import InputError
from mpiswarm_analysis.io.cells import NO_NAME
from mpiswarm_analysis.io.header import Header, normal, split
from mpiswarm_analysis.io.text import Text, decoded

_PIECE = 1 << 18
_PANDAS = [int(part) for part in pd.__version__.split(".")[:2]]
# Larger files are read with the faster of pandas' options, where the first rows allow it.
_EXACT_BYTES = 1 << 23
# Before 3.1, pandas rounds the last bit of a float unless asked not to, which is three times slower.
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < [3, 1] else {}
_COUNTING = re.compile(r"(?:-?[1-9][0-9]{0,14}|0)(?:[.,]0)?|nan|None|NA|")
# Errors of a spreadsheet start like comments, but a row that holds one must not vanish.
_COMMENTS = re.compile(
    rb"^[ \t]*(?:#(?![A-Z][A-Z/0]+[!?]|N/A|NV|#{2,}[ ]*[,;\t])|%).*|(?<=\w)[ \t]+#[ \t].*", re.M
)


class _Stream:
    """What pandas takes for a file. It would decode a real binary one only to encode it again."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = filter(None, pieces)

    def __iter__(self) -> Iterator[bytes]:
        return self._pieces

    def read(self, size: int = -1) -> bytes:
        return next(self._pieces, b"")


def read_rows(text: Text, header: Header) -> tuple[pd.DataFrame, Callable[[int], str]]:
    """Return a table's cells, and a function that gives the place of a row in the file while it is open."""
    if text.cut:
        raise InputError(f"{text.path} is compressed, and its end is cut off; copy it again, whole")
    width, size = len(header.names), text.file.seek(0, io.SEEK_END)
    # Some programs end each row with a separator.
    first = next(_lines(text, header), (0, ""))[1].rstrip(" \r\n")
    spare = len(first) - len(first.rstrip(header.separator))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("error", pd.errors.ParserWarning)
            data = _parse(text, header, width + spare, exact=size < _EXACT_BYTES)
    except (pd.errors.ParserError, pd.errors.ParserWarning, pd.errors.EmptyDataError):
        spare = _check_lines(text, header)
        try:
            data = _parse(text, header, width + spare, exact=size < _EXACT_BYTES)
        except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
            cause = "a quotation mark is never closed" if "EOF inside" in str(error) else str(error).strip()
            raise InputError(f"{text.path} is no regular table: {cause}; correct it") from None
    short = data[width - 1].isna()
    if data.iloc[:, width:].notna().any(axis=None) or (header.separator == " " and short.any()):
        _check_lines(text, header)
    if len(data) and short.iloc[-1]:
        _check_end(text, header, size)
    data = data.iloc[:, :width]
    if short.any():
        data = data.drop(index=data.index[short][data[short].isna().all(axis=1)])
    numbers = data.index

    def place(row: int) -> str:
        found = next(islice(_lines(text, header), int(numbers[row]), None), None)
        return f"{text.path}, line {found[0]}" if found else f"{text.path}, row {row + 1}"

    data = data.set_axis(header.names, axis=1).reset_index(drop=True)
    data.attrs["decimal"] = header.decimal
    return data, place


def _parse(text: Text, header: Header, width: int, *, exact: bool) -> pd.DataFrame:
    # As a number, the id 01 would be the id 1. But plain numbers are read fastest as such.
    lines = [line for _, line in islice(_lines(text, header), 1000)]
    rows = [split(line, header.separator) for line in lines]
    plain = [i for i in header.naming if all(_COUNTING.fullmatch("".join(row[i : i + 1])) for row in rows)]
    return pd.read_csv(
        _Stream(_pieces(text, header)),
        sep=r"\s+" if header.separator == " " else header.separator,
        decimal=header.decimal or ".",
        header=None,
        names=range(width),
        dtype={i: "category" for i in header.naming if exact or i not in plain},
        index_col=False,
        skipinitialspace=exact or any(" " in line for line in lines),
        keep_default_na=False,
        na_values=[*NO_NAME, "NA", "-nan"],
        **_EXACT_FLOATS if exact else {},
    )


def _pieces(text: Text, header: Header) -> Iterator[bytes]:
    """Yield whole lines of UTF-8, with comments and repeats of the header blanked."""
    written, offset = header.written.encode(), header.offset
    repeats = re.compile(rb"^[ \t]*" + re.escape(written) + rb"[ \t\r]*$", re.M)
    # Looking for one byte is many times faster than looking for several.
    letter = next((bytes([byte]) for byte in written if byte in b"xXyY"), written[:1])
    while True:
        text.file.seek(offset)
        piece = text.file.read(_PIECE) + text.line()
        offset += len(piece)
        if not piece:
            return
        if b"\0" in piece:
            raise InputError(f"{text.path} has zero bytes among its rows, so it is damaged; copy it again")
        if not piece.isascii():
            piece = normal(decoded(piece)).encode()
        if b"#" in piece or b"%" in piece:
            piece = _COMMENTS.sub(b"", piece)
        if letter in piece and written in piece:
            piece = repeats.sub(b"", piece)
        yield piece.rstrip(b"\x1a")


def _lines(text: Text, header: Header) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that pandas takes for a row."""
    lines = (line for piece in _pieces(text, header) for line in piece.splitlines())
    blank = b" " if header.separator == "\t" else b" \t"
    return ((number, line.decode()) for number, line in enumerate(lines, header.line) if line.strip(blank))


def _check_lines(text: Text, header: Header) -> int:
    """Refuse the first line with too many cells, or too few. Return the most empty ones beyond the header."""
    width, most = len(header.names), 0
    for number, line in _lines(text, header):
        count = len(split(line, header.separator))
        # Without a separator to hold its place, a missing cell would shift the ones after it.
        if count > width or (header.separator == " " and count < width):
            hint = (
                "with decimal commas, separate the columns by semicolons" if header.separator == "," else ""
            )
            raise InputError(
                f"{text.path}, line {number}: {count} values, but the header names {width} columns; "
                f"{hint or 'correct the row, and write a missing value as nan'}"
            )
        most = max(most, 0 if header.separator == " " else line.count(header.separator) + 1 - width)
    return min(most, 1000)


def _check_end(text: Text, header: Header, size: int) -> None:
    """Refuse a last row that stops in the middle, since its last number may have lost digits."""
    text.file.seek(max(header.offset, size - _PIECE))
    *above, last = decoded(text.file.read()).split("\n")
    cells = [line.count(header.separator) + 1 for line in (*above[-1:], last) if not line.startswith("#")]
    if last.strip(" \t\x1a") and len(cells) == 2 and 1 < cells[1] < len(header.names) <= cells[0]:
        raise InputError(f"{text.path} ends in the middle of a row; delete its last line, or copy it again")
