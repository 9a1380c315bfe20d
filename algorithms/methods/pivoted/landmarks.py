"""Step 2, for one axis: a pilot of rows, what has been read of them, and how landmarks are drawn among them."""

import numpy as np

from sublra.algorithms.methods.pivoted.pilot import Pilot
from sublra.oracle.indexing import Array, Positions, complement, positions


class Side:
    """`chosen` are the landmark rows, by their places in the pilot. `lines` is the pilot at the landmark columns."""

    def __init__(self, pilot: Pilot) -> None:
        self.pilot = pilot
        self.chosen: Positions = np.zeros(0, np.intp)
        self.lines = self._storage = np.zeros((len(pilot), 0))
        #: Each row's nearest landmark column, and its distance from it.
        self.nearest, self.gap = np.zeros(len(pilot), np.intp), np.full(len(pilot), np.inf)
        #: A random combination of each row's lines. Rows with equal marks are of one *kind*: no line tells them apart.
        self.marks = np.zeros(len(pilot))

    @property
    def landmarks(self) -> Positions:
        """`chosen`, as rows of the matrix."""
        return positions(self.pilot.index)[self.chosen]

    @property
    def others(self) -> Positions:
        """The places of the rows that are not landmarks."""
        return complement(self.chosen, len(self.pilot))

    @property
    def repeats(self) -> Array:
        """For each landmark, how many rows of its kind it stands for."""

        def alike(marks: Array) -> Positions:
            marks, own = np.sort(marks), self.marks[self.chosen]
            return np.searchsorted(marks, own, side="right") - np.searchsorted(marks, own)

        return alike(self.marks) / alike(self.marks[self.chosen])

    @property
    def novelty(self) -> Array:
        """One for each kind that has no landmark, shared among the rows that it stands for."""
        _, kind = np.unique(self.marks, return_inverse=True)
        shares = 1 / np.bincount(kind, self.pilot.mass)
        shares[kind[self.chosen]] = 0
        return shares[kind]

    def reserve(self, count: int) -> None:
        """Make room for `count` lines in all."""
        if count > self._storage.shape[1]:
            self._storage = np.empty((len(self.pilot), count))
            self._storage[:, : self.lines.shape[1]] = self.lines

    def extend(self, lines: Array, rng: np.random.Generator) -> None:
        """Take in the entries at some more landmark columns."""
        have = self.lines.shape[1]
        self.reserve(have + lines.shape[1])
        self.lines = self._storage[:, : have + lines.shape[1]]
        self.lines[:, have:] = lines
        nearest = lines.argmin(axis=1)
        gap = lines[np.arange(len(lines)), nearest]
        self.nearest, self.gap = np.where(gap < self.gap, have + nearest, self.nearest), np.minimum(gap, self.gap)
        # Unlike BLAS, einsum rounds equal rows alike wherever they lie.
        self.marks += np.einsum("ij,j->i", lines, rng.random(lines.shape[1]))

    def draw(self, count: int, scores: Array, apart: Array, rng: np.random.Generator) -> Positions:
        """`count` more landmarks, each with a chance in proportion to its score.

        The draw is systematic, along an order that keeps neighbours together. So every cluster gets close to its
        due, where independent draws would starve some, and the starved ones would set the error. `apart` holds
        distances between the landmark columns.
        """
        sure = self._unseen_kinds(count // 2)
        order = rng.permutation(complement(np.concatenate([self.chosen, sure]), len(scores)))
        if len(apart):
            order = order[np.argsort(_tour(apart)[self.nearest[order]], kind="stable")]
        scores = scores[order] / (scores.max() or 1) + 1e-100
        return np.concatenate([sure, order[_systematic(scores, count - len(sure), rng)]])

    def _unseen_kinds(self, most: int) -> Positions:
        """A row of each kind that has no landmark, if there are at most so many such kinds.

        The rows may then be a few points, repeated, and each needs a landmark however rare it is.
        """
        none, limit = self.chosen[:0], len(self.chosen) + most
        if not self.lines.size or len(np.unique(self.marks[: 2 * limit])) > limit:
            return none
        marks, rows = np.unique(self.marks, return_index=True)
        unseen = rows[~np.isin(marks, self.marks[self.chosen])]
        return unseen if len(unseen) <= most else none


def _tour(apart: Array) -> Positions:
    """When a walk that always goes on to the nearest place not yet seen comes to each."""
    apart = apart.copy()
    arrival, here = np.zeros(len(apart), np.min_scalar_type(len(apart))), 0  # A small type sorts by radix.
    for step in range(1, len(apart)):
        apart[:, here] = np.inf
        here = int(apart[here].argmin())
        arrival[here] = step
    return arrival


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
