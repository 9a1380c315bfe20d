"""Indyk, Vakilian, Wagner and Woodruff, "Sample-Optimal Low-Rank Approximation of Distance Matrices" (2019)."""

import math
from typing import Any

import numpy as np

from sublra.algorithms.budget import method_reads
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import Guarantee, balanced, method
from sublra.algorithms.numerics.bss import bss_sample
from sublra.algorithms.numerics.sampling import rows_and_columns, sample
from sublra.algorithms.numerics.subspaces import top_right_vectors
from sublra.algorithms.steps.regression import regress
from sublra.algorithms.steps.sketch import Sketch
from sublra.oracle.indexing import Array
from sublra.oracle.reader import Reader


def _least_reads(reader: Reader, rank: int, *, eps: float | None, **_: Any) -> int:
    (m, n), (rows, cols) = reader.shape, _least_sizes(reader.shape, rank, eps)
    return _weight_reads(reader) + rows * n + cols * m


@method(
    summary="weighted rows, then regression on a few columns",
    guarantee=Guarantee("Indyk et al. 2019, Theorem 1.1", "(m+n)*k/eps", "additive", 0.9),
    least_reads=_least_reads,
    extends=True,
)
def indyk(
    reader: Reader, rank: int, *, eps: float | None = None, budget: int | None = None, rng: np.random.Generator
) -> LowRank:
    """Algorithm 1 of Indyk et al.: ‖A − fit‖² ≤ ‖A − A_k‖² + ε‖A‖² from O((m + n)·k/ε) entries of a metric's matrix.

    Parameters
    ----------
    eps : read 1.5·k/ε whole rows and at most as many columns. Any ε above 1/9 counts as 1/9.
    budget : the most entries to read. Without `eps`, the rows and the columns share it.
    """
    if eps is None:
        rows, cols = rows_and_columns(method_reads(reader, rank, budget) - _weight_reads(reader), reader.shape, rank)
    else:
        rows, cols = _least_sizes(reader.shape, rank, eps)
    matrix = Sketch.whole(reader)

    reader.phase("row weights")
    weights = row_weights(reader, rng)

    reader.phase("sampled rows")  # Frieze, Kannan and Vempala
    basis = top_right_vectors(matrix.take_rows(sample(weights, rows, rng)).read(), rank)

    reader.phase("regression")  # Chen and Price
    left, landmarks, extension = regress(matrix, basis, bss_sample(basis, cols, rng))
    return balanced(left, basis, landmarks=landmarks, extension=extension)


def row_weights(reader: Reader, rng: np.random.Generator) -> Array:
    """Theorem 3.1: weights w with ‖A_i‖² ≤ 3n·w_i for every row i, and E[Σw] ≤ 3‖A‖²/n.

    Reads one row and one column, or just the row of a symmetric matrix. The bounds need the triangle inequality.
    """
    m, n = reader.shape
    row = reader.rows([rng.integers(m)])[0] ** 2
    if reader.symmetric:
        return row + row.mean()
    anchor = rng.integers(n)
    return reader.cols([anchor])[:, 0] ** 2 + row[anchor] + row.mean()


def _weight_reads(reader: Reader) -> int:
    return reader.shape[1] if reader.symmetric else sum(reader.shape)


def _least_sizes(shape: tuple[int, int], rank: int, eps: float | None) -> tuple[int, int]:
    """The numbers of rows and of columns that `eps` asks for, or without it the fewest that will do."""
    size = rank if eps is None else math.ceil(1.5 * rank / min(max(eps, 1e-12), 1 / 9))
    return min(size, shape[0]), min(size, shape[1])
