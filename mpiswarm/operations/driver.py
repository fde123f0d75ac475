"""Beginning and resuming runs: every check that can refuse one comes before any change to a file.

The kernels are imported late, so that bad input is refused without waiting for numba.
"""

import os
import secrets
import warnings
from dataclasses import replace
from pathlib import Path

from mpiswarm.config import PHYSICS_KEYS, Config, Overrides, differences, override, parse_overrides
from mpiswarm.engine import limits
from mpiswarm.errors import InputError, StepWarning
from mpiswarm.frame import Frame
from mpiswarm.io.runfile import is_run_file
from mpiswarm.io.runfile.writer import RunWriter
from mpiswarm.io.starts import Start, from_frame, open_start
from mpiswarm.operations.outcome import Outcome
from mpiswarm.operations.stopping import StopRequest
from mpiswarm.parallel.communicator import Communicator


def prepare(config: Config, team: Communicator, frame: Frame | None = None) -> tuple[Config, Start]:
    """Return the configuration with its n and seed, and its start, if these ranks can run it. Collective."""
    limits.check_ranks(config, team.size)
    seed = team.broadcast(secrets.randbits(31)) if config.system.seed is None else config.system.seed
    config = replace(config, system=replace(config.system, seed=seed))
    with team.together():
        start = open_start(config) if frame is None else from_frame(frame, config)
    config = replace(config, system=replace(config.system, n=start.n))
    _check_memory(config, team)
    if team.is_root and (warning := limits.step_warning(config)):
        warnings.warn(warning, StepWarning, stacklevel=3)
    return config, start


def start_run(
    config: Config,
    path: str | os.PathLike[str],
    team: Communicator,
    stop: StopRequest,
    *,
    overwrite: bool = False,
    progress: bool | str = False,
) -> Outcome:
    """Run `config` into a new file. Collective."""
    config, start = prepare(config, team)
    team.by_root(lambda: _keep_table(config, Path(path)))
    with RunWriter.create(path, config, team, overwrite=overwrite) as writer:
        from mpiswarm.engine.transfer import filled_slab
        from mpiswarm.operations.loop import Loop

        return Loop(filled_slab(config, team, 0, start.pieces(team)), writer, stop, progress).run()


def resume_run(
    path: str | os.PathLike[str],
    overrides: Overrides,
    team: Communicator,
    stop: StopRequest,
    *,
    progress: bool | str = False,
) -> Outcome:
    """Carry a run on from its newest exact state. A finished run is left as it is, unless it is extended."""
    changes = parse_overrides(overrides)
    with RunWriter.reopen(path, team) as writer:
        config, step = override(writer.config, changes), writer.resume_step
        _check_same_physics(writer.config, config, Path(path))
        if config.run.steps < step:
            raise InputError(
                f"run.t_end = {config.run.t_end:g} lies before t = {step * config.run.dt:g}, which "
                f"{path} has reached; give a later time"
            )
        if writer.finished and config.run.steps == step:
            return Outcome(writer.config, step, finished=True)
        limits.check_ranks(config, team.size)
        _check_memory(config, team)
        from mpiswarm.engine.transfer import filled_slab
        from mpiswarm.operations.loop import Loop

        slab = filled_slab(config, team, step, writer.read_state())
        writer.reconfigure(config)
        return Loop(slab, writer, stop, progress).run()


def _check_memory(config: Config, team: Communicator) -> None:
    with team.together():
        limits.check_memory(config, team.size, team.ranks_on_this_node())


def _check_same_physics(old: Config, new: Config, path: Path) -> None:
    for change in differences(old, new, PHYSICS_KEYS):
        raise InputError(
            f"{change.key} cannot change on resume, as {path} would then hold two different runs; "
            "to go on from its last frame with other physics, begin a new run with "
            f'system.initial = "{path}"'
        )


def _keep_table(config: Config, path: Path) -> None:
    """Even with --overwrite, a run does not replace the table that it starts from."""
    initial = Path(config.system.initial)
    if os.path.realpath(initial) == os.path.realpath(path) and initial.is_file() and not is_run_file(initial):
        raise InputError(
            f"{path} is the table that the run starts from; choose another name for the run file"
        )
