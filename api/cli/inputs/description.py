"""Say how a file was read, and what looks wrong with that."""

from pathlib import Path
from typing import Any

import numpy as np

from sublra.cli.messages import note
from sublra.files import Items
from sublra.files.model import counted, quote, some

_LISTED = 40
#: The power with which a column's difference enters each metric that depends on the columns' units.
_POWERS = {"l1": 1, "braycurtis": 1, "l2": 2, "sqeuclidean": 2, "linf": 2, "minkowski": 2, "cosine": 2}
_SAMPLED_ROWS, _SAMPLED_VALUES = 200, 1 << 20
_NEARLY_ALL = 0.95


def describe(path: Path, items: Items) -> dict[str, Any]:
    """Say in one line how a file was read, and return the same for `--json`."""
    listed = isinstance(items.values, list)
    noun = "node" if items.holds == "graph" else "row" if not listed else "sequence"
    noun = "string" if listed and isinstance(items.values[0], str) else noun
    noun = "item" if items.skew is not None or items.transposed else noun
    remarks = "".join(f" {remark[0].upper()}{remark[1:]}" for remark in items.notes)
    note(f"{path}: {counted(len(items), noun)}{_columns(items)}.{remarks}")
    for warning in items.warnings:
        note(f"Warning: {path}: {warning}")
    return {
        "file": str(path),
        "holds": items.holds,
        "items": len(items),
        "columns": items.used or None,
        "left_out": items.left_out,
        "notes": items.notes + items.warnings,
    }


def dominant_column(items: Items, metric: str, params: dict[str, Any]) -> list[str]:
    """A note, if one column makes up nearly all of the distance between a usual pair. An identifier does that."""
    values = items.values
    if metric not in _POWERS or "w" in params or not isinstance(values, np.ndarray) or values.shape[1] < 2:
        return []
    count = min(len(values), _SAMPLED_ROWS, _SAMPLED_VALUES // values.shape[1])
    rows = values[np.random.default_rng(0).choice(len(values), count, replace=False)].astype(np.float64)
    with np.errstate(all="ignore"):
        terms = np.concatenate([np.abs(rows[step:] - rows[:-step]) for step in (1, 2, 3)]) ** _POWERS[metric]
        shares = terms / terms.sum(axis=1, keepdims=True)
    shares = shares[np.isfinite(shares).all(axis=1)]
    if len(shares) < 6 or shares.any(axis=0).sum() < 2 or (usual := np.median(shares, axis=0)).max() < _NEARLY_ALL:
        return []
    column = int(usual.argmax())
    name = quote(items.used[column]) if items.named else items.used[column] if items.used else column + 1
    place, remedy = ("row", "remove it") if items.transposed else ("column", "pass it to --label")
    return [
        f"the {place} {name} makes up {usual[column]:.0%} of a usual distance. If it is an identifier, {remedy}. "
        "If its unit is just smaller than the others', rescale it."
    ]


def _columns(items: Items) -> str:
    by_reason: dict[str, list[str]] = {}
    for column, reason in items.left_out.items():
        by_reason.setdefault(reason, []).append(column)
    left_out = "; ".join(f"{_listing(columns)} ({reason})" for reason, columns in by_reason.items())
    noun = "row" if items.transposed else "column"
    if items.skew is not None and len(items.used) != 3:  # A list of pairs has three.
        return ""
    if not items.used:
        plain = isinstance(items.values, list) or items.holds == "graph"
        used = "" if plain else f"; used all {counted(items.values.shape[1], noun)}"
        return used + (left_out and f". Left out: {left_out}")
    used = counted(len(items.used), noun) + ("" if items.named else " without names")
    listing = some(items.used, _LISTED) if items.named else _listing(items.used)
    return f"; used {used}: {listing}. Left out: {left_out or 'none'}"


def _listing(columns: list[str]) -> str:
    """Positions are given as ranges."""
    if not all(column.isdecimal() and column[0] != "0" for column in columns):
        return some(columns, _LISTED)
    runs: list[list[int]] = []
    for position in map(int, columns):
        if runs and runs[-1][-1] == position - 1:
            runs[-1].append(position)
        else:
            runs.append([position])
    return some((f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs), _LISTED)
