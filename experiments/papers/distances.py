"""Bakshi and Woodruff's and Indyk et al.'s experiments: error against rank, running times, and time against n."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sublra.algorithms.registry import METHODS
from sublra.experiments import datasets
from sublra.experiments.papers.study import (
    PAPERS_POINTS,
    Row,
    Section,
    Setup,
    Study,
    Task,
    figures,
    fingerprint,
    published,
    timed,
)
from sublra.experiments.report.drawing import label, legend, method_style, panels
from sublra.oracle.indexing import Array, spans
from sublra.oracle.matrix import MatrixOracle
from sublra.oracle.memory import require_memory
from sublra.oracle.points.oracle import DistanceOracle

METRICS = {"l2": "ℓ2", "l1": "ℓ1", "linf": "ℓ∞", "canberra": "Canberra"}
RANKS = (5, 10, 20, 30, 40)
#: The rank at which the papers time a set. They tabulate no times for the other two.
TIMED_RANK = {"clusters": 20, "mnist": 40, "poker": 20, "gisette": 40}
SVD = "dense svd"
COMPARED = ("clarkson-woodruff", "bakshi-woodruff", "indyk", "pivoted")
SCALED = ("bakshi-woodruff", "indyk")
RUNS = 3


class Matrices:
    """Holds one distance matrix at a time, for the consecutive tasks that share it."""

    def __init__(self) -> None:
        self._held: dict[tuple[int, str], Array] = {}

    def of(self, points: Array, metric: str) -> Array:
        key = id(points), metric
        if key not in self._held:
            self._held.clear()
            self._held[key] = DistanceOracle(points, metric=metric).block(None, None)
        return self._held[key]


def _point_sets(setup: Setup, names: tuple[str, ...], size: int) -> Iterator[tuple[str, Array]]:
    for name in names:
        points = datasets.clusters(size, rng=setup.seed) if name == "clusters" else setup.load(name)
        if points is not None:
            yield name, datasets.subsample(points, size, setup.seed)


def _rank_tasks(setup: Setup) -> Iterator[Task]:
    require_memory(64 * setup.points**2, f"A dense SVD of {setup.points:,} points", "Lower --points.")
    matrices = Matrices()
    for name, points in _point_sets(setup, tuple(TIMED_RANK), setup.points):
        inputs = fingerprint(points)
        for metric, method in product(METRICS, (SVD, *COMPARED)):
            run = partial(_measure_ranks, setup, matrices, name, points, metric, method)
            yield Task(f"{name}, {len(points):,} points, {metric}: {method}", run, inputs)


def _measure_ranks(setup: Setup, matrices: Matrices, name: str, points: Array, metric: str, method: str) -> list[Row]:
    """Every method is timed on the stored matrix, so that none pays for the metric."""
    A = matrices.of(points, metric)
    whole, ranks = np.linalg.norm(A), [rank for rank in RANKS if rank < len(A)]
    about = {"data": name, "points": len(A), "metric": metric, "method": method}
    if method == SVD:
        (_, values, _), seconds = timed(np.linalg.svd, A)
        about |= {"run": 0, "seconds": seconds, "reads": A.size}
        return [about | {"rank": rank, "error": np.linalg.norm(values[rank:]) / whole} for rank in ranks]
    rows = []
    for rank, run in product(ranks, range(RUNS)):
        fit, seconds = timed(METHODS[method].function, MatrixOracle(A, symmetric=True), rank, rng=setup.rng(run))
        parts = [np.linalg.norm(A[span] - fit.left[span] @ fit.right.T) for span in spans(len(A), 256)]
        measured = {"seconds": seconds, "reads": fit.queries, "error": np.linalg.norm(parts) / whole}
        rows.append(about | {"rank": rank, "run": run} | measured)
    return rows


def _present_ranks(runs: pd.DataFrame) -> Iterator[Section]:
    keys = ["data", "points", "metric", "rank"]
    medians = runs.groupby([*keys, "method"], sort=False)[["error", "seconds"]].median().reset_index()
    best = medians[medians.method == SVD].drop(columns="method")
    medians = medians.merge(best, on=keys, suffixes=("", "_svd"))
    chosen = medians[medians["rank"] == medians.data.map(TIMED_RANK)]
    others = chosen[chosen.method != SVD]
    ratios = others.assign(ratio=(others.error / others.error_svd).map("{:.2f}".format))
    yield Section(
        "Error against rank",
        f"‖A − B‖ ÷ ‖A‖ in the plot, and ‖A − B‖ ÷ ‖A − A_k‖ in the table: medians of {RUNS} runs at each method's "
        "default size. The papers only plot their errors, so no published figure stands beside these.",
        ratios.pivot_table("ratio", keys, "method", aggfunc="first", sort=False).reset_index(),
        _plot(medians, "rank", "error", "rank", "relative error", log="y"),
        "error-against-rank",
    )
    yield Section(
        "Running times",
        f"Seconds on the stored matrix, and the speed-up over numpy's SVD. The published times are for "
        f"{PAPERS_POINTS:,} points on a four-core laptop of 2017: the speed-ups compare only at that size.",
        _times_beside_published(chosen[chosen.method != "pivoted"]),
    )


def _times_beside_published(ours: pd.DataFrame) -> pd.DataFrame:
    keys = ["data", "metric", "rank"]
    theirs = published().dropna(subset="metric")
    theirs = theirs.merge(theirs[theirs.method == SVD], on=["paper", *keys], suffixes=("", "_svd"))
    theirs["cited"] = theirs.value.map("{:g}".format) + " (Table " + theirs.table.astype(str) + ")"
    cited = theirs.pivot_table("cited", [*keys, "method"], "paper", aggfunc="first")
    gains = (theirs.value_svd / theirs.value).groupby([theirs[key] for key in (*keys, "method")]).first()
    both = ours.join(cited.assign(gain=gains), on=[*keys, "method"])
    return both[["data", "points", "metric", "rank", "method"]].assign(
        seconds=both.seconds.map(figures),
        **{paper: both[paper].fillna("") for paper in cited.columns},
        **{"speed-up": (both.seconds_svd / both.seconds).map(figures), "published speed-up": both.gain.map(figures)},
    )


def _scaling_tasks(setup: Setup) -> Iterator[Task]:
    for name, points in _point_sets(setup, ("clusters", "mnist"), min(PAPERS_POINTS, 5 * setup.points)):
        inputs = fingerprint(points)
        for metric, method in product(METRICS, SCALED):
            run = partial(_measure_scaling, setup, name, points, metric, method)
            yield Task(f"{name}, up to {len(points):,} points, {metric}: {method}", run, inputs)


def _measure_scaling(setup: Setup, name: str, points: Array, metric: str, method: str) -> list[Row]:
    function, rank = METHODS[method].function, max(1, min(TIMED_RANK[name], len(points) // 5))
    function(DistanceOracle(points[:200], metric=metric), 1, rng=0)  # Compiles the metric.
    rows = []
    for fifths, run in product(range(1, 6), range(RUNS)):
        n = max(1, len(points) * fifths // 5)
        fit, seconds = timed(function, DistanceOracle(points[:n], metric=metric), rank, rng=setup.rng(run))
        about = {"data": name, "points": n, "metric": metric, "method": method, "rank": rank, "run": run}
        rows.append(about | {"seconds": seconds, "reads": fit.queries})
    return rows


def _present_scaling(runs: pd.DataFrame) -> Iterator[Section]:
    keys = ["data", "rank", "metric", "method"]
    medians = runs.groupby([*keys, "points"], sort=False).seconds.median().reset_index()
    rows = []
    for key, curve in medians.groupby(keys, sort=False):
        exponent = np.polyfit(np.log(curve.points), np.log(curve.seconds), 1)[0]
        rows.append((*key, curve.points.iloc[-1], figures(curve.seconds.iloc[-1]), f"{exponent:.2f}"))
    yield Section(
        "Time against n",
        f"From the points, distances included, at the default budget: medians of {RUNS} runs. Indyk et al. plot "
        "this for MNIST in their Figure 3, and tabulate nothing. Linear time has the exponent 1.",
        pd.DataFrame(rows, columns=[*keys, "points", "seconds", "exponent in n"]),
        _plot(medians, "points", "seconds", "n", "seconds"),
        "time-against-n",
    )


def _plot(medians: pd.DataFrame, x: str, y: str, x_name: str, y_name: str, log: str = "") -> Figure:
    """A row of panels for each data set, a panel for each metric, and a curve for each method."""
    figure, axes = panels(medians.data.nunique(), len(METRICS), width=2.7, height=2.3)
    handles = {}
    for place, ((name, metric), panel) in enumerate(medians.groupby(["data", "metric"], sort=False)):
        for method, curve in panel.groupby("method", sort=False):
            handles[method] = axes[place].plot(curve[x], curve[y], linewidth=1, **method_style(method))[0]
        if "y" not in log:
            axes[place].set_ylim(bottom=0)
        label(axes[place], f"{name}, {METRICS[metric]}", x_name, "" if place % len(METRICS) else y_name, log)
    legend(figure, handles)
    return figure


RANKS_STUDY = Study(_rank_tasks, _present_ranks)
SCALING_STUDY = Study(_scaling_tasks, _present_scaling)
