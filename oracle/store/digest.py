"""A checksum of what Python values hold, which is the same in every process.

A pickle would not do: its bytes change with the order of a set, with an array's layout in memory, and with which
equal strings happen to be one object.
"""

import copyreg
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Set
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from sublra.metrics.containers import is_frame
from sublra.metrics.items import Objects, dense, is_remote, is_sparse
from sublra.oracle.indexing import spans

#: Arrays are read in runs of about this many values, so that one on disk is never held whole.
_CHUNK_VALUES = 1 << 20
#: Objects are followed this deep, which is well within Python's limit on recursion.
_DEEPEST = 100


class Digester:
    """Makes checksums, and notes in `opaque` the types whose contents it could not see."""

    def __init__(self) -> None:
        self.opaque: set[str] = set()
        # By id. Each object is kept alive beside its checksum, or its id could pass to another.
        self._seen: dict[int, tuple[Any, bytes]] = {}
        self._depth = 0

    def __call__(self, value: Any) -> str:
        return self._of(value).hex()

    def _of(self, value: Any) -> bytes:
        if isinstance(value, np.generic) and value.dtype.kind in "biufcSU" and value.dtype.char not in "gG":
            value = value.item()
        if type(value) is int:
            return _hash("int", [hex(value).encode()])
        if value is None or type(value) in (bool, float, complex):
            return _hash("number", [repr(value).encode()])
        if isinstance(value, str | os.PathLike):
            return _hash("text", [str(value).encode("utf-8", "surrogatepass")])
        if isinstance(value, bytes | bytearray | memoryview):
            return _hash("bytes", [bytes(value)])
        if self._depth >= _DEEPEST:
            return self._unseen(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, _hash("cycle", [])
            self._depth += 1
            self._seen[id(value)] = value, self._compound(value)
            self._depth -= 1
        return self._seen[id(value)][1]

    def _compound(self, value: Any) -> bytes:
        if isinstance(value, type) or (callable(value) and hasattr(value, "__qualname__")):
            return _hash("name", [value.__qualname__.encode()])
        if isinstance(value, Objects):
            return self._sequence("list", value[:])
        if type(value) in (list, tuple):
            return self._sequence("list", value)
        if isinstance(value, Set):
            return _hash("set", sorted(map(self._of, value)))
        if type(value) is dict:
            return _hash("dict", sorted(self._of(key) + self._of(item) for key, item in value.items()))
        if is_sparse(value):
            rows = value.tocsr(copy=True)
            rows.sum_duplicates()
            places = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
            return _hash(f"sparse {rows.shape}", map(self._array, (*places, rows.data)))
        if is_frame(value):
            return self._sequence("table", [list(value.columns), value.index, *(column for _, column in value.items())])
        if isinstance(value, np.ma.MaskedArray):
            return self._sequence("masked", [value.filled(), np.ma.getmaskarray(value)])
        if hasattr(value, "iloc"):
            return self._sequence("series", [value.index, np.asarray(value)])
        if isinstance(getattr(value, "dtype", None), np.dtype) and hasattr(value, "shape"):
            return self._array(value)
        if hasattr(value, "__array__") and hasattr(value, "shape"):
            return self._array(np.asarray(value))
        return self._object(value)

    def _sequence(self, kind: str, values: Iterable[Any]) -> bytes:
        return _hash(kind, map(self._of, values))

    def _array(self, array: Any) -> bytes:
        """The same for any layout, byte order and chunking."""
        dtype, kind = array.dtype, f"array {tuple(map(int, array.shape))}"
        if dtype.names:
            return _hash(f"{kind} {dtype.names}", (self._array(np.asarray(array)[name]) for name in dtype.names))
        if dtype.kind in "OUST":
            return self._sequence(kind, (value for chunk in _chunks(array) for value in chunk.ravel().tolist()))
        if dtype.char in "gG":  # A long double has padding that holds anything, so it is split into two doubles.
            rounded = np.asarray(array).astype({"g": "d", "G": "D"}[dtype.char])
            return _hash("long", [self._array(rounded), self._array((array - rounded).astype(rounded.dtype))])
        plain = dtype.newbyteorder("<")
        chunks = (np.ascontiguousarray(chunk, plain).reshape(-1).view(np.uint8) for chunk in _chunks(array))
        return _hash(f"{kind} {plain.str}", chunks)

    def _object(self, value: Any) -> bytes:
        """The parts from which `copy` would rebuild an object, without what it has merely cached."""
        reducer = copyreg.dispatch_table.get(type(value))
        try:
            parts = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:  # An extension type may refuse in any way that it likes.
            return self._unseen(value)
        if isinstance(parts, str):
            return self._of(parts)
        _, arguments, state, members, pairs = (*parts, None, None, None)[:5]
        if isinstance(state, Mapping):
            state = {name: part for name, part in state.items() if not _is_cache(type(value), name)}
        return self._sequence(type(value).__qualname__, [arguments, state, list(members or ()), list(pairs or ())])

    def _unseen(self, value: Any) -> bytes:
        self.opaque.add(type(value).__qualname__)
        return _hash("opaque", [])


def _hash(kind: str, parts: Iterable[Any]) -> bytes:
    """Each caller's parts are one run of bytes, or checksums of one length, so they need no separators."""
    total = hashlib.sha256(kind.encode() + b"\0")
    for part in parts:
        total.update(part)
    return total.digest()


def _chunks(array: Any) -> Iterator[Any]:
    if not array.shape:
        return iter([np.asarray(array)])
    if is_remote(array):
        edges = np.cumsum([0, *array.chunks[0]]).tolist()
        return (np.asarray(dense(array[start:stop].compute())) for start, stop in pairwise(edges))
    rows = _CHUNK_VALUES // max(1, int(np.prod(array.shape[1:])))
    return (np.asarray(array[run]) for run in spans(array.shape[0], rows))


def _is_cache(kind: type, name: Any) -> bool:
    """Whether an attribute is filled in by use, as a networkx graph's views are."""
    return isinstance(name, str) and (
        isinstance(getattr(kind, name, None), cached_property) or name.strip("_").endswith("_cache")
    )
