"""What lies where in a run file: H5MD 1.1, with the groups `parameters` and `restart` of our own."""

import getpass
import platform
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mpiswarm._version import __version__
from mpiswarm.config import Config, from_dict, to_dict, to_toml

FORMAT_VERSION = 1
SIGNATURE = b"\x89HDF\r\n\x1a\n"

FIELDS = {"position": (2,), "angle": (), "image": (2,)}
"""What is stored of each particle, and its shape."""
ORDERS = ("polar_order", "spatial_order", "nematic_order")

FRAMES = tuple(f"particles/swarm/{name}/value" for name in FIELDS)
FRAME_STEP, FRAME_TIME = "particles/swarm/position/step", "particles/swarm/position/time"
SAMPLES = tuple(f"observables/{name}/value" for name in ORDERS)
SAMPLE_STEP, SAMPLE_TIME = "observables/polar_order/step", "observables/polar_order/time"
FRAME_SERIES = (FRAME_STEP, FRAME_TIME)
SAMPLE_SERIES = (SAMPLE_STEP, SAMPLE_TIME, *SAMPLES)
SLOTS = tuple(f"restart/{name}" for name in FIELDS)
COMMIT = "restart/commit"

_CHUNK_ROWS = 2**18
_SERIES_CHUNK = 256


@dataclass(frozen=True)
class Place:
    """Where a state is stored: the datasets of position, angle and image, and the index into them."""

    datasets: tuple[str, ...]
    index: int
    step: int


@dataclass(frozen=True)
class RunState:
    """How far the run has come. `restart` is the valid slot; `provisional` speaks of the last frame."""

    finished: bool = False
    provisional: bool = False
    restart: Place | None = None


def chunk_rows(n: int) -> int:
    """Return the particles in one chunk: chunks are equal and bounded, and none spans two frames."""
    return -(-n // -(-n // _CHUNK_ROWS))


def field_types(precision: str) -> tuple[np.dtype[Any], ...]:
    """Return the stored types of position, angle and image."""
    real = np.dtype(precision).newbyteorder("<")
    return real, real, np.dtype("<i4")


def create(file: h5py.File, config: Config) -> None:
    """Lay out a run without frames or samples in an empty file."""
    n = config.system.count
    # These come first and nameless, so that their headers share the file's first page: one write to that
    # page then changes every length at once.
    growing = dict(zip(FRAMES, _states(file, n, config.output.precision), strict=True))
    for name in (*FRAME_SERIES, *SAMPLE_SERIES):
        growing[name] = _growing(file, (), (_SERIES_CHUNK,), "<i8" if name.endswith("step") else "<f8")
    file.attrs["finished"] = np.int8(0)
    growing.update(zip(SLOTS, _states(file, n, "float64"), strict=True))
    for name, dataset in growing.items():
        file[name] = dataset
    for values, step, time in ((FRAMES, FRAME_STEP, FRAME_TIME), (SAMPLES, SAMPLE_STEP, SAMPLE_TIME)):
        for name in values[1:]:
            file[name].parent["step"], file[name].parent["time"] = file[step], file[time]

    file[COMMIT] = np.zeros(3, dtype="<u8")
    file["restart"].attrs.update(step=np.int64(-1), slot=np.int8(0), provisional=np.int8(0))
    box = file.create_group("particles/swarm/box")
    box.attrs.update(dimension=np.int32(2), boundary=np.array([b"periodic"] * 2))
    box["edges"] = np.array(config.system.edges)
    file.create_group("h5md").attrs["version"] = np.array([1, 1], dtype=np.int32)
    file.create_group("h5md/author").attrs["name"] = _text(_user())
    file.create_group("h5md/creator").attrs.update(name=_text("mpiswarm"), version=_text(__version__))
    write_parameters(file, config, software_in_use())


def write_parameters(file: h5py.File, config: Config, software: Mapping[str, str]) -> None:
    """RootFile the configuration. An older `parameters` group is replaced only once the new one is whole."""
    group = file.create_group(None)
    group.attrs["format_version"] = np.int32(FORMAT_VERSION)
    group["toml"] = _text(to_toml(config))
    for name, table in {**to_dict(config, derived=True), "software": software}.items():
        _write_table(group.create_group(name), table)
    if "parameters" in file:
        del file["parameters"]
    file["parameters"] = group


def format_version(file: h5py.File) -> int | None:
    """Return the format version, or None for a file that another program wrote."""
    if "h5md/creator" not in file or _string(file["h5md/creator"].attrs.get("name", b"")) != "mpiswarm":
        return None
    return int(file["parameters"].attrs["format_version"])


def read_config(file: h5py.File) -> Config:
    """Return the stored configuration."""
    return from_dict(tomllib.loads(_string(file["parameters/toml"][()])))


def read_software(file: h5py.File) -> dict[str, str]:
    """Return the versions of the programs that wrote the file."""
    return {name: _string(version) for name, version in file["parameters/software"].attrs.items()}


def read_status(file: h5py.File) -> RunState:
    """Return how far the run has come."""
    restart = file["restart"].attrs
    step, slot = int(restart["step"]), int(restart["slot"])
    place = Place(SLOTS, slot, step) if step >= 0 else None
    return RunState(bool(file.attrs["finished"]), bool(restart["provisional"]), place)


def write_status(file: h5py.File, status: RunState) -> None:
    """RootFile how far the run has come, in place."""
    restart = file["restart"].attrs
    file.attrs.modify("finished", np.int8(status.finished))
    restart.modify("provisional", np.int8(status.provisional))
    restart.modify("step", status.restart.step if status.restart else -1)
    restart.modify("slot", status.restart.index if status.restart else 0)


def frame_count(file: h5py.File) -> int:
    """Return the number of whole frames."""
    return min(len(file[name]) for name in (*FRAMES, *FRAME_SERIES))


def sample_count(file: h5py.File) -> int:
    """Return the number of whole samples."""
    return min(len(file[name]) for name in SAMPLE_SERIES)


def software_in_use() -> dict[str, str]:
    """Return the versions of this program and of the libraries that shape its results and files."""
    versions = {
        "mpiswarm": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "h5py": h5py.__version__,
        "hdf5": h5py.version.hdf5_version,
    }
    for name in ("numba", "mpi4py"):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions


def _states(file: h5py.File, n: int, precision: str) -> list[h5py.Dataset]:
    return [
        _growing(file, (n, *shape), (1, chunk_rows(n), *shape), dtype)
        for shape, dtype in zip(FIELDS.values(), field_types(precision), strict=True)
    ]


def _growing(file: h5py.File, shape: tuple[int, ...], chunks: tuple[int, ...], dtype: Any) -> h5py.Dataset:
    # Growing such a dataset reserves its chunks and writes nothing into them, which leaves that to the ranks.
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_chunk(chunks)
    settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    settings.set_obj_track_times(False)
    space = h5py.h5s.create_simple((0, *shape), (h5py.h5s.UNLIMITED, *shape))
    return h5py.Dataset(h5py.h5d.create(file.id, None, h5py.h5t.py_create(np.dtype(dtype)), space, settings))


def _write_table(group: h5py.Group, table: Mapping[str, Any]) -> None:
    for key, value in table.items():
        if isinstance(value, Mapping):
            _write_table(group.create_group(key), value)
        elif isinstance(value, str):
            group.attrs[key] = _text(value)
        elif np.size(value) > 4096:  # An attribute holds 64 KiB at most.
            group[key] = value
        else:
            group.attrs[key] = np.int8(value) if isinstance(value, bool) else value


def _text(text: str) -> NDArray[np.bytes_]:
    """Return a fixed-length string, as H5MD demands."""
    data = text.encode("utf-8", "surrogateescape")
    return np.array(data, dtype=h5py.string_dtype("ascii" if text.isascii() else "utf-8", max(len(data), 1)))


def _string(value: object) -> str:
    return value.decode("utf-8", "surrogateescape") if isinstance(value, bytes) else str(value)


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container may run under a user id that has no name.
        return "unknown"
