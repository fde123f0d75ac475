"""The report on particles that come without a configuration, and so without a theory."""

from collections.abc import Callable, Sequence
from xml.etree.ElementTree import Element

from mpiswarm import InputError
from mpiswarm_analysis.comparison.measurements import spread_frames
from mpiswarm_analysis.io.source import Frames, Source
from mpiswarm_analysis.measure.clusters import cluster_series
from mpiswarm_analysis.measure.correlations import mean_pair_correlations
from mpiswarm_analysis.measure.order import order_series, summarise_order
from mpiswarm_analysis.measure.phases import prevailing_phase
from mpiswarm_analysis.measure.structure import mean_structure_factor
from mpiswarm_analysis.plots.curves import plot_correlations, plot_size_distribution, plot_structure_factor
from mpiswarm_analysis.plots.style import new_figure
from mpiswarm_analysis.report.markup import WIDTH, Page, element, picture
from mpiswarm_analysis.report.measured_sections import filaments, paths, series_section, snapshots


def tracks_page(source: Source, start: float | None, stop: float | None) -> Page:
    """Return the page on any input, with means from t = `start` to `stop`: by default, over all of it."""
    window = source.frames(start, stop)
    first, last = float(window.times[0]), float(window.times[-1])
    frames = spread_frames(source, first, last)
    place = "a periodic box" if source.periodic else "an open arena"
    about = f"{'' if source.steady else 'Up to '}{source.n:,} particles"
    about += f"{f' of the species {source.species}' if source.species else ''} in {place} of "
    about += f"{source.box[0]:.4g} × {source.box[1]:.4g}"
    if len(window) > 1:
        about += f", in {len(window):,} frames from t = {first:g} to {last:g}"
    why = "The input comes without a model"
    if source.run is not None:
        why = "The theories describe a whole run at its own l_s"
    lead = [
        element("p", f"{about}. Neighbours are those within l_s = {source.l_s:g}."),
        element("p", f"It was read as {source.description}."),
        element("p", f"{why}, so only measurements are shown.", kind="note"),
        *(element("p", doubt, kind="note") for doubt in source.doubts),
    ]

    def series() -> list[Element]:
        measured, phase = order_series(source), prevailing_phase(frames)
        verdict = element("p", f"The phase is {phase.label}: {phase.reason}.")
        return [*series_section(measured, summarise_order(measured, start, stop)), verdict]

    makers: dict[str, Callable[[], Sequence[Element]]] = {
        "Snapshots": lambda: snapshots(source, last, first),
        "Series" if len(source) > 1 else "Order": series,
        "Paths": lambda: paths(window) if len(window) > 1 else [],
        "Structure": lambda: _structure(frames),
        "Filaments": lambda: filaments(source, first, last),
    }
    sections = {heading: _attempted(make) for heading, make in makers.items()}
    return Page(lead, {heading: content for heading, content in sections.items() if content})


def _attempted(make: Callable[[], Sequence[Element]]) -> Sequence[Element]:
    """Return a section, or why this input cannot have it."""
    try:
        return make()
    except InputError as error:
        return [element("p", f"Not measured: {error}.", kind="note")]


def _structure(frames: Frames) -> list[Element]:
    periodic = frames.source.periodic
    figure, panels = new_figure(1, 2 + periodic, (WIDTH, 3.4))
    plot_correlations(mean_pair_correlations(frames), panels[0])
    plot_size_distribution(cluster_series(frames).distribution, panels[1])
    caption = "Pair correlations and the sizes of clusters"
    if periodic:
        plot_structure_factor(mean_structure_factor(frames), panels[2])
        caption = "Pair correlations, the sizes of clusters and the structure factor"
    return [picture(figure, f"{caption}, over {len(frames)} frame(s).")]
