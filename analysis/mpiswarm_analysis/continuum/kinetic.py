"""The nonlinear, nonlocal kinetic equation ∂t p = -s0 e·∇p - ∂φ (Ω p) + d_r ∂φ² p, for any law.

The state holds f_n = ∫ p exp(i n φ) dφ as the real fields ρ, Re f1, Im f1, Re f2, and so on. Streaming, noise
and the turning rate Ω are linear in it, and are taken wave by wave. Only the product Ω p needs points, and
half as many again along each axis keep it free of aliasing.
"""

import math

import numpy as np

from mpiswarm import InputError
from mpiswarm.bridge import Law
from mpiswarm_analysis.continuum import loops
from mpiswarm_analysis.continuum.grid import (
    Box,
    Grid,
    Spectrum,
    circle,
    circle_basis,
    harmonic_numbers,
    padded_shape,
    to_points,
    to_waves,
    wave_vectors,
)
from mpiswarm_analysis.continuum.threads import Threads
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.coupling import coupling_matrix

_TURN_SAMPLES = 1 << 18


class Kinetic:
    """The kinetic equation of a law, in a box and on a grid."""

    def __init__(self, law: Law, box: Box, grid: Grid, threads: Threads) -> None:
        self._grid, self._threads, self._speeds = grid, threads, law.s0
        self._shape = padded_shape(grid, 2)
        top, kinds = grid.highest[2], range(law.kinds)
        n = harmonic_numbers(2 * top + 1)
        self.damping = np.outer([law.d_r(own) for own in kinds], n**2)[:, :, None, None]

        kx, ky = wave_vectors(grid, box)
        self._kx, self._ky = kx.ravel(), ky
        vectors = (kx + 1j * ky).ravel()
        # Waves of one length share a matrix, and are taken in turn while it is in the cache.
        squares, shells = np.unique((kx**2 + ky**2).ravel(), return_inverse=True)
        self._places = np.argsort(shells, kind="stable")
        self._shells = shells[self._places]
        self._directions = np.exp(1j * np.angle(vectors[self._places]))
        self._tables = [[_table(law, np.sqrt(squares), top, own, other) for other in kinds] for own in kinds]

        turns = np.stack([_turn(law, own, top) for own in kinds])
        if not np.isfinite(turns).all():
            raise InputError("model.turn is not a finite number at every heading; mend the formula")
        rows = max(_needed(turns), *(table.shape[2] // 2 for row in self._tables for table in row))
        self._turns = turns[:, :rows]
        angles = circle(2 * top + rows // 2 + 1)
        basis = circle_basis(top, angles)
        self._to_turning = np.ascontiguousarray(basis[:rows].T)
        self._to_density = np.ascontiguousarray(basis.T * np.where(n, 2, 1))
        # By parts, -∂φ (Ω p) changes the field of each basis function by ∫ Ω p times its derivative.
        slopes = np.stack([-basis[2::2], basis[1::2]], axis=1).reshape(2 * top, -1)
        self._to_fields = slopes * n[1:, None] / len(angles)
        self._points = np.empty((2 * top + 1 + rows, *self._shape))

    def rate(self, state: Spectrum) -> Spectrum:
        """Return ∂t of a state (species, fields, rows, columns), but for the noise."""
        result = np.empty_like(state)
        for own in range(len(state)):
            self._rate_of(state[own], self._turning(state, own), self._speeds[own], result[own])
        return result

    def _turning(self, state: Spectrum, own: int) -> Spectrum:
        """Return the coefficients of 1, cos φ, sin φ, ... in the Ω of one species."""
        turning = np.zeros((self._turns.shape[1], len(self._places)), dtype=np.complex128)
        turning[:, 0] = self._turns[own]

        def couple(part: slice) -> None:
            waves = self._shells[part], self._places[part], self._directions[part]
            for source, table in zip(state, self._tables[own], strict=True):
                loops.add_turning(source.reshape(len(source), -1), table, *waves, turning)

        self._threads.each(couple, len(self._places), state.shape[1])
        return turning.reshape(-1, *state.shape[2:])

    def _rate_of(self, state: Spectrum, turning: Spectrum, s0: float, rate: Spectrum) -> None:
        fields, area, each = len(state), math.prod(self._shape), self._threads.each
        p, omega = self._points[:fields], self._points[fields:]
        flat_p, flat_omega = p.reshape(fields, area), omega.reshape(-1, area)

        def sample_p(part: slice) -> None:
            p[part] = to_points(state[part], self._shape)

        def sample_omega(part: slice) -> None:
            omega[part] = to_points(turning[part], self._shape)

        def multiply(part: slice) -> None:
            flux = self._to_density @ flat_p[:, part]
            flux *= self._to_turning @ flat_omega[:, part]
            np.matmul(self._to_fields, flux, out=flat_p[1:, part])

        def collect(part: slice) -> None:
            rate[1:][part] = to_waves(p[1:][part], self._grid)
            first = part.start + 1 if part.start else 0
            loops.add_streaming(state, s0 * self._kx, s0 * self._ky, first, part.stop + 1, rate)

        rate[0] = 0.0
        each(sample_p, fields, area)
        each(sample_omega, len(omega), area)
        each(multiply, area, len(self._to_density))
        each(collect, fields - 1, area)


def kinetic_bytes(law: Law, grid: Grid) -> float:
    """Return the memory of the coupling's tables and of the padded fields, at most."""
    hx, hy, top = grid.highest
    fields = 2 * top + 1
    return 16.0 * (law.kinds * fields) ** 2 * (hx + 1) * (hy + 1) + 40.0 * fields * grid.nx * grid.ny


def _table(law: Law, k: FloatArray, top: int, own: int, other: int) -> FloatArray:
    """Return the coupling of waves along x as `loops.add_turning` takes it, without the harmonics it lacks.

    A torque ends at l_s, so M is as smooth in k as a wave over that distance. A polynomial through a few
    more than k l_s / 2 points therefore gives it to rounding at all the others.
    """
    x = float(k[-1]) * law.l_s / 2
    count = math.ceil(x + 10 * x ** (1 / 3) + 10)
    if count >= len(k):
        return _real_coupling(law, k, top, own, other)
    angles = math.pi * np.arange(count) / (count - 1)
    known = _real_coupling(law, k[-1] * (1 + np.cos(angles)) / 2, top, own, other)
    degrees = np.arange(count)
    series = np.linalg.solve(np.cos(np.outer(angles, degrees)), known.reshape(count, -1))
    table = np.cos(np.outer(np.arccos(2 * k / k[-1] - 1), degrees)) @ series
    table[0] = known[-1].ravel()
    return np.asarray(table.reshape(len(k), *known.shape[1:]))


def _real_coupling(law: Law, k: FloatArray, top: int, own: int, other: int) -> FloatArray:
    """Return M between the real fields, shape (len(k), columns, 2 rows)."""
    matrix = coupling_matrix(law, k, rows=top, columns=top, own=own, other=other)
    # Row j of `basis` has the coefficients of exp(i n φ) in the j-th of 1, cos φ, sin φ, ...
    angles, n = circle(2 * top + 1), np.arange(-top, top + 1)
    basis = circle_basis(top, angles) @ np.exp(-1j * np.outer(angles, n)) / len(angles)
    basis = np.round(2 * basis) / 2 * np.where(harmonic_numbers(len(n)), 2, 1)[:, None]
    real = basis @ matrix.swapaxes(1, 2) @ basis.conj().T / (2 * math.pi)
    real = real[:, : _needed(real.swapaxes(1, 2)), : _needed(real)]
    return np.ascontiguousarray(np.concatenate([real.real, real.imag], axis=2))


def _turn(law: Law, own: int, top: int) -> FloatArray:
    """Return the coefficients of 1, cos φ, sin φ, ... in a species' own turning rate."""
    result = np.zeros(2 * top + 1)
    if "phi" not in law.turns[own].names:
        result[0] = law.turn(own=own)
        return result
    shift = math.pi / _TURN_SAMPLES
    waves = np.fft.rfft(law.turn(phi=circle(_TURN_SAMPLES) + shift, own=own), norm="forward")[: top + 1]
    waves *= np.exp(-1j * shift * np.arange(top + 1))
    result[0], result[1::2], result[2::2] = waves[0].real, 2 * waves[1:].real, -2 * waves[1:].imag
    return result


def _needed(values: FloatArray | Spectrum) -> int:
    """Return how many fields along the last axis reach to the last harmonic that is more than rounding."""
    size = np.abs(values).reshape(-1, values.shape[-1]).max(axis=0)
    return int(2 * harmonic_numbers(len(size))[size > 1e-14 * size.max()].max(initial=0) + 1)
