"""Each measurement of a source as named numbers: what `--json` prints, and a sweep's table holds.

The commands and `measure_sweep` both come here, so they have the same defaults. A measurement's module is
loaded only when it is used, since some compile code.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

import mpiswarm_analysis as analysis
from mpiswarm import InputError
from mpiswarm.bridge import checks, suggestion
from mpiswarm_analysis.io.output import error_keys
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.io.streams import Stream, origin_of
from mpiswarm_analysis.io.workers import Workers
from mpiswarm_analysis.measure.averages import mean_where_known
from mpiswarm_analysis.measure.findings import Findings, Window
from mpiswarm_analysis.measure.order import ORDER_PARAMETERS

if TYPE_CHECKING:
    from mpiswarm_analysis.filaments.finding import FilamentCriteria

_CLUSTERS_LISTED = 1000
# The height of g(r) in a bin with fewer pairs is mostly chance.
_FEWEST_PAIRS = 100
_ORDER_KEYS = (
    "errors floors drifting independent_samples samples from to n box l_s species time point state error "
    "seeds seed_mean seed_error"
)


def take(name: str, source: Source, window: Window, workers: Workers = 1, **options: Any) -> Findings:
    """Make one of `MEASUREMENTS`, and add to its values what was measured."""
    found = MEASUREMENTS[checked_name(name, options)](source, window, workers, **options)
    about: dict[str, Any] = {"n": source.n, "box": tuple(source.box), "l_s": source.l_s}
    if source.species is not None:
        about["species"] = source.species
    if found.frames is not None:
        first, last = found.frames.times[[0, -1]]
        about |= {"frames": len(found.frames), "from": first, "to": last}
    return replace(found, values=found.values | about)


def checked_name(name: str, options: Mapping[str, Any]) -> str:
    """Return the name of a measurement, if it has these options."""
    name = checks.choice("the measurement", name, list(MEASUREMENTS))
    known = list(inspect.signature(MEASUREMENTS[name]).parameters)[3:]
    for option in sorted(options.keys() - known):
        raise InputError(f"{name} has no option {option}; {suggestion(option, [*known, 'start', 'stop'])}")
    return name


def columns_of(result: Any, names: str) -> dict[str, Any]:
    """Return the attributes of a result that the space-separated `names` list."""
    return {name: getattr(result, name) for name in names.split()}


def _order(source: Source, window: Window, workers: Workers, recompute: bool = False) -> Findings:
    from_frames = recompute or window.frame is not None or window.every is not None
    indices = window.of(source, default_all=True).indices if from_frames else None
    series = analysis.order_series(source, indices, workers=workers)
    summary = analysis.summarise_order(series, window.start, window.stop)
    fluctuations = columns_of(summary, "susceptibility binder_cumulant")
    taken = {*_ORDER_KEYS.split(), *fluctuations}
    keys = {name: f"observables/{name}" if name in taken else name for name in series.others}
    means = {name: getattr(summary, name) for name in ORDER_PARAMETERS}
    means |= {keys[name]: mean for name, mean in summary.others.items()}
    values: dict[str, Any] = {
        **{name: mean.mean for name, mean in means.items()},
        **{name: estimate.value for name, estimate in fluctuations.items()},
        "errors": {name: result.error for name, result in (means | fluctuations).items()},
        "floors": asdict(summary.floors) | {k: v for k, v in _species_floors(source).items() if k in means},
        "drifting": {name: mean.drifting for name, mean in means.items()},
        "independent_samples": {name: mean.independent_samples for name, mean in means.items()},
        "samples": summary.polar_order.samples,
        "from": summary.start,
        "to": summary.stop,
    }
    # An observable of the user's may have such a name, and keeps it.
    values |= {key: error for key, error in error_keys(values["errors"]).items() if key not in values}
    columns = {name: getattr(series, name) for name in ("time", *ORDER_PARAMETERS)}
    columns |= {keys[name]: column for name, column in series.others.items()}
    chosen = (series.time >= summary.start) & (series.time <= summary.stop)
    return Findings(
        None,
        values,
        lambda: {name: column[chosen] for name, column in columns.items()},
        {name: f"errors.{name}" for name in (*ORDER_PARAMETERS, *fluctuations, *keys.values())},
        {"series": series, "summary": summary},
    )


def _species_floors(source: Source) -> dict[str, float]:
    counts = (source.run.config.system.species if source.run is not None else None) or {}
    return {
        f"{species}/{name}": floor
        for species, count in counts.items()
        if count
        for name, floor in asdict(analysis.gas_floors(count, source.box, source.l_s)).items()
    }


def _phase(
    source: Source, window: Window, workers: Workers, criteria: "FilamentCriteria | None" = None
) -> Findings:
    from mpiswarm_analysis.measure.phases import majority, phase_series

    frames = window.of(source)
    phases, times = phase_series(frames, None, criteria, workers)
    phase = majority(phases, times)
    numbers = {name: [getattr(each.numbers, name) for each in phases] for name in asdict(phase.numbers)}
    return Findings(
        frames,
        {"phase": phase.label, **columns_of(phase, "reason numbers shares")},
        lambda: {"time": frames.times, "phase": [each.label for each in phases], **numbers},
        dict.fromkeys(["phase", "numbers.polar_order", "numbers.compression", "numbers.filament_fraction"]),
        {"phase": phase, "last": phases[-1]},
    )


def _clusters(source: Source, window: Window, workers: Workers, distance: float | None = None) -> Findings:
    frames = window.of(source)
    frame = Stream(frames).last()
    found = analysis.find_clusters(frame.position, frame.angle, frame.box, source.l_s, distance)
    found = replace(found, centre=found.centre + origin_of(frame))
    series = analysis.cluster_series(frames, None, distance, workers=workers) if window.several else None
    each = columns_of(found, "size polar_order heading centre gyration_radius winds")
    values = {
        "count": len(found.size),
        "largest": found.size[0],
        "weighted_mean_size": found.weighted_mean_size,
        "distance": found.distance,
        "distribution": series.distribution if series else analysis.size_distribution(found),
        "clusters": [
            {name: each[name][i] for name in each} for i in range(len(found.size))[:_CLUSTERS_LISTED]
        ],
    }
    listed = columns_of(found, "size polar_order heading gyration_radius")
    listed |= dict(zip(("x", "y", "winds_x", "winds_y"), (*found.centre.T, *found.winds.T), strict=True))
    headline = dict.fromkeys(["count", "largest", "weighted_mean_size"])
    last = Findings(frames, values, lambda: listed, headline, {"found": found, "listed": listed})
    return _with_series(last, series)


def _filaments(
    source: Source,
    window: Window,
    workers: Workers,
    criteria: "FilamentCriteria | None" = None,
    members: bool = False,
) -> Findings:
    frames = window.of(source)
    frame = Stream(frames).last()
    found = analysis.find_filaments(frame.position, frame.angle, frame.box, source.l_s, criteria)
    series = analysis.filament_series(frames, None, criteria, workers=workers) if window.several else None
    measures = "size length width closed winding nematic_order polar_order forward_share junctions"
    each = [
        columns_of(f, measures) | {"centre_line": f.centre_line + origin_of(frame)} for f in found.filaments
    ]
    if members:
        ids = getattr(frame, "id", np.arange(frame.n))
        for entry, filament in zip(each, found.filaments, strict=True):
            entry["members"] = (ids if source.plain else source.ids[ids])[filament.members]
    values = {
        "fraction": found.fraction,
        "count": len(each),
        "filaments": each,
        "junctions": found.junctions + origin_of(frame),
        "criteria": found.criteria,
    }
    listed = {name: [entry[name] for entry in each] for name in measures.split() if name != "winding"}
    listed |= {
        f"winding_{name}": [entry["winding"][axis] for entry in each] for axis, name in enumerate("xy")
    }
    results = {"found": found, "frame": frame, "listed": listed}
    return _with_series(
        Findings(frames, values, lambda: listed, dict.fromkeys(["fraction", "count"]), results), series
    )


def _with_series(last: Findings, series: Any) -> Findings:
    """Add a series and its time means, which then make the headline, to the findings in its last frame."""
    if series is None or last.frames is None:
        return last
    clock = Stream(last.frames).clock(series.time)
    columns = {
        item.name: getattr(series, item.name) for item in fields(series) if item.name != "distribution"
    }
    means = {name: mean_where_known(column, clock) for name, column in columns.items() if name != "time"}
    errors = {name: mean.error for name, mean in means.items()}
    averages = {name: mean.mean for name, mean in means.items()} | error_keys(errors)
    added = {"series": columns, "means": averages, "errors": errors}
    headline: dict[str, str | None] = {f"means.{name}": f"errors.{name}" for name in last.headline}
    return Findings(
        last.frames, last.values | added, lambda: columns, headline, last.results | {"series": series}
    )


def _fields(source: Source, window: Window, workers: Workers, width: float | None = None) -> Findings:
    from mpiswarm_analysis.measure.fields import field_columns, field_numbers, frame_fields

    frames = window.one(source)
    stream = Stream(frames)
    found = frame_fields(stream.last(), stream.l_s, stream.s0, width)
    headline = dict.fromkeys(["max_density", "density_deviation", "local_polar_order", "local_nematic_order"])
    values = field_numbers(found, source.s0)
    values["peak_density"] = values["max_density"]
    return Findings(frames, values, lambda: field_columns(found), headline, {"found": found})


def _structure(source: Source, window: Window, workers: Workers, k_max: float | None = None) -> Findings:
    frames = window.of(source)
    found = analysis.mean_structure_factor(frames, None, k_max, workers=workers)
    table = {"k": found.k, "structure_factor": found.value, "modes": found.modes}
    table["structure_factor_error"] = found.error
    peak = np.argmax(found.value)
    numbers = columns_of(found, "leading_wavelength refined_wavelength leading_mode")
    numbers |= {"peak_height": found.value[peak], "peak_height_error": found.error[peak]}
    headline = {"leading_wavelength": None, "peak_height": "peak_height_error"}
    return Findings(frames, numbers | table, lambda: table, headline, {"found": found})


def _correlations(
    source: Source, window: Window, workers: Workers, r_max: float | None = None, bins: int = 100
) -> Findings:
    frames = window.of(source)
    found = analysis.mean_pair_correlations(frames, None, r_max, bins, workers=workers)
    table = columns_of(found, "r pair polar nematic") | {"pairs": found.pairs.astype(int)}
    table |= columns_of(found, "pair_error polar_error nematic_error")
    full = found.pairs >= _FEWEST_PAIRS
    peak = np.argmax(np.where(full, found.pair, -1))
    at_peak = {"peak_distance": found.r, "peak_height": found.pair, "peak_height_error": found.pair_error}
    numbers = {name: curve[peak] if full.any() else math.nan for name, curve in at_peak.items()}
    headline = {"peak_distance": None, "peak_height": "peak_height_error"}
    return Findings(frames, numbers | table, lambda: table, headline, {"found": found})


def _fluctuations(
    source: Source, window: Window, workers: Workers, fit: tuple[float, float] | None = None
) -> Findings:
    frames = window.of(source)
    found = analysis.mean_number_fluctuations(frames, fit, workers=workers)
    table = columns_of(found, "mean deviation windows fitted")
    values = columns_of(found, "exponent exponent_error") | table
    return Findings(frames, values, lambda: table, {"exponent": "exponent_error"}, {"found": found})


def _msd(source: Source, window: Window, workers: Workers, origins: int | None = None) -> Findings:
    from mpiswarm_analysis.measure.displacement import with_every_position

    frames: Any = with_every_position(window.of(source, default_all=True))
    found = analysis.mean_squared_displacement(frames, origins, workers=workers)
    table = columns_of(found, "lag msd relative_msd origins msd_error relative_msd_error")
    table |= columns_of(found, "heading_correlation heading_correlation_error")
    numbers = columns_of(found, "exponent diffusion")
    return Findings(frames, numbers | table, lambda: table, dict.fromkeys(numbers), {"found": found})


def _bands(source: Source, window: Window, workers: Workers, bins: int = 40) -> Findings:
    frames = window.of(source)
    found = analysis.track_bands(frames, bins=bins, workers=workers)
    table = columns_of(found, "distance density velocity")
    values = columns_of(found, "found mode wavelength direction contrast share speed speed_error") | table
    headline = {"found": None, "wavelength": None, "contrast": None, "speed": "speed_error"}
    return Findings(frames, values, lambda: table, headline, {"found": found})


MEASUREMENTS: dict[str, Callable[..., Findings]] = {
    "order": _order,
    "phase": _phase,
    "clusters": _clusters,
    "filaments": _filaments,
    "fields": _fields,
    "structure": _structure,
    "correlations": _correlations,
    "fluctuations": _fluctuations,
    "msd": _msd,
    "bands": _bands,
}
