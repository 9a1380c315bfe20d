"""The distance papers' running times beside ours, and a verdict on each of their claims about time."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from sublra.experiments.papers.study import PAPERS_POINTS, Section, figures, published

SVD, AS_PRINTED = "dense svd", "indyk, as printed"


class SpeedClaim(NamedTuple):
    """That `fast` is at least `factor` times as fast as `slow`."""

    paper: str
    words: str
    fast: str
    slow: str
    factor: float


CLAIMS = (
    SpeedClaim("Bakshi-Woodruff", "100 to 250 times as fast as the SVD", "bakshi-woodruff", SVD, 100),
    SpeedClaim("Bakshi-Woodruff", "8 to 20 times as fast as input sparsity", "bakshi-woodruff", "clarkson-woodruff", 8),
    SpeedClaim("Indyk et al.", "faster than the SVD", AS_PRINTED, SVD, 1),
    SpeedClaim("Indyk et al.", "faster than input sparsity", AS_PRINTED, "clarkson-woodruff", 1),
    SpeedClaim("Indyk et al.", "faster than Bakshi-Woodruff", AS_PRINTED, "bakshi-woodruff", 1),
)


def speed_sections(medians: pd.DataFrame) -> Iterator[Section]:
    """`medians` has a row for each matrix and method at the timed rank, with `seconds` and `seconds_svd`."""
    yield Section(
        "Running times",
        "Seconds on the stored matrix, and the speed-up over numpy's SVD. That is told that A is symmetric, which "
        "makes it a faster rival than the papers'. It is timed on the clusters alone, since its time hardly depends "
        f"on the entries. The published times are for {PAPERS_POINTS:,} points on a four-core laptop of 2017.",
        _beside_published(medians[medians.method != "pivoted"]),
    )
    points = medians.points.max()
    table = verdicts(medians.pivot_table("seconds", ["data", "metric"], "method"))
    yield Section(
        "Verdicts on the claims about time",
        f"Speed-ups grow with the points, so only a run at the papers' {PAPERS_POINTS:,} gives verdicts. Every method "
        "is our implementation, and the sampling methods run at one budget: a verdict is about the algorithms, and "
        "not about the authors' programs.",
        table if points == PAPERS_POINTS else table.assign(verdict=f"none at {points:,} points"),
    )


def verdicts(seconds: pd.DataFrame) -> pd.DataFrame:
    """A row for each claim, from a table with a row for each matrix and a column for each method."""
    rows = []
    for claim in CLAIMS:
        if {claim.fast, claim.slow} <= set(seconds.columns):
            gains = (seconds[claim.slow] / seconds[claim.fast]).dropna()
            met = int((gains >= claim.factor).sum())
            verdict = "holds" if met == len(gains) else "holds in part" if met else "does not hold"
            ours = f"{figures(gains.min())} to {figures(gains.max())} times"
            rows.append((claim.paper, claim.words, ours, f"{met} of {len(gains)}", verdict))
    return pd.DataFrame(rows, columns=["paper", "claim", "ours", "matrices", "verdict"])


def _beside_published(ours: pd.DataFrame) -> pd.DataFrame:
    keys = ["data", "metric", "rank"]
    theirs = published().dropna(subset="metric").replace({"method": {"indyk": AS_PRINTED}})
    theirs = theirs.merge(theirs[theirs.method == SVD], on=["paper", *keys], suffixes=("", "_svd"))
    theirs["cited"] = theirs.value.map("{:g}".format) + " (Table " + theirs.table.astype(str) + ")"
    cited = theirs.pivot_table("cited", [*keys, "method"], "paper", aggfunc="first")
    gains = (theirs.value_svd / theirs.value).groupby([theirs[key] for key in (*keys, "method")]).first()
    both = ours.join(cited.assign(gain=gains), on=[*keys, "method"])
    return both[["data", "points", "metric", "rank", "method"]].assign(
        seconds=both.seconds.map(figures),
        **{paper: both[paper].fillna("") for paper in cited.columns},
        **{"speed-up": (both.seconds_svd / both.seconds).map(figures), "published speed-up": both.gain.map(figures)},
    )
