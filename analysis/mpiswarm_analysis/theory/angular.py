"""The harmonics ∫∫ g exp(-i l alpha + i n theta) dalpha dtheta of a formula with kinks and jumps.

For each theta, the panels in alpha end where the formula switches. What roughness is left in theta is
followed by halving the panels there.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from mpiswarm.bridge import Node, evaluate
from mpiswarm_analysis.space.arrays import FloatArray
from mpiswarm_analysis.theory.medium import ComplexArray, OutsideTheory
from mpiswarm_analysis.theory.quadrature import gauss, refined, switches, with_zeros

_FEWEST_PANELS, _MOST_PANELS = 4, 256
_RADIANS_A_PANEL = 14.0
"""The phase across a panel that its Gauss rule still integrates to rounding."""


@dataclass(frozen=True)
class Angular:
    """A formula of alpha, theta and v, with `constants` for its other names and the pair's two `speeds`."""

    tree: Node
    constants: tuple[tuple[str, float], ...]
    speeds: tuple[float, float]
    tolerance: float = 1e-11

    def value(self, tree: Node, alpha: Any, theta: Any) -> FloatArray:
        """Return a part of the formula at angles that broadcast."""
        known = {**dict(self.constants), "alpha": alpha, "theta": theta}
        if "v" in tree.names:
            known["v"] = self.speeds[1] * np.cos(theta - alpha) - self.speeds[0] * np.cos(alpha)
        return evaluate(tree, known)

    def over_alpha(self, theta: FloatArray, panels: int, highest: int) -> tuple[ComplexArray, float]:
        """Return ∫ g exp(-i l alpha) dalpha, shape (len(theta), highest + 1), and the sum of all ∫ |g|."""

        def switch(tree: Node, row: Any, alpha: FloatArray) -> FloatArray:
            return self.value(tree, alpha, theta[row])

        cuts = [tree for tree in switches(self.tree) if tree.names & {"alpha", "v"}]
        rows = len(theta) if any(tree.names & {"theta", "v"} for tree in cuts) else 1
        even = np.linspace(-math.pi, math.pi, panels + 1)
        edges = with_zeros(even, [partial(switch, tree) for tree in cuts], rows)
        alpha, weight = (part.reshape(rows, -1) for part in gauss(edges))
        values = np.where(weight > 0, self.value(self.tree, alpha, theta[:, None]), 0.0)
        values = np.broadcast_to(values, (len(theta), alpha.shape[1]))
        for i, j in np.argwhere(~np.isfinite(values))[:1]:
            place = f"alpha = {alpha[i % rows, j]:.3g}, theta = {theta[i]:.3g}"
            raise not_finite("".join(f"r = {r:.3g}, " for name, r in self.constants if name == "r") + place)
        terms = values * weight
        size = float(np.abs(terms).sum())
        if rows == 1:
            return np.asarray(terms @ np.exp(-1j * np.outer(alpha, np.arange(highest + 1)))), size
        result = np.empty((rows, highest + 1), dtype=np.complex128)
        terms, turn = terms.astype(np.complex128), np.exp(-1j * alpha)
        for order in range(highest + 1):
            result[:, order] = terms.sum(axis=1)
            terms *= turn
        return result, size


def not_finite(place: str) -> OutsideTheory:
    """Return the refusal of a torque that has no value at a place."""
    return OutsideTheory(
        f"model.torque is not finite at {place}, so the theory cannot integrate it; "
        "leave such neighbours out with where(...) or model.neighbours"
    )


def check_integrable(error: float, over: str) -> None:
    """Refuse a torque whose integral `over` some variables is uncertain by the share `error`."""
    if not error < 1e-4:
        raise OutsideTheory(
            f"model.torque cannot be integrated over {over}: it diverges or varies too fast, so it has no "
            "mean field; soften it, as 1 / (r^2 + 0.01) softens 1 / r^2"
        )


@lru_cache(maxsize=4096)
def _layout(g: Angular) -> tuple[int, FloatArray]:
    """Return the number of panels in alpha, and the edges of those in theta, that follow the formula."""
    cuts = [tree for tree in switches(g.tree) if tree.names & {"alpha", "theta", "v"} == {"theta"}]
    functions = [partial(lambda tree, _, theta: g.value(tree, 0.0, theta), tree) for tree in cuts]
    edges = np.unique(with_zeros(np.linspace(-math.pi, math.pi, _FEWEST_PANELS + 1), functions))
    theta, panels = gauss(edges, 5)[0].ravel(), _FEWEST_PANELS
    coarse, smaller = g.over_alpha(theta, panels, 2)
    while True:
        fine, size = g.over_alpha(theta, 2 * panels, 2)
        error = float(np.abs(fine - coarse).max(axis=1).sum()) / (size or 1.0)
        # The two sides of a pole cancel in the harmonics, but not in the size.
        error += abs(size - smaller) > 0.02 * size
        if error < g.tolerance or panels == _MOST_PANELS:
            break
        coarse, smaller, panels = fine, size, 2 * panels
    check_integrable(error, "alpha")
    found = refined(lambda theta: g.over_alpha(theta, panels, 2)[0], edges, 100 * g.tolerance)
    check_integrable(found.error, "theta")
    return panels, found.edges


def harmonics(g: Angular, orders: int, columns: int) -> ComplexArray:
    """Return the integrals for l = 0..orders and n = -columns..columns. Rounding errors become exact 0s."""
    panels, edges = _layout(g)
    panels = max(panels, 2 * math.ceil(math.pi * (orders + 4) / _RADIANS_A_PANEL))
    # A switch such as v = 0 lies at an alpha that moves with theta, which adds to the phase in theta.
    parts = np.ceil(np.diff(edges) * (columns + orders + 4) / _RADIANS_A_PANEL).astype(int)
    fine = [np.linspace(edges[i], edges[i + 1], count, endpoint=False) for i, count in enumerate(parts)]
    theta, weight = (part.ravel() for part in gauss(np.append(np.concatenate(fine), edges[-1])))
    inner, size = g.over_alpha(theta, panels, orders)
    table = (inner.T * weight) @ np.exp(1j * np.outer(theta, np.arange(-columns, columns + 1)))
    for part in (table.real, table.imag):
        part[np.abs(part) < 1e-13 * size * weight.mean()] = 0.0
    return np.asarray(table)
