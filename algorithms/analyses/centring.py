"""Double centring, and the eigenpairs of a symmetric matrix that is kept as its factors."""

from typing import Any

import numpy as np

from sublra.algorithms.lowrank import LowRank
from sublra.oracle.compute.rows import map_rows
from sublra.oracle.indexing import Array
from sublra.oracle.reader import Reader

#: Eigenvalues below this share of the largest are rounding, and are reported as 0.
ROUNDING = 1e-13


def principal_axes(reader: Reader, fit: LowRank, mean: Array, components: int) -> tuple[Array, Array]:
    """The eigenvalues of the double-centred fit, and the matrix that turns a centred row of `left` into coordinates."""

    def triangle(span: slice, rows: Array) -> Any:
        return np.linalg.qr(rows - mean, mode="r")

    # With the centred factor L = Q·R and the signs S, −½·L·S·Lᵀ = Q·V·Λ·Vᵀ·Qᵀ. The coordinates Q·V·√Λ
    # equal L·(−½·S·Rᵀ·V)/√Λ, which needs neither Q nor the inverse of R.
    r: Any = np.linalg.qr(np.vstack(map_rows(triangle, fit.left, threads=reader.traits.threads)), mode="r")
    half = -0.5 * (r * fit.signs).T
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(r @ half))
    values[np.abs(values) <= ROUNDING * np.abs(values).max()] = 0
    roots = np.sqrt(values[:components].clip(0))
    return values, np.divide(
        half @ vectors[:, :components], roots, out=np.zeros((len(half), components)), where=roots > 0
    )
