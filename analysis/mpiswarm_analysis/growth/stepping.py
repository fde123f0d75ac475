"""The kinetic rate for particles that move in Euler steps, as simulated ones do.

A step of finite length shifts a growth rate by a term ∝ dt, which no density removes. In mean field, one step
is exactly this map, which is linearised here:

    g_n → exp(-n² dt d_phi / s0²) ∫ p exp(i k·(r + s0 e dt) + i n (φ + F dt / s0)) d²r dφ
"""

import math

import numpy as np
from scipy.optimize import brentq

from mpiswarm import Config
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.forces import forces_along_x
from mpiswarm_analysis.theory.medium import ComplexArray, Medium


def stepped_growth_rate(config: Config, k: float, angle: float, ordered: bool, truncation: int) -> float:
    """Return the leading growth rate of the mean-field map of one step of length `config.run.dt`."""
    medium, dt, s0 = Medium.of(config), config.run.dt, config.model.s0
    n, p = np.arange(-truncation, truncation + 1), np.arange(-2 * truncation, 2 * truncation + 1)
    phi = np.linspace(0, 2 * math.pi, 8 * truncation + 4 * math.ceil(k * s0 * dt), endpoint=False)
    series = np.exp(-1j * np.outer(phi, n))

    def turned(polar_order: float) -> ComplexArray:
        """Return the weights (len(n), len(phi)) that give the harmonics one step later."""
        heading = phi - dt * medium.kappa * medium.diffusion * polar_order * np.sin(phi)
        return np.asarray(
            np.exp(1j * np.outer(n, heading) - dt * medium.diffusion * n[:, None] ** 2) / len(phi)
        )

    def stationary(polar_order: float) -> FloatArray:
        system = (turned(polar_order) @ series).real - np.eye(len(n))
        system[truncation] = n == 0
        return np.asarray(np.linalg.solve(system, (n == 0).astype(float)), dtype=np.float64)

    def excess(polar_order: float) -> float:
        return float(stationary(polar_order)[truncation + 1] / polar_order - 1)

    # The steps move the transition too, so that a barely ordered state may have no counterpart.
    exists = ordered and excess(1e-6) > 0 > excess(1.0)
    polar_order = brentq(excess, 1e-6, 1.0) if exists else 0.0
    forces = forces_along_x(medium, np.array([k]), 2 * truncation, truncation)[0] * np.exp(-1j * angle * n)
    torque = np.exp(-1j * np.outer(phi - angle, p)) @ forces / s0
    density = medium.density / (2 * math.pi) * (series @ stationary(polar_order))
    weights = turned(polar_order) * np.exp(1j * k * s0 * dt * np.cos(phi - angle))
    step = weights @ series + 1j * dt * n[:, None] * ((weights * density) @ torque)
    return math.log(np.abs(np.linalg.eigvals(step)).max()) / dt
