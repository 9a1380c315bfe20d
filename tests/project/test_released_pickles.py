"""Pickles that a release wrote still load and work. They hold fits to the points 0, 1, …, 39. Never rewrite them."""

import pickle

import numpy as np
import pytest

import sublra
from support import SAVED

pytestmark = pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")

LINE = np.arange(40.0)
NEW = np.array([[0.5], [17.25]])


def unpickled(name):
    return pickle.loads((SAVED / f"c1f32dd-{name}.pickle").read_bytes())


@pytest.mark.parametrize(("name", "columns"), [("fit", LINE), ("two-sets", LINE[:30])])
def test_a_fit(name, columns, tmp_path):
    fit = unpickled(name)
    fit.save(tmp_path / "fit.npz")
    for same in (fit, sublra.load(tmp_path / "fit.npz"), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_allclose(same.to_dense(), np.subtract.outer(LINE, columns) ** 2, atol=1e-7)
        new = same.extend(sublra.DistanceOracle(NEW, columns, metric="sqeuclidean"))
        np.testing.assert_allclose(new.to_dense(), (NEW - columns) ** 2, atol=1e-7)
        assert same.error.value < 1e-9
        assert "pivoted" in repr(same)


def test_a_map():
    layout = unpickled("map")
    sign = np.sign(layout.coordinates[-1])
    np.testing.assert_allclose(sign * layout.coordinates[:, 0], LINE - 19.5, atol=1e-7)
    np.testing.assert_allclose(sign * layout.extend(sublra.DistanceOracle(NEW, LINE)), NEW - 19.5, atol=1e-7)
    assert "items=40" in repr(layout)


def test_the_transformers():
    np.testing.assert_allclose(np.abs(unpickled("mds").transform(NEW)), np.abs(NEW - 19.5), atol=1e-7)
    # The coordinates are a row of A in an orthonormal basis of A's rows, so they keep its length.
    lengths = np.linalg.norm(unpickled("embedding").transform(NEW), axis=1)
    np.testing.assert_allclose(lengths, np.linalg.norm((NEW - LINE) ** 2, axis=1))
