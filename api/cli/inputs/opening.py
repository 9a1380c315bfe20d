"""Read a command's files, and make the oracle that its flags ask for."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

import sublra
from sublra.cli.inputs.description import describe, dominant_column
from sublra.cli.inputs.graphs import connected_part
from sublra.cli.inputs.metadata import read_metadata
from sublra.cli.messages import working
from sublra.cli.options import Input, choose_seed, parse_pairs
from sublra.cli.user_code import load_function, names_code, unregister
from sublra.files import Items, Reading, read_items, read_pair
from sublra.files.model import quote
from sublra.files.read import naming
from sublra.metrics.registry import METRICS, canonical_name
from sublra.oracle.audit import ROUNDING
from sublra.oracle.memory import require_memory

#: What a file is read as, for each kind of item that a metric takes.
_HOLDS = {"vectors": "points", "text": "strings", "series": "series", "records": "records"}


@dataclass(frozen=True)
class Opened:
    """A command's matrix, and where it came from."""

    oracle: "sublra.Oracle"
    metric: str
    files: list[Items]
    #: How each file was read, for `--json`.
    inputs: list[dict[str, Any]]

    @property
    def cache(self) -> "sublra.CachedOracle | None":
        return self.oracle if isinstance(self.oracle, sublra.CachedOracle) else None

    def choose_seed(self, seed: int | None) -> int:
        """The seed of `--seed`, or else the cache's, so that a second run asks for the same entries."""
        return choose_seed(self.cache.seed if seed is None and self.cache is not None else seed)

    def fields(self) -> dict[str, str]:
        """What the input adds to a report for people, once the work is done."""
        if self.cache is None:
            return {}
        return {"Computed": f"{self.cache.evaluations:,} entries, which {self.cache.path} lacked"}

    def summary(self) -> dict[str, Any]:
        """What it adds to the JSON object."""
        cache, evaluations = (None, None) if self.cache is None else (self.cache.path, self.cache.evaluations)
        return {"inputs": self.inputs, "cache": cache, "evaluations": evaluations}


def open_input(
    given: Input,
    second: Path | None = None,
    *,
    symmetric: bool | None = None,
    color: str | None = None,
    flag: str = "--color",
    also: Mapping[str, str | None] | None = None,
    metadata: Path | None = None,
) -> Opened:
    """The matrix of a command's files.

    The column `color`, which `flag` named, becomes the first file's `colors`, and those that `also` gives for other
    flags become its `also`. They are taken from the table `metadata` if there is one, and are no features otherwise.
    """
    _check(given, second)
    name, params = given.metric or "l2", parse_pairs(given.metric_param, "--metric-param")
    metric = load_function(name) if names_code(name) else name
    takes = METRICS[canonical_name(name, params)].takes if isinstance(metric, str) else None
    aside = {key: column for key, column in {flag: color, **(also or {})}.items() if column is not None}
    if aside and given.graph and metadata is None:
        raise ValueError(f"{next(iter(aside))} needs a value for each node. Give them in a table, with --metadata.")

    flags = {field.name: getattr(given, field.name) for field in fields(Reading) if hasattr(given, field.name)}
    flags |= {"columns": given.columns or (), "also": {} if metadata else aside}
    if given.graph or given.precomputed:
        flags["holds"] = "graph" if given.graph else "matrix"
    elif given.metric or params or second:
        flags["holds"] = _HOLDS[takes or "vectors"]
    reading = Reading(**flags)
    with working(f"Reading {given.file}"):
        files = [read_items(given.file, reading)] if second is None else list(read_pair(given.file, second, reading))
    if given.graph:
        with naming(given.file):
            files = [connected_part(files[0], given.directed, given.largest_component)]
    inputs = []
    for path, items in zip(given.paths(second), files, strict=False):
        _require_fit_for(takes, name, path, items)
        if takes == "vectors" and items.holds == "points":
            items.notes += dominant_column(items, canonical_name(name, params), params)
        inputs.append(describe(path, items))
    first = files[0]
    first.also = read_metadata(metadata, aside, first) if metadata and aside else first.also
    first.colors = first.also.get(flag)

    oracle: sublra.Oracle
    if first.holds == "graph":
        oracle, name = sublra.GraphOracle(first.values, directed=given.directed), "shortest path"
    elif first.holds == "matrix":
        oracle, name = _stored(first, symmetric, given.precomputed), "precomputed"
    else:
        values = [_as_bytes(items.values) if params.get("packed") else items.values for items in files]
        if any(hasattr(points, "dask") for points in values):
            unregister()
        oracle = sublra.DistanceOracle(
            *values, metric=metric, metric_params=params or None, symmetric=symmetric, threads=given.threads
        )
    if given.cache is not None:
        oracle = given.cleanup.enter_context(sublra.CachedOracle(oracle, given.cache, key=given.cache_key))
    return Opened(oracle, name, files, inputs)


def _stored(items: Items, symmetric: bool | None, declared: bool) -> "sublra.Oracle":
    """A matrix that was seen to hold distances is symmetric, once the rounding of its two halves is averaged."""
    if symmetric is None and items.skew is not None and not declared:
        symmetric = True
    if symmetric and items.skew is not None and items.skew > ROUNDING / 10:
        require_memory(16 * len(items) ** 2, "Averaging the two halves of this matrix", "Save it exactly symmetric.")
        items = replace(items, values=np.asarray(items.values / 2 + items.values.T / 2))
    return sublra.MatrixOracle(items.values, symmetric=symmetric)


def _as_bytes(values: Any) -> Any:
    """A table's numbers are read as floats, though they may be the bytes of packed bits."""
    written = isinstance(values, np.ndarray) and values.dtype.kind == "f"
    return values.astype(np.uint8) if written and np.isin(values, range(256)).all() else values


def _require_fit_for(takes: str | None, name: str, path: Path, items: Items) -> None:
    """Strings, and series of unequal lengths, are not for every metric. A user's own may take anything."""
    if takes is None or not isinstance(items.values, list):
        return
    if not isinstance(items.values[0], str):
        if takes != "series":
            raise ValueError(f"{path} holds series of unequal lengths, which {name} cannot compare. Pass --metric dtw.")
    elif takes != "text":
        raise ValueError(
            f"{path} holds text, such as {quote(items.values[0])}, and the metric {name} needs numbers. "
            "Pass --metric levenshtein or --metric file.py:function"
            + (", or --graph for a list of edges." if len(items.values[0].split()) == 2 else ".")
        )


def _check(given: Input, second: Path | None) -> None:
    """A flag that would be ignored is refused."""
    for flag, used in (("--directed", given.directed), ("--largest-component", given.largest_component)):
        if used and not given.graph:
            raise ValueError(f"{flag} describes a graph. Add --graph, or leave it out.")
    if given.cache is None and given.cache_key is not None:
        raise ValueError("--cache-key names the metric in a cache. Add --cache FILE, or leave it out.")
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
