"""Every check that can refuse a run. They all come before any change to a file, and before numba loads."""

import os
import secrets
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from mpiswarm.config import PHYSICS_KEYS, Config, differences, override
from mpiswarm.config.values import label
from mpiswarm.engine import limits
from mpiswarm.engine.step_size import step_warning
from mpiswarm.engine.tiling import for_ranks
from mpiswarm.errors import InputError, StepWarning
from mpiswarm.frame import Frame
from mpiswarm.io.runfile import is_run_file
from mpiswarm.io.starts import Start, completed, from_frame, open_start
from mpiswarm.parallel.communicator import Communicator

Observe: TypeAlias = Mapping[str, Callable[[Frame], Any]]
"""The user's functions of a frame, by the names of their series."""


def require_same(team: Communicator, config: Config | None = None, **others: object) -> None:
    """Refuse ranks with different configurations or arguments, and say what differs. Collective."""
    if team.size == 1:
        return
    (first, arguments), found = team.broadcast((config, others)), []
    if config != first:
        both = isinstance(config, Config) and isinstance(first, Config)
        found = [*map(str, differences(config, first) if both else ())] or ["configuration is another"]  # type: ignore[arg-type]
    found += [
        f"{name.replace('_', ' ')} is {others.get(name)}, not {value}"
        for name, value in arguments.items()
        if others.get(name) != value
    ]
    difference = f"rank {team.rank} differs from rank 0: its {', and its '.join(found)}"
    team.agree(InputError(f"{difference}; all ranks must make the same call") if found else None)


def prepare(config: Config, team: Communicator, frame: Frame | None = None) -> tuple[Config, Start]:
    """Return the configuration with its n, species and seed, and its start, if these ranks can run it."""
    with team.together():
        if not isinstance(config, Config):
            raise InputError(f"give a Config, such as load_config returns; got {config!r:.60}")
    require_same(team, config)
    limits.check_ranks(config, team.size)
    config = _with_seed(config, team.broadcast(secrets.randbits(31)))
    with team.together(), warnings.catch_warnings(action=None if team.is_root else "ignore"):
        start = open_start(config) if frame is None else from_frame(frame, config)
    require_same(team, start=start.description)
    config = completed(config, start)
    check_machine(config, team)
    return config, start


def check_machine(config: Config, team: Communicator, *, step: bool = True) -> None:
    """Refuse a run that does not fit the ranks or their memory, and warn of a `step` that is too long."""
    limits.check_ranks(config, team.size)
    with team.together():
        limits.check_memory(config, team.size, team.ranks_on_this_node())
    if step and team.is_root and (warning := step_warning(config)):
        warnings.warn(warning, StepWarning, stacklevel=4)


def checked_functions(observe: Observe | None, config: Config) -> dict[str, Any]:
    """Return the user's functions, if each has a name of its own."""
    if not isinstance(observe or {}, Mapping):
        raise InputError('observe must map names to functions, such as {"left": lambda frame: ...}')
    for name, function in (observe or {}).items():
        if label("observe", name) in (*config.output.observables, *config.system.species_names):
            raise InputError(
                f"observe: {name} is the name of a species or in output.observables; choose another"
            )
        if not callable(function):
            raise InputError(
                f"observe: {name} must be a function of a frame; formulas go in output.observables"
            )
    return dict(observe or {})


def reconfigured(old: Config, new: Config) -> Config:
    """Return `new` for a simulation that has `old`, with what its start and seed have settled."""
    if not isinstance(new, Config):
        raise InputError(f"config must be a Config; got {new!r:.60}")
    system = replace(
        new.system, n=new.system.n or old.system.n, species=new.system.species or old.system.species
    )
    fixed = [key for key in PHYSICS_KEYS if not key.startswith("model.")]
    for change in differences(old, _with_seed(replace(new, system=system), old.system.seed), fixed):
        raise InputError(
            f"{change.key} cannot change in a simulation that has begun; make a new one with "
            "Simulation(config, start=simulation.frame())"
        )
    return replace(new, system=old.system)


def resumed(
    old: Config, changes: Mapping[str, Any], path: Path, series: Mapping[str, Any], ranks: int
) -> Config:
    """Return the configuration with which the run in `path`, which has these `series`, goes on."""
    new = override(for_ranks(old, ranks), changes)
    for change in differences(old, new, PHYSICS_KEYS):
        raise InputError(
            f"{change.key} cannot change on resume, as {path} would then hold two different runs; "
            f'to go on from its last frame with other physics, begin a new run with system.initial = "{path}"'
        )
    for name, tree in new.observables().items():
        if name in series and old.observables().get(name) is not tree:
            raise InputError(f"{path} already has another observable {name}; give the new formula a new name")
    return replace(new, system=old.system)


def keep_table(config: Config, path: Path) -> None:
    """Even with --overwrite, a run does not replace the table that it starts from."""
    initial = Path(config.system.initial)
    if os.path.realpath(initial) == os.path.realpath(path) and initial.is_file() and not is_run_file(initial):
        raise InputError(
            f"{path} is the table that the run starts from; choose another name for the run file"
        )


def _with_seed(config: Config, seed: int | None) -> Config:
    return replace(config, system=replace(config.system, seed=seed)) if config.system.seed is None else config
