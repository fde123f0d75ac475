"""How a law's formulas depend on a parameter: as a polynomial, or as an angle."""

import math
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from mpiswarm.bridge import evaluate


class Period(NamedTuple):
    """The law stays the same when a parameter moves by `length`; and if `even`, when it changes its sign."""

    length: float
    even: bool

    def folded(self, value: float, start: float) -> float:
        """Return the equivalent value nearest to `start`; or, if `even`, the least that is not negative."""
        value = math.remainder(value - (0 if self.even else start), self.length)
        return abs(value) if self.even else start + value


def period(trees: Iterable[Any], name: str) -> Period | None:
    """Return the period of a name that occurs only in sines and cosines, with the same factor in each."""
    factors, even = set(), True
    pending, seen = [tree for tree in trees if name in tree.names], set()
    while pending:
        if (node := pending.pop()) in seen:
            continue
        seen.add(node)
        if node.op in ("sin", "cos") and (factor := _factor(node.args[0], name)):
            factors.add(factor)
            even &= node.op == "cos" and node.args[0].names == {name} and not _at(node.args[0], name, 0.0)
        elif not node.args:
            return None
        else:
            pending += [argument for argument in node.args if name in argument.names]
    return (
        Period(2 * math.pi / max(factors), even)
        if factors and math.isclose(min(factors), max(factors))
        else None
    )


def _factor(tree: Any, name: str) -> float:
    """Return |c| if the formula is c × name plus something else, with a constant c; and otherwise 0."""
    scalings = (node for node in tree.walk() if name in node.names and node.op in ("*", "/", "where"))
    if degree(tree, {name}) != 1 or any(n.op == "where" or all(a.names for a in n.args) for n in scalings):
        return 0.0
    factor = abs(_at(tree, name, 1.0) - _at(tree, name, 0.0))
    return factor if math.isfinite(factor) else 0.0


def _at(tree: Any, name: str, value: float) -> float:
    return float(evaluate(tree, dict.fromkeys(tree.names, 1.0) | {name: value}))


def degree(tree: Any, names: Collection[str]) -> float:
    """Return a formula's degree as a polynomial in some names; infinity if it is none."""
    degrees: dict[Any, float] = {}
    for node in tree.walk():
        parts = [degrees[argument] for argument in node.args]
        if not parts:
            degrees[node] = float(node.value in names)
        elif node.op == "*":
            degrees[node] = sum(parts)
        elif node.op in ("+", "-", "negative") or (node.op, 0) in (("where", parts[0]), ("/", parts[-1])):
            degrees[node] = max(parts)
        else:
            degrees[node] = math.inf if any(parts) else 0
    return degrees[tree]
