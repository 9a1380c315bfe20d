"""The outcome of a check, and its explanation."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING

from sublra.experiments.claims.claim import Claim, Setting
from sublra.experiments.claims.evidence.errors import Finding, is_evidence, tested_settings
from sublra.experiments.claims.evidence.growth import CONFIDENCE
from sublra.experiments.claims.evidence.plan import QUANTITY, position
from sublra.experiments.claims.evidence.reads import Growth
from sublra.experiments.claims.evidence.settings import frontier
from sublra.experiments.claims.evidence.theorems import contradicted_theorem
from sublra.experiments.claims.trials.trial import Trial

if TYPE_CHECKING:
    import pandas as pd

WORDS = {True: "holds", False: "refuted", None: "undecided"}


def combine(findings: Iterable[bool | None]) -> bool | None:
    """One refutation refutes, and otherwise one doubt leaves the whole in doubt."""
    found = set(findings)
    return False if False in found else None if None in found else True


def _pair(setting: Setting) -> str:
    return f"k = {setting.k} at ε = {setting.eps:g}"


@dataclass(frozen=True, repr=False, eq=False)
class Verdict:
    """What `check_claim` found. Print it for the reasons. It is true as a condition only if the claim `holds`.

    Attributes
    ----------
    claim : Claim
        What was checked.

    Examples
    --------
    >>> import sublra
    >>> from sublra.algorithms import indyk
    >>> from sublra.experiments import Claim, check_claim
    >>> verdict = check_claim(indyk, Claim("m+n"), instances="outliers", max_size=128, max_rank=2, min_eps=0.1, rng=0)
    >>> verdict.holds, verdict.error_ok, "Theorem 1.2" in verdict.contradicts
    (False, True, True)
    """

    claim: Claim
    _growths: list[Growth]
    _findings: list[Finding]
    _trials: list[Trial]
    _own_instances: bool

    @property
    def holds(self) -> bool:
        """Whether both parts of the claim were tested and stood, and no known lower bound contradicts it."""
        return self._outcome is True

    @cached_property
    def contradicts(self) -> str | None:
        """The lower bound that makes the claim false whatever the runs showed, in words, or `None`."""
        return contradicted_theorem(self.claim)

    @property
    def _outcome(self) -> bool | None:
        return combine([self.reads_ok, self.error_ok, self.contradicts is None])

    @property
    def reads_ok(self) -> bool | None:
        """Whether the bound on reads stood in the runs, or `None` if the sweep could not decide."""
        return combine(growth.ok for growth in self._growths)

    @property
    def error_ok(self) -> bool | None:
        """Whether the guarantee on error stood in the runs, or `None` if the sweep could not decide."""
        return combine(finding.ok for finding in self._findings)

    @property
    def constant(self) -> float:
        """The largest reads ÷ bound at the far end of any axis."""
        return max((growth.constant for growth in self._growths if growth.end), default=float("nan"))

    @cached_property
    def trials(self) -> "pd.DataFrame":
        """A row for each run, with its seed."""
        import pandas as pd

        columns = [column.name for column in fields(Trial) if column.repr]
        rows = [[getattr(trial, column) for column in columns] for trial in self._trials]
        return pd.DataFrame(rows, columns=columns).astype({"ok": "boolean"})

    @cached_property
    def exponents(self) -> "pd.DataFrame":
        """For each axis, the exponents of the reads and of reads ÷ bound at its far end, with their intervals."""
        import pandas as pd

        columns = ["axis", "reads", "reads_low", "reads_high", "ratio", "ratio_low", "ratio_high", "constant", "ok"]
        rows = [(growth.axis, *growth.reads, *growth.ratio, growth.constant, growth.ok) for growth in self._growths]
        return pd.DataFrame(rows, columns=columns).astype({"ok": "boolean"}).set_index("axis")

    @cached_property
    def tested(self) -> "pd.DataFrame":
        """For each k, ε and shape that was scored: the `runs`, the `failures`, and the `passes` that count."""
        import pandas as pd

        scored = [trial for trial in self._trials if trial.ok is not None]
        rows = [(t.k, t.eps, t.m, t.n, 1, int(not t.ok), int(is_evidence(t, self.claim))) for t in scored]
        table = pd.DataFrame(rows, columns=["k", "eps", "m", "n", "runs", "failures", "passes"])
        return table.groupby(["k", "eps", "m", "n"], as_index=False).sum()

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        outcome = {True: "holds", False: "is refuted", None: "is undecided"}[self._outcome]
        lines = [f"The claim {outcome}, after {len(self._trials):,} runs: {self.claim}."]
        if self.contradicts:
            shown = False in (self.reads_ok, self.error_ok)
            lines += ["", textwrap.fill(f"It contradicts {self.contradicts}.", 116)]
            lines.append(
                "The runs below refute it too." if shown else "No run showed it: the theorem alone refutes it."
            )
        return "\n".join([*lines, "", *self._explain_reads(), "", *self._explain_error()])

    def _reads_summary(self) -> str:
        axes = [growth.axis for growth in self._growths if growth.ok is self.reads_ok]
        return WORDS[self.reads_ok] + ("" if self.reads_ok else f" along {', '.join(axes)}")

    def _error_summary(self) -> str:
        names = [finding.family for finding in self._decisive()]
        places = "every family" if len(names) == len(self._findings) - 1 > 1 else "; ".join(names)
        return WORDS[self.error_ok] + ("" if self.error_ok or names == [self._findings[-1].family] else f" on {places}")

    def _decisive(self) -> list[Finding]:
        """The findings that set `error_ok`: the pooled one only if no family's does."""
        *families, pooled = self._findings
        return [finding for finding in families if finding.ok is self.error_ok] or [pooled]

    def _explain_reads(self) -> list[str]:
        constant = f", with a constant of {self.constant:.3g}" if self.reads_ok else ""
        lines = [
            f"Reads: {self._reads_summary()}{constant}. Exponents at the far end, with {CONFIDENCE:.0%} intervals:"
        ]
        lines.append(f"  {'axis':6}{'up to':19}{'reads':22}reads ÷ bound")
        for growth in self._growths:
            if growth.end is None:
                lines.append(f"  {growth.axis:6}{growth.reason}")
            else:
                end = f"{QUANTITY[growth.axis]} = {position(growth.axis, growth.end):,.0f}"
                lines.append(f"  {growth.axis:6}{end:18} {growth.reads!s:21} {growth.ratio!s:21} {growth.reason}")
        if self.reads_ok is None:
            lines.append("  Widen the sweep with full=True, max_size, max_rank or min_eps, or pass larger instances.")
        return lines

    def _ranges(self) -> list[str]:
        """How far the passes that count reach, and the settings beyond them that were tried in vain."""
        tested = tested_settings(self._trials, self.claim)
        tried = [trial.setting for trial in self._trials if trial.sweep in ("error", "probe")]
        beyond = [s for s in tried if not any(s.k <= known.k and s.eps >= known.eps for known in tested)]
        lines = []
        if tested:
            reach = "; ".join(f"{_pair(s)}, on {s.m:,} × {s.n:,}" for s in frontier(tested))
            lines.append(f"  Tested as far as {reach}.")
        if beyond:
            why = "did not sample" if self.claim._sublinear else "did not shrink the matrix"
            pairs = "; ".join(map(_pair, frontier(beyond)))
            lines.append(f"  Not tested, since the algorithm {why} there, or read too much: {pairs}.")
        return lines

    def _explain_error(self) -> list[str]:
        if self.error_ok:
            *families, pooled = self._findings
            worst = min(families, key=lambda finding: finding.met / finding.trials)
            weakest = f" The weakest family is {worst.family}, with {worst.met} of {worst.trials}."
            return [f"Error: holds. {pooled.reason}.{weakest if worst.met < worst.trials else ''}", *self._ranges()]
        decisive = self._decisive()
        lines = [f"Error: {self._error_summary()}.", *(f"  {finding.family}: {finding.reason}" for finding in decisive)]
        if witness := min(decisive, key=lambda finding: finding.met / max(1, finding.trials)).witness:
            lines.append(f"  One failure: {witness.cause}. Rerun it with")
            lines.append(
                f"  run_trial(algorithm, claim, {witness.family!r}, m={witness.m}, n={witness.n}, k={witness.k}, "
                f"eps={witness.eps!r}, seed={witness.seed}{', instances=instances' if self._own_instances else ''})"
            )
        return lines
