"""`sublra reproduce`."""

import os
import platform
import textwrap
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import sublra
from sublra.cli.messages import note, say
from sublra.cli.results.tables import prepare_folder, say_table, steps


def reproduce(
    experiments: Annotated[
        list[str] | None,
        Argument(
            help="Any of ranks, scaling, nuclear, majority, hidden-entry and errata. By default, all.",
            show_default=False,
        ),
    ] = None,
    data: Annotated[
        Path | None,
        Option(exists=True, file_okay=False, metavar="DIR", help="The real data sets. Those it lacks are skipped."),
    ] = None,
    full: Annotated[bool, Option("--full", help="The papers' sizes: 10,000 points, and 50 runs.")] = False,
    points: Annotated[
        int | None, Option(min=128, metavar="N", help="The points in a distance matrix. By default, 2,000.")
    ] = None,
    seed: Annotated[int, Option(min=0, metavar="S", help="One seed gives the same errors.")] = 0,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")] = Path("reproduction"),
    fresh: Annotated[bool, Option("--fresh", help="Measure again what an earlier run has finished.")] = False,
    decompositions: Annotated[
        int, Option(min=1, max=4, metavar="N", help="Time a dense SVD for only the first N of the four metrics.")
    ] = 4,
) -> None:
    """Rerun the papers' experiments, and set our figures beside the published ones.

    Each finished step is kept in the results' folder: after an interruption, the same command resumes.
    """
    import pandas as pd

    from sublra.experiments.papers.journal import Journal
    from sublra.experiments.papers.studies import STUDIES, write_results
    from sublra.experiments.papers.study import DEFAULT_POINTS, PAPERS_POINTS, Section, Setup
    from sublra.experiments.report.page import write_table

    for name in experiments or ():
        if name not in STUDIES:
            raise ValueError(f"Unknown experiment {name!r}. Choose from {', '.join(STUDIES)}.")
    setup = Setup(data, points or (PAPERS_POINTS if full else DEFAULT_POINTS), full, seed, decompositions)
    tasks = {name: list(STUDIES[name].tasks(setup)) for name in dict.fromkeys(experiments or STUDIES)}
    skipped = [f"Skipped: {reason}" for reason in setup.skipped.values()]
    for line in skipped:
        note(line)
    prepare_folder(out)

    conditions = f"sublra {sublra.__version__}, seed {seed}, {os.cpu_count()} cores of {platform.machine()}."
    journal = Journal(out / "journal.jsonl", conditions)
    everything = [task for group in tasks.values() for task in group]
    pending = [task for task in everything if fresh or task not in journal]
    if len(pending) < len(everything):
        note(f"Resuming: {len(everything) - len(pending)} of {len(everything)} steps are done. --fresh repeats them.")
    with steps(len(pending)) as start:
        for task in pending:
            start(task.name)
            journal.run(task)

    sections: list[Section] = []
    for name, group in tasks.items():
        runs = pd.DataFrame([row for task in group for row in journal[task]])
        write_table(out / f"{name}.csv", runs)
        sections += STUDIES[name].present(runs)
    write_results(sections, out, [conditions, *skipped])
    say(conditions)
    for section in sections:
        say(f"\n{section.title}\n{textwrap.fill(section.text, 100)}\n")
        if section.table is not None:
            say_table(section.table)
    say("\n".join(["", *skipped, f"Wrote {out / 'report.html'}, with the plots and a CSV of each experiment's runs."]))
