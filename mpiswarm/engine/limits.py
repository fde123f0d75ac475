"""What a configuration asks of the machine, and whether the machine has it."""

import math
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mpiswarm.config import MAX_PARTICLES, Config
from mpiswarm.engine.geometry import Geometry
from mpiswarm.engine.tiling import choose_tiles, usable_ranks
from mpiswarm.errors import InputError

BYTES_PER_PARTICLE = 120
"""A particle's state, twice over for sorting, with its indices and bins."""

_INTERPRETER_BYTES = 250_000_000
_MOST_ROWS = 2**29


def check_ranks(config: Config, ranks: int) -> None:
    """Refuse a number of ranks that makes no grid that fits the box, or that does not match `run.tiles`."""
    choose_tiles(config, ranks)


def bytes_per_row(config: Config) -> int:
    """Return the memory of a particle or ghost, without its pairs."""
    crowded_out = config.run.precision == "float32" and config.model.normalize
    return BYTES_PER_PARTICLE + 16 * crowded_out


def memory_bytes(config: Config, ranks: int) -> int:
    """Return the memory of one rank while the particles are spread evenly. Dense states list more pairs."""
    return _INTERPRETER_BYTES + _even_bytes(config, ranks)


def check_memory(config: Config, ranks: int, ranks_on_node: int) -> None:
    """Refuse a run that cannot fit even before its particles crowd together."""
    n = config.system.count
    needed, allowed = _even_bytes(config, ranks), MemoryBudget(config, ranks_on_node).limit
    if needed > allowed:
        cure = "raise run.max_memory" if allowed == config.run.max_memory * 1e9 else "use more nodes"
        raise InputError(
            f"system.n = {n:,} at density {config.system.density:.3g} needs {gigabytes(needed)} of "
            f"memory on each of {ranks} rank(s), and a rank may use {gigabytes(allowed)}; "
            f"lower system.n or {cure}"
        )
    if n > MAX_PARTICLES:
        raise InputError(
            f"system.n = {n:,} is more than the {MAX_PARTICLES:,} particles that ids can tell apart"
        )
    if n > ranks * _MOST_ROWS:
        raise InputError(f"system.n = {n:,} needs at least {-(-n // _MOST_ROWS)} ranks")


def gigabytes(size: float) -> str:
    """Return a size in bytes as text."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"


class MemoryBudget:
    """What a rank's particles and pairs may take up: `run.max_memory`, or its share of the node or job."""

    def __init__(self, config: Config, ranks_on_node: int) -> None:
        self.bytes_per_row = bytes_per_row(config)
        share = int(0.95 * _node_bytes()) // ranks_on_node
        self.limit = int(config.run.max_memory * 1e9) or max(share - _INTERPRETER_BYTES, share // 4)


def _even_bytes(config: Config, ranks: int) -> int:
    geometry, system = Geometry.of(config), config.system
    pairs = min(system.density * math.pi * geometry.reach**2, 4 * system.count) / 2
    nx, ny = choose_tiles(replace(config, run=replace(config.run, tiles=None)), usable_ranks(config, ranks))
    ghosts = system.density * geometry.reach * 2 * (system.edges[0] / nx + system.edges[1] / ny)
    return int(system.count / ranks * (bytes_per_row(config) + 4.4 * pairs) + 130 * ghosts)


def _node_bytes() -> int:
    """Return the node's memory, or the tightest limit of our control groups, as SLURM sets them."""
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            root, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            if controllers in ("", "memory"):
                for folder in (Path(group), *Path(group).parents):
                    with suppress(OSError, ValueError):
                        sizes.append(int(Path("/sys/fs/cgroup", root, *folder.parts[1:], name).read_text()))
    return min(sizes)
