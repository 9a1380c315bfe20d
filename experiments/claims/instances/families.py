"""The families of instances that a claim is tried on: ordinary ones, hard ones, and the user's own."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from sublra.experiments import hard
from sublra.experiments.claims.claim import Setting
from sublra.experiments.claims.instances import matrices
from sublra.experiments.claims.instances.instance import Instance, Table
from sublra.oracle.base import Oracle
from sublra.oracle.reader import Reader

Origin: TypeAlias = str | Oracle | Callable[[int, int, Generator], Oracle]
Instances: TypeAlias = Origin | Iterable[Origin] | Mapping[str, Origin]

#: A seed picks one of this many matrices of a family and size, so that their optima can be kept.
VARIANTS = 2
#: A matrix without a table is scored by a dense SVD, up to this many entries.
DENSE_ENTRIES = 1 << 20


@dataclass(frozen=True, eq=False)
class Family:
    """A source of instances. `draw(setting, seed)` gives the same one for the same arguments."""

    name: str
    draw: Callable[[Setting, int], Instance]
    square_only: bool = False
    #: The longest side that it can have.
    largest: float = np.inf
    #: The most entries at which its error can be scored.
    scored: float = np.inf

    def fits(self, setting: Setting) -> bool:
        return setting.m == setting.n or not self.square_only


def choose_families(kind: str, instances: Instances | None) -> list[Family]:
    """The built-in families of a kind of matrix, or those that the user names or supplies."""
    known = {family.name: family for family in BUILT_IN[kind]}
    if instances is None:
        return list(known.values())
    if not isinstance(instances, Mapping):
        alone = isinstance(instances, str | np.ndarray) or not isinstance(instances, Iterable)
        sources: list[Any] = [instances] if alone else list(instances)  # type: ignore[arg-type]
        instances = {s if isinstance(s, str) else f"instance {place}": s for place, s in enumerate(sources, 1)}
    if not instances:
        raise ValueError("instances is empty. Pass at least one, or leave it out for the built-in families.")
    families = [_family(str(name), source, known) for name, source in instances.items()]
    if all(family.square_only for family in known.values()):
        return [replace(family, square_only=True) for family in families]
    return families


def _family(name: str, source: Origin, known: dict[str, Family]) -> Family:
    if isinstance(source, str):
        if source not in known:
            raise ValueError(f"There is no family {source!r} for this claim. Choose from {', '.join(known)}.")
        return replace(known[source], name=name)
    if isinstance(source, Oracle):
        return replace(_supplied(name, partial(_submatrix, source)), largest=min(source.shape))
    if callable(source):
        return _supplied(name, source)
    raise TypeError(
        f"{name} is a {type(source).__name__}. Pass an oracle, a function (m, n, rng) -> oracle, or a family's name."
    )


def _supplied(name: str, make: Callable[[int, int, Generator], Oracle]) -> Family:
    @lru_cache(maxsize=12 * VARIANTS)
    def build(m: int, n: int, variant: int) -> Instance:
        oracle = make(m, n, np.random.default_rng(variant))
        if not isinstance(oracle, Oracle) or oracle.shape != (m, n):
            raise ValueError(f"{name} gave {oracle!r:.80} for m={m}, n={n}. Return an oracle of that shape.")
        return Instance.stored(oracle) if m * n <= DENSE_ENTRIES else Instance(oracle)

    return Family(name, lambda setting, seed: build(setting.m, setting.n, seed % VARIANTS), scored=DENSE_ENTRIES)


def _submatrix(oracle: Oracle, m: int, n: int, rng: Generator) -> Oracle:
    rows = np.sort(rng.choice(oracle.shape[0], m, replace=False))
    cols = rows if oracle.symmetric and m == n else np.sort(rng.choice(oracle.shape[1], n, replace=False))
    return Reader(oracle).restrict(rows, cols)


def _tabled(name: str, make: Callable[..., Table], *, tuned: bool = False, square_only: bool = False) -> Family:
    """The family of `make(m, n, rng)`, or of `make(m, n, k, eps, rng)` if it is `tuned` to those."""

    @lru_cache(maxsize=16)
    def build(arguments: tuple[float, ...], variant: int) -> Table:
        return make(*arguments, np.random.default_rng(variant))

    def draw(setting: Setting, seed: int) -> Instance:
        return build(setting if tuned else setting[:2], seed % VARIANTS).instance(np.random.default_rng([seed, 0]))

    return Family(name, draw, square_only)


_CLUSTERS = _tabled("clusters", partial(matrices.distances, matrices.clusters, "euclidean"))
_HIDDEN_ENTRY = _tabled("hidden entry", lambda m, n, rng: hard.hidden_entry_table(m, n))
_OUTLIERS = _tabled("outliers", matrices.outliers)
_MAJORITY_SYMMETRIC = _tabled("majority, symmetric", matrices.majority_symmetric, tuned=True, square_only=True)
_CLOUDS = {
    "clusters": matrices.clusters,
    "heavy tails": matrices.heavy_tails,
    "outliers": matrices.far_points,
    "few dimensions": matrices.few_dimensions,
    "many dimensions": matrices.many_dimensions,
}


def _within_clouds(metric: str) -> list[Family]:
    return [
        _tabled(name, partial(matrices.distances, cloud, metric), square_only=True) for name, cloud in _CLOUDS.items()
    ]


BUILT_IN: dict[str, list[Family]] = {
    "metric": [
        _CLUSTERS,
        _tabled("heavy tails", partial(matrices.distances, matrices.heavy_tails, "cityblock")),
        _OUTLIERS,
        _tabled("outliers, transposed", lambda m, n, rng: matrices.outliers(n, m, rng).T),
        _tabled("few dimensions", partial(matrices.distances, matrices.few_dimensions, "chebyshev", symmetric=False)),
        _tabled("many dimensions", partial(matrices.distances, matrices.many_dimensions, "euclidean")),
        _HIDDEN_ENTRY,
        _tabled("majority", matrices.majority, tuned=True),
        _tabled("majority, blocks", matrices.majority_blocks, tuned=True),
        _MAJORITY_SYMMETRIC,
    ],
    "symmetric": [
        *_within_clouds("euclidean"),
        _tabled("hidden entry", matrices.hidden_pair, square_only=True),
        _MAJORITY_SYMMETRIC,
    ],
    "squared-euclidean": _within_clouds("sqeuclidean"),
    "any": [
        _tabled("slow decay", partial(matrices.spectrum, 0.5)),
        _tabled("fast decay", partial(matrices.spectrum, 2.0)),
        _tabled("spikes", matrices.spikes),
        _supplied("sparse", matrices.sparse_entries),
        _CLUSTERS,
        _OUTLIERS,
        _HIDDEN_ENTRY,
    ],
}
