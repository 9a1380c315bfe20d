"""Slips in the papers, each shown by running the step as printed beside the step as corrected."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse.linalg import svds
from scipy.spatial.distance import cdist

from sublra.algorithms.methods.indyk import indyk
from sublra.algorithms.methods.schatten import schatten
from sublra.algorithms.steps.countsketch import count_sketch
from sublra.experiments import datasets, hard
from sublra.experiments.papers.nuclear import Scorer, frobenius_solution, synthetic
from sublra.experiments.papers.study import Row, Section, Setup, Study, Task, figures
from sublra.oracle.indexing import Array
from sublra.oracle.matrix import MatrixOracle

Measurements: TypeAlias = dict[str, float]


def _clusters(rng: np.random.Generator) -> Array:
    points = datasets.clusters(400, rng=rng)
    return cdist(points, points)


def line_11(rng: np.random.Generator) -> Measurements:
    """Li and Woodruff's last step takes an orthonormal basis of ZᵀR's row space, which solves no regression."""
    A, k = _clusters(rng), 10
    _, values, vt = np.linalg.svd(A)
    Z, R = vt[:k].T, count_sketch(len(A), 20 * k, rng).toarray()
    printed = A @ R @ np.linalg.svd(Z.T @ R, full_matrices=False)[2].T
    corrected = A @ R @ np.linalg.pinv(Z.T @ R)
    return {
        f"nuclear error ÷ optimum, {name}": np.linalg.norm(A - Y @ Z.T, "nuc") / values[k:].sum()
        for name, Y in (("as printed", printed), ("with AR(ZᵀR)⁺", corrected))
    }


def same_solutions(rng: np.random.Generator) -> Measurements:
    """Li and Woodruff's two compared solutions are one algorithm, as their experiments describe them."""
    A, k, seed = synthetic(600, rng), 10, int(rng.integers(1 << 31))
    scorer = Scorer(A)
    theirs = schatten(MatrixOracle(A), k, simplified=True, rng=seed)
    baseline = frobenius_solution(A, k, np.random.default_rng(seed))
    gap = np.linalg.norm(theirs.to_dense() - baseline.to_dense()) / np.linalg.norm(baseline.to_dense())
    first = [scorer.excess(schatten(MatrixOracle(A), k, simplified=True, rng=rng)) for _ in range(25)]
    second = [scorer.excess(frobenius_solution(A, k, rng)) for _ in range(25)]
    return {
        "relative difference on one sketch": float(gap),
        "median ε₁ ÷ median ε₂ on independent sketches": float(np.median(first) / np.median(second)),
    }


def sketch_size(rng: np.random.Generator) -> Measurements:
    """Li and Woodruff's R needs k² buckets as well: two heavy coordinates that share one cost ZᵀR its rank."""
    k, n = 20, 20_000

    def deficient(buckets: int) -> float:
        heavy = (count_sketch(n, buckets, rng)[:k].toarray() for _ in range(200))
        return float(np.mean([np.linalg.matrix_rank(rows) < k for rows in heavy]))

    return {f"share of sketches that lose rank, k = {k}, t = {t}": deficient(t) for t in (4 * k, 10 * k * k)}


def iterative_svd(rng: np.random.Generator) -> Measurements:
    """Both distance papers report that scipy's svds errs by orders of magnitude. It returns ascending values."""
    A, k = _clusters(rng), 20
    optimum = np.linalg.norm(np.linalg.svd(A, compute_uv=False)[k:])
    u, values, vt = svds(A, k, rng=rng)
    return {
        f"error ÷ optimum, {name}": float(np.linalg.norm(A - u * order @ vt) / optimum)
        for name, order in (("as returned", values), ("with only the values reversed", values[::-1]))
    }


def sampled_rows(rng: np.random.Generator) -> Measurements:
    """Indyk et al.'s Theorem 2.1 says that s rows leave an excess of O(k/s). On two patterns it is about 1/√s."""
    found = {}
    for s in (16, 1024):
        A = hard.two_patterns(10_000, 4, 0.4 / np.sqrt(s), rng).block(None, None)  # All its rows have one norm.
        gram = A.T @ A
        best = np.linalg.eigvalsh(gram)[-2:].sum()
        bases = [np.linalg.svd(A[rng.integers(len(A), size=s)], full_matrices=False)[2][:2] for _ in range(2000)]
        excess = np.mean([best - np.trace(basis @ gram @ basis.T) for basis in bases]) / np.trace(gram)
        found[f"mean excess ÷ ‖A‖², {s} rows"] = float(excess)
    few, many = found.values()
    return found | {"its fall for 64 times the rows": few / many}


def algorithm_1(rng: np.random.Generator) -> Measurements:
    """Indyk et al.'s Algorithm 1 misses their Theorem 1.1, since it takes its directions from k/ε rows."""
    k, eps, runs = 2, 0.001, 40
    A = hard.two_patterns(50_000, 16, 2.75 * eps, rng).block(None, None)
    values = np.linalg.svd(A, compute_uv=False) ** 2
    allowed = values[k:].sum() + eps * values.sum()

    def misses(as_printed: bool) -> float:
        fits = (indyk(MatrixOracle(A), k, eps=eps, as_printed=as_printed, rng=rng) for _ in range(runs))
        return float(np.mean([np.linalg.norm(A - fit.to_dense()) ** 2 > allowed for fit in fits]))

    return {
        f"share of {runs} runs that miss the bound, {name}": misses(name == "as printed")
        for name in ("as printed", "repaired")
    }


ERRATA: dict[str, Callable[[np.random.Generator], Measurements]] = {
    "Indyk et al., Theorem 1.1": algorithm_1,
    "Indyk et al., Theorem 2.1": sampled_rows,
    "Both distance papers, svds": iterative_svd,
    "Li-Woodruff, line 11": line_11,
    "Li-Woodruff, the two solutions": same_solutions,
    "Li-Woodruff, the size of R": sketch_size,
}


def _tasks(setup: Setup) -> Iterator[Task]:
    def measure(name: str) -> list[Row]:
        return [
            {"erratum": name, "measured": what, "value": value} for what, value in ERRATA[name](setup.rng()).items()
        ]

    return (Task(name, partial(measure, name)) for name in ERRATA)


def _present(runs: pd.DataFrame) -> Iterator[Section]:
    yield Section("Errata", "Small experiments on slips in the papers.", runs.assign(value=runs.value.map(figures)))


ERRATA_STUDY = Study(_tasks, _present)
