"""From a path to its items, whatever the format."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

import numpy as np

from sublra.files.cells.decoding import estimate_counts, lines, read_start, read_text
from sublra.files.cells.delimited import read_delimited, read_long
from sublra.files.cells.table import Table
from sublra.files.formats import arrays, declared, frames, ragged, strings
from sublra.files.formats.matrix_market import read_matrix_market
from sublra.files.meaning.decide import interpret
from sublra.files.model import Items, Reading
from sublra.files.source import Bytes, Source
from sublra.oracle.memory import require_memory

_DETECTED = Reading()
_ARRAYS = {"npy": arrays.read_npy, "npz": arrays.read_npz, "mtx": read_matrix_market}
_FRAMES = {"xlsx": frames.read_workbook, "parquet": frames.read_parquet}
_TABLES = {"table": read_delimited, "arff": declared.read_arff, "shared": declared.read_shared}
#: Formats that hold their items one after another, and leave nothing to decide.
_LISTS = {"words": strings.read_words, "fasta": strings.read_fasta, "fastq": strings.read_fastq}
_LISTS |= {"smi": strings.read_smiles, "ts": declared.read_ts}
#: How they start, below any comments.
_STARTS = {
    "arff": r"(?s).*^@relation\s.*^@attribute\s",
    "ts": r"(?s).*^@(problemname|timestamps|univariate|classlabel|targetlabel)\s.*^@data$",
    "shared": r'(?s).*^"?label\W+group\W+num ?[a-z]+\W',
    "fastq": r"@.*\n([a-z*.-]+\n)+\+",
    "fasta": r"(;.*\n)*>",
}
_ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")


def read_items(path: Path, reading: Reading = _DETECTED) -> Items:
    """Raises a `ValueError` that starts with the path, for a file that is wrong or could be read in two ways."""
    with naming(path):
        items, listed = read_content(path, reading)
        items = items if listed and isinstance(items, Items) else interpret(items, reading)
    if items.rows is not None and not reading.drop_missing and np.array_equal(items.rows, np.arange(len(items))):
        items.rows = None
    return items


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the path before the message of an error."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    except MemoryError as error:
        raise ValueError(f"{path}: it does not fit in the memory that is allowed. Raise the limit.") from error


def read_pair(first: Path, second: Path, reading: Reading) -> tuple[Items, Items]:
    """Two sets of items with the same columns: by name where both files have a header, and else by position."""
    one = read_items(first, reading)
    two = read_items(second, replace(reading, label=None, also={}, match=one.used if one.named else ()))
    if one.named != two.named and not isinstance(one.values, list):
        two.notes.append("only one of the files has a header, so their columns are matched by position.")
    return one, two


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)


def read_content(path: Path, reading: Reading) -> tuple[Table | Items, bool]:
    """The file's cells, array or list, and whether it is a list."""
    if reading.format not in (None, *(known := [*_TABLES, *_LISTS])):
        raise ValueError(f"--format {reading.format} is unknown. Pass {', '.join(known)}, or leave it out.")
    if reading.decimal not in (None, ".", ","):
        raise ValueError(f"--decimal {reading.decimal!r} is not a decimal mark. Pass '.' or ','.")
    if not path.exists():
        neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        guess = "".join(f" Did you mean {name}?" for name in get_close_matches(path.name, neighbours, 1, 0.8))
        raise ValueError(f"no such file.{guess or ' Check the path.'}")
    if path.is_dir():
        if not is_zarr(path):
            raise ValueError("this is a folder, and not a Zarr store. Name a file.")
        return arrays.read_zarr(path, reading), False
    source = Source(path)
    kind, suffix = "text" if reading.format else source.format(), source.suffix
    if kind != "text":
        return (_ARRAYS[kind](source, reading) if kind in _ARRAYS else _FRAMES[kind](source, reading)), False
    if table := _read_plain(source, reading):
        return table, False
    notes: list[str] = []
    text = read_text(source, reading.encoding, notes)
    del source
    kind = reading.format or _text_format(text, suffix, reading)
    content = _read_list(text, kind, reading) if kind in _LISTS else _read_table(text, kind, suffix, reading)
    content.notes[:0] = notes
    return content, kind in _LISTS


def _read_plain(source: Source, reading: Reading) -> Table | None:
    """A large table in UTF-8 goes to the parser as it is. Anything else is decoded first."""
    start = None if reading.encoding or reading.holds == "series" else read_start(data := source.content())
    if start is None or (reading.format or _text_format(start, source.suffix, reading)) != "table":
        return None
    _require_cells(data)
    return None if ragged.read_ragged(start, reading) else read_long(start, data, reading)


def _require_cells(text: str | Bytes) -> None:
    counts = estimate_counts(text)
    rows, spaces = counts.pop("\n"), counts.pop(" ")
    cells = rows + max(min(spaces, len(text) // 8), *counts.values())
    require_memory(24 * max(cells, 3 * rows), f"About {cells:,} cells", "Save them as .npy, which is memory-mapped.")


def _read_table(text: str, kind: str, suffix: str, reading: Reading) -> Table:
    _require_cells(text)
    table = None
    if kind == "table" and reading.holds not in ("strings", "graph"):
        table = ragged.read_phylip(text, reading)
        if (
            not table
            and suffix in (".phy", ".phylip", ".dist")
            and not reading.skip
            and re.match(r"\s*\d+\s*\n(.*\n){0,2}.*\S[ \t]+\S", text)
        ):
            raise ValueError("its first line is not followed by that many rows of PHYLIP distances. Check the export.")
        table = table or ragged.read_ragged(text, reading)
    return table or _TABLES[kind](text, reading)


def _read_list(text: str, kind: str, reading: Reading) -> Items:
    rows = estimate_counts(text)["\n"]
    require_memory(200 * rows + 4 * len(text), f"About {rows:,} lines", "Split the file, or take a sample of it.")
    asked = [flag for flag, name in reading.aside.items() if (kind, name.lower()) != ("ts", "class")]
    for flag in [*asked, *["--columns"] * bool(reading.columns), *["--transpose"] * bool(reading.transpose)]:
        raise ValueError(f"it has no columns for {flag} to choose{', but for its class' * (kind == 'ts')}.")
    items = _LISTS[kind](text, reading)
    return replace(items, also={} if items.labels is None else dict.fromkeys(reading.also, items.labels))


def _text_format(text: str, suffix: str, reading: Reading) -> str:
    filled = (line.strip()[:200] for line in lines(text, reading.skip) if line.strip() and line[0] not in "#%")
    head = "".join(f"{line}\n" for line in islice(filled, 100))
    kind = next((kind for kind, start in _STARTS.items() if re.match(start, head, re.IGNORECASE | re.MULTILINE)), None)
    if kind in _TABLES:
        return kind
    if reading.holds in ("graph", "matrix") or (suffix in (".csv", ".tsv") and kind in (None, "fasta")):
        return "table"
    if kind or reading.columns or reading.sep or reading.aside:
        return kind or "table"
    if suffix in (".smi", ".smiles", ".ism", ".fastq", ".fq"):
        return "fastq" if suffix.endswith("q") else "smi"
    return (
        "words"
        if reading.holds == "strings" or (reading.holds != "records" and strings.looks_like_words(text))
        else "table"
    )
