"""Using a fit: products and extension."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator
from scipy.spatial.distance import cdist

import sublra
from sublra.algorithms import METHODS
from support import blobs, relative_error

X, NEW = np.split(blobs(700), [500])


def test_it_acts_as_its_matrix(fit):
    B, rng = fit.left @ fit.right.T, np.random.default_rng(0)
    v, U = rng.random(fit.shape[1]), rng.random((4, fit.shape[0]))
    u, s, vt = fit.svd()
    for found, expected in [
        (fit @ v, B @ v),
        (U @ fit, U @ B),
        (fit.T @ U.T, B.T @ U.T),
        (aslinearoperator(fit).T @ U[0], U[0] @ B),
        (fit.block([3, 1], [2]), B[[3, 1]][:, [2]]),
        (fit.to_dense(), B),
        (u * s @ vt, B),
        (s, np.linalg.svd(B, compute_uv=False)[:6]),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-9, strict=True)


def test_it_is_frozen_also_after_pickling(fit):
    for copy in (fit, pickle.loads(pickle.dumps(fit))):
        with pytest.raises(dataclasses.FrozenInstanceError):
            copy.queries = 0
        with pytest.raises(ValueError, match="read-only"):
            copy.right[0, 0] = 1


def test_nothing_is_densified_by_accident():
    huge = sublra.LowRank(np.ones((10**6, 1)), np.ones((10**6, 1)), queries=10**9, notes=["<b>"])
    assert "1,000,000 × 1,000,000" in repr(huge)
    assert "0.1% of the matrix" in huge._repr_html_()
    assert "<b>" not in huge._repr_html_()
    with pytest.raises(TypeError, match="to_dense"):
        np.asarray(huge)
    with pytest.raises(MemoryError, match="8 TB"):
        huge.to_dense()
    assert len(pickle.dumps(sublra.DistanceOracle(np.arange(70_000.0)))) < 10**6


@pytest.mark.parametrize("method", [name for name, entry in METHODS.items() if entry.extends])
def test_new_points_are_fitted_as_well_as_old_ones(method, tmp_path):
    sublra.approximate(sublra.DistanceOracle(X), 8, method=method, rng=0).save(tmp_path / "fit.npz")
    fit = sublra.load(tmp_path / "fit.npz")
    oracle = sublra.DistanceOracle(NEW, X)
    new = fit.extend(oracle)
    assert relative_error(cdist(NEW, X), new) < 1.2 * relative_error(cdist(X, X), fit)
    assert new.queries == oracle.queries == len(NEW) * len(fit.landmarks)
    np.testing.assert_array_equal(new.right, fit.right)
    np.testing.assert_allclose(fit.extend(sublra.DistanceOracle(NEW, X[fit.landmarks])).left, new.left)


def test_an_extension_that_cannot_work_says_what_can(fit):
    with pytest.raises(ValueError, match=r"fit\.landmarks"):
        fit.extend(sublra.DistanceOracle(NEW, X[:3]))
    with pytest.raises(ValueError, match="Fit with the default method"):
        sublra.LowRank(X, X).extend(sublra.DistanceOracle(NEW, X))


@pytest.mark.parametrize("name", ["fit.npz", "fit.zarr"])
def test_a_fit_knows_its_metric_and_power_also_after_loading(name, tmp_path):
    oracle = sublra.DistanceOracle(X, metric="manhattan")
    made = sublra.approximate(oracle, 12, squared=True, rng=0)
    made.save(tmp_path / name)
    fit = sublra.load(tmp_path / name)
    assert (fit.metric, fit.squared, fit.error) == ("l1", True, made.error)
    assert all(word in repr(fit) for word in ("metric=l1", "squared=True", "explained=0.9"))
    assert sublra.exact_error(oracle, fit) == pytest.approx(relative_error(cdist(X, X, "cityblock") ** 2, made))
    new = fit.extend(sublra.DistanceOracle(NEW, X, metric="l1"))
    assert np.linalg.norm(cdist(NEW, X, "cityblock") ** 2 - new.to_dense()) < 0.1 * np.linalg.norm(new.to_dense())


@pytest.mark.parametrize("use", [sublra.estimate_error, sublra.exact_error, lambda oracle, fit: fit.extend(oracle)])
def test_an_oracle_of_another_metric_warns_with_both_names(use):
    fit = sublra.approximate(sublra.DistanceOracle(X, metric="l1"), 4, rng=0)
    with pytest.warns(UserWarning, match="under 'l1', and this oracle uses 'l2'"):
        use(sublra.DistanceOracle(X), fit)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("metric", "params", "name"), [("seuclidean", {}, "V"), ("minkowski", {"p": 3, "w": [2] * 8}, "w")]
)
def test_an_oracle_with_other_parameters_warns_also_after_loading(metric, params, name, tmp_path):
    oracle = sublra.DistanceOracle(X, metric=metric, metric_params=params)
    sublra.approximate(oracle, 4, rng=0).save(tmp_path / "fit.npz")
    fit = sublra.load(tmp_path / "fit.npz")
    fit.extend(sublra.DistanceOracle(NEW, X, metric=metric, metric_params=oracle.metric_params))
    with pytest.warns(UserWarning, match=rf"other parameters \({name}\)"):
        fit.extend(sublra.DistanceOracle(NEW, X, metric=metric, metric_params={"p": 3} if params else None))
