"""Bakshi and Woodruff's and Indyk et al.'s experiments: error against rank, running times, and time against n."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sublra.algorithms.registry import METHODS
from sublra.experiments import datasets
from sublra.experiments.papers.speed import AS_PRINTED, SVD, speed_sections
from sublra.experiments.papers.stored import Stored
from sublra.experiments.papers.study import (
    PAPERS_POINTS,
    Row,
    Section,
    Setup,
    Study,
    Task,
    figures,
    fingerprint,
    timed,
)
from sublra.experiments.report.drawing import label, legend, method_style, panels
from sublra.oracle.indexing import Array
from sublra.oracle.matrix import MatrixOracle
from sublra.oracle.memory import require_memory
from sublra.oracle.points.oracle import DistanceOracle

METRICS = {"l2": "ℓ2", "l1": "ℓ1", "linf": "ℓ∞", "canberra": "Canberra"}
RANKS = (5, 10, 20, 30, 40)
#: The rank at which the papers time a set. They tabulate no times for the other two.
TIMED_RANK = {"clusters": 20, "mnist": 40, "poker": 20, "gisette": 40}
COMPARED = ("clarkson-woodruff", "bakshi-woodruff", "indyk", "pivoted")
SCALED = ("bakshi-woodruff", "indyk")
#: The runs of a sampling method at the timed rank. Everything else runs once.
RUNS = 3


class Matrices:
    """Holds one distance matrix at a time, for the consecutive tasks that share it."""

    def __init__(self) -> None:
        self._held: dict[tuple[int, str], Stored] = {}

    def of(self, points: Array, metric: str) -> Stored:
        key = id(points), metric
        if key not in self._held:
            self._held.clear()
            self._held[key] = Stored(points, metric)
        return self._held[key]


def _point_sets(setup: Setup, names: tuple[str, ...], size: int) -> Iterator[tuple[str, Array]]:
    for name in names:
        points = datasets.clusters(size, rng=setup.seed) if name == "clusters" else setup.load(name)
        if points is not None:
            yield name, datasets.subsample(points, size, setup.seed)


def _rank_tasks(setup: Setup) -> Iterator[Task]:
    require_memory(48 * setup.points**2, f"A dense SVD of {setup.points:,} points", "Lower --points.")
    matrices = Matrices()
    for name, points in _point_sets(setup, tuple(TIMED_RANK), setup.points):
        inputs = fingerprint(points)
        for metric, method in product(METRICS, (SVD, *COMPARED)):
            run = partial(_measure_ranks, setup, matrices, name, points, metric, method)
            step = f"{method}, timed" if method == SVD and _times_svd(setup, name, metric) else method
            yield Task(f"{name}, {len(points):,} points, {metric}: {step}", run, inputs)


def _times_svd(setup: Setup, name: str, metric: str) -> bool:
    return name == "clusters" and metric in list(METRICS)[: setup.decompositions]


def _measure_ranks(setup: Setup, matrices: Matrices, name: str, points: Array, metric: str, method: str) -> list[Row]:
    """Every method is timed on the stored matrix, so that none pays for the metric."""
    stored = matrices.of(points, metric)
    A, ranks = stored.A, [rank for rank in RANKS if rank < len(points)]
    about = {"data": name, "points": len(A), "metric": metric}
    if method == SVD:
        seconds = timed(np.linalg.svd, A, hermitian=True)[1] if _times_svd(setup, name, metric) else math.nan
        about |= {"method": method, "run": 0, "seconds": seconds, "reads": A.size}
        return [about | {"rank": rank, "error": error} for rank, error in zip(ranks, stored.optima(ranks), strict=True)]

    entry, rows, fits = METHODS[method], [], []
    variants: dict[str, dict[str, bool]] = {method: {}} | (
        {AS_PRINTED: {"as_printed": True}} if method == "indyk" else {}
    )
    for (variant, options), rank in product(variants.items(), ranks):
        for run in range(RUNS if entry.samples and rank == TIMED_RANK[name] else 1):
            fit, seconds = timed(entry.function, MatrixOracle(A, symmetric=True), rank, rng=setup.rng(run), **options)
            rows.append(about | {"method": variant, "run": run, "seconds": seconds, "reads": fit.queries, "rank": rank})
            fits.append(fit)
    return [row | {"error": error} for row, error in zip(rows, stored.errors(fits), strict=True)]


def _present_ranks(runs: pd.DataFrame) -> Iterator[Section]:
    keys = ["data", "points", "metric", "rank"]
    medians = runs.groupby([*keys, "method"], sort=False)[["error", "seconds"]].median().reset_index()
    # An SVD that was not timed takes the time of its metric's, or else of the others.
    dense = medians[medians.method == SVD]
    shared = dense.groupby("metric").seconds.transform("median").fillna(dense.seconds.median())
    medians = medians.fillna({"seconds": shared})
    best = medians[medians.method == SVD].drop(columns="method")
    medians = medians.merge(best, on=keys, suffixes=("", "_svd"))
    chosen = medians[medians["rank"] == medians.data.map(TIMED_RANK)]
    others = chosen[chosen.method != SVD]
    ratios = others.assign(ratio=(others.error / others.error_svd).map("{:.2f}".format))
    yield Section(
        "Error against rank",
        "‖A − B‖ ÷ ‖A‖ in the plot, and ‖A − B‖ ÷ ‖A − A_k‖ in the table, at each method's default size. The table "
        f"has medians of {RUNS} runs for the sampling methods. The papers only plot their errors, so no published "
        "figure stands beside these.",
        ratios.pivot_table("ratio", keys, "method", aggfunc="first", sort=False).reset_index(),
        _plot(medians, "rank", "error", "rank", "relative error", log="y"),
        "error-against-rank",
    )
    yield from speed_sections(chosen)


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
            style = method_style(method)
            if method == AS_PRINTED:
                style = method_style("indyk") | {"linestyle": "--", "markerfacecolor": "none"}
            handles[method] = axes[place].plot(curve[x], curve[y], linewidth=1, **style)[0]
        if "y" not in log:
            axes[place].set_ylim(bottom=0)
        label(axes[place], f"{name}, {METRICS[metric]}", x_name, "" if place % len(METRICS) else y_name, log)
    legend(figure, handles, len(handles))
    return figure


RANKS_STUDY = Study(_rank_tasks, _present_ranks)
SCALING_STUDY = Study(_scaling_tasks, _present_scaling)
