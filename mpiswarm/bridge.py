"""All that `mpiswarm_analysis` uses of the simulator beyond its public API.

The two packages are released together, so these names are no promise to users.
"""

from mpiswarm.cli.options import Options, add_json, add_overrides, add_quiet, add_walltime
from mpiswarm.config import (
    GENERATED_STARTS,
    PHYSICS_KEYS,
    as_text,
    checks,
    differences,
    from_dict,
    parse_overrides,
    strength_at,
    to_dict,
    to_toml,
)
from mpiswarm.config.checks import suggestion
from mpiswarm.config.formula import COMPARISONS, Node, leaf, node
from mpiswarm.config.presets import jobs_folder, preset_path
from mpiswarm.config.reprs import brief
from mpiswarm.config.values import leaves, stated
from mpiswarm.engine.geometry import cell_grid
from mpiswarm.errors import EXIT_BAD_INPUT, EXIT_FAILURE, EXIT_RESUMABLE
from mpiswarm.frame import ORDERS
from mpiswarm.io.runfile import is_run_file
from mpiswarm.io.series import time_weights
from mpiswarm.io.starts import resolve
from mpiswarm.io.tables import SeveralFrames
from mpiswarm.kernels.cache import announce, cache_folder, caching_in
from mpiswarm.laws import Law, at_time, evaluate, law_of, scheduled_keys, schedules_of
from mpiswarm.operations.progress import new_bar, shows_bars
from mpiswarm.operations.stopping import StopRequest
from mpiswarm.parallel.communicator import Communicator
from mpiswarm.parallel.launch import aborting_on_failure, world
from mpiswarm.sweep.grid import MAX_POINTS, Values, describe, identity, parse_axes

__all__ = [
    "COMPARISONS",
    "EXIT_BAD_INPUT",
    "EXIT_FAILURE",
    "EXIT_RESUMABLE",
    "GENERATED_STARTS",
    "MAX_POINTS",
    "ORDERS",
    "PHYSICS_KEYS",
    "Communicator",
    "Law",
    "Node",
    "Options",
    "SeveralFrames",
    "StopRequest",
    "Values",
    "aborting_on_failure",
    "add_json",
    "add_overrides",
    "add_quiet",
    "add_walltime",
    "announce",
    "as_text",
    "at_time",
    "brief",
    "cache_folder",
    "caching_in",
    "cell_grid",
    "checks",
    "describe",
    "differences",
    "evaluate",
    "from_dict",
    "identity",
    "is_run_file",
    "jobs_folder",
    "law_of",
    "leaf",
    "leaves",
    "new_bar",
    "node",
    "parse_axes",
    "parse_overrides",
    "preset_path",
    "resolve",
    "scheduled_keys",
    "schedules_of",
    "shows_bars",
    "stated",
    "strength_at",
    "suggestion",
    "time_weights",
    "to_dict",
    "to_toml",
    "world",
]
