"""A solution as users see it, read from a fields file on disk or in memory."""

import os
import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from mpiswarm import Config, InputError
from mpiswarm.bridge import brief, from_dict
from mpiswarm_analysis.continuum.grid import Box, Grid, circle, circle_basis, to_points
from mpiswarm_analysis.space.arrays import FloatArray

FORMAT, VERSION = "mpiswarm-fields", 1
FIELDS = ("density", "momentum", "nematic")
SERIES = ("time", "polar_order", "nematic_order", "peak_density")


@dataclass(frozen=True, eq=False, repr=False)
class FieldFrame:
    """Fields at one time. Point (i, j) lies at x = i lx / nx, y = j ly / ny.

    `density` (nx, ny) is ρ, `momentum` (nx, ny, 2) is ρ s0 ⟨(cos φ, sin φ)⟩, and `nematic` (nx, ny, 2) is
    ρ ⟨(cos 2φ, sin 2φ)⟩.
    """

    time: float
    density: FloatArray
    momentum: FloatArray
    nematic: FloatArray
    box: Box

    def __repr__(self) -> str:
        return f"<FieldFrame: {' x '.join(map(str, self.density.shape))} points, t = {self.time:g}>"


@brief()
@dataclass(frozen=True, eq=False)
class FieldSeries:
    """The order parameters and the peak density, at the first step after each `output.observe_every`.

    `time`, `polar_order`, `nematic_order` and `peak_density` each have the shape (samples,).
    """

    time: FloatArray
    polar_order: FloatArray
    nematic_order: FloatArray
    peak_density: FloatArray


class Evolution:
    """A solution of the field equations, as `evolve` and `open_fields` return it.

    It has a frame for each of `time` (frames,), and `len` counts them. `density`, `momentum` and `nematic`
    hold all frames, and `frame` reads one. `series` has the order parameters and the peak density in time.
    `polar_order`, `nematic_order` and `peak_density` are those of the last state, at `last_time`.

    The solution is `finished` if it reached `run.t_end`. It is not `resolved` if it stopped for a `cause`;
    even then every frame is one that passed the checks. `warnings` says why it is not to be believed: the
    theory is outside its validity, or the grid lacks a wave that grows or a part of the start.

    `config`, `theory` and `grid` say what was solved, in a number of `steps`. `path` is the file, or None for
    a solution in memory. Use the solution in a `with` block, or `close` it, to let go of the file.
    """

    def __init__(self, file: h5py.File, path: Path | None) -> None:
        self._file, self.path = file, path
        about = file.attrs
        self.config: Config = from_dict(tomllib.loads(about["config"]))
        self.theory: str = about["theory"]
        self.grid = Grid(*about["grid"].tolist())
        self.time: FloatArray = file["time"][:]
        self.steps = int(file["restart"].attrs["steps"])
        self.finished = bool(about["finished"])
        self.cause: str | None = about["cause"] or None
        self.resolved = self.cause is None
        self.warnings = tuple(filter(None, about["warnings"].split("\n")))
        self.last_time, self.polar_order, self.nematic_order, self.peak_density = about["last"].tolist()
        self.series = FieldSeries(*(file["series"][name][:] for name in SERIES))

    @cached_property
    def density(self) -> FloatArray:
        """ρ of all frames, shape (frames, nx, ny)."""
        return np.asarray(self._file["density"])

    @cached_property
    def momentum(self) -> FloatArray:
        """The momentum of all frames, shape (frames, nx, ny, 2)."""
        return np.asarray(self._file["momentum"])

    @cached_property
    def nematic(self) -> FloatArray:
        """The nematic field of all frames, shape (frames, nx, ny, 2)."""
        return np.asarray(self._file["nematic"])

    def frame(self, index: int = -1, species: str | None = None) -> FieldFrame:
        """Return the frame `index`, by default the last, of all particles or of the named `species`."""
        if not -len(self) <= index < len(self):
            raise InputError(f"there is no frame {index}; there are {len(self)}, from 0")
        names = self.config.system.species_names
        if species is not None and species not in names:
            raise InputError(f"there is no species {species!r}; there are {', '.join(names) or 'none'}")
        group = self._file if species is None else self._file["species"][species]
        density, momentum, nematic = (group[name][index] for name in FIELDS)
        return FieldFrame(float(self.time[index]), density, momentum, nematic, self.config.system.edges)

    def distribution(self) -> FloatArray:
        """Return the last p(x, y, φ) of a kinetic solution, as `evolve` takes a start: (nx, ny, nphi).

        A mixture has a first axis for its species. Ripple below 0 is set to 0.
        """
        if self.theory != "kinetic":
            raise InputError(
                f"the {self.theory} equations have no distribution of headings; use the kinetic ones"
            )
        fields = np.moveaxis(to_points(self._file["restart/state"][...], self.grid), 1, 3)
        fields[..., 1:] *= 2
        p = np.maximum(fields @ circle_basis(self.grid.highest[2], circle(self.grid.nphi)) / (2 * np.pi), 0)
        return np.asarray(p if self.config.system.species else p[0])

    def summary(self) -> dict[str, Any]:
        """Return what `mpiswarm-analysis evolve --json` prints."""
        names = (
            "polar_order nematic_order peak_density resolved finished cause warnings theory grid steps path"
        )
        values = {name: getattr(self, name) for name in names.split()}
        return {**values, "time": self.last_time, "frames": len(self), "seed": self.config.system.seed}

    def close(self) -> None:
        """Let go of the file."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        state = "finished" if self.finished else "stopped" if self.resolved else "not resolved"
        return f"<Evolution: {self.theory}, grid {self.grid}, {state} at t = {self.last_time:g}>"


def is_fields_file(path: str | os.PathLike[str]) -> bool:
    """Say whether a path names a file that `evolve` wrote."""
    try:
        if not Path(path).is_file():
            return False
        with h5py.File(path, "r", locking=False) as file:
            return str(file.attrs.get("format")) == FORMAT
    except (OSError, ValueError, KeyError):
        return False


def open_file(path: Path) -> h5py.File:
    """Open a fields file of a version that this release knows."""
    if not is_fields_file(path):
        what = "is not a file that `evolve` wrote, or is damaged" if path.exists() else "does not exist"
        raise InputError(f"{path} {what}")
    file = h5py.File(path, "r", locking=False)
    if (version := file.attrs.get("version", 0)) != VERSION:
        file.close()
        raise InputError(
            f"{path} has version {version} of the fields format, not {VERSION}; upgrade mpiswarm"
        )
    for name in (name for name in (*FIELDS, "time", "series", "restart/state") if name not in file):
        file.close()
        raise InputError(f"{path} is damaged: it has no {name}")
    return file


def open_fields(path: str | os.PathLike[str]) -> Evolution:
    """Return the solution in a file that `evolve` wrote, or is still writing.

    Raises `InputError` if `path` is no such file, is damaged, or comes from a later release.
    """
    file = open_file(Path(path))
    try:
        return Evolution(file, Path(path))
    except (KeyError, OSError) as error:
        file.close()
        raise InputError(f"{path} is damaged: {error}") from None
