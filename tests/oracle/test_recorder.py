"""Which entries were read, against a mask kept outside."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import sublra
from support import blobs

X, Y = blobs(70), blobs(50, seed=1)
A = cdist(X, Y, "cityblock")


@given(st.lists(st.tuples(st.sampled_from(["block", "entries", "rmatmul", "cols"]), st.integers(0, 999)), max_size=6))
def test_the_recorder_agrees_with_a_mask(reads):
    recorder, mask = sublra.Recorder(sublra.DistanceOracle(X, Y, metric="l1")), np.zeros(A.shape, dtype=bool)
    for kind, seed in reads:
        rng = np.random.default_rng(seed)
        i, j = (rng.integers(size, size=1 + seed % 40) for size in A.shape)
        if kind == "cols":
            recorder.cols(j)
        elif kind == "rmatmul":
            recorder.rmatmul(np.ones(len(i)), rows=i, cols=j)
        else:
            getattr(recorder, kind)(i, j)
        mask[(slice(None), j) if kind == "cols" else (i, j) if kind == "entries" else np.ix_(i, j)] = True
    assert recorder.distinct == mask.sum()
    np.testing.assert_array_equal(recorder.positions(), np.nonzero(mask))
    np.testing.assert_allclose(recorder.density(10), mask.reshape(10, 7, 10, 5).mean(axis=(1, 3)))


@pytest.mark.parametrize("symmetric", [True, False])
def test_the_recorder_sees_all_that_a_fit_reads(symmetric):
    line, keys = np.random.default_rng(0).random(4500), []

    def block(i, j):
        keys.append(np.add.outer(i * 4500, j).ravel())
        return np.abs(np.subtract.outer(line[i], line[j]))

    inner = sublra.FunctionOracle(block, (4500, 4500), symmetric=symmetric)
    recorder = sublra.Recorder(inner)
    fit = sublra.approximate(recorder, 2, rng=0)
    assert fit.queries == recorder.queries == inner.queries == sum(map(len, keys))
    assert recorder.distinct == len(np.unique(np.concatenate(keys)))
