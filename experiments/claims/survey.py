"""Several algorithms on the same matrices: error against reads, and which entries each one reads."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from sublra.algorithms.registry import METHODS
from sublra.experiments import datasets
from sublra.experiments.claims.claim import Claim, Setting
from sublra.experiments.claims.instances.families import Family
from sublra.experiments.claims.instances.instance import Instance, Table
from sublra.experiments.claims.instances.matrices import NEGATIVE_TYPE, SQUARED
from sublra.experiments.claims.trials.trial import Algorithm, Runner, Trial
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.indexing import Array
from sublra.oracle.recorder import Recorder

SIDE, RANK = 512, 5
#: The budgets of a sampling method, in units of k·n, and the ε of any other algorithm.
BUDGETS = (3, 5, 10, 20, 40)
EPSILONS = (0.5, 0.2, 0.1, 0.05, 0.03)
REPEATS = 3
MAP = Setting(160, 160, 1, 0.25)


class Entrant(NamedTuple):
    """An algorithm, under the name that a report gives it."""

    name: str
    algorithm: Algorithm
    claim: Claim | None
    #: Whether it takes a `budget` to which it scales its samples.
    budgeted: bool = False

    @classmethod
    def registered(cls, name: str) -> "Entrant":
        claim = Claim.of(name)
        return cls(name, METHODS[name].function, claim, METHODS[name].samples)

    @property
    def metrics(self) -> tuple[str, ...]:
        only_squared = self.claim is not None and self.claim.matrices == "squared-euclidean"
        return ("sqeuclidean",) if only_squared else ("euclidean", "sqeuclidean")


def error_against_reads(entrant: Entrant, seed: int) -> pd.DataFrame:
    """A row for each run on clusters: the metric, the effort, the reads, and the error as a multiple of the optimum."""
    rows = []
    for metric in entrant.metrics:
        family = _clusters(metric, SIDE)
        for effort, (algorithm, eps) in enumerate(_efforts(entrant)):
            for repeat in range(REPEATS):
                trial = _run(algorithm, entrant, family, Setting(SIDE, SIDE, RANK, eps), seed + repeat)
                if np.isfinite(trial.error):
                    rows.append((metric, effort, trial.reads, np.sqrt(trial.error / trial.optimum)))
    return pd.DataFrame(rows, columns=["metric", "effort", "reads", "ratio"])


def entries_read(entrant: Entrant, seed: int) -> Array:
    """1 where an entry of a small matrix was read, and 0 elsewhere."""
    recorder = Recorder(_clusters(entrant.metrics[0], MAP.n).draw(MAP, seed).oracle)
    algorithm = _budgeted(entrant.algorithm, 20 * MAP.k * MAP.n) if entrant.budgeted else entrant.algorithm
    _run(algorithm, entrant, Family("clusters", lambda setting, seed: Instance(recorder)), MAP, seed)
    return recorder.density(MAP.n)


def _efforts(entrant: Entrant) -> Iterator[tuple[Algorithm, float]]:
    if entrant.budgeted:
        yield from ((_budgeted(entrant.algorithm, multiple * RANK * SIDE), 1.0) for multiple in BUDGETS)
    elif entrant.name in METHODS:  # Its passes cost the same at any ε, so it runs at its defaults.
        yield _budgeted(entrant.algorithm, None), 1.0
    else:
        yield from ((entrant.algorithm, eps) for eps in EPSILONS)


def _budgeted(algorithm: Algorithm, budget: int | None) -> Algorithm:
    return lambda oracle, rank, *, eps, rng: algorithm(oracle, rank, budget=budget, rng=rng)


def _run(algorithm: Algorithm, entrant: Entrant, family: Family, setting: Setting, seed: int) -> Trial:
    """A trial scored in the Frobenius norm, whatever the entrant's own claim."""
    claim = Claim("m*n", rank="k" if entrant.claim is None else entrant.claim.rank)
    with serial_blas():
        return Runner(algorithm, claim, np.random.default_rng(seed)).run("survey", "", family, setting, seed, 1 << 27)


@cache
def _clusters(metric: str, n: int) -> Family:
    points = datasets.clusters(n, features=30)
    traits = SQUARED if metric == "sqeuclidean" else NEGATIVE_TYPE
    instance = Table.spread(cdist(points, points, metric), (n, n), symmetric=True, traits=traits).instance()
    return Family("clusters", lambda setting, seed: instance)
