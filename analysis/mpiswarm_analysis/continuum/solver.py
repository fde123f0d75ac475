"""A solution on its way: it takes steps, checks each, and refines its grid or says why it cannot go on."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpiswarm_analysis.continuum.grid import Grid, Spectrum, peak_of, resized
from mpiswarm_analysis.continuum.resolution import Fault, Monitor, densities
from mpiswarm_analysis.continuum.stepping import Point, Stalled, advance, first_step
from mpiswarm_analysis.continuum.theories import Problem, lowest_fields
from mpiswarm_analysis.continuum.threads import Threads
from mpiswarm_analysis.space.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """All that the next step depends on. `roughness` is the start's, as `Monitor` takes it."""

    grid: Grid
    state: Spectrum
    roughness: FloatArray
    time: float = 0.0
    step: float = 0.0
    excess: float = 0.1
    steps: int = 0


class Solver:
    """Advances a problem. `obstacle` says why a finer grid may not be used, or returns None."""

    def __init__(
        self,
        problem: Problem,
        start: Checkpoint,
        threads: Threads,
        tolerance: float,
        obstacle: Callable[[Grid], str | None],
    ) -> None:
        self.problem, self.steps = problem, start.steps
        self._threads, self._tolerance, self._obstacle = threads, tolerance, obstacle
        self._roughness = start.roughness
        self._point: Point
        law = problem.law
        self._crossing = law.l_s / max(law.s0)
        self._use(start.grid, start.state, start.time, start.step, start.excess)
        if not start.step:
            step = first_step(self._equations, start.state, self._point.rate, tolerance)
            self._point = self._point._replace(step=min(max(step, 1e-4 * self._crossing), self._crossing))

    @property
    def time(self) -> float:
        """The time of the last state that passed its checks."""
        return self._point.time

    @property
    def checkpoint(self) -> Checkpoint:
        """The last state that passed its checks."""
        point = self._point
        return Checkpoint(
            self.grid, point.state, self._roughness, point.time, point.step, point.excess, self.steps
        )

    def fields(self) -> Spectrum:
        """Return ρ, f1 and f2 now, shape (species, 5, rows, columns)."""
        return lowest_fields(self._equations, self._point.state)

    def sample(self) -> tuple[float, float, float, float]:
        """Return the time, the polar and the nematic order, and the peak density."""
        total = lowest_fields(self._equations, self._point.state).sum(axis=0)
        mean = total[:, 0, 0].real
        polar, nematic = math.hypot(*mean[1:3]) / mean[0], math.hypot(*mean[3:]) / mean[0]
        return self.time, polar, nematic, peak_of(total[0], self.grid)

    def fault(self) -> Fault | None:
        """Return what is wrong with the present state, which can only be so of a start."""
        return self._fault_of(self._point)

    def step(self, until: float) -> str | None:
        """Take a step towards the time `until`, or else refine the grid. Say why if neither works."""
        try:
            point = advance(self._equations, self._point, until, self._tolerance, 1e-9 * self._crossing)
        except Stalled:
            return "the solution blows up: no step is small enough"
        if fault := self._fault_of(point):
            return self.refine(fault)
        self._point, self.steps = point, self.steps + 1
        return None

    def refine(self, fault: Fault) -> str | None:
        """Move to a grid that may mend a fault, or return why that cannot be done."""
        if not fault.axes:
            return fault.cause
        finer = self.grid.finer(fault.axes)
        if obstacle := self._obstacle(finer):
            return f"on the grid {self.grid} {fault.cause}; {obstacle}"
        self.move_to(finer)
        return None

    def move_to(self, grid: Grid) -> None:
        """Carry the state over to another grid."""
        time, state, _, step, excess = self._point
        del self._equations
        self._use(grid, resized(state, grid, self.problem.fields(grid)), time, step, excess)

    def _use(self, grid: Grid, state: Spectrum, time: float, step: float, excess: float) -> None:
        self.grid = grid
        self._equations = self.problem.equations(grid, self._threads)
        self._monitor = Monitor(self.problem, grid, self._roughness)
        with np.errstate(all="ignore"):
            self._point = Point(time, state, self._equations.rate(state), step, excess)

    def _fault_of(self, point: Point) -> Fault | None:
        return self._monitor.fault(point.state, point.time, densities(point.state, self.grid))
