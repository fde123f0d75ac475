"""How large a law's torques are, for the quantum of their sums and for the check of the time step."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from mpiswarm.config import Curve, Schedule, strength_at
from mpiswarm.frame import FloatArray
from mpiswarm.laws.law import Entry, Law

_POINTS = 2048
# Multiples of these spread evenly over a cube: the powers of the root of x⁴ = x + 1.
_STEPS = 1.2207440846057595 ** -np.arange(1.0, 4.0)


def even_points() -> FloatArray:
    """Return (3, points) in the unit cube, the same at every call."""
    return np.mod(0.5 + np.outer(_STEPS, np.arange(_POINTS)), 1.0)


def strongest(mu: Entry, low: float, high: float) -> float:
    """Return the largest |mu| for r in [low, high) at any time, and 0 if that range is empty."""
    if high <= low:
        return 0.0
    if isinstance(mu, Schedule):
        return max(map(abs, mu.value))
    return float(
        np.abs(
            strength_at(mu, np.clip([low, high, *(mu.r if isinstance(mu, Curve) else ())], low, high))
        ).max()
    )


def selective_rates(law: Law) -> dict[str, float]:
    """Return the largest torque that each mu can give one pair."""
    l_c, rates = strongest(law.values["model.l_c"][0][0], 0, 1), dict.fromkeys(("mu_r", "mu_a", "mu_m"), 0.0)
    for name, (own, other) in product(rates, np.ndindex(law.kinds, law.kinds)):
        mu, speeds = law.values[f"model.{name}"][own][other], law.s0[own] + law.s0[other]
        force = strongest(mu, 0.0, l_c) if name == "mu_r" else strongest(mu, l_c, law.l_s) * speeds
        rates[name] = max(rates[name], force / law.s0[own])
    return rates


def extreme_times(law: Law, end: float = 0.0) -> list[float]:
    """Return the times at which a schedule is least or largest, with 0 and, if formulas have t, `end`."""
    schedules = {
        e for matrix in law.values.values() for row in matrix for e in row if isinstance(e, Schedule)
    }
    times = {s.t[s.value.index(pick(s.value))] for s in schedules for pick in (min, max)}
    return sorted({0.0, *times, *([end] if "t" in law.names else [])})


def sampled_torques(law: Law, r: FloatArray, end: float = 0.0) -> Iterator[FloatArray]:
    """Yield |torque| at the distances `r` and all angles, for each pair of species and extreme time.

    What is not finite counts as 0: a run names it when it meets it.
    """
    alpha, theta = 2 * np.pi * (even_points()[1:, : len(r)] - 0.5)
    for own, other, t in product(range(law.kinds), range(law.kinds), extreme_times(law, end)):
        yield np.nan_to_num(np.abs(law.torque(r, alpha, theta, own, other, t)), posinf=0.0)
