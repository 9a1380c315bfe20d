"""How the default method divides a budget among its pilot, its landmarks and the entries that tune its core."""

from math import sqrt

from sublra.algorithms.methods.pivoted.pilot import pilot_reads
from sublra.oracle.reader import Reader

#: The most by which the cheaper side's landmarks outnumber the other's.
_LOPSIDED = 3
#: A graph pays a search for each landmark, and some 70 more for the core and the error. It keeps this share.
_SEARCH_SHARE = 0.9


def line_cost(reader: Reader) -> int:
    """The reads for one more landmark: a column, or without symmetry a row and a column."""
    return reader.shape[0] if reader.symmetric else sum(reader.shape)


def pilot_size(landmarks: int) -> int:
    """Enough rows to choose among, and to tell the leading directions apart."""
    return max(2000, 6 * landmarks)


def probe_reads(budget: int, landmarks: int) -> int:
    """The fresh entries on which the core is chosen."""
    return max(1, min(budget // 16, 2000 + 10 * landmarks))


def setup_reads(reader: Reader, size: int) -> int:
    """The most that comes before the first landmark: the pilots' columns, and a diagonal that is not known."""
    if reader.symmetric:
        return pilot_reads(reader.shape[0], size) + (0 if reader.zero_diagonal else reader.shape[0])
    return sum(pilot_reads(side, size) for side in reader.shape)


def least_budget(reader: Reader, rank: int) -> int:
    """What buys one more landmark than the rank, or else the whole matrix."""
    needed = ((rank + 1) * line_cost(reader) + setup_reads(reader, pilot_size(0))) * 16 // 15 + 2
    return min(needed + reader.symmetry_reads(needed), reader.whole_cost)


def landmark_counts(reader: Reader, budget: int, rank: int) -> tuple[int, int]:
    """The whole rows and columns that `budget` buys. The error goes as 1/rows + 1/columns, so cheap ones lead."""
    m, n = reader.shape
    # The core costs the cube of the landmarks, and more than these would hardly improve the fit.
    most = max(3000, 12 * rank)
    if reader.traits.unit == "row" and budget > 4 * rank * line_cost(reader):
        budget = int(_SEARCH_SHARE * budget)
    if reader.symmetric:
        return (min(budget // n, n, most),) * 2
    ratio = min(max(sqrt(m / n), 1 / _LOPSIDED), _LOPSIDED)
    cols = max(int(budget / (m + ratio * n)), rank)
    cols = min(cols, (budget - min(rank, budget // (m + n)) * n) // m, budget // m - 1 or 1, n, most)
    rows = min((budget - cols * m) // n, m, _LOPSIDED * cols, most)
    return rows, min(cols, _LOPSIDED * rows)


def batch_sizes(have: int, want: int) -> list[int]:
    """Batches that grow with the landmarks so far, in whole vector lanes, up to `want` in all."""
    sizes = []
    first = min(max(want // 8, 2), 16)
    while have < want:
        size = max(first, int(0.7 * have))
        size -= size % 8 if size > 8 else 0
        sizes.append(size if have + 1.4 * size < want else want - have)
        have += sizes[-1]
    return sizes
