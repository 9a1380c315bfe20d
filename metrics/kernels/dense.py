"""The named metrics that run on our kernels, for dense points of any dtype and layout.

Points are converted a batch at a time, so a memory-mapped set is never copied whole.
"""

from typing import Any

import numpy as np

from sublra.metrics.base import Array, Filler, Metric
from sublra.metrics.items import dense
from sublra.metrics.kernels import scalar
from sublra.metrics.kernels.tiles import VECTOR_BYTES, Fold, Picked, Term

#: From this many features on, one point is compared with others along its features.
_LONG_ROW = 24
#: The most differences of values that are held at once.
_DIFFERENCES = 1 << 16


def prepared(batch: Any, dtype: Any = np.float64) -> Any:
    """A batch in the one layout that kernels are compiled for: C-ordered, aligned and read-only."""
    array = np.ascontiguousarray(dense(batch), dtype)
    array = array.view() if array.flags.aligned else array.copy()
    array.flags.writeable = False
    return array


class Folded(Metric):
    """A sum or maximum of one term per feature, or the square root of it."""

    finite = True
    #: Whether `prepare` leaves the values as they are.
    in_place = True

    def __init__(self, term: Term, weights: Array, dtype: Any = np.float64, *, root: bool = False) -> None:
        self.dtype, self.weights = dtype, np.array(weights, dtype=dtype)
        self.fold = Fold(term, self.weights, root)
        self.grain = min(1 << 17, max(1 << 10, (1 << 26) // len(weights)))
        self.nanoseconds = 0.5 + self.weights.nbytes / 100

    def prepare(self, batch: Any) -> Any:
        return prepared(batch, self.dtype)

    def take(self, points: Any, key: Any) -> Any:
        ready = isinstance(points, np.ndarray) and points.dtype == self.dtype and points.flags.c_contiguous
        if ready and self.in_place and points.flags.aligned and not isinstance(key, slice):
            return Picked(points, np.array(key, np.intp))
        return super().take(points, key)

    def against(self, ys: Any) -> Filler:
        ys = self.prepare(ys)
        if len(ys) == 1 and ys.shape[1] >= _LONG_ROW:
            # A lone point would fill one lane of each vector, so the lanes go along the features instead.
            return lambda xs, out: self.fold.pairs(self._locate(xs), Picked(ys, np.zeros(len(out), np.intp)), out[:, 0])
        fill = self.fold.against(ys)
        return lambda xs, out: fill(self._locate(xs), out)

    def paired(self, xs: Any, ys: Any) -> Array:
        xs = self._locate(xs)
        out = np.empty(len(xs.rows))
        self.fold.pairs(xs, self._locate(ys), out)
        return out

    def _locate(self, batch: Any) -> Picked:
        return batch if isinstance(batch, Picked) else Picked(self.prepare(batch), np.arange(batch.shape[0]))


class Manhattan(Folded):
    def __init__(self, weights: Array, dtype: Any) -> None:
        super().__init__(Term.ABSOLUTE, weights, dtype)
        self.l1_weights = weights


class ByteManhattan(Folded):
    """ℓ1 on unsigned bytes, eight to a word."""

    in_place = False

    def __init__(self, features: int) -> None:
        self.width = -(-features // VECTOR_BYTES) * VECTOR_BYTES
        super().__init__(Term.BYTES, np.ones(self.width // 8))
        self.l1_weights = np.ones(features)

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


class Minkowski(Metric):
    def __init__(self, weights: Array, p: float) -> None:
        self.weights, self.p = np.array(weights), float(p)
        self.grain = min(1 << 15, max(1 << 8, (1 << 21) // len(weights)))

    def against(self, ys: Any) -> Filler:
        ys = prepared(ys)
        return lambda xs, out: scalar.minkowski(prepared(xs), ys, self.weights, self.p, False, out)

    def paired(self, xs: Any, ys: Any) -> Array:
        out = np.empty((xs.shape[0], 1))
        scalar.minkowski(prepared(xs), prepared(ys), self.weights, self.p, True, out)
        return out[:, 0]


class Haversine(Metric):
    """Central angles between (latitude, longitude) rows.

    A block comes from the chords between unit vectors, with no sine for each pair. A chord is good to about 1e-16
    absolutely, which is too little for points that nearly coincide or are nearly opposite: those go to `paired`.
    """

    finite = True
    grain = 1 << 15

    def __init__(self, degrees: bool) -> None:
        self.unit_angle = np.pi / 180 if degrees else 1.0
        self.half_chords = Folded(Term.SQUARE, np.ones(3), root=True)

    def against(self, ys: Any) -> Filler:
        ys = prepared(ys)
        fill_half_chords = self.half_chords.against(self._half_vectors(ys))

        def fill(xs: Any, out: Array) -> None:
            xs = prepared(xs)
            fill_half_chords(self._half_vectors(xs), out)
            a, b = np.divmod(np.flatnonzero((out < 1e-5) | (out > 1 - 1e-6)), len(ys))
            out[a, b] = 0
            np.arcsin(out, out=out)
            out *= 2
            out[a, b] = self.paired(xs[a], ys[b])

        return fill

    def paired(self, xs: Any, ys: Any) -> Array:
        xs, ys, half = prepared(xs), prepared(ys), self.unit_angle / 2
        (north, east), middle = np.abs(xs - ys).T * half, (xs[:, 0] + ys[:, 0]) * half
        cosines = np.abs(np.cos(xs[:, 0] * self.unit_angle) * np.cos(ys[:, 0] * self.unit_angle))
        # The squared half-chords from x to y, and to the point opposite y. They add up to 1.
        near = np.sin(north) ** 2 + cosines * np.sin(east) ** 2
        far = np.sin(middle) ** 2 + cosines * np.cos(east) ** 2
        return 2 * np.arctan2(np.sqrt(near), np.sqrt(far))

    def _half_vectors(self, places: Any) -> Array:
        latitude, longitude = places.T * self.unit_angle
        radius = np.cos(latitude)
        return np.column_stack([radius * np.cos(longitude), radius * np.sin(longitude), np.sin(latitude)]) / 2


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
            step = max(1, _DIFFERENCES // xs.size)
            for b in range(0, len(ys), step):
                out[:, b : b + step] = self.paired(xs[:, None], ys[b : b + step]).reshape(len(xs), -1)

        return fill

    def paired(self, xs: Any, ys: Any) -> Array:
        common = np.result_type(xs, ys)
        if common.kind in "iu":
            # The subtraction may wrap as a signed number, and is then still right as an unsigned one.
            gaps = (np.maximum(xs, ys) - np.minimum(xs, ys)).view(f"u{common.itemsize}")
        else:
            gaps = xs.astype(np.longdouble) - ys.astype(np.longdouble)
        gaps = gaps.reshape(-1, gaps.shape[-1])
        return self.inner.paired(gaps.astype(np.float64), np.zeros(gaps.shape))
