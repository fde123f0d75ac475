"""Configurations as TOML and as plain tables: reading and writing them."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import tomli_w

from mpiswarm.config.checks import suggestion
from mpiswarm.config.sections import SECTIONS, Config
from mpiswarm.config.values import stated
from mpiswarm.errors import InputError

KEYS = tuple(f"{name}.{field.name}" for name, section in SECTIONS.items() for field in fields(section))
_DEEPEST = 16
# tomllib takes a time that grows as the square of a dotted key's length.
_LONG_KEY = re.compile(
    r"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){200}""", re.MULTILINE
)
UNSET = {
    "model.parameters": {},
    "system.same_noise": False,
    "output.observables": {},
    "output.track": 0,
    "run.precision": "float64",
}
"""Keys that are written only where they have another value than this."""


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Return the tables of a TOML text. `source` names it in an error."""
    too_deep = InputError(f"{source} is nested more than {_DEEPEST} deep, which no configuration is")
    too_long = InputError(f"{source} has an integer of hundreds of digits, which no key takes")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        windows = "\\" in str(error) or "hex" in str(error)
        hint = "; write a Windows path in 'single quotes'" if windows else ""
        raise InputError(f"{source} is not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise too_long from None
    level: list[Any] = [data]
    for _ in range(_DEEPEST):
        if any(isinstance(item, int) and item.bit_length() > 1000 for item in level):
            raise too_long
        lists = (item.values() if isinstance(item, dict) else item for item in level)
        level = [
            inner
            for item in lists
            if not isinstance(item, str) and hasattr(item, "__len__")
            for inner in item
        ]
    if level:
        raise too_deep
    return data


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
    return Config(**{name: section(**data.get(name, {})) for name, section in SECTIONS.items()})


def to_dict(config: Config, *, derived: bool = False) -> dict[str, dict[str, Any]]:
    """Return nested plain tables, fit for TOML and JSON, from which `from_dict` makes `config` again.

    With `derived` they are for reading only: they have n, box and d_phi also where those follow from others.
    """
    follows = {"model.d_phi"} if stated(config.model.d_r) else {"model.d_r"}
    follows |= {
        f"system.{name}" for name in ("n", "box", "density") if not stated(getattr(config.system, name))
    }
    if derived:
        follows &= {"model.d_r", "system.density"}
    tables: dict[str, dict[str, Any]] = {name: {} for name in SECTIONS}
    for key in KEYS:
        section, name = key.split(".")
        value = getattr(getattr(config, section), name)
        if value is not None and key not in follows and (key not in UNSET or value != UNSET[key]):
            tables[section][name] = plain(value)
    return tables


def to_toml(config: Config) -> str:
    """Return the text of a configuration file that gives `config`."""
    return tomli_w.dumps(to_dict(config))


def check_key(key: str) -> None:
    """Refuse anything but a known `section.key`."""
    if key not in KEYS:
        raise InputError(f"unknown key {key}; {_nearest_key(key)}")


def plain(value: Any) -> Any:
    """Return a copy of a value in the types of TOML."""
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(getattr(value, "asked", value))
    return int(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _nearest_key(key: str) -> str:
    section, _, name = key.rpartition(".")
    same_name = [known for known in KEYS if known.endswith(f".{name.lower()}")]
    if same_name:
        return f"did you mean {' or '.join(same_name)}?"
    siblings = [known.partition(".")[2] for known in KEYS if known.startswith(f"{section}.")]
    if siblings:
        return suggestion(name, siblings).replace("mean ", f"mean {section}.")
    return suggestion(key, KEYS)
