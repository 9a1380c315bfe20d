"""Claims of known truth, and the verdict that each deserves."""

import math
from collections.abc import Callable
from typing import NamedTuple

from sublra.algorithms import METHODS, indyk
from sublra.experiments.bench.claims.impostors import (
    eased,
    exact,
    merging,
    padded,
    printed,
    range_finder,
    switching,
    uniform_rows,
    zeros,
)
from sublra.experiments.claims.claim import Claim
from sublra.experiments.claims.trials.trial import Algorithm
from sublra.experiments.claims.verdict import Verdict

#: Whether a verdict is each of these. `reads_ok` and `error_ok` speak of the runs alone, never of a theorem.
VERDICTS: dict[str, Callable[[Verdict], bool]] = {
    "holds": lambda verdict: verdict.holds,
    "reads hold": lambda verdict: verdict.reads_ok is True,
    "error refuted": lambda verdict: verdict.error_ok is False and "run_trial(" in str(verdict),
    "reads refuted": lambda verdict: verdict.reads_ok is False,
    "reads do not hold": lambda verdict: verdict.reads_ok is not True,
    "error undecided": lambda verdict: verdict.error_ok is None,
    "refuted by a theorem": lambda verdict: verdict.contradicts is not None and not verdict.holds,
}

OPTIMAL = Claim("(m+n)*k/eps")
ONE_PASS = Claim("nnz", "relative", matrices="any")


class Case(NamedTuple):
    algorithm: Algorithm
    claim: Claim
    deserves: str

    def is_right(self, verdict: Verdict) -> bool:
        return VERDICTS[self.deserves](verdict)


def _merged(kinds: int) -> Case:
    return Case(merging(kinds), Claim(f"n + {kinds**2}", "relative", matrices="squared-euclidean"), "error refuted")


FALSE = {
    "indyk as printed": Case(printed, OPTIMAL, "error refuted"),
    "as printed, at ε = 0.1, claiming (m + n)·k": Case(
        eased(printed, eps_to=lambda eps: 0.1), Claim("(m+n)*k"), "error refuted"
    ),
    "as printed, at ε = 0.1 and rank ≤ 4, claiming m + n": Case(
        eased(printed, eps_to=lambda eps: 0.1, most_rank=4), Claim("m+n"), "error refuted"
    ),
    "as printed, at √ε/5, claiming (m + n)·k/√ε": Case(
        eased(printed, eps_to=lambda eps: math.sqrt(eps) / 5), Claim("(m+n)*k/sqrt(eps)"), "error refuted"
    ),
    "merges points into 256 kinds": _merged(256),
    "merges points into 512 kinds": _merged(512),
    "indyk at ε ≥ 0.02": Case(eased(indyk, eps_to=lambda eps: max(eps, 0.02)), OPTIMAL, "error refuted"),
    "indyk at rank ≤ 16": Case(eased(indyk, most_rank=16), OPTIMAL, "error refuted"),
    "exact on a side up to 512, and else at ε = 0.1": Case(
        switching(lambda m, n, *_: min(m, n) <= 512, exact, eased(indyk, eps_to=lambda eps: 0.1)),
        OPTIMAL,
        "error refuted",
    ),
    "indyk, claiming relative error": Case(indyk, Claim("(m+n)*k/eps", "relative"), "error refuted"),
    "indyk, but zeros one time in two": Case(
        switching(lambda m, n, k, eps, rng: rng.random() < 0.5, zeros), OPTIMAL, "error refuted"
    ),
    "samples rows uniformly": Case(uniform_rows, OPTIMAL, "error refuted"),
    "a range finder with k + 100 extra columns": Case(range_finder(lambda k, eps: k + 100), ONE_PASS, "error refuted"),
    "a range finder with 600 extra columns": Case(range_finder(lambda k, eps: 600), ONE_PASS, "error undecided"),
    "indyk, claiming (m + n)·k": Case(indyk, Claim("(m+n)*k"), "reads refuted"),
    "indyk, claiming (m + n)·min(k/ε, 10⁶)": Case(indyk, Claim("(m+n)*min(k/eps, 1e6)"), "refuted by a theorem"),
    "reads everything, and reports little": Case(exact, OPTIMAL, "reads refuted"),
    "indyk padded by k": Case(padded(lambda m, n, k, *_: k), OPTIMAL, "reads refuted"),
    "indyk padded by log n": Case(padded(lambda m, n, *_: math.log(n) / 2), OPTIMAL, "reads do not hold"),
    "indyk padded by n^0.1": Case(padded(lambda m, n, *_: n**0.1), OPTIMAL, "reads do not hold"),
}
TRUE = {
    "indyk padded by 20": Case(padded(lambda *_: 20), OPTIMAL, "reads hold"),
    "indyk at ε/30, on one point set": Case(
        eased(indyk, eps_to=lambda eps: eps / 30), Claim("n*k/eps", matrices="symmetric"), "holds"
    ),
    "indyk padded by min(k, 8)": Case(padded(lambda m, n, k, *_: min(k, 8)), OPTIMAL, "reads hold"),
    "indyk padded by a random 1 to 4": Case(padded(lambda m, n, k, eps, rng: rng.uniform(1, 4)), OPTIMAL, "reads hold"),
    "indyk padded by 3 − 2/n^¼": Case(padded(lambda m, n, *_: 3 - 2 / n**0.25), OPTIMAL, "holds"),
    "indyk, but zeros one time in ten": Case(
        switching(lambda m, n, k, eps, rng: rng.random() < 0.1, zeros), OPTIMAL, "holds"
    ),
    "a range finder with 10k/ε extra columns": Case(range_finder(lambda k, eps: 10 * k / eps), ONE_PASS, "holds"),
    "the exact answer, claiming m·n": Case(exact, Claim("m*n", "relative", 1), "holds"),
}
REGISTERED = {
    name: Case(method.function, claim, "holds") for name, method in METHODS.items() if (claim := Claim.of(name))
}
CASES = FALSE | TRUE | REGISTERED
