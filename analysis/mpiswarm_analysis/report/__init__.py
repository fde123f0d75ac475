"""One self-contained HTML page on a run, a sweep or anyone's tracks."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from mpiswarm import InputError
from mpiswarm_analysis.comparison import compare_sweep, sweep_maps
from mpiswarm_analysis.comparison.maps import DEFAULT_RESOLUTION
from mpiswarm_analysis.comparison.runs import compare_source
from mpiswarm_analysis.comparison.verdicts import DEFAULT_TOLERANCE
from mpiswarm_analysis.io.opening import means_sweep
from mpiswarm_analysis.io.output import PathLike, check_output, replacing
from mpiswarm_analysis.io.source import Source, open_input
from mpiswarm_analysis.plots.notebook import unshown
from mpiswarm_analysis.report.markup import Page, document, element
from mpiswarm_analysis.report.run_page import run_page
from mpiswarm_analysis.report.sweep_page import sweep_page
from mpiswarm_analysis.report.tracks_page import tracks_page
from mpiswarm_analysis.theory import OutsideTheory

__all__ = ["write_report"]


@unshown()
def write_report(
    path: Any,
    output: PathLike,
    start: float | None = None,
    stop: float | None = None,
    *,
    title: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    axes: Sequence[str] | None = None,
    resolution: int = DEFAULT_RESOLUTION,
    workers: int = 1,
    at: float | None = None,
    evolve: bool = False,
) -> None:
    """Write the report on a run file, a sweep's directory or any tracks to `output`, which ends in .html.

    `path` may be anything that `open_input` takes, or a `Source` that it has returned. Only a whole run or
    a sweep has a theory; of other inputs the page shows the measurements. `evolve` adds fields and particles
    that start from a run's first frame. The other arguments are those of `compare_run`, `compare_sweep` and
    `sweep_maps`.
    """
    named = Path(path) if isinstance(path, str | os.PathLike) else getattr(path, "path", None)
    check_output(output, inputs=[named] if named else [], suffixes=(".html", ".htm"))
    given = {
        "--from": (start, None),
        "--to": (stop, None),
        "--tolerance": (tolerance, DEFAULT_TOLERANCE),
        "--resolution": (resolution, DEFAULT_RESOLUTION),
        "--at": (at, None),
    }
    options = [f"{flag}={value}" for flag, (value, default) in given.items() if value != default]
    if named and means_sweep(named):
        if evolve:
            raise InputError(f"--evolve is for one run, and {named} is a sweep; give one of its points")
        result = compare_sweep(named, start, stop, tolerance=tolerance, at=at, workers=workers)
        sheets = sweep_maps(result, axes, resolution=resolution, workers=workers)
        page = sweep_page(result, sheets, [*options, *(["--axes", *axes] if axes else [])])
    else:
        with nullcontext(path) if isinstance(path, Source) else open_input(path) as source:
            named = source.path
            page = _page(source, start, stop, tolerance, at, evolve, options)
    with replacing(output) as scratch:
        scratch.write_text(document(title or named.absolute().name, page), encoding="utf-8")


def _page(
    source: Source,
    start: float | None,
    stop: float | None,
    tolerance: float,
    at: float | None,
    evolve: bool,
    options: list[str],
) -> Page:
    run = source.run
    if run is None or source.species is not None or source.l_s != run.config.model.l_s:
        if evolve or at is not None:
            raise InputError(
                f"--{'evolve' if evolve else 'at'} needs the theory of a whole run, and {source.path} as "
                "it is read here has none; leave it out"
            )
        return tracks_page(source, start, stop)
    result = compare_source(source, start, stop, tolerance, at)
    return run_page(source, result, options + ["--evolve"] * evolve, _evolution(source) if evolve else {})


def _evolution(source: Source) -> dict[str, list[Element]]:
    from mpiswarm_analysis.comparison.evolution import compare_evolution
    from mpiswarm_analysis.report.evolution_section import HEADING, evolution_section

    try:
        return {HEADING: evolution_section(compare_evolution(source.path))}
    except OutsideTheory as error:
        return {HEADING: [element("p", f"{str(error).partition(';')[0]}.", kind="note")]}
