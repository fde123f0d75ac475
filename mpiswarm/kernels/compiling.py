"""The decorators that compile kernels, and the annotations from which their signatures are read."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from mpiswarm.kernels.cache import announce, cache_folder, caching_in

F = TypeVar("F", bound=Callable[..., Any])

Floats = Annotated[NDArray[np.float64], types.float64[::1]]
Singles = Annotated[NDArray[np.float32], types.float32[::1]]
FloatRows = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Longs = Annotated[NDArray[np.int64], types.int64[::1]]
LongRows = Annotated[NDArray[np.int64], types.int64[:, ::1]]
IntRows = Annotated[NDArray[np.int32], types.int32[:, ::1]]
Indices = Annotated[NDArray[np.uint32], types.uint32[::1]]

# Casts inside kernels. An unsigned index spares numba's test for a negative one.
unsigned = cast(Callable[[Any], int], np.uint64)
signed = cast(Callable[[Any], int], np.int64)

# No fastmath: every operation is rounded as written, so that all processors give the same bits. Without
# numba's runtime there is no reference counting, and a kernel that allocated would not compile.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "nogil": True}
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


def inline(function: F) -> F:
    """Compile a piece of a kernel into each of its callers."""
    return cast(F, _for_kernels(function, forceinline=True))


def piece(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, _for_kernels(function))


def spliced(function: F) -> F:
    """Put a function's statements into its caller. numba compiles a piece again at each level of calls."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls, for the one signature that its annotations give."""
    hints = get_type_hints(function, include_extras=True)
    hints.pop("return")
    signature = tuple(_numba_type(hint) for hint in hints.values())
    if folder := cache_folder():
        with caching_in(folder):
            if not any(folder.rglob(f"*.{function.__name__}-*.nbi")):
                announce("the kernels for this processor")
            try:
                return cast(F, numba.njit(signature, cache=True, **_OPTIONS)(function))
            except Exception:  # a full disk or a damaged cache must not stop a run; other errors recur below
                _forget(function.__name__, folder)
    return cast(F, numba.njit(signature, **_OPTIONS)(function))


def unchecked(compiled: F) -> F:
    """Return a kernel without numba's check of its arguments' types, which takes longer than a small step."""
    (overload,) = cast(Any, compiled).overloads.values()
    return cast(F, overload.entry_point)


def _for_kernels(function: Any, **options: bool) -> Any:
    """numba would compile a function anew for each constant that it is called with."""
    compiled = numba.njit(no_cpython_wrapper=True, **options, **_OPTIONS)(function)
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
    return compiled


def _forget(name: str, folder: Path) -> None:
    with suppress(OSError):
        for stale in folder.rglob(f"*.{name}-*"):
            stale.unlink()


def _numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if hint in _SCALARS:
        return _SCALARS[hint]
    members = get_type_hints(hint, include_extras=True).values()
    return types.BaseTuple.from_types([_numba_type(member) for member in members], hint)
