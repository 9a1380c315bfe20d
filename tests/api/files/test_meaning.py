"""Identifiers, totals, samples in columns, and formats that declare what they hold."""

import gzip

import numpy as np
import pandas as pd
import pytest

from sublra.files import Reading, read_pair

XY = [[0, 0], [3, 0], [0, 4], [3, 4], [6, 0], [6, 8]]
NAMES = ["ash", "birch", "cedar", "elm", "fir", "oak"]
NUMBERS = ["5412", "5077", "5903", "5150", "5268", "5731"]


def table(name, cells, place, times=1):
    frame = pd.DataFrame(XY * times, columns=["x", "y"])
    frame.insert(place, name, cells)
    return frame.to_csv(index=False)


ID_NAMES = "ID,sample_id,PlotID,plotId,sampleid,Sample.ID,treeid,id_patient,IDSample,I.D.,Sample No.,Sample #,subject"


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("name", ID_NAMES.split(","))
def test_an_identifier_is_a_label_wherever_it_stands(read, name, place):
    items = read(table(name, NUMBERS, place))
    assert (items.values.tolist(), items.labels.tolist()) == (XY, NUMBERS)


@pytest.mark.parametrize(
    "name", ["acid", "humid", "grid", "heat_index", "number_of_rooms", "cell number", "NO", "width"]
)
def test_a_measurement_is_a_feature(read, name):
    assert read(table(name, NUMBERS, 1)).values.shape == (6, 3)


def test_an_identifier_may_repeat_and_a_yes_or_no_is_none(read):
    assert read(table("patient_id", NUMBERS * 2, 2, 2)).used == ["x", "y"]
    assert read(table("has_id", [0, 1] * 3, 2)).used == ["x", "y", "has_id"]
    assert read(table("month", ["01", "12", "07"] * 2, 2)).used == ["x", "y", "month"]
    assert read(table("id", NUMBERS, 2), columns=["id,x"]).used == ["id", "x"]


@pytest.mark.parametrize("times", [1, 100])
@pytest.mark.parametrize("name", ["tube", "SampleID"])
def test_labels_keep_their_leading_zeros(read, times, name):
    cells = [f"{7 * row:05}" for row in range(6 * times)]
    items = read(table(name, cells, 1, times))
    assert (items.values.tolist(), items.labels.tolist()) == (XY * times, cells)


@pytest.mark.parametrize("names", [NAMES, NUMBERS, list("123456")])
@pytest.mark.parametrize(("last", "count"), [(",18,16", 6), ("Total,18,16", 6), (",18,15", 7)])
def test_a_last_row_of_sums_is_no_item(read, names, last, count):
    items = read(table("id", names, 0) + last)
    assert (items.values[:6].tolist(), len(items)) == (XY, count)
    assert ["totals" in note for note in items.notes] == [True] * (count == 6)


def test_a_point_that_happens_to_be_a_sum_is_kept(read):
    assert len(read("x,y\n0,0\n1,0\n0,1\n1,1\n")) == len(read("name,x,y\na,1,2\nb,3,1\nc,4,3\n")) + 1 == 4


@pytest.mark.parametrize("corner", ["#OTU ID", "#Feature ID", "# OTU_ID", "gene"])
@pytest.mark.parametrize("samples", [NAMES, ["0412", "7", "903", "15", "26", "73"]])
def test_samples_may_be_columns(read, corner, samples):
    frame = pd.DataFrame(np.transpose(XY), pd.Index([830211, 4417], name=corner), samples).assign(taxonomy="k; p")
    flags = {"transpose": True, "header": True, "label": "1"} if corner == "gene" else {}
    text = "# Constructed from biom file\n" + frame.to_csv(sep="\t")
    items = read(text, **flags)
    assert (items.values.tolist(), items.labels.tolist(), items.used) == (XY, samples, ["830211", "4417"])
    assert read(text, **flags | {"transpose": False}).values.T.tolist() == XY
    assert read(text, columns=["3-4"], **flags).values.tolist() == XY[1:3]


def test_two_tables_of_samples_are_matched_by_their_features(tmp_path):
    (tmp_path / "a.tsv").write_text("#OTU ID\ta\tb\nx\t1\t2\ny\t3\t4\n")
    (tmp_path / "b.tsv").write_text("#OTU ID\tc\td\ny\t5\t6\nx\t7\t9\n")
    assert read_pair(tmp_path / "a.tsv", tmp_path / "b.tsv", Reading())[1].values.tolist() == [[7, 5], [9, 6]]


ARFF = """% Trees
@RELATION trees
@attribute 'x, east' REAL
@attribute name string
@attribute y integer
@attribute class {10, 90}
@DATA
0,ash,0,10
3, 'it\\'s, b', 0, 90
% A remark
{1 cedar, 2 4}
3,"elm",4,90, {2}
6,fir,0,10
6,oak,8,?
"""
SHARED = "label\tGroup\tnumOtus\tOtu1\tOtu2\n" + "".join(f"0.03\t0{n}\t2\t{x}\t{y}\n" for n, (x, y) in enumerate(XY))
TS = "# A remark\n@problemName T\n@classLabel true 1 2\n@data\n"


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        (ARFF, ["ash", "it's, b", "cedar", "elm", "fir", "oak"]),
        (SHARED, [f"0{n}" for n in range(6)]),
        (SHARED + "0.05\t00\t1\t7\n", [f"0{n}" for n in range(6)]),
        (TS + "".join(f"{x},{y}:2\n" for x, y in XY), ["2"] * 6),
        (TS + "".join(f"{x}:{y}:2\n" for x, y in XY), ["2"] * 6),
        (TS + "".join(f"(2007-01-01 00:00:00,{x}),(2007-01-01 00:01:00,{y}):2\n" for x, y in XY), ["2"] * 6),
    ],
    ids=range(6),
)
def test_a_format_that_declares_its_columns_is_believed(read, content, labels):
    for written in (content, gzip.compress(content.replace("\n", "\r\n\r\n").encode("utf-16"))):
        items = read(written, "data")
        assert (items.values.tolist(), items.labels.tolist()) == (XY, labels)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("reads", "@a lane=1\nACGT\n+\n@III\n@b\nGG\n+b\n+I\n"),
        ("reads.fq", "@a\nAC\nGT\n+\n@I\n@I\n\n@b\nGG\n+\nII"),
        ("m.smi", "ACGT a\nGG b\n"),
        ("m.smi", "SMILES\tName\tmass\n# A remark\nACGT\ta\t3\nGG\tb\t4\n"),
    ],
)
def test_sequences_and_molecules_leave_their_names_out(read, name, content):
    items = read(content, name, holds="strings")
    assert (items.values, items.labels.tolist()) == (["ACGT", "GG"], ["a", "b"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("@a\nACGT\n+\nIIII\n@b\nACGT\n+\nII", "line 5.*cut short"),
        ("@a\nACGT\n+\nIIII\n@b\nAC", "line 5.*cut short"),
        (ARFF.replace("6,fir", "six,fir"), "line 13, column 'x, east' holds 'six'"),
        (ARFF.replace("6,fir", "?,fir"), "line 13.*--drop-missing"),
        (ARFF.split("@DATA")[0], "@data"),
        (TS + "1,2:1\n1,x:2\n", "line 6"),
        (TS + "1,2,3:1\n1,?,3:2\n", "line 6 has a missing value.*--drop-missing"),
    ],
    ids=range(7),
)
def test_a_fault_in_a_declared_format_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, "data")


@pytest.mark.parametrize(
    "content",
    [
        TS + "1,5,3:1\n4,2:2\n9,8,7,1:1\n",
        "1,5,3\n4,2\n9,8,7,1\n",
        "1 5 3\n4 2\n9 8 7 1\n",
        "a,b,c,d\n1,5,3,\n4,2,NaN,NaN\n9,8,7,1\n",
    ],
)
def test_series_may_differ_in_length(read, content):
    assert [s.ravel().tolist() for s in read(content, "s", holds="series").values] == [[1, 5, 3], [4, 2], [9, 8, 7, 1]]


def test_records_keep_their_text_dates_and_gaps(read):
    items = read("name;job;pay;since\na;none;1,5;2020-01-03\nb;NA;2;\nc;cook;;2020-01-01\n", holds="records")
    expected = {
        "job": ["none", np.nan, "cook"],
        "pay": [1.5, 2, np.nan],
        "since": pd.to_datetime(["2020-01-03", None, "2020-01-01"]),
    }
    pd.testing.assert_frame_equal(items.values, pd.DataFrame(expected), check_dtype=False)
    assert items.labels.tolist() == ["a", "b", "c"]
    assert read("hair,eyes\nred,blue\nred,grey\n", holds="records").used == ["hair", "eyes"]
    doors = ["2", "4", "5more", "4", "5more"]
    assert read("\n".join(["doors", *doors]), holds="records").values.doors.tolist() == doors
    assert read(ARFF, holds="records").values["class"].tolist()[:2] == ["10", "90"]


HDF5 = b"\x89HDF\r\n\x1a\n" + bytes(40)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.biom", HDF5, "BIOM.*biom convert"),
        ("t.biom", '{"id": null, "rows": []}', "BIOM.*biom convert"),
        ("t.h5ad", HDF5, "AnnData.*read_h5ad"),
        ("t.dat", HDF5, "HDF5.*h5py"),
        ("t.mat", HDF5, "MATLAB.*writematrix"),
        ("t", b"MATLAB 5.0 MAT-file", "MATLAB.*writematrix"),
        ("t", gzip.compress(b"X\n\0\0\0\3", mtime=0), "rds.*write.csv"),
        ("t.xls", b"\xd0\xcf\x11\xe0\xa1\xb1", "xls.*xlsx"),
        ("t.txt", "[\n [0, 1],\n [1, 0]\n]", "JSON.*read_json"),
        ("t.json", "[1, 2, 3]", "JSON"),
        ("t.txt", "((ash:0.1,birch:0.2):0.3,oak:1);\n", "Newick.*cophenetic"),
        ("t.txt", "(a,(b,c));", "Newick"),
        ("t.nwk", "(\na,\nb\n);", "Newick"),
    ],
    ids=range(13),
)
def test_a_foreign_format_is_named_with_a_way_to_convert_it(read, name, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, name, holds="strings")


@pytest.mark.parametrize("name", ["t.xls", "t.mat", "t.biom"])
def test_a_table_is_read_whatever_it_is_called(read, name):
    assert read("x\ty\n1\t2\n5\t3\n", name).values.tolist() == [[1, 2], [5, 3]]


@pytest.mark.parametrize(
    "footer",
    ["Average,3,2.67\n", "Total,18,16\nMean,3.0,2.7\n", "Mean:,3,\nSubtotal,18,16\nGrand total,18,16\n"],
)
def test_rows_of_means_and_stacked_totals_are_no_items(read, footer):
    items = read(table("name", NAMES, 0) + footer)
    assert items.values.tolist() == XY
    assert any("skipped" in note for note in items.notes)


@pytest.mark.parametrize("last", ["Mean Streets,3,2.67\n", "Average,3,7\n", "Total,5,5\n"])
def test_an_item_that_is_only_named_like_a_summary_stays(read, last):
    assert len(read(table("name", NAMES, 0) + last)) == len(XY) + 1
