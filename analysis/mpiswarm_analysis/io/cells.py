"""The cells of a table's column, as numbers or as names."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mpiswarm import InputError
from mpiswarm_analysis.io.columns import in_order
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

MISSING = ("", "nan", "-nan", "na", "n/a", "none", "null", "-", "--", "?", "<na>", "#n/a", "#nv", "nat")
NO_NAME = ("", "nan", "NaN", "None", "null", "<NA>", "#N/A")


def numbers(column: pd.Series, place: Callable[[int], str]) -> FloatArray:
    """Return a column as floats, with NaN for what is missing. `place` names a row for a message."""
    if column.dtype.kind in "biuf":
        return np.asarray(column.to_numpy(np.float64, na_value=np.nan))
    codes, cells = pd.factorize(column.astype(object))
    values = np.full(len(cells) + 1, np.nan)
    marks: dict[str, int] = {}
    for i, cell in enumerate(cells):
        text = _plain(cell).lower().replace("−", "-")
        try:
            values[i] = np.nan if text in MISSING else float(text.replace(",", ".").replace("_", "?"))
        except ValueError:
            raise InputError(
                f"{place(int(np.argmax(codes == i)))}: {column.name} is {str(cell)[:40]!r}, not a number; "
                "write it plainly, with no thousands separator, or empty the cell if the value is missing"
            ) from None
        if isinstance(cell, str):
            marks |= {mark: i for mark in ".," if mark in text and mark not in marks}
    usual = column.attrs.get("decimal")
    if usual and len(marks) == 1 and usual not in marks:
        i = max(marks.values())
        raise InputError(
            f"{place(int(np.argmax(codes == i)))}: {column.name} is {cells[i]}, but other numbers have the "
            f"decimal mark {usual!r}; use one decimal mark, and no thousands separator"
        )
    if len(marks) == 2:
        early, late = sorted(marks.values())
        raise InputError(
            f"{place(int(np.argmax(codes == late)))}: {cells[late]} has another decimal mark than "
            f"{cells[early]}; use one decimal mark, and no thousands separator"
        )
    return values[codes]


def seconds(column: pd.Series, place: Callable[[int], str]) -> FloatArray:
    """Return a column of times as numbers. Durations, and ISO dates from the first, are in seconds."""
    if column.dtype.kind not in "biufmM" and column.notna().any():
        first = str(column.iloc[int(column.notna().argmax())]).strip()
        with suppress(ValueError, OverflowError):
            if re.match(r"\d{4}-\d\d-\d\d", first):
                column = pd.to_datetime(column, format="ISO8601", utc=True)
            elif re.match(r"(\d+ days? )?\d+:\d\d:\d\d", first):
                column = pd.to_timedelta(column)
    if column.dtype.kind in "mM":
        return np.asarray(
            (column - column.min() if column.dtype.kind == "M" else column) / pd.Timedelta(seconds=1)
        )
    return numbers(column, place)


def names(column: pd.Series) -> tuple[IntArray, NDArray[Any]]:
    """Return each cell's place among the column's distinct names, or -1 if it is empty, and those names.

    Names are sorted with their numbers in order, so the order of the rows does not matter.
    """
    if column.dtype.kind in "iuf":
        exact = column.dtype.kind != "f" and not column.hasnans
        codes, found = ranks(np.asarray(column) if exact else column.to_numpy(np.float64, na_value=np.nan))
        whole = not exact and (np.abs(found) < 2**53).all() and (found % 1 == 0).all()
        return codes, found.astype(np.int64) if whole else found
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    codes, found = (
        (np.asarray(column.cat.codes), column.cat.categories) if categorical else pd.factorize(column)
    )
    # pandas writes the id 3 as 3.0 if another is missing.
    texts = [re.sub(r"^(-?[0-9]+)[.,]0+$", r"\1", _plain(cell)) for cell in found]
    distinct = sorted(set(texts).difference(NO_NAME), key=in_order)
    place = {text: i for i, text in enumerate(distinct)}
    return np.array([*(place.get(text, -1) for text in texts), -1], np.int32)[codes], np.array(
        distinct, dtype=object
    )


def ranks(values: NDArray[Any]) -> tuple[IntArray, NDArray[Any]]:
    """Return each value's place among the distinct finite ones in rising order, or -1, and those values."""
    if values.dtype.kind == "i" and int(values.max()) - int(low := values.min()) < len(values):
        offsets = values.astype(np.int64, copy=False) - low if low else values
        present = np.zeros(int(offsets.max()) + 1, bool)
        present[offsets] = True
        return (np.cumsum(present, dtype=np.int32) - 1)[offsets], np.flatnonzero(present) + low
    codes, found = pd.factorize(values, size_hint=1024)
    order = np.argsort(found)
    order = order[np.isfinite(found[order])]
    place = np.full(len(found) + 1, -1, np.int32)
    place[order] = np.arange(len(order))
    return place[codes], found[order]


def same_groups(one: pd.Series, other: pd.Series) -> bool:
    """Say whether two columns split the rows alike."""
    return bool(np.array_equal(pd.factorize(one)[0], pd.factorize(other)[0]))


def _plain(cell: object) -> str:
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "")
    return text.strip().strip("'")
