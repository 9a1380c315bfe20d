"""Columns that name their rows, and measure nothing."""

import re

import numpy as np
import pandas as pd

from sublra.files.cells.table import Table, fold, is_blank

_ROW_NUMBERS = re.compile(r"|unnamed: \d+|#|id|idx|index|level 0|no\.?|nr\.?|row( ?(id|number|name|names))?")
_PERSON = "subject|patient|participant|respondent"
_THING = f"{_PERSON}|sample|specimen|plot|site|station|record|case|row|obs|serial|item|user|customer|account|order"
#: Names of a column whose integers identify something even where they repeat, as a subject's do over several visits.
_SURE = re.compile(
    rf"(.* )?(ids?|identifier|[gu]?uid|accession|barcode|zip ?code|post(al)? ?code)( ?\d+| no| number| code)?|id .*"
    rf"|({_THING}) ?(id|no|nr|num|number|code|key|index|idx|name)|{_PERSON}|zip"
)
#: Names under which they must also be distinct. Many a word ends in "id" by chance.
_LIKELY = re.compile(
    rf"{_THING}|key|code|(.* )?(nr|idx|name)|.+ no|(?!.*(ac|lip|hum|val|sol|u|gr|a|o|rap|ph|cov)id$)\w{{3,}}id"
)
_PADDED = re.compile(r"0\d+")
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|[\W_]+")


def _named(table: Table, column: int, pattern: re.Pattern[str]) -> bool:
    """Whether the column's name fits, spelt as SampleID, sample_id, sample.id, I.D. or Sample #."""
    if table.names is None:
        return False
    words = " ".join(_WORD_BREAK.sub(" ", re.sub(r"(?<=.)#", " no", table.names[column])).lower().split())
    return bool(
        pattern.fullmatch(fold(table.names[column]) if pattern is _ROW_NUMBERS else re.sub(r"\bi d\b", "id", words))
    )


def is_whole(values: np.ndarray) -> bool:
    return bool((np.isfinite(values) & (values == np.round(values))).all())


def is_distinct(cells: np.ndarray) -> bool:
    return all(len(set(part.tolist())) == len(part) for part in (cells[:100], cells))


def may_identify(table: Table, column: int) -> bool:
    """Whether its name or its leading zeros are those of an identifier, so that its spelling must be kept."""
    named = any(_named(table, column, name) for name in (_ROW_NUMBERS, _SURE, _LIKELY))
    return named or (
        table.columns[column].dtype.kind == "T" and any(map(_PADDED.fullmatch, table.columns[column][:400]))
    )


def numbers_rows(table: Table, column: int, *, by_name_only: bool = False) -> bool:
    """Whether it counts up one by one, or holds distinct integers under a name such as 'id' or none."""
    named = _named(table, column, _ROW_NUMBERS)
    if table.kinds[column] != "numbers" or (by_name_only and not named):
        return False
    if not is_whole(np.nan_to_num((values := table.parsed(column))[:100])):
        return False
    kept = ~(np.isnan(values) & is_blank(table.columns[-1]))  # A short row is left blank.
    values, steps = values[kept], np.diff(values[kept])
    counting = len(values) > 2 and ((steps == 1).all() or (steps == np.diff(table.rows[kept])).all())
    return is_whole(values) and bool(pd.Index(values).is_unique if named else counting)


def identifies(table: Table, column: int) -> bool:
    """Whether a column, wherever it stands, holds identifiers. A yes or no, as under has_id, is a measurement."""
    if table.kinds[column] == "text" and (column == 0 or len(table.rows) >= 20):  # Names need no header to show.
        if re.match(r"\d{4}-\d\d-", str(table.columns[column][0])):
            return False
    elif not may_identify(table, column) or (table.names and table.names[column] == "NO"):  # Nitric oxide.
        return False
    cells, sure = table.columns[column], _named(table, column, _SURE)
    cells = cells[~is_blank(cells)]
    distinct = len(set(cells.tolist()))
    if table.kinds[column] == "numbers" and not is_whole(np.nan_to_num(table.parsed(column))):
        return sure and distinct == len(cells) and bool(re.match(_THING, fold(table.name(column)).lstrip("#")))
    return distinct == len(cells) > len(table.rows) / 2 or (sure and distinct > 2)
