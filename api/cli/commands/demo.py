"""`sublra demo`."""

from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Annotated

from typer import Option

import sublra
from sublra.cli import options
from sublra.cli.messages import note
from sublra.cli.results.outputs import PICTURES, check_output
from sublra.cli.results.report import report_fit, tell

if TYPE_CHECKING:
    import numpy as np

_PATCH = 8


def demo(
    rank: Annotated[int, Option(metavar="K", help="The rank of the fit.")] = 20,
    metric: Annotated[str, Option(metavar="NAME", help="The distance between two patches.")] = "l1",
    seed: options.Seed = 0,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the fit as .npz.")] = None,
    plot: options.FitPlot = None,
    as_json: options.Json = False,
) -> None:
    """Fit the distances between all patches of a photograph. It needs no file and no network."""
    check_output(out, "--out", (".npz",))
    check_output(plot, "--plot", PICTURES)
    seed = options.choose_seed(seed)
    points = patches()
    oracle = sublra.DistanceOracle(points, metric=metric)
    note(f"The {metric} distances between all {len(points):,} overlapping {_PATCH} × {_PATCH} patches of a photograph.")
    note("The first run also compiles the kernels, which takes some seconds.")
    start = perf_counter()
    fit = sublra.approximate(oracle, rank, rng=seed, progress=True)
    seconds = perf_counter() - start
    tell(fit.notes)
    if out is not None:
        fit.save(out)
    if plot is not None:
        from sublra.cli.results.plots import plot_fit

        plot_fit(fit, oracle, seed, plot)
    report_fit(fit, metric=metric, seed=seed, seconds=seconds, as_json=as_json, out=out, plot=plot)


def patches() -> "np.ndarray":
    """Every square of the portrait of Grace Hopper in matplotlib's sample data, as a row of colour values."""
    from matplotlib import cbook, image
    from numpy.lib.stride_tricks import sliding_window_view

    photograph = image.imread(str(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)))
    return sliding_window_view(photograph, (_PATCH, _PATCH, 3)).reshape(-1, _PATCH * _PATCH * 3)
