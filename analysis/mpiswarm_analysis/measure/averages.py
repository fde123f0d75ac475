"""Time means of correlated samples: their errors, and whether the series has settled."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import InputError
from mpiswarm_analysis.space.arrays import FloatArray

_FEWEST_FOR_ERROR = 4
_FEWEST_FOR_DRIFT = 10
_DRIFT_ERRORS = 4.0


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


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error."""

    value: float
    error: float


def time_mean(values: ArrayLike) -> TimeMean:
    """Average evenly spaced samples of shape (T,)."""
    series = _checked(values)
    error, independent = _standard_error(series)
    return TimeMean(float(series.mean()), error, len(series), independent, _drifts(series))


def susceptibility(polar_order: ArrayLike, n: int) -> Estimate:
    """Return χ = N (⟨Φ²⟩ - ⟨Φ⟩²) from samples of Φ of shape (T,): 1 - π/4 in a random gas."""
    series = _checked(polar_order)
    squares = n * (series - series.mean()) ** 2
    return Estimate(float(squares.mean()) if len(series) > 1 else math.nan, _standard_error(squares)[0])


def binder_cumulant(polar_order: ArrayLike) -> Estimate:
    """Return U = 1 - ⟨Φ⁴⟩ / 3⟨Φ²⟩² from samples of Φ of shape (T,): 1/3 in a gas, 2/3 in a steady flock."""
    squares = _checked(polar_order) ** 2
    second, fourth = squares.mean(), (squares**2).mean()
    if len(squares) < 2 or second == 0:
        return Estimate(math.nan, math.nan)
    # To first order, U varies as the mean of this series.
    linearised = (2 * fourth * squares / second - squares**2) / (3 * second**2)
    return Estimate(float(1 - fourth / (3 * second**2)), _standard_error(linearised)[0])


def _checked(values: ArrayLike) -> FloatArray:
    series = np.asarray(values, dtype=np.float64)
    if series.ndim != 1 or not len(series):
        raise InputError(f"a series must have shape (T,) with T at least 1; got {series.shape}")
    if not np.isfinite(series).all():
        raise InputError(f"sample {np.argmin(np.isfinite(series))} of the series is NaN or infinite")
    return series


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
