"""Short reprs for configurations and results, so that one which ends a notebook's cell fills a few lines."""

import os
from collections.abc import Callable, Iterable, Mapping, Sized
from dataclasses import MISSING, Field, fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

_Class = TypeVar("_Class", bound=type)
LONGEST = 500
"""The most characters of a repr."""
_LONGEST_TEXT, _LONGEST_PART, _MOST_ITEMS, _DEEPEST = 80, 200, 6, 4


def brief(*names: str) -> Callable[[_Class], _Class]:
    """Give a dataclass a repr of the attributes `names`, or else of the fields that are set.

    An array shows its shape, and a long collection its length.
    """

    def decorate(cls: Any) -> Any:
        def __repr__(self: Any) -> str:
            texts = (_described(self, depth) for depth in range(_DEEPEST, -1, -1))
            return next((text for text in texts if len(text) <= LONGEST), None) or _cut(_described(self, 0))

        # On the class itself, where both `dataclass` and IPython's printer look first.
        cls.__repr__, cls._in_repr = __repr__, names
        return cls

    return decorate


def _described(owner: Any, depth: int) -> str:
    names = owner._in_repr or [f.name for f in fields(owner) if f.repr and not _is_unset(owner, f)]
    values = {name: getattr(owner, name) for name in names}
    # Arrays go last, since a repr that is too long loses its end.
    ordered = sorted(values, key=lambda name: isinstance(values[name], np.ndarray))
    return f"{type(owner).__name__}({', '.join(f'{name}={_text(values[name], depth)}' for name in ordered)})"


def _is_unset(owner: Any, field: Field[Any]) -> bool:
    value = getattr(owner, field.name)
    if field.default_factory is not MISSING:
        return isinstance(value, Sized) and not len(value)
    return value is field.default and not value


def _text(value: Any, depth: int) -> str:
    if isinstance(value, np.ndarray) and value.ndim:
        return f"<array {' x '.join(map(str, value.shape))}>"
    if isinstance(value, np.ndarray | np.generic):
        value = value.item()
    if isinstance(value, float | complex):
        return f"{value:.6g}"
    if isinstance(value, str | os.PathLike):
        return repr(_cut(str(value), _LONGEST_TEXT))
    if isinstance(value, Mapping):
        return _listed("{}", len(value), (f"{k!r}: {_text(v, depth - 1)}" for k, v in value.items()), depth)
    if isinstance(value, tuple | list):
        return _listed("()", len(value), (_text(item, depth - 1) for item in value), depth)
    if is_dataclass(value) and type(value).__str__ is not object.__str__:
        return str(value)
    if hasattr(type(value), "_in_repr"):
        return _described(value, depth - 1) if depth > 0 else f"{type(value).__name__}(...)"
    return _cut(repr(value), _LONGEST_PART)


def _listed(brackets: str, count: int, items: Iterable[str], depth: int) -> str:
    if count <= _MOST_ITEMS and depth >= 0 and len(text := ", ".join(items)) <= _LONGEST_PART:
        return brackets[0] + text + brackets[1]
    return f"<{count} item{'s' * (count != 1)}>"


def _cut(text: str, most: int = LONGEST) -> str:
    return text if len(text) <= most else f"{text[: most - 13]} ... {text[-8:]}"
