"""Printed tables, and progress for the commands that run experiments."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING

from sublra.cli.messages import note, say

if TYPE_CHECKING:
    import pandas as pd


def say_table(table: "pd.DataFrame") -> None:
    """Print a frame under the names of its columns."""
    say_rows([table.columns, *table.itertuples(index=False)])


def say_rows(table: Iterable[Iterable[object]]) -> None:
    """Print text in left-aligned columns."""
    rows = [[" ".join(str(cell).split()) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    say("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows))


def prepare_folder(folder: Path) -> None:
    """Make the folder for the results before any work, so that none is lost for want of it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"--out {folder} cannot be written: {error.strerror}. Choose another folder.") from None


@contextmanager
def steps(total: int) -> Iterator[Callable[[str], None]]:
    """A function to call as each step starts. It moves a bar on a terminal, and elsewhere prints a line."""
    if not sys.stderr.isatty():
        numbers = iter(range(1, total + 1))
        yield lambda name: note(f"[{next(numbers)}/{total}] {name}")
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
    names = progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(*columns, names, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=total, completed=-1)
        yield lambda name: bar.update(task, description=name, advance=1)
