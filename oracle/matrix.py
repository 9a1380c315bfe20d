"""An oracle on a matrix that is already stored."""

from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from sublra.metrics.containers import feature_names, is_frame, labels_of, plain_array, unwrap
from sublra.oracle.base import Oracle
from sublra.oracle.compute.progress import advance
from sublra.oracle.indexing import Array, Index, Positions, as_key, positions, spans
from sublra.oracle.on_disk import OnDisk, is_on_disk
from sublra.oracle.source import CHUNK_ENTRIES, Source, Traits, check_finite


class MatrixOracle(Oracle):
    """The entries of a stored matrix, which is never changed. An array is not copied, nor a file loaded.

    Parameters
    ----------
    A : array_like of shape (m, n)
        Real numbers: a dense or memory-mapped array, any of scipy's sparse formats, a table (pandas, polars, Arrow),
        or a Zarr, HDF5, netCDF, xarray or Dask array, which is read by the block. A table's index labels the rows
        of a fit.
    symmetric : bool, optional
        True promises that A equals its transpose, and a fit that sees otherwise raises an error. Columns that bear
        the rows' labels in another order are then matched to them by name.

    Notes
    -----
    A block of a sparse matrix, or a product with it, costs the entries stored there, in queries and in time. A
    value that is not finite is refused at once in a sparse matrix, and when it is read in any other.

    Examples
    --------
    >>> import sublra
    >>> oracle = sublra.MatrixOracle([[0, 2, 5], [2, 0, 3], [5, 3, 0]], symmetric=True)
    >>> oracle.rows([2]), oracle.queries
    (array([[5., 3., 0.]]), 3)
    """

    def __init__(self, A: Any, *, symmetric: bool | None = None) -> None:
        A = unwrap(A, "A")
        matrix, labels = _as_matrix(A), labels_of(A)
        m, n = matrix.shape
        if symmetric and m != n:
            raise ValueError(f"symmetric=True needs a square matrix, and A is {m:,} × {n:,}. Pass symmetric=False.")
        traits = Traits(
            bool(symmetric), unit="entry", same_items=bool(symmetric), sparse=sparse.issparse(matrix), labels=labels
        )
        if symmetric and (order := _order_by_name(matrix, labels, feature_names(A))) is not None:
            matrix = matrix[:, order]
        kind = _Sparse if traits.sparse else _Dense if isinstance(matrix, np.ndarray) else OnDisk
        super().__init__(kind(matrix, traits))


class _Dense(Source):
    """An array, which may be memory-mapped. Only the entries asked for are touched."""

    def __init__(self, array: Any, traits: Traits) -> None:
        super().__init__((int(array.shape[0]), int(array.shape[1])), traits)
        self._array = array

    def block(self, i: Index, j: Index) -> Array:
        runs = isinstance(i, range) + isinstance(j, range)
        if runs:
            block = self._array[as_key(i), as_key(j)]
        elif self._array.flags.c_contiguous and self._array.flags.aligned:  # One index is twice as fast as two.
            block = self._array.reshape(-1).take(np.add.outer(positions(i) * np.intp(self.shape[1]), positions(j)))
        else:
            block = self._array[np.ix_(positions(i), positions(j))]
        return _checked(block.astype(np.float64, copy=runs == 2), i, j)

    def entries(self, i: Positions, j: Positions) -> Array:
        return _checked(self._array[i, j].astype(np.float64), i, j)


class _Sparse(Source):
    """A sparse matrix. It is kept by rows, and also by columns once a few of those are asked for."""

    def __init__(self, matrix: Any, traits: Traits) -> None:
        super().__init__((int(matrix.shape[0]), int(matrix.shape[1])), traits)
        rows = sparse.csr_array(matrix, dtype=np.float64)
        if not rows.has_canonical_format:
            rows = rows.copy()
            rows.sum_duplicates()
        if not np.isfinite(rows.data).all():
            pairs = rows.tocoo()
            check_finite(pairs.data, pairs.row, pairs.col, "The matrix")
        # Shared with the transpose, whose rows are this matrix's columns.
        self._layouts = {"rows": rows}
        self._flipped = False

    def _part(self, i: Index, j: Index) -> Any:
        """A[i][:, j], sparse, cut first along the axis that keeps the smaller share of the matrix."""
        if self._flipped:
            i, j = j, i
        rows = self._layouts["rows"]
        m, n = rows.shape
        if _is_all(j, n) or len(i) * n <= len(j) * m:
            part = _take(_take(rows, i).T, j).T
        else:
            if "cols" not in self._layouts:
                self._layouts["cols"] = rows.tocsc()
            part = _take(_take(self._layouts["cols"].T, j).T, i)
        return part.T if self._flipped else part

    def block(self, i: Index, j: Index) -> Array:
        part = self._part(i, j)
        advance(part.nnz)
        return part.toarray()

    def cost(self, i: Index, j: Index) -> int:
        return int(self._part(i, j).nnz) if len(i) and len(j) else 0

    def entries(self, i: Positions, j: Positions) -> Array:
        advance(len(i))
        return np.asarray(self._layouts["rows"][(j, i) if self._flipped else (i, j)])

    def sparse_rows(self, i: Index) -> Any:
        part = self._part(i, range(self.shape[1])).tocsr()
        advance(part.nnz)
        return part

    def matmul(self, M: Any, i: Index, j: Index) -> Array:
        part = self._part(i, j)
        if not sparse.issparse(M):
            product = part @ np.ascontiguousarray(M)
        elif part.format == "csc":
            product = (M.T.tocsr() @ part.T).T.toarray()
        else:
            # In strips, since the sparse form of the product can be larger than the dense one.
            product = np.zeros((len(i), M.shape[1]))
            for span in spans(len(i), 16 * CHUNK_ENTRIES // max(1, M.shape[1])):
                (_take(part, range(span.start, span.stop)) @ M).toarray(out=product[span])
        advance(part.nnz)
        return product

    def transpose(self) -> Source:
        mirror = copy(self)
        mirror.shape, mirror._flipped = self.shape[::-1], not self._flipped
        return mirror


def _is_all(index: Index, size: int) -> bool:
    return isinstance(index, range) and len(index) == size


def _take(matrix: Any, rows: Index) -> Any:
    return matrix if _is_all(rows, matrix.shape[0]) else matrix[as_key(rows)]


def _checked(values: Array, i: Index, j: Index) -> Array:
    advance(values.size)
    return check_finite(values, i, j, "The matrix")


def _as_matrix(A: Any) -> Any:
    """A as a sparse matrix, an array, or an array on disk, without copying one that is any of them already."""
    if is_frame(A):
        matrix = _numbers_of(A)
    elif is_on_disk(A):
        matrix = A.data if hasattr(A, "dims") and hasattr(A, "_in_memory") and A.chunks else A  # xarray around Dask.
        if np.isnan(matrix.shape).any():
            raise ValueError("The Dask array's chunk sizes are unknown. Call its compute_chunk_sizes() first.")
    else:
        matrix = A if sparse.issparse(A) else plain_array(A, "A")
    if not matrix.shape:
        raise ValueError(f"A is a {type(A).__name__}. Pass a 2-D array, or a function of indices to FunctionOracle.")
    if len(matrix.shape) != 2 or 0 in matrix.shape:
        flat = len(matrix.shape) == 1 and not matrix.dtype.names
        remedy = "Expand condensed distances with scipy's squareform" if flat else "Pass a 2-D array"
        raise ValueError(f"A has shape {matrix.shape}, and a matrix needs rows and columns. {remedy}.")
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"A holds values of type {matrix.dtype}. Pass real numbers, as with A.astype(float).")
    return matrix


def _numbers_of(frame: Any) -> Any:
    """A gap in a nullable column becomes NaN, and is refused when it is read."""
    if text := [column for column, dtype in frame.infer_objects().dtypes.items() if dtype.kind not in "biuf"]:
        raise ValueError(
            f"The column {text[0]!r} of A does not hold real numbers. If it names the rows, make it the index, as "
            f"with A.set_index({text[0]!r}) in pandas. Otherwise drop or convert it."
        )
    dtypes = set(frame.dtypes)
    plain = len(dtypes) == 1 and all(isinstance(dtype, np.dtype) and dtype.kind != "O" for dtype in dtypes)
    return frame.to_numpy() if plain else frame.to_numpy(dtype=np.float64, na_value=np.nan)


def _order_by_name(matrix: Any, rows: Any, columns: Any) -> Positions | None:
    """The column of each row's label, where the columns are the rows in another order."""
    if rows is None or columns is None:
        return None
    # As text, since a file's header is read as text and its first column as numbers.
    place, names = {str(name): t for t, name in enumerate(columns)}, list(map(str, rows))
    if len(place) < len(names) or set(names) != set(place) or names == list(place):
        return None
    # Rows that are merely numbered can look like such labels. The matrix is then symmetric as it stands.
    if list(rows) == list(range(len(rows))) and np.allclose(
        np.asarray(matrix[:8]), np.asarray(matrix[:, :8]).T, atol=0
    ):
        return None
    return np.array([place[name] for name in names])
