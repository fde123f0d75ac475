"""The report on one run."""

import math
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

from mpiswarm_analysis.comparison.predictions import Linear
from mpiswarm_analysis.comparison.runs import RunComparison
from mpiswarm_analysis.comparison.verdicts import quantity_name
from mpiswarm_analysis.comparison.wording import run_notes, run_summary
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.measure.order import order_series, summarise_order
from mpiswarm_analysis.plots.comparison import plot_comparison, plot_growth_rates
from mpiswarm_analysis.report.law_section import law_section
from mpiswarm_analysis.report.markup import Page, badge, element, picture, table
from mpiswarm_analysis.report.measured_sections import filaments, paths, series_section, snapshots
from mpiswarm_analysis.report.repeating import parameter_tables, repeat_run
from mpiswarm_analysis.theory.medium import beyond_the_paper
from mpiswarm_analysis.theory.wording import describe_order

_RULES = (
    "Mean field is held to Φ and the headings, and the kinetic theory to whether a pattern grows and at what "
    "length. Predictions are for this N and for the waves that fit this box. Errors are standard errors."
)


def run_page(
    source: Source, result: RunComparison, options: Sequence[str], further: Mapping[str, Sequence[Element]]
) -> Page:
    """Return the page on an open run, with `further` sections after the theory.

    `options` are those of the report, for the command that repeats it.
    """
    assert source.run is not None
    about = (
        f"A run of {source.n:,} particles in a box of {source.box[0]:g} × {source.box[1]:g}, "
        f"at the density {result.config.system.density:.3g}."
    )
    verdicts = (element("span", f"{name}: ", badge(verdict)) for name, verdict in result.verdicts.items())
    lead = [
        element("p", " ".join([about, *run_summary(result)])),
        element("div", *verdicts, kind="row"),
        *(element("p", note, kind="note") for note in run_notes(result)),
    ]
    found, series, tracks = result.measured, order_series(source), source.run.tracked
    sections: dict[str, Sequence[Element]] = {
        "Snapshots": snapshots(source, found.stop),
        "The law": law_section(result.config),
        "Verdicts": [element("p", _RULES), checks_table(result)],
        "Series": [
            *series_section(series, summarise_order(series, found.start, found.stop)),
            element("p", f"The phase is {found.phase.label}: {found.phase.reason}."),
        ],
        "Tracked particles": paths(tracks) if tracks is not None and len(tracks) > 1 else [],
        "Filaments": filaments(source, 0.0, found.stop),
        "Theory": _theory(result),
        **further,
        "Parameters": [parameter_tables(result.config)],
        "Repeat it": repeat_run(result.config, options, source.run.software),
    }
    return Page(lead, {heading: content for heading, content in sections.items() if content})


def checks_table(result: RunComparison) -> Element:
    """Return every check of a run, with its reason."""
    rows, last = [], None
    for c in result.checks:
        why, last = "as above" if c.reason == last else c.reason, c.reason
        rows.append((c.theory, quantity_name(c.quantity), c.found, c.expected, badge(c.verdict), why))
    return table(("theory", "quantity", "measured", "predicted", "verdict", "why"), rows, prose=True)


def _theory(result: RunComparison) -> list[Element]:
    predicted = result.predicted
    measured = picture(
        plot_comparison(result), "Left: the distribution of headings. Right: the density's waves."
    )
    if predicted is None:
        return [
            element("p", f"{result.checks[0].reason}. Only measurements are shown.", kind="note"),
            measured,
        ]
    text = f"The coupling is κ = {predicted.kappa:.4g}, and order sets in at 2."
    rows = [_linear_row("kinetic", predicted.kinetic)]
    if predicted.hydrodynamic:
        rows.append(_linear_row("hydrodynamic", predicted.hydrodynamic))
    else:
        text = text.replace("order", "polar order") if math.isfinite(predicted.kappa) else ""
        text += f" The homogeneous state is {describe_order(predicted.symmetry, predicted.rotation)}."
    text += (
        " Mean field gives "
        f"Φ = {predicted.infinite_polar_order:.3g} for infinitely many particles, and "
        f"{predicted.polar_order:.3g} for this many."
    )
    if reason := beyond_the_paper(result.config):
        text += f" No hydrodynamics is given: {reason}."
    return [
        element("p", text.strip()),
        table(
            ("theory", "in this box", "top growth rate", "its wavelength", "mode", "valid"), rows, prose=True
        ),
        measured,
        picture(plot_growth_rates(result), "How fast a weak wave grows on the homogeneous state."),
    ]


def _linear_row(name: str, theory: Linear) -> tuple[str, ...]:
    numbers = (f"{x:.3g}" if math.isfinite(x) else "-" for x in (theory.growth_rate, theory.wavelength))
    kind = theory.kind if theory.unstable and theory.kind else "-"
    valid = f"no: {'; '.join(theory.invalid)}" if theory.invalid else "yes"
    return (name, "unstable" if theory.unstable else "stable", *numbers, kind, valid)
