"""Steps of du/dt = -γ u + N(u), where the damping γ of each element is stiff and is integrated exactly.

The method is Krogstad's exponential Runge-Kutta of the fourth order. It leaves a steady state as it is,
whatever the step. Putting the new state's rate in the place of the last stage's gives a solution of the third
order, and so the error, at no cost: that rate begins the next step.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from mpiswarm_analysis.continuum import loops
from mpiswarm_analysis.continuum.grid import Spectrum
from mpiswarm_analysis.space.arrays import FloatArray

# Departures from the uniform gas below this share of the density count as rounding.
_NEGLIGIBLE = 1e-9


class Equations(Protocol):
    """A theory on one grid. Its state is a spectrum (species, fields, rows, columns)."""

    damping: FloatArray
    """γ ≥ 0, in a shape that broadcasts to the state's."""

    def rate(self, state: Spectrum) -> Spectrum:
        """Return N(u), as a new array."""


class Point(NamedTuple):
    """A `state` at a `time`, its `rate` N(u), the `step` to try next, and the last one's `excess`."""

    time: float
    state: Spectrum
    rate: Spectrum
    step: float
    excess: float


class Stalled(ArithmeticError):
    """No step is small enough: the solution is blowing up."""


def first_step(equations: Equations, state: Spectrum, rate: Spectrum, tolerance: float) -> float:
    """Return the step whose error would be half of `tolerance`, if all changed as fast as the state does."""
    with np.errstate(all="ignore"):
        speed = _relative(rate - equations.damping * state, state)
    return (tolerance / 2) ** 0.25 / speed if speed else math.inf


def advance(equations: Equations, point: Point, until: float, tolerance: float, shortest: float) -> Point:
    """Take one step, to the time `until` at most, whose relative error is within `tolerance`."""
    wanted = point.step
    while wanted >= shortest:
        steps_left = math.ceil((until - point.time) / wanted * (1 - 1e-9))
        step = (until - point.time) / steps_left
        with np.errstate(all="ignore"):
            state, rate, error = attempt(equations.rate, equations.damping, point.state, point.rate, step)
            excess = _relative(error, state) / tolerance
        if excess <= 1:
            # The error's trend counts as well as its size, or the step would swing about the stable limit.
            excess = max(excess, 1e-8)
            grown = step * min(3.0, max(0.7, (0.4 / excess) ** 0.08 * (point.excess / excess) ** 0.1))
            time = until if steps_left == 1 else point.time + step
            return Point(time, state, rate, max(grown, wanted) if grown > step else grown, excess)
        wanted = step * (max(0.2, 0.8 * excess**-0.25) if math.isfinite(excess) else 0.2)
    raise Stalled


def attempt(
    rate_of: Callable[[Spectrum], Spectrum], damping: FloatArray, state: Spectrum, rate: Spectrum, h: float
) -> tuple[Spectrum, Spectrum, Spectrum]:
    """Return the state after the time `h`, its rate, and the estimate of its error."""
    half, half_1, half_2, _ = _phi_functions(damping, h / 2)
    full, phi_1, phi_2, phi_3 = _phi_functions(damping, h)
    last = h * (4 * phi_3 - phi_2)
    # Real views, because numpy would multiply by a real factor as if it were complex.
    u, first = _real(state), _real(rate)

    def change(stage: FloatArray) -> FloatArray:
        result = _real(rate_of(stage.view(np.complex128)))
        result -= first
        return result

    midway = half * u
    midway += h / 2 * half_1 * first
    second = change(midway)
    midway += h * half_2 * second
    third = change(midway)
    end = full * u
    end += h * phi_1 * first
    fourth = change(end + 2 * h * phi_2 * third)
    second += third
    second *= h * (2 * phi_2 - 4 * phi_3)
    end += second
    end += last * fourth
    new_rate = rate_of(end.view(np.complex128))
    fourth += first
    fourth -= _real(new_rate)
    fourth *= last
    return end.view(np.complex128), new_rate, fourth.view(np.complex128)


def _real(spectrum: Spectrum) -> FloatArray:
    return spectrum.view(np.float64)


def _phi_functions(damping: FloatArray, h: float) -> FloatArray:
    """Return φ_0 to φ_3 of -h γ, shaped for the real view of a spectrum."""
    phi = np.empty((4, *damping.shape))
    loops.phi_functions(damping.ravel(), h, phi.reshape(4, -1))
    return phi if damping.shape[-1] == 1 else np.repeat(phi, 2, axis=-1)


def _relative(error: Spectrum, state: Spectrum) -> float:
    """Return the error of the waves over their size, or that of the uniform order if it is larger.

    Measuring against the mean density would let a small wave grow at any rate.
    """
    floor = _NEGLIGIBLE * float(np.linalg.norm(state[:, 0, 0, 0]))
    (wave_error, uniform_error), (waves, uniform) = _sizes(error), _sizes(state)
    ratio = max(wave_error / (waves + floor), uniform_error / (uniform + waves + floor))
    return ratio if math.isfinite(wave_error + uniform_error + waves + uniform) else math.inf


def _sizes(spectrum: Spectrum) -> tuple[float, float]:
    flat = _real(spectrum).reshape(*spectrum.shape[:2], -1)
    waves, order = flat[..., 2:], flat[:, 1:, :2]
    return math.sqrt(np.einsum("ijk,ijk->", waves, waves)), float(np.linalg.norm(order))
