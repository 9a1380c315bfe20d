"""The pilot: a few thousand weighted rows that stand for all of them, outliers included."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sublra.oracle.indexing import Array, Index
from sublra.oracle.reader import Reader

#: The anchor is the most central of this many random columns, judged on as many random rows.
_ANCHOR_TRIAL = 7
#: A column with no more distinct values than this suggests a few points, each repeated.
_FEW_VALUES = 256


@dataclass(frozen=True)
class Pilot:
    """Row `index[t]` stands for `mass[t]` rows of the matrix: one over its chance of being kept."""

    index: Index
    mass: Array

    def __len__(self) -> int:
        return len(self.index)


def pilot_reads(rows: int, size: int) -> int:
    """The most that `draw_pilot` reads."""
    return 0 if rows <= 2 * size else rows + _ANCHOR_TRIAL**2


def draw_pilot(reader: Reader, size: int, rng: np.random.Generator) -> Pilot:
    """About `size` rows, or all of them where they are not many more. Reads one column.

    By the triangle inequality, a row's norm is bounded through its distance d to one anchor, as in Indyk et al.'s
    weights. Half of the pilot is a uniform sample, and half a priority sample by d², which is sure to keep far
    outliers. Both are decided chunk by chunk, so the column is never held or moved whole.
    """
    m = reader.shape[0]
    if not pilot_reads(m, size):
        return Pilot(range(m), np.ones(m))
    half, key = size // 2, int(rng.integers(2**63))
    floor = 0.6 * size / m
    parts = reader.scan([_anchor(reader, rng)], partial(_candidates, key, half, floor))
    index, distance, luck, few = (np.concatenate(column) for column in zip(*parts, strict=True))
    reader.audit.magnitude(distance)
    # d/√u ranks the rows as d²/u does, and cannot overflow.
    priority = distance / np.sqrt(luck)
    threshold = np.partition(priority, -half - 1)[-half - 1]
    kept = (priority > threshold) | (luck < floor)
    chance = np.maximum(np.square(np.minimum(distance / threshold, 1)) if threshold > 0 else distance > 0, floor)
    if few.all() and len(np.unique(distance)) <= _FEW_VALUES:
        values, first = np.unique(distance, return_index=True)
        # A rare point among a few repeated ones would be missed, so each value keeps a row.
        missed = first[~np.isin(values, distance[kept])]
        kept[missed], chance[missed] = True, 1
    return Pilot(index[kept], 1 / chance[kept])


def _anchor(reader: Reader, rng: np.random.Generator) -> int:
    """A column that is no outlier: from a far one, all rows would look alike."""
    rows, cols = (rng.integers(size, size=_ANCHOR_TRIAL) for size in reader.shape)
    if reader.traits.unit == "row":
        return int(cols[0])
    return int(cols[np.abs(reader.block(rows, cols)).sum(axis=0).argmin()])


def _candidates(key: int, half: int, floor: float, span: slice, column: Array) -> tuple[Any, ...]:
    """The rows of one chunk that might be kept, their distances and luck, and whether its values are few."""
    # The stream skips ahead to this chunk, so a row's luck does not depend on how the rows are chunked.
    luck = 1 - np.random.Generator(np.random.PCG64(key).advance(span.start)).random(len(column))
    distance = np.abs(column[:, 0])
    kept = luck < floor
    kept[np.argpartition(distance / np.sqrt(luck), -min(half + 1, len(luck)))[-half - 1 :]] = True
    few = len(np.unique(distance[: 2 * _FEW_VALUES])) <= _FEW_VALUES and len(np.unique(distance)) <= _FEW_VALUES
    if few:
        kept[np.unique(distance, return_index=True)[1]] = True
    rows = np.flatnonzero(kept)
    return rows + span.start, distance[rows], luck[rows], np.array([few])
