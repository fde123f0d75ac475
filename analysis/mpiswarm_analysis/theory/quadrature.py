"""Gauss rules whose panels end at the kinks and jumps of a formula, and are halved where it is rough."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mpiswarm.bridge import COMPARISONS, Node, node
from mpiswarm_analysis.space.arrays import FloatArray

ORDER = 16
"""The number of nodes in a panel."""
_HALVINGS, _MOST_PANELS = 100, 400


class Panels(NamedTuple):
    """A function on the panels between `edges`, with `values` (panels, ORDER, ...) at their Gauss nodes.

    `error` estimates how far its integrals are off, as a share of the integral of its size.
    """

    edges: FloatArray
    values: Any
    error: float


@cache
def _unit_rule(order: int) -> tuple[FloatArray, FloatArray]:
    x, w = legendre.leggauss(order)
    return (x + 1) / 2, w / 2


def gauss(edges: FloatArray, order: int = ORDER) -> tuple[FloatArray, FloatArray]:
    """Return nodes and weights (..., panels, order) for edges (..., panels + 1)."""
    x, w = _unit_rule(order)
    width = np.diff(edges)[..., None]
    return edges[..., :-1, None] + width * x, width * w


@cache
def _coefficients() -> FloatArray:
    """Return the matrix that takes a panel's values to its Legendre coefficients."""
    return np.asarray(np.linalg.inv(legendre.legvander(2 * _unit_rule(ORDER)[0] - 1, ORDER - 1)))


@cache
def interpolation(order: int) -> FloatArray:
    """Return the matrix (order, ORDER) that takes a panel's values to the nodes of a finer rule."""
    return np.asarray(legendre.legvander(2 * _unit_rule(order)[0] - 1, ORDER - 1) @ _coefficients())


def switches(tree: Node) -> list[Node]:
    """Return the expressions at whose zeros a formula may have a kink or a jump, the inner ones first."""
    found = []
    for part in tree.walk():
        if part.op in (*COMPARISONS, "min", "max"):
            found.append(node("-", *part.args))
        elif part.op in ("abs", "sign", "sqrt", "log"):
            found.append(part.args[0])
    return list(dict.fromkeys(found))


def with_zeros(
    edges: FloatArray, functions: Iterable[Callable[[Any, FloatArray], FloatArray]], rows: int = 1
) -> FloatArray:
    """Return `edges` and the points between them at which a function changes sign, shape (rows, any).

    Each function takes the numbers of rows and points, which broadcast. A row with fewer zeros than another
    repeats the last edge. The zeros of one function join the search grid of the next, which so finds a
    window such as abs(x - 1) < 0.001.
    """
    grid = np.tile(np.linspace(edges[0], edges[-1], 257), (rows, 1))
    result = [np.tile(edges, (rows, 1))]
    for function in functions:
        positive = np.broadcast_to(function(np.arange(rows)[:, None], grid) > 0, grid.shape)
        changes = positive[:, 1:] != positive[:, :-1]
        row, column = np.nonzero(changes)
        if not len(row):
            continue
        low, high, side = grid[row, column], grid[row, column + 1], positive[row, column]
        for _ in range(46):
            middle = (low + high) / 2
            before = (function(row, middle) > 0) == side
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        zeros = np.full((rows, changes.sum(axis=1).max()), edges[-1])
        zeros[row, changes.cumsum(axis=1)[row, column] - 1] = (low + high) / 2
        result.append(zeros)
        grid = np.sort(np.hstack([grid, zeros]))
    # Nodes in a panel as narrow as rounding would sit on the zero, where the formula may be undefined.
    found = np.sort(np.hstack(result))
    narrow = np.diff(found, prepend=-np.inf) < 1e-13 * (edges[-1] - edges[0])
    return np.asarray(np.maximum.accumulate(np.where(narrow, -np.inf, found), axis=1))


def refined(function: Callable[[FloatArray], Any], edges: FloatArray, tolerance: float) -> Panels:
    """Halve panels until polynomials follow a function, which maps points (p,) to values (p, any)."""

    def sample(low: FloatArray, high: FloatArray) -> Any:
        nodes = gauss(np.column_stack([low, high]))[0]
        return np.reshape(function(nodes.ravel()), (len(low), ORDER, -1))

    edges = np.unique(edges)
    low, high = edges[:-1], edges[1:]
    values = sample(low, high)
    for halving in range(_HALVINGS + 1):
        size = (high - low) @ (np.abs(values).max(axis=2) @ _unit_rule(ORDER)[1])
        errors = (high - low) * np.abs(_coefficients()[-2:] @ values).max(axis=(1, 2)) / (size or 1.0)
        rough = (errors > tolerance) & (high - low > 1e-11 * np.abs(high))
        if not rough.any() or halving == _HALVINGS or len(low) > _MOST_PANELS:
            break
        middle = (low[rough] + high[rough]) / 2
        halves = np.concatenate([low[rough], middle]), np.concatenate([middle, high[rough]])
        values = np.concatenate([values[~rough], sample(*halves)])
        low, high = np.concatenate([low[~rough], halves[0]]), np.concatenate([high[~rough], halves[1]])
    order = np.argsort(low)
    return Panels(np.append(low[order], edges[-1]), values[order], float(errors.sum()))
