"""Small vector programs, written with llvmlite's public interface and turned straight into machine code.

numba needs seconds to compile a kernel, and its vectorizer cannot keep a tile of sums in registers. A program here is
already in its final form, so LLVM only selects instructions. That takes milliseconds, and so needs no cache: the
first run is like every other, and gives the same bits.
"""

import ctypes
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir

from sublra.metrics.kernels.jit import COMPILING, target_features, target_processor

WIDE = "+avx512f" in target_features()
VECTOR_BYTES = 64 if WIDE else 32


class Program:
    """One function in the making. Every argument is an integer, and arrays come as their addresses."""

    def __init__(self, arguments: int) -> None:
        self.module, self.integer = ir.Module(), ir.IntType(8 * np.dtype(np.intp).itemsize)
        self.function = ir.Function(self.module, ir.FunctionType(ir.VoidType(), [self.integer] * arguments), "run")
        self.build = ir.IRBuilder(self.function.append_basic_block())

    def scalar(self, dtype: Any) -> Any:
        dtype = np.dtype(dtype)
        if dtype.kind != "f":
            return ir.IntType(8 * dtype.itemsize)
        return ir.FloatType() if dtype.itemsize == 4 else ir.DoubleType()

    def vector(self, dtype: Any, lanes: int | None = None) -> Any:
        return ir.VectorType(self.scalar(dtype), lanes or VECTOR_BYTES // np.dtype(dtype).itemsize)

    def constant(self, kind: Any, value: float) -> Any:
        return ir.Constant(kind, [value] * kind.count if isinstance(kind, ir.VectorType) else value)

    def array(self, address: Any, dtype: Any) -> Any:
        return self.build.inttoptr(address, self.scalar(dtype).as_pointer())

    def at(self, pointer: Any, index: Any, times: Any = 1) -> Any:
        """pointer + index·times, in items."""
        return self.build.gep(pointer, [self.build.mul(self._integer(index), self._integer(times))])

    def plus(self, a: Any, b: Any) -> Any:
        return self.build.add(self._integer(a), self._integer(b))

    def least(self, a: Any, b: Any) -> Any:
        """The smaller of two signed integers, or of each two lanes."""
        return self.build.select(self.build.icmp_signed("<", a, b), a, b)

    def load(self, pointer: Any, kind: Any = None) -> Any:
        return self.build.load(pointer if kind is None else self.build.bitcast(pointer, kind.as_pointer()), align=1)

    def store(self, value: Any, pointer: Any) -> None:
        self.build.store(value, self.build.bitcast(pointer, value.type.as_pointer()), align=1)

    def prefetch(self, pointer: Any) -> None:
        """A hint, which is harmless at any address."""
        octets, word = self.build.bitcast(pointer, ir.IntType(8).as_pointer()), ir.IntType(32)
        self.call("prefetch", octets, word(0), word(2), word(1), returns=ir.VoidType())  # To read, into L2, as data.

    def broadcast(self, value: Any, vector: Any) -> Any:
        empty, lane = ir.Constant(vector, ir.Undefined), ir.IntType(32)
        first = self.build.insert_element(empty, value, lane(0))
        return self.build.shuffle_vector(first, empty, ir.Constant(ir.VectorType(lane, vector.count), None))

    def lanes(self, vector: Any) -> list[Any]:
        return [self.build.extract_element(vector, self.integer(lane)) for lane in range(vector.type.count)]

    def call(self, name: str, *args: Any, returns: Any = None) -> Any:
        """An LLVM intrinsic. Without `returns`, it is one such as `fabs` that exists for every type of float."""
        if returns is None:
            returns = args[0].type
            vector = isinstance(returns, ir.VectorType)
            name += f".v{returns.count}{returns.element.intrinsic_name}" if vector else f".{returns.intrinsic_name}"
        signature, name = ir.FunctionType(returns, [arg.type for arg in args]), f"llvm.{name}"
        return self.build.call(self.module.globals.get(name) or ir.Function(self.module, signature, name), args)

    def loop(self, start: Any, stop: Any, step: int, body: Callable[..., Any], state: Sequence[Any] = ()) -> list[Any]:
        """`for index in range(start, stop, step): state = body(index, *state)`, with the state in registers."""
        build, start = self.build, self._integer(start)
        before, inside, after = build.block, self.function.append_basic_block(), self.function.append_basic_block()
        build.cbranch(build.icmp_signed("<", start, stop), inside, after)

        build.position_at_end(inside)
        index, *current = carried = [build.phi(value.type) for value in (start, *state)]
        changed = body(index, *current) or []
        following, last = self.plus(index, step), build.block
        build.cbranch(build.icmp_signed("<", following, stop), inside, after)

        build.position_at_end(after)
        results = [build.phi(value.type) for value in state]
        for phi, first, later in zip(
            [*carried, *results], [start, *state, *state], [following, *changed, *changed], strict=True
        ):
            phi.add_incoming(first, before)
            phi.add_incoming(later, last)
        return results

    def _integer(self, value: Any) -> Any:
        return self.integer(value) if isinstance(value, int) else value


@cache
def compiled(write: Callable[..., Program], *variant: Any) -> Callable[..., None] | None:
    """The program `write(*variant)` as a function that runs without the GIL, or `None` where there is no compiler."""
    if not COMPILING:
        return None
    try:
        return _assemble(write(*variant))
    except Exception as error:  # Such as a version of llvmlite that has changed its interface.
        warnings.warn(f"A kernel did not compile ({error!r}), so NumPy stands in, more slowly.", stacklevel=2)
        return None


def _assemble(program: Program) -> Callable[..., None]:
    program.build.ret_void()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    machine = target.create_target_machine(target_processor(), target_features(), opt=2, jit=True)
    context = binding.create_context()  # Its own, since numba may be using the global one on another thread.
    module = binding.parse_assembly(str(program.module), context)
    module.verify()
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_ssize_t] * len(program.function.args))
    function: Any = signature(engine.get_function_address("run"))
    _ENGINES.append((engine, context))
    return function


#: Machine code lives as long as its engine.
_ENGINES: list[Any] = []
