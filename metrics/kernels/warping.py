"""Dynamic time warping.

The table D[i, j] = ‖x_i − y_j‖² + min(D[i − 1, j], D[i, j − 1], D[i − 1, j − 1]) is filled by antidiagonals, i + j = k.
A cell depends only on the two antidiagonals before its own, so with y reversed each is one plain loop over adjacent
values, which the compiler vectorizes. Short antidiagonals would waste the vector lanes, so several pairs are
interleaved, value by value, and go through that loop together. Their lengths p and q have the same difference, which
gives them one band, and the shorter pairs are padded at the end, which leaves their own cells as they are.
"""

from typing import Any, NamedTuple

import numpy as np

from sublra.metrics.base import Array, Filler, Metric
from sublra.metrics.kernels.dense import prepared
from sublra.metrics.kernels.jit import kernel

#: Pairs are interleaved until an antidiagonal has about this many cells: a long loop whose data stay in cache.
_CELLS = 1024
#: The most pairs that are interleaved.
_PAIRS = 64
#: The most padding that a series gets, as a share of its length.
_PADDING = 0.25


class _Series(NamedTuple):
    """A batch, end to end. Series s has the steps values[starts[s]:starts[s + 1]], each a row of channels."""

    values: Any
    starts: Any

    @classmethod
    def of(cls, batch: Any) -> "_Series":
        """From an array with a series in each row, or a list of (length, channels) arrays."""
        if isinstance(batch, list):
            return cls(prepared(np.concatenate(batch)), np.cumsum([0, *map(len, batch)], dtype=np.intp))
        count, length = batch.shape[:2]
        return cls(prepared(batch).reshape(count * length, -1), length * np.arange(count + 1, dtype=np.intp))


class Warping(Metric):
    """The root of the least sum of squared differences along a path. `length` is that of a typical series."""

    finite = True
    least_step = 4

    def __init__(self, radius: int | None, length: float, channels: int) -> None:
        self.radius = np.iinfo(np.int32).max if radius is None else min(radius, np.iinfo(np.int32).max)
        cells = channels * length * min(length, 2 * self.radius + 8)
        self.grain = int(min(1 << 15, max(1, 2**27 / cells)))
        self.nanoseconds = 100 + cells / 3
        self.paced = self.grain < 1 << 10  # A single row of such pairs may take seconds.

    def against(self, ys: Any) -> Filler:
        columns = _Series.of(ys)

        def fill(xs: Any, out: Array) -> None:
            i, j = np.divmod(np.arange(out.size), out.shape[1])
            out[:] = self._distances(_Series.of(xs), i, columns, j).reshape(out.shape)

        return fill

    def paired(self, xs: Any, ys: Any) -> Array:
        places = np.arange(len(xs))
        return self._distances(_Series.of(xs), places, _Series.of(ys), places)

    def _distances(self, xs: _Series, i: Any, ys: _Series, j: Any) -> Array:
        """From series i[t] of `xs` to series j[t] of `ys`, for each t."""
        p, q = np.diff(xs.starts)[i], np.diff(ys.starts)[j]
        order, out = np.lexsort((p, q - p)), np.empty(len(i))
        x_starts, y_starts, radius = xs.starts[i[order]], ys.starts[j[order]], self.radius
        _warp_all(xs.values, x_starts, p[order], ys.values, y_starts, q[order], radius, order, out)
        return out


@kernel
def _warp_all(
    xs: Any, x_starts: Any, ps: Any, ys: Any, y_starts: Any, qs: Any, radius: int, places: Any, out: Array
) -> None:
    """Pair t has the lengths ps[t] and qs[t], and its distance goes to out[places[t]]. They come by q − p, then p."""
    first = 0
    while first < len(out):
        p, q = ps[first], qs[first]
        # The band is −below ≤ j − i ≤ above.
        below, above = radius + max(0, p - q), radius + max(0, q - p)
        widest = min(p, q, (below + above) // 2 + 1)
        most = min(_PAIRS, _CELLS // widest, len(out) - first)
        most = most - most % 8 if most > 8 else most  # Whole vectors leave no remainder to a scalar loop.
        last = first + 1
        while last - first < most and qs[last] - ps[last] == q - p and ps[last] - p <= _PADDING * min(p, q):
            last += 1
        x = _interleaved(xs, x_starts[first:last], ps[first:last], False)
        y = _interleaved(ys, y_starts[first:last], qs[first:last], True)
        costs = _least_costs(x, y, ps[first:last], qs[last - 1], below, above)
        for t in range(first, last):
            out[places[t]] = np.sqrt(costs[t - first])
        first = last


@kernel
def _interleaved(values: Any, starts: Any, lengths: Any, backwards: bool) -> Any:
    """A row for each channel, with step s of series t at s·count + t. The last series is the longest."""
    count, longest = len(starts), lengths[-1]
    rows = np.empty((values.shape[1], longest * count))
    for c in range(len(rows)):
        for s in range(longest):
            step = longest - 1 - s if backwards else s
            for t in range(count):
                # Indices are unsigned here and below, so that numba emits no test for a negative one.
                rows[c, np.uintp(s * count + t)] = values[np.uintp(starts[t] + min(step, lengths[t] - 1)), c]
    return rows


@kernel
def _least_costs(x: Any, y: Any, ps: Any, q: int, below: int, above: int) -> Any:
    """The last cell of each pair's table. `ps` ascends, `q` is the longest length in y, and y runs backwards."""
    pairs, p, costs, done = len(ps), ps[-1], np.empty(len(ps)), 0
    # Three antidiagonals take turns in `table`. Each has the cell of row i at (i + 1)·pairs + t, for −1 ≤ i ≤ p.
    size = (p + 2) * pairs
    table = np.empty(3 * size)
    older, old, new = 0, size, 2 * size
    for t in range(pairs):
        table[older + t], table[old + t], table[old + pairs + t] = 0.0, np.inf, np.inf
    for k in range(p + q - 1):
        low, high = max(0, k - q + 1, (k - above + 1) // 2), min(p - 1, k, (k + below) // 2)
        cells, start = np.uintp((high - low + 1) * pairs), low * pairs
        at_x, at_y = np.uintp(start), np.uintp((q - 1 - k) * pairs + start)
        corner, up = np.uintp(older + start), np.uintp(old + start)
        left, here = np.uintp(old + start + pairs), np.uintp(new + start + pairs)
        for s in range(cells):
            a, b, c, gap = table[corner + s], table[up + s], table[left + s], x[0, at_x + s] - y[0, at_y + s]
            least = a if a < b else b
            table[here + s] = (least if least < c else c) + gap * gap
        for channel in range(1, len(x)):
            for s in range(cells):
                gap = x[channel, at_x + s] - y[channel, at_y + s]
                table[here + s] += gap * gap
        # No path comes through the cells at either end, which are all that later antidiagonals see of the outside.
        for end in (np.uintp(new + start), here + cells):
            for s in range(np.uintp(pairs)):
                table[end + s] = np.inf
        while done < pairs and k == p + q - 2 - 2 * (p - ps[done]):
            costs[done] = table[new + ps[done] * pairs + done]
            done += 1
        older, old, new = old, new, older
    return costs
