"""Whether a grid holds the wave that grows first. No state would show its lack: it would stay uniform."""

import math
from functools import lru_cache

from mpiswarm_analysis.continuum.grid import Grid
from mpiswarm_analysis.continuum.theories import Problem
from mpiswarm_analysis.theory.fastest import fastest_box_mode, wavenumbers
from mpiswarm_analysis.theory.kinetic import perturbed
from mpiswarm_analysis.theory.medium import OutsideTheory
from mpiswarm_analysis.theory.mixture import medium_of
from mpiswarm_analysis.theory.modes import Mode

NOISE = 1e-3
"""The root mean square of the noise on a generated start, as a share of the density."""
TO_SATURATE = -math.log(NOISE)
"""The e-foldings in which that noise becomes a pattern."""
POINTS_PER_WAVE = 3
"""The points that a first grid has to l_s, or to a shorter wave that it must hold."""

# The first waves of a torque have k l_s below this, unless a strong core or fine structure adds more.
_AMPLE = 7.5


@lru_cache(maxsize=1)
def short_wave(problem: Problem) -> Mode | None:
    """Return the kinetic theory's fastest wave in the box, if it grows and is shorter than 0.84 l_s."""
    if problem.moments is not None:
        return None
    config, ample = problem.config, _AMPLE / problem.law.l_s * (1 + 1e-9)
    try:
        if wavenumbers(perturbed(medium_of(config)), rough=True)[-1] <= ample:
            return None
        mode = fastest_box_mode(config)
    except OutsideTheory:  # there is no steady homogeneous state to perturb
        return None
    return mode if mode.unstable and mode.k > ample else None


def coarse_grid(problem: Problem, grid: Grid) -> str | None:
    """Say if a grid is coarser than any first grid, and lacks the wave that would grow from the noise."""
    if problem.moments is not None or not 0 < _reach(problem, grid) < _AMPLE / problem.law.l_s:
        return None
    try:
        return _lack(problem, grid, fastest_box_mode(problem.config), TO_SATURATE)
    except OutsideTheory:
        return None


def missed_short_wave(problem: Problem, grid: Grid) -> str | None:
    """Say if a grid lacks a `short_wave` that has the time to grow."""
    mode = short_wave(problem) if _reach(problem, grid) else None
    return _lack(problem, grid, mode, 1.0) if mode else None


def _reach(problem: Problem, grid: Grid) -> float:
    return max(2 * math.pi * h / side for h, side in zip(grid.highest, problem.box, strict=False))


def _lack(problem: Problem, grid: Grid, mode: Mode, e_foldings: float) -> str | None:
    if (
        mode.k <= _reach(problem, grid) * (1 + 1e-9)
        or mode.growth_rate * problem.config.run.t_end < e_foldings
    ):
        return None
    nx, ny = (math.ceil(POINTS_PER_WAVE * side / mode.wavelength) for side in problem.box)
    return (
        f"the grid {grid} is too coarse for the wave that grows fastest, of length {mode.wavelength:.3g}; "
        f"use at least {nx} x {ny} points"
    )
