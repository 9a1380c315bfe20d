"""Li and Woodruff's algorithm."""

import numpy as np
import pytest
from scipy import sparse

import sublra
from matrices import line, median_ratio, with_spectrum
from sublra import MatrixOracle
from sublra.algorithms.error.schatten import schatten_error
from sublra.algorithms.methods.schatten import schatten, sketch_sizes
from support import optimum


class TestSchatten:
    @pytest.mark.parametrize(
        "options",
        [{"p": 1}, {"p": 1.5}, {"p": 2}, {"p": 4}, {"loss": "huber"}, {"loss": "l1-l2"}, {"loss": np.log1p}],
        ids=str,
    )
    def test_a_sample_gains_most_of_what_the_optimum_gains_over_zeros(self, counts, options):
        A = counts[:, :200].toarray()
        fit = sublra.approximate(MatrixOracle(A), 4, method="schatten", rng=0, **options)
        score = schatten_error(MatrixOracle(A), fit, **options)
        zeros = schatten_error(MatrixOracle(A), sublra.LowRank(0 * fit.left, fit.right), **options)
        assert fit.phases["sampled rows"] < A.size / 2
        assert 0 <= score.value - score.optimum <= 0.25 * (zeros.value - score.optimum)

    @pytest.mark.parametrize("options", [{"p": 8}, {"p": np.inf}, {"loss": lambda x: x**8}], ids=["8", "inf", "loss"])
    def test_a_steep_norm_or_loss_finds_weak_directions_that_the_frobenius_sizes_miss(self, options, rng):
        oracle = MatrixOracle(with_spectrum(np.r_[2.0, 2.0, np.ones(148)], 3500, 150, rng)[0])
        steep, plain = (schatten(oracle, 2, eps=0.5, rng=0, **given) for given in (options, {"p": 2}))
        assert steep.phases["sampled rows"] < 3500 * 150
        assert schatten_error(oracle, steep, **options).ratio <= 1.1 < schatten_error(oracle, plain, **options).ratio

    @pytest.mark.parametrize("options", [{"p": 1}, {"p": 2}, {"p": 4}, {"loss": "huber"}, {"loss": np.sqrt}], ids=str)
    def test_eps_is_met_where_a_few_rows_hold_the_top_directions(self, options, rng):
        A = 0.01 * rng.standard_normal((4000, 40))
        A[[5, 1500, 3000]] = 1e4 * rng.standard_normal((3, 40))
        oracle = MatrixOracle(A)
        zeros = sublra.LowRank(np.zeros((4000, 3)), np.zeros((40, 3)))
        for seed in range(3):
            fit = schatten(oracle, 3, eps=0.4, rng=seed, **options)
            assert fit.phases["sampled rows"] < A.size / 10
            assert schatten_error(oracle, fit, **options).ratio <= 1.4
        assert schatten_error(oracle, zeros, **options).ratio > 10

    @pytest.mark.parametrize(
        ("loss", "same_as"),
        [("huber", np.square), ("l1-l2", np.square), (np.sqrt, np.abs), ("tukey", np.abs)],
        ids=["huber", "l1-l2", "root", "tukey"],
    )
    def test_a_loss_sizes_the_sample_by_its_steepest_slope(self, loss, same_as):
        def rows(loss):
            return schatten(MatrixOracle(np.ones((12_000, 10))), 3, eps=0.04, loss=loss, rng=0).phases["sampled rows"]

        assert rows(loss) == rows(same_as) != rows(np.abs if same_as is np.square else np.square)

    def test_the_sketched_regression_is_solved(self, counts):
        assert sketch_sizes(counts.shape, 4, 1, None, None).buckets < 700
        assert median_ratio(schatten, counts.toarray(), 4) <= 1.06

    def test_a_collision_in_r_falls_back_to_the_exact_regression(self):
        A = sparse.diags_array(np.r_[np.full(10, 100.0), np.zeros(2990)]).tocsr()
        for seed in range(60):
            assert schatten(MatrixOracle(A), 10, rng=seed).svd()[1] == pytest.approx(100)

    def test_a_wide_matrix_is_fitted_through_its_transpose(self, counts):
        tall, wide = (schatten(MatrixOracle(A), 3, rng=0) for A in (counts, counts.T))
        np.testing.assert_allclose(wide.to_dense().T, tall.to_dense(), atol=1e-8)

    def test_the_simplified_variant_projects_in_two_passes(self, counts):
        fit = schatten(MatrixOracle(counts), 6, simplified=True, rng=0)
        Z = fit.svd()[2].T
        np.testing.assert_allclose(fit.to_dense(), counts @ Z @ Z.T, atol=1e-8)
        assert fit.queries == 2 * counts.nnz
        assert np.linalg.norm(counts - fit.to_dense()) <= 1.4 * optimum(counts.toarray(), 6)

    def test_sizes_follow_both_regimes(self):
        def sizes(n, p, eps):
            return sketch_sizes((10**15, n), 10, p, None, eps)

        assert sizes(10**8, 1, 0.05) == sizes(10**12, 1, 0.05)
        assert sizes(10**8, 1, 0.01).order / sizes(10**8, 1, 0.02).order == pytest.approx(8, rel=0.01)
        assert sizes(10**12, 4, 0.1).order / sizes(10**8, 4, 0.1).order == pytest.approx(100, rel=0.01)
        assert sizes(10**12, 4, 0.1).buckets / sizes(10**8, 4, 0.1).buckets == pytest.approx(100, rel=0.01)

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"p": 0.5}, "p=0.5"),
            ({"p": np.nan}, "p=nan"),
            ({"loss": "hubert"}, "Choose from huber"),
            ({"loss": "huber", "threshold": 0}, "threshold=0"),
            ({"loss": lambda x: -x}, "increasing"),
            ({"simplified": True, "eps": 0.5}, "fixed sizes"),
        ],
    )
    def test_wrong_options_are_refused_before_any_read(self, options, message):
        oracle = line(50)
        with pytest.raises(ValueError, match=message):
            schatten(oracle, 2, **options)
        assert oracle.queries == 0
