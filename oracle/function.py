"""An oracle on the user's own function of row and column indices."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from sublra.oracle.base import Oracle
from sublra.oracle.compute.progress import advance
from sublra.oracle.indexing import Array, Index, Positions, positions
from sublra.oracle.source import Source, Traits, check_finite


class FunctionOracle(Oracle):
    """The matrix whose blocks come from `block(i, j)`.

    Parameters
    ----------
    block : callable
        Takes two 1-D integer arrays, and returns the ``(len(i), len(j))`` array of entries. It is called from the
        reader's own thread.
    shape : (int, int)
        The rows m and the columns n.
    symmetric : bool, default False
        Promises that the matrix equals its transpose. A fit that sees otherwise raises an error.

    Examples
    --------
    >>> import sublra
    >>> line = sublra.FunctionOracle(lambda i, j: abs(i[:, None] - j), (10**9, 10**9), symmetric=True)
    >>> line.block([0, 7], [5])
    array([[5.],
           [2.]])
    """

    def __init__(
        self, block: Callable[[Positions, Positions], Any], shape: tuple[int, int], *, symmetric: bool = False
    ) -> None:
        if not callable(block):
            raise TypeError(f"block is a {type(block).__name__}. Pass a function block(i, j) that returns a 2-D array.")
        try:
            m, n = map(operator.index, shape)
        except (TypeError, ValueError):
            m = n = 0
        if m < 1 or n < 1:
            raise ValueError(f"shape={shape!r} is not the shape of a matrix. Pass two positive integers, (m, n).")
        if symmetric and m != n:
            raise ValueError(f"symmetric=True needs a square matrix, and shape={shape!r}. Pass symmetric=False.")
        super().__init__(_Function(block, (m, n), Traits(symmetric=bool(symmetric), same_items=bool(symmetric))))


class _Function(Source):
    def __init__(self, function: Callable[[Positions, Positions], Any], shape: tuple[int, int], traits: Traits) -> None:
        super().__init__(shape, traits)
        self._function = function

    def block(self, i: Index, j: Index) -> Array:
        # Copies both ways: the function may write into its arguments, and may return its own storage.
        given = self._function(positions(i).copy(), positions(j).copy())
        block = np.asarray(given)
        if block.shape != (len(i), len(j)) or block.dtype.kind not in "biuf":
            raise ValueError(
                f"block(i, j) returned {block.dtype} of shape {block.shape} for {len(i):,} rows and {len(j):,} "
                f"columns. Return real numbers of shape {(len(i), len(j))}, as A[np.ix_(i, j)] would."
            )
        if np.ma.is_masked(given):
            block = np.where(given.mask, np.nan, block)
        advance(block.size)
        return check_finite(block.astype(np.float64), i, j, "block(i, j)")
