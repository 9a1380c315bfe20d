"""Whether the guarantee is met as often as claimed: on each family, on all together, and where it looks weakest."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from scipy.special import bdtr

from sublra.experiments.claims.claim import Setting
from sublra.experiments.claims.evidence.plan import SMALLEST, Plan
from sublra.experiments.claims.instances.families import Family
from sublra.experiments.claims.trials.trial import Runner, Trial

#: The chance of refuting a true guarantee, at most. The three kinds of test each take a third.
SIGNIFICANCE = 0.01
#: With fewer trials than this, a family decides nothing.
FEWEST = 10
#: The settings of a family that are tried again, the most runs on each, and the odds at which one is cleared.
SUSPECTS, MOST_RETRIALS, CLEARED = 2, 80, 1 / 20

#: Each varies one thing from the first: the axis, the rows and columns as multiples of a side, k and ε.
VARIATIONS = (
    ("size", 1, 1, 2, 0.1),
    ("size", 4, 4, 2, 0.1),
    ("tall", 4, 1, 2, 0.1),
    ("wide", 1, 4, 2, 0.1),
    ("k", 1, 1, 1, 0.1),
    ("k", 1, 1, 3, 0.1),
    ("k", 1, 1, 6, 0.1),
    ("eps", 1, 1, 2, 0.3),
    ("eps", 1, 1, 2, 0.04),
)
SIDES = (128, 256, 512, 1024, 2048)


class Finding(NamedTuple):
    """The finding on one family, or on all together, and a failed trial if it is refuted."""

    family: str
    ok: bool | None
    reason: str
    met: int
    trials: int
    witness: Trial | None = None


def sweep_errors(runner: Runner, plan: Plan, families: list[Family]) -> None:
    """Run every family at every setting that it has."""
    scored = min(family.scored for family in families)
    settings = {setting: axis for axis, setting in _settings(runner, plan, families, scored)}
    for family in families:
        own = [setting for setting in settings if family.fits(setting)]
        count = plan.trials if plan.trials < len(own) else len(own) * math.ceil(plan.trials / len(own))
        for turn in range(count):
            setting = own[turn % len(own)]
            runner.run("error", settings[setting], family, setting, runner.seed(), plan.limit)


def _settings(runner: Runner, plan: Plan, families: list[Family], scored: float) -> Iterator[tuple[str, Setting]]:
    """Each variation, on the least matrix of which a sublinear algorithm leaves half unread.

    On a smaller one it could fall back on the exact answer, and pass without ever showing its own.
    """
    for axis, tall, wide, k, eps in VARIATIONS:
        stretch = max(tall, wide)
        largest = min(plan.max_size // stretch, math.isqrt(int(min(scored, 1 << 60)) // (tall * wide)))
        sides = sorted({min(side, largest) for side in SIDES})
        options = [Setting(tall * s, wide * s, min(k, plan.max_rank, s // 4), max(eps, plan.min_eps)) for s in sides]
        family = next((family for family in families if family.fits(options[0])), None)
        if family is None or sides[0] < SMALLEST:
            continue
        roomy = [option for option in options if runner.claim._reads(option) <= option.m * option.n / 4]
        for option in (roomy or options) if plan.sublinear else ():
            limit = min(option.m * option.n / 2, plan.cap)
            if not runner.run("probe", axis, family, option, runner.seed(), limit).stopped:
                yield axis, option
                break
        else:  # It reads whole matrices and may decompose them, so they stay small.
            side = min(plan.dense_side, largest)
            m, n = (2 * side,) * 2 if tall == wide > 1 else (tall * side, wide * side)
            yield axis, options[0]._replace(m=m, n=n)


def judge_errors(runner: Runner, plan: Plan, families: list[Family]) -> list[Finding]:
    """A finding for each family, and a last one for all together."""
    probability, level = runner.claim.probability, SIGNIFICANCE / 3
    seen = [trial for trial in runner.trials if trial.ok is not None]
    swept = [trial for trial in seen if trial.sweep == "error"]
    suspects = {family.name: _suspects([t for t in seen if t.family == family.name]) for family in families}
    retrial_level = level / max(1, sum(map(len, suspects.values())))
    findings = []
    for family in families:
        own = [trial for trial in swept if trial.family == family.name]
        finding = _test_share(family.name, own, probability, level / len(families))
        for suspect in suspects[family.name]:
            if finding.ok is not False and (outcome := _retry(runner, plan, family, suspect, retrial_level)):
                finding = finding._replace(ok=outcome[0], reason=outcome[1], witness=suspect)
        findings.append(finding)
    pooled = _test_share("all together", swept, probability, level)
    if pooled.ok and (1 - probability) ** len(swept) > level:
        pooled = pooled._replace(ok=None, reason="too few trials to test so small a probability")
    return [*findings, pooled]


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
    """Wald's sequential test of one setting, or `None` if that clears it.

    A fault at one k, ε or shape is diluted in its family's share. The seeds are fresh, so choosing the setting
    for its failures does not bias the test, and by Ville's inequality neither does stopping early.
    """
    claimed = runner.claim.probability
    if claimed == 1:
        return False, f"a trial failed at {suspect.setting}"
    rival = claimed * min(0.7, claimed)
    odds, met, count = 1.0, 0, 0
    for _ in range(MOST_RETRIALS):
        trial = runner.run("retrial", suspect.axis, family, suspect.setting, runner.seed(), plan.limit)
        if trial.ok is not None:
            met, count = met + trial.ok, count + 1
            odds *= rival / claimed if trial.ok else (1 - rival) / (1 - claimed)
        if odds >= 1 / level:
            return False, f"{met} of {count} retrials met the guarantee at {suspect.setting}"
        if odds <= CLEARED:
            return None
    return None if met else (None, f"no retrial met the guarantee at {suspect.setting}, but {count} are too few")
