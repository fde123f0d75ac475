"""First states: the configuration's with a little noise, smoothed particles, or an array of p."""

import hashlib
import math
import os
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError

import numpy as np

from mpiswarm import Config, Frame, InputError, open_run, override, read_table
from mpiswarm.bridge import GENERATED_STARTS, is_run_file, resolve
from mpiswarm_analysis.continuum import loops
from mpiswarm_analysis.continuum.grid import (
    FEWEST_ANGLES,
    Grid,
    Spectrum,
    circle,
    circle_basis,
    fast_size,
    resized,
    to_points,
    to_waves,
    wave_vectors,
)
from mpiswarm_analysis.continuum.onset import NOISE, POINTS_PER_WAVE, TO_SATURATE, short_wave
from mpiswarm_analysis.continuum.result import is_fields_file, open_fields
from mpiswarm_analysis.continuum.theories import Problem
from mpiswarm_analysis.space.arrays import FloatArray

Start = Frame | FloatArray | None
"""Particles, p of shape (NX, NY, NPHI) or (species, NX, NY, NPHI), or None for the configuration's."""

SMOOTHING = 1.5
"""The width of the Gaussian that stands for a particle, in grid spacings: the least that a grid holds."""

_PARTICLES_AT_ONCE = 1 << 16


def read_start(config: Config, start: Start | str | os.PathLike[str]) -> tuple[Config, Start]:
    """Return the configuration with its n and species known, and the checked start in place of any path."""
    name = "the start"
    if start is None and config.system.initial not in GENERATED_STARTS:
        start = config.system.initial
    if isinstance(start, str | os.PathLike):
        name, path = os.fspath(start), Path(start)
        if not path.is_file():
            raise InputError(f"there is no file {path} to start from; give a run file, a table or a .npy")
        if path.suffix.lower() == ".npy":
            start = _load_array(path)
        elif is_fields_file(path):
            start = _load_fields(path, config)
        else:
            config = resolve(override(config, {"system.initial": str(path)}))
            start = _load_particles(path, config)
    if isinstance(start, Frame):
        if config.system.n is None:
            config = replace(config, system=replace(config.system, n=start.n))
        return config, _checked_frame(start, config, name)
    config = resolve(config)
    return config, None if start is None else _checked_array(start, config, name)


def fingerprint(start: Start, config: Config) -> str:
    """Return a few words that tell one start from another."""
    if start is None:
        return config.system.initial
    arrays = (start.position, start.angle, start.species) if isinstance(start, Frame) else (start,)
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(b"" if array is None else np.ascontiguousarray(array).data)
    return f"{'particles' if isinstance(start, Frame) else 'array'} {digest.hexdigest()[:16]}"


def first_grid(problem: Problem, start: Start) -> Grid:
    """Return the array's grid, or one with three points to l_s; four, to smooth particles less.

    If a generated start's noise will grow into a shorter wave, the grid has three points to that wave.
    """
    if isinstance(start, np.ndarray):
        nx, ny, nphi = start.shape[1:]
        return Grid(nx, ny, max(nphi, FEWEST_ANGLES))
    if start is not None:
        return _spaced(problem, problem.law.l_s / 4, 24)
    mode, config = short_wave(problem), problem.config
    length = (
        mode.wavelength if mode and mode.growth_rate * config.run.t_end >= TO_SATURATE else problem.law.l_s
    )
    return _spaced(problem, length / POINTS_PER_WAVE, 16 if config.system.initial == "disordered" else 24)


def _spaced(problem: Problem, spacing: float, nphi: int) -> Grid:
    nx, ny = (fast_size(max(12, side / spacing * (1 - 1e-12))) for side in problem.box)
    return Grid(nx, ny, nphi)


def first_state(problem: Problem, start: Start, grid: Grid) -> Spectrum:
    """Return the spectrum (species, fields, rows, columns) of a start, with each species' mass exact."""
    fields = problem.fields(grid)
    if start is None:
        state = _generated(problem, grid)
    elif isinstance(start, Frame):
        state = np.stack([smoothed(part, grid, fields) for part in by_species(start, problem.law.kinds)])
    else:
        own = Grid(*start.shape[1:])
        # An array may have any scale, so its sums must be kept from overflowing.
        peaks = start.max(axis=(1, 2, 3), keepdims=True)
        start = start / np.where(peaks > 0, peaks, 1.0)
        values = np.moveaxis(start @ circle_basis(min(fields // 2, own.highest[2]), circle(own.nphi)).T, 3, 1)
        state = resized(to_waves(values, own), grid, fields)
        state = np.repeat(state, problem.law.kinds // len(state), axis=0)
    for part, count in zip(state, problem.counts, strict=True):
        part *= count / math.prod(problem.box) / part[0, 0, 0].real if count else 0.0
    return np.ascontiguousarray(state)


def lost_share(start: Start, grid: Grid) -> float:
    """Return the share of an array's density, by root mean square, in waves too short for `grid`."""
    if not isinstance(start, np.ndarray) or (grid.nx >= start.shape[1] and grid.ny >= start.shape[2]):
        return 0.0
    own = Grid(*start.shape[1:])
    waves = to_waves((start / start.max()).sum(axis=3), own)
    lost = to_points(waves - resized(resized(waves, grid), own), own)
    return float(np.linalg.norm(lost) / np.linalg.norm(to_points(waves, own)))


def by_species(frame: Frame, kinds: int) -> list[Frame]:
    """Return the particles of each species."""
    return [frame] if kinds == 1 else [frame.select(np.asarray(frame.species) == own) for own in range(kinds)]


def smoothed(frame: Frame, grid: Grid, fields: int) -> Spectrum:
    """Return the spectrum of particles, each a Gaussian of `SMOOTHING` spacings with its own heading."""
    sums = np.zeros((grid.nx, grid.ny, fields))
    per_length = np.array(grid[:2]) / frame.box
    for first in range(0, frame.n, _PARTICLES_AT_ONCE):
        rows = slice(first, first + _PARTICLES_AT_ONCE)
        values = np.ascontiguousarray(circle_basis(fields // 2, frame.angle[rows]).T)
        loops.spread(frame.position[rows] % frame.box * per_length, values, SMOOTHING, sums)
    return to_waves(np.moveaxis(sums, 2, 0) * per_length.prod(), grid)


def _generated(problem: Problem, grid: Grid) -> Spectrum:
    """Return a gas or a flock along x. Its noise is the same on every grid from the default one up."""
    mode, fields = short_wave(problem), problem.fields(grid)
    length, width = (mode.wavelength, 1 / mode.k) if mode else (problem.law.l_s, problem.law.l_s / 4)
    usual = _spaced(problem, length / POINTS_PER_WAVE, grid.nphi)
    drawn = Grid(min(grid.nx, usual.nx), min(grid.ny, usual.ny), grid.nphi)
    random = np.random.default_rng(problem.config.system.seed)
    noise = to_waves(random.standard_normal((problem.law.kinds, 5, *drawn[:2])), drawn)
    kx, ky = wave_vectors(drawn, problem.box)
    noise *= np.exp(-(width**2) * (kx**2 + ky**2) / 2)
    noise *= NOISE / math.sqrt(np.mean(to_points(noise, drawn) ** 2))
    if problem.config.system.initial == "disordered":
        state = resized(noise, grid, fields)
        state[:, 0, 0, 0] = 1.0
        return state
    density, heading = to_points(resized(noise, grid, 2), grid).swapaxes(0, 1)
    basis = circle_basis(fields // 2, heading.ravel()).reshape(fields, *heading.shape)
    return to_waves((basis * (1 + density)).swapaxes(0, 1), grid)


def _load_particles(path: Path, config: Config) -> Frame:
    if not is_run_file(path):
        return read_table(path, config.system.edges)
    with open_run(path) as run:
        return run.last_state()


def _load_fields(path: Path, config: Config) -> FloatArray:
    with open_fields(path) as old:
        if (box := old.config.system.edges) != config.system.edges:
            raise InputError(f"{path} has the box {list(box)}; set system.box to that")
        return old.distribution()


def _load_array(path: Path) -> FloatArray:
    try:
        return np.asarray(np.lib.format.open_memmap(path, mode="r"))
    except (ValueError, EOFError, OSError, OverflowError, TokenError) as error:
        raise InputError(
            f"{path} is not an array of numbers as numpy.save writes it, or is cut short ({error}); "
            "save it again"
        ) from None


def _checked_frame(frame: Frame, config: Config, name: str) -> Frame:
    system = config.system
    position, angle = np.asarray(frame.position, dtype=np.float64), np.asarray(frame.angle, dtype=np.float64)
    if angle.ndim != 1 or position.shape != (len(angle), 2) or not np.isfinite([*position.T, angle]).all():
        raise InputError(f"{name} needs finite positions (N, 2) and angles (N,)")
    if frame.n != system.count:
        raise InputError(
            f"system.n = {system.count}, but {name} holds {frame.n} particles; set it to {frame.n}"
        )
    if tuple(np.broadcast_to(frame.box, 2)) != system.edges:
        raise InputError(
            f"system.box = {list(system.edges)}, but {name} has the box {frame.box}; set it to that"
        )
    species, names = None, system.species_names
    if system.species:
        species = np.repeat(np.arange(len(names)), list(system.species.values()))
    if system.species and frame.species is not None:
        own = frame.species_names or names
        numbers = np.array([names.index(kind) if kind in names else -1 for kind in own])[frame.species]
        if not np.array_equal(np.sort(numbers), species):  # type: ignore[arg-type]
            raise InputError(f"the species of {name} are not those of system.species; make them agree")
        species = numbers
    return replace(
        frame, position=position, angle=angle, box=system.edges, species=species, species_names=names
    )


def _checked_array(values: FloatArray, config: Config, name: str) -> FloatArray:
    values, kinds = np.asarray(values), max(1, len(config.system.species_names))
    if values.dtype.kind not in "fiub" or not (
        values.ndim == 3 or (values.ndim, len(values.shape) and len(values)) == (4, kinds)
    ):
        mixture = f", or ({kinds}, NX, NY, NPHI) for the species one by one" if kinds > 1 else ""
        raise InputError(
            f"{name} must be real numbers p(x, y, phi) of shape (NX, NY, NPHI){mixture}; "
            f"got {values.dtype} of shape {values.shape}"
        )
    Grid.checked(values.shape[-3:], f"the shape of {name}")
    p = np.asarray(values, dtype=np.float64).reshape(-1, *values.shape[-3:])
    counts = list(config.system.species.values()) if config.system.species and len(p) > 1 else [1]
    if not np.isfinite(p).all():
        raise InputError(f"{name} has values that are not finite numbers")
    if p.min() < -1e-6 * p.max() or not all(
        peak > 0 for peak, n in zip(p.max(axis=(1, 2, 3)), counts, strict=False) if n
    ):
        raise InputError(
            f"{name} is a density, so it must be 0 or more, and not all 0; its least value is {p.min():g}"
        )
    return p
