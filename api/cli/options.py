"""The arguments that several commands share."""

import ast
import inspect
import secrets
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from sublra.cli.user_code import code_file, names_code

_METRIC, _CONTENTS, _DIALECT = "Metric", "What the file holds", "Where a file is ambiguous"

Budget = Annotated[
    str | None, Option(metavar="N", help="The most entries to read, such as 500000 or 5e5.", show_default=False)
]
Seed = Annotated[
    int | None, Option(min=0, metavar="S", help="One seed gives one answer. By default, fresh or the cache's.")
]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]
FitPlot = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the spectrum, and fitted against true entries (.png, .pdf, .svg).")
]


def _flag(panel: str, metavar: str | None, text: str, *names: str, **more: Any) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False, **more)


@dataclass(frozen=True)
class Input:
    """The flags that turn a file into a matrix."""

    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="A table, an array, sequences, a list of edges or a distance matrix.",
            show_default=False,
        ),
    ]
    metric: Annotated[
        str | None,
        _flag(
            _METRIC,
            "NAME",
            "l2 (the default), l1, haversine, levenshtein, dtw, gower, tanimoto, scipy's, or `file.py:function`.",
        ),
    ] = None
    metric_param: Annotated[
        list[str] | None, _flag(_METRIC, "KEY=VALUE", "A parameter of the metric, such as p=3. Repeat it for more.")
    ] = None
    threads: Annotated[int | None, _flag(_METRIC, "N", "How many threads compute it. By default, all.", min=1)] = None
    cache: Annotated[
        Path | None, _flag(_METRIC, "FILE", "Keep each distance in this file, so that no run computes it again.")
    ] = None
    cache_key: Annotated[
        str | None, _flag(_METRIC, "NAME", "Name your own metric in the cache. Change it when the distances change.")
    ] = None
    columns: Annotated[
        list[str] | None, _flag(_CONTENTS, "LIST", "The columns to use, by name or position from 1: lat,lng or 2-17.")
    ] = None
    label: Annotated[str | None, _flag(_CONTENTS, "COLUMN", "The column that names each row in the output.")] = None
    drop_missing: Annotated[bool, _flag(_CONTENTS, None, "Leave out rows that lack a value.", "--drop-missing")] = False
    transpose: Annotated[
        bool | None,
        _flag(_CONTENTS, None, "Each column is an item, as is usual under #OTU ID.", "--transpose/--no-transpose"),
    ] = None
    graph: Annotated[bool, _flag(_CONTENTS, None, "Edges: use the lengths of shortest paths.", "--graph")] = False
    directed: Annotated[bool, _flag(_CONTENTS, None, "With --graph: each edge leads one way.", "--directed")] = False
    largest_component: Annotated[
        bool, _flag(_CONTENTS, None, "With --graph: keep the largest connected part.", "--largest-component")
    ] = False
    precomputed: Annotated[bool, _flag(_CONTENTS, None, "The matrix itself.", "--precomputed")] = False
    key: Annotated[str | None, _flag(_CONTENTS, "NAME", "The array to use, in an .npz or a Zarr group.")] = None
    sheet: Annotated[str | None, _flag(_CONTENTS, "NAME", "The sheet to use, in a workbook.")] = None
    format: Annotated[str | None, _flag(_DIALECT, "KIND", "table, words, fasta, fastq, smi, ts, arff or shared.")] = (
        None
    )
    sep: Annotated[str | None, _flag(_DIALECT, "CHAR", "The separator: one character, tab or space.")] = None
    decimal: Annotated[str | None, _flag(_DIALECT, "CHAR", "The decimal mark: a point or a comma.")] = None
    encoding: Annotated[str | None, _flag(_DIALECT, "NAME", "The encoding, such as cp1252.")] = None
    header: Annotated[
        bool | None, _flag(_DIALECT, None, "Whether the first row names the columns.", "--header/--no-header")
    ] = None
    skip: Annotated[int, _flag(_DIALECT, "N", "Ignore this many lines at the top.", min=0)] = 0
    #: What must be closed when the command ends. It is no flag.
    cleanup: ExitStack = field(default_factory=ExitStack, init=False, compare=False)

    def paths(self, second: Path | None = None) -> list[Path]:
        """Every file that the command reads, and no output may replace."""
        code = code_file(self.metric) if self.metric and names_code(self.metric) else None
        return [path for path in (self.file, second, code, self.cache) if path is not None]


def takes_input(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of `Input` in place of the command's first parameter."""
    fields = inspect.signature(Input).parameters
    file, *flags = fields.values()
    _, *own = inspect.signature(command).parameters.values()

    @wraps(command)
    def run(**arguments: Any) -> None:
        given = Input(**{name: arguments.pop(name) for name in fields})
        with given.cleanup:
            command(given, **arguments)

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (file, *own, *flags)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def parse_pairs(pairs: Sequence[str] | None, flag: str) -> dict[str, Any]:
    """KEY=VALUE arguments, whose values may be numbers, true or false, lists or text."""
    parsed: dict[str, Any] = {}
    for pair in pairs or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        key = key.replace("-", "_")
        if not (equals and value and key.isidentifier()):
            raise ValueError(f"{flag} {pair!r} is not of the form KEY=VALUE. Write it as in p=3.")
        if key in parsed:
            raise ValueError(f"{flag} sets {key} twice. Give it once.")
        parsed[key] = _value(value)
    return parsed


def parse_budget(text: str | None) -> int | None:
    if text is None:
        return None
    with suppress(ValueError):
        if (budget := float(text)).is_integer() and budget >= 1:
            return int(budget)
    raise ValueError(f"--budget {text} is not a count of entries. Pass a positive whole number, such as 500000 or 5e5.")


def choose_seed(seed: int | None) -> int:
    """A fresh seed is drawn here, so that it can be reported and the run repeated."""
    return secrets.randbelow(10**6) if seed is None else seed


def _value(text: str) -> Any:
    words = {"true": True, "false": False, "none": None, "inf": float("inf")}
    if text.lower() in words:
        return words[text.lower()]
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return text
    return list(value) if isinstance(value, tuple) else value
