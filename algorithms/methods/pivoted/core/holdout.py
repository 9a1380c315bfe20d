"""Fresh entries of the pilots' matrix, on which the default method chooses its core and its rank."""

from dataclasses import dataclass
from math import isqrt
from typing import NamedTuple

import numpy as np

from sublra.algorithms.methods.pivoted.landmarks import Side
from sublra.algorithms.numerics.sampling import squared_norms
from sublra.oracle.indexing import Array, Positions
from sublra.oracle.reader import Reader

#: The entries lie in square tiles of this side. Larger tiles make a model cheaper to try, but see fewer rows.
_TILE = 8
#: The tiles hold this many entries even where few of them can be paid for, since those that are known tell much.
_FEWEST_ENTRIES = 256
#: The most columns in which they lie, where a call or a search is paid for each.
_COLUMNS = {"block": 128, "row": 8}


class _Pool(NamedTuple):
    """The lines of all tiles' rows in turn, and which landmark each row is, or −1; and each landmark's repeats."""

    lines: Array
    landmark: Positions
    repeats: Array


@dataclass(frozen=True)
class Holdout:
    """Entry t has the value `values[t]`, and stands for `weights[t]` entries.

    The tiles come first, in an array of this `shape`. In a symmetric matrix they leave out the diagonal, which
    follows them, at each row of each tile.
    """

    rows: _Pool
    cols: _Pool
    shape: tuple[int, int, int]
    values: Array
    weights: Array

    def factors(
        self, to_left: Array, to_right: Array, signs: Array | None, shifts: Array
    ) -> tuple[Array, Array, Array | None]:
        """The arguments of `fitted` for several cores, whose fields are stacked on the last axis but one."""
        factors = []
        for (lines, landmark, repeats), mixing in ((self.rows, to_left), (self.cols, to_right)):
            factor = (lines @ mixing.reshape(len(mixing), -1)).reshape(len(lines), *mixing.shape[1:])
            if signs is not None:
                own = landmark[landmark >= 0]
                factor[landmark >= 0] += (shifts / repeats[own, None])[:, :, None] * mixing[own]
            factors.append(factor.swapaxes(0, 1))
        return factors[0], factors[1], signs

    def fitted(self, left: Array, right: Array, signs: Array | None) -> Array:
        """Each model's values at the entries, from its factors at the tiles' rows and columns."""
        (models, _, k), (tiles, height, width) = left.shape, self.shape
        values = left.reshape(models, tiles, height, k) @ right.reshape(models, tiles, width, k).mT
        values = values.reshape(models, -1)
        return values if signs is None else np.hstack([values, (np.square(left) @ signs[:, :, None])[:, :, 0]])

    def errors_by_rank(self, left: Array, right: Array, signs: Array | None) -> tuple[Array, Array]:
        """The relative error of one model's first 1, 2, … components, and the standard error of its square."""
        size, rest = self.weights @ np.square(self.values) or 1, self.values.copy()
        squares, deviations = np.empty((2, left.shape[-1]))
        for c in range(left.shape[-1]):
            rest -= self.fitted(left[..., [c]], right[..., [c]], None if signs is None else signs[:, [c]])[0]
            terms = self.weights * np.square(rest) / size
            tiles = terms[: np.prod(self.shape)].reshape(self.shape)
            # Entries that share a row or a column are not independent, so the variance is taken over those sums.
            sums = tiles.sum(axis=1), tiles.sum(axis=2)
            squares[c], deviations[c] = terms.sum(), np.sqrt(sum(part.var() * part.size for part in sums))
        return np.sqrt(squares), deviations


def read_holdout(
    inner: Reader,
    sides: tuple[Side, Side],
    doubts: tuple[Array, Array],
    diagonal: Array | None,
    reads: int,
    rng: np.random.Generator,
) -> Holdout:
    """At most `reads` entries of the pilots' matrix `inner`. Those in a landmark's row or column cost nothing."""
    rows, cols = sides
    planned = max(reads, _FEWEST_ENTRIES)
    width = min(_TILE, isqrt(planned) // 4)
    tiles = min(planned // width**2, _COLUMNS.get(inner.traits.unit, planned) // width)
    height = planned // (tiles * width)
    i, row_weights, row_pool = _draw(rows, doubts[0], tiles * height, rng)
    j, col_weights, col_pool = _draw(cols, doubts[1], tiles * width, rng)

    def crossed(of_rows: Array | Positions, of_cols: Array | Positions) -> list[np.ndarray]:
        both = np.broadcast_arrays(of_rows.reshape(tiles, height, 1), of_cols.reshape(tiles, 1, width))
        return [part.ravel() for part in both]

    (at_i, at_j), (line_i, line_j) = crossed(i, j), crossed(row_pool.landmark, col_pool.landmark)
    weights = np.multiply(*crossed(row_weights, col_weights)) / len(at_i)
    values = np.where(line_j >= 0, rows.lines[at_i, line_j], cols.lines[at_j, line_i])
    own = (at_i == at_j) & (diagonal is not None)
    unread, weights[own] = (line_i < 0) & (line_j < 0) & ~own, 0
    if unread.sum() > reads:
        weights[unread] *= unread.sum() / max(reads, 1)
        dropped = rng.permutation(np.flatnonzero(unread))[reads:]
        weights[dropped], unread[dropped] = 0, False
    values[unread] = inner.entries(at_i[unread], at_j[unread])
    if diagonal is not None:
        values, weights = np.append(values, diagonal[i]), np.append(weights, row_weights / len(i))
    return Holdout(row_pool, col_pool, (tiles, height, width), values, weights)


def _draw(side: Side, doubt: Array, count: int, rng: np.random.Generator) -> tuple[Positions, Array, _Pool]:
    """Rows drawn in part uniformly, and how many rows each stands for.

    The other parts go by `doubt`, and by a row's size d: as d², like its error, and as d⁴, since a model that has no
    landmark among some far points puts about d² between them.
    """
    mass, squares = side.pilot.mass, squared_norms(side.lines[:, :4])
    parts = (2, mass), (2, mass * doubt), (1, mass * squares), (1, mass * np.square(squares / (squares.max() or 1)))
    chance = np.sum([share * part / part.sum() for share, part in parts if part.any()], axis=0)
    chance /= chance.sum()
    points = rng.permutation(np.searchsorted(np.cumsum(chance), (np.arange(count) + rng.random(count)) / count))
    index, landmark = np.minimum(points, len(mass) - 1), np.full(len(mass), -1)
    landmark[side.chosen] = np.arange(len(side.chosen))
    return index, mass[index] / chance[index], _Pool(side.lines[index], landmark[index], side.repeats)
