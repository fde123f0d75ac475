"""Mean field for a finite number of particles with any law, by likeness to the paper's law.

An order parameter scatters about as the Φ of a von Mises flock that has the same limit, or in a disordered
state the same variance. That is exact for one species whose torque has only sin(theta) at k = 0.
"""

import math

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from mpiswarm_analysis.comparison.finite_size import field_for, finite_polar_order
from mpiswarm_analysis.comparison.headings import heading_shares
from mpiswarm_analysis.theory.any_operator import AnyOperator
from mpiswarm_analysis.theory.hierarchy import Hierarchy
from mpiswarm_analysis.theory.homogeneous import CRITICAL_KAPPA
from mpiswarm_analysis.theory.states import AnyMeanField


def finite_orders(state: AnyMeanField, n: int) -> dict[str, tuple[float, float]]:
    """Return the mean and the standard deviation of Φ, and of those other observables that show the order."""
    mixture = state.mixture
    shares = mixture.densities / mixture.density
    groups = {"polar_order": (state.polar_order, shares, n)}
    for own, (name, order) in enumerate(state.species.items()):
        groups[f"{name}/polar_order"] = (order.polar_order, np.eye(len(shares))[own], n * shares[own])
    covariance = None
    if not state.ordered and len(shares) > 1 and mixture.kappa < CRITICAL_KAPPA:
        noise = np.diag(2 * mixture.d_r / (n * shares))
        covariance = solve_continuous_lyapunov(mixture.uniform_matrix(1), -noise.astype(np.complex128)).real
    result = {}
    for name, (limit, weights, count) in groups.items():
        if limit:
            kappa = field_for(limit) / limit
        elif covariance is not None:
            kappa = CRITICAL_KAPPA * (1 - 1 / (count * weights @ covariance @ weights))
        else:  # Species that flock in opposite directions have no soft polar mode.
            kappa = 0.0 if state.period == 1 or mixture.driven else min(mixture.kappa, CRITICAL_KAPPA)
        result[name] = finite_polar_order(kappa, max(1, round(count)))
    if state.nematic_order and not state.polar_order:
        result["nematic_order"] = finite_polar_order(field_for(state.nematic_order) / state.nematic_order, n)
    return result


def state_shares(state: AnyMeanField) -> tuple[float, ...]:
    """Return the `heading_shares` of a state."""
    angle = (np.arange(7200) + 0.5) * math.pi / 3600
    return tuple(heading_shares(angle, state.distribution(angle)).tolist())


def relaxation_rate(state: AnyMeanField) -> float:
    """Return the lowest rate at which uniform order forms or settles."""
    mixture = state.mixture
    rate = math.inf if mixture.driven else abs(mixture.uniform_rate(mixture.first_harmonic).real)
    if state.ordered:
        rate = min(rate, -Hierarchy(mixture, state.steady.c.shape[1] // 2).eigenvalues(state.steady)[0].real)
    return float(rate)


def forgetting_rate(state: AnyMeanField) -> float:
    """Return the rate at which a nematic state evens out its streams, which strong order makes tiny."""
    operator = AnyOperator(state.mixture, state.steady, state.steady.c.shape[1] // 2)
    odd = np.tile(operator.n % state.period != 0, len(state.mixture.d_r))
    return max(1e-12, -float(np.linalg.eigvals(operator.matrix(0.0, 0.0)[np.ix_(odd, odd)]).real.max()))
