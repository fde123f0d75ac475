"""Every kind of input behind one face, and the choice of frames from it."""

import copy
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, overload

import numpy as np
from numpy.typing import NDArray

from mpiswarm import Frame, InputError, RunFile
from mpiswarm.bridge import checks
from mpiswarm_analysis.io.frames import ObservedFrame
from mpiswarm_analysis.io.opening import Content, open_content
from mpiswarm_analysis.io.output import progress
from mpiswarm_analysis.io.reading import HEADINGS, Reading, checked_columns
from mpiswarm_analysis.io.runs import StoredRun
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.periodic import Box, edges_of


class Source:
    """Frames to analyse, with the box, l_s and s0 that go with them. `open_input` makes one.

    - `times` has one entry for each frame. `timed` is false for a lone frame that has no time.
    - `n` is the largest number of particles in a frame. If `steady`, every frame has the same particles in
      the same rows; otherwise match them by `ObservedFrame.id`.
    - `box` is periodic if `periodic`, and otherwise the rectangle that bounds all tracks.
    - `heading` is "angle", "velocity" or "step". A particle without one is left out of its frame, and a
      frame without particles is left out; `with_headless` brings them back.
    - `species` is the one that was chosen from `species_names`, or None.
    - `description` says in one line how the input was read, and `doubts` are the warnings about it.
    - `run` is the open run file. It is None for any other input, and for a run's tracks or steps.

    A source can be pickled, and then opens its file again.
    """

    def __init__(self, path: Path, content: RunFile | Frame | Content, l_s: float, s0: float) -> None:
        if isinstance(content, RunFile | Frame):
            content = StoredRun(path, content, Reading())
        self.path, self.l_s, self.s0 = path, l_s, s0
        self.box: tuple[float, float] = content.box
        self.periodic: bool = content.periodic
        self.timed: bool = content.timed
        self.heading: str = content.heading
        self.species: str | None = content.species
        self.species_names: tuple[str, ...] = content.species_names
        self.description: str = content.description
        self.doubts: tuple[str, ...] = content.doubts
        self._take(content)

    def _take(self, content: Content) -> None:
        self._content = content
        self.n: int = content.n
        self.steady: bool = content.steady
        self.times: FloatArray = content.times

    @property
    def run(self) -> RunFile | None:
        """The run file whose frames these are."""
        stored = self._content.content if isinstance(self._content, StoredRun) else None
        return stored if isinstance(stored, RunFile) else None

    @property
    def plain(self) -> bool:
        """Whether this is a run file or one frame of x, y and phi, where there is nothing to interpret."""
        return isinstance(self._content, StoredRun)

    @cached_property
    def ids(self) -> NDArray[np.str_]:
        """The input's own name for each particle: `source.ids[frame.id]`."""
        return self._content.ids()

    def __len__(self) -> int:
        return len(self.times)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return (
            f"<Source: {len(self)} frames of {'' if self.steady else 'up to '}{self.n}; {self.description}>"
        )

    def close(self) -> None:
        """Let go of the file."""
        self._content.close()

    def with_headless(self) -> Self:
        """Return a source of every position, in which a particle without a heading has the angle NaN.

        It also has the frames that this one leaves out, such as the last if headings are steps, so its
        indices may differ. The two share their file, box and ids.
        """
        other = copy.copy(self)
        other._take(self._content.with_headless())
        return other

    def read(self, index: int, rows: slice = slice(None)) -> ObservedFrame:
        """Return some rows, by default all, of one frame. A negative index counts from the end."""
        return replace(self._content.read(self.index(index), rows), l_s=self.l_s, s0=self.s0)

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


class Frames(Sequence[ObservedFrame]):
    """Chosen frames of a source. None is kept, and a slow loop over them shows its progress."""

    def __init__(self, source: Source, indices: Iterable[int]) -> None:
        self.source, self.indices = source, list(indices)

    @property
    def times(self) -> FloatArray:
        """The time of each frame."""
        return self.source.times[self.indices]

    def __len__(self) -> int:
        return len(self.indices)

    def __repr__(self) -> str:
        span = " from t = {:g} to {:g}".format(*self.times[[0, -1]]) if self.indices else ""
        return f"<Frames: {len(self)}{span} of {self.source.path}>"

    @overload
    def __getitem__(self, item: int) -> ObservedFrame: ...
    @overload
    def __getitem__(self, item: slice) -> "Frames": ...
    def __getitem__(self, item: int | slice) -> "ObservedFrame | Frames":
        if isinstance(item, slice):
            return Frames(self.source, self.indices[item])
        return self.source.read(self.indices[item])

    def __iter__(self) -> Iterator[ObservedFrame]:
        return map(self.source.read, progress(self.indices, "frames"))


class ReadingWarning(UserWarning):
    """An input was read in a way that may not be what its author meant."""


def open_input(
    path: Any,
    box: Box | None = None,
    *,
    l_s: float | None = None,
    s0: float | None = None,
    open: bool = False,
    heading: str | None = None,
    columns: Mapping[str, str] | None = None,
    species: str | None = None,
    time_step: float | None = None,
    degrees: bool | None = None,
    clockwise: bool | None = None,
    group: str | None = None,
    tracked: bool = False,
) -> Source:
    """Open a run, or anyone's tracks, for use in a `with` statement.

    `path` names a run file, a table, a GSD or H5MD file or a LAMMPS dump. It may also be the data itself:
    a data frame; positions of shape (frames, N, 2), alone or as `(position, angle)`; a dictionary of
    `position` with any of `angle`, `velocity`, `image`, `time`, `step`, `id` and `species`; a `Frame` or
    several; `Tracks`; or a `Result`.

    - An input without a box needs a periodic `box`, or `open=True` for an arena without periodic edges.
    - `l_s` and `s0` are the run's own, or 1 for other inputs, unless they are given.
    - `heading` is "angle", "velocity" or "step"; by default, the first of these that the input has.
    - `columns` names a table's or a dump's columns, as in `{"x": "cx", "id": "fish"}`.
    - `species` keeps one species, and `group` chooses among the particle groups of an H5MD file.
    - `time_step` is the time that passes when the frame number, or a simulation's step, grows by 1.
    - `degrees` and `clockwise` say how angles are written; by default the input and its motion tell.
    - `tracked` takes the particles that a run's `output.track` recorded at every sample.
    """
    l_s = None if l_s is None else checks.positive("l_s", l_s)
    s0 = None if s0 is None else checks.positive("s0", s0)
    if checks.flag("open", open) and box is not None:
        raise InputError("--box is a periodic box, and --open an arena without one; use either")
    reading = Reading(
        box=None if box is None else edges_of(box),
        open=open,
        heading=None if heading is None else checks.choice("--heading", heading, HEADINGS),
        columns=checked_columns(columns),
        species=None if species is None else str(species),
        time_step=None if time_step is None else checks.positive("--time-step", time_step),
        degrees=None if degrees is None else checks.flag("degrees", degrees),
        clockwise=None if clockwise is None else checks.flag("clockwise", clockwise),
        group=group,
    )
    name, content = open_content(path, reading, tracked)
    for doubt in content.doubts:
        warnings.warn(doubt, ReadingWarning, stacklevel=2)
    return Source(name, content, l_s or content.l_s, s0 or content.s0)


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
