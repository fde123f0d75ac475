"""The kinetic equation of any mixture, linearised about a homogeneous state and truncated.

It acts on g[species, n] = ∫ δp exp(i k·r + i n φ) d²r dφ, in the frame of the state. If the state turns at
the rate ω, k turns the other way in that frame, and a wave grows at the rate of a Floquet exponent.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import eig, expm

from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.hierarchy import Hierarchy, Steady
from mpiswarm_analysis.theory.medium import ComplexArray
from mpiswarm_analysis.theory.mixture import Mixture

Forces = list[list[ComplexArray]]

_ELEMENTS_AT_ONCE = 2**20
_MOST_STEPS = 100
# The commutator-free Magnus step of fourth order: two times, and the weight of the nearer in each factor.
_TIMES, _NEARER = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6, 0.25 + math.sqrt(3) / 6


class AnyOperator:
    """The matrices M(k) of dg/dt = M g, about a state that is steady in this very truncation.

    That keeps a turn of the whole state exactly neutral, so that truncation does not swamp long waves.
    """

    def __init__(self, mixture: Mixture, state: Steady, truncation: int) -> None:
        self.mixture, self.truncation = mixture, truncation
        hierarchy, self.isotropic = Hierarchy(mixture, truncation), not state.ordered
        exact = None if self.isotropic else hierarchy.settled(state)
        self.state = state.resized(truncation)
        if exact is not None and exact.ordered:
            self.state = Steady(exact.c, exact.rotation if state.rotation else 0.0)
        n = self.n = hierarchy.n
        self.rows = truncation if self.isotropic else 2 * truncation
        self._p = np.arange(-self.rows, self.rows + 1)
        wide = self.state.resized(3 * truncation).c[:, 3 * truncation + n[:, None] - self._p]
        self._response = 1j * n[:, None] * wide * mixture.densities[:, None, None] / (2 * math.pi)
        self._carried = hierarchy.carried(self.state)
        self.size = self.state.c.size

    def forces(self, k: FloatArray) -> Forces:
        """Return for each pair of species the conjugate of the coupling matrix, for k along x."""
        return [
            [c.along_x(k, self.rows, self.truncation).conj() for c in row] for row in self.mixture.couplings
        ]

    def matrix(self, k: float, angle: float) -> ComplexArray:
        """Return M for a wavevector at `angle` to the state's x axis."""
        wavenumbers = np.array([k])
        return np.asarray(self._assemble(wavenumbers, self.forces(wavenumbers), np.array([angle]))[0])

    def leading(self, k: FloatArray, angles: FloatArray) -> ComplexArray:
        """Return the σ with the largest real part, shape (len(k), len(angles))."""
        if self.state.rotation:
            exponents = [self.floquet(wavenumber, 0.0, vectors=False)[0] for wavenumber in k]
            return np.outer([values[values.real.argmax()] for values in exponents], np.ones(len(angles)))
        result = np.empty((len(k), len(angles)), dtype=np.complex128)
        batch = max(1, _ELEMENTS_AT_ONCE // self.size**2)
        for start in range(0, len(k), batch):
            part = k[start : start + batch]
            forces = self.forces(part)
            for j, angle in enumerate(angles):
                # Across a mirror axis the matrix is real, which makes its eigenvalues far cheaper.
                matrices: Any = self._assemble(
                    part, forces, np.array([math.pi / 2 if self.isotropic else angle])
                )
                real = np.abs(matrices.imag).max() < 1e-15 * np.abs(matrices.real).max()
                values = np.linalg.eigvals(matrices.real if real else matrices)
                result[start : start + batch, j] = values[np.arange(len(part)), values.real.argmax(axis=1)]
        return result

    def growth_rates(self, k: FloatArray, angles: FloatArray) -> FloatArray:
        """Return the real part of `leading`."""
        return self.leading(k, angles).real

    def floquet(self, k: float, angle: float, *, vectors: bool = True) -> tuple[ComplexArray, ...]:
        """Return the exponents of a turning state, and the left and right vectors when k is at `angle`.

        Frequencies are defined up to multiples of ω. Modes that decay to rounding in a turn are not resolved.
        """
        if not k:
            return tuple(eig(self.matrix(0.0, 0.0), left=True))
        half, logarithm = np.eye(self.size, dtype=np.complex128), 0.0
        for step, shift in self.half_turn(k, angle):
            half = step @ half
            size = np.abs(half).max()
            half, logarithm = half / size, logarithm + shift + math.log(size)
        whole = self.reversed(half) @ half
        multipliers, *sides = eig(whole, left=True) if vectors else (np.linalg.eigvals(whole),)
        exponents: Any = np.log(np.where(multipliers == 0, 1e-300, multipliers + 0j)) + 2 * logarithm
        return exponents * abs(self.state.rotation) / (2 * math.pi), *sides

    def half_turn(self, k: float, angle: float, fewest: int = 0) -> Iterator[tuple[ComplexArray, float]]:
        """Yield the propagators of equal steps through half a turn, each divided by exp of the number."""
        rotation, wavenumbers = self.state.rotation, np.array([k])
        duration = math.pi / abs(rotation)
        # The steps grow with the truncation, so that one test of convergence covers both.
        phase = min(k * self.mixture.speed, 3 * self.mixture.rate) * duration
        steps = max(fewest, min(math.ceil(self.truncation / 16 * (6 + phase)), _MOST_STEPS))
        forces, dt = self.forces(wavenumbers), duration / steps
        for step in range(steps):
            early, late = dt * self._assemble(wavenumbers, forces, angle - rotation * dt * (step + _TIMES))
            first, second = (_NEARER * a + (0.5 - _NEARER) * b for a, b in ((early, late), (late, early)))
            shift = float(np.linalg.eigvals(first).real.max()) if dt * self.mixture.rate > 50 else 0.0
            lowered = shift * np.eye(self.size)
            yield expm(second - lowered) @ expm(first - lowered), 2 * shift

    def reversed(self, matrix: ComplexArray) -> ComplexArray:
        """Return for -k what `matrix` is for k. Since densities are real, that is its conjugate at -n."""
        flip = np.arange(self.size).reshape(self.state.c.shape)[:, ::-1].ravel()
        return np.asarray(matrix[np.ix_(flip, flip)].conj())

    def _assemble(self, k: FloatArray, forces: Forces, angle: FloatArray) -> ComplexArray:
        """Return M for wavenumbers and angles, of which one list has a single entry."""
        species, width = self.state.c.shape
        result = np.empty((max(len(k), len(angle)), species, width, species, width), dtype=np.complex128)
        chi, raising = angle[:, None, None], np.eye(width, k=1)
        streaming = 0.5j * k[:, None, None] * (raising * np.exp(-1j * chi) + raising.T * np.exp(1j * chi))
        for own, row in enumerate(forces):
            response = self._response[own] * np.exp(1j * chi * self._p)
            for other, force in enumerate(row):
                result[:, own, :, other] = response @ force * np.exp(-1j * chi * self.n)
            result[:, own, :, own] += self.mixture.s0[own] * streaming + self._carried[own]
        return result.reshape(-1, self.size, self.size)
