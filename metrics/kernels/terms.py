"""What one feature adds to a distance: as vector code, and in NumPy for where that cannot be compiled."""

from enum import IntEnum
from typing import Any

import numpy as np

from sublra.metrics.base import Array
from sublra.metrics.kernels.jit import target_features
from sublra.metrics.kernels.machine import WIDE, Program

#: Whether the processor has x86's sum of absolute differences of bytes, at the width of our vectors.
SUMS_BYTES = ("+avx512bw" if WIDE else "+avx2") in target_features()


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


def fold(code: Program, term: Term, total: Any, a: Any, b: Any, weight: Any) -> Any:
    """Emit `total` after one more feature. The values are scalars or vectors, all of one type."""
    build, call = code.build, code.call
    zero, one = code.constant(total.type, 0.0), code.constant(total.type, 1.0)
    gap = build.fsub(a, b)
    match term:
        case Term.BYTES:
            return total if total.type == code.scalar(np.float64) else _fold_bytes(code, total, a, b)
        case Term.LARGEST:
            # The weight is 1, and moves the subtraction to the multipliers, since the adders have the maximum to do.
            return join(code, term, total, call("fabs", call("fmuladd", a, weight, build.fneg(b))))
        case Term.SQUARE:
            return call("fmuladd", gap, gap, total)
        case Term.WEIGHTED_SQUARE:
            value = build.fmul(gap, gap)
        case Term.ABSOLUTE:
            value = call("fabs", gap)
        case Term.ABSOLUTE_SUM:
            value = call("fabs", build.fadd(a, b))
        case Term.DIFFERS:
            value = build.select(build.fcmp_ordered("==", a, b), zero, one)
        case Term.CANBERRA:
            scale = build.fadd(call("fabs", a), call("fabs", b))
            value = build.fdiv(call("fabs", gap), build.select(build.fcmp_ordered("==", scale, zero), one, scale))
    # A weight of 1 is free: it moves the addition to the multipliers, which would otherwise idle.
    return call("fmuladd", value, weight, total)


def _fold_bytes(code: Program, total: Any, a: Any, b: Any) -> Any:
    """One instruction covers eight features in each lane. `total` holds the bits of integers until it is widened."""
    build, octets, sums = code.build, code.vector(np.uint8), code.vector(np.int64)
    name = "x86.avx512.psad.bw.512" if WIDE else "x86.avx2.psad.bw"
    gaps = code.call(name, build.bitcast(a, octets), build.bitcast(b, octets), returns=sums)
    return build.bitcast(build.add(build.bitcast(total, sums), gaps), total.type)


def widen(code: Program, term: Term, totals: Any) -> Any:
    """Emit a vector of totals as float64 numbers."""
    wide = code.vector(np.float64, totals.type.count)
    if term is Term.BYTES:
        return code.build.sitofp(code.build.bitcast(totals, code.vector(np.int64)), wide)
    return totals if totals.type == wide else code.build.fpext(totals, wide)


def join(code: Program, term: Term, a: Any, b: Any) -> Any:
    """Emit the total of two partial ones."""
    if term is Term.LARGEST:
        return code.build.select(code.build.fcmp_ordered(">", a, b), a, b)
    return code.build.fadd(a, b)


def in_numpy(term: Term, xs: Any, ys: Any, weights: Any, root: bool) -> Array:
    """The fold of paired rows, or of many rows against one."""
    if term is Term.BYTES:
        xs, ys = xs.view(np.uint8), ys.view(np.uint8)
        term, weights = Term.ABSOLUTE, np.ones(xs.shape[-1])
    a, b = xs.astype(np.float64, copy=False), ys.astype(np.float64, copy=False)
    with np.errstate(all="ignore"):
        values = np.abs(a + b if term is Term.ABSOLUTE_SUM else a - b)
        if term in (Term.SQUARE, Term.WEIGHTED_SQUARE):
            values *= values
        elif term is Term.CANBERRA:
            np.divide(values, np.abs(a) + np.abs(b), out=values, where=values > 0)
        elif term is Term.DIFFERS:
            values = values > 0
        weighted = values if term in (Term.SQUARE, Term.LARGEST) else values * weights.astype(np.float64)
        totals = weighted.max(axis=1) if term is Term.LARGEST else weighted.sum(axis=1)
    return np.sqrt(totals) if root else totals
