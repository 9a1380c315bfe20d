"""Double centring, and the eigenpairs of the centred matrix: from a fit's factors, or from the whole matrix."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sublra.algorithms.analyses.steps.model import Model
from sublra.algorithms.methods.pivoted.whole import best_fit
from sublra.oracle.compute.rows import map_rows
from sublra.oracle.indexing import Array

#: Eigenvalues below this share of the largest are rounding, and are reported as 0.
ROUNDING = 1e-13


class Axes(NamedTuple):
    """The spectrum of B = −½·J·D·J, where J centres. An item lies at its row times `turn`, less `centre`."""

    #: Descending.
    eigenvalues: Array
    #: The trace of B, which is ΣD/2n for a zero diagonal.
    trace: float
    turn: Array
    centre: Array


def axes_of_model(model: Model, components: int, threads: int) -> Axes:
    """For a fit of D, whose items are the rows of its factor."""
    factor, signs, mean = model.factor, model.signs, model.mean
    # With the centred factor L = Q·R and the signs S, −½·L·S·Lᵀ = Q·V·Λ·Vᵀ·Qᵀ. The coordinates Q·V·√Λ
    # equal L·(−½·S·Rᵀ·V)/√Λ, which needs neither Q nor the inverse of R.
    r: Any = np.linalg.qr(np.vstack(map_rows(partial(_triangle, mean), factor, threads=threads)), mode="r")
    half = -0.5 * (r * signs).T
    values, vectors = np.linalg.eigh(r @ half)
    values, turn = _leading(values, half @ vectors, components)
    return Axes(values, len(factor) * float(mean**2 @ signs) / 2, turn, mean @ turn)


def axes_of_matrix(squares: Array, rank: int, components: int, rng: np.random.Generator) -> Axes:
    """For the whole matrix D, whose items are its rows. Only the `rank` eigenvalues of largest size are found."""
    mean = squares.mean(axis=0)
    centred = best_fit(-0.5 * (squares - mean - mean[:, None] + mean.mean()), rank, True, rng)
    norms = np.linalg.norm(centred.left, axis=0)
    vectors = np.divide(centred.left, norms, out=np.zeros(centred.left.shape), where=norms > 0)
    # The coordinates V·√Λ are B·V/√Λ, and J·V = V.
    values, turn = _leading(norms**2 * centred.signs, -0.5 * (vectors - vectors.mean(axis=0)), components)
    return Axes(values, float(mean.sum() - squares.trace()) / 2, turn, mean @ turn)


def _leading(values: Array, directions: Array, components: int) -> tuple[Array, Array]:
    """The eigenvalues in descending order, and the first directions over their roots, or zeros where there is none."""
    order = np.argsort(-values, kind="stable")
    values = np.where(np.abs(values) > ROUNDING * np.abs(values).max(), values, 0.0)[order]
    roots, leading = np.sqrt(values[:components].clip(0)), directions[:, order[:components]]
    return values, np.divide(leading, roots, out=np.zeros(leading.shape), where=roots > 0)


def _triangle(mean: Array, span: slice, rows: Array) -> Any:
    return np.linalg.qr(rows - mean, mode="r")
