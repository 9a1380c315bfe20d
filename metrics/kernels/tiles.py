"""Vector kernels for distances that fold one term per feature.

They are laid out like a matrix product. One batch is packed into panels, a point to a vector lane. The other is
streamed, a few rows at a time, and a whole tile of pairs stays in registers while the features go by. So every
width of data is vectorized, and nothing cancels: ℓ2 comes from differences, at about a matrix product's speed.
numba's vectorizer cannot keep such a tile in registers, so the innermost loop is emitted as LLVM vector code, which
LLVM lowers to whatever the processor has.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sublra.metrics.base import Array
from sublra.metrics.kernels.jit import kernel, target_features

_WIDE = "+avx512f" in target_features()
VECTOR_BYTES = 64 if _WIDE else 32
#: Whether the processor has x86's sum of absolute differences of bytes, at that width.
SUMS_BYTES = ("+avx512bw" if _WIDE else "+avx2") in target_features()
#: A tile is this many rows by two vectors, which takes half of the vector registers.
ROWS = 8 if _WIDE else 4
#: float32 sums move into float64 after this many terms. That keeps them good to 1e-5, and exact for bytes.
RUN = 128


class Term(IntEnum):
    """What a feature contributes, for values a and b and a weight w."""

    ABSOLUTE = 0  # w·|a − b|
    SQUARE = 1  # (a − b)²
    WEIGHTED_SQUARE = 2  # w·(a − b)²
    LARGEST = 3  # |a − b|, folded by max instead of a sum
    CANBERRA = 4  # w·|a − b| / (|a| + |b|), and 0 for 0/0
    DIFFERS = 5  # w if a ≠ b
    ABSOLUTE_SUM = 6  # w·|a + b|
    BYTES = 7  # Σ|a − b| over the eight bytes that a float64 stands for, in rows padded to whole vectors


_LARGEST = int(Term.LARGEST)


def _fold(builder: Any, term: Term, total: Any, a: Any, b: Any, weight: Any) -> Any:
    """Emit `total` after one more feature. The values are LLVM scalars or vectors, all of one type."""
    kind = total.type
    vector = isinstance(kind, ir.VectorType)
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if vector else kind.intrinsic_name
    zero, one = (ir.Constant(kind, [value] * kind.count if vector else value) for value in (0.0, 1.0))

    def call(name: str, *args: Any) -> Any:
        signature = ir.FunctionType(kind, [kind] * len(args))
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), args)

    if term is Term.BYTES:
        return _fold_bytes(builder, total, a, b) if vector else total
    gap = builder.fsub(a, b)
    match term:
        case Term.LARGEST:
            # The weight is 1, and moves the subtraction to the multipliers, since the adders have the maximum to do.
            size = call("fabs", call("fmuladd", a, weight, builder.fneg(b)))
            return builder.select(builder.fcmp_ordered(">", total, size), total, size)
        case Term.SQUARE:
            return call("fmuladd", gap, gap, total)
        case Term.WEIGHTED_SQUARE:
            value = builder.fmul(gap, gap)
        case Term.ABSOLUTE:
            value = call("fabs", gap)
        case Term.ABSOLUTE_SUM:
            value = call("fabs", builder.fadd(a, b))
        case Term.DIFFERS:
            value = builder.select(builder.fcmp_ordered("==", a, b), zero, one)
        case Term.CANBERRA:
            scale = builder.fadd(call("fabs", a), call("fabs", b))
            value = builder.fdiv(call("fabs", gap), builder.select(builder.fcmp_ordered("==", scale, zero), one, scale))
    # A weight of 1 is free: it moves the addition to the multipliers, which would otherwise idle.
    return call("fmuladd", value, weight, total)


def _fold_bytes(builder: Any, total: Any, a: Any, b: Any) -> Any:
    """One instruction covers eight features in each lane. `total` holds the bits of integers until it is merged."""
    octets, sums = ir.VectorType(ir.IntType(8), VECTOR_BYTES), ir.VectorType(ir.IntType(64), VECTOR_BYTES // 8)
    name = "llvm.x86.avx512.psad.bw.512" if _WIDE else "llvm.x86.avx2.psad.bw"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(sums, [octets, octets]), name)
    gaps = builder.call(function, [builder.bitcast(a, octets), builder.bitcast(b, octets)])
    return builder.bitcast(builder.add(builder.bitcast(total, sums), gaps), total.type)


class _Emitter:
    """Loads, stores and branches on the arguments of an intrinsic."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self.context, self.builder, self._types, self._args = context, builder, signature.args, args
        dtype = signature.args[1].dtype
        self.lanes = VECTOR_BYTES * 8 // dtype.bitwidth
        self.vector = ir.VectorType(context.get_value_type(dtype), self.lanes)

    def pointer(self, argument: int, *indices: Any) -> Any:
        kind = self._types[argument]
        array = self.context.make_array(kind)(self.context, self.builder, self._args[argument])
        indices = tuple(cgutils.intp_t(index) if isinstance(index, int) else index for index in indices)
        return cgutils.get_item_pointer(self.context, self.builder, kind, array, indices)

    def plus(self, index: Any, step: int) -> Any:
        return self.builder.add(index, index.type(step))

    def load(self, pointer: Any, kind: Any) -> Any:
        return self.builder.load(self.builder.bitcast(pointer, kind.as_pointer()), align=1)

    def store(self, value: Any, pointer: Any) -> None:
        self.builder.store(value, self.builder.bitcast(pointer, value.type.as_pointer()), align=1)

    def broadcast(self, pointer: Any) -> Any:
        empty = ir.Constant(self.vector, ir.Undefined)
        first = self.builder.insert_element(empty, self.builder.load(pointer), cgutils.int32_t(0))
        return self.builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(cgutils.int32_t, self.lanes), None))

    def zeros(self) -> Any:
        slot = cgutils.alloca_once(self.builder, self.vector)
        self.builder.store(ir.Constant(self.vector, None), slot)
        return slot

    def merge(self, term: Term, value: Any, pointer: Any, start: Any) -> None:
        """Fold a vector of partial results into the float64 ones at `pointer`, which begin afresh at feature 0."""
        builder, wide = self.builder, ir.VectorType(ir.DoubleType(), self.lanes)
        if term is Term.BYTES:
            value = builder.sitofp(builder.bitcast(value, ir.VectorType(ir.IntType(64), self.lanes)), wide)
        value = value if value.type == wide else builder.fpext(value, wide)
        fresh = builder.icmp_signed("==", start, start.type(0))
        old = builder.select(fresh, ir.Constant(wide, None), self.load(pointer, wide))
        if term is Term.LARGEST:
            self.store(builder.select(builder.fcmp_ordered(">", old, value), old, value), pointer)
        else:
            self.store(builder.fadd(old, value), pointer)

    def for_each_term(self, emit: Callable[[Term], None]) -> None:
        """Emit one loop per term, and let the first argument choose among them at run time."""
        for term in Term:
            if term is Term.BYTES and not (SUMS_BYTES and self.lanes == VECTOR_BYTES // 8):
                continue
            with self.builder.if_then(self.builder.icmp_signed("==", self._args[0], self._args[0].type(int(term)))):
                emit(term)


def _tile_of(width: int) -> Any:
    """An intrinsic that folds features start:stop of ROWS rows, against `width` panels from `at` on, into `sums`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        code = _Emitter(context, builder, signature, args)
        panel, start, stop = args[6:]
        rows = [builder.load(code.pointer(5, r)) for r in range(ROWS)]

        def loop(term: Term) -> None:
            totals = [[code.zeros() for _ in range(width)] for _ in rows]
            with cgutils.for_range(builder, stop, start=start) as feature:
                f = feature.index
                packed = [code.load(code.pointer(2, code.plus(panel, p), f, 0), code.vector) for p in range(width)]
                weight = code.broadcast(code.pointer(3, f))
                for r, slots in zip(rows, totals, strict=True):
                    x = code.broadcast(code.pointer(1, r, f))
                    for slot, y in zip(slots, packed, strict=True):
                        builder.store(_fold(builder, term, builder.load(slot), x, y, weight), slot)
            for r, slots in enumerate(totals):
                for p, slot in enumerate(slots):
                    column = builder.mul(code.plus(panel, p), panel.type(code.lanes))
                    code.merge(term, builder.load(slot), code.pointer(4, r, column), start)

        code.for_each_term(loop)

    def tile(
        typing: Any, term: Any, xs: Any, panels: Any, weights: Any, sums: Any, rows: Any, at: Any, start: Any, stop: Any
    ) -> Any:
        return types.void(types.intp, xs, panels, weights, sums, rows, *[types.intp] * 3), emit

    return intrinsic(tile)


_double_tile, _single_tile = _tile_of(2), _tile_of(1)


def _pair_code(
    typing: Any, term: Any, xs: Any, ys: Any, weights: Any, sums: Any, a: Any, b: Any, start: Any, stop: Any
) -> Any:
    """Fold features start:stop of one pair, a feature to a lane, into `sums`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        code = _Emitter(context, builder, signature, args)
        a, b, start, stop = args[5:]
        lanes = stop.type(code.lanes)
        whole = builder.sub(stop, builder.srem(stop, lanes))

        def loop(term: Term) -> None:
            total, first = code.zeros(), cgutils.int32_t(0)

            def operands(f: Any, kind: Any) -> list[Any]:
                return [code.load(p, kind) for p in (code.pointer(1, a, f), code.pointer(2, b, f), code.pointer(3, f))]

            with cgutils.for_range_slice(builder, start, whole, lanes) as (f, _):
                builder.store(_fold(builder, term, builder.load(total), *operands(f, code.vector)), total)
            with cgutils.for_range(builder, stop, start=whole) as feature:
                vector = builder.load(total)
                lane = builder.extract_element(vector, first)
                lane = _fold(builder, term, lane, *operands(feature.index, lane.type))
                builder.store(builder.insert_element(vector, lane, first), total)
            code.merge(term, builder.load(total), code.pointer(4, 0), start)

        code.for_each_term(loop)

    return types.void(types.intp, xs, ys, weights, sums, *[types.intp] * 4), emit


_pair: Any = intrinsic(_pair_code)


def pack(ys: Any) -> Any:
    """Points as panels of shape (panels, features, lanes), aligned to the vectors and padded with zeros."""
    lanes = VECTOR_BYTES // ys.itemsize
    whole, spare = divmod(len(ys), lanes)
    shape = whole + (spare > 0), ys.shape[1], lanes
    size = shape[0] * shape[1] * lanes
    buffer = np.zeros(size + lanes, ys.dtype)
    offset = -buffer.ctypes.data % VECTOR_BYTES // ys.itemsize
    panels = buffer[offset : offset + size].reshape(shape)
    panels[:whole] = ys[: whole * lanes].reshape(whole, lanes, ys.shape[1]).transpose(0, 2, 1)
    panels[whole:, :, :spare] = ys[whole * lanes :].T
    return panels


@kernel
def fold_block(term: int, xs: Any, index: Any, panels: Any, weights: Any, root: bool, out: Array) -> None:
    """out[a, b] = the fold of xs[index[a]] against packed point b, or its square root."""
    count, features, lanes = panels.shape
    run = RUN if xs.itemsize == 4 else features
    sums, rows = np.zeros((ROWS, count * lanes)), np.empty(ROWS, np.intp)
    for first in range(0, len(index), ROWS):
        for r in range(ROWS):
            rows[r] = index[min(first + r, len(index) - 1)]  # Past the end, the last row stands in.
        for panel in range(0, count, 2):
            for start in range(0, features, run):
                stop = min(start + run, features)
                if panel + 1 < count:
                    _double_tile(term, xs, panels, weights, sums, rows, panel, start, stop)
                else:
                    _single_tile(term, xs, panels, weights, sums, rows, panel, start, stop)
        for r in range(min(ROWS, len(index) - first)):
            target = np.uintp(first + r)  # Unsigned, so that numba emits no test for a negative index.
            if root:
                for b in range(out.shape[1]):
                    out[target, b] = np.sqrt(sums[r, b])
            else:
                for b in range(out.shape[1]):
                    out[target, b] = sums[r, b]


@kernel
def fold_pairs(term: int, xs: Any, i: Any, ys: Any, j: Any, weights: Any, root: bool, out: Array) -> None:
    """out[t] = the fold of xs[i[t]] against ys[j[t]], or its square root."""
    features, lanes = xs.shape[1], VECTOR_BYTES // xs.itemsize
    sums = np.zeros(VECTOR_BYTES // 4)
    for t in range(len(out)):
        for start in range(0, features, RUN * lanes):
            _pair(term, xs, ys, weights, sums, i[t], j[t], start, min(start + RUN * lanes, features))
        total = 0.0
        for lane in range(lanes):
            total = max(total, sums[lane]) if term == _LARGEST else total + sums[lane]
        out[t] = np.sqrt(total) if root else total
