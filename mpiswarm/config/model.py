"""The section [model]: the equations of motion."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from mpiswarm.config import checks, formula
from mpiswarm.config.formula import Node
from mpiswarm.config.reprs import brief
from mpiswarm.config.values import Curve, ImpliedFloat, Schedule, Table, Value, checked, label, settle, stated
from mpiswarm.errors import InputError

STRENGTHS = ("mu_r", "mu_a", "mu_m")
_SELECTIVE = {"l_c": 0.2, "mu_r": 5.0, "mu_a": -0.6, "mu_m": 0.6}
_MOST_PARAMETERS = 64


@brief()
@dataclass(frozen=True, kw_only=True)
class Model:
    """The equations of motion: how particles move and turn. The defaults are the paper's flock.

    - `s0` is the constant speed, and `l_s` the range within which particles are neighbours.
    - The noise is either `d_phi` (0.02) or the rotational diffusion `d_r` = d_phi / s0².
    - Without a `torque`, the law is the selective one. Neighbours within `l_c` (0.2) repel with the strength
      `mu_r` (5). The others act with `mu_a` (-0.6) while they approach, and with `mu_m` (0.6) while they move
      away; a positive strength attracts. With a `torque`, those four are None.
    - `torque` is a formula for one neighbour's share of dφ/dt, such as `"g * sin(theta)"`. `neighbours` is a
      condition for a neighbour to count, and `turn` is the particle's own share of dφ/dt. `parameters` gives
      the values of their names.
    - `normalize` divides each sum over neighbours by their number.

    docs/laws.md describes formulas, and the values that depend on the species.
    """

    s0: Value = 0.25
    d_phi: Value = None
    d_r: Value = None
    l_c: Value = None
    l_s: float = 1.0
    mu_r: Value = None
    mu_a: Value = None
    mu_m: Value = None
    normalize: bool = False
    torque: str | None = None
    neighbours: str | None = None
    turn: str | Mapping[str, str] | None = None
    parameters: Mapping[str, Value] = field(default_factory=Table)

    def __post_init__(self) -> None:
        settle(
            self,
            s0=checked("model.s0", self.s0, checks.positive, (), 1),
            l_s=checked("model.l_s", self.l_s, checks.positive, (), 0),
            normalize=checks.flag("model.normalize", self.normalize),
            parameters=_parameters(self.parameters),
        )
        self._settle_noise()
        if self.torque is None:
            self._settle_selective()
        else:
            for name in filter(lambda name: stated(getattr(self, name)), _SELECTIVE):
                raise InputError(
                    f"model.{name} belongs to the selective law, which model.torque replaces; "
                    "remove one of them"
                )
            settle(self, **dict.fromkeys(_SELECTIVE))
        if isinstance(self.turn, Mapping):
            settle(self, turn=Table({label("model.turn", name): text for name, text in self.turn.items()}))
        dict(self.formulas())

    def formulas(self) -> Iterator[tuple[str, Node]]:
        """Yield the key and the tree of each formula."""
        names = (*formula.PAIR_NAMES, *formula.COMMON_NAMES, *self.parameters)
        for key, text in (("model.torque", self.torque), ("model.neighbours", self.neighbours)):
            if text is not None:
                yield key, formula.parse(key, text, names)
        if isinstance(self.turn, Mapping):
            for name, text in self.turn.items():
                yield f"model.turn.{name}", self.own_formula(f"model.turn.{name}", text)
        elif self.turn is not None:
            yield "model.turn", self.own_formula("model.turn", self.turn)

    def own_formula(self, key: str, text: object) -> Node:
        """Return the tree of a formula of one particle's own state."""
        tree = formula.parse(key, text, (*formula.OWN_NAMES, *formula.COMMON_NAMES, *self.parameters))
        for name in sorted(tree.names & self.parameters.keys()):
            value = self.parameters[name]
            if isinstance(value, Mapping) and any(isinstance(item, Mapping) for item in value.values()):
                raise InputError(
                    f"{key} speaks of one particle, but model.parameters.{name} depends on a neighbour's "
                    "species; give it one value for each species"
                )
        return tree

    def _settle_noise(self) -> None:
        if stated(self.d_phi) and stated(self.d_r):
            raise InputError(
                "model.d_phi and model.d_r = d_phi / s0² both give the noise; remove one of them"
            )
        by_d_r = stated(self.d_r) or (self.d_phi is None and self.d_r is not None)
        given, other = ("d_r", "d_phi") if by_d_r else ("d_phi", "d_r")
        value = getattr(self, given)
        if value is None or (not by_d_r and not stated(value) and self.d_r is not None):
            value = ImpliedFloat(0.02 if value is None else value)
        else:
            value = checked(f"model.{given}", value, checks.non_negative, (Schedule,), 1)
        follows = None
        if isinstance(value, float) and isinstance(self.s0, float):
            follows = ImpliedFloat(value * self.s0**2 if by_d_r else value / self.s0**2)
        settle(self, **{given: value, other: follows})

    def _settle_selective(self) -> None:
        if self.neighbours is not None:
            raise InputError("model.neighbours goes with model.torque; add a torque, or remove it")
        for name, default in _SELECTIVE.items():
            key, value = f"model.{name}", getattr(self, name)
            if not stated(value) and value in (None, default):
                value = ImpliedFloat(default)
            elif name == "l_c":
                value = checked(key, value, checks.non_negative, (), 0)
            else:
                value = checked(key, value, checks.number, (Curve, Schedule), 2)
            settle(self, **{name: value})
        if self.l_c > self.l_s:
            raise InputError(
                f"model.l_c = {self.l_c:g} exceeds model.l_s = {self.l_s:g}; lower l_c or raise l_s"
            )


def _parameters(table: object) -> Table:
    if not isinstance(table, Mapping) or len(table) > _MOST_PARAMETERS:
        raise InputError(
            f"model.parameters must be a table of up to {_MOST_PARAMETERS} names, such as {{ g = 1.0 }}"
        )
    for name in table:
        if not isinstance(name, str) or not formula.NAME.fullmatch(name):
            raise InputError(
                f"model.parameters: {name!r} cannot stand in a formula; use letters, digits and _"
            )
        if name in formula.RESERVED:
            raise InputError(f"model.parameters.{name}: formulas have a {name} of their own; rename it")
    return Table(
        {k: checked(f"model.parameters.{k}", v, checks.number, (Schedule,), 2) for k, v in table.items()}
    )
