"""Sine, cosine and logarithm from their series. The C library's differ between machines; these do not."""

import math

from mpiswarm.kernels.compiling import inline
from mpiswarm.kernels.simd import Reals, as_ints, as_reals, floor, fma, spread, where

TWO_PI = 2 * math.pi
_HALF_PI, _HALF_PI_REST = math.pi / 2, 6.123233995736766e-17
_LN_2 = 0.6931471805599453
# Adding this rounds to a whole number, which then stands in the low bits of the sum.
_WHOLE = 1.5 * 2.0**52
_ONE_BITS, _SQRT_HALF_BITS = 0x3FF0000000000000, 0x3FE6A09E667F3BCD

# Highest power first. On the reduced ranges, the first term left out is below 1e-16 of the sum.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
_ATANH = tuple(2 / (2 * k + 1) for k in range(9, -1, -1))


@inline
def _polynomial(x: Reals, coefficients: tuple[float, ...]) -> Reals:
    total = spread(coefficients[0])
    for k in range(1, len(coefficients)):
        total = fma(total, x, coefficients[k])
    return total


@inline
def cos_sin(angle: Reals) -> tuple[Reals, Reals]:
    """Return the cosine and sine of angles in [0, 2π]."""
    shifted = fma(angle, 1 / _HALF_PI, _WHOLE)
    quarters, turns = shifted - _WHOLE, as_ints(shifted)
    x = fma(quarters, -_HALF_PI_REST, fma(quarters, -_HALF_PI, angle))
    square = x * x
    cos, sin = _polynomial(square, _COSINE), fma(x * square, _polynomial(square, _SINE), x)
    odd = (turns << 63) < 0
    cos_sign, sin_sign = ((turns + 1) >> 1) << 63, (turns >> 1) << 63
    return as_reals(as_ints(where(odd, sin, cos)) ^ cos_sign), as_reals(
        as_ints(where(odd, cos, sin)) ^ sin_sign
    )


@inline
def log(x: Reals) -> Reals:
    """Return ln x for positive, normal numbers: x = 2^e m, and ln m = 2 atanh((m-1)/(m+1))."""
    biased = (as_ints(x) + (_ONE_BITS - _SQRT_HALF_BITS)) >> 52
    m = as_reals(as_ints(x) - (biased << 52) + _ONE_BITS)
    e = as_reals(biased + as_ints(spread(_WHOLE))) - (_WHOLE + 1023)
    t = (m - 1.0) / (m + 1.0)
    return fma(e, _LN_2, t * _polynomial(t * t, _ATANH))


@inline
def wrap_angle(angle: Reals) -> Reals:
    """Return angles in [0, 2π). Those already there keep their bits."""
    wrapped = fma(floor(angle * (1 / TWO_PI)), -TWO_PI, angle)
    wrapped = where(wrapped < 0.0, wrapped + TWO_PI, wrapped)
    return where((wrapped >= 0.0) & (wrapped < TWO_PI), wrapped, 0.0)
