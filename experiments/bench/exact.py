"""The exact answers that fits are judged by, from scipy's Lanczos solvers and none of our methods."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas
from scipy.sparse.linalg import LinearOperator, eigsh, svds

from sublra.algorithms import LowRank
from sublra.oracle import Oracle
from sublra.oracle.indexing import Array
from sublra.oracle.reader import Reader


class Exact:
    """An oracle with its whole matrix in memory. `spectra` keeps the singular values, by name, for later suites."""

    def __init__(self, data: str, metric: str, oracle: Oracle, spectra: dict[Any, Array]) -> None:
        self.data, self.metric, self.oracle = data, metric, oracle
        self._spectra, self._key = spectra, (data, metric, oracle.shape)

    @cached_property
    def dense(self) -> Array:
        return np.ascontiguousarray(self.oracle.rows(None))

    @cached_property
    def norm(self) -> float:
        return float(np.linalg.norm(self.dense))

    def optima(self, rank: int) -> Array:
        """‖A − A_k‖_F / ‖A‖_F for k from 1 to `rank`."""
        if len(self._spectra.get(self._key, ())) < rank:
            if self.oracle.symmetric:
                values = eigsh(_symmetric(self.dense), rank, tol=1e-6, return_eigenvectors=False, v0=self._start)
            else:
                values = svds(self.dense, rank, tol=1e-4, return_singular_vectors=False, v0=self._start)
            self._spectra[self._key] = np.sort(np.abs(values))[::-1]
        return np.sqrt(np.maximum(0, 1 - np.cumsum((self._spectra[self._key][:rank] / self.norm) ** 2)))

    def error(self, fit: LowRank) -> float:
        """‖A − fit‖_F / ‖A‖_F, good to about 1e-7."""
        return _relative_error(fit, self.dense @ fit.right, self.norm**2)

    def ratio(self, fit: LowRank, rank: int) -> float:
        return self.error(fit) / float(self.optima(rank)[-1])

    def coordinates(self, components: int) -> Array:
        """Classical scaling of the whole matrix."""
        gram = self.dense**2
        gram -= gram.mean(axis=0)
        gram -= gram.mean(axis=1, keepdims=True)
        gram *= -0.5
        values, vectors = eigsh(_symmetric(gram), components, which="LA", v0=self._start)
        return (vectors * np.sqrt(values))[:, ::-1]

    @property
    def _start(self) -> Array:
        return np.random.default_rng(0).standard_normal(min(self.oracle.shape))


def streamed_ratios(oracle: Oracle, fits: list[LowRank], rank: int, passes: int = 5) -> list[float]:
    """The ratios of fits to a symmetric matrix too large to hold. The optimum comes from subspace iteration.

    Each pass shrinks the error in the optimum by (λ_{4k} / λ_k)², and a distance matrix's spectrum falls fast.
    """
    basis = np.random.default_rng(0).standard_normal((oracle.shape[0], 4 * rank))
    for _ in range(passes - 1):
        basis = np.linalg.qr(oracle.matmul(basis))[0]
    factors = np.hstack([fit.right for fit in fits] + [basis])
    chunks = Reader(oracle).scan(None, lambda span, block: (block @ factors, np.einsum("ij,ij", block, block)))
    *products, image = np.hsplit(np.vstack([chunk[0] for chunk in chunks]), np.cumsum([fit.rank for fit in fits]))
    squared_norm = sum(chunk[1] for chunk in chunks)
    optimum = np.sqrt(1 - np.sum(np.linalg.svd(image, compute_uv=False)[:rank] ** 2) / squared_norm)
    return [_relative_error(fit, product, squared_norm) / optimum for fit, product in zip(fits, products, strict=True)]


def _relative_error(fit: LowRank, product: Array, squared_norm: float) -> float:
    """From `product` = A @ fit.right, without forming the residual."""
    own = np.sum((fit.left.T @ fit.left) * (fit.right.T @ fit.right))
    return float(np.sqrt(np.maximum(0, 1 + (own - 2 * np.sum(fit.left * product)) / squared_norm)))


def _symmetric(matrix: Array) -> LinearOperator:
    """Products that read one triangle, which halves the solver's memory traffic."""
    return LinearOperator(matrix.shape, lambda v: blas.dsymv(1.0, matrix.T, v.ravel()), dtype=np.float64)
