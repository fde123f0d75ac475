"""Configurations that change in time, and what they are at one instant."""

import re

from mpiswarm.config import Config, Schedule, checks, override
from mpiswarm.config.formula import TOKEN
from mpiswarm.config.values import leaves


def scheduled_keys(config: Config) -> list[str]:
    """Return the keys of the model that change in time: schedules, and formulas that have t."""
    return [*schedules_of(config), *(key for key, tree in config.model.formulas() if "t" in tree.names)]


def at_time(config: Config, t: float) -> Config:
    """Return the configuration whose model is at all times what this one's is at time `t`.

    Each schedule in `config` gives way to its value at `t`. The theories need such a constant model.
    """
    t = checks.non_negative("the time", t)

    def frozen(token: re.Match[str]) -> str:
        return repr(t) if token[0] == "t" else token[0]

    changes: dict[str, object] = {key: float(each.at(t)) for key, each in schedules_of(config).items()}
    for name in ("torque", "neighbours", "turn"):
        for key, text in leaves(f"model.{name}", getattr(config.model, name)):
            changes[key] = TOKEN.sub(frozen, text)
    return override(config, changes)


def schedules_of(config: Config) -> dict[str, Schedule]:
    """Return every schedule of the model under its whole key."""
    entries = (entry for key, value in config.model_values() for entry in leaves(key, value))
    return {key: value for key, value in entries if isinstance(value, Schedule)}
