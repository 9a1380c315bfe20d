import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

import sublra
from sublra import GraphOracle
from sublra.oracle.compute.progress import listening
from sublra.oracle.reader import Reader
from support import data_file, optimum


def ring_with_chords(n, seed=0):
    rng = np.random.default_rng(seed)
    ends = np.unique(np.c_[[np.arange(n), (np.arange(n) + 1) % n], rng.integers(n, size=(2, n // 10))], axis=1)
    return sparse.csr_array((rng.uniform(1, 2, ends.shape[1]), tuple(ends)), shape=(n, n))


@pytest.fixture
def searched(monkeypatch):
    """The sources that reach scipy, counted outside the oracle, with chunks so small that every read has several."""
    sources, dijkstra = [], csgraph.dijkstra

    def spy(matrix, indices):
        sources.extend(indices)
        return dijkstra(matrix, indices=indices)

    monkeypatch.setattr(csgraph, "dijkstra", spy)
    for module in ("oracle", "searches"):
        monkeypatch.setattr(f"sublra.oracle.graph.{module}.CHUNK_ENTRIES", 200)
    return sources


@pytest.mark.parametrize("cache_bytes", [0, 2000, 2**20])
@pytest.mark.parametrize("nodes", [None, [7, 3, 3, *range(20, 50)]])
@pytest.mark.parametrize("directed", [False, True])
def test_every_read_agrees_with_floyd_warshall(directed, nodes, cache_bytes, searched):
    graph, rng = ring_with_chords(60), np.random.default_rng(0)
    A = csgraph.floyd_warshall(graph, directed=directed)
    A = A if nodes is None else A[np.ix_(nodes, nodes)]
    oracle = GraphOracle(graph, nodes=nodes, directed=directed, cache_bytes=cache_bytes)
    assert oracle.symmetric != directed
    for height, width in [(40, 7), (7, 40), (1, 1)]:
        i, j, k = (rng.integers(len(A), size=size) for size in (height, width, height))
        M, block = rng.standard_normal((width, 3)), A[np.ix_(i, j)]
        np.testing.assert_allclose(oracle.block(i, j), block)
        np.testing.assert_allclose(oracle.entries(i, k), A[i, k])
        np.testing.assert_allclose(oracle.matmul(sparse.csr_array(M), rows=i, cols=j), block @ M)
        np.testing.assert_allclose(oracle.rmatmul(M, rows=j, cols=i), A[np.ix_(j, i)].T @ M)
        np.testing.assert_allclose(np.vstack(Reader(oracle).restrict(i, j).T.scan(None, lambda _, part: part)), block.T)
    assert oracle.searches == len(searched)


FEW = np.array([5, 9, 9, 70, 31])
READS = {
    "rows": lambda view: view.rows(FEW),
    "cols": lambda view: view.cols(FEW),
    "entries": lambda view: view.entries(np.arange(100), np.tile(FEW, 20)),
    "tall product": lambda view: view.matmul(np.ones(5), cols=FEW),
    "wide product": lambda view: view.matmul(np.ones(100), rows=FEW),
    "transposed product": lambda view: view.rmatmul(np.ones(5), rows=FEW),
    "scan": lambda view: view.scan(FEW, lambda span, block: None),
    "transposed scan": lambda view: view.T.scan(FEW, lambda span, block: None),
    "restricted scan": lambda view: view.restrict(range(90), range(80)).scan(FEW, lambda span, block: None),
    "completion": lambda view: view.complete(np.ones((5, 1)), FEW, np.array([0]), np.ones((1, 1))),
}


@pytest.mark.parametrize("read", READS)
@pytest.mark.parametrize("directed", [False, True])
def test_a_read_searches_its_shorter_side_once_without_any_cache(read, directed, searched):
    oracle, progress = GraphOracle(ring_with_chords(100), directed=directed, cache_bytes=0), []
    with listening(progress.append):
        READS[read](Reader(oracle))
    assert sorted(searched) == [5, 9, 31, 70]
    assert sum(progress) == oracle.queries


def test_the_cache_is_bounded_and_saves_searches_but_not_queries():
    oracle = GraphOracle(ring_with_chords(100), cache_bytes=10 * 800)
    oracle.rows(range(10))[:] = -1
    assert oracle.cols(range(10)).min() == 0
    oracle.block([50], range(10))
    assert (oracle.searches, oracle.queries) == (10, 2010)
    oracle.rows([10])
    oracle.rows([0])
    assert oracle.searches == 12


def test_threads_share_an_oracle_and_it_pickles():
    graph = ring_with_chords(200)
    oracle, A = GraphOracle(graph, cache_bytes=8000), csgraph.floyd_warshall(graph, directed=False)
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_allclose(np.vstack(list(pool.map(oracle.rows, range(200)))), A)
    assert (oracle.searches, oracle.queries) == (200, 200 * 200)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(oracle)).rows([3]), A[[3]])


def test_zero_lengths_are_edges_and_the_shortest_parallel_edge_counts():
    edges = [(0, 1, 0.0), (1, 2, 5.0), (1, 2, 2.0), (2, 1, 3.0), (2, 2, 9.0)]
    u, v, lengths = zip(*edges, strict=True)
    multigraph = nx.MultiGraph()
    multigraph.add_weighted_edges_from(edges)
    for graph in (sparse.coo_array((lengths, (u, v)), shape=(3, 3)), multigraph):
        assert GraphOracle(graph).rows(None).tolist() == [[0, 0, 2], [0, 0, 2], [2, 2, 0]]


def test_the_padding_of_a_block_matrix_is_not_edges():
    path = sparse.csr_array(np.eye(4, k=1)).tobsr(blocksize=(2, 2))
    assert GraphOracle(path).rows([0]).tolist() == [[0, 1, 2, 3]]


def test_networkx_nodes_go_by_label():
    graph = nx.DiGraph([("a", "b", {"km": 2}), ("b", "c", {"km": 3}), ("c", "a", {}), ("x", "y", {})])
    oracle = GraphOracle(graph, nodes=["c", "a"], directed=True, weight="km")
    assert oracle.nodes == ["c", "a"]
    assert oracle.rows(None).tolist() == [[0, 1], [5, 0]]


def test_a_single_node_is_a_graph():
    assert GraphOracle(sparse.csr_array((1, 1))).entries([0], [0]).tolist() == [0]


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (nx.Graph([(0, 1), (2, 3)]), {}, "2 connected components.*0 and 2"),
        (sparse.csr_array(np.eye(3, k=1)), {"directed": True}, "3 strongly connected components"),
        (sparse.csr_array([[0, -1], [0, 0]]), {}, r"\(0, 1\) has length -1"),
        (sparse.csr_array([[0, np.nan], [0, 0]]), {}, "has length nan"),
        (sparse.csr_array(1e308 * np.eye(3, k=1)), {}, "overflow"),
        (sparse.csr_array((2, 3)), {}, "square"),
        (np.ones((2, 2)), {}, "csr_array"),
        (nx.Graph(), {}, "no nodes"),
        (nx.DiGraph([(0, 1), (1, 0)]), {}, "directed=True"),
        (nx.Graph([(0, 1, {"weight": "3"})]), {}, "weight='3'"),
        (nx.Graph([(0, 1, {"length": 3})]), {"weight": "lenght"}, "lenght.*length"),
        (nx.path_graph(3), {"nodes": [7]}, "node 7"),
        (nx.path_graph(3), {"nodes": []}, "empty"),
        (nx.path_graph(3), {"cache_bytes": -1}, "cache_bytes=-1"),
        (ring_with_chords(5), {"nodes": [7]}, "node index 7"),
    ],
)
def test_a_bad_graph_is_refused_with_its_cause(graph, options, message):
    with pytest.raises((ValueError, TypeError, IndexError), match=message):
        GraphOracle(graph, **options)


@pytest.mark.parametrize("directed", [False, True])
def test_a_fit_is_near_the_optimum_from_few_searches(directed):
    graph = ring_with_chords(700)
    oracle, A = GraphOracle(graph, directed=directed), csgraph.dijkstra(graph, directed=directed)
    fit = sublra.approximate(oracle, 10, rng=0)
    assert np.linalg.norm(A - fit.to_dense()) <= 1.2 * optimum(A, 10)
    assert any("guarantee" in note for note in fit.notes) == directed
    assert oracle.searches <= (280 if directed else 150)


def test_the_whole_road_network_takes_at_most_250_searches():
    from sublra.experiments import datasets

    oracle = GraphOracle(datasets.load("roads", data_file("roads.csv").parent))
    assert sublra.approximate(oracle, 20, rng=0).error.value < 0.02
    assert oracle.searches <= 250


@pytest.mark.parametrize("form", ["coo", "csr", "csc", "bsr"])
@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("directed", [False, True])
def test_the_shortest_repeated_entry_counts_in_every_format_that_can_hold_one(form, kind, directed):
    lengths, others, starts = np.array([5.0, 3, 4, 3]), [1, 1, 0, 0], [0, 2, 4]
    layout = {"coo": (lengths, ([0, 0, 1, 1], others)), "bsr": (lengths.reshape(4, 1, 1), others, starts)}
    graph = getattr(sparse, f"{form}_{kind}")(layout.get(form, (lengths, others, starts)), shape=(2, 2))
    assert GraphOracle(graph, directed=directed).rows(None).tolist() == [[0, 3], [3, 0]]
    assert graph.nnz == 4


def avoiding(u, v, data):
    return None if {u, v} == {0, 1} else len(data) + u + v


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("weight", [None, "weight", "km", 7, avoiding, lambda u, v, data: 1 + (u < v)])
def test_weight_means_what_it_does_in_networkx(kind, weight):
    graph, rng = kind(), np.random.default_rng(0)
    for u, v in [*nx.cycle_graph(9).to_directed().edges, (0, 4), (0, 4), (2, 7)]:
        graph.add_edges_from([(u, v, {key: rng.uniform(1, 9) for key in ("weight", "km", 7) if rng.random() < 0.8})])
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph, weight=weight))
    expected = np.array([[lengths[u][v] for v in graph] for u in graph])
    oracle = GraphOracle(graph, directed=True, weight=weight)
    np.testing.assert_allclose(oracle.rows(None), expected)
    np.testing.assert_allclose(oracle.cols([3]), expected[:, [3]])
    assert oracle.symmetric == (not graph.is_directed() and np.allclose(expected, expected.T))


def test_a_length_of_none_hides_its_edge_and_a_one_way_weight_needs_directed():
    graph = nx.Graph([(0, 1, {"weight": None}), (1, 2), (2, 0)])
    assert GraphOracle(graph).entries(0, 1) == nx.dijkstra_path_length(graph, 0, 1) == 2
    with pytest.raises(ValueError, match=r"2 from 0 to 1, and 1 back.*directed=True"):
        GraphOracle(graph, weight=lambda u, v, data: 1 + (u < v))
