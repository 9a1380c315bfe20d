"""The named metrics that run on our kernels, for dense points of any dtype and layout.

Points are converted a batch at a time, so a memory-mapped set is never copied whole.
"""

from typing import Any, NamedTuple

import numpy as np

from sublra.metrics.base import Array, Filler, Metric
from sublra.metrics.items import dense
from sublra.metrics.kernels import scalar
from sublra.metrics.kernels.tiles import VECTOR_BYTES, Term, fold_block, fold_pairs, pack

_LONG_ROW = 24


def prepared(batch: Any, dtype: Any = np.float64) -> Any:
    """A batch in the one layout that kernels are compiled for: C-ordered, aligned and read-only."""
    array = np.ascontiguousarray(dense(batch), dtype)
    array = array.view() if array.flags.aligned else array.copy()
    array.flags.writeable = False
    return array


class _Picked(NamedTuple):
    """Rows of an array that a kernel reads where they lie."""

    points: Any
    rows: Any


class Folded(Metric):
    """A sum or maximum of one term per feature, or the square root of it."""

    finite = True
    #: Whether `prepare` leaves the values as they are.
    in_place = True

    def __init__(self, term: Term, weights: Array, dtype: Any = np.float64, *, root: bool = False) -> None:
        self.term, self.dtype, self.root = int(term), dtype, root
        self.weights = np.array(weights, dtype=dtype)
        self.grain = min(1 << 17, max(1 << 10, (1 << 26) // len(weights)))

    def prepare(self, batch: Any) -> Any:
        return prepared(batch, self.dtype)

    def take(self, points: Any, key: Any) -> Any:
        ready = isinstance(points, np.ndarray) and points.dtype == self.dtype and points.flags.c_contiguous
        if ready and self.in_place and points.flags.aligned and not isinstance(key, slice):
            return _Picked(points, np.array(key))
        return super().take(points, key)

    def against(self, ys: Any) -> Filler:
        ys = self.prepare(ys)
        if len(ys) == 1 and ys.shape[1] >= _LONG_ROW:
            # A lone point would fill one lane of each vector, so the lanes go along the features instead.
            return lambda xs, out: self._fold_pairs(xs, _Picked(ys, np.zeros(len(out), np.intp)), out.reshape(-1))
        panels = pack(ys)
        return lambda xs, out: fold_block(self.term, *self._locate(xs), panels, self.weights, self.root, out)

    def paired(self, xs: Any, ys: Any) -> Array:
        xs = self._locate(xs)
        out = np.empty(len(xs.rows))
        self._fold_pairs(xs, ys, out)
        return out

    def _fold_pairs(self, xs: Any, ys: Any, out: Array) -> None:
        fold_pairs(self.term, *self._locate(xs), *self._locate(ys), self.weights, self.root, out)

    def _locate(self, batch: Any) -> _Picked:
        if isinstance(batch, _Picked):
            return _Picked(prepared(batch.points, self.dtype), batch.rows)
        return _Picked(self.prepare(batch), np.arange(batch.shape[0]))


class ByteManhattan(Folded):
    """ℓ1 on unsigned bytes, eight to a word."""

    in_place = False

    def __init__(self, features: int) -> None:
        self.width = -(-features // VECTOR_BYTES) * VECTOR_BYTES
        super().__init__(Term.BYTES, np.ones(self.width // 8))

    def prepare(self, batch: Any) -> Any:
        padded = np.zeros((len(batch), self.width), np.uint8)
        padded[:, : batch.shape[1]] = batch
        return prepared(padded.view(np.float64))


class Hamming(Folded):
    def __init__(self, weights: Array, dtype: Any) -> None:
        super().__init__(Term.DIFFERS, weights, dtype)
        self.total = float(np.sum(weights))

    def against(self, ys: Any) -> Filler:
        count = super().against(ys)

        def fill(xs: Any, out: Array) -> None:
            count(xs, out)
            out /= self.total

        return fill

    def paired(self, xs: Any, ys: Any) -> Array:
        return super().paired(xs, ys) / self.total


class Chebyshev(Folded):
    """As in scipy, a weight only says whether its feature counts."""

    def __init__(self, weights: Array, dtype: Any) -> None:
        self.in_place = bool(weights.all())
        self.kept = slice(None) if self.in_place else np.flatnonzero(weights)
        super().__init__(Term.LARGEST, np.ones_like(weights[self.kept]), dtype)

    def prepare(self, batch: Any) -> Any:
        return super().prepare(batch[:, self.kept])


class Cosine(Folded):
    """Half the squared distance between unit vectors, which unlike 1 − u·v does not cancel for near pairs."""

    in_place = False

    def __init__(self, weights: Array) -> None:
        super().__init__(Term.SQUARE, weights)
        self.scales = np.sqrt(weights)

    def prepare(self, batch: Any) -> Any:
        vectors = prepared(batch) * self.scales
        vectors /= np.abs(vectors).max(axis=1, keepdims=True)
        vectors /= np.sqrt(2 * np.einsum("ij,ij->i", vectors, vectors))[:, None]
        return prepared(vectors)


class BrayCurtis(Metric):
    """Σ|a − b| / Σ|a + b|. Two zero vectors are at distance 0."""

    def __init__(self, weights: Array, dtype: Any) -> None:
        self.gaps, self.sums = Folded(Term.ABSOLUTE, weights, dtype), Folded(Term.ABSOLUTE_SUM, weights, dtype)
        self.grain = self.gaps.grain

    def prepare(self, batch: Any) -> Any:
        return self.gaps.prepare(batch)

    def combine(self, gaps: Array, sums: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.divide(gaps, sums, out=gaps, where=gaps > 0)

    def against(self, ys: Any) -> Filler:
        ys = self.prepare(ys)
        fill_gaps, fill_sums = self.gaps.against(ys), self.sums.against(ys)

        def fill(xs: Any, out: Array) -> None:
            xs, sums = self.prepare(xs), np.empty_like(out)
            fill_gaps(xs, out)
            fill_sums(xs, sums)
            self.combine(out, sums)

        return fill

    def paired(self, xs: Any, ys: Any) -> Array:
        xs, ys = self.prepare(xs), self.prepare(ys)
        return self.combine(self.gaps.paired(xs, ys), self.sums.paired(xs, ys))


class Jaccard(BrayCurtis):
    """On the sets of non-zero features, whose union has the size (Σ|a − b| + Σ|a + b|) / 2."""

    def prepare(self, batch: Any) -> Any:
        return super().prepare(dense(batch) != 0)

    def combine(self, gaps: Array, sums: Array) -> Array:
        return super().combine(gaps, (gaps + sums) / 2)


class Scalar(Metric):
    """A metric on one of the scalar kernels."""

    grain = 1 << 14

    def compute(self, xs: Any, ys: Any, paired: bool, out: Array) -> None:
        raise NotImplementedError

    def against(self, ys: Any) -> Filler:
        ys = prepared(ys)
        return lambda xs, out: self.compute(prepared(xs), ys, False, out)

    def paired(self, xs: Any, ys: Any) -> Array:
        out = np.empty((xs.shape[0], 1))
        self.compute(prepared(xs), prepared(ys), True, out)
        return out[:, 0]


class Minkowski(Scalar):
    def __init__(self, weights: Array, p: float) -> None:
        self.weights, self.p = np.array(weights), float(p)
        self.grain = min(1 << 15, max(1 << 8, (1 << 21) // len(weights)))

    def compute(self, xs: Any, ys: Any, paired: bool, out: Array) -> None:
        scalar.minkowski(xs, ys, self.weights, self.p, paired, out)


class Haversine(Scalar):
    finite = True

    def __init__(self, degrees: bool) -> None:
        self.degrees = degrees

    def compute(self, xs: Any, ys: Any, paired: bool, out: Array) -> None:
        if self.degrees:
            xs, ys = prepared(np.radians(xs)), prepared(np.radians(ys))
        scalar.haversine(xs, ys, paired, out)


class ExtremeEuclidean(Metric):
    """ℓ2 where a square may overflow or vanish. The entries that it may have spoilt are computed again, scaled."""

    def __init__(self, fast: Folded) -> None:
        self.fast, self.scaled, self.grain = fast, Minkowski(fast.weights, 2), fast.grain

    def against(self, ys: Any) -> Filler:
        fill_fast = self.fast.against(ys)

        def fill(xs: Any, out: Array) -> None:
            fill_fast(xs, out)
            spoilt = ~((out > 1e-140) & (out < np.inf))
            for a in np.flatnonzero(spoilt.any(axis=1)):
                b = np.flatnonzero(spoilt[a])
                out[a, b] = self.scaled.paired(xs[np.full(len(b), a)], ys[b])

        return fill

    def paired(self, xs: Any, ys: Any) -> Array:
        return self.scaled.paired(xs, ys)


class OnDifferences(Metric):
    """A metric of x − y alone, for values that float64 would round. They are subtracted in their own type first."""

    def __init__(self, inner: Metric) -> None:
        self.inner, self.grain = inner, inner.grain // 16

    def against(self, ys: Any) -> Filler:
        def fill(xs: Any, out: Array) -> None:
            for b in range(len(ys)):
                out[:, b] = self.paired(xs, ys[b : b + 1])

        return fill

    def paired(self, xs: Any, ys: Any) -> Array:
        common = np.result_type(xs, ys)
        if common.kind in "iu":
            # The subtraction may wrap as a signed number, and is then still right as an unsigned one.
            gaps = (np.maximum(xs, ys) - np.minimum(xs, ys)).view(f"u{common.itemsize}")
        else:
            gaps = xs.astype(np.longdouble) - ys.astype(np.longdouble)
        return self.inner.paired(gaps.astype(np.float64), np.zeros(gaps.shape))
