"""Transformers that place any item by its distances to the landmarks."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from sublra.algorithms import approximate, mds
from sublra.algorithms.lowrank import Extension
from sublra.oracle import Oracle
from sublra.oracle.indexing import Array
from sublra.oracle.reader import Reader
from sublra.sklearn.base import OnItems


class _LandmarkTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, OnItems):
    n_components: int

    landmark_indices_: Any

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose landmarks among the items, and learn how to place any item from them.

        Parameters
        ----------
        X : array-like, sparse matrix or list
            The training items, or under "precomputed" their distance matrix.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        self._fit(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Array:
        """`fit(X).transform(X)`, at the reads of `fit` alone.

        Parameters
        ----------
        X, y
            As in `fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The training items' coordinates.
        """
        return self._fit(X)

    def transform(self, X: Any) -> Array:
        """Place any items, at one read for each item and landmark.

        Parameters
        ----------
        X : array-like, sparse matrix or list
            The items, or under "precomputed" their distances to all the training items.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            Their coordinates.
        """
        check_is_fitted(self)
        reader = Reader(self._against(X, self.landmarks_, self.landmark_indices_))
        return self._place(Extension(self.landmark_indices_, self._weights), reader)

    def _learn(self, oracle: Oracle) -> tuple[Array, Extension]:
        """The training items' coordinates as the fit has them, and the extension that places any item."""
        raise NotImplementedError

    def _place(self, extension: Extension, to_landmarks: Reader) -> Array:
        return extension.place(to_landmarks)

    def _fit(self, X: Any) -> Array:
        X, oracle = self._open(X, "n_components")
        coordinates, extension = self._learn(oracle)
        self.landmark_indices_, self._weights = extension.landmarks, extension.weights
        self.landmarks_ = self._keep(X, oracle, extension.landmarks)
        self._n_features_out, self.queries_ = self.n_components, oracle.queries
        # The fit shifts the landmarks' own rows, and `transform` cannot tell a landmark from any other item.
        coordinates[extension.landmarks] -= extension.shift * extension.weights
        return coordinates


class DistanceEmbedding(_LandmarkTransformer):
    """Describe each item by its distances to all the training items, compressed to `n_components` numbers.

    With U·Σ·Vᵀ the fit to the training set's distance matrix, an item's coordinates are its row of U·Σ.

    Parameters
    ----------
    n_components : int, default 10
        The rank of the fit.
    metric : str or callable, default "l2"
        As in `sublra.DistanceOracle`, or "precomputed" for distances to the training items.
    metric_params : dict, optional
        Keyword arguments for the metric.
    budget : int, optional
        The most distances that the fit may read, as in `sublra.approximate`.
    random_state : int, RandomState or Generator, optional
        One seed gives one answer.

    Attributes
    ----------
    singular_values_ : ndarray of shape (n_components,)
        Σ, descending.
    error_ : ErrorEstimate
        The fit's estimated relative error.
    landmarks_, landmark_indices_ : array-like
        The training items that are kept, and their places in the training set.
    metric_params_ : dict
        The metric's parameters, with any that were taken from the training set.
    queries_ : int
        The distances that `fit` read.

    Examples
    --------
    >>> import sublra.sklearn
    >>> model = sublra.sklearn.DistanceEmbedding(2, metric="l1", random_state=0).fit([[0, 0], [1, 2], [5, 5]])
    >>> model.transform([[1, 1]]).shape
    (1, 2)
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

    def _learn(self, oracle: Oracle) -> tuple[Array, Extension]:
        fit = approximate(oracle, self.n_components, budget=self.budget, rng=self._seed)
        assert fit.extension is not None
        _, self.singular_values_, vt = fit.svd()
        axes = fit.right.T @ vt.T * np.where(vt.max(axis=1) >= -vt.min(axis=1), 1.0, -1.0)
        self.error_, extension = fit.error, replace(fit.extension, weights=fit.extension.weights @ axes)
        if fit.signs is not None:
            return fit.left @ axes, extension
        # An asymmetric fit shifts rows other than the landmarks', so all are placed afresh.
        return oracle.matmul(extension.weights, cols=extension.landmarks), replace(extension, shift=0.0)


class ClassicalMDS(_LandmarkTransformer):
    """Classical multidimensional scaling by `sublra.mds`, which can also place new items.

    Parameters
    ----------
    n_components : int, default 2
        The coordinates of each item.
    rank : int, optional
        The rank of the fit to the squared distances, as in `sublra.mds`.
    metric, metric_params, budget, random_state
        As in `DistanceEmbedding`.

    Attributes
    ----------
    embedding_ : ndarray of shape (n_samples, n_components)
        The training items' coordinates.
    eigenvalues_ : ndarray of shape (n_components,)
        Those of the axes, as in scikit-learn's `ClassicalMDS`.
    spectrum_ : ndarray of shape (rank,)
        All of the fit's eigenvalues, descending, the negative ones included.
    error_, landmarks_, landmark_indices_, metric_params_, queries_
        As in `DistanceEmbedding`.

    Examples
    --------
    >>> import sublra.sklearn
    >>> sublra.sklearn.ClassicalMDS(1).fit([[0], [1], [5]]).transform([[4]]).round(6)
    array([[2.]])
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

    def _learn(self, oracle: Oracle) -> tuple[Array, Extension]:
        layout = mds(oracle, self.n_components, rank=self.rank, budget=self.budget, rng=self._seed)
        assert layout._extension is not None
        self.eigenvalues_, self.spectrum_ = layout.eigenvalues[: self.n_components], layout.eigenvalues
        self.error_, self._centre = layout.error, layout._centre
        return layout.coordinates, layout._extension

    def _place(self, extension: Extension, to_landmarks: Reader) -> Array:
        return extension.place(to_landmarks.squared) - self._centre
