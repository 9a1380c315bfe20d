"""Metric names: what is known of each, its parameters, and the implementation that suits the points."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial
from importlib.util import find_spec
from numbers import Integral, Real
from types import MappingProxyType
from typing import Any

import numpy as np

from sublra.metrics.base import Array, Facts, Metric
from sublra.metrics.borrowed import Levenshtein, Scipy, spread
from sublra.metrics.items import Objects
from sublra.metrics.kernels import dense as kernels
from sublra.metrics.kernels.jit import COMPILING
from sublra.metrics.kernels.tiles import SUMS_BYTES, Term
from sublra.metrics.survey import Extent, Survey, dense


@dataclass(frozen=True)
class Named:
    """One named metric."""

    #: Whether it obeys the triangle inequality, as the papers' guarantees assume.
    triangle: bool
    aliases: tuple[str, ...] = ()
    params: tuple[str, ...] = ("w",)
    zero_diagonal: bool = True


METRICS: Mapping[str, Named] = MappingProxyType(
    {
        "l1": Named(True, ("cityblock", "manhattan", "cblock", "cb", "c")),
        "l2": Named(True, ("euclidean", "euclid", "eu", "e")),
        "linf": Named(True, ("chebyshev", "infinity", "chebychev", "cheby", "cheb", "ch")),
        "canberra": Named(True),
        "sqeuclidean": Named(False, ("sqeuclid", "sqe")),
        "minkowski": Named(True, ("pnorm", "mi", "m", "p"), ("p", "w")),
        "cosine": Named(False, ("cos",)),
        "hamming": Named(True, ("matching", "hamm", "ha", "h")),
        "jaccard": Named(True, ("jacc", "ja", "j")),
        "braycurtis": Named(False),
        "haversine": Named(True, params=("degrees",)),
        "levenshtein": Named(True, params=("weights",)),
        "correlation": Named(False, ("co",)),
        "dice": Named(False, zero_diagonal=False),
        "jensenshannon": Named(True, ("js",), ()),
        "mahalanobis": Named(True, ("mahal", "mah"), ("VI",)),
        "rogerstanimoto": Named(True, zero_diagonal=False),
        "russellrao": Named(True, zero_diagonal=False),
        "seuclidean": Named(True, ("se", "s"), ("V",)),
        "sokalsneath": Named(True, zero_diagonal=False),
        "yule": Named(False, zero_diagonal=False),
    }
)

_SPELLINGS = {spelling: name for name, named in METRICS.items() for spelling in (name, *named.aliases)}
_MINKOWSKI = {1: "l1", 2: "l2", np.inf: "linf"}
_IN_SCIPY = {"l1": "cityblock", "l2": "euclidean", "linf": "chebyshev"}
_OF_DIFFERENCES = ("l1", "l2", "linf", "sqeuclidean", "minkowski", "hamming")


def canonical_name(metric: Any, params: Mapping[str, Any]) -> str:
    """The registry's name for a spelling, after checking the parameters' names."""
    if not isinstance(metric, str):
        raise TypeError(f"metric={metric!r} is neither a name nor a callable. Pass a name such as 'l2', or f(x, y).")
    name = _SPELLINGS.get(metric.lower())
    if name is None:
        guess = "".join(f" Did you mean {match!r}?" for match in get_close_matches(metric.lower(), _SPELLINGS, n=1))
        if metric == "precomputed":
            guess = " A stored matrix goes in sublra.MatrixOracle."
        raise ValueError(f"Unknown metric {metric!r}.{guess} Pass a callable, or one of {', '.join(METRICS)}.")
    if unknown := [key for key in params if key not in METRICS[name].params]:
        allowed = " and ".join(METRICS[name].params) or "no parameters"
        raise ValueError(f"The metric {metric!r} has no parameter {unknown[0]!r}. It takes {allowed}.")
    return name


def for_vectors(name: str, params: dict[str, Any], survey: Survey) -> Metric:
    """The named metric on these points, which are checked first. Parameters taken from the data join `params`."""
    features, extent = survey.features, survey.extent()
    weights = None if params.get("w") is None else _weights(params["w"], features, "w")
    p = params.get("p", 2)
    if not isinstance(p, Real) or not float(p) > 0:
        raise ValueError(f"Minkowski's p={p!r} is out of range. Pass a positive number.")
    if name == "minkowski":
        name = _MINKOWSKI.get(float(p), name)
    _check_points(name, params, survey, extent, weights)
    metric = (
        (_sparse_kernel(name, weights) if survey.sparse else None)
        or _dense_kernel(name, params, survey, extent, weights)
        or Scipy(_IN_SCIPY.get(name, name), _scipy_params(name, params, survey), features)
    )
    rounded = any(dtype.itemsize > 8 or (dtype.kind in "iu" and extent.largest >= 2**53) for dtype in survey.dtypes)
    if rounded and name in _OF_DIFFERENCES and not survey.sparse:
        metric = kernels.OnDifferences(metric)
    metric.finite = metric.finite and extent.largest < 1e100 and weights is None
    named = METRICS[name]
    metric.facts = Facts(named.triangle and float(p) >= 1, named.zero_diagonal, True, name == "sqeuclidean")
    return metric


def for_sequences(params: dict[str, Any], sets: dict[str, Any]) -> Metric:
    """Edit distance on these items."""
    if find_spec("rapidfuzz") is None:
        raise ImportError('The metric "levenshtein" needs rapidfuzz: pip install rapidfuzz, or our levenshtein extra.')
    costs = params.get("weights", (1, 1, 1))
    if np.shape(costs) != (3,) or not all(isinstance(cost, Integral) and int(cost) > 0 for cost in costs):
        raise ValueError(
            f"weights={costs!r} are not edit costs. Pass three positive integers: insert, delete, replace."
        )
    lengths = []
    for name, points in sets.items():
        if not isinstance(points, Objects):
            raise ValueError(f"{name} is an array of shape {points.shape}. Pass levenshtein a flat list of strings.")
        items = points[:]
        if not set(map(type, items)) <= {str}:
            for row, item in enumerate(items):
                if not isinstance(item, str | bytes | list | tuple):
                    raise ValueError(f"Row {row} of {name} is {item!r:.60}, and levenshtein needs text. Drop that row.")
        lengths.append(np.mean([len(item) for item in items[:: 1 + len(items) // 1000]]))
    metric = Levenshtein((int(costs[0]), int(costs[1]), int(costs[2])), float(max(lengths)))
    metric.facts = Facts(True, True, True, False)
    if costs[0] != costs[1]:
        metric.facts = replace(metric.facts, symmetric=False, triangle=None)
    return metric


def _weights(value: Any, features: int, name: str) -> Array:
    weights = np.asarray(value)
    if weights.shape != (features,) or weights.dtype.kind not in "biuf":
        raise ValueError(f"{name} is {weights.dtype} of shape {weights.shape}. Pass {features} numbers, one a feature.")
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
        raise ValueError(f"{name} runs from {weights.min()} to {weights.max()}. Pass finite numbers ≥ 0, not all zero.")
    return weights.astype(np.float64)


def _check_points(name: str, params: dict[str, Any], survey: Survey, extent: Extent, weights: Array | None) -> None:
    """Refuse points on which this metric is undefined."""
    if name == "cosine":
        survey.refuse(partial(_is_zero, weights), "is all zeros, and so has no cosine distance. Drop that row.")
    elif name == "correlation":
        survey.refuse(_is_constant, "is constant, and so has no correlation. Drop that row.")
    elif name == "jensenshannon":
        survey.refuse(_is_no_distribution, "is zero or has a negative value. jensenshannon needs distributions.")
    elif name == "sqeuclidean" and 0 < extent.largest < 1e-150:
        raise ValueError(f"The values reach only {extent.largest:.3g}, so their squares vanish. Rescale the points.")
    elif name == "haversine":
        degrees = params.get("degrees", False)
        if degrees not in (True, False):
            raise ValueError(f"degrees={degrees!r} is not a truth value. Pass True or False.")
        if survey.features != 2:
            raise ValueError(f"haversine needs two columns, latitude then longitude, and got {survey.features}.")
        remedy = "Put latitude first." if degrees else 'For degrees, set the metric parameter "degrees" to True.'
        pole = 90 if degrees else np.pi / 2
        survey.refuse(partial(_beyond_pole, pole), f"has a latitude beyond ±{'90°' if degrees else 'π/2'}. {remedy}")


def _is_zero(weights: Array | None, chunk: Any) -> Any:
    present = chunk != 0
    return (present.sum(axis=1) if weights is None else present @ weights) == 0


def _is_constant(chunk: Any) -> Any:
    chunk = dense(chunk)
    return chunk.min(axis=1) == chunk.max(axis=1)


def _is_no_distribution(chunk: Any) -> Any:
    chunk = dense(chunk)
    return (chunk.min(axis=1) < 0) | (chunk.max(axis=1) == 0)


def _beyond_pole(pole: float, chunk: Any) -> Any:
    return np.abs(dense(chunk)[:, 0].astype(np.float64)) > pole * (1 + 1e-6)


def _sparse_kernel(name: str, weights: Array | None) -> Metric | None:
    from sublra.metrics.kernels.sparse import Kind, SparseMetric

    kinds = {"l1": Kind.L1, "l2": Kind.L2, "linf": Kind.LARGEST, "canberra": Kind.CANBERRA}
    kind = Kind.SQUARED if name in ("sqeuclidean", "cosine") else kinds.get(name)
    return None if kind is None else SparseMetric(kind, weights, unit_rows=name == "cosine")


def _dense_kernel(
    name: str, params: dict[str, Any], survey: Survey, extent: Extent, weights: Array | None
) -> Metric | None:
    plain = weights is None
    w = np.ones(survey.features) if weights is None else weights
    dtype = kernels.working_dtype(survey, extent, exact_on_integers=name != "canberra") if plain else np.float64
    square = Term.SQUARE if plain else Term.WEIGHTED_SQUARE

    def manhattan() -> Metric:
        octets = SUMS_BYTES and plain and len(w) >= 16 and all(kind in (np.uint8, bool) for kind in survey.dtypes)
        return kernels.ByteManhattan(len(w)) if octets else kernels.Folded(Term.ABSOLUTE, w, dtype)

    def euclidean() -> Metric:
        fast = kernels.Folded(square, w, dtype, root=True)
        return fast if extent.largest < 1e100 and extent.smallest > 1e-120 else kernels.ExtremeEuclidean(fast)

    makers: dict[str, Callable[[], Metric]] = {
        "l1": manhattan,
        "l2": euclidean,
        "linf": lambda: kernels.Chebyshev(w, dtype),
        "canberra": lambda: kernels.Folded(Term.CANBERRA, w, dtype),
        "sqeuclidean": lambda: kernels.Folded(square, w, dtype),
        "minkowski": lambda: kernels.Minkowski(w, params["p"]),
        "cosine": lambda: kernels.Cosine(w),
        "hamming": lambda: kernels.Hamming(w, dtype),
        "jaccard": lambda: kernels.Jaccard(w, np.float32 if plain else np.float64),
        "braycurtis": lambda: kernels.BrayCurtis(w, dtype),
        "haversine": lambda: kernels.Haversine(bool(params.get("degrees", False))),
    }
    # With numba's compiler switched off, as for debugging, the vector kernels cannot run, and scipy stands in.
    compiled = COMPILING or name == "haversine"
    return makers[name]() if name in makers and compiled else None


def _scipy_params(name: str, params: dict[str, Any], survey: Survey) -> dict[str, Any]:
    """scipy would take `V` and `VI` from each block, so they are fixed here, once, from all the points."""
    features = survey.features
    if name == "seuclidean":
        variances = spread(survey, full=False) if params.get("V") is None else _weights(params["V"], features, "V")
        if not variances.all():
            column = int(variances.argmin())
            raise ValueError(f"Column {column} has variance 0, by which seuclidean would divide. Drop that column.")
        params["V"] = variances
    elif name == "mahalanobis":
        if params.get("VI") is None:
            covariance = spread(survey, full=True)
            scales = np.sqrt(covariance.diagonal())
            if not scales.all() or np.linalg.matrix_rank(covariance / np.outer(scales, scales)) < features:
                raise ValueError("The points' covariance is singular. Drop dependent columns, or pass mahalanobis VI.")
            params["VI"] = np.linalg.inv(covariance)
        params["VI"] = np.array(params["VI"], dtype=np.float64)
        if params["VI"].shape != (features, features) or not np.isfinite(params["VI"]).all():
            raise ValueError(f"VI has shape {params['VI'].shape}. Pass a finite {features} × {features} matrix.")
    given = {key: value for key, value in params.items() if value is not None and key in METRICS[name].params}
    return {key: np.asarray(value, dtype=np.float64) for key, value in given.items()}
