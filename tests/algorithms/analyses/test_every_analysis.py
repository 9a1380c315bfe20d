"""What k-medoids, the silhouette and PERMANOVA all promise."""

import pickle
from functools import partial

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import sublra
from sublra import DistanceOracle, MatrixOracle
from support import Spy, blobs

N = 400
X, GROUPS = blobs(N), np.arange(N) % 3
X[GROUPS == 0] += 2
A = cdist(X, X, "cityblock")


def clusters(oracle, groups=None, **options):
    return sublra.kmedoids(oracle, 6, **options)


def number(result):
    return result.cost if hasattr(result, "cost") else getattr(result, "r2", result).value


differ = partial(sublra.permanova, permutations=19)
every = pytest.mark.parametrize("analysis", [clusters, sublra.silhouette, differ], ids=["medoids", "score", "test"])
grouped = pytest.mark.parametrize("analysis", [sublra.silhouette, differ], ids=["score", "test"])


@every
@pytest.mark.parametrize("budget", [50 * 120, 120 * 119 // 2, None])
def test_reads_are_counted_and_keep_to_the_budget(analysis, budget):
    spy = Spy()
    result = analysis(DistanceOracle(X[:120], metric=spy), GROUPS[:120], budget=budget, rng=0)
    assert result.queries == spy.calls <= (budget or 1.01 * 120 * 121 / 2)
    assert number(pickle.loads(pickle.dumps(result))) == number(result)


@every
def test_one_seed_gives_one_answer_on_threads_and_on_dask(analysis):
    run = partial(analysis, budget=100 * N, rng=1)
    one, two = (run(DistanceOracle(X, metric="l1", threads=threads), GROUPS) for threads in (1, 2))
    assert number(one) == number(two)
    with dask.config.set(scheduler="synchronous"):
        remote = run(DistanceOracle(da.from_array(X, chunks=(250, 8)), metric="l1"), da.from_array(GROUPS, chunks=170))
    assert isinstance(remote.fit.left, da.Array)
    assert isinstance(getattr(remote, "assignments", remote.fit.left), da.Array)
    assert (number(remote), remote.queries) == (pytest.approx(number(one), rel=1e-6), one.queries)
    assert getattr(remote, "p_value", None) == getattr(one, "p_value", None)


@every
def test_a_fit_is_reused_also_from_a_file_or_as_bare_factors(analysis, tmp_path):
    oracle = DistanceOracle(X, metric="l1")
    exact, first = analysis(oracle, GROUPS, rng=0), analysis(oracle, GROUPS, budget=150 * N, rng=0)
    first.fit.save(tmp_path / "fit.npz")
    for fit in (sublra.load(tmp_path / "fit.npz"), sublra.LowRank(1e9 * first.fit.left, first.fit.right / 1e9)):
        again = analysis(oracle, GROUPS, fit=fit, rng=1)
        assert again.fit is fit
        assert again.queries <= 100 * N
        assert number(again) == pytest.approx(number(exact), rel=0.01, abs=1e-3)


@every
def test_a_wrong_fit_is_refused_before_any_read(analysis):
    frame, squared = pd.DataFrame(X), analysis is differ
    fit = partial(sublra.approximate, rank=3, rng=0)
    wrong = {
        "shape": fit(DistanceOracle(X[:99], metric="l1"), squared=squared),
        "'l2'.*'l1'": fit(DistanceOracle(X), squared=squared),
        f"squared={squared}": fit(DistanceOracle(X, metric="l1"), squared=not squared),
        "another order": fit(DistanceOracle(frame[::-1], metric="l1"), squared=squared),
    }
    oracle = DistanceOracle(frame, metric="l1")
    for message, bad in wrong.items():
        with pytest.raises(ValueError, match=message):
            analysis(oracle, GROUPS, fit=bad)
    assert oracle.queries == 0


@every
def test_a_fit_of_other_items_earns_a_note(analysis):
    right, wrong = (
        analysis(DistanceOracle(points, metric="l1"), GROUPS, budget=150 * N, rng=0) for points in (X, X[::-1])
    )
    for result, noted in ((right, False), (wrong, True)):
        notes = analysis(DistanceOracle(X, metric="l1"), GROUPS, fit=result.fit, rng=0).notes
        assert any("other items" in note for note in notes) == noted


@every
@pytest.mark.parametrize(
    ("oracle", "options", "message"),
    [
        (DistanceOracle(X, X[:50]), {}, "symmetric"),
        (MatrixOracle(A, symmetric=False), {}, "symmetric"),
        (DistanceOracle(X), {"budget": 49 * N}, "at least 20,000"),
        (DistanceOracle(X, metric=Spy()), {"budget": 50 * N, "rank": 45}, "rank=45.*budget=20,000"),
        (DistanceOracle(X), {"rank": 0}, "rank=0"),
    ],
)
def test_bad_requests_are_refused_before_any_read(analysis, oracle, options, message):
    with pytest.raises(ValueError, match=message):
        analysis(oracle, GROUPS, **options)
    assert oracle.queries == 0


@every
@pytest.mark.parametrize("budget", [None, 50 * N])
def test_an_asymmetric_callable_is_refused_after_a_few_reads(analysis, budget):
    oracle = DistanceOracle(X, metric=lambda x, y: np.maximum(x - y, 0).sum())
    with pytest.raises(ValueError, match="asymmetric"):
        analysis(oracle, GROUPS, budget=budget)
    assert oracle.queries <= 256


@grouped
@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ("aabb", "is a str"),
        (list("aab"), "3 values.*4 items"),
        (np.zeros((4, 2)), "shape"),
        (["a", "a", "b", np.nan], "missing for 1.*'z'"),
        ([1, 1, None, 2], "missing"),
        (np.ma.masked_equal([1, 1, 2, 3], 3), "missing"),
        (pd.array([1, 1, 2, pd.NA]), "missing"),
        (da.from_array(np.array([1, 1, 2, np.nan]), chunks=3), "missing"),
        (list("aaaa"), "single group"),
        (list("abcd"), "of its own"),
        (pd.Series(list("aabb")), "lacks 4.*'w'"),
        (pd.Series(list("aabbb"), index=list("wxyzz")), "'z' twice"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_bad_groups_are_refused_before_any_read(analysis, groups, message):
    oracle = DistanceOracle(pd.DataFrame(X[:4], index=list("wxyz")))
    with pytest.raises((ValueError, TypeError), match=message):
        analysis(oracle, groups)
    assert oracle.queries == 0


@grouped
def test_groups_may_be_of_any_type_and_a_series_is_matched_by_label(analysis):
    names, codes = [f"s{t}" for t in range(30)], GROUPS[:30]
    oracle = DistanceOracle(pd.DataFrame(X[:30], index=names))
    series = pd.Series([*codes, None], index=[*names, "unused"]).sample(frac=1, random_state=0)
    kinds = series, series.astype("category"), series.to_frame(), series.to_dict(), [(1, "1", (1, 1))[c] for c in codes]
    for groups in kinds:
        assert number(analysis(oracle, groups)) == pytest.approx(number(analysis(oracle, codes)), rel=1e-12)


@grouped
def test_a_row_of_every_small_group_is_read_whole(analysis):
    groups = np.r_[np.zeros(N - 8), 1, 2, 2, 3, 3, 3, 3, 3]
    fit = sublra.approximate(MatrixOracle(A, symmetric=True), 5, squared=analysis is differ, rng=0)
    reads = np.zeros(N)

    def entries(i, j):
        reads[j] += len(i)
        return A[np.ix_(i, j)]

    for seed in range(5):
        reads[:] = 0
        analysis(
            DistanceOracle(list(range(N)), metric=sublra.batched(entries)), groups, fit=fit, budget=20 * N, rng=seed
        )
        assert set(groups[reads >= N]) == {0, 1, 2, 3}
