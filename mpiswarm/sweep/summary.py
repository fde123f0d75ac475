"""A sweep's states and order parameters: for the terminal, as CSV and as JSON."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

from mpiswarm.config import as_text
from mpiswarm.sweep.folder import Sweep
from mpiswarm.sweep.points import STATES, Status

_FIXED = tuple(field.name for field in fields(Status) if field.name != "others")


def tally(statuses: Iterable[Status]) -> str:
    """Return a line such as `20 finished, 1 failed`."""
    counts = Counter(status.state for status in statuses)
    return ", ".join(f"{counts[state]} {state}" for state in STATES if counts[state]) or "no points"


def table_text(sweep: Sweep, statuses: Sequence[Status]) -> str:
    """Return aligned columns, one row a point, then the reasons for failures and the tally."""

    def shown(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    # The table has no nematic order, so it has none for the species either.
    others = [name for name in _others(statuses) if not name.endswith("/nematic_order")]
    titles = (name.replace("/polar_order", "/Φ").replace("/spatial_order", "/Ψ") for name in others)
    rows = [["point", *sweep.axes, "state", "time", "Φ", "Ψ", *titles]]
    for point, status in zip(sweep.points, statuses, strict=True):
        time = f"{shown(status.time, 'g')}/{point.config.run.t_end:g}"
        orders = (shown(order, ".3f") for order in (status.polar_order, status.spatial_order))
        rows.append([str(point.index), *map(as_text, point.values.values()), status.state, time, *orders])
        rows[-1] += (shown(status.others.get(name), ".4g" if "/" not in name else ".3f") for name in others)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    lines += [f"point {i} failed: {status.error}" for i, status in enumerate(statuses) if status.error]
    return "\n".join([*lines, f"{sweep.path}: {tally(statuses)}"])


def csv_text(sweep: Sweep, statuses: Sequence[Status]) -> str:
    """Return the content of summary.csv. Numbers keep every digit; what is not known yet is empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    others = _others(statuses)
    writer.writerow(map(_cell, ["point", *sweep.axes, *_FIXED, "file", *others.values()]))
    for point, status in zip(sweep.points, statuses, strict=True):
        known = (*point.values.values(), *(getattr(status, name) for name in _FIXED))
        file = str(point.path.relative_to(sweep.path))
        writer.writerow(map(_cell, [point.index, *known, file, *map(status.others.get, others)]))
    return text.getvalue()


def as_json(sweep: Sweep, statuses: Sequence[Status]) -> dict[str, Any]:
    """Return the object that `mpiswarm status --json` prints."""
    counts = Counter(status.state for status in statuses)
    others = _others(statuses)
    return {
        "finished": counts["finished"] == len(statuses),
        "counts": {state: counts[state] for state in STATES},
        "axes": sweep.axes,
        "points": [
            {
                "point": point.index,
                "values": point.values,
                **{name: getattr(status, name) for name in _FIXED},
                "file": str(point.path),
                "path": str(point.path),
                **point.values,
                **{column: status.others.get(name) for name, column in others.items()},
            }
            for point, status in zip(sweep.points, statuses, strict=True)
        ],
    }


def _others(statuses: Sequence[Status]) -> dict[str, str]:
    """Return the column of each further observable that any point has."""
    taken = ("point", "values", "file", *_FIXED)
    names = (name for status in statuses for name in status.others)
    return {name: f"observables/{name}" if name in taken else name for name in names}


def _cell(value: Any) -> Any:
    if value is None or type(value) in (int, float):
        return value
    text = as_text(value)
    # A spreadsheet would run such text as a formula.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
