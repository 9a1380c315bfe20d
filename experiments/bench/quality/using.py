"""The steps that follow a fit, each against the same step on the whole matrix."""

import multiprocessing
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import procrustes

from sublra.algorithms import approximate, mds
from sublra.algorithms.budget import default_budget
from sublra.experiments import datasets
from sublra.experiments.bench.bench import METRICS, RANK, Bench
from sublra.experiments.bench.exact import Exact
from sublra.experiments.bench.figure import Figure, speed_up
from sublra.experiments.bench.measure import race, timed
from sublra.experiments.bench.quality.accuracy import over_matrices
from sublra.oracle import DistanceOracle
from sublra.oracle.indexing import Array

TOLERANCES = (0.1, 0.05, 0.02, 0.01, 0.005)
PLAN_RANK = 10


def tolerance(bench: Bench) -> Iterator[Figure]:
    for exact in bench.matrices():
        optima = exact.optima(100)
        for tol in bench.pick(TOLERANCES[:2], TOLERANCES, TOLERANCES):
            if optima[-1] <= tol / 1.2:
                _fit_to_tolerance(bench, exact, tol, int(np.argmax(optima <= tol / 1.2)) + 1)
    runs = bench.table("tolerance")
    checks = {
        "true error ≤ tol": runs["error"] <= runs["tol"],
        "rank ≤ 1.3·r + 2": runs["rank"] <= 1.3 * runs["svd_rank"] + 2,
        "reads ≤ 2× the default budget": runs["reads"] <= 2 * runs["default_budget"],
    }
    detail = ", ".join(f"{name} in {passed.mean():.1%}" for name, passed in checks.items())
    share = 100 * np.all(list(checks.values()), axis=0).mean()
    yield Figure("tol: runs that meet all three bounds", share, "≥", 95, "%", f"{len(runs)} runs; {detail}")


def _fit_to_tolerance(bench: Bench, exact: Exact, tol: float, svd_rank: int) -> None:
    for seed in bench.seeds[:2]:
        with warnings.catch_warnings(action="ignore"):  # A tolerance that is missed shows in the table.
            fit = approximate(exact.oracle, tol=tol, rng=seed)
        bench.record(
            "tolerance",
            data=exact.data,
            metric=exact.metric,
            tol=tol,
            seed=seed,
            svd_rank=svd_rank,
            rank=fit.rank,
            reads=fit.queries,
            default_budget=default_budget(exact.oracle, fit.rank),
            error=exact.error(fit),
        )


def new_points(bench: Bench) -> Iterator[Figure]:
    for name, points in bench.tables(bench.points + bench.points // 5):
        old, new = np.split(points, [bench.points])
        for metric in METRICS:
            fitted, held_out = (
                bench.exact(name, metric, DistanceOracle(*s, metric=metric)) for s in ([old], [new, old])
            )
            for seed in bench.seeds[:3]:
                fit = approximate(fitted.oracle, RANK, rng=seed)
                ratio = held_out.error(fit.extend(held_out.oracle)) / fitted.error(fit)
                bench.record("extend", data=name, metric=metric, seed=seed, error_ratio=ratio)
    yield from over_matrices("extend, held-out over fitted error", bench.table("extend"), "error_ratio", median=1.2)


def maps(bench: Bench) -> Iterator[Figure]:
    for exact in bench.matrices():
        true = exact.coordinates(2)
        for seed in bench.seeds[:3]:
            layout = mds(exact.oracle, rng=seed)
            disparity = procrustes(true, layout.coordinates)[2]
            bench.record(
                "mds", data=exact.data, metric=exact.metric, seed=seed, reads=layout.queries, disparity=disparity
            )
    medians = bench.table("mds").groupby(["data", "metric"])["disparity"].median()
    detail = f"{len(medians)} matrices; median {medians.median():.2g}, worst {medians.max():.2g}"
    detail += f" ({', '.join(medians.idxmax())})"
    yield Figure("mds: matrices with a disparity ≤ 0.001", 100 * (medians <= 1e-3).mean(), "≥", 90, "%", detail)
    flat = [points for _, points in bench.tables(bench.points) if points.shape[1] < 15]
    disparities = []
    for points in [*flat, datasets.clusters(bench.points, 14)]:
        u, s, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
        disparities.append(procrustes((u * s)[:, :2], mds(DistanceOracle(points), rng=0).coordinates)[2])
    detail = f"worst of {len(disparities)} sets, against their principal components"
    yield Figure("mds, Euclidean in under 15 dimensions: disparity", float(np.max(disparities)), "≤", 1e-12, "", detail)


def map_speed(bench: Bench) -> Iterator[Figure]:
    for _, images in bench.sets("mnist"):
        if bench.has("sklearn") and bench.affords("scikit-learn's ClassicalMDS of MNIST"):
            yield _against_classical_mds(bench, datasets.subsample(images, bench.pick(300, 10_000, 10_000)))


def _against_classical_mds(bench: Bench, images: Array) -> Figure:
    """scikit-learn can take a quarter of an hour, so it runs in a process that is stopped well past the target."""
    target, what = 50, f"mds of {len(images):,} MNIST images, l1: scikit-learn's ClassicalMDS"
    (ours,) = race(lambda: mds(DistanceOracle(images, metric="l1"), rng=0), rounds=bench.rounds)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(_classical_mds_seconds, [images[:200]])
        try:
            seconds = pool.apply_async(_classical_mds_seconds, [images]).get(3 * target * ours)
        except multiprocessing.TimeoutError:
            return speed_up(what, ours, 3 * target * ours, target, "; a lower bound, since it was stopped unfinished")
    return speed_up(what, ours, seconds, target)


def _classical_mds_seconds(images: Array) -> float:
    from sklearn.manifold import ClassicalMDS

    return timed(ClassicalMDS(metric="l1").fit_transform, images)[1]


def transport(bench: Bench) -> Iterator[Figure]:
    if not bench.has("ott"):
        return
    import jax
    from ott.geometry.geometry import Geometry
    from ott.geometry.low_rank import LRCGeometry
    from ott.problems.linear.linear_problem import LinearProblem
    from ott.solvers.linear.sinkhorn_lr import LRSinkhorn

    @jax.jit
    def plan(geometry: Any) -> Any:
        solution = LRSinkhorn(rank=PLAN_RANK)(LinearProblem(geometry), rng=jax.random.key(0))
        return solution.q / solution.g, solution.r

    for name, points in bench.sets("clusters", "mnist"):
        oracle = DistanceOracle(*np.split(datasets.subsample(points, 2 * bench.points), 2), metric="l2")
        fit, dense = approximate(oracle, RANK, rng=0), oracle.rows(None)
        left, right, cost = map(jax.numpy.asarray, (fit.left, fit.right, dense))
        geometries = LRCGeometry(left, right, scale_cost="mean"), Geometry(cost, scale_cost="mean")
        ours, whole = (np.sum(np.asarray(q) * (dense @ np.asarray(r))) for q, r in map(plan, geometries))
        detail = f"{ours:.6g} against {whole:.6g}; independent pairs cost {dense.mean():.6g}"
        what = f"Transport, {bench.points:,} × {bench.points:,} {name}, l2: gap in true cost"
        yield Figure(what, 100 * abs(ours / whole - 1), "≤", 1, "%", detail)
