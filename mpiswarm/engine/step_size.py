"""Whether the time step is short enough for the law."""

import math
from itertools import product

import numpy as np

from mpiswarm.config import Config
from mpiswarm.laws import Law, law_of
from mpiswarm.laws.sizes import even_points, extreme_times, sampled_torques, selective_rates


def step_warning(config: Config) -> str | None:
    """Return a warning if one step is too long for the torques or the ranges, at any time of the run."""
    law, dt, speed = law_of(config), config.run.dt, config.top_speed
    # Neighbours that pull together in a flock.
    neighbours = 1.0 if law.normalize else max(1.0, config.system.density * math.pi * law.l_s**2 / 2)
    shortest = law.l_s
    if law.selective:
        each = selective_rates(law)
        rates = {
            f"model.{name}": rate if name == "mu_r" else rate / 2 * neighbours for name, rate in each.items()
        }
        shortest = config.model.l_c if each["mu_r"] else shortest
    else:
        rates = {"model.torque": _formula_rate(law, neighbours, config.run.t_end)}
    if law.turning:
        rates["model.turn"] = _turn_rate(law, config)
    key, rate = max(rates.items(), key=lambda item: item[1])
    too_large = f"run.dt = {dt:g} is too large"
    if rate * dt > 0.5:
        turn = f"{key} turns a particle by {rate * dt:.2g} rad"
        return f"{too_large}: in one step {turn}; use dt <= {0.25 / rate:.2g}"
    if speed * dt > shortest / 4:
        return (
            f"{too_large}: one step covers {speed * dt / shortest:.0%} of the force's range; "
            f"use dt <= {shortest / (10 * speed):.2g}"
        )
    return None


def _formula_rate(law: Law, neighbours: float, end: float) -> float:
    """Return the torque of one close neighbour, or of all typical ones together if that is more."""
    r = law.l_s * np.sqrt(even_points()[0])
    samples = sampled_torques(law, r, end)
    return max(max(float(np.quantile(t, 0.995)), neighbours * math.pi / 2 * float(t.mean())) for t in samples)


def _turn_rate(law: Law, config: Config) -> float:
    x, y, phi = even_points() * np.array([*config.system.edges, 2 * math.pi])[:, None]
    cases = product(range(law.kinds), extreme_times(law, config.run.t_end))
    return max(
        float(np.quantile(np.nan_to_num(abs(law.turn(x, y, phi, *case)), posinf=0), 0.995)) for case in cases
    )
