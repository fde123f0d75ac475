"""Polar, spatial and nematic order: series, time means, and the floors that a random gas sets."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, field
from functools import partial

import numpy as np

from mpiswarm import InputError, Observables
from mpiswarm.bridge import brief, cell_grid, checks
from mpiswarm_analysis.io.source import Source, in_window
from mpiswarm_analysis.io.streams import box_of, clock_of, each_index
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.measure.averages import (
    Estimate,
    TimeMean,
    binder_cumulant,
    frame_weights,
    mean_where_known,
    susceptibility,
    time_mean,
)
from mpiswarm_analysis.measure.order_parameters import Occupancy, heading_sums
from mpiswarm_analysis.space.arena import area_of
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.space.periodic import Box, edges_of

ORDER_PARAMETERS = ("polar_order", "spatial_order", "nematic_order")
_OF_SPECIES = tuple(f"/{name}" for name in ORDER_PARAMETERS)
_ROWS_AT_ONCE = 1 << 20
_MOST_COMPONENTS = 64


@brief()
@dataclass(frozen=True)
class Floors:
    """The mean order parameters of a random gas. A verdict of order must be made against them, not 0.

    A finite number of random particles has a `polar_order`, `spatial_order` and `nematic_order` above 0 by
    chance alone.
    """

    polar_order: float
    spatial_order: float
    nematic_order: float


@brief()
@dataclass(frozen=True, eq=False)
class OrderSeries:
    """Φ, Ψ and nematic order of `n` particles over time, each of shape (T,).

    `polar_order` is Φ, `spatial_order` is Ψ, and `nematic_order` is |⟨exp(2iφ)⟩|, at each `time`. `floors`
    are their values in a random gas.

    `others` holds what else the run recorded, such as "quartic" or "prey/polar_order", with NaN at a sample
    that lacks it. An array's components are "name.0", "name.1" and so on. Where particles come and go, `n`
    is their largest number, `counts` (T,) and `floor_series` (T, 3) belong to each frame, and `floors` is a
    time mean. `clock` (T,) takes the place of `time` in means if frames without a heading were left out.
    """

    time: FloatArray
    polar_order: FloatArray
    spatial_order: FloatArray
    nematic_order: FloatArray
    n: int
    floors: Floors
    others: Mapping[str, FloatArray] = field(default_factory=dict)
    counts: IntArray | None = None
    floor_series: FloatArray | None = None
    clock: FloatArray | None = None


@brief()
@dataclass(frozen=True)
class OrderSummary:
    """Time means over the samples from t = `start` to `stop`, and the fluctuations of Φ.

    `polar_order`, `spatial_order` and `nematic_order` are each a `TimeMean`, and `floors` are their values in
    a random gas. `susceptibility` is N (⟨Φ²⟩ - ⟨Φ⟩²), and `binder_cumulant` is 1 - ⟨Φ⁴⟩ / 3⟨Φ²⟩².

    `others` has the mean of each other observable, over those samples that have a finite value of it.
    """

    polar_order: TimeMean
    spatial_order: TimeMean
    nematic_order: TimeMean
    susceptibility: Estimate
    binder_cumulant: Estimate
    floors: Floors
    start: float
    stop: float
    others: Mapping[str, TimeMean] = field(default_factory=dict)


def gas_floors(n: int, box: Box, l_s: float = 1.0) -> Floors:
    """Return the floors for `n` particles: √(π / 4N) for Φ and nematic order, and the exact mean of Ψ.

    `box` is its side L or its sides (lx, ly), and `l_s` sets the size of Ψ's cells.

    In an `Arena` the gas fills only the cells that the arena covers, and the mean of Ψ is approximate.
    """
    n = checks.whole("n", n, 1, 2**63 - 1)
    heading = math.sqrt(math.pi / (4 * n)) if n > 1 else 1.0
    cells = math.prod(cell_grid(box, checks.positive("l_s", l_s)))
    if cells == 1:
        return Floors(heading, 0.0, heading)
    filled = float(np.clip(cells * (area_of(box) / edges_of(box).prod()), 1 + 1e-9, cells))
    # A particle shares its cell with a binomial number of the others, and S = ln N - ⟨ln(1 + others)⟩.
    mean = (n - 1) / filled
    reach = 12 * math.sqrt(mean) + 30
    others = np.arange(max(0, int(mean - reach)), min(n - 1, int(mean + reach)) + 1, dtype=np.float64)
    ratios = (n - others[1:]) / (others[1:] * (filled - 1))
    log_chance = np.concatenate([[0.0], np.cumsum(np.log(ratios))])
    entropy = math.log(n) - np.average(np.log1p(others), weights=np.exp(log_chance - log_chance.max()))
    return Floors(heading, float(1 - entropy / math.log(cells)), heading)


def order_series(source: Source, frames: Iterable[int] | None = None, *, workers: Workers = 1) -> OrderSeries:
    """Return the samples that a run recorded, or measure the `frames` with the given indices.

    Any other input, or a run opened with another l_s, is always measured. A frame is read a million rows at
    a time.

    `source` comes from `open_input`. `workers` is the number of processes that share the frames.
    """
    box = box_of(source)
    if frames is None and (recorded := _recorded(source)):
        polar, spatial, nematic = (recorded[name].copy() for name in ORDER_PARAMETERS)
        floors = gas_floors(source.n, box, source.l_s)
        return OrderSeries(recorded.time.copy(), polar, spatial, nematic, source.n, floors, _others(recorded))
    indices = list(range(len(source)) if frames is None else frames)
    rows = each_index(partial(_measure, source, box), indices, source.n, workers)
    polar, spatial, nematic, count = np.array(list(rows)).reshape(-1, 4).T
    measured = (source.times[indices], polar, spatial, nematic, source.n)
    clock = None if (stopped := clock_of(source)) is None else stopped[indices]
    if (count == source.n).all():
        return OrderSeries(*measured, gas_floors(source.n, box, source.l_s), clock=clock)
    sizes, which = np.unique(count.astype(np.int64), return_inverse=True)
    each = np.array([astuple(gas_floors(n, box, source.l_s)) for n in sizes])[which]
    floors = _mean_floors(each, measured[0] if clock is None else clock)
    return OrderSeries(*measured, floors, {}, sizes[which], each, clock)


def summarise_order(
    series: OrderSeries, start: float | None = None, stop: float | None = None
) -> OrderSummary:
    """Average a series over the time from `start` to `stop`, both included; by default, all of it."""
    if not len(series.time):
        raise InputError("the series has no samples yet; let the run go on")
    chosen = in_window(series.time, start, stop, "sample")
    polar, time = series.polar_order[chosen], (series.time if series.clock is None else series.clock)[chosen]
    n = series.n if series.counts is None else time_mean(series.counts[chosen], time).mean
    each = series.floor_series
    return OrderSummary(
        polar_order=time_mean(polar, time),
        spatial_order=time_mean(series.spatial_order[chosen], time),
        nematic_order=time_mean(series.nematic_order[chosen], time),
        susceptibility=susceptibility(polar, n, time),
        binder_cumulant=binder_cumulant(polar, time),
        floors=series.floors if each is None else _mean_floors(each[chosen], time),
        start=float(series.time[chosen[0]]),
        stop=float(series.time[chosen[-1]]),
        others={name: mean_where_known(values[chosen], time) for name, values in series.others.items()},
    )


def _recorded(source: Source) -> Observables | None:
    """Return the run's samples of the source's particles, if it has any that were taken with its l_s."""
    if source.run is None or source.l_s != source.run.config.model.l_s:
        return None
    recorded = source.run.observables
    if not len(recorded.time):
        return None
    if source.species is None:
        return recorded
    return recorded.of_species(source.species) if f"{source.species}/polar_order" in recorded else None


def _others(recorded: Observables) -> dict[str, FloatArray]:
    others = {}
    # The user's own come before those of the species.
    for name, values in sorted(recorded.others.items(), key=lambda item: item[0].endswith(_OF_SPECIES)):
        if values[0].size > _MOST_COMPONENTS:
            warnings.warn(
                f"the observable {name} has {values[0].size} components, too many to list; read it with "
                f"open_run(FILE).observables[{name!r}]",
                stacklevel=3,
            )
            continue
        for index in np.ndindex(values.shape[1:]):
            others[".".join([name, *map(str, index)])] = np.array(values[:, *index], dtype=np.float64)
    return others


def _mean_floors(each: FloatArray, time: FloatArray) -> Floors:
    return Floors(*(frame_weights(time) @ each).tolist())


def _measure(source: Source, box: Box, index: int) -> tuple[float, float, float, int]:
    occupancy, sums, count = Occupancy(box, source.l_s, source.n), np.zeros(2, complex), 0
    for first in range(0, source.n, _ROWS_AT_ONCE):
        part = source.read(index, slice(first, first + _ROWS_AT_ONCE))
        occupancy.add(part.position)
        sums += heading_sums(part.angle)
        count += part.n
    polar, nematic = np.minimum(1.0, np.abs(sums) / count)
    return polar, occupancy.spatial_order(), nematic, count
