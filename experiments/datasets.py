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
    """A row of `DATASETS`.

    Attributes
    ----------
    file : str
        The file's name in the data folder.
    read : callable
        Takes the file's path, and returns the items.
    read_groups : callable or None
        Takes the same, and returns each item's class.
    """

    file: str
    read: Callable[[Path], Any]
    read_groups: Callable[[Path], Any] | None = None


def _array(key: str, path: Path) -> Any:
    with np.load(path) as arrays:
        return arrays[key]


def _credit(path: Path) -> Any:
    import pandas as pd

    return pd.read_csv(path).drop(columns="Status")


def _credit_status(path: Path) -> Any:
    import pandas as pd

    return pd.read_csv(path)["Status"].to_numpy(dtype=str)


def _table(path: Path, columns: Iterable[int] | Iterable[str], **dialect: Any) -> Array:
    import pandas as pd

    return np.ascontiguousarray(pd.read_csv(path, usecols=list(columns), **dialect).dropna(), dtype=np.float64)


def _counts(path: Path) -> Any:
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
        "mnist": Dataset("mnist10k.npz", partial(_array, "X"), partial(_array, "y")),
        "poker": Dataset("poker.npz", partial(_array, "X"), partial(_array, "y")),
        "wine": Dataset("winequality-white.csv", partial(_table, columns=range(11), sep=";")),
        "letters": Dataset("letter-recognition.data", partial(_table, columns=range(1, 17), header=None)),
        "pendigits": Dataset("pendigits.tra", partial(_table, columns=range(16), header=None)),
        "shuttle": Dataset("shuttle.trn", partial(_table, columns=range(9), header=None, sep=r"\s+")),
        "housing": Dataset("housing.csv", partial(_table, columns=range(9))),
        "kos": Dataset("kos.npz", _counts),
        "cities": Dataset("cities.csv", partial(_table, columns=["lat", "lng"])),
        "words": Dataset("words.txt", _words),
        "proteins": Dataset("proteins.fasta", _sequences),
        "roads": Dataset("roads.csv", _roads),
        "devices": Dataset("electric_devices.npz", partial(_array, "X"), partial(_array, "y")),
        "credit": Dataset("credit.csv.gz", _credit, _credit_status),
        "molecules": Dataset("fingerprints.npz", partial(_array, "packed")),
        "microbes": Dataset("moving_pictures.npz", _counts, partial(_array, "group")),
    }
)

#: The sets that are dense tables of points, to which any vector metric applies.
TABLES = ("mnist", "poker", "wine", "letters", "pendigits", "shuttle", "housing")


def load(name: str, folder: Folder) -> Any:
    """A data set's items, without label columns.

    Parameters
    ----------
    name : str
        A key of `DATASETS`.
    folder : path or None
        The folder that holds the set's file.

    Returns
    -------
    items
        For each of `TABLES`, a 2-D array without the rows that have missing values: uint8 for ``mnist`` and ``poker``,
        and otherwise float64. ``kos`` and ``microbes`` are CSR arrays of counts, ``cities`` is an array of latitudes
        and longitudes in degrees, and ``words`` and ``proteins`` are lists of strings. ``roads`` is a CSR adjacency
        array that holds each undirected edge once. ``devices`` has a series in each row, ``credit`` is a DataFrame
        with text and gaps, and ``molecules`` holds bits, packed into bytes.

    Raises
    ------
    MissingData
        Where `folder` is `None` or lacks the file.

    Examples
    --------
    >>> from sublra.experiments import datasets
    >>> try:
    ...     datasets.load("shuttle", None)
    ... except datasets.MissingData as missing:
    ...     print(missing)
    shuttle needs shuttle.trn, and no data folder was given.
    """
    path = _path(name, folder)
    return DATASETS[name].read(path)


def groups(name: str, folder: Folder) -> Any:
    """The class of each item that `load` returns.

    Parameters
    ----------
    name : {"mnist", "poker", "devices", "credit", "microbes"}
        A set that has classes.
    folder : path or None
        As in `load`.

    Returns
    -------
    ndarray of shape (n,)
        Numbers or strings. `subsample` picks the same places from them as from the items, given the same seed.

    Examples
    --------
    >>> import numpy as np, tempfile
    >>> from sublra.experiments import datasets
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savez(f"{folder}/poker.npz", X=np.ones((3, 10), np.uint8), y=[0, 2, 1])
    ...     datasets.groups("poker", folder).tolist()
    [0, 2, 1]
    """
    path = _path(name, folder)
    if (read := DATASETS[name].read_groups) is None:
        grouped = [key for key, dataset in DATASETS.items() if dataset.read_groups]
        raise ValueError(f"{name} has no groups. Choose from {', '.join(grouped)}.")
    return read(path)


def _path(name: str, folder: Folder) -> Path:
    if name not in DATASETS:
        raise ValueError(f"Unknown data set {name!r}. Choose from {', '.join(DATASETS)}.")
    file = DATASETS[name].file
    if folder is None:
        raise MissingData(f"{name} needs {file}, and no data folder was given.")
    if not (path := Path(folder) / file).is_file():
        raise MissingData(f"{name} needs {file}, which is not in {folder}.")
    return path


def subsample(items: Any, size: int, rng: Any = 0) -> Any:
    """Some of the items, in a seeded random order.

    Parameters
    ----------
    items : list, array, CSR array or DataFrame
        An item to a row.
    size : int
        How many to take. If there are fewer, all are taken.
    rng : int or numpy.random.Generator
        The seed.

    Returns
    -------
    items
        In the same kind of container.

    Examples
    --------
    >>> from sublra.experiments import datasets
    >>> len(datasets.subsample(["ash", "elm", "oak"], 2))
    2
    """
    count = len(items) if isinstance(items, list) else items.shape[0]
    chosen = np.random.default_rng(rng).permutation(count)[:size]
    return [items[place] for place in chosen] if isinstance(items, list) else getattr(items, "iloc", items)[chosen]


def clusters(n: int = 10_000, features: int = 200, centres: int = 20, rng: Any = 0) -> Array:
    """The papers' synthetic set: Gaussian clusters of unit spread and equal size, with centres uniform in ±10.

    Parameters
    ----------
    n, features, centres : int
        The numbers of points, of their coordinates, and of clusters.
    rng : int or numpy.random.Generator
        The seed.

    Returns
    -------
    ndarray of shape (n, features)

    Examples
    --------
    >>> from sublra.experiments import datasets
    >>> datasets.clusters(100, 5).shape
    (100, 5)
    """
    rng = np.random.default_rng(rng)
    means = rng.uniform(-10, 10, (centres, features))
    labels = rng.permutation(n) % centres
    points = rng.standard_normal((n, features))
    for label, mean in enumerate(means):
        points[labels == label] += mean
    return points
