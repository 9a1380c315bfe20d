"""The pictures of `--plot`."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sublra import DistanceOracle, Layout, LowRank, Oracle, batched, mds
from sublra.algorithms.io.atomic import replacing
from sublra.cli.messages import note
from sublra.oracle.compute.rows import take_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The sample comes from few rows, since each costs a graph a whole search.
_SAMPLE_ROWS, _SAMPLE = 50, 2000
_MOST_DRAWN = 200_000
_LEGEND = 20


def plot_fit(fit: LowRank, oracle: Oracle, seed: int, path: Path) -> None:
    """The singular values, and fitted against true entries on a sample that the fit did not choose."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    rng = np.random.default_rng([seed, 1])
    m, n = fit.shape
    rows = rng.choice(m, min(m, _SAMPLE_ROWS), replace=False)
    i, j = np.divmod(rng.choice(len(rows) * n, min(_SAMPLE, len(rows) * n), replace=False), n)
    true = oracle.entries(rows[i], j) ** (2 if fit.squared else 1)
    fitted = (np.asarray(fit.left[rows])[i] * np.asarray(fit.right[j])).sum(axis=1)
    spectrum = np.asarray(fit.svd()[1])

    figure = Figure(figsize=(10, 4.4), layout="constrained")
    figure.suptitle(f"{m:,} × {n:,} at rank {fit.rank}: relative error {fit.error}")
    left, right = figure.subplots(1, 2)
    left.plot(np.arange(1, len(spectrum) + 1), spectrum, "o-", markersize=4)
    if spectrum[0] > 0:
        left.set_yscale("log", nonpositive="mask")
    left.set(title="Spectrum of the fit", xlabel="component", ylabel="singular value")
    left.xaxis.set_major_locator(MaxNLocator(integer=True))
    right.axline((true[0], true[0]), slope=1, color="0.3", linewidth=0.8)
    right.scatter(true, fitted, s=8, alpha=0.4, linewidths=0)
    right.set(title=f"{len(true):,} fresh entries", xlabel="true entry", ylabel="fitted entry")
    _save(figure, path)
    note(f"{path}: read {len(true):,} more entries to draw it.")


@dataclass(frozen=True)
class Map:
    """Where some `items`, which ascend, lie on the first two axes, out of `total`, and each axis's share."""

    items: np.ndarray
    points: np.ndarray
    total: int
    explained: Any

    @classmethod
    def of(cls, layout: Layout) -> "Map":
        items = _drawn(len(layout.coordinates))
        return cls(items, take_rows(layout.coordinates, items)[:, :2], len(layout.coordinates), layout.explained)

    @classmethod
    def of_distances(cls, fit: LowRank, wanted: np.ndarray, seed: int) -> "Map":
        """The map of a symmetric fit's own entries, which costs no true distance. It shows the items `wanted`."""
        items = np.union1d(_drawn(len(fit.left)), wanted)
        entries = batched(lambda xs, ys: np.abs((xs * fit.signs) @ ys.T))
        oracle = DistanceOracle(take_rows(fit.left, items), metric=entries, symmetric=True)
        layout = mds(oracle, min(2, len(items)), rng=seed)
        return cls(items, layout.coordinates, len(fit.left), layout.explained)


def _drawn(total: int) -> np.ndarray:
    return np.sort(np.random.default_rng(0).choice(total, min(total, _MOST_DRAWN), replace=False))


def plot_map(chart: Map, colors: Any, legend: str | None, title: str, path: Path, medoids: Any = None) -> None:
    """The first two coordinates, to one scale. Colours are a range of numbers, or categories."""
    from matplotlib.figure import Figure

    # In random order, or the last category of a sorted file would cover the others.
    order = np.random.default_rng(0).permutation(len(chart.items))
    points = np.pad(chart.points, [(0, 0), (0, 2 - chart.points.shape[1])])
    drawn, (x, y) = chart.items[order], points[order].T
    height = np.clip(1 + 7 * np.ptp(y) / (np.ptp(x) or 1), 4 if colors is None else 6, 8)
    figure = Figure(figsize=(8, height), layout="constrained")
    axes = figure.subplots()
    axes.set_title(title + ("" if len(drawn) == chart.total else f", {len(drawn):,} drawn"), parse_math=False)
    for number, (axis, share) in enumerate(zip((axes.xaxis, axes.yaxis), chart.explained, strict=False), 1):
        axis.set_label_text(f"coordinate {number} ({share:.1%})")
    axes.set_aspect("equal", adjustable="datalim")
    style: dict[str, Any] = {"s": np.clip(30_000 / len(x), 1, 30), "linewidths": 0, "rasterized": len(x) > 5000}
    if colors is None:
        axes.scatter(x, y, **style)
    elif _is_range(colors):
        from matplotlib import colormaps

        shades = colormaps["viridis"].with_extremes(bad="0.75")
        dots = axes.scatter(x, y, c=colors[drawn], cmap=shades, plotnonfinite=True, **style)
        figure.colorbar(dots).set_label(legend or "", parse_math=False)
    else:
        axes.scatter(x, y, c=_categories(figure, colors, legend)[drawn], **style)
    if medoids is not None:
        _mark(axes, points[np.searchsorted(chart.items, medoids)])
    _save(figure, path)


def _mark(axes: Any, medoids: np.ndarray) -> None:
    """A cross on each medoid, with its cluster's number unless they are too many to read."""
    from matplotlib.patheffects import withStroke

    axes.scatter(*medoids.T, s=90, marker="X", color="black", edgecolors="white", label="medoid")
    axes.legend(loc="upper right", fontsize="small")
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for cluster, point in enumerate(medoids if len(medoids) <= 2 * _LEGEND else ()):
        axes.annotate(str(cluster), point, (6, 5), textcoords="offset points", weight="bold", path_effects=halo)


def _is_range(colors: np.ndarray) -> bool:
    if colors.dtype.kind not in "iuf":
        return False
    distinct = np.unique(colors[np.isfinite(colors)])
    return len(distinct) > _LEGEND or bool((distinct != np.round(distinct)).any())


def _categories(figure: "Figure", colors: np.ndarray, legend: str | None) -> np.ndarray:
    """A colour for each item, with a legend for the commonest categories. The others are grey."""
    from matplotlib import colormaps
    from matplotlib.lines import Line2D

    values, codes, counts = np.unique(colors, return_inverse=True, return_counts=True)
    palette = [colormaps[name](shade) for name, shade in _shades()]
    named = np.sort(np.argsort(-counts, kind="stable")[: len(palette)])
    grey = (0.85, 0.85, 0.85, 1.0)
    table = np.tile(grey, (len(values), 1))
    table[named] = palette[: len(named)]
    entries = [(_category_name(values[code]), table[code]) for code in named]
    entries += [(f"{len(values) - len(named):,} others", grey)] if len(values) > len(named) else []
    handles = [Line2D([], [], marker="o", linestyle="", color=color) for _, color in entries]
    box = figure.legend(handles, ["" for _ in entries], title=legend, loc="outside right upper", fontsize="small")
    box.get_title().set_parse_math(False)
    for text, (name, _) in zip(box.get_texts(), entries, strict=True):
        text.set(text=name, parse_math=False)
    return table[codes]


def _shades() -> list[tuple[str, int]]:
    """Strong colours first. Light grey is kept for the rest."""
    strong = [("tab10", shade) for shade in range(10)]
    light = [("tab20", shade) for shade in range(1, 20, 2) if shade != 15]
    return strong + light + [("tab20b", shade) for shade in (0, 4, 8, 12, 16, 6, 18)]


def _category_name(value: Any) -> str:
    if isinstance(value, np.floating):
        return "missing" if np.isnan(value) else f"{value:.0f}"
    return str(value)[:30] or "missing"


def _save(figure: "Figure", path: Path) -> None:
    with replacing(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Once for each letter that the font lacks.
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=130)
