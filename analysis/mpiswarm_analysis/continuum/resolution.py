"""Whether a grid resolves a state, and what a grid may cost."""

import math
from typing import NamedTuple

import numpy as np
import psutil

from mpiswarm import InputError
from mpiswarm_analysis.continuum.grid import AXES, Grid, Spectrum, harmonic_numbers, to_points, wave_numbers
from mpiswarm_analysis.continuum.theories import Problem
from mpiswarm_analysis.space.arrays import FloatArray

LARGEST_TAIL = 3e-3
"""The share of a state, by its root mean square, that the last fifth of an axis' waves may have."""
LARGEST_DIP = 1e-4
"""How far a density may dip below 0, as a share of its peak: the ripple of a Fourier series in a void."""

_TAIL = 0.8
# More than this in the last waves of x or y is no noise, but a pattern that needs a finer grid.
_ROUGHEST = 0.025
# The error of an earlier, coarser grid stays in the state, and may drift into a void.
_LARGEST_INHERITED_DIP = LARGEST_TAIL / 3
_INHERITED = (
    "the errors of earlier steps have made the density negative; start anew on a finer grid, or with a "
    "smaller tolerance"
)
_TOO_SHARP = (
    "its edges are so sharp that the density ripples below 0 between its points; smooth them over a few "
    "points, or add a uniform background"
)


class Fault(NamedTuple):
    """What is wrong with a state, and the `axes` along which more points may mend it."""

    cause: str
    axes: tuple[int, ...]


class Monitor:
    """Holds states against their grid.

    A start may be rougher than `LARGEST_TAIL`: particles have sharp headings, and an array may have white
    noise. Its `roughness` along each axis is let pass for as long as free motion would take to smooth it.
    """

    def __init__(self, problem: Problem, grid: Grid, roughness: FloatArray) -> None:
        self._problem, self._grid = problem, grid
        self._roughness = np.minimum(roughness, (_ROUGHEST, _ROUGHEST, 1.0))
        law, highest = problem.law, np.array(grid.highest)
        d_r, s0 = np.array([[law.d_r(own)] for own in range(law.kinds)]), np.array(law.s0)[:, None]
        k = _TAIL * 2 * math.pi * highest[:2] / problem.box
        in_space = np.minimum(d_r, (s0 * k) ** 2 / (2 * d_r)).min(axis=0)
        # Weak noise must not excuse sharp headings for longer than it takes to cross l_s.
        in_angle = max(d_r.min() * (_TAIL * highest[2]) ** 2, 24 * s0.max() / law.l_s)
        self._smoothing = np.append(in_space, in_angle) / 4

    def fault(self, state: Spectrum, time: float, density: FloatArray) -> Fault | None:
        """Return what is wrong with a state whose densities (species, nx, ny) are given, if anything."""
        shares = tails(state, self._grid, self._problem)
        passing = 2 * self._roughness * np.exp(-self._smoothing * time)
        if axes := tuple(np.flatnonzero(shares > LARGEST_TAIL + passing).tolist()):
            names = " and ".join(AXES[axis] for axis in axes)
            cause = f"the shortest waves along {names} hold {shares[list(axes)].max():.2%} of the solution"
            return Fault(cause, axes)
        least, peak = density.min(axis=(1, 2)), density.max(axis=(1, 2))
        if (least < -LARGEST_DIP * peak).any():
            dip = float((-least / np.maximum(peak, 1e-300)).max())
            # A ripple is no deeper than the waves that the grid lacks, so no grid mends a deeper dip.
            if shares.max() >= dip / 10:
                axes = tuple(np.flatnonzero(shares >= shares.max() / 3).tolist())
                return Fault(f"the density dips below 0, to {least.min():.2g}", axes)
            if not time:
                return Fault(_TOO_SHARP, ())
            if self._problem.moments is not None:
                return Fault("the equations themselves make the density negative; use the kinetic theory", ())
            if dip > _LARGEST_INHERITED_DIP:
                return Fault(_INHERITED, ())
        for extreme in (float(peak[0]), max(float(least[0]), 0.0)):
            if reason := self._problem.ill_posed_at(extreme):
                return Fault(
                    f"the density has reached {extreme:.3g}, where {reason}; use the kinetic theory", ()
                )
        return None


def tails(state: Spectrum, grid: Grid, problem: Problem) -> FloatArray:
    """Return the share of the last fifth of the waves along x, y and φ, in the species that has most."""
    power = state.real**2 + state.imag**2
    power[..., 1:] *= 2
    in_space, by_field = power.sum(axis=1), power.sum(axis=(2, 3))
    rows, columns = wave_numbers(grid)
    hx, hy, top = grid.highest
    # The last two harmonics at least, since a nematic state has no odd ones.
    last_fields = harmonic_numbers(state.shape[1]) > min(_TAIL * top, top - 2)
    parts = (
        in_space[:, np.abs(rows) > _TAIL * hx].sum(axis=(1, 2)),
        in_space[:, :, columns > _TAIL * hy].sum(axis=(1, 2)),
        by_field[:, last_fields & (problem.moments is None)].sum(axis=1),
    )
    return np.asarray(np.sqrt(np.array(parts) / np.maximum(by_field.sum(axis=1), 1e-300)).max(axis=1))


def densities(state: Spectrum, grid: Grid) -> FloatArray:
    """Return each species' density at the grid's points."""
    return to_points(state[:, 0], grid)


def memory_limit(problem: Problem) -> float:
    """Return the bytes that may be used: `run.max_memory`, and no more than the machine has free."""
    return float(
        min(problem.config.run.max_memory * 1e9 or math.inf, 0.9 * psutil.virtual_memory().available)
    )


def check_memory(problem: Problem, grid: Grid, limit: float, frames: int = 0) -> None:
    """Refuse a grid that does not fit into memory, with `frames` frames beside it."""
    needed = problem.bytes(grid) + 80.0 * frames * grid.nx * grid.ny * problem.law.kinds
    if needed > limit:
        raise InputError(
            f"the grid {grid} needs {needed / 1e9:.3g} GB of memory, and {limit / 1e9:.3g} GB are available; "
            "use a coarser grid or a smaller box"
            + (", or give an output file for the frames" if frames else "")
        )
