"""Tracks that a script hands over as arrays or as frames."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm import Frame, InputError, RunFile, Tracks
from mpiswarm.bridge import checks
from mpiswarm_analysis.io.frames import observed
from mpiswarm_analysis.io.held import Held
from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.io.recording import Rows, direction, frame_numbers, require_flat
from mpiswarm_analysis.io.streamed import Streamed
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

KEYS = ("position", "angle", "velocity", "image", "time", "step", "id", "species")


class Arrays(Held):
    """`position` of shape (frames, N, 2) or (N, 2), and others of `KEYS` to match. NaN is missing.

    A third column of `position` is z if it is the same throughout, and otherwise the angle.
    """

    def __init__(self, name: object, arrays: Mapping[str, Any], reading: Reading) -> None:
        super().__init__(name, "arrays")
        reading.refuse_columns(name, "a set of arrays")
        given = {
            checks.choice("the name of an array", k, KEYS): v for k, v in arrays.items() if v is not None
        }
        position = self._floats("position", given["position"])
        if position.ndim not in (2, 3) or position.shape[-1] not in (2, 3) or not position.size:
            raise InputError(
                f"{name}: positions must have shape (frames, particles, 2) or (particles, 2); "
                f"got {position.shape}"
            )
        self.timed, self._shape = position.ndim == 3, position.shape[:-1]
        count, n = self._shape if self.timed else (1, *self._shape)
        position = position.reshape(count * n, -1)
        placed = np.isfinite(position[:, 0]) & np.isfinite(position[:, 1])
        self.left_out["no position"] = int((~placed).sum())
        self.taken |= {"id": "id" if "id" in given else "the place in the array", "position": "position"}
        angle = self._read_heading(given, position, placed, reading)
        self._read_clock(given, count, reading)
        species = image = None
        if "id" in given:
            self.texts = self._shaped("id", np.asarray(given["id"]), (n,))
        if "species" in given:
            names, codes = np.unique(
                self._shaped("species", np.asarray(given["species"]), (n,)), return_inverse=True
            )
            self.species_names, species = tuple(map(str, names)), np.tile(codes, count)
        if "image" in given:
            image = np.nan_to_num(self._per_row(given, "image", 2)).astype(np.int32)
        frame, label = np.divmod(np.arange(count * n), n)
        x, y, order = position[:, 0], position[:, 1], None if placed.all() else np.flatnonzero(placed)
        self.hold(
            reading, frame[placed], label[placed], order, x=x, y=y, angle=angle, image=image, species=species
        )

    def _read_heading(
        self, given: Mapping[str, Any], position: FloatArray, placed: NDArray[np.bool_], reading: Reading
    ) -> FloatArray | None:
        angle, called = (self._per_row(given, "angle"), "angle") if "angle" in given else (None, None)
        if position.shape[1] == 3 and placed.any():
            third = position[:, 2]
            if angle is not None or "velocity" in given:
                require_flat(self.name, *position[placed].T)
            elif not self.timed or np.fmax.reduce(third) > np.fmin.reduce(third):
                angle, called = third, "the third column"
        velocity = "velocity" if "velocity" in given else None
        self.heading, self.taken["heading"] = reading.choose_heading(self.name, called, velocity)
        if self.heading == "velocity":
            return direction(*self._per_row(given, "velocity", position.shape[1]).T[:2])
        self.degrees = self.clockwise = None
        return angle if self.heading == "angle" else None

    def _read_clock(self, given: Mapping[str, Any], count: int, reading: Reading) -> None:
        steps: IntArray = np.arange(count)
        times = None
        if "time" in given:
            times = self._shaped("time", self._floats("time", given["time"]).ravel(), (count,))
            if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
                raise InputError(f"{self.name}: time must rise from frame to frame; sort the frames by it")
            steps = frame_numbers(times)
        if "step" in given:
            steps = self._shaped("step", np.ravel(given["step"]), (count,)).astype(np.int64)
        self.set_clock(reading, steps, "step" if "step" in given else "the frame's number", times, "time")

    def _per_row(self, given: Mapping[str, Any], key: str, *width: int) -> FloatArray:
        return self._shaped(key, self._floats(key, given[key]), (*self._shape, *width)).reshape(-1, *width)

    def _shaped(self, key: str, values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        if values.shape != shape:
            raise InputError(f"{self.name}: {key} must have shape {shape} to match; got {values.shape}")
        return values

    def _floats(self, key: str, values: Any) -> FloatArray:
        try:
            return np.array(np.ma.filled(np.ma.asarray(values, np.float64), np.nan))
        except (TypeError, ValueError):
            raise InputError(
                f"{self.name}: {key} is not an array of numbers with equally long rows; fill gaps with NaN"
            ) from None


class TrackArrays(Arrays):
    """The particles that a run tracked."""

    def __init__(self, name: object, tracks: Tracks, reading: Reading) -> None:
        self.box, self.periodic = tracks.box, True
        keys = ("position", "angle", "image", "time", "step", "species")
        super().__init__(name, {key: getattr(tracks, key) for key in keys}, reading)
        self.kind, self.taken["id"] = "tracked particles", "as recorded"
        self.degrees = self.clockwise = False
        if tracks.species is not None:
            self.species_names = tracks.species_names
            self._columns["species"] = np.tile(tracks.species, len(tracks))


class FrameSequence(Streamed):
    """Frames that all have one box. They are read when needed, so they may be those of a run file."""

    unwrapped = True

    def __init__(self, name: object, frames: Sequence[Frame] | RunFile, reading: Reading) -> None:
        super().__init__(name, "run file" if isinstance(frames, RunFile) else "frames")
        reading.refuse_columns(name, "a sequence of frames")
        self._frames, first = frames, observed(frames[0])
        lx, ly = np.broadcast_to(first.box, 2)
        self.box, self.origin, self.periodic = (float(lx), float(ly)), first.origin, first.periodic
        self.species_names, self.l_s, self.s0 = first.species_names, first.l_s, first.s0
        self.taken |= {"id": "as recorded", "position": "position"}
        self.heading, self.taken["heading"] = reading.choose_heading(name, "angle", None)
        self.timed = len(frames) > 1 or first.time != 0
        if isinstance(frames, RunFile):
            steps, times = frames.steps, frames.times
        else:
            steps, times = map(np.array, zip(*((frame.step, frame.time) for frame in frames), strict=True))
        self.set_clock(reading, steps, "step", times if times.any() else None, "time")

    def rows(self, index: int) -> Rows:
        frame = observed(self._frames[index])
        if tuple(np.broadcast_to(frame.box, 2)) != self.box or frame.species_names != self.species_names:
            raise InputError(f"{self.name}: frame {index} has another box or other species than the first")
        position = frame.position + np.array(frame.origin)
        return self.tidy(
            index, frame.id, position, angle=frame.angle, image=frame.image, species=frame.species
        )

    def close(self) -> None:
        if isinstance(self._frames, RunFile):
            self._frames.close()
