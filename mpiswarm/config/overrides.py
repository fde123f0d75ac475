"""Loading a configuration, and changing its keys by name."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpiswarm.config.model import STRENGTHS
from mpiswarm.config.sections import Config
from mpiswarm.config.system import GENERATED_STARTS
from mpiswarm.config.text import read_text
from mpiswarm.config.toml import check_key, from_dict, parse_toml, plain, to_dict
from mpiswarm.config.values import stated
from mpiswarm.errors import InputError

Overrides = Iterable[str] | Mapping[str, Any]
"""Changes to a configuration: `["model.mu_a=0.3"]` as on the command line, or `{"model.mu_a": 0.3}`."""

_LARGEST_FILE = 2**23
_FORMULAS = ("model.torque", "model.neighbours", "model.turn", "output.observables.")


def load_config(path: str | os.PathLike[str], overrides: Overrides = ()) -> Config:
    """Read the TOML file at `path`, and return its configuration with any `overrides` applied.

    `overrides` is a dictionary such as `{"model.mu_a": 0.3}`, or a list such as `["model.mu_a=0.3"]`. A
    relative `system.initial`, also in `overrides`, is relative to the file.
    """
    path = Path(path)
    with suppress(OSError):
        if (size := path.stat().st_size) > _LARGEST_FILE and path.is_file():
            with path.open("rb") as file:
                kind = "is an HDF5 file of" if file.read(4) == b"\x89HDF" else "has"
            raise InputError(
                f"{path} {kind} {size / 1e6:,.0f} MB, too much for a configuration; give a TOML file"
            )
    config = from_dict(_overridden(parse_toml(read_text(path), str(path)), overrides))
    if config.system.initial in GENERATED_STARTS:
        return config
    initial = (path.parent / os.path.expanduser(config.system.initial)).absolute()  # noqa: PTH111 (never raises)
    return replace(config, system=replace(config.system, initial=str(initial)))


def override(config: Config, overrides: Overrides) -> Config:
    """Return a copy of `config` with some keys changed. The value None removes a key.

    `overrides` is a dictionary such as `{"model.mu_a": 0.3}`, or a list such as `["model.mu_a=0.3"]`.
    """
    data = to_dict(config)
    for name in ("l_c", *STRENGTHS):
        if not stated(getattr(config.model, name)):
            data["model"].pop(name, None)
    return from_dict(_overridden(data, overrides))


def parse_value(text: str) -> Any:
    """Read a value typed on a command line: TOML where it is that, else a number, else the text itself."""
    text = text.strip()
    with suppress(InputError):
        parsed = parse_toml(f"value = {text}", "the value")
        if len(parsed) == 1 and isinstance(parsed["value"], str | int | float | list | dict):
            return parsed["value"]
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)


def parse_overrides(overrides: Overrides) -> dict[str, Any]:
    """Return overrides as a mapping from dotted key to value."""
    if isinstance(overrides, Mapping):
        return dict(overrides)
    parsed = {}
    for item in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f"--set {item} has no value; write section.key=value, such as model.mu_a=-0.3")
        value = parse_value(text)
        if key.startswith(_FORMULAS) and isinstance(value, int | float):
            value = text
        parsed[key] = None if text.lower() == "none" and key != "system.initial" else value
    return parsed


def _overridden(data: dict[str, Any], overrides: Overrides) -> dict[str, Any]:
    changes = parse_overrides(overrides)
    for key in changes:
        check_key(".".join(key.split(".")[:2]))
    for key, value in {**dict.fromkeys(_displaced(changes)), **changes}.items():
        _assign(data, key.split(".", 2 if key.startswith("output.hints.") else 6), plain(value))
    return data


def _displaced(changes: Mapping[str, Any]) -> list[str]:
    """Return the keys that the changes give in another way."""
    named = {".".join(key.split(".")[:2]) for key, value in changes.items() if value is not None}
    keys = [new for old, new in (("model.d_r", "model.d_phi"), ("model.d_phi", "model.d_r")) if old in named]
    if "system.species" in named:
        keys.append("system.n")
        named.add("system.n")
    sizes = {"system.n", "system.box", "system.density"}
    return [*keys, *(sizes - named)] if len(sizes & named) == 2 else keys


def _assign(data: dict[str, Any], parts: list[str], value: Any) -> None:
    system = data.get("system")
    species = system.get("species") if isinstance(system, dict) else None
    table = data
    for depth, part in enumerate(parts[:-1]):
        old = table.get(part)
        shared = old is not None and (not isinstance(old, dict) or "value" in old)
        # One species' value is set where all had the same.
        if depth and shared and isinstance(species, dict) and parts[depth + 1] in species:
            table[part] = {name: plain(old) for name in species}
        elif not isinstance(old, dict):
            table[part] = {}
        table = table[part]
    if value is None:
        table.pop(parts[-1], None)
    else:
        table[parts[-1]] = value
