"""The default budget, and its split between a method and the error estimate.

A number of reads goes by four names: `budget` is a cap that a caller set, `remaining` is what is left of it, `cost`
is the price of one read, and `…_reads` is an amount that is planned.
"""

from sublra.oracle.base import Oracle

#: The default budget is this many times rank·n for a symmetric matrix, and rank·(m + n) for another.
OVERSAMPLING = 10
#: The error estimate gives up its reads to a method that needs them, down to this many.
_LEAST_ESTIMATE_READS = 16


class BudgetTooSmall(ValueError):
    """Raised before any read, when a budget is below the least that a method needs.

    Parameters
    ----------
    rank, budget : int
        What was asked for.
    needed : int
        The least budget that would be accepted. All three are also attributes.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> oracle = sublra.DistanceOracle(np.arange(1000.0))
    >>> try:
    ...     sublra.approximate(oracle, 5, budget=100)
    ... except sublra.BudgetTooSmall as refusal:
    ...     sublra.approximate(oracle, 5, budget=refusal.needed).rank
    5
    """

    def __init__(self, rank: int, needed: int, budget: int) -> None:
        super().__init__(rank, needed, budget)
        self.rank, self.needed, self.budget = rank, needed, budget

    def __str__(self) -> str:
        return (
            f"rank={self.rank} needs at least {self.needed:,} reads, and budget={self.budget:,}. "
            "Raise budget or lower rank."
        )


def default_budget(oracle: Oracle, rank: int) -> int:
    """The reads that a sampling method and its error estimate may spend when no budget is given."""
    m, n = oracle.shape
    return OVERSAMPLING * rank * (n if oracle.symmetric else m + n)


def estimate_reads(shape: tuple[int, int], budget: int | None) -> int:
    """The entries that the error estimate takes out of `budget`: 2,000 to 12,000 by the size, and at most a tenth."""
    wanted = min(max(min(sum(shape), 4000), sum(shape) // 8, 2000), 12_000, shape[0] * shape[1])
    return wanted if budget is None else max(1, min(wanted, budget // 10))


def method_reads(oracle: Oracle, rank: int, budget: int | None) -> int:
    """What a sampling method may read in all: `budget`, or the default less the error estimate's share."""
    if budget is not None:
        return budget
    total = default_budget(oracle, rank)
    return total - estimate_reads(oracle.shape, total)


def method_share(rank: int, budget: int, least_reads: int, shape: tuple[int, int]) -> int:
    """The part of `budget` that goes to a method, and not to the error estimate."""
    share = budget - estimate_reads(shape, budget)
    if share < least_reads:
        require_budget(rank, least_reads + min(_LEAST_ESTIMATE_READS, shape[0] * shape[1]), budget)
    return max(share, least_reads, 1)


def require_budget(rank: int, needed: int, budget: int) -> None:
    """Call before the first read."""
    if budget < needed:
        raise BudgetTooSmall(rank, needed, budget)
