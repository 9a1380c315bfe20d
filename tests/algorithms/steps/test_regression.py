"""Regression on sampled columns."""

from itertools import islice, pairwise

import numpy as np
import pytest

from matrices import spiky_basis, view, with_spectrum
from sublra.algorithms.numerics.bss import bss_sample, bss_walk
from sublra.algorithms.steps.regression import leverage_regression, regress
from sublra.algorithms.steps.sketch import Sketch


class TestRegression:
    @pytest.mark.parametrize("gamma", [0.1, 0.4, 0.9])
    def test_the_bss_walk_stays_between_its_barriers(self, gamma, rng):
        basis, total = spiky_basis(rng), np.zeros((6, 6))
        for step in islice(bss_walk(basis, gamma, rng), 600):
            total += step.weight * np.outer(basis[step.row], basis[step.row])
            values = np.linalg.eigvalsh(total)
            assert step.lower < values[0] <= values[-1] < step.upper

    def test_bss_draws_by_the_barrier_and_not_by_leverage_alone(self, rng):
        basis, surprise = spiky_basis(rng, 40, 3), []
        for _ in range(40):
            total = np.zeros((3, 3))
            for before, step in pairwise(islice(bss_walk(basis, 0.9, rng), 30)):
                total += before.weight * np.outer(basis[before.row], basis[before.row])
                M = np.linalg.inv(before.upper * np.eye(3) - total) + np.linalg.inv(total - before.lower * np.eye(3))
                scores = np.einsum("ij,jk,ik->i", basis, M, basis)
                assert step.weight == pytest.approx(0.9 / scores[step.row])
                # E[‖v‖²/q] is k/Φ under the law q/Φ, and larger under any law that favours ‖v‖².
                surprise.append((basis[step.row] ** 2).sum() / scores[step.row] * scores.sum() / 3)
        assert np.mean(surprise) == pytest.approx(1, abs=3 * np.std(surprise) / np.sqrt(len(surprise)))

    def test_bss_rows_are_nearly_orthonormal(self, rng):
        basis = spiky_basis(rng, 5000)
        rows = bss_sample(basis, 180, rng)
        values = np.linalg.svd(rows.scale[:, None] * basis[rows.index], compute_uv=False) ** 2
        assert len(rows) <= 180
        assert 0.6 < values[-1] <= values[0] < 1.4

    @pytest.mark.parametrize("solver", ["bss", "leverage"])
    def test_the_excess_is_about_k_over_the_samples(self, solver, rng):
        basis, excess = spiky_basis(rng, 2000), []
        A = rng.standard_normal((60, 6)) @ basis.T * 100 + rng.standard_normal((60, 2000))
        matrix = Sketch.whole(view(A))
        for _ in range(15):
            if solver == "bss":
                found = regress(matrix, basis, bss_sample(basis, 90, rng))
            else:
                found = leverage_regression(matrix, basis, 90, rng)
            np.testing.assert_allclose(A[:, found.landmarks] @ found.extension, found.solution, atol=1e-9)
            excess.append(((A - found.solution @ basis.T) ** 2).sum() / ((A - A @ basis @ basis.T) ** 2).sum() - 1)
        assert 0 < np.median(excess) <= 1.5 * 6 / 90

    def test_as_many_columns_as_unknowns_do_not_amplify_the_noise(self, rng):
        A, basis = with_spectrum(np.r_[100, 10, 8, 6, 5, 4, np.ones(44)], 80, 300, rng)
        for _ in range(30):
            found = leverage_regression(Sketch.whole(view(A)), basis[:, :6], 6, rng)
            np.testing.assert_allclose(A[:, found.landmarks] @ found.extension, found.solution, atol=1e-9)
            assert np.linalg.norm(A - found.solution @ basis[:, :6].T) <= 0.8 * np.linalg.norm(A)
