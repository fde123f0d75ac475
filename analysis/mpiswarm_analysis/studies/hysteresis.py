"""An observable against a parameter that is ramped up and down, and the area of the loop."""

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mpiswarm import InputError
from mpiswarm.bridge import as_text, brief, checks, identity, scheduled_keys, schedules_of
from mpiswarm.sweep import Sweep
from mpiswarm_analysis.io.output import PathLike
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.measure.findings import Window
from mpiswarm_analysis.measure.sweeps import SEED
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.studies.ramps import EXAMPLE, Leg, Ramp, ramp_of, ramped_key
from mpiswarm_analysis.studies.records import Record, records_of

_BRANCHES = ("value", "up", "up_error", "down", "down_error")
_MOST_BINS = 10_000
# A single cycle's noise is judged in so few bins that each may outlast the correlation time.
_NOISE_BINS = 12


def _empty() -> FloatArray:
    return np.empty(0)


@brief()
@dataclass(frozen=True, eq=False)
class Loop:
    """The mean of the `cycles` of all runs that share the `varied` values, and differ only in their seed.

    `up` and `down` (K,) are the observable while the parameter rises and falls through each `value`. `area`
    is ∫ (down - up) d(value), with the sign that makes a lag positive, and `areas` has it for each cycle.
    `error_from` is "cycles" for the scatter between them, and "noise" for the fast noise of a single one.
    `left_out` says why a run gave no cycle, or fewer than it will.

    `area_error`, `up_error` and `down_error` are standard errors. The last two need two cycles, or are NaN.
    """

    varied: Mapping[str, Any]
    cycles: int = 0
    area: float = math.nan
    area_error: float = math.nan
    error_from: str | None = None
    areas: FloatArray = field(default_factory=_empty, repr=False)
    value: FloatArray = field(default_factory=_empty, repr=False)
    up: FloatArray = field(default_factory=_empty, repr=False)
    up_error: FloatArray = field(default_factory=_empty, repr=False)
    down: FloatArray = field(default_factory=_empty, repr=False)
    down_error: FloatArray = field(default_factory=_empty, repr=False)
    left_out: Mapping[str, str] = field(default_factory=dict)

    @property
    def keys(self) -> dict[str, Any]:
        """The varied keys' values as single cells: a list or a table becomes its TOML text."""
        return {k: v if isinstance(v, str | int | float) else as_text(v) for k, v in self.varied.items()}


@brief()
@dataclass(frozen=True, eq=False)
class Hysteresis:
    """The `loops` of an `observable` against a `parameter`: one for each choice of a sweep's other keys.

    `species` is the one that was measured, or None for all particles.
    """

    parameter: str
    observable: str
    species: str | None
    loops: tuple[Loop, ...]

    def table(self) -> dict[str, list[Any]]:
        """Return the columns of `--csv`, for `pandas.DataFrame`. A loop without cycles has one row."""
        rows = []
        for loop in self.loops:
            whole = {name: getattr(loop, name) for name in ("area", "area_error", "cycles")}
            points = np.column_stack([getattr(loop, name) for name in _BRANCHES]).tolist()
            for point in points or [[math.nan] * len(_BRANCHES)]:
                branches = dict(zip(_BRANCHES, point, strict=True))
                rows.append(loop.keys | branches | whole | {"left_out": len(loop.left_out)})
        return {name: [row[name] for row in rows] for name in rows[0]}


def measure_hysteresis(
    runs: PathLike | Sweep,
    parameter: str | None = None,
    *,
    observable: str = "polar_order",
    species: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    bins: int = 20,
    workers: Workers = 1,
) -> Hysteresis:
    """Measure the loop of a run file, or the loops of a sweep, from t = `start` to `stop`.

    `parameter` is a scheduled key, needed only if several go up and down. `observable` is an order parameter
    or anything else that the runs recorded. A steady ramp is cut into `bins`; a staircase keeps its steps.

    `runs` is a run file, a `Sweep` or its directory. `species` restricts the observable to one species, and
    `workers` processes share the runs.
    """
    bins = checks.whole("--bins", bins, 2, _MOST_BINS)
    start = 0.0 if start is None else checks.non_negative("--from", start)
    stop = math.inf if stop is None else checks.number("--to", stop)
    if start >= stop:
        raise InputError(f"the time window is empty: --from {start:g} is not before --to {stop:g}")
    records = records_of(runs, observable, species, Window(), workers)
    key = ramped_key([record.config for record in records], parameter)
    groups = defaultdict(list)
    for record in records:
        groups[identity({k: v for k, v in record.varied.items() if k != SEED})].append(record)
    loops = tuple(_loop(group, key, start, stop, bins) for group in groups.values())
    reasons = [f"{path}: {reason}" for loop in loops for path, reason in loop.left_out.items()]
    if not any(loop.cycles for loop in loops):
        raise InputError(f"there is no whole cycle up and down in {reasons[0]}")
    if reasons:
        warnings.warn(f"{len(reasons)} run(s) lack a cycle, such as {reasons[0]}", stacklevel=2)
    if others := {other for record in records for other in scheduled_keys(record.config)} - {key}:
        warnings.warn(
            f"besides {key}, {', '.join(sorted(others))} changes in time, which can open a loop too",
            stacklevel=2,
        )
    return Hysteresis(key, observable, species, loops)


def _loop(group: list[Record], key: str, start: float, stop: float, bins: int) -> Loop:
    config = group[0].config
    varied = {name: value for name, value in group[0].varied.items() if name != SEED}
    schedule, stop = schedules_of(config).get(key), min(stop, config.run.t_end)
    if schedule is None or (ramp := ramp_of(schedule, start, stop)) is None:
        cure = f"a ramp must come back before run.t_end and --to, as in {EXAMPLE}"
        reason = f"{key} does not go both up and down from t = {start:g} to {stop:g}; {cure}"
        return Loop(varied, left_out={str(record.path): reason for record in group})
    cycles, left_out = [], {}
    for record in group:
        covered = [cycle for cycle in ramp.cycles if all(_covers(record, ramp, leg) for leg in cycle)]
        cycles += [(record, cycle) for cycle in covered]
        if len(covered) < len(ramp.cycles):
            left_out[str(record.path)] = _shortfall(record, len(covered), len(ramp.cycles))
    loop = Loop(varied, len(cycles), left_out=left_out)
    if not cycles:
        return loop

    def branches(count: int) -> FloatArray:
        """Return the means with the shape (2, cycles, count): first up, then down."""
        means = [[ramp.means(leg, count, run.time, run.value) for leg in cycle] for run, cycle in cycles]
        return np.array(means).swapaxes(0, 1)

    (value, weights), (up, down) = ramp.grid(bins), branches(bins)
    trend = (value - value.mean()) @ (up + down).mean(axis=0)
    areas = (down - up) @ weights * (-1 if trend < 0 else 1)
    if len(cycles) > 1:
        error = float(_scatter(areas))
    else:
        error = _noise(np.subtract(*branches(_NOISE_BINS))[0], ramp.grid(_NOISE_BINS)[1])
    return replace(
        loop,
        area=float(areas.mean()),
        area_error=error,
        error_from="cycles" if len(cycles) > 1 else "noise",
        areas=areas,
        value=value,
        up=up.mean(axis=0),
        up_error=_scatter(up),
        down=down.mean(axis=0),
        down_error=_scatter(down),
    )


def _covers(record: Record, ramp: Ramp, leg: Leg) -> bool:
    """Say whether a run has samples along all of a leg, but for less than one interval at either end."""
    windows = ramp.windows(leg, 1)
    first, last = windows.min(), windows.max()
    if np.count_nonzero((record.time >= first) & (record.time <= last)) < 3:
        return False
    gap = 0.999 * np.median(np.diff(record.time))
    return bool(record.time[0] - gap <= first and last <= record.time[-1] + gap)


def _shortfall(record: Record, have: int, planned: int) -> str:
    if not len(record.time):
        return record.error or f"it is {record.state}, and has no samples yet; let it run"
    span = (
        f"its samples from t = {record.time[0]:g} to {record.time[-1]:g} cover {have} of {planned} cycle(s)"
    )
    if record.state == "finished":
        return f"{span}; each leg needs 3 samples or more, so lower output.observe_every"
    return f"it is {record.state}, and {span}; let it finish"


def _scatter(values: FloatArray) -> FloatArray:
    """Return the standard error of the mean over the first axis."""
    if len(values) < 2:
        return np.full(values.shape[1:], math.nan)
    return values.std(axis=0, ddof=1) / math.sqrt(len(values))


def _noise(gap: FloatArray, weights: FloatArray) -> float:
    """Return the error of `weights @ gap`, if what is not smooth in `gap` is independent from bin to bin."""
    if len(gap) < 4:
        return math.nan
    # The second difference of independent values has 1 + 4 + 1 times their variance.
    return math.sqrt(np.mean(np.diff(gap, 2) ** 2) / 6 * (weights @ weights))
