"""What the reader of a format provides: frames of rows, in the input's own coordinates."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mpiswarm import InputError
from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

_BLOCK_ROWS = 1 << 13


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of one frame or several, in rising order of `frame` and then of `label`.

    `label` is a whole number for each particle, `position` is finite, and `angle` is NaN where it is missing.
    """

    frame: IntArray
    label: IntArray
    position: FloatArray
    angle: FloatArray | None = None
    image: IntArray | None = None
    species: IntArray | None = None

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return the rows of all `parts`, which have the same fields."""
        if len(parts) == 1:
            return parts[0]
        names = [name for name, value in vars(parts[0]).items() if value is not None]
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})

    def __len__(self) -> int:
        return len(self.label)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        if not isinstance(rows, slice):
            rows = np.flatnonzero(rows) if rows.dtype == bool else rows
            return type(self)(**{k: v.take(rows, axis=0) for k, v in vars(self).items() if v is not None})
        return type(self)(**{k: v[rows] for k, v in vars(self).items() if v is not None})


class Recording(ABC):
    """Frames in one format. A subclass sets the attributes that its input settles.

    `taken` says what stands for time, id, position and heading, `left_out` counts unusable rows by cause, and
    `doubts` are warnings. `periodic` and `box` are None if the input is silent. If `unwrapped`, then
    position + image × box is each particle's true path; otherwise crossings must be found from the moves.
    """

    times: FloatArray
    steps: IntArray
    heading: str
    box: tuple[float, float] | None = None
    origin: tuple[float, float] = (0.0, 0.0)
    periodic: bool | None = None
    unwrapped: bool = False
    timed: bool = True
    degrees: bool | None = False
    clockwise: bool | None = False
    species_names: tuple[str, ...] = ()
    l_s: float = 1.0
    s0: float = 1.0

    def __init__(self, name: object, kind: str) -> None:
        self.name, self.kind = str(name), kind
        self.taken: dict[str, str] = {}
        self.left_out: dict[str, int] = {}
        self.doubts: list[str] = []

    @abstractmethod
    def rows(self, index: int) -> Rows:
        """Return the usable rows of a frame."""

    def blocks(self) -> Iterator[Rows]:
        """Yield all rows, in whole frames, and small frames several at a time."""
        parts, count = [], 0
        for index in range(len(self.times)):
            parts.append(self.rows(index))
            count += len(parts[-1]) + 50
            if count >= _BLOCK_ROWS:
                yield Rows.joined(parts)
                parts, count = [], 0
        if parts:
            yield Rows.joined(parts)

    def names(self, labels: IntArray) -> NDArray[np.str_]:
        """Return the input's own text for `labels`."""
        return labels.astype(str)

    def close(self) -> None:  # noqa: B027
        """Let go of any file."""

    def set_clock(self, reading: Reading, steps: IntArray, counter: str, times: Any, clock: str) -> None:
        """Take the `times` called `clock` if there are any, else the `steps` called `counter`."""
        rising = times is not None and np.isfinite(times).all() and (np.diff(times) > 0).all()
        if (back := np.flatnonzero(np.diff(steps) <= 0)).size:
            if np.ptp(steps) and not rising:
                self.doubts.append(
                    f"{counter} goes from {steps[back[0]]} to {steps[back[0] + 1]} at frame {back[0] + 1}, "
                    "so time is counted in frames; if another run begins there, choose one with --from or "
                    "--to"
                )
            steps, counter = frame_numbers(times) if rising else np.arange(len(steps)), "the frame's number"
        self.steps = steps
        if reading.time_step is not None:
            self.times = steps * np.float64(reading.time_step)  # type: ignore[assignment]
            self.taken["time"] = f"{counter} × {reading.time_step:g}"
        elif rising:
            self.times, self.taken["time"] = np.asarray(times, np.float64), clock
        else:
            self.times, self.taken["time"] = steps.astype(np.float64), counter
            if times is not None:
                self.doubts.append(
                    f"{clock} does not rise from frame to frame, so time is counted by {counter}; "
                    "--time-step DT gives its unit"
                )


def frame_numbers(times: FloatArray) -> IntArray:
    """Number rising times by their usual interval, so that a skipped frame skips a number."""
    gaps = np.diff(times)
    if not len(gaps):
        return np.zeros(len(times), np.int64)
    usual = np.quantile(gaps, 0.5, method="lower")
    strides = np.rint(np.clip(gaps, usual, 2.0**31 * usual) / usual)
    return np.append(0, np.cumsum(strides)).astype(np.int64)


def require_flat(place: str, x: FloatArray, y: FloatArray, z: FloatArray, cure: str = "") -> None:
    """Refuse particles that do not lie in one plane of constant z."""
    low, high = np.fmin.reduce(z, initial=np.inf), np.fmax.reduce(z, initial=-np.inf)
    if high > low and high - low > 1e-6 * max(np.ptp(axis[np.isfinite(axis)]) for axis in (x, y)):
        raise InputError(
            f"{place} is three-dimensional: z runs from {low:g} to {high:g}, and the analysis is for "
            f"a plane; {cure or 'give particles that all have the same z'}"
        )


def direction(x: Any, y: Any) -> FloatArray:
    """Return the angle of the vectors (x, y), and NaN for one that is zero or not finite."""
    x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
    return np.where(((x != 0) | (y != 0)) & np.isfinite(x) & np.isfinite(y), np.arctan2(y, x), np.nan)


def quaternion_direction(quaternion: Any) -> FloatArray:
    """Return the direction of a body's x axis, turned by quaternions (w, x, y, z) of shape (N, 4)."""
    w, x, y, z = np.asarray(quaternion, np.float64).T
    return direction(w * w + x * x - y * y - z * z, 2 * (x * y + w * z))
