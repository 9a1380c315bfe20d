"""Bakshi and Woodruff's coarse norms of a distance matrix's rows, and the sketches that sample by them."""

import math

import numpy as np

from sublra.algorithms.numerics.sampling import sample, squared_norms
from sublra.algorithms.steps.sketch import Readable, Sketch
from sublra.oracle.indexing import Array, Index, Positions, positions

#: The scales within a weight class differ by less than this factor, unless that makes too many classes.
CLASS_RATIO = 2
#: The paper draws a sample for each row. Rows share one in this many random groups, which are read as blocks.
#: One sample for all would not do: it underrates the whole cluster that it falls in.
_GROUPS = 12


def row_norms(source: Readable, rows: Index, cols: Positions, probes: int, rng: np.random.Generator) -> Array:
    """Algorithm 1: the squared row norms of A[rows][:, cols] to within O(len(cols)/b), from b = `probes` columns.

    Reads at most b·len(rows) + len(cols) entries. The paper's column 1 is drawn at random, and so counts as one of
    every row's b samples. The sums are exact where there are no more than b columns.
    """
    if len(cols) <= probes:
        return squared_norms(source.block(rows, cols))
    first = source.block(rows, rng.choice(cols, 1))[:, 0]
    diameter = source.block([rows[int(first.argmin())]], cols).max()
    sums = first**2
    if probes > 1:
        groups, items = rng.integers(_GROUPS, size=len(rows)), positions(rows)
        for group in range(_GROUPS):
            members = np.flatnonzero(groups == group)
            sums[members] += squared_norms(source.block(items[members], rng.choice(cols, probes - 1, replace=False)))
    return diameter**2 + len(cols) / probes * sums


def weight_classes(scale: Array, most: int) -> list[Positions]:
    """Group the places of `scale` by its powers of `CLASS_RATIO`, or of a larger ratio if `most` groups need one."""
    heights = np.log(scale / scale.min())
    labels = (heights / math.log(CLASS_RATIO)).astype(int)
    if len(np.unique(labels)) > most:
        labels = np.minimum((heights / heights.max() * most).astype(int), most - 1)
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def rescaled_row_norms(matrix: Sketch, probes: int, rng: np.random.Generator) -> Array:
    """Steps 4 and 5 of Algorithm 2: Algorithm 1 in each weight class of the columns, summed.

    Rescaling breaks the triangle inequality, even by a factor near 1. So each class is estimated on the raw
    distances, and multiplied by its largest squared scale. The classes share the `probes` columns.
    """
    cols, scale = positions(matrix.cols.index), matrix.cols.scale
    classes = sorted(weight_classes(scale, max(1, probes // 2)), key=len)
    total = np.zeros(matrix.shape[0])
    for done, members in enumerate(classes):
        share = min(probes // (len(classes) - done), len(members))
        probes -= share
        total += scale[members].max() ** 2 * row_norms(matrix.source, matrix.rows.index, cols[members], share, rng)
    return total * matrix.rows.scale**2


def row_sketch(matrix: Sketch, size: int, probes: int, rng: np.random.Generator) -> Sketch:
    """Theorem 3.1: `size` rescaled rows, on which every rank-k projection costs what it did, ± ε‖A‖². Implicit."""
    if size >= matrix.shape[0]:
        return matrix
    estimates = rescaled_row_norms(matrix, probes, rng)
    # Half the draws are uniform. That costs the theorem a factor of 2, and spares rows whose few probes fell near.
    return matrix.take_rows(sample(estimates + estimates.mean(), size, rng))


def column_sketch(matrix: Sketch, size: int, probes: int, rng: np.random.Generator) -> Sketch:
    """`row_sketch` of the transpose."""
    return row_sketch(matrix.T, size, probes, rng).T
