"""Grids, and the Fourier coefficients that stand for real fields on them.

A spectrum has the shape (..., 2 hx + 1, hy + 1): the waves along x in the order of an FFT, and those along y
from 0 up. It holds every wave below the Nyquist frequency, and its first element is the field's mean.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mpiswarm import InputError
from mpiswarm.bridge import checks
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

Spectrum = NDArray[np.complex128]
Box = tuple[float, float]

AXES = ("x", "y", "phi")
FEWEST_ANGLES = 8
"""The kinetic equation needs this many. The other theories have no angles, and take any number."""

_MOST_ANGLES, _MOST_POINTS = 1024, 1 << 24


class Grid(NamedTuple):
    """The numbers of points along x, y and φ. One point along x or y makes the fields uniform along it."""

    nx: int
    ny: int
    nphi: int

    @classmethod
    def checked(cls, sizes: Sequence[int], name: str = "the grid") -> "Grid":
        """Return the grid of three whole numbers."""
        if np.shape(sizes) != (3,):
            raise InputError(f"{name} must be three whole numbers, NX NY NPHI; got {sizes!r}")
        return cls(
            checks.whole(f"NX of {name}", sizes[0], 1, _MOST_POINTS),
            checks.whole(f"NY of {name}", sizes[1], 1, _MOST_POINTS),
            checks.whole(f"NPHI of {name}", sizes[2], 1, _MOST_ANGLES),
        )

    @classmethod
    def of_plane(cls, shape: Sequence[int]) -> "Grid":
        """Return the grid of fields (nx, ny), which have no angles."""
        return cls(shape[0], shape[1], 0)

    @property
    def highest(self) -> tuple[int, int, int]:
        """The highest wave that each axis holds."""
        return (self.nx - 1) // 2, (self.ny - 1) // 2, (self.nphi - 1) // 2

    def finer(self, axes: Sequence[int]) -> "Grid":
        """Return the grid with a fifth to a half more points along `axes`."""
        return Grid(*(fast_size(1.19 * n + 1) if axis in axes else n for axis, n in enumerate(self)))

    def __str__(self) -> str:
        return " x ".join(map(str, self))


def fast_size(least: float) -> int:
    """Return the first of 4, 6, 8, 12, 16, ..., 96, 128, 160, 192, 256, 320, ... that reaches `least`."""
    power = 2 ** max(2, math.floor(math.log2(max(least, 1))))
    steps = (4, 6, 8) if power < 128 else (4, 5, 6, 8)
    return next(size for step in steps if (size := power * step // 4) >= least)


def wave_numbers(grid: Grid) -> tuple[IntArray, IntArray]:
    """Return the number of periods in the box of each row, (2 hx + 1,), and each column, (hy + 1,)."""
    hx, hy, _ = grid.highest
    return np.concatenate([np.arange(hx + 1), np.arange(-hx, 0)]), np.arange(hy + 1)


def wave_vectors(grid: Grid, box: Box) -> tuple[FloatArray, FloatArray]:
    """Return kx, shape (2 hx + 1, 1), and ky, shape (hy + 1,)."""
    rows, columns = (numbers.astype(np.float64) for numbers in wave_numbers(grid))
    return rows[:, None] * (2 * math.pi / box[0]), columns * (2 * math.pi / box[1])


def padded_shape(grid: Grid, degree: int) -> tuple[int, int]:
    """Return a number of points on which products of `degree` fields have no aliasing error."""
    nx, ny = (fft.next_fast_len((degree + 1) * h + 1, real=True) for h in grid.highest[:2])
    return nx, ny


def to_points(spectrum: Spectrum, shape: Sequence[int]) -> FloatArray:
    """Return fields at the points of a grid of `shape`, which must hold their waves."""
    hx, columns = spectrum.shape[-2] // 2, spectrum.shape[-1]
    padded = np.zeros((*spectrum.shape[:-2], shape[0], shape[1] // 2 + 1), dtype=np.complex128)
    padded[..., : hx + 1, :columns] = spectrum[..., : hx + 1, :]
    padded[..., shape[0] - hx :, :columns] = spectrum[..., hx + 1 :, :]
    # The columns of the padding are zero, and need no transform.
    alive = padded[..., :columns]
    along_x = fft.ifft(alive, axis=-2, norm="forward", overwrite_x=True)
    if not np.may_share_memory(along_x, alive):
        alive[...] = along_x
    return np.asarray(fft.irfft(padded, shape[1], axis=-1, norm="forward", overwrite_x=True))


def to_waves(values: FloatArray, grid: Grid) -> Spectrum:
    """Return the waves that `grid` holds of fields (..., mx, my), given on at least as many points."""
    hx, hy, _ = grid.highest
    along_y = fft.rfft(values, axis=-1, norm="forward")[..., : hy + 1]
    both = fft.fft(along_y, axis=-2, norm="forward", overwrite_x=True)
    return np.concatenate([both[..., : hx + 1, :], both[..., values.shape[-2] - hx :, :]], axis=-2)


def resized(spectrum: Spectrum, grid: Grid, fields: int | None = None) -> Spectrum:
    """Return a spectrum (..., fields, rows, columns) on another grid: new waves are 0, and others are cut."""
    hx, hy, _ = grid.highest
    count = spectrum.shape[-3] if fields is None else fields
    result = np.zeros((*spectrum.shape[:-3], count, 2 * hx + 1, hy + 1), dtype=np.complex128)
    shared = min(hx, spectrum.shape[-2] // 2)
    rows = np.r_[0 : shared + 1, -shared:0]
    kept: Any = (..., slice(min(count, spectrum.shape[-3])), rows, slice(min(hy + 1, spectrum.shape[-1])))
    result[kept] = spectrum[kept]
    return result


def peak_of(spectrum: Spectrum, grid: Grid) -> float:
    """Return the largest value of one field, which lies between the points in general."""
    values = to_points(spectrum, grid)
    place = np.array(np.unravel_index(values.argmax(), values.shape)) / values.shape
    rows, columns = wave_numbers(grid)
    for reach in (1, 1 / 4, 1 / 16):
        x, y = place[:, None] + np.linspace(-reach, reach, 9) / np.array(grid[:2])[:, None]
        along_y = np.exp(2j * math.pi * np.outer(columns, y)) * np.where(columns, 2, 1)[:, None]
        values = (np.exp(2j * math.pi * np.outer(x, rows)) @ spectrum @ along_y).real
        i, j = np.unravel_index(values.argmax(), values.shape)
        place = np.array([x[i], y[j]])
    return float(values.max())


def circle_basis(highest: int, angles: FloatArray) -> FloatArray:
    """Return 1, cos φ, sin φ, cos 2φ, sin 2φ, ..., shape (2 highest + 1, len(angles)).

    The fields of a state are the integrals of p times these, in this order.
    """
    phase = np.arange(1, highest + 1)[:, None] * angles
    pairs = np.stack([np.cos(phase), np.sin(phase)], axis=1).reshape(2 * highest, len(angles))
    return np.concatenate([np.ones((1, len(angles))), pairs])


def circle(count: int) -> FloatArray:
    """Return `count` evenly spaced angles from 0."""
    return np.linspace(0, 2 * math.pi, count, endpoint=False)


def harmonic_numbers(fields: int) -> IntArray:
    """Return the n of each field: 0, 1, 1, 2, 2, ..."""
    return (np.arange(fields) + 1) // 2
