"""The checker's verdicts on the known claims, counted over seeds."""

from collections.abc import Iterator
from typing import Any

from sublra.experiments.bench.bench import Bench
from sublra.experiments.bench.claims.known import CASES
from sublra.experiments.bench.figure import Figure
from sublra.experiments.bench.measure import timed
from sublra.experiments.claims.check import check_claim

#: The quick size checks one claim, on the one family that refutes it.
QUICK: dict[str, Any] = {"instances": "two patterns", "max_rank": 2}


def right_verdicts(bench: Bench) -> Iterator[Figure]:
    """The share of seeds on which each claim gets the verdict that it deserves, and the time of checking `indyk`."""
    seeds, options = range(bench.pick(1, 2, 20)), bench.pick(QUICK, {}, {})
    for name in bench.pick(["indyk as printed"], list(CASES), list(CASES)):
        case, right, slowest = CASES[name], 0, 0.0
        for seed in seeds:
            verdict, seconds = timed(check_claim, case.algorithm, case.claim, rng=seed, **options)
            right, slowest = right + case.is_right(verdict), max(slowest, seconds)
            found = {"reads_ok": verdict.reads_ok, "error_ok": verdict.error_ok, "right": case.is_right(verdict)}
            bench.record("verdicts", case=name, seed=seed, **found, seconds=seconds)
        yield Figure(
            f"{name}: {case.deserves}", 100 * right / len(seeds), "≥", 95, "%", f"{right} of {len(seeds)} seeds"
        )
        if name == "indyk":
            yield Figure("indyk: the slowest default check", slowest, "≤", 60, " s")
