import bz2
import gzip
import lzma
import re
import unicodedata

import numpy as np
import pytest

from sublra.files import Reading, read_items, read_pair

CLEAN = "town,x,y,z\nMálaga,1.5,-20,3000.25\nKöln,4.25,5,6\nOrléans,-7.125,8,1900\nYork,0.5,11,12\n"
VALUES = [[1.5, -20, 3000.25], [4.25, 5, 6], [-7.125, 8, 1900], [0.5, 11, 12]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)

DIALECTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "one cp1252 byte": CLEAN.encode().replace("ö".encode(), b"\xf6"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "decimal comma": EUROPEAN,
    "decimal comma and spaces": EUROPEAN.replace(";", " "),
    "decimal comma in quotes": re.sub(r"-?(\d+)\.(\d+)", lambda m: f'"{m[0].replace(".", ",")}"', CLEAN),
    "thousands points": EUROPEAN.replace("3000", "3.000").replace("1900", "1.900"),
    "thousands spaces": EUROPEAN.replace("3000", "3\xa0000").replace("1900", "1 900"),
    "thousands commas": CLEAN.replace("3000.25", '"3,000.25"').replace("1900", '"1,900"'),
    "typographic minus": CLEAN.replace("-", "−"),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "empty rows": CLEAN.replace("\n", "\n\n  \n") + ",,,\n,,,\n",
    "title": "Survey of 2024, second wave\n\n" + CLEAN,
    "padded title": "Survey,,,\nYear,2024,,\n,,,\n" + CLEAN,
    "title of four parts": "Towns, roads, rivers, hills\n\n" + CLEAN,
    "group names": ",place,,size\n" + CLEAN,
    "units": f"{HEADER}\n,km,km,m2\n{BODY}",
    "totals": CLEAN + "Total,-0.875,4,\n",
    "full-width digits": CLEAN.replace("1.5", "１．５"),
    "many comments": "# a remark, of no use\n" * 300 + CLEAN + "# the end\n",
    "commented header": "# " + CLEAN,
    "commented header and spaces": "# " + CLEAN.replace(",", " "),
    "code fence": f"```csv\n{CLEAN}```\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the data": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "unnamed row names": CLEAN.removeprefix("town,"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_clean_table(read, dialect):
    items = read(DIALECTS[dialect])
    assert items.values.tolist() == VALUES
    assert items.used == ["x", "y", "z"]
    assert items.labels.tolist() == ["Málaga", "Köln", "Orléans", "York"]
    assert items.rows is None


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("1,2,3\n4,5,6\n7,8,10\n", [[1, 2, 3], [4, 5, 6], [7, 8, 10]]),
        ("0,1,2,3\n4,5,6,7\n", [[0, 1, 2, 3], [4, 5, 6, 7]]),
        ("100 200\n300 400\n", [[100, 200], [300, 400]]),
        ("A title\n1 2.5 3\n4 5 6\n", [[1, 2.5, 3], [4, 5, 6]]),
        ("0,1\n2.5,3.5\n4.5,1.5\n", [[2.5, 3.5], [4.5, 1.5]]),
        (",0,1\n0,5,7\n1,4,9\n", [[5, 7], [4, 9]]),
        ("Report,2024\n\nx,y\n1.5,2\n3,4\n", [[1.5, 2], [3, 4]]),
        ("0,1,2,3,4,5,6,7,8,9\n0,1,0,0,0,0,0,0,1,1\n", [[0, 1, 0, 0, 0, 0, 0, 0, 1, 1]]),
        ("Title\n\nx\n1.5\n7\n", [[1.5], [7]]),
        ("x\n1.5\n7\n", [[1.5], [7]]),
        ("1\n2\n3\n", [[1], [2], [3]]),
        ("a,b\n1.234,2.345\n", [[1.234, 2.345]]),
        ("a,ok\n5,True\n2,FALSE\n", [[5, 1], [2, 0]]),
        ("c,x\n#ff0000,5\n#00ff00,7\n", [[5], [7]]),
        ("batch,x\n2020_01,5\n2020_02,7\n", [[5], [7]]),
        ('t,x\n"two\nlines, here",5\nb,7\n', [[5], [7]]),
        ("room 12345 a;b,1,2\nroom 23456 c;d,3,4\n", [[1, 2], [3, 4]]),
    ],
)
def test_small_tables_mean_what_they_seem_to(read, content, values):
    assert read(content).values.tolist() == values


YEARS = "land,1990,2000,2010\n" + "".join(f"l{i},{9 + i}.5,{i},3\n" for i in range(12))


@pytest.mark.parametrize(
    ("content", "flag", "settled", "first_row"),
    [
        ("a;b\n1.234;5\n2.500;7\n", "--decimal", {"decimal": ","}, [1234, 5]),
        ("a\tb\n1,234\t5\n2,500\t7\n", "--decimal", {"decimal": ","}, [1.234, 5]),
        ("x\n1,5\n2,25\n7,5\n", "--decimal", {"decimal": ","}, [1.5]),
        ("x\n1,5\n2,25\n7,5\n", "--sep", {"sep": ","}, [1, 5]),
        (YEARS, "--header", {"header": True}, [9.5, 0, 3]),
        ("0,1,2,3\n5,1,7,2\n3,3,3,1\n", "--no-header", {"header": False}, [0, 1, 2, 3]),
        ("id,2020\n5,1\n9,7\n4,4\n", "--header", {"header": True}, [1]),
        ("2 3\n1 5 3\n4 5 6\n", "--skip", {"skip": 1}, [1, 5, 3]),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, content, flag, settled, first_row):
    with pytest.raises(ValueError, match=flag):
        read(content)
    assert read(content, **settled).values[0].tolist() == first_row


@pytest.mark.parametrize("cell", ["abc", "1.2.3", "#DIV/0!", "12kg", "inf", "1e999", "(5)", "5%", "1_0", "0x1f"])
@pytest.mark.parametrize("row", [0, 3])
@pytest.mark.parametrize("drop_missing", [False, True])
def test_a_stray_cell_is_named(read, cell, row, drop_missing):
    rows = [["7.5", "1.5"] for _ in range(4)]
    rows[row][1] = cell
    with pytest.raises(ValueError, match=re.escape(f"line {row + 3}, column 'y' holds {cell!r}")):
        read("x,y\n\n" + "\n".join(map(",".join, rows)), drop_missing=drop_missing)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n \n", "no rows"),
        ("x,y\n", "no rows of data"),
        ("x\nabc\n1\n5\n", "line 2, column 'x' holds 'abc'"),
        ("x,y\n1,$5\n7,$6\n", r"holds '\$5'"),
        ("x;y\n1.5;2,5\n2.5;3\n", "decimal mark"),
        ("x,y,z\n1,2,3\n4,5\n6,7,8\n", "line 3 has 2 cells"),
        ("x,y\n1,2\n4,5,6\n6,7\n", "line 3 has 3 cells"),
        ('x,t\n1,a\n4,"b\n6,c\n', "line 3 opens a quotation mark"),
        ('x,t\n1,a\n4,"b\n6,c\n7,d\n9,e"\n', "line 3 opens a quotation mark"),
        (bytes(range(256)) * 4, "neither text nor"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Excel"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("gap", ["", "NA", "NaN", "n/a", "?", "null"])
def test_a_missing_value_is_an_error_unless_dropped(read, gap):
    content = f"name,x,y\na,5,{gap}\nb,1,2\n,,\n\nc,{gap},{gap}\nd,8,9\n"
    with pytest.raises(ValueError, match=r"line 2, column 'y' has no value.*--drop-missing"):
        read(content)
    items = read(content, drop_missing=True)
    assert (items.values.tolist(), items.labels.tolist(), items.rows.tolist()) == ([[1, 2], [8, 9]], ["b", "d"], [1, 4])


def test_gaps_in_other_columns_do_not_matter(read):
    assert read("x,y,z\n5,,1\n2,oops,3\n7,1,1\n", columns=["x,z"]).values.tolist() == [[5, 1], [2, 3], [7, 1]]


@pytest.mark.parametrize(
    ("header", "first", "dropped"),
    [
        ("n", [0, 1, 2], True),
        ("n", [1001, 1002, 1003], True),
        ("", [7, 2, 40], True),
        ("Unnamed: 0", [7, 2, 40], True),
        ("ID", [7, 2, 40], True),
        ("age", [7, 2, 40], False),
        ("id", [7, 7, 40], False),
    ],
)
def test_a_leading_column_of_row_numbers_is_no_feature(read, header, first, dropped):
    items = read(f"{header},x\n" + "".join(f"{value},0.5\n" for value in first))
    assert items.values.shape[1] == (1 if dropped else 2)
    assert list(items.left_out.values()) == (["row numbers"] if dropped else [])


@pytest.mark.parametrize(
    ("columns", "used"),
    [(["z,x"], [2, 0]), (["z", "X"], [2, 0]), (["2-3"], [0, 1]), (["3-"], [1, 2]), (["4, x"], [2, 0])],
)
def test_columns_are_chosen_by_name_or_position(read, columns, used):
    assert read(CLEAN, columns=columns).values.tolist() == np.array(VALUES)[:, used].tolist()


@pytest.mark.parametrize(
    ("columns", "message"),
    [("0", "from 1 to 4"), ("9", "from 1 to 4"), ("twon", "Did you mean 'town'"), ("x,2", "once"), ("town,x", "text")],
)
def test_a_wrong_choice_of_columns_is_refused(read, columns, message):
    with pytest.raises(ValueError, match=message):
        read(CLEAN, columns=[columns])


def test_labels_keep_their_spelling(read):
    items = read("x,code\n1.5,007\n2.5,1e3\n", label="code")
    assert (items.labels.tolist(), items.used) == (["007", "1e3"], ["x"])


def test_two_files_are_matched_by_name(tmp_path):
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    first.write_text("x,y\n1,2\n5,6\n")
    second.write_text("Y;extra;x\n20;0;10\n")
    assert read_pair(first, second, Reading())[1].values.tolist() == [[10, 20]]
    assert read_pair(first, second, Reading(columns=["1"]))[1].values.tolist() == [[10]]
    second.write_text("x,w\n1,2\n")
    with pytest.raises(ValueError, match=r"second\.csv: it lacks the first file's column 'y'"):
        read_pair(first, second, Reading())


@pytest.mark.parametrize(
    "content",
    [
        "0,1,2\n1,0,1\n2,1,0\n",
        "a,b,c\n0,1,2\n1,0,1\n2,1,0\n",
        "0,1,2\n0,1,2\n1,0,1\n2,1,0\n",
        ",0,1,2\n0,0,1,2\n1,1,0,1\n2,2,1,0\n",
        ",17,5,9\n17,0,1,2\n5,1,0,1\n9,2,1,0\n",
        "\ta\tb\tc\na\t0\t1\t2\nb\t1\t0\t1\nc\t2\t1\t0\n",
        ",c,a,b\na,2,0,1\nb,1,1,0\nc,0,2,1\n",
    ],
)
def test_a_stored_matrix_loses_its_names_and_nothing_else(read, content):
    assert read(content, holds="matrix").values.tolist() == [[0, 1, 2], [1, 0, 1], [2, 1, 0]]


def test_a_missing_file_gets_a_suggestion(tmp_path):
    (tmp_path / "points.csv").touch()
    with pytest.raises(ValueError, match=r"Did you mean points\.csv"):
        read_items(tmp_path / "pionts.csv")
