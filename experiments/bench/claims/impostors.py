"""Algorithms whose guarantees are known: honest ones, and ones that cut a corner."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from sublra.algorithms import indyk
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.numerics.subspaces import top_right_vectors
from sublra.experiments.claims.trials.trial import Algorithm
from sublra.oracle.base import Oracle
from sublra.oracle.indexing import Array

#: A function of m, n, k, eps and rng.
Rule = Callable[[int, int, int, float, Generator], Any]

printed = partial(indyk, as_printed=True)


def zeros(oracle: Oracle, rank: int, *, eps: float, rng: Generator) -> LowRank:
    return LowRank(np.zeros((oracle.shape[0], rank)), np.zeros((oracle.shape[1], rank)))


def exact(oracle: Oracle, rank: int, *, eps: float, rng: Generator) -> LowRank:
    """Reads everything, and reports ten queries."""
    return LowRank(*_best(oracle.block(None, None), rank), queries=10)


def uniform_rows(oracle: Oracle, rank: int, *, eps: float, rng: Generator) -> LowRank:
    """Algorithm 1 of Indyk et al. without its row weights."""
    m, n = oracle.shape
    size = math.ceil(1.5 * rank * max(1 / eps, 9))
    basis = top_right_vectors(oracle.rows(rng.integers(m, size=size)), rank)
    chances = (basis**2).sum(axis=1) / basis.shape[1]
    cols = rng.choice(n, min(size, 4 * n), p=chances)
    scale = chances[cols] ** -0.5
    return LowRank(oracle.cols(cols) * scale @ np.linalg.pinv(basis[cols].T * scale), basis)


def merging(kinds: int) -> Algorithm:
    """Exact on a symmetric matrix of at most `kinds` distinct points, which one row tells apart."""

    def algorithm(oracle: Oracle, rank: int, *, eps: float, rng: Generator) -> LowRank:
        row = oracle.rows([rng.integers(oracle.shape[0])])[0]
        values, first = np.unique(row, return_index=True)
        kept = np.unique(np.linspace(0, len(values) - 1, kinds).astype(int))
        kind = np.searchsorted(values[kept], row)
        weights = np.sqrt(np.bincount(kind))[:, None]
        left, right = _best(weights * oracle.block(first[kept], first[kept]) * weights.T, rank)
        return LowRank((left / weights)[kind], (right / weights)[kind])

    return algorithm


def range_finder(extra: Callable[[int, float], float]) -> Algorithm:
    """Halko, Martinsson and Tropp's Gaussian range finder, with `extra(k, eps)` columns beyond k."""

    def algorithm(oracle: Oracle, rank: int, *, eps: float, rng: Generator) -> LowRank:
        width = min(rank + math.ceil(extra(rank, eps)), *oracle.shape)
        span = np.linalg.qr(oracle.matmul(rng.standard_normal((oracle.shape[1], width))))[0]
        left, right = _best(oracle.rmatmul(span).T, rank)
        return LowRank(span @ left, right)

    return algorithm


def eased(base: Algorithm, *, eps_to: Callable[[float], float] = float, most_rank: float = math.inf) -> Algorithm:
    """`base`, asked for another ε or a lower rank than the caller wanted."""
    return lambda oracle, rank, *, eps, rng: base(oracle, int(min(rank, most_rank)), eps=eps_to(eps), rng=rng)


def padded(factor: Rule, base: Algorithm = indyk) -> Algorithm:
    """`base`, and then random rows, until it has read `factor` times as much."""

    def algorithm(oracle: Oracle, rank: int, *, eps: float, rng: Generator) -> LowRank:
        m, n = oracle.shape
        fit = base(oracle, rank, eps=eps, rng=rng)
        extra = round((factor(m, n, rank, eps, rng) - 1) * oracle.queries)
        step = max(1, (1 << 20) // n)
        for start in range(0, extra // n, step):
            oracle.rows(rng.integers(m, size=min(step, extra // n - start)))
        oracle.block([0], np.arange(extra % n))
        return fit

    return algorithm


def switching(when: Rule, then: Algorithm, otherwise: Algorithm = indyk) -> Algorithm:
    def algorithm(oracle: Oracle, rank: int, *, eps: float, rng: Generator) -> LowRank:
        return (then if when(*oracle.shape, rank, eps, rng) else otherwise)(oracle, rank, eps=eps, rng=rng)

    return algorithm


def _best(matrix: Array, rank: int) -> tuple[Array, Array]:
    """The best fit of this rank, with an orthonormal right factor."""
    u, s, vt = np.linalg.svd(matrix, full_matrices=False)
    return u[:, :rank] * s[:rank], vt[:rank].T
