"""Frames on their way into a measurement: the defaults that they bring, and who measures them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import Config, Frame, InputError, RunFile, Tracks
from mpiswarm.bridge import checks
from mpiswarm_analysis.io.output import progress
from mpiswarm_analysis.io.runs import scales
from mpiswarm_analysis.io.source import Frames, Source
from mpiswarm_analysis.io.workers import Workers, head_count, share_out
from mpiswarm_analysis.space.arena import Arena
from mpiswarm_analysis.space.arrays import FloatArray

Speeds = float | tuple[float, ...]
"""The speed of all particles, or of each species."""

_Result = TypeVar("_Result")
_FRAMES_FOR_ARENA = 100
# Below this many particles, handing work over costs as much as doing it.
_BATCH_ROWS = 50_000
_ARENAS: WeakKeyDictionary[Source, Arena] = WeakKeyDictionary()


class Stream:
    """Any frames, with the `l_s`, `s0` and `box` that go with them, and their largest or first `n`.

    Every measurement of several frames takes its defaults from here, whoever calls it. In an open arena,
    `box` and the box of each frame that is handed out are an `Arena`.
    """

    def __init__(self, frames: Iterable[Frame], l_s: float | None = None, s0: float | None = None) -> None:
        self._frames: Any = frames
        self._indexed = isinstance(frames, Sequence | RunFile | Tracks)
        if isinstance(frames, Sized) and not len(frames):
            raise InputError("a mean needs at least one frame")
        if isinstance(frames, Frames):
            source = frames.source
            self.box, self.n, own_l_s, own_s0 = box_of(source), source.n, source.l_s, speeds_of(source)
        elif isinstance(frames, RunFile):
            self.box, self.n = frames.box, frames.n
            own_l_s, own_s0 = frames.config.model.l_s, _speeds(frames.config)
        else:
            first = self._first()
            self.box, self.n = first.box, first.n
            own_l_s, own_s0 = getattr(first, "l_s", 1.0), getattr(first, "s0", 1.0)
            if not getattr(first, "periodic", True) and not isinstance(first.box, Arena):
                # One frame of a few animals would say little of their arena, so all must be at hand.
                self._frames = self._frames if self._indexed else list(self._frames)
                self.box = _arena(self._frames, first.box)
        self._clock = clock_of(frames.source) if isinstance(frames, Frames) else None
        self.l_s: float = own_l_s if l_s is None else checks.positive("l_s", l_s)
        self.s0: Speeds = own_s0 if s0 is None else checks.positive("s0", s0)

    def last(self) -> Frame:
        """Return the last frame of a sequence."""
        return placed(self._frames[-1], self.box)

    def map(
        self, function: Callable[[Frame], _Result], workers: Workers = 1, batch: int | None = None
    ) -> Iterator[tuple[float, _Result]]:
        """Yield the time of each frame that has particles, and the result of `function` for it.

        A worker takes `batch` frames at a time: by default, more the smaller they are.
        """
        rows = self.n if batch is None else _BATCH_ROWS // batch
        frames, measure = self._frames, partial(_measured, function, self.box)
        results: Iterable[tuple[float, _Result] | None]
        if isinstance(frames, Frames):
            results = each_index(partial(_read, measure, frames.source), frames.indices, rows, workers)
        else:
            results = share_out(measure, frames, workers)
        count = 0
        for result in filter(None, results):
            count += 1
            yield result
        if not count:
            raise InputError("a mean needs at least one frame with particles")

    def clocked(
        self, function: Callable[[Frame], _Result], workers: Workers = 1
    ) -> Iterator[tuple[float, _Result]]:
        """Yield what `map` does, but with the times of `clock`."""
        return ((float(self.clock(time)), result) for time, result in self.map(function, workers))

    def clock(self, times: ArrayLike) -> FloatArray:
        """Return the times by which to weigh the frames at some `times`; see `clock_of`."""
        if self._clock is None:
            return np.asarray(times, dtype=np.float64)
        return self._clock[np.searchsorted(self._frames.source.times, times)]

    def _first(self) -> Frame:
        if self._indexed:
            return self._frames[0]
        rest = iter(self._frames)
        first: Frame | None = next(rest, None)
        if first is None:
            raise InputError("a mean needs at least one frame")
        self._frames = chain([first], rest)
        return first


def each_index(
    function: Callable[[Any], _Result],
    items: Sequence[Any],
    rows: int,
    workers: Workers,
    label: str = "frames",
) -> Iterable[_Result]:
    """Apply a function that reads about `rows` particles for each item, and show the progress."""
    if len(items) == 1:
        return map(function, items)
    batch = max(1, min(_BATCH_ROWS // max(1, rows), len(items) // (16 * head_count(workers))))
    return progress(share_out(function, items, workers, batch), label, len(items))


def on_arrays(function: Callable[..., _Result]) -> Callable[[Frame], _Result]:
    """Return a function of a frame, given one of its position, angle and box."""
    return partial(_on_arrays, function)


def box_of(source: Source) -> tuple[float, float]:
    """Return a source's periodic box, or the `Arena` that its particles visit, in any of its frames."""
    if source.periodic:
        return source.box
    if source not in _ARENAS:
        whole = source.with_headless()
        _ARENAS[source] = _arena(Frames(whole, range(len(whole))), source.box)
    return _ARENAS[source]


def clock_of(source: Source) -> FloatArray | None:
    """Return the frames' times on a clock that stops in frames without a heading, or None if there are none.

    Such a frame is left out of the source, and its neighbours must not inherit its weight.
    """
    if source.plain or len(times := source.with_headless().times) == len(source):
        return None
    kept = np.isin(times, source.times)
    return (times - np.cumsum(np.gradient(times) * ~kept))[kept]


def placed(frame: Frame, box: tuple[float, float]) -> Frame:
    """Return a frame whose box says whether it wraps."""
    return replace(frame, box=box) if isinstance(box, Arena) else frame


def origin_of(frame: Frame) -> tuple[float, float]:
    """Return the lower left corner of a frame's box, in the coordinates of the file that it came from."""
    return getattr(frame, "origin", (0.0, 0.0))


def speeds_of(source: Source) -> Speeds:
    """Return the source's s0, or each species' own where that is only their mean."""
    run = source.run
    if run is None or source.species is not None or source.s0 != scales(run.config, None)[1]:
        return source.s0
    return _speeds(run.config)


def speeds_in(frame: Frame, s0: Speeds) -> float | FloatArray:
    """Return the speed of all particles of a frame, or of each (N,)."""
    return np.array(s0)[frame.species] if isinstance(s0, tuple) else s0


def _speeds(config: Config) -> Speeds:
    s0: Any = config.model.s0
    return tuple(s0[name] for name in config.system.species_names) if isinstance(s0, Mapping) else s0


def _arena(frames: Any, box: tuple[float, float]) -> Arena:
    chosen = np.unique(np.linspace(0, len(frames) - 1, _FRAMES_FOR_ARENA).round().astype(int)).tolist()
    return Arena.around((frames[index].position for index in chosen), box)


def _on_arrays(function: Callable[..., _Result], frame: Frame) -> _Result:
    return function(frame.position, frame.angle, frame.box)


def _measured(
    function: Callable[[Frame], _Result], box: tuple[float, float], frame: Frame
) -> tuple[float, _Result] | None:
    return (frame.time, function(placed(frame, box))) if frame.n else None


def _read(function: Callable[[Frame], _Result], source: Source, index: int) -> _Result:
    return function(source.read(index))
