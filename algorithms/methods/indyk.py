"""Indyk, Vakilian, Wagner and Woodruff, "Sample-Optimal Low-Rank Approximation of Distance Matrices" (2019)."""

import math
from typing import Any

import numpy as np

from sublra.algorithms.budget import method_reads
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import Guarantee, balanced, method
from sublra.algorithms.numerics.bss import bss_sample
from sublra.algorithms.numerics.sampling import ranking_size, rows_and_columns, sample
from sublra.algorithms.numerics.subspaces import top_right_vectors
from sublra.algorithms.steps.regression import regress
from sublra.algorithms.steps.sketch import Sketch
from sublra.algorithms.steps.span import Span, columns_for, fit_within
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
    reader: Reader,
    rank: int,
    *,
    eps: float | None = None,
    budget: int | None = None,
    as_printed: bool = False,
    rng: np.random.Generator,
) -> LowRank:
    """A fit with ‖A − fit‖² ≤ ‖A − A_k‖² + ε‖A‖², from O((m + n)·k/ε) entries of a metric's matrix.

    This is Algorithm 1 of Indyk et al. [1]_, repaired at no cost in reads.

    Parameters
    ----------
    oracle : Oracle
        The m × n distances between two sets in one metric space.
    rank : int
        The width k of the factors.
    eps : float, optional
        Read ⌈1.5·k/ε⌉ whole rows and at most as many columns. Any ε above 1/9 counts as 1/9.
    budget : int, optional
        The most entries to read. Without `eps`, the rows and the columns share it.
    as_printed : bool, default False
        Run the paper's Algorithm 1, which does not meet the bound at small ε.
    rng : int or numpy.random.Generator, optional
        The source of the random draws.

    Returns
    -------
    LowRank
        Factors that support `extend`, with no estimate of their error.

    Notes
    -----
    **The paper** proves its weights for the rows, and that no algorithm reads fewer entries. Its Theorem 1.1 also
    needs the top k directions of O(k/ε) sampled rows to be good, which is false: that takes order k/ε² rows.

    **This code** keeps the whole span of the sampled rows. It chooses the k directions within it from order k/ε²
    further rows, of which it needs only the entries in the regression's columns.

    **Only tested**, and not proved, is that this meets the bound with probability 0.9.

    References
    ----------
    .. [1] P. Indyk, A. Vakilian, T. Wagner and D. P. Woodruff, "Sample-Optimal Low-Rank Approximation of Distance
       Matrices", COLT 2019.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> oracle = sublra.DistanceOracle(np.random.default_rng(0).normal(size=(1000, 3)))
    >>> sublra.algorithms.indyk(oracle, 2, eps=0.1, rng=0).phases
    {'row weights': 1000, 'sampled rows': 30000, 'regression': 30000}
    """
    if eps is None:
        rows, cols = rows_and_columns(method_reads(reader, rank, budget) - _weight_reads(reader), reader.shape, rank)
    else:
        rows, cols = _least_sizes(reader.shape, rank, eps)
    matrix = Sketch.whole(reader)

    reader.phase("row weights")
    row_weights, col_weights = norm_weights(reader, rng)

    reader.phase("sampled rows")  # Frieze, Kannan and Vempala
    drawn = sample(row_weights, rows, rng)
    sampled = reader.block(drawn.index, None)

    reader.phase("regression")
    span = None if as_printed or rank == min(reader.shape) else Span.of(sampled, drawn.scale, rank)
    # Where k directions are the rows' whole span, Algorithm 1 has none to misjudge. But k rows always lie within k.
    if span is not None and not span.is_within(min(rank, rows - 1)):
        short_rows = sample(row_weights, _short_rows(rank, rows, eps), rng)
        return fit_within(matrix, span, columns_for(span, col_weights, cols, rng), short_rows)

    sampled *= drawn.scale[:, None]
    basis = top_right_vectors(sampled, rank)
    left, landmarks, extension = regress(matrix, basis, bss_sample(basis, cols, rng))  # Chen and Price
    return balanced(left, basis, landmarks=landmarks, extension=extension)


def norm_weights(reader: Reader, rng: np.random.Generator) -> tuple[Array, Array]:
    """Theorem 3.1: weights w with ‖A_i‖² ≤ 3n·w_i for every row i, and E[Σw] ≤ 3‖A‖²/n. Then the same for columns.

    Reads one row and one column, or just the row of a symmetric matrix. The bounds need the triangle inequality.
    """
    m, n = reader.shape
    row = reader.rows([rng.integers(m)])[0] ** 2
    if reader.symmetric:
        weights = row + row.mean()
        return weights, weights
    anchor = rng.integers(n)
    column = reader.cols([anchor])[:, 0] ** 2
    return column + row[anchor] + row.mean(), row + row[anchor] + column.mean()


def _short_rows(rank: int, rows: int, eps: float | None) -> int:
    """The rows that choose the k directions. They lie in columns that are read anyway, so they cost only time."""
    return max(4 * rows, 0 if eps is None else ranking_size(rank, eps))


def _weight_reads(reader: Reader) -> int:
    return reader.shape[1] if reader.symmetric else sum(reader.shape)


def _least_sizes(shape: tuple[int, int], rank: int, eps: float | None) -> tuple[int, int]:
    """The numbers of rows and of columns that `eps` asks for, or without it the fewest that will do."""
    size = rank if eps is None else math.ceil(1.5 * rank / min(max(eps, 1e-12), 1 / 9))
    return min(size, shape[0]), min(size, shape[1])
