"""Step 1. The pilot: a few thousand weighted rows that stand for all of them, outliers included."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sublra.oracle.indexing import Array, Index, Positions, positions
from sublra.oracle.reader import Reader

#: The anchor is the most central of this many random columns, judged on as many random rows.
_ANCHOR_TRIAL = 7


@dataclass(frozen=True)
class Pilot:
    """Row `index[t]` stands for `mass[t]` rows of the matrix: one over its chance of being kept. They ascend."""

    index: Index
    mass: Array

    def __len__(self) -> int:
        return len(self.index)

    def including(self, rows: Positions) -> "Pilot":
        """The pilot and these rows. Each that is new stands for itself alone."""
        if isinstance(self.index, range) or not len(rows):
            return self
        index, first = np.unique(np.concatenate([self.index, rows]), return_index=True)
        return Pilot(index, np.concatenate([self.mass, np.ones(len(rows))])[first])

    def places(self, rows: Positions) -> Positions:
        """Where these rows of the matrix lie in the pilot."""
        return np.searchsorted(positions(self.index), rows)


def pilot_reads(rows: int, size: int) -> int:
    """The most that `draw_pilot` reads."""
    return 0 if rows <= 2 * size else rows + _ANCHOR_TRIAL**2


def draw_pilot(reader: Reader, size: int, rng: np.random.Generator) -> Pilot:
    """About `size` rows, or all of them where they are not many more. Reads one column.

    By the triangle inequality, a row's norm is bounded through its distance d to one anchor, as in Indyk et al.'s
    weights. Each row gets a uniform number u. It is kept if u < p, which makes a uniform sample, or if its priority
    d/√u is above a threshold τ that `size`/2 rows pass, which is sure to keep far outliers. So its chance is
    max(p, min(1, d²/τ²)). Both tests are made chunk by chunk, and the column is never held or moved whole.
    """
    m = reader.shape[0]
    if not pilot_reads(m, size):
        return Pilot(range(m), np.ones(m))
    half, key, floor = size // 2, int(rng.integers(2**63)), 0.6 * size / m
    parts = reader.scan([_anchor(reader, rng)], partial(_candidates, key, half, floor))
    index, distance, u = (np.concatenate(column) for column in zip(*parts, strict=True))
    priority = distance / np.sqrt(u)
    threshold = np.partition(priority, -half - 1)[-half - 1]
    kept = (priority > threshold) | (u < floor)
    chance = np.maximum(np.square(np.minimum(distance / threshold, 1)) if threshold > 0 else distance > 0, floor)
    return Pilot(index[kept], 1 / chance[kept])


def _anchor(reader: Reader, rng: np.random.Generator) -> int:
    """A column that is no outlier: from a far one, all rows would look alike."""
    rows, cols = (rng.integers(size, size=_ANCHOR_TRIAL) for size in reader.shape)
    if reader.traits.unit == "row":  # A graph would pay a search for each.
        return int(cols[0])
    return int(cols[np.abs(reader.block(rows, cols)).sum(axis=0).argmin()])


def _candidates(key: int, half: int, floor: float, span: slice, column: Array) -> tuple[Any, ...]:
    """The rows of one chunk that might be kept, with their d and u."""
    # The stream skips ahead to this chunk, so a row's u does not depend on how the rows are chunked.
    u = 1 - np.random.Generator(np.random.PCG64(key).advance(span.start)).random(len(column))
    distance = np.abs(column[:, 0])
    kept = u < floor
    kept[np.argpartition(distance / np.sqrt(u), -min(half + 1, len(u)))[-half - 1 :]] = True
    rows = np.flatnonzero(kept)
    return rows + span.start, distance[rows], u[rows]
