"""Which points of some sweeps make a study of finite size: the parameter, the sizes and the replicas."""

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mpiswarm import InputError, override
from mpiswarm.bridge import PHYSICS_KEYS, as_text, differences, identity, scheduled_keys
from mpiswarm.sweep import Sweep
from mpiswarm_analysis.measure.sweeps import SEED
from mpiswarm_analysis.studies.records import Record, chosen_key

EXAMPLE = "--set system.density=2.5 --vary system.n=250,1000,4000 --vary model.mu_a=-0.9:-0.3:7"
_DENSITY = "system.density"
_SIZE_KEYS = ("system.n", "system.box", "system.species")
_MODEL_KEYS = [key for key in PHYSICS_KEYS if key.startswith("model.") or key == "run.dt"]
# Whole numbers of particles cannot give every box quite the same density.
_SAME_DENSITY = 0.02


def narrowed(sweeps: list[Sweep], only: Mapping[str, Any]) -> list[Sweep]:
    """Return the sweeps with just those points that have the values in `only`."""
    axes = list(dict.fromkeys(key for sweep in sweeps for key in sweep.axes))
    for name, wanted in only.items():
        key = chosen_key(name, axes, "varied key")
        for index, sweep in enumerate(sweeps):
            if key not in sweep.axes:
                continue
            points = tuple(p for p in sweep.points if _same(p.values[key], wanted))
            if not points:
                known = ", ".join(map(as_text, sweep.axes[key]))
                raise InputError(
                    f"{sweep.path} has no point with {key} = {as_text(wanted)}; choose from {known}"
                )
            kept = {**sweep.axes, key: (points[0].values[key],)}
            sweeps = [*sweeps[:index], replace(sweep, axes=kept, points=points), *sweeps[index + 1 :]]
    return sweeps


def parameter_of(sweeps: list[Sweep]) -> str:
    """Return the varied key that is neither a size nor the seed, if the sweeps make one study."""
    values: dict[str, list[Any]] = defaultdict(list)
    for sweep in sweeps:
        for key, axis in sweep.axes.items():
            if key != SEED and not key.startswith(_SIZE_KEYS):
                values[key] += [value for value in axis if value not in values[key]]
    varying = [key for key in values if len(values[key]) > 1]
    if not varying:
        raise InputError(f"{sweeps[0].path} varies no parameter besides size and seed; sweep with {EXAMPLE}")
    numeric = [key for key in varying if all(_is_number(value) for value in values[key])]
    key = (numeric or varying)[0]
    if key not in numeric:
        raise InputError(f"the values of {key} are not all numbers; sweep a parameter, as in {EXAMPLE}")
    if others := [other for other in varying if other != key]:
        fixed = " ".join(f"--only {other}={as_text(values[other][0])}" for other in others)
        raise InputError(f"{' and '.join(varying)} vary; fix all but one, as in {fixed}")
    for sweep in sweeps:
        _check_fits(sweep, sweeps[0], key)
    return key


def by_size(records: Sequence[Record], key: str) -> dict[str, dict[float, list[Record]]]:
    """Group the runs by the name of their size, smallest first, and then by the rising parameter."""
    sizes = {id(record): _size(record) for record in records}
    counts, boxes = (set(column) for column in zip(*sizes.values(), strict=True))
    # Along a sweep of the density, either the box or the number stays the same.
    names_count = key != _DENSITY or len(counts) < len(boxes)
    names_box = key != _DENSITY or not names_count
    groups: dict[str, dict[float, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in sorted(
        records, key=lambda r: (sizes[id(r)][not names_count], sizes[id(r)][1], r.varied[key])
    ):
        n, (lx, ly) = sizes[id(record)]
        box = f"L = {lx:.6g}" if lx == ly else f"box {lx:.6g} x {ly:.6g}"
        name = ", ".join([f"N = {n}"] * names_count + [box] * names_box)
        replicas = groups[name][float(record.varied[key])]
        for twin in (other for other in replicas if other.config.system.seed == record.config.system.seed):
            raise InputError(
                f"{twin.path} and {record.path} have the same size, {key} and seed, so they are no "
                "independent replicas; leave one sweep out, or choose with --only"
            )
        replicas.append(record)
    densities = [n / math.prod(box) for n, box in sizes.values()]
    if key != _DENSITY and max(densities) > (1 + _SAME_DENSITY) * min(densities):
        warnings.warn(
            f"the sizes differ in density, from {min(densities):.3g} to {max(densities):.3g}, so a crossing "
            "is no critical point; to vary the size alone, sweep with --set system.density=...",
            stacklevel=3,
        )
    return groups


def _size(record: Record) -> tuple[int, tuple[float, float]]:
    return record.config.system.n or record.n or 0, record.config.system.edges


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _same(value: Any, wanted: Any) -> bool:
    return bool(value == wanted) or identity(value) == identity(wanted)


def _check_fits(sweep: Sweep, first: Sweep, key: str) -> None:
    if key not in sweep.axes:
        raise InputError(f"{sweep.path} does not vary {key}; leave it out")
    config, model = sweep.points[0].config, first.points[0]
    for ramped in scheduled_keys(config):
        warnings.warn(
            f"{ramped} changes in time in {sweep.path}; let --from begin after it has come to rest",
            stacklevel=4,
        )
    if sweep is not first:
        for other in differences(model.config, override(config, {key: model.values[key]}), _MODEL_KEYS):
            raise InputError(
                f"{other.key} is {other.old} in {first.path} but {other.new} in {sweep.path}; give only "
                "sweeps of one model"
            )
