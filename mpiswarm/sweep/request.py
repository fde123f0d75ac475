"""What a script asks of `run_sweep`, which every rank must ask alike."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mpiswarm.config.toml import plain
from mpiswarm.errors import InputError
from mpiswarm.sweep.grid import Axes, identity, parse_axes


def as_axes(vary: Mapping[str, Iterable[Any]] | Sequence[str]) -> Axes:
    """Return the axes of a mapping from keys to values, or of options as the command line takes them."""
    if not isinstance(vary, Mapping):
        return parse_axes([vary] if isinstance(vary, str) else vary)
    for key, values in vary.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"{key} must be varied over a list of values; got {values!r}")
    return {key: tuple(values) for key, values in vary.items()}


def described(axes: Axes, path: Path) -> dict[str, str]:
    """Return a sweep's directory and axes as texts, by which ranks can compare them."""
    texts = {f"axis {key}": identity(plain(values)) for key, values in axes.items()}
    return {"directory": str(path.absolute()), "list of varied keys": ", ".join(axes), **texts}
