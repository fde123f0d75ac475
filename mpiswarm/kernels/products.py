"""Products whose factors are multiplied late, so that r needs a root only where a formula does."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from mpiswarm.kernels.vectors import Value

CONSTANT, SHARED, OWN = 0, 1, 2
"""A factor is the same for all pairs, or for both particles of a pair, or for neither. They are multiplied in
this order, so that what can be computed once is."""


class Factor(NamedTuple):
    value: Value
    scope: int
    positive: bool = False


@dataclass(frozen=True)
class Product:
    """The `factors` times r to the `power`. sin(alpha), for one, is a cross product over r."""

    factors: tuple[Factor, ...]
    power: int = 0

    @classmethod
    def of(cls, value: Value, scope: int, power: int = 0, *, positive: bool = False) -> "Product":
        """Return one factor times a power of r."""
        return cls((Factor(value, scope, positive),), power)

    @property
    def scope(self) -> int:
        """The scope of the whole."""
        return max([SHARED if self.power else CONSTANT, *(factor.scope for factor in self.factors)])

    def __mul__(self, other: "Product") -> "Product":
        return Product(self.factors + other.factors, self.power + other.power)

    def __abs__(self) -> "Product":
        return Product(
            tuple(f if f.positive else Factor(abs(f.value), f.scope) for f in self.factors), self.power
        )

    def inverse(self) -> "Product":
        """Return one over this."""
        inverted = []
        for scope in sorted({factor.scope for factor in self.factors}):
            value = multiplied([factor.value for factor in self.factors if factor.scope == scope])
            # The sum turns -0 into 0. Which of them a pair gives depends on the side that lists it.
            inverted.append(Factor(1.0 / (value + 0.0), scope))
        return Product(tuple(inverted), -self.power)

    def operands(self, pair: Any) -> list[Value]:
        """Return all factors in the order of their scopes, with the power of r as one or two of them."""
        factors = list(self.factors)
        squares, odd = divmod(self.power, 2)
        if squares:
            base = pair.r_squared if squares > 0 else pair.over_r_squared
            factors.append(Factor(raised(base, abs(squares)), SHARED))
        if odd:
            factors.append(Factor(pair.r, SHARED))
        return [factor.value for factor in sorted(factors, key=lambda factor: factor.scope)]


def multiplied(values: list[Value]) -> Value:
    """Return the product from left to right."""
    return multiplied(values[:-1]) * values[-1] if len(values) > 1 else values[0]


def raised(base: Any, exponent: int) -> Any:
    """Return a positive whole power, by squaring."""
    if exponent == 1:
        return base
    half = raised(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half
