"""Telling what kind of input something is, and handing it to the reader of that kind."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from mpiswarm import Frame, InputError, Result, RunFile, Tracks, open_run, read_table
from mpiswarm.bridge import is_run_file
from mpiswarm_analysis.io.arrays import Arrays, FrameSequence
from mpiswarm_analysis.io.reading import Reading
from mpiswarm_analysis.io.recording import Recording
from mpiswarm_analysis.io.runs import StoredRun, scales
from mpiswarm_analysis.io.trajectory import Trajectory

Content = StoredRun | Trajectory


def open_content(given: Any, reading: Reading, tracked: bool) -> tuple[Path, Content]:
    """Return the name and the frames of anything that `open_input` takes."""
    if isinstance(given, Result) and given.path is not None:
        given = given.path
    if isinstance(given, RunFile):
        given = given.path
    if isinstance(given, str | os.PathLike):
        return Path(given), _open_path(Path(given), reading, tracked)
    if isinstance(given, Result):
        tracks = _tracks(given, "<result>") if tracked or given.config.output.track else [given.frame]
        recording: Recording = FrameSequence("<result>", tracks, reading)
        recording.l_s, recording.s0 = scales(given.config, reading.species)
    else:
        recording = _in_memory(given, reading)
    return Path(recording.name), _followed(recording, reading)


def _followed(recording: Recording, reading: Reading) -> Trajectory:
    with ExitStack() as undo:
        undo.callback(recording.close)
        trajectory = Trajectory(recording, reading)
        undo.pop_all()
    return trajectory


def _open_path(path: Path, reading: Reading, tracked: bool) -> Content:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give one run file or table in it")
    if not path.exists():
        raise InputError(f"{path} does not exist; give a run file, or a table with --box")
    # A damaged run should get the run reader's diagnosis, not the table reader's.
    if is_run_file(path) or path.suffix.lower() in (".h5", ".hdf5", ".h5md"):
        return _open_run(path, reading, tracked)
    if reading.box is None:
        raise InputError(f"{path} is not a run file; if it is a table of x, y, phi, give its box: --box L")
    return StoredRun(path, read_table(path, (reading.box[0], reading.box[1])), reading)


def _open_run(path: Path, reading: Reading, tracked: bool) -> Content:
    with ExitStack() as undo:
        run = undo.enter_context(open_run(path))
        reading.require_box(path, run.box, 1e-9)
        reading.refuse_columns(path, "a run file")
        for flag in ("open", "time_step", "degrees", "clockwise", "group"):
            if getattr(reading, flag):
                raise InputError(
                    f"{path} is a run file, with its own periodic box, times and angles; leave out "
                    f"--{flag.replace('_', '-')}"
                )
        if tracked or reading.heading == "step":
            recording = FrameSequence(path, _tracks(run, path) if tracked else run, reading)
            recording.l_s, recording.s0 = scales(run.config, reading.species)
            content: Content = Trajectory(recording, reading)
        else:
            content = StoredRun(path, run, reading)
        if not tracked:
            undo.pop_all()
    return content


def _tracks(run: RunFile | Result, name: object) -> list[Frame]:
    tracks = getattr(run, "tracks", None) if run.config.output.track else None
    if tracks is None:
        raise InputError(f"{name} has no tracked particles; run it with output.track, or leave out --tracked")
    return [tracks[i] for i in range(len(tracks))]


def _in_memory(given: Any, reading: Reading) -> Recording:
    if isinstance(given, Frame):
        return FrameSequence("<frame>", [given], reading)
    if isinstance(given, Tracks):
        return FrameSequence("<tracks>", [given[i] for i in range(len(given))], reading)
    if isinstance(given, Mapping) and "position" in given:
        return Arrays("<arrays>", given, reading)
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
        return Table("<data frame>", data, reading)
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
