"""Where noisy curves cross, dip or peak. A feature counts only if it stands out from the errors."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from mpiswarm.bridge import brief
from mpiswarm_analysis.space.arrays import FloatArray

# In a gas every size has the same cumulant, so the curves cross by chance at every other value.
_CLEAR = 3.0
_ROUNDING = 1e-12


class Noisy(NamedTuple):
    """A curve `y` (K,) at the rising `x`, its bootstrap `draws` (D, K), and each point's `margin` (K,)."""

    x: FloatArray
    y: FloatArray
    draws: FloatArray
    margin: FloatArray

    def at(self, x: FloatArray) -> "Noisy":
        """Return the curve at other values within its range, linear in between."""
        weights = np.array([np.interp(x, self.x, unit) for unit in np.eye(len(self.x))])
        return Noisy(x, self.y @ weights, self.draws @ weights, self.margin @ weights)


@brief()
@dataclass(frozen=True)
class Crossing:
    """The `value` of the parameter at which the Binder cumulants of two `sizes` cross, and their `height`.

    `between` holds the nearest values on either side at which the two clearly differ. The errors are
    statistical, and take the curves for straight between their points.

    `value_error` and `height_error` are those errors.
    """

    sizes: tuple[str, str]
    value: float
    value_error: float
    height: float
    height_error: float
    between: tuple[float, float]


@brief()
@dataclass(frozen=True)
class Extremum:
    """The `height` of a curve's most extreme point, and the vertex `value` of a parabola through it.

    `value_error` and `height_error` are their standard errors.
    """

    value: float
    value_error: float
    height: float
    height_error: float


def margin_of(error: FloatArray, independent_samples: FloatArray) -> FloatArray:
    """Return 3 errors, widened by Student's t where few independent samples leave the error itself unsure."""
    return error * stdtrit(np.fmax(independent_samples, 2) - 1, ndtr(_CLEAR))


def crossings(small: Noisy, large: Noisy, sizes: tuple[str, str]) -> tuple[list[Crossing], str | None]:
    """Return the crossings of two curves, or none and the reason."""
    x = np.union1d(small.x, large.x)
    if len(small.x) and len(large.x):
        x = x[(x >= max(small.x[0], large.x[0])) & (x <= min(small.x[-1], large.x[-1]))]
    if min(len(x), len(small.x), len(large.x)) < 2:
        return [], "they share no range of finished points"
    small, large = small.at(x), large.at(x)
    gap, gaps = large.y - small.y, large.draws - small.draws
    clear = np.flatnonzero(np.abs(gap) > np.hypot(small.margin, large.margin) + _ROUNDING)
    found = []
    for a, b in pairwise(clear):
        if gap[a] * gap[b] < 0:
            rows = np.sign(gap[a]) * np.vstack([gap, gaps])
            where = _sign_change(x[a : b + 1], rows[:, a : b + 1])
            means = np.vstack([small.y + large.y, small.draws + large.draws]) / 2
            heights = np.array([np.interp(at, x, mean) for at, mean in zip(where, means, strict=True)])
            found.append(Crossing(sizes, *_estimate(where), *_estimate(heights), (float(x[a]), float(x[b]))))
    if found:
        return found, None
    if not len(clear):
        return [], "they nowhere differ clearly"
    side = "above" if gap[clear[0]] > 0 else "below"
    return [], f"the larger lies {side} the smaller wherever they differ clearly"


def extremum(curve: Noisy, sign: int) -> Extremum | None:
    """Return the maximum (`sign` 1) or minimum (-1), if the curve clearly leaves it on both sides."""
    if len(curve.x) < 3:
        return None
    y, draws = sign * curve.y, sign * curve.draws
    top = int(np.argmax(y))
    clear = y[top] - y > np.hypot(curve.margin[top], curve.margin) + _ROUNDING
    if not (clear[:top].any() and clear[top:].any()):
        return None
    where = _vertex(curve.x, np.vstack([y, draws]))
    return Extremum(*_estimate(where), float(curve.y[top]), float(draws[:, top].std()))


def _estimate(values: FloatArray) -> tuple[float, float]:
    """Return the first value, which is that of the data, and the spread of the draws that follow it."""
    return float(values[0]), float(values[1:].std())


def _sign_change(x: FloatArray, rows: FloatArray) -> FloatArray:
    """Return x[0] plus the length over which each row is positive: its zero, or the middle of several."""
    left, right = rows[:, :-1], rows[:, 1:]
    positive, whole = np.maximum(left, 0) + np.maximum(right, 0), np.abs(left) + np.abs(right)
    return x[0] + np.divide(positive, whole, out=np.full_like(whole, 0.5), where=whole > 0) @ np.diff(x)


def _vertex(x: FloatArray, rows: FloatArray) -> FloatArray:
    """Return the top of the parabola through each row's highest point and its two neighbours."""
    top = rows.argmax(axis=1)
    i, each = np.clip(top, 1, len(x) - 2), np.arange(len(rows))
    rise = (rows[each, i] - rows[each, i - 1]) / (x[i] - x[i - 1])
    fall = (rows[each, i] - rows[each, i + 1]) / (x[i + 1] - x[i])
    share = np.divide(rise, rise + fall, out=np.full_like(rise, 0.5), where=rise + fall > 0)
    return np.where(top == i, (x[i - 1] + x[i]) / 2 + share * (x[i + 1] - x[i - 1]) / 2, x[top])
