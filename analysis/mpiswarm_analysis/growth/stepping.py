"""The kinetic rate for particles that move in Euler steps, as simulated ones do.

A step of finite length shifts a growth rate by a term ∝ dt, which no density removes. In mean field, one step
is exactly this map, which is linearised here:

    g_n → exp(-n² dt d_phi / s0²) ∫ p exp(i k·(r + s0 e dt) + i n (φ + Ω dt)) d²r dφ
"""

import math

import numpy as np
from scipy.optimize import brentq

from mpiswarm import Config
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.any_operator import AnyOperator, Forces
from mpiswarm_analysis.theory.forces import forces_along_x
from mpiswarm_analysis.theory.hierarchy import Hierarchy, Steady
from mpiswarm_analysis.theory.medium import ComplexArray
from mpiswarm_analysis.theory.mixture import Mixture, medium_of
from mpiswarm_analysis.theory.states import AnyMeanField, disordered, state_of

_MOST_STEPS_A_TURN = 50_000


def stepped_growth_rate(config: Config, k: float, angle: float, ordered: bool, truncation: int) -> float:
    """Return the leading growth rate of the mean-field map of one step of length `config.run.dt`."""
    medium, dt, s0 = medium_of(config), config.run.dt, config.model.s0
    if isinstance(medium, Mixture):
        state = state_of(medium) if ordered else disordered(medium)
        assert isinstance(state, AnyMeanField)
        return _Map(AnyOperator(medium, state.steady, truncation), dt, k).growth_rate(angle)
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


class _Map:
    """One step of any mixture, in the frame of its state."""

    def __init__(self, operator: AnyOperator, dt: float, k: float) -> None:
        self._operator, self._mixture, self._dt, self._k = operator, operator.mixture, dt, k
        self._hierarchy = Hierarchy(operator.mixture, operator.truncation)
        points = 8 * operator.truncation + 4 * math.ceil(k * self._mixture.speed * dt)
        self._phi = np.linspace(0, 2 * math.pi, points, endpoint=False)
        self._series = np.exp(-1j * np.outer(self._phi, operator.n))
        self._wide_series = np.exp(-1j * np.outer(self._phi, np.arange(-operator.rows, operator.rows + 1)))

    def growth_rate(self, angle: float) -> float:
        """Return the leading rate; NaN for a state that turns too slowly for its steps to be multiplied."""
        state, forces = self._steady(), self._operator.forces(np.array([self._k]))
        weights, turning = self._weights(state), state.ordered and self._operator.state.rotation
        steps = max(1, round(2 * math.pi / abs(state.rotation * self._dt))) if turning else 1
        if steps > _MOST_STEPS_A_TURN:
            return math.nan
        product, logarithm = np.eye(state.c.size, dtype=np.complex128), 0.0
        for step in range(steps):
            chi = angle - math.copysign(2 * math.pi, state.rotation) * step / steps
            product = self._linearised(state, weights, self._k, chi, forces) @ product
            size = np.abs(product).max()
            product, logarithm = product / size, logarithm + math.log(size)
        return (logarithm + math.log(np.abs(np.linalg.eigvals(product)).max())) / (steps * self._dt)

    def _weights(self, state: Steady) -> ComplexArray:
        """Return the weights (species, n, φ) that give the harmonics one step later."""
        n, turning = self._operator.n[:, None], (self._hierarchy.field(state.c) @ self._series.T).real
        heading = self._phi + self._dt * (turning - state.rotation)
        damping = self._dt * self._mixture.d_r[:, None, None] * n**2
        return np.asarray(np.exp(1j * n * heading[:, None] - damping) / len(self._phi))

    def _linearised(
        self, state: Steady, weights: ComplexArray, k: float, angle: float, forces: Forces
    ) -> ComplexArray:
        n, rows, mixture = self._operator.n, self._operator.rows, self._mixture
        phases = np.exp(1j * angle * (np.arange(-rows, rows + 1)[:, None] - n))
        blocks = []
        for own, row in enumerate(forces):
            moved = weights[own] * np.exp(1j * k * mixture.s0[own] * self._dt * np.cos(self._phi - angle))
            density = mixture.densities[own] / (2 * math.pi) * (self._series @ state.c[own])
            response = 1j * self._dt * n[:, None] * ((moved * density) @ self._wide_series)
            blocks.append([response @ (force[0] * phases) for force in row])
            blocks[own][own] += moved @ self._series
        return np.block(blocks)

    def _steady(self) -> Steady:
        """Return the state that steps leave unchanged, by Newton's method from that of continuous time."""
        state, mixture = self._operator.state, self._mixture
        if not state.ordered:
            return state
        n, forces = np.tile(self._operator.n, len(state.c)), self._operator.forces(np.zeros(1))
        free, scale = (n != 0) & (state.c.ravel() != 0), np.repeat(mixture.densities, state.c.shape[1])
        for _ in range(20):
            weights, c = self._weights(state), state.c.flatten()
            after = np.einsum("snp,ps->sn", weights, self._series @ state.c.T).ravel()
            matrix = self._linearised(state, weights, 0.0, 0.0, forces) * scale / scale[:, None]
            turn = (1j * n * c)[free] * (not mixture.driven)
            inner = matrix[np.ix_(free, free)] - np.eye(free.sum())
            system = np.block([[inner, -self._dt * turn[:, None]], [turn.conj(), 0]])
            step = np.linalg.lstsq(system, np.append((c - after)[free], 0))[0]
            c[free] += step[:-1]
            state = Steady(c.reshape(state.c.shape), state.rotation + step[-1].real)
            if np.abs(step[:-1]).max() < 1e-11:
                break
        # The steps move the transition too, so that a barely ordered state may have no counterpart.
        return state if np.abs(c[free]).max() > 1e-5 else Steady.even(len(state.c), self._operator.truncation)
