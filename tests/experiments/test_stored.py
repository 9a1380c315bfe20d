"""Exact errors on a stored distance matrix, and the verdicts on the papers' claims about time."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from sublra import LowRank
from sublra.experiments.papers.speed import AS_PRINTED, SVD, verdicts
from sublra.experiments.papers.stored import Stored
from support import blobs, relative_error


def test_the_optimum_and_the_errors_equal_the_dense_ones():
    X, rng = blobs(600), np.random.default_rng(0)
    A, stored = cdist(X, X, "cityblock"), Stored(X, "l1")
    values = np.linalg.svd(A, compute_uv=False)
    fits = [LowRank(rng.random((600, rank)), rng.random((600, rank))) for rank in (2, 5)]
    np.testing.assert_allclose(stored.A, A)
    assert stored.optima([5, 40]) == pytest.approx([np.linalg.norm(values[k:]) / np.linalg.norm(A) for k in (5, 40)])
    assert stored.errors(fits) == pytest.approx([relative_error(A, fit) for fit in fits])


def test_a_claim_about_time_holds_only_if_every_matrix_meets_it():
    seconds = {SVD: [200, 300], "clarkson-woodruff": [9, 5], "bakshi-woodruff": [1, 1], AS_PRINTED: [2, 2]}
    found = verdicts(pd.DataFrame(seconds))
    assert found.verdict.tolist() == ["holds", "holds in part", "holds", "holds", "does not hold"]
    assert found.ours[0] == "200 to 300 times"
