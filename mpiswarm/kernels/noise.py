"""Random numbers as a function of (key, particle id, counter) alone.

The generator is Philox4x32-10 of Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3"
(2011). Its counter is (id, draw, draw >> 32, stream).
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mpiswarm.frame import FloatArray
from mpiswarm.kernels.compiling import Floats, Indices
from mpiswarm.kernels.elementary import TWO_PI, cos_sin, normal_radius
from mpiswarm.kernels.layout import PACK
from mpiswarm.kernels.vectors import I64, Array, Value, loop
from mpiswarm.kernels.vectors.program import Packed, Program, compiled

NOISE_STREAM, POSITION_STREAM, HEADING_STREAM = 0, 1, 2
_WORD = 0xFFFFFFFF


def philox(words: tuple[Any, ...], key: Any) -> tuple[Any, ...]:
    """Return four random words for four counter words. Only the low 32 bits of each count."""
    for number in range(10):
        a, b = (words[0] & _WORD) * 0xD2511F53, (words[2] & _WORD) * 0xCD9E8D57
        k0, k1 = key + number * 0x9E3779B9, (key >> 32) + number * 0xBB67AE85
        words = (b >> 32) ^ (words[1] ^ k0), b, (a >> 32) ^ (words[3] ^ k1), a
    return words


def _uniform(high: Value, low: Value) -> Value:
    """Return 52 random bits as a number in [0, 1)."""
    return (((high << 32 | low & _WORD) >> 12) | 0x3FF0000000000000).bits() - 1.0


def _fill_uniform(
    ids: Array, count: Value, key: Value, draw: Value, stream: Value, into: list[Array]
) -> None:
    for i in loop(0, count, PACK):
        a, b, c, d = philox((ids.load(i, PACK).to(I64), draw, draw >> 32, stream), key)
        into[0][i], into[1][i] = _uniform(a, b), _uniform(c, d)


def draw_normals(ids: Array, count: Value, key: Value, draw: Value, now: Array, later: Array) -> None:
    """Give each id two standard normals, by Box and Muller.

    Short loops let the processor overlap more of their long dependency chains than one loop would.
    """
    _fill_uniform(ids, count, key, draw, Value.constant(NOISE_STREAM, I64), [now, later])
    for i in loop(0, count, PACK):
        now[i] = normal_radius(now.load(i, PACK))
    for i in loop(0, count, PACK):
        radius, (cos, sin) = now.load(i, PACK), cos_sin(later.load(i, PACK) * TWO_PI)
        now[i], later[i] = radius * cos, radius * sin


class _Draw(NamedTuple):
    ids: Indices
    first: Floats
    second: Floats


def draw_uniforms(first: int, stop: int, key: int, stream: int) -> FloatArray:
    """Return two numbers in [0, 1) for each id in [first, stop), as (2, ids)."""
    ids = np.arange(first, stop + (first - stop) % PACK).astype(np.uint32)
    uniform, packed = np.empty((2, len(ids))), Packed(_Draw)
    packed.set(ids=ids, first=uniform[0], second=uniform[1])
    _drawing()(packed.address, len(ids), key, stream)
    return uniform[:, : stop - first]


@cache
def _drawing() -> Callable[..., None]:
    def draw(room: Any, count: Value, key: Value, stream: Value) -> None:
        _fill_uniform(room.ids, count, key, Value.constant(0, I64), stream, [room.first, room.second])

    return compiled("draw", lambda: Program(_Draw, draw, 3), 3)
