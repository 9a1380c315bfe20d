"""Draw the pictures of the tutorial, the worked examples and the first questions into `docs/img`.

Run it with no arguments. `sublra bench`, `sublra verify` and `sublra reproduce` draw the manual's other pictures.
"""

import shutil
from contextlib import chdir
from tempfile import TemporaryDirectory

import numpy as np
from examples import DOCS, PAGES, drawings, run

import sublra
from sublra.experiments.datasets import clusters
from sublra.experiments.report.drawing import PLAIN, label, panels


def matrices(n):
    """An easy matrix, a usual one and a hopeless one."""
    rng = np.random.default_rng(0)
    return {
        "3 features, l2": sublra.DistanceOracle(rng.normal(size=(n, 3))),
        "10 clusters in 30 features, l1": sublra.DistanceOracle(clusters(n, features=30, centres=10), metric="l1"),
        "1,000 features of noise, l2": sublra.DistanceOracle(rng.normal(size=(n, 1000))),
    }


def ranks(n):
    figure, (error, explained) = panels(1, 2, width=4, height=3.2)
    tried = [2, 3, 5, 8, 12, 20, 30, 50]
    for name, oracle in matrices(n).items():
        errors = [sublra.approximate(oracle, rank, rng=0).error for rank in tried]
        error.plot(tried, [one.value for one in errors], "o-", markersize=4, label=name)
        explained.plot(tried, [one.explained for one in errors], "o-", markersize=4)
    label(error, "fit.error.value", "rank", log="xy")
    label(explained, "fit.error.explained", "rank", log="x")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def entries(n):
    figure, axes = panels(1, 3, width=2.7, height=3)
    rng = np.random.default_rng(0)
    i, j = rng.choice(n, (2, 40), replace=False)
    for axis, (name, oracle) in zip(axes, matrices(n).items(), strict=True):
        fit = sublra.approximate(oracle, 20, rng=0)
        true, fitted = oracle.rows(i), fit.block(i, None)
        true[np.arange(len(true)), i] = np.nan
        nearest = np.arange(len(true)), np.nanargmin(true, axis=1)
        axis.axline((np.nanmean(true),) * 2, slope=1, color=PLAIN, linewidth=0.8)
        axis.scatter(true[:, j], fitted[:, j], s=4, linewidths=0, label="random pairs")
        axis.scatter(true[nearest], fitted[nearest], s=10, linewidths=0, label="nearest neighbours")
        title = f"{name}\nerror {fit.error.value:.3f}, explained {fit.error.explained:.3f}"
        label(axis, title, "true distance", "fitted distance")
    figure.legend(*axis.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False, markerscale=2)
    return figure


def budgets(n):
    figure, (axis,) = panels(1, 1, width=6, height=3)
    oracle = sublra.DistanceOracle(np.random.default_rng(0).normal(size=(n, 8)), metric="l1")
    lines = [30, 50, 100, 200, 400]
    for name, rank in (("rank=10, budget=B", 10), ("rank=20, budget=B", 20), ("budget=B", None)):
        fits = [sublra.approximate(oracle, rank, budget=count * n, rng=0) for count in lines]
        axis.plot(lines, [fit.error.value for fit in fits], "o-", markersize=4, label=name)
    for count, fit in zip(lines, fits, strict=True):
        axis.annotate(f"rank {fit.rank}", (count, fit.error.value), (-14, -13), textcoords="offset points", fontsize=8)
    axis.margins(0.08, 0.15)
    label(axis, f"{n:,} points with 8 features, under l1", "B ÷ n: the reads for each item", "relative error", log="xy")
    axis.legend(frameon=False, fontsize=9)
    return figure


#: The pictures of the first questions, each from the number of points.
QUESTIONS = {"questions-ranks.png": ranks, "questions-entries.png": entries, "questions-budgets.png": budgets}

if __name__ == "__main__":
    for name, draw in QUESTIONS.items():
        draw(4000).savefig(DOCS / "img" / name, dpi=130)
    for page in filter(drawings, PAGES):
        with TemporaryDirectory() as folder, chdir(folder):
            run(page)
            for name in drawings(page):
                shutil.copyfile(name, DOCS / "img" / name)
