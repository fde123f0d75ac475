"""The report on a sweep."""

import math
from collections import defaultdict
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from mpiswarm import InputError
from mpiswarm.bridge import as_text, describe
from mpiswarm_analysis.comparison import (
    THEORIES,
    VERDICTS,
    PointComparison,
    SweepComparison,
    SweepMap,
    wording,
)
from mpiswarm_analysis.comparison.measurements import spread_frames
from mpiswarm_analysis.comparison.runs import open_run_source
from mpiswarm_analysis.comparison.verdicts import OUTSIDE
from mpiswarm_analysis.measure.order import order_series
from mpiswarm_analysis.measure.phases import PHASES
from mpiswarm_analysis.plots.comparison_maps import (
    plot_sweep_maps,
    plot_sweep_observables,
    plot_sweep_verdicts,
)
from mpiswarm_analysis.plots.curves import plot_order
from mpiswarm_analysis.plots.maps import plot_snapshot
from mpiswarm_analysis.plots.style import new_figure
from mpiswarm_analysis.report.law_section import law_section
from mpiswarm_analysis.report.markup import Page, badge, element, picture, table
from mpiswarm_analysis.report.repeating import parameter_tables, repeat_sweep
from mpiswarm_analysis.report.run_page import checks_table
from mpiswarm_analysis.theory.medium import beyond_the_paper

_MOST_ROWS, _MOST_EXPLAINED, _MOST_OBSERVABLES = 2000, 200, 12
_SHORT_VERDICTS = {OUTSIDE: "outside validity"}


def sweep_page(result: SweepComparison, sheets: Sequence[SweepMap], options: Sequence[str]) -> Page:
    """Return the page on a sweep. `options` are those of the report, for the command that repeats it."""
    sweep = result.sweep
    counts = [
        (theory, *(badge(verdict, str(count)) if count else "0" for verdict, count in row.items()))
        for theory, row in wording.tally(result).items()
    ]
    lead = [element("p", f"A sweep of {wording.sweep_summary(result)}. {_window(result)}")]
    if result.gaps:
        lead.append(
            element("p", f"The maps have gaps: {len(result.gaps)} point(s) are not complete.", kind="note")
        )
    lead.append(table(("points", *VERDICTS), counts))
    axes = [(key, ", ".join(map(as_text, values))) for key, values in sweep.axes.items()]
    sections: dict[str, Sequence[Element]] = {
        "Maps": [picture(plot_sweep_maps(sheet), _caption(result, sheet)) for sheet in sheets],
        "Other observables": [_observables(sheet) for sheet in sheets if sheet.others],
        "The law": law_section(sweep.config, sweep.axes),
        "Verdicts": [
            *(
                picture(plot_sweep_verdicts(sheet), "The phase, and each theory's verdict.")
                for sheet in sheets
            ),
            *_disagreements(result),
        ],
        "Gaps": _gaps(result),
        "Snapshots and series": _examples(result),
        "All points": [_points(result)],
        "Parameters": [
            table(("varied", "values"), axes, prose=True),
            parameter_tables(sweep.config, sweep.axes),
        ],
        "Repeat it": repeat_sweep(sweep, options),
    }
    return Page(lead, {heading: content for heading, content in sections.items() if content})


def _window(result: SweepComparison) -> str:
    runs = [point.comparison for point in result.points if point.complete and point.comparison]
    windows = {(run.measured.start, run.measured.stop) for run in runs}
    return "Means are over t = {:g} to {:g}.".format(*windows.pop()) if len(windows) == 1 else ""


def _caption(result: SweepComparison, sheet: SweepMap) -> str:
    caption = "Time means" + (f" at {describe(sheet.fixed)}" if sheet.fixed else "")
    seeds = len(result.sweep.axes.get("system.seed", ()))
    if seeds > 1 and "system.seed" not in (sheet.x.key, sheet.y and sheet.y.key):
        caption += f", averaged over {seeds} seeds"
    if any(sheet.lines.values()) or (sheet.section and any(sheet.section.crossings.values())):
        lines = (
            "At any blue line, disorder becomes unstable"
            if beyond_the_paper(result.sweep.config)
            else "Coloured lines are hydrodynamic"
        )
        return f"{caption}. {lines}; at black ones a kinetic wave starts to grow."
    return f"{caption}."


def _observables(sheet: SweepMap) -> Element:
    # The user's own come before the order parameters of each species.
    names = sorted(sheet.others, key=lambda name: "/" in name)[:_MOST_OBSERVABLES]
    rest = "" if len(names) == len(sheet.others) else " mpiswarm-analysis compare --csv FILE lists the rest."
    return picture(plot_sweep_observables(sheet, names), f"Time means.{rest}")


def _disagreements(result: SweepComparison) -> list[Element]:
    points = result.disagreeing
    if not points:
        return [element("p", "No point disagrees with a theory.")]
    items = [element("h3", f"{len(points)} point(s) disagree"), element("p", "Open one to see its checks.")]
    for point in points[:_MOST_EXPLAINED]:
        assert point.comparison is not None
        label = f"{_name(point)}: {point.comparison.measured.phase.label}, against {wording.failures(point)}"
        items.append(element("details", element("summary", label), checks_table(point.comparison)))
    return items + _rest(len(points), _MOST_EXPLAINED)


def _gaps(result: SweepComparison) -> list[Element]:
    rows = [(_name(point), wording.gap_reason(point)) for point in result.gaps[:_MOST_ROWS]]
    return [table(("point", "state"), rows, prose=True), *_rest(len(result.gaps), _MOST_ROWS)] if rows else []


def _examples(result: SweepComparison) -> list[Element]:
    """Show of each phase the point that has the median Ψ."""
    by_phase = defaultdict(list)
    for point in result.points:
        if run := point.comparison:
            by_phase[run.measured.phase.label].append((run.measured.spatial_order.mean, point.index, run))
    pictures = []
    for phase in filter(by_phase.__contains__, PHASES):
        _, index, run = sorted(by_phase[phase], key=lambda entry: entry[:2])[len(by_phase[phase]) // 2]
        figure, (left, right) = new_figure(1, 2, (11.4, 3.6), width_ratios=(1, 1.7))
        try:
            with open_run_source(run.path) as source:
                frame = spread_frames(source, run.measured.stop, run.measured.stop)[-1]
                plot_order(order_series(source), ax=right)
        except InputError:  # A running sweep may have moved on.
            continue
        plot_snapshot(frame, left).set_title(f"{phase}, $t$ = {frame.time:g}", fontsize=10)
        caption = f"{phase.capitalize()}, the phase of {len(by_phase[phase])} point(s). This is "
        pictures.append(picture(figure, f"{caption}{_name(result.points[index])}."))
    return pictures


def _points(result: SweepComparison) -> Element:
    rows = []
    for point in result.points[:_MOST_ROWS]:
        run = point.comparison
        kappa = run.predicted.kappa if run and run.predicted else math.nan
        numbers = (
            f"{run.measured.filament_fraction.mean:.2f}" if run else "-",
            f"{kappa:.3g}".replace("nan", "-"),
        )
        verdicts = (
            [badge(v, _SHORT_VERDICTS.get(v)) for v in run.verdicts.values()]
            if run
            else ["-"] * len(THEORIES)
        )
        rows.append((*wording.point_cells(point), *numbers, *verdicts))
    header = ("point", *result.sweep.axes, "Φ", "Ψ", "phase", "filaments", "κ", *THEORIES)
    summary = element("summary", f"A table of {len(rows)} points")
    return element("details", summary, table(header, rows), *_rest(len(result.points), _MOST_ROWS))


def _name(point: PointComparison) -> str:
    return f"point {point.index} ({describe(point.values)})"


def _rest(count: int, shown: int) -> list[Element]:
    text = f"... and {count - shown} more; mpiswarm-analysis compare --csv FILE lists them all."
    return [element("p", text)] if count > shown else []
