"""The races, drawn from their tables of trials."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

STYLES: dict[str, dict[str, Any]] = {
    "pivoted": {"color": "#0072b2", "marker": "o"},
    "indyk": {"color": "#009e73", "marker": "s"},
    "NumPy Nyström": {"color": "#e69f00", "marker": "v"},
    "ott-jax": {"color": "#d55e00", "marker": "^"},
    "scikit-learn": {"color": "#cc79a7", "marker": "D"},
    "bare reads": {"color": "0.45", "linestyle": ":"},
}


def error_against_time(trials: pd.DataFrame) -> Figure:
    """A panel for each matrix, and a point for each budget. The error is a ratio, if the optimum was known."""
    column, label = ("ratio", "error ÷ best possible") if "ratio" in trials else ("estimated_error", "relative error")
    across = "points" if trials["points"].nunique() > 1 else "metric"
    matrices = trials.groupby(["data", "metric", "points", "rank"])
    width = trials[across].nunique()
    height = len(matrices) // width
    figure = Figure(figsize=(max(7, 3.9 * width), 0.7 + 3 * height), layout="constrained")
    panels = figure.subplots(height, width, squeeze=False).ravel()
    for axes, ((data, metric, points, rank), runs) in zip(panels, matrices, strict=True):
        for method, own in runs.groupby("method", sort=False):
            if method == "bare reads":
                default = own[own["reads"] == own["reads"].iloc[0]]
                axes.axvline(default["seconds"].median(), label="bare reads, default budget", **STYLES[method])
            else:
                medians = own.groupby("reads")[["seconds", column]].median()
                axes.plot(medians["seconds"], medians[column], label=method, **STYLES[method])
        axes.set(title=f"{points:,} {data}, {metric}, rank {rank}", xlabel="seconds", ylabel=label)
        _log_scales(axes)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        # A fit that has failed leaves the panel at the top, so that the others can be told apart.
        least, most = runs[column].min(), runs[column].max()
        axes.set(yscale="linear", ylim=(0.95 * least, min(1.05 * most, 2.3 * least)))
    _legend(figure)
    return figure


def time_against_n(trials: pd.DataFrame) -> Figure:
    """The time, beside the error of the same runs."""
    figure = Figure(figsize=(9.2, 3.9), layout="constrained")
    time, error = figure.subplots(1, 2)
    for method, own in trials.groupby("method", sort=False):
        own = own.groupby("points", as_index=False)[["seconds", "estimated_error"]].median()
        time.plot(own["points"], own["seconds"], label=method, **STYLES[method])
        error.plot(own["points"], own["estimated_error"], **STYLES[method])
    time.set(xlabel="points", ylabel="seconds")
    error.set(xlabel="points", ylabel="estimated relative error")
    _log_scales(time)
    _log_scales(error)
    error.set_yscale("linear")
    error.set_ylim(bottom=0)
    figure.suptitle("{data}, {metric}, rank {rank}".format(**trials.iloc[0]))
    _legend(figure)
    return figure


def _plain(value: float, position: Any) -> str:
    return f"{value:,g}"


def _log_scales(axes: Any) -> None:
    axes.set(xscale="log", yscale="log")
    axes.grid(alpha=0.3)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(_plain))
        axis.set_minor_formatter(NullFormatter())


def _legend(figure: Figure) -> None:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)


PLOTS = {
    "error-against-time": error_against_time,
    "error-against-time-by-size": error_against_time,
    "time-against-n": time_against_n,
}
