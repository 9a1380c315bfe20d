"""The core of each damping, and the choice among them.

In the letters of `bases.py`, let Hᵀ·f·K = a·diag(μ)·bᵀ, with the k largest μ alone. The fit is B·Q·(Pᵀ·B·Q)⁺·Pᵀ·B,
whose factors are C·(V·f·K·b/√μ) and Rᵀ·(U·f·H·a/√μ). The holdout chooses f.
"""

from dataclasses import dataclass, replace

import numpy as np

from sublra.algorithms.methods.pivoted.core.bases import Bases, inverse_roots
from sublra.algorithms.methods.pivoted.core.damping import Damping
from sublra.algorithms.methods.pivoted.core.holdout import Holdout
from sublra.algorithms.methods.pivoted.landmarks import Side
from sublra.algorithms.numerics.sampling import squared_norms
from sublra.oracle.compute.threads import run_tasks
from sublra.oracle.indexing import Array

#: A core pays for amplifying the rows that no sample has seen, as if one row in this many were unlike all others.
_UNSEEN_ROWS = 1000
#: The most of the holdout's error that one entry counts for, where every core misses it.
_LARGEST_SHARE = 0.03
#: Fewer entries than this would set a scale by chance.
_ENTRIES_FOR_A_SCALE = 64


@dataclass(frozen=True)
class Core:
    """The factors are C @ to_left and Rᵀ @ to_right, largest component first."""

    to_left: Array
    to_right: Array
    #: For a symmetric fit, to_right = to_left · signs.
    signs: Array | None
    #: σ. A landmark's own entry in C is raised by that over the number of its repeats.
    shift: float

    def cut(self, rank: int) -> "Core":
        signs = None if self.signs is None else self.signs[:rank]
        return Core(self.to_left[:, :rank], self.to_right[:, :rank], signs, self.shift)

    def errors_by_rank(self, holdout: Holdout) -> tuple[Array, Array]:
        """`Holdout.errors_by_rank` of this core."""
        signs = None if self.signs is None else self.signs[None]
        factors = holdout.factors(self.to_left[:, None], self.to_right[:, None], signs, np.array([self.shift]))
        return holdout.errors_by_rank(*factors)


def doubts(bases: Bases, rows: Side, cols: Side, rng: np.random.Generator) -> tuple[Array, Array]:
    """For each row and each column of the pilots, how far the boldest model is from the safest.

    A model that is about to blow up does so on a few rows, which a uniform holdout would miss.
    """
    boldest = min(bases.dampings, key=lambda damping: damping.width)
    change = (boldest.inverse(bases.w) - bases.dampings[0].inverse(bases.w))[:, None]

    def along_random_directions(side: Side, basis: Array, image: Array) -> Array:
        return squared_norms(side.lines @ (basis @ (change * (image @ rng.standard_normal((image.shape[1], 4))))))

    on_rows = along_random_directions(rows, bases.V, bases.K)
    return on_rows, on_rows if rows is cols else along_random_directions(cols, bases.U, bases.H)


def best_core(bases: Bases, rank: int, holdout: Holdout, items: int, threads: int) -> Core:
    """The core with the least error on the holdout, for a matrix of so many rows and columns in all."""
    halves = [half for half in (bases.dampings[::2], bases.dampings[1::2]) if half]
    trials = run_tasks(lambda half: _trials(half, bases, rank, holdout), halves, threads)
    cores, fitted, gains = (np.concatenate(part) for part in zip(*trials, strict=True))
    # An entry that every core misses badly would decide by chance, so it is discounted. One that any core fits is not.
    common = _scaled(fitted, holdout.values, holdout.weights)[1].min(axis=0)
    weights = holdout.weights / (1 + common / (_LARGEST_SHARE * common.sum() or 1))
    scales, errors = _scaled(fitted, holdout.values, weights)
    t = np.argmin(errors.sum(axis=1) * (1 + gains / items / _UNSEEN_ROWS))
    core, root = cores[t], np.sqrt(scales[t])
    return replace(core, to_left=root * core.to_left, to_right=root * core.to_right)


def _scaled(fitted: Array, values: Array, weights: Array) -> tuple[Array, Array]:
    """The best multiple of each row of `fitted`, and that multiple's weighted squared error at each entry.

    The leading component of a distance matrix is so large that a small bias in its scale could set the error.
    """
    size, scales = np.square(fitted) @ weights, np.ones(len(fitted))
    if np.count_nonzero(weights) >= _ENTRIES_FOR_A_SCALE:
        scales = np.divide(fitted @ (weights * values), size, out=scales, where=size > 0).clip(0, 1.1)
    return scales, np.square(values - scales[:, None] * fitted) * weights


def _trials(candidates: list[Damping], bases: Bases, rank: int, holdout: Holdout) -> tuple[list[Core], Array, Array]:
    """The core of each damping, its values at the holdout, and its gain. Arrays have one more axis, for the damping.

    The gain is the squared norm of what the fit makes of a unit of noise at every landmark.
    """
    shifts = np.array([damping.shift for damping in candidates])
    f = np.stack([damping.inverse(bases.w) for damping in candidates])[:, :, None]
    if bases.U is bases.V:
        H = bases.H + shifts[:, None, None] * bases.lift
        fH = f * H
        values, a = np.linalg.eigh(H.mT @ fH)
        top = np.argsort(-np.abs(values))[:, :rank]
        values, a = np.take_along_axis(values, top, 1), np.take_along_axis(a, top[:, None], 2)
        signs, sizes = np.where(values < 0, -1.0, 1.0), np.abs(values)
        to_left = _side_by_side(bases.V, fH @ (a * inverse_roots(sizes)[:, None]))
        to_right = to_left * signs
    else:
        a, sizes, bt = np.linalg.svd(bases.H.T @ (f * bases.K), full_matrices=False)
        signs, sizes, scales = None, sizes[:, :rank], inverse_roots(sizes[:, None, :rank])
        to_left = _side_by_side(bases.V, f * (bases.K @ (bt[:, :rank].mT * scales)))
        to_right = _side_by_side(bases.U, f * (bases.H @ (a[:, :, :rank] * scales)))

    fitted = holdout.fitted(*holdout.factors(to_left, to_right, signs, shifts))
    gains = np.einsum("jtk,tk->t", to_left**2, sizes) + np.einsum("jtk,tk->t", to_right**2, sizes)
    cores = [Core(to_left[:, t], to_right[:, t], None if signs is None else signs[t], s) for t, s in enumerate(shifts)]
    return cores, fitted, gains


def _side_by_side(basis: Array, stack: Array) -> Array:
    """basis @ stack[t] as [:, t], from one product."""
    return (basis @ np.hstack(list(stack))).reshape(len(basis), *stack.shape[::2])
