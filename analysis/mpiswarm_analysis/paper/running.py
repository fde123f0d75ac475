"""Bringing a part's simulations to their end, from wherever their files have got to."""

from pathlib import Path

from mpiswarm import InputError, RunError, open_run
from mpiswarm.bridge import (
    PHYSICS_KEYS,
    Communicator,
    Launch,
    StopRequest,
    describe,
    differences,
    parse_axes,
    plan,
    work,
)
from mpiswarm.sweep import is_sweep
from mpiswarm_analysis.io.output import note
from mpiswarm_analysis.paper.plan import Job


def finished_runs(job: Job) -> tuple[int, int]:
    """Return how many of a job's runs are finished, and how many it has. Refuse files of another job."""
    if job.vary:
        points = plan(job.config, parse_axes(job.vary), job.path).points
        return sum(point.state == "finished" for point in points) if is_sweep(job.path) else 0, len(points)
    if not job.path.exists():
        return 0, 1
    with open_run(job.path) as run:
        for change in differences(run.config, job.config, (*PHYSICS_KEYS, "run.t_end")):
            raise InputError(
                f"{job.path} holds another run: its {change}; move it away, or choose another folder"
            )
        return int(run.finished), 1


def finish(job: Job, team: Communicator, stop: StopRequest) -> bool:
    """Simulate what is left of a job, and return whether it reached its end. Collective."""
    done, total = team.by_root(lambda: finished_runs(job))
    if done == total:
        return True
    with stop:
        if any(team.allgather(stop.reason)):
            return False
        return _sweep(job, team, stop) if job.vary else _run(job, team, stop)


def run_files(job: Job) -> list[Path]:
    """Return the run files of a job, in the order of a sweep's points."""
    if job.vary:
        return [point.path for point in plan(job.config, parse_axes(job.vary), job.path).points]
    return [job.path]


def _run(job: Job, team: Communicator, stop: StopRequest) -> bool:
    from mpiswarm.bridge import resume_run, start_run

    begun = team.by_root(job.path.exists)
    if team.is_root:
        note(f"{job.path} {'resumes' if begun else 'starts'}")
    if begun:
        return resume_run(job.path, (), team, stop, progress=True).finished
    return start_run(job.config, job.path, team, stop, progress=True).finished


def _sweep(job: Job, team: Communicator, stop: StopRequest) -> bool:
    sweep, statuses = work(job.config, parse_axes(job.vary), job.path, Launch(progress=True), team, stop)
    for point in sweep.points:
        if (status := statuses[point.index]).state == "failed":
            raise RunError(
                f"the point {describe(point.values)} of {job.path} failed: {status.error}; "
                "repeat the command to try it again"
            )
    return all(status.state == "finished" for status in statuses.values())
