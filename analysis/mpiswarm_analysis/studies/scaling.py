"""Finite-size scaling: order, susceptibility and Binder cumulant against a parameter, for several sizes."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm import InputError
from mpiswarm.bridge import brief
from mpiswarm.sweep import Sweep, open_sweep
from mpiswarm_analysis.io.output import PathLike
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.measure.findings import Window
from mpiswarm_analysis.space.arrays import FloatArray, IntArray
from mpiswarm_analysis.studies import design
from mpiswarm_analysis.studies.bootstrap import QUANTITIES, UNKNOWN, Resampled, resample
from mpiswarm_analysis.studies.features import Crossing, Extremum, Noisy, crossings, extremum, margin_of
from mpiswarm_analysis.studies.records import Record, records_of

_MEASURED = [name + part for name in QUANTITIES for part in ("", "_error")]
_MARKS = ("runs", "independent_samples", "drifting", "state")


@brief()
@dataclass(frozen=True, eq=False)
class SizeCurve:
    """The results for one `size` at each `value` (K,) of the parameter, pooled over `runs` seeds.

    `n` (K,) is the number of particles, and `box` (K, 2) the sides. `mean` is the observable's time mean,
    `susceptibility` is N times its variance, and `binder_cumulant` is 1 - ⟨Φ⁴⟩ / 3⟨Φ²⟩² of it. Their standard
    errors are `mean_error`, `susceptibility_error` and `binder_cumulant_error`, which may be too small where
    the series is `drifting`, or has few `independent_samples`.

    `state` is "finished" where a finished run gave the numbers. Elsewhere it is that of the runs, and the
    numbers are preliminary or NaN. `minimum` is that of the Binder cumulant, and `peak` that of the
    susceptibility; each is None unless the finished points clearly show it.
    """

    size: str
    minimum: Extremum | None
    peak: Extremum | None
    value: FloatArray = field(repr=False)
    n: IntArray = field(repr=False)
    box: FloatArray = field(repr=False)
    mean: FloatArray = field(repr=False)
    mean_error: FloatArray = field(repr=False)
    susceptibility: FloatArray = field(repr=False)
    susceptibility_error: FloatArray = field(repr=False)
    binder_cumulant: FloatArray = field(repr=False)
    binder_cumulant_error: FloatArray = field(repr=False)
    runs: IntArray = field(repr=False)
    independent_samples: FloatArray = field(repr=False)
    drifting: NDArray[np.bool_] = field(repr=False)
    state: tuple[str, ...] = field(repr=False)


@brief()
@dataclass(frozen=True, eq=False)
class Scaling:
    """The curves of all `sizes`, smallest first, and the `crossings` of each Binder cumulant with the next.

    `observable` was measured against the key `parameter`, for one `species` or, with None, for all particles.

    `no_crossing` has a sentence for each pair of sizes that has none.
    """

    parameter: str
    observable: str
    species: str | None
    crossings: tuple[Crossing, ...]
    no_crossing: tuple[str, ...]
    sizes: tuple[SizeCurve, ...]

    def table(self) -> dict[str, list[Any]]:
        """Return the columns of `--csv`, as `pandas.DataFrame` takes them: one row a size and value."""
        columns: dict[str, list[Any]] = {}
        for curve in self.sizes:
            own = {"size": [curve.size] * len(curve.value), self.parameter: curve.value, "n": curve.n}
            own |= {"box.0": curve.box[:, 0], "box.1": curve.box[:, 1]}
            for name, cells in (own | {name: getattr(curve, name) for name in (*_MEASURED, *_MARKS)}).items():
                columns.setdefault(name, []).extend(np.asarray(cells).tolist())
        return columns


def measure_scaling(
    sweeps: PathLike | Sweep | Iterable[PathLike | Sweep],
    *,
    observable: str = "polar_order",
    species: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    only: Mapping[str, Any] | None = None,
    workers: Workers = 1,
) -> Scaling:
    """Measure one sweep, or several of one model, over a parameter, sizes and perhaps seeds.

    Means run from t = `start` to `stop`; without a `start`, over the second half of each run. `only` fixes
    any other varied keys, as in `{"system.initial": "ordered"}`. The same input gives the same errors.

    `sweeps` are each a `Sweep` or its directory. `observable` is an order parameter or anything else that the
    runs recorded, and `species` restricts it to one species. `workers` processes share the runs.
    """
    given = [sweeps] if isinstance(sweeps, str | os.PathLike | Sweep) else list(sweeps)
    if not given:
        raise InputError("there is no sweep to measure; give the folder of one")
    opened = design.narrowed([s if isinstance(s, Sweep) else open_sweep(s) for s in given], only or {})
    key, window = design.parameter_of(opened), Window(start=start, stop=stop)
    records = [
        record for sweep in opened for record in records_of(sweep, observable, species, window, workers)
    ]
    if not any(len(record.time) for record in records):
        cause = next((record.error for record in records if record.error), "let the sweep run")
        raise InputError(f"no point of {opened[0].path} has samples yet; {cause}")
    rng = np.random.default_rng(0)
    measured = [_curve(size, runs, start is None, rng) for size, runs in design.by_size(records, key).items()]
    found, missing = [], []
    for (small, low), (large, high) in pairwise(measured):
        places, reason = crossings(low, high, (small.size, large.size))
        found += places
        missing += [f"({small.size}) and ({large.size}) have no clear crossing: {reason}"] if reason else []
    if len(measured) == 1:
        missing.append(f"one size has nothing to cross; sweep with {design.EXAMPLE}")
    if unfinished := Counter(record.state for record in records if record.state != "finished"):
        tally = ", ".join(f"{count} {state}" for state, count in unfinished.items())
        warnings.warn(f"some runs are unfinished ({tally}); only finished ones decide features", stacklevel=2)
    curves = tuple(curve for curve, _ in measured)
    return Scaling(key, observable, species, tuple(found), tuple(missing), curves)


def _curve(
    size: str, runs: Mapping[float, list[Record]], second_half: bool, rng: np.random.Generator
) -> tuple[SizeCurve, Noisy]:
    """Return the results for one size, and its Binder cumulant at the finished points."""
    used = [_usable(replicas) for replicas in runs.values()]
    points = [_resampled(replicas, second_half, rng) for replicas in used]
    states = [(own or every)[0].state for own, every in zip(used, runs.values(), strict=True)]
    states = [s if own or s != "finished" else "no samples" for s, own in zip(states, used, strict=True)]
    x, values = np.array(list(runs)), np.array([point.values for point in points])
    draws = np.stack([point.draws for point in points], axis=1)
    errors, independent = draws.std(axis=0), np.array([point.independent_samples for point in points])

    def noisy(quantity: int) -> Noisy:
        known = (np.array(states) == "finished") & np.isfinite(errors[:, quantity])
        margin = margin_of(errors[known, quantity], independent[known])
        return Noisy(x[known], values[known, quantity], draws[:, known, quantity], margin)

    firsts = [(own or every)[0] for own, every in zip(used, runs.values(), strict=True)]
    curve = SizeCurve(
        size,
        minimum=extremum(noisy(2), -1),
        peak=extremum(noisy(1), 1),
        value=x,
        n=np.array([first.n or first.config.system.n or 0 for first in firsts]),
        box=np.array([first.config.system.edges for first in firsts]),
        mean=values[:, 0],
        mean_error=errors[:, 0],
        susceptibility=values[:, 1],
        susceptibility_error=errors[:, 1],
        binder_cumulant=values[:, 2],
        binder_cumulant_error=errors[:, 2],
        runs=np.array([len(replicas) for replicas in used]),
        independent_samples=independent,
        drifting=np.array([point.drifting for point in points]),
        state=tuple(states),
    )
    return curve, noisy(2)


def _usable(replicas: list[Record]) -> list[Record]:
    """Return the finished runs, or failing those the begun ones, which may not have settled yet."""
    begun = [record for record in replicas if len(record.time)]
    return [record for record in begun if record.state == "finished"] or begun


def _resampled(replicas: list[Record], second_half: bool, rng: np.random.Generator) -> Resampled:
    if not replicas:
        return UNKNOWN
    series = []
    for record in replicas:
        late = record.time >= (record.time[-1] / 2 * (1 - 1e-12) if second_half else -math.inf)
        series.append((record.time[late], record.value[late]))
    return resample(series, replicas[0].n or 0, rng)
