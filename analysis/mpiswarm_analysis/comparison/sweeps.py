"""Every point of a sweep against the theories."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mpiswarm import InputError, open_sweep
from mpiswarm.bridge import Values, brief, checks
from mpiswarm.sweep import Point, Sweep
from mpiswarm_analysis.comparison.runs import RunComparison, checked_tolerance, compare_run
from mpiswarm_analysis.comparison.verdicts import DEFAULT_TOLERANCE, DISAGREES
from mpiswarm_analysis.io.output import PathLike, progress
from mpiswarm_analysis.io.source import in_window
from mpiswarm_analysis.theory.workers import mapper

# Starting a process costs about as much as comparing this many small runs.
_POINTS_PER_WORKER = 12


@brief("index", "values", "state", "error", "comparison")
@dataclass(frozen=True, eq=False)
class PointComparison:
    """One point of a sweep. A stopped or running one is compared as far as it has come.

    `index` is its place in the sweep, `values` are those of the varied keys, and `state` is as in its
    `Status`.

    Without a `comparison` it is pending, or `error` says what is wrong.
    """

    index: int
    values: Values
    state: str
    error: str | None = None
    comparison: RunComparison | None = None

    @property
    def complete(self) -> bool:
        """Whether the point has run to its end and has been compared."""
        return self.state == "finished" and self.comparison is not None


@brief()
@dataclass(frozen=True, eq=False)
class SweepComparison:
    """A sweep and its `points`, in the sweep's order. The theories take a scheduled model `at` one time."""

    sweep: Sweep
    points: tuple[PointComparison, ...]
    at: float | None = None

    @property
    def observables(self) -> tuple[str, ...]:
        """The names of what the points recorded besides the three order parameters."""
        return tuple(
            dict.fromkeys(name for p in self.points if p.comparison for name in p.comparison.measured.others)
        )

    @property
    def disagreeing(self) -> tuple[PointComparison, ...]:
        """The points at which some theory fails."""
        return tuple(p for p in self.points if p.comparison and p.comparison.verdict == DISAGREES)

    @property
    def gaps(self) -> tuple[PointComparison, ...]:
        """The points that are not complete."""
        return tuple(point for point in self.points if not point.complete)


def compare_sweep(
    path: PathLike,
    start: float | None = None,
    stop: float | None = None,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    at: float | None = None,
    workers: int = 1,
) -> SweepComparison:
    """Apply `compare_run` to each point in a sweep's directory, on up to `workers` processes.

    `path` names the directory. `start`, `stop`, `tolerance` and `at` are as for `compare_run`.
    """
    sweep, tolerance = open_sweep(path), checked_tolerance(tolerance)
    end = max(point.config.run.steps * point.config.run.dt for point in sweep.points)
    in_window(np.array([0.0]), None, stop, "sample")
    if start is not None:
        in_window(np.array([start]), start, stop, "sample")
        if start > end * (1 + 1e-12):
            raise InputError(f"--from {start:g} is after the sweep's end at t = {end:g}; lower it")
    at = None if at is None else checks.non_negative("--at", at)
    work = partial(_compare_point, start=start, stop=stop, tolerance=tolerance, at=at)
    with mapper(min(workers, max(1, len(sweep.points) // _POINTS_PER_WORKER))) as apply:
        return SweepComparison(
            sweep, tuple(progress(apply(work, sweep.points), "points", len(sweep.points))), at
        )


def _compare_point(
    point: Point, start: float | None, stop: float | None, tolerance: float, at: float | None
) -> PointComparison:
    status = point.status()
    if status.state == "failed" or not point.path.exists():
        return PointComparison(point.index, point.values, status.state, status.error)
    try:
        comparison = compare_run(point.path, start, stop, tolerance=tolerance, at=at)
    except InputError as error:
        return PointComparison(point.index, point.values, status.state, str(error))
    return PointComparison(point.index, point.values, status.state, None, comparison)
