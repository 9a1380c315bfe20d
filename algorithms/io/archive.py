"""Saved fits: named arrays in a plain `.npz` or a Zarr store, with a format version and no pickles."""

import json
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any, TypeVar

import numpy as np

from sublra.algorithms.io.atomic import FORMAT, is_saved_store, replacing
from sublra.algorithms.io.zarr_store import read_store, write_store
from sublra.oracle.memory import require_memory

T = TypeVar("T")

FORMAT_VERSION = 1
SAVED_FACTS = ("method", "queries", "phases", "notes")
#: The first release saved none of these.
OPTIONAL_FACTS = ("metric", "squared")
_ARRAYS = ("left", "right", "signs", "landmarks", "extension", "labels")


def write_archive(path: str | os.PathLike[str], facts: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Write facts that JSON can hold, and the arrays that are not `None`, atomically."""
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "metadata": json.dumps(facts, default=int)}
    arrays = {name: array for name, array in arrays.items() if array is not None}
    with replacing(path) as temporary:
        if Path(path).suffix.lower() == ".zarr":
            write_store(temporary, header, arrays)
        else:
            require_memory(sum(array.nbytes for array in arrays.values()), "A .npz of this fit", "Save it as .zarr.")
            contents: dict[str, Any] = {name: np.asarray(value) for name, value in (header | arrays).items()}
            with temporary.open("wb") as file:
                np.savez(file, **contents)


def plain_labels(labels: Any, rows: int) -> Any:
    """The labels as integers or as text, which need no pickle."""
    if labels is None:
        return None
    if len(labels) != rows:
        raise ValueError(f"There are {len(labels):,} labels for {rows:,} rows. Pass one for each row.")
    if getattr(getattr(labels, "dtype", None), "kind", "O") in "iu" or all(type(x) is int for x in labels):
        whole = np.asarray(labels)
        if whole.dtype.kind in "iu":
            return whole
    return np.array([str(label) for label in labels])


def _contents(path: str | os.PathLike[str]) -> dict[str, Any]:
    if Path(path).is_dir():
        if not is_saved_store(Path(path)):
            raise ValueError(f"{path} is a folder, and not a fit saved by sublra. Check the path.")
        return read_store(path, _ARRAYS, lazy=("left", "right"))
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise ValueError(f"{path} is not a fit saved by sublra: it is empty, or no .npz archive. Check the path.")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                ours = "format" in archive and str(archive["format"]) == FORMAT
                contents = dict(archive) if ours else {}
        except (zipfile.BadZipFile, zlib.error, TokenError, EOFError, OSError, ValueError, RuntimeError) as error:
            raise ValueError(f"{path} is truncated or damaged ({error}). Copy or save it again.") from error
        except MemoryError as error:
            raise ValueError(f"{path} is damaged, or too large for this machine ({error}).") from error
    if not ours:
        raise ValueError(f"{path} is not a fit saved by sublra: it has no format mark. Open other data with np.load.")
    return contents


def read_archive(path: str | os.PathLike[str], restore: Callable[[Mapping[str, Any], Mapping[str, Any]], T]) -> T:
    """`restore(facts, arrays)` of a saved file. What that cannot make sense of is reported as damage."""
    saved = _contents(path)
    try:
        version = int(saved["format_version"])
        if version <= FORMAT_VERSION:
            return restore(json.loads(str(saved["metadata"])), saved)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({type(error).__name__}: {error}). Copy or save it again.") from error
    raise ValueError(
        f"{path} has format version {version}, newer than this release's {FORMAT_VERSION}. Upgrade sublra."
    )
