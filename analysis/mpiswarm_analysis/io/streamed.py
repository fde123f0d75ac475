"""What the readers of simulations' formats share. They hold one frame at a time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm import InputError
from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.io.recording import Recording, Rows, require_flat
from mpiswarm_analysis.io.text import decoded
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

_MOST_SPECIES = 1000


class Streamed(Recording):
    """A recording whose frames stay in the input until they are asked for."""

    def __init__(self, name: object, kind: str) -> None:
        super().__init__(name, kind)
        self._unplaced: dict[int, int] = {}

    def tidy(self, index: int, label: IntArray | None, position: Any, **others: Any) -> Rows:
        """Return a frame's rows in order, without those that lack a position. The third axis must be flat."""
        position = np.asarray(position, np.float64)
        label = np.arange(len(position)) if label is None else label
        placed = np.isfinite(position[:, 0]) & np.isfinite(position[:, 1])
        rows = Rows(np.full(len(label), index), label, position, **others)
        if not placed.all():
            rows = rows[placed]
            self._unplaced[index] = len(placed) - len(rows)
            self.left_out["no position"] = sum(self._unplaced.values())
        if position.shape[1] == 3:
            require_flat(f"{self.name}, frame {index}", *rows.position.T)
            rows = replace(rows, position=np.ascontiguousarray(rows.position[:, :2]))
        if (np.diff(rows.label) <= 0).any():
            rows = rows[np.argsort(rows.label, kind="stable")]
            if (twice := rows.label[1:][np.diff(rows.label) == 0]).size:
                raise InputError(f"{self.name}, frame {index}: id {twice[0]} occurs twice; make ids unique")
        return rows

    def whole(self, index: int, name: str, values: NDArray[Any]) -> IntArray:
        """Return ids or images as whole numbers."""
        most = 2**29 if name == "image" else 2**63
        if (bad := ~((np.abs(values) < most) & (np.rint(values) == values))).any():
            raise InputError(
                f"{self.name}, frame {index}: {values[bad][0]} is no possible {name}; give the file as "
                "written"
            )
        return values.astype(np.int64)

    def numbered(self, kinds: NDArray[Any], texts: Mapping[int, Any] | None = None) -> IntArray:
        """Return each row's place in `species_names`, which grows as they appear. `texts` names numbers."""
        if len(kinds) and (kinds == kinds[0]).all():
            found, rows = kinds[:1], np.zeros(len(kinds), np.intp)
        else:
            found, rows = np.unique(kinds, return_inverse=True)
        names = [text_of((texts or {}).get(kind, kind)) for kind in found[: _MOST_SPECIES + 1].tolist()]
        new = set(names).difference(self.species_names)
        # Numbers are put in their order, and names in that of the input if it has one.
        self.species_names += tuple(sorted(new, key=names.index if texts else lambda name: (len(name), name)))
        if len(self.species_names) > _MOST_SPECIES:
            raise InputError(f"{self.name} has over {_MOST_SPECIES} species; add --columns species=none")
        return np.array([self.species_names.index(name) for name in names], np.int32)[rows]

    def set_box(
        self,
        reading: Reading,
        sides: FloatArray,
        origin: FloatArray,
        periodic: tuple[bool, bool],
        tilted: bool,
    ) -> None:
        """Take the box whose `sides` (frames, 2) the input gives, if positions can be wrapped into it."""
        self.origin, self.periodic = (float(origin[0]), float(origin[1])), False
        if reading.open or not (any(periodic) or reading.box is not None):
            return
        fault = None
        if tilted:
            fault = "is tilted"
        elif not ((sides > 1e-30) & (sides < 1e30)).all():
            fault = "has no area"
        elif not np.allclose(sides, sides[0], rtol=1e-6, atol=0):
            fault = "changes in time"
        elif not all(periodic) and reading.box is None:
            fault = f"is periodic along {'x' if periodic[0] else 'y'} alone"
        if fault:
            both = f", or --box {sides[0, 0]:g} {sides[0, 1]:g} to wrap both axes" if "alone" in fault else ""
            raise InputError(
                f"the box of {self.name} {fault}, but a periodic box must be one fixed rectangle; add "
                f"--open to ignore its periodic edges{both}"
            )
        self.box, self.periodic = (float(sides[0, 0]), float(sides[0, 1])), True


def text_of(value: Any) -> str:
    """Return the text of a name that a file stores as bytes, as a string or as a number."""
    if isinstance(value, bytes):
        return decoded(value)
    return f"{value:.15g}" if isinstance(value, float) else str(value)
