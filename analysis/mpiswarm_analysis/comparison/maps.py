"""A compared sweep laid out on one or two of its keys, with seeds averaged."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpiswarm import Config, InputError
from mpiswarm.bridge import Values, at_time, brief, checks, identity
from mpiswarm.sweep import Sweep
from mpiswarm_analysis.comparison.boundaries import Section, lines_over, section_along
from mpiswarm_analysis.comparison.runs import RunComparison
from mpiswarm_analysis.comparison.sweeps import PointComparison, SweepComparison
from mpiswarm_analysis.comparison.verdicts import THEORIES, VERDICTS
from mpiswarm_analysis.measure.averages import TimeMean
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.plane import Lines, parameters_of

FIELDS = ("polar_order", "spatial_order", "filament_fraction")
DEFAULT_RESOLUTION = 11
_SEED = "system.seed"


@brief()
@dataclass(frozen=True, eq=False)
class MapAxis:
    """A varied key and its values: rising if they are `numeric`, else in the sweep's order."""

    key: str
    values: tuple[Any, ...]
    numeric: bool

    @property
    def places(self) -> FloatArray:
        """Where the values lie on a plot: at themselves, or at 0, 1, 2, ..."""
        return np.array(self.values if self.numeric else range(len(self.values)), dtype=np.float64)


@brief()
@dataclass(frozen=True, eq=False)
class SweepMap:
    """The points over `x` and `y` at which the other keys have the `fixed` values.

    Arrays are (len(y), len(x)), with one row if there is no `y`. `fields` and `errors` hold Φ, Ψ and the
    filament fraction, and `floors` the first two of a random gas; `phases` and `verdicts` (by theory) hold
    what most seeds have. In a gap they are NaN or None. `complete` is false where any seed is missing or
    unfinished. The theories come as `lines` over two keys, or as a `section` along one. `others` has the mean
    and the error of each other observable of the runs.
    """

    x: MapAxis
    y: MapAxis | None
    fixed: Values
    fields: dict[str, FloatArray]
    errors: dict[str, FloatArray]
    floors: dict[str, FloatArray]
    phases: NDArray[Any]
    verdicts: dict[str, NDArray[Any]]
    complete: NDArray[np.bool_]
    lines: dict[str, Lines] = field(default_factory=dict)
    section: Section | None = None
    others: dict[str, tuple[FloatArray, FloatArray]] = field(default_factory=dict)


def sweep_maps(
    result: SweepComparison,
    axes: Sequence[str] | None = None,
    *,
    resolution: int = DEFAULT_RESOLUTION,
    workers: int = 1,
) -> tuple[SweepMap, ...]:
    """Return a map over one or two keys for each combination of the others.

    `axes` are by default the first two varied keys, those of the theory first. The kinetic boundary is looked
    for on `resolution` values a side, and placed to 1/16 of their spacing; 0 leaves the theories out.

    `result` comes from `compare_sweep`. `workers` is the number of processes that trace the boundary.
    """
    sweep = result.sweep
    shown = [_axis(key, sweep.axes[key]) for key in map_keys(sweep, axes)]
    others = [key for key in sweep.axes if key != _SEED and key not in (axis.key for axis in shown)]
    groups = defaultdict(list)
    for point in result.points:
        groups[identity([point.values[key] for key in others])].append(point)
    sheets = []
    for points in groups.values():
        sheet = _tabulated(points, shown, {key: points[0].values[key] for key in others})
        if checked_resolution(resolution):
            configs = [sweep.points[point.index].config for point in points]
            configs = [config if result.at is None else at_time(config, result.at) for config in configs]
            sheet = _with_theory(sheet, configs, resolution, workers)
        sheets.append(sheet)
    return tuple(sheets)


def checked_resolution(resolution: int) -> int:
    """Return `resolution` if it is 0, or enough values to span a map."""
    return resolution and checks.whole("--resolution", resolution, 2, 301)


def map_keys(sweep: Sweep, axes: Sequence[str] | None) -> list[str]:
    """Return the keys that the maps are drawn over."""
    if not axes:
        varied = [key for key, values in sweep.axes.items() if len(values) > 1 and key != _SEED]
        best = sorted(varied, key=lambda key: not _in_theory(_axis(key, sweep.axes[key]), sweep.config))[:2]
        return [key for key in varied if key in best] or [max(sweep.axes, key=lambda k: len(sweep.axes[k]))]
    for key in axes:
        if key not in sweep.axes:
            raise InputError(f"{sweep.path} does not vary {key}; {checks.suggestion(key, list(sweep.axes))}")
    if len(axes) > 2 or len(set(axes)) < len(axes):
        raise InputError(f"--axes takes one key or two different ones; got {' '.join(axes)}")
    return list(axes)


def _axis(key: str, values: tuple[Any, ...]) -> MapAxis:
    numeric = key != _SEED and all(type(value) in (int, float) for value in values)
    return MapAxis(key, tuple(sorted(values)) if numeric else values, numeric)


def _in_theory(axis: MapAxis, config: Config) -> bool:
    return axis.numeric and axis.key in parameters_of(config) and len(axis.values) > 1


def _tabulated(points: list[PointComparison], shown: list[MapAxis], fixed: Values) -> SweepMap:
    x, y = shown[0], shown[1] if len(shown) > 1 else None
    numbers = [{identity(value): i for i, value in enumerate(axis.values)} for axis in shown]
    cells = defaultdict(list)
    for point in points:
        i, j, *_ = (
            *(number[identity(point.values[a.key])] for a, number in zip(shown, numbers, strict=True)),
            0,
        )
        cells[j, i].append(point)
    shape = len(y.values) if y else 1, len(x.values)
    sheet = SweepMap(
        x,
        y,
        fixed,
        fields={name: np.full(shape, np.nan) for name in FIELDS},
        errors={name: np.full(shape, np.nan) for name in FIELDS},
        floors={name: np.full(shape, np.nan) for name in FIELDS[:2]},
        phases=np.full(shape, None),
        verdicts={name: np.full(shape, None) for name in THEORIES},
        complete=np.zeros(shape, dtype=bool),
    )
    for at, seeds in cells.items():
        sheet.complete[at] = all(point.complete for point in seeds)
        # A run that has only begun would spoil the mean of the finished ones.
        best = [point for point in seeds if point.complete] or seeds
        if runs := [point.comparison for point in best if point.comparison]:
            _fill(sheet, at, runs)
    return sheet


def _fill(sheet: SweepMap, at: tuple[int, int], runs: list[RunComparison]) -> None:
    for name in FIELDS:
        sheet.fields[name][at], sheet.errors[name][at] = _over_seeds(
            [getattr(r.measured, name) for r in runs]
        )
    for name in runs[0].measured.others:
        if name not in sheet.others:
            sheet.others[name] = np.full(sheet.complete.shape, np.nan), np.full(sheet.complete.shape, np.nan)
        means, errors = sheet.others[name]
        means[at], errors[at] = _over_seeds(
            [r.measured.others[name] for r in runs if name in r.measured.others]
        )
    for name, floors in sheet.floors.items():
        floors[at] = getattr(runs[0].measured.floors, name)
    sheet.phases[at] = Counter(run.measured.phase.label for run in runs).most_common()[0][0]
    for name, verdicts in sheet.verdicts.items():
        verdicts[at] = max(VERDICTS, key=[run.verdicts[name] for run in runs].count)


def _over_seeds(means: list[TimeMean]) -> tuple[float, float]:
    values = np.array([mean.mean for mean in means])
    own = math.hypot(*(mean.error for mean in means)) / len(means)
    scatter = values.std(ddof=1) / math.sqrt(len(means)) if len(means) > 1 else math.nan
    return float(values.mean()), float(np.fmax(own, scatter))


def _with_theory(sheet: SweepMap, configs: list[Config], resolution: int, workers: int) -> SweepMap:
    x, y, config = sheet.x, sheet.y, configs[0]
    if y and _in_theory(x, config) and _in_theory(y, config):
        return replace(
            sheet, lines=lines_over(config, (x.key, x.places), (y.key, y.places), resolution, workers)
        )
    along, across = (y, x) if y and _in_theory(y, config) else (x, y)
    if not _in_theory(along, config):
        return sheet
    if across is None:
        return replace(sheet, section=section_along(config, x.key, x.places, resolution))
    # The other key, such as run.dt, must leave the theory alone for one section to serve all its values.
    if len({(c.model, c.system.n, c.system.box, c.system.species) for c in configs}) > len(along.values):
        return sheet
    crossings = section_along(config, along.key, along.places, resolution).crossings
    ends = across.places[[0, -1]] + (0 if across.numeric else np.array([-0.5, 0.5]))
    order = slice(None, None, 1 if along is x else -1)
    lines: dict[str, Lines] = {
        name: tuple(np.column_stack([np.full(2, value), ends][order]) for value in values)
        for name, values in crossings.items()
    }
    return replace(sheet, lines=lines)
