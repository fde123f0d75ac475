"""Particles beside fields: swarms drawn from them, and one way to look at both."""

import math
from dataclasses import replace

import numpy as np

from mpiswarm import Config, Frame
from mpiswarm.bridge import law_of
from mpiswarm_analysis.continuum.grid import Grid, Spectrum, resized, to_points, to_waves, wave_vectors
from mpiswarm_analysis.continuum.result import FieldFrame
from mpiswarm_analysis.continuum.starts import SMOOTHING, by_species, smoothed


def drawn_from(frame: Frame, grid: Grid, factor: int, seed: int) -> Frame:
    """Return `factor` particles for each of a frame's, drawn from the fields that `grid` makes of it."""
    rows = np.arange(frame.n) if frame.species is None else np.argsort(frame.species, kind="stable")
    copies = frame.select(np.repeat(rows, factor))
    width = SMOOTHING * np.array(frame.box) / grid[:2]
    shift = np.random.default_rng([seed, factor]).normal(0, width, copies.position.shape)
    return replace(copies, position=(copies.position + shift) % frame.box, step=0, time=0.0)


def seen_particles(frame: Frame, config: Config, grid: Grid, factor: float = 1) -> FieldFrame:
    """Return the fields of particles on a grid, divided by `factor`."""
    speeds = law_of(config).s0
    parts = zip(by_species(frame, len(speeds)), speeds, strict=True)
    total = sum(smoothed(part, grid, 5) * np.array([1, s0, s0, 1, 1])[:, None, None] for part, s0 in parts)
    return _frame(np.asarray(total) / factor, grid, frame.time, frame.box)


def seen_fields(frame: FieldFrame, grid: Grid) -> FieldFrame:
    """Return fields on a grid, smoothed as `seen_particles` smooths."""
    values = np.moveaxis(np.dstack([frame.density, frame.momentum, frame.nematic]), 2, 0)
    waves = resized(to_waves(values, Grid.of_plane(frame.density.shape)), grid)
    kx, ky = wave_vectors(grid, grid[:2])
    return _frame(waves * np.exp(-(SMOOTHING**2) * (kx**2 + ky**2) / 2), grid, frame.time, frame.box)


def shot_noise(n: int, grid: Grid) -> float:
    """Return the root mean square that `n` independent particles leave on the density, over its mean."""
    return math.sqrt(max(0.0, grid.nx * grid.ny / (4 * math.pi * SMOOTHING**2) - 1) / n)


def _frame(waves: Spectrum, grid: Grid, time: float, box: tuple[float, float]) -> FieldFrame:
    values = np.moveaxis(to_points(waves, grid), 0, 2)
    return FieldFrame(time, np.maximum(values[..., 0], 0), values[..., 1:3], values[..., 3:], box)
