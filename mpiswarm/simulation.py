"""Running simulations from Python: in a notebook, a script, or a script under mpiexec."""

import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mpiswarm.config import MAX_STEPS, Config, Overrides, checks
from mpiswarm.frame import Frame
from mpiswarm.io.runfile import Observables, open_run
from mpiswarm.io.runfile.transport import Blocks
from mpiswarm.operations import driver
from mpiswarm.operations.outcome import Outcome
from mpiswarm.operations.stopping import StopRequest
from mpiswarm.parallel.communicator import Communicator
from mpiswarm.parallel.launch import aborting_on_failure, world

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Simulation:
    """A swarm in memory, to step and to look at. It writes nothing.

    `start` takes the place of `system.initial`. Under mpiexec the ranks of `comm`, by default all, share the
    work, and all must make each call. `config` has its n and seed filled in.
    """

    def __init__(
        self, config: Config, start: Frame | None = None, *, comm: "Intracomm | None" = None
    ) -> None:
        team = _team(comm)
        with aborting_on_failure():
            self.config, first = driver.prepare(config, team, start)
            from mpiswarm.engine.transfer import filled_slab

            self._slab = filled_slab(self.config, team, 0, first.pieces(team))

    @property
    def step(self) -> int:
        """The number of steps taken."""
        return self._slab.step

    @property
    def time(self) -> float:
        """The simulation time."""
        return self.step * self.config.run.dt

    def advance(self, steps: int) -> None:
        """Take some steps of `run.dt`."""
        steps = checks.whole("steps", steps, 0, MAX_STEPS)
        with aborting_on_failure():
            self._slab.advance(steps)

    def frame(self) -> Frame:
        """Return a copy of all particles, on every rank. For swarms too large for that, use a run file."""
        from mpiswarm.engine.transfer import gathered_frame

        with aborting_on_failure():
            return gathered_frame(self._slab)


class Result:
    """What `simulate` and `resume` return. `path` is the run file, if there is one."""

    def __init__(self, outcome: Outcome, path: Path | None) -> None:
        self.config: Config = outcome.config
        self.finished: bool = outcome.finished
        self.path = path
        self._absolute = path and path.absolute()

    @cached_property
    def frame(self) -> Frame:
        """The last state. It is read from the run file when it is first asked for."""
        assert self._absolute is not None
        with open_run(self._absolute) as run:
            return run.last_state()

    @cached_property
    def observables(self) -> Observables:
        """Φ, Ψ and nematic order through the whole run."""
        assert self._absolute is not None
        with open_run(self._absolute) as run:
            return run.observables

    def __repr__(self) -> str:
        return f"<Result: {'finished' if self.finished else 'stopped'}, {self.path or 'in memory'}>"


def simulate(
    config: Config,
    output: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    max_walltime: float | None = None,
    comm: "Intracomm | None" = None,
) -> Result:
    """Run `config` to its end, into the run file `output` or else in memory.

    After `max_walltime` seconds the run stops, unfinished. With a file, so it does on SIGUSR1 and SIGTERM,
    and Ctrl-C saves the state before it interrupts. Under mpiexec all ranks of `comm`, by default all, must
    call this.
    """
    if output is None:
        return _in_memory(Simulation(config, comm=comm), progress, max_walltime)
    team = _team(comm)
    return _on_file(
        lambda stop: driver.start_run(config, output, team, stop, overwrite=overwrite, progress=progress),
        Path(output),
        max_walltime,
    )


def resume(
    path: str | os.PathLike[str],
    overrides: Overrides = (),
    *,
    progress: bool = False,
    max_walltime: float | None = None,
    comm: "Intracomm | None" = None,
) -> Result:
    """Carry a run file on to its end, or with `overrides={"run.t_end": T}` to a later one. See `simulate`."""
    team = _team(comm)
    return _on_file(
        lambda stop: driver.resume_run(path, overrides, team, stop, progress=progress),
        Path(path),
        max_walltime,
    )


def _team(comm: "Intracomm | None") -> Communicator:
    return world() if comm is None else Communicator(comm)


def _on_file(run: Callable[[StopRequest], Outcome], path: Path, max_walltime: float | None) -> Result:
    with aborting_on_failure(), StopRequest(max_walltime) as stop:
        outcome = run(stop)
    if outcome.reason == "SIGINT":
        raise KeyboardInterrupt
    return Result(outcome, path)


def _in_memory(simulation: Simulation, progress: bool, max_walltime: float | None) -> Result:
    from mpiswarm.operations.loop import Loop

    samples = _Samples()
    with aborting_on_failure():
        result = Result(Loop(simulation._slab, samples, StopRequest(max_walltime), progress).run(), None)
    steps = np.array(samples.steps, dtype=np.int64)
    result.observables = Observables(
        steps,
        steps.astype(np.float64) * result.config.run.dt,
        *np.array(samples.values, dtype=np.float64).T.copy(),
    )
    result.frame = simulation.frame()
    return result


class _Samples:
    """A sink that keeps the order parameters and nothing else."""

    commit_due = False

    def __init__(self) -> None:
        self.steps: list[int] = []
        self.values: list[tuple[float, float, float]] = []

    def record(self, step: int, polar_order: float, spatial_order: float, nematic_order: float) -> None:
        self.steps.append(step)
        self.values.append((polar_order, spatial_order, nematic_order))

    def write_frame(self, step: int, blocks: Blocks, *, provisional: bool = False) -> None:
        pass

    def write_restart(self, step: int, blocks: Blocks) -> None:
        pass

    def commit(self) -> None:
        pass

    def close(self, finished: bool) -> None:
        pass
