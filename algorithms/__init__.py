"""The methods, as plain functions `(oracle, rank, *, ..., rng=None) -> LowRank`, and their result."""

import sys

from sublra.algorithms.analyses.mds import mds
from sublra.algorithms.driver import approximate
from sublra.algorithms.error.estimate import estimate_error
from sublra.algorithms.error.exact import exact_error
from sublra.algorithms.error.schatten import schatten_error
from sublra.algorithms.io.archive import load
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.methods.bakshi_woodruff.fit import bakshi_woodruff, bakshi_woodruff_recursive
from sublra.algorithms.methods.clarkson_woodruff import clarkson_woodruff
from sublra.algorithms.methods.indyk import indyk
from sublra.algorithms.methods.nystrom import nystrom
from sublra.algorithms.methods.pivoted.fit import pivoted
from sublra.algorithms.methods.schatten import schatten
from sublra.algorithms.methods.squared_euclidean.fit import squared_euclidean
from sublra.algorithms.methods.svd import svd
from sublra.algorithms.registry import METHODS

__all__ = [
    "METHODS",
    "LowRank",
    "approximate",
    "bakshi_woodruff",
    "bakshi_woodruff_recursive",
    "clarkson_woodruff",
    "estimate_error",
    "exact_error",
    "indyk",
    "load",
    "mds",
    "nystrom",
    "pivoted",
    "schatten",
    "schatten_error",
    "squared_euclidean",
    "svd",
]

# Pickled maps of the first release name this module.
sys.modules[f"{__name__}.mds"] = sys.modules[mds.__module__]
