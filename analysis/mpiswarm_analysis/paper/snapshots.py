"""The six snapshots, and the closer look at snapshot B."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from mpiswarm import Config, open_run, override
from mpiswarm_analysis import theory
from mpiswarm_analysis.io.output import progress
from mpiswarm_analysis.paper.measuring import Products, Row, draw_panel, headline, last_frame, measure_run
from mpiswarm_analysis.paper.plan import PANELS, SCALES, Job, Size
from mpiswarm_analysis.paper.running import run_files
from mpiswarm_analysis.plots.style import COLOURS, GREY, LABELS, new_figure


def draw_snapshots(jobs: Sequence[Job], size: Size) -> Products:
    """Draw the last frame of each of `PANELS`, and tabulate their order."""
    figure, panels = new_figure(2, 3, size=(9.4, 6.8))
    rows = []
    for name, job, ax in progress(zip(PANELS, jobs, panels, strict=True), "measuring", len(jobs)):
        row = {"panel": name, **measure_run(job.path)}
        title = rf"{name}: $\mu_a$ = {row['mu_a']:g}, $\mu_m$ = {row['mu_m']:g}"
        draw_panel(last_frame(job.path), ax, f"{title}\n{_order(row)}", wheel=ax is panels[-1])
        rows.append(row)
    headline(figure, f"Snapshots at $t$ = {rows[0]['to']:g}", jobs[0].config, size)
    return figure, rows


def draw_escape(jobs: Sequence[Job], size: Size) -> Products:
    """Draw what it takes for snapshot B to order: time, another start, stronger escape, or density."""
    starts, strengths, _, *scaled = jobs
    runs = [(job, path) for job in jobs for path in run_files(job)]
    rows = {path: {"series": job.path.stem, **measure_run(path)} for job, path in progress(runs, "measuring")}
    own, stronger, denser = run_files(starts), run_files(strengths), [job.path for job in scaled]

    figure, (by_start, by_strength, by_scale, *boxes) = new_figure(2, 3, size=(9.6, 6.5))
    for path in own:
        initial = rows[path]["initial"]
        seed = rows[path]["seed"]
        label = f"{initial} start" if seed == 1 else f"_{initial} start, seed {seed}"
        _draw_series(path, by_start, COLOURS[initial == "ordered"], label)
    for path, scale, colour in zip([own[0], *denser], (1, *SCALES), COLOURS[::2], strict=False):
        _draw_series(path, by_scale, colour, f"$f$ = {scale}")
    for ax, job, title in (
        (by_start, starts, "Three seeds"),
        (by_scale, scaled[0], "Density × $f$, forces / $f$"),
    ):
        ax.axhline(rows[own[0]]["mean_field_polar_order"], color=GREY, linestyle="--", label="mean field")
        ax.set(xlabel="time $t$", xlim=(0, job.config.run.t_end))
        ax.set_title(title, fontsize=9)
    _draw_strengths([rows[path] for path in own + stronger], starts.config, by_strength)
    for ax in (by_start, by_strength, by_scale):
        ax.set(ylabel=LABELS["polar_order"], ylim=(0, 1.2), yticks=np.linspace(0, 1, 6))
        ax.legend(fontsize=8, frameon=False, ncols=2, loc="upper center", columnspacing=1)

    for ax, path, note in zip(
        boxes, (own[0], stronger[-2], denser[-1]), ("", "", f", $f$ = {SCALES[-1]}"), strict=True
    ):
        row = rows[path]
        title = rf"$\mu_a$ = {row['mu_a']:g}{note}, $t$ = {row['to']:g}"
        draw_panel(last_frame(path), ax, f"{title}\n{_order(row)}", wheel=ax is boxes[-1])
    headline(figure, "Snapshot B", starts.config, size)
    return figure, list(rows.values())


def _order(row: Row) -> str:
    return rf"$\Phi$ = {row['polar_order']:.2f}, $\Psi$ = {row['spatial_order']:.3f}"


def _draw_series(path: Path, ax: Axes, colour: str, label: str) -> None:
    with open_run(path) as run:
        series = run.observables
    ax.plot(series.time, series.polar_order, color=colour, linewidth=0.7, label=label)


def _draw_strengths(rows: Sequence[Row], config: Config, ax: Axes) -> None:
    mu_a, polar, error = ([row[key] for row in rows] for key in ("mu_a", "polar_order", "polar_error"))
    ax.errorbar(mu_a, polar, error, fmt="o", markersize=4, label="particles")
    curve = np.linspace(0, min(mu_a), 121)
    predicted = [theory.mean_field(override(config, {"model.mu_a": value})).polar_order for value in curve]
    ax.plot(curve, predicted, color=GREY, linestyle="--", label="mean field")
    ax.set_xlabel(r"$\mu_a$")
    ax.set_title("Strength of the escape", fontsize=9)
