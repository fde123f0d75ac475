"""Moving values to and from C-contiguous arrays. Nothing here checks bounds."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from mpiswarm.kernels.vectors.control import allocate
from mpiswarm.kernels.vectors.processor import register_lanes
from mpiswarm.kernels.vectors.values import (
    F32,
    F64,
    I32,
    I64,
    Operand,
    Value,
    alike,
    builder,
    call,
    fence,
    joined,
    shuffle,
    typed,
)

_BYTE = ir.IntType(8)
# Row m lists the set bits of m.
_SET_BITS = bytes(bit for m in range(256) for bit in sorted(range(8), key=lambda bit: ~m >> bit & 1))


class Array:
    """Numbers of one `kind` in memory, addressed by element whatever the array's shape.

    A `constant` array does not change while the function runs, so its loads may be merged and leave loops.
    """

    def __init__(self, pointer: Any, kind: Any, *, constant: bool = False) -> None:
        self.kind, self._constant = kind, constant
        self._size = 8 if kind in (F64, I64) else 1 if kind == _BYTE else 4
        self._pointer = builder().bitcast(pointer, _BYTE.as_pointer())

    @classmethod
    def at(cls, address: Value, kind: Any) -> "Array":
        """Return the array that begins at an address."""
        return cls(builder().inttoptr(address.ir, _BYTE.as_pointer()), kind)

    @property
    def address(self) -> Value:
        """Where the array begins, as an integer."""
        return Value(builder().ptrtoint(self._pointer, I64))

    def after(self, at: Operand, size: int | None = None) -> "Array":
        """Return the array that begins `at` elements on, or so many times `size` bytes."""
        offset = alike(at)[0].to(I64) * (size or self._size)
        return Array(builder().gep(self._pointer, [offset.ir]), self.kind, constant=self._constant)

    def viewed(self, kind: Any, *, constant: bool = False) -> "Array":
        """Return the same memory as another kind of number."""
        return Array(self._pointer, kind, constant=constant)

    def load(self, at: Operand = 0, lanes: int = 0) -> Value:
        """Return array[at : at + lanes], or with no lanes array[at]."""
        value = builder().load(self._at(at, lanes), align=self._size)
        if self._constant:
            value.set_metadata("invariant.load", builder().module.add_metadata([]))
        return Value(value)

    def store(self, at: Operand, value: Operand) -> None:
        """Set array[at], and with a vector the elements after it."""
        value = value.to(self.kind) if isinstance(value, Value) else Value.constant(value, self.kind)
        builder().store(value.ir, self._at(at, value.lanes), self._size)

    __getitem__, __setitem__ = load, store

    def columns(self, row: Operand, lanes: int, width: int) -> list[Value]:
        """Return the columns of `lanes` rows of `width` elements, from `row` on."""
        whole = self.load(row * width, lanes * width)
        return [shuffle(whole, whole, range(column, lanes * width, width)) for column in range(width)]

    def set_columns(self, row: Operand, columns: list[Value]) -> None:
        """Set the rows from `row` on."""
        width, lanes, half = len(columns), columns[0].lanes, len(columns) // 2
        picks = (column * lanes + lane for lane in range(lanes) for column in range(width))
        self.store(row * width, shuffle(joined(columns[:half]), joined(columns[half:]), picks))

    def gather_rows(self, starts: Sequence[Value]) -> list[Value]:
        """Return the four columns of the rows that begin at the elements `starts`, one row to a lane."""
        rows = [self.after(start) for start in starts]
        if self.kind == F32:
            return _transposed_singles([row.load(0, 4) for row in rows])
        if len(rows) == 8 == register_lanes():
            return _transposed_doubles([row.load(0, 4) for row in rows])
        return [column for at in (0, 2) for column in _transposed_pairs([row.load(at, 2) for row in rows])]

    def gather(self, index: Value) -> Value:
        """Return array[index]."""
        return Value.of_lanes([self[index.lane(lane)] for lane in range(index.lanes)])

    def append_bits(self, used: Value, bits: Value, first: Value) -> Value:
        """Append first + k for each bit k set in a byte, and return the new `used`. It writes 8 entries."""
        module = builder().module
        if "set_bits" not in module.globals:
            table = ir.GlobalVariable(module, ir.ArrayType(_BYTE, len(_SET_BITS)), "set_bits")
            table.global_constant, table.linkage = True, "internal"
            table.initializer = ir.Constant(table.value_type, bytearray(_SET_BITS))
        self.store(used, Array(module.globals["set_bits"], _BYTE).load(bits * 8, 8).to(I32) + first.to(I32))
        return used + Value(builder().ctpop(bits.ir))

    def prefetch(self, at: Operand) -> None:
        """Ask for the cache line of an element, which may lie beyond the array."""
        call("llvm.prefetch.p0", ir.VoidType(), self.after(at)._pointer, I32(0), I32(3), I32(1))

    def _at(self, at: Operand, lanes: int) -> Any:
        return builder().bitcast(self.after(at)._pointer, typed(self.kind, lanes).as_pointer())


def stack(kind: Any, count: int) -> Array:
    """Return room for some numbers, for as long as the function runs."""
    room = allocate(ir.ArrayType(kind, count))
    room.align = 64
    return Array(room, kind)


def _interleaved(a: Value, b: Value, group: int, width: int) -> list[Value]:
    """Zip `width` lanes of each at a time within groups of lanes; return the groups' low and high halves."""
    return [
        shuffle(
            a,
            b,
            (
                side + start + at + k
                for start in range(half, a.lanes, group)
                for at in range(0, group // 2, width)
                for side in (0, a.lanes)
                for k in range(width)
            ),
        )
        for half in (0, group // 2)
    ]


def _transposed_pairs(rows: list[Value]) -> list[Value]:
    """Even and odd rows are joined apart, so that no shuffle crosses 128 bits."""
    return _interleaved(joined(rows[::2]), joined(rows[1::2]), 2, 1)


def _transposed_doubles(rows: list[Value]) -> list[Value]:
    """Whole rows halve the loads, which pays where wide shuffles are cheap."""
    twos = [fence(joined([rows[k], rows[k + 2]])) for k in (0, 1, 4, 5)]
    low, high = ([fence(half) for half in _interleaved(twos[k], twos[k + 1], 2, 1)] for k in (0, 2))
    picks = ([lane + side for lane in range(first, 16, 4) for side in (0, 1)] for first in (0, 2))
    return [shuffle(low[k], high[k], lanes) for lanes in picks for k in (0, 1)]


def _transposed_singles(rows: list[Value]) -> list[Value]:
    twos = [fence(joined([rows[k], rows[k + 4]])) for k in range(4)]
    low, high = ([fence(half) for half in _interleaved(twos[k], twos[k + 1], 4, 1)] for k in (0, 2))
    return [column for k in (0, 1) for column in _interleaved(low[k], high[k], 4, 2)]
