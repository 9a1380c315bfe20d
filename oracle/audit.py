"""Checks of a metric's assumptions, made on entries that were read anyway."""

import numpy as np

from sublra.oracle.indexing import Array, Index, Positions, positions
from sublra.oracle.source import Source, Traits

#: Methods square entries and sum the squares, which float64 can hold within these magnitudes.
SMALLEST, LARGEST = 1e-100, 1e100
#: Departures below this share of the largest entry are rounding, also from a metric that works in float32.
ROUNDING = 1e-6
#: Triangles are checked among this many items at most, since the work is cubic.
TRIANGLE_ITEMS = 64
#: An entry that moves by less than this share of itself was only rounded otherwise, as by a float32 product.
DRIFT = 1e-3

UNCOVERED = "so the papers' guarantee for distance matrices does not cover this fit."


class Audit:
    """What one fit has seen of its matrix."""

    def __init__(self, traits: Traits) -> None:
        self._traits = traits
        self._findings: dict[str, str] = {}
        self._peak, self._power = 0.0, 1
        #: Entries of a batched metric that are to be read again, alone: the source, row, column and value of each.
        self.witnesses: list[tuple[Source, Index, Index, float]] = []
        #: The note that an entry changes with its block, once that has been seen.
        self.drift: tuple[str, ...] = ()
        #: Whether a symmetry is only presumed or declared, and no pairs have been read both ways to try it.
        self.symmetry_untried = traits.symmetric and traits.symmetry != "known"
        self.wanted = traits.triangle is None or (traits.symmetric and traits.symmetry != "known")
        if traits.triangle is False:
            self._findings["triangle"] = "The metric need not obey the triangle inequality"
        if traits.triangle and traits.same_items and not traits.symmetric and traits.symmetry != "known":
            self._findings["directed"] = "The distances may differ by direction"

    @property
    def asymmetric(self) -> bool:
        return "asymmetric" in self._findings

    @property
    def notes(self) -> tuple[str, ...]:
        # An entry that changes with its block also looks asymmetric, and the other findings would mislead.
        return self.drift or tuple(f"{finding}, {UNCOVERED}" for finding in self._findings.values())

    @property
    def notes_for_any_matrix(self) -> tuple[str, ...]:
        """A method whose theorem needs no metric reports only an asymmetry."""
        return self.drift or ((f"{self._findings['asymmetric']}.",) if self.asymmetric else ())

    def keep_witnesses(self, source: Source, block: Array, rows: Index, cols: Index) -> None:
        """Keep two middling entries from the first block of a batched metric that is not all zeros."""
        if not self._traits.batched or self.witnesses or block.size < 2:
            return
        corner = block[:32, :32]
        values = np.unique(corner[corner != 0])
        for value in np.unique(values[[len(values) // 3, 2 * len(values) // 3]]) if len(values) else ():
            a, b = np.argwhere(corner == value)[0]
            self.witnesses.append((source, rows[a : a + 1], cols[b : b + 1], float(value)))

    def compare(self, in_block: float, alone: float) -> None:
        """Note a witness that has another value when it is read alone."""
        if abs(alone - in_block) > DRIFT * abs(in_block):
            self.drift = (
                f"An entry changes with its block: it was {in_block:.6g} in a block and {alone:.6g} alone. So there is "
                "no one matrix, and neither this fit nor its error can be trusted. Take any scale or statistic that "
                "the metric needs from all the items, once.",
            )

    def magnitude(self, values: Array, power: int = 1) -> None:
        """Note negative entries, and refuse those that a fit of their `power` could not square."""
        self._power = max(self._power, power)
        if values.size == 0:
            return
        low = float(values.min()) if self.wanted else 0.0
        self._peak = max(self._peak, float(values.max()), -low)
        if low < -ROUNDING * self._peak:
            self._findings.setdefault("negative", f"An entry is negative ({low:.6g})")
        if self._peak > LARGEST ** (1 / self._power):
            self._refuse_scale()

    def conclude(self) -> None:
        """Refuse a matrix whose entries were all so small that their squares vanish."""
        if 0 < self._peak < SMALLEST ** (1 / self._power):
            self._refuse_scale()

    def overlap(self, block: Array, rows: Index, cols: Index, labels: Index) -> None:
        """Check the part of a block whose rows and columns are the same items. `labels` names them for the user."""
        items, at_rows, at_cols = _common(rows, cols)
        if len(items) == 0:
            return
        square = block[np.ix_(at_rows, at_cols)]
        names = [int(labels[item]) for item in items]
        slack = ROUNDING * max(self._peak, float(np.abs(square).max()))
        if self._traits.symmetric and self._traits.symmetry != "known":
            i, j = np.meshgrid(names, names, indexing="ij")
            self.mirrored(i.ravel(), j.ravel(), square.ravel(), square.T.ravel())
        if self._traits.triangle is None:
            self._check_diagonal(square, names, slack)
            self._check_triangles(square[:TRIANGLE_ITEMS, :TRIANGLE_ITEMS], names, slack)

    def mirrored(self, i: Positions, j: Positions, there: Array, back: Array) -> None:
        """Check that the entries A[i, j], which are `there`, equal A[j, i], which are `back`."""
        t = int(np.abs(there - back).argmax())
        if abs(there[t] - back[t]) <= ROUNDING * max(self._peak, np.abs(there).max()):
            return
        seen = f"A[{i[t]}, {j[t]}] is {there[t]:.9g} and A[{j[t]}, {i[t]}] is {back[t]:.9g}"
        if self._traits.symmetry == "declared":
            cause = " Either the metric is asymmetric, or an entry changes with its block." * self._traits.batched
            raise ValueError(f"symmetric=True, but {seen}.{cause} Pass symmetric=False, or mend the metric.")
        self._findings.setdefault("asymmetric", f"The metric is asymmetric: {seen}. Rows and columns were fitted apart")

    def _check_diagonal(self, square: Array, names: list[int], slack: float) -> None:
        a = int(np.abs(square.diagonal()).argmax())
        if abs(square[a, a]) > slack:
            seen = f"A[{names[a]}, {names[a]}] is {square[a, a]:.6g}"
            self._findings.setdefault("diagonal", f"The diagonal is not zero ({seen})")

    def _check_triangles(self, square: Array, names: list[int], slack: float) -> None:
        excess = square[:, None, :] - square[:, :, None] - square[None, :, :]
        a, b, c = np.unravel_index(excess.argmax(), excess.shape)
        if excess[a, b, c] > slack:
            seen = f"item {names[a]} is nearer to {names[c]} by way of {names[b]}"
            self._findings.setdefault("triangle", f"The triangle inequality fails ({seen})")

    def _refuse_scale(self) -> None:
        low, high = SMALLEST ** (1 / self._power), LARGEST ** (1 / self._power)
        raise ValueError(
            f"The entries reach {self._peak:.3g}, and a fit needs their scale between {low:g} and {high:g}. "
            "Rescale the points or the metric."
        )


def _common(rows: Index, cols: Index) -> tuple[Positions, Positions, Positions]:
    """The items in both indices, and their places in each. A long range is never expanded."""
    if isinstance(cols, range) and (not isinstance(rows, range) or len(rows) < len(cols)):
        items, at_cols, at_rows = _common(cols, positions(rows))
        return items, at_rows, at_cols
    if isinstance(rows, range):
        cols = positions(cols)
        at_cols = np.flatnonzero((cols >= rows.start) & (cols < rows.stop))
        return cols[at_cols], cols[at_cols] - rows.start, at_cols
    return np.intersect1d(rows, positions(cols), return_indices=True)
