"""Fields beside particles: their approach as the density grows, and where the linear theory fails."""

import json
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpiswarm import __version__
from mpiswarm.bridge import time_weights
from mpiswarm_analysis import theory
from mpiswarm_analysis.comparison.evolution import EvolutionComparison, compare_evolution
from mpiswarm_analysis.continuum import FieldFrame
from mpiswarm_analysis.continuum.grid import Grid
from mpiswarm_analysis.continuum.particles import shot_noise
from mpiswarm_analysis.io.output import note, replacing
from mpiswarm_analysis.paper.measuring import Products, Row
from mpiswarm_analysis.paper.plan import Job, Size
from mpiswarm_analysis.paper.running import Deadline, Stopped
from mpiswarm_analysis.plots.evolution import plot_evolution
from mpiswarm_analysis.plots.style import COLOURS, new_figure

_APPROACH, _DENSER = (1, 4, 16, 64), 16
_DURATION, _MAX_POINTS = 24.0, 1 << 19
_MEASURES = {
    "polar_order": r"polar order $\Phi$",
    "density_pattern": "pattern in the density",
    "heading_pattern": "pattern in the headings",
}
_SOURCES = {"fields": "mean field", "f1": "$f$ = 1", f"f{_DENSER}": f"$f$ = {_DENSER}"}
# Two states are alike if each measure differs by no more than this, plus this share of the larger.
_SLACK, _SHARE = 0.1, 0.2


def draw_approach(jobs: Sequence[Job], size: Size) -> Products:
    """Follow fields and ever denser swarms from a run's last state."""
    (job,) = jobs
    result = compare_evolution(job.path, frame=-1, factors=_APPROACH)
    rows = [
        {"f": f, "time": float(time), "difference": float(apart), "shot_noise": float(noise)}
        for f, *series in zip(result.factors, result.difference, result.noise, strict=True)
        for time, apart, noise in zip(result.time, *series, strict=True)
    ]
    return plot_evolution(result), rows


def draw_disagreements(jobs: Sequence[Job], size: Size, deadline: Deadline) -> Products:
    """Say for each run whether the nonlinear fields are like it, or like a denser swarm, or like neither."""
    duration = min(_DURATION, size.longest)
    rows = [_remembered(job, duration, deadline) for job in jobs]
    for row in rows:
        row["verdict"] = verdict(row) if math.isclose(row["to"], duration) else "the fields are not resolved"
    figure, panels = new_figure(3, 1, size=(9.0, 5.6), sharex=True)
    for ax, (measure, label) in zip(panels, _MEASURES.items(), strict=True):
        for shift, (source, name), colour in zip(
            (0, -1, 1), _SOURCES.items(), ("black", *COLOURS), strict=False
        ):
            values = [row[f"{measure}_{source}"] for row in rows]
            ax.bar(np.arange(len(rows)) + 0.26 * shift, values, 0.24, color=colour, label=name)
        ax.set_ylabel(label, fontsize=9)
    panels[-1].set_xticks(range(len(rows)), [f"{row['mu_a']:g}\n{row['mu_m']:g}" for row in rows])
    panels[-1].set_xlabel(r"$\mu_a$ above $\mu_m$")
    panels[0].legend(fontsize=8, frameon=False, ncols=3)
    figure.suptitle(f"Density 10 in a box of side {jobs[0].config.system.edges[0]:g}", fontsize=11)
    return figure, rows


def verdict(row: Row) -> str:
    """Return what accounts for a disagreement with the linear theory."""

    def like_the_fields(source: str) -> bool:
        pairs = ((row[f"{measure}_{source}"], row[f"{measure}_fields"]) for measure in _MEASURES)
        return all(abs(a - b) <= _SLACK + _SHARE * max(a, b) for a, b in pairs)

    if like_the_fields("f1"):
        return "the nonlinear solution explains it"
    return "a larger f removes it" if like_the_fields(f"f{_DENSER}") else "neither"


def patterns(frame: FieldFrame, s0: float, noise: float = 0.0) -> tuple[float, float]:
    """Return the variances of the density and of the headings' fields, over the mean density squared.

    The second is what f1 and f2 vary by beyond carrying their mean with the density. Independent particles
    add the square of their `noise` to the first, and likewise to the second; that is taken off.
    """
    density = frame.density / frame.density.mean()
    headings = 0.0
    for field in (frame.momentum / s0, frame.nematic):
        harmonic = field @ [1, 1j] / frame.density.mean()
        mean = harmonic.mean()
        headings += np.mean(np.abs(harmonic - mean * density) ** 2) - (1 - abs(mean) ** 2) * noise**2
    return float(density.var() - noise**2), float(headings)


def _remembered(job: Job, duration: float, deadline: Deadline) -> Row:
    """Return a run's row, from beside its file if this version has measured it before."""
    path: Path = job.path.with_suffix(".json")
    key = [__version__, duration, job.path.stat().st_mtime_ns]
    if path.exists() and (stored := json.loads(path.read_text()))["key"] == key:
        return dict(stored["row"])
    if deadline.left == 0:
        raise Stopped
    note(f"following {job.path}")
    result = compare_evolution(
        job.path, frame=-1, duration=duration, factors=(1, _DENSER), max_points=_MAX_POINTS
    )
    row = _measured(result)
    with replacing(path) as scratch:
        scratch.write_text(json.dumps({"key": key, "row": row}))
    return row


def _measured(result: EvolutionComparison) -> Row:
    config, late = result.config, np.flatnonzero(result.time >= result.time[-1] / 2)
    weights, grid = time_weights(result.time[late]), Grid.of_plane(result.fields[0].density.shape)
    row: Row = {
        "mu_a": config.model.mu_a,
        "mu_m": config.model.mu_m,
        "growth_rate_in_box": theory.fastest_box_mode(config).growth_rate,
        "from": float(result.time[late[0]]),
        "to": float(result.time[-1]),
    }
    noises = [0.0, *(shot_noise(f * config.system.count, grid) for f in result.factors)]
    for source, frames, polar, noise in zip(
        _SOURCES, [result.fields, *result.particles], result.polar_order, noises, strict=True
    ):
        variances = weights @ np.array([patterns(frames[i], config.top_speed, noise) for i in late.tolist()])
        values = [weights @ polar[late], *(math.sqrt(max(0.0, variance)) for variance in variances)]
        row |= {f"{measure}_{source}": float(value) for measure, value in zip(_MEASURES, values, strict=True)}
    return row
