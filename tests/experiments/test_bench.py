from importlib.util import find_spec
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import procrustes
from scipy.spatial.distance import cdist
from sklearn.decomposition import PCA

import sublra
from sublra.cli import main
from sublra.experiments.bench import SUITES, Bench, bench, measure, run_suite
from sublra.experiments.bench.exact import streamed_ratios
from sublra.experiments.bench.figure import Figure, speed_up, time_ratio
from sublra.experiments.bench.speed import rivals
from support import DATA, ROOT, blobs, optimum, relative_error


@pytest.mark.parametrize("sides", [(blobs(300),), (blobs(300), blobs(200, seed=1))], ids=["symmetric", "m × n"])
def test_the_reference_agrees_with_a_dense_svd(sides):
    oracle, A = sublra.DistanceOracle(*sides), cdist(sides[0], sides[-1])
    exact, fit = Bench("quick").exact("blobs", "l2", oracle), sublra.approximate(oracle, 8, method="indyk", rng=0)
    ratio = relative_error(A, fit) * np.linalg.norm(A) / optimum(A, 8)
    assert exact.ratio(fit, 8) == pytest.approx(ratio, rel=1e-6)
    if oracle.symmetric:
        assert streamed_ratios(oracle, [fit, fit], 8) == pytest.approx([ratio, ratio], rel=1e-4)
        # Classical scaling of Euclidean distances is the points' principal components.
        assert procrustes(exact.coordinates(2), PCA(2).fit_transform(sides[0]))[2] < 1e-20


def test_a_figure_can_miss_its_target():
    assert [speed_up("", ours, 10, 5).met for ours in (1, 3)] == [True, False]
    assert [time_ratio("", ours, 10, 1.5).met for ours in (14, 16)] == [True, False]
    assert Figure("", float("nan"), "≤", 1).cells()[3] == "NO"


def test_memory_is_the_child_processs_own():
    ballast = np.ones(60_000_000)
    _, peak = measure.in_fresh_process(exec, "import time; held = b'x' * 200_000_000; time.sleep(0.3)", {})
    assert 0.2 < peak.private <= peak.total < ballast.nbytes / 1e9


def test_ott_is_given_as_many_reads_as_we_are(monkeypatch):
    costs = pytest.importorskip("ott.geometry.costs")
    reads, all_pairs = [], costs.CostFn.all_pairs
    monkeypatch.setattr(costs.CostFn, "all_pairs", lambda f, x, y: reads.append(len(x) * len(y)) or all_pairs(f, x, y))
    rivals._ott(blobs(300), "l1", 7, 300 * 70)(0)
    assert sum(reads) == 300 * 70


@pytest.fixture
def few_matrices(monkeypatch):
    matrices = Bench.matrices
    monkeypatch.setattr(Bench, "matrices", lambda self, **options: islice(matrices(self, **options), 2))


@pytest.mark.usefixtures("few_matrices")
@pytest.mark.parametrize("suite", SUITES)
def test_every_suite_measures_something(suite, monkeypatch):
    # Compiling ott-jax and starting Dask take most of a quick run, and other tests drive both.
    monkeypatch.setattr(bench, "find_spec", lambda name: None if name in ("ott", "distributed") else find_spec(name))
    figures = run_suite(Bench("quick", DATA), suite)
    assert figures
    assert np.isfinite([figure.measured for figure in figures]).all()


def test_without_data_or_extras_the_command_says_what_it_skipped_and_writes_the_rest(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(bench, "find_spec", lambda module: None)
    assert main(["bench", "accuracy", "rivals", "--size", "quick", "--out", str(tmp_path / "new")]) == 0
    printed = capsys.readouterr()
    assert "OPENBLAS_CORETYPE" in printed.out
    assert "mnist needs mnist10k.npz" in printed.err
    assert "ott-jax is not installed" in printed.err
    figures, trials = (pd.read_csv(tmp_path / "new" / name) for name in ("figures.csv", "ratios.csv"))
    assert set(trials["data"]) == {"clusters"}
    assert figures["measured"][0] == trials[trials["case"] == "pivoted, symmetric"]["ratio"].max()
    assert f"| {figures['what'][0]} |" in (tmp_path / "new" / "results.md").read_text(encoding="utf-8")
    assert {path.stem for path in tmp_path.glob("new/*.png")} == {
        "error-against-time",
        "error-against-time-by-size",
        "time-against-n",
    }


def test_an_unknown_suite_is_refused_before_any_is_run(capsys):
    assert main(["bench", "accuracy", "speed"]) == 1
    printed = capsys.readouterr()
    assert "'speed'" in printed.err
    assert not printed.out


def test_the_help_and_the_manual_name_every_suite(capsys):
    main(["bench", "--help"])
    text, manual = (
        capsys.readouterr().out,
        (ROOT / "docs" / "explanation" / "benchmarks.md").read_text(encoding="utf-8"),
    )
    assert all(suite in text and f"## {suite}\n" in manual for suite in SUITES)
