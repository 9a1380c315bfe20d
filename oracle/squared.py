"""A source's entries, squared, which is the matrix that classical scaling and PERMANOVA fit."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from sublra.oracle.audit import Audit
from sublra.oracle.compute.rows import on_changed_blocks
from sublra.oracle.indexing import Array, Index, Positions
from sublra.oracle.source import OnSquares, Source

T = TypeVar("T")


class Squared(Source):
    """Entries are audited before they are squared, while their signs can still be seen."""

    def __init__(self, source: Source, audit: Audit) -> None:
        # The squares of Euclidean distances are the one case in which something is known of the squares.
        euclidean = source.traits.metric == "l2" or None
        traits = replace(
            source.traits, squared=True, sparse=False, squared_euclidean=euclidean, negative_type=euclidean
        )
        super().__init__(source.shape, traits)
        self.source, self._audit = source, audit

    def block(self, i: Index, j: Index) -> Array:
        return self._squares(self.source.block(i, j))

    def cost(self, i: Index, j: Index) -> int:
        return self.source.cost(i, j)

    def entries(self, i: Positions, j: Positions) -> Array:
        return self._squares(self.source.entries(i, j))

    def sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T], *, portable: bool = False) -> list[T]:
        return self.source.sweep(i, j, on_changed_blocks(_square, visit), portable=portable)

    def complete(self, M: Any, j: Index, known: Positions, values: Array) -> Array:
        return self.source.complete(OnSquares(M), j, known, values)

    def transpose(self) -> Source:
        return Squared(self.source.transpose(), self._audit)

    def restrict(self, i: Index, j: Index) -> Source:
        return Squared(self.source.restrict(i, j), self._audit)

    def _squares(self, values: Array) -> Array:
        self._audit.magnitude(values, power=2)
        return np.square(values, out=values)


def _square(block: Array) -> Array:
    return np.square(block, out=block)
