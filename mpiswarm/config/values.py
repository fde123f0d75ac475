"""What a parameter may be besides a number: a curve in r, a schedule in t, or a table over species."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mpiswarm.config import checks
from mpiswarm.config.reprs import brief
from mpiswarm.errors import InputError
from mpiswarm.frame import ORDERS, FloatArray

Value: TypeAlias = Any
"""A number, a `Curve` or a `Schedule`; or a table of them by species, or by pairs of species."""

MOST_SPECIES = 32
_LABEL = re.compile(r"[\w+-]+( [\w+-]+)*")


def settle(section: object, **values: object) -> None:
    """Give the fields of a frozen dataclass their normal form."""
    for name, value in values.items():
        object.__setattr__(section, name, value)


class Implied:
    """Marks a value that the user left out. Handed to a new section, it gives way to what is stated there."""


class ImpliedFloat(Implied, float):
    """A number that follows from others, or a default."""


class ImpliedInt(Implied, int):
    """A count that follows from others."""


class ImpliedPair(Implied, tuple[float, float]):
    """A box that follows from n and the density."""


def stated(value: object) -> bool:
    """Return whether the user gave this value."""
    return value is not None and not isinstance(value, Implied)


class Table(dict[str, Any]):
    """A dictionary that cannot change, as all parts of a configuration."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a configuration cannot be changed in place; use mpiswarm.override")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


@brief()
@dataclass(frozen=True)
class Curve:
    """A strength that depends on distance: linear between the points (r, value), constant beyond them."""

    r: tuple[float, ...]
    value: tuple[float, ...]

    def __post_init__(self) -> None:
        _settle_knots(self, "r")


@brief()
@dataclass(frozen=True)
class Schedule:
    """A parameter that changes in time: linear between the points (t, value), constant beyond them."""

    t: tuple[float, ...]
    value: tuple[float, ...]

    def __post_init__(self) -> None:
        _settle_knots(self, "t")

    def at(self, t: ArrayLike) -> FloatArray:
        """Return the value at the times `t`, in their shape."""
        return _interpolate(t, self.t, self.value)


def _settle_knots(line: Curve | Schedule, axis: str) -> None:
    knots, value = checks.numbers(axis, getattr(line, axis)), checks.numbers("value", line.value)
    settle(line, **{axis: knots}, value=value)
    if len(knots) != len(value) or not knots:
        raise InputError(
            f"{axis} and value must be equally long and not empty; they have {len(knots)} and "
            f"{len(value)} entries"
        )
    if knots[0] < 0 or any(a >= b for a, b in pairwise(knots)):
        raise InputError(f"{axis} must start at 0 or above and rise strictly; got {list(knots)}")


def _interpolate(x: ArrayLike, knots: ArrayLike, values: ArrayLike) -> FloatArray:
    """As np.interp, whose last bit depends on whether its compiler fused a product and a sum."""
    knots, values = np.asarray(knots), np.asarray(values)
    inside = np.clip(np.asarray(x, dtype=np.float64), knots[0], knots[-1])
    left = np.searchsorted(knots, inside, side="right") - 1
    slopes = np.append(np.diff(values) / np.maximum(np.diff(knots), 1e-270), 0.0)
    return np.asarray(slopes[left] * (inside - knots[left]) + values[left])


def strength_at(mu: float | Curve, r: ArrayLike) -> FloatArray:
    """Return mu(r), in the shape of `r`, for a constant or a curve."""
    if isinstance(mu, Curve):
        return _interpolate(r, mu.r, mu.value)
    if isinstance(mu, Schedule | Mapping) or mu is None:
        raise InputError(f"this strength is not one number or curve, but {mu!r}; choose a time or a species")
    return np.full(np.shape(r), float(mu))


def checked(
    key: str, value: object, check: Callable[[str, object], float], lines: tuple[type, ...], levels: int
) -> Value:
    """Return a parameter in its normal form.

    Its numbers pass `check`, it may be one of the kinds in `lines`, and it has up to `levels` of species.
    """
    if isinstance(value, Mapping) and value.keys() & {"r", "t", "value"}:
        value = _line(key, value)
    if isinstance(value, Curve | Schedule):
        if not isinstance(value, lines):
            varies = "with distance" if isinstance(value, Curve) else "in time"
            raise InputError(f"{key} cannot vary {varies}; give a number")
        for number in value.value:
            check(key, number)
        return value
    if isinstance(value, Mapping):
        if not levels or not value:
            raise InputError(f"{key} cannot differ between species; give a number")
        return Table(
            {label(key, k): checked(f"{key}.{k}", v, check, lines, levels - 1) for k, v in value.items()}
        )
    if isinstance(value, list | tuple) and Curve in lines:
        raise InputError(f"{key} must be a number or {{ r = [...], value = [...] }}; got {value!r}")
    return check(key, value)


def _line(key: str, table: Mapping[str, Any]) -> Curve | Schedule:
    if set(table) not in ({"r", "value"}, {"t", "value"}):
        raise InputError(
            f"{key} must be a number, {{ r = [...], value = [...] }} or {{ t = [...], value = [...] }}; "
            f"got {table!r}"
        )
    try:
        return Curve(**table) if "r" in table else Schedule(**table)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def label(key: str, name: object) -> str:
    """Return the name of a species or an observable, which becomes part of keys and of HDF5 paths."""
    if not isinstance(name, str) or len(name) > 64 or not _LABEL.fullmatch(name):
        raise InputError(f"{key}: {name!r} cannot be a name; use up to 64 letters, digits, _ and -")
    if name in ("r", "t", "value", "step", "time", *ORDERS):
        raise InputError(f"{key}: the name {name} is taken; choose another")
    return name


def leaves(key: str, value: Value) -> Iterator[tuple[str, Value]]:
    """Yield the whole key and the value of every number, curve and schedule in a parameter."""
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from leaves(f"{key}.{name}", item)
    elif value is not None:
        yield key, value


def check_species(key: str, value: Value, names: tuple[str, ...]) -> None:
    """Refuse a table that does not name exactly these species."""
    if not isinstance(value, Mapping):
        return
    if not names:
        raise InputError(f"{key} differs between species, but there are none; add system.species")
    for name in value.keys() - set(names):
        raise InputError(f"{key}.{name} names no species; {checks.suggestion(name, names)}")
    for name in names:
        if name not in value:
            raise InputError(f"{key}.{name} is missing; give a value for each of {', '.join(names)}")
        check_species(f"{key}.{name}", value[name], names)
