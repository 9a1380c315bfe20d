"""The default budget, and its split between a method and the error estimate."""

from sublra.oracle.base import Oracle

#: The default budget is this many times rank·n for a symmetric matrix, and rank·(m + n) for another.
OVERSAMPLING = 10


class BudgetTooSmall(ValueError):
    """Raised before any read, when a budget is below the least that a method needs."""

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
    """The entries that the error estimate takes out of `budget`: m + n, within 2,000 to 12,000 and a tenth of it."""
    wanted = min(max(sum(shape), 2000), 12_000, shape[0] * shape[1])
    return wanted if budget is None else max(1, min(wanted, budget // 10))


def sampling_budget(oracle: Oracle, rank: int, budget: int | None) -> int:
    """What a sampling method may read in all: `budget`, or the default less the error estimate's share."""
    if budget is not None:
        return budget
    total = default_budget(oracle, rank)
    return total - estimate_reads(oracle.shape, total)


def require_budget(rank: int, needed: int, budget: int | None) -> None:
    """Call before the first read."""
    if budget is not None and budget < needed:
        raise BudgetTooSmall(rank, needed, budget)
