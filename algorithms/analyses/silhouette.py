"""The mean silhouette of a clustering, with an interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sublra.algorithms.analyses.rows import Interval, row_means
from sublra.algorithms.analyses.steps.fitting import Answer, Basis, fitted, open_reader, plan_reads
from sublra.algorithms.analyses.steps.groups import Groups, check_groups
from sublra.algorithms.arguments import Seed, check_rng
from sublra.algorithms.lowrank import LowRank
from sublra.oracle.base import Oracle
from sublra.oracle.indexing import Array, Positions
from sublra.oracle.reader import Reader


@dataclass(frozen=True, eq=False, repr=False)
class Silhouette(Answer):
    """The result of `silhouette`.

    Attributes
    ----------
    value : float
        The mean silhouette, from −1 to 1.
    low, high : float
        Its 95% interval. Both equal `value` where the budget covered every pair.
    fit : LowRank
        The fit to the distances, which `kmedoids` and `silhouette` can use again.
    error : ErrorEstimate or None
        That fit's estimated relative error.
    queries : int
        The distances that this call read.
    notes : tuple of str
        What the user should know.

    Examples
    --------
    >>> import sublra
    >>> sublra.silhouette(sublra.DistanceOracle([[0], [1], [10], [11]]), list("aabb"))
    Silhouette(value=0.8997, reads=6)
    """

    value: float
    low: float
    high: float

    def __repr__(self) -> str:
        return f"Silhouette(value={Interval(self.value, self.low, self.high)}, reads={self.queries:,})"


def silhouette(
    oracle: Oracle,
    groups: Any,
    *,
    rank: int | None = None,
    budget: int | None = None,
    fit: LowRank | None = None,
    rng: Seed = None,
    progress: bool = False,
) -> Silhouette:
    """The mean silhouette of the items: how much nearer each lies to its own group than to the next.

    An item's silhouette is (b − a) / max(a, b), where a is its mean distance to the others of its group, and b the
    least mean distance to another group. It is 0 for an item alone in its group, as in scikit-learn. A fit predicts
    every item's silhouette, and about 100 rows, read whole, correct the mean and give its interval.

    Parameters
    ----------
    oracle : Oracle
        Symmetric distances between n items.
    groups : array-like of shape (n,)
        Each item's group, of any type and with no gaps. A pandas Series is matched by its index to the oracle's
        labels, if it has any.
    rank : int, optional
        The rank of the fit. By default it is 40, or less under a small budget.
    budget : int, optional
        The most distances to read: by default 500·n, and at least 50·n. With `fit` those are 100·n and 10·n. A budget
        that covers every pair gives the exact value.
    fit : LowRank, optional
        A fit to these distances, such as another result's, to use in place of a new one.
    rng : int or numpy.random.Generator, optional
        One seed gives one answer.
    progress : bool, default False
        Show a bar on standard error, once the work has run for a second.

    Returns
    -------
    Silhouette
        The `value`, with its 95% interval from `low` to `high`.

    References
    ----------
    Rousseeuw, P. J., "Silhouettes: a graphical aid to the interpretation and validation of cluster analysis", 1987.

    Examples
    --------
    >>> import numpy as np
    >>> import sublra
    >>> groups = np.arange(2000) % 2
    >>> X = np.random.default_rng(0).normal(10 * groups[:, None], size=(2000, 3))
    >>> score = sublra.silhouette(sublra.DistanceOracle(X, metric="l1"), groups, rng=0)
    >>> round(score.value, 2), score.high - score.low < 0.01
    (0.89, True)
    """
    reader = open_reader(oracle, budget, squared=False)
    members, generator = check_groups(groups, reader), check_rng(rng, reader.traits.seed)
    plan = plan_reads(reader, rank, fit)
    with fitted(reader, plan, fit, generator, progress) as basis:
        score, notes = mean_silhouette(reader, basis, members, plan.exact_reads[0], generator)
    return Silhouette(basis.fit, reader.queries, basis.notes(reader) + notes, score.value, score.low, score.high)


def mean_silhouette(
    reader: Reader, basis: Basis, groups: Groups, reads: int, rng: np.random.Generator
) -> tuple[Interval, tuple[str, ...]]:
    """The mean silhouette, from at most `reads` more entries, and any notes on it."""
    means = row_means(reader, basis, groups, _widths, reads, rng)
    return means.interval(means.values[0], [1.0], (-1, 1)), means.notes


def _widths(sums: Array, own: Any, sizes: Positions) -> Array:
    """Each row's silhouette. A fit's sums can be negative, which no true sum is."""
    sums, mine = sums.clip(0), (np.arange(len(own)), own)
    inside = sums[mine] / np.maximum(sizes[own] - 1, 1)
    sums[mine] = np.inf
    outside = (sums / sizes).min(axis=1)
    larger = np.maximum(inside, outside)
    return np.divide(outside - inside, larger, out=np.zeros(len(own)), where=(larger > 0) & (sizes[own] > 1))[:, None]
