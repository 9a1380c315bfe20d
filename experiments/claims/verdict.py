"""The outcome of a check, and its explanation."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING

from sublra.experiments.claims.claim import Claim
from sublra.experiments.claims.evidence.errors import Finding
from sublra.experiments.claims.evidence.growth import CONFIDENCE
from sublra.experiments.claims.evidence.plan import QUANTITY, position
from sublra.experiments.claims.evidence.reads import Growth
from sublra.experiments.claims.trials.trial import Trial

if TYPE_CHECKING:
    import pandas as pd

WORDS = {True: "holds", False: "refuted", None: "undecided"}


def combine(findings: Iterable[bool | None]) -> bool | None:
    """One refutation refutes, and otherwise one doubt leaves the whole in doubt."""
    found = set(findings)
    return False if False in found else None if None in found else True


@dataclass(frozen=True, repr=False, eq=False)
class Verdict:
    """What `check_claim` found. Print it for the reasons. It is true as a condition only if the claim `holds`."""

    claim: Claim
    _growths: list[Growth]
    _findings: list[Finding]
    _trials: list[Trial]
    _own_instances: bool

    @property
    def holds(self) -> bool:
        """Whether both parts of the claim were tested and stood."""
        return self.reads_ok is True and self.error_ok is True

    @property
    def reads_ok(self) -> bool | None:
        """Whether the bound on reads stood, or `None` if the sweep could not decide."""
        return combine(growth.ok for growth in self._growths)

    @property
    def error_ok(self) -> bool | None:
        """Whether the guarantee on error stood, or `None` if the sweep could not decide."""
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

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        outcome = {True: "holds", False: "is refuted", None: "is undecided"}[combine([self.reads_ok, self.error_ok])]
        lines = [f"The claim {outcome}, after {len(self._trials):,} runs: {self.claim}."]
        return "\n".join([*lines, "", *self._explain_reads(), "", *self._explain_error()])

    def _reads_summary(self) -> str:
        axes = [growth.axis for growth in self._growths if growth.ok is self.reads_ok]
        return WORDS[self.reads_ok] + ("" if self.reads_ok else f" along {', '.join(axes)}")

    def _error_summary(self) -> str:
        names = [finding.family for finding in self._decisive()]
        places = "every family" if len(names) == len(self._findings) - 1 > 1 else "; ".join(names)
        return WORDS[self.error_ok] + ("" if self.error_ok else f" on {places}")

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

    def _explain_error(self) -> list[str]:
        if self.error_ok:
            *families, pooled = self._findings
            worst = min(families, key=lambda finding: finding.met / finding.trials)
            weakest = f" The weakest family is {worst.family}, with {worst.met} of {worst.trials}."
            return [f"Error: holds. {pooled.reason}.{weakest if worst.met < worst.trials else ''}"]
        decisive = self._decisive()
        lines = [f"Error: {self._error_summary()}.", *(f"  {finding.family}: {finding.reason}" for finding in decisive)]
        if witness := min(decisive, key=lambda finding: finding.met / max(1, finding.trials)).witness:
            lines.append(f"  One failure: {witness.cause}. Rerun it with")
            lines.append(
                f"  run_trial(algorithm, claim, {witness.family!r}, m={witness.m}, n={witness.n}, k={witness.k}, "
                f"eps={witness.eps!r}, seed={witness.seed}{', instances=instances' if self._own_instances else ''})"
            )
        return lines
