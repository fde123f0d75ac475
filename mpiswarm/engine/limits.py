"""What a configuration asks of the machine, and whether the machine has it."""

import math
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from mpiswarm.config import MAX_PARTICLES, Config, Curve, strength_at
from mpiswarm.engine.geometry import NARROWEST_SLAB, Geometry
from mpiswarm.errors import InputError

BYTES_PER_PARTICLE = 120
"""A particle's state, twice over for sorting, with its indices and bins."""

_BYTES_TO_NORMALIZE = 8
_INTERPRETER_BYTES = 250_000_000
_MOST_ROWS = 2**29


def max_ranks(config: Config) -> int:
    """Return the largest number of slabs that fit along the box's longer side."""
    return max(1, math.floor(max(config.system.edges) / (NARROWEST_SLAB * config.model.l_s) * (1 + 1e-12)))


def check_ranks(config: Config, ranks: int) -> None:
    """Refuse more ranks than there can be slabs."""
    if ranks > (most := max_ranks(config)):
        raise InputError(
            f"{ranks} ranks are too many: box {max(config.system.edges):g} fits at most {most} slabs "
            f"of width {NARROWEST_SLAB * config.model.l_s:g}; use {most} ranks or fewer"
        )


def bytes_per_row(config: Config) -> int:
    """Return the memory of a particle or ghost, without its pairs."""
    return BYTES_PER_PARTICLE + _BYTES_TO_NORMALIZE * config.model.normalize


def memory_bytes(config: Config, ranks: int) -> int:
    """Return the memory of one rank while the particles are spread evenly. Dense states list more pairs."""
    return _INTERPRETER_BYTES + _even_bytes(config, ranks)


def disk_bytes(config: Config) -> int:
    """Return the size of the finished run file, restart points included."""
    run, output, n = config.run, config.output, config.system.count
    frames = -(-run.steps // run.steps_in(output.frame_every)) + 1
    samples = run.steps // run.steps_in(output.observe_every) + 2
    return frames * n * (32 if output.precision == "float64" else 20) + 2 * 32 * n + 72 * samples + 100_000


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


def step_warning(config: Config) -> str | None:
    """Return a warning if one step is too long for the forces, the noise or the ranges."""
    model, dt = config.model, config.run.dt
    neighbours = 1.0 if model.normalize else max(1.0, config.system.density * math.pi * model.l_s**2 / 2)
    rates = {
        "model.mu_r turns a particle by": strongest(model.mu_r, 0.0, model.l_c) / model.s0,
        "model.mu_a turns a particle by": strongest(model.mu_a, model.l_c, model.l_s) * neighbours,
        "model.mu_m turns a particle by": strongest(model.mu_m, model.l_c, model.l_s) * neighbours,
    }
    cause, rate = max(rates.items(), key=lambda item: item[1])
    too_large = f"run.dt = {dt:g} is too large"
    if rate * dt > 0.5:
        return f"{too_large}: in one step {cause} {rate * dt:.2g} rad; use dt <= {0.25 / rate:.2g}"
    shortest = model.l_c if strongest(model.mu_r, 0.0, model.l_c) else model.l_s
    if model.s0 * dt > shortest / 4:
        return (
            f"{too_large}: one step covers {model.s0 * dt / shortest:.0%} of the force's range; "
            f"use dt <= {shortest / (10 * model.s0):.2g}"
        )
    return None


def strongest(mu: float | Curve, low: float, high: float) -> float:
    """Return the largest |mu(r)| for r in [low, high), and 0 if that is empty."""
    knots = np.clip([low, high, *(mu.r if isinstance(mu, Curve) else ())], low, high)
    return float(np.abs(strength_at(mu, knots)).max()) if high > low else 0.0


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
    ghosts = system.density * geometry.reach * (2 * geometry.lx / ranks + 4 * geometry.ly)
    return int(system.count / ranks * (bytes_per_row(config) + 4.4 * pairs) + 72 * ghosts)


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
