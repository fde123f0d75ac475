"""Whether two configurations are the same run, and how their values read in a message."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from mpiswarm.config.sections import Config
from mpiswarm.config.system import GENERATED_STARTS
from mpiswarm.config.toml import KEYS, UNSET, to_dict

MACHINE_KEYS = (
    "run.balance",
    "run.max_memory",
    "run.tiles",
    "output.restart_seconds",
    "output.writer",
    "output.hints",
)
"""These change how a machine does the work and not what a run file holds, so each launch may choose them."""

PHYSICS_KEYS = (*(key for key in KEYS if key.startswith(("model.", "system."))), "run.dt", "run.precision")
"""These decide where the particles go."""

CONTENT_KEYS = tuple(key for key in KEYS if key not in MACHINE_KEYS)
"""These decide what a run file holds."""


class Difference(NamedTuple):
    """A key with its two values. None stands for a key that is not set."""

    key: str
    old: Any
    new: Any

    def __str__(self) -> str:
        return f"{self.key} is {as_text(self.old)}, not {as_text(self.new)}"


def differences(old: Config, new: Config, keys: Iterable[str] = KEYS) -> list[Difference]:
    """Return those of `keys` in which two configurations differ. Stating a value in another way is none."""
    before, after = to_dict(old, derived=True), to_dict(new, derived=True)
    found = []
    for key in keys:
        section, name = key.split(".")
        a, b = before[section].get(name), after[section].get(name)
        if key == "system.density" or (key == "model.d_r" and (a is None or b is None)):
            continue  # n, box and d_phi tell.
        if (
            key == "system.species"
            and (old if a is None else new).system.initial not in GENERATED_STARTS
            and None in (a, b)
        ):
            continue  # Its start file tells.
        if a != b or (key == "system.species" and list(a or ()) != list(b or ())):
            found.append(Difference(key, _shown(key, a), _shown(key, b)))
    return found


def _shown(key: str, value: Any) -> Any:
    return (
        value[0]
        if key == "system.box" and value[0] == value[1]
        else UNSET.get(key)
        if value is None
        else value
    )


def as_text(value: Any) -> str:
    """Return a value on one line, as --set would take it."""
    if isinstance(value, str):
        return value if value.isprintable() else json.dumps(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml_key(key)} = {_inline(item)}" for key, item in value.items()) + "}"
    return str(value).lower() if isinstance(value, bool) or value is None else str(value)


def _inline(value: Any) -> str:
    return as_text(value) if isinstance(value, Mapping) else json.dumps(value, default=str)


def _toml_key(key: object) -> str:
    return str(key) if re.fullmatch(r"[\w-]+", str(key), re.ASCII) else json.dumps(str(key))
