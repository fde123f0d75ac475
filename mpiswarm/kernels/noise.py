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
from mpiswarm.kernels.elementary import direction, normal_radius
from mpiswarm.kernels.layout import PACK
from mpiswarm.kernels.vectors import I32, I64, Array, Value, loop
from mpiswarm.kernels.vectors.processor import register_lanes
from mpiswarm.kernels.vectors.program import Packed, Program, compiled
from mpiswarm.kernels.vectors.values import joined

# Releases up to 0.2 drew their kicks from stream 0. A run that one of them began must not meet those again.
POSITION_STREAM, HEADING_STREAM, NOISE_STREAM = 1, 2, 3
STEPS_A_DRAW = 4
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


def draw_normals(ids: Array, count: Value, key: Value, draw: Value, into: list[Array]) -> None:
    """Give each id, and up to 15 more, a standard normal in each of four float32 arrays, by Box and Muller.

    Short loops let the processor overlap more of their long dependency chains than one loop would.
    """
    lanes, words = register_lanes(), [array.viewed(I32) for array in into]
    counter = draw, draw >> 32, Value.constant(NOISE_STREAM, I64)
    for i in loop(0, count, 2 * lanes):
        halves = [philox((ids.load(i + at, lanes).to(I64), *counter), key) for at in (0, lanes)]
        for array, *parts in zip(words, *halves, strict=True):
            array[i] = joined(parts).to(I32)
    for i in loop(0, count, 2 * lanes):
        for k in (0, 2):
            into[k][i] = normal_radius(words[k].load(i, 2 * lanes))
    for i in loop(0, count, 2 * lanes):
        for k in (0, 2):
            radius, (cos, sin) = into[k].load(i, 2 * lanes), direction(words[k + 1].load(i, 2 * lanes))
            into[k][i], into[k + 1][i] = radius * cos, radius * sin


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
        zero = Value.constant(0, I64)
        for i in loop(0, count, PACK):
            a, b, c, d = philox((room.ids.load(i, PACK).to(I64), zero, zero, stream), key)
            room.first[i], room.second[i] = _uniform(a, b), _uniform(c, d)

    return compiled("draw", lambda: Program(_Draw, draw, 3), 3)
