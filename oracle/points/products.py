"""Exact products under ℓ1 from sorted coordinates, in place of the m·n entries."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from sublra.metrics.base import Metric
from sublra.metrics.kernels.prefix import Line, line_nanoseconds
from sublra.oracle.compute.progress import advance
from sublra.oracle.compute.threads import run_tasks
from sublra.oracle.indexing import Array, Index, as_key, spans

#: The most rows, and columns, that are sorted together. It bounds the memory, and the wait after Ctrl-C.
_SIDE = 1 << 20
#: About what BLAS takes to multiply and add.
_PRODUCT_NANOSECONDS = 0.06
#: Sorting must promise to be this many times as fast, since entries are shared better among threads.
_MARGIN = 2


def sorting_pays(metric: Metric, rows: int, cols: int, vectors: int) -> bool:
    """Whether a product of this shape is much faster by `sorted_product`. The number of threads has no say."""
    if metric.l1_weights is None or metric.nanoseconds is None:
        return False
    rows, cols = min(rows, _SIDE), min(cols, _SIDE)
    by_sorting = int(np.count_nonzero(metric.l1_weights)) * line_nanoseconds(rows + cols, vectors)
    return _MARGIN * by_sorting < rows * cols * (metric.nanoseconds + _PRODUCT_NANOSECONDS * vectors)


def sorted_product(X: Any, Y: Any, weights: Array, M: Any, i: Index, j: Index, threads: int) -> Array:
    """A[i][:, j] @ M, where A[a, b] = Σ_f weights[f]·|X[a, f] − Y[b, f]| and M is dense or CSR."""
    result, features = np.zeros((M.shape[1], len(i))), np.flatnonzero(weights)
    same = X is Y and (i is j or (isinstance(i, range) and isinstance(j, range) and i == j))
    for across, down in product(spans(len(j), _SIDE), spans(len(i), _SIDE)):
        rows, cols = as_key(i[down]), as_key(j[across])
        vectors = np.ascontiguousarray(M[across].T) if isinstance(M, np.ndarray) else M[across].T.tocsr()
        entries = len(i[down]) * len(j[across])
        for done, f in enumerate(features):
            line = Line(X[rows, f], None if same and down == across else Y[cols, f], weights[f])
            run_tasks(partial(_add, line, vectors, result[:, down]), range(len(result)), threads)
            advance(entries * (done + 1) // len(features) - entries * done // len(features))
    return np.ascontiguousarray(result.T)


def _add(line: Line, vectors: Any, result: Array, c: int) -> None:
    result[c] += line.times(vectors[c] if isinstance(vectors, np.ndarray) else vectors[c : c + 1].toarray()[0])
