"""Time `mpiswarm run` beside LAMMPS and baseline.c, and print the ratios. Run nothing else meanwhile.

    python benchmarks/speed.py --lammps PATH/TO/lmp [--rounds 3] [--only PART ...] [--save FILE.json]

A round runs every program once, with the two sides of each ratio close together in time. A figure is the
median of its rounds. It needs a C compiler, two cores and 2 GB, and takes about seven minutes a round.
"""

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from random import random
from statistics import median

import numpy as np
from timing import AS_AVX2, TWO_RANKS, Workload, processor, run_baseline, run_lammps, run_mpiswarm

from mpiswarm import Simulation
from mpiswarm.engine.geometry import Geometry
from mpiswarm.kernels.vectors.processor import instruction_set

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
_TURNS = 40


Figures = Iterator[tuple[str, float]]


def _three(value: float) -> dict[str, dict[str, float]]:
    """Return nine slightly different values, so that the gas stays the same gas."""
    return {a: {b: value + 1e-3 * (3 * i + j) for j, b in enumerate("abc")} for i, a in enumerate("abc")}


_TYPED = {f"model.{name}": None for name in ("l_c", "mu_r", "mu_a", "mu_m")}
_ALIGNING = {**_TYPED, "model.torque": "g * sin(theta)", "model.parameters.g": 0.01}
_SPECIES = {
    "system.species": {"a": 2000, "b": 1000, "c": 1000},
    "model.s0": {"a": 0.25, "b": 0.249, "c": 0.248},
}
_PAPER = "where(r < l_c, -mu_r, where(v > 0, mu_m, mu_a) * abs(v)) * sin(alpha) / s0"
LAWS = {
    "the paper's law as a formula": {
        **_TYPED,
        "model.torque": _PAPER,
        "model.parameters": {"l_c": 0.2, "mu_r": 5, "mu_a": -0.3, "mu_m": 0},
    },
    "g * sin(theta)": _ALIGNING,
    "three species": {
        **_SPECIES,
        "model.mu_r": _three(5),
        "model.mu_a": _three(-0.3),
        "model.mu_m": _three(0),
    },
    "a schedule": {"model.mu_a": {"t": [0, 300], "value": [-0.31, -0.29]}},
}


def against_lammps(args: argparse.Namespace, folder: Path) -> Figures:
    """One core against LAMMPS, and beside that single precision and a second rank."""
    for name, work in GASES.items():
        peer = run_lammps(replace(work, steps=round(PEER_SHARE * work.steps)), args.lammps)
        cost = run_mpiswarm(work, folder)
        yield f"{name}: LAMMPS, ns", peer
        yield f"{name}: mpiswarm, ns", cost["ns"]
        yield f"{name}: times as fast as LAMMPS, {instruction_set()}", peer / cost["ns"]
        if instruction_set() == "AVX-512":
            yield f"{name}: times as fast as LAMMPS, AVX2", peer / run_mpiswarm(work, folder, AS_AVX2)["ns"]
        if name != "large":
            single = run_mpiswarm(replace(work, changes={"run.precision": "float32"}), folder)
            yield f"{name}: float32 times as fast as float64", cost["ns"] / single["ns"]
        if name != "dense":
            yield (
                f"{name}: efficiency on 2 ranks",
                cost["ns"] / (2 * run_mpiswarm(work, folder, TWO_RANKS)["ns"]),
            )
        if name == "sparse":
            yield "sparse: share of pair lists", cost["lists"] / cost["seconds"]
            yield "sparse: share of output", cost["output"] / cost["seconds"]


def against_c(args: argparse.Namespace, folder: Path) -> Figures:
    """One core against the same model in plain C."""
    for name, work in (GASES | STATES).items():
        peer = run_baseline(
            work if work.start else replace(work, steps=round(PEER_SHARE * work.steps)), folder
        )
        yield f"{name}: baseline.c, ns", peer
        yield f"{name}: times as fast as baseline.c", peer / run_mpiswarm(work, folder)["ns"]


def laws(args: argparse.Namespace, folder: Path) -> Figures:
    """The cost of each kind of law over the built-in one's.

    These differ by less than whole runs scatter, so all take turns in one process, a few milliseconds each.
    """
    for base, cases in (("dense", LAWS), ("sparse", VARIANTS)):
        swarms = [
            Simulation(replace(GASES[base], changes=changes).config) for changes in ({}, *cases.values())
        ]
        steps, seconds = 4 * Geometry.of(swarms[0].config).lifetime, np.empty((_TURNS, len(swarms)))
        for turn, which in np.ndindex(seconds.shape):
            began = time.perf_counter()
            swarms[which].advance(steps)
            seconds[turn, which] = time.perf_counter() - began
        for name, ratio in zip(cases, np.median(seconds[:, 1:] / seconds[:, :1], axis=0), strict=True):
            yield f"{base}, {name}: cost over plain", ratio


def against_earlier(args: argparse.Namespace, folder: Path) -> Figures:
    """The built-in law against the release in --earlier."""
    for name in ("dense", "sparse") if args.earlier else ():
        work = replace(GASES[name], steps=GASES[name].steps // 3)
        ns = run_mpiswarm(work, folder)["ns"]
        earlier = run_mpiswarm(work, folder, ("env", f"PYTHONPATH={args.earlier}"))["ns"]
        yield f"{name}: cost over the earlier release", ns / earlier


def starting(args: argparse.Namespace, folder: Path) -> Figures:
    """A run of one step, with a warm cache and with a formula that has never been compiled."""
    new = {**LAWS["the paper's law as a formula"], "model.torque": f"{_PAPER} + {random():.17f} * sin(theta)"}
    for name, changes in {"warm start to exit, s": {}, "the same with a new formula, s": new}.items():
        began = time.perf_counter()
        run_mpiswarm(replace(GASES["sparse"], steps=1, changes=changes), folder)
        yield name, time.perf_counter() - began


def large(args: argparse.Namespace, folder: Path) -> Figures:
    """Both sizes take the same steps and write the same frames."""
    small = replace(GASES["large"], steps=290)
    huge = replace(small, n=10 * small.n, box=small.box * 10**0.5)
    before, after = run_mpiswarm(small, folder), run_mpiswarm(huge, folder)
    yield "N = 1e7: cost over N = 1e6", after["ns"] / before["ns"]
    yield "bytes per added particle", (after["peak_memory"] - before["peak_memory"]) / (huge.n - small.n)
    mixtures = (
        replace(w, steps=30, changes={"system.species": {"a": w.n // 2, "b": w.n // 2}})
        for w in (small, huge)
    )
    low, high = (run_mpiswarm(work, folder)["peak_memory"] for work in mixtures)
    yield "bytes per added particle, with species", (high - low) / (huge.n - small.n)
    long = run_mpiswarm(replace(small, steps=2500), folder)
    yield "large: share of output", long["output"] / long["seconds"]


PARTS = {
    "lammps": against_lammps,
    "c": against_c,
    "laws": laws,
    "earlier": against_earlier,
    "start": starting,
    "large": large,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--lammps", type=Path, required=True, help="the lmp of `pip install 'lammps[mpi]'`")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--save", type=Path, metavar="FILE.json", help="keep every round's figures")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument(
        "--earlier", type=Path, metavar="FOLDER", help="a checkout of a release to compare with"
    )
    args = parser.parse_args()
    figures: dict[str, list[float]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for launcher in ((), AS_AVX2) if instruction_set() == "AVX-512" else ((),):
            run_mpiswarm(replace(GASES["sparse"], steps=100), Path(scratch), launcher)  # compiles
        for number in range(args.rounds):
            print(f"round {number + 1} of {args.rounds}", file=sys.stderr)
            for part in args.only:
                for name, value in PARTS[part](args, Path(scratch)):
                    figures.setdefault(name, []).append(value)
                    print(f"  {name}: {value:.3g}", file=sys.stderr)
    print(f"{processor()}; median (least to most) of {args.rounds} round(s)")
    for name, values in figures.items():
        print(f"{name:<56}{median(values):>8.3g}  ({min(values):.3g} to {max(values):.3g})")
    if args.save:
        args.save.write_text(json.dumps({"processor": processor(), "figures": figures}, indent=1))


if __name__ == "__main__":
    main()
