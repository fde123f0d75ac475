"""Products whose factors are multiplied late: constants outside the loop, and r without a needless root."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

from mpiswarm.kernels.vectors import Value, where
from mpiswarm.kernels.vectors.values import pick

CONSTANT, SHARED, OWN = 0, 1, 2
"""A factor is a constant or a `Choice` of constants; or it is the same for both particles of a pair; or it is
neither. They are multiplied in this order, so that what can be computed once is."""

_MOST_CASES = 48


@dataclass(frozen=True, eq=False)
class Choice:
    """`yes` where the mask holds, and else `no`. Arithmetic goes to the cases, and so out of the loop."""

    mask: Value
    yes: "Constant"
    no: "Constant"

    @property
    def cases(self) -> int:
        return sum(case.cases if isinstance(case, Choice) else 1 for case in (self.yes, self.no))


@dataclass(frozen=True, eq=False)
class Table:
    """The entry that each lane's index picks out of 16 numbers. Arithmetic goes to them, as in a `Choice`."""

    index: Value
    entries: list[Value]


Constant = Value | Choice | Table


def each(function: Callable[[Value], Any], x: Constant) -> Any:
    """Apply a function to a value, or to each case of a choice or table."""
    if isinstance(x, Choice):
        return Choice(x.mask, each(function, x.yes), each(function, x.no))
    return Table(x.index, list(map(function, x.entries))) if isinstance(x, Table) else function(x)


def chosen(x: Constant) -> Value:
    """Make a choice."""
    if isinstance(x, Choice):
        return where(x.mask, chosen(x.yes), chosen(x.no))
    return pick(x.entries, x.index) if isinstance(x, Table) else x


def _times(a: Constant, b: Constant) -> Constant:
    """Return a b, with the same bits however their choices are made."""
    if isinstance(a, Choice) and isinstance(b, Choice) and a.cases * b.cases > _MOST_CASES:
        return chosen(a) * chosen(b)
    if isinstance(a, Choice):
        return Choice(a.mask, _times(a.yes, _given(b, a.mask, True)), _times(a.no, _given(b, a.mask, False)))
    if isinstance(a, Table) and isinstance(b, Table):
        return Table(a.index, list(map(operator.mul, a.entries, b.entries)))
    if isinstance(b, Choice) or (isinstance(b, Table) and isinstance(a, Value)):
        return _times(b, a)
    if isinstance(a, Table) and isinstance(b, Value) and not b.lanes:
        return each(lambda entry: entry * b, a)
    return chosen(a) * chosen(b)


def _given(x: Any, mask: Value, holds: bool) -> Any:
    if not isinstance(x, Choice):
        return x
    if x.mask is mask:
        return x.yes if holds else x.no
    return Choice(x.mask, _given(x.yes, mask, holds), _given(x.no, mask, holds))


class Factor(NamedTuple):
    value: Any
    scope: int
    positive: bool = False


@dataclass(frozen=True)
class Product:
    """The `factors` times r to the `power`. sin(alpha), for one, is a cross product over r."""

    factors: tuple[Factor, ...]
    power: int = 0

    @classmethod
    def of(cls, value: Constant, scope: int, power: int = 0, *, positive: bool = False) -> "Product":
        """Return one factor times a power of r."""
        return cls((Factor(value, scope, positive),), power)

    @property
    def scope(self) -> int:
        """The scope of the whole."""
        return max([SHARED if self.power else CONSTANT, *(factor.scope for factor in self.factors)])

    def __mul__(self, other: "Product") -> "Product":
        return Product(self.factors + other.factors, self.power + other.power)

    def __abs__(self) -> "Product":
        sizes = (f if f.positive else Factor(each(abs, f.value), f.scope) for f in self.factors)
        return Product(tuple(sizes), self.power)

    def group(self, scope: int) -> Any:
        """Return the product of the factors of one scope, or None if there is none."""
        values = [factor.value for factor in self.factors if factor.scope == scope]
        return reduce(_times, values) if values else None

    def inverse(self) -> "Product":
        """Return one over this."""
        scopes = sorted({factor.scope for factor in self.factors})
        # The sum turns -0 into 0. Which of them a pair gives depends on the side that lists it.
        inverses = (Factor(each(lambda x: 1.0 / (x + 0.0), self.group(scope)), scope) for scope in scopes)
        return Product(tuple(inverses), -self.power)

    def operands(self, pair: Any) -> list[Value]:
        """Return the few values that remain to be multiplied, with the power of r among them."""
        constant, shared = self.group(CONSTANT), self.group(SHARED)
        squares, odd = divmod(self.power, 2)
        if odd:
            shared = pair.r if shared is None else shared * pair.r
        if squares:
            power = raised(pair.r_squared, abs(squares))
            if squares < 0:
                shared = (1.0 if shared is None else shared) / power
            else:
                shared = power if shared is None else shared * power
        own = [factor.value for factor in self.factors if factor.scope == OWN]
        return [chosen(group) for group in (constant, shared) if group is not None] + own


def multiplied(values: list[Any]) -> Any:
    """Return the product from left to right."""
    return reduce(operator.mul, values)


def raised(base: Any, exponent: int) -> Any:
    """Return a positive whole power, by squaring."""
    if exponent == 1:
        return base
    half = raised(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half
