"""The command line.

Each command is a function in a module of its own, which imports the library inside that function so that `--help`
stays quick. A command reports bad input by raising: `main` turns the exception into a message and an exit status.
"""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

import sublra
from sublra.cli.commands import approximate, bench, demo, kmedoids, mds, permanova, reproduce, verify
from sublra.cli.messages import explain, note, say

app = typer.Typer(
    add_completion=False, rich_markup_mode="markdown", context_settings={"help_option_names": ["-h", "--help"]}
)
app.command("approximate")(approximate.approximate)
app.command("mds")(mds.mds)
app.command("kmedoids")(kmedoids.kmedoids)
app.command("permanova")(permanova.permanova)
app.command("demo")(demo.demo)
app.command("verify")(verify.verify)
app.command("reproduce")(reproduce.reproduce)
app.command("bench")(bench.bench)

INTERRUPTED = 130


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"sublra {sublra.__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Approximate a distance matrix at low rank, from a sliver of its entries."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # A legacy console has no ℓ or ×.
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
            command = typer.main.get_command(app)
            status = command.main(arguments or ["--help"], prog_name="sublra", standalone_mode=False)
    except KeyboardInterrupt:
        status = INTERRUPTED
    except Exception as error:
        if os.environ.get("SUBLRA_TRACEBACK"):
            raise
        cause = error.__cause__ if isinstance(error, typer.Abort) else None  # typer takes an EOFError for Ctrl-D.
        note(f"Error: {explain(cause or error, arguments)}")
        return getattr(error, "exit_code", 1)
    if status == INTERRUPTED:
        note("Interrupted.")
    return status if isinstance(status, int) else 0
