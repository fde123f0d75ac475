"""Numbers and vectors of numbers inside a kernel, with Python's operators lane by lane."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NoReturn, TypeAlias

from llvmlite import ir

F64, F32, I64, I32, BIT = ir.DoubleType(), ir.FloatType(), ir.IntType(64), ir.IntType(32), ir.IntType(1)
Operand: TypeAlias = "Value | float"

_BUILDER: ContextVar[Any] = ContextVar("builder")
builder = _BUILDER.get


@contextmanager
def recording(into: Any) -> Iterator[None]:
    """Send all operations in the block to an `ir.IRBuilder`."""
    token = _BUILDER.set(into)
    try:
        yield
    finally:
        _BUILDER.reset(token)


def _operator(on_reals: str, on_integers: str, swapped: bool = False) -> Any:
    def operate(self: "Value", other: Operand) -> "Value":
        a, b = alike(self, other)[:: -1 if swapped else 1]
        if not (instruction := on_reals if a.is_real else on_integers):
            raise TypeError(f"{on_reals or on_integers} is not defined for {a.kind}")
        return Value(getattr(builder(), instruction)(a.ir, b.ir))

    return operate


def _comparison(sign: str) -> Any:
    def compare(self: "Value", other: Operand) -> "Value":
        a, b = alike(self, other)
        return Value((builder().fcmp_ordered if a.is_real else builder().icmp_signed)(sign, a.ir, b.ir))

    return compare


class Value:
    """A number or a vector of `lanes` numbers of one `kind`. Integers wrap round, and shift as unsigned."""

    def __init__(self, value: Any) -> None:
        self.ir = value
        vector = isinstance(value.type, ir.VectorType)
        self.kind = value.type.element if vector else value.type
        self.lanes: int = value.type.count if vector else 0
        self.is_real = self.kind in (F64, F32)

    @classmethod
    def constant(cls, number: float, kind: Any, lanes: int = 0) -> "Value":
        """Return a number in every lane."""
        if kind in (F64, F32):
            number = float(number)
        elif not isinstance(number, int):
            raise TypeError(f"{number} does not mix with integers")
        return cls(ir.Constant(typed(kind, lanes), [number] * lanes if lanes else number))

    @classmethod
    def of_lanes(cls, lanes: list["Value"]) -> "Value":
        """Return the vector of some numbers."""
        vector = ir.Constant(typed(lanes[0].kind, len(lanes)), None)
        for number, lane in enumerate(lanes):
            vector = builder().insert_element(vector, lane.ir, I32(number))
        return cls(vector)

    __add__, __radd__ = _operator("fadd", "add"), _operator("fadd", "add", True)
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", True)
    __mul__, __rmul__ = _operator("fmul", "mul"), _operator("fmul", "mul", True)
    __truediv__, __rtruediv__ = _operator("fdiv", ""), _operator("fdiv", "", True)
    __floordiv__, __mod__ = _operator("", "udiv"), _operator("", "urem")
    __and__, __or__, __xor__ = _operator("", "and_"), _operator("", "or_"), _operator("", "xor")
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "lshr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))

    def __neg__(self) -> "Value":
        return Value(builder().fneg(self.ir)) if self.is_real else 0 - self

    def __invert__(self) -> "Value":
        return self ^ -1

    def __abs__(self) -> "Value":
        return _on_reals("fabs", self)

    def __bool__(self) -> NoReturn:
        raise TypeError("this value is known only when the kernel runs; use `where` or `when`")

    def spread(self, lanes: int) -> "Value":
        """Return a single number in every lane, and a vector as it is."""
        if self.lanes or not lanes:
            return self
        single = builder().insert_element(ir.Constant(typed(self.kind, 1), None), self.ir, I32(0))
        return shuffle(Value(single), Value(single), [0] * lanes)

    def lane(self, number: int) -> "Value":
        """Return one lane."""
        return Value(builder().extract_element(self.ir, I32(number)))

    def bits(self) -> "Value":
        """Return the bits of reals as integers, or the reals that have these bits."""
        kind = {F64: I64, F32: I32, I64: F64, I32: F32}[self.kind]
        return Value(builder().bitcast(self.ir, typed(kind, self.lanes)))

    def to(self, kind: Any, *, signed: bool = False) -> "Value":
        """Return the numbers as another kind. Reals become integers by dropping their fraction."""
        if kind == self.kind:
            return self
        if self.is_real:
            instruction = {F64: "fpext", F32: "fptrunc"}.get(kind, "fptosi")
        elif kind in (F64, F32):
            instruction = "sitofp"
        else:
            instruction = "trunc" if kind.width < self.kind.width else "sext" if signed else "zext"
        return Value(getattr(builder(), instruction)(self.ir, typed(kind, self.lanes)))


def typed(kind: Any, lanes: int) -> Any:
    """Return LLVM's type for so many lanes; 0 means a single number."""
    return ir.VectorType(kind, lanes) if lanes else kind


def alike(*operands: Operand, lanes: int = 0) -> list[Value]:
    """Return the operands as values of one type."""
    values = [operand for operand in operands if isinstance(operand, Value)]
    kind = values[0].kind if values else F64 if any(isinstance(x, float) for x in operands) else I64
    lanes = max([lanes, *(value.lanes for value in values)])
    if any(value.kind != kind or value.lanes not in (0, lanes) for value in values):
        raise TypeError(f"{' and '.join(str(value.ir.type) for value in values)} do not mix")
    return [x.spread(lanes) if isinstance(x, Value) else Value.constant(x, kind, lanes) for x in operands]


def call(name: str, result: Any, *arguments: Any) -> Any:
    """Call one of LLVM's intrinsic functions."""
    module = builder().module
    if name not in module.globals:
        ir.Function(module, ir.FunctionType(result, [argument.type for argument in arguments]), name)
    return builder().call(module.globals[name], arguments)


def _on_reals(name: str, *operands: Operand) -> Value:
    values = alike(*operands)
    first = values[0]
    suffix = f"{f'v{first.lanes}' if first.lanes else ''}f{64 if first.kind == F64 else 32}"
    return Value(call(f"llvm.{name}.{suffix}", first.ir.type, *(value.ir for value in values)))


def fma(a: Operand, b: Operand, c: Operand) -> Value:
    """Return a b + c, rounded once. Processors without the instruction get the same from the C library."""
    return _on_reals("fma", a, b, c)


def sqrt(x: Value) -> Value:
    """Return the square root."""
    return _on_reals("sqrt", x)


def floor(x: Value) -> Value:
    """Return the largest whole number not above x."""
    return _on_reals("floor", x)


def rint(x: Value) -> Value:
    """Return the nearest whole number."""
    return _on_reals("rint", x)


def fence(x: Value) -> Value:
    """Return x, and stop LLVM from merging the shuffles before and after it, which can make more of them."""
    return _on_reals("arithmetic.fence", x)


equal = _comparison("==")


def where(mask: Value, yes: Operand, no: Operand) -> Value:
    """Return `yes` in the lanes where `mask` holds, and `no` in the others."""
    a, b = alike(yes, no, lanes=mask.lanes)
    return Value(builder().select(mask.ir, a.ir, b.ir))


def shuffle(a: Value, b: Value, lanes: Iterable[int]) -> Value:
    """Pick lanes from the concatenation of `a` and `b`."""
    picks = list(lanes)
    return Value(builder().shuffle_vector(a.ir, b.ir, ir.Constant(typed(I32, len(picks)), picks)))


def joined(parts: list[Value]) -> Value:
    """Return the concatenation of 1, 2, 4 or 8 vectors."""
    while len(parts) > 1:
        parts = [shuffle(a, b, range(2 * a.lanes)) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def pick(entries: list[Value], index: Value) -> Value:
    """Return entries[index % 16] for eight lanes, in one instruction of AVX-512."""
    low, high = Value.of_lanes(entries[:8]), Value.of_lanes(entries[8:])
    name = f"llvm.x86.avx512.vpermi2var.{'pd.512' if low.kind == F64 else 'ps.256'}"
    return Value(call(name, low.ir.type, low.ir, index.ir, high.ir))


def lane_numbers(lanes: int, kind: Any = I64) -> Value:
    """Return 0, 1, .. in the lanes."""
    return Value(ir.Constant(typed(kind, lanes), list(range(lanes))))


def bits_of(mask: Value) -> Value:
    """Return a mask as an integer, with lane k in bit k."""
    return Value(builder().bitcast(mask.ir, ir.IntType(mask.lanes))).to(I64)
