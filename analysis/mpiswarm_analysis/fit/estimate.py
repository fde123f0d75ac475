"""The values for which the past says nothing about what a law leaves unexplained of each turn.

Least squares asks that the residual of a turn be uncorrelated with the law's derivatives during that turn.
Those depend on the turn's own noise unless headings are seen at every step, and the estimate is then biased
however short the interval. Here the derivatives are taken from an earlier state, as instruments.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from mpiswarm import InputError
from mpiswarm_analysis.fit.neighbourhoods import Neighbourhoods, States
from mpiswarm_analysis.fit.paths import Mask
from mpiswarm_analysis.fit.turns import Turns
from mpiswarm_analysis.fit.unknowns import Unknowns
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

_MOST_ROUNDS, _MOVING_ROUNDS = 20, 4
_COLLINEAR = 1e-5
_FEWEST_TURNS = 20
_CHAINS_A_STRATUM, _MOST_STRATA = 1000, 16


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values of the unknowns and their covariance.

    The data say nothing about the `silent` ones, and only about combinations of the `tangled` ones.
    `persistence` is the least share of a torque that the instruments foresee, as a correlation.
    """

    values: FloatArray
    covariance: FloatArray
    residual: FloatArray
    silent: Mask
    tangled: Mask
    persistence: float
    converged: bool

    @property
    def errors(self) -> FloatArray:
        """The standard errors, which are infinite where a value is not determined."""
        return np.where(self.silent | self.tangled, np.inf, np.sqrt(np.diag(self.covariance)))


class Equations:
    """The estimating equations of some unknowns on some turns."""

    def __init__(self, turns: Turns, unknowns: Unknowns) -> None:
        self.turns, self.unknowns = turns, unknowns
        self._near: dict[States, Neighbourhoods] = {}
        self._law, self._speeds = unknowns.having("linear", "smooth", "edge"), unknowns.having("speed")
        if len(turns) < _FEWEST_TURNS + 2 * len(unknowns.items) or turns.blocks < 3:
            raise InputError(
                f"the tracks hold {len(turns)} usable turns, too few for a fit; give more frames, in which "
                f"particles are followed for at least {turns.camera.lag + 4} frames on end"
            )

    def solve(self, start: FloatArray, rounds: int = _MOST_ROUNDS) -> Estimate:
        """Return the estimate that Newton's method reaches from `start`."""
        turns, law, speeds = self.turns, self._law, self._speeds
        values, influence = start.copy(), np.zeros((turns.blocks, len(start)))
        for k in speeds:
            values[k], influence[:, k] = self._speed(k)
        nonlinear = len(self.unknowns.having("smooth", "edge")) > 0
        for attempt in range(rounds if nonlinear else 1):
            # Instruments that followed an edge for ever would keep the solution from settling.
            residual, slopes, past, widths = self._linearised(values, attempt < _MOVING_ROUNDS)
            if past is not None:
                instruments = past
                inverse_of = _Inverse(instruments)
            inverse = inverse_of(slopes[:, : len(law)])
            step = inverse @ (instruments.T @ residual)
            residual = residual - slopes[:, : len(law)] @ step
            scores = np.array([turns.block_sums(column * residual) for column in instruments.T])
            scores = scores.reshape(len(law), turns.blocks)
            scores -= instruments.T @ slopes[:, len(law) :] @ influence[:, speeds].T
            influence[:, law] = (inverse @ scores).T
            small = np.abs(step) <= 0.1 * np.linalg.norm(influence[:, law], axis=0) + 1e-6 * abs(values[law])
            values[law] += step / max(1.0, *np.abs(step) / self._longest_steps(values, widths), 1.0)
            values = self.unknowns.bounded(values)
            if converged := not nonlinear or bool(small.all()):
                break
        silent, tangled = np.zeros((2, len(values)), bool)
        silent[law], tangled[law] = inverse_of.silent, inverse_of.tangled
        for k in self.unknowns.having("noise"):
            values[k], influence[:, k] = self._noise(k, values, residual, slopes, influence)
        silent |= ~np.isfinite(influence).all(axis=0)
        influence[:, silent] = 0.0
        covariance = influence.T @ influence * turns.blocks / (turns.blocks - 1)
        persistence = inverse_of.persistence(slopes[:, : len(law)])
        return Estimate(
            np.where(silent, start, values), covariance, residual, silent, tangled, persistence, converged
        )

    def expected(self, values: FloatArray) -> FloatArray:
        """Return the size of each turn without its noise."""
        return self._turned([values])[0][:, 0]

    def _rates(self, trials: list[FloatArray], states: States) -> FloatArray:
        """Return the rate of each row of the paths under each trial's law."""
        laws = [self.unknowns.law(trial) for trial in trials]
        reach = max(law.l_s for law in laws)
        if states not in self._near or self._near[states].reach < reach:
            spare = 1.1 if any(item.key == "model.l_s" for item in self.unknowns.items) else 1.0
            self._near[states] = Neighbourhoods(states, spare * reach)
        rates = np.zeros((len(states.paths), len(laws)))
        rates[self._near[states].rows] = self._near[states].rates(laws)
        if not np.isfinite(rates).all():
            items = self.unknowns.items
            at = "".join(f", {items[k].name} = {trials[0][k]:.4g}" for k in self._law)
            raise InputError(
                f"the law is not a finite number for some of the tracked particles{at}; "
                "guard the formula with where(...), or start from other values"
            )
        return rates

    def _turned(self, trials: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
        """Return the size of each turn under each trial's law, and the rates in the turns' own states."""
        nodes = self.turns.nodes
        rates = {states: self._rates(trials, states) for states in {states for states, _, _ in nodes}}
        parts = (time[:, None] * rates[states].take(rows, axis=0) for states, rows, time in nodes)
        return functools.reduce(np.add, parts), rates[self.turns.states]

    def _linearised(
        self, values: FloatArray, instruments: bool
    ) -> tuple[FloatArray, FloatArray, FloatArray | None, FloatArray]:
        """Return the residuals, the turns' derivatives, the instruments, and the differences' widths."""
        unknowns, trials, ends, widths = self.unknowns, [values], [], []
        for k in (*self._law, *self._speeds):
            width = self._width(k, values)
            sides = (0, 1) if unknowns.items[k].role == "linear" else (-1, 1)
            for side in filter(None, sides):
                trials.append(values.copy())
                trials[-1][k] = np.clip(values[k] + side * width, *unknowns.limits(k, values))
            ends.append((len(trials) - 2 if sides[0] else 0, len(trials) - 1))
            widths.append(trials[-1][k] - trials[ends[-1][0]][k])
        turns, count = self.turns, len(self._law)
        low, high = np.array(ends, dtype=int).reshape(-1, 2).T

        def slopes_of(rates: FloatArray) -> FloatArray:
            change = rates[:, high] - rates[:, low]
            # What is left of a difference between equal sums is rounding.
            change[:, np.abs(change).max(axis=0) <= 1e-12 * np.abs(rates).max()] = 0.0
            return change / np.maximum(widths, 1e-300)

        (turned, rates), past = self._turned(trials), None
        if instruments:
            rates = rates if turns.foreseen is turns.states else self._rates(trials, turns.foreseen)
            past = slopes_of(rates.take(turns.before, axis=0))[:, :count]
        return turns.angle - turned[:, 0], slopes_of(turned), past, np.array(widths)[:count]

    def _width(self, k: int, values: FloatArray) -> float:
        """Return half the width of a difference. That of an edge must hold many pairs, for several frames."""
        item = self.unknowns.items[k]
        size = abs(values[k]) or 1.0
        if item.role != "edge":
            return max(size, 1.0) if item.role == "linear" else 1e-3 * max(size, 0.01 * abs(item.start))
        paths = self.turns.paths
        travel = self.unknowns.config.top_speed * paths.interval * (self.turns.camera.lag + 0.5)
        length = values[k] if item.key in ("model.l_c", "model.l_s") else self.unknowns.config.model.l_s / 2
        return max(size, 0.2 * abs(item.start)) * float(np.clip(travel / length, 0.06, 0.3))

    def _longest_steps(self, values: FloatArray, widths: FloatArray) -> FloatArray:
        longest = {"linear": math.inf, "smooth": 250, "edge": 0.75}
        return np.array([longest[self.unknowns.items[k].role] for k in self._law]) * np.maximum(
            widths, 1e-300
        )

    def _members(self, k: int) -> Mask:
        own, species = self.unknowns.items[k].own, self.turns.paths.species[self.turns.first]
        return np.ones(len(species), bool) if own is None else species == own

    def _speed(self, k: int) -> tuple[float, FloatArray]:
        turns = self.turns
        chosen = np.flatnonzero(self._members(k))
        length, span = turns.paths.length[turns.first[chosen]], turns.paths.span[turns.first[chosen]]
        if not length.any():
            return self.unknowns.items[k].start, np.full(turns.blocks, np.nan)
        speed = length.sum() / span.sum()
        return speed, turns.block_sums(length - speed * span, chosen) / span.sum()

    def _calm(self, chains: IntArray) -> FloatArray:
        """Return weights that discount the chains in which a close encounter is foreseen.

        Two frames cannot follow a hard collision, and what they miss of it would pass for noise.
        """
        turns, strata = self.turns, min(chains.shape[1] // _CHAINS_A_STRATUM, _MOST_STRATA)
        if strata < 2 or turns.foreseen is turns.states:
            return np.ones(chains.shape[1])
        distance = self._near[turns.foreseen].nearest()[turns.before[chains]].min(axis=0)
        stratum = np.searchsorted(np.quantile(distance, np.arange(1, strata) / strata), distance)
        squares = np.bincount(stratum, turns.angle[chains].sum(axis=0) ** 2)[stratum]
        variance = squares / np.bincount(stratum)[stratum] + 1e-30
        return np.minimum(1.3 * variance.min() / variance, 1.0) ** 3

    def _noise(
        self, k: int, values: FloatArray, residual: FloatArray, slopes: FloatArray, influence: FloatArray
    ) -> tuple[float, FloatArray]:
        """Return the diffusion from how much more the residuals of two windows spread than those of one.

        What the camera adds or smooths away at a window's ends is the same in both, and cancels.
        """
        turns, window, item = self.turns, self.turns.camera.window, self.unknowns.items[k]
        chains = turns.chains(2 * window)
        chains = chains[:, self._members(k)[chains[0]]]
        if chains.shape[1] < _FEWEST_TURNS:
            return item.start, np.full(turns.blocks, np.nan)
        a, b = residual[chains[:window]].sum(axis=0), residual[chains[window:]].sum(axis=0)
        species = turns.paths.species[turns.first[chains[0]]]
        s0 = np.array(self.unknowns.law(values).s0)[species]
        scale = s0**2 if item.key.startswith("model.d_phi") else np.ones(len(s0))
        calm = self._calm(chains)
        scale *= calm
        spread, time = scale * ((a**2 + b**2) / 2 + 2 * a * b), calm * turns.duration[chains].sum(axis=0)
        noise = spread.sum() / time.sum()
        share = turns.block_sums(spread - noise * time, chains[0])
        pull = np.zeros(len(turns))
        for place, links in enumerate(chains):
            pull[links] += scale * (a + 2 * b if place < window else b + 2 * a)
        share -= influence[:, [*self._law, *self._speeds]] @ (pull @ slopes)
        if item.key.startswith("model.d_phi"):
            for j in self._speeds:
                share += influence[:, j] * 2 * spread[self._members(j)[chains[0]]].sum() / values[j]
        return noise, share / time.sum()


class _Inverse:
    """Solves the equations in those directions that the instruments span, and leaves the rest alone."""

    def __init__(self, instruments: FloatArray) -> None:
        gram = instruments.T @ instruments
        self.silent = np.diag(gram) == 0
        scale = np.where(self.silent, 0.0, np.maximum(np.diag(gram), 1e-300) ** -0.5)
        sizes, directions = np.linalg.eigh(scale[:, None] * gram * scale)
        spanned = sizes > _COLLINEAR
        self.tangled = ~self.silent & ((directions[:, ~spanned] ** 2).sum(axis=1) > 1e-3)
        self._instruments = instruments
        self._basis = scale[:, None] * directions[:, spanned] / np.sqrt(sizes[spanned])

    def __call__(self, slopes: FloatArray) -> FloatArray:
        basis = self._basis
        return basis @ np.linalg.pinv(basis.T @ (self._instruments.T @ slopes) @ basis) @ basis.T

    def persistence(self, slopes: FloatArray) -> float:
        """Return the least canonical correlation between the instruments and the slopes."""
        basis = self._basis
        if not basis.size:
            return 1.0
        cross = basis.T @ (self._instruments.T @ slopes) @ basis
        squares = np.linalg.eigvalsh(cross @ np.linalg.pinv(basis.T @ (slopes.T @ slopes) @ basis) @ cross.T)
        return math.sqrt(max(squares[0], 0.0))
