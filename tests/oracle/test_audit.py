"""A batched metric whose entries depend on their block."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import sublra
from support import blobs

SHAPES = {"symmetric": (blobs(600),), "two sets": (blobs(500), blobs(300, seed=1))}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "metric",
    [
        lambda xs, ys: cdist(xs, ys) / max(cdist(xs, ys).max(), 1e-9),
        lambda xs, ys: cdist(xs, ys) / np.vstack([xs, ys]).std(),
    ],
)
def test_an_entry_that_changes_with_its_block_is_named_as_the_cause(shape, metric):
    fit = sublra.approximate(sublra.DistanceOracle(*SHAPES[shape], metric=sublra.batched(metric)), 5, rng=0)
    assert any("changes with its block" in note for note in fit.notes)
    assert not any("asymmetric" in note for note in fit.notes)


@pytest.mark.parametrize("shape", SHAPES)
def test_rounding_is_no_such_change_and_the_check_is_counted(shape):
    sizes = []

    def by_product(xs, ys):
        sizes.append(len(xs) * len(ys))
        xs, ys = np.float32(xs), np.float32(ys)
        return (xs**2).sum(1)[:, None] + (ys**2).sum(1) - 2 * xs @ ys.T

    oracle = sublra.DistanceOracle(*SHAPES[shape], metric=sublra.batched(by_product))
    fit = sublra.approximate(oracle, 5, budget=40_000, rng=0)
    assert not any("its block" in note for note in fit.notes)
    assert sum(sizes) == fit.queries <= 40_000
