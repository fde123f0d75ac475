"""A data frame whose columns are asked for by role. Where names leave a doubt, the contents decide."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mpiswarm import InputError
from mpiswarm_analysis.io import cells
from mpiswarm_analysis.io.columns import candidates, listed, members
from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

_OF_THE_FRAME = ("frame", "time")


class Sheet:
    """`wide` holds each particle's columns by role, and is empty for a long table."""

    def __init__(self, name: str, data: pd.DataFrame, reading: Reading, place: Callable[[int], str]) -> None:
        self.name, self.place = name, place
        self.doubts: list[str] = []
        self.data = data = _flat(data)
        self.names: list[str] = list(data.columns)
        if not len(data):
            raise InputError(f"{name} has no rows; add one for each particle and frame")
        self._found = found = candidates(name, self.names, reading.columns)
        self.wide: dict[str, dict[str, int]] = {}
        if not (found["x"] and found["y"]):
            groups, halves = members(self.names), members(self.names, whole=False)
            if groups and halves:
                lone = [self.names[group.get("x", group.get("y", 0))] for group in halves.values()]
                self.doubts.append(f"{listed(lone)} lacks its other coordinate, and is left out")
            if len(groups) == 1:
                found |= {role: [i] for role, i in next(iter(groups.values())).items() if not found[role]}
            elif groups and not found["id"]:
                ignored = {role for role, column in reading.columns.items() if not found[role]}
                self.wide = {k: {r: i for r, i in g.items() if r not in ignored} for k, g in groups.items()}
            else:
                missing = [axis for axis in "xy" if not found[axis]]
                raise InputError(
                    f"{name}: the column {' and '.join(missing)} is missing; the header has "
                    f"{listed(self.names)}; name the position with --columns x=NAME y=NAME"
                )
        for first, second in (("vx", "vy"), ("ux", "uy"), ("image_x", "image_y")):
            if {first, second} & set(reading.columns) and bool(found[first]) != bool(found[second]):
                raise InputError(f"{name}: {first} and {second} go together; name both with --columns")
        self._narrow(reading)

    def has(self, role: str) -> bool:
        """Say whether any column could play a role."""
        if self.wide and role not in _OF_THE_FRAME:
            return all(role in group for group in self.wide.values())
        return bool(self._found[role])

    def offers(self, *roles: str) -> str | None:
        """Return the names of `roles` if the table has them all."""
        return ", ".join(roles) if all(map(self.has, roles)) else None

    def columns(self, role: str) -> list[int]:
        """Return the one column of a role, or in a wide table that of each particle."""
        if self.wide and role not in _OF_THE_FRAME:
            return [group[role] for group in self.wide.values()]
        first, *others = found = self._found[role]
        alike = cells.same_groups if role in ("id", "frame", "species") else pd.Series.equals
        if not all(alike(self.data.iloc[:, first], self.data.iloc[:, i]) for i in others):
            names = [self.names[i] for i in found]
            cure = f"choose with --columns {role}=NAME" if len(set(names)) > 1 else "rename all but one"
            raise InputError(f"{self.name}: {len(found)} columns could be {role}: {listed(names)}; {cure}")
        self._found[role] = [first]
        return [first]

    def column(self, role: str) -> pd.Series:
        """Return the cells of a role."""
        return self.data.iloc[:, self.columns(role)[0]]

    def called(self, *roles: str) -> str:
        """Return the table's names for `roles`, for the user to check."""
        names = listed([self.names[self.columns(role)[0]] for role in roles if self.has(role)])
        return f"{names}, ..." if self.wide and roles[0] not in _OF_THE_FRAME else names

    def numbers(self, role: str, *, each: bool = True) -> FloatArray:
        """Return a role's numbers, with one for `each` particle and frame, or else one for each row."""
        read = cells.seconds if role in _OF_THE_FRAME else cells.numbers
        columns = [read(self.data.iloc[:, i], self.place) for i in self.columns(role)]
        return np.column_stack(columns).ravel() if each and self.wide else columns[0]

    def images(self) -> IntArray | None:
        """Return the counts of box crossings, if the table has them."""
        if not self.offers("image_x", "image_y"):
            return None
        image = np.column_stack([self.numbers("image_x"), self.numbers("image_y")])
        placed = np.isfinite(self.numbers("x"))[:, None]
        if (bad := placed & ~((np.abs(image) < 2**29) & (np.rint(image) == image))).any():
            raise InputError(
                f"{self.place(int(bad.any(axis=1).argmax()))}: {self.called('image_x', 'image_y')} do not "
                "count box crossings; correct them, or add --columns image_x=none image_y=none"
            )
        return np.where(placed, image, 0).astype(np.int32)

    def _narrow(self, reading: Reading) -> None:
        found, data = self._found, self.data
        for role in ("frame", "phi"):
            # Such as the name of an image file, or "left" and "right".
            if role not in reading.columns and (found["time"] or role == "phi"):
                found[role] = [i for i in found[role] if _has_numbers(data.iloc[:, i])]
        if len(found["id"]) > 1:
            # A number for each detection follows no particle.
            found["id"] = [i for i in found["id"] if not data.iloc[:, i].is_unique] or found["id"][:1]

    def find_clock(self, several: bool) -> None:
        """Look for the time under an unknown name, if ids repeat or the frames are `several`."""
        found, data = self._found, self.data
        if self.wide or found["frame"] or found["time"]:
            return
        repeats = found["id"] and not self.column("id").is_unique
        if not (repeats or several):
            return
        label = pd.factorize(self.column("id"))[0].astype(np.int64) if repeats else None
        for i in sorted(set(range(len(self.names))).difference(*found.values())):
            column = data.iloc[:, i]
            if column.dtype.kind in "iufmM":
                codes, marks = pd.factorize(column)
                shared = 1 < len(marks) <= 0.75 * len(data)
                if label is None:
                    fits = shared and column.is_monotonic_increasing
                else:
                    fits = (shared or not label.any()) and pd.Series(
                        label * (len(marks) + 1) + codes
                    ).is_unique
                found["time"] += [i] * bool(fits)


def _has_numbers(column: pd.Series) -> bool:
    if column.dtype.kind in "biufmM":
        return True
    cells = column.dropna().head(1000).astype(str)
    return bool(cells.empty or cells.str.fullmatch(r"\W*\d[\d.,eE+\-−]*\W*").any())


def _flat(data: pd.DataFrame) -> pd.DataFrame:
    """Return a data frame with plain text for names, and with any named index among its columns."""
    names = ["_".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in data.columns]
    data = data.set_axis(names, axis=1)
    levels = [name for name in data.index.names if name is not None and str(name) not in names]
    if levels:
        data = data.reset_index(level=levels)
    return data.set_axis(list(map(str, data.columns)), axis=1)
