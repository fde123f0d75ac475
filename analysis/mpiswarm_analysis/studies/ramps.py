"""The legs of a schedule that goes up and down, and the means of a series along them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mpiswarm import Config, InputError, Schedule
from mpiswarm.bridge import scheduled_keys, schedules_of
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.studies.records import chosen_key

EXAMPLE = "--set 'model.mu_a={t=[0,1000,2000],value=[-0.3,-0.9,-0.3]}'"


@dataclass(frozen=True, eq=False)
class Leg:
    """A stretch of a schedule that only rises or only falls, with any rests at its ends, as knots (K,)."""

    t: FloatArray
    value: FloatArray

    @property
    def rising(self) -> bool:
        """Whether this leg belongs to the branch `up`."""
        return bool(self.value[-1] > self.value[0])

    @property
    def rests(self) -> dict[float, tuple[float, float]]:
        """The first and last time of each value at which the parameter stands still."""
        held = np.unique(self.value[1:][np.diff(self.value) == 0])
        return {v: (self.t[self.value == v][0], self.t[self.value == v][-1]) for v in held.tolist()}

    @property
    def stepped(self) -> bool:
        """Whether most of the time between its ends is spent on two or more steps."""
        inner = [b - a for v, (a, b) in self.rests.items() if self.value.min() < v < self.value.max()]
        return len(inner) > 1 and sum(inner) > np.diff(self.t)[np.diff(self.value) != 0].sum()

    def passes(self, values: FloatArray) -> FloatArray:
        """Return a time at which the parameter has each of `values`; for an end, the one nearest the rest."""
        moving = np.flatnonzero(np.diff(self.value))
        inner, sign = slice(moving[0], moving[-1] + 2), 1 if self.rising else -1
        return np.interp(sign * values, sign * self.value[inner], self.t[inner])


@dataclass(frozen=True, eq=False)
class Ramp:
    """Pairs of legs (up, down) that all cover the values from `low` to `high`."""

    low: float
    high: float
    cycles: list[tuple[Leg, Leg]]

    @property
    def steps(self) -> FloatArray | None:
        """The values at which every leg of a staircase rests, or None for a steady ramp."""
        legs = [leg for cycle in self.cycles for leg in cycle]
        shared = sorted(set.intersection(*(set(leg.rests) for leg in legs)))
        return np.array(shared) if len(shared) > 1 and all(leg.stepped for leg in legs) else None

    def grid(self, bins: int) -> tuple[FloatArray, FloatArray]:
        """Return the parameter's values along a branch, and their weights in an integral."""
        if (steps := self.steps) is not None:
            return steps, np.convolve(np.diff(steps), [0.5, 0.5])
        edges = np.linspace(self.low, self.high, bins + 1)
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges)

    def windows(self, leg: Leg, bins: int) -> FloatArray:
        """Return the first and last time (K, 2) that a leg spends at each value of the `grid`."""
        if (steps := self.steps) is not None:
            return np.array([leg.rests[step] for step in steps.tolist()])
        times = leg.passes(np.linspace(self.low, self.high, bins + 1))
        return np.sort(np.column_stack([times[:-1], times[1:]]))

    def means(self, leg: Leg, bins: int, time: FloatArray, series: FloatArray) -> FloatArray:
        """Return the branch (K,): means over the parameter in each bin, or over the time on each step.

        The series is taken to be linear between its samples, so no bin is empty.
        """
        windows = self.windows(leg, bins)
        knots = np.unique(np.concatenate([time, leg.t, windows.ravel()]))
        values = np.interp(knots, time, series)
        measure = knots if self.steps is not None else np.interp(knots, leg.t, leg.value)
        integral = np.append(0, np.cumsum(np.diff(measure) * (values[1:] + values[:-1]) / 2))
        first, last = np.searchsorted(knots, windows.T)
        return (integral[last] - integral[first]) / (measure[last] - measure[first])


def ramped_key(configs: list[Config], wanted: str | None) -> str:
    """Return the scheduled key that is `wanted`, or else the only one that goes up and down."""
    schedules = [entry for config in configs for entry in schedules_of(config).items()]
    keys = list(dict.fromkeys(key for key, _ in schedules))
    if not keys:
        formulas = scheduled_keys(configs[0])
        cause = (
            f"{formulas[0]} has t, but no parameter has a schedule" if formulas else "no key has a schedule"
        )
        raise InputError(
            f"{cause}, so there is no ramp; run with one that goes up and down, such as {EXAMPLE}"
        )
    if wanted is not None:
        return chosen_key(wanted, keys, "scheduled key")
    turning = list(dict.fromkeys(key for key, s in schedules if ramp_of(s, 0.0, s.t[-1])))
    if len(turning) > 1:
        raise InputError(f"{' and '.join(turning)} go up and down; choose one with --parameter {turning[0]}")
    return (turning or keys)[0]


def ramp_of(schedule: Schedule, start: float, stop: float) -> Ramp | None:
    """Return the cycles over the widest range that is passed both ways from t = `start` to `stop`, if any."""
    legs = _legs(schedule, start, stop)
    shared = [
        (max(a.value.min(), b.value.min()), min(a.value.max(), b.value.max())) for a, b in pairwise(legs)
    ]
    if not shared:
        return None
    low, high = max(shared, key=lambda ends: ends[1] - ends[0])
    slack = 1e-9 * (high - low)
    whole = [leg for leg in legs if leg.value.min() <= low + slack and leg.value.max() >= high - slack]
    ups, downs = ([leg for leg in whole if leg.rising == rising] for rising in (True, False))
    return Ramp(float(low), float(high), list(zip(ups, downs, strict=False)))


def _legs(schedule: Schedule, start: float, stop: float) -> list[Leg]:
    t = np.array([start, *(knot for knot in schedule.t if start < knot < stop), stop])
    value = schedule.at(t)
    moving = np.flatnonzero(np.diff(value))
    if stop <= start or not len(moving):
        return []
    turns = np.flatnonzero(np.diff(np.sign(np.diff(value)[moving])))
    # A rest at a turning point belongs to the legs on both sides of it.
    firsts, lasts = [0, *(moving[turns] + 1)], [*moving[turns + 1], len(t) - 1]
    return [Leg(t[a : b + 1], value[a : b + 1]) for a, b in zip(firsts, lasts, strict=True)]
