"""From a source and a configuration to paths in the configuration's units, with all that was assumed."""

import re
from dataclasses import dataclass, replace

import numpy as np

from mpiswarm import Config, InputError, System, override
from mpiswarm.bridge import checks, law_of
from mpiswarm_analysis.fit.camera import best_stride
from mpiswarm_analysis.fit.paths import Mask, Paths
from mpiswarm_analysis.io.frames import ObservedFrame
from mpiswarm_analysis.io.source import Source
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

_MOST_ROWS = 20_000_000
_FEWEST_FRAMES = 4
# The ranges that may be tried in an open arena reach to half its box.
_OPEN_ROOM = 20


@dataclass(frozen=True, eq=False)
class Gathered:
    """The `paths` to fit, and the configuration with their box and numbers. `notes` say what was taken."""

    paths: Paths
    config: Config
    notes: list[str]


def gather(
    source: Source, config: Config, window: tuple[float | None, float | None, int], *, speed_known: bool
) -> Gathered:
    """Read every position in a `window` of start, stop and stride."""
    everything = source.with_headless()
    chosen = everything.frames(*window)
    if len(chosen) < _FEWEST_FRAMES:
        raise InputError(
            f"{source.path} gives {len(chosen)} frame(s), and a fit needs at least {_FEWEST_FRAMES}; "
            "give tracks in time, with frames close enough to follow the turns"
        )
    if len(chosen) * everything.n > _MOST_ROWS:
        raise InputError(
            f"{len(chosen):,} frames of {everything.n:,} particles are more than the {_MOST_ROWS:,} "
            "particle-frames that a fit holds, and more than it needs; choose a part with --from and --to"
        )
    frames, notes = list(chosen), list[str]()
    particle = np.concatenate([frame.id for frame in frames])
    position = np.concatenate([f.position if f.periodic else f.position + f.origin for f in frames])
    paths = Paths(
        chosen.times,
        np.repeat(np.arange(len(frames)), [frame.n for frame in frames]),
        particle,
        position.astype(np.float64),
        None if source.heading == "step" else np.concatenate([f.angle for f in frames]).astype(np.float64),
        _species(everything, frames, particle, config, notes),
        np.ones(len(particle), bool),
        np.array(source.box) if source.periodic else None,
    )
    if paths.angle is not None:
        paths = paths.select(np.isfinite(paths.angle))
    if not np.isfinite(paths.turn).any() or not paths.speeds.any():
        raise InputError(
            f"no particle in {source.path} moves through three frames on end; check the column of the ids"
        )
    if (stride := best_stride(paths)) > 1:
        paths = paths.thinned(stride)
        notes.append(
            f"one frame in {stride} is used, as shorter moves are lost in the error of the positions"
        )
    if _is_counted(source, frames):
        unit, why = _unit_of_time(paths, config) if speed_known else (1.0, "as s0 is free")
        paths = replace(paths, times=paths.times * unit)
        notes.append(
            f"the input has frame numbers but no times: one number is taken as a time of {unit:.6g}, {why}; "
            "--time-step DT sets it"
        )
    paths = paths.bridged()
    if lost := int((~paths.seen).sum()):
        notes.append(f"{lost:,} missing rows are interpolated, to serve as neighbours only")
    if config.run.dt > paths.interval * (1 + 1e-6):
        config = override(config, {"run.dt": float(f"{paths.interval:.6g}")})
        notes.append(f"run.dt is lowered to {config.run.dt:g}, the time between frames")
    return Gathered(paths, config, notes)


def working_config(config: Config, paths: Paths) -> Config:
    """Return the configuration in the paths' periodic box, or in one that no range can fill."""
    edges = paths.edges
    if edges is None:
        edges = np.ptp(paths.position, axis=0) + _OPEN_ROOM * config.model.l_s
    return housed(config, edges, usual_counts(config, paths))


def runnable_config(config: Config, original: Config, paths: Paths) -> Config:
    """Return a fitted configuration at the density of the paths, with all else as in the `original`."""
    edges, counts, system = paths.edges, usual_counts(config, paths), original.system
    if edges is None:
        extent = np.maximum(np.ptp(paths.position, axis=0), 2.5 * config.model.l_s)
        edges = np.array([float(f"{side:.4g}") for side in extent])
    same = counts.tolist() == (list(system.species.values()) if system.species else [system.n])
    if not (same and np.allclose(edges, system.edges, rtol=1e-5)):
        system = housed(config, edges, counts).system
    output = replace(original.output, track=min(original.output.track, int(counts.sum())))
    return replace(config, system=system, output=output)


def housed(config: Config, edges: FloatArray, counts: IntArray, seed: int | None = None) -> Config:
    """Return the configuration with another box, and with these numbers of each species."""
    names = config.system.species_names
    system = System(
        box=tuple(edges.tolist()),
        n=None if names else int(counts.sum()),
        species=dict(zip(names, counts.tolist(), strict=True)) if names else None,
        seed=config.system.seed if seed is None else seed,
    )
    return replace(config, system=system, output=replace(config.output, track=0))


def usual_counts(config: Config, paths: Paths) -> IntArray:
    """Return how many of each species a frame usually has."""
    shares = np.bincount(paths.species, minlength=len(config.system.species_names)) / len(paths)
    return np.where(shares > 0, np.maximum(np.rint(shares * paths.count), 1), 0).astype(int)


def interior(paths: Paths, margin: float) -> Mask:
    """Return which rows lie at least `margin` inside the convex outline of all tracks."""
    from scipy.spatial import ConvexHull

    margin = checks.non_negative("--margin", margin)
    if paths.edges is not None:
        raise InputError(
            "--margin keeps away from walls, which a periodic box has not; add --open, or drop it"
        )
    inside = np.ones(len(paths), bool)
    for *normal, offset in ConvexHull(paths.position, qhull_options="QJ").equations:
        inside &= paths.position @ normal + offset <= -margin
    if not inside.any():
        raise InputError(f"--margin {margin:g} leaves no particle; lower it")
    return inside


def _species(
    source: Source, frames: list[ObservedFrame], particle: IntArray, config: Config, notes: list[str]
) -> IntArray:
    """Return each row's place among the configuration's species."""
    names, theirs = config.system.species_names, source.species_names
    if not names:
        if len(theirs) > 1 and source.species is None:
            notes.append(
                f"the species {', '.join(theirs)} are taken as one, since the configuration has none"
            )
        return np.zeros(len(particle), int)
    if not theirs:
        raise InputError(
            f"the configuration has the species {', '.join(names)}, but {source.path} has none; "
            "name their column with --columns species=NAME"
        )
    numbers = np.concatenate([np.asarray(frame.species) for frame in frames])
    for name in {theirs[k] for k in np.unique(numbers)} - set(names):
        raise InputError(
            f"{source.path} has the species {name!r}, but the configuration only {', '.join(names)}; "
            "give them the same names"
        )
    return np.array([names.index(name) if name in names else -1 for name in theirs])[numbers]


def _is_counted(source: Source, frames: list[ObservedFrame]) -> bool:
    """Say whether the times are mere frame numbers, to which the user gave no unit."""
    given = source.plain or re.search(r"\btime = [^;]*×", source.description)
    return not given and all(frame.time == frame.step for frame in frames)


def _unit_of_time(paths: Paths, config: Config) -> tuple[float, str]:
    """Return the time of one frame number at which the particles have the speed s0, and the reason."""
    s0 = float(np.mean(np.array(law_of(config).s0)[paths.species]))
    unit, dt = paths.pace / s0, config.run.dt
    steps = max(round(unit / dt), 1)
    guesses = (
        (config.output.frame_every, 0.03, "output.frame_every"),
        (1.0, 0.2, "one unit"),
        (steps * dt, 0.04, f"{steps} × run.dt"),
    )
    for guess, tolerance, name in guesses:
        if abs(unit / guess - 1) < tolerance:
            return guess, f"which is {name} and agrees with the speed s0 = {s0:g}"
    return unit, f"at which the particles have the speed s0 = {s0:g}"
