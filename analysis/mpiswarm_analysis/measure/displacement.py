"""Mean squared displacement along the unwrapped paths, position + image × box, and the memory of headings."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from mpiswarm import Frame, InputError, RunFile, Tracks
from mpiswarm.bridge import brief, checks
from mpiswarm_analysis.io.source import Frames
from mpiswarm_analysis.io.streams import each_index
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.measure.averages import frame_weights, ratio_of_means
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

Series = Sequence[Frame] | RunFile | Tracks

_LAGS_PER_DECADE = 10
_ORIGINS = 8
# Tracks hold few particles, so they get origins for this many displacements a lag.
_DISPLACEMENTS, _MOST_ORIGINS = 100_000, 512
# Two lags are the same if they differ by less than this share of the shortest interval.
_JITTER = 0.1
_LEAST_COVER, _FEW_FRAMES = 0.8, 10
_GROUPS = 64
_FEWEST_STRETCHES = 4
# Particles move together if their centre of mass moves this many times more than independent ones' would.
_TOGETHER = 10.0


def _absent() -> FloatArray:
    return np.empty(0)


@brief()
@dataclass(frozen=True, eq=False)
class Displacement:
    """Mean squared displacement at each time `lag`, averaged over `origins` starts; each of shape (K,).

    `msd` is ⟨|r(t + lag) - r(t)|²⟩ along unwrapped paths. Its standard error is `msd_error`, and likewise
    `relative_msd_error` and `heading_correlation_error`.

    `relative_msd` leaves out the motion of the centre of mass, and `heading_correlation` is
    ⟨cos(φ(t + lag) - φ(t))⟩. `exponent` is the slope of log MSD over the last decade of lags (1 diffusive,
    2 ballistic), and `diffusion` is a quarter of the slope of MSD there, which is a diffusion constant only
    if the exponent is near 1.

    Each error is the larger of those between groups of particles and between origins. It is NaN where the
    particles move together and the lag is too long for the origins to tell.
    """

    lag: FloatArray
    msd: FloatArray
    relative_msd: FloatArray
    origins: IntArray
    exponent: float
    diffusion: float
    msd_error: FloatArray = field(default_factory=_absent)
    relative_msd_error: FloatArray = field(default_factory=_absent)
    heading_correlation: FloatArray = field(default_factory=_absent)
    heading_correlation_error: FloatArray = field(default_factory=_absent)


class _Lag(NamedTuple):
    """Pairs of frames that are equally far apart, and the share of the time that each pair stands for."""

    first: IntArray
    last: IntArray
    weight: FloatArray


def mean_squared_displacement(
    frames: Series, origins: int | None = None, *, workers: Workers = 1
) -> Displacement:
    """Return the mean squared displacement and the correlation of headings in time, at ten lags a decade.

    `frames` are such as `source.frames(start, stop)` gives, or a run's `Tracks`. Two are held at a time, and
    `workers` processes share the work.

    Each lag is averaged over up to `origins` starting frames, spread evenly over the time that it can start
    from: by default 8 for a run's frames, and up to 512 for tracks. Particles that come and go are matched by
    their id, and count wherever both frames hold them.
    """
    frames = with_every_position(frames)
    if len(frames) < 2:
        raise InputError(f"a displacement needs at least two frames of a run; got {len(frames)}")
    times, n = _times(frames), frames.source.n if isinstance(frames, Frames) else frames[0].n
    if (np.diff(times) <= 0).any():
        raise InputError("the frames must hold the same particles, in rising order of time")
    if origins is None:
        tracks = isinstance(frames, Tracks) or (isinstance(frames, Frames) and frames.source.run is None)
        origins = int(np.clip(_DISPLACEMENTS // max(1, n), _ORIGINS, _MOST_ORIGINS)) if tracks else _ORIGINS
    lags = list(_lags(times, checks.whole("origins", origins, 1, 2**62)))
    partners = defaultdict(set)
    for lag in lags:
        for first, last in zip(lag.first.tolist(), lag.last.tolist(), strict=True):
            partners[first].add(last)
    # Short lists keep the workers evenly busy, though the first frame is a partner of every lag.
    tasks = [(a, sorted(b)[i : i + 8]) for a, b in sorted(partners.items()) for i in range(0, len(b), 8)]
    sums: dict[tuple[int, int], FloatArray] = {}
    for found in each_index(partial(_from_origin, frames), tasks, 8 * n, workers, "origins"):
        sums |= found
    rows = [row for lag in lags if (row := _averaged(lag, sums, times))]
    if not rows:
        raise InputError("no particle is in two of the frames; check the column that holds the id")
    lag_time, used, means, errors = map(np.array, zip(*rows, strict=True))
    msd = means[:, 0]
    late = (lag_time >= lag_time[-1] / 10 * (1 - 1e-9)) & (msd > 0)
    exponent = diffusion = math.nan
    if late.sum() >= 2:
        exponent = float(np.polyfit(np.log(lag_time[late]), np.log(msd[late]), 1)[0])
        diffusion = float(np.polyfit(lag_time[late], msd[late], 1)[0]) / 4
    return Displacement(
        lag_time,
        msd,
        means[:, 1],
        used,
        exponent,
        diffusion,
        errors[:, 0],
        errors[:, 1],
        means[:, 2],
        errors[:, 2],
    )


def with_every_position(frames: Series) -> Series:
    """Return the same stretch of a source with the particles that have no heading, as at a track's end."""
    if not isinstance(frames, Frames) or frames.source.plain or not len(frames):
        return frames
    source, indices = frames.source, frames.indices
    whole = source.with_headless()
    chosen = np.searchsorted(whole.times, frames.times).tolist()
    if (np.diff(indices) == 1).all():
        first = 0 if indices[0] == 0 else chosen[0]
        chosen = range(first, len(whole) if indices[-1] == len(source) - 1 else chosen[-1] + 1)
    return Frames(whole, chosen)


def _times(frames: Series) -> FloatArray:
    if isinstance(frames, Frames | RunFile):
        return frames.times
    return frames.time if isinstance(frames, Tracks) else np.array([frame.time for frame in frames], float)


def _lags(times: FloatArray, origins: int) -> Iterator[_Lag]:
    """Yield rising lags: near each rung of a ladder in time, the one that most of the time has pairs for."""
    gaps, span = np.diff(times), times[-1] - times[0]
    slack = _JITTER * gaps.min()
    rungs = 2 + round(_LAGS_PER_DECADE * math.log10(span / gaps.min()))
    previous = best = 0.0
    for rung in np.geomspace(gaps.min(), span, rungs):
        offers = [(lag, *_pairs_at(times, lag, slack)) for lag in _offered(times, rung, slack)]
        lag, first, last, cover = max(offers, key=lambda offer: round(offer[3], 6))
        # A lag that only a densely sampled stretch has would make the curve jump between two stretches.
        lacking = np.count_nonzero(times[:-1] + lag <= times[-1] + slack) - len(first)
        if lag <= previous + 2 * slack or (cover < _LEAST_COVER * best and lacking > _FEW_FRAMES):
            continue
        previous, best = lag, max(best, cover)
        if len(first) <= origins:
            yield _Lag(first, last, frame_weights(times[first]))
        else:
            wanted = np.linspace(times[first[0]], times[first[-1]], origins)
            place = np.interp(wanted, times[first], np.arange(len(first)))
            picked, repeats = np.unique(np.rint(place.round(6)).astype(int), return_counts=True)
            yield _Lag(first[picked], last[picked], repeats / origins)


def _offered(times: FloatArray, rung: float, slack: float) -> list[float]:
    """Return a few lags near a rung that many frames have a partner at, the nearest first."""
    starts = np.flatnonzero(times[:-1] + rung <= times[-1] + (times[-1] - times[-2]) / 2)
    lags = times[_nearest_later(times, starts, rung)] - times[starts]
    _, example, kind = np.unique(np.rint(lags / slack), return_index=True, return_inverse=True)
    lags, support = lags[example], np.bincount(kind, np.diff(times)[starts])
    miss = np.abs(np.log(lags / rung))
    near = np.flatnonzero(miss <= max(miss.min(), math.log(10) / _LAGS_PER_DECADE))
    common = near[np.argsort(-support[near])[:4]]
    return lags[common[np.argsort(miss[common])]].tolist()


def _pairs_at(times: FloatArray, lag: float, slack: float) -> tuple[IntArray, IntArray, float]:
    """Return the first and last frames of the pairs at a lag, and the share of the time that has one."""
    first = np.flatnonzero(times[:-1] + lag <= times[-1] + slack)
    last, gaps = _nearest_later(times, first, lag), np.diff(times)[first]
    fits = np.abs(times[last] - times[first] - lag) <= slack
    return first[fits], last[fits], float(gaps[fits].sum() / gaps.sum())


def _nearest_later(times: FloatArray, starts: IntArray, lag: float) -> IntArray:
    place = np.interp(times[starts] + lag, times, np.arange(len(times)))
    return np.maximum(starts + 1, np.rint(place).astype(int))


def _from_origin(frames: Series, task: tuple[int, list[int]]) -> dict[tuple[int, int], FloatArray]:
    origin, partners = task
    first = frames[origin]
    return {(origin, partner): _sums(first, frames[partner]) for partner in partners}


def _sums(first: Frame, later: Frame) -> FloatArray:
    """Return, for each group of particles, three sums and the count of each one's terms: (2, groups, 3)."""
    ids, later_ids = getattr(first, "id", None), getattr(later, "id", None)
    if ids is None or later_ids is None:
        if first.n != later.n:
            raise InputError("frames without ids must hold the same particles, in rising order of time")
        ids = np.arange(first.n)
    elif not np.array_equal(ids, later_ids):
        ids, here, there = np.intersect1d(ids, later_ids, assume_unique=True, return_indices=True)
        first, later = first.select(here), later.select(there)
    sums = np.zeros((2, _GROUPS, 3))
    if not len(ids):
        return sums
    moved = later.position - first.position + (later.image - first.image) * np.array(first.box)
    turned, group = np.cos(later.angle - first.angle), ids % _GROUPS
    headed = np.isfinite(turned)
    for column, move in enumerate((moved, moved - moved.mean(axis=0))):
        sums[0, :, column] = np.bincount(group, move[:, 0] ** 2 + move[:, 1] ** 2, _GROUPS)
    sums[1, :, :2] = np.bincount(group, minlength=_GROUPS)[:, None]
    sums[:, :, 2] = [np.bincount(group, terms, _GROUPS) for terms in (np.where(headed, turned, 0), headed)]
    return sums


def _averaged(
    lag: _Lag, sums: dict[tuple[int, int], FloatArray], times: FloatArray
) -> tuple[float, int, FloatArray, FloatArray] | None:
    """Return a lag's time, its number of origins, and the three means with their errors."""
    table = np.array([sums[pair] for pair in zip(lag.first.tolist(), lag.last.tolist(), strict=True)])
    totals, counts = table.sum(axis=2).swapaxes(0, 1)
    used = counts[:, 0] > 0
    if not used.any():
        return None
    mean, between_origins = ratio_of_means(totals, counts, lag.weight)
    # Whole paths are compared, so this error holds however long each is correlated with itself.
    total, count = np.tensordot(lag.weight, table, axes=1)
    groups = np.count_nonzero(count, axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = ((total - mean * count) ** 2).sum(axis=0) * groups / (groups - 1)
        between_groups = np.where(groups > 1, np.sqrt(variance) / count.sum(axis=0), np.nan)
    time = float(f"{np.average(times[lag.last] - times[lag.first], weights=lag.weight):.9g}")
    error = np.fmax(between_groups, between_origins)
    stretches = min(used.sum(), 1 + np.ptp(times[lag.first[used]]) / time)
    together = (mean[0] - mean[1]) * (lag.weight @ counts[:, 0]) > _TOGETHER * mean[1]
    if together and stretches < _FEWEST_STRETCHES:
        error[:] = np.nan
    return time, int(used.sum()), mean, error
