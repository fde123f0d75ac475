"""Time the field solver: a kinetic step against its FFTs, and the hydrodynamic equations against py-pde.

python benchmarks/continuum.py [step] [peer] [--errors 0.01 0.003] [--peer-python PYTHON]

`make bench-fields` installs py-pde, and runs both parts.
Times are CPU times of one thread, and leave out all compilation.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft
from timing import PEERS, processor

from mpiswarm import load_config
from mpiswarm.config.presets import preset_path
from mpiswarm_analysis import theory
from mpiswarm_analysis.continuum import evolve
from mpiswarm_analysis.continuum.grid import Grid, padded_shape
from mpiswarm_analysis.continuum.resolution import tails
from mpiswarm_analysis.continuum.solver import Checkpoint, Solver
from mpiswarm_analysis.continuum.starts import first_state
from mpiswarm_analysis.continuum.theories import Problem
from mpiswarm_analysis.continuum.threads import Threads
from mpiswarm_analysis.theory.hydrodynamic import XI
from mpiswarm_analysis.theory.workers import available_cores, one_thread

SIDE, END = 40.0, 30.0
# A flock inside the theory's validity, whose long waves steepen.
CHANGES = {"model.mu_a": -0.45, "model.mu_m": 0.55, "system.box": SIDE, "system.n": 2400, "system.seed": 1}
TIMES = dict.fromkeys(("run.t_end", "output.frame_every", "output.observe_every"), END)
CONFIG = load_config(preset_path("theory"), {**CHANGES, **TIMES})
Fields = np.ndarray
"""ρ, wx and wy, shape (3, nx, ny)."""


class Own(NamedTuple):
    """The grid and the tolerance of `evolve`."""

    shape: tuple[int, int]
    tolerance: float


class Peer(NamedTuple):
    """The cells of py-pde, and its number of steps."""

    shape: tuple[int, int]
    steps: int


# The cheapest settings that a search found for each error. py-pde's steps are the fewest that are stable.
# The errors that they reach are measured anew, and printed.
BEST = {
    1e-2: (Own((26, 42), 1e-2), Peer((146, 142), 290)),
    3e-3: (Own((26, 48), 2e-3), Peer((266, 260), 1045)),
    1e-3: (Own((30, 54), 5e-4), Peer((461, 450), 3330)),
}


def least(work: Callable[[], object], rounds: int, clock: Callable[[], float] = time.process_time) -> float:
    """Return the shortest of several times."""
    times = []
    for _ in range(rounds):
        began = clock()
        work()
        times.append(clock() - began)
    return min(times)


def kinetic_step(rounds: int) -> None:
    """Print the cost of a whole step, with its checks, over that of the transforms of its four stages."""
    grid, problem = Grid(128, 128, 32), Problem.of(load_config(preset_path("filaments")), "kinetic")
    state = first_state(problem, None, grid)

    def step(count: int, clock: Callable[[], float]) -> float:
        start = Checkpoint(grid, state, tails(state, grid, problem))
        solver = Solver(problem, start, Threads(count), 1e-2, lambda _: "fixed")
        return least(lambda: solver.step(solver.time + 0.01), rounds, clock)

    def transforms(shape: tuple[int, ...], axes: tuple[int, ...]) -> float:
        """Each stage takes p and Ω to points, and their product back."""
        values = np.random.default_rng(0).random(shape)
        waves, sizes = fft.rfftn(values, axes=axes), [shape[axis] for axis in axes]
        back = least(lambda: fft.irfftn(waves, sizes, axes), rounds)
        return 4 * (2 * back + least(lambda: fft.rfftn(values, axes=axes), rounds))

    seconds, padded = step(1, time.process_time), padded_shape(grid, 2)
    print(f"a kinetic step on {grid}: {seconds * 1e3:.0f} ms, which is")
    for name, shape, axes in (
        ("12 dealiased transforms in x, y and phi", (48, *padded), (0, 1, 2)),
        ("those in x and y alone, of 31 fields", (31, *padded), (1, 2)),
        ("12 transforms without dealiasing", grid[::-1], (0, 1, 2)),
    ):
        print(f"  {seconds / transforms(shape, axes):.2f} times {name}")
    cores = available_cores()
    gain = step(1, time.perf_counter) / step(cores, time.perf_counter)
    print(f"{cores} threads are {gain:.2f} times as fast as one, by the wall clock")


def start_on(shape: tuple[int, int], offset: float = 0.0) -> Fields:
    """Return a flock with a few long waves on it, at points that lie `offset` cells from the corners."""
    x, y = np.meshgrid(*(2 * math.pi * (np.arange(n) + offset) / n for n in shape), indexing="ij")
    rho = 1.5 * (1 + 0.1 * np.cos(x) + 0.05 * np.sin(2 * x + y))
    return np.stack([rho, 0.6 + 0.1 * np.cos(x - y), 0.1 * np.sin(x + 2 * y)])


def own_solution(own: Own) -> Fields:
    """Return the last fields of a whole call of `evolve`, with its set-up, its checks and its output."""
    rho, wx, wy = start_on(own.shape)[..., None]
    phi = np.arange(8) * math.pi / 4
    # Any p with these lowest harmonics will do. The second keeps it positive.
    p = rho * (1 + 0.6 * np.cos(2 * phi)) + 2 * (wx * np.cos(phi) + wy * np.sin(phi))
    result = evolve(CONFIG, theory="hydrodynamic", start=p, grid=p.shape, tolerance=own.tolerance, threads=1)
    if not result.finished:
        sys.exit(f"{own} does not resolve the flock")
    return np.stack([result.density[-1], *np.moveaxis(result.momentum[-1], 2, 0)])


def peer_solution(peer: Peer, python: str, rounds: int) -> tuple[Fields, float]:
    """Return py-pde's last fields, at the centres of its cells, and the seconds of its steps alone."""
    moments = theory.hydrodynamics(CONFIG)
    equations = {"side": SIDE, "end": END, "s0": moments.s0, "xi": [getattr(moments, name) for name in XI]}
    with tempfile.TemporaryDirectory() as folder:
        fields, request = Path(folder, "fields.npy"), Path(folder, "request.json")
        np.save(fields, start_on(peer.shape, 0.5))
        request.write_text(
            json.dumps({**equations, **peer._asdict(), "fields": str(fields), "rounds": rounds})
        )
        done = subprocess.run([python, PEERS / "toner_tu.py", request], stdout=subprocess.PIPE)
        if done.returncode:
            sys.exit(f"{python} could not run py-pde; use `make bench-fields`, which installs it")
        return np.load(fields), float(done.stdout)


def error_of(fields: Fields, reference: Fields, offset: float = 0.0) -> float:
    """Return the root mean square error over that of the reference's pattern, at points `offset` cells on."""
    along_x, along_y = (
        np.exp(2j * math.pi * np.outer((np.arange(n) + offset) / n, fft.fftfreq(size, 1 / size)))
        for n, size in zip(fields.shape[1:], reference.shape[1:], strict=True)
    )
    exact = (along_x @ fft.fft2(reference, norm="forward") @ along_y.T).real
    return float(np.sqrt(np.mean((fields - exact) ** 2) / reference.var(axis=(1, 2)).mean()))


def against_peer(reference: Fields, errors: list[float], python: str, rounds: int) -> None:
    """Print each program's time to each error, as the rows of a table."""
    print("| Error | `evolve` | py-pde | Ratio |\n| --- | --- | --- | --- |")
    for target in errors:
        own, peer = BEST[target]
        own_error = error_of(own_solution(own), reference)
        own_seconds = least(partial(own_solution, own), 4 * rounds)
        fields, seconds = peer_solution(peer, python, max(1, rounds * 600 // peer.steps))
        peer_error = error_of(fields, reference, 0.5)
        # A peer that just misses the error is given the benefit.
        reached = own_error <= target and peer_error <= 1.05 * target
        cells = (
            f"{target:g}",
            "{:.3f} s on {} × {} points (error {:.2g})".format(own_seconds, *own.shape, own_error),
            "{:.2f} s on {} × {} cells (error {:.2g})".format(seconds, *peer.shape, peer_error),
            f"{seconds / own_seconds:.1f}" if reached else "not reached",
        )
        print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["step", "peer"], help="step, peer, or by default both")
    parser.add_argument("--errors", nargs="+", type=float, choices=BEST, default=list(BEST))
    parser.add_argument("--peer-python", default=sys.executable, help="a Python that has py-pde")
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    if unknown := set(args.parts) - {"step", "peer"}:
        parser.error(f"there is no part {unknown.pop()}")
    print(processor())
    with one_thread():
        if "step" in args.parts:
            kinetic_step(args.rounds)
        if "peer" in args.parts:
            reference = own_solution(Own((48, 96), 1e-6))
            apart = error_of(own_solution(Own((40, 80), 1e-5)), reference)
            print(f"the reference differs from a coarser solution by {apart:.1e}")
            against_peer(reference, args.errors, args.peer_python, args.rounds)


if __name__ == "__main__":
    main()
