"""The homogeneous state, and its closed form for the paper's law."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import i0e, i1e

from mpiswarm.bridge import brief
from mpiswarm_analysis.space.arrays import FloatArray

CRITICAL_KAPPA = 2.0


@brief()
@dataclass(frozen=True)
class SpeciesOrder:
    """One species in a homogeneous state. `heading` is its angle to the whole, or NaN if it has none."""

    density: float
    polar_order: float
    nematic_order: float
    heading: float


@brief("kappa", "polar_order", "nematic_order", "symmetry")
@dataclass(frozen=True)
class MeanField:
    """The homogeneous state that is stable against homogeneous perturbations.

    Polar order grows out of disorder where `kappa` is above 2.

    `polar_order` is the Φ that infinitely many particles would have in this state.
    """

    kappa: float
    polar_order: float

    @property
    def ordered(self) -> bool:
        """Whether some headings are likelier than others."""
        return self.polar_order > 0

    @property
    def symmetry(self) -> str:
        """The kind of order: "disordered", "polar", "nematic", or such as "4-fold"."""
        return "polar" if self.ordered else "disordered"

    @property
    def rotation(self) -> float:
        """The rate at which the whole state turns, anticlockwise."""
        return 0.0

    @property
    def species(self) -> dict[str, "SpeciesOrder"]:
        """The order of each species of a mixture."""
        return {}

    @property
    def nematic_order(self) -> float:
        """⟨cos 2φ⟩ = I2(κΦ) / I0(κΦ), which the recurrence of the Bessel functions makes 1 - 2/κ."""
        return 1 - CRITICAL_KAPPA / self.kappa if self.ordered else 0.0

    def distribution(self, angle: ArrayLike) -> FloatArray:
        """Return the probability density exp(κΦ cos φ) / 2π I0(κΦ) of angles φ from the mean heading."""
        x = self.kappa * self.polar_order
        exponent = -2 * x * np.sin(np.asarray(angle, dtype=np.float64) / 2) ** 2
        return np.asarray(np.exp(exponent) / (2 * math.pi * i0e(x)))


def polar_order_at(kappa: float) -> float:
    """Return the largest solution of Φ = I1(κΦ) / I0(κΦ): 0 up to κ = 2."""
    return _self_consistent(kappa, lambda x: float(i1e(x) / i0e(x)))


def harmonics(kappa: float, truncation: int) -> FloatArray:
    """Return ⟨cos nφ⟩ for n = 0..truncation in the stationary state of the *truncated* hierarchy.

    These tend to I_n(κΦ) / I_0(κΦ). Linearising about them, and not about the Bessel functions, keeps the
    rotation of the whole flock exactly neutral at every truncation, so that the small growth rates of long
    waves are not swamped by the truncation error.
    """

    def ratios(x: float) -> list[float]:
        falling = [0.0]
        for n in range(truncation, 0, -1):
            falling.append(x / (2 * n + x * falling[-1]))
        return falling[:0:-1]

    polar_order = _self_consistent(kappa, lambda x: ratios(x)[0])
    return np.cumprod([1.0, *ratios(kappa * polar_order)], dtype=np.float64)


def _self_consistent(kappa: float, response: Callable[[float], float]) -> float:
    """Return the root Φ > 0 of Φ = response(κΦ), or 0 where there is none."""

    def excess(phi: float) -> float:
        return response(kappa * phi) / phi - 1 if phi else kappa / CRITICAL_KAPPA - 1

    if kappa <= CRITICAL_KAPPA:
        return 0.0
    if excess(1.0) >= 0:
        return 1.0
    return float(brentq(excess, 0.0, 1.0, xtol=1e-16, maxiter=500))
