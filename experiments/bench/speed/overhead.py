"""What sublra adds to the work that cannot be avoided."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from sublra.algorithms import approximate
from sublra.experiments import datasets
from sublra.experiments.bench.bench import RANK, Bench
from sublra.experiments.bench.figure import Figure, time_ratio
from sublra.experiments.bench.measure import bare_reads, race
from sublra.oracle import DistanceOracle

_HEAVY_MODULES_AFTER_HELP = """
import sys
from sublra.cli import main
main(["--help"])
print("loaded:", *sorted({"numba", "scipy"} & set(sys.modules)))
"""


def whole_fit(bench: Bench) -> Iterator[Figure]:
    targets = {(1000, "l1"): 5, (10_000, "l1"): 1.8, (100_000, "l1"): 1.5, (100_000, "l2"): 2, (200_000, "l1"): 1.2}
    for (n, metric), target in list(targets.items())[: bench.pick(1, 4, 5)]:
        oracle = DistanceOracle(datasets.clusters(n), metric=metric)
        fit = partial(approximate, oracle, RANK, rng=0)
        rounds = bench.rounds * (1 if n > 10_000 else 4)
        ours, reads = race(fit, partial(bare_reads, oracle, fit().queries), rounds=rounds)
        yield time_ratio(f"Fit of {n:,} × 200, {metric}: time over its bare reads", ours, reads, target)


def high_ranks(bench: Bench) -> Iterator[Figure]:
    oracle = DistanceOracle(datasets.clusters(bench.pick(1000, 50_000, 50_000), 32), metric="l1")
    for rank in bench.pick([10], [100], [100, 200]):
        fit = approximate(oracle, rank, rng=0)
        assert fit.landmarks is not None
        C = oracle.cols(fit.landmarks)
        ours, *parts = race(
            partial(approximate, oracle, rank, rng=0),
            partial(bare_reads, oracle, fit.queries),
            partial(np.linalg.eigh, C[fit.landmarks]),
            partial(np.matmul, C, np.ones((len(fit.landmarks), rank))),
            rounds=min(bench.rounds, 3),
            warm_up=False,
        )
        what = f"Fit of {len(C):,} × 32, l1, rank {rank}: time over its reads, one eigh and one product"
        yield time_ratio(what, ours, sum(parts), 1.8)


def product(bench: Bench) -> Iterator[Figure]:
    fit = approximate(DistanceOracle(datasets.clusters(bench.pick(1000, 10_000, 10_000))), RANK, rng=0)
    left, right, v = fit.left, fit.right, np.random.default_rng(0).standard_normal(fit.shape[1])
    ours, bare = race(lambda: fit @ v, lambda: left @ (right.T @ v), rounds=100 * bench.rounds)
    yield time_ratio(f"fit @ v, n = {len(v):,}: time over the two bare products", ours, bare, 1.2)


def start_up(bench: Bench) -> Iterator[Figure]:
    # `import sublra` alone defers every export, so the time includes those that a fit needs.
    ours, theirs = race(
        partial(_python, "from sublra import DistanceOracle, approximate"),
        partial(_python, "import numba, scipy.linalg"),
        rounds=bench.rounds,
        warm_up=bench.size != "quick",
    )
    yield time_ratio("Importing sublra: time over numba's and scipy.linalg's", ours, theirs, 1.5)
    loaded = _python(_HEAVY_MODULES_AFTER_HELP).rsplit("loaded:")[1].split()
    yield Figure("Of numba and scipy, those that sublra --help loads", len(loaded), "≤", 0, detail=", ".join(loaded))


def _python(code: str) -> str:
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
