"""From the files and flags of a command to an oracle, saying how each file was read."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import sublra
from sublra.cli.messages import note, working
from sublra.cli.options import Input, choose_seed, parse_pairs
from sublra.cli.user_code import load_function, names_code, unregister
from sublra.files import Items, Reading, read_items, read_metadata, read_pair
from sublra.files.model import counted, quote, some

_LISTED = 40


@dataclass(frozen=True)
class Opened:
    """A command's matrix, and where it came from."""

    oracle: "sublra.Oracle"
    metric: str
    files: list[Items]
    #: How each file was read, for `--json`.
    inputs: list[dict[str, Any]]

    def choose_seed(self, seed: int | None) -> int:
        """The seed of `--seed`, or else a fresh one."""
        return choose_seed(seed)

    def fields(self) -> dict[str, str]:
        """What the input adds to a report for people, once the work is done."""
        return {}

    def summary(self) -> dict[str, Any]:
        """What it adds to the JSON object."""
        return {"inputs": self.inputs}


def open_input(
    given: Input,
    second: Path | None = None,
    *,
    symmetric: bool | None = None,
    color: str | None = None,
    flag: str = "--color",
    metadata: Path | None = None,
) -> Opened:
    """The column `color`, which `flag` named, becomes the first file's `colors`. It is in `metadata` if given."""
    _check(given, second)
    name = given.metric or "l2"
    metric = load_function(name) if names_code(name) else name
    params = parse_pairs(given.metric_param, "--metric-param")
    strings = name.lower() == "levenshtein"
    holds = "graph" if given.graph else "matrix" if given.precomputed else "strings" if strings else "points"
    flags = {field.name: getattr(given, field.name) for field in fields(Reading) if hasattr(given, field.name)}
    flags |= {"holds": holds, "columns": given.columns or (), "color": None if metadata else color, "color_flag": flag}
    reading = Reading(**flags)
    with working(f"Reading {given.file}"):
        files = [read_items(given.file, reading)] if second is None else list(read_pair(given.file, second, reading))
    inputs = []
    for path, items in zip(given.paths(second), files, strict=False):
        if isinstance(items.values, list) and not (strings or callable(metric)):
            raise ValueError(
                f"{path} holds text, such as {quote(items.values[0])}, and the metric {name} needs numbers. "
                "Pass --metric levenshtein or --metric file.py:function, or --graph for a list of edges."
            )
        inputs.append(_describe(path, items, given))
    if metadata is not None and color is not None:
        files[0].colors = read_metadata(metadata, color, flag, files[0])

    values = [items.values for items in files]
    if given.graph:
        return Opened(sublra.GraphOracle(values[0], directed=given.directed), "shortest path", files, inputs)
    if given.precomputed:
        return Opened(sublra.MatrixOracle(values[0], symmetric=symmetric), "precomputed", files, inputs)
    if any(hasattr(points, "dask") for points in values):
        unregister()
    oracle = sublra.DistanceOracle(
        *values, metric=metric, metric_params=params or None, symmetric=symmetric, threads=given.threads
    )
    return Opened(oracle, name, files, inputs)


def _describe(path: Path, items: Items, given: Input) -> dict[str, Any]:
    """Say in one line how a file was read, and return the same for `--json`."""
    noun = "node" if given.graph else "string" if isinstance(items.values, list) else "row"
    remarks = "".join(f" {remark[0].upper()}{remark[1:]}" for remark in items.notes)
    note(f"{path}: {counted(len(items), noun)}{_columns(items, given)}.{remarks}")
    return {"file": str(path), "items": len(items), "columns": items.used or None, "left_out": items.left_out}


def _columns(items: Items, given: Input) -> str:
    if not items.used:
        plain = isinstance(items.values, list) or given.graph
        return "" if plain else f"; used all {counted(items.values.shape[1], 'column')}"
    by_reason: dict[str, list[str]] = {}
    for column, reason in items.left_out.items():
        by_reason.setdefault(reason, []).append(column)
    left_out = "; ".join(f"{_listing(columns, items.named)} ({reason})" for reason, columns in by_reason.items())
    used = counted(len(items.used), "column") + ("" if items.named else " without names")
    return f"; used {used}: {_listing(items.used, items.named)}. Left out: {left_out or 'none'}"


def _listing(columns: list[str], named: bool) -> str:
    """Positions are given as ranges."""
    if named:
        return some(columns, _LISTED)
    runs: list[list[int]] = []
    for position in map(int, columns):
        if runs and runs[-1][-1] == position - 1:
            runs[-1].append(position)
        else:
            runs.append([position])
    return some((f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs), _LISTED)


def _check(given: Input, second: Path | None) -> None:
    """A flag that would be ignored is refused."""
    if given.directed and not given.graph:
        raise ValueError("--directed describes a graph. Add --graph, or leave it out.")
    if not (given.graph or given.precomputed):
        return
    clashes = {
        "--precomputed": given.graph and given.precomputed,
        "--metric": given.metric,
        "--metric-param": given.metric_param,
        "a second file": second,
        "--label": given.graph and given.label,
        "--drop-missing": given.precomputed and given.drop_missing,
    }
    for flag, clash in clashes.items():
        if clash:
            raise ValueError(f"{'--graph' if given.graph else '--precomputed'} cannot go with {flag}. Leave one out.")
