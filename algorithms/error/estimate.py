"""The relative Frobenius error of a fit, estimated from fresh entries."""

import numpy as np

from sublra.algorithms.arguments import Seed, check_budget, check_rng
from sublra.algorithms.budget import estimate_reads
from sublra.algorithms.error.draws import FactorRows
from sublra.algorithms.error.exact import NOT_FINITE, check_fit, exact_error, relative
from sublra.algorithms.error.sparse import affordable, row_errors
from sublra.algorithms.lowrank import ErrorEstimate, LowRank
from sublra.oracle.base import Oracle
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.compute.rows import map_rows
from sublra.oracle.indexing import Array
from sublra.oracle.reader import Reader

#: The columns in which the sampled entries lie, by what an entry costs: a batched metric pays a call for each
#: column and a graph a search. Even cheap entries share columns, so that few points travel on a cluster.
COLUMNS = {"entry": 4096, "block": 512, "row": 64}
#: A sample of fewer independent rows or columns than this settles nothing.
_FEWEST_ROWS = 20


def estimate_error(oracle: Oracle, fit: LowRank, *, budget: int | None = None, rng: Seed = None) -> ErrorEstimate:
    """Estimate ‖A − fit‖_F / ‖A‖_F, with a 95% interval, from at most `budget` fresh entries.

    The default reads m + n entries, but at least 2,000 and at most 12,000. Rows and columns are drawn partly
    uniformly and partly by their weight in the factors, and the diagonal is treated apart. No sample can see a few
    isolated entries (Bakshi and Woodruff, Theorem 5.1), so an error that is confined to such entries is missed.
    """
    check_fit(Reader(oracle), fit)
    reader = fit.reader_of(oracle)
    count = check_budget(budget) or estimate_reads(reader.shape, None)
    generator = check_rng(rng, reader.traits.seed)
    if count >= reader.cost():
        error = exact_error(reader, fit)
        return ErrorEstimate(error, error, error)
    # Factors that overflow here are refused by name, once the entries have shown whether the matrix is to blame.
    with serial_blas(), np.errstate(over="ignore", invalid="ignore"):
        estimate = _by_rows(reader, fit, count, generator) if reader.traits.sparse else None
        estimate = estimate or _by_entries(reader, fit, count, generator)
    reader.audit.conclude()
    return estimate


def _squared_diagonal(span: slice, left: Array, right: Array) -> float:
    return float(np.square(np.einsum("ij,ij->i", left, right)).sum())


def _by_rows(reader: Reader, fit: LowRank, count: int, rng: np.random.Generator) -> ErrorEstimate | None:
    """From whole rows of a sparse matrix, unless `count` buys too few of them."""
    (rows,) = FactorRows(reader, fit.left).draw([min(4 * count, 2 * count * reader.shape[0] // reader.cost() + 1)], rng)
    rows = rows[: affordable(reader, rows.index, count)]
    if len(rows.index) < _FEWEST_ROWS:
        return None
    errors, sizes = row_errors(reader, fit, rows.index)
    return _interval([np.stack([errors, sizes, sizes]) / rows.probability], 0.0)


def _by_entries(reader: Reader, fit: LowRank, count: int, rng: np.random.Generator) -> ErrorEstimate:
    square = reader.symmetric or reader.traits.same_items
    on_diagonal = count // 8 if square and not reader.zero_diagonal else 0
    apart = square and (reader.zero_diagonal or on_diagonal > 1)
    groups = min(count - on_diagonal, COLUMNS[reader.traits.unit])
    each = (count - on_diagonal) // groups
    groups = (count - on_diagonal) // each

    left, signs = FactorRows(reader, fit.left, fit.signs), fit.signed_right[1]
    if fit.signs is None:
        right = FactorRows(reader, fit.right)
        (rows,), (cols,) = left.draw([groups * each], rng), right.draw([groups], rng)
    else:
        right = left
        rows, cols = left.draw([groups * each, groups], rng)
    fit_size = float((left.gram * right.gram * np.outer(signs, signs)).sum())

    i, j = rows.index.reshape(groups, each), np.broadcast_to(cols.index[:, None], (groups, each))
    fitted = np.einsum("gek,gk->ge", rows.values.reshape(groups, each, fit.rank), cols.values * signs)
    weights = 1 / (rows.probability.reshape(groups, each) * cols.probability[:, None])
    kept = i != j if apart else np.ones(i.shape, dtype=bool)
    true = np.zeros(i.shape)
    true[kept] = reader.entries(i[kept], j[kept])
    strata = [_terms(true, fitted, weights * kept).mean(axis=2)]

    if apart and reader.zero_diagonal:
        total = (
            left.squared_diagonal
            if right is left
            else sum(map_rows(_squared_diagonal, fit.left, fit.right, threads=reader.traits.threads))
        )
        strata.append(np.array([[total], [0], [-total]]))
    elif apart:
        rows = rows[:on_diagonal]
        others = rows.values * signs if right is left else np.asarray(fit.right[rows.index])
        fitted = np.einsum("tk,tk->t", rows.values, others)
        strata.append(_terms(reader.entries(rows.index, rows.index), fitted, 1 / rows.probability))
    return _interval(strata, fit_size)


def _terms(true: Array, fitted: Array, weights: Array) -> Array:
    """Unbiased terms for ‖A − fit‖², for ‖A‖², and for ‖A‖² − ‖fit‖²."""
    return weights * np.stack([np.square(true - fitted), np.square(true), (true - fitted) * (true + fitted)])


def _interval(strata: list[Array], fit_size: float) -> ErrorEstimate:
    """Combine the independent terms of each stratum, on a log scale, since their sum is skewed."""
    from scipy.special import stdtrit

    error, size, surplus = np.sum([terms.mean(axis=1) for terms in strata], axis=0)
    if not np.isfinite(error):
        raise ValueError(NOT_FINITE)
    if error <= 0 or size <= 0:
        value = relative(np.sqrt(error), np.sqrt(size))
        telling = strata[0].shape[1] >= _FEWEST_ROWS and (size > 0 or fit_size == 0)
        return ErrorEstimate(value, value, value) if telling else ErrorEstimate(value, 0.0, float("inf"))
    # ‖fit‖² is known exactly, so for any fit worth the name only its small gap from ‖A‖² needs sampling.
    sized_by = 2 if error < size / 4 and fit_size + surplus > 0 else 1
    size = fit_size + surplus if sized_by == 2 else size
    value, groups = float(np.sqrt(error / size)), strata[0].shape[1]
    if groups < 2:
        return ErrorEstimate(value, 0.0, float("inf"))
    shares = [terms[0] / error - terms[sized_by] / size for terms in strata if terms.shape[1] > 1]
    spread = np.sqrt(sum(share.var(ddof=1) / len(share) for share in shares))
    # Where a few terms carry the variance, it is itself uncertain: Satterthwaite's degrees of freedom say how much.
    squares = np.square(shares[0] - shares[0].mean())
    freedom = np.clip(2 * squares.sum() ** 2 / max(np.square(squares).sum(), 1e-300), 1, groups - 1)
    width = float(np.exp(stdtrit(freedom, 0.975) * spread / 2))
    return ErrorEstimate(value, value / width, value * width)
