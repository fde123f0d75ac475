"""What of a configuration the compiled code depends on. Values stay out, so a sweep compiles once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mpiswarm.config.formula import Node
from mpiswarm.laws import Term


class Parameter(NamedTuple):
    """A name whose value depends on `level` species (none, the own, both), and perhaps on r as a `curve`."""

    name: str
    level: int = 0
    curve: bool = False


@dataclass(frozen=True)
class Form:
    """The formulas, and how their parameters are laid out.

    `checked` says that a term may be too large for its sum, and `single` that pairs are worked in float32.
    `mirrored` says that the kernels' x is the user's y.
    """

    terms: tuple[Term, ...]
    turns: tuple[Node, ...]
    parameters: tuple[Parameter, ...]
    normalize: bool
    checked: bool
    mirrored: bool
    single: bool

    @property
    def kinds(self) -> int:
        """The number of species."""
        return len(self.turns)

    @property
    def channels(self) -> int:
        """The sums of each particle: one, or with `normalize` a torque and a count for each term."""
        return 2 * len(self.terms) if self.normalize else 1

    @cached_property
    def by_name(self) -> dict[str, Parameter]:
        """The parameters."""
        return {parameter.name: parameter for parameter in self.parameters}

    @cached_property
    def slots(self) -> dict[str, range]:
        """Where each parameter lies in a row of values, at own × kinds + other if it depends on both."""
        slots, start = {}, 0
        for name, level, _ in self.parameters:
            slots[name] = range(start, start + self.kinds**level)
            start = slots[name].stop
        return slots

    @cached_property
    def curves(self) -> dict[str, int]:
        """The number of each curved parameter's first curve. It has one for each of its slots."""
        firsts, count = {}, 0
        for name in (parameter.name for parameter in self.parameters if parameter.curve):
            firsts[name], count = count, count + len(self.slots[name])
        return firsts


def own_name(name: str) -> str:
    """Return the name of one of the engine's values, which no user's parameter can have."""
    return name if name in ("t", "l_s", "s0") else f"engine.{name}"
