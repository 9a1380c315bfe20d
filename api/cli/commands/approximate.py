"""`sublra approximate`."""

from pathlib import Path
from time import perf_counter
from typing import Annotated

from typer import Argument, Option

import sublra
from sublra.cli import options
from sublra.cli.cluster import connected
from sublra.cli.results.outputs import PICTURES, check_output
from sublra.cli.results.report import holding_output, report_fit, tell

_OWN_FLAGS = ("rank", "method", "budget", "eps", "tol")


@options.takes_input
def approximate(
    given: options.Input,
    second: Annotated[
        Path | None,
        Argument(metavar="FILE2", help="A second set of items, for the columns of the matrix.", show_default=False),
    ] = None,
    rank: Annotated[
        int | None, Option(metavar="K", help="The rank of the fit. By default, the best for --budget.")
    ] = None,
    tol: Annotated[float | None, Option(metavar="T", help="Find the rank for this relative error, as in 0.01.")] = None,
    method: Annotated[str, Option(metavar="NAME", help="pivoted, or a paper's method such as indyk.")] = "pivoted",
    budget: options.Budget = None,
    eps: Annotated[float | None, Option(metavar="E", help="Size a paper's method from its theorem.")] = None,
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="One of the method's own options. Repeat it for more.")
    ] = None,
    symmetric: Annotated[
        bool | None,
        Option(
            "--symmetric/--no-symmetric",
            help="Whether a stored matrix or your own metric is symmetric, which halves the reads.",
            show_default=False,
        ),
    ] = None,
    seed: options.Seed = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save the fit as .npz or .zarr, or its left factor as .csv.")
    ] = None,
    plot: options.FitPlot = None,
    as_json: options.Json = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Compute on this Dask cluster, from a Zarr store that it can read.")
    ] = None,
) -> None:
    """Fit low-rank factors to the distances between the items of a file, or of two."""
    check_output(out, "--out", (".npz", ".csv", ".zarr"), given.paths(second))
    check_output(plot, "--plot", PICTURES, given.paths(second))
    if rank is None and tol is None and budget is None:
        raise ValueError("Say how close a fit you want: pass --rank 20, --tol 0.01 or --budget 1e6, for example.")
    if given.graph and symmetric is not None:
        raise ValueError("A graph is symmetric unless it is --directed. Leave out --symmetric and --no-symmetric.")
    if scheduler is not None and (given.graph or given.precomputed):
        raise ValueError("--scheduler computes distances between points. Leave it out for a graph or a matrix.")
    extra = options.parse_pairs(option, "--option")
    if clash := extra.keys() & {*_OWN_FLAGS, "rng", "progress", "oracle"}:
        raise ValueError(f"--option {clash.pop()} is not a method's own. See `sublra approximate --help` for its flag.")
    limit = options.parse_budget(budget)

    from sublra.algorithms.registry import find_method
    from sublra.cli.inputs import open_input
    from sublra.cli.results.plots import plot_fit
    from sublra.cli.results.saving import save_fit

    find_method(method)
    with connected(scheduler, given.file), holding_output() as warnings:
        opened = open_input(given, second, symmetric=symmetric)
        seed = opened.choose_seed(seed)
        start = perf_counter()
        fit = sublra.approximate(
            opened.oracle, rank, method=method, budget=limit, eps=eps, tol=tol, rng=seed, progress=True, **extra
        )
        seconds = perf_counter() - start
        if out is not None:
            save_fit(fit, out, opened.files)
        if plot is not None:
            plot_fit(fit, opened.oracle, seed, plot)
    tell(fit.notes, warnings)
    more = opened.summary() | {"out": out, "plot": plot}
    report_fit(fit, metric=opened.metric, seed=seed, seconds=seconds, as_json=as_json, extra=opened.fields(), **more)
