"""Checks of single configuration values. Each returns the value in its one normal form."""

import math
from collections.abc import Sequence
from difflib import get_close_matches
from numbers import Integral, Real
from typing import cast

import numpy as np

from mpiswarm.errors import InputError

# Products of a few values inside these limits can neither overflow nor vanish.
_LARGEST, _SMALLEST = 1e30, 1e-30


def number(key: str, value: object) -> float:
    """Return a finite number as a float."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{key} must be a number such as 0.5, without quotes; got {value!r:.200}")
    if not abs(cast(float, value)) <= _LARGEST:
        raise InputError(f"{key} must be a finite number below {_LARGEST:g}; got {value}")
    return float(value)


def positive(key: str, value: object) -> float:
    """Return a number above 0."""
    result = number(key, value)
    if result < _SMALLEST:
        raise InputError(f"{key} must be greater than 0; got {result:g}")
    return result


def non_negative(key: str, value: object) -> float:
    """Return a number that is 0 or more."""
    result = number(key, value)
    if result < 0:
        raise InputError(f"{key} must be 0 or greater; got {result:g}")
    return result


def whole(key: str, value: object, lowest: int, highest: int) -> int:
    """Return a whole number in [lowest, highest]; 1e6 counts as one."""
    if isinstance(value, float) and math.isfinite(value) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise InputError(f"{key} must be a whole number from {lowest} to {highest}; got {value!r:.200}")
    return int(value)


def flag(key: str, value: object) -> bool:
    """Return a boolean."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{key} must be true or false; got {value!r:.200}")
    return bool(value)


def choice(key: str, value: object, allowed: Sequence[str]) -> str:
    """Return one of the `allowed` words, which may be typed in any letter case."""
    words = {word.lower(): word for word in allowed}
    if not isinstance(value, str) or value.lower() not in words:
        raise InputError(f"{key} cannot be {value!r:.200}; {suggestion(str(value), allowed)}")
    return words[value.lower()]


def numbers(key: str, value: object) -> tuple[float, ...]:
    """Return a list of finite numbers as a tuple."""
    if not isinstance(value, list | tuple | np.ndarray):
        raise InputError(f"{key} must be a list of numbers such as [0.2, 1.0]; got {value!r:.200}")
    return tuple(number(key, item) for item in value)


def suggestion(word: str, known: Sequence[str]) -> str:
    """Return the end of a message that points from a mistyped word to the known ones."""
    words = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower()[:100], words, n=1)
    return f"did you mean {words[nearest[0]]}?" if nearest else f"choose from {', '.join(known)}"
