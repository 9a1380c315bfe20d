"""`sublra bench`."""

import time
from enum import StrEnum
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Annotated

import typer

from sublra.cli.messages import note, say, say_fields, working

if TYPE_CHECKING:
    from sublra.experiments.bench.figure import Figure


class Size(StrEnum):
    QUICK = "quick"
    STANDARD = "standard"
    FULL = "full"


def bench(
    suites: Annotated[
        list[str] | None,
        typer.Argument(
            help="Any of accuracy, tables, papers, claims, sparse, tolerance, using, answers, store, kernels, "
            "overhead, rivals and scale. By default, all.",
            show_default=False,
        ),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(exists=True, file_okay=False, help="A folder of real data sets. Those it lacks are skipped."),
    ] = None,
    size: Annotated[
        Size, typer.Option(help="quick only tries the code, standard takes minutes, and the targets are set for full.")
    ] = Size.STANDARD,
    out: Annotated[
        Path | None, typer.Option(file_okay=False, help="A folder for the results as Markdown, CSV and plots.")
    ] = None,
) -> None:
    """Measure accuracy, speed and memory on this machine, each beside its target."""
    from sublra.experiments.bench import SUITES, Bench, report, run_suite

    for name in suites or ():
        if name not in SUITES:
            raise ValueError(f"Unknown suite {name!r}. Choose from {', '.join(SUITES)}.")
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=out).close()
    run = Bench(size.value, data)
    say_fields(report.conditions(run))
    for name in dict.fromkeys(suites or SUITES):
        start = time.perf_counter()
        with working(f"Measuring {name}"):
            figures = run_suite(run, name)
        _show(f"{name} ({time.perf_counter() - start:.0f} s)", figures)
        if out is not None:  # After each suite, so that an interrupted run keeps what it has finished.
            report.write(run, out)
    for reason in run.skipped:
        note(f"Skipped: {reason}")
    met = [figure.met for figures in run.figures.values() for figure in figures]
    say(f"\n{sum(met)} of {len(met)} targets met." + (f" The results are in {out}." if out else ""))


def _show(title: str, figures: "list[Figure]") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from sublra.experiments.bench.figure import HEADINGS

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in HEADINGS:
        number = heading in ("Measured", "Target")
        table.add_column(heading, justify="right" if number else "left", no_wrap=number or heading == "Met")
    for figure in figures:
        table.add_row(*map(Text, figure.cells()), style=None if figure.met else "red")
    say(f"\n{title}")
    Console(width=None if Console().is_terminal else 200).print(table)
