"""Configurations as TOML: reading, overriding and writing them."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import tomli_w

from mpiswarm.checks import suggestion
from mpiswarm.errors import InputError
from mpiswarm.parameters import GENERATED_STARTS, Config, Model, Output, Run, System
from mpiswarm.text import read_text

SECTIONS: dict[str, type] = {"model": Model, "system": System, "run": Run, "output": Output}
KEYS = tuple(f"{name}.{field.name}" for name, section in SECTIONS.items() for field in fields(section))

Overrides = Iterable[str] | Mapping[str, Any]
"""Changes to a configuration: `["model.mu_a=0.3"]` as on the command line, or `{"model.mu_a": 0.3}`."""


def load_config(path: str | os.PathLike[str], overrides: Overrides = ()) -> Config:
    """Read a TOML configuration. A relative `system.initial`, also in `overrides`, is relative to it."""
    path = Path(path)
    try:
        data = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        hint = (
            "; write a Windows path in 'single quotes'" if "\\" in str(error) or "hex" in str(error) else ""
        )
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None
    return _anchored(from_dict(_overridden(data, overrides)), path.parent)


def override(config: Config, overrides: Overrides) -> Config:
    """Return a copy of `config` with some keys changed."""
    return from_dict(_overridden(to_dict(config), overrides))


def resolve(config: Config) -> Config:
    """Return `config` with `system.n`, if it is absent, filled in from the file `system.initial`."""
    if config.system.n is not None:
        return config
    from mpiswarm.starts import open_start

    return replace(config, system=replace(config.system, n=open_start(config).n))


def from_dict(data: Mapping[str, Any]) -> Config:
    """Build a configuration from nested tables, as TOML gives them."""
    for name, table in data.items():
        if not isinstance(table, Mapping):
            if name in SECTIONS:
                raise InputError(f"{name} must be a section, written [{name}]")
            raise InputError(f"{name} stands outside any section; {_nearest_key(name)}")
        if name not in SECTIONS:
            raise InputError(f"unknown section [{name}]; {suggestion(name, list(SECTIONS))}")
        for key in table:
            check_key(f"{name}.{key}")
    if "box" not in data.get("system", {}):
        raise InputError("system.box is missing; add a line such as box = 40.0 under [system]")
    return Config(**{name: section(**data.get(name, {})) for name, section in SECTIONS.items()})


def to_dict(config: Config) -> dict[str, dict[str, Any]]:
    """Return nested plain tables, fit for TOML and JSON, without the keys that are not set."""
    data = asdict(config)
    return {name: {key: _plain(v) for key, v in data[name].items() if v is not None} for name in SECTIONS}


def to_toml(config: Config) -> str:
    """Return the text of a configuration file that gives `config`."""
    return tomli_w.dumps(to_dict(config))


def check_key(key: str) -> None:
    """Refuse anything but a known `section.key`."""
    if key not in KEYS:
        raise InputError(f"unknown key {key}; {_nearest_key(key)}")


def parse_value(text: str) -> Any:
    """Read a value typed on a command line: TOML where it is that, else a number, else the text itself."""
    text = text.strip()
    try:
        parsed = tomllib.loads(f"value = {text}")
        if len(parsed) == 1 and isinstance(parsed["value"], str | int | float | list | dict):
            return parsed["value"]
    except tomllib.TOMLDecodeError:
        pass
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
        key, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"--set {item} has no value; write section.key=value, such as model.mu_a=-0.3")
        parsed[key.strip()] = parse_value(text)
    return parsed


def _overridden(data: dict[str, Any], overrides: Overrides) -> dict[str, Any]:
    for key, value in parse_overrides(overrides).items():
        parts = key.split(".", 2)
        check_key(".".join(parts[:2]))
        table = data
        for part in parts[:-1]:
            if not isinstance(table.get(part), dict):
                table[part] = {}
            table = table[part]
        table[parts[-1]] = value
    return data


def _anchored(config: Config, folder: Path) -> Config:
    if config.system.initial in GENERATED_STARTS:
        return config
    initial = (folder / os.path.expanduser(config.system.initial)).absolute()  # noqa: PTH111 (never raises)
    return replace(config, system=replace(config.system, initial=str(initial)))


def _nearest_key(key: str) -> str:
    section, _, name = key.rpartition(".")
    same_name = [known for known in KEYS if known.endswith(f".{name.lower()}")]
    if same_name:
        return f"did you mean {same_name[0]}?"
    siblings = [known.partition(".")[2] for known in KEYS if known.startswith(f"{section}.")]
    if siblings:
        return suggestion(name, siblings).replace("mean ", f"mean {section}.")
    return suggestion(key, KEYS)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return list(value) if isinstance(value, tuple) else value
