"""Distances between the sets of non-zero features, of the form differing / (differing + shared·common).

`differing` counts the features that just one of two points has, and `common` those that both have. The factor
`shared` is 1 for Jaccard's distance, 2 for Dice's, and 1/2 for Sokal and Sneath's. Two empty sets are at distance 0.
"""

from typing import Any

import numpy as np

from sublra.metrics.base import Array, Filler, Metric
from sublra.metrics.items import dense
from sublra.metrics.kernels.dense import BrayCurtis, prepared
from sublra.metrics.kernels.jit import COMPILING, kernel

#: Fewer points than this would leave the vector lanes empty, which then go along the words of a pair instead.
_FEW = 16


class Bits(Metric):
    """Sets as bits, 64 to a word. `packed` points are bytes already, as from `np.packbits`."""

    finite = True

    def __init__(self, features: int, shared: float, *, packed: bool = False) -> None:
        self.shared, self.packed = float(shared), packed
        self.words = -(-features // (8 if packed else 64))
        self.grain = min(1 << 17, max(1 << 10, (1 << 24) // self.words))
        self.nanoseconds = 1 + self.words / 4

    def against(self, ys: Any) -> Filler:
        ys = self._words(ys)
        if len(ys) < _FEW:
            return lambda xs, out: _by_pair(self._words(xs), ys, self.shared, False, out)
        by_word, sizes = prepared(ys.T, np.uint64), _sizes(ys)
        return lambda xs, out: _by_word(self._words(xs), by_word, sizes, self.shared, out)

    def paired(self, xs: Any, ys: Any) -> Array:
        out = np.empty((len(xs), 1))
        _by_pair(self._words(xs), self._words(ys), self.shared, True, out)
        return out[:, 0]

    def _words(self, batch: Any) -> Any:
        octets = batch if self.packed else np.packbits(batch.astype(bool, copy=False), axis=1)
        padded = np.zeros((len(batch), 8 * self.words), np.uint8)
        padded[:, : octets.shape[1]] = octets
        return prepared(padded.view(np.uint64), np.uint64)


class WeightedSets(BrayCurtis):
    """On zeros and ones, Σw·|a − b| is `differing` and Σw·|a + b| is differing + 2·common."""

    def __init__(self, weights: Array, shared: float) -> None:
        super().__init__(weights, np.float64)
        self.shared = shared

    def prepare(self, batch: Any) -> Any:
        return super().prepare(dense(batch) != 0)

    def combine(self, gaps: Array, sums: Array) -> Array:
        return super().combine(gaps, gaps + self.shared / 2 * np.maximum(sums - gaps, 0))


_ALTERNATE, _TWOS, _FOURS, _BYTES = (np.uint64(byte * 0x0101010101010101) for byte in (0x55, 0x33, 0x0F, 0x01))


@kernel
def _ones(word: Any) -> Any:
    """The bits that are set. LLVM knows this sequence, and puts the processor's own count in its place."""
    if not COMPILING:
        return int(word).bit_count()
    word -= (word >> np.uint64(1)) & _ALTERNATE
    word = (word & _TWOS) + ((word >> np.uint64(2)) & _TWOS)
    return np.int64((((word + (word >> np.uint64(4))) & _FOURS) * _BYTES) >> np.uint64(56))


@kernel
def _sizes(points: Any) -> Any:
    sizes = np.zeros(len(points), np.int64)
    for a in range(len(points)):
        for w in range(points.shape[1]):
            sizes[a] += _ones(points[a, w])
    return sizes


@kernel
def _by_pair(xs: Any, ys: Any, shared: float, paired: bool, out: Array) -> None:
    """Fill `out`, which is (len(xs), len(ys)), or (len(xs), 1) for paired rows."""
    for a in range(out.shape[0]):
        for b in range(out.shape[1]):
            c, differing, common = a if paired else b, 0, 0
            for w in range(xs.shape[1]):
                differing += _ones(xs[a, w] ^ ys[c, w])
                common += _ones(xs[a, w] & ys[c, w])
            out[a, b] = differing / (differing + shared * common) if differing else 0.0


@kernel
def _by_word(xs: Any, ys_by_word: Any, y_sizes: Any, shared: float, out: Array) -> None:
    """Each word of a row meets that word of all the columns, a column to a vector lane."""
    x_sizes, common = _sizes(xs), np.zeros(len(y_sizes), np.int64)
    for a in range(len(xs)):
        for w in range(xs.shape[1]):
            word = xs[a, w]
            if word:
                for b in range(len(common)):
                    common[b] += _ones(word & ys_by_word[w, b])
        for b in range(len(common)):
            differing = x_sizes[a] + y_sizes[b] - 2 * common[b]
            out[a, b] = differing / (differing + shared * common[b]) if differing else 0.0
            common[b] = 0
