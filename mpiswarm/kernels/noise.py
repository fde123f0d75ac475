"""Random numbers as a function of (seed, particle id, counter) alone.

The generator is Philox4x32-10 of Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3"
(2011). Its key is the seed, and its counter is (id, draw, draw >> 32, stream).
"""

from mpiswarm.kernels.compiling import Floats, Indices, inline, kernel
from mpiswarm.kernels.elementary import TWO_PI, cos_sin, log
from mpiswarm.kernels.simd import LANES, Ints, Reals, as_ints, as_reals, load, spread, sqrt, store

NOISE_STREAM, POSITION_STREAM, HEADING_STREAM = 0, 1, 2
_WORD = 0xFFFFFFFF


@inline
def philox(c0: Ints, c1: Ints, c2: Ints, c3: Ints, seed: int) -> tuple[Ints, Ints, Ints, Ints]:
    """Return four random words for four counter words. Only the low 32 bits of each lane count."""
    k0, k1 = seed, seed >> 32
    for _ in range(10):
        a, b = (c0 & _WORD) * 0xD2511F53, (c2 & _WORD) * 0xCD9E8D57
        c0, c1, c2, c3 = (b >> 32) ^ c1 ^ k0, b, (a >> 32) ^ c3 ^ k1, a
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return c0, c1, c2, c3


@inline
def _uniform(high: Ints, low: Ints) -> Reals:
    """Return 52 random bits as a number in [0, 1)."""
    return as_reals(((high << 32 | low & _WORD) >> 12) | as_ints(spread(1.0))) - 1.0


@inline
def _fill_uniform(
    ids: Indices, start: int, stop: int, seed: int, draw: int, stream: int, first: Floats, second: Floats
) -> None:
    for i in range(start, stop, LANES):
        a, b, c, d = philox(load(ids, i), spread(draw), spread(draw >> 32), spread(stream), seed)
        store(first, i - start, _uniform(a, b))
        store(second, i, _uniform(c, d))


@inline
def draw_normals(
    ids: Indices, start: int, stop: int, seed: int, draw: int, now: Floats, later: Floats
) -> None:
    """Give each i in [start, stop) two standard normals, now[i - start] and later[i], by Box and Muller.

    Short loops let the processor overlap more of their long dependency chains than one loop would.
    """
    _fill_uniform(ids, start, stop, seed, draw, NOISE_STREAM, now, later)
    for i in range(0, stop - start, LANES):
        store(now, i, sqrt(log(1.0 - load(now, i)) * -2.0))
    for i in range(start, stop, LANES):
        radius = load(now, i - start)
        cos, sin = cos_sin(load(later, i) * TWO_PI)
        store(now, i - start, radius * cos)
        store(later, i, radius * sin)


@kernel
def draw_uniforms(ids: Indices, seed: int, stream: int, first: Floats, second: Floats) -> None:
    """Give each id two numbers in [0, 1). The arrays' length is a multiple of `LANES`."""
    _fill_uniform(ids, 0, len(ids), seed, 0, stream, first, second)
