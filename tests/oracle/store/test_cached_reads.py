"""A cached oracle gives the right entries, and computes each of them once."""

import pickle
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

import sublra
from sublra.algorithms import METHODS
from sublra.oracle.compute.progress import listening
from support import Spy, blobs

X = blobs(300)
A = cdist(X, X, "cityblock")


def tallied(matrix, symmetric):
    """An oracle on `matrix`, and how often it has computed each entry."""
    tally = np.zeros(matrix.shape, dtype=int)

    def block(i, j):
        np.add.at(tally, np.ix_(i, j), 1)
        return matrix[np.ix_(i, j)]

    return sublra.FunctionOracle(block, matrix.shape, symmetric=symmetric), tally


@given(st.integers(0, 2**32), st.sampled_from(["known", "declared", "none"]))
def test_any_reads_are_right_and_no_entry_is_computed_twice(seed, symmetry):
    rng = np.random.default_rng(seed)
    matrix = A[:60, :60] if symmetry != "none" else A[:60, 100:150]
    inner, tally = tallied(matrix, symmetry == "declared")
    if symmetry == "known":
        inner = sublra.DistanceOracle(X[:60], metric="l1")
    cached, asked, done = sublra.CachedOracle(inner), np.zeros(matrix.shape, dtype=bool), []
    with listening(done.append):
        for _ in range(6):
            i, j = (rng.integers(side, size=rng.integers(1, 70)) for side in matrix.shape)
            kind = rng.integers(3)
            if kind == 0:
                np.testing.assert_allclose(cached.block(i, j), matrix[np.ix_(i, j)])
            elif kind == 1:
                np.testing.assert_allclose(cached.rmatmul(i, rows=i, cols=j), matrix[np.ix_(i, j)].T @ i)
            else:
                i, j = i[: len(j)], j[: len(i)]
                np.testing.assert_allclose(cached.entries(i, j), matrix[i, j])
            asked[(i, j) if kind == 2 else np.ix_(i, j)] = True
    assert cached.evaluations == inner.queries
    assert sum(done) == cached.queries
    if symmetry == "known":
        assert cached.evaluations == np.tril(asked | asked.T).sum()
    else:
        assert tally.sum() == cached.evaluations
        assert (tally <= asked).all()


def test_items_beyond_one_band_and_reads_beyond_one_chunk():
    cached = sublra.CachedOracle(sublra.FunctionOracle(lambda i, j: np.add.outer(i, j / 8), (2**31, 70_000)))
    far = np.array([2**31 - 1, 0, 65_535, 65_536])
    for _ in range(2):
        np.testing.assert_array_equal(cached.rows(far), np.add.outer(far, np.arange(70_000) / 8))
        np.testing.assert_array_equal(cached.entries(far, [69_999] * 4), far + 69_999 / 8)
        assert cached.evaluations == 280_000


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_its_usual_fit_and_then_pays_nothing(method):
    inner = sublra.DistanceOracle(X, metric="sqeuclidean" if method == "squared-euclidean" else "l1")
    plain, cached = sublra.approximate(inner, 3, method=method, rng=1), sublra.CachedOracle(inner)
    cold = sublra.approximate(cached, 3, method=method, rng=1)
    paid = cached.evaluations
    warm = sublra.approximate(cached, 3, method=method, rng=1)
    assert 0 < paid == cached.evaluations <= 300 * 301 // 2
    assert plain.queries == cold.queries == warm.queries
    np.testing.assert_array_equal(cold.left, warm.left)
    np.testing.assert_allclose(cold.left @ cold.right.T, plain.left @ plain.right.T, atol=1e-6 * A.max())


def test_a_call_without_a_seed_uses_the_stores(tmp_path):
    spy = Spy()
    with sublra.CachedOracle(sublra.DistanceOracle(X, metric=spy), tmp_path / "d.db", key="l1") as cached:
        first = sublra.approximate(cached, 3)
    assert spy.calls == cached.evaluations
    with sublra.CachedOracle(sublra.DistanceOracle(X, metric=spy), tmp_path / "d.db", key="l1") as again:
        np.testing.assert_array_equal(sublra.approximate(again, 3).left, first.left)
        np.testing.assert_array_equal(sublra.approximate(again, 3, rng=again.seed).left, first.left)
    assert (again.evaluations, spy.calls) == (0, cached.evaluations)
    assert [path.name for path in tmp_path.iterdir()] == ["d.db"]


def test_a_presumed_symmetry_is_used_after_a_few_checks():
    spy = Spy()
    cached = sublra.CachedOracle(sublra.DistanceOracle(X, metric=spy))
    np.testing.assert_allclose(cached.block(None, None), A)
    assert spy.calls <= 1.01 * 300 * 301 / 2


def uphill(x, y):
    return float(np.abs(x - y).sum() + max(y[0] - x[0], 0))


def test_an_asymmetric_callable_is_never_mirrored():
    cached = sublra.CachedOracle(sublra.DistanceOracle(X[:50], metric=uphill))
    expected = cdist(X[:50], X[:50], uphill)
    np.testing.assert_array_equal(cached.cols([3, 7]), expected[:, [3, 7]])
    np.testing.assert_array_equal(cached.rows([3]), expected[[3]])
    np.testing.assert_array_equal(cached.block(None, None), expected)


def test_a_fit_through_the_store_finds_an_asymmetry_as_it_would_without():
    inner = sublra.DistanceOracle(X, metric=uphill)
    cached, notes = sublra.CachedOracle(inner), sublra.approximate(inner, 2, rng=0).notes
    assert any("asymmetric" in note for note in notes)
    assert [sublra.approximate(cached, 2, rng=0).notes for _ in range(2)] == [notes, notes]
    with pytest.raises(ValueError, match="symmetric=True, but"):
        sublra.approximate(sublra.CachedOracle(sublra.DistanceOracle(X, metric=uphill, symmetric=True)), 2)


@pytest.mark.parametrize("read", ["few pairs", "square"])
def test_one_odd_item_shows_even_after_many_pairs_agreed(read):
    odd = A.copy()
    odd[250] *= 2
    cached = sublra.CachedOracle(tallied(odd, True)[0])
    cached.block(range(100), range(100))
    cached.cols([250])
    if read == "square":
        np.testing.assert_array_equal(cached.block(None, None), odd)
    else:
        np.testing.assert_array_equal(cached.entries([250, 9], [9, 250]), odd[[250, 9], [9, 250]])


def test_a_batched_metric_is_stored_unless_its_entries_change_with_their_block():
    sizes = []

    @sublra.batched
    def metric(xs, ys, scaled):
        block = cdist(xs, ys, "cityblock")
        sizes.append(block.size)
        return block / (1 + scaled * block.max())

    steady, drifting = (
        sublra.CachedOracle(sublra.DistanceOracle(X, X[:50], metric=metric, metric_params={"scaled": scaled}))
        for scaled in (False, True)
    )
    np.testing.assert_allclose(steady.block(None, None), A[:, :50])
    assert steady.evaluations == sum(sizes) <= 15_011
    with pytest.raises(ValueError, match="changes with its block"):
        sublra.approximate(drifting, 2)


@pytest.mark.parametrize("how", ["threads", "executor"])
def test_single_slow_calls_still_run_side_by_side(how):
    meeting = threading.Barrier(4, timeout=20)

    def metric(x, y):
        if x[0] < 4:  # These four calls end only if they are all under way at once.
            meeting.wait()
        return x[0] + y[0]

    with ThreadPoolExecutor(4) as pool:
        options = {"threads": 4} if how == "threads" else {"executor": pool}
        inner = sublra.DistanceOracle(np.arange(40.0)[:, None], np.ones((1, 1)), metric=metric, **options)
        np.testing.assert_array_equal(sublra.CachedOracle(inner).cols([0])[:, 0], np.arange(1, 41))


def test_a_function_is_called_from_the_readers_thread_and_in_few_blocks():
    callers = Counter()

    def block(i, j):
        callers[threading.get_ident()] += 1
        return A[np.ix_(i, j)]

    cached = sublra.CachedOracle(sublra.FunctionOracle(block, A.shape))
    cached.block(None, None)
    assert list(callers) == [threading.get_ident()]
    assert callers.total() < A.size / 100


def test_readers_on_several_threads_share_one_store():
    cached = sublra.CachedOracle(sublra.MatrixOracle(A, symmetric=True))
    with ThreadPoolExecutor(4) as pool:
        blocks = list(pool.map(lambda start: cached.rows(range(start, start + 90)), range(0, 200, 25)))
    for start, block in zip(range(0, 200, 25), blocks, strict=True):
        np.testing.assert_array_equal(block, A[start : start + 90])


def test_a_graph_is_searched_once_for_each_column(monkeypatch):
    for module in ("sublra.oracle.source", "sublra.oracle.store.source"):
        monkeypatch.setattr(f"{module}.CHUNK_ENTRIES", 200)
    ring = sparse.csr_array((np.arange(1.0, 301), (np.arange(300), (np.arange(300) + 1) % 300)))
    graph = sublra.GraphOracle(ring, directed=True, cache_bytes=0)
    cached, lengths = sublra.CachedOracle(graph), shortest_path(ring)
    np.testing.assert_allclose(cached.matmul(np.ones(3), cols=[5, 50, 200]), lengths[:, [5, 50, 200]].sum(axis=1))
    np.testing.assert_allclose(cached.rmatmul(np.ones(2), rows=[7, 9]), lengths[[7, 9]].sum(axis=0))
    assert graph.searches == 5


def test_dask_points_are_cached_whatever_their_chunks(tmp_path):
    da = pytest.importorskip("dask.array")
    for points, paid in ((da.from_array(X, chunks=(100, 8)), 599), (X, 0)):
        with sublra.CachedOracle(sublra.DistanceOracle(points, metric="l1"), tmp_path / "d.db") as cached:
            np.testing.assert_allclose(cached.cols([4, 8]), A[:, [4, 8]])
            assert cached.evaluations == paid


def test_a_sparse_matrix_keeps_its_price():
    matrix = sparse.random_array((200, 100), density=0.05, rng=0)
    cached = sublra.CachedOracle(sublra.MatrixOracle(matrix))
    np.testing.assert_allclose(cached.matmul(np.ones(100)), matrix.sum(axis=1))
    assert cached.queries == cached.evaluations == matrix.nnz


def test_the_wrapped_oracle_sees_and_limits_only_what_is_computed():
    recorder = sublra.Recorder(sublra.MatrixOracle(A))
    cached = sublra.CachedOracle(recorder)
    cached.rows([0])
    with recorder.limit(0):
        cached.rows([0])
        with pytest.raises(sublra.BudgetExceeded):
            cached.rows([1])
    assert recorder.distinct == recorder.queries == cached.evaluations == 300


@pytest.mark.parametrize("name", [None, "d.db"])
def test_a_pickled_copy_has_the_entries(name, tmp_path):
    cached = sublra.CachedOracle(sublra.DistanceOracle(X, metric="l1"), name and tmp_path / name)
    cached.rows([0])
    twin = pickle.loads(pickle.dumps(cached))
    np.testing.assert_allclose(twin.rows([0, 1]), A[:2])
    assert twin.evaluations == 599


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"oracle": X}, "Expected an oracle"), ({"path": 3}, "name of a file"), ({"key": 2}, "not a string")],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(TypeError, match=message):
        sublra.CachedOracle(**{"oracle": sublra.MatrixOracle(A)} | arguments)
