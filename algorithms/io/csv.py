"""CSV output: numbers at full precision, and labels that a spreadsheet keeps as text."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from numbers import Number
from os import PathLike
from typing import Any

import numpy as np

from sublra.algorithms.io.atomic import replacing

_CHUNK_ROWS = 1 << 14
#: A spreadsheet runs a cell that starts like a formula, and drops a leading apostrophe.
_FORMULA = r"\s*[=+\-@＝＋－＠']|[\t\r\n]"
#: It also rewrites what looks like a number, a date, a time or a truth value: 007, 1E5, 3/4, SEPT2, TRUE.
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_CONVERTED = rf"(?=.*\d)[\d\s.,:/%$€£()+\-]*(?:(?:e|t|{_MONTH})[\d\s.,:/+\-]*)?(?:[ap]m)?\Z|\s*(?:true|false)\s*\Z"
_UNSAFE = re.compile(f"{_FORMULA}|{_CONVERTED}", re.IGNORECASE)
#: Whole numbers short enough to be shown, and saved again, digit for digit.
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,10}")


def spreadsheet_text(label: Any) -> str:
    """`label` as a CSV cell, behind an apostrophe if a spreadsheet would run it or rewrite it.

    Removing one leading apostrophe, wherever there is one, gives the labels back.
    """
    text = str(label)
    if _PLAIN_INTEGER.fullmatch(text) or (isinstance(label, Number) and "." in text):
        return text
    return f"'{text}" if _UNSAFE.match(text) else text


def write_csv(
    path: str | PathLike[str],
    values: Any,
    columns: Sequence[str],
    labels: Iterable[Any] | None = None,
    *,
    rows: Iterable[int] | None = None,
) -> None:
    """Write the 2-D `values` under the header `columns`, atomically.

    `rows`, the positions of these rows in the input, and `labels` each become a leading column if given.
    """
    keys = {
        name: list(map(spreadsheet_text, key)) for name, key in (("row", rows), ("label", labels)) if key is not None
    }
    for name, key in keys.items():
        if len(key) != len(values):
            raise ValueError(f"There are {len(key):,} {name}s for {len(values):,} rows. Pass one for each row.")
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    encoding = "utf-8" if all(map(str.isascii, chain(columns, *keys.values()))) else "utf-8-sig"
    with replacing(path) as temporary, open(temporary, "w", newline="", encoding=encoding) as file:
        writer = csv.writer(file)
        writer.writerow([*keys, *map(spreadsheet_text, columns)])
        for start in range(0, len(values), _CHUNK_ROWS):
            span = slice(start, start + _CHUNK_ROWS)
            numbers = np.asarray(values[span]).T.tolist()
            writer.writerows(zip(*(key[span] for key in keys.values()), *numbers, strict=True))
