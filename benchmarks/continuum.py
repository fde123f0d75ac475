"""Time the field solver: a kinetic step against its FFTs, and the hydrodynamic equations against py-pde.

python benchmarks/continuum.py [step] [peer] [--errors 1e-2 1e-3]

`peer` needs `pip install py-pde`. Times are CPU times of one thread, and leave out all compilation,
of which py-pde has some minutes.
"""

import argparse
import math
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import fft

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
from mpiswarm_analysis.theory.workers import available_cores, one_thread

SIDE, END = 40.0, 30.0
# A flock inside the theory's validity, whose long waves steepen.
CHANGES = {"model.mu_a": -0.45, "model.mu_m": 0.55, "system.box": SIDE, "system.n": 2400, "system.seed": 1}
CONFIG = load_config(preset_path("theory"), {**CHANGES, "run.t_end": END, "output.frame_every": END})
SIZES = (16, 24, 32, 40, 48, 64)
Fields = np.ndarray
"""ρ, wx and wy, shape (3, n, n)."""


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


def start_at(x: np.ndarray, y: np.ndarray) -> Fields:
    """Return a flock with a few long waves on it."""
    x, y = np.meshgrid(2 * math.pi / SIDE * x, 2 * math.pi / SIDE * y, indexing="ij")
    rho = 1.5 * (1 + 0.1 * np.cos(x) + 0.05 * np.sin(2 * x + y))
    return np.stack([rho, 0.6 + 0.1 * np.cos(x - y), 0.1 * np.sin(x + 2 * y)])


def own_solution(n: int, tolerance: float) -> Fields | None:
    """Return the fields at the end through `evolve`, or None if it finds the grid too coarse."""
    rho, wx, wy = start_at(*[np.arange(n) * SIDE / n] * 2)[..., None]
    phi = np.arange(8) * math.pi / 4
    # Any p with these lowest harmonics will do. The second keeps it positive.
    p = rho * (1 + 0.6 * np.cos(2 * phi)) + 2 * (wx * np.cos(phi) + wy * np.sin(phi))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = evolve(CONFIG, theory="hydrodynamic", start=p, grid=p.shape, tolerance=tolerance, threads=1)
    return (
        np.stack([result.density[-1], *np.moveaxis(result.momentum[-1], 2, 0)]) if result.finished else None
    )


def error_of(fields: Fields | None, reference: Fields, offset: float = 0.0) -> float:
    """Return the root mean square error over that of the reference's pattern, at points `offset` cells on."""
    if fields is None:
        return math.inf
    n, size = fields.shape[1], reference.shape[1]
    basis = np.exp(2j * math.pi * np.outer((np.arange(n) + offset) / n, fft.fftfreq(size, 1 / size)))
    exact = (basis @ fft.fft2(reference, norm="forward") @ basis.T).real
    return float(np.sqrt(np.mean((fields - exact) ** 2) / reference.var(axis=(1, 2)).mean()))


def peer_runs(n: int, tolerance: float) -> Iterator[tuple[str, Fields, float]]:
    """Yield py-pde's method, solution and seconds on n × n cells, for its explicit adaptive steppers."""
    import numba
    import pde

    t, s0 = theory.hydrodynamics(CONFIG), CONFIG.top_speed
    xi_1, xi_2, a, xi_4, xi_5, eta_1, eta_3 = (
        t.xi_1,
        t.xi_2,
        32 / 45 * t.xi_3,
        t.xi_4,
        t.xi_5,
        t.eta_1,
        t.eta_3,
    )
    half, inverse = n / SIDE / 2, (n / SIDE) ** 2

    # py-pde's own central differences, fused into one loop: faster than composing its operators.
    @numba.njit(fastmath=True)
    def rates(data: Any, _: float = 0.0) -> Any:
        out = np.empty_like(data)
        for i in range(n):
            e, w = (i + 1) % n, i - 1
            for j in range(n):
                up, down = j + 1 if j < n - 1 else 0, j - 1
                rho, u, v = data[0, i, j], data[1, i, j], data[2, i, j]
                rx, ry = (data[0, e, j] - data[0, w, j]) * half, (data[0, i, up] - data[0, i, down]) * half
                ux, uy = (data[1, e, j] - data[1, w, j]) * half, (data[1, i, up] - data[1, i, down]) * half
                vx, vy = (data[2, e, j] - data[2, w, j]) * half, (data[2, i, up] - data[2, i, down]) * half
                uxx = (data[1, e, j] + data[1, w, j] - 2 * u) * inverse
                uyy = (data[1, i, up] + data[1, i, down] - 2 * u) * inverse
                vxx = (data[2, e, j] + data[2, w, j] - 2 * v) * inverse
                vyy = (data[2, i, up] + data[2, i, down] - 2 * v) * inverse
                uxy = (data[1, e, up] - data[1, e, down] - data[1, w, up] + data[1, w, down]) * half**2
                vxy = (data[2, e, up] - data[2, e, down] - data[2, w, up] + data[2, w, down]) * half**2
                growth = xi_1 * rho - xi_5 - eta_1 * (u * u + v * v)
                l2, l5 = s0 / 2 * ((5 * a - xi_2) * rho - s0), xi_4 * rho / 2
                l4 = ((s0 - a * rho) * (s0 / 2 + 2 * a * rho) / (2 * xi_5) + xi_4 * rho) / 4
                eta_2 = (3 * xi_1 / (8 * xi_5) * (8 / 3 * a * rho - s0) - a) / s0
                out[0, i, j] = -ux - vy
                out[1, i, j] = growth * u + l2 * rx + l4 * (uxx + uyy) + l5 * (uxx + vxy)
                out[1, i, j] += eta_2 * (u * ux + v * uy) + eta_3 * (v * vx - u * vy)
                out[2, i, j] = growth * v + l2 * ry + l4 * (vxx + vyy) + l5 * (uxy + vyy)
                out[2, i, j] += eta_2 * (u * vx + v * vy) + eta_3 * (u * uy - v * ux)
        return out

    class TonerTu(pde.PDEBase):
        def evolution_rate(self, state: Any, t: float = 0) -> Any:
            result = state.copy()
            result.data = rates(state.data, t)
            return result

        def make_evolution_rate(self, state: Any, backend: Any) -> Any:
            return rates

    grid = pde.CartesianGrid([(0, SIDE)] * 2, n, periodic=True)
    first = pde.FieldCollection([pde.ScalarField(grid, values) for values in start_at(*grid.axes_coords)])
    for kind in (pde.RungeKuttaSolver, pde.EulerSolver):
        solver = kind(TonerTu(), backend="numba", adaptive=True, tolerance=tolerance)
        stepper, state = solver.make_stepper(first, dt=1e-3), first.copy()
        stepper(first.copy(), 0.0, 1e-2)
        seconds = least(lambda: stepper(state, 0.0, END), 1)  # noqa: B023
        yield f"{kind.name}, tolerance {tolerance:g}", state.data, seconds


def against_peer(errors: list[float], rounds: int) -> None:
    """Print each tool's least time to each error, over its grids, tolerances and methods."""
    reference = own_solution(96, 1e-6)
    assert reference is not None
    print(f"the reference differs from one on 80 points by {error_of(own_solution(80, 1e-5), reference):.1e}")
    own, peer = [], []
    for n in SIZES:
        for tolerance in (1e-2, 1e-3, 1e-4):
            error = error_of(own_solution(n, tolerance), reference)
            seconds = least(lambda: own_solution(n, tolerance), rounds)  # noqa: B023
            own.append((seconds, error, f"{n} points, tolerance {tolerance:g}"))
        if error <= min(errors):
            break
    # py-pde's error falls as 1 / n², so one coarse run tells which grid each error needs.
    coarse = error_of(next(peer_runs(64, 1e-5))[1], reference, 0.5)
    for target in sorted(errors, reverse=True):
        n = math.ceil(64 * math.sqrt(coarse / target) * 1.1)
        for name, fields, seconds in peer_runs(n, target / 10):
            peer.append((seconds, error_of(fields, reference, 0.5), f"{n} cells, {name}"))
            print("py-pde: {:.2f} s, error {:.1e} ({})".format(*peer[-1]), flush=True)
        best = [min((run for run in runs if run[1] <= target), default=None) for runs in (own, peer)]
        print(f"error {target:g}:")
        for tool, run in zip(("mpiswarm", "py-pde"), best, strict=True):
            print(
                f"  {tool:<9}" + (f"{run[0]:8.3f} s, error {run[1]:.1e} ({run[2]})" if run else "not reached")
            )
        if best[0] and best[1]:
            print(f"  py-pde takes {best[1][0] / best[0][0]:.1f} times as long", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["step", "peer"], help="step, peer, or by default both")
    parser.add_argument("--errors", nargs="+", type=float, default=[1e-2, 1e-3])
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    with one_thread():
        if "step" in args.parts:
            kinetic_step(args.rounds)
        if "peer" in args.parts:
            against_peer(args.errors, args.rounds)


if __name__ == "__main__":
    main()
