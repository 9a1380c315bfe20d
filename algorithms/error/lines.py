"""The whole rows and columns that a fit has read. Its error there is known, and need not be sampled."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sublra.algorithms.error.interval import Sums
from sublra.algorithms.numerics.sampling import squared_norms
from sublra.oracle.compute.rows import map_rows
from sublra.oracle.indexing import Array, Positions

#: The shape of the residual is taken from about this many entries.
_SHAPE_ENTRIES = 1 << 14


@dataclass(frozen=True)
class Lines:
    """`rows` holds some rows at the landmark columns, and `cols` some columns at the landmark rows."""

    class Strip(NamedTuple):
        """Row t stands for `mass[t]` rows, and has the entries `values[t]` and the row `factor[t]` in the fit."""

        #: This axis's own landmarks, in the matrix and in the strip.
        landmarks: Positions
        places: Positions
        mass: Array
        values: Array
        factor: Array

    rows: Strip
    cols: Strip
    symmetric: bool

    def sums(self, shape: tuple[int, int], threads: int) -> tuple[Sums, float]:
        """The sums over all entries in a landmark row or column, and the variance of their `error`."""
        sides = [(self.rows, self.cols, shape[0]), (self.cols, self.rows, shape[1])]
        total, variance = np.zeros(len(Sums._fields)), 0.0
        for strip, other, size in sides[: 2 - self.symmetric]:
            across = np.ascontiguousarray(other.factor[other.places].T)

            def by_row(_: slice, values: Array, factor: Array, across: Array = across) -> Array:
                rest = factor @ across
                rest -= values
                error, squares = squared_norms(rest), squared_norms(values)
                return np.stack([error, squares, squares, values @ np.ones(values.shape[1])])

            sums = np.hstack(map_rows(by_row, strip.values, strip.factor, threads=threads))
            mass = strip.mass.copy()
            mass[strip.places] = 0
            mass *= (size - len(strip.places)) / (mass.sum() or 1)
            variance += (1 + 3 * self.symmetric) * float(np.maximum(mass - 1, 0) * mass @ np.square(sums[0]))
            mass[strip.places] = 0.5  # The crossing lies in both strips.
            total += (1 + self.symmetric) * (sums @ mass)
        return Sums(*total), variance

    def shape_of_error(self, weight: Callable[[Array, Array], Array]) -> tuple[float, Array]:
        """The `jump` that fresh entries would have if they were like these, and some of the entries themselves.

        `weight(left, right)` is what a fresh entry with these rows of the factors would be multiplied by.
        """
        strip, across = self.rows, self.cols.factor[self.cols.places]
        stride = -(-strip.values.size // _SHAPE_ENTRIES)
        # Odd entries draw landmarks to their rows, so the crossing is where most of them lie.
        own = strip.places[: 4 * _SHAPE_ENTRIES // len(across) + 1]
        others = np.setdiff1d(np.arange(0, len(strip.mass), stride), strip.places)
        rows, mass = np.r_[own, others], np.r_[np.ones(len(own)), stride * strip.mass[others]]
        values = strip.values[rows]
        once = np.ones(values.shape, dtype=bool)
        if self.symmetric:  # Each pair of the crossing, and not its diagonal.
            once[: len(own)] = ~np.tri(len(own), len(across), dtype=bool)
        squares = np.square(values - strip.factor[rows] @ across.T) * once
        shares = squares * mass[:, None]
        jump = np.vdot(shares / (shares.sum() or 1), squares * weight(strip.factor[rows], across))
        return float(jump), values[once]
