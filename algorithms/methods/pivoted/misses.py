"""How badly the landmarks so far explain each point of a symmetric matrix."""

import numpy as np

from sublra.oracle.compute.rows import map_rows
from sublra.oracle.indexing import Array, Positions

#: Below this share of the largest entry, what is left to explain is rounding.
_NOISE = 1e-12
_CONFIRMING = 8


class Misses:
    """With C the landmark columns and W their own rows, a point's *miss* is its diagonal entry in A − C·W⁺·Cᵀ.

    It is zero for a repeat of a landmark, and large for an outlier or in a cluster that has none. C·W⁺·Cᵀ is kept
    as F·diag(signs)·Fᵀ, to which each batch adds columns, as in a blocked LDLᵀ factorization.
    """

    def __init__(self, diagonal: Array, threads: int) -> None:
        self._diagonal, self._threads = diagonal.copy(), threads
        self._factors: list[tuple[Array, Array]] = []
        self._unseen, self._noise = np.zeros(len(diagonal)), 0.0
        #: Whether the landmarks explain the pilot exactly.
        self.explained = False

    @property
    def rank(self) -> int:
        return sum(len(signs) for _, signs in self._factors)

    @property
    def sizes(self) -> Array:
        sizes = np.abs(self._diagonal) + self._unseen
        return np.where(sizes > 10 * self._noise, sizes, 0.0)

    def update(self, batch: Positions, lines: Array) -> None:
        """Take in the columns `lines` of the landmarks `batch`."""
        self._noise = max(
            self._noise, _NOISE * np.abs(lines[batch]).max() * len(batch), _NOISE * np.abs(lines[:, 0]).max()
        )
        at_batch = [(factor[batch] * signs).T for factor, signs in self._factors]

        def residual(rows: slice | Positions) -> Array:
            rest = lines[rows].copy()
            for (factor, _), other in zip(self._factors, at_batch, strict=True):
                rest -= factor[rows] @ other
            return rest

        values, vectors = np.linalg.eigh(residual(batch))
        live = np.abs(values) > self._noise
        signs, scaled = np.sign(values[live]), vectors[:, live] / np.sqrt(np.abs(values[live]))
        factor = np.empty((len(lines), len(signs)))

        def extend(span: slice, _: Array) -> None:
            rest = residual(span)
            self._diagonal[span] -= np.square(np.matmul(rest, scaled, out=factor[span])) @ signs
            # The pseudo-inverse is blind to the part of a row that lies outside the range of W.
            self._unseen[span] = np.abs(rest @ vectors[:, ~live]).max(axis=1, initial=0)

        map_rows(extend, lines, threads=self._threads, step=1024)
        self._factors.append((factor, signs))
        # An indefinite model can hit the diagonal by chance, so some landmarks have to confirm it by adding nothing.
        self.explained = np.sum(~live) >= min(len(live), _CONFIRMING) and not self.sizes.any()
