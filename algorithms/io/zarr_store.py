"""Named arrays in a Zarr store, which give the values that were there when it was opened, or an error.

Zarr reads a missing chunk as zeros, and looks a chunk up by its path each time. A lazy array would so follow
whatever later happens at that path. Here every chunk is written, and each read checks the files that it used.
"""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from sublra.oracle.compute.rows import map_rows
from sublra.oracle.compute.threads import available_threads


def write_store(path: Path, attributes: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Each chunk of a Dask array is written by the worker that holds it."""
    zarr, _ = _libraries()
    group = zarr.open_group(path, mode="w", zarr_format=3, attributes=attributes | {"arrays": list(arrays)})
    for name, array in arrays.items():
        # Compression saves a few percent of a factor, and would take most of the time.
        codecs = [*([] if array.dtype.kind == "f" else [zarr.codecs.ZstdCodec()]), zarr.codecs.Crc32cCodec()]
        create = partial(group.create_array, name, shape=array.shape, compressors=codecs)
        create = partial(create, config={"write_empty_chunks": True})
        if hasattr(array, "dask"):
            array = array.rechunk((max(array.chunks[0]), -1))  # Zarr wants chunks all of one size.
            stored = create(chunks=array.chunksize, dtype=array.dtype)
            map_rows(stored.__setitem__, array, threads=available_threads())
            if stored.nchunks_initialized < stored.nchunks:
                raise OSError(f"The workers could not write to {path.parent}. Save to a folder that they all share.")
        else:
            text = array.dtype.kind == "U"
            create(dtype=str if text else array.dtype)[...] = array.astype(object) if text else array


def read_store(path: str | os.PathLike[str], names: Collection[str], lazy: Collection[str]) -> dict[str, Any]:
    """The attributes, and those of the arrays `names` that the store has. The `lazy` ones are Dask arrays."""
    zarr, dask_array = _libraries()
    root = Path(os.path.realpath(path))  # It must mean the same after a change of folder, and on a worker.
    with _naming_damage(root):
        header = (root / "zarr.json").read_bytes()
        group = zarr.open_group(root, mode="r")
        contents = dict(group.attrs)
        written = contents.get("arrays") or [entry.name for entry in root.iterdir()]
        arrays = {name: _Pinned(root, header, group[name]) for name in names if name in written}
    for name, array in arrays.items():
        if None in array.stamps.values():
            raise ValueError(f"{path} is truncated: chunks of {name!r} are missing. Copy or save it again.")
        if name in lazy and array.ndim == 2:
            # A fresh name, or a cluster that still holds an earlier fit from this path would answer with that.
            options = {"name": False, "fancy": False, "meta": np.empty((0, 0), array.dtype)}
            contents[name] = dask_array.from_array(array, (array.grid[0], -1), **options)
        else:
            contents[name] = array[(slice(None),)]
    return contents


class _Pinned:
    """A Zarr array, with what its files were like when it was opened."""

    def __init__(self, root: Path, header: bytes, array: Any) -> None:
        self._root, self._header, self._array = root, header, array
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim
        self.grid = array.shards or array.chunks
        places = product(*(range(-(-size // step)) for size, step in zip(self.shape, self.grid, strict=True)))
        self.stamps = {place: self._stamp(place) for place in places}

    def __getitem__(self, key: tuple[Any, ...]) -> Any:
        try:
            with _naming_damage(self._root):
                return self._array[key]
        finally:
            # After the read, so that a change during it is seen. It is also the likelier cause of a failed one.
            self._require_unchanged(range(self.shape[0])[key[0]])

    def _require_unchanged(self, rows: range | int) -> None:
        ends = [rows] if isinstance(rows, int) else [*rows[:1], *rows[-1:]] or [0]
        low, high = min(ends) // self.grid[0], max(ends) // self.grid[0]
        try:
            header = (self._root / "zarr.json").read_bytes()
        except OSError as error:
            raise ValueError(
                f"The fit's store {self._root} is gone, or cannot be read from this machine ({error.strerror}). "
                "Put it back, in a folder that any workers share."
            ) from None
        used = (place for place in self.stamps if low <= place[0] <= high)
        if header != self._header or any(self._stamp(place) != self.stamps[place] for place in used):
            raise ValueError(
                f"The fit's store {self._root} was replaced or damaged after it was loaded. Load it again. "
                "A fit that must outlive its file can be saved as .npz, which is read at once."
            )

    def _stamp(self, place: tuple[int, ...]) -> tuple[int, int, int] | None:
        try:
            status = (self._root / self._array.path / self._array.metadata.encode_chunk_key(place)).stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns


@contextmanager
def _naming_damage(root: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, RuntimeError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{root} is damaged ({type(error).__name__}: {error}). Copy or save it again.") from error


def _libraries() -> tuple[Any, Any]:
    try:
        import dask.array
        import zarr.codecs
    except ImportError as error:
        raise ImportError("A .zarr fit needs zarr and dask. Install our dask extra, or use .npz.") from error
    return zarr, dask.array
