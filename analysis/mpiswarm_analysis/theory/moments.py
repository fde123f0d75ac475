"""The equations for three fields, ρ, f1 = ρ⟨exp iφ⟩ and f2 = ρ⟨exp 2iφ⟩, before f2 is eliminated.

They use the complex derivative D = (∂x + i ∂y) / 2.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.hydrodynamic import Hydrodynamics, fastest_first
from mpiswarm_analysis.theory.medium import ComplexArray
from mpiswarm_analysis.theory.modes import State


def three_field_rates(
    theory: Hydrodynamics, rho: FloatArray, f1: ComplexArray, f2: ComplexArray, box: tuple[float, float]
) -> tuple[FloatArray, ComplexArray, ComplexArray]:
    """Return the time derivatives of fields of shape (nx, ny) on a periodic grid, by spectral derivatives.

    `rho` is the density ρ, `f1` is ρ⟨exp(iφ)⟩ and `f2` is ρ⟨exp(2iφ)⟩. `theory` comes from `hydrodynamics`,
    and `box` is (lx, ly).
    """
    kx, ky = (2 * math.pi * np.fft.fftfreq(n, side / n) for n, side in zip(rho.shape, box, strict=True))
    d, d_bar = (1j * kx[:, None] - ky) / 2, (1j * kx[:, None] + ky) / 2

    def apply(symbol: Any, field: Any) -> Any:
        return np.fft.ifft2(symbol * np.fft.fft2(field))

    s0, xi_1, xi_2, xi_3, xi_4, xi_5 = _constants(theory)
    gathering = 32 / 9 * xi_3 - xi_2
    d_rho, d_f1 = apply(d, rho), apply(d, f1)
    polar = (
        (xi_1 * rho - xi_5) * f1
        - xi_1 * f2 * f1.conj()
        + (32 / 45 * xi_3 * rho - s0) * apply(d_bar, f2)
        + (gathering * rho - s0) * d_rho
        - 64 / 45 * xi_3 * f1.conj() * d_f1
        + xi_4 * rho / 2 * (apply(4 * d * d_bar, f1) + 2 * apply(d * d, f1.conj()))
    )
    nematic = 2 * (
        -2 * xi_5 * f2
        + xi_1 * f1**2
        - (s0 / 2 + 64 / 45 * xi_3 * rho) * d_f1
        + gathering * f1 * d_rho
        - xi_4 * rho * apply(d * d, rho)
    )
    return -2 * s0 * apply(d_bar, f1).real, polar, nematic


def three_field_eigenvalues(
    theory: Hydrodynamics, k: ArrayLike, angle: ArrayLike = 0.0, *, state: State = "auto"
) -> ComplexArray:
    """Return the five σ of the linearised equations, the fastest first, as `Hydrodynamics.eigenvalues`.

    `theory` comes from `hydrodynamics`. `k` is the wavenumber, and `angle` is in radians between the
    wavevector and the mean heading. `state` is the homogeneous state that is perturbed: "auto" takes the
    ordered one where there is one, and "disordered" the gas.
    """
    k, angle = np.broadcast_arrays(np.asarray(k, dtype=np.float64), np.asarray(angle, dtype=np.float64))
    s0, xi_1, xi_2, xi_3, xi_4, xi_5 = _constants(theory)
    rho = theory.density
    f1 = rho * theory.polar_order if theory.is_ordered(state) else 0.0
    f2 = xi_1 * f1**2 / (2 * xi_5)
    gathering = 32 / 9 * xi_3 - xi_2

    matrix = np.zeros((*k.shape, 5, 5), dtype=np.complex128)
    for sign in (1, -1):  # f(-n) is the conjugate of f(n), and obeys its equation with D and D* swapped
        d, d_bar = (-0.5j * k * np.exp(side * 1j * angle) for side in (sign, -sign))
        elements = {
            (0, 1): -s0 * d_bar,
            (1, 0): xi_1 * f1 + (gathering * rho - s0) * d,
            (1, 1): theory.lambda_1 - 64 / 45 * xi_3 * f1 * d + 2 * xi_4 * rho * d * d_bar,
            (1, -1): -xi_1 * f2 + xi_4 * rho * d * d,
            (1, 2): -xi_1 * f1 + (32 / 45 * xi_3 * rho - s0) * d_bar,
            (2, 0): 2 * (gathering * f1 * d - xi_4 * rho * d * d),
            (2, 1): 4 * xi_1 * f1 - (s0 + 128 / 45 * xi_3 * rho) * d,
            (2, 2): -4 * xi_5,
        }
        for (row, column), value in elements.items():
            matrix[..., 2 + sign * row, 2 + sign * column] = value
    return fastest_first(matrix)


def temperature_tensor(rho: ArrayLike, f1: ArrayLike, f2: ArrayLike) -> FloatArray:
    """Return the covariance of (cos φ, sin φ), shape (..., 2, 2), from the three fields.

    `rho` is the density ρ, `f1` is ρ⟨exp(iφ)⟩ and `f2` is ρ⟨exp(2iφ)⟩, all of one shape.
    """
    polar, nematic = np.divide(f1, rho), np.divide(f2, rho)
    excess = (nematic - polar**2) / 2
    mean = (1 - np.abs(polar) ** 2) / 2
    rows = ((mean + excess.real, excess.imag), (excess.imag, mean - excess.real))
    return np.stack([np.stack(row, axis=-1) for row in rows], axis=-2)


def _constants(theory: Hydrodynamics) -> tuple[float, ...]:
    return theory.s0, theory.xi_1, theory.xi_2, theory.xi_3, theory.xi_4, theory.xi_5
