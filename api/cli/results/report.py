"""A result, for people or as JSON."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings

from sublra.cli.messages import note, say_fields, say_json, with_flags

if TYPE_CHECKING:
    from sublra import LowRank


@contextmanager
def holding_output() -> Iterator[list[Any]]:
    """Collect warnings, and send what a user's metric prints to standard error, where it cannot spoil the JSON."""
    with catch_warnings(record=True) as caught, redirect_stdout(sys.stderr):
        yield caught


def tell(notes: Iterable[str], warnings: Iterable[Any] = ()) -> None:
    """A shortfall is both a warning and a note on the result, and is said once."""
    warned = dict.fromkeys(str(warning.message) for warning in warnings)
    for remark in notes:
        if remark not in warned:
            note(f"Note: {with_flags(remark)}")
    for remark in warned:
        note(f"Warning: {with_flags(remark)}")


def matrix_field(shape: tuple[int, int], metric: str) -> str:
    from sublra.oracle.memory import format_bytes

    return f"{shape[0]:,} × {shape[1]:,}, {metric} ({format_bytes(8 * shape[0] * shape[1])} if stored)"


def reads_field(queries: int, shape: tuple[int, int]) -> str:
    return f"{queries:,} entries, {100 * queries / (shape[0] * shape[1]):.3g}% of the matrix"


def report_fit(
    fit: "LowRank",
    *,
    metric: str,
    seed: int,
    seconds: float,
    as_json: bool,
    extra: Mapping[str, str] | None = None,
    **more: Any,
) -> None:
    """People also see the fields `extra`. `more` goes into the JSON object, and its `out` and `plot` into both."""
    error = fit.error
    assert error is not None
    if as_json:
        result = {
            "shape": fit.shape,
            "rank": fit.rank,
            "queries": fit.queries,
            "share": fit.queries / (fit.shape[0] * fit.shape[1]),
            "error": asdict(error),
            "seconds": seconds,
            "method": fit.method,
            "metric": metric,
            "squared": fit.squared,
            "seed": seed,
            "phases": fit.phases,
            "notes": fit.notes,
        }
        return say_json(result | more)
    interval = "exact" if error.low == error.high else f"95% interval {error.low:.3g} to {error.high:.3g}"
    fields = {
        "Matrix": matrix_field(fit.shape, f"{metric}, squared" if fit.squared else metric),
        "Fit": f"rank {fit.rank}, {fit.method}, seed {seed}",
        "Read": reads_field(fit.queries, fit.shape),
        "Error": f"{error.value:.3g}, relative ({interval})",
    }
    if error.explained is not None:
        fields["Explained"] = f"{100 * error.explained:.4g}% of the variation among the entries"
    fields["Time"] = f"{seconds:.2f} s"
    say_fields(fields | dict(extra or {}) | saved_field(more.get("out"), more.get("plot")))


def saved_field(*paths: object) -> dict[str, str]:
    return {"Saved": ", ".join(str(path) for path in paths if path)} if any(paths) else {}
