from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from scipy.spatial.distance import cdist

import sublra
from sublra.cli.commands.demo import patches
from support import blobs, data_file, optimum, relative_error


def test_the_command_gives_the_fit_that_python_gives(run, points):
    result = run("approximate points.npy --metric l1 --rank 8 --seed 3 --budget 3e4 --out fit.npz --json").json
    expected = sublra.approximate(sublra.DistanceOracle(points, metric="l1"), 8, budget=30_000, rng=3)
    assert (result["shape"], result["rank"], result["queries"]) == ([300, 300], 8, expected.queries)
    assert result["error"] == vars(expected.error)
    np.testing.assert_array_equal(sublra.load("fit.npz").left, expected.left)


def test_a_budget_alone_chooses_the_rank_as_python_does(run, points):
    result = run("approximate points.npy --metric l1 --budget 2e4 --seed 3 --json").json
    expected = sublra.approximate(sublra.DistanceOracle(points, metric="l1"), budget=20_000, rng=3)
    assert (result["rank"], result["queries"], result["squared"]) == (expected.rank, expected.queries, False)
    assert result["error"]["explained"] == expected.error.explained


def test_the_report_is_enough_to_repeat_the_run(run, points):
    first = run("approximate points.npy --rank 5 --json").json
    text = run("approximate points.npy --rank 5 --seed", first["seed"]).out
    assert f"{first['queries']:,} entries, {100 * first['queries'] / 300**2:.3g}% of the matrix" in text
    assert all(f"{value:.3g}" in text for value in map(first["error"].get, ("value", "low", "high")))
    assert f"{100 * first['error']['explained']:.4g}% of the variation" in text


def test_a_tolerance_is_met_or_its_shortfall_is_told_once(run, points):
    run("approximate points.npy --tol 0.05 --seed 0 --out fit.npz")
    assert relative_error(cdist(points, points), sublra.load("fit.npz")) <= 0.05
    result = run("approximate points.npy --tol 1e-7 --budget 20000 --seed 0 --json")
    assert result.json["queries"] <= 20_000
    assert result.json["notes"]
    assert all(result.err.count(note) == 1 for note in result.json["notes"])


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--method indyk --eps 0.5", {"method": "indyk", "eps": 0.5}),
        ("--method schatten --option p=1.5", {"method": "schatten", "p": 1.5}),
    ],
)
def test_a_method_gets_its_options(run, points, flags, options):
    run(f"approximate points.npy --rank 3 --seed 0 --out fit.npz {flags}")
    expected = sublra.approximate(sublra.DistanceOracle(points), 3, rng=0, **options)
    np.testing.assert_array_equal(sublra.load("fit.npz").left, expected.left)


@pytest.mark.parametrize("metric", ["minkowski", "mine.py:minkowski"])
def test_a_metric_gets_its_parameters(run, points, metric):
    Path("mine.py").write_text("def minkowski(x, y, p, w):\n    return (w * abs(x - y) ** p).sum() ** (1 / p)")
    flags = f"--metric {metric} --metric-param p=3 --metric-param w=1,9,1,0,2"
    run(f"approximate points.npy {flags} --rank 6 --seed 0 --out fit.npz")
    A = cdist(points, points, "minkowski", p=3, w=[1, 9, 1, 0, 2])
    assert np.linalg.norm(A - sublra.load("fit.npz").to_dense()) < 1.2 * optimum(A, 6)


def test_a_metric_that_prints_does_not_spoil_the_json(run, points):
    Path("mine.py").write_text("print('loading')\nf = lambda x, y: abs(x - y).sum()")
    result = run("approximate points.npy --metric mine.py:f --rank 1 --json")
    assert result.json["rank"] == 1
    assert "loading" in result.err


@pytest.fixture
def holed(tmp_path):
    """A table with labels and missing values, also as holed.csv, and its features as holed.npy."""
    frame = pd.DataFrame(blobs(40, 3), columns=list("xyz"))
    frame.loc[[0, 17], "y"] = np.nan
    np.save(tmp_path / "holed.npy", frame.to_numpy())
    frame.insert(1, "name", [f"={row}é" for row in range(40)])
    frame.to_csv(tmp_path / "holed.csv", index=False)
    return frame


def test_output_rows_match_input_rows_after_dropping(run, holed):
    assert "--drop-missing" in run("approximate holed.csv --rank 5").err
    for out in ("fit.csv", "fit.npz", "fit.zarr"):
        result = run("approximate holed.csv --rank 5 --metric sqeuclidean --drop-missing --seed 0 --out", out)
        assert "x, y, z. Left out: name (text). Dropped 2 rows" in result.err
        assert "position" in result.err
    fit, table, rows = sublra.load("fit.npz"), pd.read_csv("fit.csv"), np.load("fit.npz")["rows"]
    kept = holed.iloc[rows]
    assert relative_error(cdist(kept[list("xyz")], kept[list("xyz")], "sqeuclidean"), fit) < 1e-8
    assert list(fit.labels) == list(sublra.load("fit.zarr").labels) == list(kept.name)
    assert (list(table.row), list(table.label)) == (list(holed.dropna().index), list("'" + kept.name))
    np.testing.assert_allclose(table.iloc[:, 2:], fit.left, rtol=1e-12)


def test_rows_without_names_are_labelled_by_position(run, holed):
    run("approximate holed.npy --rank 2 --drop-missing --out fit.npz")
    assert list(sublra.load("fit.npz").labels) == list(holed.dropna().index)


def test_two_files_give_a_rectangle_with_columns_matched_by_name(run, holed):
    first = pd.DataFrame(blobs(25, 3, seed=1), columns=list("zxy"))
    first.to_parquet("first.parquet")
    run("approximate first.parquet holed.csv --rank 5 --metric sqeuclidean --drop-missing --seed 0 --out fit.npz")
    second = holed.iloc[np.load("fit.npz")["right_rows"]]
    assert list(np.load("fit.npz")["right_labels"]) == list(second.name)
    assert relative_error(cdist(first, second[first.columns], "sqeuclidean"), sublra.load("fit.npz")) < 1e-8


@pytest.mark.parametrize("flags", ["", "--symmetric"])
def test_a_stored_matrix_is_fitted_as_it_is(run, points, flags):
    A = cdist(points[:60], points[:60], "sqeuclidean")
    pd.DataFrame(A).to_csv("A.csv")
    run(f"approximate A.csv --precomputed --rank 7 --seed 0 --out fit.npz {flags}")
    assert relative_error(A, sublra.load("fit.npz")) < 1e-8


@pytest.mark.parametrize(("flags", "row"), [("", [0, 1, 1, 1]), ("--directed", [0, 1, 3, 3])])
def test_a_graph_gives_path_lengths(run, flags, row):
    Path("edges.csv").write_text("from,to,km\na,b,1\nb,c,2\nc,d,0\nd,a,1\n")
    run(f"approximate edges.csv --graph --rank 4 --out fit.npz {flags}")
    fit = sublra.load("fit.npz")
    assert list(fit.labels) == list("abcd")
    np.testing.assert_allclose(fit.to_dense()[0], row, atol=1e-9)


def test_words_need_a_metric_for_strings(run):
    Path("words.txt").write_text("kitten\nsitting\nnull\n")
    Path("mine.py").write_text("f = lambda a, b: abs(len(a) - len(b))")
    assert "--metric levenshtein" in run("approximate words.txt --rank 3").err
    for metric, row in (("levenshtein", [0, 3, 6]), ("mine.py:f", [0, 1, 2])):
        run("approximate words.txt --rank 3 --out fit.npz --metric", metric)
        np.testing.assert_allclose(sublra.load("fit.npz").to_dense()[0], row, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "flags", "count"),
    [
        ("mnist10k.npz", "--metric l1", 10_000),
        ("poker.npz", "", 25_010),
        ("kos.npz", "--metric l1", 3430),
        ("winequality-white.csv", "--columns 1-11", 4898),
        ("letter-recognition.data", "", 20_000),
        ("pendigits.tra", "--columns 1-16", 7494),
        ("shuttle.trn", "--columns 1-9", 43_500),
        ("housing.csv", "--drop-missing", 20_433),
        ("cities.csv", "--metric haversine --metric-param degrees=true --columns lat,lng", 26_562),
        ("words.txt", "--metric levenshtein", 104_334),
        ("proteins.fasta", "--metric levenshtein", 5000),
        ("roads.csv", "--graph", 21_048),
        ("credit.csv.gz", "--metric gower --label Status", 4454),
        ("fingerprints.npz", "--metric tanimoto --metric-param packed=true", 4200),
        ("moving_pictures.npz", "--metric braycurtis", 1876),
    ],
)
def test_real_files_are_read_as_they_are(run, name, flags, count):
    result = run(f"approximate --rank 3 --seed 0 --json {flags}", data_file(name)).json
    assert result["shape"] == [count, count]
    assert result["error"]["value"] < 0.5


def colours(path):
    """The distinct colours that are not grey and fill some dots of a picture."""
    pixels = imread(path)[..., :3].reshape(-1, 3)
    distinct, counts = np.unique(pixels[np.ptp(pixels, axis=1) > 0.2], axis=0, return_counts=True)
    return distinct[counts > 200]


def test_a_plot_leaves_the_fit_and_its_count_alone(run, points):
    plain = run("approximate points.npy --rank 20 --seed 0 --json").json
    drawn = run("approximate points.npy --rank 20 --seed 0 --json --plot fit.png").json
    assert (drawn["queries"], drawn["error"]) == (plain["queries"], plain["error"])
    assert len(colours("fit.png"))


@pytest.mark.parametrize("kinds", [["$a^$", "_b", "c"], [4, 7, 9]])
def test_a_map_of_a_plane_keeps_its_distances_and_shows_each_kind(run, kinds):
    X = blobs(90, 2)
    pd.DataFrame({"x": X[:, 0], "y": X[:, 1], "kind": kinds * 30}).to_csv("plane.csv", index=False)
    result = run("mds plane.csv --plot map.png --color kind --out map.csv --seed 0 --json").json
    coordinates = pd.read_csv("map.csv")[["coordinate_1", "coordinate_2"]]
    np.testing.assert_allclose(cdist(coordinates, coordinates), cdist(X, X), atol=1e-6)
    np.testing.assert_allclose(result["eigenvalues"][:2], np.linalg.svd(X - X.mean(axis=0))[1] ** 2)
    assert len(colours("map.png")) == 3


def test_a_map_reports_negative_eigenvalues(run):
    np.savez("square.npz", X=[[0, 0], [0, 1], [1, 0], [1, 1]], heat=[0.5, 1.5, np.nan, 3])
    assert "2, 2; the most negative is -1" in run("mds square.npz --metric l1 --color heat --plot map.svg").out
    assert "heat" in Path("map.svg").read_text()


def test_the_demo_fits_a_matrix_of_hundreds_of_gigabytes(run):
    result = run("demo --rank 3 --json --out fit.npz").json
    assert 8 * np.prod(result["shape"]) > 2e11
    assert result["share"] < 1e-3
    sample = np.arange(0, result["shape"][0], 601)
    A = cdist(*[patches()[sample]] * 2, "cityblock")
    error = np.linalg.norm(A - sublra.load("fit.npz").block(sample, sample)) / np.linalg.norm(A)
    assert error == pytest.approx(result["error"]["value"], rel=0.25)
