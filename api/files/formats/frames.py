"""Excel workbooks and Parquet files, through pandas."""

import warnings
import zipfile
from typing import Any

import numpy as np
import pandas as pd

from sublra.files.cells.grid import build_table
from sublra.files.cells.numerals import TEXT, is_number
from sublra.files.cells.table import Table
from sublra.files.model import Reading, some
from sublra.files.source import Source, damaged, require_extra
from sublra.oracle.memory import require_memory

_REMEDY = "Save the columns that you need as .npy, which is memory-mapped."


def read_workbook(source: Source, reading: Reading) -> Table:
    """The sheet that `reading` names, or else the only one with data."""
    require_extra("openpyxl", "excel", "Reading .xlsx")
    with source.open() as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions, which we do not read.
        with damaged("workbook"):
            unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            require_memory(4 * unpacked, "Reading this workbook", _REMEDY)
            book = pd.ExcelFile(file, engine="openpyxl")
        sheets = [str(name) for name in book.sheet_names]
        if reading.sheet is not None and reading.sheet not in sheets:
            raise ValueError(f"--sheet: no sheet is called {reading.sheet!r}. The sheets are {some(sheets)}.")
        grids = {name: _sheet(book, name, reading) for name in (sheets if reading.sheet is None else [reading.sheet])}
    filled = [name for name, grid in grids.items() if any(map(any, grid))]
    candidates = [name for name in filled if any(any(map(is_number, row)) for row in grids[name])] or filled or [*grids]
    if len(filled) > 1 and len(candidates) > 1:
        raise ValueError(f"the sheets {some(map(repr, candidates))} all hold data. Choose one with --sheet.")
    table = build_table(enumerate(grids[candidates[0]], reading.skip + 1), reading, "row").trimmed()
    if len(grids) > 1:
        table.notes.insert(0, f"read the sheet {candidates[0]!r}.")
    return table


def _sheet(book: pd.ExcelFile, name: str, reading: Reading) -> list[list[str]]:
    """Its cells as text, without an empty margin on the left."""
    with damaged("workbook"):
        rows, columns = book.book[name].max_row or 0, book.book[name].max_column or 0
        require_memory(32 * rows * columns, f"Its sheet of {rows:,} × {columns:,} cells", _REMEDY)
        frame = pd.read_excel(book, name, header=None, dtype=object, na_filter=False)
    mark = reading.decimal or "."
    grid = [[_cell_text(cell, mark) for cell in row] for row in frame.to_numpy().tolist()[reading.skip :]]
    margin = min((next((place for place, cell in enumerate(row) if cell), len(row)) for row in grid), default=0)
    return [row[margin:] for row in grid]


def read_parquet(source: Source, reading: Reading) -> Table:
    require_extra("pyarrow", "parquet", "Reading Parquet")
    import pyarrow.parquet

    with source.open() as file, damaged("Parquet file"):
        parquet = pyarrow.parquet.ParquetFile(file)
        meta = parquet.metadata
        groups = [meta.row_group(group) for group in range(meta.num_row_groups)]
        stored = sum(group.column(c).num_values for group in groups for c in range(meta.num_columns))
        cells = max(stored, meta.num_rows * meta.num_columns)
        require_memory(24 * cells, f"Its {meta.num_rows:,} rows", _REMEDY)
        frame = parquet.read().to_pandas()
    return frame_table(frame)


def frame_table(frame: pd.DataFrame) -> Table:
    """An index that says more than a row's position becomes a column, and a column of vectors becomes many."""
    if frame.empty:
        raise ValueError("there are no rows of data. Check the export that made it.")
    names: list[str] = []
    columns: list[np.ndarray] = []
    for name, series in frame.items():
        first = series.iloc[0]
        if isinstance(first, np.ndarray) and first.dtype.kind in "biuf":
            vectors = _stack(series, len(first))
            names += [f"{name}[{place}]" for place in range(len(first))]
            columns += list(vectors.T)
        else:
            names.append(str(name))
            columns.append(_column(series))
    table = Table.of_columns(columns, names)
    if frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame))):
        table.index = len(columns)
        names.append(str(frame.index.name or "index"))
        columns.append(_column(pd.Series(frame.index.to_flat_index())))
    return table


def _stack(series: pd.Series, length: int) -> np.ndarray:
    vectors = np.full((len(series), length), np.nan)
    for row, vector in enumerate(series):
        if vector is not None:
            if len(vector) != length:
                raise ValueError(
                    f"row {row + 1}, column {series.name!r} holds {len(vector):,} numbers, and the first row "
                    f"{length:,}. Give every vector the same length."
                )
            vectors[row] = vector
    return vectors


def _column(series: pd.Series) -> np.ndarray:
    if series.dtype.kind in "biuf":
        return series.to_numpy(np.float64, na_value=np.nan) if series.hasnans else np.asarray(series.to_numpy())
    return np.array(["" if gap else str(cell) for cell, gap in zip(series, series.isna(), strict=True)], dtype=TEXT)


def _cell_text(cell: Any, mark: str) -> str:
    """A stored number gains a zero where it could pass for grouped thousands, as 1.234 could."""
    if isinstance(cell, float):
        text = repr(cell).replace(".", mark)
        return f"{text}0" if text[-4:-3] == mark and "e" not in text else text
    return str(cell)
