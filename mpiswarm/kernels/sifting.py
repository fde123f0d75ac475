"""The two innermost loops of listing pairs, as vector code that numba's kernels can call."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mpiswarm.kernels.layout import PACK
from mpiswarm.kernels.vectors import I32, I64, Array, Value, bits_of, lane_numbers, loop, where
from mpiswarm.kernels.vectors.values import builder, recording, shuffle


def _for_numba(body: Callable[..., Value], *arguments: Any) -> Any:
    """Return an intrinsic's signature and code, for arrays of uint32 and whole numbers."""
    kinds = [kind if isinstance(kind, types.Array) else types.int64 for kind in arguments]

    def emit(context: Any, code: Any, _: Any, values: Any) -> Any:
        with recording(code):
            return body(
                *(
                    Value(x)
                    if kind == types.int64
                    else Array(context.make_array(kind)(context, code, x).data, I32)
                    for kind, x in zip(kinds, values, strict=True)
                )
            ).ir

    return types.int64(*kinds), emit


def _append_near(
    found: Array, used: Value, points: Array, at: Value, stop: Value, centre: Value, limit: Value
) -> Value:
    shorts = ir.VectorType(ir.IntType(16), 2 * PACK)
    others, own = (
        Value(builder().bitcast(x.ir, shorts)) for x in (points.load(at, PACK), centre.to(I32).spread(PACK))
    )
    apart = (others - own).to(I32, signed=True)
    squares = apart * apart
    distance = shuffle(squares, squares, range(0, 2 * PACK, 2)) + shuffle(
        squares, squares, range(1, 2 * PACK, 2)
    )
    near = Value(builder().icmp_unsigned("<", distance.ir, limit.to(I32).spread(PACK).ir))
    return found.append_bits(used, bits_of(near & (lane_numbers(PACK, I32) + at.to(I32) < stop.to(I32))), at)


@intrinsic
def append_near(
    _: Any, found: Any, used: Any, points: Any, at: Any, stop: Any, centre: Any, limit: Any
) -> Any:
    """Append to found[:used] each j in [at, min(at + PACK, stop)) with |points[j] - centre|² < limit.

    A point is two 16-bit coordinates that wrap round. Returns the new `used`, and writes `PACK` entries.
    """
    return _for_numba(_append_near, found, used, points, at, stop, centre, limit)


def _deal(
    owners: Array,
    firsts: Array,
    found: Array,
    partners: Array,
    pack: Value,
    start: Value,
    first: Value,
    width: Value,
    lanes: Value,
) -> Value:
    places = [(owners[pack + lane].to(I64) >> 2) - start for lane in range(PACK)]
    begins = [firsts[place] for place in places]
    counts = Value.of_lanes([firsts[place + 1] for place in places]) - Value.of_lanes(begins)
    lists, own = [found.after(begin) for begin in begins], owners.load(pack, PACK)
    half = PACK // 2
    for k in loop(0, width):
        partner = where(counts > k.to(I32), Value.of_lanes([row[k] for row in lists]) << 2, own)
        for at, low in ((first, 0), (first + where(lanes < PACK, width * half, half), half)):
            partners[at + k * lanes] = shuffle(partner, partner, range(low, low + half))
    return width


@intrinsic
def deal(
    _: Any,
    owners: Any,
    firsts: Any,
    found: Any,
    partners: Any,
    pack: Any,
    start: Any,
    first: Any,
    width: Any,
    lanes: Any,
) -> Any:
    """Interleave the partners of owners[pack : pack + PACK] into `width` vectors, from partners[first] on.

    `start` is the block's first row. It reads up to `width` entries past a row's own in `found`.
    """
    return _for_numba(_deal, owners, firsts, found, partners, pack, start, first, width, lanes)
