"""Comparisons as the objects of `compare --json`, and as the columns of `compare --csv`."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from mpiswarm.bridge import as_text
from mpiswarm_analysis.comparison.headings import EDGES
from mpiswarm_analysis.comparison.maps import FIELDS, SweepMap
from mpiswarm_analysis.comparison.runs import RunComparison
from mpiswarm_analysis.comparison.sweeps import SweepComparison
from mpiswarm_analysis.comparison.verdicts import THEORIES, Check
from mpiswarm_analysis.comparison.wording import run_notes, tally
from mpiswarm_analysis.io.output import error_keys, plain

_MEANS = ("polar_order", "spatial_order", "nematic_order", "filament_fraction")


def run_record(result: RunComparison) -> dict[str, Any]:
    """Return everything about a run."""
    headings = result.measured.headings
    expected = result.predicted and result.predicted.heading_shares
    return {
        "kind": "run",
        **_brief(result),
        "headings": {
            "edges": EDGES,
            **_estimate("share", headings.share, headings.error),
            "predicted": expected,
        },
        "notes": run_notes(result),
    }


def sweep_record(result: SweepComparison, sheets: Sequence[SweepMap]) -> dict[str, Any]:
    """Return everything about a sweep."""
    return {
        "kind": "sweep",
        "finished": all(point.state == "finished" for point in result.points),
        "axes": result.sweep.axes,
        "counts": tally(result),
        "disagreeing": [point.index for point in result.disagreeing],
        "gaps": [point.index for point in result.gaps],
        "points": [
            {
                "point": point.index,
                "values": point.values,
                **point.values,
                "state": point.state,
                "error": point.error,
                "comparison": point.comparison and _brief(point.comparison),
            }
            for point in result.points
        ],
        "maps": [plain(sheet) | {"fields": sheet.fields | error_keys(sheet.errors)} for sheet in sheets],
    }


def run_columns(result: RunComparison) -> dict[str, list[Any]]:
    """Return one row for each check."""
    names = [field.name for field in fields(Check) if field.name not in ("found", "expected")]
    return {name: [getattr(check, name) for check in result.checks] for name in (*names, "found", "expected")}


def sweep_columns(result: SweepComparison) -> dict[str, list[Any]]:
    """Return one row for each point."""
    points, runs = result.points, [point.comparison for point in result.points]
    table: dict[str, list[Any]] = {"point": [point.index for point in points]}
    for key in result.sweep.axes:
        values = (point.values[key] for point in points)
        table[key] = [value if isinstance(value, int | float) else as_text(value) for value in values]
    table["state"] = [point.state for point in points]
    for name in FIELDS:
        table[name] = [run and getattr(run.measured, name).mean for run in runs]
        table[f"{name}_error"] = [run and getattr(run.measured, name).error for run in runs]
    table["phase"] = [run and run.measured.phase.label for run in runs]
    table["kappa"] = [run and run.predicted and run.predicted.kappa for run in runs]
    table["growth_rate"] = [run and run.predicted and run.predicted.kinetic.growth_rate for run in runs]
    table |= {theory: [run and run.verdicts[theory] for run in runs] for theory in THEORIES}
    for name in result.observables:
        means = [run.measured.others.get(name) if run else None for run in runs]
        table[f"observables/{name}"] = [mean and mean.mean for mean in means]
        table[f"observables/{name}_error"] = [mean and mean.error for mean in means]
    return table


def _brief(result: RunComparison) -> dict[str, Any]:
    found = result.measured
    errors = {name: getattr(found, name).error for name in _MEANS}
    errors["wavelength"] = found.wavelength_error
    return {
        "file": result.path,
        "path": result.path,
        "finished": result.finished,
        "n": result.config.system.count,
        "box": result.config.system.edges,
        "from": found.start,
        "to": found.stop,
        "at": result.at,
        "samples": found.polar_order.samples,
        "frames": found.frames,
        "verdict": result.verdict,
        "verdicts": result.verdicts,
        "measured": {
            **{name: getattr(found, name).mean for name in _MEANS},
            "wavelength": found.wavelength,
            **error_keys(errors),
            "errors": errors,
            "floors": found.floors,
            "phase": found.phase.label,
            "patterned": found.patterned,
            "onset": result.onset,
            "others": {name: _estimate("mean", mean.mean, mean.error) for name, mean in found.others.items()},
        },
        "predicted": result.predicted,
        "checks": [plain(check) | {"measured_error": check.error} for check in result.checks],
    }


def _estimate(name: str, value: Any, error: Any) -> dict[str, Any]:
    return {name: value, "error": error, f"{name}_error": error}
