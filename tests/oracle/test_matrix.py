import tracemalloc

import numpy as np
import pandas as pd
import pyarrow
import pytest
from scipy import sparse

import sublra
from sublra import MatrixOracle
from support import relative_error

A = sparse.random_array((40, 30), density=0.2, rng=0).toarray()
FORMATS = [sparse.csr_array, sparse.csc_array, sparse.coo_matrix, sparse.lil_array, sparse.dok_array]
INDICES = [None, slice(3, 17), [5, 2, 2, 29], []]


def pick(index, size):
    return np.arange(size)[slice(None) if index is None else index]


@pytest.fixture(params=[np.array, np.asfortranarray, pd.DataFrame, "memory-mapped", *FORMATS])
def stored(request, tmp_path):
    if request.param != "memory-mapped":
        return request.param(A)
    np.save(tmp_path / "A.npy", A)
    return np.load(tmp_path / "A.npy", mmap_mode="r")


def test_blocks_and_products_are_right_and_cost_what_is_stored(stored):
    oracle, rng = MatrixOracle(stored), np.random.default_rng(0)
    for i in INDICES:
        for j in INDICES:
            block, before = A[np.ix_(pick(i, 40), pick(j, 30))], oracle.queries
            np.testing.assert_array_equal(oracle.block(i, j), block)
            for form in (np.array, sparse.csr_array):
                M, N = (rng.standard_normal((side, 3)) for side in block.shape[::-1])
                np.testing.assert_allclose(oracle.matmul(form(M), rows=i, cols=j), block @ M, atol=1e-12)
                np.testing.assert_allclose(oracle.rmatmul(form(N), rows=i, cols=j), block.T @ N, atol=1e-12)
            assert oracle.queries - before == 5 * (np.count_nonzero(block) if sparse.issparse(stored) else block.size)


def test_paired_entries(stored):
    oracle, (i, j) = MatrixOracle(stored), np.divmod(np.arange(0, 1200, 7), 30)
    np.testing.assert_array_equal(oracle.entries(i, j), A[i, j])
    assert oracle.queries == len(i)


def test_a_block_is_the_callers_own(stored):
    oracle = MatrixOracle(stored)
    for i in INDICES:
        oracle.block(i, None)[:] = -1
    np.testing.assert_array_equal(oracle.block(None, None), A)


def test_repeated_sparse_entries_add_up_and_the_input_is_unchanged():
    repeated = sparse.csr_array(([1.0, 2, 4], [0, 0, 1], [0, 2, 3]), shape=(2, 2))
    oracle = MatrixOracle(repeated)
    np.testing.assert_array_equal(oracle.block(None, None), [[3, 0], [0, 4]])
    assert (oracle.queries, repeated.nnz) == (2, 3)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32, bool])
def test_other_types_do_not_wrap(form, dtype):
    small = np.full((3, 3), 200).astype(dtype)
    np.testing.assert_array_equal(MatrixOracle(form(small)).matmul(np.ones(3, np.uint8)), 3 * float(small[0, 0]))


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
@pytest.mark.parametrize("read", [lambda o: o.rows([7]), lambda o: o.rmatmul(np.ones(40)), lambda o: o.entries(7, 11)])
def test_a_value_that_is_not_finite_is_refused_by_its_pair(form, read):
    broken = A.copy()
    broken[7, 11] = np.nan
    with pytest.raises(ValueError, match=r"nan for the pair \(7, 11\)"):
        read(MatrixOracle(form(broken)))


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones(6), "squareform"),
        (np.ones((0, 3)), "2-D"),
        (np.ones((2, 2), complex), "complex"),
        ([["a"]], "real numbers"),
        (np.ma.masked_equal(np.eye(2), 0), "masked"),
        (pd.DataFrame({"id": ["a"], "a": [0]}), r"set_index\('id'\)"),
        ("distances.npy", "is a str"),
    ],
)
def test_what_is_not_a_matrix_is_refused(matrix, message):
    with pytest.raises(ValueError, match=message):
        MatrixOracle(matrix)


def test_symmetry_is_only_what_the_user_declares():
    assert not MatrixOracle(A.T @ A).symmetric
    with pytest.raises(ValueError, match="square"):
        MatrixOracle(A, symmetric=True)
    with pytest.raises(ValueError, match="symmetric=True, but"):
        sublra.approximate(MatrixOracle(A[:30], symmetric=True), 2, method="nystrom", rng=0)


@pytest.mark.parametrize("method", ["clarkson_woodruff", "schatten"])
def test_a_sparse_matrix_is_never_made_dense(method):
    stored = sparse.random_array((50_000, 20_000), density=1e-4, rng=0, format="csr")
    tracemalloc.start()
    fit = getattr(sublra.algorithms, method)(MatrixOracle(stored), 2, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 50_000 * 20_000 / 100
    assert fit.queries <= 3.1 * stored.nnz


@pytest.mark.parametrize("shape", [(3000, 1000), (1000, 3000)])
def test_the_error_of_a_very_sparse_matrix_is_estimated_well(shape):
    stored = sparse.random_array(shape, density=5e-4, rng=0, format="csr")
    oracle = MatrixOracle(stored)
    fit = sublra.approximate(oracle, 20, method="schatten", rng=0)
    assert fit.error.value == pytest.approx(relative_error(stored.toarray(), fit), rel=0.03)
    assert fit.queries == oracle.queries


@pytest.mark.parametrize("method", ["clarkson-woodruff", "schatten", "svd"])
def test_a_sparse_matrix_without_entries(method):
    fit = sublra.approximate(MatrixOracle(sparse.csr_array((500, 300))), 2, method=method, rng=0)
    assert not fit.to_dense().any()
    assert fit.error.value == 0


NAMES = list("abcdef")
SQUARE = np.abs(np.subtract.outer(*[np.arange(6.0) ** 2] * 2))


@pytest.mark.parametrize("dtype", ["float32", "Float64", "int64[pyarrow]", object, pd.SparseDtype(float, 0)])
def test_a_frame_of_any_numeric_type_is_read_and_labels_its_fit(dtype):
    oracle = MatrixOracle(pd.DataFrame(SQUARE, NAMES, NAMES).astype(dtype), symmetric=True)
    np.testing.assert_array_equal(oracle.rows(None), SQUARE)
    assert list(sublra.approximate(oracle, 2, rng=0).labels) == NAMES


def test_a_symmetric_frames_columns_are_matched_to_its_rows_by_name():
    order = [0, 1, 2, 3, 5, 4]
    shuffled = pd.DataFrame(SQUARE, NAMES, NAMES).iloc[:, order]
    numbered_rows = pd.DataFrame(SQUARE, columns=order)
    for frame in (shuffled, pd.DataFrame(SQUARE)[order].rename(columns=str), numbered_rows):
        np.testing.assert_array_equal(MatrixOracle(frame, symmetric=True).rows(None), SQUARE)
    np.testing.assert_array_equal(MatrixOracle(shuffled).rows(None), SQUARE[:, order])


def test_an_arrow_table_is_read_with_its_index():
    oracle = MatrixOracle(pyarrow.Table.from_pandas(pd.DataFrame(SQUARE, NAMES, NAMES)))
    np.testing.assert_array_equal(oracle.rows(None), SQUARE)
    assert list(sublra.approximate(oracle, 2, rng=0).labels) == NAMES


def test_a_gap_is_never_read_as_a_number():
    masked = np.ma.masked_equal(SQUARE, 24)
    for make in (
        lambda: MatrixOracle(list(masked)),
        lambda: MatrixOracle(pd.DataFrame(SQUARE, dtype="Int64").mask(masked.mask)),
        lambda: sublra.FunctionOracle(lambda i, j: masked[np.ix_(i, j)], (6, 6)),
    ):
        with pytest.raises(ValueError, match=r"Row 1 of A has a masked|nan for the pair \(1, 5\)"):
            make().rows(None)
