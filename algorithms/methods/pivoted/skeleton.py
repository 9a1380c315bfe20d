"""Adaptive landmarks: the columns, or the rows and columns, that the default method reads within its pilot."""

from contextlib import suppress
from typing import TypeAlias

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from sublra.algorithms.lowrank import Extension, LowRank
from sublra.algorithms.methods.pivoted.core import Core, general_core, symmetric_core
from sublra.algorithms.methods.pivoted.holdout import Probe, read_probe
from sublra.algorithms.methods.pivoted.landmarks import Side
from sublra.algorithms.methods.pivoted.pilot import Pilot, draw_pilot
from sublra.algorithms.methods.pivoted.plan import batch_sizes
from sublra.algorithms.numerics.sampling import squared_norms
from sublra.oracle.indexing import Array, Positions, positions
from sublra.oracle.reader import Reader

#: Below this share of W's largest eigenvalue, another one or a miss is rounding.
_NOISE = 1e-13
#: A row's leverage is estimated from this many random directions.
_LEVERAGE_PROBES = 12


class Columns:
    """Landmark columns of a symmetric matrix, each of which serves as a row too."""

    def __init__(self, reader: Reader, pilot: int | Pilot, rng: np.random.Generator) -> None:
        """`pilot` is one already drawn, or the size of a new one."""
        reader.phase("pilot")
        self.reader, self.rng = reader, rng
        self.side = Side(pilot if isinstance(pilot, Pilot) else draw_pilot(reader, pilot, rng))
        index = self.side.pilot.index
        self.inner, everyone = reader.restrict(index, index), np.arange(len(index))
        self.diagonal = np.zeros(len(index)) if reader.zero_diagonal else self.inner.entries(everyone, everyone)
        self.explained = False

    @property
    def counts(self) -> tuple[int, int]:
        return len(self.side.chosen), len(self.side.chosen)

    @property
    def unread(self) -> int:
        """What the final pass would cost now."""
        return (self.reader.shape[0] - len(self.side.pilot)) * len(self.side.chosen)

    def grow(self, rows: int, cols: int) -> None:
        """Read landmarks up to `cols`. Stops once they explain the pilot, or show that it is not symmetric."""
        self.reader.phase("landmarks")
        side = self.side
        for size in batch_sizes(len(side.chosen), min(cols, len(side.pilot))):
            if len(side.chosen):
                side.scores = side.pilot.mass * self._misses()
                # An indefinite model can hit the diagonal by chance, so one more batch has to confirm it.
                if self.explained and not side.scores.any():
                    break
                self.explained = not side.scores.any()
            side.extend(self.inner.cols(side.choose(size, self.rng)), self.rng)
            self.inner.inspect(side.chosen, side.lines[side.chosen])
            if not self.inner.symmetric:
                break
        self.reader.audit.conclude()

    def _misses(self) -> Array:
        """How far the model so far, c·W⁺·cᵀ, is from each point's own diagonal entry. A duplicate's miss is zero."""
        C, W = self.side.lines, self.side.lines[self.side.chosen]
        with suppress(np.linalg.LinAlgError):
            # Where W is far from singular, as it usually is, its inverse costs a fraction of its eigenvectors.
            inverse, scale = np.linalg.inv(W), np.abs(W).max()
            if np.abs(inverse).max() < 1e5 / scale:
                miss = np.abs(self.diagonal - np.einsum("ji,ji->i", inverse @ C.T, C.T))
                return np.where(miss > 1e-9 * scale, miss, 0.0)
        values, vectors = np.linalg.eigh(W)
        noise = _NOISE * np.abs(values).max()
        live = np.abs(values) > noise
        squares = C @ vectors
        np.square(squares, out=squares)
        miss = np.abs(self.diagonal - squares @ np.divide(1, values, out=np.zeros_like(values), where=live))
        if not live.all():
            # The pseudo-inverse is blind to the part of a row that lies outside the range of W.
            miss += np.sqrt(squares @ ~live)
        return np.where(miss > 10 * noise, miss, 0.0)

    def probe(self, reads: int) -> Probe:
        self.reader.phase("core")
        return read_probe(self.inner, self.side, self.side, self.diagonal, reads, self.rng)

    def core(self, rank: int, probe: Probe) -> Core:
        return symmetric_core(self.reader, self.side, rank, probe)

    def finish(self, core: Core) -> LowRank:
        """One pass over the rows outside the pilot."""
        assert core.signs is not None
        factor, landmarks, extension = _complete(self.reader, self.side, self.side, core.to_left, core.left)
        return LowRank.symmetric(factor, core.signs).replace(extension=Extension(landmarks, extension))


class Cross:
    """Landmark rows and columns of any matrix, chosen in turn."""

    def __init__(self, reader: Reader, pilot_size: int, rng: np.random.Generator) -> None:
        reader.phase("pilot")
        self.reader, self.rng = reader, rng
        self.rows, self.cols = Side(draw_pilot(reader, pilot_size, rng)), Side(draw_pilot(reader.T, pilot_size, rng))
        self.inner = reader.restrict(self.rows.pilot.index, self.cols.pilot.index)

    @property
    def counts(self) -> tuple[int, int]:
        return len(self.rows.chosen), len(self.cols.chosen)

    @property
    def unread(self) -> int:
        """What the final passes would cost now."""
        (m, n), (rows, cols) = self.reader.shape, self.counts
        return (m - len(self.rows.pilot)) * cols + (n - len(self.cols.pilot)) * rows

    def grow(self, rows: int, cols: int) -> None:
        """Read landmarks up to these counts, both sides in step."""
        self.reader.phase("landmarks")
        rows, cols = min(rows, len(self.rows.pilot)), min(cols, len(self.cols.pilot))
        most = max(rows, cols)
        reached = min(self.counts[0] * most // rows, self.counts[1] * most // cols)
        turns = (self.cols, self.rows, cols, self.inner), (self.rows, self.cols, rows, self.inner.T)
        for size in batch_sizes(reached, most):
            reached += size
            for side, other, want, reader in turns:
                if (count := -(-reached * want // most) - len(side.chosen)) > 0:
                    self._score(side)
                    other.extend(reader.cols(side.choose(count, self.rng)), self.rng)
        self.reader.audit.conclude()

    def _score(self, side: Side) -> None:
        """Favour rows of high leverage, and rows far from every landmark column."""
        mass, lines, old = side.pilot.mass, side.lines, side.lines.shape[1] - side.newest
        if not side.newest:
            return
        known, parts = lines[side.chosen], [lines]
        gram = known.T @ known
        if old and gram.max() > 1e-280:
            # A square W has small singular values by chance, and they are damped.
            values = np.linalg.eigvalsh(gram)[-min(known.shape) :]
            damping = abs(np.median(values)) + 1e-12 * values[-1]
            root = cholesky(gram + damping * np.eye(len(gram)), check_finite=False)
            directions = solve_triangular(root, self.rng.standard_normal((len(gram), _LEVERAGE_PROBES)))
            parts = [lines @ directions]
        terms = [(1.0, squared_norms(part)) for part in parts] + [(0.4, np.square(side.gap))]
        side.scores = sum((share / (mass @ term) * mass * term for share, term in terms if term.any()), 0 * mass)

    def probe(self, reads: int) -> Probe:
        self.reader.phase("core")
        return read_probe(self.inner, self.rows, self.cols, None, reads, self.rng)

    def core(self, rank: int, probe: Probe) -> Core:
        return general_core(self.reader, self.rows, self.cols, rank, probe)

    def finish(self, core: Core) -> LowRank:
        """One pass over the rows outside the pilot, and one over the columns."""
        left, landmarks, extension = _complete(self.reader, self.rows, self.cols, core.to_left, core.left)
        right, _, _ = _complete(self.reader.T, self.cols, self.rows, core.to_right, core.right)
        return LowRank(left, right).replace(extension=Extension(landmarks, extension))


Skeleton: TypeAlias = Columns | Cross


def _complete(reader: Reader, rows: Side, cols: Side, mixing: Array, known: Array) -> tuple[Array, Positions, Array]:
    """The factor A[:, landmarks] @ mixing, whose pilot rows are `known`, with its landmarks in ascending order."""
    reader.phase("final pass")
    order = np.argsort(cols.chosen)
    landmarks, mixing = positions(cols.pilot.index)[cols.chosen[order]], mixing[order]
    return reader.complete(mixing, landmarks, positions(rows.pilot.index), known), landmarks, mixing
