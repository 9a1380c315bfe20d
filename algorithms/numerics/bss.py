"""The randomized walk of Batson, Spielman and Srivastava, as Chen and Price use it to choose a regression's rows."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sublra.algorithms.numerics.sampling import Sample, squared_norms
from sublra.oracle.indexing import Array, Positions

#: BSS makes at most this many draws for each distinct column that it may keep.
_DRAWS_PER_COLUMN = 2
#: The largest step γ. The barrier needs γ < 1, and the weights grow erratic well before that.
_LARGEST_STEP = 0.4


def bss_sample(basis: Array, size: int, rng: np.random.Generator) -> Sample:
    """Chen and Price's choice of at most `size` rows of an orthonormal basis, weighted to be nearly orthonormal.

    The walk stops at `size` distinct rows, so that the count is bounded beforehand. Nothing is read.
    """
    n, rank = basis.shape
    if size >= n or rank == 0:
        return Sample.plain(range(min(size, n)))
    weights: dict[int, float] = {}
    for count, step in enumerate(bss_walk(basis, min(math.sqrt(1.5 * rank / size), _LARGEST_STEP), rng), start=1):
        weights[step.row] = weights.get(step.row, 0) + step.weight
        if len(weights) == size or count == _DRAWS_PER_COLUMN * size:
            break
    rows = sorted(weights)
    return Sample(np.array(rows), np.sqrt(np.array([weights[row] for row in rows]) / step.centre))


class Step(NamedTuple):
    """A draw of the BSS walk, and the state after it: lower·I ≺ Σ weight·v·vᵀ ≺ upper·I, with mean centre·I."""

    row: int
    weight: float
    lower: float
    centre: float
    upper: float


def bss_walk(basis: Array, gamma: float, rng: np.random.Generator) -> Iterator[Step]:
    """The endless randomized BSS walk over the rows v of an orthonormal basis, with step `gamma` < 1.

    With B the weighted sum of the v·vᵀ so far and M = (upper·I − B)⁻¹ + (B − lower·I)⁻¹, a row is drawn with
    probability vᵀMv / tr M. Rejection from the leverage scores makes a step cost O(k³), whatever n is.
    """
    rank = basis.shape[1]
    proposals = _proposals(basis, 4 * math.isqrt(rank), rng)
    identity, total = np.eye(rank), np.zeros((rank, rank))
    lower, centre, upper = -2 * rank / gamma, 0.0, 2 * rank / gamma
    while True:
        # M is the inverse of this product, which is positive definite exactly while B is between the barriers.
        slack = (upper * identity - total) @ (total - lower * identity) / (upper - lower)
        factor, failed = lapack.dpotrf(slack, lower=True)
        assert not failed, "the BSS walk crossed its barrier"
        root = lapack.dtrtri(factor, lower=True)[0]
        barrier = root.T @ root
        potential, ceiling = barrier.trace(), math.sqrt(np.vdot(barrier, barrier))
        for rows, vectors, hurdles in proposals:  # noqa: B007  (the accepted batch is used below)
            scores = np.vecdot(vectors @ barrier, vectors)
            accepted = scores > ceiling * hurdles
            if accepted[first := accepted.argmax()]:
                break
        weight = gamma / scores[first]
        total += weight * vectors[first] * vectors[first][:, None]
        advance = gamma / potential
        lower, centre, upper = lower + advance / (1 + gamma), centre + advance, upper + advance / (1 - gamma)
        yield Step(int(rows[first]), weight, lower, centre, upper)


def _proposals(basis: Array, batch: int, rng: np.random.Generator) -> Iterator[tuple[Positions, Array, Array]]:
    """Batches of rows drawn by leverage: their indices, the rows v, and a uniform fraction of each ‖v‖²."""
    leverage = squared_norms(basis)
    cumulative = leverage.cumsum()
    while True:
        rows = cumulative.searchsorted(cumulative[-1] * (1 - rng.random((64, batch))))
        yield from zip(rows, basis[rows], leverage[rows] * rng.random(rows.shape), strict=True)
