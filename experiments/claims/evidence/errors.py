"""Whether the guarantee is met as often as claimed: on each family, on all together, and where it looks weakest."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from sublra.experiments.claims.claim import Claim, Setting
from sublra.experiments.claims.evidence.plan import Plan
from sublra.experiments.claims.instances.families import Family
from sublra.experiments.claims.trials.trial import Runner, Trial

#: The chance of refuting a true guarantee, at most. The three kinds of test each take a third.
SIGNIFICANCE = 0.01
#: With fewer trials than this, a family decides nothing.
FEWEST = 10
#: The settings of a family that are tried again, the most runs on each, and the odds at which one is cleared.
SUSPECTS, MOST_RETRIALS, CLEARED = 3, 80, 1 / 50
#: Once the guarantee is refuted, a setting is tried again only if a run reads at most this.
CHEAP = 1 << 18
#: A setting counts as tested from this many passes that are evidence.
TESTED = 3


class Finding(NamedTuple):
    """The finding on one family, or on all together, and a failed trial if it is refuted."""

    family: str
    ok: bool | None
    reason: str
    met: int
    trials: int
    witness: Trial | None = None


def judge_errors(runner: Runner, plan: Plan, families: list[Family]) -> list[Finding]:
    """A finding for each family, and a last one for all together.

    The tests that can refute see every trial. To drop the passes that are no evidence, and keep the failures, would
    bias them against a true claim.
    """
    probability, level = runner.claim.probability, SIGNIFICANCE / 3
    seen = [trial for trial in runner.trials if trial.ok is not None]
    swept = [trial for trial in seen if trial.sweep == "error"]
    findings, suspects = {}, []
    for family in families:
        own = [trial for trial in swept if trial.family == family.name]
        findings[family.name] = _test_share(family.name, own, probability, level / len(families))
        ranked = _suspects([trial for trial in seen if trial.family == family.name])
        suspects += [(place, suspect.reads, suspect, family) for place, suspect in enumerate(ranked)]
    for _, reads, suspect, family in sorted(suspects, key=lambda entry: entry[:2]):
        refuted = [name for name, finding in findings.items() if finding.ok is False]
        if family.name in refuted or (refuted and reads > CHEAP):
            continue
        if outcome := _retry(runner, plan, family, suspect, level / len(suspects)):
            findings[family.name] = findings[family.name]._replace(ok=outcome[0], reason=outcome[1], witness=suspect)

    pooled = _test_share("all together", swept, probability, level)
    evidence = sum(is_evidence(trial, runner.claim) for trial in swept)
    if pooled.ok and evidence < FEWEST:
        pooled = pooled._replace(ok=None, reason=_no_evidence(runner.claim, evidence, pooled.met))
    elif pooled.ok and (1 - probability) ** evidence > level:
        pooled = pooled._replace(ok=None, reason="too few trials to test so small a probability")
    return [*findings.values(), pooled]


def is_evidence(trial: Trial, claim: Claim) -> bool:
    """Whether a trial is a pass that counts. A claim that allows m·n reads allows the exact answer too."""
    return bool(trial.ok) and (trial.sampled or not (claim._sublinear or claim._input_sparsity))


def tested_settings(trials: list[Trial], claim: Claim) -> list[Setting]:
    """The settings at which the guarantee was seen to be met, by passes that count."""
    passes = Counter(trial.setting for trial in trials if trial.sweep == "error" and is_evidence(trial, claim))
    return [setting for setting, count in passes.items() if count >= TESTED]


def _no_evidence(claim: Claim, evidence: int, passes: int) -> str:
    if claim._sublinear:
        return f"it sampled in only {evidence} of {passes} passes, which is too few to decide. Pass larger instances"
    return (
        f"its sketch shrank the matrix in only {evidence} of {passes} passes, which is too few to decide. "
        'If it is meant to be exact, claim "m*n" reads'
    )


def _test_share(name: str, trials: list[Trial], probability: float, level: float) -> Finding:
    """The exact one-sided binomial test."""
    failed = [trial for trial in trials if not trial.ok]
    met, count = len(trials) - len(failed), len(trials)
    if failed and bdtr(met, count, probability) <= level:
        return Finding(name, False, f"{met} of {count} trials met the guarantee", met, count, _suspects(trials)[0])
    if count < FEWEST:
        return Finding(name, None, f"{count} scored trials are too few to decide", met, count)
    return Finding(name, True, f"{met} of {count} trials met the guarantee", met, count)


def _suspects(trials: list[Trial]) -> list[Trial]:
    """A failed trial from each of the settings that failed most. Of equals, the cheaper comes first."""
    groups = defaultdict(list)
    for trial in trials:
        groups[trial.setting].append(trial)
    ranked = []
    for group in groups.values():
        if failed := [trial for trial in group if not trial.ok]:
            ranked.append((-len(failed) / (len(group) + 1), failed[0].reads, failed[0].m * failed[0].n, failed[0]))
    return [entry[-1] for entry in sorted(ranked, key=lambda entry: entry[:-1])[:SUSPECTS]]


def _retry(runner: Runner, plan: Plan, family: Family, suspect: Trial, level: float) -> tuple[bool | None, str] | None:
    """Wald's sequential test of one matrix at one setting, or `None` if that clears it.

    A fault at one k, ε or shape is diluted in its family's share. The seeds are fresh, so choosing the setting
    for its failures does not bias the test, and by Ville's inequality neither does stopping early.
    """
    claimed = runner.claim.probability
    if claimed == 1:
        return False, f"a trial failed at {suspect.setting}"
    # The odds are against an even mixture of two rivals: one that fails somewhat more often, and one that mostly does.
    rivals = np.array([min(0.7, claimed), 0.1]) * claimed
    ratios, met, count = np.ones(2), 0, 0
    for _ in range(MOST_RETRIALS):
        trial = runner.run("retrial", suspect.axis, family, suspect.setting, runner.seed(suspect.seed), plan.limit)
        if trial.ok is not None:
            met, count = met + trial.ok, count + 1
            ratios *= rivals / claimed if trial.ok else (1 - rivals) / (1 - claimed)
        odds = ratios.mean()
        if odds >= 1 / level:
            return False, f"{met} of {count} retrials met the guarantee at {suspect.setting}"
        if ratios.max() <= CLEARED:
            return None
    return None if met else (None, f"no retrial met the guarantee at {suspect.setting}, but {count} are too few")
