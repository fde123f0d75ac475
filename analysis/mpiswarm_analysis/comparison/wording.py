"""Comparisons in words and tables, for the terminal and the report."""

import math
import re
from collections import Counter
from textwrap import fill

from mpiswarm.bridge import as_text, describe, scheduled_keys
from mpiswarm_analysis.comparison.runs import RunComparison
from mpiswarm_analysis.comparison.sweeps import PointComparison, SweepComparison
from mpiswarm_analysis.comparison.verdicts import DISAGREES, THEORIES, VERDICTS, quantity_name
from mpiswarm_analysis.io.output import with_error

_WIDTH = 100
_FEW_NEIGHBOURS = 100
_MOST_LISTED = 100


def describe_run(result: RunComparison) -> str:
    """Return what `compare` prints for a run."""
    system = result.config.system
    lines = [f"{result.path}: N = {system.count}, box {system.edges[0]:g} x {system.edges[1]:g}"]
    lines += [fill(sentence, _WIDTH) for sentence in run_summary(result)]
    rows = [("", "measured", "predicted", "verdict")]
    rows += [(quantity_name(c.quantity), c.found, c.expected, c.verdict) for c in result.checks]
    header, *body = _columns(rows)
    lines += ["", f"  {header}"]
    for theory, verdict in result.verdicts.items():
        lines.append(f"{theory}: {verdict}")
        own = [(c, row) for c, row in zip(result.checks, body, strict=True) if c.theory == theory]
        for (check, row), following in zip(own, [*(c.reason for c, _ in own[1:]), None], strict=True):
            lines.append(f"  {row}")
            if check.reason != following:
                lines.append(fill(check.reason, _WIDTH, initial_indent=" " * 6, subsequent_indent=" " * 6))
    return "\n".join([*lines, *(f"\n{fill(note, _WIDTH)}" for note in run_notes(result))])


def run_summary(result: RunComparison) -> list[str]:
    """Return sentences on the window and on what was measured in it."""
    found = result.measured
    wave = f"{found.wavelength:.3g}" if math.isfinite(found.wavelength) else "none"
    return [
        f"Over t = {found.start:g} to {found.stop:g} ({found.polar_order.samples} samples, {found.frames} "
        f"frames) the phase is: {found.phase.label}.",
        f"A random gas has Φ = {found.floors.polar_order:.3g} and Ψ = {found.floors.spatial_order:.3g}. "
        f"Filament fraction: {found.filament_fraction.mean:.2f}. Leading wavelength: {wave}.",
    ]


def run_notes(result: RunComparison) -> list[str]:
    """Return what a reader should know before trusting the verdicts."""
    notes = []
    if not result.finished:
        notes.append(f"The run is unfinished: it has not reached t = {result.config.run.t_end:g}.")
    if result.at is not None and (keys := scheduled_keys(result.config)):
        notes.append(
            f"The theories take {', '.join(keys)} at t = {result.at:g}, as if the model had always been so. "
            "The verdicts mean little unless it changes slowly, and hardly at all within the window."
        )
    if result.verdict == DISAGREES and result.predicted and result.predicted.neighbours < _FEW_NEIGHBOURS:
        notes.append(
            f"A particle has {result.predicted.neighbours:.2g} neighbours on average, and the theories "
            "assume many. Multiplying system.n by a factor and dividing the torque, or every mu, by it "
            "leaves them unchanged, and takes the particles towards them."
        )
    return notes


def describe_sweep(result: SweepComparison) -> str:
    """Return what `compare` prints for a sweep."""
    lines = [f"{result.sweep.path}: {sweep_summary(result)}", ""]
    counts = [(theory, *map(str, row.values())) for theory, row in tally(result).items()]
    lines += _columns([("points", *VERDICTS), *counts])
    keys = tuple(result.sweep.axes)
    if disagreeing := result.disagreeing:
        rows = [(*point_cells(point), failures(point)) for point in disagreeing[:_MOST_LISTED]]
        lines += [
            "",
            "Points that disagree:",
            *_columns([("point", *keys, "Φ", "Ψ", "phase", "with"), *rows]),
        ]
        lines += _more(len(disagreeing))
    if gaps := result.gaps:
        lines += ["", "Gaps:"]
        lines += [f"point {p.index} ({describe(p.values)}): {gap_reason(p)}" for p in gaps[:_MOST_LISTED]]
        lines += _more(len(gaps))
    return "\n".join(lines)


def sweep_summary(result: SweepComparison) -> str:
    """Return a line such as `49 points over model.mu_a, model.mu_m: 40 finished, 9 pending`."""
    states = Counter(point.state for point in result.points)
    counts = ", ".join(f"{count} {state}" for state, count in states.most_common())
    return f"{len(result.points)} points over {', '.join(result.sweep.axes)}: {counts}"


def tally(result: SweepComparison) -> dict[str, dict[str, int]]:
    """Return how many points have each verdict, by theory."""
    given = [point.comparison.verdicts for point in result.points if point.comparison]
    return {t: {verdict: sum(v[t] == verdict for v in given) for verdict in VERDICTS} for t in THEORIES}


def point_cells(point: PointComparison) -> tuple[str, ...]:
    """Return a point's number, values, Φ, Ψ and phase."""
    cells = (str(point.index), *map(as_text, point.values.values()))
    if point.comparison is None:
        return (*cells, "-", "-", "-")
    found = point.comparison.measured
    means = (with_error(mean.mean, mean.error) for mean in (found.polar_order, found.spatial_order))
    return (*cells, *means, found.phase.label)


def failures(point: PointComparison) -> str:
    """Return the theories and quantities that fail at a point, such as `mean-field (Φ, headings)`."""
    failed: dict[str, list[str]] = {}
    for check in point.comparison.checks if point.comparison else ():
        if check.verdict == DISAGREES:
            failed.setdefault(check.theory, []).append(
                re.sub("^(polar|spatial) order ", "", quantity_name(check.quantity))
            )
    return ", ".join(f"{theory} ({', '.join(names)})" for theory, names in failed.items())


def gap_reason(point: PointComparison) -> str:
    """Return why a point is not complete."""
    if point.comparison:
        return f"{point.state}, compared up to t = {point.comparison.measured.stop:g}"
    return f"{point.state}: {point.error}" if point.error else point.state


def _more(count: int) -> list[str]:
    return [f"... and {count - _MOST_LISTED} more; --json lists them all"] if count > _MOST_LISTED else []


def _columns(rows: list[tuple[str, ...]] | list[tuple[str, str, str, str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
