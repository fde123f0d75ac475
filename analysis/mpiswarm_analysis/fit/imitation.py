"""Simulating a law from the tracks' own states and filming it alike, to learn what bias an estimate has."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from mpiswarm import Config, Frame, Simulation, StepWarning, override
from mpiswarm_analysis.fit.camera import Camera
from mpiswarm_analysis.fit.estimate import Equations, Estimate
from mpiswarm_analysis.fit.gathering import housed
from mpiswarm_analysis.fit.neighbourhoods import States, pairs_per_row
from mpiswarm_analysis.fit.paths import Paths
from mpiswarm_analysis.fit.turns import Turns
from mpiswarm_analysis.fit.unknowns import Unknowns
from mpiswarm_analysis.io.output import progress
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

_MOST_STEPS_A_FRAME = 64
_FRAMES_A_RUN, _SETTLING_FRAMES, _MOST_FRAMES = 40, 2, 4000
_TRIAL_ROWS, _FINAL_ROWS = (20_000, 80_000), 500_000
_MOST_PAIRS = 10_000_000
_MOST_TRIALS = 6
_LARGE_BIAS = 0.12
# The simulations only resemble the tracks, so this share of a correction is added to its error.
_DOUBT = 0.15
# Each value is corrected on its own, which is rough for a core's strength while its range moves too.
_CORE_DOUBT = 0.5


@dataclass(frozen=True, eq=False)
class Correction:
    """The values whose simulation gives the tracks' estimate, and their covariance."""

    values: FloatArray
    covariance: FloatArray
    settled: bool


def simulated(config: Config, turns: Turns, frame: int, gaps: FloatArray, seed: int) -> list[Frame]:
    """Return a run that starts as the tracks are in `frame`, with a further frame after each of the `gaps`.

    An open arena becomes a box whose edges are out of reach. Positions are unwrapped in it.
    """
    paths, names = turns.paths, config.system.species_names
    rows = np.flatnonzero((paths.frame == frame) & np.isfinite(paths.heading))
    rows = rows[np.argsort(paths.species[rows], kind="stable")]
    position, species, edges = turns.states.position[rows], paths.species[rows], paths.edges
    if edges is None:
        room = 2 * config.top_speed * gaps.sum() + 3 * config.model.l_s
        edges = np.maximum(np.ptp(position, axis=0), position.max(axis=0)) + room
    dt = paths.interval / min(max(round(paths.interval / turns.camera.dt), 1), _MOST_STEPS_A_FRAME)
    config = override(housed(config, edges, np.bincount(species, minlength=len(names)), seed), {"run.dt": dt})
    image = np.zeros((len(rows), 2), np.int32)
    start = Frame(position % edges, paths.heading[rows], image, config.system.edges)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StepWarning)
        simulation = Simulation(
            config, replace(start, species=species, species_names=names) if names else start
        )
    frames = [simulation.frame()]
    for steps in np.maximum(np.rint(gaps / dt), 1).astype(int).tolist():
        simulation.advance(steps)
        frames.append(simulation.frame())
    if paths.edges is not None:
        return frames
    shift = position - start.position
    return [replace(f, position=f.position + f.image * edges + shift) for f in frames]


def filmed(runs: list[list[Frame]], like: Paths, camera: Camera, rng: np.random.Generator) -> Paths:
    """Return simulated frames with the same kind of headings, errors and gaps as the tracks."""
    paths = replace(Paths.of_runs(runs, headings=like.angle is not None), edges=like.edges)
    if camera.jitter and paths.angle is None:
        paths = replace(paths, position=rng.normal(paths.position, camera.jitter))
    elif camera.jitter and paths.angle is not None:
        paths = replace(paths, angle=rng.normal(paths.angle, camera.jitter))
    return paths if like.seen.all() else paths.select(rng.random(len(paths)) < like.seen.mean()).bridged()


def full_frames(paths: Paths) -> IntArray:
    """Return the frames from which a simulation may start: those with about the usual number of headings."""
    counts = np.bincount(paths.frame[np.isfinite(paths.heading)])
    return np.flatnonzero(counts >= 0.8 * np.median(counts[counts > 0]))


def corrected(turns: Turns, unknowns: Unknowns, found: Estimate, seed: int) -> Correction:
    """Return the values that, simulated and filmed like the tracks, would be estimated as `found`.

    A small bias is subtracted. A large one is taken as a power of the value, found by the secant method.
    """
    rng, target, rows = np.random.default_rng(seed), found.values, len(turns.paths)
    values, power, last = target, np.ones(len(target)), None
    moving = any(item.key == "model.l_c" for item in unknowns.items)
    core = np.array([moving and item.key.startswith(("model.mu_r", "model.l_c")) for item in unknowns.items])
    for _ in range(_MOST_TRIALS):
        trial = _imitated(turns, unknowns, values, int(np.clip(rows // 2, *_TRIAL_ROWS)), rng)
        large = _is_large(found, values, trial.values)
        if last is not None:
            with np.errstate(all="ignore"):
                moved, answered = np.log(values / last[0]), np.log(trial.values / last[1])
                clear = large & (np.abs(moved) > np.maximum(0.1, 4 * trial.errors / np.abs(trial.values)))
                clear &= np.isfinite(answered) & ~core
                power = np.where(clear, np.clip(answered / moved, 0.5, 3.0), power)
        last = values, trial.values
        miss = np.abs(trial.values - target)
        values = unknowns.bounded(_improved(values, trial.values, target, large, power)[0])
        if (miss <= np.maximum(2 * np.hypot(found.errors, trial.errors), 0.1 * np.abs(target))).all():
            break
    final = _imitated(turns, unknowns, values, min(3 * rows, _FINAL_ROWS), rng)
    large = _is_large(found, values, final.values)
    result, gain = _improved(values, final.values, target, large, power)
    result = unknowns.bounded(result)
    covariance = gain[:, None] * (found.covariance + final.covariance) * gain
    with np.errstate(all="ignore"):
        size = np.where(large, result * np.log(result / target) / power, result - target)
    miss, scatter = np.abs(final.values - target), np.hypot(found.errors, final.errors)
    settled = bool((miss <= np.maximum(5 * scatter, 0.15 * np.abs(target))).all())
    doubt = (np.where(core, _CORE_DOUBT, _DOUBT) * size) ** 2 + (0 if settled else (result - values) ** 2)
    return Correction(result, covariance + np.diag(doubt), settled)


def _is_large(found: Estimate, values: FloatArray, imitated: FloatArray) -> np.ndarray:
    alike = (values * found.values > 0) & (imitated * found.values > 0)
    clear = np.abs(found.values) > 2.5 * found.errors
    return alike & clear & (np.abs(imitated - values) > _LARGE_BIAS * np.abs(values))


def _improved(
    values: FloatArray, imitated: FloatArray, target: FloatArray, large: np.ndarray, power: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the values that should be estimated as `target`, and their derivatives by it."""
    with np.errstate(all="ignore"):
        scaled = values * np.clip((target / imitated) ** (1 / power), 1 / 3, 3)
        return np.where(large, scaled, values + target - imitated), np.where(
            large, scaled / target / power, 1
        )


def _imitated(
    turns: Turns, unknowns: Unknowns, values: FloatArray, rows: int, rng: np.random.Generator
) -> Estimate:
    """Return the estimate from about so many rows of simulations, begun all through the tracks."""
    paths, camera, config = turns.paths, turns.camera, unknowns.configured(values)
    rows = min(rows, int(_MOST_PAIRS / max(pairs_per_row(turns.states, config.model.l_s), 1)))
    least = 2 * camera.window + camera.lag + 6
    length = int(np.clip(rows // paths.count, least, max(_FRAMES_A_RUN, 3 * least)))
    count = math.ceil(min(rows / paths.count, _MOST_FRAMES) / length)
    frames, gaps = full_frames(paths), np.minimum(np.diff(paths.times), 4 * paths.interval)
    starts = frames[((np.arange(count) + rng.random()) * len(frames) / count).astype(int)]
    runs = []
    for start in progress(starts.tolist(), "simulating"):
        ahead = gaps.take(start + np.arange(length + _SETTLING_FRAMES), mode="wrap")
        runs.append(simulated(config, turns, start, ahead, int(rng.integers(2**62)))[_SETTLING_FRAMES:])
    states = States.of(filmed(runs, paths, camera, rng), camera.dt)
    return Equations(Turns.of(states, camera), unknowns).solve(values, rounds=4)
