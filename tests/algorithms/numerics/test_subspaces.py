"""Bases of tall matrices."""

import numpy as np
import pytest
from scipy import linalg

from matrices import distances, with_spectrum
from sublra.algorithms.numerics.subspaces import near_top_right_vectors, orthonormal, top_right_vectors
from support import optimum


class TestSubspaces:
    @pytest.mark.parametrize("smallest", [1e-1, 1e-5, 1e-10])
    @pytest.mark.parametrize("shape", [(40, 300), (300, 40)])
    def test_top_vectors_survive_any_range_of_singular_values(self, smallest, shape, rng):
        A, v = with_spectrum(np.r_[np.geomspace(1, smallest, 5), smallest / 10], *shape, rng)
        found = top_right_vectors(A, 5)
        np.testing.assert_allclose(found.T @ found, np.eye(5), atol=1e-11)
        assert linalg.subspace_angles(found, v[:, :5]).max() < 1e-4

    def test_dependent_columns_are_dropped(self, rng):
        tall = rng.standard_normal((100, 3)) @ rng.standard_normal((3, 7))
        assert orthonormal(tall).shape == top_right_vectors(tall.T, 5).shape == (100, 3)
        assert orthonormal(0 * tall).shape == (100, 0)

    def test_subspace_iteration_is_nearly_optimal(self, rng):
        A = distances("clusters")
        found = near_top_right_vectors(A, 10, rng)
        assert np.linalg.norm(A - A @ found @ found.T) <= 1.01 * optimum(A, 10)


def test_subspace_iteration_goes_on_until_it_meets_the_excess(rng):
    values = np.r_[1.3, 1.3, np.ones(98)]
    A = with_spectrum(values, 300, 200, rng)[0]

    def lost(excess):
        basis = near_top_right_vectors(A, 2, rng, excess)
        return ((values[:2] ** 2).sum() - np.linalg.norm(A @ basis) ** 2) / (values**2).sum()

    assert lost(1e-3) <= 1e-3 < lost(np.inf)
