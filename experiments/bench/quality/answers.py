"""k-medoids, the silhouette, PERMANOVA and a map's shares, against other libraries on the whole matrix."""

from collections.abc import Iterator
from importlib.util import find_spec
from math import isqrt
from typing import Any

import numpy as np

from sublra.algorithms import mds
from sublra.algorithms.analyses.medoids import kmedoids
from sublra.algorithms.analyses.permanova import permanova
from sublra.algorithms.analyses.silhouette import silhouette
from sublra.experiments import datasets
from sublra.experiments.bench.bench import Bench
from sublra.experiments.bench.figure import Figure, speed_up, time_ratio
from sublra.experiments.bench.measure import in_fresh_process, race, timed
from sublra.oracle import DistanceOracle, MatrixOracle
from sublra.oracle.indexing import Array
from sublra.oracle.reader import Reader

ORACLES: dict[str, dict[str, Any]] = {
    "devices": {"metric": "dtw"},
    "credit": {"metric": "gower"},
    "microbes": {"metric": "braycurtis"},
    "molecules": {"metric": "tanimoto", "metric_params": {"packed": True}},
    "mnist": {"metric": "l2"},
}
CLUSTERS = 10
#: An effect is weak below this R².
WEAK = 0.1
ANALYSES = ("kmedoids", "silhouette", "permanova")


def against_whole_matrices(bench: Bench) -> Iterator[Figure]:
    """Each matrix is computed once. The analyses then read it through a `MatrixOracle`, under the default budget."""
    absent = [module for module in ("sklearn", "kmedoids", "skbio") if find_spec(module) is None]
    if absent:
        bench.skip(f"The analyses' rivals ({', '.join(absent)}) are not installed: pip install 'sublra[rivals]'.")
        return
    size = bench.pick(1100, 3000, 10_000)  # The default budget covers any matrix of 1,001 items.
    for name, items in bench.sets(*bench.pick(["credit"], list(ORACLES), list(ORACLES))):
        matrix = Reader(DistanceOracle(datasets.subsample(items, size), **ORACLES[name])).whole()
        clustered = _medoids(bench, name, matrix)
        # The molecules have no classes, so FasterPAM's clusters stand in.
        groups = clustered if name == "molecules" else datasets.subsample(datasets.groups(name, bench.folder), size)
        _statistics(bench, name, matrix, np.unique(groups, return_inverse=True)[1])
    if bench.trials["kmedoids"]:
        yield from _medoid_figures(bench)
        yield from _statistic_figures(bench)


def _medoids(bench: Bench, name: str, matrix: Array) -> Any:
    """Record our cost and CLARA's over FasterPAM's, whose assignments are returned."""
    from kmedoids import fasterpam

    whole = fasterpam(matrix, CLUSTERS, random_state=0, n_cpu=1)
    for seed in bench.seeds:
        found = kmedoids(MatrixOracle(matrix, symmetric=True), CLUSTERS, rng=seed)
        clara = {f"clara_{count}": _clara(matrix, count, found.queries, seed) / whole.loss for count in (1, 5)}
        bench.record("kmedoids", data=name, seed=seed, ours=found.cost / whole.loss, **clara)
    return whole.labels


def _clara(matrix: Array, samples: int, reads: int, seed: int) -> float:
    """The best cost of FasterPAM on some samples, each of which pays for its triangle and its medoids' columns."""
    from kmedoids import fasterpam

    n, rng, costs = len(matrix), np.random.default_rng(seed), []
    for _ in range(samples):
        sample = rng.choice(n, min(n, isqrt(2 * (reads // samples - CLUSTERS * n))), replace=False)
        medoids = fasterpam(matrix[np.ix_(sample, sample)], CLUSTERS, random_state=seed, n_cpu=1).medoids
        costs.append(matrix[sample[medoids]].min(axis=0).sum())
    return float(min(costs))


def _statistics(bench: Bench, name: str, matrix: Array, groups: Any) -> None:
    from scipy.sparse.linalg import eigsh
    from skbio.stats import distance
    from skbio.stats.ordination import e_matrix, f_matrix
    from sklearn.metrics import silhouette_score

    n, count, oracle = len(matrix), groups.max() + 1, MatrixOracle(matrix, symmetric=True)
    width = silhouette_score(matrix, groups, metric="precomputed")
    statistic = distance.permanova(distance.DistanceMatrix(matrix), groups, permutations=0)["test statistic"]
    r2 = 1 / (1 + (n - count) / (count - 1) / statistic)
    centred = f_matrix(e_matrix(matrix))
    shares = eigsh(centred, 3, which="LA", return_eigenvectors=False) / np.trace(centred)
    del centred

    for seed in range(bench.pick(1, 10, 20)):
        score, test = silhouette(oracle, groups, rng=seed), permanova(oracle, groups, permutations=0, rng=seed)
        bench.record(
            "statistics",
            data=name,
            seed=seed,
            silhouette_miss=abs(score.value - width),
            silhouette_covered=score.low <= width <= score.high,
            r2=r2,
            r2_miss=100 * abs(test.r2.value / r2 - 1),
            r2_covered=test.r2.low <= r2 <= test.r2.high,
        )
        if seed in bench.seeds:
            miss = np.abs(mds(oracle, 3, rng=seed).explained / np.sort(shares)[::-1] - 1).max()
            bench.record("explained", data=name, seed=seed, miss=100 * miss)
    rng = np.random.default_rng(0)
    for _ in range(bench.pick(20, 100, 400)):
        null = permanova(oracle, rng.permutation(groups), permutations=19, fit=test.fit, budget=10 * n, rng=rng)
        bench.record("shuffled", data=name, p_value=null.p_value)

    covered: dict[str, Any] = {"budget": n * (n - 1) // 2, "rng": 0}
    exact = silhouette(oracle, groups, **covered).value, permanova(oracle, groups, permutations=0, **covered).statistic
    bench.record("covered", data=name, miss=max(abs(exact[0] - width), abs(exact[1] / statistic - 1)))


def _over_sets(what: str, values: Any, relation: Any, target: float, unit: str = "") -> Figure:
    """The worst set's value, with every set's."""
    detail = ", ".join(f"{name} {value:.4g}" for name, value in values.items())
    return Figure(what, float(values.max() if relation == "≤" else values.min()), relation, target, unit, detail)


def _medoid_figures(bench: Bench) -> Iterator[Figure]:
    runs, what = bench.table("kmedoids").groupby("data"), f"k-medoids, {CLUSTERS} clusters: cost over"
    yield _over_sets(f"{what} FasterPAM's, median seed", runs["ours"].median(), "≤", 1.01)
    yield _over_sets(f"{what} FasterPAM's, worst seed", runs["ours"].max(), "≤", 1.02)
    clara = runs[["clara_1", "clara_5"]].median().min(axis=1)  # With one sample or five, whichever suits the set.
    yield _over_sets(f"{what} CLARA's at equal reads", runs["ours"].median() / clara, "≤", 1)


def _statistic_figures(bench: Bench) -> Iterator[Figure]:
    table = bench.table("statistics")
    misses = table.groupby("data")["silhouette_miss"].quantile(0.9)
    yield _over_sets("Silhouette: gap to scikit-learn's, 9 runs of 10", misses, "≤", 0.005)
    for effect, runs, target in (("strong", table[table["r2"] >= WEAK], 1), ("weak", table[table["r2"] < WEAK], 5)):
        if len(runs):
            misses = runs.groupby("data")["r2_miss"].quantile(0.9)
            yield _over_sets(f"R², {effect} effect: gap to scikit-bio's, 9 runs of 10", misses, "≤", target, "%")
    for what, column in (("Silhouette", "silhouette_covered"), ("R²", "r2_covered")):
        yield Figure(f"{what}: intervals that cover", 100 * table[column].mean(), "≥", 90, "%", f"{len(table)} runs")
    rejected = bench.table("shuffled")["p_value"] <= 0.05
    detail = f"{rejected.mean():.1%} of {len(rejected):,} runs"
    yield Figure("Shuffled groups: p ≤ 0.05, gap to 5%", abs(100 * rejected.mean() - 5), "≤", 2, " points", detail)
    misses = bench.table("explained").groupby("data")["miss"].max()
    yield _over_sets("A map's three leading shares: worst gap", misses, "≤", 3, "%")
    misses = bench.table("covered").set_index("data")["miss"]
    yield _over_sets("A budget of every pair: gap in silhouette and pseudo-F", misses, "≤", 1e-9)


def _points(n: int) -> tuple[Array, Any]:
    points = datasets.clusters(n, 32, CLUSTERS)
    return points, points[:, :CLUSTERS].argmax(axis=1)


def silhouette_speed(bench: Bench) -> Iterator[Figure]:
    if bench.has("sklearn") and bench.affords("scikit-learn's silhouette of 50,000 points"):
        from sklearn.metrics import silhouette_score

        points, groups = _points(bench.pick(1500, 50_000, 50_000))
        (ours,) = race(lambda: silhouette(DistanceOracle(points, metric="l1"), groups, rng=0), rounds=bench.rounds)
        theirs = timed(silhouette_score, points, groups, metric="l1")[1]
        yield speed_up(f"Silhouette of {len(points):,} × 32 points, l1: scikit-learn's", ours, theirs, 50)


def growth(bench: Bench) -> Iterator[Figure]:
    small, large = bench.pick((1100, 2200), (20_000, 200_000), (100_000, 1_000_000))
    seconds, peak = in_fresh_process(_seconds, small, large, bench.pick(9, 999, 999))
    for name in ANALYSES:
        what = f"{name} of {large:,} × 32 points, l1, over {small:,}"
        yield time_ratio(what, seconds[name, large], seconds[name, small], 1.2 * large / small)
    yield Figure(f"The three analyses of {large:,} points: memory", peak.total, "≤", 2, " GB", "the points included")


def _seconds(small: int, large: int, permutations: int) -> dict[tuple[str, int], float]:
    """The time of each analysis at each size. A first round compiles the kernels."""
    seconds = {}
    for n in (1100, small, large):
        points, groups = _points(n)
        oracle = DistanceOracle(points, metric="l1")
        seconds["kmedoids", n] = timed(kmedoids, oracle, CLUSTERS, rng=0)[1]
        seconds["silhouette", n] = timed(silhouette, oracle, groups, rng=0)[1]
        seconds["permanova", n] = timed(permanova, oracle, groups, permutations=permutations, rng=0)[1]
    return seconds
