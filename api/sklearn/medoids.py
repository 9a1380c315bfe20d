"""The k-medoids clusterer."""

from collections.abc import Callable, Mapping
from typing import Any, Self

from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from sublra.algorithms.analyses.medoids import kmedoids
from sublra.oracle.indexing import Array, Positions
from sublra.sklearn.base import OnItems


class KMedoids(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, OnItems):
    """k-medoids clustering by `sublra.kmedoids`, which reads about 500 distances for each item.

    Parameters
    ----------
    n_clusters : int, default 8
        The number of medoids.
    rank, budget : int, optional
        As in `sublra.kmedoids`.
    metric, metric_params, random_state
        As in `DistanceEmbedding`.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each training item's cluster.
    cluster_centers_, medoid_indices_ : array-like
        The medoids, which are `None` under "precomputed", and their places in the training set.
    inertia_ : float
        The sum of the true distances from the training items to their medoids.
    metric_params_, queries_
        As in `DistanceEmbedding`.

    Examples
    --------
    >>> import sublra.sklearn
    >>> model = sublra.sklearn.KMedoids(2, random_state=0).fit([[0], [1], [2], [10], [11], [12]])
    >>> model.medoid_indices_, model.inertia_, model.predict([[3], [9]])
    (array([1, 4]), 4.0, array([0, 1]))
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: str | Callable[..., Any] = "l2",
        metric_params: Mapping[str, Any] | None = None,
        rank: int | None = None,
        budget: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.metric_params = metric_params
        self.rank = rank
        self.budget = budget
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the medoids, and assign the items to them.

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
        X, oracle = self._open(X, "n_clusters")
        found = kmedoids(oracle, self.n_clusters, rank=self.rank, budget=self.budget, rng=self._seed)
        self.labels_, self.medoid_indices_, self.inertia_ = found.assignments, found.medoids, found.cost
        self.cluster_centers_ = self._keep(X, oracle, found.medoids)
        self._n_features_out, self.queries_ = len(found.medoids), found.queries
        return self

    def transform(self, X: Any) -> Array:
        """The true distances from any items to the medoids.

        Parameters
        ----------
        X : array-like, sparse matrix or list
            The items, or under "precomputed" their distances to all the training items.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
        """
        return self._distances(X)

    def predict(self, X: Any) -> Positions:
        """The cluster of each item's nearest medoid.

        Parameters
        ----------
        X : array-like, sparse matrix or list
            As in `transform`.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self._distances(X).argmin(axis=1)

    def score(self, X: Any, y: Any = None) -> float:
        """Minus the sum of the distances from these items to their nearest medoids, so that higher is better.

        Parameters
        ----------
        X : array-like, sparse matrix or list
            As in `transform`.
        y : None
            Ignored.

        Returns
        -------
        float
        """
        return -float(self._distances(X).min(axis=1).sum())

    def _distances(self, X: Any) -> Array:
        """As an array, whatever `set_output` makes of `transform`."""
        check_is_fitted(self)
        return self._against(X, self.cluster_centers_, self.medoid_indices_).rows(None)
