"""The force matrix: the angular harmonics of the mean force that a plane wave of particles exerts."""

import math
from functools import lru_cache

import numpy as np

from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.theory.medium import ComplexArray, Medium


def forces_along_x(medium: Medium, k: FloatArray, rows: int, columns: int) -> ComplexArray:
    """Return K[p, n] for wavevectors (k, 0), shape (len(k), 2 rows + 1, 2 columns + 1), centred on 0.

    A wavevector at the angle χ multiplies each element by exp(i (p - n) χ).
    """
    s0, largest = medium.model.s0, float(k.max())
    r, alignment, attraction = medium.selective(largest)
    difference, total = bessel_moments(k, r, np.stack([alignment, attraction]), rows + columns)
    r, repulsion = medium.repulsive(largest)
    core = 2 * math.pi**2 * bessel_moments(k, r, repulsion[None], 1)[0, :, 1]

    order, coefficient = _odd_orders(rows, columns)
    matrix = (2 * s0 * coefficient * total[:, order]).astype(np.complex128)
    j0, j2 = (s0 * math.pi**2 / 2j * difference[:, nu] for nu in (0, 2))
    for p, n, element in ((1, 1, j0), (1, -1, -j2), (2, 0, j2), (1, 0, core)):
        matrix[:, rows + p, columns + n] += element
        matrix[:, rows - p, columns - n] -= element
    return matrix


def bessel_moments(k: FloatArray, r: FloatArray, weights: FloatArray, highest: int) -> FloatArray:
    """Return Σ weight r J_ν(k r) for ν = 0..highest, shape (len(weights), len(k), highest + 1).

    `weights` is (any, len(r)). The J_ν(x) are the Fourier coefficients of exp(i x sin θ), so one transform
    gives every order at once.
    """
    moments = np.zeros((len(weights), len(k), highest + 1))
    if not len(r):
        return moments
    x = float(k.max() * r.max())
    alive = math.ceil(x + 10 * x ** (1 / 3) + 8)  # J_ν(x) is below rounding from this order on
    sine = np.sin(np.arange(2 * alive) * (math.pi / alive))
    kept = min(alive, highest + 1)
    for i, wavenumber in enumerate(k):
        wave = (weights * r) @ np.exp(1j * wavenumber * np.outer(r, sine))
        moments[:, i, :kept] = np.fft.fft(wave)[:, :kept].real / len(sine)
    return moments


@lru_cache(maxsize=32)
def _odd_orders(rows: int, columns: int) -> tuple[IntArray, FloatArray]:
    """Return the Bessel order |p - n| of each element, and its (-1)^s Λ or -(-1)^s Γ; 0 at even orders."""
    p, n = np.meshgrid(np.arange(-rows, rows + 1), np.arange(-columns, columns + 1), indexing="ij")
    order = np.abs(n - p)
    s = order // 2
    q = np.where(n > p, p, -p).astype(np.float64)  # Γ(p, s) = Λ(-p, s)
    odd = 2.0 * s + 1
    factor = 32 * p / ((odd - 2) * odd * (odd + 2) * (odd + 2 * q - 2) * (odd + 2 * q) * (odd + 2 * q + 2))
    return order, np.where(order % 2 == 1, (-1.0) ** s * factor, 0.0)
