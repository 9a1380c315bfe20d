"""`sublra permanova`."""

from dataclasses import asdict
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import sublra
from sublra.cli import options
from sublra.cli.commands import analyses
from sublra.cli.messages import note
from sublra.cli.results.report import holding_output, tell

if TYPE_CHECKING:
    from sublra.files import Items

#: What a table holds for a gap. Other words for one, such as "none" and "-", are also common names of groups.
_GAPS = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "\\n", "?")


@options.takes_input
def permanova(
    given: options.Input,
    groups: Annotated[
        str, Option(metavar="COLUMN", help="The column of groups, which is then not a feature.", show_default=False)
    ],
    strata: Annotated[
        str | None, Option(metavar="COLUMN", help="Permute only within the blocks that this column gives.")
    ] = None,
    metadata: analyses.Metadata = None,
    permutations: Annotated[int, Option(min=0, metavar="N", help="How many to draw for the p-value.")] = 999,
    rank: analyses.Rank = None,
    budget: options.Budget = None,
    seed: options.Seed = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw a map, coloured by group (.png, .pdf, .svg).")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Test whether groups of a file's items differ, by PERMANOVA on their distances."""
    analyses.check_flags(given, metadata, plot=plot)
    limit = options.parse_budget(budget)

    import numpy as np

    from sublra.cli.inputs import open_input
    from sublra.cli.results.plots import Map, plot_map
    from sublra.oracle.reader import Reader

    with holding_output() as warnings:
        also = {} if strata is None else {"--strata": strata}
        opened = open_input(given, symmetric=True, color=groups, flag="--groups", metadata=metadata, also=also)
        (items,), oracle = opened.files, opened.oracle
        columns = {f"--groups {groups}": items.colors} | {f"{flag} {also[flag]}": items.also[flag] for flag in also}
        kept = _complete(columns, items, given.drop_missing)
        if len(kept) < len(items):
            oracle = Reader(oracle).restrict(kept, kept)
        members, *blocks = (np.asarray(column)[kept] for column in columns.values())
        seed, start = opened.choose_seed(seed), perf_counter()
        test = sublra.permanova(
            oracle,
            members,
            strata=blocks[0] if blocks else None,
            permutations=permutations,
            rank=rank,
            budget=limit,
            rng=seed,
            progress=True,
        )
        seconds = perf_counter() - start
    tell(test.notes, warnings)
    if plot is not None:
        layout = sublra.mds(oracle, min(2, test.fit.rank), fit=test.fit)
        plot_map(Map.of(layout), members, groups, analyses.title(given, opened), plot)

    names, sizes = np.unique(members, return_counts=True)
    report = analyses.Report(opened, test.queries, test.error, test.notes, seed, seconds)
    if as_json:
        result = {"statistic": test.statistic, "p_value": test.p_value, "r2": asdict(test.r2)}
        result |= {"permutations": test.permutations, "groups": names, "sizes": sizes}
        return report.say_json(result, plot=plot)
    within = "" if strata is None else f" within {strata}"
    fields = {
        "Groups": f"{len(names):,} by {groups}, of {sizes.min():,} to {sizes.max():,} items",
        "Pseudo-F": f"{test.statistic:.5g}",
        "R²": analyses.interval_field(test.r2),
        "p-value": f"{test.p_value:.3g} ({permutations:,} permutations{within}, seed {seed})",
    }
    report.say(fields, plot)


def _complete(columns: dict[str, Any], items: "Items", drop: bool) -> Any:
    """The items that have a value in each of the columns. Others are an error, or with `drop` a note."""
    import numpy as np

    lacking = np.zeros(len(items), dtype=bool)
    for name, column in columns.items():
        gaps = np.array([str(cell).strip().lower() in _GAPS for cell in np.asarray(column).tolist()])
        if gaps.any():
            at = int(gaps.argmax())
            row = f"row {at if items.rows is None else items.rows[at]}, counted from 0"
            first = row if items.labels is None else repr(str(items.labels[at]))
            found = f"{name} is missing for {gaps.sum():,} of the items, the first being {first}."
            if not drop:
                raise ValueError(f"{found} Fill the gaps, or pass --drop-missing.")
            note(f"{found} They are left out.")
        lacking |= gaps
    return np.flatnonzero(~lacking)
