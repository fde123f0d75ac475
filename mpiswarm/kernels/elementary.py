"""Elementary functions, from their series. The C library's differ between machines; these do not."""

import math
from collections.abc import Sequence

from mpiswarm.kernels.vectors import F32, Value, equal, floor, fma, sqrt, where

TWO_PI = 2 * math.pi
_HALF_PI, _HALF_PI_REST = math.pi / 2, 6.123233995736766e-17
_LN_2, _LN_2_REST = 0.6931471805599453, 2.3190468138462996e-17
WHOLE, WHOLE_BITS = 1.5 * 2.0**52, 0x4338000000000000
"""Adding this rounds to a whole number, which then stands in the low bits of the sum."""
_ONE_BITS, _SQRT_HALF_BITS = 0x3FF0000000000000, 0x3FE6A09E667F3BCD
_SINGLE_ONE_BITS, _SINGLE_SQRT_HALF_BITS = 0x3F800000, 0x3F3504F3

# Highest power first. On the reduced ranges, the first term left out is below 1e-16 of the sum.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
_ATANH = tuple(2 / (2 * k + 1) for k in range(9, -1, -1))
_EXPM1 = tuple(1 / math.factorial(k) for k in range(13, 0, -1))
_ATAN = tuple((-1) ** k / (2 * k + 1) for k in range(18, -1, -1))


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    total = fma(coefficients[0], x, coefficients[1])
    for coefficient in coefficients[2:]:
        total = fma(total, x, coefficient)
    return total


def cos_sin(angle: Value) -> tuple[Value, Value]:
    """Return the cosine and sine of angles below 1e15."""
    shifted = fma(angle, 1 / _HALF_PI, WHOLE)
    quarters, turns = shifted - WHOLE, shifted.bits()
    x = fma(quarters, -_HALF_PI_REST, fma(quarters, -_HALF_PI, angle))
    square = x * x
    cos, sin = _polynomial(square, _COSINE), fma(x * square, _polynomial(square, _SINE), x)
    odd = (turns << 63) < 0
    cos_sign, sin_sign = ((turns + 1) >> 1) << 63, (turns >> 1) << 63
    return (where(odd, sin, cos).bits() ^ cos_sign).bits(), (where(odd, cos, sin).bits() ^ sin_sign).bits()


def any_cos_sin(angle: Value) -> tuple[Value, Value]:
    """Return the cosine and sine, or NaN where the angle is too large to have any."""
    return cos_sin(where(abs(angle) < 1e15, angle, math.nan))


def normal_log(x: Value) -> Value:
    """Return ln x for positive, normal numbers: x = 2^e m, and ln m = 2 atanh((m-1)/(m+1))."""
    biased = (x.bits() + (_ONE_BITS - _SQRT_HALF_BITS)) >> 52
    m = (x.bits() - (biased << 52) + _ONE_BITS).bits()
    e = (biased + WHOLE_BITS).bits() - (WHOLE + 1023)
    t = (m - 1.0) / (m + 1.0)
    return fma(e, _LN_2, t * _polynomial(t * t, _ATANH))


def log(x: Value) -> Value:
    """Return ln x for any x."""
    tiny = x < 2.0**-1000
    value = normal_log(where(tiny, x * 2.0**100, x)) - where(tiny, 100 * _LN_2, 0.0)
    return where(x > 0.0, where(x < math.inf, value, x), where(equal(x, 0.0), -math.inf, math.nan))


def _reduced(x: Value, largest: float) -> tuple[Value, Value]:
    """Return k and m with exp(x) = 2^k (1 + m), where x is kept within ±largest."""
    x = where(x > largest, largest, where(x < -largest, -largest, x))
    k = fma(x, 1 / _LN_2, WHOLE) - WHOLE
    rest = fma(k, -_LN_2_REST, fma(k, -_LN_2, x))
    return k, rest * _polynomial(rest, _EXPM1)


def _two_to(k: Value) -> Value:
    return ((k + (WHOLE + 1023)).bits() << 52).bits()


def exp(x: Value) -> Value:
    """Return e^x."""
    k, m = _reduced(x, 750.0)
    half = floor(k * 0.5)
    return (m + 1.0) * _two_to(half) * _two_to(k - half)


def tanh(x: Value) -> Value:
    """Return (e^2x - 1) / (e^2x + 1)."""
    k, m = _reduced(x * 2.0, 80.0)
    less_one = fma(m, _two_to(k), _two_to(k) - 1.0)
    return less_one / (less_one + 2.0)


def power(x: Value, y: Value) -> Value:
    """Return x^y, which for a negative x needs a whole y."""
    size = where(equal(y, 0.0) | equal(abs(x), 1.0), 1.0, exp(y * log(abs(x))))
    signed = where(equal(floor(y * 0.5), y * 0.5), size, -size)
    return where(x < 0.0, where(equal(floor(y), y), signed, math.nan), size)


def atan2(y: Value, x: Value) -> Value:
    """Return the angle of (x, y) in (−π, π]. The sign of a zero makes no difference."""
    steep = abs(y) > abs(x)
    small, large = where(steep, abs(x), abs(y)), where(steep, abs(y), abs(x))
    wide = small > large * (math.sqrt(2) - 1)
    t = where(wide, small - large, small) / where(wide, small + large, large)
    angle = fma(t, _polynomial(t * t, _ATAN), where(wide, math.pi / 4, 0.0))
    angle = where(steep, _HALF_PI - angle, angle)
    angle = where(x < 0.0, math.pi - angle, angle)
    return where((y < 0.0) & (angle < math.pi), -angle, angle)


def wrap_angle(angle: Value) -> Value:
    """Return angles in [0, 2π). Those already there keep their bits."""
    wrapped = fma(floor(angle * (1 / TWO_PI)), -TWO_PI, angle)
    wrapped = where(wrapped < 0.0, wrapped + TWO_PI, wrapped)
    return where((wrapped >= 0.0) & (wrapped < TWO_PI), wrapped, 0.0)


def nearest_real(k: Value) -> Value:
    """Return int64 as float64, also on processors that have no instruction for it.

    Each half becomes the low bits of a real, and the one inexact operation is their sum.
    """
    high, low = (k >> 32) ^ 0x45300000_80000000, (k & 0xFFFFFFFF) | 0x43300000_00000000
    return (high.bits() - (2.0**84 + 2.0**63 + 2.0**52)) + low.bits()


def normal_radius(word: Value) -> Value:
    """Return in float32 the length of a pair of standard normals, sqrt(-2 ln u), for 32 random bits.

    u is (word // 2 + 1/2) / 2^31, so the length reaches 6.66.
    """
    u = fma((word >> 1).to(F32), 2.0**-31, 2.0**-32)
    biased = (u.bits() + (_SINGLE_ONE_BITS - _SINGLE_SQRT_HALF_BITS)) >> 23
    m = (u.bits() - (biased << 23) + _SINGLE_ONE_BITS).bits()
    t = (m - 1.0) / (m + 1.0)
    return sqrt(fma((127 - biased).to(F32), 2 * _LN_2, t * _polynomial(t * t, [-2 * c for c in _ATANH[-5:]])))


def direction(word: Value) -> tuple[Value, Value]:
    """Return in float32 a unit vector for 32 random bits. The last two choose its quarter of the circle."""
    x = word.to(F32) * (math.pi / 2**33)
    square = x * x
    cos, sin = _polynomial(square, _COSINE[-5:]), fma(x * square, _polynomial(square, _SINE[-4:]), x)
    cos, swapped = (cos.bits() ^ (word >> 1) << 31).bits(), word << 31 < 0
    return where(swapped, sin, cos), where(swapped, cos, sin)
