"""Tables in files: one frame of x, y and phi, a table of tracks, or one table for each animal or frame."""

import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm import Frame, InputError, read_table
from mpiswarm.bridge import SeveralFrames
from mpiswarm_analysis.io.columns import candidates, is_plain, listed
from mpiswarm_analysis.io.header import Header, find_header
from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.io.recording import Recording
from mpiswarm_analysis.io.text import Text

if TYPE_CHECKING:
    import pandas as pd

# Beyond this size a table that failed is not read again for a second opinion.
_SECOND_OPINION_BYTES = 1 << 26


def open_table(text: Text, reading: Reading) -> Frame | Recording:
    """Read a table. One frame of x, y and phi in a box is read by `read_table`, as a run's start is."""
    path = text.path
    plain = reading.asks_nothing and not text.packed and path.is_file()
    try:
        header = find_header(text, reading.columns)
    except InputError:
        if not plain:
            raise
        return _one_frame(path, reading)
    if reading.box is None and not reading.open:
        raise reading.no_box(path)
    found = candidates(path, header.names, reading.columns)
    simple = is_plain(header.names) and not text.packed and path.is_file()
    table = failure = None
    if not (plain and simple) or found["frame"] or found["time"] or found["id"]:
        try:
            table = _tracks(text, header, reading)
        except InputError as error:
            if not (plain and simple) or path.stat().st_size > _SECOND_OPINION_BYTES:
                raise
            failure = error
        if table is not None and (len(table.times) > 1 or not simple or "frame" in reading.columns):
            return table
    try:
        if plain:
            return _one_frame(path, reading)
        with warnings.catch_warnings(action="ignore"):
            read_table(path, 1e29)
    except SeveralFrames as error:
        if failure:
            raise failure from None
        table = _tracks(text, header, reading, several=True)
        if len(table.times) == 1:
            raise InputError(
                f"{error}; or add a column for the frame, and name it with --columns frame=NAME"
            ) from None
    except InputError as error:
        # A start's species need names that a configuration can hold. Those of a measurement do not.
        if plain and not (found["species"] and "species" in str(error).removeprefix(str(path))):
            raise
    return table or _tracks(text, header, reading)


def _one_frame(path: Path, reading: Reading) -> Frame:
    assert reading.box is not None
    return read_table(path, (reading.box[0], reading.box[1]))


def _tracks(text: Text, header: Header, reading: Reading, *, several: bool = False) -> Recording:
    from mpiswarm_analysis.io.delimited import read_rows
    from mpiswarm_analysis.io.tables import Table

    data, place = read_rows(text, header)
    return Table(text.path, data, reading, place, several=several)


def open_tables(name: Path, paths: Sequence[Path], reading: Reading) -> Recording:
    """Read tables with the same columns as one. Each is an animal if they lack ids, or a frame if times."""
    import pandas as pd

    from mpiswarm_analysis.io.tables import Table

    if reading.box is None and not reading.open:
        raise reading.no_box(name)
    parts = [_cells(path, reading) for path in paths]
    names = list(parts[0].columns)
    for path, part in zip(paths, parts, strict=True):
        if list(part.columns) != names and not (
            part.columns.is_unique and sorted(part.columns) == sorted(names)
        ):
            raise InputError(
                f"{path} has other columns than {paths[0]} ({listed(list(part.columns))}); choose the tables "
                "of one experiment with a pattern in quotes, such as "
                f"'{paths[0].parent}/fish*{paths[0].suffix}'"
            )
    data, counts = pd.concat(parts, ignore_index=True), [len(part) for part in parts]
    found = candidates(name, names, reading.columns)
    if not (found["frame"] or found["time"]):
        numbers = [int(["0", *re.findall(r"\d{1,15}", path.stem)][-1]) for path in paths]
        rising = (np.diff(numbers) > 0).all()
        data["the file's number"] = np.repeat(numbers if rising else range(len(paths)), counts)
        reading = replace(reading, columns={**reading.columns, "frame": "the file's number"})
    elif not found["id"]:
        stems = [path.name.removesuffix(".gz").rpartition(".")[0] or path.name for path in paths]
        distinct = stems if len(set(stems)) == len(stems) else list(map(str, paths))
        data["the file's name"] = pd.Categorical.from_codes(np.repeat(range(len(paths)), counts), distinct)
        reading = replace(reading, columns={**reading.columns, "id": "the file's name"})
    ends = np.cumsum(counts)

    def place(row: int) -> str:
        part = int(np.searchsorted(ends, row, "right"))
        return f"{paths[part]}, row {row - ends[part] + counts[part] + 1}"

    table = Table(name, data, reading, place)
    table.kind = f"{len(paths)} {table.kind}s"
    return table


def _cells(path: Path, reading: Reading) -> "pd.DataFrame":
    from mpiswarm_analysis.io.delimited import read_rows

    if path.suffix.lower() == ".npz":
        return columns_of(load_numpy(path))
    with closing(Text(path)) as text:
        return read_rows(text, find_header(text, reading.columns))[0]


def load_numpy(path: Path) -> dict[str, NDArray[Any]]:
    """Return the arrays of a .npz file by name, or that of a .npy file as "position"."""
    try:
        with path.open("rb") as file:
            loaded = np.load(file, allow_pickle=False)
            return {"position": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        if "pickle" in str(error):
            raise InputError(
                f"{path} holds pickled objects, which could run code when loaded; give the CSV that its "
                "program exports, or load it yourself and give open_input the arrays"
            ) from None
        raise InputError(f"cannot read {path} as numpy arrays ({error}); copy it again") from None


def columns_of(arrays: Mapping[str, NDArray[Any]]) -> "pd.DataFrame":
    """Return a table of the one-dimensional arrays that have the commonest length, as TRex saves them."""
    import pandas as pd

    lengths = Counter(len(array) for array in arrays.values() if array.ndim == 1 and len(array) > 1)
    shape = tuple(length for length, _ in lengths.most_common(1))
    return pd.DataFrame({name: array for name, array in arrays.items() if shape and array.shape == shape})
