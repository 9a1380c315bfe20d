"""The scattered entries of a symmetric matrix that one fit has read, so that it pays for none of them again."""

from collections.abc import Callable

import numpy as np

from sublra.oracle.indexing import Array, Positions


class Memo:
    """Entries by their unordered pair of items, of which there are `size`."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._keys, self._values = np.zeros(0, np.int64), np.zeros(0)

    def __len__(self) -> int:
        return len(self._keys)

    def fetch(self, i: Positions, j: Positions, read: Callable[[Positions], Array], *, keep: bool) -> Array:
        """The entries at (i, j). `read(places)` gives those that are not here, each pair once."""
        keys = np.minimum(i, j).astype(np.int64) * self._size + np.maximum(i, j)
        keys, first, repeats = np.unique(np.concatenate([self._keys, keys]), return_index=True, return_inverse=True)
        values, fresh = np.empty(len(keys)), first >= len(self)
        values[~fresh], values[fresh] = self._values, read(first[fresh] - len(self))
        asked = values[repeats[len(self) :]]
        if keep:
            self._keys, self._values = keys, values
        return asked

    def rows_touched(self, rows: Positions, cols: Positions) -> Positions:
        """For each entry that is here and lies in the block, the place of its row in `rows`."""
        low, high = np.divmod(self._keys, self._size)
        items = np.concatenate([low[np.isin(high, cols)], high[np.isin(low, cols)]])
        return np.flatnonzero(np.isin(rows, items))
