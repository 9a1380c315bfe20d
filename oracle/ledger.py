"""Counts of queries, and the limits on them."""

import operator
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


class BudgetExceeded(RuntimeError):
    """A read would pass a limit on queries. It was not made, and not counted.

    Examples
    --------
    >>> import sublra
    >>> oracle = sublra.DistanceOracle([0, 1, 3])
    >>> try:
    ...     with oracle.limit(2):
    ...         oracle.rows([0])
    ... except sublra.BudgetExceeded:
    ...     oracle.queries
    0
    """


@dataclass(eq=False)
class Ledger:
    """A count of queries, each of which is also charged to `parent`."""

    parent: "Ledger | None" = None
    budget: int | None = None
    spent: int = 0
    phase: str = "reads"
    phases: dict[str, int] = field(default_factory=dict)

    def charge(self, cost: int) -> None:
        """Add `cost` here, to every ancestor and to the caller's limits on them, or to none if one would be passed."""
        accounts = [self]
        while accounts[-1].parent is not None:
            accounts.append(accounts[-1].parent)
        accounts += [limit for owner, limit in _limits.get() if owner in accounts]
        with _lock:
            for account in accounts:
                if account.budget is not None and account.spent + cost > account.budget:
                    raise BudgetExceeded(
                        f"Reading {cost:,} more entries would pass the limit of {account.budget:,}, of which "
                        f"{account.spent:,} are spent. Raise the limit or read less."
                    )
            for account in accounts:
                account.spent += cost
                if cost:
                    account.phases[account.phase] = account.phases.get(account.phase, 0) + cost

    @property
    def remaining(self) -> int | None:
        """What is left of this ledger's own budget."""
        return None if self.budget is None else self.budget - self.spent

    @contextmanager
    def limit(self, queries: int) -> Iterator[None]:
        """Allow the current context `queries` more. Other threads have contexts of their own."""
        if isinstance(queries, bool) or not hasattr(queries, "__index__") or queries < 0:
            raise ValueError(f"The limit {queries!r} is not a count of queries. Pass a whole number, 0 or more.")
        token = _limits.set((*_limits.get(), (self, Ledger(budget=operator.index(queries)))))
        try:
            yield
        finally:
            _limits.reset(token)


_limits: ContextVar[tuple[tuple[Ledger, Ledger], ...]] = ContextVar("limits", default=())
_lock = threading.Lock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)
