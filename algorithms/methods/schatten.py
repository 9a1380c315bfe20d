"""Li and Woodruff, "Input-Sparsity Low Rank Approximation in Schatten Norm" (2020)."""

import math
from typing import Any, NamedTuple

import numpy as np

from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import Guarantee, balanced, method
from sublra.algorithms.numerics.losses import Loss, check_power, growth, loss_function
from sublra.algorithms.numerics.sampling import Sample, sample
from sublra.algorithms.numerics.subspaces import orthonormal, pseudo_inverse, top_right_vectors
from sublra.algorithms.steps.countsketch import count_sketch, sketched_product
from sublra.algorithms.steps.ridge import nested_halves, read_rows, recursive_landmarks, row_scores
from sublra.oracle.indexing import Array, Index, Positions
from sublra.oracle.memory import require_memory
from sublra.oracle.reader import Reader

#: R is dropped if it shrinks a direction of Z below this, as a collision of two heavy coordinates does.
_LEAST_EMBEDDING = 0.5


class Sizes(NamedTuple):
    order: int  # K, of the ridge scores
    landmarks: int  # rows at each level of their recursion
    rows: int  # s, of S
    embedding: int  # columns of T
    buckets: int  # t, of R


def _plan(
    reader: Reader, rank: int, *, p: float, loss: Loss | None, threshold: float, simplified: bool, eps: float | None
) -> tuple[Reader, Sizes | None]:
    """The matrix, turned so that m ≥ n, and the sizes of Algorithm 1, or `None` for the simplified variant."""
    p = check_power(p)
    alpha = None if loss is None else growth(loss_function(loss, threshold, p), threshold)
    if simplified and eps is not None:
        raise ValueError(f"simplified=True has fixed sizes, and no theorem for eps={eps}. Leave one of them out.")
    tall = reader if reader.shape[0] >= reader.shape[1] else reader.T
    return tall, None if simplified else sketch_sizes(tall.shape, rank, p, alpha, eps)


def _halves(m: int, sizes: Sizes, rng: np.random.Generator) -> list[Positions]:
    return nested_halves(m, sizes.landmarks, rng) if sizes.rows < m else []


def _least_reads(reader: Reader, rank: int, *, rng: np.random.Generator, **options: Any) -> int:
    """A pass over each half but the smallest, the landmarks drawn from each, two whole passes, and S."""
    tall, sizes = _plan(reader, rank, **options)
    (m, n), whole = tall.shape, tall.cost()
    if sizes is None:
        return 2 * whole
    costs = [tall.cost(half) for half in _halves(m, sizes, rng)]
    recursion = sum(costs[1:]) + sum(min(cost, sizes.landmarks * n) for cost in costs) + whole * bool(costs)
    return recursion + min(whole, sizes.rows * n) + whole


@method(
    summary="any matrix, in a Schatten norm or another loss",
    guarantee=Guarantee("Li and Woodruff 2020, Theorem 3.6", "nnz*log(m+n)", "relative", 0.9, "any", schatten=1),
    least_reads=_least_reads,
    samples=False,
    needs_metric=False,
)
def schatten(
    reader: Reader,
    rank: int,
    *,
    p: float = 1,
    loss: Loss | None = None,
    threshold: float = 1.0,
    simplified: bool = False,
    eps: float | None = None,
    budget: int | None = None,
    rng: np.random.Generator,
) -> LowRank:
    """A fit of any matrix with ‖A − fit‖_p ≤ (1 + ε)·‖A − A_k‖_p, by Algorithm 1 of Li and Woodruff [1]_.

    It makes about three passes.

    Parameters
    ----------
    oracle : Oracle
        Any m × n matrix, dense or sparse.
    rank : int
        The width k of the factors.
    p : float, default 1
        The Schatten norm, from 1 (nuclear) to ``inf``. Like `loss`, it acts through the sizes alone.
    loss : {"huber", "tukey", "l1-l2"} or callable, optional
        Minimize Σφ(σ_i) instead, for this increasing function φ. Tukey's loss has the power `p`.
    threshold : float, default 1
        τ of the Huber and Tukey losses.
    simplified : bool, default False
        Run the variant in the paper's experiments: S is a CountSketch of k² rows, and T = R = I.
    eps : float, optional
        Size the sketches as the theorems do. Without it, S has at least 20·k rows.
    budget : int, optional
        Refused if it is below the passes.
    rng : int or numpy.random.Generator, optional
        The source of the random draws.

    Returns
    -------
    LowRank
        The factors, with no estimate of their error.

    Notes
    -----
    **The paper** proves the bound for a constant p (Theorems 3.6 and 4.4). Its proof for other losses (Theorem 6.1)
    fails for Tukey's, and for any that grows faster than σ².

    **This code** ends with Y = AR·(ZᵀR)⁺, which solves the sketched regression. Line 11 as printed does not. A loss
    that grows as σ^α, with α > 2, gets the sizes of p = α.

    **Only tested**, and not proved, is that our constants meet the bound. A small ε soon samples every row, and
    only ε of about 0.3 or more tests the sampling.

    References
    ----------
    .. [1] Y. Li and D. P. Woodruff, "Input-Sparsity Low Rank Approximation in Schatten Norm", ICML 2020.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> oracle = sublra.MatrixOracle(np.random.default_rng(0).random((300, 200)))
    >>> fit = sublra.algorithms.schatten(oracle, 3, p=1, eps=0.5, rng=0)
    >>> sublra.schatten_error(oracle, fit, p=1).ratio < 1.05
    True
    """
    tall, sizes = _plan(reader, rank, p=p, loss=loss, threshold=threshold, simplified=simplified, eps=eps)
    left, right = _simplified(tall, rank, rng) if sizes is None else _algorithm_1(tall, rank, sizes, rng)
    return balanced(left, right) if tall is reader else balanced(right, left)


def _algorithm_1(reader: Reader, rank: int, sizes: Sizes, rng: np.random.Generator) -> tuple[Array, Array]:
    m, n = reader.shape
    halves = _halves(m, sizes, rng)
    width = min(n, 2 * sizes.rows * reader.cost() / m)  # The columns that rows of a sparse matrix may touch.
    require_memory(24 * sizes.rows * width, f"A sample of {sizes.rows:,} rows", "Raise eps, or lower p or rank.")

    reader.phase("ridge scores")
    rows = ridge_sample(reader, halves, sizes, rng) if halves else Sample.plain(range(m))  # S, line 6

    reader.phase("sampled rows")
    sampled, used = read_rows(reader, rows)
    embedded = sampled @ count_sketch(len(used), sizes.embedding, rng) if sizes.embedding < len(used) else sampled
    top = top_right_vectors(embedded.T, rank)  # W, lines 7 and 8
    span = orthonormal(sampled.T @ top)
    basis = np.zeros((n, span.shape[1]))
    basis[used] = span  # Z, line 9

    reader.phase("regression")
    sketch = count_sketch(n, sizes.buckets, rng)  # R, line 10
    design = (sketch.T @ basis).T
    if sizes.buckets >= n or np.linalg.svd(design, compute_uv=False).min(initial=1) < _LEAST_EMBEDDING:
        return reader.matmul(basis), basis
    return sketched_product(reader, sketch, pseudo_inverse(design)), basis  # line 11


def _simplified(reader: Reader, rank: int, rng: np.random.Generator) -> tuple[Array, Array]:
    reader.phase("row sketch")
    basis = top_right_vectors(reader.rmatmul(count_sketch(reader.shape[0], rank**2, rng)).T, rank)
    reader.phase("regression")
    return reader.matmul(basis), basis


def ridge_sample(reader: Reader, halves: list[Positions], sizes: Sizes, rng: np.random.Generator) -> Sample:
    """Lemma 2.3: rescaled rows with (SA)ᵀSA within (1 ± ε)·AᵀA ± η₁·‖A − A_k‖²·I."""

    def scores(rows: Index, landmarks: Sample) -> Array:
        return row_scores(reader, rows, landmarks, sizes.order, rng)

    landmarks = recursive_landmarks(scores, halves, sizes.landmarks, rng)
    return sample(scores(range(reader.shape[0]), landmarks), sizes.rows, rng)


def sketch_sizes(shape: tuple[int, int], rank: int, p: float, alpha: float | None, eps: float | None) -> Sizes:
    """Lines 1 to 5, for m ≥ n. A general loss, of growth `alpha`, has no sketch R.

    η₁ has the constant 16, or 16^(2/p) above p = 2, and all else the constant 1. Without `eps` the sizes are
    those of ε = 1. They never fall below K = 2k, s = 10K and t = 4k² + 100k.
    """
    m, n = shape
    eps = 1.0 if eps is None else max(eps, 1e-9)
    if alpha is None:
        eta_1, eta_2 = _etas(n, rank, p, eps)
    else:
        eta_1, eta_2 = 16 * (eps**2 / rank) ** (1 / alpha), rank / n
        if alpha > 2:  # Theorem 6.1 needs φ(‖x‖₂) ≤ γ·Σφ(x_i), which fails here. Σσ^α is a Schatten norm's power.
            eta_1 = min(eta_1, _etas(n, rank, alpha, eps)[0])
    order = min(max(rank + math.ceil(eps / eta_1), 2 * rank), n)
    rows = min(max(math.ceil(order * math.log(order) / eps**2), 10 * order, 60), m)
    buckets = max(math.ceil(rank / eta_2), 4 * rank**2 + 100 * rank)
    return Sizes(order, min(rows, max(4 * order, 60)), rows, math.ceil(8 * rows / eps**2), buckets)


def _etas(n: int, rank: int, p: float, eps: float) -> tuple[float, float]:
    if p < 2:
        return 16 * (eps**2 / rank) ** (2 / p), eps**2 / rank ** (2 / p - 1)
    return eps ** (1 + 2 / p) * (16 / rank) ** (2 / p) / n ** (1 - 2 / p), eps**2 / n ** (1 - 2 / p)
