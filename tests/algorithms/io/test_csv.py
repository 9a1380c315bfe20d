"""CSV output that a spreadsheet leaves as it is."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sublra.algorithms.io.csv import spreadsheet_text, write_csv


@given(
    values=arrays(float, (3, 2), elements=st.floats(allow_nan=False, allow_infinity=False)),
    labels=st.lists(st.text(st.characters(exclude_categories=["Cs"])), min_size=3, max_size=3),
)
def test_csv_output_keeps_every_digit_and_every_label(tmp_path_factory, values, labels):
    path = tmp_path_factory.getbasetemp() / "output.csv"
    write_csv(path, values, ["a", "b"], labels, rows=[0, 2, 5])
    header, *rows = csv.reader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline=""))
    assert header == ["row", "label", "a", "b"]
    assert [row[0] for row in rows] == ["0", "2", "5"]
    assert [row[1].removeprefix("'") for row in rows] == labels
    assert [[float(cell) for cell in row[2:]] for row in rows] == values.tolist()


@pytest.mark.parametrize(
    "label",
    [
        "=1+1",
        "+x",
        "-x",
        "@SUM(A1)",
        " =1",
        "\tx",
        "'tis",
        "007",
        "1E5",
        "1.10",
        "3/4",
        "SEPT2",
        "2-Mar",
        "TRUE",
        10**17,
    ],
)
def test_a_label_that_a_spreadsheet_would_change_is_marked_as_text(label):
    assert spreadsheet_text(label) == f"'{label}"


@pytest.mark.parametrize("label", ["Tokyo", "O'Hare", "may", "a-b", "P53", "42", -3, 0, 1.5, ""])
def test_other_labels_are_left_alone(label):
    assert spreadsheet_text(label) == str(label)


def test_labels_must_match_the_rows(tmp_path):
    with pytest.raises(ValueError, match="1 labels for 2 rows"):
        write_csv(tmp_path / "out.csv", np.eye(2), ["a", "b"], ["only"])
    assert not list(tmp_path.iterdir())
