"""The instances behind the papers' lower bounds, as oracles. Each is a block of a metric, or a whole one."""

from dataclasses import dataclass

import numpy as np

from sublra.algorithms.arguments import Seed, check_rng
from sublra.experiments.claims.counts import check_count
from sublra.experiments.claims.instances.instance import Table
from sublra.oracle.base import Oracle
from sublra.oracle.indexing import Array

__all__ = ["Majority", "hidden_entry", "majority", "majority_blocks", "majority_symmetric", "two_patterns"]


@dataclass(frozen=True, eq=False)
class Majority:
    """A distance matrix that hides votes: runs of r entries in one row, each ½ above or below a known centre.

    A good approximation of rank `rank` reveals the majority of most runs, which takes a fixed share of the votes.

    Attributes
    ----------
    matrix : ndarray
        All the entries.
    rank : int
        The rank at which to approximate it.
    centres : ndarray of shape (n, runs)
        Run b of row i is ``matrix[i, offset + b*r : offset + (b + 1)*r]``, around ``centres[i, b]``.
    r : int
        The votes in a run.
    kappa : float
        Leaving a share u of the votes unread costs about u·‖A‖²/(kappa·r) in squared error.
    offset : int
        The column of the first vote.
    symmetric : bool
        Whether the rows and the columns are one set of points.

    Examples
    --------
    >>> import sublra
    >>> from sublra.experiments import hard
    >>> instance = hard.majority(100, 7, rng=0)
    >>> instance.accuracy(instance.matrix)
    1.0
    """

    matrix: Array
    rank: int
    centres: Array
    r: int
    kappa: float
    offset: int = 0
    symmetric: bool = False

    @property
    def oracle(self) -> Oracle:
        """A fresh oracle on the matrix."""
        m, n = self.matrix.shape
        return Table.spread(self.matrix, (m, n), symmetric=self.symmetric).instance().oracle

    def votes(self, matrix: Array) -> Array:
        """The (n, runs, r) entries of a matrix of this shape that stand where the votes do, less their centres.

        Parameters
        ----------
        matrix : ndarray
            This instance's matrix, or an approximation of it.

        Returns
        -------
        ndarray of shape (n, runs, r)
        """
        n, runs = self.centres.shape
        return matrix[:n, self.offset : self.offset + runs * self.r].reshape(n, runs, self.r) - self.centres[..., None]

    def with_votes(self, votes: Array) -> Array:
        """The matrix that other votes, shaped as `votes` returns them, would give.

        Parameters
        ----------
        votes : ndarray of shape (n, runs, r)

        Returns
        -------
        ndarray
        """
        n, matrix = len(self.centres), self.matrix.copy()
        runs = (votes + self.centres[..., None]).reshape(n, -1)
        matrix[:n, self.offset :] = np.tile(runs, (matrix.shape[1] - self.offset) // runs.shape[1])
        if self.symmetric:
            matrix[self.offset :, :n] = matrix[:n, self.offset :].T
        return matrix

    def accuracy(self, approximation: Array) -> float:
        """The share of runs whose majority a dense approximation gets right. A tie counts as half.

        Parameters
        ----------
        approximation : ndarray
            Of the matrix's shape.

        Returns
        -------
        float
        """
        truth, guess = (np.sign(self.votes(matrix).sum(axis=2).round(9)) for matrix in (self.matrix, approximation))
        return float((1 + np.mean(truth * guess)) / 2)


def hidden_entry(n: int, rng: Seed = None) -> Oracle:
    """Bakshi and Woodruff's Theorem 5.1: an n × n matrix of ones, with a single 2 at a random place.

    These are the ℓ∞ distances from e₁, …, e_n to n points at the origin, one of which was moved to some −e_i. The
    rank is 2, so any relative guarantee at k ≥ 2 has to find the 2. The oracle takes O(n) memory.

    Parameters
    ----------
    n : int
        The side.
    rng : int or numpy.random.Generator, optional
        Places the 2.

    Returns
    -------
    Oracle

    Examples
    --------
    >>> import sublra
    >>> from sublra.experiments import hard
    >>> float(hard.hidden_entry(10, rng=0).block(None, None).sum())
    101.0
    """
    n = check_count("n", n, 2)
    return hidden_entry_table(n, n).instance(check_rng(rng)).oracle


def hidden_entry_table(m: int, n: int) -> Table:
    return Table.spread(np.array([[2.0, 1.0], [1.0, 1.0]]), (m, n), singles=(1, 1))


def majority(n: int, r: int, rng: Seed = None) -> Majority:
    """Indyk et al.'s distribution for k = 1: n rows of r random entries from {1, 2}, and a last row of √n.

    It is a metric with distance 1 within each side, and √n from the last point to every other. Take r odd.

    Parameters
    ----------
    n : int
        The voters.
    r : int
        The votes of each.
    rng : int or numpy.random.Generator, optional
        Draws the votes.

    Returns
    -------
    Majority

    Examples
    --------
    >>> import sublra
    >>> from sublra.experiments import hard
    >>> hard.majority(100, 7, rng=0).oracle.shape
    (101, 7)
    """
    n, r = check_count("n", n), check_count("r", r)
    matrix = np.vstack([1.5 + _votes((n, r), rng), np.full(r, np.sqrt(n))])
    return Majority(matrix, 1, np.full((n, 1), 1.5), r, kappa=14)


def majority_blocks(n: int, k: int, r: int, rng: Seed = None) -> Majority:
    """Their distribution for any k: a 2n × kr matrix of k blocks, each around its own Hadamard column.

    The first n rows vote, and n is a power of two. The entries lie in [1, 3]: a metric with distance 2 within each
    side. The bound shows cleanly from n ≥ 10·k·r.

    Parameters
    ----------
    n : int
        The voters.
    k : int
        The blocks, and the rank to fit.
    r : int
        The votes in a run. Take it odd.
    rng : int or numpy.random.Generator, optional
        Draws the votes.

    Returns
    -------
    Majority

    Examples
    --------
    >>> import sublra
    >>> from sublra.experiments import hard
    >>> hard.majority_blocks(64, 3, 5, rng=0).oracle.shape
    (128, 15)
    """
    n, k, r = check_count("n", n), check_count("k", k), check_count("r", r)
    if n & (n - 1) or k >= 2 * n:
        raise ValueError(f"n={n} has no {k} Hadamard columns of height 2n. Pass a power of two above k/2.")
    centres = 2.5 - np.bitwise_count(np.arange(2 * n)[:, None] & np.arange(1, k + 1)) % 2
    matrix = np.repeat(centres.astype(np.float64), r, axis=1)
    matrix[:n] += _votes((n, k * r), rng)
    return Majority(matrix, k, centres[:n], r, kappa=35)


def majority_symmetric(n: int, r: int, rng: Seed = None, *, k: int | None = None) -> Majority:
    """Their symmetric distribution: a metric on one set of points, with the votes between its two halves.

    Without `k` there are 2n points, every distance lies in [1, 2], and the rank to fit is 1. Between the halves stand
    n/r copies of the n × r votes, and within a half the distance is 1.5.

    Parameters
    ----------
    n : int
        The voters: a multiple of `r`, or with `k` a power of two.
    r : int
        The votes in a run. Take it odd.
    rng : int or numpy.random.Generator, optional
        Draws the votes.
    k : int, optional
        Put `majority_blocks(n, k, r)` between the halves instead, with as many copies of its columns as fit in 2n,
        and distance 2 within a half. The rank to fit is then 2k + 1.

    Returns
    -------
    Majority

    Examples
    --------
    >>> import sublra
    >>> from sublra.experiments import hard
    >>> blocks = hard.majority_symmetric(32, 5, rng=0, k=3)
    >>> blocks.oracle.symmetric, blocks.rank
    (True, 7)
    """
    n, r = check_count("n", n), check_count("r", r)
    if k is not None:
        blocks = majority_blocks(n, k, r, rng)
        across = np.tile(blocks.matrix, max(1, 2 * n // (k * r)))
        matrix = np.block([[2 - 2 * np.eye(2 * n), across], [across.T, 2 - 2 * np.eye(across.shape[1])]])
        return Majority(matrix, 2 * k + 1, blocks.centres, r, kappa=67, offset=2 * n, symmetric=True)
    if n % r:
        raise ValueError(f"r={r} does not divide n={n}. Pass a multiple of r, such as {r * (n // r + 1)}.")
    across, within = np.tile(1.5 + _votes((n, r), rng), n // r), 1.5 * (1 - np.eye(n))
    matrix = np.block([[within, across], [across.T, within]])
    return Majority(matrix, 1, np.full((n, 1), 1.5), r, kappa=38, offset=n, symmetric=True)


def two_patterns(m: int, n: int, delta: float, rng: Seed = None) -> Oracle:
    """Rows 2 ± h₁ and 2 ± h₂, for orthogonal sign vectors h, in the shares ½ + delta and ½ − delta.

    At k = 2 the rarer pattern costs 0.4·delta·‖A‖² to keep, and it takes about 1/delta² sampled rows to tell which
    that is. So O(k/ε) rows alone cannot fix the row space. It is a metric with distance 2 within each side.

    Parameters
    ----------
    m, n : int
        The shape, at least 4 × 4.
    delta : float
        From 0 to below 0.5. At 2.75ε, the wrong pattern just misses OPT + ε‖A‖².
    rng : int or numpy.random.Generator, optional
        Shuffles the rows and the columns.

    Returns
    -------
    Oracle

    Examples
    --------
    >>> import sublra
    >>> from sublra.experiments import hard
    >>> hard.two_patterns(50_000, 16, 0.00275, rng=0).shape
    (50000, 16)
    """
    return two_patterns_table(m, n, delta).instance(check_rng(rng)).oracle


def two_patterns_table(m: int, n: int, delta: float) -> Table:
    m, n = check_count("m", m, 4), check_count("n", n, 4)
    if not 0 <= delta < 0.5:
        raise ValueError(f"delta={delta!r} is out of range. Pass a number from 0 up to, but not, 0.5.")
    patterns = np.array([[1.0, 1, -1, -1], [1, -1, 1, -1]])
    common = min(round((0.5 + delta) * m), m - 2)
    rows = np.array([common // 2, (m - common) // 2, (common + 1) // 2, (m - common + 1) // 2])
    return Table(2 + np.vstack([patterns, -patterns]), rows, (n + np.arange(4)) // 4)


def _votes(shape: tuple[int, int], rng: Seed) -> Array:
    return check_rng(rng).choice([-0.5, 0.5], shape)
