"""The Fokker-Planck operator, linearised about a homogeneous state and truncated.

It acts on g_n = ∫ δp exp(i k·r + i n φ) d²r dφ for |n| ≤ truncation. The mean heading is the x axis.
"""

import math
from typing import Any

import numpy as np

from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.forces import forces_along_x
from mpiswarm_analysis.theory.homogeneous import harmonics
from mpiswarm_analysis.theory.medium import ComplexArray, Medium

ACROSS = math.pi / 2
_ELEMENTS_AT_ONCE = 2**20


class Operator:
    """The matrices M(k) of d g / dt = M g, about the state with the coupling `kappa` (0: disordered)."""

    def __init__(self, medium: Medium, kappa: float, truncation: int) -> None:
        self.medium, self.truncation = medium, truncation
        self.state = harmonics(kappa, truncation)
        self.isotropic = not self.state[1]
        n = self._n = np.arange(-truncation, truncation + 1)
        self._rows = truncation if self.isotropic else 2 * truncation
        self._p = np.arange(-self._rows, self._rows + 1)
        self._turning = 1j * n[:, None] * medium.density / (2 * math.pi * medium.model.s0)
        padded = np.concatenate([self.state, np.zeros(2 * truncation)])
        self._response = self._turning * padded[np.abs(n[:, None] - self._p)]
        self._raising = np.eye(len(n), k=1) * (0.5j * medium.model.s0)
        # The homogeneous state exerts the force κΦ sin φ, which couples neighbouring harmonics.
        field = medium.diffusion * kappa * self.state[1] / 2
        self._at_rest = n[:, None] * field * (np.eye(len(n), k=-1) - np.eye(len(n), k=1))
        self._at_rest -= np.diag(medium.diffusion * n**2)

    def matrix(self, k: float, angle: float) -> ComplexArray:
        """Return M, shape (2 truncation + 1,) * 2, for a wavevector at `angle` to the mean heading."""
        wavenumbers = np.array([k])
        return np.asarray(self._assemble(wavenumbers, self._forces(wavenumbers), angle)[0])

    def leading(self, k: FloatArray, angles: FloatArray) -> ComplexArray:
        """Return the eigenvalue with the largest real part, shape (len(k), len(angles))."""
        result = np.empty((len(k), len(angles)), dtype=np.complex128)
        batch = max(1, _ELEMENTS_AT_ONCE // self._response.size)
        for start in range(0, len(k), batch):
            part = k[start : start + batch]
            forces = self._forces(part)
            for j, angle in enumerate(angles):
                values = self._eigenvalues(part, forces, 0.0 if self.isotropic else angle)
                result[start : start + batch, j] = values[np.arange(len(part)), values.real.argmax(axis=1)]
        return result

    def growth_rates(self, k: FloatArray, angles: FloatArray) -> FloatArray:
        """Return the real part of `leading`."""
        return self.leading(k, angles).real

    def _forces(self, k: FloatArray) -> ComplexArray:
        return forces_along_x(self.medium, k, self._rows, self.truncation)

    def _assemble(self, k: FloatArray, forces: ComplexArray, angle: float) -> ComplexArray:
        interaction = (self._response * np.exp(1j * angle * self._p)) @ forces * np.exp(-1j * angle * self._n)
        streaming = self._raising * np.exp(-1j * angle) + self._raising.T * np.exp(1j * angle)
        return np.asarray(interaction + k[:, None, None] * streaming + self._at_rest)

    def _eigenvalues(self, k: FloatArray, forces: ComplexArray, angle: float) -> ComplexArray:
        """Return all eigenvalues, using the symmetries that make the matrices smaller or real."""
        matrices: Any = self._assemble(k, forces, angle)
        if angle != 0:
            blocks = [matrices.real if angle == ACROSS else matrices]
        else:
            # The mirror in the x axis separates cos nφ from sin nφ.
            middle = self.truncation
            same, mirrored = matrices[:, middle:, middle:], matrices[:, middle:, middle::-1]
            if self.isotropic:
                phase = 1j ** (np.arange(middle + 1) % 4)
                same, mirrored = ((half * np.outer(phase.conj(), phase)).real for half in (same, mirrored))
            even = same + mirrored
            even[:, :, 0] /= 2
            blocks = [even, (same - mirrored)[:, 1:, 1:]]
        return np.concatenate([np.linalg.eigvals(block) for block in blocks], axis=1).astype(np.complex128)
