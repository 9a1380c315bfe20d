"""Musco and Woodruff's sublinear fit of a positive semidefinite matrix (2017), reconstructed, and its sizes."""

import math
from bisect import bisect_right
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from sublra.algorithms.methods.squared_euclidean.gram import Gram
from sublra.algorithms.numerics.sampling import Sample, alike, leverage_sample, regression_size, sample, squared_norms
from sublra.algorithms.numerics.subspaces import near_top_right_vectors, orthonormal, top_right_vectors
from sublra.algorithms.steps.regression import regress
from sublra.algorithms.steps.ridge import gram_scores, half_sizes, nested_halves, recursive_landmarks
from sublra.algorithms.steps.sketch import Sketch
from sublra.oracle.indexing import Array, Index, positions
from sublra.oracle.reader import Reader

#: A direction of V that the sampled rows shrink below this is dropped.
_LEAST_EMBEDDING = 1e-12


class Sizes(NamedTuple):
    landmarks: int  # of the ridge scores, at each level
    sketch: int  # t₁ = t₂ = t₄, the sides of the small blocks
    span: int  # t₃, whole columns
    regression: int  # t₅, whole rows


def musco_woodruff(
    reader: Reader, gram: Gram, rank: int, sizes: Sizes, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Q with orthonormal columns, and N, such that Q·Nᵀ is nearly the best fit of B at this rank, h."""
    matrix, wider = Sketch.whole(gram), 2 * rank  # h₁

    reader.phase("ridge scores")
    scores, wider_scores = ridge_scores(gram, (rank, wider), sizes.landmarks, rng)

    reader.phase("sketches")
    held = orthonormal(gram.block(None, gram.known))
    columns = matrix.take_cols(_spread(scores + wider_scores / 4, held, sizes.sketch, rng))  # C = B·S₁
    block = columns.take_rows(_spread(wider_scores, held, sizes.sketch, rng)).read()  # S₂C
    directions = near_top_right_vectors(block, wider, rng)  # Z

    reader.phase("column span")
    unread = ~np.isin(positions(columns.cols.index), gram.known)
    columns.take_cols(_spanning(directions, rank, unread, sizes.span, rng)).read()
    span = orthonormal(gram.block(None, gram.known))  # V, with the landmarks' columns, which are paid for

    reader.phase("sketches")
    rows = leverage_sample(span, sizes.sketch, rng)  # S₄
    # With S₄V = U·Σ·Xᵀ, the best rank h of S₄C within that range is U·[UᵀS₄C]_h, and V·X·Σ⁻¹ lifts U to all rows.
    u, s, vt = np.linalg.svd(rows.scale[:, None] * span[positions(rows.index)], full_matrices=False)
    kept = s > _LEAST_EMBEDDING * s.max(initial=0)
    inside = u[:, kept].T @ columns.take_rows(rows).read()
    best = top_right_vectors(inside.T, rank) if kept.any() else np.zeros((0, 0))
    basis = orthonormal(span @ (vt[kept].T / s[kept] @ best))  # Q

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


def _spread(scores: Array, held: Array, size: int, rng: np.random.Generator) -> Sample:
    """Points drawn half by their scores, and half by the leverage of `held`, a basis of the landmarks' columns.

    The scores overrate whatever the landmarks miss, which would crowd out the directions that they hold. Points
    that the landmarks see alike are lined up together, so that no cluster is passed over.
    """
    leverage = squared_norms(held)
    weights = scores + leverage * (scores.sum() / max(leverage.sum(), 1))
    return sample(weights, size, rng, alike(held - held.mean(axis=0), rng))


def _spanning(directions: Array, rank: int, unread: Any, size: int, rng: np.random.Generator) -> Sample:
    """At most `size` columns of C, by the leverage of its top `directions`, and only for their span.

    One of the first h directions that V missed would be lost whole, so a pivoted QR picks a column for each.
    """
    top, weights = directions[:, :rank], squared_norms(directions) * unread
    pivots = linalg.qr(top.T, mode="r", pivoting=True)[1][: top.shape[1]] if top.size else np.arange(0)
    sure = pivots[unread[pivots]][:size]
    weights[sure] = 0
    others = sample(weights, size - len(sure), rng, alike(top, rng))
    return Sample.plain(np.union1d(sure, positions(others.index)))


def _with_known(gram: Gram, basis: Array, size: int, rng: np.random.Generator) -> Sample:
    """S₅: `size` new rows by leverage, and with certainty those that symmetry has made free."""
    rest = np.setdiff1d(np.arange(len(basis)), gram.known)
    new = Sample.plain(rest).take(leverage_sample(basis[rest], size, rng))
    return Sample(np.concatenate([gram.known, new.index]), np.concatenate([np.ones(len(gram.known)), new.scale]))


def theorem_sizes(n: int, order: int, eps: float) -> Sizes:
    """Sizes for a relative error of ε at rank h = `order`.

    Two things set the side u of the small blocks. Among n equidistant points, a tight cluster of √(εn) is worth
    ε·OPT, and both sides of a block must meet it about four times: u² = 1.2·n·t. And telling which of 2h nearly
    equal directions are the top h takes u = h/4ε².
    """
    size = regression_size(order, eps / 2)
    return _scaled_sizes(
        n, order, size, max(math.isqrt(6 * n * size // 5), math.ceil(order / max(2 * eps, 1e-12) ** 2))
    )


def sizes_within(n: int, order: int, planned_reads: int) -> Sizes:
    """The largest sizes that these reads pay for, or else the smallest that there are."""

    def sizes(size: int) -> Sizes:
        return _scaled_sizes(n, order, size, math.isqrt(n * size // 5))

    return sizes(bisect_right(range(1, 8 * n), planned_reads, key=lambda size: most_reads(n, sizes(size))))


def _scaled_sizes(n: int, order: int, size: int, sketch: int) -> Sizes:
    """Whole columns in proportion to the last regression's `size`, and small blocks of a side of at least `sketch`."""
    landmarks = max(1, round(0.15 * size))
    span = max(order - landmarks, round(0.7 * size), 1)
    width = landmarks + span
    sketch = max(width + min(width, size + 1), sketch)
    # Whole columns are read once for all the steps, so beyond this it is cheaper not to sketch.
    return Sizes(landmarks, n if 2 * sketch**2 + (width + size) * n >= n * n else sketch, span, size)


def most_reads(n: int, sizes: Sizes) -> int:
    """The origin, the halves below the top, the two small blocks and the whole columns."""
    below = sum(half_sizes(n, sizes.landmarks)[1:]) * sizes.landmarks
    return n + below + min(2 * sizes.sketch**2 + (sizes.landmarks + sizes.span + sizes.regression) * n, n * n)
