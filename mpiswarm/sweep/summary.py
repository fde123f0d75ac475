"""A sweep's states and order parameters: for the terminal, as CSV and as JSON."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from typing import Any

from mpiswarm.config import as_text
from mpiswarm.sweep.folder import Sweep
from mpiswarm.sweep.points import STATES, Status


def tally(statuses: Iterable[Status]) -> str:
    """Return a line such as `20 finished, 1 failed`."""
    counts = Counter(status.state for status in statuses)
    return ", ".join(f"{counts[state]} {state}" for state in STATES if counts[state]) or "no points"


def table_text(sweep: Sweep, statuses: Sequence[Status]) -> str:
    """Return aligned columns, one row a point, then the reasons for failures and the tally."""

    def shown(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    rows = [["point", *sweep.axes, "state", "time", "Φ", "Ψ"]]
    for point, status in zip(sweep.points, statuses, strict=True):
        time = f"{shown(status.time, 'g')}/{point.config.run.t_end:g}"
        orders = (shown(order, ".3f") for order in (status.polar_order, status.spatial_order))
        rows.append([str(point.index), *map(as_text, point.values.values()), status.state, time, *orders])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    lines += [f"point {i} failed: {status.error}" for i, status in enumerate(statuses) if status.error]
    return "\n".join([*lines, f"{sweep.path}: {tally(statuses)}"])


def csv_text(sweep: Sweep, statuses: Sequence[Status]) -> str:
    """Return the content of summary.csv. Numbers keep every digit; what is not known yet is empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["point", *sweep.axes, *(field.name for field in fields(Status)), "file"])
    for point, status in zip(sweep.points, statuses, strict=True):
        cells = (*point.values.values(), *asdict(status).values())
        writer.writerow([point.index, *map(_cell, cells), point.path.relative_to(sweep.path)])
    return text.getvalue()


def as_json(sweep: Sweep, statuses: Sequence[Status]) -> dict[str, Any]:
    """Return the object that `mpiswarm status --json` prints."""
    counts = Counter(status.state for status in statuses)
    return {
        "finished": counts["finished"] == len(statuses),
        "counts": {state: counts[state] for state in STATES},
        "axes": sweep.axes,
        "points": [
            {"point": point.index, "values": point.values, **asdict(status), "file": str(point.path)}
            for point, status in zip(sweep.points, statuses, strict=True)
        ],
    }


def _cell(value: Any) -> Any:
    if value is None or type(value) in (int, float):
        return value
    text = as_text(value)
    # A spreadsheet would run such text as a formula.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
