"""What a script asks of `run_sweep`, which every rank must ask alike."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mpiswarm.config import Config, differences
from mpiswarm.config.toml import plain
from mpiswarm.errors import InputError
from mpiswarm.parallel.communicator import Communicator
from mpiswarm.sweep.grid import Axes, identity, parse_axes


def as_axes(vary: Mapping[str, Iterable[Any]] | Sequence[str]) -> Axes:
    """Return the axes of a mapping from keys to values, or of options as the command line takes them."""
    if not isinstance(vary, Mapping):
        return parse_axes([vary] if isinstance(vary, str) else vary)
    for key, values in vary.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"{key} must be varied over a list of values; got {values!r}")
    return {key: tuple(values) for key, values in vary.items()}


def require_same(team: Communicator, config: Config, axes: Axes, path: Path, **options: object) -> None:
    """Refuse ranks that ask for different sweeps, of which only rank 0's would be run. Collective."""
    if team.size == 1:
        return
    mine = {
        "directory": str(path.absolute()),
        "list of varied keys": ", ".join(axes),
        **{f"axis {key}": identity(plain(values)) for key, values in axes.items()},
        **{name: str(value) for name, value in options.items()},
    }
    first, theirs = team.broadcast((config, mine))

    def unlike() -> Iterator[str]:
        yield from map(str, differences(config, first))
        for name in (name for name in mine if mine[name] != theirs.get(name, mine[name])):
            yield f"{name} is {mine[name][:200]}, not {theirs[name][:200]}"

    with team.together():
        if found := ", and its ".join(unlike()):
            raise InputError(
                f"rank {team.rank} asks for another sweep than rank 0: its {found}; "
                "give all ranks the same arguments, or give each group of ranks its own `comm` and directory"
            )
