"""Compilation on first use, with a cache that suits read-only installs and many processes at once."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from mpiswarm.bridge import announce, cache_folder, caching_in

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


def inner(function: _Function) -> _Function:
    """Compile a function that only compiled functions call."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def compiled(function: _Function) -> _Function:
    """Compile a function when Python first calls it, so that a command pays only for the loops it uses."""
    built: dict[tuple[Any, ...], Any] = {}

    @wraps(function)
    def call(*arguments: Any) -> Any:
        kinds = tuple(map(_kind, arguments))
        if kinds not in built:
            built[kinds] = _build(function, tuple(map(numba.typeof, arguments)))
        return built[kinds](*arguments)

    return cast(_Function, call)


def _kind(value: Any) -> Any:
    """Return all that numba's type of a value depends on. Finding that type would outlast a small loop."""
    if type(value) is np.ndarray:
        return value.dtype, value.ndim, value.flags.num
    if type(value) is float or (type(value) is int and abs(value) < 2**63):
        return type(value)
    return numba.typeof(value)


class _Announcer(event.Listener):
    """Hears of each function that numba compiles, but not of those that it loads from the cache."""

    def on_start(self, _: event.Event) -> None:
        announce("the analysis' loops for this processor")

    def on_end(self, _: event.Event) -> None:
        return


@cache
@event.install_listener("numba:compile", _Announcer())
def _build(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    if folder := cache_folder():
        with caching_in(folder):
            try:
                return numba.njit(signature, cache=True, **_OPTIONS)(function)
            except Exception:  # a full disk or a damaged cache must not stop the work; other errors recur
                with suppress(OSError):
                    for damaged in folder.rglob(f"loops.{function.__name__}-*"):
                        damaged.unlink()
    return numba.njit(signature, **_OPTIONS)(function)
