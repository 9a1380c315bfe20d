"""Save a result so that each of its rows can be matched to a row of the input."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from sublra import LowRank
from sublra.algorithms.io.atomic import replacing
from sublra.algorithms.io.csv import write_csv
from sublra.cli.messages import note, working
from sublra.files import Items

_LONGEST_LABEL = 500


def save_table(path: Path, values: Any, prefix: str, items: Items) -> None:
    columns = [f"{prefix}_{place + 1}" for place in range(values.shape[1])]
    with working(f"Writing {path}"):
        write_csv(path, values, columns, items.labels, rows=items.rows)
    if items.rows is not None:
        note(f"{path}: the column 'row' gives each row's position among the input's rows of data, from 0.")


def save_fit(fit: LowRank, path: Path, files: list[Items]) -> None:
    if path.suffix.lower() == ".csv":
        return save_table(path, fit.left, "factor", files[0])
    labels = _storable(files[0].labels)
    arrays = {"rows": files[0].rows}
    if len(files) > 1:
        arrays |= {"right_rows": files[1].rows, "right_labels": _storable(files[1].labels)}
    extra = {name: array for name, array in arrays.items() if array is not None}
    with working(f"Writing {path}"), replacing(path) as temporary:
        fit.save(temporary, labels=files[0].rows if labels is None else labels)
        _append(temporary, extra)
    for name, factor in (("rows", "left"), ("right_rows", "right")):
        if name in extra:
            note(f"{path}: the array {name!r} gives the position in the input, from 0, of each row of {factor}.")


def _storable(labels: np.ndarray | None) -> np.ndarray | None:
    """Labels as integers or text, unless they are too long to be names: an `.npz` pads each to the longest."""
    if labels is None or labels.dtype.kind in "iu":
        return labels
    text = [str(label) for label in labels.tolist()]
    return np.array(text) if max(map(len, text)) <= _LONGEST_LABEL else None


def _append(path: Path, arrays: dict[str, np.ndarray]) -> None:
    if path.is_dir():
        import zarr

        group = zarr.open_group(path, mode="r+")
        for name, array in arrays.items():
            group.create_array(name, data=array.astype(np.dtypes.StringDType()) if array.dtype.kind == "U" else array)
        return
    with zipfile.ZipFile(path, "a") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
