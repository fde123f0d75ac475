"""The form that every law has: dphi/dt = Σ torque + turn + noise, with values by species and time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm.config import Config, Curve, Schedule, strength_at
from mpiswarm.config.formula import PAIR_NAMES, Node, leaf
from mpiswarm.config.values import Value, stated
from mpiswarm.frame import FloatArray
from mpiswarm.laws.evaluating import evaluate

Entry = float | Curve | Schedule
Matrix = tuple[tuple[Entry, ...], ...]
"""A parameter's value for [the particle's species][the neighbour's species]."""


class Term(NamedTuple):
    """A neighbour's share of dphi/dt, and which of the neighbours with 0 < r < l_s count at all.

    A `rare` term counts the few neighbours that the law's first term does not, and both particles of a pair
    agree on which. It is summed on its own. `apart` says that `counts` alone rules out r = 0.
    """

    torque: Node
    counts: Node
    rare: bool = False
    apart: bool = False


@dataclass(frozen=True, eq=False)
class Law:
    """The equations of motion of a configuration.

    Each of the `terms` is summed over the neighbours that count, and with `normalize` divided by their
    number. `turns`, `s0` and `d_phi` have one entry for each species, and just one if there are no
    `species`. `values` has a matrix for each parameter's name, and `levels` says by how many
    species it was given: none, the particle's, or the neighbour's as well.
    `selective` marks the paper's terms.
    """

    terms: tuple[Term, ...]
    turns: tuple[Node, ...]
    values: Mapping[str, Matrix]
    levels: Mapping[str, int]
    s0: tuple[float, ...]
    d_phi: tuple[float | Schedule, ...]
    l_s: float
    normalize: bool
    species: tuple[str, ...]
    selective: bool

    @classmethod
    def of(cls, config: Config, terms: tuple[Term, ...], values: Mapping[str, Value]) -> Self:
        """Return the law with these terms and values, and with all else that `config` gives any law."""
        model, species = config.model, config.system.species_names
        kinds, trees = species or ("",), dict(model.formulas())
        s0 = tuple(_entry(model.s0, own) for own in kinds)
        if stated(model.d_r):
            d_phi = tuple(_scaled(_entry(model.d_r, own), s**2) for own, s in zip(kinds, s0, strict=True))
        else:
            d_phi = tuple(_entry(model.d_phi, own) for own in kinds)
        matrices = {
            name: tuple(tuple(_entry(value, own, other) for other in kinds) for own in kinds)
            for name, value in {**model.parameters, **values}.items()
        }
        levels = {name: _level(value) for name, value in {**model.parameters, **values}.items()}
        turns = tuple(trees.get(f"model.turn.{own}", trees.get("model.turn", leaf(0))) for own in kinds)
        return cls(
            terms,
            turns,
            matrices,
            levels,
            s0,
            d_phi,
            model.l_s,
            model.normalize,
            species,
            model.torque is None,
        )

    @property
    def kinds(self) -> int:
        """The number of species, which is 1 if all particles are alike."""
        return len(self.s0)

    @property
    def trees(self) -> tuple[Node, ...]:
        """All formulas: the turns, the torques, and the conditions under which a neighbour counts."""
        return (*self.turns, *(tree for term in self.terms for tree in (term.torque, term.counts)))

    @property
    def names(self) -> frozenset[str]:
        """The variables and parameters on which the torques and turns depend."""
        return frozenset().union(*(tree.names for tree in self.trees))

    @property
    def turning(self) -> bool:
        """Whether there is a `turn`."""
        return any(turn is not leaf(0) for turn in self.turns)

    def d_r(self, own: int = 0, t: float = 0.0) -> float:
        """Return a species' rotational diffusion constant."""
        d_phi = self.d_phi[own]
        return float(d_phi.at(t) if isinstance(d_phi, Schedule) else d_phi) / self.s0[own] ** 2

    def constants(
        self, own: int = 0, other: int = 0, t: ArrayLike = 0.0, r: ArrayLike = 0.0
    ) -> dict[str, Any]:
        """Return the value of every name in a formula but the particles' state. Curves are read at `r`."""
        known: dict[str, Any] = {"t": t, "s0": self.s0[own], "l_s": self.l_s}
        for name, matrix in self.values.items():
            entry = matrix[own][other]
            if isinstance(entry, Curve):
                known[name] = strength_at(entry, r)
            else:
                known[name] = entry.at(t) if isinstance(entry, Schedule) else entry
        return known

    def pair_terms(
        self,
        r: ArrayLike,
        alpha: ArrayLike,
        theta: ArrayLike,
        own: int = 0,
        other: int = 0,
        t: ArrayLike = 0.0,
    ) -> list[tuple[FloatArray, Any]]:
        """Return each term's torque, 0 where the neighbour does not count, and the mask of where it does.

        The arguments broadcast, and the angles may have any range. `own` and `other` are species' numbers.
        """
        r, alpha, theta = np.asarray(r, dtype=np.float64), wrapped(alpha), wrapped(theta)
        known = {**self.constants(own, other, t, r), **dict(zip(PAIR_NAMES, (r, alpha, theta), strict=False))}
        if "v" in self.names:
            known["v"] = self.s0[other] * np.cos(theta - alpha) - self.s0[own] * np.cos(alpha)
        shape = np.broadcast_shapes(r.shape, alpha.shape, theta.shape, np.shape(t))
        near = np.broadcast_to((r > 0) & (r < self.l_s), shape)
        masks = [near & (evaluate(term.counts, known) != 0) for term in self.terms]
        return [
            (np.where(m, evaluate(term.torque, known), 0.0), m)
            for term, m in zip(self.terms, masks, strict=True)
        ]

    def torque(
        self,
        r: ArrayLike,
        alpha: ArrayLike,
        theta: ArrayLike,
        own: int = 0,
        other: int = 0,
        t: ArrayLike = 0.0,
    ) -> FloatArray:
        """Return one neighbour's share of dphi/dt before any normalising; see `pair_terms`."""
        return np.asarray(sum(torque for torque, _ in self.pair_terms(r, alpha, theta, own, other, t)))

    def turn(
        self, x: ArrayLike = 0.0, y: ArrayLike = 0.0, phi: ArrayLike = 0.0, own: int = 0, t: ArrayLike = 0.0
    ) -> FloatArray:
        """Return a particle's own share of dphi/dt, with x and y in the box and phi in [0, 2π)."""
        known = {**self.constants(own, own, t), "x": x, "y": y, "phi": phi}
        return evaluate(self.turns[own], known) + np.zeros(
            np.broadcast_shapes(*map(np.shape, (x, y, phi, t)))
        )


def wrapped(angle: ArrayLike) -> FloatArray:
    """Return angles in (−π, π]. Those already there keep their bits."""
    angle = np.asarray(angle, dtype=np.float64)
    return np.where((angle > -np.pi) & (angle <= np.pi), angle, np.pi - (np.pi - angle) % (2 * np.pi))


def _level(value: Value) -> int:
    return 1 + max(map(_level, value.values())) if isinstance(value, Mapping) else 0


def _entry(value: Value, *species: str) -> Any:
    for name in species:
        value = value[name] if isinstance(value, Mapping) else value
    return float(value) if isinstance(value, float) else value


def _scaled(value: float | Schedule, factor: float) -> float | Schedule:
    return (
        Schedule(value.t, tuple(v * factor for v in value.value))
        if isinstance(value, Schedule)
        else value * factor
    )
