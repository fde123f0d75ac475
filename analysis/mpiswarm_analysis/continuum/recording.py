"""Writing a fields file.

Each save writes a whole new file and renames it over the last, so a kill at any instant leaves a complete
file, and readers never meet a half-written one. It also lets earlier frames follow a refined grid.
"""

import io
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import psutil

from mpiswarm import InputError, RunError, __version__
from mpiswarm.bridge import to_toml
from mpiswarm_analysis.continuum.grid import Grid, to_points, to_waves
from mpiswarm_analysis.continuum.result import FIELDS, FORMAT, SERIES, VERSION, Evolution, open_file
from mpiswarm_analysis.continuum.solver import Checkpoint, Solver
from mpiswarm_analysis.continuum.theories import Problem
from mpiswarm_analysis.space.arrays import FloatArray

_MOST_PENDING_BYTES = 1 << 29


class Recording:
    """The frames and samples of a solution, for the file `path` or for memory.

    `start` tells the start from others, and `first_grid` is the grid that it had. `earlier` is the file that
    is carried on. A frame is an array (species, 5, nx, ny) of the density, momentum and nematic field.
    """

    def __init__(
        self,
        problem: Problem,
        path: Path | None,
        start: str,
        first_grid: Grid,
        earlier: h5py.File | None = None,
    ) -> None:
        self._problem, self._path, self._file = problem, path, earlier
        self._start, self.first_grid = start, first_grid
        stored = earlier.attrs["warnings"].splitlines() if earlier else []
        self.warnings: list[str] = [reason for reason in stored if reason not in problem.warnings]
        self._pending: list[FloatArray] = []
        self.times: list[float] = earlier["time"][:].tolist() if earlier else []
        columns = [earlier["series"][name][:].tolist() for name in SERIES] if earlier else []
        self.samples: list[tuple[float, ...]] = list(zip(*columns, strict=True))

    @property
    def full(self) -> bool:
        """Whether the frames that wait for a save take much memory."""
        return sum(frame.nbytes for frame in self._pending) > _MOST_PENDING_BYTES

    def warn(self, reason: str) -> None:
        """Keep a reason not to trust the grid among the `warnings`, once."""
        if reason not in self.warnings:
            self.warnings.append(reason)

    def add_frame(self, solver: Solver) -> None:
        """Keep the solver's present fields, unless they are the last frame already."""
        if not self.times or solver.time > self.times[-1]:
            frame = to_points(solver.fields(), solver.grid)
            frame[:, 1:3] *= np.array(self._problem.law.s0)[:, None, None, None]
            self._pending.append(_without_dips(frame))
            self.times.append(solver.time)

    def save(self, solver: Solver, cause: str | None = None) -> None:
        """Write all so far, with the state from which to resume. `cause` is why the solver cannot go on."""
        if self._path is None:
            memory = h5py.File(io.BytesIO(), "w")
            self._write(memory, solver, cause)
            self._succeed(memory)
            return
        target = self._path.resolve()
        scratch = target.with_name(f".{target.name[:100]}.{os.getpid()}.partial")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            # Through a Python file, a full disk is a plain OSError; HDF5 does not recover from its own.
            with scratch.open("w+b") as stream:
                with h5py.File(stream, "w") as file:
                    self._write(file, solver, cause)
                stream.flush()
                os.fsync(stream.fileno())
            written = open_file(scratch)
            scratch.replace(target)
        except OSError as error:
            raise RunError(
                f"cannot write {self._path}: {error.strerror or error}; what it holds is whole, so make room "
                "and repeat the command"
            ) from None
        finally:
            scratch.unlink(missing_ok=True)
        self._succeed(written)

    def result(self) -> Evolution:
        """Return what was last saved."""
        return Evolution(self._file, self._path)

    def _succeed(self, file: h5py.File) -> None:
        if self._file:
            self._file.close()
        self._file, self._pending = file, []

    def _write(self, file: h5py.File, solver: Solver, cause: str | None) -> None:
        problem, point, grid = self._problem, solver.checkpoint, solver.grid
        file.attrs.update(
            start=self._start,
            first_grid=self.first_grid,
            format=FORMAT,
            version=VERSION,
            software=f"mpiswarm {__version__}",
            config=to_toml(problem.config),
            theory=problem.theory,
            grid=grid,
            box=problem.box,
            finished=cause is None and point.time >= problem.config.run.t_end,
            resolved=cause is None,
            cause=cause or "",
            warnings="\n".join([*problem.warnings, *self.warnings]),
            last=solver.sample(),
        )
        file["time"] = self.times
        for axis, name in enumerate("xy"):
            file[name] = np.arange(grid[axis]) * problem.box[axis] / grid[axis]
        for name, column in zip(SERIES, np.transpose(self.samples), strict=True):
            file[f"series/{name}"] = column
        file["restart/state"] = point.state
        file["restart"].attrs.update(
            time=point.time,
            step=point.step,
            excess=point.excess,
            steps=point.steps,
            roughness=point.roughness,
        )

        species = problem.config.system.species_names
        groups = [file, *(file.create_group(f"species/{name}") for name in species)]
        shapes = [(len(self.times), grid.nx, grid.ny, *extra) for extra in ((), (2,), (2,))]
        sets = [
            [group.create_dataset(*named, "f8") for named in zip(FIELDS, shapes, strict=True)]
            for group in groups
        ]
        for index, frame in enumerate(self._frames()):
            frame = _on_grid(frame, grid)
            for (density, momentum, nematic), part in zip(sets, (frame.sum(axis=0), *frame), strict=False):
                density[index] = part[0]
                momentum[index], nematic[index] = np.moveaxis(part[1:3], 0, 2), np.moveaxis(part[3:], 0, 2)

    def _frames(self) -> Iterator[FloatArray]:
        if self._file:
            species = self._problem.config.system.species_names
            groups = [self._file["species"][name] for name in species] or [self._file]
            sets = [[group[name] for name in FIELDS] for group in groups]
            for index in range(len(self._file["time"])):
                yield np.moveaxis(
                    np.stack([np.dstack([data[index] for data in part]) for part in sets]), 3, 1
                )
        yield from self._pending


def read_checkpoint(file: h5py.File) -> Checkpoint:
    """Return the state from which a file resumes."""
    about: Any = file["restart"].attrs
    grid, state = Grid(*file.attrs["grid"].tolist()), file["restart/state"][...]
    time, step, excess = (float(about[name]) for name in ("time", "step", "excess"))
    return Checkpoint(grid, state, about["roughness"], time, step, excess, int(about["steps"]))


def prepare_folder(path: Path, size: float) -> None:
    """Remove what killed solvers left of their saves, and refuse a place without room for `size` bytes."""
    target = path.resolve()
    folder = next(parent for parent in target.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: {folder} is not a writable folder; choose another place")
    for left in folder.glob(".*.partial"):
        match = re.fullmatch(rf"\.{re.escape(target.name[:100])}\.(\d{{1,9}})\.partial", left.name)
        if match and not psutil.pid_exists(int(match[1])):
            left.unlink(missing_ok=True)
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{path} would need {size / 1e9:.3g} GB while it is saved, and {free / 1e9:.3g} GB are free; "
            "raise output.frame_every, or use a coarser grid"
        )


def _on_grid(frame: FloatArray, grid: Grid) -> FloatArray:
    nx, ny = frame.shape[2:]
    if (nx, ny) == grid[:2]:
        return frame
    return _without_dips(to_points(to_waves(frame, Grid(min(nx, grid.nx), min(ny, grid.ny), 0)), grid))


def _without_dips(frame: FloatArray) -> FloatArray:
    """Empty the points that ripple takes below 0, by `resolution.LARGEST_DIP` at most; keep the mass."""
    for part in frame:
        if (dips := part[0] < 0).any():
            mass = part[0].sum()
            part[:, dips] = 0.0
            part[0] *= mass / part[0].sum()
    return frame
