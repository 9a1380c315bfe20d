"""k-medoids: the items that best stand for all the others."""

from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from sublra.algorithms.analyses.steps.fitting import Answer, Basis, fitted, mismatch_notes, open_reader, plan_reads
from sublra.algorithms.analyses.steps.proposals import best_of_starts, search
from sublra.algorithms.arguments import Seed, WrongType, check_rng
from sublra.algorithms.lowrank import LowRank
from sublra.oracle.base import Oracle
from sublra.oracle.compute.rows import build_rows, take_rows
from sublra.oracle.indexing import Array, Positions, spans
from sublra.oracle.reader import Reader

#: The medoids' columns are held this many at a time.
_STRIP = 32


@dataclass(frozen=True, eq=False, repr=False)
class Clustering(Answer):
    """The result of `kmedoids`.

    Attributes
    ----------
    medoids : ndarray of shape (clusters,)
        The index of each cluster's medoid, ascending.
    assignments : ndarray of shape (n,)
        Each item's cluster, from 0 to clusters − 1: that of its nearest medoid, by true distances. For points on
        Dask it is a Dask array.
    cost : float
        The sum of the true distances from the items to their medoids.
    labels : array-like or None
        A label for each item, such as the index of a DataFrame of points.
    fit : LowRank
        The fit to the distances, which `kmedoids` and `silhouette` can use again.
    error : ErrorEstimate or None
        That fit's estimated relative error.
    queries : int
        The distances that this call read.
    notes : tuple of str
        What the user should know.

    Examples
    --------
    >>> import sublra
    >>> sublra.kmedoids(sublra.DistanceOracle([[0], [1], [2], [10], [11], [12]]), 2, rng=0)
    Clustering(items=6, clusters=2, cost=4, reads=15)
    """

    medoids: Positions
    assignments: Positions
    cost: float
    labels: Any

    def __repr__(self) -> str:
        sizes = f"items={len(self.assignments):,}, clusters={len(self.medoids):,}"
        return f"Clustering({sizes}, cost={self.cost:.6g}, reads={self.queries:,})"


def kmedoids(
    oracle: Oracle,
    clusters: int,
    *,
    rank: int | None = None,
    budget: int | None = None,
    fit: LowRank | None = None,
    rng: Seed = None,
    progress: bool = False,
) -> Clustering:
    """Cluster the items around medoids, which are items chosen to make the sum of the distances to them small.

    FasterPAM runs on a 2,000-point block of a fit. Then, for a few rounds, the fit proposes each cluster's centre, and
    true distances decide whether it becomes the medoid. The assignments and the cost are exact for the medoids found.
    Like any practical method's, those are a local optimum at best.

    Parameters
    ----------
    oracle : Oracle
        Symmetric distances between n items.
    clusters : int
        The number of medoids, from 1 to n.
    rank, fit, rng, progress
        As in `silhouette`.
    budget : int, optional
        As in `silhouette`, but each cluster needs n reads, so many clusters raise the least budget and the default.
        Under a budget that covers every pair, FasterPAM runs on the true matrix.

    Returns
    -------
    Clustering
        The `medoids`, the `assignments` and the `cost`.

    References
    ----------
    E. Schubert and P. J. Rousseeuw, "Fast and eager k-medoids clustering: O(k) runtime improvement of the PAM, CLARA,
    and CLARANS algorithms", 2021.

    Examples
    --------
    >>> import sublra
    >>> found = sublra.kmedoids(sublra.DistanceOracle([[0], [1], [2], [10], [11], [12]]), 2, rng=0)
    >>> found.medoids, found.assignments, found.cost
    (array([1, 4]), array([0, 0, 0, 1, 1, 1]), 4.0)
    """
    reader = open_reader(oracle, budget, squared=False)
    clusters, generator = check_clusters(clusters, reader.shape[0]), check_rng(rng, reader.traits.seed)
    plan = plan_reads(reader, rank, fit, [clusters])
    with fitted(reader, plan, fit, generator, progress) as basis:
        return cluster(reader, basis, clusters, plan.exact_reads[0], generator)


def cluster(reader: Reader, basis: Basis, clusters: int, reads: int, rng: np.random.Generator) -> Clustering:
    """The clustering, from at most `reads` more entries."""
    notes: tuple[str, ...] = ()
    if basis.matrix is not None:
        medoids = np.sort(best_of_starts(basis.matrix, clusters, rng, basis.threads))
        known, columns = np.arange(reader.shape[0]), basis.matrix[medoids]
    else:
        medoids, known, columns = search(reader, basis.model, clusters, reads, rng)
        notes = mismatch_notes(basis, medoids, known, columns)
    assignments, cost, twins = _assign(reader, medoids, known, columns)
    if twins:
        notes += (f"{twins:,} of the medoids lie at no distance from another. There are too few distinct items.",)
    notes = basis.notes(reader) + notes
    return Clustering(basis.fit, reader.queries, notes, medoids, assignments, cost, reader.traits.labels)


def check_clusters(clusters: Any, n: int) -> int:
    if isinstance(clusters, bool) or not isinstance(clusters, Integral):
        raise WrongType(f"clusters={clusters!r} is not an integer. Pass one from 1 to {n:,}.")
    if not 1 <= int(clusters) <= n:
        raise ValueError(f"clusters={clusters} cannot be made of {n:,} items. Pass a number from 1 to {n:,}.")
    return int(clusters)


def _assign(reader: Reader, medoids: Positions, known: Positions, columns: Array) -> tuple[Positions, float, int]:
    """Each item's nearest medoid, the cost, and how many medoids are as near to an earlier one as to themselves.

    The medoids' distances to the items `known` are `columns`, and are not read again.
    """
    reader.phase("assignments")
    threads = reader.traits.threads
    so_far: tuple[Array, ...] = ()
    for strip in spans(len(medoids), _STRIP):
        distances = reader.complete(np.eye(len(medoids[strip])), medoids[strip], known, columns[strip].T)
        nearer = partial(_nearer, strip.start)
        so_far = (build_rows(nearer, distances, *so_far, like=np.empty((0, 2)), threads=threads),)
    (best,) = so_far
    twins = np.count_nonzero(take_rows(best, medoids)[:, 1] != np.arange(len(medoids)))
    assignments = build_rows(partial(_clusters, medoids), best, like=np.empty(0, np.intp), threads=threads)
    return assignments, float(best[:, 0].sum()), int(twins)


def _nearer(first: int, span: slice, distances: Array, so_far: Array | None = None) -> Array:
    """Each row's least distance and the cluster at it, among these columns and those before."""
    best = np.column_stack([distances.min(axis=1), first + distances.argmin(axis=1)])
    return best if so_far is None else np.where(best[:, :1] < so_far[:, :1], best, so_far)


def _clusters(medoids: Positions, span: slice, best: Array) -> Positions:
    """A medoid is in its own cluster even where another ties with it, so that no cluster is empty."""
    clusters, here = best[:, 1].astype(np.intp), (medoids >= span.start) & (medoids < span.stop)
    clusters[medoids[here] - span.start] = np.flatnonzero(here)
    return clusters
