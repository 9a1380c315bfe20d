"""The CountSketch."""

import numpy as np
import pytest
from scipy import sparse

from matrices import spiky_basis, view
from sublra.algorithms.steps.countsketch import count_sketch, sketched_product


class TestCountSketch:
    def test_it_embeds_a_subspace(self, rng):
        basis, sketch = spiky_basis(rng, 20_000, 4), count_sketch(20_000, 2000, rng)
        np.testing.assert_array_equal(abs(sketch).sum(axis=1), 1)
        np.testing.assert_allclose(np.linalg.svd(sketch.T @ basis, compute_uv=False), 1, atol=0.1)
        assert np.linalg.norm(sketch.T @ np.ones(20_000)) == pytest.approx(np.sqrt(20_000), rel=0.1)

    @pytest.mark.parametrize("density", [0.01, 1])
    def test_both_orders_of_a_product_agree(self, density, rng):
        A = sparse.random_array((60, 200), density=density, rng=rng)
        oracle, sketch, M = view(A), count_sketch(200, 20, rng), rng.standard_normal((20, 3))
        np.testing.assert_allclose(sketched_product(oracle, sketch, M), A.toarray() @ sketch.toarray() @ M, atol=1e-12)
        assert oracle.queries == A.nnz
