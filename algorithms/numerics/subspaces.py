"""Bases of tall matrices. A Gram matrix does the work where it keeps enough digits, and LAPACK's QR elsewhere."""

import itertools
import math

import numpy as np
from scipy import linalg

from sublra.algorithms.numerics.sampling import squared_norms
from sublra.oracle.indexing import Array

#: Singular values below this share of the largest are rounding.
NEGLIGIBLE = 1e-14
#: A Gram matrix is trusted down to eigenvalues of this share of its largest.
_GRAM_RANGE = 1e-11
#: Cholesky QR loses as many digits as the ratio of its Gram matrix's extreme eigenvalues has.
_CHOLESKY_RANGE = 1e-4


def triangular_factor(tall: Array) -> Array:
    """R of a QR factorization."""
    factor = _cholesky_factor(tall)
    return householder_factor(tall) if factor is None else factor


def householder_factor(tall: Array) -> Array:
    """R of a QR factorization, to full precision."""
    return np.asarray(np.linalg.qr(tall, mode="r"))


def orthonormal(tall: Array) -> Array:
    """An orthonormal basis of the columns' span. It has no column at all for a zero matrix."""
    factor = _cholesky_factor(tall)
    if factor is not None:
        return tall @ np.linalg.inv(factor)
    q, r = np.linalg.qr(tall)
    u, s, _ = np.linalg.svd(r, full_matrices=False)
    return q @ u[:, s > NEGLIGIBLE * s.max(initial=0)]


def top_right_vectors(matrix: Array, rank: int) -> Array:
    """An orthonormal basis, n × k, of the top k right singular vectors, less those of negligible singular values."""
    if matrix.shape[0] > matrix.shape[1]:
        return _top_short_vectors(matrix.T, rank)
    return orthonormal((_top_short_vectors(matrix, rank).T @ matrix).T)


def near_top_right_vectors(matrix: Array, rank: int, rng: np.random.Generator, excess: float = math.inf) -> Array:
    """`top_right_vectors` of a large matrix, nearly, by rounds of subspace iteration of O(m·n·k) time each.

    One round is made, and then more until the vectors should lose under `excess`·‖matrix‖² against the exact ones.
    """
    width = 2 * rank + 10
    if min(matrix.shape) <= 4 * width:
        return top_right_vectors(matrix, rank)
    allowed = excess * squared_norms(matrix).sum()
    span = orthonormal(matrix @ rng.standard_normal((matrix.shape[1], width)))
    projected = span.T @ matrix
    for rounds in itertools.count(1):
        projected = orthonormal(matrix @ orthonormal(projected.T)).T @ matrix
        # After q rounds, a direction is confused only with those outside the span whose σ² is within a share
        # ln(n)/2q of its own. The least σ² within the span stands for those outside.
        least = np.linalg.eigvalsh(projected @ projected.T)[0] if len(projected) == width else 0
        if least <= 0 or rank * least * math.log(matrix.shape[1]) / (2 * rounds) <= allowed:
            break
    return top_right_vectors(projected, rank) if len(projected) else projected.T


def _top_short_vectors(matrix: Array, rank: int) -> Array:
    """The top k left singular vectors of a wide matrix, less those of negligible singular values."""
    gram = _gram(matrix.T)
    if gram is not None:
        values, vectors = top_eigenpairs(gram, rank)
        if values[-1] > _GRAM_RANGE * values[0]:
            return vectors
    u, s, _ = np.linalg.svd(householder_factor(matrix.T).T, full_matrices=False)
    return u[:, :rank][:, s[:rank] > NEGLIGIBLE * s.max(initial=0)]


def top_eigenpairs(gram: Array, rank: int) -> tuple[Array, Array]:
    """The k largest eigenvalues of a symmetric matrix, largest first, and their vectors as columns."""
    size, rank = len(gram), min(rank, len(gram))
    values, vectors = linalg.eigh(gram, subset_by_index=(size - rank, size - 1), check_finite=False)
    if len(values) < rank:  # LAPACK's subset driver can return too few pairs where eigenvalues coincide.
        values, vectors = np.linalg.eigh(gram)
    return values[::-1][:rank], np.ascontiguousarray(vectors[:, ::-1][:, :rank])


def pseudo_inverse(matrix: Array) -> Array:
    return np.asarray(np.linalg.pinv(matrix, rtol=1e-12))


def _gram(tall: Array) -> Array | None:
    """tallᵀ·tall, unless it is empty or the squares leave float64's range."""
    with np.errstate(over="ignore", invalid="ignore"):
        gram = tall.T @ tall
    return gram if 1e-250 < gram.diagonal().max(initial=0) < 1e300 else None


def _cholesky_factor(tall: Array) -> Array | None:
    """R from the Gram matrix, if the columns are far from dependent once their lengths are equalized."""
    gram = _gram(tall)
    if gram is None:
        return None
    lengths = np.sqrt(gram.diagonal())
    if lengths.min() <= NEGLIGIBLE * lengths.max():
        return None
    cosines = gram / lengths / lengths[:, None]
    values = np.linalg.eigvalsh(cosines)
    return np.linalg.cholesky(cosines).T * lengths if values[0] > _CHOLESKY_RANGE * values[-1] else None
