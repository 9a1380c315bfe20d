"""Weighted samples of rows or columns, and their sizes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sublra.oracle.indexing import Array, Index, Positions, positions, spans

#: No weight counts for less than this share of the largest, so that every scale is finite.
_LEAST_WEIGHT = 1e-30


@dataclass(frozen=True)
class Sample:
    """Distinct items, each with the factor by which its row or column is multiplied."""

    index: Index
    scale: Array

    @staticmethod
    def plain(index: Index) -> "Sample":
        """These items, not rescaled."""
        return Sample(index, np.ones(len(index)))

    def __len__(self) -> int:
        return len(self.index)

    def take(self, inner: "Sample") -> "Sample":
        """A sample of this sample, in the original indices."""
        places = positions(inner.index)
        return Sample(positions(self.index)[places], self.scale[places] * inner.scale)


def sample(weights: Array, size: int, rng: np.random.Generator, likeness: NDArray[Any] | None = None) -> Sample:
    """`size` distinct items, or all if there are no more, drawn by `weights` and scaled so that E[SᵀS] = I.

    An item that is due a whole draw or more is simply kept. The others are lined up by `likeness`, or else by
    weight, and drawn evenly along the line. Each has the chance that the papers' independent draws would give
    it, but none is paid for twice, and far fewer draws are needed to hit every cluster.
    """
    if size >= len(weights):
        return Sample.plain(range(len(weights)))
    if size == 0:
        return Sample.plain(range(0))
    largest = weights.max()
    weights = np.maximum(weights / largest, _LEAST_WEIGHT) if largest > 0 else np.ones(len(weights))
    ordered = np.sort(weights)
    # With the heaviest j items kept, the next is light if its share of the other size − j draws is at most one.
    is_light = ordered[-size:] * np.arange(1, size + 1) <= ordered[:-size].sum() + ordered[-size:].cumsum()
    is_heavy = weights > ordered[-size:][is_light][-1]
    line = np.argsort(_levels(weights), kind="stable")
    if likeness is not None:
        line = line[np.argsort(likeness[line], kind="stable")]
    heavy, light = np.flatnonzero(is_heavy), line[~is_heavy[line]]
    draws, light_weights = size - len(heavy), weights[light]
    unit = light_weights.sum() / draws
    index = np.union1d(heavy, light[_along_the_line(light_weights / unit, draws, rng)])
    return Sample(index, np.sqrt(np.maximum(unit / weights[index], 1)))


def _levels(weights: Array) -> NDArray[np.uint16]:
    """Positive weights on a logarithmic scale of 16 bits, which numpy sorts stably in linear time."""
    heights = np.log(weights / weights.min())
    return (heights * (65535 / (heights.max() or 1))).astype(np.uint16)


def _along_the_line(chances: Array, draws: int, rng: np.random.Generator) -> Positions:
    """Deville's systematic sampling: lay the chances end to end, and pick one item in each unit of length."""
    ends, units = chances.cumsum(), np.arange(draws)
    straddling = ends[:-1].searchsorted(units, side="right")
    after = np.clip(ends[straddling] - units, 0, 1)
    before = chances[straddling] - after
    # An item that straddles the start of a unit gets the rest of its chance there, if the last unit passed it over.
    lucky = rng.random(draws) * (1 - before) <= after
    picks = ends[:-1].searchsorted(units + after + (1 - after) * rng.random(draws), side="right")
    for unit in np.flatnonzero(lucky):
        if unit == 0 or picks[unit - 1] != straddling[unit]:
            picks[unit] = straddling[unit]
    return picks


def leverage_sample(basis: Array, size: int, rng: np.random.Generator) -> Sample:
    """Rows of an orthonormal basis by their leverage scores."""
    return sample(squared_norms(basis), size, rng, alike(basis, rng))


def alike(rows: Array, rng: np.random.Generator) -> NDArray[np.uint16]:
    """The side of 16 random hyperplanes on which each row falls. Rows that they seldom part get nearby keys."""
    normals = rng.standard_normal((rows.shape[1], 16))
    sides = [np.packbits(rows[span] @ normals > 0) for span in spans(len(rows) or 1, 4096)]
    return np.concatenate(sides).view(">u2").astype(np.uint16)


def squared_norms(rows: Array) -> Array:
    """The squared norm of each row. For orthonormal columns, these are the leverage scores."""
    return np.einsum("ij,ij->i", rows, rows)


def regression_size(rank: int, eps: float) -> int:
    """The samples that solve a regression on k variables to within about 1 + ε: 2k·(1 + 1/ε), rounded up."""
    return math.ceil(2 * rank * (1 + 1 / max(eps, 1e-12)))


def ranking_size(rank: int, eps: float) -> int:
    """The rows, sampled by squared norm, whose top k directions lose under ε‖A‖²: (4 + k/8)/ε², rounded up.

    Frieze, Kannan and Vempala prove the order k/ε². The constants come from orthogonal kinds of row. Of two kinds
    in the shares (1 ± ε)/2, s draws tell the commoner by ε·√s standard errors. Among 2k kinds in nearly equal
    shares, the misjudged ones cost about √(k/8s)·‖A‖².
    """
    return math.ceil((4 + rank / 8) / max(eps, 1e-12) ** 2)


def rows_and_columns(reads: int, shape: tuple[int, int], least: int) -> tuple[int, int]:
    """How many whole rows and whole columns to buy with `reads`, which must cover `least` of each.

    Errors fall as 1/rows + 1/columns, so each count goes as the inverse square root of its price.
    """
    m, n = shape
    rows = int(reads / (n + math.sqrt(m * n)))
    rows = min(max(rows, least, (reads - m * n) // n), m, (reads - least * m) // n)
    return rows, min((reads - rows * n) // m, n)
