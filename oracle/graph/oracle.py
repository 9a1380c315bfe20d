"""An oracle on shortest paths, where one search yields a whole row or column."""

from collections.abc import Callable, Hashable, Iterator
from copy import copy
from typing import Any, TypeVar

import numpy as np

from sublra.oracle.base import Oracle
from sublra.oracle.compute.progress import advance
from sublra.oracle.graph.searches import Searcher
from sublra.oracle.indexing import Array, Index, Positions, as_key, compose, positions, spans
from sublra.oracle.memory import require_memory
from sublra.oracle.source import CHUNK_ENTRIES, Restricted, Source, Traits

T = TypeVar("T")


class GraphOracle(Oracle):
    """The lengths of the shortest paths between the nodes of a graph.

    Parameters
    ----------
    adjacency : sparse matrix or networkx graph
        In a square scipy sparse matrix, each stored entry is an edge of that length, zero included. Of parallel
        edges and repeated entries, the shortest counts.
    nodes : sequence, optional
        The nodes that make the rows and columns, as indices into a matrix or as networkx labels. Paths still run
        through the whole graph. By default all, in the graph's order.
    directed : bool, default False
        Whether edges go one way. ``A[i, j]`` is then the length from i to j.
    weight : str, callable or None, default "weight"
        As in networkx: the attribute that holds an edge's length, which is 1 where it is missing; or a function
        ``weight(u, v, data)`` that gives the length, or `None` to hide the edge. ``weight=None`` counts hops, in a
        sparse matrix too.
    cache_bytes : float, default 2**28
        The memory kept for the latest searches. It changes `searches`, and never `queries`.

    Attributes
    ----------
    nodes : sequence
        The node of each row.

    Examples
    --------
    >>> import sublra
    >>> from scipy import sparse
    >>> roads = sparse.coo_array(([2.0, 3.0], ([0, 1], [1, 2])), shape=(3, 3))
    >>> sublra.GraphOracle(roads).rows([0])
    array([[0., 2., 5.]])
    >>> sublra.GraphOracle(roads, weight=None).rows([0])
    array([[0., 1., 2.]])
    """

    def __init__(
        self,
        adjacency: Any,
        *,
        nodes: Any = None,
        directed: bool = False,
        weight: Hashable | Callable[[Any, Any, Any], Any] = "weight",
        cache_bytes: float = 2**28,
    ) -> None:
        from sublra.oracle.graph.adjacency import adjacency_matrix, find_nodes, read_edges, require_connected

        if not (isinstance(cache_bytes, int | float | np.number) and 0 <= cache_bytes < np.inf):
            raise ValueError(f"cache_bytes={cache_bytes!r} is not a size. Pass a number of bytes, 0 or more.")
        edges = read_edges(adjacency, bool(directed), weight)
        directed, places = edges.directed, find_nodes(nodes, edges.labels)
        if len(places) == 0:
            raise ValueError("nodes is empty. List at least one node, or leave it out for all of them.")
        matrix = adjacency_matrix(edges)
        require_connected(matrix, places, edges.labels, directed)
        self.nodes = edges.labels if nodes is None else [edges.labels[place] for place in places]
        traits = Traits(
            symmetric=not directed,
            symmetry="presumed" if directed else "known",
            same_items=True,
            zero_diagonal=True,
            triangle=True,
            unit="row",
            labels=None if self.nodes == range(len(places)) else self.nodes,
            strip=len(places),  # Strips of columns would each search from the same rows again.
        )
        self._searcher = Searcher(matrix, directed, places, int(cache_bytes) // (8 * len(places)))
        super().__init__(_Paths((len(places), len(places)), traits, self._searcher))

    @property
    def searches(self) -> int:
        """The single-source searches run so far. They, rather than `queries`, are what a graph's reads cost."""
        return self._searcher.count


class _Paths(Source):
    """Each read is served by searches from its rows or from its columns, whichever need fewer."""

    def __init__(self, shape: tuple[int, int], traits: Traits, searcher: Searcher) -> None:
        super().__init__(shape, traits)
        self._searcher, self._reversed = searcher, False

    def block(self, i: Index, j: Index) -> Array:
        if self._columns_are_cheaper(i, j):
            return self.transpose()._block_by_rows(j, i).T
        return self._block_by_rows(i, j)

    def entries(self, i: Positions, j: Positions) -> Array:
        values = np.zeros(len(i))
        apart = np.flatnonzero(i != j)
        paths, i, j = self, i[apart], j[apart]
        if self._columns_are_cheaper(i, j):
            paths, i, j = self.transpose(), j, i
        for at, row, lengths in paths._search(i):
            values[apart[at]] = lengths[row, j[at]]
        advance(len(values))
        return values

    def sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T], *, portable: bool = False) -> list[T]:
        chunks = spans(len(i), CHUNK_ENTRIES // len(j))
        # Columns must all be held before the first chunk is whole, which only a large saving is worth.
        if not self._columns_are_cheaper(i, j, times=2):
            return [visit(span, self._block_by_rows(i[span], j)) for span in chunks]
        require_memory(8 * len(i) * len(j), f"{len(j):,} columns of path lengths", "Lower the budget or the rank.")
        block = self.transpose()._block_by_rows(j, i).T
        return [visit(span, block[span]) for span in chunks]

    def matmul(self, M: Any, i: Index, j: Index) -> Array:
        product = np.zeros((len(i), M.shape[1]))
        if self._columns_are_cheaper(i, j):
            for at, columns in self.transpose()._row_batches(j, i):
                product += columns.T @ M[at]
        else:
            for at, rows in self._row_batches(i, j):
                product[at] = rows @ M
        return product

    def transpose(self) -> "_Paths":
        mirror = copy(self)
        mirror._reversed = not (self.traits.symmetric or self._reversed)
        return mirror

    def restrict(self, i: Index, j: Index) -> Source:
        return _Subgraph(self, i, j)

    def _columns_are_cheaper(self, i: Index, j: Index, times: int = 1) -> bool:
        """Whether the columns need fewer new searches than the rows or, failing that, are fewer."""
        rows, cols = np.unique(positions(i)), np.unique(positions(j))
        new_rows = self._searcher.uncached(rows, self._reversed)
        new_cols = self._searcher.uncached(cols, self.transpose()._reversed)
        return (times * new_cols, times * len(cols)) < (new_rows, len(rows))

    def _block_by_rows(self, i: Index, j: Index) -> Array:
        block = np.empty((len(i), len(j)))
        for at, rows in self._row_batches(i, j):
            block[at] = rows
        return block

    def _row_batches(self, i: Index, j: Index) -> Iterator[tuple[Positions, Array]]:
        """Places `at` in `i`, with A[i[at]][:, j], until all are covered."""
        for at, row, lengths in self._search(positions(i)):
            yield at, lengths[:, as_key(j)][row]
            advance(len(at) * len(j))

    def _search(self, i: Positions) -> Iterator[tuple[Positions, Positions, Array]]:
        """Batches `(at, row, lengths)` in which A[i[at]] is lengths[row], with no node searched twice."""
        order = np.argsort(i, kind="stable")
        sources, row = np.unique(i[order], return_inverse=True)
        for span, lengths in self._searcher.rows(sources, self._reversed):
            served = slice(*np.searchsorted(row, [span.start, span.stop]))
            yield order[served], row[served] - span.start, lengths


class _Subgraph(Restricted):
    """Hands long reads to the graph whole, since it would search again for each chunk of them."""

    def sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T], *, portable: bool = False) -> list[T]:
        return self.source.sweep(compose(self.i, i), compose(self.j, j), visit)

    def matmul(self, M: Any, i: Index, j: Index) -> Array:
        return self.source.matmul(M, compose(self.i, i), compose(self.j, j))

    def transpose(self) -> Source:
        return self.source.transpose().restrict(self.j, self.i)
