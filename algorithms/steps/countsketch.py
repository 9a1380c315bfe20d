"""The CountSketch, and products with it in the cheaper order."""

from typing import Any

import numpy as np
from scipy import sparse

from sublra.oracle.indexing import Array
from sublra.oracle.reader import Reader


def count_sketch(size: int, buckets: int, rng: np.random.Generator) -> Any:
    """A sparse size × buckets matrix with one random sign in each row, or the identity if it would not shrink."""
    if buckets >= size:
        return sparse.eye_array(size, format="csr")
    signs = 2.0 * rng.integers(2, size=size) - 1
    return sparse.csr_array((signs, rng.integers(buckets, size=size), np.arange(size + 1)), shape=(size, buckets))


def sketched_product(reader: Reader, sketch: Any, M: Array) -> Array:
    """A·R·M in one pass, for a CountSketch R with t buckets.

    A·R is formed if its m·t entries are few beside nnz(A). Otherwise R·M is, and the pass takes O(nnz(A)) time
    for each column of M, which is then within O(m·t) as well.
    """
    if 4 * reader.shape[0] * sketch.shape[1] <= reader.cost():
        return reader.matmul(sketch) @ M
    return reader.matmul(sketch @ M)
