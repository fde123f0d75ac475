"""Checked parameters and their TOML. Nothing here opens a start."""

from mpiswarm.config.comparing import CONTENT_KEYS, MACHINE_KEYS, PHYSICS_KEYS, as_text, differences
from mpiswarm.config.model import Model
from mpiswarm.config.overrides import Overrides, load_config, override, parse_overrides, parse_value
from mpiswarm.config.sections import MAX_STEPS, Config, Output, Run
from mpiswarm.config.system import GENERATED_STARTS, MAX_PARTICLES, System
from mpiswarm.config.toml import KEYS, check_key, from_dict, parse_toml, to_dict, to_toml
from mpiswarm.config.values import Curve, Schedule, strength_at

__all__ = [
    "CONTENT_KEYS",
    "GENERATED_STARTS",
    "KEYS",
    "MACHINE_KEYS",
    "MAX_PARTICLES",
    "MAX_STEPS",
    "PHYSICS_KEYS",
    "Config",
    "Curve",
    "Model",
    "Output",
    "Overrides",
    "Run",
    "Schedule",
    "System",
    "as_text",
    "check_key",
    "differences",
    "from_dict",
    "load_config",
    "override",
    "parse_overrides",
    "parse_toml",
    "parse_value",
    "strength_at",
    "to_dict",
    "to_toml",
]
