"""Bringing a part's simulations and field solutions to their end, from wherever their files have got to."""

import math
import time
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpiswarm import Config, InputError, RunError, open_run, open_sweep, override, resume, run_sweep, simulate
from mpiswarm.bridge import PHYSICS_KEYS, Communicator, describe, differences, parse_axes
from mpiswarm.sweep import is_sweep
from mpiswarm_analysis.io.output import note
from mpiswarm_analysis.paper.plan import Job

if TYPE_CHECKING:
    from mpiswarm_analysis.continuum import Evolution


class Stopped(Exception):
    """A signal or the wall time ended some work, which is saved."""


class Deadline:
    """The end of the wall time that all of a study's work shares."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = None if seconds is None else time.monotonic() + seconds

    @property
    def left(self) -> float | None:
        """The seconds that remain, or None if there is no limit."""
        return None if self._end is None else max(0.0, self._end - time.monotonic())


def finished_runs(job: Job) -> tuple[int, int]:
    """Return how many of a job's runs are finished, and how many it has. Refuse files of another job."""
    if not job.vary:
        if not job.path.exists():
            return 0, 1
        with open_run(job.path) as run:
            _check_same(job, run.config, job.config)
            return int(run.finished), 1
    axes = parse_axes(job.vary)
    if not is_sweep(job.path):
        return 0, math.prod(map(len, axes.values()))
    sweep = open_sweep(job.path)
    if dict(sweep.axes) != dict(axes):
        raise InputError(
            f"{job.path} holds a sweep over other values; move it away, or choose another folder"
        )
    _check_same(job, sweep.config, override(job.config, sweep.points[0].values))
    return sum(point.state == "finished" for point in sweep.points), len(sweep.points)


def finish(job: Job, team: Communicator, deadline: Deadline) -> bool:
    """Simulate what is left of a job, and return whether it reached its end. Collective."""
    (done, total), begun, left = team.by_root(lambda: (finished_runs(job), job.path.exists(), deadline.left))
    if done == total or left == 0:
        return done == total
    if team.is_root and not job.vary:
        note(f"{job.path} {'resumes' if begun else 'starts'}")
    try:
        if job.vary:
            run_sweep(job.config, job.path, job.vary, progress=True, max_walltime=left)
            return team.by_root(lambda: _sweep_finished(job.path))
        if begun:
            return resume(job.path, progress=True, max_walltime=left).finished
        return simulate(job.config, job.path, progress=True, max_walltime=left).finished
    except KeyboardInterrupt:  # the state is saved, so this is a stop like any other
        return False


def run_files(job: Job) -> list[Path]:
    """Return the run files of a job, in the order of a sweep's points."""
    return [point.path for point in open_sweep(job.path).points] if job.vary else [job.path]


def solved(config: Config, path: Path, deadline: Deadline, **options: Any) -> "Evolution":
    """Return the fields in `path`, solving what is left of them. One that is not resolved is a result too."""
    from mpiswarm_analysis.continuum import UnresolvedWarning, evolve

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnresolvedWarning)
        result = evolve(config, path, progress=True, max_walltime=deadline.left, **options)
    if result.resolved and not result.finished:
        result.close()
        raise Stopped
    return result


def _check_same(job: Job, stored: Config, wanted: Config) -> None:
    for change in differences(stored, wanted, (*PHYSICS_KEYS, "run.t_end")):
        raise InputError(
            f"{job.path} holds another run: its {change}; move it away, or choose another folder"
        )


def _sweep_finished(path: Path) -> bool:
    statuses = [(point, point.status()) for point in open_sweep(path).points]
    for point, status in statuses:
        if status.state == "failed":
            values = describe(point.values)
            raise RunError(
                f"the point {values} of {path} failed: {status.error}; repeat the command to try it again"
            )
    return all(status.state == "finished" for _, status in statuses)
