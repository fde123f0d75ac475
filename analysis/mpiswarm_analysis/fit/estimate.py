"""The values for which the past says nothing about what a law leaves unexplained of each turn.

Least squares asks that the residual of a turn be uncorrelated with the law's derivatives during that turn.
Those depend on the turn's own noise unless headings are seen at every step, and the estimate is then biased
however short the interval. Here the derivatives are taken from an earlier state, as instruments.
"""

import math
from dataclasses import dataclass

import numpy as np

from mpiswarm import InputError
from mpiswarm_analysis.fit.algebra import Differences, Inverse
from mpiswarm_analysis.fit.neighbourhoods import Neighbourhoods, States
from mpiswarm_analysis.fit.paths import Mask
from mpiswarm_analysis.fit.turns import Turns
from mpiswarm_analysis.fit.unknowns import Unknowns
from mpiswarm_analysis.space.arrays import FloatArray, IntArray

_MOST_ROUNDS, _MOVING_ROUNDS = 15, 8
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
        nonlinear, moved = len(self.unknowns.having("smooth", "edge")) > 0, True
        for attempt in range(rounds if nonlinear else 1):
            residual, slopes = self._linearised(values)
            # Instruments that followed an edge for ever would keep the solution from settling.
            if moved and attempt < _MOVING_ROUNDS:
                instruments = self._instruments(values, slopes)
                inverse_of = Inverse(instruments)
            inverse = inverse_of(slopes[:, : len(law)])
            step = inverse @ (instruments.T @ residual)
            residual = residual - slopes[:, : len(law)] @ step
            scores = np.array([turns.block_sums(column * residual) for column in instruments.T])
            scores = scores.reshape(len(law), turns.blocks)
            scores -= instruments.T @ slopes[:, len(law) :] @ influence[:, speeds].T
            influence[:, law] = (inverse @ scores).T
            small = np.abs(step) <= 0.25 * np.linalg.norm(influence[:, law], axis=0) + 1e-6 * abs(values[law])
            stride = float(np.max(np.abs(step) / self._longest_steps(values), initial=0))
            values[law] += step / max(stride, 1.0)
            values, moved = self.unknowns.bounded(values), stride > 0.2 or inverse_of.silent.any()
            if converged := not nonlinear or bool(small.all()):
                break
        silent, tangled = np.zeros((2, len(values)), bool)
        silent[law], tangled[law] = inverse_of.silent, inverse_of.tangled
        for k in self.unknowns.having("noise"):
            values[k], influence[:, k] = self._noise(k, values, residual, slopes, influence)
        silent |= ~np.isfinite(influence).all(axis=0)
        influence[:, silent] = 0.0
        covariance = influence.T @ influence * turns.blocks / (turns.blocks - 1)
        smooth = np.flatnonzero(~np.isin(law, self.unknowns.having("edge")))
        persistence = Inverse(instruments[:, smooth]).persistence(slopes[:, smooth])
        return Estimate(
            np.where(silent, start, values), covariance, residual, silent, tangled, persistence, converged
        )

    def settled(self, start: FloatArray) -> FloatArray:
        """Return `start` with the linear unknowns solved for, while the others stay.

        Strengths that are far off would throw an edge, in Newton's first step, towards a false solution.
        """
        linear, values = np.isin(self._law, self.unknowns.having("linear")), start.copy()
        if linear.any() and not linear.all():
            residual, slopes = self._linearised(values)
            instruments = self._instruments(values, slopes)[:, linear]
            inverse = Inverse(instruments)(slopes[:, np.flatnonzero(linear)])
            values[self._law[linear]] += inverse @ (instruments.T @ residual)
        return values

    def expected(self, values: FloatArray) -> FloatArray:
        """Return the size of each turn without its noise."""
        return self._turned([values])[:, 0]

    def _rates(self, trials: list[FloatArray], states: States) -> FloatArray:
        """Return the rate of each row of the paths under each trial's law."""
        laws = [self.unknowns.law(trial) for trial in trials]
        reach = max(law.l_s for law in laws)
        if states not in self._near or self._near[states].reach < reach:
            spare = 1.15 if any(item.key == "model.l_s" for item in self.unknowns.items) else 1.0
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

    def _turned(self, trials: list[FloatArray]) -> FloatArray:
        """Return the size of each turn under each trial's law."""
        turned = np.zeros((len(self.turns), len(trials)))
        for states, points in self.turns.nodes:
            rates = self._rates(trials, states)
            for rows, time in points:
                turned += time[:, None] * rates.take(rows, axis=0)
        return turned

    def _linearised(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the residuals, and the turns' derivatives by the law's unknowns and then by the speeds."""
        # Where turns and instruments are taken from other states, a wide difference would miss the slope.
        narrowing = 1.0 if self._is_direct else 0.3
        differences = Differences(self.unknowns, values, self._widths(values, narrowing))
        turned = self._turned(differences.trials)
        return self.turns.angle - turned[:, 0], differences.slopes(turned)

    def _instruments(self, values: FloatArray, slopes: FloatArray) -> FloatArray:
        """Return the rates' derivatives as they are foreseen before each turn."""
        if self._is_direct:
            return slopes[:, : len(self._law)] / self.turns.duration[:, None]
        differences = Differences(self.unknowns, values, self._widths(values))
        rates = self._rates(differences.trials, self.turns.foreseen)
        instruments = differences.slopes(rates.take(self.turns.before, axis=0))[:, : len(self._law)]
        # Foresight cannot tell a wide core from a strong one. The turn's own states can, and as the core
        # pushes to either side alike, they share next to no noise with it.
        core = np.flatnonzero([self.unknowns.items[k].key == "model.l_c" for k in self._law])
        instruments[:, core] = slopes[:, core] / self.turns.duration[:, None]
        return instruments

    @property
    def _is_direct(self) -> bool:
        return len(self.turns.nodes) == 1

    def _widths(self, values: FloatArray, narrowing: float = 1.0) -> dict[int, float]:
        """Return half the width of each difference. That of an edge holds many pairs, for several frames."""
        config, widths = self.unknowns.config, {}
        travel = config.top_speed * self.turns.paths.interval * (self.turns.camera.lag + 0.5)
        for k in (*self._law, *self._speeds):
            item, size = self.unknowns.items[k], abs(values[k]) or 1.0
            if item.role == "edge":
                length = size if item.key in ("model.l_c", "model.l_s") else config.model.l_s / 2
                widths[k] = narrowing * max(size, 0.2 * abs(item.start)) * np.clip(travel / length, 0.06, 0.3)
            else:
                widths[k] = (
                    max(size, 1.0) if item.role == "linear" else 1e-3 * max(size, 0.01 * abs(item.start))
                )
        return widths

    def _longest_steps(self, values: FloatArray) -> FloatArray:
        longest, widths = {"linear": math.inf, "smooth": 500, "edge": 0.75}, self._widths(values)
        return np.array([longest[self.unknowns.items[k].role] * widths[k] for k in self._law])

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
