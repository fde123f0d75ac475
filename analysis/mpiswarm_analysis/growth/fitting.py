"""An exponential, fitted to the mean of many complex amplitudes."""

import math
from dataclasses import dataclass

import numpy as np

from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.medium import ComplexArray

_RESAMPLES = 1000
_SIGNAL_TO_NOISE = 3.0
_FEWEST_SAMPLES = 4


@dataclass(frozen=True)
class Fit:
    """σ = growth_rate ± i frequency, with standard errors, over the times up to `until`.

    The fit ends early where the mean sinks into the noise. It is not `resolved` if that happens at once.
    """

    growth_rate: float
    error: float
    frequency: float
    frequency_error: float
    until: float
    resolved: bool


def standard_error(amplitudes: ComplexArray) -> FloatArray:
    """Return the standard error (times,) of the modulus of the mean of amplitudes (runs, times)."""
    along_mean = (amplitudes * np.exp(-1j * np.angle(amplitudes.mean(axis=0)))).real
    return np.asarray(along_mean.std(axis=0, ddof=1) / math.sqrt(len(amplitudes)))


def fit_exponential(time: FloatArray, amplitudes: ComplexArray, rng: np.random.Generator) -> Fit:
    """Fit a line to the logarithm of the mean of amplitudes (runs, times), and bootstrap it over the runs.

    The complex mean comes first, because the mean of moduli would count the noise as signal.
    """
    runs = len(amplitudes)
    lost = np.abs(amplitudes.mean(axis=0)) < _SIGNAL_TO_NOISE * standard_error(amplitudes)
    clear = int(lost.argmax()) if lost.any() else len(time)
    kept = max(clear, _FEWEST_SAMPLES)
    time, amplitudes = time[:kept], amplitudes[:, :kept]

    counts = np.vstack([np.ones(runs), rng.multinomial(runs, np.full(runs, 1 / runs), _RESAMPLES)])
    means = counts @ amplitudes
    centred = time - time.mean()
    slopes = (np.log(np.abs(means)) + 1j * np.unwrap(np.angle(means))) @ centred / (centred @ centred)
    # Resampling a small sample falls short of the true spread by this factor.
    widening = math.sqrt(runs / (runs - 1))
    return Fit(
        growth_rate=float(slopes[0].real),
        error=widening * float(slopes[1:].real.std()),
        frequency=abs(float(slopes[0].imag)),
        frequency_error=widening * float(slopes[1:].imag.std()),
        until=float(time[-1]),
        resolved=clear >= _FEWEST_SAMPLES,
    )
