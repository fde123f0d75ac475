"""The selective law of Großmann, Schimansky-Geier and Romanczuk (2013): T = g sin(alpha) / s0."""

from mpiswarm.config import Model
from mpiswarm.config.formula import PAIR_NAMES, Node, parse
from mpiswarm.config.model import STRENGTHS
from mpiswarm.config.values import Value
from mpiswarm.laws.law import Term

# The dots keep these apart from a user's parameters of the same names.
_KEYS = {name: f"model.{name}" for name in (*STRENGTHS, "l_c")}
_TINY = 1e-15  # The square of a smaller core may round to 0.


def terms(model: Model) -> tuple[Term, ...]:
    """Return the selective zone and the repulsive core, which `normalize` averages apart."""
    selective = Term(_tree("where(v > 0, mu_m, mu_a) * abs(v) * sin(alpha) / s0"), _tree("r >= l_c"))
    if not model.l_c:
        return (selective,)
    core = Term(_tree("-mu_r * sin(alpha) / s0"), _tree("r < l_c"), rare=True)
    return selective._replace(apart=model.l_c > _TINY), core


def values(model: Model) -> dict[str, Value]:
    """Return what the names in the terms stand for."""
    return {key: getattr(model, name) for name, key in _KEYS.items()}


def _tree(text: str) -> Node:
    return parse("the selective law", text, (*PAIR_NAMES, "s0", *_KEYS)).renamed(_KEYS)
