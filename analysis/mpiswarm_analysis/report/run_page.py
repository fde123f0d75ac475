"""The report on one run."""

import math
from collections.abc import Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from mpiswarm_analysis.comparison.measurements import spread_frames
from mpiswarm_analysis.comparison.predictions import Linear
from mpiswarm_analysis.comparison.runs import RunComparison
from mpiswarm_analysis.comparison.verdicts import QUANTITIES
from mpiswarm_analysis.comparison.wording import run_notes, run_summary
from mpiswarm_analysis.filaments.finding import filament_series, find_filaments
from mpiswarm_analysis.io.output import with_error
from mpiswarm_analysis.io.source import Frames, Source
from mpiswarm_analysis.measure.order import ORDER_PARAMETERS, order_series, summarise_order
from mpiswarm_analysis.plots.comparison import plot_comparison, plot_growth_rates
from mpiswarm_analysis.plots.curves import plot_filament_series, plot_order
from mpiswarm_analysis.plots.maps import plot_filaments, plot_snapshot
from mpiswarm_analysis.plots.style import new_figure
from mpiswarm_analysis.report.markup import Page, badge, element, picture, table
from mpiswarm_analysis.report.repeating import parameter_tables, repeat_run

_WIDTH = 11.4
_MOST_SAMPLES_DRAWN = 20_000
_MOST_FILAMENT_FRAMES, _MOST_FILAMENTS = 30, 10
# A gas has chance alignments that pass for a short filament.
_FEW_IN_FILAMENTS = 0.01
_RULES = (
    "Mean field is held to Φ and the headings, and the kinetic theory to whether a pattern grows and at what "
    "length. Predictions are for this N and for the waves that fit this box. Errors are standard errors."
)


def run_page(source: Source, result: RunComparison, options: Sequence[str]) -> Page:
    """Return the page on an open run. `options` are those of the report, for the command that repeats it."""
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
    sections: dict[str, Sequence[Element]] = {
        "Snapshots": [_snapshots(source, result.measured.stop)],
        "Verdicts": [element("p", _RULES), checks_table(result)],
        "Series": _series(source, result),
        "Filaments": _filaments(source, result),
        "Theory": _theory(result),
        "Parameters": [parameter_tables(result.config)],
        "Repeat it": repeat_run(result.config, options, source.run.software),
    }
    return Page(lead, sections)


def checks_table(result: RunComparison) -> Element:
    """Return every check of a run, with its reason."""
    rows = [
        (c.theory, QUANTITIES[c.quantity], c.found, c.expected, badge(c.verdict), c.reason)
        for c in result.checks
    ]
    return table(("theory", "quantity", "measured", "predicted", "verdict", "why"), rows, prose=True)


def _snapshots(source: Source, stop: float) -> Element:
    last = spread_frames(source, stop, stop).indices[-1]
    # Most of what happens, happens early.
    indices = sorted({math.ceil(share * last) for share in (0, 0.1, 0.4, 1)})
    shape = source.box[1] / source.box[0]
    if shape < 0.4:
        figure, panels = new_figure(len(indices), 1, (_WIDTH, len(indices) * (max(0.7, 9 * shape) + 0.8)))
    else:
        side = min(5.0, (_WIDTH - 1) / len(indices))
        figure, panels = new_figure(1, len(indices), (side * len(indices) + 1, min(6.0, side * shape) + 0.5))
    for frame, ax in zip(Frames(source, indices), panels, strict=True):
        plot_snapshot(frame, ax, wheel=ax is panels[-1]).set_title(f"$t$ = {frame.time:g}", fontsize=10)
        ax.label_outer()
    return picture(figure, "Particles, coloured by heading.")


def _series(source: Source, result: RunComparison) -> list[Element]:
    found, series = result.measured, order_series(source)
    summary = summarise_order(series, found.start, found.stop)
    stride = math.ceil(len(series.time) / _MOST_SAMPLES_DRAWN)
    series = replace(
        series, **{name: getattr(series, name)[::stride] for name in ("time", *ORDER_PARAMETERS)}
    )
    ax = plot_order(series, summary, new_figure(size=(_WIDTH, 3.4))[1][0])
    rows = []
    for name in ORDER_PARAMETERS:
        mean = getattr(found, name)
        independent = f"{mean.independent_samples:.0f}" if mean.independent_samples > 0 else "-"
        drift = {True: "yes", False: "no", None: "too few samples"}[mean.drifting]
        label = QUANTITIES.get(name, name.replace("_", " "))
        rows.append(
            (
                label,
                with_error(mean.mean, mean.error),
                f"{getattr(found.floors, name):.3g}",
                independent,
                drift,
            )
        )
    return [
        picture(ax, "The order parameters. Means and verdicts are taken over the shaded window."),
        table(("", "mean", "random gas", "independent samples", "drifting"), rows),
        element("p", f"The phase is {found.phase.label}: {found.phase.reason}."),
    ]


def _filaments(source: Source, result: RunComparison) -> list[Element]:
    frames = spread_frames(source, 0.0, result.measured.stop, _MOST_FILAMENT_FRAMES)
    series = filament_series(frames, source.l_s)
    if series.fraction.max() < _FEW_IN_FILAMENTS:
        text = (
            f"None: at most {series.fraction.max():.1%} of the particles are in filaments, in {len(frames)} "
            f"frame(s) up to t = {frames.times[-1]:g}."
        )
        return [element("p", text)]
    frame = frames[int(np.flatnonzero(series.fraction >= _FEW_IN_FILAMENTS)[-1])]
    found = find_filaments(frame.position, frame.angle, frame.box, source.l_s)
    figure, (left, right) = new_figure(1, 2, (_WIDTH, 4.8), width_ratios=(1, 1.2))
    plot_filaments(frame, found, left).set_title(f"$t$ = {frame.time:g}", fontsize=10)
    plot_filament_series(series, right)
    text = (
        f"At t = {frame.time:g}, {len(found.filaments)} filament(s) hold {found.fraction:.0%} of the swarm."
    )
    if len(found.filaments) > _MOST_FILAMENTS:
        text += f" These are the {_MOST_FILAMENTS} largest."
    rows = [
        (
            str(f.size),
            f"{f.length:.1f}",
            f"{f.width:.2g}",
            "yes" if f.closed else "no",
            "{}, {}".format(*f.winding),
            f"{f.nematic_order:.2f}",
            f"{f.polar_order:.2f}",
        )
        for f in found.filaments[:_MOST_FILAMENTS]
    ]
    return [
        picture(figure, "Left: members, centre lines and ringed junctions. Right: filaments over time."),
        element("p", text),
        table(("particles", "length", "width", "closed", "winding", "nematic order", "polar order"), rows),
    ]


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
    text = (
        f"The coupling is κ = {predicted.kappa:.4g}, and order sets in at 2. Mean field gives "
        f"Φ = {predicted.infinite_polar_order:.3g} for infinitely many particles, and "
        f"{predicted.polar_order:.3g} for this many."
    )
    rows = [_linear_row("kinetic", predicted.kinetic), _linear_row("hydrodynamic", predicted.hydrodynamic)]
    return [
        element("p", text),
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
