"""Random numbers as a function of (seed, particle id, counter) alone.

The generator is Philox4x32-10 of Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3"
(2011). Its key is the seed, and its counter is (id, draw, draw >> 32, stream).
"""

from mpiswarm.kernels.compiling import Floats, Indices, inline, kernel, signed
from mpiswarm.kernels.elementary import TWO_PI, cos_sin, log
from mpiswarm.kernels.simd import LANES, Ints, Reals, as_ints, as_reals, load, spread, sqrt, store

NOISE_STREAM, POSITION_STREAM, HEADING_STREAM = 0, 1, 2
_WORD = 0xFFFFFFFF

Words = tuple[Ints, Ints, Ints, Ints]


@inline
def _round(words: Words, seed: int, number: int) -> Words:
    a, b = (words[0] & _WORD) * 0xD2511F53, (words[2] & _WORD) * 0xCD9E8D57
    k0, k1 = seed + number * 0x9E3779B9, (seed >> 32) + number * 0xBB67AE85
    return (b >> 32) ^ (words[1] ^ k0), b, (a >> 32) ^ (words[3] ^ k1), a


@inline
def _five_rounds(words: Words, seed: int, first: int) -> Words:
    """Written out, because LLVM would keep a loop and spread the keys anew in each round."""
    words = _round(_round(_round(words, seed, first), seed, first + 1), seed, first + 2)
    return _round(_round(words, seed, first + 3), seed, first + 4)


@inline
def philox(counter: Words, seed: int) -> Words:
    """Return four random words for four counter words. Only the low 32 bits of each lane count."""
    return _five_rounds(_five_rounds(counter, seed, signed(0)), seed, signed(5))


@inline
def _uniform(high: Ints, low: Ints) -> Reals:
    """Return 52 random bits as a number in [0, 1)."""
    return as_reals(((high << 32 | low & _WORD) >> 12) | as_ints(spread(1.0))) - 1.0


@inline
def _fill_uniform(
    ids: Indices, start: int, stop: int, seed: int, draw: int, stream: int, first: Floats, second: Floats
) -> None:
    for i in range(start, stop, LANES):
        a, b, c, d = philox((load(ids, i), spread(draw), spread(draw >> 32), spread(stream)), seed)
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
