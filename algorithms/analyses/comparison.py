"""Clusterings into several numbers of clusters, each with its silhouette, from one fit and within one budget."""

from collections.abc import Sequence
from typing import NamedTuple

from sublra.algorithms.analyses.medoids import Clustering, check_clusters, cluster
from sublra.algorithms.analyses.rows import Interval
from sublra.algorithms.analyses.silhouette import mean_silhouette
from sublra.algorithms.analyses.steps.fitting import fitted, open_reader, plan_reads
from sublra.algorithms.analyses.steps.groups import number_groups
from sublra.algorithms.arguments import Seed, check_rng
from sublra.oracle.base import Oracle


class Scored(NamedTuple):
    """One cluster, or one for each item, has no silhouette."""

    found: Clustering
    silhouette: Interval | None


def compare_clusterings(
    oracle: Oracle, counts: Sequence[int], rank: int | None, budget: int | None, rng: Seed, *, progress: bool
) -> tuple[list[Scored], int, tuple[str, ...]]:
    """A clustering for each of `counts`, the reads for all, and the notes."""
    reader = open_reader(oracle, budget, squared=False)
    n, generator = reader.shape[0], check_rng(rng, reader.traits.seed)
    counts = [check_clusters(count, n) for count in counts]
    plan = plan_reads(reader, rank, None, [columns for count in counts for columns in (count, 0)])
    tried: list[Scored] = []
    with fitted(reader, plan, None, generator, progress) as basis:
        for count, search_reads, row_reads in zip(counts, plan.exact_reads[::2], plan.exact_reads[1::2], strict=True):
            found, score = cluster(reader, basis, count, search_reads, generator), None
            if 1 < count < n:
                groups = number_groups(found.assignments, reader, "assignments")
                score, _ = mean_silhouette(reader, basis, groups, row_reads, generator)
            tried.append(Scored(found, score))
    return tried, reader.queries, tuple(dict.fromkeys(note for one in tried for note in one.found.notes))
