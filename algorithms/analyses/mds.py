"""Classical multidimensional scaling, from a low-rank fit of the squared distances."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from sublra.algorithms.analyses.centring import principal_axes
from sublra.algorithms.arguments import Seed, check_budget, check_rank
from sublra.algorithms.driver import approximate
from sublra.algorithms.lowrank import ErrorEstimate, Extension
from sublra.oracle.base import Oracle
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.indexing import Array, Positions
from sublra.oracle.reader import Reader

#: The default rank is this far above the components. It buys the landmarks that tell close eigenvalues apart.
SPARE_RANK = 48
#: A negative eigenvalue below this share of the largest earns no note: float32 distances alone can cause one.
NEGLIGIBLE = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Layout:
    """The result of `mds`.

    Attributes
    ----------
    coordinates : (n, components). Each axis is centred, and signed so that its largest value is positive.
    eigenvalues : all of the fit's, descending. Negative ones measure what no Euclidean map can show.
    queries : the distances that were read.
    error : the estimated relative error of the fit to the squared distances.
    landmarks : the items from which `extend` places a new one.
    notes : what the user should know.
    """

    coordinates: Array
    eigenvalues: Array
    queries: int
    error: ErrorEstimate | None
    notes: tuple[str, ...]
    #: An item lies at its squared distances to the landmarks times the extension's weights, less `_centre`.
    _extension: Extension
    _centre: Array

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if "_weights" in state:  # A pickle of the first release.
            state["_extension"] = Extension(state.pop("landmarks"), state.pop("_weights"))
        vars(self).update(state)

    @property
    def landmarks(self) -> Positions:
        """The items from which `extend` places a new one."""
        return self._extension.landmarks

    def extend(self, oracle: Oracle) -> Array:
        """The coordinates of new items on this map, from their distances to the landmarks alone.

        The oracle's rows are the new items. Its columns are all n of this map's, or just the `landmarks`.
        """
        return self._extension.place(Reader(oracle).squared, len(self.coordinates)) - self._centre

    def __repr__(self) -> str:
        n, components = self.coordinates.shape
        leading = ", ".join(f"{value:.4g}" for value in self.eigenvalues[: min(components, 5)])
        return f"Layout(items={n:,}, components={components}, eigenvalues=[{leading}, …], reads={self.queries:,})"


def mds(
    oracle: Oracle,
    components: int = 2,
    *,
    rank: int | None = None,
    budget: int | None = None,
    rng: Seed = None,
    progress: bool = False,
) -> Layout:
    """Coordinates whose Euclidean distances follow a symmetric oracle's: its principal coordinates.

    The squared distances D are fitted by `pivoted`, and the eigenvectors of −½·J·D·J, where J centres, are found from
    the factors in O(n·rank²). Euclidean points in at most rank − 2 dimensions come out exact.

    Parameters
    ----------
    oracle : distances, not their squares.
    components : the coordinates of each item. An axis whose eigenvalue is not positive is all zeros.
    rank : of the fit, by default `components` + 48. Raise it where the leading eigenvalues lie close together.
    budget, rng, progress : as in `approximate`.
    """
    reader = Reader(oracle)
    if not reader.symmetric:
        raise ValueError(
            f"mds needs the same distance both ways, and this {reader.shape[0]:,} × {reader.shape[1]:,} oracle is not "
            "known to be symmetric. Pass one point set, an undirected graph, or a matrix with symmetric=True."
        )
    components = check_rank(components, reader.shape, "components")
    rank = _default_rank(reader.shape[0], components, budget) if rank is None else check_rank(rank, reader.shape)
    if rank < components:
        raise ValueError(f"rank={rank} cannot give components={components}. Raise rank, or leave it out.")
    notes = []
    if reader.traits.squared_euclidean:
        notes.append('mds squares its distances, and "sqeuclidean" is squared already. Use "l2" for the usual map.')
        warnings.warn(notes[0], stacklevel=2)

    fit = approximate(reader.squared, rank, budget=budget, rng=rng, progress=progress)
    reader.audit.conclude()
    assert fit.extension is not None
    with serial_blas():
        mean = fit.left.mean(axis=0)
        eigenvalues, axes = principal_axes(reader, fit, mean, components)
        coordinates = fit.left @ axes - mean @ axes
    signs = np.where(coordinates.max(axis=0) >= -coordinates.min(axis=0), 1.0, -1.0)
    coordinates, axes = coordinates * signs, axes * signs
    notes += [*reader.audit.notes, *fit.notes, *_spectrum_notes(eigenvalues, components)]
    return Layout(
        coordinates,
        eigenvalues,
        fit.queries,
        fit.error,
        tuple(notes),
        Extension(fit.extension.landmarks, fit.extension.weights @ axes),
        mean @ axes,
    )


def _default_rank(n: int, components: int, budget: int | None) -> int:
    """The usual rank, or a lower one that leaves a small budget three columns for each."""
    rank = min(components + SPARE_RANK, n)
    budget = check_budget(budget)
    return rank if budget is None or budget >= n * n else max(components, min(rank, budget // (3 * n)))


def _spectrum_notes(eigenvalues: Array, components: int) -> list[str]:
    notes = []
    if eigenvalues[-1] < -NEGLIGIBLE * eigenvalues[0]:
        notes.append(
            f"The fit has negative eigenvalues, down to {eigenvalues[-1]:.4g} against a largest of "
            f"{eigenvalues[0]:.4g}. They are the part of the distances that no Euclidean map can show."
        )
    if (positive := int(np.sum(eigenvalues > 0))) < components:
        notes.append(f"Only {positive} of the {components} axes have a positive eigenvalue. The others are all zeros.")
    return notes
