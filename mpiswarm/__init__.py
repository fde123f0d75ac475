"""Self-propelled particles with selective attraction and repulsion, on MPI.

The names in `__all__` are the public API. Each is imported when it is first used, so that reading a
configuration or a run file loads neither numba nor MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mpiswarm._version import __version__

if TYPE_CHECKING:
    from mpiswarm.api import Result, Simulation, resume, simulate
    from mpiswarm.config import load_config, override
    from mpiswarm.errors import InputError, RunError, StepWarning, SwarmError
    from mpiswarm.frame import Frame
    from mpiswarm.parameters import Config, Curve, Model, Output, Run, System
    from mpiswarm.runfile import Observables, RunFile, open_run
    from mpiswarm.sweep import open_sweep, run_sweep
    from mpiswarm.tables import read_table

__all__ = [
    "Config",
    "Curve",
    "Frame",
    "InputError",
    "Model",
    "Observables",
    "Output",
    "Result",
    "Run",
    "RunError",
    "RunFile",
    "Simulation",
    "StepWarning",
    "SwarmError",
    "System",
    "__version__",
    "load_config",
    "open_run",
    "open_sweep",
    "override",
    "read_table",
    "resume",
    "run_sweep",
    "simulate",
]
# Searched in this order, the lightest first.
_MODULES = ("errors", "parameters", "frame", "config", "tables", "runfile", "api", "sweep")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in _MODULES:
            if value := getattr(import_module(f"mpiswarm.{module}"), name, None):
                globals()[name] = value
                return value
    raise AttributeError(f"module 'mpiswarm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
