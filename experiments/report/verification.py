"""The table, the CSV and the page of `sublra verify`."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sublra.experiments.claims import survey
from sublra.experiments.claims.survey import Entrant
from sublra.experiments.claims.verdict import WORDS, Verdict
from sublra.experiments.report import claim_plots
from sublra.experiments.report.page import Page, write_table
from sublra.oracle.indexing import Array

NO_CLAIM = "no claim"


class Outcome(NamedTuple):
    """All that was found of one algorithm."""

    entrant: Entrant
    verdict: Verdict | None
    curve: pd.DataFrame
    read: Array

    @property
    def word(self) -> str:
        return NO_CLAIM if self.verdict is None else WORDS[self.verdict._outcome]


def summary(outcomes: list[Outcome]) -> pd.DataFrame:
    """A row of text for each algorithm."""
    rows = []
    for outcome in outcomes:
        cells = {"method": outcome.entrant.name, "verdict": outcome.word}
        if (verdict := outcome.verdict) is not None:
            pooled = verdict._findings[-1]
            cells |= {
                "bound": str(verdict.claim._reads),
                "reads": verdict._reads_summary(),
                "constant": f"{verdict.constant:.3g}" if verdict.reads_ok else "",
                "error": f"{verdict._error_summary()} ({verdict.claim.error})",
                "met": f"{pooled.met}/{pooled.trials}",
            }
        rows.append(cells)
    return pd.DataFrame(rows, columns=["method", "verdict", "bound", "reads", "constant", "error", "met"]).fillna("")


def write_report(outcomes: list[Outcome], folder: Path, conditions: str) -> None:
    """Write `trials.csv` and `report.html`."""
    verdicts = {outcome.entrant.name: outcome.verdict for outcome in outcomes if outcome.verdict is not None}
    tables = [verdict.trials.assign(method=name, claim=str(verdict.claim)) for name, verdict in verdicts.items()]
    trials = pd.concat(tables) if tables else pd.DataFrame(columns=["method"])
    write_table(folder / "trials.csv", trials[["method", *trials.columns.drop("method")]])

    page = Page("Claims about reads and error")
    page.add("p", f"{conditions} An experiment can refute a bound, and cannot prove one.")
    page.table(summary(outcomes))
    page.add("h2", "Side by side")
    page.figure(
        claim_plots.error_against_reads({o.entrant.name: o.curve for o in outcomes}, survey.SIDE**2),
        f"Error against reads, on {survey.SIDE} points at rank {survey.RANK}: medians of {survey.REPEATS} runs. "
        "A method that may return a higher rank can fall below the optimum.",
    )
    page.figure(
        claim_plots.read_maps({outcome.entrant.name: outcome.read for outcome in outcomes}),
        f"The entries read of a {survey.MAP.m} × {survey.MAP.n} matrix of clusters, at rank {survey.MAP.k}.",
    )
    for name, verdict in verdicts.items():
        page.add("h2", name)
        page.add("pre", str(verdict))
        page.figure(
            claim_plots.reads_against_bound(verdict),
            "Reads against the bound, which is scaled to meet them at the far end. Steeper reads there refute it.",
        )
        page.figure(
            claim_plots.error_against_guarantee(verdict),
            "Error against the guarantee, a point for each trial. Points beyond either end, or below the optimum, "
            "are drawn at the end.",
        )
    page.write(folder / "report.html")
