"""scikit-learn transformers, which keep their landmarks and not the training set."""

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np

from sublra.algorithms.lowrank import Extension

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("sublra.sklearn needs scikit-learn 1.6 or later: pip install 'sublra[sklearn]'.") from error

from sublra.algorithms import approximate, mds
from sublra.algorithms.arguments import Seed, check_rank
from sublra.oracle import DistanceOracle, MatrixOracle, Oracle
from sublra.oracle.indexing import Array
from sublra.oracle.reader import Reader

__all__ = ["ClassicalMDS", "DistanceEmbedding"]


class _LandmarkTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Fits through an oracle on the training set, and places any item by its distances to the landmarks."""

    n_components: int
    metric: str | Callable[..., Any]
    metric_params: Mapping[str, Any] | None
    random_state: Any
    landmark_indices_: Any
    _weights: Array

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose landmarks among the items `X`, and learn how to place any item from them. `y` is ignored."""
        self._fit(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Array:
        """`fit(X).transform(X)`, at about half the reads."""
        return self._fit(X)

    def transform(self, X: Any) -> Array:
        """The (len(X), n_components) coordinates of any items, at one read for each item and landmark."""
        check_is_fitted(self)
        return self._place(self._to_landmarks(self._validate(X, reset=False)))

    def _learn(self, oracle: Oracle, rng: Seed) -> Array:
        """Set `landmark_indices_`, `queries_` and what `_place` needs, and return the training set's coordinates."""
        raise NotImplementedError

    def _place(self, to_landmarks: Oracle) -> Array:
        raise NotImplementedError

    def _fit(self, X: Any) -> Array:
        X = self._validate(X, reset=True)
        oracle: Oracle
        if self.metric == "precomputed":
            oracle, params = MatrixOracle(X, symmetric=True), {}
        else:
            oracle = DistanceOracle(X, metric=self.metric, metric_params=self.metric_params)
            params = oracle.metric_params
        n = oracle.shape[0]
        if isinstance(self.n_components, Integral) and self.n_components > n:
            raise ValueError(f"n_components={self.n_components} is more than n_samples={n}. Lower n_components.")
        check_rank(self.n_components, oracle.shape, "n_components")
        coordinates = self._learn(oracle, _seed(self.random_state))
        self._n_features_out, self.metric_params_ = self.n_components, params
        chosen = self.landmark_indices_
        landmarks = X[chosen] if hasattr(X, "shape") else [X[index] for index in chosen]
        self.landmarks_ = None if self.metric == "precomputed" else landmarks
        # The fit shifts the landmarks' own rows, and `transform` cannot tell a landmark from any other item.
        coordinates[chosen] = self._place(self._to_landmarks(landmarks))
        self.queries_: int = oracle.queries + len(chosen) ** 2
        return coordinates

    def _to_landmarks(self, X: Any) -> Oracle:
        if self.metric == "precomputed":
            return MatrixOracle(X[:, self.landmark_indices_])
        return DistanceOracle(X, self.landmarks_, metric=self.metric, metric_params=self.metric_params_)

    def _validate(self, X: Any, *, reset: bool) -> Any:
        """Vectors as scikit-learn checks them, or other items untouched."""
        if reset:
            self._takes_vectors = _are_vectors(X) if callable(self.metric) else not self._takes_text
        if self._takes_vectors:
            sparse = "csr" if self.metric != "precomputed" else False
            return validate_data(self, X, reset=reset, accept_sparse=sparse)
        if hasattr(X, "columns"):
            validate_data(self, X, reset=reset, skip_check_array=True)
        elif reset:
            for stale in ("n_features_in_", "feature_names_in_"):
                self.__dict__.pop(stale, None)
        items = np.asarray(X) if hasattr(X, "__array__") else X
        if self._takes_text and getattr(items, "shape", ())[1:] == (1,):  # As a ColumnTransformer hands on a column.
            items = items[:, 0]
        return items

    @property
    def _extension(self) -> Extension:
        return Extension(self.landmark_indices_, self._weights)

    @property
    def _takes_text(self) -> bool:
        return str(self.metric).lower() == "levenshtein"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.metric == "precomputed"
        tags.input_tags.string = self._takes_text
        tags.input_tags.sparse = not (tags.input_tags.pairwise or self._takes_text)
        return tags


class DistanceEmbedding(_LandmarkTransformer):
    """Describe each item by its distances to all the training items, compressed to `n_components` numbers.

    With U·Σ·Vᵀ the fit to the training set's distance matrix, an item's coordinates are its row of U·Σ.

    Parameters
    ----------
    n_components : the rank of the fit.
    metric, metric_params : as in `sublra.DistanceOracle`, or "precomputed" for distances to the training items.
    budget : the most distances that the fit may read, as in `sublra.approximate`.
    random_state : an integer, a `RandomState`, a `Generator` or `None`.

    Attributes
    ----------
    singular_values_ : Σ, descending.
    error_ : the fit's estimated relative error.
    landmarks_, landmark_indices_ : the training items that are kept, and their places in the training set.
    metric_params_ : the metric's parameters, with any that were taken from the training set.
    queries_ : the distances that `fit` read: the fit's, and those among the landmarks once more.
    """

    def __init__(
        self,
        n_components: int = 10,
        *,
        metric: str | Callable[..., Any] = "l2",
        metric_params: Mapping[str, Any] | None = None,
        budget: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.metric_params = metric_params
        self.budget = budget
        self.random_state = random_state

    def _learn(self, oracle: Oracle, rng: Seed) -> Array:
        fit = approximate(oracle, self.n_components, budget=self.budget, rng=rng)
        assert fit.extension is not None
        _, self.singular_values_, vt = fit.svd()
        axes = fit.right.T @ vt.T * np.where(vt.max(axis=1) >= -vt.min(axis=1), 1.0, -1.0)
        self.landmark_indices_, self.error_, self._weights = fit.landmarks, fit.error, fit.extension.weights @ axes
        # An asymmetric fit shifts rows other than the landmarks', so all are placed afresh.
        return fit.left @ axes if fit.signs is not None else oracle.matmul(self._weights, cols=fit.landmarks)

    def _place(self, to_landmarks: Oracle) -> Array:
        return self._extension.place(Reader(to_landmarks))


class ClassicalMDS(_LandmarkTransformer):
    """Classical multidimensional scaling by `sublra.mds`, which can also place new items.

    Parameters
    ----------
    n_components : the coordinates of each item.
    rank : the rank of the fit to the squared distances, as in `sublra.mds`.
    metric, metric_params, budget, random_state : as in `DistanceEmbedding`.

    Attributes
    ----------
    embedding_ : the training items' coordinates.
    eigenvalues_ : those of the `n_components` axes, as in scikit-learn's `ClassicalMDS`.
    spectrum_ : all of the fit's eigenvalues, descending, the negative ones included.
    error_, landmarks_, landmark_indices_, metric_params_, queries_ : as in `DistanceEmbedding`.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        metric: str | Callable[..., Any] = "l2",
        metric_params: Mapping[str, Any] | None = None,
        rank: int | None = None,
        budget: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.metric_params = metric_params
        self.rank = rank
        self.budget = budget
        self.random_state = random_state

    def _fit(self, X: Any) -> Array:
        coordinates = super()._fit(X)
        self.embedding_ = coordinates.copy()
        return coordinates

    def _learn(self, oracle: Oracle, rng: Seed) -> Array:
        layout = mds(oracle, self.n_components, rank=self.rank, budget=self.budget, rng=rng)
        self.eigenvalues_, self.spectrum_ = layout.eigenvalues[: self.n_components], layout.eigenvalues
        self.landmark_indices_, self.error_ = layout.landmarks, layout.error
        self._weights, self._centre = layout._extension.weights, layout._centre
        return layout.coordinates

    def _place(self, to_landmarks: Oracle) -> Array:
        return self._extension.place(Reader(to_landmarks).squared) - self._centre


def _are_vectors(X: Any) -> bool:
    """Whether a callable metric's items are the rows of a table of numbers. A list's items are left as they are."""
    if hasattr(X, "iloc"):
        return X.ndim == 2 and all(dtype.kind in "biuf" for dtype in X.dtypes)
    table = np.asarray(X) if hasattr(X, "__array__") else X
    return getattr(table, "ndim", None) == 2 and table.dtype.kind in "biufc"


def _seed(random_state: Any) -> Seed:
    """An integer is passed on, so that a transformer repeats `approximate` and `mds` under the same seed."""
    if isinstance(random_state, int | np.integer | np.random.Generator):
        return random_state if isinstance(random_state, np.random.Generator) else int(random_state)
    return int(check_random_state(random_state).randint(2**31 - 1))
