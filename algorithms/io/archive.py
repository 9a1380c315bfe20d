"""Saved fits: named arrays in a plain `.npz` or a Zarr store, with a format version and no pickles."""

import json
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import Any, TypeVar

import numpy as np

from sublra.algorithms.io.atomic import FORMAT, is_saved_store, replacing
from sublra.oracle.memory import require_memory

T = TypeVar("T")

FORMAT_VERSION = 1
_ARRAYS = ("left", "right", "signs", "landmarks", "extension", "labels")


def write_archive(path: str | os.PathLike[str], facts: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Write facts that JSON can hold, and the arrays that are not `None`, atomically."""
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "metadata": json.dumps(facts, default=int)}
    arrays = {name: array for name, array in arrays.items() if array is not None}
    with replacing(path) as temporary:
        if Path(path).suffix.lower() == ".zarr":
            _write_store(temporary, header, arrays)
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


def _write_store(path: Path, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    zarr, dask_array = _zarr()
    group = zarr.open_group(path, mode="w", zarr_format=3, attributes=header)
    # Zarr reads a missing chunk as zeros, so every chunk is written, and a missing one means damage.
    create = partial(group.create_array, config={"write_empty_chunks": True})
    for name, array in arrays.items():
        if hasattr(array, "dask"):
            # Each worker writes its own chunks, which Zarr wants all of one size.
            array = array.rechunk((max(array.chunks[0]), -1))
            stored = create(name, shape=array.shape, chunks=array.chunksize, dtype=array.dtype)
            dask_array.store(array, stored, lock=False)
            if stored.nchunks_initialized < stored.nchunks:
                raise OSError(f"The workers could not write to {path.parent}. Save to a folder that they all share.")
        else:
            text = array.dtype.kind == "U"
            stored = create(name, shape=array.shape, dtype=str if text else array.dtype)
            stored[...] = array.astype(object) if text else array


def _zarr() -> tuple[Any, Any]:
    try:
        import dask.array
        import zarr
    except ImportError as error:
        raise ImportError("A .zarr fit needs zarr and dask. Install our dask extra, or use .npz.") from error
    return zarr, dask.array


def _contents(path: str | os.PathLike[str]) -> dict[str, Any]:
    if Path(path).is_dir():
        if not is_saved_store(Path(path)):
            raise ValueError(f"{path} is a folder, and not a fit saved by sublra. Check the path.")
        zarr, dask_array = _zarr()
        group = zarr.open_group(path, mode="r")
        stored = {name: array for name, array in group.arrays() if name in _ARRAYS}
        if holed := [name for name, array in stored.items() if array.nchunks_initialized < array.nchunks]:
            raise ValueError(f"{path} is truncated: chunks of {holed[0]!r} are missing. Copy or save it again.")
        arrays = {
            name: dask_array.from_zarr(array).rechunk({1: -1}) if name in ("left", "right") else array[...]
            for name, array in stored.items()
        }
        return dict(group.attrs) | arrays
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
