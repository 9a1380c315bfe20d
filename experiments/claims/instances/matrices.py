"""The built-in matrices that depend on the shape alone: clouds of points, and general matrices."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.spatial.distance import cdist

from sublra.experiments.claims.instances.instance import METRIC, Table
from sublra.experiments.claims.instances.product import Product, grid
from sublra.oracle.base import Oracle
from sublra.oracle.indexing import Array
from sublra.oracle.matrix import MatrixOracle
from sublra.oracle.source import Traits

#: A tabled cloud has this many distinct points a side at most, and repeats them to reach its size.
DISTINCT = 200
#: A general matrix has this many distinct rows or columns at most. No sweep's sketch is that wide.
FULL_RANK = 1024

#: What a `DistanceOracle` would know of one point set under ℓ1 or ℓ2, and under squared ℓ2.
NEGATIVE_TYPE = replace(METRIC, squared_euclidean=False, negative_type=True)
SQUARED = replace(METRIC, triangle=False, squared_euclidean=True, negative_type=True)
GENERAL = Traits(unit="entry")

# A cloud is `count` distinct points that stand for `total`, and the number of them that are not repeated.
Cloud: TypeAlias = Callable[[int, int, Generator], tuple[Array, int]]


@cache
def _centres() -> Array:
    return np.random.default_rng(0).uniform(-10, 10, (12, 16))


def clusters(count: int, total: int, rng: Generator) -> tuple[Array, int]:
    return _centres()[rng.integers(len(_centres()), size=count)] + rng.standard_normal((count, 16)), 0


def few_dimensions(count: int, total: int, rng: Generator) -> tuple[Array, int]:
    return rng.random((count, 2)), 0


def many_dimensions(count: int, total: int, rng: Generator) -> tuple[Array, int]:
    return rng.standard_normal((count, 100)), 0


def heavy_tails(count: int, total: int, rng: Generator) -> tuple[Array, int]:
    """Radii from a Pareto law of index 1: the i-th farthest point is about total/i out."""
    singles = count // 5
    places = np.concatenate([np.arange(1, singles + 1), rng.uniform(singles + 1, total, count - singles)])
    points = rng.standard_normal((count, 12))
    points *= total / places.astype(np.float64)[:, None]
    return points, singles


def far_points(count: int, total: int, rng: Generator) -> tuple[Array, int]:
    points = rng.standard_normal((count, 24))
    points[:2] *= [[1000], [30]]
    return points, min(2, count - 1)


def distances(cloud: Cloud, metric: str, m: int, n: int, rng: Generator, *, symmetric: bool = True) -> Table:
    """Distances within one cloud where the matrix is square and may be `symmetric`, and else between two."""
    symmetric = symmetric and m == n
    X, rows = cloud(min(m, DISTINCT), m, rng)
    Y, cols = (X, rows) if symmetric else cloud(min(n, DISTINCT), n, rng)
    return Table.spread(cdist(X, Y, metric), (m, n), (rows, cols), symmetric=symmetric, traits=_traits(metric))


def distinct(cloud: Cloud, metric: str, m: int, n: int, rng: Generator) -> Product:
    """Distances between points that all differ: pairs from two such clouds. A square matrix is symmetric."""
    kernels = []
    for height, width in zip(grid(m), grid(n), strict=True):
        X = cloud(height, height, rng)[0]
        D = cdist(X, X if m == n else cloud(width, width, rng)[0], metric)
        kernels.append(np.exp(-D / (2 * D.mean())))
    return Product(kernels[0], kernels[1], (m, n), m == n, _traits(metric))


def _traits(metric: str) -> Traits:
    return {"sqeuclidean": SQUARED, "chebyshev": replace(METRIC, squared_euclidean=False)}.get(metric, NEGATIVE_TYPE)


def outliers(m: int, n: int, rng: Generator) -> Table:
    """One column point rules every ordinary row, and one row point, a thousand times farther, rules the matrix."""
    X, Y = (rng.standard_normal((min(size, DISTINCT), 8)) / 4 for size in (m, n))
    Y[0, 0] = 30 * np.sqrt(max(m, n))
    X[0, 1] = 1000 * Y[0, 0]
    return Table.spread(cdist(X, Y), (m, n), singles=(1, 1))


def coin_flips(m: int, n: int, rng: Generator) -> Table:
    """Independent entries of 1 or 3, which leave a quarter of ‖A‖² as noise for a sample to average out.

    It is a metric with distance 2 within each side. Even the mean costs ‖A‖²/4t from t rows or columns.
    """
    values = rng.choice([1.0, 3.0], (min(m, 2 * DISTINCT), min(n, 2 * DISTINCT)), p=[0.75, 0.25])
    return Table.spread(values, (m, n))


def hidden_pair(m: int, n: int, rng: Generator) -> Table:
    """The hidden entry within one point set: two large groups at distance 1, and two lone points at distance 2."""
    values = 1 - np.eye(4)
    values[0, 1] = values[1, 0] = 2
    return Table.spread(values, (m, n), singles=(2, 2), symmetric=True, traits=NEGATIVE_TYPE)


@lru_cache(maxsize=8)
def singular_vectors(m: int, n: int, seed: int) -> tuple[Array, Array]:
    """Random left and right singular vectors for the distinct rows and columns of an m × n matrix."""
    sides, rng = (min(m, FULL_RANK), min(n, FULL_RANK)), np.random.default_rng(seed)
    u, v = (np.linalg.qr(rng.standard_normal((size, min(sides))))[0] for size in sides)
    return u, v


def spectrum(decay: float, m: int, n: int, rng: Generator) -> Table:
    """Random singular vectors, and singular values i^−decay."""
    u, v = singular_vectors(m, n, int(rng.integers(2)))
    return Table.spread(u * np.arange(1.0, u.shape[1] + 1) ** -decay @ v.T, (m, n), traits=GENERAL)


def spikes(m: int, n: int, rng: Generator) -> Table:
    """Faint noise and a few lone entries that outweigh it: the case in which a sketch's collisions hurt."""
    values = rng.standard_normal((min(m, FULL_RANK), min(n, FULL_RANK))) / np.sqrt(m * n)
    count = min(8, min(values.shape) - 1)
    values[range(count), range(count)] = 100 / np.arange(1, count + 1)
    return Table.spread(values, (m, n), (count, count), traits=GENERAL)


def sparse_entries(m: int, n: int, rng: Generator) -> Oracle:
    count = 4 * (m + n)
    places = rng.integers(m, size=count), rng.integers(n, size=count)
    return MatrixOracle(sparse.csr_array((rng.random(count), places), shape=(m, n)))
