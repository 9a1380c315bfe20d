"""Fresh entries of the pilot, on which the default method chooses its core and its rank."""

from dataclasses import dataclass

import numpy as np

from sublra.algorithms.methods.pivoted.landmarks import Side
from sublra.algorithms.numerics.sampling import squared_norms
from sublra.oracle.indexing import Array, Positions
from sublra.oracle.reader import Reader

#: The most columns in which the entries lie, by what an entry costs: a call or a search is paid for each.
_COLUMNS = {"entry": 1 << 20, "block": 128, "row": 8}
#: Each row of the pool is in about this many entries. A small pool makes a model cheap to try.
_ENTRIES_PER_ROW = 6


@dataclass(frozen=True)
class Probe:
    """Entry t lies in the pilot's row `rows[i[t]]` and column `cols[j[t]]`, and stands for `weights[t]` entries."""

    rows: Positions
    cols: Positions
    i: Positions
    j: Positions
    values: Array
    weights: Array

    def error(self, left: Array, right: Array) -> float:
        """The squared error of a model, given its factors at `rows` and `cols`."""
        return float(
            self.weights @ np.square(self.values - np.einsum("tk,tk->t", left.take(self.i, 0), right.take(self.j, 0)))
        )

    def relative_errors(self, left: Array, right: Array) -> tuple[Array, Array]:
        """The relative error of the model's first 1, 2, … components, and an upper confidence bound on each."""
        size = self.weights @ np.square(self.values)
        terms = np.square(self.values[:, None] - np.cumsum(left[self.i] * right[self.j], axis=1))
        terms *= self.weights[:, None] / (size or 1)
        # Entries that share a row or a column are not independent, so the variance is taken over those sums.
        variance = np.zeros(terms.shape[1])
        for index in (self.i, self.j):
            sums = np.zeros((index.max() + 1, terms.shape[1]))
            np.add.at(sums, index, terms)
            variance += sums.var(axis=0) * len(sums)
        total = terms.sum(axis=0)
        return np.sqrt(total), np.sqrt(total + 2 * np.sqrt(variance))


def read_probe(
    inner: Reader, rows: Side, cols: Side, diagonal: Array | None, reads: int, rng: np.random.Generator
) -> Probe:
    """Read at most `reads` entries of the pilot's matrix. A symmetric one's known `diagonal` joins them for free."""
    pool = max(min(reads, 64), reads // _ENTRIES_PER_ROW, 1)
    width = min(pool, _COLUMNS[inner.traits.unit])
    (row_pool, row_weights), (col_pool, col_weights) = _pool(rows, pool, rng), _pool(cols, width, rng)
    count = min(reads, pool * width)
    steps = np.arange(count)
    i, j = steps % pool, (steps % pool + steps // pool) % width
    weights = row_weights[i] * col_weights[j] / max(1, count)
    if diagonal is None:
        return Probe(row_pool, col_pool, i, j, inner.entries(row_pool[i], col_pool[j]), weights)
    apart = row_pool[i] != col_pool[j]
    i, j, weights, own = i[apart], j[apart], weights[apart], np.arange(pool)
    values = inner.entries(row_pool[i], col_pool[j])
    # One pool serves as rows and as columns, so that a symmetric model's factor is formed once.
    both = np.concatenate([row_pool, col_pool])
    return Probe(
        both,
        both,
        np.concatenate([i, own]),
        np.concatenate([j + pool, own]),
        np.concatenate([values, diagonal[row_pool]]),
        np.concatenate([weights, row_weights / pool]),
    )


def _pool(side: Side, count: int, rng: np.random.Generator) -> tuple[Positions, Array]:
    """Rows drawn by their mass, their squared norm and their last score, and how many rows each stands for."""
    norms = side.pilot.mass * squared_norms(side.lines)
    chance = sum(part / part.sum() for part in (side.pilot.mass, norms, side.scores) if part.any())
    chance /= np.sum(chance)
    points = (rng.permutation(count) + rng.random(count)) / count
    index = np.minimum(np.searchsorted(np.cumsum(chance), points, side="right"), len(norms) - 1)
    return index, side.pilot.mass[index] / chance[index]
