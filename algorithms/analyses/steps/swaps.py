"""FasterPAM: swap a medoid for another candidate whenever that lowers the cost, until no swap does.

It follows Schubert and Rousseeuw, "Fast and eager k-medoids clustering" (2021). The matrix may be rectangular, with a
row for each candidate and a column for each point, and a point's weight is a factor on its column.
"""

from typing import Any

import numpy as np

from sublra.oracle.compute.jit import kernel
from sublra.oracle.indexing import Array, Positions

#: A swap must gain this share of the cost, so that rounding cannot lead in a circle.
_GAIN = 1e-12
_MOST_PASSES = 100


def total_cost(distances: Array, medoids: Positions) -> float:
    """The sum of each point's distance to its nearest medoid."""
    return float(distances[medoids].min(axis=0).sum())


def swap_medoids(distances: Array, start: Positions) -> Positions:
    """Rows of `distances` whose cost no single swap lowers, from the distinct rows `start`."""
    if len(start) == 1:
        return distances.sum(axis=1).argmin(keepdims=True)
    distances, medoids = np.require(distances, np.float64, ["C", "W"]), np.array(start, np.intp)
    last_swap, least_gain = len(distances), _GAIN * abs(total_cost(distances, medoids))
    for _ in range(_MOST_PASSES):  # A pass at a time, since Ctrl-C cannot reach a kernel.
        last_swap = _pass(distances, medoids, last_swap, least_gain)
        if last_swap < 0:
            break
    return medoids


@kernel
def _pass(distances: Any, medoids: Any, previous_swap: int, least_gain: float) -> int:
    """Try each candidate in turn. Returns the last that was swapped in, or −1 once all have failed since a swap."""
    candidates, points = distances.shape
    # Each point's nearest medoid and its second, as places in `medoids`, and its distances to them.
    near, gap = np.zeros((2, points), np.intp), np.zeros((2, points))
    removal, change, last_swap = np.zeros(len(medoids)), np.zeros(len(medoids)), -1
    _update(distances, medoids, -1, near, gap, removal)
    for candidate in range(candidates):
        if last_swap < 0 and candidate == previous_swap:
            break
        # Adding the candidate changes the cost by `shared`, and then removing a medoid by its `change`.
        row, shared = distances[candidate], 0.0
        for slot in range(len(medoids)):
            change[slot] = removal[slot]
        for point in range(points):
            if row[point] < gap[1, point]:
                shared += min(row[point] - gap[0, point], 0.0)
                change[near[0, point]] += max(row[point], gap[0, point]) - gap[1, point]
        best = 0
        for slot in range(len(medoids)):
            if medoids[slot] == candidate:
                shared = np.inf
            if change[slot] < change[best]:
                best = slot
        if shared + change[best] < -least_gain:
            medoids[best], last_swap = candidate, candidate
            _update(distances, medoids, best, near, gap, removal)
    return last_swap


@kernel
def _update(distances: Any, medoids: Any, swapped: int, near: Any, gap: Any, removal: Any) -> None:
    """Renew each point's two nearest medoids, and the cost of removing each, after a swap or, for −1, from nothing."""
    for slot in range(len(medoids)):
        removal[slot] = 0.0
    for point in range(distances.shape[1]):
        first, last = swapped, swapped + 1
        if swapped < 0 or near[0, point] == swapped or near[1, point] == swapped:
            first, last = 0, len(medoids)
            gap[0, point] = gap[1, point] = np.inf
        for slot in range(first, last):
            distance = distances[medoids[slot], point]
            if distance < gap[0, point]:
                near[1, point], gap[1, point] = near[0, point], gap[0, point]
                near[0, point], gap[0, point] = slot, distance
            elif distance < gap[1, point]:
                near[1, point], gap[1, point] = slot, distance
        removal[near[0, point]] += gap[1, point] - gap[0, point]
