"""Theorem 5.2 of Bakshi and Woodruff (2018), on Musco and Woodruff's sublinear fit of a PSD matrix (2017)."""

import math
from bisect import bisect_right
from typing import Any, NamedTuple

import numpy as np

from sublra.algorithms.budget import method_reads
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import Guarantee, method
from sublra.algorithms.methods.squared_euclidean.gram import Gram
from sublra.algorithms.numerics.sampling import Sample, leverage_sample, regression_size, sample, squared_norms
from sublra.algorithms.numerics.subspaces import orthonormal, pseudo_inverse, top_right_vectors
from sublra.algorithms.steps.regression import regress
from sublra.algorithms.steps.ridge import gram_scores, half_sizes, nested_halves, recursive_landmarks
from sublra.algorithms.steps.sketch import Sketch
from sublra.oracle.indexing import Array, Index, positions
from sublra.oracle.reader import Reader

EXTRA_RANK = 4
NOT_EUCLIDEAN = "The entries read are not squared Euclidean distances, so this method's guarantee does not hold."


class Sizes(NamedTuple):
    landmarks: int  # of the ridge scores, at each level
    sketch: int  # t₁ = t₂ = t₄, the sides of the small blocks
    span: int  # t₃, whole columns
    regression: int  # t₅, whole rows


def _least_reads(reader: Reader, rank: int, *, eps: float | None, **_: Any) -> int:
    _refuse_other_matrices(reader)
    n, order = reader.shape[0], rank + 2
    return _most_reads(n, _scaled_sizes(n, order, 0 if eps is None else regression_size(order, eps / 2)))


@method(
    summary="relative error at rank k + 4, through a Gram matrix",
    guarantee=Guarantee(
        "Bakshi and Woodruff 2018, Theorem 5.2", "n*k/eps", "relative", 0.9, "squared-euclidean", EXTRA_RANK
    ),
    least_reads=_least_reads,
    needs_metric=False,
)
def squared_euclidean(
    reader: Reader, rank: int, *, eps: float | None = None, budget: int | None = None, rng: np.random.Generator
) -> LowRank:
    """A fit of rank k + 4 with ‖A − fit‖² ≤ (1 + ε)·‖A − A_k‖², for one point set's squared Euclidean distances.

    With a the row of one point, A = a·1ᵀ + 1·aᵀ − 2B for a Gram matrix B, which is fitted at rank h = k + 2.

    Parameters
    ----------
    eps : read O(n·k/ε) entries, with 2h·(1 + 2/ε) rows for the last regression.
    budget : the most entries to read. Without `eps`, every sample is scaled to it.
    """
    _refuse_other_matrices(reader)
    n = reader.shape[0]
    sizes = _sizes(reader, rank, eps, budget)

    reader.phase("origin")
    gram = Gram(reader, int(rng.integers(n)))
    basis, coefficients = musco_woodruff(reader, gram, rank + 2, sizes, rng)

    fit = _distances(gram.diagonal, basis, coefficients, rank + EXTRA_RANK)
    doubted = reader.traits.squared_euclidean is None and gram.contradicted()
    return fit.replace(notes=(NOT_EUCLIDEAN,) if doubted else ())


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


def musco_woodruff(
    reader: Reader, gram: Gram, rank: int, sizes: Sizes, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Q with orthonormal columns, and N, such that Q·Nᵀ is nearly the best fit of B at this rank, h."""
    matrix, wider = Sketch.whole(gram), 2 * rank  # h₁

    reader.phase("ridge scores")
    scores, wider_scores = ridge_scores(gram, (rank, wider), sizes.landmarks, rng)

    reader.phase("sketches")
    columns = matrix.take_cols(sample(scores + wider_scores / 4, sizes.sketch, rng))  # C = B·S₁
    directions = top_right_vectors(columns.take_rows(sample(wider_scores, sizes.sketch, rng)).read(), wider)  # Z

    reader.phase("column span")
    unread = ~np.isin(positions(columns.cols.index), gram.known)
    columns.take_cols(sample(squared_norms(directions) * unread, sizes.span, rng)).read()
    span = orthonormal(gram.block(None, gram.known))  # V, with the landmarks' columns, which are paid for

    reader.phase("sketches")
    rows = leverage_sample(span, sizes.sketch, rng)  # S₄
    design = rows.scale[:, None] * span[positions(rows.index)]
    solved = pseudo_inverse(design) @ columns.take_rows(rows).read()
    best = solved @ top_right_vectors(design @ solved, rank)
    basis = orthonormal(span @ best)  # Q

    reader.phase("regression")
    return basis, regress(matrix, basis, _with_known(gram, basis, sizes.regression, rng)).solution


def ridge_scores(gram: Gram, orders: tuple[int, ...], size: int, rng: np.random.Generator) -> list[Array]:
    """The ridge leverage scores of B^½ at each order, from `size` landmarks. Reads about 2·size·n entries."""

    def scores(rows: Index, landmarks: Sample, orders: tuple[int, ...] = orders[:1]) -> list[Array]:
        columns, rows = gram.block(rows, landmarks.index), positions(rows)
        core = columns[rows.searchsorted(landmarks.index)]
        return [gram_scores(gram.diagonal[rows], columns, core, landmarks.scale, order) for order in orders]

    n = gram.shape[0]
    landmarks = recursive_landmarks(lambda *half: scores(*half)[0], nested_halves(n, size, rng), size, rng)
    return scores(range(n), landmarks, orders)


def _with_known(gram: Gram, basis: Array, size: int, rng: np.random.Generator) -> Sample:
    """S₅: `size` new rows by leverage, and with certainty those that symmetry has made free."""
    rest = np.setdiff1d(np.arange(len(basis)), gram.known)
    new = Sample.plain(rest).take(leverage_sample(basis[rest], size, rng))
    return Sample(np.concatenate([gram.known, new.index]), np.concatenate([np.ones(len(gram.known)), new.scale]))


def _sizes(reader: Reader, rank: int, eps: float | None, budget: int | None) -> Sizes:
    n, order = reader.shape[0], rank + 2
    if eps is not None:
        return _scaled_sizes(n, order, regression_size(order, eps / 2))

    def reads(size: int) -> int:
        return _most_reads(n, _scaled_sizes(n, order, size))

    planned_reads = method_reads(reader, rank, budget)
    return _scaled_sizes(n, order, bisect_right(range(1, 8 * n), planned_reads, key=reads))


def _scaled_sizes(n: int, order: int, size: int) -> Sizes:
    """Sizes in proportion to the last regression's. The small blocks have sides of order √n, as in the theorem."""
    landmarks = max(1, round(0.15 * size))
    span = max(order - landmarks, round(0.7 * size), 1)
    width = landmarks + span
    sketch = max(width + min(width, size + 1), math.isqrt(n * size // 5))
    # Whole columns are read once for all the steps, so beyond this it is cheaper not to sketch.
    return Sizes(landmarks, n if 2 * sketch**2 + (width + size) * n >= n * n else sketch, span, size)


def _most_reads(n: int, sizes: Sizes) -> int:
    """The origin, the halves below the top, the two small blocks and the whole columns."""
    below = sum(half_sizes(n, sizes.landmarks)[1:]) * sizes.landmarks
    return n + below + min(2 * sizes.sketch**2 + (sizes.landmarks + sizes.span + sizes.regression) * n, n * n)


def _refuse_other_matrices(reader: Reader) -> None:
    (m, n), known = reader.shape, reader.traits.squared_euclidean
    if known is False:
        raise ValueError(
            "The method 'squared-euclidean' needs squared Euclidean distances, and this oracle holds others. "
            "Pass metric='sqeuclidean', or choose another method."
        )
    if m != n or (known and not reader.traits.same_items):
        raise ValueError(
            f"The method 'squared-euclidean' needs one point set against itself, and this {m:,} × {n:,} matrix "
            "is between two. Pass one set, or choose another method."
        )
