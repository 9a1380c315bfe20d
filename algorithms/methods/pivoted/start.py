"""How a skeleton begins: with its pilots, and with any landmarks that an earlier fit has paid for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.methods.pivoted.pilot import draw_pilot
from sublra.algorithms.methods.pivoted.skeleton import Columns, Cross, Skeleton
from sublra.oracle.indexing import Positions
from sublra.oracle.reader import Reader


@dataclass(frozen=True)
class Landmarks:
    """Some rows and some columns of the matrix."""

    rows: Positions
    cols: Positions

    @staticmethod
    def none() -> "Landmarks":
        return Landmarks(np.zeros(0, np.intp), np.zeros(0, np.intp))

    def __add__(self, other: "Landmarks") -> "Landmarks":
        return Landmarks(np.union1d(self.rows, other.rows), np.union1d(self.cols, other.cols))


def landmarks_of(start: LowRank | None, reader: Reader) -> Landmarks:
    """The landmarks of `start`, which must be a fit of this matrix's shape."""
    if start is None:
        return Landmarks.none()
    if not isinstance(start, LowRank):
        raise TypeError(f"start is a {type(start).__name__}. Pass an earlier fit, or sublra.load(path) of one.")
    if start.shape != reader.shape:
        raise ValueError(f"start has shape {start.shape} and the oracle {reader.shape}. Pass a fit of the same items.")
    if start.landmarks is None:
        raise ValueError("start has no landmarks to continue from. Pass a fit of the default method, or leave it out.")
    start.reader_of(reader)  # Warns of another metric.
    rows = start.landmarks if start.signs is not None else start.row_landmarks
    return Landmarks(start.landmarks[:0] if rows is None else rows, start.landmarks)


def open_skeleton(
    reader: Reader,
    pilot_size: int,
    given: Landmarks,
    rare: Landmarks,
    counts: Callable[[], tuple[int, int]],
    rng: np.random.Generator,
) -> Skeleton:
    """A skeleton with as many landmarks as `counts` allows once the pilots are paid for, the `given` ones first."""
    reader.phase("pilot")
    wanted = given + rare
    if reader.symmetric:
        skeleton: Skeleton = Columns(reader, draw_pilot(reader, pilot_size, rng).including(wanted.cols), rng)
    else:
        rows = draw_pilot(reader, pilot_size, rng).including(wanted.rows)
        skeleton = Cross(reader, rows, draw_pilot(reader.T, pilot_size, rng).including(wanted.cols), rng)
    reader.phase("landmarks")
    most = counts()
    if len(given.cols):
        first = (
            side.pilot.places(rng.permutation(items)[:count])
            for side, items, count in zip((skeleton.rows, skeleton.cols), (given.rows, given.cols), most, strict=True)
        )
        skeleton.take(*first)
    skeleton.grow(*most)
    return skeleton


def refuse_asymmetry(reader: Reader) -> NoReturn:
    raise ValueError(
        f"The metric proved asymmetric after {reader.queries:,} reads, which leaves too little of the budget to fit "
        "rows and columns apart. Pass symmetric=False to the oracle, or raise budget."
    )
