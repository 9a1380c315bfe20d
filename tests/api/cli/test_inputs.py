"""What a command makes of its files: distances, graphs, the costly metrics, metadata and the cache."""

import gzip
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.spatial.distance import cdist

import sublra
from sublra.cli.inputs import open_input
from sublra.cli.messages import with_flags
from sublra.cli.options import Input

XY = np.array([[0, 0], [3, 0], [0, 4], [3, 4], [6, 0], [6, 8]])
NAMES = ["ash", "birch", "cedar", "elm", "fir", "oak"]
D = cdist(XY, XY)


def matrix(name, **flags):
    return open_input(Input(Path(name), **flags)).oracle.block(None, None)


@pytest.fixture
def square(run):
    rounded = D.round(2)
    rounded[1, 5] += 0.01
    pd.DataFrame(rounded, NAMES, NAMES).to_csv("d.csv")


def test_distances_are_mapped_as_distances_unless_a_metric_is_named(run, square):
    result = run("mds d.csv --json --out map.csv")
    np.testing.assert_allclose(result.json["eigenvalues"][:2], np.linalg.svd(XY - XY.mean(axis=0))[1] ** 2, rtol=2e-3)
    assert (result.json["metric"], list(pd.read_csv("map.csv").label)) == ("precomputed", NAMES)
    assert "matrix of distances" in result.err
    result = run("mds d.csv --json --metric l2")
    np.testing.assert_allclose(result.json["eigenvalues"][0], np.linalg.svd(D - D.mean(axis=0))[1][0] ** 2, rtol=2e-3)
    assert re.search("Warning.*--precomputed", result.err)


def test_metadata_is_matched_by_label(square):
    rows = "".join(f"{len(name)}\t{name}\n" for name in ["yew", *NAMES[::-1]])
    Path("m.tsv").write_text(f"size\tSampleID\n{rows}")
    opened = open_input(Input(Path("d.csv")), color="size", metadata=Path("m.tsv"))
    assert opened.files[0].colors.tolist() == list(map(len, NAMES))
    for wrong, message in ((rows.replace("elm", "ulm"), "no row for 1 item: 'elm'"), (rows + "9\tash", "second row")):
        Path("m.tsv").write_text(f"size\tSampleID\n{wrong}")
        with pytest.raises(ValueError, match=message):
            open_input(Input(Path("d.csv")), color="size", metadata=Path("m.tsv"))


@pytest.mark.parametrize(("scale", "told"), [(1000, True), (1, False)])
def test_a_column_that_makes_up_the_distance_is_named(run, capsys, scale, told):
    pd.DataFrame(np.random.default_rng(0).random((50, 3)) * [1, scale, 1], columns=["x", "tube", "y"]).to_csv("t.csv")
    open_input(Input(Path("t.csv")))
    assert ("'tube' makes up" in capsys.readouterr().err) == told


def test_the_largest_component_is_kept_on_request(run):
    Path("g.csv").write_text("from,to,km\nfir,oak,5\nelm,birch,1\nbirch,cedar,2\n")
    assert re.search("'birch' and 'fir'.*--largest-component", run("approximate g.csv --graph --rank 1").err)
    run("approximate g.csv --graph --largest-component --rank 3 --out fit.npz")
    fit = sublra.load("fit.npz")
    assert list(fit.labels) == ["birch", "cedar", "elm"]
    np.testing.assert_allclose(fit.to_dense(), [[0, 2, 1], [2, 0, 3], [1, 3, 0]], atol=1e-9)
    Path("g.mtx").write_text("%%MatrixMarket matrix coordinate real general\n4 4 2\n1 2 5\n2 3 1\n")
    assert "nodes 1 and 4" in run("approximate g.mtx --graph --rank 1").err


TWICE = {
    "coo": scipy.sparse.coo_array(([5.0, 3, 1], ([0, 0, 1], [1, 1, 2])), shape=(3, 3)),
    "csr": scipy.sparse.csr_array(([5.0, 3, 1], [1, 1, 2], [0, 2, 3, 3]), shape=(3, 3)),
    "csc": scipy.sparse.csc_array(([5.0, 3, 1], [0, 0, 1], [0, 0, 2, 3]), shape=(3, 3)),
    "bsr": scipy.sparse.bsr_array(([[[0, 5.0, 0]], [[0, 3, 0]], [[0, 0, 1]]], [0, 0, 0], [0, 2, 3, 3]), shape=(3, 3)),
    "dia": scipy.sparse.dia_array(([[0, 5.0, 1], [3, 0, 0]], [1, -1]), shape=(3, 3)),
}


@pytest.mark.parametrize("form", [*TWICE, "mtx", "csv"])
def test_of_a_repeated_edge_the_shortest_counts(run, form):
    if form == "mtx":
        Path(name := "g.mtx").write_text(
            "%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n2 1 5\n2 1 3\n3 2 1\n"
        )
    elif form == "csv":
        Path(name := "g.csv").write_text(",a,b,c,d\na,0,5,,\nb,3,0,1,\nc,,,0,2\nd,0,0,0,0\n")
    else:
        scipy.sparse.save_npz(name := "g.npz", TWICE[form])
    assert matrix(name, graph=True)[0, :3].tolist() == [0, 3, 4]


def test_gower_takes_text_and_gaps(run):
    Path("t.csv").write_text("id,pay,job\n17,1,cook\n4,,cook\n9,5,smith\n30,2,cook\n")
    np.testing.assert_allclose(matrix("t.csv", metric="gower", columns=["pay"], drop_missing=True)[0], [0, 1, 0.25])
    opened = open_input(Input(Path("t.csv"), metric="gower"))
    np.testing.assert_allclose(opened.oracle.block([0, 2], None), [[0, 0, 1, 0.125], [1, 1, 0, 0.875]])


def test_dtw_takes_series_of_unequal_lengths(run):
    Path("s.ts").write_text("@classLabel true a b\n@data\n0,1,2:a\n0,0,1,2,2:a\n0,4:b\n")
    np.testing.assert_allclose(matrix("s.ts", metric="dtw")[0], [0, 0, 5**0.5])
    assert "--metric dtw" in run("approximate s.ts --rank 1").err


def test_tanimoto_takes_bits_and_bytes(run):
    bits = np.random.default_rng(0).random((9, 24)) < 0.4
    np.savetxt("bits.csv", bits, fmt="%d", delimiter=",")
    np.savetxt("bytes.csv", np.packbits(bits, axis=1), fmt="%d", delimiter=",")
    for name, params in (("bits.csv", None), ("bytes.csv", ["packed=true"])):
        np.testing.assert_allclose(matrix(name, metric="tanimoto", metric_param=params), cdist(bits, bits, "jaccard"))
    assert "--metric-param packed=true" in run("approximate bytes.csv --metric tanimoto --rank 1").err


@pytest.mark.parametrize("command", ["approximate --rank 3", "mds"])
def test_a_second_run_through_a_cache_computes_nothing(run, points, command):
    Path("mine.py").write_text("calls = []\ndef f(x, y):\n    calls.append(1)\n    return abs(x - y).sum()")
    line = f"{command} points.npy --metric mine.py:f --cache d.db --budget 9000"
    first = run(f"{line} --json").json
    calls = sys.modules["_sublra_user_mine"].calls
    assert 0 < first["evaluations"] <= len(calls) <= first["evaluations"] + 100
    second = run(f"{line} --json").json
    assert (second["evaluations"], second["seed"], second["error"]) == (0, first["seed"], first["error"])
    assert re.search("Computed +0 entries", run(line).out)
    assert run(f"{command} points.npy --metric l1 --cache d.db").status == 1
    assert [path.name for path in Path().glob("d.db*")] == ["d.db"]


@pytest.mark.parametrize(
    "flags",
    [
        "--rank 3 --budget 10",
        "--rank 3 --eps 0.5",
        "--tol 0.1 --method indyk",
        "--tol 1e-7 --budget 20000",
        "--rank 3 --precomputed --symmetric",
    ],
)
def test_messages_name_flags(run, points, flags):
    message = run(f"approximate points.npy {flags}").err.splitlines()[-1]
    assert "--" in message
    assert not re.search(r"\w=|(Raise|lower|Pass) (budget|rank|tol)", message)


def test_a_flag_keeps_its_value():
    text = "rank=50 needs 510,000 reads, and budget=100,000. Raise budget or lower rank, or use method='svd'."
    expected = (
        "--rank 50 needs 510,000 reads, and --budget 100,000. Raise --budget or lower --rank, or use --method svd."
    )
    assert with_flags(text) == expected


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_what_unpacks_beyond_a_cap_is_refused_in_one_line(tmp_path):
    (tmp_path / "x.csv.gz").write_bytes(gzip.compress(b"1,2,3,4\n" * 2**20, 1) * 500)
    line = f"ulimit -v 2000000; OPENBLAS_NUM_THREADS=1 '{sys.executable}' -m sublra approximate x.csv.gz --rank 2"
    done = subprocess.run(["sh", "-c", line], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "would need" in done.stderr


def test_no_advice_names_a_flag_that_the_command_lacks(run, points):
    np.save("one_way.npy", D * (1 + np.tri(6)))
    for name in ("one_way.npy", "points.npy"):
        result = run(f"mds {name} --precomputed")
        assert (result.status, "-symmetric" in result.err) == (1, False)
