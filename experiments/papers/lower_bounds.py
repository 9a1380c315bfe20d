"""The lower bounds at work: decoding majorities, and missing a hidden entry. They illustrate, and prove nothing."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.linalg import svds

from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.registry import METHODS
from sublra.experiments import hard
from sublra.experiments.claims.claim import Claim, Setting
from sublra.experiments.claims.instances.families import choose_families
from sublra.experiments.claims.trials.trial import Runner
from sublra.experiments.papers.study import Row, Section, Setup, Study, Task, figures
from sublra.experiments.report.drawing import label, legend, method_style, panels
from sublra.oracle.base import Oracle
from sublra.oracle.indexing import Array

#: Each distribution, and the sizes at which it is drawn: (n, r), or (n, k, r).
DISTRIBUTIONS: dict[str, tuple[Callable[..., hard.Majority], list[tuple[int, ...]]]] = {
    "k = 1": (hard.majority, [(2000, 15), (8000, 15), (8000, 45)]),
    "general k": (hard.majority_blocks, [(1024, 2, 15), (4096, 8, 15), (4096, 3, 45)]),
    "symmetric": (hard.majority_symmetric, [(450, 15), (900, 15), (900, 45)]),
}
SHARES = np.linspace(0, 1, 6)
HIDDEN_RANK = 2


def majority_curve(instance: hard.Majority, rng: np.random.Generator) -> list[Row]:
    """Read a growing share of each run of votes, take the others as ties, and fit that matrix at rank k.

    With ε = 1/(2κr), the excess error should reach ε at half the votes, whatever n, k and r.
    """
    A, (n, runs), r = instance.matrix, instance.centres.shape, instance.r
    eps, whole = 1 / (2 * instance.kappa * r), np.sum(A**2)
    optimum = np.sum((A - _truncate(A, instance.rank, rng)) ** 2)
    rows = []
    for share in SHARES:
        oracle, votes = instance.oracle, np.zeros((n, runs, r))
        order = rng.permuted(np.broadcast_to(np.arange(r), votes.shape), axis=2)
        i, run, place = np.nonzero(order < round(share * r))
        votes[i, run, place] = oracle.entries(i, instance.offset + run * r + place) - instance.centres[i, run]
        B = _truncate(instance.with_votes(votes), instance.rank, rng)
        about = {"n": n, "k": runs, "r": r, "eps": eps, "share": share, "reads": oracle.queries}
        excess = (np.sum((A - B) ** 2) - optimum) / whole
        rows.append(
            about | {"scaled": oracle.queries * eps / (n * runs), "accuracy": instance.accuracy(B), "excess": excess}
        )
    return rows


def _truncate(matrix: Array, rank: int, rng: np.random.Generator) -> Array:
    u, values, vt = svds(matrix, rank, rng=rng)
    return u * values @ vt


def _majority_tasks(setup: Setup) -> Iterator[Task]:
    def measure(name: str, sizes: tuple[int, ...]) -> list[Row]:
        rng = setup.rng(*sizes)
        return [{"distribution": name} | row for row in majority_curve(DISTRIBUTIONS[name][0](*sizes, rng), rng)]

    for name, (_, cases) in DISTRIBUTIONS.items():
        for sizes in cases:
            yield Task(f"majority, {name}, sizes {sizes}", partial(measure, name, sizes))


def _present_majority(runs: pd.DataFrame) -> Iterator[Section]:
    figure, axes = panels(2, len(DISTRIBUTIONS), width=3.3, height=2.5, sharex="col", sharey="row")
    rows = []
    for column, (name, group) in enumerate(runs.groupby("distribution", sort=False)):
        top, bottom = axes[column], axes[column + len(DISTRIBUTIONS)]
        for marker, ((n, k, eps), curve) in zip("o^x", group.groupby(["n", "k", "eps"], sort=False), strict=True):
            style: dict[str, Any] = {"marker": marker, "markersize": 4, "linewidth": 1}
            top.plot(curve.scaled, curve.accuracy, **style)
            bottom.plot(curve.scaled, curve.excess / eps, label=f"n={n}, k={k}, ε={eps:.2g}", **style)
            needed = np.interp(-1, -curve.excess / eps, curve.scaled)
            accuracy = np.interp(needed, curve.scaled, curve.accuracy)
            rows.append((name, n, k, f"{eps:.2g}", figures(needed), f"{accuracy:.0%}"))
        bottom.axhline(1, color="black", linestyle=":", linewidth=1)
        bottom.locator_params(axis="x", nbins=5)
        bottom.legend(fontsize=7, frameon=False)
        label(top, name, y="" if column else "majorities decoded")
        label(bottom, x="reads·ε/(nk)", y="" if column else "excess error ÷ ε")
    yield Section(
        "The majority experiment",
        "Indyk et al.'s hard distributions. The curves for different n, k and ε coincide against reads·ε/(nk). The "
        "table gives where the excess error falls to ε, and how many majorities are decoded there.",
        pd.DataFrame(rows, columns=["distribution", "n", "k", "ε", "reads·ε/(nk)", "decoded"]),
        figure,
        "majority",
    )


def _hidden_tasks(setup: Setup) -> Iterator[Task]:
    sizes, runs = [setup.points * 2**power // 16 for power in range(5)], 100 if setup.full else 40
    for name, method in METHODS.items():
        covered = method.guarantee is None or method.guarantee.matrices in ("metric", "any")
        if (method.samples and covered) or name == "clarkson-woodruff":
            yield Task(f"hidden entry: {name}", partial(_seek, setup, name, sizes, runs), f"{sizes} {runs}")


def _seek(setup: Setup, name: str, sizes: list[int], runs: int) -> list[Row]:
    def algorithm(oracle: Oracle, rank: int, *, eps: float, rng: np.random.Generator) -> LowRank:
        return METHODS[name].function(oracle, rank, rng=rng)

    (family,) = choose_families("metric", "hidden entry")
    runner = Runner(algorithm, Claim("m*n", "relative"), setup.rng())
    for n in sizes * runs:
        runner.run("hidden", "", family, Setting(n, n, HIDDEN_RANK, 1.0), runner.seed(), np.inf)
    return [
        {"method": name, "n": t.n, "seed": t.seed, "reads": t.reads, "found": t.ok, "cause": t.cause}
        for t in runner.trials
    ]


def _present_hidden(runs: pd.DataFrame) -> Iterator[Section]:
    means = runs.assign(read=runs.reads / runs.n**2).groupby(["method", "n"], sort=False)[["found", "read"]].mean()
    figure, (axis,) = panels(1, 1, width=6.5, height=3.8)
    handles, rows = {}, []
    for name, curve in means.reset_index().groupby("method", sort=False):
        handles[name] = axis.plot(curve.n, curve.found, linewidth=1, **method_style(name))[0]
        rows.append((name, *(f"{found:.0%} ({read:.0%})" for found, read in zip(curve.found, curve.read, strict=True))))
    label(axis, "All ones, and one hidden 2", "n", "share of runs that find it", log="x")
    legend(figure, handles, columns=3)
    yield Section(
        "The hidden entry",
        f"Bakshi and Woodruff's Theorem 5.1, at rank {HIDDEN_RANK}, where the optimum is 0: the share of "
        f"{len(runs) // len(means)} runs that reach it, and in brackets the reads as a share of the matrix. "
        "The matrix is not of negative type, so two methods do not apply. "
        "clarkson-woodruff, which reads it all, is the control.",
        pd.DataFrame(rows, columns=["method", *(f"n = {n:,}" for n in runs.n.unique())]),
        figure,
        "hidden-entry",
    )


MAJORITY_STUDY = Study(_majority_tasks, _present_majority)
HIDDEN_STUDY = Study(_hidden_tasks, _present_hidden)
