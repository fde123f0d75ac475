"""Loops, branches and variables of the compiled code."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

from mpiswarm.kernels.vectors.values import I32, I64, Operand, Value, alike, builder


def allocate(kind: Any) -> Any:
    """Return room on the stack, which the function takes once, on entry."""
    entry = builder().function.entry_basic_block
    room = ir.AllocaInstr(entry, kind, None, "")
    entry.instructions.insert(0, room)
    builder().position_at_end(builder().block)
    return room


class Variable:
    """A value that changes inside a loop or a branch."""

    def __init__(self, first: Operand) -> None:
        (self._first,) = alike(first)
        self._room = allocate(self._first.ir.type)
        self.value = first

    @property
    def value(self) -> Any:
        return Value(builder().load(self._room))

    @value.setter
    def value(self, new: Operand) -> None:
        builder().store(alike(self._first, new)[1].ir, self._room)


@contextmanager
def when(condition: Value, *, rare: bool = False) -> Iterator[None]:
    """Run the block only if `condition` holds."""
    with builder().if_then(condition.ir, likely=False if rare else None):
        yield


def loop(start: Operand, stop: Operand, step: int = 1, *, plain: bool = False) -> Iterator[Value]:
    """Run the body of a `for` statement with each number of range(start, stop, step).

    A `plain` loop keeps its one counter, where LLVM would step a pointer for each array that it addresses.
    """
    at = Variable(start)
    with when(at.value < stop), forever() as leave_if:
        yield at.value
        at.value = hidden(at.value + step) if plain else at.value + step
        leave_if(at.value >= stop)


@contextmanager
def forever() -> Iterator[Callable[[Value], None]]:
    """Repeat the block until the function that it is given is called with a true condition."""
    code = builder()
    top, end = code.append_basic_block(), code.append_basic_block()
    code.branch(top)
    code.position_at_end(top)

    def leave_if(condition: Value) -> None:
        rest = code.append_basic_block()
        code.cbranch(condition.ir, end, rest)
        code.position_at_end(rest)

    yield leave_if
    code.branch(top)
    code.position_at_end(end)


def hidden(number: Value) -> Value:
    """Return a 64-bit integer as it is, but keep LLVM from reasoning about it."""
    return Value(builder().asm(ir.FunctionType(I64, [I64]), "", "=r,0", [number.ir], False))


def call_address(address: Value, *arguments: Operand) -> Value:
    """Call a C function that takes integers or pointers, and return its `int`."""
    prototype = ir.FunctionType(I32, [I64] * len(arguments))
    function = builder().inttoptr(address.ir, prototype.as_pointer())
    return Value(builder().call(function, [alike(argument)[0].ir for argument in arguments]))
