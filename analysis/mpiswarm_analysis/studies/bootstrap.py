"""The mean, susceptibility and Binder cumulant of some runs, with errors from resampling blocks of time."""

import math
from dataclasses import dataclass

import numpy as np

from mpiswarm.bridge import time_weights
from mpiswarm_analysis.measure.averages import time_mean
from mpiswarm_analysis.space.arrays import FloatArray

QUANTITIES = ("mean", "susceptibility", "binder_cumulant")
DRAWS = 1000
# A block of 5 independent samples lasts 10 correlation times, and the errors are then 5% too small.
_INDEPENDENT_PER_BLOCK = 5
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 100


@dataclass(frozen=True, eq=False)
class Resampled:
    """The `values` (3,) of the `QUANTITIES`, and their `draws` (DRAWS, 3). What is unknown is NaN."""

    values: FloatArray
    draws: FloatArray
    independent_samples: float = math.nan
    drifting: bool = False


UNKNOWN = Resampled(np.full(3, math.nan), np.full((DRAWS, 3), math.nan))


def resample(series: list[tuple[FloatArray, FloatArray]], n: int, rng: np.random.Generator) -> Resampled:
    """Pool the runs' (time, value) series of `n` particles, each run weighing as much as it lasts.

    Of several runs, the draws take blocks or whole runs, whichever makes a quantity less certain: a run
    may stay in one state throughout, which no block can show, and a few runs may agree by chance.
    """
    means = [time_mean(value, time) for time, value in series]
    centre = means[0].mean
    blocks = [
        _blocks(*run, centre, mean.independent_samples) for run, mean in zip(series, means, strict=True)
    ]
    pooled = np.concatenate(blocks)
    values = _quantities(pooled.sum(axis=0), centre, n)
    independent = sum(mean.independent_samples for mean in means)
    choices = [pooled] if math.isfinite(independent) else []
    if len(series) > 1:
        choices.append(np.array([rows.sum(axis=0) for rows in blocks]))
    drawn = [_quantities(_draw(units, rng), centre, n) for units in choices]
    drawn = drawn or [UNKNOWN.draws]
    draws = np.where(drawn[-1].std(axis=0) > drawn[0].std(axis=0), drawn[-1], drawn[0])
    if len(series) == 1 and len(series[0][0]) == 1:
        values[1:] = math.nan
    return Resampled(values, draws, independent, 2 * sum(bool(mean.drifting) for mean in means) > len(means))


def _blocks(time: FloatArray, value: FloatArray, centre: float, independent: float) -> FloatArray:
    """Return the time integrals (B, 5) of 1, x - centre, (x - centre)², x² and x⁴ over equal stretches."""
    shares = time_weights(time)
    wanted = independent / _INDEPENDENT_PER_BLOCK if math.isfinite(independent) else 0
    count = int(np.clip(wanted, _FEWEST_BLOCKS, _MOST_BLOCKS))
    block = ((np.cumsum(shares) - shares / 2) * count).astype(np.int64)
    weights = shares * (np.ptp(time) or 1.0)
    terms = (1.0, value - centre, (value - centre) ** 2, value**2, value**4)
    sums = np.array([np.bincount(block, weights * term) for term in terms], dtype=np.float64).T
    return sums[sums[:, 0] > 0]


def _draw(units: FloatArray, rng: np.random.Generator) -> FloatArray:
    # Drawing one fewer than there are makes the variance of a mean unbiased, which matters for few units.
    count = len(units)
    return rng.multinomial(max(1, count - 1), np.full(count, 1 / count), DRAWS) @ units


def _quantities(sums: FloatArray, centre: float, n: int) -> FloatArray:
    shift, spread, second, fourth = np.moveaxis(sums[..., 1:] / sums[..., :1], -1, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        binder = 1 - fourth / (3 * second**2)
    return np.stack([centre + shift, n * np.maximum(0, spread - shift**2), binder], axis=-1)
