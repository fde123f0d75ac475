"""Our own run files, whose frames are complete and need no survey."""

from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mpiswarm import Config, Frame, InputError, RunFile
from mpiswarm_analysis.io.frames import ObservedFrame
from mpiswarm_analysis.io.reading import Reading


class StoredRun:
    """The frames of a run file, or the one frame of a plain table. `Source` describes the attributes."""

    heading, periodic, steady = "angle", True, True
    doubts: tuple[str, ...] = ()

    def __init__(self, path: Path, content: RunFile | Frame, reading: Reading) -> None:
        self.content, self.box, self.species = content, content.box, reading.species
        named = content if isinstance(content, Frame) else content.config.system
        self.species_names: tuple[str, ...] = named.species_names
        number = reading.species_number(path, self.species_names)
        self._rows = None if number is None else np.flatnonzero(self._read(-1, slice(None)).species == number)
        self.n = content.n if self._rows is None else len(self._rows)
        if not self.n:
            raise InputError(f"{path} has no particle of species {self.species}; choose another")
        if isinstance(content, Frame):
            self.times, self.timed, self.l_s, self.s0 = np.zeros(1), False, 1.0, 1.0
            self.description = f"{path} (table): one frame; id = row; position = x, y; heading = phi"
        else:
            self.times, self.timed = np.asarray(content.times), True
            self.l_s, self.s0 = scales(content.config, self.species)
            self.description = f"{path} (run file): time, id, position and heading as recorded"
        self.description += "; 0 rows left out"

    def with_headless(self) -> Self:
        """Return this run, in which every particle has a heading."""
        return self

    def ids(self) -> NDArray[np.str_]:
        """Return each row's number as text."""
        return np.arange(self.content.n).astype(str)

    def close(self) -> None:
        """Let go of the run file."""
        if isinstance(self.content, RunFile):
            self.content.close()

    def read(self, index: int, part: slice) -> ObservedFrame:
        """Return the rows `part` of a frame."""
        if self._rows is None:
            frame, ids = self._read(index, part), np.arange(*part.indices(self.n))
        else:
            ids = self._rows[part]
            low, high = (int(ids.min()), int(ids.max()) + 1) if len(ids) else (0, 0)
            frame = self._read(index, slice(low, high)).select(ids - low)
        return ObservedFrame(**vars(frame), id=ids)

    def _read(self, index: int, rows: slice) -> Frame:
        return (
            self.content.select(rows) if isinstance(self.content, Frame) else self.content.read(index, rows)
        )


def scales(config: Config, species: str | None) -> tuple[float, float]:
    """Return a run's l_s and s0. Of several speeds it is that of `species`, or the mean over particles."""
    speed: Any = config.model.s0
    if not isinstance(speed, float):
        counts: Any = config.system.species
        names = [species] if species in speed else list(speed)
        speed = np.average([speed[name] for name in names], weights=counts and [counts[k] for k in names])
    return config.model.l_s, float(speed) or 1.0
