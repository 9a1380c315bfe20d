"""Theorem 5.2 of Bakshi and Woodruff (2018), for squared Euclidean distances and for all of negative type.

The two are one set of matrices: A is of negative type exactly if it holds the squared Euclidean distances of some
points. With a the row of one of them, A = a·1ᵀ + 1·aᵀ − 2B for a Gram matrix B, which is fitted at rank h = k + 2.
"""

import math
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from sublra.algorithms.budget import method_reads
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import Guarantee, method
from sublra.algorithms.methods.squared_euclidean.gram import Gram
from sublra.algorithms.methods.squared_euclidean.musco_woodruff import (
    most_reads,
    musco_woodruff,
    sizes_within,
    theorem_sizes,
)
from sublra.algorithms.numerics.subspaces import orthonormal
from sublra.oracle.indexing import Array
from sublra.oracle.memory import require_memory
from sublra.oracle.reader import Reader

EXTRA_RANK = 4


class Kind(NamedTuple):
    """The matrices that a method accepts."""

    name: Literal["squared-euclidean", "negative-type"]
    distances: str
    remedy: str

    def is_known(self, reader: Reader) -> bool | None:
        """Whether the oracle is of this kind, or `None` if only its entries can tell."""
        traits = reader.traits
        return traits.squared_euclidean or (traits.negative_type if self is NEGATIVE_TYPE else traits.squared_euclidean)

    def guarantee(self, source: str) -> Guarantee:
        # The theorem says n·poly(k/ε). The polynomial is that of Musco and Woodruff's algorithm, on which it rests.
        return Guarantee(source, "n*k/eps**2.5", "relative", 0.9, self.name, EXTRA_RANK)


SQUARED_EUCLIDEAN = Kind(
    "squared-euclidean",
    "squared Euclidean distances",
    "Pass metric='sqeuclidean', or choose another method, such as 'negative-type' for 'l1' and 'l2'.",
)
NEGATIVE_TYPE = Kind(
    "negative-type",
    "distances of negative type",
    "Pass a metric such as 'l1', 'l2', 'hamming' or 'jaccard', or choose another method.",
)


def _least_reads(kind: Kind, reader: Reader, rank: int, *, eps: float | None, **_: Any) -> int:
    _refuse_other_matrices(kind, reader)
    n, order = reader.shape[0], rank + 2
    return most_reads(n, sizes_within(n, order, 0) if eps is None else theorem_sizes(n, order, eps))


@method(
    summary="relative error at rank k + 4, through a Gram matrix",
    guarantee=SQUARED_EUCLIDEAN.guarantee("Bakshi and Woodruff 2018, Theorem 5.2"),
    least_reads=partial(_least_reads, SQUARED_EUCLIDEAN),
    needs_metric=False,
)
def squared_euclidean(
    reader: Reader, rank: int, *, eps: float | None = None, budget: int | None = None, rng: np.random.Generator
) -> LowRank:
    """A fit of rank k + 4 with ‖A − fit‖² ≤ (1 + ε)·‖A − A_k‖², for one point set's squared Euclidean distances.

    Parameters
    ----------
    oracle : Oracle
        The n × n matrix. Any named metric but ``"sqeuclidean"`` is refused. A callable or a stored matrix is
        checked on the entries that are read, and the fit's `notes` say if those contradict the assumption.
    rank : int
        The rank k of the optimum to compete with. The fit has rank k + 4.
    eps : float, optional
        Read O(n·k/ε + k²/ε⁴) entries, and hold them in memory.
    budget : int, optional
        The most entries to read. Without `eps`, every sample is scaled to it.
    rng : int or numpy.random.Generator, optional
        The source of the random draws.

    Returns
    -------
    LowRank
        A symmetric fit of rank k + 4, with no estimate of its error.

    Notes
    -----
    **The paper** [1]_ proves ‖A − fit‖ ≤ (1 + ε)·‖A − A_k‖ at rank k + 4, in n·poly(k/ε) time (Theorem 5.2). It
    cites Musco and Woodruff's algorithm [2]_ for a Gram matrix, without stating it.

    **This code** is a reconstruction of that algorithm, with smaller sizes and no logarithms.

    **Only tested**, and not proved, is that these sizes meet the bound with probability 0.9.

    References
    ----------
    .. [1] A. Bakshi and D. P. Woodruff, "Sublinear Time Low-Rank Approximation of Distance Matrices", NeurIPS 2018.
    .. [2] C. Musco and D. P. Woodruff, "Sublinear Time Low-Rank Approximation of Positive Semidefinite Matrices",
       FOCS 2017.

    Examples
    --------
    The fit is exact in up to k + 2 dimensions.

    >>> import numpy as np, sublra
    >>> oracle = sublra.DistanceOracle(np.random.default_rng(0).normal(size=(1000, 6)), metric="sqeuclidean")
    >>> fit = sublra.algorithms.squared_euclidean(oracle, 4, rng=0)
    >>> fit.rank, sublra.exact_error(oracle, fit) < 1e-8
    (8, True)
    """
    return _fit(SQUARED_EUCLIDEAN, reader, rank, eps, budget, rng)


@method(
    summary="the same for ℓ1, ℓ2 and every other metric of negative type",
    guarantee=NEGATIVE_TYPE.guarantee("Bakshi and Woodruff 2018, Theorem 5.2, for any metric of negative type"),
    least_reads=partial(_least_reads, NEGATIVE_TYPE),
    needs_metric=False,
)
def negative_type(
    reader: Reader, rank: int, *, eps: float | None = None, budget: int | None = None, rng: np.random.Generator
) -> LowRank:
    """A fit of rank k + 4 with ‖A − fit‖² ≤ (1 + ε)·‖A − A_k‖², for one point set under a metric of negative type.

    Those include ℓ1, ℓ2, Hamming, Jaccard, the great circle and paths in a tree, and not ℓ∞ or edit distance.

    Parameters
    ----------
    oracle : Oracle
        The n × n matrix. A named metric that is not of negative type is refused. A callable, a graph or a stored
        matrix is checked on the entries that are read, and the fit's `notes` say if those are not of that type.
    rank : int
        The rank k of the optimum to compete with. The fit has rank k + 4.
    eps : float, optional
        Read O(n·k/ε + k²/ε⁴) entries, and hold them in memory.
    budget : int, optional
        The most entries to read. Without `eps`, every sample is scaled to it.
    rng : int or numpy.random.Generator, optional
        The source of the random draws.

    Returns
    -------
    LowRank
        A symmetric fit of rank k + 4, with no estimate of its error.

    Notes
    -----
    **The papers** prove the bound from n·poly(k/ε) reads. Theorem 5.2 of [1]_ is for squared Euclidean distances,
    and a matrix of negative type holds those of some other points, as [2]_ observes.

    **This code** is that of `squared_euclidean`. It is not the algorithm of [2]_, which needs no extra rank.

    **Only tested**, and not proved, is that its sizes meet the bound with probability 0.9.

    References
    ----------
    .. [1] A. Bakshi and D. P. Woodruff, "Sublinear Time Low-Rank Approximation of Distance Matrices", NeurIPS 2018.
    .. [2] A. Bakshi, N. Chepurko and D. P. Woodruff, "Robust and Sample Optimal Algorithms for PSD Low-Rank
       Approximation", FOCS 2020.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> oracle = sublra.DistanceOracle(np.random.default_rng(0).normal(size=(1000, 3)), metric="l1")
    >>> fit = sublra.algorithms.negative_type(oracle, 4, eps=0.5, rng=0)
    >>> best = sublra.algorithms.svd(oracle, 4, rng=0)
    >>> fit.rank, sublra.exact_error(oracle, fit) ** 2 <= 1.5 * sublra.exact_error(oracle, best) ** 2
    (8, True)
    """
    return _fit(NEGATIVE_TYPE, reader, rank, eps, budget, rng)


def _fit(
    kind: Kind, reader: Reader, rank: int, eps: float | None, budget: int | None, rng: np.random.Generator
) -> LowRank:
    _refuse_other_matrices(kind, reader)
    n, order = reader.shape[0], rank + 2
    sizes = sizes_within(n, order, method_reads(reader, rank, budget)) if eps is None else theorem_sizes(n, order, eps)
    reads = most_reads(n, sizes)
    require_memory(16 * reads, f"A sample of {reads:,} entries", "Lower budget." if eps is None else "Raise eps.")

    reader.phase("origin")
    gram = Gram(reader, int(rng.integers(n)))
    basis, coefficients = musco_woodruff(reader, gram, order, sizes, rng)

    fit = _distances(gram.diagonal, basis, coefficients, rank + EXTRA_RANK)
    if kind.is_known(reader) or not gram.contradicted():
        return fit
    return fit.replace(notes=(f"The entries read are not {kind.distances}, so this method's guarantee does not hold.",))


def _distances(norms: Array, basis: Array, coefficients: Array, rank: int) -> LowRank:
    """a·1ᵀ + 1·aᵀ − Q·Nᵀ − N·Qᵀ, cut to `rank`. Like A it is symmetric, which halves the regression's noise."""
    first = np.column_stack([np.full(len(norms), 1 / math.sqrt(len(norms))), basis])
    second = np.column_stack([norms * math.sqrt(len(norms)), -coefficients])
    frame = orthonormal(np.hstack([first, second / (np.abs(second).max() or 1)]))
    half = (frame.T @ first) @ (second.T @ frame)
    values, vectors = np.linalg.eigh(half + half.T)
    top = np.argsort(-np.abs(values))[:rank]
    factor = frame @ (vectors[:, top] * np.sqrt(np.abs(values[top])))
    return LowRank.symmetric(factor, np.where(values[top] < 0, -1.0, 1.0)).padded(rank)


def _refuse_other_matrices(kind: Kind, reader: Reader) -> None:
    (m, n), known, metric = reader.shape, kind.is_known(reader), reader.traits.metric
    if known is False:
        holds = "this oracle holds others" if metric is None else f"metric={metric!r} gives others here"
        raise ValueError(f"The method {kind.name!r} needs {kind.distances}, and {holds}. {kind.remedy}")
    if m != n or (known and not reader.traits.same_items):
        raise ValueError(
            f"The method {kind.name!r} needs one point set against itself, and this {m:,} × {n:,} matrix "
            "is between two. Pass one set, or choose another method."
        )
