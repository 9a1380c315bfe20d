"""NumPy's and scipy's files, and Zarr. Every header is checked before it is believed."""

import zipfile
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np

from sublra.files.model import Items, Reading, some
from sublra.files.source import Source, damaged, require_content, require_extra
from sublra.oracle.memory import require_memory

_REMEDY = "Save it as a plain .npy, which is memory-mapped."


def read_npy(source: Source, reading: Reading) -> Items:
    with source.open() as file:
        _, size = _header(file, source.size)
        file.seek(0)
        with damaged(".npy file"):
            return Items(np.load(source.path, mmap_mode="r") if source.on_disk and size else np.load(file))


def read_npz(source: Source, reading: Reading) -> Items:
    """A sparse matrix, the array that `key` names, or the only 2-D one. Labels and colours may be arrays too."""
    with source.open() as file, zipfile.ZipFile(file) as archive:
        members = {m.filename.removesuffix(".npy"): m for m in archive.infolist() if m.filename.endswith(".npy")}

        def load(name: str) -> np.ndarray:
            with damaged(".npz file"):
                stream = archive.open(members[name])
            with stream:
                shape, size = _header(stream, members[name].file_size)
                require_memory(size, f"Its array {name!r} of shape {shape}", _REMEDY)
                stream.seek(0)
                with damaged(".npz file"):
                    return np.lib.format.read_array(stream)

        if reading.key is None and {"format", "shape", "data"} <= members.keys():
            for name in members:
                load(name)
            file.seek(0)
            items = Items(_load_sparse(file, load("shape")))
        else:
            with damaged(".npz file"):
                shapes = {name: _declared(archive.open(member))[0] for name, member in members.items()}
            items = Items(load(key := _choose(shapes, reading.key)))
            items.notes += [f"read the array {key!r}."] if len(shapes) > 1 and reading.key is None else []
        items.also = {flag: load(name) for flag, name in reading.aside.items() if name in members}
        return items


def read_zarr(path: Path, reading: Reading) -> Items:
    """A Dask array, of which nothing is read here."""
    for module in ("zarr", "dask"):
        require_extra(module, "dask", "Reading Zarr")
    import dask.array
    import zarr

    with damaged("Zarr store"):
        store: Any = zarr.open(str(path.resolve()), mode="r")  # Workers have other current folders.
    if isinstance(store, zarr.Array):
        return Items(dask.array.from_zarr(store))
    arrays = dict(store.arrays())
    items = Items(dask.array.from_zarr(arrays[_choose({name: a.shape for name, a in arrays.items()}, reading.key)]))
    items.also = {flag: arrays[name][...] for flag, name in reading.aside.items() if name in arrays}
    return items


def _declared(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    major, _ = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _header(file: IO[bytes], held: int) -> tuple[tuple[int, ...], int]:
    """The shape and the bytes of an array in a file of `held` bytes."""
    with damaged("array"):
        shape, dtype = _declared(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which could run code when opened. Save it as numbers or as str.")
    size = prod(shape) * dtype.itemsize
    require_content(f"{' × '.join(f'{length:,}' for length in shape)} values of {dtype}", size, held - file.tell())
    return shape, size


def _choose(shapes: dict[str, tuple[int, ...]], key: str | None) -> str:
    listing = some(f"{name} {shape}" for name, shape in shapes.items()) or "nothing"
    if key is not None:
        if key not in shapes:
            raise ValueError(f"--key: no array is called {key!r}. It holds {listing}.")
        return key
    candidates = [name for name, shape in shapes.items() if len(shape) == 2] or list(shapes)
    if len(candidates) != 1:
        raise ValueError(f"it holds {listing}. Name the array to use with --key.")
    return candidates[0]


def _load_sparse(file: IO[bytes], shape: np.ndarray) -> Any:
    import scipy.sparse

    with damaged("sparse matrix"):
        require_memory(8 * int(shape[0]), f"A sparse matrix of {int(shape[0]):,} rows", "Check its shape.")
        matrix = scipy.sparse.load_npz(file)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # Compiled code trusts these indices.
        return matrix
