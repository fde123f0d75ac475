"""How the ranks share the box: as slabs along its longer side, or as a grid of tiles."""

import math
from dataclasses import replace

from mpiswarm.config import Config
from mpiswarm.engine.geometry import NARROWEST_SLAB, Geometry
from mpiswarm.errors import InputError

Tiles = tuple[int, int]
"""The ranks along the user's x and y."""

# Rough costs, in those of a listed pair. They decide only between layouts that give the same result.
_PARTICLE, _GHOST, _MESSAGE = 4, 8, 2000
_WORTHWHILE = 0.95


def most_tiles(config: Config) -> Tiles:
    """Return how many tiles fit along x and along y."""
    width = NARROWEST_SLAB * config.model.l_s
    nx, ny = (max(1, math.floor(side / width * (1 + 1e-12))) for side in config.system.edges)
    return nx, ny


def max_ranks(config: Config) -> int:
    """Return the largest number of ranks that the box takes."""
    return math.prod(most_tiles(config))


def usable_ranks(config: Config, ranks: int) -> int:
    """Return the largest number of ranks, up to `ranks`, that some grid fits into the box."""
    nx, ny = sorted(most_tiles(config))
    return max(rows * min(ny, ranks // rows) for rows in range(1, min(nx, math.isqrt(ranks)) + 1))


def for_ranks(config: Config, ranks: int) -> Config:
    """Return a stored configuration without its `run.tiles`, if those were for another number of ranks."""
    suits = config.run.tiles is None or math.prod(config.run.tiles) == ranks
    return config if suits else replace(config, run=replace(config.run, tiles=None))


def choose_tiles(config: Config, ranks: int) -> Tiles:
    """Return `run.tiles`, or else slabs unless tiles pay. Refuse what does not suit the ranks or the box."""
    (lx, ly), (most_x, most_y), asked = config.system.edges, most_tiles(config), config.run.tiles
    factors = {k for low in range(1, math.isqrt(ranks) + 1) if ranks % low == 0 for k in (low, ranks // low)}
    fitting = [(nx, ranks // nx) for nx in sorted(factors) if nx <= most_x and ranks // nx <= most_y]
    width = NARROWEST_SLAB * config.model.l_s
    room = f"box {lx:g} x {ly:g} fits at most {most_x} x {most_y} tiles of width {width:g}"
    if not fitting:
        usable = usable_ranks(config, ranks)
        grid = f"run.tiles = {list(_cheapest(config, usable))} on " if asked else ""
        raise InputError(
            f"{ranks} ranks are too many for any grid of them: {room}; use {grid}{usable} ranks or fewer"
        )
    if asked is None or asked in fitting:
        return asked or _cheapest(config, ranks)
    fault = (
        f"needs {math.prod(asked)} ranks, not {ranks}"
        if math.prod(asked) != ranks
        else f"does not fit: {room}"
    )
    raise InputError(f"run.tiles = {list(asked)} {fault}; use run.tiles = {list(_cheapest(config, ranks))}")


def _cheapest(config: Config, ranks: int) -> Tiles:
    (lx, ly), (most_x, most_y) = config.system.edges, most_tiles(config)
    # A start file may not have given n yet; the paper's density will do for a hint.
    density, reach = config.system.density or 2.5, Geometry.of(config).reach
    pairs = density * math.pi * reach**2 / 2

    def cost(tiles: Tiles) -> float:
        ghosts = density * 2 * reach * (lx / tiles[0] + ly / tiles[1] + 2 * reach)
        messages = sum(min(count - 1, 2) for count in tiles)
        work = density * lx * ly / ranks * (_PARTICLE + pairs) + ghosts * (_GHOST + pairs / 4)
        return (work + messages * _MESSAGE) * (_WORTHWHILE if tiles == slabs else 1)

    slabs = (1, ranks) if ly > lx else (ranks, 1)
    grids = [(nx, ranks // nx) for nx in range(min(ranks, most_x), 0, -1) if ranks % nx == 0]
    return min((tiles for tiles in grids if tiles[1] <= most_y), key=cost)
