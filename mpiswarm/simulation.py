"""Running simulations: from a notebook, a script, a script under mpiexec, or the command line.

The engine is imported late, so that bad input is refused without waiting for numba.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from mpiswarm.config import MAX_STEPS, Config, Overrides, checks, parse_overrides
from mpiswarm.errors import InputError, RunError, TornError
from mpiswarm.frame import Frame
from mpiswarm.io.runfile.writer import RunWriter
from mpiswarm.io.series import Memory
from mpiswarm.operations import loop, preparing
from mpiswarm.operations.interrupts import INTERRUPTS
from mpiswarm.operations.outcome import Outcome
from mpiswarm.operations.preparing import Observe
from mpiswarm.operations.result import Result
from mpiswarm.operations.stopping import StopRequest
from mpiswarm.parallel.communicator import Communicator
from mpiswarm.parallel.launch import aborting_on_failure, team_of

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from mpiswarm.engine.domain import Domain


class Simulation:
    """A swarm in memory, to step and to look at. It writes nothing.

    `start` takes the place of `system.initial`. Under mpiexec the ranks of `comm`, by default all, share the
    work, and all must make each call. After Ctrl-C it is whole, at one step on all ranks, and can go on.
    """

    def __init__(
        self, config: Config, start: Frame | None = None, *, comm: "Intracomm | None" = None
    ) -> None:
        self._team = team = team_of(comm)
        self._failure: str | None = None
        if team.size > 1:
            INTERRUPTS.holders.add(self)
        with INTERRUPTS.held(team), aborting_on_failure():
            config, first = preparing.prepare(config, team, start)
            from mpiswarm.engine.transfer import filled_domain

            self._use(filled_domain(config, team, 0, first.noise_key(config, team), first.pieces(team)))

    @property
    def config(self) -> Config:
        """The configuration, with n and seed filled in. Assigning one changes the model from now on."""
        return self._domain.config

    @config.setter
    def config(self, config: Config) -> None:
        from mpiswarm.engine.transfer import reconfigured_domain

        with self._working():
            preparing.require_same(self._team, config)
            config = preparing.reconfigured(self.config, config)
            config.check_species()
            preparing.check_machine(config, self._team, step=config.model != self.config.model)
            if (domain := reconfigured_domain(self._domain, config)) is not self._domain:
                self._use(domain)

    @property
    def step(self) -> int:
        """The number of steps taken."""
        return self._domain.step

    @property
    def time(self) -> float:
        """The simulation time."""
        return self.step * self.config.run.dt

    def advance(self, steps: int) -> None:
        """Take some steps of `run.dt`."""
        end = self.step + checks.whole("steps", steps, 0, MAX_STEPS)
        # Ctrl-C interrupts as the block ends. A handler of the user's own may not, and then the steps go on.
        while True:
            with self._working():
                self._team.require_equal("the number of steps", end - self.step)
                self._poll.go_on(self.step)
                loop.run(self._domain, [self._balance, self._poll], end)
            if self.step >= end:
                return

    def frame(self) -> Frame:
        """Return a copy of all particles, on every rank. For swarms too large for that, use a run file."""
        from mpiswarm.engine.transfer import gathered_frame

        with self._working():
            return gathered_frame(self._domain)

    def __repr__(self) -> str:
        return f"<Simulation: {self.config.system.count} particles, t = {self.time:g}>"

    def _use(self, domain: "Domain") -> None:
        from mpiswarm.operations.balancing import Balance
        from mpiswarm.operations.polling import Poll

        self._domain, self._balance, self._poll = domain, Balance(domain), Poll([INTERRUPTS])

    @contextmanager
    def _working(self) -> Iterator[None]:
        """Hold Ctrl-C back, and remember if the block leaves the particles torn."""
        if self._failure:
            raise RunError(f"this simulation has no whole state, since {self._failure}; begin a new one")
        with INTERRUPTS.held(self._team), aborting_on_failure():
            try:
                yield
            except (TornError, KeyboardInterrupt, MemoryError) as error:
                self._failure = (
                    str(error) if isinstance(error, TornError) else "it was cut short inside a step"
                )
                raise


def simulate(
    config: Config,
    output: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    max_walltime: float | None = None,
    comm: "Intracomm | None" = None,
    observe: Observe | None = None,
) -> Result:
    """Run `config` to its end, into the run file `output` or else in memory, and return the `Result`.

    - `overwrite` lets the run replace an existing `output`.
    - `progress` shows a bar on a terminal or in a notebook, and a line now and then in a log.
    - `max_walltime` stops the run after so many seconds, unfinished.
    - `observe` maps names to functions of a `Frame`. Their numbers or arrays are recorded at every sample.
    - `comm` is the MPI communicator, by default that of all ranks. All its ranks must call this, and rank 0
      calls the functions of `observe`.

    A run with a file also stops, unfinished, on SIGUSR1. On SIGTERM and Ctrl-C, or when a notebook's kernel
    is interrupted, it saves its state and then lets the signal take its course. `resume` carries it on.
    """
    team = team_of(comm)
    preparing.require_same(team, output=None if output is None else str(Path(output).absolute()))
    if output is None:
        return _in_memory(Simulation(config, comm=comm), progress, StopRequest(max_walltime), observe)
    return _on_file(
        lambda stop: start_run(
            config, output, team, stop, overwrite=overwrite, progress=progress, observe=observe
        ),
        Path(output),
        team,
        max_walltime,
    )


def resume(
    path: str | os.PathLike[str],
    overrides: Overrides = (),
    *,
    progress: bool = False,
    max_walltime: float | None = None,
    comm: "Intracomm | None" = None,
    observe: Observe | None = None,
) -> Result:
    """Carry the run file at `path` on to its end, and return the `Result`.

    With `overrides={"run.t_end": T}` the run goes on to a later end, even if it has finished. The model and
    the system cannot change. `progress`, `max_walltime`, `comm` and `observe` are as for `simulate`.
    """
    team = team_of(comm)
    return _on_file(
        lambda stop: resume_run(path, overrides, team, stop, progress=progress, observe=observe),
        Path(path),
        team,
        max_walltime,
    )


def start_run(
    config: Config,
    path: str | os.PathLike[str],
    team: Communicator,
    stop: StopRequest,
    *,
    overwrite: bool = False,
    progress: bool | str = False,
    observe: Observe | None = None,
) -> Outcome:
    """Run `config` into a new file. Collective."""
    config, start = preparing.prepare(config, team)
    functions = _functions(observe, config, team)
    team.by_root(lambda: preparing.keep_table(config, Path(path)))
    key, species = start.noise_key(config, team), start.kinds if start.species else None
    with RunWriter.create(path, config, team, overwrite=overwrite, noise_key=key, species=species) as writer:
        from mpiswarm.engine.transfer import filled_domain
        from mpiswarm.operations.running import run_to_end

        domain = filled_domain(config, team, 0, key, start.pieces(team))
        del start, species
        return run_to_end(domain, writer, [stop], progress, functions)


def resume_run(
    path: str | os.PathLike[str],
    overrides: Overrides,
    team: Communicator,
    stop: StopRequest,
    *,
    progress: bool | str = False,
    observe: Observe | None = None,
) -> Outcome:
    """Carry a run on from its newest exact state. A finished run is left as it is, unless it is extended."""
    with team.together():
        changes = parse_overrides(overrides)
    preparing.require_same(team, path=str(Path(path).absolute()))
    with RunWriter.reopen(path, team) as writer:
        with team.together():
            config = preparing.resumed(
                writer.config, changes, Path(path), writer.observable_shapes, team.size
            )
        preparing.require_same(team, config)
        step, functions = writer.resume_step, _functions(observe, config, team)
        if config.run.steps < step:
            raise InputError(
                f"run.t_end = {config.run.t_end:g} lies before t = {step * config.run.dt:g}, which "
                f"{path} has reached; give a later time"
            )
        if writer.finished and config.run.steps == step:
            return Outcome(writer.config, step, finished=True)
        preparing.check_machine(config, team, step=False)
        from mpiswarm.engine.transfer import filled_domain
        from mpiswarm.operations.running import run_to_end

        domain = filled_domain(config, team, step, writer.noise_key, writer.read_state())
        writer.reconfigure(config)
        return run_to_end(domain, writer, [stop], progress, functions)


def _functions(observe: Observe | None, config: Config, team: Communicator) -> Observe:
    with team.together():
        functions = preparing.checked_functions(observe, config)
    preparing.require_same(team, list_of_observed_functions=list(functions))
    return functions


def _on_file(
    run: Callable[[StopRequest], Outcome], path: Path, team: Communicator, seconds: float | None
) -> Result:
    with StopRequest(seconds).passing_on(team) as stop, aborting_on_failure():
        outcome = run(stop)
        return team.by_root(lambda: Result.of_file(outcome, path))


def _in_memory(simulation: Simulation, progress: bool, stop: StopRequest, observe: Observe | None) -> Result:
    from mpiswarm.operations.running import run_to_end

    config, team, memory = simulation.config, simulation._team, Memory()
    functions = _functions(observe, config, team)
    with simulation._working():
        outcome = run_to_end(simulation._domain, memory, [stop, INTERRUPTS], progress, functions)
        series = team.by_root(
            lambda: {"observables": memory.observables(config), "tracked": memory.tracks(config)}
        )
    return Result(outcome, None, {"frame": simulation.frame(), **series})
