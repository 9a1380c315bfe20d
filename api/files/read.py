"""From a path to its items, whatever the format."""

from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np
import pandas as pd

from sublra.files.cells.decoding import read_text
from sublra.files.cells.delimited import read_delimited
from sublra.files.cells.table import Table
from sublra.files.formats import arrays, frames, strings
from sublra.files.formats.matrix_market import read_matrix_market
from sublra.files.meaning.array_items import refine
from sublra.files.meaning.edges import edge_items
from sublra.files.meaning.features import table_items
from sublra.files.model import Items, Reading
from sublra.files.source import Source

TEXT_FORMATS = ("table", "words", "fasta")

_DETECTED = Reading()
_ARRAYS = {"npy": arrays.read_npy, "npz": arrays.read_npz, "mtx": read_matrix_market}
_FRAMES = {"xlsx": frames.read_workbook, "parquet": frames.read_parquet}
_ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")


def read_items(path: Path, reading: Reading = _DETECTED) -> Items:
    """Raises a `ValueError` that starts with the path, for a file that is wrong or could be read in two ways."""
    try:
        items = _read(path, reading)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    if items.rows is not None and not reading.drop_missing and np.array_equal(items.rows, np.arange(len(items))):
        items.rows = None
    return items


def read_pair(first: Path, second: Path, reading: Reading) -> tuple[Items, Items]:
    """Two sets of items with the same columns: by name where both files have a header, and else by position."""
    one = read_items(first, reading)
    two = read_items(second, replace(reading, label=None, color=None, match=one.used if one.named else ()))
    if one.named != two.named and not isinstance(one.values, list):
        two.notes.append("only one of the files has a header, so their columns are matched by position.")
    return one, two


def read_metadata(path: Path, wanted: str, flag: str, items: Items) -> np.ndarray:
    """The column `wanted` of a second table, with a value for each of `items`."""
    reading = Reading(holds="strings", color=wanted, header=True, columns=[wanted])
    try:
        source = Source(path)
        kind = source.format()
        table = (
            _FRAMES[kind](source, reading) if kind in _FRAMES else read_delimited(read_text(source, None, []), reading)
        )
        (column,) = table.find([wanted], flag)
        if items.labels is None:
            raise ValueError("the items have no labels to match with its rows. Name them with --label.")
        labels = pd.Index(
            items.labels.astype(str).tolist() if items.labels.dtype.kind != "T" else items.labels.tolist()
        )
        keys = max(
            (pd.Index(table.text(c).tolist()) for c in range(len(table.columns))), key=lambda k: labels.isin(k).sum()
        )
        if not labels.isin(keys).all():
            raise ValueError(f"it has no row for {labels[~labels.isin(keys)][0]!r}. Add one.")
        rows = keys.get_indexer(labels)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    return (table.parsed(column, [column]) if table.kinds[column] == "numbers" else table.text(column))[rows]


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)


def _read(path: Path, reading: Reading) -> Items:
    if reading.format not in (None, *TEXT_FORMATS):
        raise ValueError(f"--format {reading.format} is unknown. Pass {', '.join(TEXT_FORMATS)}, or leave it out.")
    if reading.decimal not in (None, ".", ","):
        raise ValueError(f"--decimal {reading.decimal!r} is not a decimal mark. Pass '.' or ','.")
    if not path.exists():
        neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        guess = "".join(f" Did you mean {name}?" for name in get_close_matches(path.name, neighbours, 1, 0.8))
        raise ValueError(f"no such file.{guess or ' Check the path.'}")
    if path.is_dir():
        if not is_zarr(path):
            raise ValueError("this is a folder, and not a Zarr store. Name a file.")
        return refine(arrays.read_zarr(path, reading), reading)
    source = Source(path)
    kind = "text" if reading.format else source.format()
    if kind in _ARRAYS:
        return refine(_ARRAYS[kind](source, reading), reading)
    if kind in _FRAMES:
        return _from_table(_FRAMES[kind](source, reading), reading)
    notes: list[str] = []
    text = read_text(source, reading.encoding, notes)
    kind = reading.format or _text_format(text, source.suffix, reading)
    if kind == "table":
        table = read_delimited(text, reading)
        del text
        items = _from_table(table, reading)
    elif reading.columns or reading.label or reading.color:
        raise ValueError("it has no columns for --columns, --label or --color to choose. Leave those out.")
    else:
        items = (strings.read_fasta if kind == "fasta" else strings.read_words)(text, reading)
    items.notes[:0] = notes
    return items


def _from_table(table: Table, reading: Reading) -> Items:
    return (edge_items if reading.holds == "graph" else table_items)(table, reading)


def _text_format(text: str, suffix: str, reading: Reading) -> str:
    if reading.holds in ("graph", "matrix") or suffix in (".csv", ".tsv"):
        return "table"
    if strings.looks_like_fasta(text):
        return "fasta"
    if reading.columns or reading.sep or reading.label or reading.color:
        return "table"
    return "words" if reading.holds == "strings" or strings.looks_like_words(text) else "table"
