"""A law that the user has typed as `model.torque` and `model.neighbours`."""

from mpiswarm.config import Model
from mpiswarm.config.formula import leaf
from mpiswarm.config.values import Value
from mpiswarm.laws.law import Term


def terms(model: Model) -> tuple[Term, ...]:
    """Return the one term."""
    trees = dict(model.formulas())
    return (Term(trees["model.torque"], trees.get("model.neighbours", leaf(1))),)


def values(model: Model) -> dict[str, Value]:
    """Return nothing: `model.parameters` go with every law."""
    return {}
