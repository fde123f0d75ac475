"""Time means of correlated samples: their errors, and whether the series has settled.

Every sample weighs as much as the time that it stands for, so a mean does not depend on where a run was
sampled densely.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import InputError
from mpiswarm.bridge import brief, time_weights
from mpiswarm_analysis.io.output import with_error
from mpiswarm_analysis.space.arrays import FloatArray

_FEWEST_FOR_ERROR = 4
_FEWEST_FOR_DRIFT = 10
_DRIFT_ERRORS = 4.0
# Weights that differ by less than this do so through the rounding of times.
_EVEN = 1e-9


@brief()
@dataclass(frozen=True)
class TimeMean:
    """The mean of a series, and its standard error allowing for autocorrelation (NaN below 4 samples).

    `independent_samples` is the number of uncorrelated samples that would give the same error; below about
    20, the error is itself rough. `drifting` is None where there are too few samples to tell.
    """

    mean: float
    error: float
    samples: int
    independent_samples: float
    drifting: bool | None

    def __str__(self) -> str:
        return with_error(self.mean, self.error)


@brief()
@dataclass(frozen=True)
class Estimate:
    """A value and its standard error."""

    value: float
    error: float

    def __str__(self) -> str:
        return with_error(self.value, self.error)


def time_mean(values: ArrayLike, times: ArrayLike | None = None) -> TimeMean:
    """Average samples of shape (T,) taken at the rising `times`; without those, they are evenly spaced.

    `values` are the samples. The error allows for their correlation in time.
    """
    return _time_mean(*_checked(values, times))


def mean_where_known(values: FloatArray, times: FloatArray) -> TimeMean:
    """Average the finite samples. Each weighs as it does among all, so none stands in for a gap."""
    known = np.isfinite(values)
    if not known.any():
        return TimeMean(math.nan, math.nan, 0, math.nan, None)
    weights = time_weights(times)[known]
    return _time_mean(values[known].astype(np.float64), weights / weights.sum())


def susceptibility(polar_order: ArrayLike, n: float, times: ArrayLike | None = None) -> Estimate:
    """Return χ = N (⟨Φ²⟩ - ⟨Φ⟩²) from samples of Φ of shape (T,): 1 - π/4 in a random gas.

    `polar_order` holds the samples, and `n` is the number of particles N. `times` (T,) are those of the
    samples, and weigh them; without any, they are evenly spaced.
    """
    series, weights = _checked(polar_order, times)
    squares = n * (series - _mean(series, weights)) ** 2
    return Estimate(_mean(squares, weights) if len(series) > 1 else math.nan, error_of_mean(squares, weights))


def binder_cumulant(polar_order: ArrayLike, times: ArrayLike | None = None) -> Estimate:
    """Return U = 1 - ⟨Φ⁴⟩ / 3⟨Φ²⟩² from samples of Φ of shape (T,): 1/3 in a gas, 2/3 in a steady flock.

    `polar_order` holds the samples. `times` (T,) are those of the samples, and weigh them; without any, they
    are evenly spaced.
    """
    series, weights = _checked(polar_order, times)
    squares = series**2
    second, fourth = _mean(squares, weights), _mean(squares**2, weights)
    if len(squares) < 2 or second == 0:
        return Estimate(math.nan, math.nan)
    # To first order, U varies as the mean of this series.
    linearised = (2 * fourth * squares / second - squares**2) / (3 * second**2)
    return Estimate(1 - fourth / (3 * second**2), error_of_mean(linearised, weights))


def frame_weights(times: ArrayLike) -> FloatArray:
    """Return the weights (T,) of frames, which add up to 1.

    Frames whose times do not rise are no series but an ensemble, as from several runs, and weigh the same.
    """
    instants = np.asarray(times, dtype=np.float64)
    if not len(instants):
        raise InputError("a mean needs at least one frame")
    return time_weights(instants) if _rise(instants) else np.full(len(instants), 1 / len(instants))


def error_of_mean(series: FloatArray, weights: FloatArray) -> float:
    """Return the standard error of the mean of correlated samples (T,), whose `weights` add up to 1."""
    return _standard_error(_evenly_spaced(series, weights))[0]


def ratio_of_means(
    above: FloatArray, below: FloatArray | float, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return ⟨above⟩ / ⟨below⟩ and its error, each (K,), for curves (T, K); NaN where ⟨below⟩ = 0."""
    below = np.broadcast_to(below, above.shape)
    scale = weights @ below
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = np.where(scale != 0, weights @ above / scale, np.nan)
        linearised = (above - ratio * below) / scale
    error = np.full(len(ratio), np.nan)
    if len(weights) >= _FEWEST_FOR_ERROR:
        # What only one frame holds has no scatter, which is not the same as having no error.
        for column in np.flatnonzero(np.count_nonzero(below, axis=0) > 1):
            error[column] = error_of_mean(linearised[:, column], weights)
    return ratio, error


class RunningMean:
    """The mean by `frame_weights` of arrays that come one at a time and are too large to keep."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self._first = self._last = self._plain = self._inner = np.zeros(())

    def add(self, time: float, value: FloatArray) -> None:
        """Take the next frame's array."""
        if not self.times:
            self._first = value
        elif len(self.times) > 1:
            self._inner = self._inner + (time - self.times[-2]) * self._last
        self._last, self._plain = value, self._plain + value
        self.times.append(time)

    def mean(self) -> FloatArray:
        """Return the mean of the arrays so far."""
        times = np.array(self.times)
        weights = frame_weights(times)
        if len(times) < 3 or not _rise(times):
            return self._plain / len(times)
        inner = self._inner * (weights[1:-1].sum() / (times[2:] - times[:-2]).sum())
        return weights[0] * self._first + inner + weights[-1] * self._last


def _rise(times: FloatArray) -> bool:
    return bool((np.diff(times) > 0).all())


def _checked(values: ArrayLike, times: ArrayLike | None) -> tuple[FloatArray, FloatArray]:
    """Return a series and its weights."""
    series = np.asarray(values, dtype=np.float64)
    if series.ndim != 1 or not len(series):
        raise InputError(f"a series must have shape (T,) with T at least 1; got {series.shape}")
    if not np.isfinite(series).all():
        raise InputError(f"sample {np.argmin(np.isfinite(series))} of the series is NaN or infinite")
    instants = np.arange(len(series)) if times is None else np.asarray(times, dtype=np.float64)
    if instants.shape != series.shape:
        raise InputError(f"times must have shape {series.shape}, one for each sample; got {instants.shape}")
    if not (np.isfinite(instants).all() and (np.diff(instants) >= 0).all()):
        raise InputError("times must be finite and in rising order; sort the samples by time")
    return series, time_weights(instants)


def _time_mean(series: FloatArray, weights: FloatArray) -> TimeMean:
    even = _evenly_spaced(series, weights)
    error, independent = _standard_error(even)
    return TimeMean(_mean(series, weights), error, len(series), independent, _drifts(even))


def _is_even(weights: FloatArray) -> bool:
    return bool(np.ptp(weights) <= _EVEN * weights.max())


def _mean(series: FloatArray, weights: FloatArray) -> float:
    return float(series.mean() if _is_even(weights) else series[0] + weights @ (series - series[0]))


def _evenly_spaced(series: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the means of a series over as many equal stretches of time, so that lags count time."""
    if _is_even(weights):
        return series
    centre = _mean(series, weights)
    elapsed, integral = (np.append(0, np.cumsum(part)) for part in (weights, weights * (series - centre)))
    return centre + len(series) * np.diff(np.interp(np.linspace(0, 1, len(series) + 1), elapsed, integral))


def _standard_error(series: FloatArray) -> tuple[float, float]:
    """Return the error of the mean and the number of independent samples.

    The autocorrelation is summed in pairs of lags while these stay positive and falling, which is Geyer's
    initial monotone sequence.
    """
    n = len(series)
    if n < _FEWEST_FOR_ERROR:
        return math.nan, math.nan
    if np.ptp(series) == 0:
        return 0.0, float(n)
    deviation = series - series.mean()
    size = 2 << (n - 1).bit_length()
    covariance = np.fft.irfft(np.abs(np.fft.rfft(deviation, size)) ** 2)[:n] / n
    if covariance[0] == 0:
        return 0.0, float(n)
    pairs = covariance[: n - n % 2].reshape(-1, 2).sum(axis=1) / covariance[0]
    pairs = np.minimum.accumulate(pairs[: np.argmax(np.append(pairs, 0) <= 0)])
    # Subtracting the sample mean lowers each of the summed lags by the variance of that mean.
    inefficiency = max(1.0, 2 * pairs.sum() - 1) * (1 + max(1, 4 * len(pairs) - 1) / n)
    return math.sqrt(covariance[0] * inefficiency / n), float(n / inefficiency)


def _drifts(series: FloatArray) -> bool | None:
    """Look for a trend throughout, and for a start that differs from the second half."""
    n = len(series)
    if n < _FEWEST_FOR_DRIFT:
        return None
    rounding = 1e-12 * np.abs(series).max()
    ramp = np.arange(n) - (n - 1) / 2
    ramp /= ramp.std()
    trend = float(ramp @ series) / n
    if abs(trend) > _DRIFT_ERRORS * _standard_error(series - trend * ramp)[0] + rounding:
        return True
    start, late = series[: n // 5], series[n // 2 :]
    noise = _standard_error(late)[0] * math.sqrt(1 + len(late) / len(start))
    # The late half gives the noise only roughly, so this test asks for more.
    return bool(abs(start.mean() - late.mean()) > 1.25 * _DRIFT_ERRORS * noise + rounding)
