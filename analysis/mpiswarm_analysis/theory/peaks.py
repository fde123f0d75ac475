"""The maxima of a growth rate over the plane of wavevectors.

The density is real, so angles run from 0 to π, and with a mirror symmetry only to π/2.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter
from scipy.optimize import minimize, minimize_scalar

from mpiswarm_analysis.space.arrays import FloatArray

Rates = Callable[[FloatArray, FloatArray], FloatArray]
"""Growth rates, shape (len(k), len(angles)), from wavenumbers and angles."""

_MOST_PEAKS = 4


@dataclass(frozen=True)
class Peak:
    """A local maximum of the growth rate."""

    k: float
    angle: float
    rate: float


@dataclass(frozen=True, eq=False)
class Scan:
    """Growth rates `values` (len(k), len(angles)) on a grid whose first k stands for k → 0."""

    rates: Rates
    k: FloatArray
    angles: FloatArray
    values: FloatArray
    rounding: float

    @classmethod
    def of(cls, rates: Rates, k: FloatArray, angles: FloatArray, rounding: float) -> "Scan":
        """Scan a grid, adding the least stable direction of long waves where only that one grows."""
        values = rates(k, angles)
        if len(angles) > 1 and values[0].max() <= rounding:
            j = int(values[0].argmax())
            ends = angles[max(j - 1, 0)], angles[min(j + 1, len(angles) - 1)]
            if _hope(values[0])[j] > 0:
                angle, rate = _line_search(lambda a: rates(k[:1], np.array([a]))[0, 0], ends, 1e-2)
                if rate > rounding:
                    place = int(np.searchsorted(angles, angle))
                    values = np.insert(values, place, rates(k, np.array([angle]))[:, 0], axis=1)
                    angles = np.insert(angles, place, angle)
        return cls(rates, k, angles, values, rounding)

    def summits(self) -> list[Peak]:
        """Return the grid's local maxima, the highest first, without the trivial one of decay at k → 0."""
        return [self._at(i, j) for i, j in self._summits()]

    def fastest(self, precision: float) -> Peak | None:
        """Return the highest maximum, placed to `precision` grid cells, or None if nothing grows."""
        best, bar = None, self.rounding
        hope = _hope(self.values)
        for i, j in self._summits()[:_MOST_PEAKS]:
            if hope[i, j] > bar and (peak := self._climb(i, j, precision)).rate > bar:
                best, bar = peak, peak.rate
        return best

    def reaches_long_waves(self, peak: Peak) -> bool:
        """Return whether some direction grows at every wavenumber from k → 0 up to the peak's."""
        gaps = self.k[(self.k < peak.k) & (self.values.max(axis=1) <= self.rounding)]
        return not len(gaps) or bool(np.all(self.rates(gaps, np.array([peak.angle])) > self.rounding))

    def _at(self, i: int, j: int) -> Peak:
        return Peak(float(self.k[i]), float(self.angles[j]), float(self.values[i, j]))

    def _summits(self) -> list[tuple[int, int]]:
        # Only direct neighbours count: two branches often peak in cells that touch at a corner.
        cross = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]], dtype=bool)
        summit = self.values >= maximum_filter(self.values, footprint=cross, mode="nearest")
        summit[0] &= self.values[0] > self.rounding
        return sorted(((int(i), int(j)) for i, j in np.argwhere(summit)), key=lambda at: -self.values[at])

    def _climb(self, i: int, j: int, precision: float) -> Peak:
        rows, columns = np.arange(len(self.k)), np.arange(len(self.angles))

        def place(row: float, column: float) -> tuple[float, float]:
            return float(np.interp(row, rows, self.k)), float(np.interp(column, columns, self.angles))

        def rate(row: float, column: float) -> float:
            k, angle = place(row, column)
            return float(self.rates(np.array([k]), np.array([angle]))[0, 0])

        row, column, best = float(i), float(j), float(self.values[i, j])
        if j in (0, columns[-1]):
            # Symmetry makes the slope vanish across an axis, so a search would stay on it even at a saddle.
            found, value = _line_search(
                lambda r: rate(r, j), (max(i - 1, 0), min(i + 1, rows[-1])), precision
            )
            row, best = (found, value) if value > best else (row, best)
            column += 0.1 if j == 0 else -0.1
            if len(columns) == 1 or rate(row, column) <= best:
                return Peak(*place(row, j), best)
        scale = float(np.ptp(self.values[max(i - 1, 0) : i + 2, max(j - 1, 0) : j + 2])) or 1.0
        result = minimize(
            lambda at: -rate(*at) / scale,
            (row, column),
            method="SLSQP",
            bounds=[(max(i - 2, 0), min(i + 2, rows[-1])), (0, columns[-1])],
            options={"eps": 1e-5, "ftol": precision**2 / 10, "maxiter": 40},
        )
        if -result.fun * scale <= best:
            return Peak(*place(row, j), best)
        return Peak(*place(*result.x), float(-result.fun * scale))


def geometric(low: float, high: float, ratio: float) -> FloatArray:
    """Return points from `low` up to, but without, `high`, at most `ratio` apart."""
    return np.geomspace(low, high, max(0, math.ceil(math.log(high / low, ratio))), endpoint=False)


def _hope(values: FloatArray) -> FloatArray:
    """Return a generous guess of the most that the function reaches around each point of a grid."""
    return np.asarray(values + 0.5 * (values - minimum_filter(values, size=3, mode="nearest")))


def _line_search(
    f: Callable[[float], float], ends: tuple[float, float], precision: float
) -> tuple[float, float]:
    result = minimize_scalar(lambda x: -f(x), bounds=ends, method="bounded", options={"xatol": precision})
    return float(result.x), float(-result.fun)
