"""Compilation on first use, with a cache that suits read-only installs and many processes at once."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba

from mpiswarm.bridge import cache_folder, caching_in

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


def inner(function: _Function) -> _Function:
    """Compile a function that only compiled functions call."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def compiled(function: _Function) -> _Function:
    """Compile a function when Python first calls it, so that a command pays only for the loops it uses."""

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return _build(function, tuple(map(numba.typeof, arguments)))(*arguments)

    return cast(_Function, call)


@cache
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
