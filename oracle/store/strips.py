"""Entries as strips: short runs along one row or one column, each of which is one record of a store.

The entry A[i, j] has two addresses, 2i·2³¹ + j along its row and (2j + 1)·2³¹ + i along its column, and is kept at
either one. An address is its `band`·2¹⁶ plus an offset. A strip holds ascending offsets within one band.
"""

import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sublra.oracle.indexing import Array, Positions

#: The most rows or columns that addresses can tell apart.
LARGEST_SIDE = 1 << 31
_BAND_BITS = 16
#: Several strips of this many entries fit in a page of the file, so little of a page is left empty.
_LONGEST = 128
_ENTRY = np.dtype([("offset", "<u2"), ("value", "<f8")])


class Strip(NamedTuple):
    """`low` and `high` are the first and last offsets in `entries`."""

    band: int
    low: int
    high: int
    checksum: int
    entries: bytes


def addresses(i: Positions, j: Positions) -> tuple[Positions, Positions]:
    """The addresses of these entries along their rows, and along their columns."""
    return 2 * LARGEST_SIDE * i + j, 2 * LARGEST_SIDE * j + LARGEST_SIDE + i


def split(address: Positions) -> tuple[Positions, Positions]:
    """Addresses as their bands and offsets."""
    return address >> _BAND_BITS, address & ((1 << _BAND_BITS) - 1)


def join(band: Positions, offset: Positions) -> Positions:
    return (band << _BAND_BITS) + offset


def starts_of_runs(values: Positions) -> Positions:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.r_[True, values[1:] != values[:-1]])


def to_strips(i: Positions, j: Positions, values: Array) -> list[Strip]:
    """Entries as strips along their rows or along their columns, whichever take fewer bands."""
    address = min(addresses(i, j), key=lambda along: len(starts_of_runs(np.sort(along >> _BAND_BITS))))
    order = np.argsort(address)
    bands, offsets = split(address[order])
    entries = np.empty(len(order), _ENTRY)
    entries["offset"], entries["value"] = offsets, values[order]
    firsts = starts_of_runs(bands)
    place_in_band = np.arange(len(bands)) - np.repeat(firsts, np.diff(firsts, append=len(bands)))
    starts = np.flatnonzero(place_in_band % _LONGEST == 0)
    stops = np.r_[starts[1:], len(bands)]
    data, strips = entries.tobytes(), []
    columns = bands[starts], offsets[starts], offsets[stops - 1], starts * _ENTRY.itemsize, stops * _ENTRY.itemsize
    for band, low, high, start, stop in np.column_stack(columns).tolist():
        strips.append(Strip(band, low, high, _checksum(band, low, high, data[start:stop]), data[start:stop]))
    return strips


def from_strips(strips: Sequence[Strip]) -> tuple[Positions, Array]:
    """The addresses and the values in some strips."""
    bands, _, _, _, data = zip(*strips, strict=True)
    entries = np.frombuffer(b"".join(data), _ENTRY)
    lengths = [len(part) // _ENTRY.itemsize for part in data]
    return join(np.repeat(bands, lengths), entries["offset"]), entries["value"]


def is_intact(strip: Strip) -> bool:
    band, low, high, checksum, entries = strip
    try:
        return checksum == _checksum(band, low, high, entries)
    except (struct.error, TypeError):  # Damage can change a field's type.
        return False


def _checksum(band: int, low: int, high: int, entries: bytes) -> int:
    return zlib.crc32(entries, zlib.crc32(struct.pack("<qHH", band, low, high)))
