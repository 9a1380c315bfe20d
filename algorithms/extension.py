"""New rows for a fit, from the new points' distances to its landmarks."""

import numpy as np

from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import sign
from sublra.algorithms.registry import METHODS
from sublra.oracle.base import Oracle
from sublra.oracle.reader import View


def extend(fit: LowRank, oracle: Oracle) -> LowRank:
    """See `LowRank.extend`. Reads one entry for each new point and landmark."""
    view = View(oracle)
    if fit.landmarks is None or fit._extension is None:
        able = [name for name, method in METHODS.items() if method.extends]
        what = "Bare factors have" if fit.method is None else f"A fit by the method {fit.method!r} has"
        what = "A transposed fit has" if fit.method in able else what
        raise ValueError(f"{what} no landmarks from which to place new points. Fit with one of: {', '.join(able)}.")
    # Landmarks are kept ascending and distinct, so where there are n of them the two readings agree.
    if view.shape[1] == fit.shape[1]:
        columns = fit.landmarks
    elif view.shape[1] == len(fit.landmarks):
        columns = np.arange(len(fit.landmarks))
    else:
        raise ValueError(
            f"The oracle has {view.shape[1]:,} columns. Give it the fit's {fit.shape[1]:,} column points, or its "
            f"{len(fit.landmarks):,} landmarks, as in DistanceOracle(X_new, X[fit.landmarks], metric=...)."
        )
    view.phase("extension")
    with view.serial_blas():
        left = view.complete(fit._extension, columns, np.zeros(0, np.intp), np.zeros((0, fit.rank)))
    new = LowRank(left, fit.right)._replace(landmarks=fit.landmarks, _extension=fit._extension)
    return sign(new, view, fit.method)
