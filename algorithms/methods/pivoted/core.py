"""The small matrix between the landmark columns and rows: regularized as fresh entries advise, and cut to a rank.

With C the landmark columns, R the landmark rows and W their crossing, every model here is C·f(W)·R for some damped
inverse f, cut to its leading components on the weighted pilot. W⁺ itself fails on distances: W is indefinite, so
some of its eigenvalues are near zero by chance, and its zero diagonal is a spike that no low-rank model should fit.
"""

from dataclasses import dataclass
from operator import call

import numpy as np
from scipy.linalg.lapack import dpstrf

from sublra.algorithms.methods.pivoted.holdout import Probe
from sublra.algorithms.methods.pivoted.landmarks import Side
from sublra.oracle.compute.threads import run_tasks
from sublra.oracle.indexing import Array
from sublra.oracle.reader import Reader

#: Pairs (σ, λ) for a symmetric W, whose eigenvalue w is inverted as (w + σ) / ((w + σ)² + λ²). σ is in units of
#: minus the median eigenvalue, which is the spike's height, and λ in units of the median magnitude. The last pair
#: is the plain inverse, for a matrix of exactly low rank.
_SYMMETRIC_TRIALS = ((0.8, 0.7), (0.8, 0.2), (0.6, 0.35), (0.25, 0.1), (1, 0.45), (1, 1.7), (0.5, 1), (0, 0))
#: λ for any other W, in units of its median singular value.
_GENERAL_TRIALS = (1, 0.3, 3, 0)
#: Eigenvalues below this share of the largest are rounding.
_NOISE = 1e-14
#: Where W's spectrum falls below this share of its top, a plain Gram matrix of C would lose digits that count.
_GRAM_LIMIT = 1e-6


@dataclass(frozen=True)
class Core:
    """A model on the pilot, largest component first: left ≈ C @ to_left, and right ≈ R.T @ to_right."""

    to_left: Array
    to_right: Array
    left: Array
    right: Array
    #: For a symmetric model, right = left · signs.
    signs: Array | None = None

    def cut(self, rank: int) -> "Core":
        to_left, to_right, left, right = (f[:, :rank] for f in (self.to_left, self.to_right, self.left, self.right))
        return Core(to_left, to_right, left, right, None if self.signs is None else self.signs[:rank])


def symmetric_core(reader: Reader, side: Side, rank: int, probe: Probe) -> Core:
    """The best of the trials. σ is added to the landmarks' own entries, in W and in C."""
    C, chosen, mass = side.lines, side.chosen, side.pilot.mass
    others = mass.copy()
    others[chosen] = 0
    (w, V), (gram, pool) = run_tasks(
        call, [lambda: np.linalg.eigh(C[chosen]), lambda: (_gram(C, others), C[probe.rows])], reader.traits.threads
    )
    spike, unit = -np.median(w), np.median(np.abs(w))
    rest, own = _root(C, others, gram, V, np.abs(w)), V.T * np.sqrt(mass[chosen])

    def root(sigma: float) -> Array:
        return np.concatenate([rest, (w + sigma)[:, None] * own], axis=1)

    sigma, damping = _SYMMETRIC_TRIALS[0]
    reference = root(sigma * spike)
    span, _ = _leading_spans(reference, reference, _inverse(w + sigma * spike, damping * unit), rank)
    fixed, moving = root(0) @ span, own @ span[rest.shape[1] :]
    place = np.full(len(C), -1)
    place[chosen] = np.arange(len(chosen))
    landmark = place[probe.rows] >= 0

    def trial(pair: tuple[float, float]) -> tuple[float, float, Array, Array]:
        sigma, damping = pair[0] * spike, pair[1] * unit
        H = fixed + sigma * moving
        fH = _inverse(w + sigma, damping)[:, None] * H
        turn, _, signs = _split(H.T @ fH, rank, symmetric=True, invert=True)
        M = V @ (fH @ turn)
        left = pool @ M
        left[landmark] += sigma * M[place[probe.rows[landmark]]]
        return probe.error(left, left * signs), sigma, M, signs

    trials = run_tasks(trial, _SYMMETRIC_TRIALS, reader.traits.threads)
    _, shift, M, signs = min(trials, key=lambda result: result[0])
    left = C @ M
    left[chosen] += shift * M
    return Core(M, M * signs, left, left * signs, signs)


def general_core(reader: Reader, rows: Side, cols: Side, rank: int, probe: Probe) -> Core:
    """The best of the trials."""
    sides = [(side.lines, side.pilot.mass) for side in (rows, cols)]
    (U, s, Vt), grams = run_tasks(
        call,
        [lambda: np.linalg.svd(rows.lines[rows.chosen], full_matrices=False), lambda: [_gram(*x) for x in sides]],
        reader.traits.threads,
    )
    roots = _root(*sides[0], grams[0], Vt.T, s), _root(*sides[1], grams[1], U, s)
    unit = np.median(s)
    spans = _leading_spans(*roots, _inverse(s, _GENERAL_TRIALS[0] * unit), rank)
    H, K = roots[0] @ spans[0], roots[1] @ spans[1]
    pools = rows.lines[probe.rows], cols.lines[probe.cols]

    def trial(damping: float) -> tuple[float, Array, Array]:
        f = _inverse(s, damping * unit)[:, None]
        a, b, _ = _split(H.T @ (f * K), rank, symmetric=False, invert=True)
        M, N = Vt.T @ (f * K @ b), U @ (f * H @ a)
        return probe.error(pools[0] @ M, pools[1] @ N), M, N

    _, M, N = min(run_tasks(trial, _GENERAL_TRIALS, reader.traits.threads), key=lambda result: result[0])
    return Core(M, N, rows.lines @ M, cols.lines @ N)


def _inverse(values: Array, damping: float) -> Array:
    live = np.abs(values) > _NOISE * np.abs(values).max()
    return np.divide(values, values * values + damping * damping, out=np.zeros_like(values), where=live)


def _gram(lines: Array, mass: Array) -> Array:
    weighted = lines * np.sqrt(mass)[:, None]
    return weighted.T @ weighted


def _root(lines: Array, mass: Array, gram: Array, basis: Array, spectrum: Array) -> Array:
    """L with L·Lᵀ the weighted Gram matrix of lines @ basis. It stands for those columns in all that follows."""
    sound = np.sort(spectrum)[len(spectrum) // 10] > _GRAM_LIMIT * spectrum.max()
    # In W's own basis the columns differ in length and little else, and scaling leaves each its own precision.
    gram = basis.T @ gram @ basis if sound else _gram(lines @ basis, mass)
    scales = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    factor, pivots, found, _ = dpstrf(gram / scales / scales[:, None], lower=True, tol=1e-15)
    root = np.zeros_like(gram)
    root[pivots - 1, :found] = np.tril(factor)[:, :found]
    return root * scales[:, None]


def _leading_spans(left: Array, right: Array, inverse: Array, rank: int) -> tuple[Array, Array]:
    """Orthonormal bases, somewhat wider than `rank`, of the leading singular spaces of leftᵀ·diag(inverse)·right.

    Every trial is cut to its rank within these, so that none needs a large decomposition of its own.
    """
    weights = np.abs(inverse) * np.linalg.norm(left, axis=1) * np.linalg.norm(right, axis=1)
    block = left[np.argsort(-weights)[: rank + max(rank // 2, 12)]].T
    spans = []
    for source, target in ((left, right), (right, left), (left, right)):
        block = np.linalg.qr(target.T @ (inverse[:, None] * (source @ block / (np.abs(block).max() or 1))))[0]
        spans.append(block)
    return spans[-1 if left is right else -2], spans[-1]


def _split(small: Array, rank: int, *, symmetric: bool, invert: bool = False) -> tuple[Array, Array, Array]:
    """a, b and signs for the `rank` leading components, with small ≈ a·bᵀ; or with small⁺ ≈ b·aᵀ, if `invert`."""
    if symmetric:
        values, a = np.linalg.eigh(small)
        top = np.argsort(-np.abs(values))[:rank]
        values, a = values[top], a[:, top]
        b = a
    else:
        a, values, bt = np.linalg.svd(small, full_matrices=False)
        a, values, b = a[:, :rank], values[:rank], bt[:rank].T
    signs, sizes = np.where(values < 0, -1.0, 1.0), np.abs(values)
    scales = np.power(sizes, -0.5 if invert else 0.5, out=np.zeros_like(sizes), where=sizes > _NOISE * sizes[0])
    return a * scales, b * scales * signs, signs
