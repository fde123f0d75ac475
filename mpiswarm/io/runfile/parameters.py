"""The group `parameters`: which run a file holds, and what wrote it."""

import hashlib
import json
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any

import h5py
import numpy as np

from mpiswarm._version import __version__
from mpiswarm.config import Config, from_dict, parse_toml, to_dict, to_toml
from mpiswarm.io.runfile import checksums, layout
from mpiswarm.io.runfile.layout import as_stored, as_string


@dataclass(frozen=True)
class Parameters:
    """What a file says of its run. A file keeps its format `version` for life."""

    config: Config
    noise_key: int
    software: Mapping[str, str]
    version: int = layout.FORMAT_VERSION

    @property
    def has_checksums(self) -> bool:
        """Whether the format has checksums."""
        return self.version >= 2


def write(file: h5py.File, parameters: Parameters) -> None:
    """Store the parameters. An older group is replaced only once the new one is whole."""
    group = file.create_group(None)
    group.attrs["format_version"] = np.int32(parameters.version)
    group["toml"] = as_stored(to_toml(parameters.config))
    if parameters.has_checksums:
        group.attrs["noise_key"] = np.int64(parameters.noise_key)
        group.attrs["checksum"] = np.uint32(_checksum(file, group))
    for name, table in {**to_dict(parameters.config, derived=True), "software": parameters.software}.items():
        _write_table(group.create_group(name), table)
    layout.relink(file, "parameters", group)


def read(file: h5py.File) -> Parameters:
    """Return the stored parameters, whether or not they are `whole`."""
    group = file["parameters"]
    config = from_dict(parse_toml(as_string(group["toml"][()]), "its TOML"))
    software = {name: as_string(version) for name, version in group["software"].attrs.items()}
    version = int(group.attrs["format_version"])
    key = group.attrs["noise_key"] if version >= 2 else config.system.seed or 0
    return Parameters(config, int(key), software, version)


def whole(file: h5py.File) -> bool:
    """Whether the configuration, the noise key, the box and the identity match their checksum."""
    group = file["parameters"]
    if group.attrs["format_version"] < 2:
        return "checksum" not in group.attrs
    return bool(group.attrs["checksum"] == _checksum(file, group))


def identity(file: h5py.File, parameters: Parameters) -> str:
    """Return the text that tells this run from others. Format 1 has none, so it follows from the start."""
    if parameters.has_checksums:
        return as_string(file[layout.IDENTITY][()])
    config, tables = parameters.config, to_dict(parameters.config, derived=True)
    fixed = [tables["model"], tables["system"], config.run.dt, config.output.precision]
    digest = hashlib.sha256(json.dumps(fixed, sort_keys=True).encode())
    for name in layout.FRAMES:
        digest.update(file[name][:1, : checksums.BLOCK_ROWS].tobytes())
    return digest.hexdigest()[:32]


def with_software_in_use(software: Mapping[str, str]) -> dict[str, str]:
    """Return the versions of `software`, and after a comma those in use now where they are new."""
    versions = dict(software)
    for name, version in _software_in_use().items():
        earlier = software[name].split(", ") if name in software else []
        versions[name] = ", ".join(dict.fromkeys([*earlier, version]))
    return versions


@cache
def _software_in_use() -> dict[str, str]:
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


def _checksum(file: h5py.File, group: h5py.Group) -> int:
    texts = (as_stored(as_string(data[()])).tobytes() for data in (group["toml"], file[layout.IDENTITY]))
    key, edges = np.asarray(group.attrs["noise_key"], "<i8"), np.asarray(file[layout.EDGES][:2], "<f8")
    return checksums.of_text(*texts, key.tobytes(), edges.tobytes())


def _write_table(group: h5py.Group, table: Mapping[str, Any]) -> None:
    for key, value in table.items():
        if isinstance(value, Mapping):
            _write_table(group.create_group(key), value)
            continue
        stored = as_stored(value) if isinstance(value, str) else np.asarray(value)
        if stored.nbytes > 2**15:  # An attribute holds 64 KiB at most.
            group[key] = stored
        else:
            group.attrs[key] = np.int8(value) if isinstance(value, bool) else stored
