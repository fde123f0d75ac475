"""One self-contained HTML page on a run or a sweep."""

from collections.abc import Sequence
from pathlib import Path

from mpiswarm_analysis.comparison import compare_sweep, sweep_maps
from mpiswarm_analysis.comparison.maps import DEFAULT_RESOLUTION
from mpiswarm_analysis.comparison.runs import compare_source, open_run_source
from mpiswarm_analysis.comparison.verdicts import DEFAULT_TOLERANCE
from mpiswarm_analysis.io.output import PathLike, check_output, replacing
from mpiswarm_analysis.report.markup import document
from mpiswarm_analysis.report.run_page import run_page
from mpiswarm_analysis.report.sweep_page import sweep_page

__all__ = ["write_report"]


def write_report(
    path: PathLike,
    output: PathLike,
    start: float | None = None,
    stop: float | None = None,
    *,
    title: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    axes: Sequence[str] | None = None,
    resolution: int = DEFAULT_RESOLUTION,
    workers: int = 1,
) -> None:
    """Write the report on a run file or a sweep's directory to `output`, which ends in .html.

    The other arguments are those of `compare_run`, `compare_sweep` and `sweep_maps`.
    """
    path = Path(path)
    check_output(output, inputs=[path], suffixes=(".html", ".htm"))
    given = {
        "--from": (start, None),
        "--to": (stop, None),
        "--tolerance": (tolerance, DEFAULT_TOLERANCE),
        "--resolution": (resolution, DEFAULT_RESOLUTION),
    }
    options = [f"{flag}={value}" for flag, (value, default) in given.items() if value != default]
    if path.is_dir():
        result = compare_sweep(path, start, stop, tolerance=tolerance, workers=workers)
        sheets = sweep_maps(result, axes, resolution=resolution, workers=workers)
        page = sweep_page(result, sheets, [*options, *(["--axes", *axes] if axes else [])])
    else:
        with open_run_source(path) as source:
            page = run_page(source, compare_source(source, start, stop, tolerance), options)
    with replacing(output) as scratch:
        scratch.write_text(document(title or path.absolute().name, page), encoding="utf-8")
