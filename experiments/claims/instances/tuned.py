"""The matrices that are hard at one k and one ε. Each function takes a setting, a variant and a generator."""

import math
from bisect import bisect_left

import numpy as np
from numpy.random import Generator

from sublra.experiments import hard
from sublra.experiments.claims.claim import Setting
from sublra.experiments.claims.instances.hollow import Hollow
from sublra.experiments.claims.instances.instance import DENSE_ENTRIES, METRIC, Table
from sublra.experiments.claims.instances.matrices import GENERAL, singular_vectors
from sublra.oracle.indexing import Array, Positions
from sublra.oracle.source import Traits

#: A wrong choice between two directions costs this multiple of ε‖A‖². Any more would make them easier to tell apart.
OVERSHOOT = 1.1
#: A symmetric majority has at most this many distinct voters.
VOTERS = 64


def two_patterns(setting: Setting, variant: int, rng: Generator) -> Table:
    """Keeping the wrong pattern costs 0.4δ‖A‖², so δ = 2.75ε."""
    m, n, _, eps = setting
    common = math.ceil((0.5 + min(OVERSHOOT * eps / 0.4, 0.45)) * m)
    return hard.two_patterns_table(m, n, min(common, m - 1) / m - 0.5)


def sign_patterns(setting: Setting, variant: int, rng: Generator) -> Table:
    """Rows 2 ± h for k orthogonal sign vectors h, which hold a fifth of ‖A‖², so that every rank up to k counts.

    The second variant has as many again, rarer by so much that a random choice among them all costs 2.5ε‖A‖².
    """
    m, n, k, eps = setting
    count = max(1, min(k << variant, m // 4, (1 << n.bit_length() - 1) - 1))
    signs = _hadamard(1 << count.bit_length())[1 : count + 1]
    shares = np.where(np.arange(count) < k, 1, -1) * min(25 * eps, 0.9) + 1
    return Table(2 + np.vstack([signs, -signs]), _apportion(np.tile(shares, 2), m), _apportion(signs[0] ** 2, n))


def symmetric_patterns(setting: Setting, variant: int, rng: Generator) -> Table:
    """`sign_patterns` between two halves of one point set, which doubles their rank."""
    _, n, k, eps = setting
    across = sign_patterns(Setting(n // 2, n - n // 2, max(1, k // 2), 2 * eps), variant, rng)
    height, width = across.values.shape
    values = np.block([[2 - 2 * np.eye(height), across.values], [across.values.T, 2 - 2 * np.eye(width)]])
    counts = np.concatenate([across.row_counts, across.col_counts])
    return Table(values, counts, counts, symmetric=True)


def equidistant(setting: Setting, variant: int, rng: Generator, *, traits: Traits = METRIC) -> Table:
    """Groups of equal points at distance 1, one more than k. One is just so much smaller as to be the one to drop.

    Only the rows are uneven, unless `traits` asks for one point set.
    """
    m, n, k, eps = setting
    kinds, symmetric = min(k + 1, m, n), traits is not METRIC
    # With more than two groups the directions mix, and a random mixture should still cost too much.
    gap = eps * (OVERSHOOT if kinds == 2 else 2 * OVERSHOOT)

    def table(rare: int) -> Table:
        rows = np.append(_apportion(np.ones(kinds - 1), m - rare), rare)
        return Table(1 - np.eye(kinds), rows, rows if symmetric else _apportion(np.ones(kinds), n), symmetric, traits)

    def too_close(rare: int) -> bool:
        squares = table(rare).singular_values ** 2
        return bool(squares[-2] - squares[-1] < gap * squares.sum())

    fewest = max(1, m // (8 * kinds))
    return table(fewest + bisect_left(range(fewest + 1, m // kinds + 1), True, key=too_close))


def hidden_clusters(setting: Setting, variant: int, rng: Generator, *, traits: Traits = METRIC) -> Hollow:
    """Points at distance 1, among which hide k − 1 groups of equal points, just large enough to be needed.

    OPT is about n, and a group of s points has the eigenvalue −s. Missing them all costs 2ε·OPT, and each is found
    only by reading one of its s² entries.
    """
    _, n, k, eps = setting
    groups = max(1, min(k - 1, n // 4))
    size = min(math.ceil(math.sqrt(2 * eps * n / groups + 1)), n // (2 * groups))
    values = 1 - np.diag(np.arange(groups + 1) < groups)
    counts = np.append(np.full(groups, size), n - groups * size)
    return Hollow(Table(values.astype(np.float64), counts, counts, True, traits))


def majority(setting: Setting, variant: int, rng: Generator) -> Table:
    m, n, _, eps = setting
    r = _votes(eps, 14, variant, min(n, DENSE_ENTRIES // m))
    return Table.spread(hard.majority(m - 1, r, rng).matrix, (m, n))


def majority_blocks(setting: Setting, variant: int, rng: Generator) -> Table:
    m, n, k, eps = setting
    voters = 1 << (m.bit_length() - 2)
    r = _votes(eps, 35, variant, min(n, 128, DENSE_ENTRIES // m) // k)
    return Table.spread(hard.majority_blocks(voters, min(k, voters), r, rng).matrix, (m, n))


def majority_symmetric(setting: Setting, variant: int, rng: Generator) -> Table:
    """One block below k = 3, and from there as many as a fit of rank k has room for."""
    _, n, k, eps = setting
    if k < 3 or n < 16:
        half = min(n // 2, 2 * VOTERS)
        r = _votes(eps, 38, variant, half)
        return Table.spread(hard.majority_symmetric(half - half % r, r, rng).matrix, (n, n), symmetric=True)
    voters = min(VOTERS, 1 << (n.bit_length() - 3))
    blocks = min((k - 1) // 2, voters)
    r = _votes(eps, 67, variant, 2 * voters // blocks)
    return Table.spread(hard.majority_symmetric(voters, r, rng, k=blocks).matrix, (n, n), symmetric=True)


def flat_tail(setting: Setting, variant: int, rng: Generator) -> Table:
    """Equal singular values, of which k are raised by so much that missing them costs 4ε·OPT."""
    m, n, k, eps = setting
    u, v = singular_vectors(m, n, variant)
    squares = np.ones(u.shape[1])
    squares[:k] += 4 * eps * max(len(squares) - k, 1) / k
    return Table.spread(u * np.sqrt(squares) @ v.T, (m, n), traits=GENERAL)


def _votes(eps: float, kappa: float, variant: int, most: int) -> int:
    """The odd length r of a run, at most `most`.

    At r = 1/2κε, half of all the votes must be read. At r = 1/ε, the second variant, an algorithm that samples
    columns cannot get by on having seen most of them.
    """
    wanted = 1 / eps if variant else 1 / (2 * kappa * eps)
    return max(1, min(max(3, round(wanted) | 1), (most - 1) | 1))


def _hadamard(order: int) -> Array:
    return 1.0 - 2.0 * (np.bitwise_count(np.arange(order)[:, None] & np.arange(order)) % 2)


def _apportion(shares: Array, total: int) -> Positions:
    """Counts of at least 1, nearly in proportion to `shares`, that sum to `total`."""
    ends = np.round(shares.cumsum() / shares.sum() * (total - len(shares))).astype(np.intp)
    return np.diff(ends, prepend=0) + 1
