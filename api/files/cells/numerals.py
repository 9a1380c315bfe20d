"""Numbers as people write them: either decimal mark, grouped thousands, and the usual words for a missing value."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from sublra.files.model import quote

TEXT = np.dtypes.StringDType()
MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "\\n", "?", "-", "–", "."})

_WORDS = {"true": 1.0, "false": 0.0, "inf": np.inf, "+inf": np.inf, "-inf": -np.inf}
_WORDS |= {"infinity": np.inf, "+infinity": np.inf, "-infinity": -np.inf}
_SPACES = " \xa0\u2009\u202f'’"
_NARROW = str.maketrans("＋－．，", "+-.,")
_OTHER = {".": ",", ",": "."}
_FORMS = {
    mark: re.compile(
        rf"[+\-−]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+\-−]?\d+)?"  # 1234.5 or .5e3
        rf"|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+(?:[{mark}]\d*)?)"  # 1,234.5
    )
    for mark, group in _OTHER.items()
}
_TO_PYTHON = {
    mark: str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(group + _SPACES)) for mark, group in _OTHER.items()
}
#: A sum of money, a percentage, a bound, or an accountant's negative: meant as a number, but not safe to guess.
_DRESSED = re.compile(r"[-−(<>~≤≥$€£¥\s]*[\d.,]*\d[-)%$€£¥\s]*")
_EVIDENCE = 1000


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    """Under either decimal mark."""
    cell = cell if cell.isascii() else cell.translate(_NARROW)
    return bool(_FORMS["."].fullmatch(cell) or _FORMS[","].fullmatch(cell)) or cell.lower() in _WORDS


def is_meant_as_number(cell: str) -> bool:
    return is_number(cell) or bool(_DRESSED.fullmatch(cell) and is_number(cell.strip("-−()<>~≤≥%$€£¥ \xa0")))


def number(cell: str, mark: str) -> float:
    """The cell's value under a decimal mark, or NaN."""
    cell = cell if cell.isascii() else cell.translate(_NARROW)
    if _FORMS[mark].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[mark]))
    return _WORDS.get(cell.lower(), np.nan)


def parse(cells: np.ndarray, mark: str) -> np.ndarray:
    """A column of text as float64, with NaN for each cell that is not a number."""
    # Python's own syntax is far quicker to read. It takes 1_000 for a number, and we do not.
    if not any(holding(cells, sign).any() for sign in ("_" if mark == "." else "_.")):
        with suppress(ValueError), np.errstate(over="ignore"):
            plain = cells if mark == "." else np.strings.replace(cells, ",", ".")
            return np.where(cells == "", "nan", plain).astype(np.float64)
    codes, distinct = pd.factorize(cells.astype(object))
    return np.array([number(cell, mark) for cell in distinct])[codes]


def decimal_mark(columns: Iterable[np.ndarray], usual: str | None) -> str | None:
    """The mark that most cells can only be read with.

    Where no cell settles it, 1.234 is a fraction if the point is `usual` in such a file, and 1,234 is refused.
    Where no cell has a mark at all, the answer is `usual`.
    """
    votes: Counter[str] = Counter()
    doubtful: dict[str, str] = {}
    for cells in columns:
        for cell in cells[holding(cells, ".") | holding(cells, ",")][:_EVIDENCE].tolist():
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks:
                doubtful.setdefault("," if "," in cell else ".", cell)
        if votes.total() >= 10 * _EVIDENCE:
            break
    if votes:
        return max(".,", key=votes.__getitem__)
    for mark, cell in doubtful.items():
        if mark != usual:
            raise ValueError(
                f"{quote(cell)} could be {number(cell, mark):g} or {number(cell, _OTHER[mark]):.0f}, and no other "
                f"cell settles it. Pass --decimal '{mark}' for the first, or --decimal '{_OTHER[mark]}'."
            )
    return usual


def holding(cells: np.ndarray, sign: str) -> np.ndarray:
    return np.strings.find(cells, sign) >= 0
