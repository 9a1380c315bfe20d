"""The relative Frobenius error of a fit, estimated from fresh entries."""

import math

import numpy as np

from sublra.algorithms.arguments import Seed, check_budget, check_rng
from sublra.algorithms.budget import estimate_reads
from sublra.algorithms.error.draws import FactorRows
from sublra.algorithms.error.exact import check_fit, exact_sums, relative
from sublra.algorithms.error.interval import ROUNDING, Sums, estimate, explained_share, terms
from sublra.algorithms.error.lines import Lines
from sublra.algorithms.error.sparse import affordable, row_sums
from sublra.algorithms.lowrank import ErrorEstimate, LowRank
from sublra.oracle.base import Oracle
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.compute.rows import map_rows, take_rows
from sublra.oracle.indexing import Array
from sublra.oracle.reader import Reader

#: The columns in which the sampled entries lie, by what an entry costs: a batched metric pays a call for each
#: column and a graph a search. Even cheap entries share columns, so that few points travel on a cluster.
COLUMNS = {"entry": 4096, "block": 512, "row": 60}
#: A sample of fewer rows of a sparse matrix than this settles nothing.
_FEWEST_ROWS = 20
#: A matrix is nearly constant if this share of the entries that were read are equal.
_NEARLY_ALL = 0.95
#: Deviations are spiky above this kurtosis, which is that of one entry in so many deviating alone.
_SPIKY = 100

_NO_ROWS = np.zeros(0, np.intp)


def estimate_error(oracle: Oracle, fit: LowRank, *, budget: int | None = None, rng: Seed = None) -> ErrorEstimate:
    """Estimate ‖A − fit‖_F / ‖A‖_F, with a 95% interval, from fresh entries.

    Rows and columns are drawn partly uniformly and partly by their weight in the factors, and the diagonal is
    treated apart. No sample can see a few isolated entries (Bakshi and Woodruff, Theorem 5.1). Where the entries
    read suggest that the error lies in such a sliver, the interval widens, and its `note` says so.

    Parameters
    ----------
    oracle : Oracle
        The matrix A. Its entries are squared if the fit is one of squares.
    fit : LowRank
        Factors of the same shape, from any source.
    budget : int, optional
        The most entries to read. By default 2,000 to 12,000, by the size of the matrix.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    ErrorEstimate
        The error, its interval, and the share of the variation that the fit explains.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> oracle = sublra.DistanceOracle(np.random.default_rng(0).normal(size=(1000, 3)))
    >>> fit = sublra.approximate(oracle, 10, rng=0)
    >>> error = sublra.estimate_error(oracle, fit, budget=20_000, rng=1)
    >>> abs(error.value / sublra.exact_error(oracle, fit) - 1) < 0.05
    True
    """
    check_fit(Reader(oracle), fit)
    reader = fit.reader_of(oracle)
    reads = check_budget(budget) or estimate_reads(reader.shape, None)
    return _estimate(reader, fit, reads, check_rng(rng, reader.traits.seed), None)


def with_estimate(
    reader: Reader, fit: LowRank, reads: int, rng: np.random.Generator, lines: Lines | None = None
) -> LowRank:
    """The fit with its error, from at most `reads` entries outside the `lines` that it has read whole."""
    reader.phase("error estimate")
    if reads >= 8 * len(reader.audit.witnesses):
        reader.recheck()
        reads -= len(reader.audit.witnesses)
    return fit.replace(error=_estimate(reader, fit, reads, rng, lines))


def _estimate(reader: Reader, fit: LowRank, reads: int, rng: np.random.Generator, lines: Lines | None) -> ErrorEstimate:
    if reads >= reader.cost():
        return _from_every_entry(reader, fit)
    # Factors that overflow here are refused by name, once the entries have shown whether the matrix is to blame.
    with serial_blas(), np.errstate(over="ignore", invalid="ignore"):
        found = _by_rows(reader, fit, reads, rng) if reader.traits.sparse else None
        found = found or _by_entries(reader, fit, reads, rng, lines)
    reader.audit.conclude()
    return found


def _from_every_entry(reader: Reader, fit: LowRank) -> ErrorEstimate:
    missed, size, total = exact_sums(reader, fit)
    error, unit = relative(missed, size), size or 1
    explained = explained_share((missed / unit) ** 2, (size / unit) ** 2, total / unit, math.prod(reader.shape))
    return ErrorEstimate(error, error, error, explained)


def _by_rows(reader: Reader, fit: LowRank, reads: int, rng: np.random.Generator) -> ErrorEstimate | None:
    """From whole rows of a sparse matrix, unless `reads` buy too few of them."""
    count = min(4 * reads, 2 * reads * reader.shape[0] // reader.cost() + 1)
    (rows,) = FactorRows(fit.left, None, _NO_ROWS, reader.traits.threads).draw([count], rng)
    rows = rows[: affordable(reader, rows.index, reads)]
    if len(rows.index) < _FEWEST_ROWS:
        return None
    errors, sizes, totals = row_sums(reader, fit, rows.index)
    return estimate(
        [np.stack([errors, sizes, sizes, totals]) / rows.probability], Sums(0, 0, 0, 0), math.prod(reader.shape)
    )


def _by_entries(
    reader: Reader, fit: LowRank, reads: int, rng: np.random.Generator, lines: Lines | None
) -> ErrorEstimate:
    """The matrix falls into the `lines`, the rest of the diagonal, and the rest, which is sampled column by column."""
    threads, (right_factor, signs), (m, n) = reader.traits.threads, fit.signed_right, reader.shape
    left = FactorRows(fit.left, fit.signs, _NO_ROWS if lines is None else lines.rows.landmarks, threads)
    right = left
    if fit.signs is None:
        right = FactorRows(right_factor, None, _NO_ROWS if lines is None else lines.cols.landmarks, threads)
    known, variance = (Sums(0, 0, 0, 0), 0.0) if lines is None else lines.sums(reader.shape, threads)
    fit_size, fit_total = (left.gram * right.gram * np.outer(signs, signs)).sum(), (left.sum * signs) @ right.sum
    known = Sums(*np.add(known, [0, 0, fit_size, fit_total]))
    if not (left.count and right.count):
        return estimate([np.zeros((len(known), 2))], known, m * n, variance=variance)

    # The diagonal is a spike, which a sample of the rest would meet too seldom.
    square = reader.symmetric or (reader.traits.same_items and lines is None)
    on_diagonal = reads // 8 if square and not reader.zero_diagonal else 0
    apart = square and (reader.zero_diagonal or on_diagonal > 1)
    groups = max(1, min(reads - on_diagonal, COLUMNS[reader.traits.unit]))
    each = max(1, (reads - on_diagonal) // groups)
    groups = max(1, (reads - on_diagonal) // each)
    if right is left:
        rows, cols = left.draw([groups * each, groups], rng)
    else:
        (rows,), (cols,) = left.draw([groups * each], rng), right.draw([groups], rng)

    i, j = rows.index.reshape(groups, each), np.broadcast_to(cols.index[:, None], (groups, each))
    fitted = np.einsum("gek,gk->ge", rows.values.reshape(groups, each, fit.rank), cols.values * signs)
    weights = 1 / (rows.probability.reshape(groups, each) * cols.probability[:, None])
    kept = i != j if apart else np.ones(i.shape, dtype=bool)
    true = np.zeros(i.shape)
    true[kept] = reader.entries(i[kept], j[kept])
    strata = [terms(true, fitted, weights * kept).mean(axis=2)]

    if apart and reader.zero_diagonal:
        squares, trace = left.squared_diagonal, left.trace
        if right is not left:
            squares, trace = np.sum(map_rows(_diagonal_sums, fit.left, fit.right, threads=threads), axis=0)
        known = Sums(*np.add(known, [squares, 0, -squares, -trace]))
    elif apart:
        rows = rows[:on_diagonal]
        others = rows.values * signs if right is left else take_rows(fit.right, rows.index)
        fitted = np.einsum("tk,tk->t", rows.values, others)
        strata.append(terms(reader.entries(rows.index, rows.index), fitted, 1 / rows.probability))

    jump, seen = 0.0, true[kept]
    if lines is not None:
        jump, values = lines.shape_of_error(lambda a, b: 1 / np.outer(left.law(a), right.law(b)) / i.size)
        seen = np.concatenate([seen, values])
    # Under a metric of negative type, the error of an exact skeleton is nowhere larger than on its diagonal.
    certain = bool(lines and lines.symmetric and reader.traits.negative_type and reader.zero_diagonal)
    found = estimate(strata, known, m * n, variance=variance, jump=jump, certain=certain)
    if _has_odd_entries(seen) if found.value > ROUNDING else not certain:
        jump = max(jump, _odd_entry(seen) * left.count * right.count / i.size)
        found = estimate(strata, known, m * n, variance=variance, jump=jump)
    return found


def _diagonal_sums(span: slice, left: Array, right: Array) -> tuple[float, float]:
    diagonal = np.einsum("ij,ij->i", left, right)
    return diagonal @ diagonal, diagonal.sum()


def _has_odd_entries(values: Array) -> bool:
    """Whether nearly all values are equal, or a few lie far below the rest: close pairs among equally distant points.

    Values far above the rest are no such sign. They fill an outlier's whole row, which any column shows.
    """
    if not len(values):
        return False
    usual = np.median(values[:: len(values) // 99 + 1])
    dips = np.square(np.minimum(values / (abs(usual) or 1) - np.sign(usual), 0))
    return bool(np.mean(values == usual) >= _NEARLY_ALL or len(dips) * (dips @ dips) > _SPIKY * dips.sum() ** 2)


def _odd_entry(values: Array) -> float:
    """The squared error at an entry that is unlike the others, by how far those that differ lie from the median.

    A fit can be exact on all that it has read, odd entries included, and yet miss every odd one elsewhere.
    """
    if not len(values):
        return 0.0
    squares = np.square(values - np.median(values))
    return float(squares / squares.sum() @ squares if squares.any() else values[0] ** 2)
