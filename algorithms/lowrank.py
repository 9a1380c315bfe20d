"""The result of every method."""

from collections import Counter
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import FrozenInstanceError, asdict, dataclass, replace
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from sublra.algorithms.extension import Extension, read_only, warn_of_other_metric
from sublra.algorithms.io.archive import OPTIONAL_FACTS, SAVED_FACTS, plain_labels, write_archive
from sublra.algorithms.io.csv import write_csv
from sublra.oracle.base import Oracle
from sublra.oracle.compute.rows import take_rows
from sublra.oracle.indexing import Array, Positions, check_index
from sublra.oracle.memory import require_memory
from sublra.oracle.reader import Reader, Receipt


@dataclass(frozen=True)
class ErrorEstimate:
    """The relative error ‖A − fit‖_F / ‖A‖_F of a fit, with a 95% interval.

    Attributes
    ----------
    value : float
        The estimate.
    low, high : float
        The interval. It has no width only if the matrix was read whole.
    explained : float or None
        1 − ‖A − fit‖² / ‖A − mean entry‖²: how much better than a constant the fit is. `None` in a fit that was
        saved without it.
    note : str or None
        Why the interval is wide, where it was widened.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> points = np.random.default_rng(0).normal(size=(500, 3))
    >>> fit = sublra.approximate(sublra.DistanceOracle(points), 8, rng=0)
    >>> fit.error.low < fit.error.value < fit.error.high, fit.error.explained > 0.98
    (True, True)
    """

    value: float
    low: float
    high: float
    explained: float | None = None
    note: str | None = None

    def __str__(self) -> str:
        if self.low == self.high:
            return f"{self.value:.3g}"
        return f"{self.value:.3g} (95%: {self.low:.3g} to {self.high:.3g})"


class LowRank:
    """The m × n matrix ``left @ right.T``, kept as its factors. It is frozen, and its arrays are read-only.

    Methods return float64 factors, largest component first, with the singular values split about evenly, and padded
    with zeros to the rank asked for. Only their product is a promise. ``fit @ v`` and ``v @ fit`` multiply by it, and
    scipy's ``aslinearoperator`` accepts it. ``np.asarray`` refuses it: use `to_dense`.

    Parameters
    ----------
    left, right : array_like
        Factors of shapes (m, k) and (n, k).
    queries, phases, method, notes : optional
        As below.

    Attributes
    ----------
    left, right : numpy.ndarray
        The factors. From points on Dask, or from a Zarr store, they are Dask arrays.
    error : ErrorEstimate or None
        The estimated relative error, where one was made.
    notes : tuple of str
        What you should know, such as a metric that the papers' guarantee does not cover.
    queries : int
        The entries that were read to make it.
    phases : dict
        Those reads by named step.
    method : str or None
        The name of the method that made it.
    metric : str or None
        The metric's name, if it is a named one.
    squared : bool or None
        Whether it fits the squares of the entries. `None` where that was not recorded.
    labels : array_like or None
        A label for each row, such as the index of a DataFrame of points.

    Examples
    --------
    >>> import sublra
    >>> fit = sublra.LowRank([[1], [2]], [[1], [10], [100]])
    >>> fit.shape, fit @ [1, 1, 0]
    ((2, 3), array([11., 22.]))
    """

    left: Array
    queries: int
    phases: dict[str, int]
    method: str | None
    labels: Any = None
    notes: tuple[str, ...]
    error: ErrorEstimate | None = None
    metric: str | None = None
    squared: bool | None = None
    #: Internal, like `signs`, `signed_right`, `symmetric`, `replace`, `padded` and `with_receipt`.
    extension: Extension | None = None
    #: Where set, `right` is `left` with its columns times these signs, and is formed only when it is asked for.
    signs: Array | None = None
    #: The rows that an m × n fit read whole, from which a later fit can start.
    row_landmarks: Positions | None = None

    dtype = np.dtype(np.float64)
    ndim = 2
    __array_ufunc__ = None  # Makes `array @ fit` call `__rmatmul__`.

    def __init__(
        self,
        left: Any,
        right: Any,
        *,
        queries: int = 0,
        phases: Mapping[str, int] | None = None,
        method: str | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        left, right = _factor(left, "left"), _factor(right, "right")
        if left.shape[1] != right.shape[1]:
            raise ValueError(
                f"left has shape {left.shape} and right has shape {right.shape}. They must be (m, k) and (n, k), "
                "for the matrix left @ right.T: transpose right if it is (k, n)."
            )
        if phases is None:
            phases = {"reads": queries} if queries else {}
        vars(self).update(
            left=left, right=right, queries=queries, phases=dict(phases), method=method, notes=tuple(notes)
        )

    @classmethod
    def symmetric(cls, factor: Array, signs: Array) -> "LowRank":
        """factor · diag(signs) · factorᵀ."""
        fit = cls(factor, factor)
        del vars(fit)["right"]
        return fit.replace(signs=signs)

    @cached_property
    def right(self) -> Array:
        assert self.signs is not None
        right: Any = self.left * self.signs
        return _factor(right.persist() if hasattr(right, "dask") else right, "right")

    @property
    def rank(self) -> int:
        """The number of columns in each factor."""
        return self.left.shape[1]

    @property
    def landmarks(self) -> Positions | None:
        """The columns from which `extend` places a new row, or `None`."""
        return None if self.extension is None else self.extension.landmarks

    @property
    def shape(self) -> tuple[int, int]:
        """(m, n)."""
        return len(self.left), len(self.signed_right[0])

    @property
    def T(self) -> "LowRank":
        """The transpose."""
        if self.signs is not None:
            return self
        return self.replace(left=self.right, right=self.left, labels=None, extension=None, row_landmarks=None)

    def __matmul__(self, other: Any) -> Array:
        if isinstance(other, LowRank):
            return NotImplemented
        other = other if hasattr(other, "shape") and not hasattr(other, "iloc") else np.asarray(other)
        right, signs = self.signed_right
        if other.ndim not in (1, 2) or other.shape[0] != len(right):
            raise ValueError(f"A fit of shape {self.shape} cannot multiply shape {other.shape}. Check the axes.")
        inner = right.T @ other
        return self.left @ (inner if self.signs is None else (inner.T * signs).T)

    def __rmatmul__(self, other: Any) -> Array:
        return (self.T @ (other if hasattr(other, "T") else np.asarray(other)).T).T

    # These four make scipy's `aslinearoperator` accept a fit.
    def matvec(self, v: Any) -> Array:
        return self @ v

    def rmatvec(self, v: Any) -> Array:
        return self.T @ v

    matmat, rmatmat = matvec, rmatvec

    def block(self, i: Any, j: Any) -> Array:
        """The fitted entries in some rows and columns.

        Parameters
        ----------
        i, j : sequence of int, slice or None
            The rows and the columns. `None` means all.

        Returns
        -------
        numpy.ndarray
            Of shape (len(i), len(j)).
        """
        rows, cols = check_index(i, self.shape[0], "row"), check_index(j, self.shape[1], "column")
        what = f"A dense {len(rows):,} × {len(cols):,} matrix"
        require_memory(8 * len(rows) * len(cols), what, "Use fit @ v, or take it in pieces with fit.block(i, j).")
        right, signs = self.signed_right
        return (take_rows(self.left, rows) * signs) @ take_rows(right, cols).T

    def to_dense(self) -> Array:
        """The whole m × n array. It is refused if it cannot fit in memory."""
        return self.block(None, None)

    def svd(self) -> tuple[Array, Array, Array]:
        """This fit's singular value decomposition, as ``numpy.linalg.svd`` gives it.

        Returns
        -------
        U, s, Vt : numpy.ndarray
            Of shapes (m, k), (k,) and (k, n). The values descend.
        """
        (left_q, left_r), (right_q, right_r) = np.linalg.qr(self.left), np.linalg.qr(self.right)
        u, s, vt = np.linalg.svd(np.asarray(left_r @ right_r.T), full_matrices=False)
        return left_q @ u, s, vt @ right_q.T

    def extend(self, oracle: Oracle) -> "LowRank":
        """The rows of new points, from their distances to the landmarks alone, as a fit with the same `right`.

        Parameters
        ----------
        oracle : Oracle
            Its rows are the new points. Its columns are all n of this fit's, or just the `landmarks`.

        Returns
        -------
        LowRank
            With a row for each new point.

        Warns
        -----
        UserWarning
            If the oracle has another named metric, or other parameters, than the fit.

        Examples
        --------
        >>> import numpy as np, sublra
        >>> points = np.random.default_rng(0).normal(size=(500, 3))
        >>> fit = sublra.approximate(sublra.DistanceOracle(points), 8, rng=0)
        >>> fit.extend(sublra.DistanceOracle([[0, 0, 1]], points[fit.landmarks])).shape
        (1, 500)
        """
        reader = Reader(oracle).squared if self.squared else Reader(oracle)
        if self.extension is None:
            what = "Bare factors have" if self.method is None else f"This fit, by {self.method!r} or transposed, has"
            raise ValueError(f"{what} no landmarks from which to place new points. Fit with the default method.")
        new = LowRank(self.extension.place(reader, self.shape[1]), self.right, method=self.method)
        return new.replace(extension=self.extension).with_receipt(reader.receipt())

    def save(self, path: str | PathLike[str], labels: Any = None) -> None:
        """Write a plain `.npz`, atomically: a failed save leaves an old file whole.

        Parameters
        ----------
        path : str or os.PathLike
            One that ends in ``.zarr`` gets a Zarr store, and one in ``.csv`` just the left factor, which `load` does
            not open.
        labels : sequence, optional
            One for each row, in place of the fit's own.
        """
        labels = plain_labels(self.labels if labels is None else labels, self.shape[0])
        if Path(path).suffix.lower() == ".csv":
            write_csv(path, np.asarray(self.left), [f"factor_{c + 1}" for c in range(self.rank)], labels)
            return
        facts = {name: getattr(self, name) for name in (*SAVED_FACTS, *OPTIONAL_FACTS)}
        right = self.right if self.signs is None else self.left * self.signs  # On Dask this stays lazy.
        arrays = {"left": self.left, "right": right, "signs": self.signs, "labels": labels}
        if self.extension is not None:
            arrays |= {"landmarks": self.extension.landmarks, "extension": self.extension.weights}
            facts["parameters"] = self.extension.parameters
        if self.row_landmarks is not None:
            facts["row_landmarks"] = self.row_landmarks.tolist()
        write_archive(path, facts | {"error": self.error and asdict(self.error)}, arrays)

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A fit does not turn into an array by accident. Use to_dense(), block(i, j) or fit @ v.")

    def __setattr__(self, name: str, value: Any = None) -> NoReturn:
        raise FrozenInstanceError(f"A LowRank is frozen, so {name} cannot change. Make a new one from the factors.")

    __delattr__ = __setattr__

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        # The first release's pickles have these three names.
        signs, landmarks, weights = (state.pop(name, None) for name in ("_signs", "landmarks", "_extension"))
        if signs is not None:
            state["signs"] = signs
        if weights is not None:
            state["extension"] = Extension(landmarks, weights)
        vars(self).update({name: read_only(value) for name, value in state.items()})

    def __repr__(self) -> str:
        return f"LowRank({', '.join(f'{name}={text}' for name, text in self._summary().items())})"

    def _repr_html_(self) -> str:
        rows = [*self._summary().items(), *(("note", note) for note in self.notes)]
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        body = "".join(f"<tr>{cell('th', name)}{cell('td', escape(text))}</tr>" for name, text in rows)
        return f"<table><caption>LowRank</caption>{body}</table>"

    def _summary(self) -> dict[str, str]:
        m, n = self.shape
        summary = {"shape": f"{m:,} × {n:,}", "rank": str(self.rank)}
        if self.metric is not None:
            summary["metric"] = self.metric
        if self.squared:
            summary["squared"] = "True"
        if self.method is not None:
            summary["method"] = self.method
        summary["reads"] = f"{self.queries:,} ({100 * self.queries / max(1, m * n):.3g}% of the matrix)"
        summary["error"] = "not estimated" if self.error is None else str(self.error)
        if self.error is not None and self.error.explained is not None:
            summary["explained"] = f"{self.error.explained:.4g}"
        return summary

    @property
    def signed_right(self) -> tuple[Array, Array | float]:
        """Two values whose product is `right`, without forming it."""
        return (self.right, 1.0) if self.signs is None else (self.left, self.signs)

    def reader_of(self, oracle: Oracle) -> Reader:
        """A reader of the matrix that this fit stands for: the oracle's entries, or their squares."""
        reader = Reader(oracle)
        warn_of_other_metric(self.metric, None if self.extension is None else self.extension.parameters, reader)
        return reader.squared if self.squared and not reader.traits.squared else reader

    def replace(self, **changes: Any) -> "LowRank":
        fit = copy(self)
        fit.__setstate__(changes)
        return fit

    def with_receipt(self, receipt: Receipt) -> "LowRank":
        """The fit with these reads added to its own, and with its factors on the cluster if the points are."""
        fit = self.replace(
            queries=self.queries + receipt.queries,
            phases=dict(Counter(self.phases) + Counter(receipt.phases)),
            notes=tuple(dict.fromkeys(receipt.notes + self.notes)),
            labels=receipt.traits.labels,
            metric=receipt.traits.metric,
            squared=receipt.traits.squared,
        )
        if self.extension is not None and self.extension.metric is None:
            known = replace(self.extension, metric=receipt.traits.metric, parameters=receipt.traits.parameters)
            fit = fit.replace(extension=known)
        if not receipt.traits.remote:
            return fit
        from sublra.oracle.compute.dask_arrays import scatter

        return fit.replace(**{side: scatter(vars(fit)[side]) for side in ("left", "right") if side in vars(fit)})

    def padded(self, rank: int) -> "LowRank":
        """The same matrix with at least `rank` columns in each factor."""
        if self.rank >= rank:
            return self

        def pad(array: Array, value: float = 0) -> Array:
            return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, rank - self.rank)], constant_values=value)

        changes: dict[str, Any] = {name: pad(vars(self)[name]) for name in ("left", "right") if name in vars(self)}
        if self.extension is not None:
            changes["extension"] = replace(self.extension, weights=pad(self.extension.weights))
        if self.signs is not None:
            changes["signs"] = pad(self.signs, 1)
        return self.replace(**changes)


def _factor(factor: Any, name: str) -> Array:
    if not hasattr(factor, "dask"):
        factor = np.asarray(factor)
    if factor.ndim != 2 or factor.dtype.kind not in "biuf":
        raise ValueError(f"{name} is {factor.dtype} of shape {factor.shape}. Pass a 2-D array of real numbers.")
    return read_only(factor if factor.dtype == np.float64 else factor.astype(np.float64))
