"""`sublra mds`."""

from dataclasses import asdict
from pathlib import Path
from time import perf_counter
from typing import Annotated

from typer import Option

import sublra
from sublra.cli import options
from sublra.cli.messages import say_fields, say_json
from sublra.cli.results.outputs import PICTURES, check_output
from sublra.cli.results.report import holding_output, matrix_field, reads_field, saved_field, tell


@options.takes_input
def mds(
    given: options.Input,
    components: Annotated[int, Option(metavar="D", help="The coordinates of each item.")] = 2,
    rank: Annotated[int | None, Option(metavar="K", help="The rank of the fit behind the map.")] = None,
    budget: options.Budget = None,
    seed: options.Seed = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the coordinates as .csv.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the first two (.png, .pdf, .svg).")] = None,
    color: Annotated[
        str | None, Option(metavar="COLUMN", help="Colour the map by this column, which is then not a feature.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Draw a map of a file's items from their distances, by classical multidimensional scaling."""
    check_output(out, "--out", (".csv",), given.paths())
    check_output(plot, "--plot", PICTURES, given.paths())
    if color is not None and plot is None:
        raise ValueError("--color colours a picture. Add --plot map.png, or leave it out.")
    if color is not None and given.graph:
        raise ValueError("--color needs a value for each node, and a graph's file describes edges. Leave it out.")
    if given.directed:
        raise ValueError("A map needs the same distance both ways. Leave out --directed.")
    limit, seed = options.parse_budget(budget), options.choose_seed(seed)

    from sublra.cli.inputs import open_input
    from sublra.cli.results.plots import plot_map
    from sublra.cli.results.saving import save_table

    with holding_output() as warnings:
        opened = open_input(given, symmetric=True, color=color)
        start = perf_counter()
        layout = sublra.mds(opened.oracle, components, rank=rank, budget=limit, rng=seed, progress=True)
        seconds = perf_counter() - start
    tell(layout.notes, warnings)
    (items,), shape = opened.files, opened.oracle.shape
    if out is not None:
        save_table(out, layout.coordinates, "coordinate", items)
    if plot is not None:
        title = f"{given.file.name}: {len(items):,} items, {opened.metric}"
        plot_map(layout.coordinates, items.colors, color, title, plot)

    if as_json:
        result = {
            "shape": shape,
            "components": components,
            "queries": layout.queries,
            "eigenvalues": layout.eigenvalues,
            "error": layout.error and asdict(layout.error),
            "seconds": seconds,
            "metric": opened.metric,
            "seed": seed,
            "notes": layout.notes,
            "inputs": opened.inputs,
        }
        return say_json(result | {"out": out, "plot": plot})
    leading, last = layout.eigenvalues[: min(components, 10)], layout.eigenvalues[-1]
    negative = f"; the most negative is {last:.4g}" if last < 0 else ""
    fields = {
        "Matrix": matrix_field(shape, opened.metric),
        "Map": f"{components} coordinates, seed {seed}",
        "Read": reads_field(layout.queries, shape),
        "Eigenvalues": ", ".join(f"{value:.4g}" for value in leading) + negative,
        "Time": f"{seconds:.2f} s",
    }
    say_fields(fields | saved_field(out, plot))
