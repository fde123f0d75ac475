"""Time `mpiswarm run` beside LAMMPS and baseline.c, and print the ratios. Run nothing else meanwhile.

    python benchmarks/speed.py --lammps PATH/TO/lmp [--rounds 3] [--save FILE.json] [--plot FILE.png]

A round runs every program once, with the two sides of each ratio close together in time. A figure is the
median of its rounds. It needs a C compiler, two cores and 2 GB, and takes about four minutes a round.
"""

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median

from timing import TWO_RANKS, Workload, processor, run_baseline, run_lammps, run_mpiswarm

FRAMES = Path(__file__).parents[1] / "tests" / "data" / "frames"
GASES = {
    "sparse": Workload(4000, 40.0, 75_000),
    "dense": Workload(4000, 20.0, 30_000),
    "large": Workload(1_000_000, 632.5, 900),
}
STATES = {
    "filaments": Workload(4000, 36.0, 10_000, 0.6, -0.4, 0.02, 0.0, FRAMES / "filaments.csv"),
    "moving cluster": Workload(4000, 40.0, 10_000, 0.0, 0.6, 0.02, 0.2, FRAMES / "moving_cluster.csv"),
}
VARIANTS = {
    "distance-dependent mu": {
        "model.mu_r": {"r": [0.0, 0.2], "value": [6.0, 4.0]},
        "model.mu_a": {"r": [0.2, 0.6, 1.0], "value": [-0.5, -0.3, -0.2]},
        "model.mu_m": {"r": [0.2, 1.0], "value": [0.05, -0.05]},
    },
    "normalised": {"model.normalize": True},
}
# A gas costs the same at every step, so the peers take fewer of them: about as many seconds.
PEER_SHARE = 0.1


def one_round(lammps: Path, folder: Path) -> Iterator[tuple[str, float]]:
    """Yield each figure's name and value."""
    for name, work in (GASES | STATES).items():
        peers = work if work.start else replace(work, steps=round(PEER_SHARE * work.steps))
        times = {} if work.start else {"LAMMPS": run_lammps(peers, lammps)}
        cost = run_mpiswarm(work, folder)
        times["baseline.c"] = run_baseline(peers, folder)
        yield f"{name}: mpiswarm, ns", cost["ns"]
        for peer, ns in times.items():
            yield f"{name}: {peer}, ns", ns
            yield f"{name}: times as fast as {peer}", ns / cost["ns"]
        if name in ("sparse", "large"):
            yield (
                f"{name}: efficiency on 2 ranks",
                cost["ns"] / (2 * run_mpiswarm(work, folder, TWO_RANKS)["ns"]),
            )
        if name == "sparse":
            yield "sparse: share of pair lists", cost["lists"] / cost["seconds"]
            yield "sparse: share of output", cost["output"] / cost["seconds"]
            for variant, changes in VARIANTS.items():
                other = run_mpiswarm(replace(work, changes=changes), folder)
                yield f"{variant}: cost over plain", other["ns"] / cost["ns"]
    yield from _large_runs(folder)
    began = time.perf_counter()
    run_mpiswarm(replace(GASES["sparse"], steps=1), folder)
    yield "warm start to exit, s", time.perf_counter() - began


def _large_runs(folder: Path) -> Iterator[tuple[str, float]]:
    """Both sizes take the same steps and write the same frames."""
    small = replace(GASES["large"], steps=290)
    large = replace(small, n=10 * small.n, box=small.box * 10**0.5)
    before, after = run_mpiswarm(small, folder), run_mpiswarm(large, folder)
    yield "N = 1e7: cost over N = 1e6", after["ns"] / before["ns"]
    yield "bytes per added particle", (after["peak_memory"] - before["peak_memory"]) / (large.n - small.n)
    long = run_mpiswarm(replace(small, steps=2500), folder)
    yield "large: share of output", long["output"] / long["seconds"]


def plot(figures: dict[str, list[float]], path: Path) -> None:
    """Draw the time of each program on each workload."""
    from mpiswarm_analysis.plots.style import COLOURS, new_figure, save

    figure, (ax,) = new_figure(size=(7.5, 3.8))
    names = list(GASES | STATES)
    for place, program in enumerate(("mpiswarm", "baseline.c", "LAMMPS")):
        keys = {row: key for row, name in enumerate(names) if (key := f"{name}: {program}, ns") in figures}
        rows, times = [row + 0.27 * place for row in keys], [median(figures[key]) for key in keys.values()]
        bars = ax.barh(rows, times, 0.25, color=COLOURS[place], label=program)
        ax.bar_label(bars, fmt="%.0f", padding=2, fontsize=8)
    ax.set_yticks([row + 0.2 for row in range(len(names))], names)
    ax.set_xlabel("nanoseconds per particle-step on one core")
    ax.invert_yaxis()
    ax.margins(x=0.08)
    ax.legend(frameon=False, loc="upper right")
    save(figure, path, 110)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--lammps", type=Path, required=True, help="the lmp of `pip install 'lammps[mpi]'`")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--save", type=Path, metavar="FILE.json", help="keep every round's figures")
    parser.add_argument("--plot", type=Path, metavar="FILE.png")
    args = parser.parse_args()
    figures: dict[str, list[float]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        run_mpiswarm(replace(GASES["sparse"], steps=100), Path(scratch))  # compiles
        for number in range(args.rounds):
            print(f"round {number + 1} of {args.rounds}", file=sys.stderr)
            for name, value in one_round(args.lammps, Path(scratch)):
                figures.setdefault(name, []).append(value)
    print(f"{processor()}; median (least to most) of {args.rounds} round(s)")
    for name, values in figures.items():
        print(f"{name:<46}{median(values):>8.3g}  ({min(values):.3g} to {max(values):.3g})")
    if args.save:
        args.save.write_text(json.dumps({"processor": processor(), "figures": figures}, indent=1))
    if args.plot:
        plot(figures, args.plot)


if __name__ == "__main__":
    main()
