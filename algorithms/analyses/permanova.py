"""One-way PERMANOVA: whether groups differ, and by how much."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from sublra.algorithms.analyses.rows import Interval, Means, row_means
from sublra.algorithms.analyses.steps.fitting import Answer, fitted, open_reader, plan_reads, squared_twice
from sublra.algorithms.analyses.steps.groups import check_groups, number_groups
from sublra.algorithms.analyses.steps.permutations import on_matrix, on_model
from sublra.algorithms.arguments import Seed, WrongType, check_rng
from sublra.algorithms.lowrank import LowRank
from sublra.oracle.base import Oracle
from sublra.oracle.indexing import Array, Positions

#: Sums of squares that differ by less than this share of the total are equal but for rounding.
_TIE = 1e-12
#: A p-value above this earns a note if the exact rows show an effect that the fit lacks.
_LEVEL = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Permanova(Answer):
    """The result of `permanova`.

    Attributes
    ----------
    statistic : float
        The pseudo-F, which is R²/(g − 1) over (1 − R²)/(n − g) for n items in g groups.
    p_value : float
        The share of the permutations, the observed groups counted as one, that differ at least as much.
    r2 : Interval
        The share of the total sum of squares that lies between the groups, with its 95% interval.
    permutations : int
        How many were drawn.
    fit : LowRank
        The fit to the squared distances, which `permanova` and `mds` can use again.
    error : ErrorEstimate or None
        That fit's estimated relative error.
    queries : int
        The distances that this call read.
    notes : tuple of str
        What the user should know.

    Examples
    --------
    >>> import sublra
    >>> test = sublra.permanova(sublra.DistanceOracle([[0], [2], [4], [6]]), list("aabb"), rng=0)
    >>> round(test.statistic, 6), round(test.r2.value, 6)
    (8.0, 0.8)
    """

    statistic: float
    p_value: float
    r2: Interval
    permutations: int

    def __repr__(self) -> str:
        numbers = f"statistic={self.statistic:.4g}, p_value={self.p_value:.3g}, r2={self.r2}"
        return f"Permanova({numbers}, reads={self.queries:,})"


def permanova(
    oracle: Oracle,
    groups: Any,
    *,
    permutations: int = 999,
    strata: Any = None,
    rank: int | None = None,
    budget: int | None = None,
    fit: LowRank | None = None,
    rng: Seed = None,
    progress: bool = False,
) -> Permanova:
    """Test whether groups of items differ, by a one-way analysis of variance on their distances.

    A fit to the squared distances predicts the sums of squares, and about 100 rows, read whole, correct them. That
    gives the pseudo-F and R². The p-value comes from permuting the groups on the fit alone, at O(n·rank) each. The fit
    does not depend on the groups, so the test keeps its level exactly. It can lack power against a difference that the
    fit misses, and a note says so when the exact rows show one.

    Parameters
    ----------
    oracle : Oracle
        Symmetric distances between n items, and not their squares.
    groups : array-like of shape (n,)
        Each item's group, of any type and with no gaps. A pandas Series is matched by its index to the oracle's
        labels, if it has any.
    permutations : int, default 999
        How many to draw. With 0, the p-value is NaN.
    strata : array-like of shape (n,), optional
        Blocks, such as subjects, given like `groups`. Groups are then permuted only within each block. That changes
        the p-value, and neither the pseudo-F nor R².
    rank, budget, rng, progress
        As in `silhouette`.
    fit : LowRank, optional
        A fit to the squares of these distances, such as a `Layout`'s, to use in place of a new one.

    Returns
    -------
    Permanova
        The `statistic`, the `p_value`, and `r2` with its interval.

    References
    ----------
    Anderson, M. J., "A new method for non-parametric multivariate analysis of variance", 2001.

    Examples
    --------
    >>> import numpy as np
    >>> import sublra
    >>> groups = np.arange(2000) % 2
    >>> X = np.random.default_rng(0).normal(groups[:, None], size=(2000, 3))
    >>> test = sublra.permanova(sublra.DistanceOracle(X), groups, rng=0)
    >>> test.p_value, round(test.r2.value, 1)
    (0.001, 0.2)
    """
    reader = open_reader(oracle, budget, squared=True)
    members, generator = check_groups(groups, reader), check_rng(rng, reader.traits.seed)
    blocks = None if strata is None else number_groups(strata, reader, "strata")
    if isinstance(permutations, bool) or not isinstance(permutations, Integral) or permutations < 0:
        raise WrongType(f"permutations={permutations!r} is not a count. Pass a whole number, such as 999.")
    plan, notes = plan_reads(reader, rank, fit), squared_twice(oracle, "permanova")

    n, count, threads = reader.shape[0], len(members.sizes), reader.traits.threads
    with fitted(reader, plan, fit, generator, progress) as basis:
        means = row_means(reader, basis, members, _squares, plan.exact_reads[0], generator)
        seeds = generator.integers(2**63, size=permutations)
        if basis.matrix is not None:
            within = on_matrix(basis.matrix, members, blocks, seeds, threads)
        else:
            within = on_model(basis.model, members, blocks, seeds, threads)
    notes += basis.notes(reader) + means.notes
    if not means.values[0] > 0:
        notes += ("The distances are all zero, so there is no variation to explain.",)
        return Permanova(basis.fit, reader.queries, notes, np.nan, np.nan, Interval(*[np.nan] * 3), int(permutations))

    r2 = _share_between(means)
    statistic = np.inf if r2.value == 1 else r2.value / (count - 1) / ((1 - r2.value) / (n - count))
    # The total does not change with the groups, so F falls as the sum within them rises. That is the fit's own F.
    gains = (within[0] - within[1:]) / (n * means.values[0])
    p_value = float(1 + np.sum(gains >= -_TIE)) / (1 + len(gains)) if permutations else np.nan
    if permutations and blocks is not None and np.abs(gains).max() <= _TIE:
        notes += ("No permutation changed the statistic. Groups can be tested only if they vary within the strata.",)
    elif permutations and basis.matrix is None and means.predicted[0] > 0:
        notes += _power_notes(r2, 1 - within[1:] / (n * means.predicted[0]), p_value)
    return Permanova(basis.fit, reader.queries, notes, statistic, p_value, r2, int(permutations))


def _squares(sums: Array, own: Any, sizes: Positions) -> Array:
    """Each row's part of the total sum of squares, and of that within groups. Every pair is in two rows."""
    return np.column_stack([sums.sum(axis=1) / sizes.sum(), sums[np.arange(len(own)), own] / sizes[own]]) / 2


def _share_between(means: Means) -> Interval:
    """R² = 1 − within/total. It can be negative where the distances are not Euclidean."""
    total, within = means.values
    return means.interval(1 - within / total, np.array([within / total, -1]) / total, (-np.inf, 1))


def _power_notes(r2: Interval, permuted: Array, p_value: float) -> tuple[str, ...]:
    """A note if even the low end of the corrected R² is beyond the R² of every permutation, and the fit's is not."""
    if p_value <= max(_LEVEL, 1 / (1 + len(permuted))) or r2.low <= permuted.max():
        return ()
    return (
        "The exact rows show a difference between the groups that the fit misses, so the p-value may be too large. "
        "Raise rank and budget.",
    )
