"""`sublra kmedoids`."""

import re
from dataclasses import asdict
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sublra.cli import options
from sublra.cli.commands import analyses
from sublra.cli.messages import note, say
from sublra.cli.results.report import holding_output, tell
from sublra.cli.results.tables import say_rows

if TYPE_CHECKING:
    from sublra.algorithms.analyses.comparison import Scored
    from sublra.files import Items

_MOST_COMPARED, _MOST_LISTED = 1000, 40


@options.takes_input
def kmedoids(
    given: options.Input,
    clusters: Annotated[
        str,
        Option(metavar="K", help="How many, or several to compare by silhouette: 2-12 or 4,8,16.", show_default=False),
    ],
    rank: analyses.Rank = None,
    budget: options.Budget = None,
    seed: options.Seed = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save each item's cluster as .csv.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw a map with the medoids marked (.png, .pdf, .svg).")
    ] = None,
    color: analyses.Color = None,
    metadata: analyses.Metadata = None,
    as_json: options.Json = False,
) -> None:
    """Cluster a file's items around medoids, and score the clusters by their silhouette."""
    analyses.check_flags(given, metadata, out=out, plot=plot)
    analyses.check_color(color, metadata, plot)
    counts, limit = _parse_counts(clusters), options.parse_budget(budget)

    import numpy as np

    from sublra.algorithms.analyses.comparison import compare_clusterings
    from sublra.cli.inputs import open_input
    from sublra.cli.results.plots import Map, plot_map

    with holding_output() as warnings:
        opened = open_input(given, symmetric=True, color=color, metadata=metadata)
        seed, start = opened.choose_seed(seed), perf_counter()
        tried, queries, notes = compare_clusterings(opened.oracle, counts, rank, limit, seed, progress=True)
        seconds = perf_counter() - start
    tell(notes, warnings)
    best = max(tried, key=lambda one: -np.inf if one.silhouette is None else one.silhouette.value)
    (items,), found, assignments = opened.files, best.found, np.asarray(best.found.assignments)
    if out is not None:
        _save(out, assignments, items)
    if plot is not None:
        colors, legend = (assignments.astype(object), "cluster") if color is None else (items.colors, color)
        chart = Map.of_distances(found.fit, found.medoids, seed)
        plot_map(chart, colors, legend, analyses.title(given, opened), plot, found.medoids)

    report, sizes = analyses.Report(opened, queries, found.error, notes, seed, seconds), np.bincount(assignments)
    if as_json:
        result = _summary(best) | {"assignments": assignments, "sizes": sizes, "labels": items.labels}
        result |= {"rows": items.rows, "compared": [_summary(one) for one in tried]}
        return report.say_json(result, out=out, plot=plot)
    choice = "" if len(tried) == 1 else f", the best of {len(tried)} by silhouette"
    fields = {"Clusters": f"{len(sizes):,}{choice}, seed {seed}", "Cost": f"{found.cost:.6g}"}
    report.say(fields | {"Silhouette": _silhouette_field(best)}, out, plot)
    if len(tried) > 1:
        rows = [(len(one.found.medoids), f"{one.found.cost:.6g}", _silhouette_field(one)) for one in tried]
        say("")
        say_rows([("Clusters", "Cost", "Silhouette"), *rows])
    _list_medoids(found.medoids, sizes, items)


def _parse_counts(text: str) -> list[int]:
    counts: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]+)\s*(?:[-–]\s*([0-9]+)\s*)?", part)
        low, high = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= low <= high < low + _MOST_COMPARED:
            raise ValueError(f"--clusters {text} is not a count or a short range. Write it as in 8, 2-12 or 4,8,16.")
        counts.update(range(low, high + 1))
    return sorted(counts)


def _summary(one: "Scored") -> dict[str, Any]:
    found, score = one.found, one.silhouette and asdict(one.silhouette)
    return {"clusters": len(found.medoids), "medoids": found.medoids, "cost": found.cost, "silhouette": score}


def _silhouette_field(one: "Scored") -> str:
    return "not defined" if one.silhouette is None else analyses.interval_field(one.silhouette)


def _list_medoids(medoids: Any, sizes: Any, items: "Items") -> None:
    table = [("Cluster", "Items", "Medoid")]
    for cluster, medoid in enumerate(medoids[:_MOST_LISTED]):
        row = f"row {medoid if items.rows is None else items.rows[medoid]}"
        name = row if items.labels is None else f"{str(items.labels[medoid])[:60]} ({row})"
        table.append((str(cluster), f"{sizes[cluster]:,}", name))
    say("")
    say_rows(table)
    if len(medoids) > _MOST_LISTED:
        say(f"… and {len(medoids) - _MOST_LISTED:,} more, which --json lists.")


def _save(path: Path, assignments: Any, items: "Items") -> None:
    from sublra.algorithms.io.csv import write_csv

    write_csv(path, assignments[:, None], ["cluster"], items.labels, rows=items.rows)
    if items.rows is not None:
        note(f"{path}: the column 'row' gives each row's position among the input's rows of data, from 0.")
