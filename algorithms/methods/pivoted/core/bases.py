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
from sublra.oracle.compute.rows import build_rows
from sublra.oracle.compute.threads import run_tasks
from sublra.oracle.indexing import Array

_ROUNDS = 3
_ROWS_PER_TASK = 256
#: From this many landmarks on, their decomposition is the largest part of a fit, and single precision halves it.
_MANY = 512


@dataclass(frozen=True)
class Bases:
    """The letters of this module's formulae. For a symmetric matrix U is V, and H is K."""

    U: Array
    w: Array
    V: Array
    H: Array
    K: Array
    #: What H gains for each unit of σ. A landmark's own entry in C is raised by σ over the number of its repeats.
    lift: Array
    dampings: list[Damping]


def find_bases(rows: Side, cols: Side, rank: int, threads: int, rng: np.random.Generator) -> Bases:
    """Bases somewhat wider than `rank`, by subspace iteration."""
    symmetric = rows is cols
    sides = [rows] if symmetric else [rows, cols]
    weighted = [_weighted(side) for side in sides]
    # scipy's `eigh` holds the GIL, so the products go first: once begun, they do not need it.
    tasks = [lambda: [C.T @ C for C in weighted], lambda: _decompose(rows, symmetric, rank)]
    grams, (U, w, V) = run_tasks(call, tasks, threads)
    candidates = dampings(w, rank, max(side.pilot.mass.sum() for side in sides), symmetric=symmetric)
    # The model is damped less than the safest candidate, so that the bases keep what the bolder ones would fit.
    mild = Damping(0.5 * candidates[0].shift, 0.35 * candidates[0].width)
    f = mild.inverse(w)[:, None]
    largest, smallest = np.sort(np.abs(w))[[-1, -rank]]
    # A Gram matrix is cheaper than C itself, but squares it, which loses a component that is tiny or heavily damped.
    by_gram = 100 * smallest > mild.width and smallest * mild.width > 1e-11 * largest**2

    def times(matrix: Array, block: Array) -> Array:
        return build_rows(lambda _, part: part @ block, matrix, like=block, threads=threads, step=_ROWS_PER_TASK)

    # W's own leading vectors would be a poor start: W does not know how many points lie near each landmark.
    image = times(grams[-1], rng.standard_normal((len(grams[-1]), min(rank + max(rank // 2, 12), len(w)))))
    images = [times(U.T, image)]
    for step, (side, gram, basis) in enumerate(_ROUNDS * list(zip(sides, grams, (V, U), strict=False))):
        X = times(basis, f * np.linalg.qr(images[-1])[0])
        if by_gram:
            image = times(gram, X)
            if step >= (_ROUNDS - 1) * len(sides):  # Only the last P and Q have to be orthonormal.
                whitening = _whitening(X.T @ image)
                image, at_landmarks = image @ whitening, times(side.lines[side.chosen], X @ whitening)
        else:
            image, at_landmarks = _project(side, X)
        images.append(times(basis.T, image))
    lift = (
        times(V.T, (rows.pilot.mass[rows.chosen] / rows.repeats)[:, None] * at_landmarks) if symmetric else np.zeros(1)
    )
    return Bases(U, w, V, images[-len(sides)], images[-1], lift, candidates)


def inverse_roots(sizes: Array) -> Array:
    """1/√size along the last axis, or 0 for a size that is rounding beside the largest."""
    live = sizes > NOISE * sizes.max(axis=-1, keepdims=True, initial=0)
    return np.power(sizes, -0.5, out=np.zeros_like(sizes), where=live)


def _decompose(rows: Side, symmetric: bool, rank: int) -> tuple[Array, Array, Array]:
    """U, w and V. A symmetric W is weighted as if it held each landmark's repeats, so that σ and λ spare those."""
    W = rows.lines[rows.chosen]
    if symmetric:
        roots = np.sqrt(rows.repeats)[:, None]
        w, V = _eigh(roots * W * roots.T, rank)
        V *= roots
        return V, w, V
    U, w, Vt = np.linalg.svd(W, full_matrices=False)
    return U, w, Vt.T


def _eigh(W: Array, rank: int) -> tuple[Array, Array]:
    """In single precision where that loses nothing.

    It decomposes W + E with ‖E‖ near 1e-7·‖W‖. That must be small beside the tail beyond the rank, which sets the
    fit's error, and beside the median eigenvalue, which sets the damping.
    """
    if len(W) >= _MANY and (scale := np.abs(W).max()):
        from scipy.linalg import eigh

        w, V = eigh((W / scale).astype(np.float32).T, driver="evd", overwrite_a=True, check_finite=False)
        sizes = np.sort(np.abs(w))[::-1]
        if np.linalg.norm(sizes[rank:]) > 1e-4 * sizes[0] and np.median(sizes) > 1e-6 * sizes[0]:
            return scale * w.astype(float), V.astype(float)
    return np.linalg.eigh(W)


def _weighted(side: Side) -> Array:
    mass = side.pilot.mass
    return side.lines if mass.max() == 1 else side.lines * np.sqrt(mass)[:, None]


def _project(side: Side, X: Array) -> tuple[Array, Array]:
    """Cᵀ·P, and P at the landmarks, for an orthonormal basis P of the columns of C·X."""
    roots = np.sqrt(side.pilot.mass)[:, None]
    Q = np.linalg.qr(roots * (side.lines @ X))[0]
    return side.lines.T @ (roots * Q), (Q / roots)[side.chosen]


def _whitening(gram: Array) -> Array:
    """T with Tᵀ·gram·T = I, but for zero columns in the directions that `gram` lacks."""
    values, vectors = np.linalg.eigh(gram)
    return vectors * inverse_roots(np.where(values > 1e-11 * values[-1], values, 0))
