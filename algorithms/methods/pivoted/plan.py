"""How the default method divides a budget among its pilot, its landmarks, its holdout and its error estimate."""

from math import isqrt, sqrt

from sublra.algorithms.budget import estimate_reads
from sublra.algorithms.methods.pivoted.pilot import pilot_reads
from sublra.oracle.reader import Reader

#: The most by which the cheaper side's landmarks outnumber the other's.
_LOPSIDED = 3
#: A graph pays a search for each landmark, and some 70 more for the holdout and the estimate. It spends this share.
_SEARCH_SHARE = 0.88
#: The core costs the cube of the landmarks, and more than this many, or than 12·k, would hardly improve the fit.
_MOST_LANDMARKS = 3000
#: Enough entries to tell a few cores apart.
_HOLDOUT_READS = 4000


def pilot_size(landmarks: int) -> int:
    """Enough rows to choose among, and to tell the leading directions apart."""
    return max(2000, 6 * landmarks)


def setup_reads(reader: Reader, size: int) -> int:
    """The most that comes before the first landmark: the pilots' columns, and a diagonal that is not known."""
    if reader.symmetric:
        return pilot_reads(reader.shape[0], size) + (0 if reader.zero_diagonal else reader.shape[0])
    return sum(pilot_reads(side, size) for side in reader.shape)


def landmark_reads(reader: Reader, rows: int, cols: int) -> int:
    """The distinct entries in so many whole rows and columns. A symmetric matrix has its columns for rows."""
    m, n = reader.shape
    return cols * (n - 1) - cols * (cols - 1) // 2 if reader.symmetric else rows * n + cols * m - rows * cols


def least_reads(reader: Reader, rank: int) -> int:
    """What buys one more landmark than the rank, and a few entries to check the fit; or else the whole matrix."""
    if rank >= min(reader.shape):
        return reader.whole_cost
    needed = landmark_reads(reader, rank + 1, rank + 1) + setup_reads(reader, pilot_size(0))
    needed += max(needed // 16, 4)
    return min(needed + reader.symmetry_reads(2 * needed), reader.whole_cost)


def checking_reads(reader: Reader, remaining: int, rank: int) -> tuple[int, int]:
    """The reads of the holdout and of the error estimate. Both give way to the first rank + 1 landmarks."""
    holdout, estimate = min(remaining // 16, _HOLDOUT_READS), estimate_reads(reader.shape, remaining)
    free = remaining - landmark_reads(reader, rank + 1, rank + 1) - setup_reads(reader, pilot_size(0))
    return (holdout, estimate) if holdout + estimate <= free else (free // 2, free - free // 2)


def landmark_counts(reader: Reader, reads: int, rank: int) -> tuple[int, int]:
    """The whole rows and columns that `reads` buy: `landmark_reads`, solved for them."""
    (m, n), most = reader.shape, max(_MOST_LANDMARKS, 12 * rank)
    if reader.traits.unit == "row" and (lines := reads // (n if reader.symmetric else m + n)) > 4 * rank:
        most = min(most, int(_SEARCH_SHARE * lines))
    if reader.symmetric:
        return (min(_smaller_root(1, 2 * n - 1, 2 * reads), n, most),) * 2
    # The error goes as 1/rows + 1/columns, so each count goes as one over the root of its cost.
    per_column = min(max(sqrt(m / n), 1 / _LOPSIDED), _LOPSIDED)
    cols = _smaller_root(round(100 * per_column), round(100 * (m + per_column * n)), 100 * reads)
    # Neither side falls below the rank while the reads allow it.
    fewest = min(rank + 1, _smaller_root(1, m + n, reads), m, n)
    cols = min(max(cols, fewest), (reads - fewest * n) // max(m - fewest, 1), n, most)
    rows = min((reads - cols * m) // max(n - cols, 1), m, _LOPSIDED * cols, most)
    rows = max(rows, fewest)
    return rows, max(min(cols, _LOPSIDED * rows), fewest)


def _smaller_root(a: int, b: int, c: int) -> int:
    """The largest whole x, up to the vertex, for which b·x − a·x² ≤ c."""
    gap = b * b - 4 * a * c
    return b // (2 * a) if gap <= 0 else (b - isqrt(gap - 1) - 1) // (2 * a)


def batch_sizes(have: int, want: int) -> list[int]:
    """Batches that grow with the landmarks so far, in whole vector lanes, up to `want` in all."""
    sizes = []
    first = min(want // 8 + 1, 16)
    while have < want:
        size = max(first, int(0.7 * have))
        size -= size % 8 if size > 8 else 0
        sizes.append(size if have + 1.4 * size < want else want - have)
        have += sizes[-1]
    return sizes
