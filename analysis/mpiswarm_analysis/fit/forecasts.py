"""How well a law foretells turns from the past alone: to find a start for a fit, and to rank laws."""

import math
from collections.abc import Sequence

import numpy as np

from mpiswarm.bridge import Law
from mpiswarm_analysis.fit.algebra import least_squares
from mpiswarm_analysis.fit.neighbourhoods import Neighbourhoods, pairs_per_row
from mpiswarm_analysis.fit.turns import Turns
from mpiswarm_analysis.fit.unknowns import Unknowns
from mpiswarm_analysis.io.output import progress
from mpiswarm_analysis.space.arrays import FloatArray

_FOLDS = 8
_SEARCHED_PAIRS = 800_000
# A row costs about as much as this many pairs.
_PAIRS_A_ROW = 4
_WIDE, _NARROW = 2.0 ** np.linspace(-1.5, 1.5, 13), 2.0 ** np.linspace(-0.25, 0.25, 9)


class Forecasts:
    """The turns that follow a sample of frames with about so many `pairs` within `reach`.

    If frames are left out and are close, `angle` is the sum of several turns, so that less is lost. With
    `hindsight` the laws are given the state in the middle of the turn. That is no forecast and biases their
    strengths, but it shows an edge sharply.
    """

    def __init__(self, turns: Turns, reach: float, pairs: int, *, hindsight: bool = False) -> None:
        paths = turns.paths
        states, rows = (turns.nodes[-1][0], turns.first) if hindsight else (turns.foreseen, turns.before)
        frames = np.unique(paths.frame[rows])
        stride = math.ceil(len(turns) * (pairs_per_row(states, reach) + _PAIRS_A_ROW) / pairs)
        brief = min(0.02 * reach / (paths.pace * paths.interval), 0.05 / max(paths.square_turn, 1e-12))
        chains = turns.chains(max(1, int(min(stride, brief, len(frames) / 10))))
        chains = chains if chains.shape[1] > len(turns) / 3 else turns.chains(1)
        frames = np.unique(paths.frame[rows[chains[0]]])[::stride]
        chains = chains[:, np.isin(paths.frame[rows[chains[0]]], frames)]
        self.angle, self._time = turns.angle[chains].sum(axis=0), turns.duration[chains].sum(axis=0)
        self.block, before = turns.block[chains[0]], rows[chains[0]]
        # The smoothing of a move's direction makes a turn resemble the last, under any law or none.
        last = paths.earlier[before]
        self._habits = np.column_stack([self._time, np.where(last >= 0, np.nan_to_num(paths.turn[last]), 0)])
        self._near = Neighbourhoods(states, reach, frames)
        self._places = self._near.places(before)
        if len(frames) >= _FOLDS:
            self._fold = np.searchsorted(frames, paths.frame[before]) * _FOLDS // len(frames)
        else:
            self._fold = paths.particle[before] % _FOLDS

    def turned(self, laws: Sequence[Law]) -> FloatArray:
        """Return the turns that each law foretells, of shape (turns, laws). What is not finite becomes 0."""
        rates = self._near.rates(laws, "forecasting")[self._places]
        return self._time[:, None] * np.nan_to_num(rates, posinf=0.0, neginf=0.0)

    def held_out(self, features: FloatArray) -> FloatArray:
        """Return each turn's squared error when the weights of the `features` are fitted on other frames.

        A steady turn and the particle's last turn are always among them.
        """
        features, errors = np.column_stack([self._habits, features]), np.zeros(len(self.angle))
        for fold in np.unique(self._fold):
            held = self._fold == fold
            weights = least_squares(features[~held], self.angle[~held])
            errors[held] = (self.angle[held] - features[held] @ weights) ** 2
        return errors


def searched(turns: Turns, unknowns: Unknowns, start: FloatArray) -> FloatArray:
    """Return a start for Newton's method, which could not find a range or an opening from afar.

    Each number that enters non-linearly is tried on a grid, with the best linear ones for each point.
    """
    hard, values = unknowns.having("smooth", "edge").tolist(), start.copy()
    plan = [(k, grid) for grid in (*[_WIDE] * min(len(hard), 2), _NARROW) for k in hard]
    forecasts: dict[float, Forecasts] = {}
    for k, grid in progress(plan, "searching"):
        # The grid moves on for as long as its best point is at an end.
        for _ in range(3):
            points = np.unique([values[k], *np.clip(_grid(values[k], grid), *unknowns.limits(k, values))])
            trials = [np.where(np.arange(len(values)) == k, point, values) for point in points]
            reach = unknowns.law(trials[-1]).l_s
            if reach not in forecasts:
                forecasts = {reach: Forecasts(turns, reach, _SEARCHED_PAIRS, hindsight=True)}
            now = int(np.searchsorted(points, values[k]))
            best, values = _best(forecasts[reach], unknowns, trials, now)
            if best == now or 0 < best < len(points) - 1:
                break
        values = unknowns.bounded(values)
    return values


def _grid(value: float, factors: FloatArray) -> FloatArray:
    return value * factors if value else np.concatenate([-(factors**2), factors**2]) / 2


def _best(
    forecasts: Forecasts, unknowns: Unknowns, trials: list[FloatArray], now: int
) -> tuple[int, FloatArray]:
    """Return the number and the values of the best trial. It must beat the one of `now` beyond chance."""
    linear = unknowns.having("linear")
    shifts = np.vstack([np.zeros(len(trials[0])), np.eye(len(trials[0]))[linear]])
    errors, improved = [], []
    group = max(1, 48 // len(shifts))
    for first in range(0, len(trials), group):
        some = trials[first : first + group]
        turned = forecasts.turned([unknowns.law(trial + shift) for trial in some for shift in shifts])
        for trial, columns in zip(some, np.split(turned, len(some), axis=1), strict=True):
            features, rest = columns[:, 1:] - columns[:, :1], forecasts.angle - columns[:, 0]
            step = least_squares(features, rest)
            errors.append(np.sum((rest - features @ step) ** 2))
            improved.append(trial + step @ shifts[1:])
    best = int(np.argmin(errors))
    best = best if errors[now] - errors[best] > 4 * errors[best] / len(forecasts.angle) else now
    return best, improved[best]
