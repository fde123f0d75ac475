"""The series of one observable in a run, or in each run of a sweep."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mpiswarm import Config, InputError
from mpiswarm.bridge import is_run_file, suggestion
from mpiswarm.sweep import Sweep, is_sweep, open_sweep
from mpiswarm_analysis.io.output import PathLike
from mpiswarm_analysis.io.source import open_input
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.measure.catalogue import take
from mpiswarm_analysis.measure.findings import Window
from mpiswarm_analysis.measure.sweeps import measure_points
from mpiswarm_analysis.space.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Record:
    """One run, with the values of its `varied` keys. `time` and `value` (T,) are empty if it has no samples.

    `n` counts the particles that were measured, and `error` says why there are none.
    """

    path: Path
    config: Config
    varied: Mapping[str, Any]
    state: str
    error: str | None = None
    n: int | None = None
    time: FloatArray = field(default_factory=lambda: np.empty(0))
    value: FloatArray = field(default_factory=lambda: np.empty(0))


def records_of(
    given: PathLike | Sweep, observable: str, species: str | None, window: Window, workers: Workers
) -> list[Record]:
    """Return the record of a run file, or those of a sweep's points in their order."""
    if isinstance(given, Sweep) or is_sweep(given):
        sweep = given if isinstance(given, Sweep) else open_sweep(given)
        with warnings.catch_warnings():
            # Each study says itself what it does with unfinished points.
            warnings.filterwarnings("ignore", message=".* is unfinished ")
            measured = measure_points(sweep, "order", window, workers, {"species": species}, curves=True)
        _check_known(observable, [found.curves for found in measured], sweep.path)
        return [
            _record(point.path, point.config, point.values, m.state, m.error, m.values, m.curves, observable)
            for point, m in zip(sweep.points, measured, strict=True)
        ]
    if not os.path.lexists(given):
        raise InputError(f"{given} does not exist; give a run file, or the folder of a sweep")
    if not is_run_file(Path(given)):
        raise InputError(f"{given} has no configuration; give a run file, or the folder of a sweep")
    with open_input(given, species=species) as source:
        assert source.run is not None
        found = take("order", source, window, workers)
        table = found.table()
        _check_known(observable, [table], source.path)
        state = "finished" if source.run.finished else "unfinished"
        return [_record(Path(given), source.run.config, {}, state, None, found.values, table, observable)]


def chosen_key(wanted: str, keys: Sequence[str], kind: str) -> str:
    """Return the one of `keys` that is `wanted`, or ends in it, as model.mu_a ends in mu_a."""
    matches = [key for key in keys if key == wanted] or [key for key in keys if key.endswith(f".{wanted}")]
    if len(matches) != 1:
        cure = f"choose from {', '.join(matches or keys)}" if keys else "there is none"
        raise InputError(f"{wanted} is not {'one' if matches else 'a'} {kind}; {cure}")
    return matches[0]


def _check_known(observable: str, tables: list[Mapping[str, Any]], path: PathLike) -> None:
    known = list(dict.fromkeys(name for table in tables for name in table if name != "time"))
    if known and observable not in known:
        raise InputError(f"{path} recorded no observable {observable}; {suggestion(observable, known)}")


def _record(
    path: Path,
    config: Config,
    varied: Mapping[str, Any],
    state: str,
    error: str | None,
    values: Mapping[str, Any],
    table: Mapping[str, Any],
    observable: str,
) -> Record:
    known = np.isfinite(table.get(observable, []))
    if not known.any():
        reason = error or (f"it has no finite sample of {observable}" if table else None)
        return Record(path, config, varied, state, reason)
    if not known.all():
        warnings.warn(
            f"{path}: {np.count_nonzero(~known)} of {len(known)} samples lack a finite {observable}, and "
            "are left out",
            stacklevel=2,
        )
    return Record(
        path, config, varied, state, None, values["n"], table["time"][known], table[observable][known]
    )
