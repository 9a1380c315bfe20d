"""The metrics between vectors that run on our kernels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from sublra.metrics.base import Array, Metric
from sublra.metrics.kernels import dense
from sublra.metrics.kernels.tiles import SUMS_BYTES, Term
from sublra.metrics.named.row import Named, Params, warn
from sublra.metrics.survey import Survey


@dataclass(frozen=True)
class Vectors:
    """What a dense kernel is chosen by."""

    points: Survey
    params: Params
    given_weights: Array | None

    @property
    def plain(self) -> bool:
        return self.given_weights is None

    @property
    def weights(self) -> Array:
        return np.ones(self.points.features) if self.given_weights is None else self.given_weights

    def dtype(self, *, exact_on_integers: bool = True) -> Any:
        return _working_dtype(self.points, exact_on_integers=exact_on_integers) if self.plain else np.float64


@dataclass(frozen=True)
class Kernels:
    """The ways to compute one metric. Called as a row's `build`, it picks one."""

    for_dense: Callable[[Vectors], Metric]
    #: A name in `sparse.Kind`. Without one, sparse points are made dense a batch at a time.
    for_sparse: str | None = None
    #: Whether the metric depends on x − y alone.
    of_differences: bool = False
    #: Whether the sparse kernel is to scale the points to one length first.
    unit_rows: bool = False

    def __call__(self, points: Survey, params: Params) -> Metric:
        largest, weights = points.extent.largest, points.weights(params)
        if points.sparse and self.for_sparse:
            from sublra.metrics.kernels.sparse import Kind, SparseMetric

            metric: Metric = SparseMetric(Kind[self.for_sparse], weights, unit_rows=self.unit_rows)
        else:
            metric = self.for_dense(Vectors(points, params, weights))
        rounded = any(dtype.itemsize > 8 or (dtype.kind in "iu" and largest >= 2**53) for dtype in points.dtypes)
        if rounded and self.of_differences and not points.sparse:
            metric = dense.OnDifferences(metric)
        metric.finite = metric.finite and largest < 1e100 and weights is None
        return metric


def _working_dtype(survey: Survey, *, exact_on_integers: bool = True) -> Any:
    """float32, which is twice as fast, for float32 points whose squares it can hold, and for bytes."""
    extent = survey.extent
    if all(dtype.kind == "f" and dtype.itemsize == 4 for dtype in survey.dtypes):
        return np.float32 if extent.largest < 1e15 and extent.smallest > 1e-11 else np.float64
    # A run of squared differences below 362² stays under 2²⁴, where float32 is exact.
    signed = any(dtype.kind == "i" for dtype in survey.dtypes)
    small = all(dtype.kind in "biu" for dtype in survey.dtypes) and extent.largest * (1 + signed) < 362
    return np.float32 if small and exact_on_integers else np.float64


def _manhattan(v: Vectors) -> Metric:
    octets = all(dtype in (np.uint8, bool) for dtype in v.points.dtypes)
    if octets and SUMS_BYTES and v.plain and v.points.features >= 16:
        return dense.ByteManhattan(v.points.features)
    return dense.Manhattan(v.weights, v.dtype())


def _squares(v: Vectors, *, root: bool = False) -> dense.Folded:
    return dense.Folded(Term.SQUARE if v.plain else Term.WEIGHTED_SQUARE, v.weights, v.dtype(), root=root)


def _euclidean(v: Vectors) -> Metric:
    fast, extent = _squares(v, root=True), v.points.extent
    return fast if extent.largest < 1e100 and extent.smallest > 1e-120 else dense.ExtremeEuclidean(fast)


def _canberra(v: Vectors) -> Metric:
    return dense.Folded(Term.CANBERRA, v.weights, v.dtype(exact_on_integers=False))


_L1 = Kernels(_manhattan, "L1", of_differences=True)
_L2 = Kernels(_euclidean, "L2", of_differences=True)
_LINF = Kernels(lambda v: dense.Chebyshev(v.weights, v.dtype()), "LARGEST", of_differences=True)
_LP = Kernels(lambda v: dense.Minkowski(v.weights, v.params["p"]), of_differences=True)


def _minkowski(points: Survey, params: Params) -> Metric:
    p = params.get("p", 2)
    if not isinstance(p, Real) or not float(p) > 0:
        raise ValueError(f"Minkowski's p={p!r} is out of range. Pass a positive number.")
    special = {1: _L1, 2: _L2, np.inf: _LINF}.get(float(p))
    return _LP(points, params) if special is None else special(points, {"w": params.get("w")})


def _bray_curtis(points: Survey, params: Params) -> Metric:
    if points.signed:
        warn(
            "braycurtis is meant for amounts, and some values are negative. Σ|x − y| / Σ|x + y| is then not bounded "
            "by 1. Pass the amounts before any centring or logarithm, or use l1."
        )
    if points.sparse:
        from sublra.metrics.kernels.sparse import SparseBrayCurtis

        return SparseBrayCurtis(points.weights(params), signed=points.signed)
    return Kernels(lambda v: dense.BrayCurtis(v.weights, v.dtype()))(points, params)


def _minkowski_facts(points: Survey, params: Params) -> dict[str, Any]:
    p = float(params.get("p", 2))
    return {"triangle": p >= 1, "negative_type": 1 <= p <= 2}


def _refuse_vanishing_squares(points: Survey, params: Params) -> None:
    if 0 < (largest := points.extent.largest) < 1e-150:
        raise ValueError(f"The values reach only {largest:.3g}, so their squares vanish. Rescale the points.")


def _refuse_zeros(points: Survey, params: Params) -> None:
    points.refuse(
        partial(_is_zero, points.weights(params)), "is all zeros, and so has no cosine distance. Drop that row."
    )


def _is_zero(weights: Array | None, chunk: Any) -> Any:
    present = chunk != 0
    return (present.sum(axis=1) if weights is None else present @ weights) == 0


ROWS = {
    "l1": Named(True, ("cityblock", "manhattan", "cblock", "cb", "c"), negative_type=True, build=_L1),
    "l2": Named(True, ("euclidean", "euclid", "eu", "e"), negative_type=True, build=_L2),
    "linf": Named(True, ("chebyshev", "infinity", "chebychev", "cheby", "cheb", "ch"), build=_LINF),
    # For values of one sign, 1 − |a − b| / (a + b) is convex in |log a − log b|, and so a kernel by Pólya's criterion.
    "canberra": Named(True, negative_type=True, build=Kernels(_canberra, "CANBERRA")),
    "sqeuclidean": Named(
        False,
        ("sqeuclid", "sqe"),
        negative_type=True,
        build=Kernels(_squares, "SQUARED", of_differences=True),
        check=_refuse_vanishing_squares,
        facts=lambda points, params: {"squared_euclidean": True},
    ),
    "minkowski": Named(True, ("pnorm", "mi", "m", "p"), ("p", "w"), build=_minkowski, facts=_minkowski_facts),
    "cosine": Named(
        False,
        ("cos",),
        negative_type=True,
        build=Kernels(lambda v: dense.Cosine(v.weights), "SQUARED", unit_rows=True),
        check=_refuse_zeros,
    ),
    "hamming": Named(
        True,
        ("matching", "hamm", "ha", "h"),
        negative_type=True,
        build=Kernels(lambda v: dense.Hamming(v.weights, v.dtype()), of_differences=True),
    ),
    # Without negative values it is 1 − 2·Σmin(a, b) / (Σa + Σb), and both Σmin(a, b) and 1 / (Σa + Σb) are kernels.
    "braycurtis": Named(False, build=_bray_curtis, facts=lambda points, params: {"negative_type": not points.signed}),
}
