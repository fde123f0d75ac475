"""Tables of particles, with columns x, y and phi, as people and spreadsheets save them."""

import math
import os
import warnings
from pathlib import Path

import numpy as np

from mpiswarm.config import checks
from mpiswarm.config.values import MOST_SPECIES, label
from mpiswarm.errors import InputError
from mpiswarm.frame import FloatArray, Frame, IntArray
from mpiswarm.io.tables.cells import read_lines
from mpiswarm.io.tables.header import find_header
from mpiswarm.io.tables.instants import SeveralFrames, check_captions, check_columns
from mpiswarm.io.tables.rows import Rows, read_rows

__all__ = ["BoxWarning", "SeveralFrames", "read_table"]

# Up to two turns either way is what sums and differences of wrapped radians give.
_LARGEST_RADIANS = 4 * math.pi + 1e-3
# Coordinates that were rounded to a few digits may overhang the box by this share of it.
_OVERHANG = 1e-3


class BoxWarning(UserWarning):
    """Positions that spread wider than the box, and so were folded over each other."""


def read_table(path: str | os.PathLike[str], box: float | tuple[float, float]) -> Frame:
    """Read a table whose row i is particle i, and wrap it into `box`, which is L or (lx, ly).

    A header names the columns x, y and phi, in any order and letter case, and may name `species`; other
    columns are ignored. phi is in radians unless the header says `phi_deg`. What is broken or ambiguous
    raises InputError, as do rows of several times. Rows that spread wider than the box give a warning.

    `path` names a text file, such as a CSV file. docs/tables.md lists the forms that it may take.
    """
    path = Path(path)
    sides = np.ravel(box).tolist()
    if len(sides) not in (1, 2):
        raise InputError(f"the box must be one length or two; got {box!r}")
    edges = (checks.positive("the box", sides[0]), checks.positive("the box", sides[-1]))
    lines = read_lines(path)
    header = find_header(path, lines)
    check_captions(path, lines, header)
    rows = read_rows(path, lines, header)
    check_columns(rows)
    angle, (species, names) = _angles(rows), _species(rows)
    image, wrapped = np.divmod(_positions(rows, edges), edges)
    # A tiny negative coordinate wraps to exactly L in floating point.
    on_edge = wrapped >= edges
    wrapped[on_edge] = 0.0
    image = (image + on_edge).astype(np.int32)
    return Frame(wrapped, angle, image, edges, species=species, species_names=names)


def _positions(rows: Rows, edges: tuple[float, float]) -> FloatArray:
    position = np.stack([rows.columns[i].values for i in rows.header.columns[:2]], axis=1)
    far = (np.abs(position) > 2.0**30 * np.array(edges)).any(axis=1)
    if far.any():
        raise InputError(
            f"{rows.place(int(far.argmax()))}: the particle is over 1e9 boxes away; check its units"
        )
    spread = np.ptp(position, axis=0)
    if (spread > (1 + _OVERHANG) * np.array(edges)).any():
        warnings.warn(
            f"the rows of {rows.path} spread over {spread[0]:.4g} x {spread[1]:.4g}, more than the box of "
            f"{edges[0]:g} x {edges[1]:g}, and were wrapped into it; unless they are unwrapped positions, "
            "give the box that they came from",
            BoxWarning,
            stacklevel=3,
        )
    return position


def _angles(rows: Rows) -> FloatArray:
    angle = np.array(rows.columns[rows.header.columns[2]].values)
    if rows.header.unit == "deg":
        return np.radians(angle)
    turns = np.abs(angle)
    if not rows.header.unit and _LARGEST_RADIANS < turns.max() <= 360:
        row = int(np.argmax(turns > _LARGEST_RADIANS))
        raise InputError(
            f"{rows.place(row)}: phi = {angle[row]:g} looks like degrees, but phi is in radians; "
            "name the column phi_deg if it holds degrees, or phi_rad if it holds unwrapped radians"
        )
    return angle


def _species(rows: Rows) -> tuple[IntArray | None, tuple[str, ...]]:
    """Return each row's species number, and the names. Names are numbered as they first appear."""
    if "species" not in rows.header.names:
        return None, ()
    column = rows.columns[rows.header.names.index("species")]
    values = column.values
    for row in np.flatnonzero(~((values >= 0) & (values < MOST_SPECIES) & (values == np.floor(values))))[:1]:
        if not column.text(row):
            problem = "species is missing; correct or delete the row"
        elif column.words:
            problem = f"there are more than {MOST_SPECIES} species; merge some, or rename the column"
        else:
            problem = f"species is {column.text(row)}; use names, or whole numbers below {MOST_SPECIES}"
        raise InputError(f"{rows.place(int(row))}: {problem}")
    spellings: dict[str, str] = {}
    for number, name in enumerate(column.words):
        try:
            label("species", name)
            # A and a are a usual pair of names; Prey and prey are a slip.
            if len(name) > 1 and (other := spellings.setdefault(name.casefold(), name)) != name:
                raise InputError(f"species {name} differs from {other} only in letter case; spell it one way")
        except InputError as error:
            hint = ", and save the file as UTF-8" if "\ufffd" in name else ""
            raise InputError(f"{rows.place(int(np.argmax(values == number)))}: {error}{hint}") from None
    return values.astype(np.int32), column.words or tuple(map(str, range(int(values.max()) + 1)))
