"""From recorded operations to machine code that Python can call, by way of the cache on disk."""

import ctypes
import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, get_args, get_type_hints

import numpy as np
from llvmlite import binding, ir

from mpiswarm.kernels.cache import announce, cache_folder, locked
from mpiswarm.kernels.vectors.memory import Array
from mpiswarm.kernels.vectors.processor import target
from mpiswarm.kernels.vectors.values import F32, F64, I32, I64, Operand, Value, alike, builder, recording

_KINDS = {"float64": F64, "float32": F32, "int64": I64, "int32": I32, "uint32": I32}
_DIGEST = 32


class Program:
    """Functions compiled together. Each takes the same `record` of arrays and integers, then more.

    `record` is a NamedTuple annotated as for a numba kernel. Inside, its fields are `Array`s and `Value`s.
    """

    def __init__(self, record: type, main: Callable[..., None] | None = None, integers: int = 0) -> None:
        self._record, self._module = record, ir.Module("kernels")
        self._module.triple = binding.get_process_triple()
        if main:
            self.define("main", main, integers)

    def define(self, name: str, body: Callable[..., None], integers: int) -> Callable[..., None]:
        """Record `body(record, *integers)`. Return a function by which later ones call it with integers."""
        function = ir.Function(self._module, ir.FunctionType(ir.VoidType(), [I64] * (1 + integers)), name)
        function.attributes.add("noinline")
        function.attributes.add("nounwind")
        with recording(ir.IRBuilder(function.append_basic_block())):
            body(self._fields(function.args[0]), *map(Value, function.args[1:]))
            builder().ret_void()

        def call(*arguments: Operand) -> None:
            builder().call(function, [builder().function.args[0], *(alike(x)[0].ir for x in arguments)])

        return call

    def __str__(self) -> str:
        return str(self._module)

    def _fields(self, address: Any) -> Any:
        words = Array.at(Value(address), I64)
        fields = [
            words[number] if hint is int else Array.at(words[number], _KINDS[str(get_args(hint)[1].dtype)])
            for number, hint in enumerate(_hints(self._record))
        ]
        return self._record(*fields)


def compiled(key: str, record: Callable[[], Program], integers: int, what: str = "") -> Any:
    """Return the function "main" of a program, which takes a `Packed.address` and then integers.

    It has an `address` of its own, by which other compiled code can call it.
    `key` must tell the program from all others of this release. If it is not in the cache, `record` makes
    it, and the user is told that `what` is being compiled.
    """
    near, code = (stored := _cached(key, lambda: _compiled(record, what)))[0], stored[1:]
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine(), use_lmm=bool(near) or None)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = engine.get_function_address("main")
    function: Any = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * (1 + integers))(address)
    function.address, function.engine = address, engine  # The engine owns the code.
    return function


class Packed:
    """A record as compiled code reads it: one of the `words` for each field. It keeps its arrays alive."""

    def __init__(self, record: Any) -> None:
        self._places = {name: number for number, name in enumerate(record._fields)}
        self._held: dict[str, Any] = {}
        self.words = np.zeros(len(self._places), dtype=np.int64)
        self.address: int = self.words.ctypes.data

    def set(self, **fields: Any) -> None:
        """Change some fields."""
        self._held |= fields
        for name, value in fields.items():
            self.words[self._places[name]] = value.ctypes.data if isinstance(value, np.ndarray) else value


@cache
def _hints(record: type) -> list[Any]:
    return list(get_type_hints(record, include_extras=True).values())


def _machine(near: bool = False) -> Any:
    """`near` code lies in one block with its constants, and so reaches them without a register."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.initialize_native_asmparser()
    chosen = binding.Target.from_triple(binding.get_process_triple())
    if near:
        return chosen.create_target_machine(*target(), 3, "pic", "small", jit=True)
    reloc = {"x86": "static", "ppc": "pic"}.get(chosen.name[:3], "default")
    return chosen.create_target_machine(*target(), 3, reloc, "jitdefault", jit=True)


def _cached(key: str, make: Callable[[], bytes]) -> bytes:
    folder = cache_folder()
    if folder is None:
        return make()
    name = hashlib.sha256(repr((key, target(), binding.llvm_version_info)).encode()).hexdigest()[:32]
    path = folder / f"{name}.o"
    if machine_code := _read(path):
        return machine_code
    with locked(folder):
        if machine_code := _read(path):
            return machine_code
        machine_code = make()
        scratch = path.with_suffix(f".{os.urandom(6).hex()}.partial")
        with suppress(OSError):
            try:
                scratch.write_bytes(hashlib.sha256(machine_code).digest() + machine_code)
                scratch.replace(path)
            finally:
                scratch.unlink(missing_ok=True)
    return machine_code


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        data = path.read_bytes()
        if hashlib.sha256(data[_DIGEST:]).digest() == data[:_DIGEST]:
            return data[_DIGEST:]
    return None


def _compiled(record: Callable[[], Program], what: str) -> bytes:
    announce(what or "the kernels for this processor")
    machine, module = _machine(), binding.parse_assembly(str(record()))
    module.data_layout = str(machine.target_data)
    module.verify()
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    options.loop_interleaving = False
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    # Near code cannot call the C library, which stands in for missing instructions and copies memory.
    near = "+fma" in target()[1].split(",") and not any(
        f.name.startswith("llvm.mem") for f in module.functions
    )
    return bytes([near]) + bytes(_machine(near).emit_object(module))
