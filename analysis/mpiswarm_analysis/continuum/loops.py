"""The compiled loops. Fields are ordered as in `grid.circle_basis`: ρ, Re f1, Im f1, Re f2, ..."""

import math

import numpy as np

from mpiswarm_analysis.continuum.grid import Spectrum
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.jit import compiled


@compiled
def add_turning(
    state: Spectrum,
    table: FloatArray,
    shells: IntArray,
    places: IntArray,
    directions: Spectrum,
    turning: Spectrum,
) -> None:
    """Add to `turning` (rows, waves) what the waves `places` of `state` (fields, waves) cause.

    `table[shell]` (columns, 2 rows) has the real and then the imaginary parts of the coupling for a wave
    along x. So each wave is turned onto that axis by its direction exp(iχ), and its result is turned back.
    """
    columns, rows = table.shape[1], table.shape[2] // 2
    phases = np.ones(max(columns, rows) // 2 + 1, dtype=np.complex128)
    # The real parts, and then the imaginary ones.
    turned, sums = np.empty((2, columns)), np.empty((2, 2 * rows))
    for i in range(len(places)):
        wave = places[i]
        for n in range(1, len(phases)):
            phases[n] = phases[n - 1] * directions[i]
        turned[0, 0], turned[1, 0] = state[0, wave].real, state[0, wave].imag
        for n in range(1, columns // 2 + 1):
            a, b, cos, sin = 2 * n - 1, 2 * n, phases[n].real, phases[n].imag
            c, s = state[a, wave], state[b, wave]
            turned[0, a], turned[1, a] = cos * c.real + sin * s.real, cos * c.imag + sin * s.imag
            turned[0, b], turned[1, b] = cos * s.real - sin * c.real, cos * s.imag - sin * c.imag
        np.dot(turned, table[shells[i]], sums)
        turning[0, wave] += complex(sums[0, 0] - sums[1, rows], sums[0, rows] + sums[1, 0])
        for m in range(1, rows // 2 + 1):
            a, b, cos, sin = 2 * m - 1, 2 * m, phases[m].real, phases[m].imag
            c = complex(sums[0, a] - sums[1, rows + a], sums[0, rows + a] + sums[1, a])
            s = complex(sums[0, b] - sums[1, rows + b], sums[0, rows + b] + sums[1, b])
            turning[a, wave] += cos * c - sin * s
            turning[b, wave] += cos * s + sin * c


@compiled
def add_streaming(
    state: Spectrum, kx: FloatArray, ky: FloatArray, first: int, stop: int, rate: Spectrum
) -> None:
    """Add -(D f_(n-1) + D* f_(n+1)), with D = (∂x + i ∂y) / 2, to the fields `first` to `stop` of `rate`."""
    fields = len(state)
    for field in range(first, stop):
        cosine = field % 2 == 1
        partner = field + 1 if cosine else field - 1
        # The neighbours below and above, along x and along y, and their weights.
        x_low, x_high, y_low, y_high = field - 2, field + 2, partner - 2, partner + 2
        a, b, c, d = 0.5, 0.5, -0.5 if cosine else 0.5, 0.5 if cosine else -0.5
        if field == 0:
            x_low, x_high, y_low, y_high, a, b, c, d = 0, 1, 0, 2, 0.0, 1.0, 0.0, 1.0
        elif field == 1:
            x_low, c = 0, 0.0
        elif field == 2:
            y_low, a = 0, 0.0
        if x_high >= fields:
            x_high, y_high, b, d = 0, 0, 0.0, 0.0
        for i in range(len(kx)):
            for j in range(len(ky)):
                along_x = a * state[x_low, i, j] + b * state[x_high, i, j]
                along_y = c * state[y_low, i, j] + d * state[y_high, i, j]
                total = kx[i] * along_x + ky[j] * along_y
                rate[field, i, j] += complex(total.imag, -total.real)


@compiled
def spread(position: FloatArray, values: FloatArray, width: float, sums: FloatArray) -> None:
    """Add `values` (N, fields) to `sums` (nx, ny, fields) as Gaussians of `width`, all in grid spacings."""
    reach = math.ceil(6 * width)
    weights = np.empty((2, 2 * reach + 2))
    for particle in range(len(position)):
        ix, iy = math.floor(position[particle, 0]) - reach, math.floor(position[particle, 1]) - reach
        for i in range(2 * reach + 2):
            weights[0, i] = math.exp(-0.5 * ((ix + i - position[particle, 0]) / width) ** 2)
            weights[1, i] = math.exp(-0.5 * ((iy + i - position[particle, 1]) / width) ** 2)
        scale = 1 / (weights[0].sum() * weights[1].sum())
        for i in range(2 * reach + 2):
            for j in range(2 * reach + 2):
                cell = sums[(ix + i) % sums.shape[0], (iy + j) % sums.shape[1]]
                weight = scale * weights[0, i] * weights[1, j]
                for field in range(len(cell)):
                    cell[field] += weight * values[particle, field]


@compiled
def hydrodynamic_terms(
    fields: Spectrum, along_x: Spectrum, along_y: Spectrum, weights: FloatArray, terms: Spectrum
) -> None:
    """Write the eleven `terms` of the `fields` ρ and f1 = (u, v), given i kx `along_x` and i ky `along_y`.

    They are the fields; ∂x u, ∂y u, ∂x v and ∂y v; Δu and Δv; and the vector that the density multiplies,
    which sums ∇ρ, Δf1 and ∇(∇·f1) with the three `weights`.
    """
    for i in range(len(along_x)):
        for j in range(len(along_y)):
            rho, u, v, dx, dy = fields[0, i, j], fields[1, i, j], fields[2, i, j], along_x[i], along_y[j]
            laplace, potential = dx * dx + dy * dy, weights[0] * rho + weights[2] * (dx * u + dy * v)
            terms[0, i, j], terms[1, i, j], terms[2, i, j] = rho, u, v
            terms[3, i, j], terms[4, i, j], terms[5, i, j], terms[6, i, j] = dx * u, dy * u, dx * v, dy * v
            terms[7, i, j], terms[8, i, j] = laplace * u, laplace * v
            terms[9, i, j] = dx * potential + weights[1] * laplace * u
            terms[10, i, j] = dy * potential + weights[1] * laplace * v


@compiled
def hydrodynamic_rates(terms: FloatArray, c: FloatArray, first: int, stop: int, rates: FloatArray) -> None:
    """Write ∂t of u and v at the points `first` to `stop`, but for the pressure of free motion.

    `c` has λ1 = c0 + c1 ρ, η1 = c2, the part c3 + c4 ρ² of λ4, η2 = c5 + c6 ρ and η3 = c7, in units of f1.
    """
    for i in range(np.uint64(first), np.uint64(stop)):  # unsigned, or numba checks each index for wrapping
        rho, u, v = terms[0, i], terms[1, i], terms[2, i]
        ux, uy, vx, vy = terms[3, i], terms[4, i], terms[5, i], terms[6, i]
        growth = c[0] + c[1] * rho - c[2] * (u * u + v * v)
        viscosity, eta_2, eta_3 = c[3] + c[4] * rho * rho, c[5] + c[6] * rho, c[7]
        along_x = growth * u + eta_2 * (u * ux + v * uy) + eta_3 * (v * vx - u * vy)
        along_y = growth * v + eta_2 * (u * vx + v * vy) + eta_3 * (u * uy - v * ux)
        rates[0, i] = along_x + viscosity * terms[7, i] + rho * terms[9, i]
        rates[1, i] = along_y + viscosity * terms[8, i] + rho * terms[10, i]


@compiled
def phi_functions(damping: FloatArray, h: float, phi: FloatArray) -> None:
    """Write φ_j(z) = Σ z^i / (i + j)! for j = 0 to 3 into `phi` (4, n), at z = -h `damping` (n,) ≤ 0."""
    for i in range(len(damping)):
        z = -h * damping[i]
        if z > -0.1:
            third = 1.0
            for order in range(11, 3, -1):
                third = 1 + third * z * (1 / order)
            third /= 6
            second = 0.5 + z * third
            first = 1 + z * second
            phi[0, i] = 1 + z * first
        else:
            phi[0, i] = math.exp(z)
            first = (phi[0, i] - 1) / z
            second = (first - 1) / z
            third = (second - 0.5) / z
        phi[1, i], phi[2, i], phi[3, i] = first, second, third
