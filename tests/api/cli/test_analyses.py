import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics import silhouette_score

import sublra

N = 300
SITE = np.arange(N) % 3
X = np.random.default_rng(0).normal(size=(N, 2)) + 8 * np.eye(3)[SITE, :2]


@pytest.fixture
def table(run):
    """points.csv has the features, meta.csv the groups in another order, and both.csv all."""
    table = pd.DataFrame({"id": [f"s{t}" for t in range(N)], "x": X[:, 0], "y": X[:, 1]})
    table.to_csv("points.csv", index=False)
    table = table.assign(site=np.array(["gut", "none", "skin"])[SITE], host=np.arange(N) // 30)
    table.to_csv("both.csv", index=False)
    table[["id", "site", "host"]].sample(frac=1, random_state=0).to_csv("meta.csv", index=False)
    return table


@pytest.mark.parametrize(("budget", "most"), [("", N * (N - 1) // 2), ("--budget 40000", 40_000)])
def test_kmedoids_compares_counts_within_one_budget_and_saves_the_best(run, table, budget, most):
    result = run(f"kmedoids points.csv --clusters 1-3,5 {budget} --out found.csv --seed 0 --json").json
    assert [one["clusters"] for one in result["compared"]] == [1, 2, 3, 5]
    assert (result["clusters"], result["compared"][0]["silhouette"]) == (3, None)
    assert result["queries"] <= most
    saved, distances = pd.read_csv("found.csv"), cdist(X, X[result["medoids"]])
    assert saved["label"].tolist() == table["id"].tolist()
    assert saved["cluster"].tolist() == result["assignments"] == distances.argmin(axis=1).tolist()
    assert result["cost"] == pytest.approx(distances.min(axis=1).sum())
    assert result["silhouette"]["value"] == pytest.approx(silhouette_score(X, saved["cluster"]), abs=0.01)


def test_kmedoids_names_its_medoids_and_draws_them_with_each_axiss_share(run, table):
    out = run("kmedoids points.csv --clusters 3 --plot map.svg --color site --metadata meta.csv --seed 0").out
    for medoid in sublra.kmedoids(sublra.DistanceOracle(X), 3, rng=0).medoids:
        assert f"s{medoid} (row {medoid})" in out
    variances = np.linalg.eigvalsh(np.cov(X.T))
    picture = Path("map.svg").read_text()
    assert "medoid" in picture
    assert "skin" in picture
    shares = [float(share) for share in re.findall(r"coordinate . \((.*)%\)", picture)]
    assert shares == pytest.approx(100 * variances[::-1] / variances.sum(), abs=0.3)


@pytest.mark.parametrize("files", ["both.csv", "points.csv --metadata meta.csv"])
def test_permanova_gives_the_functions_answer(run, table, files):
    result = run(f"permanova {files} --groups site --strata host --permutations 49 --seed 0 --json").json
    test = sublra.permanova(sublra.DistanceOracle(X), SITE, strata=table["host"], permutations=49, rng=0)
    expected = test.statistic, test.p_value, test.r2.value
    assert (result["statistic"], result["p_value"], result["r2"]["value"]) == pytest.approx(expected)


def test_a_gap_among_the_groups_is_an_error_or_is_left_out(run, table):
    table.assign(site=table["site"].mask(table.index == 7, "NA")).to_csv("gap.csv", index=False)
    assert "'s7'" in run("permanova gap.csv --groups site --columns x,y").err
    result = run("permanova gap.csv --groups site --columns x,y --drop-missing --permutations 0 --json").json
    test = sublra.permanova(sublra.DistanceOracle(np.delete(X, 7, 0)), np.delete(SITE, 7), permutations=0)
    assert result["statistic"] == pytest.approx(test.statistic)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("kmedoids points.csv --clusters 5-2", "--clusters 5-2"),
        ("kmedoids points.csv --clusters 301", "300 items"),
        ("kmedoids points.csv --clusters 2-9 --budget 20000", "at least"),
        ("kmedoids points.csv --clusters 2 --metadata meta.csv", "--color"),
        ("kmedoids points.csv --clusters 2 --metadata meta.csv --color site --plot a.png --out meta.csv", "overwrite"),
        ("permanova both.csv --groups id", "of its own"),
    ],
)
def test_bad_requests_are_explained(run, table, line, message):
    result = run(line)
    assert (result.status, message in result.err) == (1, True)
