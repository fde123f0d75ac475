"""The mean-field coupling of any law: how a wave of particles turns the particles.

In mean field, the density p(x, y, φ) of a species, whose integral is its number of particles, obeys

    ∂t p = -s0 e·∇p - ∂φ (Ω p) + d_r ∂φ² p,        Ω = turn + Σ over species of ∫ T p' d²r' dφ'

A wave p' = Σ p_n exp(i n φ + i k·r) gives Ω = Σ Ω_m exp(i m φ + i k·r) with Ω_m = Σ M_mn p_n. For k at the
angle χ to the x axis, and l = n - m,

    M_mn = i^l exp(i l χ) ∫ r dr J_l(k r) ∫∫ T(r, alpha, theta) exp(-i l alpha + i n theta) dalpha dtheta
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm import Curve, Schedule
from mpiswarm.bridge import Law, Node, evaluate
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.angular import Angular, check_integrable, harmonics, not_finite
from mpiswarm_analysis.theory.forces import bessel_moments
from mpiswarm_analysis.theory.medium import SMALLEST_NOISE, ComplexArray, OutsideTheory
from mpiswarm_analysis.theory.quadrature import (
    ORDER,
    Panels,
    gauss,
    interpolation,
    refined,
    switches,
    with_zeros,
)
from mpiswarm_analysis.theory.separation import ANGLES, separated

_UNSEPARATED_TOLERANCE = 1e-6
_POWERS_OF_I = np.array([1, 1j, -1, -1j])


def check_covered(law: Law, *, integrable: bool = True) -> None:
    """Raise `OutsideTheory`, with the reason, if mean field does not describe a law.

    It never covers `normalize`, nor a torque that is not `integrable`, which any use of a `Coupling` also
    checks. The linear theory needs a law that is steady in time, uniform in space and noisy too.
    """
    if law.normalize:
        raise OutsideTheory(
            "model.normalize = true lies outside the theory, which sums the torques without dividing by "
            "the number of neighbours; set model.normalize = false"
        )
    used = [entry for name in law.names & law.values.keys() for row in law.values[name] for entry in row]
    if "t" in law.names or any(isinstance(entry, Schedule) for entry in (*used, *law.d_phi)):
        raise OutsideTheory("the model changes in time, and the theory needs one instant; choose a time")
    if place := sorted(law.names & {"x", "y"}):
        raise OutsideTheory(
            f"model.turn depends on {' and '.join(place)}, so no state is homogeneous and the linear theory "
            "has nothing to perturb; give a turn that depends on phi at most"
        )
    for own in range(law.kinds):
        if law.d_r(own) * law.s0[own] ** 2 < SMALLEST_NOISE:
            whose = f" of {law.species[own]}" if law.species else ""
            raise OutsideTheory(
                f"model.d_phi = model.d_r = 0{whose} lies outside the theory, which needs noise to damp the "
                "high angular modes; give a noise above 0"
            )
        for other in range(law.kinds if integrable else 0):
            Coupling(law, own, other).uniform(2)


def coupling_matrix(
    law: Law,
    k: ArrayLike,
    chi: ArrayLike = 0.0,
    *,
    rows: int,
    columns: int,
    own: int = 0,
    other: int = 0,
    t: float = 0.0,
) -> ComplexArray:
    """Return M_mn, shape (..., 2 rows + 1, 2 columns + 1), for wavenumbers and angles that broadcast.

    Element [..., rows + m, columns + n] is the harmonic m of the turning rate of the species `own`, made by
    the harmonic n of the species `other` at the time `t`. `law.normalize` and `law.turn` play no part. The
    integrals are good to about 1e-10 of the largest, or 1e-6 if r and the angles do not separate in the
    formula, and harmonics that the torque lacks are exactly 0. Equal wavenumbers are computed once.
    """
    k, chi = np.broadcast_arrays(np.asarray(k, dtype=np.float64), np.asarray(chi, dtype=np.float64))
    distinct, place = np.unique(k, return_inverse=True)
    matrix = Coupling(law, own, other, t).along_x(distinct, rows, columns)[place.reshape(k.shape)]
    matrix *= np.exp(-1j * chi[..., None] * np.arange(-rows, rows + 1))[..., :, None]
    matrix *= np.exp(1j * chi[..., None] * np.arange(-columns, columns + 1))[..., None, :]
    return np.asarray(matrix)


class Coupling:
    """The torque of the species `other` on the species `own`, as a sum of products f(r) g(alpha, theta)."""

    def __init__(self, law: Law, own: int = 0, other: int = 0, t: float = 0.0) -> None:
        self._constants = partial(law.constants, own, other, t)
        self._speeds, self._l_s = (law.s0[own], law.s0[other]), law.l_s
        curves = [entry for matrix in law.values.values() if isinstance(entry := matrix[own][other], Curve)]
        self._knots = np.unique([0.0, law.l_s, *(r for curve in curves for r in curve.r if r < law.l_s)])
        self._products = [
            product
            for term in law.terms
            for f, g in separated(term.torque, term.counts)
            for product in self._resolved(f, g)
        ]
        self._rules: dict[int, list[tuple[FloatArray, FloatArray]]] = {}

    def uniform(self, columns: int) -> ComplexArray:
        """Return M_nn at k = 0, where M is diagonal, for n = -columns..columns."""
        total = np.zeros(2 * columns + 1, dtype=np.complex128)
        for (r, weights), (_, factors) in zip(self._rule(0), self._products, strict=True):
            total += (weights @ r) @ _tables(factors, 0, columns)[:, 0]
        return total

    def along_x(self, k: FloatArray, rows: int, columns: int) -> ComplexArray:
        """Return M for wavevectors (k, 0), shape (len(k), 2 rows + 1, 2 columns + 1)."""
        x = float(k.max(initial=0.0)) * self._l_s
        orders = min(rows + columns, math.ceil(x + 10 * x ** (1 / 3) + 8))  # J_l(x) is below rounding beyond
        by_order = np.zeros((orders + 2, len(k), 2 * columns + 1), dtype=np.complex128)
        for (r, weights), (_, factors) in zip(self._rule(math.ceil(x / 8)), self._products, strict=True):
            moments = bessel_moments(k, r, weights, orders).T
            by_order[:-1] += moments @ _tables(factors, orders, columns).swapaxes(0, 1)
        by_order *= _POWERS_OF_I[np.arange(orders + 2) % 4, None, None]
        # The torque is real, and J_-l = (-1)^l J_l, which gives the elements with l < 0.
        n = np.arange(-columns, columns + 1)
        order = n - np.arange(-rows, rows + 1)[:, None]
        matrix = by_order.swapaxes(0, 1)[
            :, np.minimum(np.abs(order), orders + 1), columns + np.where(order < 0, -n, n)
        ]
        return np.asarray(np.where(order < 0, (-1.0) ** order * matrix.conj(), matrix))

    def envelope(self, columns: int) -> FloatArray:
        """Return for n = 0..columns a rough A_n such that |M_mn| stays below A_n k^(-3/2) for short waves."""
        total = np.zeros(columns + 1)
        for radial, factors in self._products:
            r = gauss(radial.edges)[0][..., None]
            # Near r = 0 a torque may diverge, but only waves too short to matter would notice.
            size = (np.abs(radial.values) / np.sqrt(np.maximum(r, self._l_s / 100))).max(axis=(0, 1))
            total += (size[:, None] * np.abs(_tables(factors, 8, columns)[..., columns:]).max(axis=1)).max(0)
        return total

    @property
    def shortest_length(self) -> float:
        """The finest scale on which the torque varies with distance."""
        return min((float(np.diff(radial.edges).min()) for radial, _ in self._products), default=self._l_s)

    def _rule(self, fineness: int) -> list[tuple[FloatArray, FloatArray]]:
        """Return each product's nodes r and its weights of f dr, for waves up to k l_s = 8 `fineness`."""
        if fineness not in self._rules:
            self._rules[fineness] = []
            for radial, _ in self._products:
                order = ORDER + math.ceil(4 * fineness * np.diff(radial.edges).max() / self._l_s)
                r, weight = gauss(radial.edges, order)
                weights = np.moveaxis(interpolation(order) @ radial.values, 2, 0) * weight / r
                alive = weights.any(axis=(0, 2))
                self._rules[fineness].append((r[alive].ravel(), weights[:, alive].reshape(len(weights), -1)))
        return self._rules[fineness]

    def _resolved(self, f: Node, g: Node) -> Iterator[tuple[Panels, tuple[Angular, ...]]]:
        """Yield r f(r) on panels, with a last axis over the angular factors that go with it."""
        cuts = [tree for part in (f, g) for tree in switches(part) if not tree.names & ANGLES]
        edges = np.unique(np.concatenate([self._knots, *(self._zeros(tree) for tree in cuts)]))

        def radial(r: FloatArray) -> FloatArray:
            values = r * self._value(f, r)
            for place in r[~np.isfinite(values)][:1]:
                raise not_finite(f"r = {place:.3g}")
            return values

        found = refined(radial, edges, 1e-11)
        if not found.values.any():
            return
        if "r" in g.names:
            yield self._unseparated(radial, g, edges)
        else:
            check_integrable(found.error, "r")
            yield found, (self._angular(g),)

    def _unseparated(
        self, radial: Callable[[FloatArray], FloatArray], g: Node, edges: FloatArray
    ) -> tuple[Panels, tuple[Angular, ...]]:
        """Give each node in r an angular factor of its own, and the polynomial that is 0 at all others."""

        def lowest(r: FloatArray) -> ComplexArray:
            theta, weight = (part.ravel() for part in gauss(np.linspace(-math.pi, math.pi, 5)))
            waves = weight * np.exp(1j * np.outer(np.arange(-2, 3), theta))
            result = np.zeros((len(r), 15), dtype=np.complex128)
            for i, size in enumerate(radial(r)):
                if size:
                    result[i] = size * (waves @ self._angular(g, r[i]).over_alpha(theta, 4, 2)[0]).ravel()
            return result

        found = refined(lowest, edges, 10 * _UNSEPARATED_TOLERANCE)
        check_integrable(found.error / 30, "r")  # the integrals are far better than the interpolation
        r = gauss(found.edges)[0].ravel()
        alive = radial(r) != 0
        values = np.diag(radial(r))[:, alive].reshape(-1, ORDER, alive.sum())
        return found._replace(values=values), tuple(self._angular(g, place) for place in r[alive])

    def _angular(self, g: Node, r: float = 0.0) -> Angular:
        known = {**self._constants(), "r": r}
        constants = tuple((name, float(known[name])) for name in sorted(g.names - ANGLES))
        factor = Angular(g, constants, self._speeds if "v" in g.names else (0.0, 0.0))
        return replace(factor, tolerance=_UNSEPARATED_TOLERANCE / 10) if "r" in g.names else factor

    def _value(self, tree: Node, r: FloatArray) -> FloatArray:
        return evaluate(tree, {**self._constants(r), "r": r})

    def _zeros(self, tree: Node) -> FloatArray:
        if "r" not in tree.names:
            return self._knots
        known = self._constants()
        constants = tuple((name, float(known[name])) for name in sorted(tree.names - {"r"}))
        return _radial_zeros(tree, constants, self._l_s)


@lru_cache(maxsize=1024)
def _radial_zeros(tree: Node, constants: tuple[tuple[str, float], ...], l_s: float) -> FloatArray:
    def switch(part: Node, _: Any, r: FloatArray) -> FloatArray:
        return evaluate(part, {**dict(constants), "r": r})

    parts = [partial(switch, part) for part in (*switches(tree), tree)]
    zeros = np.unique(with_zeros(np.array([0.0, l_s]), parts))
    return np.asarray(zeros[(zeros > 0) & (zeros < l_s * (1 - 1e-12))])


def _tables(factors: tuple[Angular, ...], orders: int, columns: int) -> ComplexArray:
    """Return the factors' harmonics, shape (len(factors), orders + 1, 2 columns + 1).

    They are cut from tables of a few standard sizes. The row l = 0 is the same whatever `orders` is, so that
    a state found at k = 0 is exactly stationary in the limit of long waves.
    """
    high, wide = (max(32, 2 ** math.ceil(math.log2(size or 1))) for size in (orders, columns))
    kept = slice(wide - columns, wide + columns + 1)
    uniform = _stacked(factors, 0, wide)[:, :, kept]
    if not orders:
        return uniform
    return np.concatenate([uniform, _stacked(factors, high, wide)[:, 1 : orders + 1, kept]], axis=1)


@lru_cache(maxsize=128)
def _stacked(factors: tuple[Angular, ...], orders: int, columns: int) -> ComplexArray:
    return np.stack([harmonics(factor, orders, columns) for factor in factors])
