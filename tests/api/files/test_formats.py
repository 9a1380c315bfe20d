import gzip
import io
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from sublra.files import Reading, read_items
from support import blobs, data_file

X = blobs(12, 4)


def saved(write, *arguments, **options):
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.npy", content)
    return file.getvalue()


FORMATS = {
    "x.npy": saved(np.save, X),
    "fortran.npy": saved(np.save, np.asfortranarray(X)),
    "x.npy.gz": gzip.compress(saved(np.save, X)),
    "misnamed.csv": saved(np.save, X),
    "records.npy": saved(np.save, np.rec.fromarrays(X.T)),
    "x.npz": saved(np.savez_compressed, X=X, y=np.arange(12)),
    "csc.npz": saved(scipy.sparse.save_npz, scipy.sparse.csc_array(X)),
    "coo.npz": saved(scipy.sparse.save_npz, scipy.sparse.coo_matrix(X)),
    "dense.mtx": saved(scipy.io.mmwrite, X),
    "sparse.mtx.gz": gzip.compress(saved(scipy.io.mmwrite, scipy.sparse.coo_array(X))),
    "x.txt": saved(np.savetxt, X, header="a b c d"),
    "vectors.parquet": saved(pd.DataFrame({"vector": list(X)}).to_parquet),
    "shuffled.parquet": saved(pd.DataFrame(X, columns=list("abcd"), index=np.arange(12) * 7 % 12).to_parquet),
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_points(read, name):
    for flags, expected in (({}, X), ({"columns": ["4,1-2"]}, X[:, [3, 0, 1]])):
        values = read(FORMATS[name], name, **flags).values
        np.testing.assert_array_equal(values.toarray() if scipy.sparse.issparse(values) else values, expected)


@pytest.mark.parametrize("name", [name for name in FORMATS if not name.endswith(".txt")])
def test_a_file_cut_short_is_refused(read, name):
    with pytest.raises(ValueError, match="cut short"):
        read(FORMATS[name][: len(FORMATS[name]) * 2 // 3], name)


def test_npy_stays_on_disk_and_sparse_stays_sparse(read):
    assert isinstance(read(FORMATS["x.npy"], "x.npy", columns=["2-3"], drop_missing=True).values.base, np.memmap)
    assert scipy.sparse.issparse(read(FORMATS["csc.npz"], "x.npz", columns=["1,3"]).values)


HUGE = saved(np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": (10**9, 1000)})
BANNER = "%%MatrixMarket matrix {} real general\n"


@pytest.mark.parametrize(
    ("name", "content", "size"),
    [
        ("x.npy", HUGE + bytes(80), "8 TB"),
        ("x.npy.gz", gzip.compress(HUGE), "8 TB"),
        ("x.npz", zipped(X=HUGE), "8 TB"),
        ("x.npz", zipped(format=saved(np.save, b"csr"), shape=saved(np.save, [3, 3]), data=HUGE), "8 TB"),
        ("x.mtx", BANNER.format("array") + "1000000 1000000\n1\n", "8 TB"),
        ("x.mtx", BANNER.format("coordinate") + "9 9 1000000000000\n1 1 1\n", "16 TB"),
        ("x.mtx", BANNER.format("coordinate") + "1000000000000 9 1\n1 1 1\n", "8 TB"),
    ],
    ids=range(7),
)
def test_a_header_that_claims_too_much_is_refused_with_the_size(read, name, content, size):
    with pytest.raises(ValueError, match=f"would need {size}"):
        read(content, name)


def test_text_that_unpacks_beyond_memory_is_refused(read, monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=10**8))
    with pytest.raises(ValueError, match="12,000,000 cells would need 288 MB"):
        read(gzip.compress(b"1,2,3,4\n" * 3_000_000, 1), "x.csv.gz")


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (saved(np.save, np.array([{}], dtype=object)), {}, "pickled"),
        (saved(np.save, np.zeros((2, 3, 4))), {}, r"shape \(2, 3, 4\)"),
        (saved(np.save, np.zeros((0, 3))), {}, r"shape \(0, 3\)"),
        (saved(np.save, X * 1j), {}, "complex"),
        (saved(np.savez, A=X, B=X), {}, "A .*B .*--key"),
        (saved(np.savez, A=X), {"key": "C"}, "no array is called 'C'"),
        (saved(np.savez, A=X, y=[1, 2]), {"also": {"--color": "y"}}, "12 values"),
        (saved(np.savez, format=b"csr", shape=[1, 2], data=[1.0], indices=[99], indptr=[0, 1]), {}, "damaged"),
        (BANNER.format("array") + "2 1\n1\n2,5\n", {}, "line 4 holds '2,5'"),
        (BANNER.format("array") + "2 1\n1\0\n2\n", {}, "line 3 holds"),
    ],
    ids=range(10),
)
def test_a_wrong_array_is_refused(read, content, flags, message):
    with pytest.raises(ValueError, match=message):
        read(content, "array", **flags)


@pytest.mark.parametrize("sparse", [False, True])
def test_rows_dropped_from_an_array_are_recorded(read, sparse):
    holed = np.array([[0, 0], [np.nan, 1], [2, 3], [0, np.nan]])
    content = saved(scipy.sparse.save_npz, scipy.sparse.csr_array(holed)) if sparse else saved(np.savez, holed)
    items = read(content, "x.npz", drop_missing=True)
    assert (items.rows.tolist(), items.values.sum()) == ([0, 2], 5)


def test_a_workbook_is_read_below_its_title_and_by_sheet(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame().to_excel(book, sheet_name="blank")
        pd.DataFrame({"x": [1.234, 7], "y": ["2,5", 4]}).to_excel(
            book, sheet_name="a", index=False, startrow=2, startcol=1
        )
        book.sheets["a"]["A1"] = "A title"
        pd.DataFrame({"x": [5, "oops", 7]}).to_excel(book, sheet_name="b", index=False)
    with pytest.raises(ValueError, match=r"'a', 'b' all hold data.*--sheet"):
        read_items(path)
    assert read_items(path, Reading(sheet="a", decimal=",")).values.tolist() == [[1.234, 2.5], [7, 4]]
    with pytest.raises(ValueError, match="row 3, column 'x' holds 'oops'"):
        read_items(path, Reading(sheet="b"))


@pytest.mark.parametrize("holds", ["points", "strings"])
def test_words_are_taken_as_they_are(read, holds):
    words = ["null", "NaN", "it's", '"quoted', "two words", "#tag", "a,b", "café", "one", "more"]
    assert read("\r\n\r\n".join(words).encode("cp1252"), "words.txt", holds=holds).values == words


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", "москва привет город большая река утром погода хорошая"),
        ("gbk", "北京 上海 我们 今天 天气 很好 中国 学生 时间 问题"),
        ("cp932", "東京 こんにちは ありがとう 天気 学生 さくら これは 日本語"),
    ],
)
def test_a_code_page_is_guessed_and_reported(read, encoding, words):
    items = read(words.replace(" ", "\n").encode(encoding), "words.txt")
    assert items.values == words.split()
    assert "--encoding" in items.notes[0]


def test_strings_come_from_a_column(read):
    items = read("city,land\nRome,Italy\nBern,Swiss Confederation\n", holds="strings", columns=["land"], label="city")
    assert (items.values, items.labels.tolist()) == (["Italy", "Swiss Confederation"], ["Rome", "Bern"])


def test_fasta_records_span_lines(read):
    content = "; remark\n>p1 first\nMKV\nLA\n\n>p2\n>p3 third\nGG\n"
    with pytest.raises(ValueError, match="'p2' on line 6 has no sequence"):
        read(content, "p.fa")
    items = read(content, "p.fa", drop_missing=True)
    assert (items.values, items.labels.tolist(), items.rows.tolist()) == (["MKVLA", "GG"], ["p1", "p3"], [0, 2])


@pytest.mark.parametrize(
    ("content", "nodes"),
    [
        ("0,1,2\n1,2,0.5\n", [0, 1, 2]),
        ("u,v,length\n10,20,2\n20,100,0.5\n", [10, 20, 100]),
        ("# a graph\n0 1 2\n1 0 9\n0 1 7\n1.0 2 0.5\n2 2 4\n", [0, 1, 2]),
        (",weight,target,source,road\n0,2,b,a,A1\n1,0.5,c,b,M4\n", ["a", "b", "c"]),
        ("01;02;2\n02;1;0,5\n", ["01", "02", "1"]),
        ("NA,SA,2\nSA,ZA,0.5\n", ["NA", "SA", "ZA"]),
        (saved(np.save, [[0, 1, 2], [1, 2, 0.5]]), [0, 1, 2]),
    ],
    ids=range(7),
)
def test_edge_lists_give_one_graph(read, content, nodes):
    items = read(content, holds="graph")
    assert items.values.toarray().tolist() == [[0, 2, 0], [2, 0, 0.5], [0, 0.5, 0]]
    assert items.labels.tolist() == nodes


@pytest.mark.parametrize("header", ["", "Source Target\n"])
def test_edges_may_lack_lengths_and_lead_one_way(read, header):
    items = read(header + "a b\nb c\n", "edges.txt", holds="graph", directed=True)
    assert items.values.toarray().tolist() == [[0, 1, 0], [0, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,1,2\n1,2,-3\n", "line 2, column 3 holds '-3'"),
        ("0,1,2\n1,,3\n", "no value"),
        ("0,1\n1,2\n2,3\n3,4\n4,5x\n5,6\n", "line 5, column 2 holds '5x'"),
        ("5,1,2,3\n1,2,3,4\n", "FROM,TO"),
    ],
)
def test_a_wrong_edge_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, holds="graph")


@pytest.mark.parametrize(
    ("name", "options", "columns"),
    [
        ("winequality-white.csv", {"sep": ";"}, None),
        ("letter-recognition.data", {"header": None}, None),
        ("pendigits.tra", {"header": None}, None),
        ("shuttle.trn", {"header": None, "sep": " "}, None),
        ("housing.csv", {}, None),
        ("cities.csv", {}, ["lat", "lng"]),
    ],
)
def test_real_tables_agree_with_pandas_told_their_dialect(name, options, columns):
    frame = pd.read_csv(data_file(name), usecols=columns, **options)
    expected = frame.select_dtypes("number").dropna()
    items = read_items(data_file(name), Reading(columns=columns or (), drop_missing=True))
    np.testing.assert_allclose(items.values, expected, rtol=1e-15)
    np.testing.assert_array_equal(items.rows, expected.index)
