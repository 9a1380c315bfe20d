"""A matrix of distances is recognized in each form that people save it in, and a table of points is not."""

import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from scipy.spatial.distance import cdist

from sublra.files import Reading, read_items

WORDS = ["ash", "birch", "cedar", "elm", "fir", "oak", "pine"]
NAMES = {
    "words": WORDS,
    "digits": ["0412", "0077", "0903", "0150", "0268", "0731", "0004"],
    "counting": list("1234567"),
}
POINTS = np.random.default_rng(0).normal(size=(7, 3))
D = cdist(POINTS, POINTS).round(4)
LOWER = np.tri(7, dtype=bool)
HALVES = {
    "square": LOWER | ~LOWER,
    "lower": LOWER,
    "strictly lower": ~LOWER.T,
    "upper": LOWER.T,
    "strictly upper": ~LOWER,
}


def saved(write, *arguments, **options):
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()


def assert_distances(items, labels=None, expected=D):
    assert (items.holds, items.warnings) == ("matrix", [])
    np.testing.assert_array_equal(items.values, expected)
    assert labels is None or [str(label) for label in items.labels.tolist()] == labels


@pytest.mark.parametrize("half", HALVES)
@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize(
    "dialect", [{}, {"sep": "\t", "na_rep": "NA", "index_label": False}, {"sep": ";", "decimal": ","}]
)
def test_a_labelled_square_or_triangle(read, half, names, dialect):
    frame = pd.DataFrame(D, NAMES[names], NAMES[names]).where(HALVES[half])
    for holds in (None, "matrix"):
        assert_distances(read(frame.to_csv(**dialect), holds=holds), NAMES[names])


@pytest.mark.parametrize("half", HALVES)
@pytest.mark.parametrize(("header", "index"), [(True, False), (False, True), (False, False)])
def test_names_on_one_side_or_none(read, half, header, index):
    frame = pd.DataFrame(D, WORDS, WORDS).where(HALVES[half])
    assert_distances(read(frame.to_csv(header=header, index=index)), WORDS if header or index else None)


@pytest.mark.parametrize("half", list(HALVES)[1:])
@pytest.mark.parametrize("sep", [",", "\t", " "])
@pytest.mark.parametrize(("top", "named"), [("", False), ("", True), ("Distances\n\n", True), ("header", True)])
def test_a_ragged_triangle(read, half, sep, top, named):
    rows = [[name] * named + list(map(str, row[kept])) for name, row, kept in zip(WORDS, D, HALVES[half], strict=True)]
    top = sep.join(["", *WORDS]) + "\n" if top == "header" else top
    assert_distances(read(top + "\n".join(map(sep.join, rows)), "d.txt"), WORDS if named else None)


@pytest.mark.parametrize("names", NAMES)
def test_a_triangle_as_r_prints_it(read, names):
    frame = pd.DataFrame(D, NAMES[names], NAMES[names]).where(~LOWER.T).iloc[1:, :-1]
    assert_distances(read(frame.to_csv()), NAMES[names])
    assert_distances(read(frame.T.to_csv()), NAMES[names])


@pytest.mark.parametrize("half", HALVES)
@pytest.mark.parametrize(
    "names", [WORDS, NAMES["counting"], [f"Sample {n}" for n in range(7)], [w.ljust(10, "x") for w in WORDS]]
)
@pytest.mark.parametrize("per_line", [3, 9])
def test_phylip(read, half, names, per_line):
    text = "    7\n"
    for name, row, kept in zip(names, D, HALVES[half], strict=True):
        cells = [f"{value:.4f}" for value in row[kept]]
        text += (
            f"{name:<10}" + "\n ".join(" ".join(cells[s : s + per_line]) for s in range(0, len(cells), per_line)) + "\n"
        )
    assert_distances(read(text, "outfile"), names)
    with pytest.raises(ValueError, match="PHYLIP"):
        read(text[: len(text) // 2], "d.phy")


@pytest.mark.parametrize("half", HALVES)
@pytest.mark.parametrize("names", ["words", "counting"])
@pytest.mark.parametrize("header", [False, ["a", "b", "value"]])
def test_a_full_list_of_pairs(read, half, names, header):
    i, j = np.nonzero(HALVES[half])
    labels = np.array(NAMES[names])
    pairs = pd.DataFrame({"i": labels[i], "j": labels[j], "d": D[i, j]}).sample(frac=1, random_state=0)
    assert_distances(read(pairs.to_csv(index=False, header=header)), NAMES[names])
    with pytest.raises(ValueError, match=r"lacks 2 of the 21.*--graph"):
        read(pairs[~pairs.d.isin(D[0, 1:3])].to_csv(index=False, header=header))


def test_pairs_that_are_no_distances_stay_points(read):
    assert read("site,tree,height\nnorth,ash,3\nnorth,oak,4\nsouth,ash,6\n").values.tolist() == [[3], [4], [6]]
    levels = "".join(f"{a},{b},{1 + len(a + a + b)}\n" for a in ("low", "high", "mid") for b in ("low", "high", "mid"))
    assert read(f"water,light,yield\n{levels}").values.shape == (9, 1)
    assert read("".join(f"{x},{y},{x * y + 0.5}\n" for x in range(5) for y in range(5))).values.shape == (25, 3)


def test_pairs_with_several_measures_need_a_choice(read):
    text = "".join(f"{WORDS[i]}\t{WORDS[j]}\t{D[i, j]}\t0.01\t3/1000\n" for i in range(7) for j in range(7))
    assert "--columns FROM,TO,DISTANCE" in read(text).warnings[0]
    assert_distances(read(text, columns=["1-3"]), WORDS)


BINARY = {
    "d.npy": saved(np.save, D),
    "zeros.npy": saved(np.save, np.tril(D)),
    "gaps.npz": saved(np.savez, np.where(~LOWER, D, np.nan)),
    "d.mtx": saved(scipy.io.mmwrite, scipy.sparse.coo_array(D), symmetry="symmetric"),
    "d.parquet": saved(pd.DataFrame(D, WORDS, WORDS).to_parquet),
    "d.xlsx": saved(pd.DataFrame(D, WORDS, WORDS).where(LOWER).to_excel),
}


@pytest.mark.parametrize("name", BINARY)
def test_any_format_may_hold_distances(read, name):
    assert_distances(read(BINARY[name], name))


@pytest.mark.parametrize("options", [{}, {"index": False}, {"index": False, "header": False}])
def test_whole_distances_are_not_taken_for_a_header_or_row_numbers(read, options):
    line = np.abs(np.subtract.outer(np.arange(12), np.arange(12)))
    assert_distances(read(pd.DataFrame(line).to_csv(**options)), expected=line)


@pytest.mark.parametrize("half", ["square", "strictly lower"])
def test_a_long_matrix(read, half):
    X = np.random.default_rng(0).normal(size=(420, 2))
    A, names = cdist(X, X).round(2), [f"{n:04}" for n in range(420)]
    frame = pd.DataFrame(A, names, names).where(np.tri(420, k=-1 if half != "square" else 420, dtype=bool))
    assert_distances(read(frame.to_csv()), names, A)


def test_symmetry_is_judged_by_the_digits_printed(read):
    A = D.round(2)
    A[1, 4] += 0.01
    assert read(pd.DataFrame(A).round(2).to_csv()).holds == "matrix"
    A = D.copy()
    A[1, 4] += 0.01
    assert "not symmetric" in read(pd.DataFrame(A).round(4).to_csv()).warnings[0]


@pytest.mark.parametrize(
    ("matrix", "holds", "warning"),
    [
        (D, "points", "--precomputed"),
        (np.exp(-D), None, "similarities"),
        (np.exp(-D), "matrix", "similarities"),
        (D * (1 + LOWER), None, "--precomputed"),
        (D * (D < 1.8), None, "--graph"),
        (D + np.eye(7) / 10, None, None),
        (np.tril(D + 1), None, None),
        (np.random.default_rng(0).normal(size=(7, 7)), None, None),
    ],
)
def test_other_squares_are_left_as_they_are(read, matrix, holds, warning):
    for content in (saved(np.save, matrix), pd.DataFrame(matrix, WORDS, WORDS).to_csv()):
        items = read(content, holds=holds)
        np.testing.assert_array_equal(items.values, matrix)
        assert items.holds == (holds or "points")
        assert [warning in text for text in items.warnings] == ([True] if warning else [])


@pytest.mark.parametrize("half", ["square", "lower"])
@pytest.mark.parametrize("flags", [{}, {"drop_missing": True}, {"holds": "points"}])
def test_no_advice_turns_a_matrix_with_a_gap_into_points(read, half, flags):
    frame = pd.DataFrame(D, WORDS, WORDS).where(HALVES[half])
    frame.iloc[4, 2] = frame.iloc[2, 4] = np.nan
    with pytest.raises(ValueError, match=r"lacks 2 values.*cedar|--precomputed") as caught:
        read(frame.to_csv(), **flags)
    assert "--drop-missing" not in str(caught.value)


def test_totals_and_a_failed_sample_do_not_hide_a_matrix(read):
    frame = pd.DataFrame(D, WORDS, WORDS)
    assert_distances(read(frame.to_csv() + f"Total,{','.join(map(str, D.sum(axis=0)))}"), WORDS)
    frame.loc["yew"] = frame["yew"] = np.nan
    assert_distances(read(frame.to_csv(), drop_missing=True), WORDS)


def test_a_mapped_matrix_is_judged_by_a_sample(tmp_path):
    x = np.random.default_rng(0).random(600)
    A = np.abs(x[:, None] - x)
    A[100:110] = np.nan  # A look at the whole would find these.
    np.save(tmp_path / "d.npy", A)
    items = read_items(tmp_path / "d.npy", Reading())
    assert (items.holds, type(items.values)) == ("matrix", np.memmap)
