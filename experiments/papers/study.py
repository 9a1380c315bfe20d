"""What every experiment is made of: tasks that yield rows, and sections that present them."""

import time
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import sparse

from sublra.experiments import datasets

T = TypeVar("T")
Row: TypeAlias = dict[str, Any]

#: The points in the papers' distance matrices, and in ours by default.
PAPERS_POINTS, DEFAULT_POINTS = 10_000, 2_000


@dataclass
class Setup:
    """How large the experiments are and where their data lies, and the sets that turned out to be missing."""

    data: Path | None = None
    points: int = DEFAULT_POINTS
    full: bool = False
    seed: int = 0
    #: How many of the four metrics have a dense SVD timed for them.
    decompositions: int = 4
    skipped: dict[str, str] = field(default_factory=dict)

    def load(self, name: str) -> Any:
        """A real data set, or `None` after noting that it is missing."""
        try:
            return _gisette(self.data) if name == "gisette" else datasets.load(name, self.data)
        except datasets.MissingData as error:
            self.skipped[name] = str(error)
            return None

    def rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])


class Task(NamedTuple):
    """A step that is kept once it is done. Its name, `inputs` and the seed tell it from every other."""

    name: str
    run: Callable[[], list[Row]]
    inputs: str = ""


class Section(NamedTuple):
    """A titled result: a table of text, a plot that is saved as `<slug>.png`, or both."""

    title: str
    text: str
    table: pd.DataFrame | None = None
    figure: Figure | None = None
    slug: str = ""


class Study(NamedTuple):
    tasks: Callable[[Setup], Iterator[Task]]
    present: Callable[[pd.DataFrame], Iterator[Section]]


def published() -> pd.DataFrame:
    """Every figure in the papers' tables, with its table's number."""
    with (files("sublra.experiments.papers") / "published.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def timed(function: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    """A call's result, and its seconds."""
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def fingerprint(data: Any) -> str:
    """Changes with the data, so that a result kept from other data is never reused."""
    parts = (data.data, data.indices, data.indptr) if sparse.issparse(data) else (data,)
    return f"{data.shape} {[zlib.crc32(np.ascontiguousarray(part).data) for part in parts]}"


def figures(value: float) -> str:
    """Three significant digits, without an exponent in the usual range. A missing value is blank."""
    return "" if pd.isna(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def _gisette(folder: Path | None) -> np.ndarray:
    """Whichever of the UCI archive's three files of points are there."""
    paths = [] if folder is None else [folder / f"gisette_{part}.data" for part in ("train", "valid", "test")]
    if not (found := [path for path in paths if path.is_file()]):
        where = "and no data folder was given" if folder is None else f"which is not in {folder}"
        raise datasets.MissingData(f"gisette needs gisette_train.data, {where}.")
    return np.vstack([np.loadtxt(path, dtype=np.int16, ndmin=2) for path in found])
