"""Rows of a factor, drawn by their weight in it, wherever it lies."""

from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from sublra.algorithms.error.exact import NOT_FINITE
from sublra.oracle.compute.rows import map_rows
from sublra.oracle.indexing import Array, Positions, spans


@dataclass(frozen=True)
class Draws:
    """Rows of a factor, drawn with replacement."""

    index: Positions
    probability: Array
    values: Array

    def __getitem__(self, key: Any) -> "Draws":
        return Draws(self.index[key], self.probability[key], self.values[key])


@dataclass(frozen=True)
class _Law:
    """A row's probability: a floor, its leverage, and for a symmetric fit its squared diagonal entry."""

    floor: float
    scales: Array
    on_diagonal: float
    signs: Array | None

    def __call__(self, chunk: Array) -> Array:
        if self.signs is None:
            return _squares_times(chunk, self.scales) + self.floor
        leverage, diagonal = _squares_times(chunk, np.stack([self.scales, self.signs], axis=1)).T
        return leverage + self.floor + self.on_diagonal * np.square(diagonal)


def _squares_times(chunk: Array, weights: Array) -> Array:
    """chunk² @ weights, through a buffer that stays in cache however long a Dask chunk is."""
    product, buffer = np.empty((len(chunk), *weights.shape[1:])), np.empty_like(chunk[:8192])
    for span in spans(len(chunk), len(buffer)):
        np.matmul(np.square(chunk[span], out=buffer[: span.stop - span.start]), weights, out=product[span])
    return product


class FactorRows:
    """The Gram matrix and the sum of a factor's rows, and draws of them, from one pass over it for each.

    The rows `skipped` are left out of all three.
    """

    def __init__(self, factor: Array, signs: Array | None, skipped: Positions, threads: int) -> None:
        self.factor, self.skipped, self.threads = factor, np.sort(skipped), threads
        parts = map_rows(partial(_summarize, signs, self.skipped), factor, threads=threads)
        starts, sizes, grams, sums, diagonals = zip(*parts, strict=True)
        self.count, self.gram, self.sum = sum(sizes), reduce(np.add, grams), reduce(np.add, sums)
        self.squared_diagonal, self.trace = np.sum(diagonals, axis=0)
        if not np.isfinite(self.gram).all():
            raise ValueError(NOT_FINITE)
        # Our factors' columns are close to orthogonal, so these scores are close to the leverages. Any would be fair.
        energy = self.gram.diagonal()
        live = energy > 1e-12 * energy.max(initial=0)
        scales = np.divide(1, energy * live.sum(), out=np.zeros_like(energy), where=live)
        # A point whose own zero distance is fitted badly is fitted badly among its neighbours too.
        on_diagonal = 1 / self.squared_diagonal if self.squared_diagonal > 1e-24 * energy.max(initial=0) ** 2 else 0
        shares = 1 + int(live.any()) + int(on_diagonal > 0)
        self.law = _Law(1 / max(self.count, 1) / shares, scales / shares, on_diagonal / shares, signs)
        masses = [
            size * self.law.floor + gram.diagonal() @ self.law.scales + diagonal[0] * self.law.on_diagonal
            for size, gram, diagonal in zip(sizes, grams, diagonals, strict=True)
        ]
        edges = np.concatenate([[0], np.cumsum(masses)])
        self.bounds = {start: tuple(edges[c : c + 2] / (edges[-1] or 1)) for c, start in enumerate(starts)}

    def draw(self, counts: list[int], rng: np.random.Generator) -> list[Draws]:
        """Independent samples of these sizes, each stratified and in random order."""
        points = [(np.arange(count) + rng.random(count)) / count * (1 - 1e-15) for count in counts]
        locate = partial(_locate, points, self.bounds, self.law, self.skipped)
        parts = map_rows(locate, self.factor, threads=self.threads)
        samples = (Draws(*map(np.concatenate, zip(*pieces, strict=True))) for pieces in zip(*parts, strict=True))
        return [sample[rng.permutation(len(sample.index))] for sample in samples]


def _within(rows: Positions, span: slice) -> Positions:
    """Those of the ascending `rows` that lie in the span, counted from its start."""
    return rows[slice(*np.searchsorted(rows, [span.start, span.stop]))] - span.start


def _summarize(signs: Array | None, skipped: Positions, span: slice, chunk: Array) -> tuple[Any, ...]:
    if len(mine := _within(skipped, span)):
        chunk = np.delete(chunk, mine, axis=0)
    diagonal = np.zeros(1) if signs is None else _squares_times(chunk, signs)
    # Unlike `@`, np.dot lets go of the GIL however small its result is.
    gram, total = np.dot(chunk.T, chunk), np.dot(np.ones(len(chunk)), chunk)
    return span.start, len(chunk), gram, total, (np.dot(diagonal, diagonal), diagonal.sum())


def _locate(
    samples: list[Array], bounds: dict[int, tuple[float, ...]], law: _Law, skipped: Positions, span: slice, chunk: Array
) -> list[tuple[Positions, Array, Array]]:
    """For each sample of ascending points in [0, 1), the rows of this chunk on which they fall."""
    low, high = bounds[span.start]
    probability = law(chunk)
    probability[_within(skipped, span)] = 0
    running, found = np.cumsum(probability), []
    for points in samples:
        mine = points[np.searchsorted(points, low) : np.searchsorted(points, high)]
        rows = np.searchsorted(running, np.minimum(mine - low, running[-1] * (1 - 1e-15)), side="right")
        found.append((rows + span.start, probability[rows], chunk.take(rows, axis=0)))
    return found
