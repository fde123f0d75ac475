"""A torque as a sum of products f(r) g(alpha, theta), so that each factor is integrated on its own.

Parameters go with f wherever they can, so one table of g's harmonics serves a whole phase diagram. What does
not separate, such as sin(theta - r), stays in g, which then depends on r too.
"""

from functools import lru_cache

from mpiswarm.bridge import Node, leaf, node

ANGLES = frozenset(("alpha", "theta", "v"))
Products = tuple[tuple[Node, Node], ...]

_ZERO, _ONE = leaf(0), leaf(1)
_MOST_PRODUCTS = 24


@lru_cache(maxsize=256)
def separated(torque: Node, counts: Node) -> Products:
    """Return the pairs (f, g) whose products add up to the torque where `counts` holds, and 0 elsewhere."""
    return _merged(_masked(counts, _split(torque), inside=True))


@lru_cache(maxsize=4096)
def _split(tree: Node) -> Products:
    if not tree.names & ANGLES:
        return () if tree is _ZERO else ((tree, _ONE),)
    products = None if tree.names <= ANGLES else _by_operation(tree)
    return ((_ONE, tree),) if products is None or len(products) > _MOST_PRODUCTS else _merged(products)


def _by_operation(tree: Node) -> Products | None:
    if tree.op == "where":
        condition, then, otherwise = tree.args
        return _masked(condition, _split(then), True) + _masked(condition, _split(otherwise), False)
    if tree.op not in ("+", "-", "negative", "*", "/"):
        return None
    first, last = _split(tree.args[0]), _split(tree.args[-1])
    negated = tuple((f, node("negative", g)) for f, g in last)
    if tree.op in ("+", "-", "negative"):
        return {"+": first + last, "-": first + negated, "negative": negated}[tree.op]
    if tree.op == "/" and len(last) != 1:
        return None
    return tuple((_joined(tree.op, f, p), _joined(tree.op, g, q)) for f, g in first for p, q in last)


def _joined(op: str, a: Node, b: Node) -> Node:
    return a if b is _ONE else b if a is _ONE and op == "*" else node(op, a, b)


def _masked(condition: Node, products: Products, inside: bool) -> Products:
    """Return the products where a condition holds, or else where it does not."""

    def mask(factor: Node) -> Node:
        return node("where", condition, *((factor, _ZERO) if inside else (_ZERO, factor)))

    if not condition.names & ANGLES:
        return tuple((mask(f), g) for f, g in products)
    if condition.op in ("and", "or") and not condition.names <= ANGLES:
        first, second = condition.args
        if inside == (condition.op == "and"):
            return _masked(first, _masked(second, products, inside), inside)
        if len(products) <= _MOST_PRODUCTS:
            rest = _masked(first, _masked(second, products, inside), not inside)
            return _masked(first, products, inside) + rest
    return tuple((f, mask(g)) for f, g in products)


def _merged(products: Products) -> Products:
    sums: dict[Node, Node] = {}
    for f, g in products:
        sums[f] = node("+", sums[f], g) if f in sums else g
    return tuple(sums.items())
