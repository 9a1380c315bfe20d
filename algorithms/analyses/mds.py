"""Classical multidimensional scaling, from a low-rank fit of the squared distances."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sublra.algorithms.analyses.centring import ROUNDING, Axes, axes_of_matrix, axes_of_model
from sublra.algorithms.analyses.steps.fitting import Basis, Plan, check_fit, covers, fitted, open_reader, squared_twice
from sublra.algorithms.analyses.steps.model import Model, sum_rows
from sublra.algorithms.arguments import Seed, check_rank, check_rng
from sublra.algorithms.budget import default_budget
from sublra.algorithms.lowrank import ErrorEstimate, Extension, LowRank
from sublra.oracle.base import Oracle
from sublra.oracle.compute.rows import build_rows, map_rows
from sublra.oracle.indexing import Array, Positions
from sublra.oracle.reader import Reader

#: The default rank is this far above the components. It buys the landmarks that tell close eigenvalues apart.
SPARE_RANK = 48
#: A negative eigenvalue below this share of the largest earns no note: float32 distances alone can cause one.
NEGLIGIBLE = 1e-4
NEGATIVE_NOTE = "The fit has negative eigenvalues"


@dataclass(frozen=True, eq=False, repr=False)
class Layout:
    """The result of `mds`.

    Attributes
    ----------
    coordinates : ndarray of shape (n, components)
        Each axis is centred, and signed so that its largest value is positive. For points on Dask it is a Dask array.
    explained : ndarray of shape (components,)
        The share of the variation on each axis: its eigenvalue ÷ Σd²/2n, which is the sum of all n eigenvalues.
    eigenvalues : ndarray of shape (rank,)
        Those of the fit, descending. Negative ones measure what no Euclidean map can show, or else the fit's error.
    labels : array-like or None
        A label for each item, such as the index of a DataFrame of points.
    fit : LowRank
        The fit to the squared distances, which `mds` and `permanova` can use again.
    error : ErrorEstimate or None
        That fit's estimated relative error.
    queries : int
        The distances that this call read.
    notes : tuple of str
        What the user should know.

    Examples
    --------
    >>> import sublra
    >>> layout = sublra.mds(sublra.DistanceOracle([[0, 0], [4, 0], [0, 2], [4, 2]]))
    >>> layout.eigenvalues[:2].round(6), layout.explained.round(6)
    (array([16.,  4.]), array([0.8, 0.2]))
    """

    coordinates: Array
    eigenvalues: Array
    queries: int
    error: ErrorEstimate | None
    notes: tuple[str, ...]
    #: An item lies at its squared distances to the landmarks times the extension's weights, less `_centre`.
    _extension: Extension | None
    _centre: Array
    # A pickle of the first release has none of these three.
    explained: Array | None = None
    labels: Any = None
    fit: LowRank | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if "_weights" in state:  # A pickle of the first release.
            state["_extension"] = Extension(state.pop("landmarks"), state.pop("_weights"))
        vars(self).update(state)

    @property
    def landmarks(self) -> Positions | None:
        """The items from which `extend` places a new one."""
        return None if self._extension is None else self._extension.landmarks

    def extend(self, oracle: Oracle) -> Array:
        """Place new items on this map, from their distances to the landmarks alone.

        Parameters
        ----------
        oracle : Oracle
            Its rows are the new items. Its columns are all n of this map's, or just the `landmarks`.

        Returns
        -------
        ndarray of shape (len(new items), components)
            Their coordinates.

        Examples
        --------
        >>> import sublra
        >>> X = [[0], [1], [5]]
        >>> sublra.mds(sublra.DistanceOracle(X), 1).extend(sublra.DistanceOracle([[4]], X)).round(6)
        array([[2.]])
        """
        if self._extension is None:
            raise ValueError("This map's fit has no landmarks from which to place new items. Let mds make its own.")
        return self._extension.place(Reader(oracle).squared, len(self.coordinates)) - self._centre

    def __repr__(self) -> str:
        n, components = self.coordinates.shape
        leading = ", ".join(f"{value:.4g}" for value in self.eigenvalues[: min(components, 5)])
        shown = "" if self.explained is None else f", explained={self.explained.sum():.1%}"
        numbers = f"eigenvalues=[{leading}, …]{shown}, reads={self.queries:,}"
        return f"Layout(items={n:,}, components={components}, {numbers})"


def mds(
    oracle: Oracle,
    components: int = 2,
    *,
    rank: int | None = None,
    budget: int | None = None,
    fit: LowRank | None = None,
    rng: Seed = None,
    progress: bool = False,
) -> Layout:
    """Coordinates whose Euclidean distances follow a symmetric oracle's: its principal coordinates (PCoA).

    The squared distances D are fitted by the default method, and the eigenvectors of −½·J·D·J, where J centres, are
    found from the factors in O(n·rank²). Euclidean points in at most rank − 2 dimensions come out exact, and so does
    any map whose budget covers every pair.

    Parameters
    ----------
    oracle : Oracle
        Symmetric distances between n items, and not their squares.
    components : int, default 2
        The coordinates of each item. An axis whose eigenvalue is not positive is all zeros.
    rank : int, optional
        The rank of the fit, by default `components` + 48. Raise it where the leading eigenvalues lie close together.
    budget : int, optional
        The most distances to read, by default 10·rank·n.
    fit : LowRank, optional
        A fit to the squares of these distances, such as a `Permanova`'s. No distance is then read.
    rng, progress
        As in `approximate`.

    Returns
    -------
    Layout
        The `coordinates`, and the share of the variation that each axis has `explained`.

    References
    ----------
    Gower, J. C., "Some distance properties of latent root and vector methods used in multivariate analysis", 1966.

    Examples
    --------
    >>> import numpy as np
    >>> import sublra
    >>> X = np.random.default_rng(0).normal(scale=[4, 2, 0], size=(2000, 3))
    >>> layout = sublra.mds(sublra.DistanceOracle(X), rng=0)
    >>> layout.coordinates.shape, layout.explained.round(1)
    ((2000, 2), array([0.8, 0.2]))
    """
    reader = open_reader(oracle, budget, squared=True)
    components, generator = check_rank(components, reader.shape, "components"), check_rng(rng, reader.traits.seed)
    plan, threads = _plan(reader, components, rank, fit), reader.traits.threads
    notes = squared_twice(oracle, "mds")
    with fitted(reader, plan, fit, generator, progress) as basis:
        if basis.matrix is not None:
            rows, axes = basis.matrix, axes_of_matrix(basis.matrix, plan.rank, components, generator)
            doubt = 0.0
        else:
            rows, axes = basis.model.factor, axes_of_model(basis.model, components, threads)
            doubt = _doubt(basis.fit.error, basis.model, threads)
        axes = _signed(axes, rows, threads)
        coordinates = build_rows(partial(_place, axes), rows, like=np.empty((0, components)), threads=threads)
    leading = axes.eigenvalues[:components].clip(0)
    return Layout(
        coordinates,
        axes.eigenvalues,
        reader.queries,
        basis.fit.error,
        notes + basis.notes(reader) + _spectrum_notes(axes.eigenvalues, components, doubt),
        _extension(basis, axes, reader),
        axes.centre,
        leading / axes.trace if axes.trace > 0 else np.zeros(components),
        reader.traits.labels if reader.traits.labels is not None else basis.fit.labels,
        basis.fit,
    )


def _plan(reader: Reader, components: int, rank: int | None, fit: LowRank | None) -> Plan:
    """All the reads go to the fit. The default rank is lowered to leave a small budget three columns for each."""
    n, budget = reader.shape[0], reader.remaining
    rank = None if rank is None else check_rank(rank, reader.shape)
    if fit is not None:
        check_fit(reader, fit, rank)
        rank = fit.rank
    elif rank is None:
        rank = min(components + SPARE_RANK, n)
        if budget is not None and not covers(reader, budget):
            rank = max(components, min(rank, budget // (3 * n)))
    if rank < components:
        raise ValueError(f"rank={rank} cannot give components={components}. Raise rank, or leave it out.")
    if fit is not None:
        return Plan(rank, 0, (), 0, covered=False)
    budget = budget or default_budget(reader, rank)
    return Plan(rank, budget - reader.symmetry_reads(budget), (), budget, covers(reader, budget))


def _place(axes: Axes, span: slice, rows: Array) -> Array:
    return rows @ axes.turn - axes.centre


def _extremes(axes: Axes, span: slice, rows: Array) -> Array:
    coordinates = _place(axes, span, rows)
    return np.array([coordinates.max(axis=0), -coordinates.min(axis=0)])


def _signed(axes: Axes, rows: Array, threads: int) -> Axes:
    """The same axes, each turned so that its coordinate of largest size is positive."""
    above, below = np.max(map_rows(partial(_extremes, axes), rows, threads=threads), axis=0)
    signs = np.where(above >= below, 1.0, -1.0)
    return axes._replace(turn=axes.turn * signs, centre=axes.centre * signs)


def _extension(basis: Basis, axes: Axes, reader: Reader) -> Extension | None:
    if basis.matrix is not None:
        return Extension(np.arange(len(basis.matrix)), axes.turn, reader.traits.metric)
    extension = basis.fit.extension
    if extension is None or basis.fit.signs is None:
        return None
    return replace(extension, weights=extension.weights @ axes.turn)


def _gram(span: slice, rows: Array) -> Array:
    return rows.T @ rows


def _doubt(error: ErrorEstimate | None, model: Model, threads: int) -> float:
    """How far the fit's error E can move an eigenvalue: by Weyl's inequality, ‖E‖₂/2.

    ‖E‖_F bounds ‖E‖₂, but loosely, since the error of a fit has many directions. The part cut off at the rank is at
    most the last singular value kept, and the rest is given a third of ‖E‖_F.
    """
    if error is None:
        return 0.0
    values = np.abs(np.linalg.eigvals(sum_rows(_gram, model.factor, threads=threads) * model.signs))
    if not values.any():
        return 0.0
    missed = error.high * float(np.linalg.norm(values))
    return min(missed, float(values[values > ROUNDING * values.max()].min()) + missed / 3) / 2


def _spectrum_notes(eigenvalues: Array, components: int, doubt: float) -> tuple[str, ...]:
    notes = []
    if eigenvalues[-1] < -max(NEGLIGIBLE * eigenvalues[0], doubt):
        notes.append(
            f"{NEGATIVE_NOTE}, down to {eigenvalues[-1]:.4g} against a largest of {eigenvalues[0]:.4g}. "
            "They are the part of the distances that no Euclidean map can show."
        )
    if (positive := int(np.sum(eigenvalues > 0))) < components:
        notes.append(f"Only {positive} of the {components} axes have a positive eigenvalue. The others are all zeros.")
    return tuple(notes)
