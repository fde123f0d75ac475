"""How many ranks share a point of a sweep, and which points go first."""

import math
from collections.abc import Sequence

from mpiswarm.config import Config
from mpiswarm.engine.limits import check_ranks
from mpiswarm.engine.tiling import max_ranks
from mpiswarm.errors import InputError

# Spare ranks are not given to a point beyond this, where exchanging ghosts costs more than it saves.
_PARTICLES_PER_SPARE_RANK = 1000


def asked_size(config: Config, ranks_per_point: int | None) -> int | None:
    """Return the size of a team that the user has chosen, by its number or through `run.tiles`."""
    return ranks_per_point or (math.prod(config.run.tiles) if config.run.tiles else None)


def fair_size(configs: Sequence[Config], ranks: int) -> int:
    """Return one rank a point, or more where ranks would otherwise be left without work."""
    size = ranks // len(configs)
    for config in configs if size > 1 else ():
        size = min(size, max_ranks(config), config.system.count // _PARTICLES_PER_SPARE_RANK)
    return next((fewer for fewer in range(size, 1, -1) if _fit(configs, fewer)), 1)


def count_teams(configs: Sequence[Config], ranks: int, size: int) -> int:
    """Return the number of teams. The ranks left over are one only if they can run any of the points."""
    whole, rest = divmod(ranks, size)
    return whole + (rest > 0 and _fit(configs, rest))


def cost(config: Config) -> float:
    """Return particle-steps, weighted by the neighbours of a uniform state."""
    neighbours = math.pi * config.model.l_s**2 * config.system.density
    return config.system.count * config.run.steps * (4 + neighbours)


def _fit(configs: Sequence[Config], ranks: int) -> bool:
    try:
        for config in configs:
            check_ranks(config, ranks)
    except InputError:
        return False
    return True
