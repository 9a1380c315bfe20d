"""A source's entries, squared, which is the matrix that classical scaling fits."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from sublra.oracle.audit import Audit
from sublra.oracle.indexing import Array, Index, Positions, compose
from sublra.oracle.source import Source

T = TypeVar("T")


class Squared(Source):
    """Blocks are audited before they are squared, so that notes and errors speak of the user's own distances.

    `items` names the rows in those messages. An asymmetric pair is an error, since no map can show one.
    """

    def __init__(self, source: Source, audit: Audit, items: Index) -> None:
        # These traits leave a later audit nothing to look for: squares of a true metric break the triangle inequality.
        traits = replace(source.traits, triangle=True, symmetry="known", squared_euclidean=None, remote=False)
        super().__init__(source.shape, traits)
        self.source, self._audit, self._items = source, audit, items

    def block(self, i: Index, j: Index) -> Array:
        block = self.source.block(i, j)
        self._audit.magnitude(block)
        if self._audit.wanted and self.traits.symmetric:
            self._audit.overlap(block, i, j, self._items)
            if self._audit.asymmetric:
                raise ValueError(
                    "A map needs the same distance both ways, and the metric is asymmetric. Use the mean of f(x, y) "
                    "and f(y, x), or pass symmetric=True to be shown a pair that differs."
                )
        return np.square(block, out=block)

    def cost(self, i: Index, j: Index) -> int:
        return self.source.cost(i, j)

    def entries(self, i: Positions, j: Positions) -> Array:
        values = self.source.entries(i, j)
        self._audit.magnitude(values)
        return np.square(values)

    def sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T], *, portable: bool = False) -> list[T]:
        return self.source.sweep(i, j, partial(_visit_squares, visit), portable=portable)

    def transpose(self) -> Source:
        return self if self.traits.symmetric else Squared(self.source.transpose(), self._audit, range(self.shape[1]))

    def restrict(self, i: Index, j: Index) -> Source:
        return Squared(self.source.restrict(i, j), self._audit, compose(self._items, i))


def _visit_squares(visit: Callable[[slice, Array], T], span: slice, block: Array) -> T:
    return visit(span, np.square(block, out=block))
