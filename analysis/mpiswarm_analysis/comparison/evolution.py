"""Fields and particles from one state, and how far they drift apart."""

import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpiswarm import Config, Frame, InputError, Simulation, open_run, override
from mpiswarm.bridge import checks, law_of
from mpiswarm_analysis.continuum import Evolution, FieldFrame, UnresolvedWarning, evolve
from mpiswarm_analysis.continuum.grid import Grid
from mpiswarm_analysis.continuum.particles import drawn_from, seen_fields, seen_particles, shot_noise
from mpiswarm_analysis.continuum.starts import SMOOTHING, first_grid
from mpiswarm_analysis.continuum.theories import Problem
from mpiswarm_analysis.io.output import PathLike, progress
from mpiswarm_analysis.measure.order_parameters import nematic_order, polar_order
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.scaling import scale_density

FACTORS = (1, 4, 16)

_CROSSINGS, _INTERVALS = 10, 20
# Far below the shot noise of any swarm.
_TOLERANCE = 3e-4
# These keep the default view to a few minutes.
_MAX_POINTS, _MOST_PARTICLES = 1 << 22, 250_000


@dataclass(frozen=True, eq=False, repr=False)
class EvolutionComparison:
    """A solution of the field equations, and swarms of each of `factors` times the density, at each `time`.

    Time counts from the run's time `start`. `fields` has a frame for each time, and `particles` such a list
    for each factor; both are smoothed by a Gaussian of `width`, and densities are divided by the factor.
    `difference` (factors, times) is the root mean square of the densities' difference, over that of the
    fields' density, and `noise` is what as many independent particles would leave of it. `polar_order` and
    `nematic_order` (1 + factors, times) are the fields' and then the swarms'. `cause` says why the fields
    ended early, if they did, and `warnings` why they are not to be believed.
    """

    config: Config
    theory: str
    start: float
    factors: tuple[int, ...]
    width: float
    time: FloatArray
    fields: Sequence[FieldFrame]
    particles: Sequence[Sequence[FieldFrame]]
    difference: FloatArray
    noise: FloatArray
    polar_order: FloatArray
    nematic_order: FloatArray
    cause: str | None
    warnings: tuple[str, ...] = ()

    @property
    def exponent(self) -> float:
        """The power of the factor with which the last difference goes: -1/2 for pure shot noise."""
        if len(self.factors) < 2:
            return math.nan
        return float(np.polyfit(np.log(self.factors), np.log(self.difference[:, -1]), 1)[0])

    def summary(self) -> dict[str, Any]:
        """Return the numbers, without the frames, for JSON."""
        names = "theory start factors width time difference noise exponent polar_order nematic_order cause"
        values = {name: getattr(self, name) for name in names.split()}
        return {"resolved": self.cause is None, **values, "warnings": self.warnings}

    def lines(self) -> list[str]:
        """Return the finding in a few sentences."""
        last = zip(self.factors, self.difference[:, -1], self.noise[:, -1], strict=True)
        each = ", ".join(f"{apart:.3g} at f = {f} (shot noise {noise:.2g})" for f, apart, noise in last)
        lines = [
            f"The {self.theory} equations and the particles start from the state at t = {self.start:g}. "
            f"After a time of {self.time[-1]:g} their densities differ by {each}."
        ]
        if len(self.factors) > 1:
            lines.append(f"The difference goes as f to the power {self.exponent:.2f}; shot noise has -0.5.")
        lines += [f"The fields may mislead: {reason}." for reason in self.warnings]
        return lines + ([f"The fields could not be followed further: {self.cause}."] if self.cause else [])

    def __repr__(self) -> str:
        return f"<EvolutionComparison: {self.theory}, f = {self.factors}, for a time of {self.time[-1]:g}>"


def compare_evolution(
    path: PathLike,
    *,
    frame: int = 0,
    duration: float | None = None,
    factors: Sequence[int] | None = None,
    theory: str = "kinetic",
    max_points: int = _MAX_POINTS,
    threads: int | None = None,
) -> EvolutionComparison:
    """Start the field equations and new swarms from one `frame` of a run file, and follow both.

    The frame, smoothed, is the state. Each swarm draws f times the run's particles from it, and has 1/f of
    the torque, which leaves the equations as they are. By default the `duration` is ten crossings of l_s, or
    the run's length if that is shorter, and the `factors` are those of 1, 4 and 16 that stay affordable.
    Both sides end early if the fields need over `max_points`.
    Raises `OutsideTheory` for a law that the theory does not cover.
    """
    with open_run(path) as run:
        if not -len(run) <= frame < len(run):
            raise InputError(f"{path} has no frame {frame}; it has {len(run)}, from 0")
        config, state = run.config, run[frame]
    config = override(config, {"system.initial": "disordered", "output.track": 0})
    if factors is None:
        factors = [f for f in FACTORS if f == 1 or f * state.n <= _MOST_PARTICLES]
    factors = tuple(sorted({checks.whole("a factor", f, 1, 1 << 20) for f in factors}))
    if not factors:
        raise InputError("give at least one factor, such as 1")
    problem = Problem.of(config, theory)
    if duration is None:
        duration = min(_CROSSINGS * config.model.l_s / config.top_speed, config.run.t_end or math.inf)
    dt = config.run.dt
    steps = config.run.steps_in(checks.positive("the duration", duration) / _INTERVALS)
    intervals = max(1, round(duration / (steps * dt)))
    timed = override(config, {"run.t_end": intervals * steps * dt, "output.frame_every": steps * dt})

    grid = first_grid(problem, state)
    if problem.points(grid) > max_points:
        raise InputError(
            f"the fields of this box need the grid {grid}, which is too large for this view; use a run in a "
            "smaller box, or `mpiswarm-analysis evolve` with --start"
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnresolvedWarning)
        solution = evolve(
            timed,
            theory=theory,
            start=state,
            tolerance=_TOLERANCE,
            max_points=max_points,
            threads=threads,
            progress=True,
        )
    with solution:
        # A solution that was cut short ends with a frame between two of the particles' times.
        count = len(solution) if solution.finished else int(solution.last_time / (steps * dt) + 1e-9) + 1
        frames = [solution.frame(index) for index in range(count)]
        orders = [[_field_orders(solution, index) for index in range(count)]]
    fields = [seen_fields(one, grid) for one in frames]
    swarms = [_swarm(config, state, grid, factor, steps, count) for factor in factors]
    orders += [order for _, order in swarms]

    size = np.array([np.sqrt(np.mean(one.density**2)) for one in fields])
    apart = [[np.std(a.density - b.density) for a, b in zip(seen, fields, strict=True)] for seen, _ in swarms]
    noise = np.array([[shot_noise(factor * state.n, grid) * config.system.density] for factor in factors])
    polar, nematic = np.moveaxis(np.array(orders), 2, 0)
    return EvolutionComparison(
        config=config,
        theory=theory,
        start=state.time,
        factors=factors,
        width=SMOOTHING * max(side / n for side, n in zip(problem.box, grid, strict=False)),
        time=solution.time[:count],
        fields=fields,
        particles=[seen for seen, _ in swarms],
        difference=apart / size,
        noise=noise / size,
        polar_order=polar,
        nematic_order=nematic,
        cause=solution.cause,
        warnings=solution.warnings,
    )


def swarm_frames(config: Config, start: Frame | None, steps: int, count: int, factor: int) -> Iterator[Frame]:
    """Yield `count` states of a swarm, `steps` apart. Its density `factor` names it in the progress bar."""
    # Under mpiexec the other ranks may be elsewhere, so this one works alone.
    mpi = sys.modules.get("mpi4py.MPI")
    simulation = Simulation(config, start, comm=mpi.COMM_SELF if mpi and mpi.Is_initialized() else None)
    for index in progress(range(count), f"particles at f = {factor}"):
        simulation.advance(steps if index else 0)
        yield simulation.frame()


def _swarm(
    config: Config, state: Frame, grid: Grid, factor: int, steps: int, count: int
) -> tuple[list[FieldFrame], list[tuple[float, float]]]:
    """Return a swarm's fields and its two orders, at `count` times that lie `steps` apart."""
    start = drawn_from(state, grid, factor, config.system.seed or 0)
    seen, orders = [], []
    for frame in swarm_frames(scale_density(config, factor), start, steps, count, factor):
        now = replace(frame, species=start.species)
        seen.append(seen_particles(now, config, grid, factor))
        orders.append((polar_order(now.angle), nematic_order(now.angle)))
    return seen, orders


def _field_orders(solution: Evolution, index: int) -> tuple[float, float]:
    names, total = solution.config.system.species_names, solution.frame(index)
    parts = [solution.frame(index, name) for name in names] or [total]
    heading = sum(
        part.momentum.sum(axis=(0, 1)) / s0
        for part, s0 in zip(parts, law_of(solution.config).s0, strict=True)
    )
    mass = total.density.sum()
    return float(np.linalg.norm(heading) / mass), float(np.linalg.norm(total.nematic.sum(axis=(0, 1))) / mass)
