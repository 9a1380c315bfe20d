"""Dijkstra's searches, counted and cached."""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from typing import Any

import numpy as np

from sublra.oracle.indexing import Array, Positions, spans
from sublra.oracle.source import CHUNK_ENTRIES


class Searcher:
    """Dijkstra's searches along or against the edges, counted, with the latest `capacity` results kept."""

    def __init__(self, matrix: Any, directed: bool, nodes: Positions, capacity: int) -> None:
        self.count = 0
        self._graphs = matrix, matrix.T.tocsr() if directed else matrix
        self._nodes, self._capacity = nodes, capacity
        self._cache: OrderedDict[tuple[int, bool], Array] = OrderedDict()
        self._lock = threading.Lock()

    def uncached(self, sources: Positions, reverse: bool) -> int:
        """How many of these distinct sources would need a search."""
        with self._lock:
            kept = [source for source, side in self._cache if side == reverse]
        return len(sources) - int(np.isin(kept, sources).sum())

    def rows(self, sources: Positions, reverse: bool) -> Iterator[tuple[slice, Array]]:
        """Consecutive spans of distinct sources, each with the lengths from those to every node."""
        from scipy.sparse.csgraph import dijkstra

        graph, keys = self._graphs[reverse], [(source, reverse) for source in sources.tolist()]
        with self._lock:  # Taken first, or this read's searches could push out rows that it is yet to use.
            known = {key: self._cache[key] for key in keys if key in self._cache}
        # Ctrl-C cannot break into a batch, whose time follows the edges, as its memory follows the nodes.
        for span in spans(len(keys), CHUNK_ENTRIES // max(graph.shape[0], len(self._nodes), graph.nnz // 16)):
            if new := [key for key in keys[span] if key not in known]:
                found = dijkstra(graph, indices=self._nodes[[source for source, _ in new]])
                known.update((key, lengths[self._nodes]) for key, lengths in zip(new, found, strict=True))
            batch = {key: known.pop(key) for key in keys[span]}
            self._remember(batch, len(new))
            yield span, np.array(list(batch.values()))

    def _remember(self, batch: dict[tuple[int, bool], Array], searched: int) -> None:
        with self._lock:
            self.count += searched
            for key, lengths in batch.items():
                self._cache[key] = lengths
                self._cache.move_to_end(key)
            while len(self._cache) > self._capacity:
                self._cache.popitem(last=False)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_cache", "_lock")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _cache=OrderedDict(), _lock=threading.Lock())
