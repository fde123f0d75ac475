"""A run file or a table behind one face, and the choice of frames from it."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self, overload

import numpy as np

from mpiswarm import Frame, InputError, RunFile, open_run, read_table
from mpiswarm.bridge import checks, is_run_file
from mpiswarm_analysis.io.output import progress
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.periodic import Box, edges_of


class Source:
    """Frames to analyse, with the box, l_s and s0 that go with them. `open_input` makes one.

    `run` is the open run file, or None for a table, which is one frame at t = 0.
    """

    def __init__(self, path: Path, content: RunFile | Frame, l_s: float, s0: float) -> None:
        self.path, self.l_s, self.s0 = path, l_s, s0
        self._content = content
        self.run = None if isinstance(content, Frame) else content
        self.n: int = content.n
        self.box: tuple[float, float] = content.box
        self.times: FloatArray = np.zeros(1) if self.run is None else np.asarray(self.run.times)

    def __len__(self) -> int:
        return len(self.times)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the run file."""
        if self.run is not None:
            self.run.close()

    def read(self, index: int, rows: slice = slice(None)) -> Frame:
        """Return some rows, by default all, of one frame. A negative index counts from the end."""
        index, content = self.index(index), self._content
        if not isinstance(content, Frame):
            return content.read(index, rows)
        return replace(
            content, position=content.position[rows], angle=content.angle[rows], image=content.image[rows]
        )

    def index(self, index: int) -> int:
        """Return a frame's index counted from the start, if there is such a frame."""
        if not -len(self) <= index < len(self):
            raise InputError(
                f"{self.path} has no frame {index}; choose from 0 to {len(self) - 1}, or -1 for the last"
            )
        return index % len(self)

    def window(self, start: float | None = None, stop: float | None = None, every: int = 1) -> list[int]:
        """Return the index of every `every`-th frame from t = `start` to `stop`, both included."""
        return in_window(self.times, start, stop, "frame")[:: checks.whole("every", every, 1, 2**62)].tolist()

    def frames(self, start: float | None = None, stop: float | None = None, every: int = 1) -> "Frames":
        """Return the frames of a `window` as a sequence that reads each only when it is asked for."""
        return Frames(self, self.window(start, stop, every))


class Frames(Sequence[Frame]):
    """Chosen frames of a source. None is kept, and a slow loop over them shows its progress."""

    def __init__(self, source: Source, indices: Iterable[int]) -> None:
        self.source, self.indices = source, list(indices)

    @property
    def times(self) -> FloatArray:
        """The time of each frame."""
        return self.source.times[self.indices]

    def __len__(self) -> int:
        return len(self.indices)

    @overload
    def __getitem__(self, item: int) -> Frame: ...
    @overload
    def __getitem__(self, item: slice) -> "Frames": ...
    def __getitem__(self, item: int | slice) -> "Frame | Frames":
        if isinstance(item, slice):
            return Frames(self.source, self.indices[item])
        return self.source.read(self.indices[item])

    def __iter__(self) -> Iterator[Frame]:
        return map(self.source.read, progress(self.indices, "frames"))


def open_input(
    path: str | os.PathLike[str], box: Box | None = None, *, l_s: float | None = None, s0: float | None = None
) -> Source:
    """Open a run file, or a table of x, y and phi in a `box`, for use in a `with` statement.

    `l_s` and `s0` are the run's own, or 1 for a table, unless they are given.
    """
    path = Path(path)
    l_s = None if l_s is None else checks.positive("l_s", l_s)
    s0 = None if s0 is None else checks.positive("s0", s0)
    edges = None if box is None else edges_of(box)
    if path.is_dir():
        raise InputError(f"{path} is a folder; give one run file or table in it")
    if not path.exists():
        raise InputError(f"{path} does not exist; give a run file, or a table with --box")
    # A damaged run should get the run reader's diagnosis, not the table reader's.
    if not is_run_file(path) and path.suffix.lower() not in (".h5", ".hdf5", ".h5md"):
        if box is None:
            raise InputError(
                f"{path} is not a run file; if it is a table of x, y, phi, give its box: --box L"
            )
        return Source(path, read_table(path, box), l_s or 1.0, s0 or 1.0)
    run = open_run(path)
    if edges is not None and not np.allclose(edges, run.box, rtol=1e-9, atol=0):
        run.close()
        raise InputError(f"{path} records its own box, {run.box[0]:g} x {run.box[1]:g}; leave out --box")
    return Source(path, run, l_s or run.config.model.l_s, s0 or run.config.model.s0)


def in_window(times: FloatArray, start: float | None, stop: float | None, kind: str) -> IntArray:
    """Return the indices of the rising `times` from `start` to `stop`; `kind` names them if there is none."""
    low = -math.inf if start is None else checks.number("--from", start)
    high = math.inf if stop is None else checks.number("--to", stop)
    if low > high:
        raise InputError(f"the time window is empty: --from {low:g} is after --to {high:g}; swap them")
    # Times are multiples of dt, so 0.3 may be stored as 0.30000000000000004.
    slack = 1e-12 * np.abs(times)
    chosen = np.flatnonzero((times + slack >= low) & (times - slack <= high))
    if not len(chosen):
        asked = " ".join(f"{flag} {t:g}" for flag, t in (("--from", low), ("--to", high)) if math.isfinite(t))
        raise InputError(
            f"the time window {asked} is empty: it holds no {kind}; the {len(times)} {kind}(s) run from "
            f"t = {times[0]:g} to {times[-1]:g}, so widen it"
        )
    return chosen
