"""Distances between sets. A point stands for the set of its features that are not zero."""

from functools import partial
from typing import Any

import numpy as np

from sublra.metrics.base import Metric
from sublra.metrics.items import is_sparse
from sublra.metrics.kernels.sets import Bits, WeightedSets
from sublra.metrics.named.row import Named, Params, flag, warn
from sublra.metrics.named.scipy import ScipySets
from sublra.metrics.survey import Survey


def _overlap(shared: float, points: Survey, params: Params) -> Metric:
    """differing / (differing + shared·common), on the kernel that suits the points."""
    weights = points.weights(params)
    if points.sparse:
        from sublra.metrics.kernels.sparse import SparseSets

        return SparseSets(weights, shared)
    return Bits(points.features, shared) if weights is None else WeightedSets(weights, shared)


def _in_scipy(name: str, points: Survey, params: Params) -> Metric:
    return ScipySets(name, points.weights(params), points.features)


def _tanimoto(points: Survey, params: Params) -> Metric:
    return Bits(points.features, 1, packed=True) if flag(params, "packed") else _overlap(1, points, {})


def _expect_zeros(points: Survey, params: Params) -> None:
    if not points.sparse and all(points.map(np.all)) and (points.signed or any(points.map(_has_several_values))):
        warn(
            "This metric sees only which values are not zero, and none is zero, so all the points are the same to it. "
            "Pass truth values, such as X > 0, or choose a metric for amounts, such as braycurtis."
        )


def _has_several_values(chunk: Any) -> bool:
    return bool(chunk.min() < chunk.max())


def _require_bits(points: Survey, params: Params) -> None:
    """Other values are refused: they may be packed bytes, and on counts the name has several meanings."""
    if not flag(params, "packed"):
        remedy = 'For bytes from np.packbits, set the metric parameter "packed" to True. For counts, use jaccard.'
        points.refuse(partial(_is_outside, 1), f"has a value other than 0 and 1, and tanimoto needs bits. {remedy}")
    elif points.sparse:
        raise ValueError("Packed bits cannot be sparse. Pass them as an array, or pass sparse bits without packed.")
    else:
        remedy = "Pass the bytes from np.packbits, or view wider words as np.uint8."
        points.refuse(partial(_is_outside, 255), f"has a value that is not a byte, from 0 to 255. {remedy}")


def _is_outside(largest: int, chunk: Any) -> Any:
    """For each row, whether it has a value that is not among 0, 1, …, largest."""
    values = chunk.data if is_sparse(chunk) else chunk
    if values.dtype.kind in "biu" and int(values.min()) >= 0 and int(values.max()) <= largest:
        return False
    values = values.astype(np.float64, copy=False)
    outside = (values < 0) | (values > largest) | (values % 1 != 0)
    return np.bincount(chunk.tocoo().row[outside]) if is_sparse(chunk) else outside.any(axis=1)


# Jaccard's distance J is of negative type, since 1 − J is the chance that two sets have the same MinHash. So is
# Hamming's, H, and so are the Bernstein functions of them 2J / (1 + J), of Sokal and Sneath, and 2H / (1 + H), of
# Rogers and Tanimoto. Dice's is Bray–Curtis on zeros and ones.
_row = partial(Named, check=_expect_zeros)
ROWS = {
    "jaccard": _row(True, ("jacc", "ja", "j"), negative_type=True, build=partial(_overlap, 1)),
    "tanimoto": Named(True, params=("packed",), negative_type=True, build=_tanimoto, check=_require_bits),
    "dice": _row(False, negative_type=True, build=partial(_overlap, 2)),
    "sokalsneath": _row(True, negative_type=True, build=partial(_overlap, 0.5)),
    "rogerstanimoto": _row(True, negative_type=True, build=partial(_in_scipy, "rogerstanimoto")),
    "russellrao": _row(True, zero_diagonal=False, build=partial(_in_scipy, "russellrao")),
    "yule": _row(False, build=partial(_in_scipy, "yule")),
}
