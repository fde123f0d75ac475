"""Fields beside particles: their approach as the density grows, and where the linear theory fails."""

import json
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpiswarm import Config, Frame, __version__, override
from mpiswarm.bridge import time_weights
from mpiswarm_analysis import theory
from mpiswarm_analysis.comparison.evolution import EvolutionComparison, compare_evolution, swarm_frames
from mpiswarm_analysis.continuum import FieldFrame
from mpiswarm_analysis.continuum.grid import Grid
from mpiswarm_analysis.continuum.onset import short_wave
from mpiswarm_analysis.continuum.particles import shot_noise
from mpiswarm_analysis.continuum.theories import Problem
from mpiswarm_analysis.io.output import note, replacing
from mpiswarm_analysis.measure.order_parameters import polar_order
from mpiswarm_analysis.measure.structure import mode_numbers, mode_powers
from mpiswarm_analysis.paper.measuring import Products, Row
from mpiswarm_analysis.paper.plan import DISAGREEMENTS, Job, Size
from mpiswarm_analysis.paper.running import Deadline, Stopped
from mpiswarm_analysis.plots.evolution import plot_evolution
from mpiswarm_analysis.plots.style import COLOURS, new_figure
from mpiswarm_analysis.theory.scaling import scale_density

_APPROACH, _DENSER, _DENSEST = (1, 4, 16, 64), 16, 64
_MAX_POINTS = 1 << 20
_MEASURES = {
    "polar_order": r"polar order $\Phi$",
    "density_pattern": "density pattern",
    "heading_pattern": "heading pattern",
}
_SOURCES = {"fields": "mean field", **{f"f{f}": f"$f$ = {f}" for f in (1, _DENSER, _DENSEST)}}
_COLUMNS = (
    *("diagram", "mu_a", "mu_m", "n", "box", "growth_rate_in_box", "wavelength_in_box", "from", "to"),
    *(f"{measure}_{source}" for source in _SOURCES for measure in _MEASURES),
    *(f"short_wave_f{f}" for f in (1, _DENSER)),
    "verdict",
)
# A wave is a pattern from this S(k) on, as it is for `compare`.
_CLEAR_WAVE = 30.0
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
    rows: list[Row] = [
        dict.fromkeys(_COLUMNS, math.nan)
        | _remembered(job, min(point.duration, size.longest), deadline)
        | {"diagram": point.diagram}
        for job, point in zip(jobs, DISAGREEMENTS, strict=True)
    ]
    figure, panels = new_figure(4, 1, size=(10.0, 7.0), sharex=True)
    labels = {**_MEASURES, "short_wave": "$S(k)$ of a short wave"}
    for ax, (measure, label) in zip(panels, labels.items(), strict=True):
        for place, ((source, name), colour) in enumerate(
            zip(_SOURCES.items(), ("black", *COLOURS), strict=False)
        ):
            values = [row.get(f"{measure}_{source}", math.nan) for row in rows]
            ax.bar(np.arange(len(rows)) + 0.21 * (place - 1.5), values, 0.19, color=colour, label=name)
        ax.set_ylabel(label, fontsize=9)
    names = (f"{row['mu_a']:g}\n{row['mu_m']:g}\n{row['diagram'].removeprefix('diagram-')}" for row in rows)
    panels[-1].set_xticks(range(len(rows)), [name.replace("-", "−") for name in names])
    panels[-1].set(xlabel=r"$\mu_a$, $\mu_m$ and the diagram", xlim=(-0.6, len(rows) - 0.4))
    panels[0].legend(fontsize=9, frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure, rows


def verdict(row: Row) -> str:
    """Return what accounts for a disagreement with the linear theory, from the swarms that a row has."""

    def like_the_fields(source: str) -> bool:
        pairs = ((row.get(f"{name}_{source}", math.nan), row[f"{name}_fields"]) for name in _MEASURES)
        return all(abs(a - b) <= _SLACK + _SHARE * max(a, b) for a, b in pairs)

    if like_the_fields("f1"):
        return "the nonlinear solution explains it"
    return (
        "a larger f removes it" if any(like_the_fields(f"f{f}") for f in (_DENSER, _DENSEST)) else "neither"
    )


def strongest_wave(frame: Frame, k: float) -> float:
    """Return the largest S(k) among the waves within 15% of the wavenumber `k`."""
    power = mode_powers(frame.position, np.array(frame.box), 1.15 * k)
    mx, my, _ = mode_numbers(power)
    near = np.abs(2 * math.pi * np.hypot(mx / frame.box[0], my / frame.box[1]) / k - 1) < 0.15
    return float(power[near].max())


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
    config = job.config
    mode = theory.fastest_box_mode(config)
    row = {
        "mu_a": config.model.mu_a,
        "mu_m": config.model.mu_m,
        "n": config.system.count,
        "box": config.system.edges[0],
        "growth_rate_in_box": mode.growth_rate,
        "wavelength_in_box": mode.wavelength,
    }
    short = short_wave(Problem.of(config, "kinetic"))
    row |= _short_wave_row(config, mode.k, duration) if short else _fields_row(job.path, duration)
    with replacing(path) as scratch:
        scratch.write_text(json.dumps({"key": key, "row": row}))
    return row


def _fields_row(path: Path, duration: float) -> Row:
    """Hold the fields against swarms from a run's last state, and against a denser one if none is alike."""
    row: Row = {}
    for factors in ((1, _DENSER), (_DENSEST,)):
        result = compare_evolution(path, frame=-1, duration=duration, factors=factors, max_points=_MAX_POINTS)
        row |= _measured(result)
        row["verdict"] = "the fields are not resolved" if result.cause else verdict(row)
        if row["verdict"] != "neither":
            break
    return row


def _short_wave_row(config: Config, k: float, duration: float) -> Row:
    """Look for a wave far shorter than l_s in flocks. Smoothing would hide it, so it is sought in S(k)."""
    row: Row = {"from": duration / 2, "to": duration}
    flock, steps = override(config, {"system.initial": "ordered"}), config.run.steps_in(duration / 20)
    for factor in (1, _DENSER):
        late = list(swarm_frames(scale_density(flock, factor), None, steps, 21, factor))[10:]
        row[f"polar_order_f{factor}"] = float(np.mean([polar_order(frame.angle) for frame in late]))
        row[f"short_wave_f{factor}"] = float(np.mean([strongest_wave(frame, k) for frame in late]))
    appears = row["short_wave_f1"] < _CLEAR_WAVE <= row[f"short_wave_f{_DENSER}"]
    return row | {"verdict": "a larger f removes it" if appears else "neither"}


def _measured(result: EvolutionComparison) -> Row:
    config, late = result.config, np.flatnonzero(result.time >= result.time[-1] / 2)
    weights, grid = time_weights(result.time[late]), Grid.of_plane(result.fields[0].density.shape)
    row: Row = {"from": float(result.time[late[0]]), "to": float(result.time[-1])}
    sources = ["fields", *(f"f{f}" for f in result.factors)]
    noises = [0.0, *(shot_noise(f * config.system.count, grid) for f in result.factors)]
    for source, frames, polar, noise in zip(
        sources, [result.fields, *result.particles], result.polar_order, noises, strict=True
    ):
        variances = weights @ np.array([patterns(frames[i], config.top_speed, noise) for i in late.tolist()])
        values = [weights @ polar[late], *(math.sqrt(max(0.0, variance)) for variance in variances)]
        row |= {f"{measure}_{source}": float(value) for measure, value in zip(_MEASURES, values, strict=True)}
    return row
