"""Rows of a factor, drawn by their weight in it, wherever it lies."""

from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from sublra.algorithms.error.exact import NOT_FINITE
from sublra.oracle.compute.rows import map_rows
from sublra.oracle.indexing import Array, Positions, spans
from sublra.oracle.reader import Reader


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
    """A factor's Gram matrix, and draws of its rows, from one pass over it for each."""

    def __init__(self, reader: Reader, factor: Array, signs: Array | None = None) -> None:
        self.reader, self.factor = reader, factor
        starts, sizes, grams, diagonals = zip(
            *map_rows(partial(_summarize, signs), factor, threads=reader.traits.threads), strict=True
        )
        self.gram, self.squared_diagonal = reduce(np.add, grams), sum(diagonals)
        if not np.isfinite(self.gram).all():
            raise ValueError(NOT_FINITE)
        # Our factors' columns are close to orthogonal, so these scores are close to the leverages. Any would be fair.
        energy = self.gram.diagonal()
        live = energy > 1e-12 * energy.max(initial=0)
        scales = np.divide(1, energy * live.sum(), out=np.zeros_like(energy), where=live)
        # A point whose own zero distance is fitted badly is fitted badly among its neighbours too.
        on_diagonal = 1 / self.squared_diagonal if self.squared_diagonal > 1e-24 * energy.max(initial=0) ** 2 else 0
        parts = 1 + int(live.any()) + int(on_diagonal > 0)
        self.law = _Law(1 / len(factor) / parts, scales / parts, on_diagonal / parts, signs)
        masses = [
            size * self.law.floor + gram.diagonal() @ self.law.scales + diagonal * self.law.on_diagonal
            for size, gram, diagonal in zip(sizes, grams, diagonals, strict=True)
        ]
        edges = np.concatenate([[0], np.cumsum(masses)[:-1], [np.inf]])
        self.bounds = {start: (edges[c], edges[c + 1]) for c, start in enumerate(starts)}

    def draw(self, counts: list[int], rng: np.random.Generator) -> list[Draws]:
        """Independent samples of these sizes, each stratified and in random order."""
        points = [(np.arange(count) + rng.random(count)) / count for count in counts]
        parts = map_rows(
            partial(_locate, points, self.bounds, self.law), self.factor, threads=self.reader.traits.threads
        )
        samples = (Draws(*map(np.concatenate, zip(*pieces, strict=True))) for pieces in zip(*parts, strict=True))
        return [sample[rng.permutation(len(sample.index))] for sample in samples]


def _summarize(signs: Array | None, span: slice, chunk: Array) -> tuple[int, int, Array, float]:
    diagonal = np.zeros(1) if signs is None else _squares_times(chunk, signs)
    # Unlike `@`, np.dot lets go of the GIL however small its result is.
    return span.start, len(chunk), np.dot(chunk.T, chunk), float(np.dot(diagonal, diagonal))


def _locate(
    samples: list[Array], bounds: dict[int, tuple[float, float]], law: _Law, span: slice, chunk: Array
) -> list[tuple[Positions, Array, Array]]:
    """For each sample of ascending points in [0, 1), the rows of this chunk on which they fall."""
    low, high = bounds[span.start]
    probability = law(chunk)
    running, found = low + np.cumsum(probability), []
    for points in samples:
        mine = points[np.searchsorted(points, low) : np.searchsorted(points, high)]
        rows = np.minimum(np.searchsorted(running, mine, side="right"), len(chunk) - 1)
        found.append((rows + span.start, probability[rows], chunk.take(rows, axis=0)))
    return found
