"""The default method at a given rank."""

from typing import NoReturn

import numpy as np

from sublra.algorithms.budget import default_budget, method_reads
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.methods.pivoted import plan
from sublra.algorithms.methods.pivoted.rare_points import pilot_with_strays
from sublra.algorithms.methods.pivoted.skeleton import Columns, Cross, Skeleton
from sublra.algorithms.methods.pivoted.whole import best_fit, read_whole
from sublra.oracle.reader import Reader


def to_rank(reader: Reader, rank: int, budget: int | None, rng: np.random.Generator) -> LowRank:
    if not reader.queries and (budget or default_budget(reader, rank)) < reader.cost():
        reader.try_symmetry(min(budget or default_budget(reader, rank), reader.whole_cost) - 256)
    if (budget or default_budget(reader, rank)) - reader.queries >= reader.whole_cost:
        return best_fit(read_whole(reader), rank, reader.symmetric, rng)
    total, symmetric = method_reads(reader, rank, budget), reader.symmetric
    if reader.queries and total - reader.queries < plan.least_budget(reader, 1):
        refuse_asymmetry(reader)
    lines = min(plan.landmark_counts(reader, total - reader.queries, rank))
    reads = plan.probe_reads(total - reader.queries, lines)

    skeleton: Skeleton = (Columns if symmetric else Cross)(reader, plan.pilot_size(lines), rng)
    skeleton.grow(*plan.landmark_counts(reader, total - reader.queries - reads, rank))
    while isinstance(skeleton, Columns) and reader.symmetric:
        wider = pilot_with_strays(skeleton, total - reader.queries - reads - plan.least_budget(reader, 2 * rank))
        if wider is None:
            break
        skeleton = Columns(reader, wider, rng)
        skeleton.grow(*plan.landmark_counts(reader, total - reader.queries - reads, rank))
    if symmetric and not reader.symmetric:
        return to_rank(reader, rank, budget, rng)
    return skeleton.finish(skeleton.core(rank, skeleton.probe(reads)))


def refuse_asymmetry(reader: Reader) -> NoReturn:
    raise ValueError(
        f"The metric proved asymmetric after {reader.queries:,} reads, which leaves too little of the budget to fit "
        "rows and columns apart. Pass symmetric=False to the oracle, or raise budget."
    )
