"""Li and Woodruff's two tables: error in the nuclear norm, on a random sparse matrix and on KOS."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.methods.schatten import schatten
from sublra.algorithms.steps.countsketch import count_sketch
from sublra.experiments.papers.study import Row, Section, Setup, Study, Task, figures, fingerprint, published, timed
from sublra.oracle.indexing import Array
from sublra.oracle.matrix import MatrixOracle

RANKS = (5, 10, 20)
SYNTHETIC_SIDE, DENSITY = 3000, 0.05
PAPERS_RUNS, DEFAULT_RUNS = 50, 9


class Scorer:
    """Nuclear errors of many fits to one sparse matrix, from a single dense SVD of it."""

    def __init__(self, A: Any) -> None:
        self._A = A

    @cached_property
    def decomposition(self) -> tuple[Array, Array, float]:
        """The singular vectors on the shorter side, the singular values, and the seconds that the SVD took."""
        (u, values, vt), seconds = timed(np.linalg.svd, self._A.toarray(), full_matrices=False)
        return u if self._A.shape[0] <= self._A.shape[1] else vt.T, values, seconds

    def nuclear_error(self, fit: LowRank) -> float:
        """‖A − fit‖₁, in O(n²k) time.

        In A's singular basis, the residual's Gram matrix is Σ² + X·C·Xᵀ, with X of 2k columns. Since
        ∫ log((a² + t²)/(b² + t²)) dt = π(a − b) over t > 0, the nuclear norm moves from that of Σ by the integral of
        log det(I + C·Xᵀ(Σ² + t²)⁻¹X)/π. The trapezoid rule in log t gets that to about 1e-6 of ‖A‖₂.
        """
        basis, values, _ = self.decomposition
        A, fit = (self._A, fit) if self._A.shape[0] <= self._A.shape[1] else (self._A.T, fit.T)
        X = basis.T @ np.hstack([fit.left, A @ fit.right])
        identity = np.eye(fit.rank)
        C = np.block([[fit.right.T @ fit.right, -identity], [-identity, 0 * identity]])
        step, change = 0.4, 0.0
        for t in values[0] * np.exp(np.arange(-16, 16, step)):
            change += t * np.linalg.slogdet(np.eye(len(C)) + C @ (X.T / (values**2 + t**2)) @ X)[1]
        return float(values.sum() + step * change / np.pi)

    def excess(self, fit: LowRank) -> float:
        """‖A − fit‖₁ ÷ ‖A − A_k‖₁ − 1."""
        return self.nuclear_error(fit) / float(self.decomposition[1][fit.rank :].sum()) - 1


def synthetic(n: int, rng: np.random.Generator) -> Any:
    """The paper's n × n matrix: each entry is uniform in [0, 1] with probability 0.05, and otherwise 0."""
    return sparse.csr_array(rng.random((n, n)) * (rng.random((n, n)) < DENSITY))


def frobenius_solution(A: Any, rank: int, rng: np.random.Generator) -> LowRank:
    """The paper's baseline A·Z·Zᵀ, with Z the top right singular vectors of a CountSketch of k² rows, for m ≥ n."""
    if A.shape[0] < A.shape[1]:
        return frobenius_solution(A.T, rank, rng).T
    sketch = (count_sketch(A.shape[0], rank**2, rng).T @ A).toarray()
    basis = np.linalg.svd(sketch.T, full_matrices=False)[0][:, :rank]
    return LowRank(A @ basis, basis)


def _tasks(setup: Setup) -> Iterator[Task]:
    side = min(SYNTHETIC_SIDE, 2 * setup.points)
    runs = PAPERS_RUNS if setup.full else DEFAULT_RUNS
    for name, A in (("synthetic", synthetic(side, setup.rng())), ("kos", setup.load("kos"))):
        if A is not None:
            title, scorer = f"{name}, {A.shape[0]:,} × {A.shape[1]:,}", Scorer(A)
            yield Task(f"{title}: dense svd", partial(_time_svd, name, A, scorer), fingerprint(A))
            for rank in RANKS:
                run = partial(_measure, setup, name, A, scorer, rank, runs)
                yield Task(f"{title}: {runs} runs at rank {rank}", run, fingerprint(A))


def _about(name: str, A: Any) -> Row:
    return {"data": name, "shape": f"{A.shape[0]} × {A.shape[1]}"}


def _time_svd(name: str, A: Any, scorer: Scorer) -> list[Row]:
    return [_about(name, A) | {"rank": 0, "method": "dense svd", "run": 0, "seconds": scorer.decomposition[2]}]


def _measure(setup: Setup, name: str, A: Any, scorer: Scorer, rank: int, runs: int) -> list[Row]:
    solvers: dict[str, Any] = {
        "schatten": partial(schatten, MatrixOracle(A), simplified=True),
        "frobenius": partial(frobenius_solution, A),
    }
    rows = []
    for run, (stream, (method, solve)) in product(range(runs), enumerate(solvers.items())):
        fit, seconds = timed(solve, rank, rng=setup.rng(run, stream + 1))
        measured = {"seconds": seconds, "excess": scorer.excess(fit)}
        rows.append(_about(name, A) | {"rank": rank, "method": method, "run": run} | measured)
    return rows


def _present(runs: pd.DataFrame) -> Iterator[Section]:
    keys = ["data", "rank", "method"]
    ours = runs.groupby([*keys, "shape"], sort=False)[["excess", "seconds"]].median().reset_index()
    theirs = published().pivot_table("value", [*keys, "table"], "quantity").reset_index("table")
    both = ours.join(theirs, on=keys, rsuffix=", published")
    table = both[["table", "data", "shape"]].assign(rank=both["rank"].map(lambda rank: rank or ""), method=both.method)
    for column in ("excess", "excess, published", "seconds", "seconds, published"):
        table[column] = both[column].map(figures)
    yield Section(
        "Li and Woodruff's tables",
        f"The excess is ‖A − B‖₁ ÷ ‖A − A_k‖₁ − 1: their ε₁ for schatten, and ε₂ for frobenius. Ours are medians of "
        f"{runs.run.max() + 1} runs and one SVD, and theirs of {PAPERS_RUNS} runs and 10 SVDs, in MATLAB on two cores.",
        table,
    )


NUCLEAR_STUDY = Study(_tasks, _present)
