"""The public data sets that experiments and benchmarks run on, and the papers' synthetic clusters.

None is shipped or downloaded: each loader reads its file from a folder that the caller names.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from sublra.oracle.indexing import Array

Folder: TypeAlias = str | PathLike[str] | None


class MissingData(FileNotFoundError):
    """A data set whose file is not in the data folder."""


@dataclass(frozen=True)
class Dataset:
    """A set's file name, and the function that reads it."""

    file: str
    read: Callable[[Path], Any]


def _packed_points(path: Path) -> Any:
    with np.load(path) as arrays:
        return arrays["X"]


def _table(path: Path, columns: Iterable[int] | Iterable[str], **dialect: Any) -> Array:
    import pandas as pd

    return np.ascontiguousarray(pd.read_csv(path, usecols=list(columns), **dialect).dropna(), dtype=np.float64)


def _word_counts(path: Path) -> Any:
    from scipy import sparse

    return sparse.csr_array(sparse.load_npz(path), dtype=np.float64)


def _words(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8").split()


def _sequences(path: Path) -> list[str]:
    records = ("\n" + path.read_text(encoding="utf-8")).split("\n>")[1:]
    return ["".join(record.partition("\n")[2].split()) for record in records]


def _roads(path: Path) -> Any:
    from scipy import sparse

    u, v, length = _table(path, ["u", "v", "length"]).T
    nodes = int(max(u.max(), v.max())) + 1
    return sparse.coo_array((length, (u.astype(np.int32), v.astype(np.int32))), shape=(nodes, nodes)).tocsr()


DATASETS: Mapping[str, Dataset] = MappingProxyType(
    {
        "mnist": Dataset("mnist10k.npz", _packed_points),
        "poker": Dataset("poker.npz", _packed_points),
        "wine": Dataset("winequality-white.csv", partial(_table, columns=range(11), sep=";")),
        "letters": Dataset("letter-recognition.data", partial(_table, columns=range(1, 17), header=None)),
        "pendigits": Dataset("pendigits.tra", partial(_table, columns=range(16), header=None)),
        "shuttle": Dataset("shuttle.trn", partial(_table, columns=range(9), header=None, sep=r"\s+")),
        "housing": Dataset("housing.csv", partial(_table, columns=range(9))),
        "kos": Dataset("kos.npz", _word_counts),
        "cities": Dataset("cities.csv", partial(_table, columns=["lat", "lng"])),
        "words": Dataset("words.txt", _words),
        "proteins": Dataset("proteins.fasta", _sequences),
        "roads": Dataset("roads.csv", _roads),
    }
)

#: The sets that are dense tables of points, to which any vector metric applies.
TABLES = ("mnist", "poker", "wine", "letters", "pendigits", "shuttle", "housing")


def load(name: str, folder: Folder) -> Any:
    """A data set by name, without label columns or rows that have missing values.

    Each of `TABLES` is a 2-D array: uint8 for `mnist` and `poker`, and otherwise float64. `kos` is a CSR array of
    word counts, `cities` an array of latitudes and longitudes in degrees, and `words` and `proteins` are lists of
    strings. `roads` is a CSR adjacency array that holds each undirected edge once.

    Raises `MissingData`, which names the set and its file, where `folder` is `None` or lacks the file.
    """
    if name not in DATASETS:
        raise ValueError(f"Unknown data set {name!r}. Choose from {', '.join(DATASETS)}.")
    dataset = DATASETS[name]
    if folder is None:
        raise MissingData(f"{name} needs {dataset.file}, and no data folder was given.")
    path = Path(folder) / dataset.file
    if not path.is_file():
        raise MissingData(f"{name} needs {dataset.file}, which is not in {folder}.")
    return dataset.read(path)


def subsample(items: Any, size: int, rng: Any = 0) -> Any:
    """`size` of the items, or all if there are fewer, in a seeded random order. A list stays a list."""
    count = len(items) if isinstance(items, list) else items.shape[0]
    chosen = np.random.default_rng(rng).permutation(count)[:size]
    return [items[place] for place in chosen] if isinstance(items, list) else items[chosen]


def clusters(n: int = 10_000, features: int = 200, centres: int = 20, rng: Any = 0) -> Array:
    """The papers' synthetic set: Gaussian clusters of unit spread and equal size, with centres uniform in ±10."""
    rng = np.random.default_rng(rng)
    means = rng.uniform(-10, 10, (centres, features))
    labels = rng.permutation(n) % centres
    points = rng.standard_normal((n, features))
    for label, mean in enumerate(means):
        points[labels == label] += mean
    return points
