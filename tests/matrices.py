"""Small matrices on which the steps of the papers' methods are tested."""

import numpy as np
import pytest
from scipy.sparse.linalg import svds
from scipy.spatial.distance import cdist

from sublra import FunctionOracle, MatrixOracle
from sublra.oracle.reader import Reader
from support import blobs


def view(A, symmetric=False):
    return Reader(MatrixOracle(A, symmetric=symmetric))


def distances(kind, m=400, n=300):
    rng = np.random.default_rng(1)
    X, Y = (rng.standard_cauchy((m, 4)), rng.standard_cauchy((n, 4))) if kind == "tails" else (blobs(m), blobs(n))
    if kind == "outliers":
        X[:3] += 1e4
        Y[:2] -= 3e3
    return cdist(X, Y, "cityblock")


each_kind = pytest.mark.parametrize("kind", ["clusters", "tails", "outliers"])


def spiky_basis(rng, n=600, rank=6):
    return np.linalg.qr(rng.standard_normal((n, rank)) * rng.pareto(1.5, (n, 1)))[0]


def with_spectrum(values, m, n, rng):
    u, v = (np.linalg.qr(rng.standard_normal((side, len(values))))[0] for side in (m, n))
    return (u * values) @ v.T, v


def median_ratio(method, A, rank, symmetric=False, seeds=5, **options):
    best = np.sqrt((A**2).sum() - (svds(A, rank, rng=0, return_singular_vectors=False) ** 2).sum())
    fits = (method(MatrixOracle(A, symmetric=symmetric), rank, rng=seed, **options) for seed in range(seeds))
    return np.median([np.linalg.norm(A - fit.to_dense()) for fit in fits]) / best


def line(n):
    return FunctionOracle(lambda i, j: np.abs(i[:, None] - j), (n, n))


def misses(method, A, rank, eps, seeds, **options):
    """In how many seeds the squared error passes OPT + ε‖A‖²."""
    values = np.linalg.svd(A, compute_uv=False) ** 2
    fits = (method(MatrixOracle(A), rank, eps=eps, rng=seed, **options) for seed in range(seeds))
    return sum(np.linalg.norm(A - fit.to_dense()) ** 2 > values[rank:].sum() + eps * values.sum() for fit in fits)


def two_groups(m, n, eps):
    """A noisy metric on two far groups, where fitting the rarer rows at rank 1 costs about 1.2·ε‖A‖²."""
    rng = np.random.default_rng(0)
    rows, cols = rng.permutation(m) < (0.5 + 0.7 * eps) * m, np.arange(n) % 2 == 0
    return 0.9 * (rows[:, None] != cols) + rng.uniform(0.05, 0.15, (m, n))
