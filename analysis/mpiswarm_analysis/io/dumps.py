"""LAMMPS text dumps, of style atom or custom, in one file or one for each step."""

import io
import re
from collections.abc import Sequence
from itertools import compress, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm import InputError
from mpiswarm.bridge import suggestion
from mpiswarm_analysis.io.columns import NO_COLUMN, in_degrees, listed
from mpiswarm_analysis.io.dump_index import CutOff, Snapshot, snapshots
from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.io.recording import Rows, direction, quaternion_direction
from mpiswarm_analysis.io.streamed import Streamed
from mpiswarm_analysis.io.text import Text, decoded

_ANGLE = re.compile(r"(?:[cdfv]_)?(?:phi|theta|angle|heading)(?:_deg|_rad)?", re.IGNORECASE)
_QUATERNION = re.compile(r"(?:[cdfv]_)?(?:q|quat\w*|orient\w*)\[1\]", re.IGNORECASE)


class Dump(Streamed):
    """The snapshots of `paths`. `text` is the first of them, open."""

    def __init__(self, name: Path, paths: Sequence[Path], text: Text, reading: Reading) -> None:
        super().__init__(name, "LAMMPS dump")
        self._paths, self._open, self._text = [path.absolute() for path in paths], 0, text
        found = [(snapshot, i) for i in range(len(paths)) for snapshot in self._scan(i)]
        if not found:
            raise InputError(f"{name} holds no whole snapshot; let the simulation go on, or copy it again")
        if len(paths) > 1:
            found.sort(key=lambda entry: entry[0].step)
        self._snapshots = self._without_repeats(found)
        every = [snapshot for snapshot, _ in self._snapshots]
        self._columns = every[0].columns
        if other := next((snapshot for snapshot in every if snapshot.columns != self._columns), None):
            raise InputError(f"{name}: the columns change at step {other.step}; give the output of one dump")
        times = [snapshot.time for snapshot in every]
        steps = np.array([snapshot.step for snapshot in every])
        self.set_clock(reading, steps, "TIMESTEP", None if None in times else np.array(times), "TIME")
        self._choose_columns(reading)
        bounds = np.array([snapshot.bounds for snapshot in every])
        tilted = any(snapshot.tilted for snapshot in every)
        if tilted and self._scaled:
            raise InputError(f"{name} has scaled positions in a tilted box; dump x y, and add --open")
        self.set_box(reading, bounds[:, 1::2] - bounds[:, ::2], bounds[0, ::2], every[0].periodic, tilted)

    def rows(self, index: int) -> Rows:
        snapshot = self._snapshots[index][0]
        table, roles = self._parse(index), self._roles

        def stacked(role: str) -> NDArray[Any]:
            return np.column_stack([table[f"f{self._columns.index(name)}"] for name in roles[role]])

        position = stacked("position")
        if self._scaled:
            low, high = np.array(snapshot.bounds[::2]), np.array(snapshot.bounds[1::2])
            with np.errstate(all="ignore"):  # `tidy` deals with what is not finite.
                position[:, :2] = low + position[:, :2] * (high - low)
        angle = None
        if roles["heading"]:
            parts = stacked("heading")
            width = parts.shape[1]
            angle = (
                parts[:, 0]
                if width == 1
                else direction(*parts.T)
                if width == 2
                else quaternion_direction(parts)
            )
        return self.tidy(
            index,
            self.whole(index, "id", stacked("id")[:, 0]) if roles["id"] else None,
            position,
            angle=angle,
            image=self.whole(index, "image", stacked("image")) if roles["image"] else None,
            species=self.numbered(stacked("species")[:, 0]) if roles["species"] else None,
        )

    def close(self) -> None:
        if self._open >= 0:
            self._text.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_text": None, "_open": -1}

    def _file(self, number: int) -> Text:
        if number != self._open:
            self.close()
            self._text, self._open = Text(self._paths[number]), number
        return self._text

    def _scan(self, number: int) -> list[Snapshot]:
        found, text = [], self._file(number)
        try:
            for snapshot in snapshots(text):
                found.append(snapshot)
        except CutOff:
            self.doubts.append(f"the last snapshot of {text.path.name} is cut off, and is left out")
        else:
            if text.cut and found:
                self.doubts.append(f"{text.path.name} is cut off, so its last snapshot is left out")
                found.pop()
        return found

    def _without_repeats(self, found: list[tuple[Snapshot, int]]) -> list[tuple[Snapshot, int]]:
        """A run that goes on from another writes the step they share twice."""
        if len({file for snapshot, file in found if snapshot.step == found[0][0].step}) > 1:
            raise InputError(
                f"{self.name}: several files begin at step {found[0][0].step}, as those of different runs or "
                "processors do; give the files of one run, dumped without % in their name"
            )
        if found[0][0].step == found[-1][0].step:
            return found
        last = [now[0].step != later[0].step for now, later in pairwise(found)] + [True]
        self.left_out["a repeated step"] = sum(
            e[0].count for e, keep in zip(found, last, strict=True) if not keep
        )
        return list(compress(found, last))

    def _choose_columns(self, reading: Reading) -> None:
        columns, chosen = self._columns, reading.columns
        for role, name in chosen.items():
            if role in ("frame", "time"):
                raise InputError(
                    f"{self.name} has its time in each header; leave out --columns {role}={name}"
                )
            if name not in columns and name.lower() != NO_COLUMN:
                raise InputError(
                    f"{self.name} has no column {name!r} for {role}; {suggestion(name, columns)}"
                )

        def pick(roles: str, *usual: Sequence[str]) -> tuple[str, ...]:
            named = [
                [chosen.get(r, name) for r, name in zip(roles.split(), names, strict=True)] for names in usual
            ]
            return next((tuple(names) for names in named if set(names) <= set(columns)), ())

        image = pick("image_x image_y", ("ix", "iy"))
        forms = ["", "s", "u", "su"] if image or reading.open else ["u", "su", "", "s"]
        position = pick("x y", *((f"x{form}", f"y{form}") for form in forms))
        if not position:
            raise InputError(
                f"{self.name} has no position among its columns, {listed(columns)}; dump x y, or name them "
                "with --columns x=NAME y=NAME"
            )
        self._scaled, outside = position[0] in ("xs", "xsu"), position[0] in ("xu", "xsu")
        self.unwrapped, image = outside or bool(image), () if outside else image
        self.taken["position"] = ", ".join(position + image)
        position += pick("z", ("z",), ("zu",), ("zs",), ("zsu",))
        identity, species = pick("id", ("id",)), pick("species", ("typelabel",), ("type",), ("element",))
        pointing = pick("phi", ("",)) or pick("ux uy", ("mux", "muy")) or self._pointing(chosen)
        moving = pick("vx vy", ("vx", "vy"))
        self.heading, self.taken["heading"] = reading.choose_heading(
            self.name, ", ".join(pointing), ", ".join(moving)
        )
        heading = {"angle": pointing, "velocity": moving, "step": ()}[self.heading]
        if len(heading) == 1:
            self.degrees, self.clockwise = in_degrees(heading[0]), None
        self.taken |= {"id": identity[0] if identity else "the order of rows", "species": "".join(species)}
        if not identity and len(self.times) > 1:
            self.doubts.append(
                "it has no id, and LAMMPS reorders its rows unless they are sorted; dump id too"
            )
        self._roles = {
            "position": position,
            "image": image,
            "id": identity,
            "species": species,
            "heading": heading,
        }
        numeric = {*position, *image, *heading}
        self._kinds = ["f8" if name in numeric else "i8" if name in identity else "S1" for name in columns]
        if species:
            self._kinds[columns.index(species[0])] = "S32" if species[0] not in numeric else "f8"

    def _pointing(self, chosen: Any) -> tuple[str, ...]:
        if "phi" in chosen or "ux" in chosen:
            return ()
        sets: list[tuple[str, ...]] = [(name,) for name in self._columns if _ANGLE.fullmatch(name)]
        sets.append(("quatw", "quati", "quatj", "quatk"))
        firsts = filter(_QUATERNION.fullmatch, self._columns)
        sets += [tuple(f"{first[:-3]}[{i}]" for i in (1, 2, 3, 4)) for first in firsts]
        sets = [names for names in sets if set(names) <= set(self._columns)]
        if len(sets) > 1:
            raise InputError(
                f"{self.name}: {listed([names[0] for names in sets])} could each be the heading; choose with "
                "--columns phi=NAME, or phi=none"
            )
        return sets[0] if sets else ()

    def _parse(self, index: int) -> NDArray[Any]:
        snapshot, number = self._snapshots[index]
        data = self._file(number).part(snapshot.offset, snapshot.size).rstrip(b"\x1a")
        kind = np.dtype([("", kind) for kind in self._kinds])
        place = f"{self.name}, step {snapshot.step}"
        try:
            empty = not data or data.isspace()
            table = (
                np.zeros(0, kind)
                if empty
                else np.loadtxt(io.BytesIO(data), kind, comments=None, encoding="latin-1", ndmin=1)
            )
        except ValueError as error:
            raise InputError(f"{place}: {self._fault(data) or error}; give the dump as written") from None
        if len(table) != snapshot.count:
            raise InputError(
                f"{place}: NUMBER OF ATOMS is {snapshot.count}, but {len(table)} rows follow; give the dump "
                "as written"
            )
        return table

    def _fault(self, data: bytes) -> str | None:
        for row, line in enumerate(data.splitlines(), 1):
            cells = line.split()
            if cells and len(cells) != len(self._kinds):
                return f"row {row} has {len(cells)} values for {len(self._kinds)} columns"
            for cell, kind, name in zip(cells, self._kinds, self._columns, strict=False):
                try:
                    {"f8": float, "i8": int}.get(kind, bytes)(cell)
                except ValueError:
                    wanted = "a whole number" if kind == "i8" else "a number"
                    return f"{name} in row {row} is {decoded(cell[:40])!r}, not {wanted}"
        return None
