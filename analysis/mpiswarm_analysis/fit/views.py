"""What a fit is judged by: mean turning around a particle, and a simulation beside the tracks."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from mpiswarm import Frame
from mpiswarm_analysis.fit.fitting import LawFit
from mpiswarm_analysis.fit.imitation import filmed, full_frames, simulated
from mpiswarm_analysis.fit.neighbourhoods import Neighbourhoods
from mpiswarm_analysis.fit.paths import Paths, followed
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

_FEWEST_IN_A_CELL = 10
_MOST_REPLAYED_ROWS, _MOST_REPLAYED_FRAMES = 2_000_000, 10_000
_SPACED_FRAMES, _MOST_REMEMBERED = 200, 50_000
VIEWS = ("approaching", "receding", "angles")


@dataclass(frozen=True, eq=False)
class TurningMaps:
    """A particle's mean rate of turning, to the left, by where one of its neighbours is.

    `measured` and `fitted` have the shape (3, cells, cells), with NaN where there are few pairs. The `VIEWS`
    "approaching" and "receding" are over (to the right, ahead) within ±`reach`, and "angles" is over
    (alpha, theta) within ±π. Both count the other neighbours too, so a right law gives equal maps.
    """

    measured: FloatArray
    fitted: FloatArray
    pairs: FloatArray
    reach: float


@dataclass(frozen=True, eq=False)
class Portrait:
    """Some statistics of tracks, none of which the fit has aimed at but the `turns`.

    `memory` is ⟨cos(φ(t + lag) − φ(t))⟩ at the `lags`, and `spacing` a sample of nearest distances.
    """

    last: Frame
    time: FloatArray
    polar_order: FloatArray
    turns: FloatArray
    spacing: FloatArray
    lags: FloatArray
    memory: FloatArray

    @classmethod
    def of(cls, paths: Paths) -> Self:
        """Return the statistics. In an open arena, `last` has the input's own coordinates."""
        rows = np.flatnonzero(np.isfinite(paths.heading))
        frame, heading = paths.frame[rows], paths.heading[rows]
        counts, frames = np.bincount(frame), full_frames(paths)
        order = np.hypot(np.bincount(frame, np.cos(heading)), np.bincount(frame, np.sin(heading)))
        spacing = []
        for shown in frames[:: -(-len(frames) // _SPACED_FRAMES)]:
            position = paths.inside(paths.position[slice(*np.searchsorted(paths.frame, [shown, shown + 1]))])
            spacing.append(cKDTree(position, boxsize=paths.edges).query(position, [2])[0][:, 0])
        starts = rows[:: -(-len(rows) // _MOST_REMEMBERED)]
        ends: IntArray = starts
        memory = [1.0]
        while memory[-1] > 0.1 and len(memory) < min(len(frames) / 2, 1000):
            ends = followed(paths.later, ends)
            cosines = np.cos(paths.heading[ends] - paths.heading[starts])[ends >= 0]
            if np.isfinite(cosines).sum() < _FEWEST_IN_A_CELL:
                break
            memory.append(float(np.nanmean(cosines)))
        final = rows[frame == frames[-1]]
        box = np.ptp(paths.position, axis=0) if paths.edges is None else paths.edges
        position, image = paths.inside(paths.position[final]), np.zeros((len(final), 2), np.int32)
        distances = np.concatenate(spacing)
        return cls(
            Frame(position, paths.heading[final], image, (box[0], box[1]), time=paths.times[frames[-1]]),
            paths.times[frames],
            order[frames] / counts[frames],
            paths.turn[np.isfinite(paths.turn)],
            distances[np.isfinite(distances)],
            paths.interval * np.arange(len(memory), dtype=np.float64),
            np.array(memory),
        )


@dataclass(frozen=True, eq=False)
class Replay:
    """The `tracks`, and a `simulation` of the fitted law from their first frame, filmed as they were."""

    tracks: Portrait
    simulation: Portrait
    periodic: bool


def turning_maps(fit: LawFit) -> TurningMaps:
    """Return the measured and the fitted maps. Neighbours are placed as foreseen before each turn."""
    turns, reach = fit._equations.turns, fit.config.model.l_s
    cells = int(np.clip(round(len(turns) ** 0.25), 6, 24))
    paths, speeds = turns.paths, turns.paths.speeds
    per_row = np.zeros((4, len(paths)))
    per_row[:, turns.before] = (
        np.ones(len(turns)),
        turns.duration,
        turns.angle,
        fit._equations.expected(fit._values),
    )
    sums = np.zeros((4, len(VIEWS) * cells**2))

    def cell(view: int | np.ndarray, across: np.ndarray, up: np.ndarray) -> np.ndarray:
        a, b = (np.clip(((z + 1) * cells / 2).astype(int), 0, cells - 1) for z in (across, up))
        return (view * cells + a) * cells + b

    for own, other, rows, counts, r, alpha, theta in Neighbourhoods(turns.foreseen, reach).batches("mapping"):
        receding = speeds[other] * np.cos(theta - alpha) > speeds[own] * np.cos(alpha)
        places = cell(receding, -r / reach * np.sin(alpha), r / reach * np.cos(alpha))
        angles = cell(2, alpha / np.pi, theta / np.pi)
        for total, weights in zip(sums, np.repeat(per_row[:, rows], counts, axis=1), strict=True):
            total += np.bincount(places, weights, len(total)) + np.bincount(angles, weights, len(total))
    pairs, time, measured, fitted = sums.reshape(4, len(VIEWS), cells, cells)
    time[pairs < _FEWEST_IN_A_CELL] = np.nan
    return TurningMaps(measured / time, fitted / time, pairs, reach)


def replay(fit: LawFit, seed: int = 0) -> Replay:
    """Simulate the fitted law for as long as the tracks last, or for their first part if they are huge."""
    turns = fit._equations.turns
    paths, first = turns.paths, int(full_frames(turns.paths)[0])
    stop = first + max(min(_MOST_REPLAYED_ROWS // paths.count, _MOST_REPLAYED_FRAMES), 10)
    times = paths.times[first:stop]
    gaps = np.minimum(np.diff(times), 100 * paths.interval)
    config = fit._equations.unknowns.configured(fit._values, only_free=True)
    film = filmed(
        [simulated(config, turns, first, gaps, seed)], paths, turns.camera, np.random.default_rng(seed)
    )
    film = replace(film, times=times)
    shown = paths.select((paths.frame >= first) & (paths.frame < stop))
    return Replay(Portrait.of(shown), Portrait.of(film), paths.edges is not None)
