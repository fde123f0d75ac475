"""A formula's value in numpy, for the theory, fits and checks. The kernels compile the same tree."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mpiswarm.config.formula import Node
from mpiswarm.frame import FloatArray

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "min": np.minimum,
    "max": np.maximum,
    **{name: getattr(np, name) for name in "negative where sin cos exp log sqrt tanh abs sign".split()},  # noqa: SIM905
}


def evaluate(tree: Node, known: Mapping[str, Any]) -> FloatArray:
    """Return a formula's value, given numbers or arrays for its names. What is undefined is NaN."""
    nodes = list(tree.walk())
    last_use = {argument: node for node in nodes for argument in node.args}
    values: dict[Node, FloatArray] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.args:
                value = _OPERATIONS[node.op](*(values[argument] for argument in node.args))
            else:
                value = known[node.value] if isinstance(node.value, str) else node.value
            values[node] = np.asarray(value, dtype=np.float64)
            for argument in set(node.args):
                if last_use[argument] is node:
                    del values[argument]
    return values[tree]
