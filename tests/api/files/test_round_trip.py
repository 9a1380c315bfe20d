import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sublra.files import Reading, read_items

numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**6), 10**6).map(float)
names = st.text("abcXYZéñü ,;'\"|", max_size=8).map(lambda middle: f"q{middle}q")


@st.composite
def frames(draw, elements=numbers):
    values = draw(arrays(float, st.tuples(st.integers(3, 12), st.integers(2, 5)), elements=elements))
    values[0, 0] = 0.5  # Settles the decimal mark, and keeps the column from counting the rows.
    rows, columns = values.shape
    frame = pd.DataFrame(values, columns=[f"v{place}" for place in range(columns)])
    frame.insert(draw(st.integers(0, columns)), "name", draw(st.lists(names, min_size=rows, max_size=rows)))
    return frame, values


@settings(max_examples=100)
@given(
    table=frames(),
    sep=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "Results\n", "Results of 3 runs, cleaned\n\n"]),
    header=st.booleans(),
    index=st.booleans(),
)
def test_a_table_comes_back_from_text(
    tmp_path_factory, table, sep, decimal, encoding, end, quoting, title, header, index
):
    frame, values = table
    text = frame.to_csv(sep=sep, decimal=decimal, quoting=quoting, header=header, index=index, lineterminator="\n")
    path = tmp_path_factory.getbasetemp() / "generated.csv"
    path.write_bytes((title + text).replace("\n", end).encode(encoding))
    items = read_items(path)
    np.testing.assert_array_equal(items.values, values)
    assert items.named == header
    if not index and encoding != "cp1252":
        assert items.labels.tolist() == frame.name.tolist()


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet"])
@given(table=frames(st.integers(-(10**7), 10**7).map(lambda thousandths: thousandths / 1000)), index=st.booleans())
def test_a_table_comes_back_from_a_binary_format(tmp_path_factory, suffix, table, index):
    frame, values = table
    path = tmp_path_factory.getbasetemp() / f"generated{suffix}"
    (frame.to_excel if suffix == ".xlsx" else frame.to_parquet)(path, index=index)
    items = read_items(path, Reading(label="name"))
    np.testing.assert_array_equal(items.values, values)
    assert items.labels.tolist() == frame.name.tolist()


def outcome(path, reading):
    try:
        items = read_items(path, reading)
    except ValueError as error:
        return str(error)
    return items.values.tolist(), items.labels.tolist(), np.asarray(items.rows).tolist(), items.used, items.notes


FAULTS = ["", "  ", ";;;", "# a remark", "a;1;2", "a;1;2;3;4", "a;1;;3", "a;1;2;", "a;1;x;3", "a;1;inf;3", "a;1;NA;3"]
FAULTS += ['"a;b";1;2;3', '"a\nb";1;2;3', '"a;1;2;3', "007; 1 ;2;3", "a;1;1_0;3", "a;1;2.500;3", "a;1;2,500;3"]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), (" ", ".")])
def test_the_quick_parser_agrees_with_reading_row_by_row(tmp_path, monkeypatch, fault, sep, decimal):
    rng = np.random.default_rng(0)
    values = rng.standard_normal((450, 3)) * 10.0 ** rng.integers(-30, 30, (450, 3))
    frame = pd.DataFrame(values, index=pd.Index([f"p{row}" for row in range(450)], name="name"), columns=list("xyz"))
    rows = ["A title", *frame.to_csv(sep=sep, decimal=decimal).splitlines()]
    path = tmp_path / "long.csv"
    path.write_text("\n".join(rows))
    assert read_items(path).values.tolist() == values.tolist()
    rows.insert(440, fault.replace(";", sep))
    path.write_text("\n".join(rows))
    readings = Reading(), Reading(drop_missing=True), Reading(columns=["x"])
    quick = [outcome(path, reading) for reading in readings]
    monkeypatch.setattr("sublra.files.cells.regular._BLOCK_BYTES", 0)  # Several blocks, straight from the file.
    monkeypatch.setattr("sublra.files.cells.decoding._START", 4000)
    assert quick == [outcome(path, reading) for reading in readings]
    monkeypatch.setattr("sublra.files.cells.delimited.read_regular", lambda *_: None)
    assert quick == [outcome(path, reading) for reading in readings]


@pytest.mark.parametrize(("end", "encoding"), [("\r\n", "utf-8-sig"), ("\n", "cp1252"), ("\r\r\n", "utf-8")])
def test_a_large_file_may_turn_out_to_need_decoding(tmp_path, monkeypatch, end, encoding):
    monkeypatch.setattr("sublra.files.cells.regular._BLOCK_BYTES", 0)
    monkeypatch.setattr("sublra.files.cells.decoding._START", 4000)
    values = np.random.default_rng(0).standard_normal((900, 2))
    names = [*(f"p{row}" for row in range(899)), "Málaga"]
    text = "A title\n\n" + pd.DataFrame(values, names, ["x", "y"]).to_csv(lineterminator="\n")
    (tmp_path / "t.csv").write_bytes(text.replace("\n", end).encode(encoding))
    items = read_items(tmp_path / "t.csv")
    assert (items.values.tolist(), items.labels.tolist()) == (values.tolist(), names)
