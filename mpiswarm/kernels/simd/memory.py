"""Moving vectors to and from C-contiguous arrays. Nothing here checks bounds."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mpiswarm.kernels.simd.vectors import (
    I32,
    INTS,
    LANES,
    LLVM,
    REALS,
    Vector,
    as_bits,
    call,
    repeat,
    shuffle,
)

_I64 = ir.IntType(64)
_EIGHT_INDICES, _EIGHT_QUADRUPLED = types.UniTuple(types.int64, LANES), types.UniTuple(types.uint64, LANES)
# Two vectors seen as pairs of lanes: the first lanes of all pairs, and the second. One instruction each.
_FIRSTS = [lane + side for lane in range(0, LANES, 2) for side in (0, LANES)]
_SECONDS = [lane + 1 for lane in _FIRSTS]
# Row m lists the set bits of m.
_SET_BITS = np.array([sorted(range(8), key=lambda bit: ~m >> bit & 1) for m in range(256)], dtype=np.uint8)


class _Array:
    """An array argument, addressed by element whatever its shape."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self.builder, self.dtype = builder, kind.dtype
        self.data = context.make_array(kind)(context, builder, value).data
        self.element = context.get_data_type(kind.dtype)
        self.whole_vectors = "+avx512f" in context.codegen().magic_tuple()[2]  # A register holds all lanes.

    def pointer(self, at: Any, count: int, row: int = 1, column: int = 0) -> Any:
        offset = self.builder.add(self.builder.mul(at, _I64(row)), _I64(column))
        address = self.builder.gep(self.data, [offset], inbounds=True)
        return self.builder.bitcast(address, ir.VectorType(self.element, count).as_pointer())

    def read(self, at: Any, count: int, row: int = 1, column: int = 0) -> Any:
        return self.builder.load(self.pointer(at, count, row, column), align=self.dtype.bitwidth // 8)

    def write(self, value: Any, at: Any, row: int = 1, column: int = 0) -> None:
        self.builder.store(value, self.pointer(at, value.type.count, row, column), self.dtype.bitwidth // 8)

    def widened(self, value: Any) -> Any:
        return value if self.dtype.bitwidth == 64 else self.builder.zext(value, LLVM[INTS])

    def lanes(self, at: Any) -> list[Any]:
        return [self.builder.zext(self.single(self.builder.add(at, _I64(k))), _I64) for k in range(LANES)]

    def rows(self, kind: Any, indices: Any, width: int, count: int, column: int = 0) -> list[Any]:
        """Return pointers to `count` elements from `column` on, in the rows `indices` of `width` elements."""
        builder, size = self.builder, self.dtype.bitwidth // 8
        scale = size * width // (4 if kind == _EIGHT_QUADRUPLED else 1)
        first = builder.bitcast(builder.gep(self.data, [_I64(column)]), cgutils.voidptr_t)
        rows = (
            builder.gep(first, [builder.mul(at, _I64(scale))])
            for at in cgutils.unpack_tuple(builder, indices)
        )
        return [builder.bitcast(row, ir.VectorType(self.element, count).as_pointer()) for row in rows]

    def run_of_rows(self, at: Any, column: int) -> list[Any]:
        """Return pointers to two elements of `LANES` rows. Reals stand in rows of four, integers of two."""
        width = 4 if self.dtype == types.float64 else 2
        return [self.pointer(at, 2, width, k * width + column) for k in range(LANES)]

    def single(self, at: Any) -> Any:
        return self.builder.load(self.builder.gep(self.data, [at], inbounds=True))


def _on_array(result: Any, arguments: tuple[Any, ...], emit: Any) -> Any:
    """Define an intrinsic by `emit(builder, array, *others)`, which returns a list for a tuple."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        value = emit(builder, _Array(context, builder, arguments[0], values[0]), *values[1:])
        return context.make_tuple(builder, result, value) if isinstance(value, list) else value

    return result(*arguments), generate


def _vector_of(array: Any) -> Vector:
    return REALS if array.dtype == types.float64 else INTS


def _kept(builder: Any, vector: Any) -> Any:
    """Stop LLVM from merging the shuffles before and after this point, which here makes more of them."""
    fenced = call(
        builder, f"llvm.arithmetic.fence.v{LANES}f64", LLVM[REALS], builder.bitcast(vector, LLVM[REALS])
    )
    return builder.bitcast(fenced, vector.type)


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        lanes = range(2 * parts[0].type.count)
        parts = [shuffle(builder, a, b, lanes) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """array[at : at + LANES]."""
    return _on_array(_vector_of(array), (array, types.int64), lambda _, a, at: a.widened(a.read(at, LANES)))


@intrinsic
def store(_: Any, array: Any, at: Any, vector: Any) -> Any:
    """array[at : at + LANES] = vector."""

    def emit(builder: Any, a: _Array, at: Any, value: Any) -> None:
        a.write(value if array.dtype.bitwidth == 64 else builder.trunc(value, ir.VectorType(I32, LANES)), at)

    return _on_array(types.none, (array, types.int64, vector), emit)


def _two_columns(builder: Any, rows: list[Any]) -> list[Any]:
    """Load pairs of numbers. Even and odd rows are joined apart, so that no shuffle crosses 128 bits."""
    halves = [builder.load(row, align=8) for row in rows]
    even, odd = _joined(builder, halves[::2]), _joined(builder, halves[1::2])
    return [shuffle(builder, even, odd, _FIRSTS), shuffle(builder, even, odd, _SECONDS)]


def _four_columns(builder: Any, rows: list[Any]) -> list[Any]:
    """Load rows of four numbers whole. That halves the loads, and pays where wide shuffles are cheap."""
    loaded = [builder.load(row, align=8) for row in rows]
    twos = [_kept(builder, _joined(builder, [loaded[k], loaded[k + 2]])) for k in (0, 1, 4, 5)]
    halves = [
        [_kept(builder, shuffle(builder, twos[k], twos[k + 1], lanes)) for k in (0, 2)]
        for lanes in (_FIRSTS, _SECONDS)
    ]
    picks = ([lane + side for lane in range(first, 2 * LANES, 4) for side in (0, 1)] for first in (0, 2))
    return [shuffle(builder, low, high, lanes) for lanes in picks for low, high in halves]


def _short_rows(builder: Any, first: Any, second: Any) -> list[Any]:
    """Return two columns as `LANES` pairs of numbers."""
    pairs = [_kept(builder, shuffle(builder, first, second, lanes)) for lanes in (_FIRSTS, _SECONDS)]
    return [shuffle(builder, pairs[k % 2], pairs[k % 2], (k & ~1, k | 1)) for k in range(LANES)]


@intrinsic(prefer_literal=True)
def load_rows(_: Any, array: Any, at: Any, column: Any) -> Any:
    """Two columns, from the constant `column` on, of array[at : at + LANES]."""

    def emit(builder: Any, a: _Array, at: Any, _: Any) -> list[Any]:
        return _two_columns(builder, a.run_of_rows(at, column.literal_value))

    return _on_array(types.UniTuple(_vector_of(array), 2), (array, types.int64, column), emit)


@intrinsic(prefer_literal=True)
def store_rows(_: Any, array: Any, at: Any, column: Any, first: Any, second: Any) -> Any:
    """Set two columns, from the constant `column` on, of array[at : at + LANES]."""

    def emit(builder: Any, a: _Array, at: Any, _: Any, first: Any, second: Any) -> None:
        rows = a.run_of_rows(at, column.literal_value)
        for row, value in zip(rows, _short_rows(builder, first, second), strict=True):
            builder.store(value, row, 8)

    return _on_array(types.none, (array, types.int64, column, first, second), emit)


@intrinsic
def load_quadrupled(_: Any, array: Any, at: Any) -> Any:
    """array[at : at + LANES] // 4 for multiples of 4, as a tuple for `gather_rows` and `add_rows`.

    Addresses can be scaled by up to 8 for free, so the rows of such indices are found without arithmetic.
    """

    def emit(builder: Any, a: _Array, at: Any) -> list[Any]:
        return a.lanes(at)

    return _on_array(_EIGHT_QUADRUPLED, (array, types.int64), emit)


@intrinsic
def unpack(_: Any, vector: Any) -> Any:
    """The lanes of integers as a tuple."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        lanes = [builder.extract_element(values[0], I32(lane)) for lane in range(LANES)]
        return context.make_tuple(builder, _EIGHT_INDICES, lanes)

    return _EIGHT_INDICES(vector), emit


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Any:
    """array[indices]."""

    def emit(builder: Any, a: _Array, indices: Any) -> Any:
        value = ir.Constant(ir.VectorType(a.element, LANES), None)
        for lane, at in enumerate(cgutils.unpack_tuple(builder, indices)):
            value = builder.insert_element(value, a.single(at), I32(lane))
        return a.widened(value)

    return _on_array(_vector_of(array), (array, indices), emit)


@intrinsic
def gather_rows(_: Any, array: Any, indices: Any) -> Any:
    """The four columns of array[indices]."""

    def emit(builder: Any, a: _Array, rows: Any) -> list[Any]:
        if a.whole_vectors:
            return _four_columns(builder, a.rows(indices, rows, 4, 4))
        position, heading = (_two_columns(builder, a.rows(indices, rows, 4, 2, first)) for first in (0, 2))
        return position + heading

    return _on_array(types.UniTuple(REALS, 4), (array, indices), emit)


@intrinsic
def add_rows(_: Any, array: Any, indices: Any, first: Any, second: Any) -> Any:
    """array[indices] += (first, second) for rows of two integers, lane after lane, so indices may repeat."""

    def emit(builder: Any, a: _Array, rows: Any, first: Any, second: Any) -> None:
        for row, term in zip(a.rows(indices, rows, 2, 2), _short_rows(builder, first, second), strict=True):
            builder.store(builder.add(builder.load(row, align=8), term), row, 8)

    return _on_array(types.none, (array, indices, first, second), emit)


@intrinsic
def count_where(_: Any, array: Any, indices: Any, mask: Any) -> Any:
    """array[indices] += mask, lane after lane."""

    def emit(builder: Any, a: _Array, rows: Any, mask: Any) -> None:
        bits = builder.trunc(as_bits(builder, mask), I32)
        for lane, row in enumerate(a.rows(indices, rows, 1, 1)):
            address = builder.bitcast(row, I32.as_pointer())
            builder.store(
                builder.add(builder.load(address), builder.and_(builder.lshr(bits, I32(lane)), I32(1))),
                address,
            )

    return _on_array(types.none, (array, indices, mask), emit)


@intrinsic
def append_bits(_: Any, found: Any, used: Any, bits: Any, first: Any) -> Any:
    """Append first + k to found[:used] for each bit k set in a byte, and return the new `used`.

    It writes `LANES` entries, however few count.
    """

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _append(context, _Array(context, builder, found, values[0]), *values[1:])

    return types.int64(found, types.int64, types.int64, types.int64), emit


def _append(context: Any, found: _Array, used: Any, bits: Any, first: Any) -> Any:
    builder = found.builder
    table = context.insert_const_bytes(builder.module, _SET_BITS.tobytes(), "set_bits")
    table = builder.bitcast(table, ir.VectorType(ir.IntType(8), LANES).as_pointer())
    lanes = builder.zext(builder.load(builder.gep(table, [bits]), align=1), ir.VectorType(I32, LANES))
    found.write(builder.add(repeat(builder, builder.trunc(first, I32)), lanes), used)
    return builder.add(used, builder.ctpop(bits))


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Ask for the cache line of element `at`, which may lie beyond the array."""

    def emit(builder: Any, a: _Array, at: Any) -> None:
        address = builder.bitcast(builder.gep(a.data, [at]), cgutils.voidptr_t)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, I32(0), I32(3), I32(1))

    return _on_array(types.none, (array, types.int64), emit)


@intrinsic
def append_near(
    _: Any, found: Any, used: Any, points: Any, at: Any, stop: Any, centre: Any, limit: Any
) -> Any:
    """Append to found[:used] each j in [at, min(at + LANES, stop)) with |points[j] - centre|² < limit.

    A point is two 16-bit coordinates that wrap round. Returns the new `used`, and writes `LANES` entries.
    """

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        _, used, _, at, stop, centre, limit = values
        words, shorts = ir.VectorType(I32, LANES), ir.VectorType(ir.IntType(16), 2 * LANES)
        others = builder.bitcast(_Array(context, builder, points, values[2]).read(at, LANES), shorts)
        apart = builder.sub(others, builder.bitcast(repeat(builder, centre), shorts))
        apart = builder.sext(apart, ir.VectorType(I32, 2 * LANES))
        squares = builder.mul(apart, apart)
        distance = builder.add(*(shuffle(builder, squares, squares, range(k, 2 * LANES, 2)) for k in (0, 1)))
        base = repeat(builder, builder.trunc(at, I32))
        index = builder.add(base, ir.Constant(words, list(range(LANES))))
        near = builder.and_(
            builder.icmp_unsigned("<", distance, repeat(builder, limit)),
            builder.icmp_signed("<", index, repeat(builder, builder.trunc(stop, I32))),
        )
        return _append(context, _Array(context, builder, found, values[0]), used, as_bits(builder, near), at)

    whole, word = types.int64, types.uint32
    return whole(found, whole, points, whole, whole, word, word), emit
