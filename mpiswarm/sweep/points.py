"""One point of a sweep, and how far it has come. Its files are the only record of that."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from mpiswarm.config import PHYSICS_KEYS, Config, differences
from mpiswarm.config.reprs import brief
from mpiswarm.errors import InputError, SwarmError
from mpiswarm.frame import ORDERS, FloatArray
from mpiswarm.io.series import time_weights
from mpiswarm.sweep.claims import is_claimed
from mpiswarm.sweep.grid import Values
from mpiswarm.sweep.starts import digest, with_species_of

State = Literal["finished", "running", "stopped", "pending", "failed"]
STATES: tuple[State, ...] = ("finished", "running", "stopped", "pending", "failed")


@brief()
@dataclass(frozen=True)
class Status:
    """How far one point of a sweep has come, and what it has measured so far.

    `state` is "finished", "running", "stopped", "pending" or "failed", and `error` says why a point failed.
    `time` is how far it is simulated. `polar_order`, `spatial_order` and `nematic_order` are time means over
    the second half of that time, and None before the first sample. `others` has such a mean for each of
    `Observables.others` that is one number a sample.
    """

    state: State
    time: float | None = None
    polar_order: float | None = None
    spatial_order: float | None = None
    nematic_order: float | None = None
    error: str | None = None
    others: Mapping[str, float | None] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class StartFile:
    """What a start file held when its sweep began: the `digest` of its particles, read into this `box`."""

    digest: str
    box: tuple[float, float]

    def is_in(self, path: str) -> bool:
        """Return whether the file at `path` holds the same."""
        return digest(path, self.box) == self.digest


@brief("index", "values", "path")
@dataclass(frozen=True, eq=False)
class Point:
    """One run of a sweep: the `values` of the varied keys, its whole `config`, and its run file's `path`.

    `index` is its place in `Sweep.points`.
    """

    index: int
    values: Values
    config: Config
    path: Path
    _start: StartFile | None = field(default=None, repr=False)

    @property
    def state(self) -> State:
        """One of finished, running, stopped (it can be resumed), pending and failed, as the files are now."""
        return self.status().state

    def status(self) -> Status:
        """Read the state and the order parameters from the point's files."""
        # The claim comes first: a point that finishes in between then counts as finished, never as stopped.
        claimed = is_claimed(claim_path(self))
        try:
            status = _read_run(self) if self.path.exists() else Status("pending")
        except SwarmError as error:
            status = Status("failed", error=str(error))
        if status.state == "finished":
            return status
        if claimed:
            return replace(status, state="running", error=None)
        try:
            reason = failure_path(self).read_text(encoding="utf-8", errors="replace").strip()
        except OSError:
            return status
        return replace(status, state="failed", error=reason or "the disk was too full to record why")


def claim_path(point: Point) -> Path:
    """Return the file that is locked while the point runs."""
    return point.path.parent.parent / ".claims" / point.path.stem


def failure_path(point: Point) -> Path:
    """Return the file that holds the reason why the point's last attempt failed."""
    return point.path.with_suffix(".failed")


def stored_config(point: Point) -> Config:
    """Return the configuration in the point's run file, after checking that the run is this point's."""
    from mpiswarm.io.runfile import open_run

    with open_run(point.path) as run:
        _check_same(point, run.config)
        return run.config


def _check_same(point: Point, stored: Config) -> None:
    # The start may have moved with the sweep.
    stored, wanted = with_species_of(stored, point.config), with_species_of(point.config, stored)
    if differences(stored, wanted, set(PHYSICS_KEYS) - {"system.initial"}):
        raise InputError(f"{point.path} holds another run than this point's; move it away")


def _read_run(point: Point) -> Status:
    from mpiswarm.io.runfile import open_run

    with open_run(point.path) as run:
        _check_same(point, run.config)
        finished = run.finished and run.config.run.steps >= point.config.run.steps
        series = run.observables
    state: State = "finished" if finished else "stopped"
    if len(series.time) == 0:
        return Status(state)
    late = series.time >= (series.time[0] + series.time[-1]) / 2
    means = {
        name: _mean(series[name][late], series.time[late]) for name in series.names if series[name].ndim == 1
    }
    polar, spatial, nematic = map(means.pop, ORDERS)
    return Status(state, float(series.time[-1]), polar, spatial, nematic, others=means)


def _mean(values: FloatArray, times: FloatArray) -> float | None:
    """Return the time mean of the samples that have a value, if it is a finite number."""
    known = ~np.isnan(values)
    if not known.any() or np.isinf(values).any():
        return None
    weights = time_weights(times[known])
    # Evenly spaced samples keep the digits of their plain mean.
    return float(
        np.average(values[known], weights=None if np.allclose(weights, weights[0], 1e-9, 0) else weights)
    )
