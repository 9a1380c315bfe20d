"""A user's graph, checked and turned into the one form that shortest-path searches take."""

from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sublra.oracle.indexing import Array, Positions, check_index, positions


class Edges(NamedTuple):
    """Edges between places in `labels`, the user's names for the nodes."""

    tails: Positions
    heads: Positions
    lengths: Array
    labels: range | list[Any]
    directed: bool


def read_edges(graph: Any, directed: bool, weight: Any) -> Edges:
    """The edges of a scipy sparse matrix or a networkx graph, with lengths that a search can use."""
    if sparse.issparse(graph):
        edges = _sparse_edges(graph, directed, weight)
    elif hasattr(graph, "is_directed") and hasattr(graph, "adj"):
        edges = _networkx_edges(graph, directed, weight)
    else:
        raise TypeError(
            f"adjacency is a {type(graph).__name__}. Pass a networkx graph or a scipy sparse matrix: "
            "scipy.sparse.csr_array(A) converts a dense one whose zeros mean no edge."
        )
    if not edges.labels:
        raise ValueError("The graph has no nodes. Pass one with at least one.")
    bad = np.flatnonzero(~np.isfinite(edges.lengths) | (edges.lengths < 0))
    if len(bad):
        ends = edges.labels[edges.tails[bad[0]]], edges.labels[edges.heads[bad[0]]]
        raise ValueError(
            f"The edge {ends} has length {edges.lengths[bad[0]]:g}, and a length must be finite and not negative. "
            f"Mend or remove every such edge ({len(bad):,} in all)."
        )
    if edges.lengths.max(initial=0) > np.finfo(np.float64).max / len(edges.labels):
        raise ValueError(f"An edge of length {edges.lengths.max():g} could make a path overflow. Rescale the lengths.")
    return edges


def _sparse_edges(graph: Any, directed: bool, weight: Any) -> Edges:
    if graph.ndim != 2 or graph.shape[0] != graph.shape[1] or graph.dtype.kind not in "biuf":
        raise ValueError(f"adjacency is {graph.dtype} of shape {graph.shape}. Pass a square matrix of real lengths.")
    if callable(weight):
        raise TypeError("weight is a function, and a sparse matrix has no attributes for it. Change its data instead.")
    stored = graph.tocoo()  # Unlike every other conversion, this one does not add up repeated entries.
    # The block format pads with zeros of its own. In any other, a stored zero is an edge of no length.
    real = stored.data != 0 if graph.format == "bsr" else slice(None)
    lengths = np.ones(stored.nnz) if weight is None else stored.data.astype(np.float64)
    return Edges(stored.row[real], stored.col[real], lengths[real], range(graph.shape[0]), directed)


def _networkx_edges(graph: Any, directed: bool, weight: Any) -> Edges:
    if graph.is_directed() and not directed:
        raise ValueError(
            f"The graph is a {type(graph).__name__}, and directed=False. Pass directed=True to follow its edges one "
            "way, or graph.to_undirected() to follow them both ways."
        )
    if callable(weight):
        # As in networkx, it is asked about each way of an edge, and gets all of a multigraph's parallel edges at once.
        edges = [(u, v, weight(u, v, data)) for u, neighbours in graph.adjacency() for v, data in neighbours.items()]
        directed = graph.is_directed() or _is_one_way(edges, directed)
    else:
        edges, directed = _by_attribute(graph, weight), graph.is_directed()
    edges = [edge for edge in edges if edge[2] is not None]  # A length of `None` hides its edge.
    for u, v, length in edges:
        if not isinstance(length, Real | Decimal | np.bool_):
            name = "weight" if callable(weight) else weight
            raise ValueError(f"The edge {(u, v)} has {name}={length!r}. Convert the lengths to numbers.")
    places = {label: place for place, label in enumerate(graph)}
    tails, heads = (np.array([places[edge[end]] for edge in edges], dtype=np.intp) for end in (0, 1))
    return Edges(tails, heads, np.array([edge[2] for edge in edges], dtype=np.float64), list(places), directed)


def _by_attribute(graph: Any, weight: Any) -> list[tuple[Any, Any, Any]]:
    edges = list(graph.edges(data=True))
    if weight not in ("weight", None) and edges and not any(weight in data for *_, data in edges):
        raise ValueError(
            f"No edge has the attribute weight={weight!r}. The first has {list(edges[0][2])}. "
            "Name one of those, or pass weight=None to count hops."
        )
    return [(u, v, data.get(weight, 1)) for u, v, data in edges]


def _is_one_way(edges: list[tuple[Any, Any, Any]], allowed: bool) -> bool:
    """Whether a function gave some undirected edge two lengths, such as one uphill and one down."""
    lengths = {(u, v): length for u, v, length in edges}
    for u, v, there in edges:
        back = lengths[v, u]
        # A NaN is left to be refused by name, and a sum over the two ends may differ by rounding.
        both = isinstance(there, Real) and isinstance(back, Real)
        if abs(there - back) > 1e-12 * abs(there) if both else there != back:
            if allowed:
                return True
            raise ValueError(
                f"weight gives {there!r} from {u!r} to {v!r}, and {back!r} back. Pass directed=True to keep both."
            )
    return False


def adjacency_matrix(edges: Edges) -> Any:
    """A CSR array with an entry for each way that an edge can be followed, and the shortest of parallel edges."""
    tails, heads, lengths, labels, directed = edges
    if not directed:
        tails, heads, lengths = np.r_[tails, heads], np.r_[heads, tails], np.r_[lengths, lengths]
    by_length = np.argsort(lengths)
    _, first = np.unique((tails.astype(np.int64) * len(labels) + heads)[by_length], return_index=True)
    kept = by_length[first]
    ends = tails[kept].astype(np.int32), heads[kept].astype(np.int32)
    return sparse.csr_array((lengths[kept], ends), shape=(len(labels), len(labels)))


def find_nodes(nodes: Any, labels: range | list[Any]) -> Positions:
    """The places of the user's nodes: indices into a matrix, or a networkx graph's own labels."""
    if nodes is None or isinstance(labels, range):
        return positions(check_index(nodes, len(labels), "node")).copy()
    places = {label: place for place, label in enumerate(labels)}
    try:
        return np.array([places[node] for node in nodes], dtype=np.intp)
    except KeyError as missing:
        raise ValueError(f"The node {missing} is not in the graph. List labels such as {labels[0]!r}.") from None


def require_connected(matrix: Any, nodes: Positions, labels: range | list[Any], directed: bool) -> None:
    """Refuse nodes between which there is no path. The rest of the graph may lie apart."""
    component = connected_components(matrix, connection="strong")[1][nodes]
    _, first, sizes = np.unique(component, return_index=True, return_counts=True)
    if len(sizes) > 1:
        a, b = (labels[node] for node in nodes[np.sort(first)[:2]])
        kind, path = ("strongly connected", "round trip") if directed else ("connected", "path")
        raise ValueError(
            f"The graph is disconnected: its nodes lie in {len(sizes):,} {kind} components, and no {path} joins "
            f"{a!r} and {b!r}. Join them, or keep the nodes of one (the largest has {sizes.max():,} of {len(nodes):,})."
        )
