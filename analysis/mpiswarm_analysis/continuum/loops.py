"""The compiled loops. Fields are ordered as in `grid.circle_basis`: ρ, Re f1, Im f1, Re f2, ..."""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np

from mpiswarm_analysis.continuum.grid import Spectrum
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.jit import _build

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiled(function: _Function) -> _Function:
    """As `jit.compiled`, for one set of types: finding them at each call would outlast a small loop."""
    built: list[Any] = []

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if not built:
            built.append(_build(function, tuple(map(numba.typeof, arguments))))
        return built[0](*arguments)

    return cast(_Function, call)


@_compiled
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


@_compiled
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


@_compiled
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
