"""What `mds`, `kmedoids` and `permanova` share: flags, their checks, and the frame of a report."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sublra.cli.messages import say_fields, say_json
from sublra.cli.options import Input
from sublra.cli.results.outputs import PICTURES, check_output
from sublra.cli.results.report import matrix_field, reads_field, saved_field

if TYPE_CHECKING:
    from sublra import ErrorEstimate, Interval
    from sublra.cli.inputs import Opened

Rank = Annotated[int | None, Option(metavar="K", help="The rank of the fit behind the answer.", show_default=False)]
Color = Annotated[
    str | None, Option(metavar="COLUMN", help="Colour the map by this column, which is then not a feature.")
]
Metadata = Annotated[
    Path | None,
    Option(metavar="FILE", help="A second table that holds the named columns. Its rows are matched by label."),
]


def check_flags(given: Input, metadata: Path | None, *, out: Path | None = None, plot: Path | None = None) -> None:
    check_output(out, "--out", (".csv",), given.paths(metadata))
    check_output(plot, "--plot", PICTURES, given.paths(metadata))
    if given.directed:
        raise ValueError("This command needs the same distance both ways. Leave out --directed.")


def check_color(color: str | None, metadata: Path | None, plot: Path | None) -> None:
    if color is not None and plot is None:
        raise ValueError("--color colours a picture. Add --plot map.png, or leave it out.")
    if color is None and metadata is not None:
        raise ValueError("--metadata supplies the column for --color. Add --color COLUMN, or leave it out.")


def title(given: Input, opened: "Opened") -> str:
    return f"{given.file.name}: {opened.oracle.shape[0]:,} items, {opened.metric}"


def interval_field(estimate: "Interval") -> str:
    span = "exact" if estimate.low == estimate.high else f"95% interval {estimate.low:.4g} to {estimate.high:.4g}"
    return f"{estimate.value:.4g} ({span})"


@dataclass(frozen=True)
class Report:
    """What every analysis reports around its own findings."""

    opened: "Opened"
    queries: int
    error: "ErrorEstimate | None"
    notes: tuple[str, ...]
    seed: int
    seconds: float

    def say_json(self, findings: dict[str, Any], **saved: Path | None) -> None:
        frame = {
            "shape": self.opened.oracle.shape,
            "queries": self.queries,
            "error": self.error and asdict(self.error),
            "seconds": self.seconds,
            "metric": self.opened.metric,
            "seed": self.seed,
            "notes": self.notes,
        }
        say_json(findings | frame | self.opened.summary() | saved)

    def say(self, findings: dict[str, str], *saved: Path | None) -> None:
        shape = self.opened.oracle.shape
        fields = {"Matrix": matrix_field(shape, self.opened.metric)} | findings
        fields |= {"Read": reads_field(self.queries, shape)} | self.opened.fields()
        say_fields(fields | {"Time": f"{self.seconds:.2f} s"} | saved_field(*saved))
