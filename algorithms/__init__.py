"""The methods, as plain functions `(oracle, rank, *, ..., rng=None) -> LowRank`, and their result."""

import sys

from sublra.algorithms.analyses.mds import Layout, mds
from sublra.algorithms.budget import BudgetTooSmall
from sublra.algorithms.driver import approximate
from sublra.algorithms.error.estimate import estimate_error
from sublra.algorithms.error.exact import exact_error
from sublra.algorithms.error.schatten import Score, schatten_error
from sublra.algorithms.loading import load
from sublra.algorithms.lowrank import ErrorEstimate, LowRank
from sublra.algorithms.registry import METHODS

# One line for each method, in the order of `METHODS`. Importing a method declares it.
# isort: off
from sublra.algorithms.methods.pivoted.fit import pivoted as pivoted
from sublra.algorithms.methods.indyk import indyk as indyk
from sublra.algorithms.methods.bakshi_woodruff.fit import bakshi_woodruff as bakshi_woodruff
from sublra.algorithms.methods.bakshi_woodruff.fit import bakshi_woodruff_recursive as bakshi_woodruff_recursive
from sublra.algorithms.methods.squared_euclidean.fit import squared_euclidean as squared_euclidean
from sublra.algorithms.methods.squared_euclidean.fit import negative_type as negative_type
from sublra.algorithms.methods.clarkson_woodruff import clarkson_woodruff as clarkson_woodruff
from sublra.algorithms.methods.schatten import schatten as schatten
from sublra.algorithms.methods.nystrom import nystrom as nystrom
from sublra.algorithms.methods.svd import svd as svd
# isort: on

__all__ = [
    "METHODS",
    "BudgetTooSmall",
    "ErrorEstimate",
    "Layout",
    "LowRank",
    "Score",
    "approximate",
    "estimate_error",
    "exact_error",
    "load",
    "mds",
    "schatten_error",
]
__all__ += [entry.function.__name__ for entry in METHODS.values()]

# Pickled maps of the first release name this module.
sys.modules[f"{__name__}.mds"] = sys.modules[mds.__module__]
