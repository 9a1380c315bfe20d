"""The mean of a term for each row: the fit predicts every term, and a few exact rows correct the mean.

A term is a function of the row's sums over the groups, its own diagonal entry left out. The items are cut into strata,
and some rows of each are drawn uniformly without replacement and read whole. The fit's mean, plus the stratified mean
of true less fitted terms, is unbiased whatever the fit. It is the difference estimator of survey sampling.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from sublra.algorithms.analyses.steps.fitting import Basis, mismatch_notes
from sublra.algorithms.analyses.steps.groups import Groups
from sublra.algorithms.analyses.steps.model import sum_rows
from sublra.algorithms.analyses.steps.strata import draw_rows
from sublra.algorithms.analyses.steps.sums import group_sums
from sublra.oracle.compute.rows import Beside, take_rows
from sublra.oracle.indexing import Array, Positions, spans
from sublra.oracle.reader import Reader

#: `terms(sums, own, sizes)` has a row of terms for each row of `sums`, whose item is in the group `own`.
Terms: TypeAlias = Callable[[Array, Any, Positions], Array]

#: The most sums that a chunk of rows holds at once.
_CHUNK_SUMS = 1 << 18
#: Each chunk of a scan returns a sum for every group and row. Beyond so many groups, it is given so many rows.
_MANY_GROUPS, _FEW_ROWS = 100, 16
#: An interval from a sample allows this much for rounding, so that only an exact answer has no width.
_ROUNDING = 1e-9
#: A fitted mean distance below this share of the row's own is zero but for rounding.
_NOISE = 1e-10


@dataclass(frozen=True)
class Interval:
    """An estimate, with its 95% confidence interval. All three numbers are equal where it is exact.

    Attributes
    ----------
    value : float
        The estimate.
    low, high : float
        The ends of the interval.

    Examples
    --------
    >>> import sublra
    >>> print(sublra.Interval(0.25, 0.24, 0.26))
    0.25 (95%: 0.24 to 0.26)
    """

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        if not self.low < self.high:
            return f"{self.value:.4g}"
        return f"{self.value:.4g} (95%: {self.low:.4g} to {self.high:.4g})"


@dataclass(frozen=True)
class Means:
    """The mean of each term over all rows, and the sample that corrected it."""

    values: Array
    #: The means before the correction.
    predicted: Array
    #: For each stratum that was not read whole: its size over n, the share of it unread, and true less fitted terms.
    samples: tuple[tuple[float, float, Array], ...] = ()
    notes: tuple[str, ...] = ()

    def interval(self, value: float, gradient: Any, bounds: tuple[float, float]) -> Interval:
        """Student's interval for a function of the means with this `value` and `gradient`, cut to its `bounds`."""
        margin = 0.0
        if self.samples:
            from scipy.special import stdtrit

            parts, doubts = np.array([_variance(*sample, gradient) for sample in self.samples]).T
            margin = _ROUNDING
            if (variance := parts.sum()) > 0:
                freedom = 2 / np.sum((parts / variance) ** 2 * doubts)  # Satterthwaite's approximation.
                margin += stdtrit(freedom, 0.975) * np.sqrt(variance)
        return Interval(*np.clip([value, value - margin, value + margin], *bounds).tolist())


def _variance(share: float, unread: float, misses: Array, gradient: Any) -> tuple[float, float]:
    """A stratum's part of the variance, and the relative variance of that estimate, which heavy tails raise."""
    squares, count = np.square((misses - misses.mean(axis=0)) @ gradient), len(misses)
    excess_kurtosis = np.mean(np.square(squares / squares.mean())) - 3 if squares.any() else 0.0
    return share**2 * unread * squares.sum() / (count * (count - 1)), 2 / (count - 1) + max(excess_kurtosis, 0) / count


def row_means(
    reader: Reader, basis: Basis, groups: Groups, terms: Terms, reads: int, rng: np.random.Generator
) -> Means:
    """The mean of each term: from the whole matrix, or from the fit and as many exact rows as `reads` buys."""
    if basis.matrix is not None:
        return _exact_means(basis.matrix, groups, terms)
    return _corrected_means(reader, basis, groups, terms, reads, rng)


def _exact_means(matrix: Array, groups: Groups, terms: Terms) -> Means:
    codes = np.asarray(groups.codes)
    sums = group_sums(matrix, codes, len(groups.sizes)).T
    sums[np.arange(len(codes)), codes] -= matrix.diagonal()
    values = terms(sums, codes, groups.sizes).mean(axis=0)
    return Means(values, values)


def _corrected_means(
    reader: Reader, basis: Basis, groups: Groups, terms: Terms, reads: int, rng: np.random.Generator
) -> Means:
    n, threads, count, model = reader.shape[0], basis.threads, len(groups.sizes), basis.model
    add_up = partial(_group_totals, count)
    totals = sum_rows(add_up, model.factor, groups.codes, threads=threads, step=max(8192, 32 * count))
    predict = partial(_fitted_terms, terms, (totals * model.signs).T, groups.sizes)
    arrays = model.factor, model.diagonal, groups.codes
    values = predicted = sum_rows(partial(_summed, predict), *arrays, threads=threads) / n

    rows, strata, sizes = draw_rows(model.diagonal, groups, reads // n, rng, threads)
    sums, square = _read_rows(reader, rows, groups)
    factor, diagonal, own = (take_rows(array, rows) for array in arrays)
    misses = terms(sums, own, groups.sizes) - predict(factor, diagonal, own)
    samples = []
    for stratum in np.unique(strata):
        sample, size = misses[strata == stratum], sizes[stratum]
        values = values + size / n * sample.mean(axis=0)
        if len(sample) < size:
            samples.append((size / n, 1 - len(sample) / size, sample))
    return Means(values, predicted, tuple(samples), mismatch_notes(basis, rows, rows, square))


def _read_rows(reader: Reader, rows: Positions, groups: Groups) -> tuple[Array, Array]:
    """The true sums of these rows, which ascend, and their entries among themselves. They are read as columns."""
    reader.phase("exact rows")
    count = len(groups.sizes)
    sums, square = np.zeros((count, len(rows))), np.empty((len(rows), len(rows)))
    for batch in spans(len(rows), len(rows) if count <= _MANY_GROUPS else _FEW_ROWS):
        parts = reader.scan(rows[batch], Beside(partial(_true_sums, rows), groups.codes))
        for present, part, _ in parts:
            sums[present, batch] += part
        square[:, batch] = np.vstack([crossing for _, _, crossing in parts])
    reader.inspect(rows, square)
    sums[take_rows(groups.codes, rows), np.arange(len(rows))] -= square.diagonal()
    return sums.T, square


def _true_sums(rows: Positions, span: slice, block: Array, codes: Any) -> tuple[Any, Array, Array]:
    present, places = np.unique(codes, return_inverse=True)
    crossing = block[rows[(rows >= span.start) & (rows < span.stop)] - span.start]
    return present, group_sums(block, places.astype(codes.dtype), len(present)), crossing


def _group_totals(count: int, span: slice, factor: Array, codes: Any) -> Array:
    return group_sums(factor, codes, count)


def _fitted_terms(terms: Terms, totals: Array, sizes: Positions, factor: Array, diagonal: Array, own: Any) -> Array:
    parts = []
    for span in spans(len(own), _CHUNK_SUMS // len(sizes)):
        sums = factor[span] @ totals
        sums[np.arange(len(sums)), own[span]] -= diagonal[span]
        # Among duplicates a true sum is zero, and a quotient of the fit's rounding errors would be anything.
        sums[np.abs(sums) <= _NOISE * np.abs(sums.sum(axis=1, keepdims=True)) * (sizes / sizes.sum())] = 0
        parts.append(terms(sums, own[span], sizes))
    return np.vstack(parts)


def _summed(predict: Callable[..., Array], span: slice, *chunks: Any) -> Array:
    return predict(*chunks).sum(axis=0)
