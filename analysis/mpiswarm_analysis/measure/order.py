"""Polar, spatial and nematic order: series, time means, and the floors that a random gas sets."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from mpiswarm import InputError
from mpiswarm.bridge import cell_grid, checks
from mpiswarm_analysis.io.output import progress
from mpiswarm_analysis.io.source import Source, in_window
from mpiswarm_analysis.measure.averages import Estimate, TimeMean, binder_cumulant, susceptibility, time_mean
from mpiswarm_analysis.measure.order_parameters import Occupancy, heading_sums
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.space.periodic import Box

ORDER_PARAMETERS = ("polar_order", "spatial_order", "nematic_order")
_ROWS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Floors:
    """The mean order parameters of a random gas. A verdict of order must be made against them, not 0."""

    polar_order: float
    spatial_order: float
    nematic_order: float


@dataclass(frozen=True, eq=False)
class OrderSeries:
    """Φ, Ψ and nematic order of `n` particles over time, each of shape (T,)."""

    time: FloatArray
    polar_order: FloatArray
    spatial_order: FloatArray
    nematic_order: FloatArray
    n: int
    floors: Floors


@dataclass(frozen=True)
class OrderSummary:
    """Time means over the samples from t = `start` to `stop`, and the fluctuations of Φ."""

    polar_order: TimeMean
    spatial_order: TimeMean
    nematic_order: TimeMean
    susceptibility: Estimate
    binder_cumulant: Estimate
    floors: Floors
    start: float
    stop: float


def gas_floors(n: int, box: Box, l_s: float = 1.0) -> Floors:
    """Return the floors for `n` particles: √(π / 4N) for Φ and nematic order, and the exact mean of Ψ."""
    n = checks.whole("n", n, 1, 2**63 - 1)
    heading = math.sqrt(math.pi / (4 * n)) if n > 1 else 1.0
    cells = math.prod(cell_grid(box, checks.positive("l_s", l_s)))
    if cells == 1:
        return Floors(heading, 0.0, heading)
    # A particle shares its cell with a binomial number of the others, and S = ln N - ⟨ln(1 + others)⟩.
    mean = (n - 1) / cells
    reach = 12 * math.sqrt(mean) + 30
    others = np.arange(max(0, int(mean - reach)), min(n - 1, int(mean + reach)) + 1, dtype=np.float64)
    ratios = (n - others[1:]) / (others[1:] * float(cells - 1))
    log_chance = np.concatenate([[0.0], np.cumsum(np.log(ratios))])
    entropy = math.log(n) - np.average(np.log1p(others), weights=np.exp(log_chance - log_chance.max()))
    return Floors(heading, float(1 - entropy / math.log(cells)), heading)


def order_series(source: Source, frames: Iterable[int] | None = None) -> OrderSeries:
    """Return the samples that a run recorded, or measure the `frames` with the given indices.

    A table, or a run opened with another l_s, is always measured. A frame is read a million rows at a time.
    """
    floors = gas_floors(source.n, source.box, source.l_s)
    if frames is None and source.run is not None and source.l_s == source.run.config.model.l_s:
        recorded = source.run.observables
        if len(recorded.time):
            columns = (
                recorded.polar_order.copy(),
                recorded.spatial_order.copy(),
                recorded.nematic_order.copy(),
            )
            return OrderSeries(recorded.time.copy(), *columns, source.n, floors)
    indices = list(range(len(source)) if frames is None else frames)
    values = np.array(list(_measure(source, indices))).reshape(-1, 3)
    return OrderSeries(source.times[indices], values[:, 0], values[:, 1], values[:, 2], source.n, floors)


def summarise_order(
    series: OrderSeries, start: float | None = None, stop: float | None = None
) -> OrderSummary:
    """Average a series from t = `start` to `stop`, both included; by default, all of it."""
    if not len(series.time):
        raise InputError("the series has no samples yet; let the run go on")
    chosen = in_window(series.time, start, stop, "sample")
    polar, time = series.polar_order[chosen], series.time[chosen]
    return OrderSummary(
        polar_order=time_mean(polar, time),
        spatial_order=time_mean(series.spatial_order[chosen], time),
        nematic_order=time_mean(series.nematic_order[chosen], time),
        susceptibility=susceptibility(polar, series.n, time),
        binder_cumulant=binder_cumulant(polar, time),
        floors=series.floors,
        start=float(series.time[chosen[0]]),
        stop=float(series.time[chosen[-1]]),
    )


def _measure(source: Source, indices: list[int]) -> Iterator[tuple[float, float, float]]:
    starts = range(0, source.n, _ROWS_AT_ONCE)
    for index, first in progress(product(indices, starts), "reading", len(indices) * len(starts)):
        if first == 0:
            occupancy, sums = Occupancy(source.box, source.l_s, source.n), np.zeros(2, complex)
        part = source.read(index, slice(first, first + _ROWS_AT_ONCE))
        occupancy.add(part.position)
        sums += heading_sums(part.angle)
        if first == starts[-1]:
            polar, nematic = np.minimum(1.0, np.abs(sums) / source.n)
            yield polar, occupancy.spatial_order(), nematic
