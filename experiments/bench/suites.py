"""The table of suites. Each is a few measurements, functions that take a `Bench` and yield its figures."""

from collections.abc import Callable, Iterator, Mapping

from sublra.experiments.bench.bench import Bench
from sublra.experiments.bench.claims import verdicts
from sublra.experiments.bench.figure import Figure
from sublra.experiments.bench.quality import accuracy, answers, costly, papers, tables, using
from sublra.experiments.bench.speed import kernels, overhead, reading, rivals, scale, store

SUITES: Mapping[str, tuple[Callable[[Bench], Iterator[Figure]], ...]] = {
    "accuracy": (
        accuracy.default_method,
        accuracy.outliers,
        accuracy.exactly_low_rank,
        accuracy.other_metrics,
        costly.accuracy,
        kernels.optimum_at_scale,
    ),
    "tables": (tables.over_tables, tables.surveys, tables.slivers),
    "papers": (
        papers.on_tables,
        papers.squared_euclidean,
        papers.negative_type,
        papers.repair_of_indyk,
        papers.growth_of_reads,
    ),
    "claims": (verdicts.right_verdicts,),
    "sparse": (papers.nuclear_norm, papers.sparse_scale),
    "tolerance": (using.tolerance,),
    "using": (using.new_points, using.maps, using.transport),
    "answers": (answers.against_whole_matrices, answers.silhouette_speed, answers.growth),
    "store": (store.killed_and_resumed, store.store_on_disk, store.higher_rank),
    "kernels": (
        kernels.blocks,
        kernels.landmark_reads,
        kernels.near_pairs,
        kernels.callables,
        kernels.edit_distance,
        kernels.sparse_points,
        kernels.l1_product,
        costly.warping,
        costly.fingerprints,
        costly.mixed_table,
        costly.sparse_counts,
    ),
    "overhead": (
        overhead.whole_fit,
        overhead.high_ranks,
        overhead.product,
        overhead.start_up,
        kernels.first_fit,
        reading.long_table,
    ),
    "rivals": (rivals.error_against_time, rivals.every_size, using.map_speed),
    "scale": (scale.memory_and_threads, scale.larger_than_memory, scale.costly_callable, scale.zarr_to_zarr),
}


def run_suite(bench: Bench, name: str) -> list[Figure]:
    """Measure a suite's figures. `bench` keeps them, with the trials behind them, as each is finished."""
    figures = bench.figures[name] = []
    for measurement in SUITES[name]:
        for figure in measurement(bench):
            figures.append(figure)
    return figures
