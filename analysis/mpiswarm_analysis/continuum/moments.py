"""The paper's equations for a few fields: three in section 4.1, and density and momentum in section 4.2.

Every coefficient is taken at the local density, as the paper writes it. The state holds ρ, Re f1, Im f1 and,
with three fields, Re f2 and Im f2. The momentum is w = s0 f1.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mpiswarm_analysis.continuum import loops
from mpiswarm_analysis.continuum.grid import (
    Box,
    Grid,
    Spectrum,
    padded_shape,
    resized,
    to_points,
    to_waves,
    wave_vectors,
)
from mpiswarm_analysis.continuum.threads import Threads
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.hydrodynamic import Hydrodynamics
from mpiswarm_analysis.theory.moments import three_field_eigenvalues

_BATCH = 1 << 16


class _Moments:
    """What both theories share: their terms are sampled, combined point by point, and transformed back."""

    damping: FloatArray

    def __init__(self, theory: Hydrodynamics, box: Box, grid: Grid, threads: Threads, degree: int) -> None:
        self._theory, self._grid, self._threads = theory, grid, threads
        self._shape = padded_shape(grid, degree)
        kx, ky = wave_vectors(grid, box)
        self._dx, self._dy = (1j * kx).astype(np.complex128), (1j * ky).astype(np.complex128)
        self._k2 = kx**2 + ky**2

    def rate(self, state: Spectrum) -> Spectrum:
        """Return ∂t of a state (1, fields, rows, columns), but for the `damping`."""
        (fields,) = state
        terms, area, each = self._terms(fields), math.prod(self._shape), self._threads.each
        points = np.empty((len(terms), *self._shape))
        rates = np.empty((len(fields) - 1, *self._shape))
        result = self.damping * state

        def sample(part: slice) -> None:
            points[part] = to_points(terms[part], self._shape)

        def combine(part: slice) -> None:
            self._combine(points.reshape(-1, area), part, rates.reshape(-1, area))

        def collect(part: slice) -> None:
            result[0, 1:][part] += to_waves(rates[part], self._grid)

        each(sample, len(terms), area, _BATCH)
        each(combine, area, len(terms), _BATCH)
        each(collect, len(rates), area, _BATCH)
        # What free motion adds to the lowest fields is linear, and needs no points.
        s0 = self._theory.s0
        result[0, 0] = -s0 * (self._dx * fields[1] + self._dy * fields[2])
        result[0, 1] -= s0 / 2 * self._dx * fields[0]
        result[0, 2] -= s0 / 2 * self._dy * fields[0]
        return result

    def _terms(self, fields: Spectrum) -> Spectrum:
        raise NotImplementedError

    def _combine(self, terms: FloatArray, part: slice, rates: FloatArray) -> None:
        raise NotImplementedError

    def _raised(self, real: Spectrum, imaginary: Spectrum) -> list[Spectrum]:
        """Return the real and the imaginary part of 2 D f = (∂x + i ∂y) f."""
        return [self._dx * real - self._dy * imaginary, self._dx * imaginary + self._dy * real]

    def _lowered(self, real: Spectrum, imaginary: Spectrum) -> list[Spectrum]:
        """Return those of 2 D* f = (∂x - i ∂y) f: for a vector, its divergence and its curl."""
        return [self._dx * real + self._dy * imaginary, self._dx * imaginary - self._dy * real]


class ThreeField(_Moments):
    """The equations for ρ, f1 and f2, which `theory.three_field_rates` states without dealiasing."""

    def __init__(self, theory: Hydrodynamics, box: Box, grid: Grid, threads: Threads) -> None:
        super().__init__(theory, box, grid, threads, 2)
        self.damping = np.zeros((1, 5, *self._k2.shape))
        self.damping[0, 1:3] = max(0.0, theory.xi_4 * theory.density / 2) * self._k2
        self.damping[0, 3:] = 4 * theory.xi_5

    def _terms(self, fields: Spectrum) -> Spectrum:
        rho, c1, s1, c2, s2 = fields
        gradient = [self._dx * rho, self._dy * rho]
        twice = self._raised(*self._raised(c1, -s1))
        viscous = [twice[0] / 2 - self._k2 * c1, twice[1] / 2 - self._k2 * s1]
        slopes = *gradient, *self._raised(c1, s1), *self._lowered(c2, s2)
        return np.stack([*fields, *slopes, *viscous, *self._raised(*gradient)])

    @np.errstate(all="ignore")
    def _combine(self, terms: FloatArray, part: slice, rates: FloatArray) -> None:
        t, rho = self._theory, terms[0, part]
        f1, f2, d_rho, d_f1, d_bar_f2, viscous, dd_rho = terms[1::2, part] + 1j * terms[2::2, part]
        gathering = 32 / 9 * t.xi_3 - t.xi_2
        polar = (
            (t.xi_1 * rho - t.xi_5) * f1
            - (t.xi_1 * f2 + 32 / 45 * t.xi_3 * d_f1) * f1.conj()
            + (32 / 45 * t.xi_3 * rho - t.s0) / 2 * d_bar_f2
            + gathering / 2 * rho * d_rho
            + t.xi_4 / 2 * rho * viscous
        )
        nematic = (
            -4 * t.xi_5 * f2
            + (2 * t.xi_1 * f1 + gathering * d_rho) * f1
            - (t.s0 / 2 + 64 / 45 * t.xi_3 * rho) * d_f1
            - t.xi_4 / 2 * rho * dd_rho
        )
        rates[:, part] = polar.real, polar.imag, nematic.real, nematic.imag


class Hydrodynamic(_Moments):
    """The equations for ρ and w of `theory.Hydrodynamics`."""

    def __init__(self, theory: Hydrodynamics, box: Box, grid: Grid, threads: Threads) -> None:
        super().__init__(theory, box, grid, threads, 3)
        self.damping = np.zeros((1, 3, *self._k2.shape))
        self.damping[0, 1:] = (theory.lambda_4 + max(0.0, theory.lambda_5)) * self._k2
        # The coefficients are polynomials in the density, of the second degree at most.
        s0, step = theory.s0, theory.density
        local: Any = replace(theory, density=np.array([-step, 0.0, step]))  # type: ignore[arg-type]
        low, middle, high = np.transpose(
            [local.lambda_1, local.lambda_2 / s0, local.lambda_4, local.lambda_5, local.eta_2 * s0]
        )
        slope, curvature = (high - low) / (2 * step), (high - 2 * middle + low) / (2 * step**2)
        self._weights = slope[1:4]
        growth, viscosity = (middle[0], slope[0], theory.eta_1 * s0**2), (middle[2], curvature[2])
        self._coefficients = np.array([*growth, *viscosity, middle[4], slope[4], theory.eta_3 * s0])

    def with_nematic(self, state: Spectrum) -> Spectrum:
        """Return a state with the f2 that these equations eliminated."""
        t, (fields,) = self._theory, state
        rho, c1, s1, real, imaginary = to_points(np.stack([*fields, *self._raised(*fields[1:])]), self._shape)
        shear = (t.s0 / 2 + 64 / 45 * t.xi_3 * rho) * (real + 1j * imaginary) / 2
        f2 = (t.xi_1 * (c1 + 1j * s1) ** 2 - shear) / (2 * t.xi_5)
        result = resized(state, self._grid, 5)
        result[0, 3:] = to_waves(np.stack([f2.real, f2.imag]), self._grid)
        return result

    def _terms(self, fields: Spectrum) -> Spectrum:
        terms = np.empty((11, *fields.shape[1:]), dtype=np.complex128)
        loops.hydrodynamic_terms(fields, self._dx[:, 0], self._dy, self._weights, terms)
        return terms

    def _combine(self, terms: FloatArray, part: slice, rates: FloatArray) -> None:
        loops.hydrodynamic_rates(terms, self._coefficients, part.start, part.stop, rates)


def ill_posed(theory: Hydrodynamics, three_fields: bool, l_s: float) -> str | None:
    """Say why ever shorter waves grow ever faster at the theory's density, if they do."""
    if not three_fields:
        viscosities = {"lambda_4": theory.lambda_4, "lambda_4 + lambda_5": theory.lambda_4 + theory.lambda_5}
        return next(
            (f"the viscosity {k} = {v:.3g} is not above 0" for k, v in viscosities.items() if v <= 0), None
        )
    if theory.xi_4 < 0:
        return f"xi_4 = {theory.xi_4:.3g} makes a negative viscosity"
    rates = partial(three_field_eigenvalues, theory, state="disordered")
    short, shorter = rates(np.array([1e3, 1e4]) / l_s)[:, 0].real
    if shorter > max(3 * short, 1e-3 * theory.xi_5):
        return (
            f"waves grow in proportion to k, since xi_3 ρ = {theory.xi_3 * theory.density:.3g} is too large"
        )
    return None
