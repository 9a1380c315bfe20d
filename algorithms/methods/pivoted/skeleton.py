"""Steps 2 to 4: the columns, or the rows and columns, that the default method reads, and the fit that they give."""

import numpy as np

from sublra.algorithms.error.lines import Lines
from sublra.algorithms.extension import Extension
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.methods.pivoted.core.bases import find_bases
from sublra.algorithms.methods.pivoted.core.choice import Core, best_core, doubts
from sublra.algorithms.methods.pivoted.core.holdout import Holdout, read_holdout
from sublra.algorithms.methods.pivoted.landmarks import Side
from sublra.algorithms.methods.pivoted.misses import Misses
from sublra.algorithms.methods.pivoted.pilot import Pilot
from sublra.algorithms.methods.pivoted.plan import batch_sizes
from sublra.algorithms.numerics.sampling import squared_norms
from sublra.oracle.compute.rows import build_rows
from sublra.oracle.indexing import Array, Positions, positions
from sublra.oracle.reader import Reader

#: A row's leverage is estimated from this many random directions.
_LEVERAGE_PROBES = 12


class Skeleton:
    """Landmarks within a pilot of rows and a pilot of columns. `inner` reads the matrix where the pilots cross."""

    #: The pilot's diagonal, if the matrix is symmetric.
    diagonal: Array | None = None

    def __init__(self, reader: Reader, rows: Side, cols: Side, rng: np.random.Generator) -> None:
        self.reader, self.rows, self.cols, self.rng = reader, rows, cols, rng
        self.inner = reader.restrict(rows.pilot.index, cols.pilot.index)

    @property
    def counts(self) -> tuple[int, int]:
        return len(self.rows.chosen), len(self.cols.chosen)

    @property
    def final_reads(self) -> int:
        """What `finish` would cost now."""
        (m, n), (rows, cols) = self.reader.shape, self.counts
        return (m - len(self.rows.pilot)) * cols + (self.rows is not self.cols) * (n - len(self.cols.pilot)) * rows

    @property
    def exhausted(self) -> bool:
        """Whether more landmarks would add nothing."""
        return any(len(side.chosen) == len(side.pilot) for side in (self.rows, self.cols))

    def keep(self, rows: Positions, cols: Positions) -> None:
        """Drop all landmarks but these, given by their order of choice. No more can be drawn afterwards."""
        for side, chosen, lines in {self.rows: (self.rows, rows, cols), self.cols: (self.cols, cols, rows)}.values():
            side.chosen, side.lines = side.chosen[chosen], side.lines[:, lines]

    def take(self, rows: Positions, cols: Positions) -> None:
        """Make landmarks of these rows and columns, given by their places in the pilots."""
        raise NotImplementedError

    def grow(self, rows: int, cols: int) -> None:
        """Draw landmarks up to these counts."""
        raise NotImplementedError

    def choose_core(self, rank: int, holdout_reads: int) -> tuple[Core, Holdout]:
        self.reader.phase("core")
        sides, rank, threads = (self.rows, self.cols), min(rank, *self.counts), self.reader.traits.threads
        bases = find_bases(*sides, rank, threads, self.rng)
        holdout = read_holdout(
            self.inner, sides, doubts(bases, *sides, self.rng), self.diagonal, holdout_reads, self.rng
        )
        return best_core(bases, rank, holdout, sum(self.reader.shape), threads), holdout

    def finish(self, core: Core) -> tuple[LowRank, Lines]:
        """The fit, from one pass over what lies outside the pilots, and what is known of its error already."""
        self.reader.phase("final pass")
        shift = core.shift / self.cols.repeats[:, None]
        left, at_rows = self._factor(self.reader, self.rows, self.cols, core.to_left, shift)
        order = np.argsort(self.cols.chosen)
        extension = Extension(self.cols.landmarks[order], core.to_left[order], shift=shift[order])
        if core.signs is not None:
            fit, at_cols = LowRank.symmetric(left, core.signs), at_rows * core.signs
        else:
            right, at_cols = self._factor(self.reader.T, self.cols, self.rows, core.to_right, 0)
            fit = LowRank(left, right).replace(row_landmarks=np.sort(self.rows.landmarks))
        rows, cols = (
            Lines.Strip(side.landmarks, side.chosen, side.pilot.mass, side.lines, factor)
            for side, factor in ((self.rows, at_rows), (self.cols, at_cols))
        )
        return fit.replace(extension=extension), Lines(rows, cols, symmetric=core.signs is not None)

    def _factor(
        self, reader: Reader, rows: Side, cols: Side, mixing: Array, shift: Array | float
    ) -> tuple[Array, Array]:
        """A[:, landmarks] @ mixing, and its rows in the pilot, which are not read again."""
        known = build_rows(lambda _, lines: lines @ mixing, rows.lines, like=mixing, threads=reader.traits.threads)
        if np.any(shift):
            known[rows.chosen] += shift * mixing
        order = np.argsort(cols.chosen)
        return reader.complete(mixing[order], cols.landmarks[order], positions(rows.pilot.index), known), known


class Columns(Skeleton):
    """Landmark columns of a symmetric matrix, each of which serves as a row too."""

    def __init__(self, reader: Reader, pilot: Pilot, rng: np.random.Generator) -> None:
        side, everyone = Side(pilot), np.arange(len(pilot))
        super().__init__(reader, side, side, rng)
        self.diagonal = np.zeros(len(pilot)) if reader.zero_diagonal else self.inner.entries(everyone, everyone)
        self.misses = Misses(self.diagonal, reader.traits.threads)
        # The misses wait for a next draw to need them, so that the last batch, which is the largest, costs none.
        self._newest: tuple[Positions, Array] | None = None

    @property
    def exhausted(self) -> bool:
        return self.misses.explained or super().exhausted

    def take(self, rows: Positions, cols: Positions) -> None:
        assert self.diagonal is not None
        side, lines = self.rows, np.empty((len(self.diagonal), len(cols)))
        lines[side.chosen] = side.lines[cols].T
        side.chosen = np.concatenate([side.chosen, cols])
        others = side.others
        lines[others] = self.inner.block(others, cols)
        lines[cols] = self.inner.among(cols) + np.diag(self.diagonal[cols])
        side.extend(lines, self.rng)
        self._newest = cols, lines

    def grow(self, rows: int, cols: int) -> None:
        """Each batch is drawn by the misses. Stops early once nothing is left to explain."""
        side = self.rows
        side.reserve(want := min(cols, len(side.pilot)))
        for size in batch_sizes(len(side.chosen), want):
            if self._newest is not None:
                self.misses.update(*self._newest)
                self._newest = None
            if self.misses.explained:
                break
            scores = side.pilot.mass * self.misses.sizes if len(side.chosen) else side.pilot.mass
            batch = side.draw(size, scores, side.lines[side.chosen], self.rng)
            self.take(batch, batch)
        self.inner.inspect(side.chosen, side.lines[side.chosen])
        self.reader.audit.conclude()


class Cross(Skeleton):
    """Landmark rows and columns of any matrix, drawn in turn."""

    def __init__(self, reader: Reader, rows: Pilot, cols: Pilot, rng: np.random.Generator) -> None:
        super().__init__(reader, Side(rows), Side(cols), rng)

    def take(self, rows: Positions, cols: Positions) -> None:
        self._read(self.inner, self.rows, self.cols, cols)
        self._read(self.inner.T, self.cols, self.rows, rows)

    def grow(self, rows: int, cols: int) -> None:
        rows, cols = min(rows, len(self.rows.pilot)), min(cols, len(self.cols.pilot))
        self.rows.reserve(cols)
        self.cols.reserve(rows)
        # Both sides keep step with the larger count.
        most = max(rows, cols)
        reached = min(self.counts[0] * most // rows, self.counts[1] * most // cols)
        turns = (self.inner, self.rows, self.cols, cols), (self.inner.T, self.cols, self.rows, rows)
        for size in batch_sizes(reached, most):
            reached += size
            for reader, other, side, want in turns:
                if (count := -(-reached * want // most) - len(side.chosen)) > 0:
                    self._read(reader, other, side, side.draw(count, *self._scores(side), self.rng))
        self.reader.audit.conclude()

    def _read(self, reader: Reader, rows: Side, cols: Side, batch: Positions) -> None:
        """Add the landmark columns `batch`, whose entries in the landmark rows are known."""
        if len(batch):
            lines, others = np.empty((len(rows.pilot), len(batch))), rows.others
            lines[rows.chosen], lines[others] = cols.lines[batch].T, reader.block(others, batch)
            cols.chosen = np.concatenate([cols.chosen, batch])
            rows.extend(lines, self.rng)

    def _scores(self, side: Side) -> tuple[Array, Array]:
        """What `Side.draw` needs. A row scores by its leverage, and by its distance from every landmark column.

        The leverage of a row c is c·(WᵀW + λ)⁻¹·cᵀ, which is large where the landmark rows W do not span it. Only
        the distance sees a cluster that has neither a landmark row nor a landmark column. A singular W may span a rare
        category's rows by chance, so there most landmarks go to the kinds of row that have none.
        """
        mass, W = side.pilot.mass, side.lines[side.chosen]
        if not side.lines.size:
            return mass, np.zeros((0, 0))
        gram = W.T @ W
        terms = [(0.4, np.square(side.gap))]
        if gram.max() > 1e-280:
            values, vectors = np.linalg.eigh(gram)
            # A square W has small singular values by chance, and λ keeps them from counting.
            median, rounding = abs(np.median(values[-min(W.shape) :])), 1e-12 * values[-1]
            scales = np.sqrt(values + median + rounding)[:, None]
            probes = self.rng.standard_normal((len(gram), _LEVERAGE_PROBES)) / scales
            terms.append((1, squared_norms(side.lines @ (vectors @ probes))))
            if median < rounding:
                terms.append((3, side.novelty))
        scores = sum((share * mass * term / (mass @ term) for share, term in terms if term.any()), 0 * mass)
        return scores, gram.diagonal() - 2 * gram
