"""A distance matrix that is held whole, and exact errors on it without a dense decomposition."""

import numpy as np
from scipy.linalg.blas import dsymv
from scipy.sparse.linalg import LinearOperator, eigsh

from sublra.algorithms.lowrank import LowRank
from sublra.oracle.indexing import Array, spans
from sublra.oracle.points.oracle import DistanceOracle


class Stored:
    """One point set's distances, `A`, with each pair computed about once."""

    def __init__(self, points: Array, metric: str) -> None:
        oracle, n = DistanceOracle(points, metric=metric), len(points)
        self.A = np.empty((n, n))
        for strip in spans(n, 512):
            self.A[strip.start :, strip] = block = oracle.block(slice(strip.start, None), strip)
            self.A[strip, strip.start :] = block.T
        self._squared_norm = float(np.vdot(self.A, self.A))

    def optima(self, ranks: list[int]) -> list[float]:
        """‖A − A_k‖ ÷ ‖A‖ for each k below n. A's singular values are the magnitudes of its eigenvalues."""
        if not self._squared_norm:
            return [0.0] * len(ranks)
        product = LinearOperator(self.A.shape, lambda v: dsymv(1.0, self.A.T, v), dtype=np.float64)
        start = np.random.default_rng(0).standard_normal(len(self.A))
        # An eigenvalue's error is of the order of its residual's square.
        values = eigsh(product, max(ranks), v0=start, tol=1e-6, return_eigenvectors=False)
        captured = np.sort(values**2)[::-1].cumsum()
        return [self._relative(self._squared_norm - captured[rank - 1]) for rank in ranks]

    def errors(self, fits: list[LowRank]) -> list[float]:
        """‖A − fit‖ ÷ ‖A‖ for each fit, from one product with A. Errors below about 1e-7 are lost in rounding."""
        product = self.A @ np.hstack([fit.right for fit in fits])
        images = np.split(product, np.cumsum([fit.rank for fit in fits])[:-1], axis=1)
        norms = [np.vdot(fit.left.T @ fit.left, fit.right.T @ fit.right) for fit in fits]
        return [
            self._relative(self._squared_norm - 2 * np.vdot(image, fit.left) + norm)
            for fit, image, norm in zip(fits, images, norms, strict=True)
        ]

    def _relative(self, squared_error: float) -> float:
        return float(np.sqrt(max(squared_error, 0) / (self._squared_norm or 1)))
