"""How near the default method comes to the best fit, and how well it knows its own error."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sublra.algorithms import approximate
from sublra.experiments import datasets
from sublra.experiments.bench.bench import METRICS, RANK, Bench
from sublra.experiments.bench.exact import Exact, streamed_ratios
from sublra.experiments.bench.figure import Figure
from sublra.oracle import DistanceOracle, GraphOracle, Oracle


def fit_seeds(bench: Bench, exact: Exact, case: str, oracle: Oracle | None = None, **options: Any) -> None:
    """Record a fit of one matrix for each seed, under the name `case`."""
    for seed in bench.seeds:
        fit = approximate(oracle or exact.oracle, RANK, rng=seed, **options)
        assert fit.error is not None
        bench.record(
            "ratios",
            case=case,
            data=exact.data,
            metric=exact.metric,
            seed=seed,
            reads=fit.queries,
            error=(error := exact.error(fit)),
            ratio=error / exact.optima(RANK)[-1],
            estimate=fit.error.value,
            low=fit.error.low,
            high=fit.error.high,
        )


def over_matrices(what: str, trials: pd.DataFrame, column: str, **targets: float) -> Iterator[Figure]:
    """The `worst` and the `median`, where each has a target, of the matrices' medians over their seeds."""
    medians = trials.groupby(["data", "metric"])[column].median()
    detail = f"{len(medians)} matrices; median {medians.median():.3f}, worst {medians.max():.3f}"
    detail += f" ({', '.join(medians.idxmax())})"
    for name, target in targets.items():
        value = {"worst": medians.max(), "median": medians.median()}[name]
        yield Figure(f"{what}: {name} ratio", value, "≤", target, detail=detail)


def ratios(bench: Bench, case: str, **targets: float) -> Iterator[Figure]:
    trials = bench.table("ratios")
    return over_matrices(case, trials[trials["case"] == case], "ratio", **targets)


def default_method(bench: Bench) -> Iterator[Figure]:
    symmetric, lean, rectangular = "pivoted, symmetric", "pivoted, symmetric, budget 4·k·n", "pivoted, m × n"
    for exact in bench.matrices():
        fit_seeds(bench, exact, symmetric)
        fit_seeds(bench, exact, lean, budget=4 * RANK * exact.oracle.shape[0])
    yield from ratios(bench, symmetric, worst=1.10, median=1.03)
    yield from ratios(bench, lean, worst=1.35)
    for exact in bench.matrices(symmetric=False):
        fit_seeds(bench, exact, rectangular)
    yield from ratios(bench, rectangular, worst=1.12)
    trials = bench.table("ratios")
    yield from _error_estimates(trials[trials["case"].isin([symmetric, lean, rectangular])])


def _error_estimates(runs: pd.DataFrame) -> Iterator[Figure]:
    # An exact estimate has an interval of no width, which rounding alone would miss.
    held = runs["error"].between(runs["low"] * (1 - 1e-6), runs["high"] * (1 + 1e-6))
    near = (runs["estimate"] / runs["error"] - 1).abs() <= 0.1
    yield Figure("fit.error: intervals that hold the true error", 100 * held.mean(), "≥", 90, "%", f"{len(runs)} runs")
    yield Figure("fit.error: values within 10% of it", 100 * near.mean(), "≥", 90, "%", f"{len(runs)} runs")


def outliers(bench: Bench) -> Iterator[Figure]:
    for name, points in bench.sets("shuttle"):
        points = datasets.subsample(points, bench.pick(1000, 10_000, len(points)))
        for metric in ("l1", "l2"):
            oracle = DistanceOracle(points, metric=metric)
            fits = [approximate(oracle, RANK, rng=seed) for seed in range(bench.pick(2, 10, 10))]
            found = streamed_ratios(oracle, fits, RANK)
            for seed, ratio in enumerate(found):
                bench.record("outliers", data=name, metric=metric, points=len(points), seed=seed, ratio=ratio)
            what, detail = f"{len(points):,} shuttle points, {metric}", f"{len(fits)} seeds"
            yield Figure(f"{what}: median ratio", float(np.median(found)), "≤", 1.10, detail=detail)
            yield Figure(f"{what}: worst seed", float(np.max(found)), "≤", 1.25, detail=detail)


def exactly_low_rank(bench: Bench) -> Iterator[Figure]:
    repeated = datasets.clusters(RANK)[np.random.default_rng(0).integers(RANK, size=bench.points)]
    cases = {
        "k distinct points, repeated": [DistanceOracle(repeated, metric=metric) for metric in METRICS],
        "Squared Euclidean in k − 2 dimensions": [
            DistanceOracle(datasets.clusters(bench.points, RANK - 2), metric="sqeuclidean")
        ],
    }
    for what, oracles in cases.items():
        errors = [error for oracle in oracles for error in residuals(bench, oracle)]
        yield Figure(f"{what}: relative error", float(np.max(errors)), "≤", 1e-9, detail=f"worst of {len(errors)} runs")


def residuals(bench: Bench, oracle: Oracle, **options: Any) -> list[float]:
    """Each seed's relative error, from the residual itself, which shows errors down to rounding."""
    dense = oracle.rows(None)
    fits = (approximate(oracle, RANK, rng=seed, **options) for seed in bench.seeds)
    return [float(np.linalg.norm(dense - fit.to_dense()) / np.linalg.norm(dense)) for fit in fits]


def other_metrics(bench: Bench) -> Iterator[Figure]:
    for exact in _other_matrices(bench):
        case = f"pivoted, {exact.data}"
        fit_seeds(bench, exact, case)
        ratio = bench.table("ratios").groupby("case")["ratio"].median()[case]
        yield Figure(f"{bench.points:,} {exact.data}, {exact.metric}: ratio", ratio, "≤", 1.10)
    for _, graph in bench.sets("roads"):
        oracle = GraphOracle(graph)
        fit = approximate(oracle, RANK, rng=0)
        what = f"All {oracle.shape[0]:,} road nodes: searches"
        yield Figure(what, oracle.searches, "≤", 250, detail=f"with the error estimate, {fit.error}")


def _other_matrices(bench: Bench) -> Iterator[Exact]:
    for _, words in bench.sets("words"):
        if bench.has("rapidfuzz"):
            words = datasets.subsample(words, bench.points)
            yield bench.exact("words", "levenshtein", DistanceOracle(words, metric="levenshtein"))
    for _, cities in bench.sets("cities"):
        cities = np.radians(datasets.subsample(cities, bench.points))
        yield bench.exact("cities", "haversine", DistanceOracle(cities, metric="haversine"))
    for _, graph in bench.sets("roads"):
        nodes = datasets.subsample(np.arange(graph.shape[0]), bench.points)
        yield bench.exact("road nodes", "shortest paths", GraphOracle(graph, nodes=nodes))
