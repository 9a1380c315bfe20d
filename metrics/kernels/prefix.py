"""Products with a matrix of ℓ1 distances that compute no entry (Indyk and Silwal, arXiv:2210.15114).

The matrix is a sum of one matrix |x − y| for each feature. Along the sorted values z, with a mass m at each,

    Σ_{s ≤ t} (z[t] − z[s])·m[s]  =  Σ_{u < t} (z[u + 1] − z[u]) · Σ_{s ≤ u} m[s],

which is two running sums, and the masses above z[t] give two more. This form subtracts only neighbours. The shorter
z[t]·Σm − Σz·m would cancel for points that lie far from the origin, or in clusters far apart.
"""

from typing import Any

import numpy as np

from sublra.metrics.base import Array


class Line:
    """One feature of the row points `x` and the column points `y`, sorted together. Without `y`, they are `x`."""

    def __init__(self, x: Any, y: Any, weight: float) -> None:
        values = np.array(x, np.float64) if y is None else np.concatenate([x, y], dtype=np.float64)
        order = np.argsort(values)
        self.gaps = np.diff(values[order]) * weight
        ranks = np.empty_like(order)
        ranks[order] = np.arange(len(order))
        self.row_ranks, self.col_ranks = ranks[: len(x)], ranks if y is None else ranks[len(x) :]

    def times(self, vector: Array) -> Array:
        """weight·Σ_b |x[a] − y[b]|·vector[b], for each a."""
        masses, totals = np.zeros((2, len(self.gaps) + 1))
        masses[self.col_ranks] = vector
        for way in (slice(None), slice(None, None, -1)):
            sums = np.cumsum(masses[way][:-1])
            sums *= self.gaps[way]
            totals[way][1:] += np.cumsum(sums, out=sums)
        return totals[self.row_ranks]


def line_nanoseconds(points: int, vectors: int) -> float:
    """About what one core takes to sort a line of this many points, and to multiply it by this many vectors."""
    return 20_000 * (1 + vectors) + points * (50 + 20 * vectors)
