"""The sizes of the sketches and regressions at each level, from the theorem or from a budget."""

import math
from bisect import bisect_right
from typing import Any, NamedTuple

from sublra.algorithms.arguments import check_fraction
from sublra.algorithms.budget import method_reads
from sublra.algorithms.numerics.sampling import ranking_size, regression_size
from sublra.oracle.reader import Reader

_LEAST_GAMMA = 0.01


class Level(NamedTuple):
    """The sizes of one column sketch, one row sketch and the two regressions that undo them."""

    cols: int  # s₁
    rows: int  # s₂
    col_probes: int  # b₁
    row_probes: int  # b₂
    regression_cols: int
    regression_rows: int


def plan(reader: Reader, rank: int, gamma: float, eps: float | None, budget: int | None) -> list[Level]:
    """The sizes of every level, from the theorem or from the budget."""
    shape, depth = reader.shape, _depth(gamma)
    if eps is not None:
        return _theorem_levels(shape, rank, eps, gamma, depth)

    def reads(size: int, depth: int) -> int:
        return most_reads(shape, _scaled_levels(shape, rank, size, depth))

    planned_reads = method_reads(reader, rank, budget)
    # Every level has regressions of its own, and these fail with fewer than two samples for each variable.
    while depth > 1 and reads(2 * rank, depth) > planned_reads:
        depth -= 1
    least = rank if depth == 1 else 2 * rank
    size = least + bisect_right(range(least + 1, 2 * max(shape)), planned_reads, key=lambda size: reads(size, depth))
    return _scaled_levels(shape, rank, size, depth)


def least_reads(reader: Reader, rank: int, *, gamma: float, eps: float | None, **_: Any) -> int:
    shape, depth = reader.shape, _depth(gamma)
    if eps is None:
        return most_reads(shape, _scaled_levels(shape, rank, rank, 1))
    return most_reads(shape, _theorem_levels(shape, rank, eps, gamma, depth))


def _depth(gamma: float) -> int:
    if check_fraction(gamma, "gamma") < _LEAST_GAMMA:
        raise ValueError(f"gamma={gamma!r} asks for levels that shrink nothing. Pass {_LEAST_GAMMA} or more.")
    return math.ceil((1 - gamma) / (2 * gamma))


def most_reads(shape: tuple[int, int], levels: list[Level]) -> int:
    """A bound on the entries that these levels read, whatever is drawn."""
    m, n = shape
    total = 0
    for level in levels:
        total += (level.cols < n) * (min(level.col_probes, m) * n + m)
        total += (level.rows < m) * (min(level.row_probes, level.cols) * m + level.cols)
        total += min(level.regression_cols, level.cols) * m + min(level.regression_rows, m) * n
        m, n = level.rows, level.cols
    return total + m * n


def _theorem_levels(shape: tuple[int, int], rank: int, eps: float, gamma: float, depth: int) -> list[Level]:
    """Step 1, with b₁ = n^γ, b₂ = m^γ, s₁ = m/b₁ + u and s₂ = n/b₂ + u.

    The sketches choose the k directions, which takes u of order k/ε². The regressions need only order k/ε.
    """
    size = regression_size(rank, eps)
    least = max(2 * size, ranking_size(rank, eps))
    b1, b2 = shape[1] ** gamma, shape[0] ** gamma
    m, n = map(float, shape)
    sides = []
    for _ in range(depth):
        m, n = n / b2, m / b1
        sides.append((least + math.ceil(m), least + math.ceil(n)))
    return _levels(shape, sides, (math.ceil(b1), math.ceil(b2)), (size, size))


def _scaled_levels(shape: tuple[int, int], rank: int, size: int, depth: int) -> list[Level]:
    """Regressions of about `size` samples, a core of a fifth of their cost, and sides that shrink evenly to it."""
    m, n = shape
    tilt = (n / m) ** 0.25
    cols, rows = max(rank, round(size * tilt)), max(rank, round(size / tilt))
    core = max(rank, math.sqrt((min(cols, n) * m + min(rows, m) * n) / 5))
    shares = [level / depth for level in range(1, depth + 1)]
    sides = [(round(m ** (1 - t) * core**t), round(n ** (1 - t) * max(core, cols) ** t)) for t in shares]
    probes = min(max(size // 16, 2), 8) if size > 3 else 1
    return _levels(shape, sides, (probes, probes), (cols, rows))


def _levels(
    shape: tuple[int, int], sides: list[tuple[int, int]], probes: tuple[int, int], regressions: tuple[int, int]
) -> list[Level]:
    """A level for each (rows, columns) in `sides`, less those sketches that the next level would read whole."""
    m, n = shape
    levels: list[Level] = []
    for number, (rows, cols) in enumerate(sides, start=1):
        rows, cols = min(rows, m), min(cols, n)
        level, (last_rows, last_cols) = Level(cols, rows, *probes, *regressions), sides[-1]
        core = level._replace(rows=min(last_rows, rows), cols=min(last_cols, cols))
        if number == len(sides) or (4 * rows * cols <= 3 * m * n and most_reads((rows, cols), [core]) < rows * cols):
            levels.append(level)
            m, n = rows, cols
    return levels
