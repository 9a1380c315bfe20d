"""`sublra mds`."""

from pathlib import Path
from time import perf_counter
from typing import Annotated

from typer import Option

import sublra
from sublra.cli import options
from sublra.cli.commands import analyses
from sublra.cli.results.report import holding_output, tell


@options.takes_input
def mds(
    given: options.Input,
    components: Annotated[int, Option(metavar="D", help="The coordinates of each item.")] = 2,
    rank: analyses.Rank = None,
    budget: options.Budget = None,
    seed: options.Seed = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the coordinates as .csv.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the first two (.png, .pdf, .svg).")] = None,
    color: analyses.Color = None,
    metadata: analyses.Metadata = None,
    as_json: options.Json = False,
) -> None:
    """Draw a map of a file's items from their distances, by classical multidimensional scaling."""
    analyses.check_flags(given, metadata, out=out, plot=plot)
    analyses.check_color(color, metadata, plot)
    limit = options.parse_budget(budget)

    from sublra.algorithms.analyses.mds import NEGATIVE_NOTE
    from sublra.cli.inputs import open_input
    from sublra.cli.results.plots import Map, plot_map
    from sublra.cli.results.saving import save_table

    with holding_output() as warnings:
        opened = open_input(given, symmetric=True, color=color, metadata=metadata)
        seed, start = opened.choose_seed(seed), perf_counter()
        layout = sublra.mds(opened.oracle, components, rank=rank, budget=limit, rng=seed, progress=True)
        seconds = perf_counter() - start
    tell(layout.notes, warnings)
    (items,) = opened.files
    if out is not None:
        save_table(out, layout.coordinates, "coordinate", items)
    if plot is not None:
        plot_map(Map.of(layout), items.colors, color, analyses.title(given, opened), plot)

    assert layout.explained is not None
    report = analyses.Report(opened, layout.queries, layout.error, layout.notes, seed, seconds)
    if as_json:
        result = {"components": components, "eigenvalues": layout.eigenvalues, "explained": layout.explained}
        return report.say_json(result, out=out, plot=plot)
    shown = slice(min(components, 10))
    eigenvalues = ", ".join(f"{value:.4g}" for value in layout.eigenvalues[shown])
    if any(note.startswith(NEGATIVE_NOTE) for note in layout.notes):
        eigenvalues += f"; the most negative is {layout.eigenvalues[-1]:.4g}"
    fields = {
        "Map": f"{components} coordinates, seed {seed}",
        "Explained": ", ".join(f"{share:.1%}" for share in layout.explained[shown]),
        "Eigenvalues": eigenvalues,
    }
    report.say(fields, out, plot)
