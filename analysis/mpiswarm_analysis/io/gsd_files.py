"""GSD files in HOOMD's schema, read one chunk at a time."""

from pathlib import Path
from typing import Any

import gsd.fl
import numpy as np
from numpy.typing import NDArray

from mpiswarm import InputError
from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.io.recording import Rows, direction, quaternion_direction
from mpiswarm_analysis.io.streamed import Streamed

# What the schema says a particle has where neither its frame nor the first gives a value.
_DEFAULTS: dict[str, Any] = {
    "position": (0.0, 0.0, 0.0),
    "orientation": (1.0, 0.0, 0.0, 0.0),
    "velocity": (0.0, 0.0, 0.0),
    "image": (0, 0, 0),
    "typeid": 0,
}
_IDS = "log/particles/mpiswarm/id"
_FAILURES = (RuntimeError, OSError, KeyError, ValueError, IndexError, MemoryError)


class Gsd(Streamed):
    """The frames of a GSD file. Our own export also logs its times, scales, ids and open arena."""

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, "GSD")
        reading.refuse_columns(path, "a GSD file")
        self._path = path.absolute()
        self._file: Any = None
        try:
            self._survey(reading)
        except _FAILURES as error:
            self.close()
            raise error if isinstance(error, InputError) else self._unreadable(error) from None

    def rows(self, index: int) -> Rows:
        try:
            position = self._particles(index, "position")
            angle = None
            if self.heading == "angle":
                angle = quaternion_direction(self._particles(index, "orientation"))
            elif self.heading == "velocity":
                angle = direction(*self._particles(index, "velocity").T[:2])
            names = self._chunk(index, "particles/types", np.array([[65]], np.int8))
            texts = [row.tobytes().split(b"\0")[0] for row in names.reshape(len(names), -1)]
            # A frame without ids is one in which row i is particle i.
            ids = self._file.read_chunk(index, _IDS) if self._file.chunk_exists(index, _IDS) else None
            return self.tidy(
                index,
                None if ids is None else ids.astype(np.int64).reshape(len(position)),
                position[:, : 2 if self._flat else 3],
                angle=angle,
                image=self._particles(index, "image")[:, :2],
                species=self.numbered(self._particles(index, "typeid"), dict(enumerate(texts))),
            )
        except _FAILURES as error:
            raise error if isinstance(error, InputError) else self._unreadable(error) from None

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_file": None}

    def _survey(self, reading: Reading) -> None:
        file = self._file = gsd.fl.open(str(self._path), "r")
        if file.schema != "hoomd" or not (1, 0) <= tuple(file.schema_version) < (3, 0):
            raise InputError(
                f"{self.name} follows the GSD schema {file.schema} {file.schema_version}; give a file in "
                "HOOMD's schema, of version 1 or 2"
            )
        if not file.nframes:
            raise InputError(f"{self.name} has no frame yet; let the simulation go on, or flush its writer")
        frames = range(file.nframes)

        def series(name: str, default: Any) -> NDArray[Any]:
            return np.array([self._chunk(i, name, np.array(default)).ravel() for i in frames])

        def stored(name: str, start: int = 0) -> bool:
            return any(file.chunk_exists(i, f"particles/{name}") for i in frames[start:])

        ours = file.chunk_exists(0, "log/mpiswarm/time")
        times = series("log/mpiswarm/time", 0.0)[:, 0] if ours else None
        self.set_clock(
            reading, series("configuration/step", 0)[:, 0].astype(np.int64), "step", times, "mpiswarm/time"
        )
        box = series("configuration/box", [1.0, 1, 1, 0, 0, 0]).astype(np.float64)
        edges = (
            series("log/mpiswarm/box", [1.0, 1.0]) if file.chunk_exists(0, "log/mpiswarm/box") else box[:, :2]
        )
        periodic = bool(self._chunk(0, "log/mpiswarm/periodic", np.ones(1))[0])
        self.set_box(reading, edges, -edges[0] / 2, (periodic, periodic), bool(box[:, 3].any()))
        if not periodic:
            self.box = (float(edges[0, 0]), float(edges[0, 1]))
        self._flat = self._chunk(0, "configuration/dimensions", np.array([3]))[0] == 2
        self.l_s, self.s0 = (
            float(self._chunk(0, f"log/mpiswarm/{key}", np.ones(1))[0]) for key in ("l_s", "s0")
        )
        self.unwrapped = ours or stored("image", 1)
        # HOOMD writes what is not among its writer's `dynamic` quantities in the first frame alone.
        stale = file.application.startswith("HOOMD") and len(frames) > 1
        offered = [
            name if stored(name, stale) or reading.heading == kind or (ours and kind == "angle") else None
            for kind, name in (("angle", "orientation"), ("velocity", "velocity"))
        ]
        self.heading, heading = reading.choose_heading(self.name, *offered)
        if self.heading != "step" and len(frames) > 1 and not ours and not stored(heading, 1):
            self.doubts.append(
                f"{heading} is stored in the first frame alone; if it changes, use --heading step"
            )
        identity = "mpiswarm/id" if file.find_matching_chunk_names(_IDS) else "row"
        self.taken |= {"id": identity, "position": "position", "heading": heading, "species": "type"}
        if identity == "row" and np.ptp(series("particles/N", 0)):
            self.doubts.append("the number of particles changes, so a row may not stay the same particle")

    def _chunk(self, index: int, name: str, default: NDArray[Any]) -> NDArray[Any]:
        self._file = self._file or gsd.fl.open(str(self._path), "r")
        for frame in (index, 0):
            if self._file.chunk_exists(frame, name):
                return np.asarray(self._file.read_chunk(frame, name))
        return default

    def _particles(self, index: int, name: str) -> NDArray[Any]:
        count = int(self._chunk(index, "particles/N", np.zeros(1))[0])
        if count > self._path.stat().st_size:
            raise ValueError(f"frame {index} lists {count} particles")
        default = np.broadcast_to(_DEFAULTS[name], (count, *np.shape(_DEFAULTS[name])))
        values = self._chunk(index, f"particles/{name}", default)
        if values.shape != default.shape and self._file.chunk_exists(index, f"particles/{name}"):
            raise ValueError(f"{name} of frame {index} has shape {values.shape} for {count} particles")
        return values if values.shape == default.shape else default

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(f"{self.name} is a GSD file that cannot be read ({error}); copy it again, whole")
