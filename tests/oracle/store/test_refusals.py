"""A store opens for its own oracle, and any other use is refused with its cause, leaving the file as it was."""

import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from collections import namedtuple
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sublra
from sublra.oracle.store.digest import Digester

X = np.arange(120.0).reshape(40, 3) ** 2 % 17
SAVED = Path(__file__).parent / "saved"


def gap(x, y, scale=1):
    return scale * float(np.abs(x - y).sum())


def other_gap(x, y):
    return float(np.abs(x - y).max())


def points(items=X, *sets, metric=gap, **params):
    return sublra.DistanceOracle(items, *sets, metric=metric, metric_params=params)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "distances é?#%20.db"


def fill(oracle, path, **options):
    with sublra.CachedOracle(oracle, path, **options) as cached:
        cached.cols(range(min(20, oracle.shape[1])))
    return cached.evaluations


@contextmanager
def refused(path, message):
    def contents():
        return {file.name: file.read_bytes() for file in path.parent.iterdir() if not file.name.endswith("-shm")}

    before = contents()
    with pytest.raises(ValueError, match=message):
        yield
    assert contents() == before


def changed(array):
    array = array.copy()
    array[-1, -1] += 1
    return array


def ring(last):
    return sublra.GraphOracle(sparse.csr_array(([1, 1, last], ([0, 1, 2], [1, 2, 0]))))


def table(dtype):
    return points(pd.DataFrame({"code": pd.Series([0, 1, 2], dtype=dtype), "text": ["a", None, "b"]}), metric="gower")


def series(last):
    return points([X[0, :2], X[:4, 0], last], metric="dtw", radius=1)


OTHERS = {
    "fewer items": (points, lambda: points(X[1:]), r"other items \(40 × 40, and these are 39 × 39"),
    "one value": (points, lambda: points(changed(X)), "other items"),
    "order": (points, lambda: points(X[::-1]), "other items"),
    "columns": (lambda: points(X, X[:9]), lambda: points(X, X[1:10]), "other items"),
    "function": (points, lambda: points(metric=other_gap), "another metric.*gap.*other_gap"),
    "named": (lambda: points(metric="l1"), lambda: points(metric="l2"), "another metric.*'l1'.*'l2'"),
    "named for own": (points, lambda: points(metric="l1"), "another metric"),
    "parameter": (lambda: points(scale=2), lambda: points(scale=3), r"other parameters of the metric \(scale\)"),
    "weights": (lambda: points(metric="l1"), lambda: points(metric="l1", w=[1, 2, 3]), r"other parameters.*\(w\)"),
    "partial": (lambda: points(metric=partial(gap, scale=2)), lambda: points(metric=partial(gap, scale=3)), "metric"),
    "lambda": (lambda: points(metric=lambda x, y: 1), lambda: points(metric=lambda x, y: 2), "another metric"),
    "categories": (lambda: table(int), lambda: table("category"), "other items"),
    "series": (lambda: series(X[1]), lambda: series(X[1, :2]), "other items"),
    "sparse": (lambda: points(sparse.eye_array(4), metric="l1"), lambda: points(np.ones((4, 4)), metric="l1"), "items"),
    "matrix": (lambda: sublra.MatrixOracle(X), lambda: sublra.MatrixOracle(changed(X)), "other items"),
    "graph": (lambda: ring(1), lambda: ring(5), "other items"),
    "recorded": (lambda: sublra.Recorder(points()), lambda: sublra.Recorder(points(changed(X))), "other items"),
}


@pytest.mark.parametrize("case", OTHERS)
def test_a_store_serves_its_own_oracle_and_no_other(case, path):
    own, other, message = OTHERS[case]
    assert fill(own(), path) > 0
    with refused(path, message):
        sublra.CachedOracle(other(), path)
    assert fill(own(), path) == 0


def test_a_key_stands_for_the_function(path):
    fill(points(), path, key="v1")
    assert fill(points(metric=other_gap), path, key="v1") == 0
    with refused(path, "another key.*'v1'.*'v2'"):
        sublra.CachedOracle(points(), path, key="v2")
    with refused(path, "other items"):
        sublra.CachedOracle(points(changed(X)), path, key="v1")


def test_an_edited_function_earns_a_warning_whose_remedy_works(path):
    def scaled(scale):
        def metric(x, y):
            return gap(x, y, scale)

        return metric

    fill(points(metric=scaled(1)), path)
    with pytest.warns(UserWarning, match="has changed since") as caught:
        sublra.CachedOracle(points(metric=scaled(2)), path)
    assert fill(points(metric=scaled(2)), path, key=str(caught[0].message).split("'")[-2]) == 0


def test_the_form_of_the_same_items_and_the_way_to_compute_them_do_not_matter(path):
    fill(points(metric="l1"), path)
    for same in (np.asfortranarray(X), X.tolist(), pd.DataFrame(X), X.astype(">f8")):
        assert fill(sublra.DistanceOracle(same, metric="cityblock", threads=1), path) == 0


def test_items_that_cannot_be_seen_into_need_a_key(path):
    oracle = points([threading.Lock() for _ in range(3)], metric=lambda x, y: 1)
    with pytest.raises(TypeError, match=r"lock.*key="):
        sublra.CachedOracle(oracle, path)
    assert not path.exists()
    assert fill(oracle, path, key="locks") == fill(oracle, None) > 0


@dataclass
class Protein:
    residues: object
    parent: object = None


def in_a_cycle(residues):
    protein = Protein(residues)
    protein.parent = [protein]
    return protein


Pair = namedtuple("Pair", "a b")
KINDS = {
    "ragged": lambda v: [np.ones(3), np.array([1.0, v])],
    "boundaries": lambda v: [np.ones(v), np.ones(5 - v)],
    "text": lambda v: ["ab"[:v], "ab"[v:]],
    "text array": lambda v: np.array(["a", str(v)], dtype=object),
    "sparse values": lambda v: sparse.csr_array(np.eye(3) * v),
    "sparse places": lambda v: sparse.coo_array(np.eye(4, k=v)),
    "frame": lambda v: pd.DataFrame({"a": ["x", None], "b": pd.Categorical([v, 3]), "c": pd.to_datetime([0, 1])}),
    "nullable": lambda v: pd.DataFrame({"a": pd.array([v, None], dtype="Int64")}),
    "records": lambda v: np.array([(1, v)], dtype=np.dtype("i1,f8", align=True)),
    "dates": lambda v: np.array([v], dtype="M8[D]"),
    "long double": lambda v: np.array([2**62 + v], dtype=np.longdouble if np.finfo(np.longdouble).nmant > 62 else int),
    "set": lambda v: {"a", "b", v},
    "dict": lambda v: {"a": [v]},
    "object": lambda v: Protein(np.array([v])),
    "named tuple": lambda v: Pair(0, v),
    "cycle": in_a_cycle,
    "graph": nx.path_graph,
    "path": lambda v: Path(f"{v}.pdb"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_checksum_follows_the_contents(kind):
    digest = Digester()
    assert digest(KINDS[kind](1)) == digest(KINDS[kind](1)) != digest(KINDS[kind](2))
    assert not digest.opaque


def test_using_an_item_does_not_change_its_checksum():
    graph = nx.path_graph(4)
    before = Digester()(graph)
    assert (nx.diameter(graph), len(graph.edges), graph.degree[0]) == (3, 3, 1)
    assert Digester()(graph) == before


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute(statement)


def overwrite(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))


HARMS = {
    "text": (lambda path: path.write_text("a,b\n1,2\n" * 200), "not a sublra store"),
    "one byte": (lambda path: path.write_text("\n"), "not a sublra store"),
    "other database": (lambda path: (path.unlink(), execute(path, "CREATE TABLE t (a)")), "another program's"),
    "newer": (lambda path: execute(path, "PRAGMA user_version = 2"), "newer sublra"),
    "cut to a stub": (lambda path: os.truncate(path, 60), "damaged"),
    "cut in half": (lambda path: os.truncate(path, path.stat().st_size // 2), "damaged"),
    "cut by a little": (lambda path: os.truncate(path, path.stat().st_size - 20), "damaged"),
    "a value": (lambda path: overwrite(path, np.float64(gap(X[0], X[30])).tobytes(), b"12345678"), "damaged"),
    "the seed": (lambda path: overwrite(path, b'"seed": ', b'"seed":1'), "damaged"),
    "a column": (lambda path: overwrite(path, b"INTEGER PRIMARY", b"INTEGES PRIMARY"), "damaged"),
    "a table": (lambda path: execute(path, "DROP TABLE strips"), "damaged"),
}


@pytest.mark.parametrize("harm", HARMS)
def test_a_file_that_is_no_sound_store_is_refused(harm, path):
    fill(points(), path)
    HARMS[harm][0](path)
    with refused(path, HARMS[harm][1]):
        sublra.CachedOracle(points(), path)


def test_the_log_that_a_killed_run_left_is_untouched_too(path, tmp_path_factory):
    live = tmp_path_factory.mktemp("live") / "d.db"
    with sublra.CachedOracle(points(), live) as cached:
        cached.cols(range(20))
        copy = "import shutil, sys; [shutil.copy(sys.argv[1] + end, sys.argv[2] + end) for end in ('', '-wal')]"
        subprocess.run([sys.executable, "-S", "-c", copy, live, path], check=True)
    with refused(path, "other items"):
        sublra.CachedOracle(points(changed(X)), path)
    assert fill(points(), path) == 0


def test_an_empty_file_becomes_a_store_and_a_folder_does_not(path):
    path.touch()
    assert fill(points(), path) > fill(points(), path)
    with pytest.raises(ValueError, match="a folder"):
        sublra.CachedOracle(points(), path.parent)
    with pytest.raises(FileNotFoundError, match="Create it"):
        sublra.CachedOracle(points(), path.parent / "missing" / "d.db")


def test_a_store_of_format_1_opens_whole(path):
    """It pins the layout of the file, and the checksums of several kinds of items."""
    shutil.copy(SAVED / "version-1.db", path)
    items = [{"name": f"item {t}", "tags": {"a", "b", t}, "place": X[t], "pair": (t, None, 0.5)} for t in range(40)]
    with sublra.CachedOracle(points(items, metric=lambda x, y, scale: 1 / 0, scale=2), path, key="gap") as cached:
        np.testing.assert_array_equal(cached.rows([3, 7]), 2 * np.abs(X[[3, 7], None] - X).sum(axis=2))
    assert (cached.seed, cached.evaluations) == (1555530099, 0)
