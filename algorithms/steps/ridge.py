"""Ridge leverage scores, τ_i = a_iᵀ(AᵀA + λI)⁻¹a_i with λ = ‖A − A_K‖²/K, by recursion on uniform halves.

The scheme is Cohen, Musco and Musco's: a few rows of a uniform half, sampled by their own scores, stand in
for AᵀA. That overestimates every score, and their sum by a constant factor only.
"""

import math
from collections.abc import Callable

import numpy as np

from sublra.algorithms.numerics.sampling import Sample, sample, squared_norms
from sublra.algorithms.steps.sketch import Sketch
from sublra.oracle.indexing import Array, Index, Positions
from sublra.oracle.reader import Reader

#: λ stays above this share of the largest eigenvalue, below which a Gram matrix holds only rounding.
_LEAST_RIDGE = 1e-13


def half_sizes(count: int, landmarks: int) -> list[int]:
    """⌈count/2⌉, ⌈count/4⌉ and so on, down to the first that is at most `landmarks`, smallest first."""
    sizes = [math.ceil(count / 2)]
    while sizes[-1] > landmarks:
        sizes.append(math.ceil(sizes[-1] / 2))
    return sizes[::-1]


def nested_halves(count: int, landmarks: int, rng: np.random.Generator) -> list[Positions]:
    """Uniform subsets of `half_sizes`, each within the next."""
    order = rng.permutation(count)
    return [np.sort(order[:size]) for size in half_sizes(count, landmarks)]


def recursive_landmarks(
    scores: Callable[[Index, Sample], Array], halves: list[Positions], size: int, rng: np.random.Generator
) -> Sample:
    """`size` rescaled rows that stand in for the largest half. `scores(rows, landmarks)` is called on the way up."""
    landmarks = Sample.plain(halves[0])
    for half in halves[1:]:
        landmarks = Sample.plain(half).take(sample(scores(half, landmarks), size, rng))
    return landmarks


def gram_scores(diagonal: Array, columns: Array, core: Array, scale: Array, order: int) -> Array:
    """The scores of B^½ at K = `order`, for a Gram matrix B, from B_ii, the columns B[:, L] and the core B[L, L]."""
    values, vectors, ridge = _spectrum(core * scale * scale[:, None], order)
    explained = squared_norms(columns @ (scale[:, None] * vectors / np.sqrt(values + ridge)))
    return _capped(diagonal - explained, ridge)


def row_scores(reader: Reader, rows: Index, landmarks: Sample, order: int, rng: np.random.Generator) -> Array:
    """The scores of some rows at K = `order`. Reads the landmark rows, and makes one pass over `rows`.

    ‖(CᵀC + λI)^(−½)·a_i‖² is estimated with log₂ m Gaussian probes, for time in proportion to the stored entries.
    """
    m, n = reader.shape
    chosen, used = read_rows(reader, landmarks)
    values, vectors, ridge = _spectrum(chosen @ chosen.T, order)
    probes = rng.standard_normal((n, max(8, m.bit_length())))
    # √λ·(CᵀC + λI)^(−½) = I − Cᵀ·U·diag(damping)·Uᵀ·C, where C·Cᵀ = U·diag(values)·Uᵀ.
    damping = 1 / (values + ridge + np.sqrt(ridge) * np.sqrt(values + ridge))
    probes[used] -= chosen.T @ (vectors @ (damping[:, None] * (vectors.T @ (chosen @ probes[used]))))
    return _capped(squared_norms(reader.matmul(probes, rows=rows)) / probes.shape[1], ridge)


def read_rows(reader: Reader, rows: Sample) -> tuple[Array, Positions]:
    """The rescaled rows, and the columns kept. A sparse matrix loses its all-zero columns."""
    if not reader.traits.sparse:
        return Sketch.whole(reader).take_rows(rows).read(), np.arange(reader.shape[1])
    stored = reader.sparse_rows(rows.index)
    used = np.unique(stored.indices).astype(np.intp)
    return rows.scale[:, None] * stored[:, used].toarray(), used


def _spectrum(gram: Array, order: int) -> tuple[Array, Array, float]:
    """The landmarks' eigenvalues, eigenvectors and λ. K is lowered where too few landmarks would leave no tail."""
    values, vectors = np.linalg.eigh(gram)
    values = np.maximum(values, 0)
    order = max(1, min(order, 3 * len(values) // 4))
    ridge = max(values[: len(values) - order].sum() / order, _LEAST_RIDGE * values[-1], 1e-300)
    return values, vectors, float(ridge)


def _capped(unexplained: Array, ridge: float) -> Array:
    return np.clip(unexplained, 0, ridge) / ridge
