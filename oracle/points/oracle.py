"""The oracle on points and a metric."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from sublra.metrics import registry
from sublra.metrics.base import Metric
from sublra.metrics.callables import from_callable, scipys_name
from sublra.metrics.containers import align, align_parameters, labels_of, unwrap
from sublra.metrics.items import as_items, is_remote
from sublra.metrics.survey import Survey
from sublra.oracle.base import Oracle
from sublra.oracle.compute.rows import map_rows
from sublra.oracle.compute.threads import available_threads
from sublra.oracle.points.threads import Engine, points_per_chunk
from sublra.oracle.source import Traits

#: The parameters that `cdist` takes from the points for these functions of scipy's.
_FROM_THE_DATA = {"seuclidean": "V", "mahalanobis": "VI"}


class DistanceOracle(Oracle):
    """The matrix A[i, j] = metric(X[i], Y[j]), which is never stored.

    Parameters
    ----------
    X : array-like, DataFrame or sequence
        The row points. For a named metric they are an array (also memory-mapped, sparse, Dask or xarray), a table
        (pandas, polars or Arrow) or a list, with a point to a row. A callable gets the items of any sequence,
        untouched. Arrays are not copied, so leave them unchanged while the oracle lives.
    Y : array-like, DataFrame or sequence, optional
        The column points, by default `X` again. Where both name their features, those are matched by name.
    metric : str or callable, default "l2"
        A name from ``sublra.metrics.METRICS`` or one of its aliases; ``f(x, y) -> float``, plain or compiled with
        ``numba.njit``; or ``sublra.batched(f)``.
    metric_params : mapping, optional
        Keyword arguments for the metric.
    symmetric : bool, optional
        By default true for one point set and false for two. A callable is only presumed symmetric, and a fit that
        sees otherwise goes on as m × n and says so. Under ``symmetric=True`` that is an error.
    threads : int, optional
        By default all cores, but one for a plain or batched Python callable, which need not be thread-safe.
    executor : concurrent.futures.Executor, optional
        The workers over which to spread the blocks of a costly metric.

    Attributes
    ----------
    metric_params : dict
        The parameters in force, with any that were taken from the data.

    Examples
    --------
    >>> import sublra
    >>> oracle = sublra.DistanceOracle([[0, 0], [3, 4], [6, 8]], metric="l2")
    >>> oracle.rows([0])
    array([[ 0.,  5., 10.]])
    >>> oracle.queries
    3
    """

    def __init__(
        self,
        X: Any,
        Y: Any = None,
        *,
        metric: str | Callable[..., Any] = "l2",
        metric_params: Mapping[str, Any] | None = None,
        symmetric: bool | None = None,
        threads: int | None = None,
        executor: Executor | None = None,
    ) -> None:
        _check_options(metric_params, symmetric, threads, executor)
        cores = available_threads() if threads is None else int(threads)
        self._recipe = metric, dict(metric_params or {})  # As given, for a store to know its oracle by.
        self.metric_params = dict(metric_params or {})
        name = None if callable(metric) else registry.canonical_name(metric, self.metric_params)
        one_set = Y is None or Y is X
        if symmetric and not one_set:
            raise ValueError("symmetric=True describes one point set, and two were given. Leave out Y, or symmetric.")
        X, Y = unwrap(X, "X"), unwrap(Y, "Y")
        if name is not None:
            align_parameters(self.metric_params, X, Y)
        given = {"X": X} if Y is None else {"X": X, "Y": align(X, Y)}
        sets, bound = _bind(metric, self.metric_params, given, cores)
        rows, cols = sets["X"], sets.get("Y", sets["X"])

        facts = bound.facts
        traits = Traits(
            symmetric=Y is None if symmetric is None else bool(symmetric),
            zero_diagonal=facts.zero_diagonal and one_set,
            triangle=facts.triangle,
            squared_euclidean=facts.squared_euclidean,
            negative_type=facts.negative_type,
            metric=name,
            parameters=None if name is None else _fingerprints(self.metric_params),
            symmetry="known" if facts.symmetric else "declared" if symmetric else "presumed",
            unit=bound.unit,
            batched=name is None and bound.unit == "block",
            same_items=one_set,
            remote=is_remote(rows) or is_remote(cols),
            labels=labels_of(X),
            threads=cores if bound.threaded or threads else 1,
        )
        kind: Callable[..., Engine] = Engine
        if traits.remote:
            from sublra.oracle.points.cluster import ClusterEngine

            if executor is not None:
                raise ValueError("Dask arrays are computed on their own cluster. Leave out executor.")
            kind = partial(ClusterEngine, threads=threads)
        elif executor is not None:
            from sublra.oracle.points.executor import ExecutorEngine

            kind = partial(ExecutorEngine, executor=executor)
        super().__init__(kind(rows, cols, bound, traits))


def _bind(metric: Any, params: dict[str, Any], given: dict[str, Any], threads: int) -> tuple[dict[str, Any], Metric]:
    """The point sets, checked, and the metric's implementation for them."""
    row = None if callable(metric) else registry.METRICS[registry.canonical_name(metric, params)]
    sets = {key: as_items(points, key) for key, points in given.items()} if row is None else row.prepare(given, params)
    if any(map(is_remote, sets.values())):
        from sublra.oracle.compute.dask_arrays import by_rows

        sets = {key: by_rows(points) if is_remote(points) else points for key, points in sets.items()}
    if row is not None:
        return sets, row.bind(Survey(sets, partial(_map_points, threads)), params)
    name = scipys_name(metric)
    if name in _FROM_THE_DATA and params.get(_FROM_THE_DATA[name]) is None:
        _bind(name, params, given, threads)  # Adds the parameter.
    return sets, from_callable(metric, params, sets["X"], sets.get("Y", sets["X"]))


def _fingerprints(params: dict[str, Any]) -> dict[str, str]:
    """Short texts that differ where two oracles of one metric would measure the same items differently."""

    def fingerprint(value: Any) -> str:
        try:
            numbers = np.asarray(list(value.values()) if isinstance(value, Mapping) else value, dtype=float).ravel()
        except (TypeError, ValueError):
            return repr(sorted(value.items(), key=str) if isinstance(value, Mapping) else value)
        return f"{np.nansum(numbers * (2 + np.cos(np.arange(len(numbers))))):.9g}"

    # `degrees` and `packed` say how the items are written, which may differ between two sets.
    return {
        key: fingerprint(value)
        for key, value in params.items()
        if value is not None and key not in ("degrees", "packed")
    }


def _map_points(threads: int, points: Any, visit: Callable[[slice, Any], Any]) -> list[Any]:
    return map_rows(visit, points, threads=threads, step=points_per_chunk(points))


def _check_options(params: Any, symmetric: Any, threads: Any, executor: Any) -> None:
    if params is not None and not isinstance(params, Mapping):
        raise TypeError(f"metric_params={params!r} is not a mapping. Pass a dict such as {{'p': 3}}.")
    if symmetric not in (None, True, False):
        raise ValueError(f"symmetric={symmetric!r} is not a truth value. Pass True, False or None.")
    if threads is not None and (not isinstance(threads, Integral) or threads < 1):
        raise ValueError(f"threads={threads!r} is not a count of threads. Pass a positive integer, or None for all.")
    if executor is not None and not isinstance(executor, Executor):
        remedy = "Pass client.get_executor()." if hasattr(executor, "get_executor") else "Pass a ProcessPoolExecutor."
        raise TypeError(f"executor is a {type(executor).__name__}, not a concurrent.futures.Executor. {remedy}")
