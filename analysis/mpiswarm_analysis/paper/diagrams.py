"""Polar and spatial order over the plane of mu_a and mu_m, under the theories' lines."""

from collections.abc import Sequence

from mpiswarm_analysis.comparison import compare_sweep, sweep_maps
from mpiswarm_analysis.comparison.records import sweep_columns
from mpiswarm_analysis.paper.measuring import Products, headline
from mpiswarm_analysis.paper.plan import Job, Size
from mpiswarm_analysis.plots.comparison_maps import plot_sweep_maps


def draw_diagram(jobs: Sequence[Job], size: Size, *, workers: int = 1) -> Products:
    """Map a sweep's means over the second half of its time, which at full size is the paper's window."""
    (job,) = jobs
    config = job.config
    start, stop = config.run.t_end / 2, config.run.t_end
    result = compare_sweep(job.path, start, stop, workers=workers)
    (sheet,) = sweep_maps(result, resolution=size.boundary, workers=workers)
    figure = plot_sweep_maps(sheet)
    subject = f"Density {config.system.density:g}, $l_c$ = {config.model.l_c:g}, $t$ = {start:g} to {stop:g}"
    headline(figure, subject, config, size)
    columns = sweep_columns(result)
    del columns["point"], columns["state"]
    return figure, [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
