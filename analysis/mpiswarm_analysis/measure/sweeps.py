"""A measurement of every point of a sweep, as one table."""

import math
import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import ThreadpoolController

from mpiswarm import InputError, SwarmError
from mpiswarm.bridge import Communicator, aborting_on_failure, as_text, identity
from mpiswarm.sweep import Point, Sweep, open_sweep
from mpiswarm_analysis.io.output import progress, without_progress
from mpiswarm_analysis.io.source import open_input
from mpiswarm_analysis.io.workers import Ranks, Workers, share_out
from mpiswarm_analysis.measure.catalogue import checked_name, take
from mpiswarm_analysis.measure.findings import Window

if TYPE_CHECKING:
    import pandas as pd
    from mpi4py.MPI import Intracomm

SEED = "system.seed"
READING = ("l_s", "s0", "species", "tracked", "heading")
"""The options of `open_input` that suit a run file."""


@dataclass(frozen=True, eq=False)
class MeasuredPoint:
    """The findings at one point. Without `values`, the point has not run, or `error` says what is wrong.

    `between_seeds` has the number of finished `seeds` that share the point's other values, and their
    `seed_mean` and `seed_error` of each number in the `headline`.
    """

    index: int
    varied: Mapping[str, Any]
    state: str
    error: str | None = None
    values: Mapping[str, Any] = field(default_factory=dict)
    headline: Mapping[str, str | None] = field(default_factory=dict)
    curves: Mapping[str, Any] = field(default_factory=dict)
    between_seeds: Mapping[str, Any] = field(default_factory=dict)

    @property
    def marks(self) -> dict[str, Any]:
        """Which point this is, and how far it can be trusted."""
        return {"point": self.index, "state": self.state, "error": self.error}

    @property
    def keys(self) -> dict[str, Any]:
        """The varied keys' values as single cells: a list or a table becomes its TOML text."""
        return {k: v if isinstance(v, str | int | float) else as_text(v) for k, v in self.varied.items()}

    @property
    def numbers(self) -> dict[str, Any]:
        """The single values under dotted names, without the curves."""
        return dict(_leaves({**self.values, **self.between_seeds}))


def measure_sweep(
    sweep: str | os.PathLike[str] | Sweep,
    measurement: str,
    *,
    start: float | None = None,
    stop: float | None = None,
    every: int | None = None,
    frame: int | None = None,
    curves: bool = False,
    workers: int = 1,
    comm: "Intracomm | None" = None,
    **options: Any,
) -> "pd.DataFrame":
    """Return one row for each point of a sweep: the varied keys, then the numbers of the command's `--json`.

    `sweep` is a `Sweep` or its directory. Each point is measured from t = `start` to `stop`, in `every` so
    many frames, or in the one `frame` of that index. Without these, the default is the command's.

    `measurement` is a command's name, such as "order" or "structure". `options` are that command's own, such
    as `k_max`, `criteria` or `species`. Nested names are joined by dots, as in "errors.polar_order". The last
    columns are `point`, `state` and `error`; a point that could not be measured has NaN for its numbers. If
    the seed is varied, "seed_mean.NAME" and "seed_error.NAME" compare the `seeds` finished replicas.

    With `curves`, each point has the rows of the command's `--csv` instead. The points are shared among
    `workers` processes, or among the ranks of `comm`, which must all call this and all get the table.
    """
    import pandas as pd

    def tabulate(team: Workers) -> dict[str, list[Any]]:
        opened = sweep if isinstance(sweep, Sweep) else open_sweep(sweep)
        points = measure_points(opened, measurement, Window(frame, start, stop, every), team, options, curves)
        return curve_columns(points) if curves else point_columns(points)

    if comm is None:
        columns = tabulate(workers)
    else:
        with aborting_on_failure():
            ranks = Ranks(Communicator(comm))
            columns = ranks.lead(partial(tabulate, ranks))
    return pd.DataFrame(
        {name: [math.nan if v is None else v for v in cells] for name, cells in columns.items()}
    )


def measure_points(
    sweep: Sweep,
    name: str,
    window: Window,
    workers: Workers,
    options: Mapping[str, Any],
    curves: bool = False,
) -> list[MeasuredPoint]:
    """Measure every point, and warn of those that are unfinished or could not be measured."""
    reading = {key: value for key, value in options.items() if key in READING}
    own = {key: value for key, value in options.items() if key not in READING}
    measure = partial(_measure_point, checked_name(name, own), window, reading, own, curves)
    # The largest go first, so that no worker is left with one of them at the end.
    queue = sorted(sweep.points, key=lambda point: -(point.config.system.n or 0) * point.config.run.t_end)
    measured = progress(share_out(measure, queue, workers), "points", len(queue))
    points = sorted(measured, key=lambda point: point.index)
    refused = [point for point in points if point.error and point.state == "finished"]
    if refused and not any(point.values for point in points):
        raise InputError(f"no point of {sweep.path} can be measured: {refused[0].error}")
    if unfinished := Counter(point.state for point in points if point.state != "finished"):
        tally = ", ".join(f"{count} {state}" for state, count in unfinished.items())
        warnings.warn(f"{sweep.path} is unfinished ({tally}); see the column `state`", stacklevel=4)
    if refused:
        first = refused[0]
        warnings.warn(
            f"{len(refused)} point(s) have no numbers; point {first.index}: {first.error}", stacklevel=4
        )
    return _with_replicas(points) if SEED in sweep.axes else points


def point_columns(points: list[MeasuredPoint]) -> dict[str, list[Any]]:
    """Return the table with one row a point. What a point lacks is None."""
    numbers = [point.numbers for point in points]
    names = dict.fromkeys(name for row in sorted(numbers, key=len, reverse=True) for name in row)
    rows = [
        # A phase that a run never had has the share 0.
        point.keys
        | {k: row.get(k, 0.0 if point.values and k.startswith("shares.") else None) for k in names}
        | point.marks
        for point, row in zip(points, numbers, strict=True)
    ]
    return {name: [row[name] for row in rows] for name in rows[0]}


def curve_columns(points: list[MeasuredPoint]) -> dict[str, list[Any]]:
    """Return the points' curves one below the other. A point without any keeps one empty row."""
    names = dict.fromkeys(name for point in points for name in point.curves)
    columns: dict[str, list[Any]] = {name: [] for name in (*points[0].keys, *names, *points[0].marks)}
    for point in points:
        length = max((len(column) for column in point.curves.values()), default=0)
        constant = point.keys | point.marks
        for name, cells in columns.items():
            varies = length and name in point.curves
            cells += (
                np.asarray(point.curves[name]).tolist() if varies else [constant.get(name)] * max(1, length)
            )
    return columns


def headline_of(points: list[MeasuredPoint]) -> dict[str, str | None]:
    """Return the names of the main numbers of any point, and of their errors."""
    return {name: error for point in points for name, error in point.headline.items()}


def replica_groups(points: list[MeasuredPoint]) -> list[list[MeasuredPoint]]:
    """Group the points that differ in nothing but their seed."""
    groups = defaultdict(list)
    for point in points:
        groups[tuple(identity(value) for key, value in point.varied.items() if key != SEED)].append(point)
    return list(groups.values())


@cache
def _libraries() -> Any:
    return ThreadpoolController()


def _measure_point(
    name: str, window: Window, reading: dict[str, Any], options: dict[str, Any], curves: bool, point: Point
) -> MeasuredPoint:
    status = point.status()
    marked = MeasuredPoint(point.index, point.values, status.state, status.error)
    if status.state == "failed" or not point.path.exists():
        return marked
    try:
        # Long sums have the same bits only on the same number of threads.
        with _libraries().limit(limits=1), without_progress(), open_input(point.path, **reading) as source:
            found = take(name, source, window, **options)
            return replace(
                marked, values=found.values, headline=found.headline, curves=found.table() if curves else {}
            )
    except SwarmError as error:
        return replace(marked, error=str(error))


def _with_replicas(points: list[MeasuredPoint]) -> list[MeasuredPoint]:
    completed = []
    for group in replica_groups(points):
        # An unfinished run is measured over another time, so it is no replica of the others yet.
        rows = [point.numbers for point in group if point.state == "finished" and point.values]
        means, errors = {}, {}
        for name in headline_of(points):
            cells = [row.get(name) for row in rows]
            if any(isinstance(cell, str) for cell in cells):
                continue
            known = np.array(
                [cell for cell in cells if cell is not None and math.isfinite(cell)], dtype=float
            )
            if rows:
                means[name] = float(known.mean()) if len(known) else math.nan
                errors[name] = (
                    float(known.std(ddof=1) / math.sqrt(len(known))) if len(known) > 1 else math.nan
                )
        between = {"seeds": len(rows), "seed_mean": means, "seed_error": errors}
        completed += [replace(point, between_seeds=between) for point in group]
    return sorted(completed, key=lambda point: point.index)


def _leaves(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if is_dataclass(value):
        value = {item.name: getattr(value, item.name) for item in fields(value)}
    if isinstance(value, Mapping | tuple):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _leaves(item, f"{name}.{key}" if name else str(key))
    elif not isinstance(value, list | np.ndarray):
        yield name, value.item() if isinstance(value, np.generic) else value
