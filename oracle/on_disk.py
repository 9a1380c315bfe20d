"""A matrix that is not in memory: a Zarr, HDF5, netCDF or Dask array, read a tile at a time."""

from collections.abc import Callable, Iterator
from copy import copy
from itertools import product
from math import isqrt, prod
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sublra.metrics.items import dense, is_remote
from sublra.oracle.compute.progress import advance
from sublra.oracle.indexing import Array, Index, Positions, compose, positions, spans
from sublra.oracle.source import CHUNK_ENTRIES, Restricted, Source, Traits, check_finite

T = TypeVar("T")

#: Small chunks are read together, in tiles of about this many entries.
_TILE_ENTRIES = 1 << 18
#: A submatrix that will be read many times is held if it has at most these entries, and this share of the matrix.
_HELD_ENTRIES, _HELD_SHARE = 1 << 26, 1 / 8


def is_on_disk(A: Any) -> bool:
    """Whether it is an array that can be sliced without being loaded. Each library has its word for chunks."""
    if hasattr(A, "_in_memory"):  # xarray's arrays may be either.
        return not A._in_memory
    return hasattr(A, "shape") and any(hasattr(A, word) for word in ("chunks", "chunking", "chunkshape"))


class OnDisk(Source):
    """Each read visits the tiles that hold some of its entries, once each, and keeps only those entries."""

    def __init__(self, array: Any, traits: Traits) -> None:
        super().__init__((int(array.shape[0]), int(array.shape[1])), traits)
        self._tiles = _DaskTiles(array) if is_remote(array) else _Tiles(array)
        self._array, self._flipped = self._tiles.array, False

    def block(self, i: Index, j: Index) -> Array:
        return self.checked(self.unchecked(i, j), i, j)

    def unchecked(self, i: Index, j: Index) -> Array:
        i, j = (positions(j), positions(i)) if self._flipped else (positions(i), positions(j))
        tiles = product(_groups(self._tiles.holding(0, i)), _groups(self._tiles.holding(1, j)))
        places = [np.ix_(rows, cols) for rows, cols in tiles]
        block = np.empty((len(i), len(j)))
        for at, values in zip(places, self._tiles.read([(i[rows], j[cols]) for rows, cols in places]), strict=True):
            block[at] = values
        return block.T if self._flipped else block

    def checked(self, values: Array, i: Index, j: Index) -> Array:
        advance(values.size)
        check_finite(*((values.T, j, i) if self._flipped else (values, i, j)), "The matrix")
        return values

    def entries(self, i: Positions, j: Positions) -> Array:
        rows, cols = (j, i) if self._flipped else (i, j)
        places = _groups(self._tiles.holding(0, rows) * len(self._tiles.edges[1]) + self._tiles.holding(1, cols))
        values = np.empty(len(i))
        for at, part in zip(places, self._tiles.read([(rows[at], cols[at]) for at in places]), strict=True):
            values[at] = part
        return self.checked(values, i, j)

    def sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T], *, portable: bool = False) -> list[T]:
        # Visits see the chunks that they would in memory. Those are read several at a time where a tile is taller.
        chunks, results = spans(len(i), CHUNK_ENTRIES // len(j)), []
        tallest = int(np.diff(self._tiles.edges[self._flipped]).max())
        for group in spans(len(chunks), min(8, -(-tallest // chunks[0].stop))):
            start, stop = chunks[group][0].start, chunks[group][-1].stop
            slab = self.block(i[start:stop], j)
            results += [visit(span, slab[span.start - start : span.stop - start]) for span in chunks[group]]
        return results

    def transpose(self) -> Source:
        mirror = copy(self)
        mirror.shape, mirror._flipped = self.shape[::-1], not self._flipped
        return mirror

    def restrict(self, i: Index, j: Index) -> Source:
        small = len(i) * len(j) <= min(_HELD_ENTRIES, _HELD_SHARE * prod(self.shape))
        return (_Held if small else Restricted)(self, i, j)


class _Held(Restricted):
    """Scattered rows and columns touch nearly every tile, so each read of them would be a pass over the file."""

    source: OnDisk

    def __init__(self, source: OnDisk, i: Index, j: Index) -> None:
        super().__init__(source, i, j)
        self._values = source.unchecked(i, j)

    def block(self, i: Index, j: Index) -> Array:
        values = self._values[np.ix_(positions(i), positions(j))]
        return self.source.checked(values, compose(self.i, i), compose(self.j, j))

    def entries(self, i: Positions, j: Positions) -> Array:
        return self.source.checked(self._values[i, j], compose(self.i, i), compose(self.j, j))


class _Tiles:
    """An array that takes two slices. Its tiles are whole numbers of its chunks."""

    def __init__(self, array: Any) -> None:
        self.array, self._files = _anchored(array)
        self._stamps = _stamps(self._files)
        chunk = _chunk_shape(array)
        times = max(1, isqrt(_TILE_ENTRIES // prod(chunk)))
        self.edges = [np.r_[0 : size : times * step, size] for size, step in zip(array.shape, chunk, strict=True)]

    def holding(self, axis: int, index: Positions) -> Positions:
        """The tile along an axis in which each index lies."""
        return np.searchsorted(self.edges[axis], index, side="right") - 1

    def read(self, keys: list[tuple[Any, Any]]) -> Iterator[Any]:
        """`A[rows, cols]` for pairs of index arrays, each pair within one tile."""
        for rows, cols in keys:
            top, left = int(rows.min()), int(cols.min())
            box = self.array[top : int(rows.max()) + 1, left : int(cols.max()) + 1]
            if _stamps(self._files) != self._stamps:  # Zarr would go on, and read the missing chunks as zeros.
                raise ValueError(
                    f"The store {self._files[0].parent} was changed or removed while it was in use. "
                    "Open it again, and make a new oracle."
                )
            yield _pick(box, rows - top, cols - left)


class _DaskTiles(_Tiles):
    """A Dask array. Entries are picked where its chunks lie."""

    def __init__(self, array: Any) -> None:
        self.array, self._chunks = array, array.to_delayed()
        self.edges = [np.cumsum([0, *sizes]) for sizes in array.chunks]

    def read(self, keys: list[tuple[Any, Any]]) -> Iterator[Any]:
        from sublra.oracle.compute.dask_jobs import Job

        job, tasks = Job(), []
        for rows, cols in keys:
            r, c = self.holding(0, rows.flat[0]), self.holding(1, cols.flat[0])
            tasks.append(job.task("tile", _pick, self._chunks[r, c], rows - self.edges[0][r], cols - self.edges[1][c]))
        return iter(job.compute(tasks))


def _pick(tile: Any, rows: Any, cols: Any) -> Any:
    """A masked entry, which is how netCDF gives a gap, becomes NaN, and so is refused by its place."""
    values = np.asanyarray(dense(tile))[rows, cols]
    return np.ma.filled(values.astype(np.float64, copy=False), np.nan)


def _groups(keys: Positions) -> list[Positions]:
    """The places of each distinct key."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def _chunk_shape(array: Any) -> tuple[int, ...]:
    """The shape of the pieces in which it is stored, or (1, 1) where any box can be read."""
    shape: Any
    for shape in (
        getattr(array, "chunks", None),
        getattr(array, "chunkshape", None),
        getattr(array, "chunking", tuple)(),
        getattr(array, "encoding", {}).get("chunks"),
        getattr(array, "encoding", {}).get("chunksizes"),
    ):
        if isinstance(shape, tuple | list) and len(shape) == 2 and all(map(np.isscalar, shape)):
            return tuple(map(int, shape))
    return 1, 1


def _anchored(array: Any) -> tuple[Any, list[Path]]:
    """A Zarr array in a folder, opened again by its absolute path, with the files that describe it."""
    root = getattr(getattr(array, "store", None), "root", None)
    if not isinstance(root, Path):
        return array, []
    import zarr

    folder = (root / array.path).resolve()
    return zarr.open_array(folder, mode="r"), [folder / "zarr.json", folder / ".zarray"]


def _stamps(files: list[Path]) -> list[tuple[int, int]]:
    return [(status.st_ino, status.st_mtime_ns) for status in (file.stat() for file in files if file.exists())]
