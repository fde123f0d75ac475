"""Project strong scaling to 4,096 ranks, from what one slab costs here and from stated network figures.

    python benchmarks/projection.py [--latency 2e-6] [--bandwidth 2e9] [--plot FILE.png]

Measured: the compute time of one rank's slab of each width, with its ghosts, and the bytes and messages of a
real run on 2 ranks. Assumed: the network, an even gas, no overlap of messages with work, and no output.
"""

import argparse
import math
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from timing import DENSITY, TWO_RANKS, Workload, processor, run_mpiswarm

import mpiswarm
from mpiswarm.engine.geometry import NARROWEST_SLAB, Geometry

WIDTHS = (2.05, 3.0, 5.0, 10.0, 20.0, 50.0, 200.0)
SIZES = (10**6, 10**7, 10**8, 10**9, 4 * 10**9)
RANKS = (64, 256, 1024, 4096)
_HEIGHT = 4000.0
_ROUNDS = 25


@dataclass(frozen=True)
class Costs:
    """Nanoseconds per particle-step at each of `WIDTHS`, and what a rank sends in a step."""

    compute: list[float]
    messages: float
    bytes_per_length: float
    reductions: float

    def efficiency(self, n: float, ranks: int, latency: float, bandwidth: float) -> float:
        """Return the time of the widest slabs' arithmetic over the projected time, or NaN if none fit."""
        side = math.sqrt(n / DENSITY)
        if (width := side / ranks) < NARROWEST_SLAB:
            return math.nan
        # The ghosts add a cost ∝ 1 / width. Slabs under 2 l_s cannot be run alone, and are extrapolated.
        slope = np.polyfit(1 / np.array(WIDTHS), self.compute, 1)[0]
        ns = np.interp(width, WIDTHS, self.compute) + slope * max(0.0, 1 / width - 1 / WIDTHS[0])
        waits = latency * (self.messages + self.reductions * 2 * math.log2(ranks))
        step = 1e-9 * ns * n / ranks + waits + self.bytes_per_length * side / bandwidth
        return float(1e-9 * self.compute[-1] * n / ranks / step)


def lone_slab(width: float) -> mpiswarm.Simulation:
    """Return one process's box, `width` wide. It is its own neighbour, so it has a rank's ghosts."""
    config = Workload(round(DENSITY * width * _HEIGHT), (width, _HEIGHT), 0).config
    usual = Geometry.of(config)
    # Left to itself, a run would lay its slab the other way.
    with patch.object(Geometry, "of", lambda _: replace(usual, mirrored=False, lx=usual.ly, ly=usual.lx)):
        return mpiswarm.Simulation(config)


def slab_costs(lifetime: int) -> list[float]:
    """Time the widths in turn and take each one's median, so that a slow spell touches all alike."""
    slabs = [lone_slab(width) for width in WIDTHS]
    times = np.empty((_ROUNDS, len(slabs)))
    for turn, which in np.ndindex(times.shape):
        n = slabs[which].config.system.count
        steps, began = lifetime * math.ceil(1e7 / n / lifetime), time.perf_counter()
        slabs[which].advance(steps)
        times[turn, which] = 1e9 * (time.perf_counter() - began) / (n * steps)
    return list(np.median(times, axis=0))


def measure() -> Costs:
    work = Workload(100_000, 200.0, 2900)
    with tempfile.TemporaryDirectory() as scratch:
        cost = run_mpiswarm(work, Path(scratch), TWO_RANKS)
    lifetime = Geometry.of(work.config).lifetime
    return Costs(
        compute=slab_costs(lifetime),
        messages=cost["messages"] / work.steps,
        bytes_per_length=cost["bytes_sent"] / work.steps / 200.0,
        reductions=1.125 / lifetime + 0.01,  # each rebuild, every eighth for the balance, and the order
    )


def plot(costs: Costs, latency: float, bandwidth: float, path: Path) -> None:
    from mpiswarm_analysis.plots.style import new_figure, save

    figure, (ax,) = new_figure(size=(7.5, 3.6))
    ranks = np.geomspace(2, 4096, 100).round().astype(int).tolist()
    for n in SIZES:
        ax.plot(ranks, [costs.efficiency(n, p, latency, bandwidth) for p in ranks], label=f"$N$ = {n:,}")
    ax.set_xscale("log", base=2)
    ax.set_xticks([4, 16, *RANKS], [f"{p:,}" for p in (4, 16, *RANKS)])
    ax.set(xlabel="ranks", ylabel="efficiency", ylim=(0, 1.05), title="Projected, not measured")
    ax.legend(frameon=False, fontsize=8, loc="lower left")
    save(figure, path, 110)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--latency", type=float, default=2e-6, help="seconds for a message (default 2e-6)")
    parser.add_argument("--bandwidth", type=float, default=2e9, help="bytes a second and rank (default 2e9)")
    parser.add_argument("--plot", type=Path, metavar="FILE.png")
    args = parser.parse_args()
    costs = measure()
    print(f"Measured on {processor()}")
    for width, ns in zip(WIDTHS, costs.compute, strict=True):
        print(f"  slab {width:>5g} l_s wide: {ns:5.1f} ns per particle-step")
    print(
        f"  a rank's step: {costs.messages:.2f} messages, {costs.bytes_per_length:.0f} bytes per l_s of side"
    )
    print(f"Projected efficiency at {args.latency:g} s a message and {args.bandwidth:g} bytes/s")
    print(f"{'N':>10}", *(f"{ranks:>6}" for ranks in RANKS))
    for n in SIZES:
        shares = (costs.efficiency(n, ranks, args.latency, args.bandwidth) for ranks in RANKS)
        print(f"{n:>10.0e}", *(f"{'-' if math.isnan(x) else f'{x:.0%}':>6}" for x in shares))
    if args.plot:
        plot(costs, args.latency, args.bandwidth, args.plot)


if __name__ == "__main__":
    main()
