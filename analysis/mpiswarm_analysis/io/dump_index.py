"""Where the snapshots of a LAMMPS text dump lie, and what their headers say."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from mpiswarm import InputError
from mpiswarm_analysis.io.text import Text, decoded

_ITEM = b"ITEM:"
_BOUNDARY = re.compile("[pfsm]{2}")


@dataclass(frozen=True, slots=True)
class Snapshot:
    """`count` rows of `columns`, in `size` bytes from `offset`. `bounds` are xlo, xhi, ylo and yhi."""

    step: int
    time: float | None
    count: int
    bounds: tuple[float, float, float, float]
    periodic: tuple[bool, bool]
    tilted: bool
    columns: tuple[str, ...]
    offset: int
    size: int


class CutOff(InputError):
    """A dump that ends inside a snapshot, as that of a running simulation does."""


def is_dump(text: Text) -> bool:
    """Say whether a file starts as a dump does."""
    text.file.seek(text.start)
    return bool(re.match(rb"(?:\s|#.*\n)*+ITEM:", text.file.read(4096)))


def snapshots(text: Text) -> Iterator[Snapshot]:
    """Yield the snapshots without parsing their rows. Raise `CutOff` after them if one more is begun."""
    text.file.seek(text.start)
    items: dict[str, list[list[str]]] = {}
    lines: list[list[str]] = []
    columns: tuple[str, ...] = ()
    while line := text.line():
        words = decoded(line).split()
        if words[:2] == ["ITEM:", "ATOMS"] and line.endswith(b"\n"):
            columns = columns if columns == tuple(words[2:]) else tuple(words[2:])
            yield _snapshot(text, items, columns)
            items, lines = {}, []
        elif words[:1] == ["ITEM:"]:
            if words[1:2] == ["ENTRIES"]:
                raise InputError(
                    f"{text.path} is a local dump; write the atoms with dump atom or dump custom"
                )
            kind = "BOX BOUNDS" if words[1:3] == ["BOX", "BOUNDS"] else " ".join(words[1:])
            lines = items[kind] = [words[3:]]
        elif words and not words[0].startswith("#") and len(lines) < 5:
            lines.append(words)
    if items or lines:
        raise CutOff(f"{text.path} ends inside the header of a snapshot; copy it again, whole")


def _snapshot(text: Text, items: dict[str, list[list[str]]], columns: tuple[str, ...]) -> Snapshot:
    offset = text.file.tell()
    place = f"{text.path}, in the header before byte {offset}"
    try:
        name = "TIMESTEP"
        step = _whole(items[name][1][0])
        name = "NUMBER OF ATOMS"
        count = _whole(items[name][1][0])
        name = "TIME"
        time = float(items[name][1][0]) if name in items else None
        name = "BOX BOUNDS"
        flags, x, y = items[name][0], *([float(word) for word in row] for row in items[name][1:3])
        if "abc" in flags:
            # A general triclinic box gives each edge's vector, and then one coordinate of the origin.
            bounds, tilt = (x[3], x[3] + x[0], y[3], y[3] + y[1]), abs(x[1]) + abs(y[0])
        else:
            bounds, tilt = (x[0], x[1], y[0], y[1]), x[2] if "xy" in flags else 0.0
        if not (all(map(math.isfinite, bounds)) and bounds[0] <= bounds[1] and bounds[2] <= bounds[3]):
            raise ValueError
    except (KeyError, IndexError, ValueError):
        raise InputError(
            f"{place}: ITEM: {name} is missing or unreadable; give the dump as written"
        ) from None
    size, rows, ended = _extent(text, count)
    if ended and rows < count:
        raise CutOff(f"{text.path} ends inside the snapshot of step {step}; copy it again, whole")
    kinds = [*filter(_BOUNDARY.fullmatch, flags), "pp", "pp"]
    periodic = (kinds[0] == "pp", kinds[1] == "pp")
    return Snapshot(step, time, count, bounds, periodic, tilt != 0, columns, offset, size)


def _whole(word: str) -> int:
    if not 0 <= int(word) < 2**62:
        raise ValueError
    return int(word)


def _extent(text: Text, count: int) -> tuple[int, int, bool]:
    """Go to the next header. Return the bytes and the whole lines before it, and whether the file ended."""
    start, size, rows, tail = text.file.tell(), 0, 0, b""
    while piece := text.file.read(min(1 << 20, 4096 + 64 * count)):
        piece += text.line()
        if (at := piece.find(_ITEM)) >= 0:
            text.file.seek(start + size + at)
            return size + at, rows + piece.count(b"\n", 0, at), False
        size, rows, tail = size + len(piece), rows + piece.count(b"\n"), piece.rpartition(b"\n")[2]
    if rows >= count:
        return size - len(tail), rows, True
    # A file that an editor saved may lack only its last line break. So may one cut inside its last number.
    text.file.seek(start)
    whole = rows > 0 and len(tail.split()) == len(text.line().split())
    text.file.seek(start + size)
    return size, rows + whole, True
