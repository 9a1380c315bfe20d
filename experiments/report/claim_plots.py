"""The plots of verdicts."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sublra.experiments.claims.evidence.plan import QUANTITY, position
from sublra.experiments.claims.verdict import WORDS, Verdict
from sublra.experiments.report.drawing import BAD, GOOD, PLAIN, label, legend, method_style, panels, shorten
from sublra.oracle.indexing import Array

#: Errors are drawn within these multiples of what is allowed.
_LOWEST, _HIGHEST = 1e-4, 1e4
#: What stays the same along each axis.
_HELD = {"size": ["eps"], "tall": ["eps", "n"], "wide": ["eps", "m"], "k": ["eps", "n"], "eps": ["n"]}


def reads_against_bound(verdict: Verdict) -> Figure:
    """A panel for each axis: every run's reads, and the bound scaled to meet them at the far end."""
    figure, axes = panels(1, len(verdict._growths), width=2.3, height=2.9)
    handles = {}
    for axis, growth in zip(axes, verdict._growths, strict=True):
        runs = [run for run in verdict._trials if (run.sweep, run.axis) == ("reads", growth.axis)]
        if runs:  # An axis may have been run again, at a larger ε or on other matrices. Show the attempt that decided.
            last = growth.end or runs[-1].setting
            runs = [
                run for run in runs if all(getattr(run, name) == getattr(last, name) for name in _HELD[growth.axis])
            ]
        x = np.array([position(growth.axis, run.setting) for run in runs])
        reads, stopped = np.array([max(run.reads, 1) for run in runs]), np.array([run.stopped for run in runs], bool)
        handles["reads"] = axis.plot(x[~stopped], reads[~stopped], "o", color=GOOD, markersize=4)[0]
        if stopped.any():
            handles["stopped: at least this many"] = axis.plot(x[stopped], reads[stopped], "^", color=PLAIN)[0]
        if runs:
            rungs = sorted({run.setting for run in runs}, key=lambda rung: position(growth.axis, rung))
            scale = growth.constant if growth.end else 1
            line = [(position(growth.axis, rung), scale * verdict.claim._reads(rung)) for rung in rungs]
            handles["bound × constant"] = axis.plot(*zip(*line, strict=True), "--", color="black", linewidth=1)[0]
        title = f"{growth.axis}: {WORDS[growth.ok]}"
        label(axis, title, QUANTITY[growth.axis], "reads" if axis is axes[0] else "", log="xy" if runs else "")
        axis.title.set_color(BAD if growth.ok is False else "black")
    legend(figure, handles)
    return figure


def error_against_guarantee(verdict: Verdict) -> Figure:
    """Each trial's error above the optimum, as a multiple of what the guarantee allows above it."""
    families = [finding.family for finding in verdict._findings[:-1]]
    figure, (axis,) = panels(1, 1, width=11.5, height=1.3 + 0.24 * len(families))
    trials = verdict.trials.dropna(subset="ok")
    excess = (trials.error - trials.optimum) / (trials.allowed - trials.optimum)
    x = excess.fillna(_HIGHEST).clip(_LOWEST, _HIGHEST).to_numpy(float)
    y = trials.family.map(families.index).to_numpy(float) + np.random.default_rng(0).uniform(-0.3, 0.3, len(trials))
    met, scored = trials.ok.to_numpy(bool), trials.error.notna().to_numpy()
    handles = {"the guarantee": axis.axvline(1, color="black", linestyle="--", linewidth=1)}
    kinds = {"met": (met, GOOD, "o"), "missed": (scored & ~met, BAD, "o"), "no valid fit": (~scored, BAD, "x")}
    for name, (chosen, colour, marker) in kinds.items():
        if chosen.any():
            handles[name] = axis.plot(x[chosen], y[chosen], marker, color=colour, markersize=3.5, alpha=0.6)[0]
    axis.set_yticks(range(len(families)), [shorten(name) for name in families], fontsize=9, parse_math=False)
    axis.set(xlim=(_LOWEST / 1.5, _HIGHEST * 1.5), ylim=(len(families) - 0.4, -0.6))
    label(axis, x="(error − optimum) ÷ (allowed − optimum)", log="x")
    legend(figure, handles)
    return figure


def error_against_reads(curves: Mapping[str, pd.DataFrame], entries: int) -> Figure:
    """The median curve of every algorithm, in a panel for each metric."""
    figure, axes = panels(1, 2, width=5.75, height=4.2)
    handles = {}
    for axis, (metric, title) in zip(axes, {"euclidean": "ℓ2", "sqeuclidean": "squared ℓ2"}.items(), strict=True):
        for name, runs in curves.items():
            medians = runs[runs.metric == metric].groupby("effort")[["reads", "ratio"]].median()
            if len(medians):
                share = medians.reads.clip(lower=1) / entries
                handles[name] = axis.plot(share, medians.ratio, linewidth=1, **method_style(name))[0]
        handles["the optimum"] = axis.axhline(1, color="black", linestyle=":", linewidth=1)
        axis.axvline(1, color=PLAIN, linewidth=0.5)
        label(axis, f"Clusters, {title}", "reads ÷ entries of the matrix", "‖A − B‖ ÷ ‖A − A_k‖", log="xy")
    handles["the optimum"] = handles.pop("the optimum")
    legend(figure, handles, columns=6)
    return figure


def read_maps(maps: Mapping[str, Array]) -> Figure:
    """A picture of the matrix for each algorithm, dark where it was read."""
    columns = min(5, len(maps))
    figure, axes = panels(math.ceil(len(maps) / columns), columns, width=2.3, height=2.8)
    for axis, (name, read) in zip(axes, maps.items(), strict=False):
        axis.imshow(read, cmap="Blues", vmin=0, vmax=1.15, interpolation="nearest")
        axis.set(xticks=[], yticks=[])
        axis.spines[:].set_visible(True)
        axis.set_title(f"{shorten(name, 26)}\n{read.mean():.0%} read", fontsize=10, parse_math=False)
    for axis in axes[len(maps) :]:
        axis.set_axis_off()
    return figure
