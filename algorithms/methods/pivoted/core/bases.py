"""The decomposition of the landmarks' crossing, and the leading subspaces of the model that it gives.

With C the landmark columns, R the landmark rows and W = U·diag(w)·Vᵀ their crossing, a model is B = C·V·f·Uᵀ·R for a
damped inverse f of w. For orthonormal bases P and Q of B's leading left and right singular spaces, let

    H = (C·V)ᵀ·P  and  K = Uᵀ·R·Q,  so that  Pᵀ·B·Q = Hᵀ·f·K.

One pair of bases serves every f, so that trying one costs no large decomposition. All inner products are taken on
the pilots, weighted by their masses.
"""

from dataclasses import dataclass
from operator import call

import numpy as np

from sublra.algorithms.methods.pivoted.core.damping import NOISE, Damping, dampings
from sublra.algorithms.methods.pivoted.landmarks import Side
from sublra.oracle.compute.threads import run_tasks
from sublra.oracle.indexing import Array


@dataclass(frozen=True)
class Bases:
    """The letters of this module's formulae. For a symmetric matrix U is V, and H is K."""

    U: Array
    w: Array
    V: Array
    H: Array
    K: Array
    #: What H gains for each unit of σ that is added to the landmarks' own entries in C.
    lift: Array
    dampings: list[Damping]


def find_bases(rows: Side, cols: Side, rank: int, threads: int) -> Bases:
    """Bases somewhat wider than `rank`, by subspace iteration on the model of the safest damping."""
    symmetric = rows is cols
    sides = [rows] if symmetric else [rows, cols]
    tasks = [lambda: _decompose(rows.lines[rows.chosen], symmetric), lambda: [_gram(side) for side in sides]]
    (U, w, V), grams = run_tasks(call, tasks, threads)
    candidates = dampings(w, rank, max(side.pilot.mass.sum() for side in sides), symmetric=symmetric)

    order, safe = np.argsort(-np.abs(w)), candidates[0]
    largest, smallest = np.abs(w[order[[0, rank - 1]]])
    # A Gram matrix is cheaper than C itself, but squares it, which loses a component that is tiny or heavily damped.
    by_gram = 100 * smallest > safe.width and smallest * safe.width > 1e-11 * largest**2
    f, width = safe.inverse(w)[:, None], min(rank + max(rank // 2, 12), len(w))
    block: Array = np.equal.outer(np.arange(len(w)), order[:width]).astype(float)
    images: list[Array] = []
    for side, gram, basis in 2 * list(zip(sides, grams, (V, U), strict=False)):
        if images:
            block = np.linalg.qr(images[-1])[0]
        image, at_landmarks = _project(side, gram if by_gram else None, basis @ (f * block))
        images.append(basis.T @ image)
    lift = V.T @ (rows.pilot.mass[rows.chosen, None] * at_landmarks) if symmetric else np.zeros(1)
    return Bases(U, w, V, images[-len(sides)], images[-1], lift, candidates)


def inverse_roots(sizes: Array) -> Array:
    """1/√size along the last axis, or 0 for a size that is rounding beside the largest."""
    live = sizes > NOISE * sizes.max(axis=-1, keepdims=True, initial=0)
    return np.power(sizes, -0.5, out=np.zeros_like(sizes), where=live)


def _decompose(W: Array, symmetric: bool) -> tuple[Array, Array, Array]:
    if symmetric:
        w, V = np.linalg.eigh(W)
        return V, w, V
    U, w, Vt = np.linalg.svd(W, full_matrices=False)
    return U, w, Vt.T


def _gram(side: Side) -> Array:
    mass = side.pilot.mass
    weighted = side.lines if mass.max() == 1 else side.lines * np.sqrt(mass)[:, None]
    return weighted.T @ weighted


def _project(side: Side, gram: Array | None, X: Array) -> tuple[Array, Array]:
    """Cᵀ·P, and P at the landmarks, for an orthonormal basis P of the columns of C·X."""
    if gram is None:
        roots = np.sqrt(side.pilot.mass)[:, None]
        Q = np.linalg.qr(roots * (side.lines @ X))[0]
        return side.lines.T @ (roots * Q), (Q / roots)[side.chosen]
    image = gram @ X
    values, vectors = np.linalg.eigh(X.T @ image)
    whitening = vectors * inverse_roots(np.where(values > 1e-11 * values[-1], values, 0))
    return image @ whitening, side.lines[side.chosen] @ (X @ whitening)
