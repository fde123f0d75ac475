"""Telling what kind of input something is, and handing it to the reader of that kind."""

import glob
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from mpiswarm import Frame, InputError, Result, RunFile, Tracks, open_run
from mpiswarm.bridge import is_run_file
from mpiswarm.sweep import is_sweep
from mpiswarm_analysis.io.arrays import Arrays, FrameSequence, TrackArrays
from mpiswarm_analysis.io.columns import in_order
from mpiswarm_analysis.io.dump_index import is_dump
from mpiswarm_analysis.io.dumps import Dump
from mpiswarm_analysis.io.h5md import is_foreign, open_hdf5
from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.io.recording import Recording
from mpiswarm_analysis.io.runs import StoredRun, scales
from mpiswarm_analysis.io.table_files import columns_of, load_numpy, open_table, open_tables
from mpiswarm_analysis.io.text import Text
from mpiswarm_analysis.io.trajectory import Trajectory

Content = StoredRun | Trajectory
_GSD = (0x65DF65DF65DF65DF).to_bytes(8, "little")


def open_content(given: Any, reading: Reading, tracked: bool) -> tuple[Path, Content]:
    """Return the name and the frames of anything that `open_input` takes."""
    if isinstance(given, Result) and given.path is not None:
        given = given.path
    if isinstance(given, RunFile):
        given = given.path
    if isinstance(given, str | os.PathLike):
        return Path(given), _open_paths(Path(given), files_of(Path(given)), reading, tracked)
    if (
        isinstance(given, list | tuple)
        and given
        and all(isinstance(each, str | os.PathLike) for each in given)
    ):
        paths = [path for each in given for path in files_of(Path(each))]
        return paths[0], _open_paths(paths[0], paths, reading, tracked)
    if isinstance(given, Result):
        if tracked or given.config.output.track:
            recording: Recording = _tracks(given, "<result>", reading)
        else:
            recording = FrameSequence("<result>", [given.frame], reading)
        recording.l_s, recording.s0 = scales(given.config, reading.species)
    else:
        _refuse_flags("the input", reading, tracked and not isinstance(given, Tracks))
        recording = _in_memory(given, reading)
    return Path(recording.name), _followed(recording, reading)


def _followed(recording: Recording, reading: Reading) -> Trajectory:
    with ExitStack() as undo:
        undo.callback(recording.close)
        trajectory = Trajectory(recording, reading)
        undo.pop_all()
    return trajectory


def _open_paths(name: Path, paths: list[Path], reading: Reading, tracked: bool) -> Content:
    path, head = paths[0], b""
    if len(paths) == 1:
        # A damaged run should get the run reader's diagnosis, not the table reader's.
        hdf5 = is_run_file(path) or path.suffix.lower() in (".h5", ".hdf5", ".h5md", ".mat")
        if hdf5:
            try:
                run = open_run(path)
            except InputError:
                if not is_foreign(path):
                    raise
            else:
                return _open_run(run, reading, tracked)
        head = _head(path)
    _refuse_flags(name, reading, tracked, hdf5=len(paths) == 1 and hdf5)
    if len(paths) == 1 and hdf5:
        return _followed(open_hdf5(path, reading), reading)
    if head.startswith(_GSD):
        from mpiswarm_analysis.io.gsd_files import Gsd

        return _followed(Gsd(path, reading), reading)
    if head.startswith(b"\x93NUMPY") or (len(paths) == 1 and path.suffix.lower() == ".npz"):
        arrays = load_numpy(path)
        given = arrays if "position" in arrays else columns_of(arrays)
        return _followed(_in_memory(given, reading, path), reading)
    if path.suffix.lower() == ".npz":
        return _followed(open_tables(name, paths, reading), reading)
    with ExitStack() as undo:
        text = undo.enter_context(closing(Text(path)))
        if is_dump(text):
            trajectory = _followed(Dump(name, paths, text, reading), reading)
            undo.pop_all()
            return trajectory
        table = open_table(text, reading) if len(paths) == 1 else open_tables(name, paths, reading)
    return StoredRun(path, table, reading) if isinstance(table, Frame) else _followed(table, reading)


def files_of(path: Path) -> list[Path]:
    """Return the file that a path names, those that its pattern matches, or the tables in its folder."""
    if path.is_dir():
        if not (paths := _tables_in(path)):
            raise InputError(f"{path} is a folder; give one run file or table in it, or a pattern in quotes")
    elif path.exists():
        return [path]
    else:
        paths = [each for each in map(Path, glob.glob(str(path))) if each.is_file()]  # noqa: PTH207
        if not paths:
            raise InputError(f"{path} does not exist; give a run file, or a table with --box or --open")
    return sorted(paths, key=lambda each: in_order(str(each)))


def means_sweep(path: Path) -> bool:
    """Return whether a path is to be opened as a sweep: any folder but one of tables."""
    return path.is_dir() and (is_sweep(path) or not _tables_in(path))


def _tables_in(folder: Path) -> list[Path]:
    """Return a folder's tables, or none if it also holds runs or folders."""
    try:
        inside = [each for each in folder.iterdir() if not each.name.startswith(".")]
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}; check the path") from None
    if any(each.is_dir() or each.suffix.lower() == ".h5" for each in inside):
        return []
    return [each for each in inside if each.suffix.lower() in (".csv", ".npz") and each.is_file()]


def _head(path: Path) -> bytes:
    try:
        if not path.is_file():  # Looking into a pipe would use up its first bytes.
            return b""
        with path.open("rb") as file:
            return file.read(8)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None


def _refuse_flags(name: object, reading: Reading, tracked: bool, *, hdf5: bool = False) -> None:
    if tracked:
        raise InputError(f"{name} is not a run, so it has no tracked particles; leave out --tracked")
    if reading.group is not None and not hdf5:
        raise InputError(f"{name} is not H5MD, so it has no particle groups; leave out --group")


def _open_run(run: RunFile, reading: Reading, tracked: bool) -> Content:
    with ExitStack() as undo:
        path = undo.enter_context(run).path
        reading.require_box(path, run.box, 1e-9)
        reading.refuse_columns(path, "a run file")
        for flag in ("open", "time_step", "degrees", "clockwise", "group"):
            if getattr(reading, flag):
                raise InputError(
                    f"{path} is a run file, with its own periodic box, times and angles; leave out "
                    f"--{flag.replace('_', '-')}"
                )
        if tracked or reading.heading == "step":
            recording = _tracks(run, path, reading) if tracked else FrameSequence(path, run, reading)
            recording.l_s, recording.s0 = scales(run.config, reading.species)
            content: Content = Trajectory(recording, reading)
        else:
            content = StoredRun(path, run, reading)
        if not tracked:
            undo.pop_all()
    return content


def _tracks(run: RunFile | Result, name: object, reading: Reading) -> Recording:
    tracks = getattr(run, "tracked", None)
    if tracks is None:
        raise InputError(f"{name} has no tracked particles; run it with output.track, or leave out --tracked")
    return TrackArrays(name, tracks, reading)


def _in_memory(given: Any, reading: Reading, path: Path | None = None) -> Recording:
    if isinstance(given, Frame):
        return FrameSequence("<frame>", [given], reading)
    if isinstance(given, Tracks):
        return TrackArrays("<tracks>", given, reading)
    if isinstance(given, Mapping) and "position" in given:
        return Arrays(path or "<arrays>", given, reading)
    named = isinstance(given, np.ndarray) and given.dtype.names
    if named or isinstance(given, Mapping) or hasattr(given, "columns"):
        import pandas as pd

        from mpiswarm_analysis.io.tables import Table

        try:
            if not (named or isinstance(given, Mapping | pd.DataFrame)):
                given = {name: np.asarray(given[name]) for name in given.columns}
            data = pd.DataFrame(dict(given) if isinstance(given, Mapping) else given)
        except ValueError as error:
            raise InputError(f"the columns make no table: {error}; give equally long ones") from None
        return Table(path or "<data frame>", data, reading)
    if not isinstance(given, Iterable) or isinstance(given, bytes):
        raise InputError(
            f"cannot analyse {type(given).__name__!r}; give a file's name, a data frame, arrays or frames"
        )
    items = given if isinstance(given, Sequence | np.ndarray) else list(given)
    if isinstance(items, Sequence) and len(items) and isinstance(items[0], Frame):
        return FrameSequence("<frames>", items, reading)
    if isinstance(items, tuple) and len(items) == 2 and np.ndim(items[0]) == np.ndim(items[1]) + 1:
        return Arrays("<arrays>", {"position": items[0], "angle": items[1]}, reading)
    return Arrays("<arrays>", {"position": items}, reading)
