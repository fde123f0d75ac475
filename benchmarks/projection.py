"""Project strong scaling to 4,096 ranks, from what one tile costs here and from stated network figures.

    python benchmarks/projection.py [--latency 2e-6] [--bandwidth 2e9] [--check RANKS ...]

Measured: the compute time of each tile, with its ghosts. Counted: messages, bytes and ghosts, which --check
holds against real runs. Assumed: the network, an even gas, no overlap of messages with work, and no output.
"""

import argparse
import math
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from timing import DENSITY, DT, MPIEXEC, Workload, gas, processor, run_mpiswarm

import mpiswarm
from mpiswarm.engine.geometry import Geometry
from mpiswarm.engine.tiling import choose_tiles

SIZES = (10**6, 10**7, 10**8)
RANKS = (64, 256, 1024, 4096)
_REFERENCE = 10**6
_ROUNDS = 11


@dataclass(frozen=True)
class Share:
    """One rank's part of a gas: its tile's sides, its ghosts, and what it sends and reduces in a step."""

    tiles: tuple[int, int]
    sides: tuple[float, float]
    ghosts: float
    messages: float
    bytes_sent: float
    reductions: float


def share_of(n: int, ranks: int) -> Share:
    """Count what a rank of the default grid does."""
    config = gas(n).config
    geometry, tiles = Geometry.of(config), choose_tiles(config, ranks)
    reach, lists = geometry.reach, 1 / geometry.lifetime
    width, height = geometry.lx / tiles[0], geometry.ly / tiles[1]
    ghosts = messages = sent = 0.0
    for count, edge, corners in ((tiles[0], height, 2 * reach), (tiles[1], width, 0.0)):
        band = 2 * DENSITY * reach * (edge + corners)
        ghosts += band
        if count > 1:
            # Angles in each step but the first of a list; then rows, and the particles that have crossed.
            leavers = 2 * DENSITY * edge * config.model.s0 * DT / math.pi
            messages += min(count - 1, 2) * (1 + lists)
            sent += band * (8 * (1 - lists) + 32 * lists) + 48 * leavers
    reductions = 1.125 * lists + 0.01  # each list, every eighth for the balance, and the order
    return Share(tiles, (width, height), ghosts, messages, sent, reductions)


def lone_tile(width: float, height: float) -> mpiswarm.Simulation:
    """Return one process's box. It is its own neighbour, so it has a rank's ghosts."""
    config = Workload(round(DENSITY * width * height), (width, height), 0).config
    usual = Geometry.of(config)
    # Left to itself, a run would lay a tall box the other way.
    upright = replace(usual, mirrored=False, lx=usual.ly, ly=usual.lx) if usual.mirrored else usual
    with patch.object(Geometry, "of", lambda _: upright):
        return mpiswarm.Simulation(config)


def tile_costs(shares: list[Share]) -> list[float]:
    """Return nanoseconds per particle-step. The tiles take turns, so that a slow spell touches all alike."""
    tiles = [lone_tile(*share.sides) for share in shares]
    lifetime, times = Geometry.of(tiles[0].config).lifetime, np.empty((_ROUNDS, len(tiles)))
    for turn, which in np.ndindex(times.shape):
        n = tiles[which].config.system.count
        steps, began = lifetime * math.ceil(5e6 / n / lifetime), time.perf_counter()
        tiles[which].advance(steps)
        times[turn, which] = 1e9 * (time.perf_counter() - began) / (n * steps)
    return list(np.median(times, axis=0))


def project(latency: float, bandwidth: float) -> None:
    cases = [(n, ranks) for n in SIZES for ranks in RANKS]
    shares = [share_of(*case) for case in cases]
    reference, *costs = tile_costs([share_of(_REFERENCE, 1), *shares])
    print(f"{processor()}: one rank with {_REFERENCE:,} particles takes {reference:.1f} ns per particle-step")
    print(f"Projected at {latency:g} s a message and {bandwidth:g} bytes/s")
    print(f"{'N':>6} {'ranks':>6} {'tiles':>10} {'ns':>6} {'messages':>9} {'bytes':>7} {'efficiency':>11}")
    for (n, ranks), share, ns in zip(cases, shares, costs, strict=True):
        waits = latency * (share.messages + share.reductions * 2 * math.log2(ranks))
        step = 1e-9 * ns * n / ranks + waits + share.bytes_sent / bandwidth
        print(
            f"{n:6.0e} {ranks:6} {'{} x {}'.format(*share.tiles):>10} {ns:6.1f} {share.messages:9.2f} "
            f"{share.bytes_sent:7.0f} {1e-9 * reference * n / ranks / step:11.0%}"
        )


def check(ranks: int) -> None:
    """Print the counts beside those of a real run, whose ranks may outnumber the cores."""
    work = gas(1000 * ranks, 290)
    share = share_of(work.n, ranks)
    with tempfile.TemporaryDirectory() as scratch:
        real = run_mpiswarm(work, Path(scratch), (MPIEXEC, "-n", str(ranks)))
    print(f"{work.n} particles on {ranks} ranks, tiles {real['tiles']}: counted, and measured")
    for name, per in (("messages", work.steps), ("bytes_sent", work.steps), ("ghosts", 1)):
        print(f"  {name:<11}{getattr(share, name):9.2f}{real[name] / per:9.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--latency", type=float, default=2e-6, help="seconds for a message (default 2e-6)")
    parser.add_argument("--bandwidth", type=float, default=2e9, help="bytes a second and rank (default 2e9)")
    parser.add_argument("--check", type=int, nargs="+", metavar="RANKS", help="only check the counts")
    args = parser.parse_args()
    for ranks in args.check or ():
        check(ranks)
    if not args.check:
        project(args.latency, args.bandwidth)


if __name__ == "__main__":
    main()
