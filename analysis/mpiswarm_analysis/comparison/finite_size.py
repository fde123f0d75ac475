"""Mean-field polar order for a finite number of particles.

N headings that all feel one mean field have the stationary weight exp(N κ Φ² / 2). Times the chance that
random headings give Φ, in the saddle-point approximation, this is the distribution of Φ. Its mean is the
floor √(π / 4N) at κ = 0 and √(π / 4N (1 - κ/2)) below the transition, crosses κ = 2 smoothly, and tends to
the mean-field Φ above it.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import i0e, i1e

from mpiswarm_analysis.theory.homogeneous import CRITICAL_KAPPA, polar_order_at


def field_for(order: float) -> float:
    """Return the x at which the distribution ∝ exp(x cos φ) has ⟨cos φ⟩ = `order`."""
    return float(brentq(lambda x: i1e(x) / i0e(x) - min(order, 1 - 1e-6), 0.0, 1e7))


def finite_polar_order(kappa: float, n: int) -> tuple[float, float]:
    """Return the mean and the standard deviation of Φ for `n` particles at the coupling κ."""
    if n == 1:
        return 1.0, 0.0
    # The variable is the field x at which free headings have Φ = I1(x) / I0(x).
    size = 1 + abs(kappa)
    x = np.geomspace(1e-3 / math.sqrt(n * size), 1e4 * size, 3000)
    if kappa > CRITICAL_KAPPA:
        width = min(0.99, 20 / math.sqrt(n) / min(1.0, kappa - CRITICAL_KAPPA))
        x = np.union1d(x, kappa * polar_order_at(kappa) * (1 + width * np.linspace(-1, 1, 1000)))
    order = i1e(x) / i0e(x)
    slope = np.where(x < 1e3, 1 - order / x - order**2, 0.5 / x**2)
    exponent = n * (np.log(i0e(x)) + x * (1 - order) + kappa * order**2 / 2)
    weight = np.sqrt(x * order * slope) * np.exp(exponent - exponent.max())
    weight *= np.gradient(x)
    mean = float(np.average(order, weights=weight))
    return mean, math.sqrt(np.average((order - mean) ** 2, weights=weight))
