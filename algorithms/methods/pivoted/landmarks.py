"""One side of the default method's sample: a pilot of rows, and the landmarks that are drawn among them."""

import numpy as np

from sublra.algorithms.methods.pivoted.pilot import Pilot
from sublra.oracle.indexing import Array, Positions

#: Rows that agree on this many lines are taken for one point, repeated.
_TELLING_LINES = 2


class Side:
    """`chosen` are the landmarks among the pilot's rows, and `lines` all its rows' entries at the landmark columns."""

    def __init__(self, pilot: Pilot) -> None:
        self.pilot, self.scores = pilot, pilot.mass
        self.chosen: Positions = np.zeros(0, np.intp)
        self.lines: Array = np.zeros((len(pilot), 0))
        self._storage = np.zeros((0, len(pilot)))
        #: How many of the lines came in the last batch.
        self.newest = 0
        #: Each row's nearest landmark column, and its distance from it.
        self.nearest, self.gap = np.zeros(len(pilot), np.intp), np.full(len(pilot), np.inf)
        # A random combination of each row's lines, which is equal for equal rows.
        self._marks = np.zeros(len(pilot))

    def extend(self, lines: Array, rng: np.random.Generator) -> None:
        """Take in the entries at some more landmark columns."""
        have, self.newest = self.lines.shape[1], lines.shape[1]
        if have + self.newest > len(self._storage):
            self._storage = np.empty((3 * (have + self.newest), len(lines)))
            self._storage[:have] = self.lines.T
        self._storage[have : have + self.newest] = lines.T
        self.lines = self._storage[: have + self.newest].T
        sizes = np.abs(lines)
        nearest = sizes.argmin(axis=1)
        gap = sizes[np.arange(len(lines)), nearest]
        self.nearest, self.gap = np.where(gap < self.gap, have + nearest, self.nearest), np.minimum(gap, self.gap)
        self._marks += np.einsum("ij,j->i", lines, rng.random(self.newest))

    def choose(self, count: int, rng: np.random.Generator) -> Positions:
        """Draw `count` more landmarks, each with a chance in proportion to its score.

        The draw is systematic, along an order that keeps neighbours together. So every cluster gets close to its
        due, where independent draws would starve some, and the starved ones would set the error.
        """
        scores = self.scores / (self.scores.max() or 1)
        if self.lines.shape[1] >= _TELLING_LINES:
            # One row stands for all its repeats, which are drawn only when nothing else is left.
            _, first, group = np.unique(self._marks, return_index=True, return_inverse=True)
            scores = np.bincount(first[group], scores, len(scores))
        order, free = self._order(rng), np.ones(len(scores), dtype=bool)
        free[self.chosen] = False
        order = order[free[order]]
        batch = order[_systematic(scores[order] + 1e-100, count, rng)]
        self.chosen = np.concatenate([self.chosen, batch])
        return batch

    def _order(self, rng: np.random.Generator) -> Positions:
        """The rows by their nearest landmark column, and those columns along a nearest-neighbour tour."""
        shuffled = rng.permutation(len(self.pilot))
        if not (len(self.chosen) and self.lines.shape[1]):
            return shuffled
        crossing = self.lines[self.chosen]
        gram = crossing.T @ crossing
        apart = gram.diagonal() - 2 * gram
        stop, here = np.zeros(len(gram), np.min_scalar_type(len(gram))), 0  # A small type sorts by radix.
        for step in range(1, len(gram)):
            apart[:, here] = np.inf
            here = int(apart[here].argmin())
            stop[here] = step
        return shuffled[np.argsort(stop[self.nearest[shuffled]], kind="stable")]


def _systematic(scores: Array, count: int, rng: np.random.Generator) -> Positions:
    """`count` distinct places at even steps along the scores' running sum. A score above one step is always taken."""
    sure = np.zeros(len(scores), dtype=bool)
    while (wanted := count - int(sure.sum())) > 0:
        running = np.cumsum(np.where(sure, 0, scores))
        step = running[-1] / wanted
        heavy = ~sure & (scores >= (1 - 1e-9) * step)
        if not heavy.any():
            sure[np.searchsorted(running, (np.arange(wanted) + rng.uniform(1e-9, 1 - 1e-9)) * step)] = True
        sure |= heavy
    return np.flatnonzero(sure)
