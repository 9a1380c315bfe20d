"""Vector kernels for distances that fold one term per feature.

They are laid out like a matrix product. One batch is packed into panels, a point to a vector lane. The other is
streamed, a few rows at a time, and a whole tile of pairs stays in registers while the features go by. So every
width of data is vectorized, and nothing cancels: ℓ2 comes from differences, at about a matrix product's speed.
Each term and type has its own kernel, which is compiled when it is first needed.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from sublra.metrics.base import Array
from sublra.metrics.kernels.machine import VECTOR_BYTES, WIDE, Program, compiled
from sublra.metrics.kernels.terms import SUMS_BYTES, Term, fold, in_numpy, join, widen

__all__ = ["SUMS_BYTES", "VECTOR_BYTES", "Fold", "Picked", "Term"]

#: A tile is this many rows by `_ACROSS` vectors, which takes half of the vector registers.
_ROWS, _ACROSS = (8 if WIDE else 4), 2
#: float32 sums move into float64 after this many terms. That keeps them good to 1e-5, and exact for bytes.
_RUN = 128
_CACHE_LINE = 64


class Picked(NamedTuple):
    """Rows of an array, which a kernel reads where they lie."""

    points: Any
    rows: Any


class Fold:
    """The kernels for one term. Points have the type and width of `weights`, and rows are not checked."""

    def __init__(self, term: Term, weights: Any, root: bool) -> None:
        self.term, self.weights, self.root = term, np.ascontiguousarray(weights), root

    def against(self, ys: Any) -> Callable[[Picked, Array], None]:
        """A function that sets out[a, b] to the fold of picked row a against ys[b]."""
        kernel = compiled(_write_block, self.term, self.weights.dtype, self.root)
        if kernel is None:
            return partial(self._block_in_numpy, ys)
        panels, weights = _pack(ys), self.weights
        width = max(len(ys), panels.shape[2])

        def fill(xs: Picked, out: Array) -> None:
            rows = len(xs.rows)
            whole = out if width == len(ys) else np.empty((rows, width))  # The kernel writes only whole tiles.
            packed = _address(panels, weights.dtype, len(panels), len(weights), panels.shape[2])
            target = _address(whole, np.float64, rows, width)
            kernel(*self._addresses(xs), rows, packed, width, weights.ctypes.data, len(weights), target)
            if whole is not out:
                out[:] = whole[:, : len(ys)]

        return fill

    def pairs(self, xs: Picked, ys: Picked, out: Array) -> None:
        """Set out[t] to the fold of the two picked rows t."""
        kernel = compiled(_write_pairs, self.term, self.weights.dtype, self.root)
        if len(ys.rows) != len(xs.rows):
            raise ValueError(f"{len(xs.rows)} rows cannot be paired with {len(ys.rows)}.")
        if kernel is None:
            out[:] = in_numpy(self.term, xs.points[xs.rows], ys.points[ys.rows], self.weights, self.root)
            return
        weights, target = self.weights.ctypes.data, _address(out, np.float64, len(xs.rows))
        kernel(*self._addresses(xs), *self._addresses(ys), len(out), weights, len(self.weights), target)

    def _addresses(self, picked: Picked) -> tuple[int, int]:
        points, rows = picked
        return _address(points, self.weights.dtype, len(points), len(self.weights)), _address(rows, np.intp, len(rows))

    def _block_in_numpy(self, ys: Any, xs: Picked, out: Array) -> None:
        batch = xs.points[xs.rows]
        for b, y in enumerate(ys):
            out[:, b] = in_numpy(self.term, batch, y, self.weights, self.root)


def _address(array: Any, dtype: Any, *shape: int) -> int:
    """Where an array begins, after the checks that machine code cannot make."""
    if array.dtype != dtype or array.shape != shape or not array.flags.c_contiguous:
        raise ValueError(f"A kernel needs C-ordered {np.dtype(dtype)} {shape}, and got {array.dtype} {array.shape}.")
    return array.ctypes.data


def _pack(ys: Any) -> Any:
    """Points as panels of shape (panels, features, a tile's columns), aligned to the vectors.

    The last panel holds the last points, and so may repeat some. Too few points for one are padded with zeros.
    """
    lanes, features = _ACROSS * VECTOR_BYTES // ys.itemsize, ys.shape[1]
    whole, spare = divmod(len(ys), lanes)
    size = (whole + (spare > 0)) * features * lanes
    buffer = np.zeros(size + lanes, ys.dtype)
    offset = -buffer.ctypes.data % VECTOR_BYTES // ys.itemsize
    panels = buffer[offset : offset + size].reshape(-1, features, lanes)
    panels[:whole] = ys[: whole * lanes].reshape(whole, lanes, features).transpose(0, 2, 1)
    panels[whole:, :, : len(ys)] = ys[-lanes:].T
    return panels


def _totals(code: Program, term: Term, dtype: Any, count: int, stop: Any, step: int, body: Callable[..., Any]) -> Any:
    """Emit `totals = body(f, *totals)` for f in range(0, stop, step) on `count` vectors, and give them as float64."""
    zeros = [code.constant(code.vector(dtype), 0.0)] * count
    if dtype == np.float64 or term is Term.LARGEST:
        return [widen(code, term, total) for total in code.loop(0, stop, step, body, zeros)]

    def add_run(start: Any, *sums: Any) -> list[Any]:
        run = code.loop(start, code.least(code.plus(start, _RUN * step), stop), step, body, zeros)
        return [join(code, term, old, widen(code, term, new)) for old, new in zip(sums, run, strict=True)]

    wide_zero = code.constant(code.vector(np.float64, zeros[0].type.count), 0.0)
    return code.loop(0, stop, _RUN * step, add_run, [wide_zero] * count)


def _write_block(term: Term, dtype: Any, root: bool) -> Program:
    """A tile that would pass the last row repeats it, and one that would pass the last column moves back."""
    code = Program(8)
    xs, index, rows, panels, cols, weights, features, out = code.function.args
    xs, panels, weights = (code.array(address, dtype) for address in (xs, panels, weights))
    index, out, vector = code.array(index, np.intp), code.array(out, np.float64), code.vector(dtype)
    width = _ACROSS * vector.count

    def within(a: Any) -> Any:
        return code.least(a, code.plus(rows, -1))

    def point(a: Any) -> Any:
        return code.at(xs, code.load(code.at(index, within(a))), features)

    def strip(top: Any) -> None:
        points = [point(code.plus(top, r)) for r in range(_ROWS)]
        targets = [code.at(out, within(code.plus(top, r)), cols) for r in range(_ROWS)]

        def tile(left: Any) -> None:
            panel = code.at(panels, left, features)
            # Picked rows lie scattered, so each tile fetches one of the next strip's while it computes.
            turn = code.build.urem(code.build.udiv(left, code.integer(width)), code.integer(_ROWS))
            coming = point(code.plus(code.plus(top, _ROWS), turn))
            # With few features, writing is what costs. So it also fetches its share of the next strip's output.
            share = code.at(code.at(out, code.plus(top, _ROWS), cols), left, _ROWS)
            for line in range(0, _ROWS * width, _CACHE_LINE // 8):
                code.prefetch(code.at(share, line))

            def feature(f: Any, *totals: Any) -> list[Any]:
                ys = [code.load(code.at(code.at(panel, f, width), v, vector.count), vector) for v in range(_ACROSS)]
                weight, olds, news = code.broadcast(code.load(code.at(weights, f)), vector), iter(totals), []
                code.prefetch(code.at(coming, f))
                for row in points:
                    x = code.broadcast(code.load(code.at(row, f)), vector)
                    news += [fold(code, term, next(olds), x, y, weight) for y in ys]
                return news

            column = code.least(left, code.plus(cols, -width))
            for t, total in enumerate(_totals(code, term, dtype, _ROWS * _ACROSS, features, 1, feature)):
                target = code.at(code.at(targets[t // _ACROSS], column), t % _ACROSS, vector.count)
                code.store(code.call("sqrt", total) if root else total, target)

        code.loop(0, cols, width, tile)

    code.loop(0, rows, _ROWS, strip)
    return code


def _write_pairs(term: Term, dtype: Any, root: bool) -> Program:
    """The lanes go along the features. Those that fill no vector are folded one by one."""
    code = Program(8)
    xs, i, ys, j, count, weights, features, out = code.function.args
    xs, ys, weights = (code.array(address, dtype) for address in (xs, ys, weights))
    i, j, out, vector = code.array(i, np.intp), code.array(j, np.intp), code.array(out, np.float64), code.vector(dtype)
    whole = code.build.and_(features, code.integer(-vector.count))

    def pair(t: Any) -> None:
        x, y = (code.at(points, code.load(code.at(index, t)), features) for points, index in [(xs, i), (ys, j)])

        def feature(f: Any, total: Any) -> list[Any]:
            return [fold(code, term, total, *(code.load(code.at(row, f), total.type) for row in (x, y, weights)))]

        (lanes,) = _totals(code, term, dtype, 1, whole, vector.count, feature)
        (rest,) = code.loop(whole, features, 1, feature, [code.constant(vector.element, 0.0)])
        rest = rest if dtype == np.float64 else code.build.fpext(rest, lanes.type.element)
        total = reduce(partial(join, code, term), [*code.lanes(lanes), rest])
        code.store(code.call("sqrt", total) if root else total, code.at(out, t))

    code.loop(0, count, 1, pair)
    return code
