"""From scikit-learn's `X` to an oracle, for items of any kind."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from sublra.algorithms.arguments import Seed, check_rank
from sublra.metrics.containers import is_frame, refuse_masked, unwrap
from sublra.metrics.registry import METRICS, canonical_name
from sublra.oracle import DistanceOracle, MatrixOracle, Oracle
from sublra.oracle.indexing import Positions


class OnItems(BaseEstimator):
    """Fits through an oracle on the training set, and meets new items by their distances to a few that it kept."""

    metric: str | Callable[..., Any]
    metric_params: Mapping[str, Any] | None
    random_state: Any

    def _open(self, X: Any, count_name: str) -> tuple[Any, Oracle]:
        """The training items and their oracle, after checking the parameter that counts components or clusters."""
        X = self._validate(X, reset=True)
        oracle: Oracle
        if self.metric == "precomputed":
            oracle = MatrixOracle(X, symmetric=True)
        else:
            oracle = DistanceOracle(X, metric=self.metric, metric_params=self.metric_params)
        count, n = getattr(self, count_name), oracle.shape[0]
        if isinstance(count, Integral) and int(count) > n:
            raise ValueError(f"{count_name}={count} is more than n_samples={n}. Lower {count_name}.")
        check_rank(count, oracle.shape, count_name)
        return X, oracle

    def _keep(self, X: Any, oracle: Oracle, chosen: Positions) -> Any:
        """A copy of these training items. The metric's parameters are kept too, since some come from the data."""
        self.metric_params_ = getattr(oracle, "metric_params", {})
        if self.metric == "precomputed":
            return None
        if hasattr(X, "iloc"):
            return X.iloc[chosen]
        return X[chosen] if hasattr(X, "shape") else [X[index] for index in chosen]

    def _against(self, X: Any, kept: Any, chosen: Positions) -> Oracle:
        """The oracle from new items to those that were kept."""
        X = self._validate(X, reset=False)
        if self.metric == "precomputed":
            return MatrixOracle(X[:, chosen])
        return DistanceOracle(X, kept, metric=self.metric, metric_params=self.metric_params_)

    def _validate(self, X: Any, *, reset: bool) -> Any:
        """Vectors as scikit-learn checks them, or other items untouched. A gap is for a callable to handle."""
        X, own = unwrap(X, "X"), callable(self.metric)
        if reset:
            self._takes_vectors = _are_vectors(X) if own else self._takes == "vectors"
        if self._takes_vectors:
            refuse_masked(X, "X")
            sparse = "csr" if self.metric != "precomputed" else False
            return validate_data(self, X, reset=reset, accept_sparse=sparse, ensure_all_finite=not own)
        if is_frame(X):
            validate_data(self, X, reset=reset, skip_check_array=True)
        elif reset:
            for stale in ("n_features_in_", "feature_names_in_"):
                self.__dict__.pop(stale, None)
        if self._takes in ("series", "records") or not hasattr(X, "__array__"):
            return X
        refuse_masked(X, "X")
        items = np.asarray(X)
        is_column = self._takes == "text" and items.shape[1:] == (1,)  # As a ColumnTransformer hands one on.
        return items[:, 0] if is_column else items

    @property
    def _takes(self) -> str:
        """What an item is under a named metric. A name that is unknown is for `fit` to refuse."""
        with suppress(TypeError, ValueError):
            return METRICS[canonical_name(self.metric, {})].takes
        return "vectors"

    @property
    def _seed(self) -> Seed:
        """An integer is passed on, so that an estimator repeats its function under the same seed."""
        state = self.random_state
        if isinstance(state, int | np.integer | np.random.Generator):
            return state if isinstance(state, np.random.Generator) else int(state)
        return int(check_random_state(state).randint(2**31 - 1))

    def __sklearn_tags__(self) -> Any:
        tags, takes = super().__sklearn_tags__(), self._takes
        inputs = tags.input_tags
        inputs.pairwise = self.metric == "precomputed"
        inputs.sparse = takes == "vectors" and not inputs.pairwise
        inputs.string = takes in ("text", "records")
        inputs.categorical = takes == "records"
        inputs.three_d_array = takes == "series"
        inputs.allow_nan = takes == "records" or callable(self.metric)
        return tags


def _are_vectors(X: Any) -> bool:
    """Whether a callable metric's items are the rows of a table of numbers. A list's items are left as they are."""
    if hasattr(X, "iloc"):
        return X.ndim == 2 and all(dtype.kind in "biuf" for dtype in X.dtypes)
    table = np.asarray(X) if hasattr(X, "__array__") else X
    return getattr(table, "ndim", None) == 2 and table.dtype.kind in "biufc"
