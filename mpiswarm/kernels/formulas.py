"""A formula's tree as vector code. `mpiswarm.laws.evaluating` gives the same tree its value in numpy."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mpiswarm.config.formula import COMPARISONS, Node, leaf, node
from mpiswarm.kernels import elementary
from mpiswarm.kernels.form import own_name
from mpiswarm.kernels.products import CONSTANT, OWN, SHARED, Choice, Product, chosen, each, multiplied, raised
from mpiswarm.kernels.variables import Own
from mpiswarm.kernels.vectors import F64, Value, equal, fma, sqrt, where

_HIGHEST_MULTIPLE, _HIGHEST_POWER, _MOST_FACTORS = 12, 32, 12
_COMPARE: dict[str, Callable[[Any, Any], Value]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": equal,
    "!=": lambda a, b: ~equal(a, b),
}
_PLAIN: dict[str, Callable[..., Value]] = {
    "sqrt": sqrt,
    "sign": lambda x: where(x > 0.0, x.constant(1, x.kind), where(x < 0.0, x.constant(-1, x.kind), x)),
    # Like numpy's, these hand on a NaN from either side.
    "min": lambda a, b: where((a < b) | ~equal(a, a), a, b),
    "max": lambda a, b: where((a > b) | ~equal(a, a), a, b),
}
_SERIES: dict[str, Callable[..., Value]] = {
    "exp": elementary.exp,
    "log": elementary.log,
    "tanh": elementary.tanh,
    "**": elementary.power,
}
_ZERO, _R = leaf(0), leaf("r")


@dataclass(frozen=True)
class _Complex:
    real: Value
    imaginary: Value

    def __mul__(self, other: "_Complex") -> "_Complex":
        (a, b), (c, d) = (self.real, self.imaginary), (other.real, other.imaginary)
        return _Complex(fma(a, c, -b * d), fma(a, d, b * c))


class Formulas:
    """Records trees for one meaning of their names. What they have in common is recorded once."""

    def __init__(self, names: Own) -> None:
        self._names, self._parameters = names, names.parameters
        self._known: dict[Node, Product] = {}
        self._truths: dict[Node, Value] = {}

    def value(self, tree: Node) -> Value:
        """Return a formula's value."""
        return self._whole(self.product(tree))

    def product(self, tree: Node) -> Product:
        """Return a formula's value as factors."""
        if tree not in self._known:
            found = self._product(tree)
            if len(found.factors) > _MOST_FACTORS or abs(found.power) > _HIGHEST_POWER:
                found = Product.of(self._whole(found), found.scope)
            self._known[tree] = found
        return self._known[tree]

    def truth(self, tree: Node) -> Value:
        """Return the mask of where a formula is not 0."""
        if tree not in self._truths:
            self._truths[tree] = self._truth(tree)
        return self._truths[tree]

    def _truth(self, tree: Node) -> Value:
        op, args = tree.op, tree.args
        if op in ("and", "or"):
            return (operator.and_ if op == "and" else operator.or_)(*map(self.truth, args))
        if op == "not":
            return ~self.truth(args[0])
        if op not in COMPARISONS:
            return ~equal(self.value(tree), 0.0)
        if _R in args and all(arg is _R or self._scope(arg) == CONSTANT for arg in args):
            sides = [self._names.pair.r_squared if arg is _R else self._signed_square(arg) for arg in args]
        elif _ZERO in args:
            sides = [self._sign_of(self.product(arg)) for arg in args]
        else:
            sides = [self.value(arg) for arg in args]
        return _COMPARE[op](*sides)

    def _product(self, tree: Node) -> Product:
        op, args = tree.op, tree.args
        if isinstance(tree.value, str):
            return self._name(tree.value)
        if tree.value is not None:
            return Product.of(self._number(tree.value), CONSTANT, positive=tree.value > 0)
        if op in (*COMPARISONS, "and", "or", "not"):
            return Product.of(where(self.truth(tree), self._number(1), 0.0), self._scope(tree))
        if op == "*" and (product := self._by_sign(*args)) is not None:
            return product
        if op == "*":
            return self.product(args[0]) * self.product(args[1])
        if op == "/":
            return self.product(args[0]) * self._inverse(args[1])
        if op == "negative":
            return Product.of(self._number(-1), CONSTANT) * self.product(args[0])
        if op == "abs":
            return abs(self.product(args[0]))
        if op in ("+", "-"):
            a, b, power = self._on_one_power(*args)
            return Product.of(a + b if op == "+" else a - b, self._scope(tree), power)
        if op == "where":
            return self._where(tree)
        if op in ("sin", "cos"):
            return self._sine_or_cosine(tree)
        if op == "**" and (whole := self._small_power(*args)) is not None:
            return whole
        values = [self.value(arg) for arg in args]
        if op in _PLAIN:
            return Product.of(_PLAIN[op](*values), self._scope(tree))
        return Product.of(_SERIES[op](*(x.to(F64) for x in values)).to(values[0].kind), self._scope(tree))

    def _name(self, name: str) -> Product:
        form, names = self._parameters.form, self._names
        if name not in form.by_name:
            return names.variable(name)
        value = self._parameters.get(name, names.particle.kind, names.other_kind)
        if name in form.curves:
            return Product.of(chosen(value) + self._on_curve(self._curve(name)), self._scope(leaf(name)))
        return Product.of(value, CONSTANT, positive=name in ("s0", "l_s"))

    def _constant(self, tree: Node) -> Any:
        """Return a tree's value if that is a constant or a choice of constants, and else None."""
        if not tree.names.isdisjoint(self._parameters.form.curves):
            return None
        product = self.product(tree)
        return product.group(CONSTANT) if product.scope == CONSTANT else None

    def _by_sign(self, strength: Node, size: Node) -> Product | None:
        """Return where(x > 0, a, b) * abs(x) as x times a choice by its sign, which is shorter."""
        if size.op != "abs" or strength.op != "where" or strength.args[0] is not node(">", *size.args, _ZERO):
            return None
        x, a, b = self.product(size.args[0]), *map(self._constant, strength.args[1:])
        if a is None or b is None:
            return None
        return Product.of(Choice(self._sign_of(x).bits() < 0, each(operator.neg, b), a), CONSTANT) * x

    def _inverse(self, tree: Node) -> Product:
        if tree is leaf("s0"):
            value = self._parameters.get(own_name("1/s0"), self._names.particle.kind, None)
            return Product.of(value, CONSTANT, positive=True)
        return self.product(tree).inverse()

    def _where(self, tree: Node) -> Product:
        mask, (yes, no) = self.truth(tree.args[0]), tree.args[1:]
        names, curves = self._names, self._parameters.form.curves
        if yes.value in curves and no.value in curves:  # One look-up does for both.
            both = [str(yes.value), str(no.value)]
            flat = where(
                mask, *(chosen(self._parameters.get(k, names.particle.kind, names.other_kind)) for k in both)
            )
            return Product.of(flat + self._on_curve(where(mask, *map(self._curve, both))), self._scope(tree))
        if (first := self._constant(yes)) is not None and (second := self._constant(no)) is not None:
            return Product.of(Choice(mask, first, second), CONSTANT)
        a, b, power = self._on_one_power(yes, no)
        return Product.of(where(mask, a, b), self._scope(tree), power)

    def _curve(self, name: str) -> Value:
        return self._parameters.curve(name, self._names.particle.kind, self._names.other_kind)

    def _on_curve(self, curve: Value) -> Value:
        return self._parameters.on_curve(curve, self._names.pair.r, self._names.pair.r_squared)

    def _small_power(self, base: Node, exponent: Node) -> Product | None:
        """Return a whole or half-whole power by products and a root."""
        number = _number_in(exponent)
        if number is None or 2 * number % 1 or not 0 < abs(number) <= _HIGHEST_POWER:
            return None
        product = self.product(base if number % 1 == 0 else node("sqrt", base))
        count = round(abs(number) if number % 1 == 0 else 2 * abs(number))
        if product.factors:
            product = Product.of(raised(self._whole(product), count), product.scope)
        else:
            product = Product((), product.power * count)
        return product if number > 0 else product.inverse()

    def _sine_or_cosine(self, tree: Node) -> Product:
        """Whole multiples of the angles need no arctangent: their directions are multiplied."""
        directions = self._names.directions()
        multiples, rest = _whole_multiples(tree.args[0], tuple(directions))
        turns, power = [], 0
        for name, multiple in multiples.items():
            cos, sin, lacking = directions[name]
            turn, (twice, odd) = _Complex(cos, sin if multiple > 0 else -sin), divmod(abs(multiple), 2)
            if twice:
                double = turn * turn
                if lacking:
                    scale = self._names.pair.over_r_squared
                    double = _Complex(double.real * scale, double.imaginary * scale)
                turns.append(raised(double, twice))
            if odd:
                turns.append(turn)
                power += lacking
        if rest is not _ZERO or not turns:
            angle = self.value(rest)
            turns.append(_Complex(*(part.to(angle.kind) for part in elementary.any_cos_sin(angle.to(F64)))))
        total = multiplied(turns)
        return Product.of(
            getattr(total, "real" if tree.op == "cos" else "imaginary"), self._scope(tree), power
        )

    def _on_one_power(self, first: Node, second: Node) -> tuple[Value, Value, int]:
        """Return two values without the power of r that they share, and that power."""
        a, b = self.product(first), self.product(second)
        power = a.power if a.power == b.power or second is _ZERO else b.power if first is _ZERO else 0
        x, y = (
            self._whole(Product(p.factors, 0 if tree is _ZERO else p.power - power))
            for p, tree in ((a, first), (b, second))
        )
        return x, y, power

    def _sign_of(self, product: Product) -> Value:
        return self._whole(Product(tuple(factor for factor in product.factors if not factor.positive)))

    def _signed_square(self, tree: Node) -> Value:
        return self.value(tree) * abs(self.value(tree))

    def _whole(self, product: Product) -> Value:
        return multiplied(product.operands(self._names.pair) or [self._number(1)])

    def _number(self, number: float) -> Value:
        return Value.constant(number, F64).to(self._parameters.kind)

    def _scope(self, tree: Node) -> int:
        form, scope = self._parameters.form, CONSTANT
        for name in tree.names:
            if name in ("r", "v") or name in form.curves:
                scope = max(scope, SHARED)
            if name not in ("r", "v") and (name not in form.slots or len(form.slots[name]) > 1):
                return OWN
        return scope


def _number_in(tree: Node) -> float | None:
    if tree.op == "negative" and (number := _number_in(tree.args[0])) is not None:
        return -number
    return tree.value if isinstance(tree.value, float) else None


def _whole_multiples(tree: Node, angles: tuple[str, ...]) -> tuple[dict[str, int], Node]:
    """Write a tree as a sum of whole multiples of the angles, and a rest."""
    multiples, rest = _linear(tree, angles)
    if all(m % 1 == 0 and abs(m) <= _HIGHEST_MULTIPLE for m in multiples.values()):
        return {name: round(m) for name, m in multiples.items() if m}, rest
    return {}, tree


def _linear(tree: Node, angles: tuple[str, ...]) -> tuple[dict[str, float], Node]:
    if tree.value in angles:
        return {str(tree.value): 1.0}, _ZERO
    if not tree.names.isdisjoint(angles):
        if tree.op in ("+", "-"):
            (left, a), (right, b) = (_linear(arg, angles) for arg in tree.args)
            sign = 1 if tree.op == "+" else -1
            return {k: left.get(k, 0) + sign * right.get(k, 0) for k in angles}, a if b is _ZERO else node(
                tree.op, a, b
            )
        factors = (leaf(-1), *tree.args) if tree.op == "negative" else tree.args if tree.op == "*" else ()
        for scale, other in (factors, factors[::-1]) if factors else ():
            if (number := _number_in(scale)) is not None:
                inner, rest = _linear(other, angles)
                return {k: number * m for k, m in inner.items()}, rest if rest is _ZERO else node(
                    "*", scale, rest
                )
    return {}, tree
