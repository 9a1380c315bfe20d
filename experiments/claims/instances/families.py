"""The families of instances that a claim is tried on: ordinary ones, hard ones, and the user's own."""

import inspect
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from sublra.experiments import hard
from sublra.experiments.claims.claim import Setting
from sublra.experiments.claims.instances import matrices, tuned
from sublra.experiments.claims.instances.hollow import Hollow
from sublra.experiments.claims.instances.instance import DENSE_ENTRIES, Instance, Table
from sublra.experiments.claims.instances.product import Product
from sublra.oracle.base import Oracle
from sublra.oracle.reader import Reader
from sublra.oracle.source import Traits

Origin: TypeAlias = str | Oracle | Callable[..., Oracle]
Instances: TypeAlias = Origin | Iterable[Origin] | Mapping[str, Origin]

#: A seed picks one of this many matrices of a family and size, so that their optima can be kept.
VARIANTS = 2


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
    #: Whether it depends on k and ε.
    tuned: bool = False
    #: The ranks at which it is a close call, so that it fails an algorithm only now and then, and needs more runs.
    close_at: Container[int] = ()

    def is_close(self, setting: Setting) -> bool:
        return setting.k in self.close_at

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


def _supplied(name: str, make: Callable[..., Oracle]) -> Family:
    """The family of `make(m, n, rng)`, which also gets `k` and `eps` if it names them."""
    parameters = _parameters(make)
    named = [word for word in ("k", "eps") if word in (parameter.name for parameter in parameters)]

    @lru_cache(maxsize=12 * VARIANTS)
    def build(m: int, n: int, variant: int, **tuning: float) -> Instance:
        plain: list[Any] = [m, n, np.random.default_rng(variant)]
        given = ", ".join(f"{word}={value:g}" for word, value in ({"m": m, "n": n} | tuning).items())
        placed = []
        for parameter in parameters:  # k and eps may stand anywhere among m, n and rng.
            if parameter.kind is parameter.KEYWORD_ONLY or not plain:
                break
            placed.append(tuning.pop(parameter.name) if parameter.name in tuning else plain.pop(0))
        if len(plain) == 1 and any(p.name == "rng" and p.kind is p.KEYWORD_ONLY for p in parameters):
            tuning["rng"] = plain.pop()
        try:
            oracle = make(*placed, *plain, **tuning)
        except Exception as error:
            error.add_note(f"{name} was asked for {given}. It must serve every ε up to 0.5, and sides from 8.")
            raise
        if not isinstance(oracle, Oracle) or oracle.shape != (m, n):
            raise ValueError(f"{name} gave {oracle!r:.80} for {given}. Return an oracle of that shape.")
        return Instance.stored(oracle) if m * n <= DENSE_ENTRIES else Instance(oracle)

    def draw(setting: Setting, seed: int) -> Instance:
        return build(setting.m, setting.n, seed % VARIANTS, **{word: getattr(setting, word) for word in named})

    return Family(name, draw, scored=DENSE_ENTRIES, tuned=bool(named), close_at=range(1 << 30) if named else ())


def _parameters(function: Callable[..., Oracle]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except ValueError:
        return []


def _submatrix(oracle: Oracle, m: int, n: int, rng: Generator) -> Oracle:
    rows = np.sort(rng.choice(oracle.shape[0], m, replace=False))
    cols = rows if oracle.symmetric and m == n else np.sort(rng.choice(oracle.shape[1], n, replace=False))
    return Reader(oracle).restrict(rows, cols)


def _plain(name: str, make: Callable[[int, int, Generator], Table | Product], **facts: Any) -> Family:
    """The family of `make(m, n, rng)`."""

    @lru_cache(maxsize=16)
    def build(m: int, n: int, variant: int) -> Table | Product:
        return make(m, n, np.random.default_rng(variant))

    def draw(setting: Setting, seed: int) -> Instance:
        return build(setting.m, setting.n, seed % VARIANTS).instance(np.random.default_rng([seed, 0]))

    return Family(name, draw, **facts)


def _tuned(name: str, make: Callable[[Setting, int, Generator], Table | Hollow], **facts: Any) -> Family:
    """The family of `make(setting, variant, rng)`."""

    @lru_cache(maxsize=2 * VARIANTS)
    def build(setting: Setting, variant: int) -> Table | Hollow:
        return make(setting, variant, np.random.default_rng(variant))

    def draw(setting: Setting, seed: int) -> Instance:
        return build(setting, seed % VARIANTS).instance(np.random.default_rng([seed, 0]))

    return Family(name, draw, tuned=True, **facts)


def _either_way(make: Callable[[Setting, int, Generator], Table]) -> Callable[[Setting, int, Generator], Table]:
    """The same, but turned where the matrix is wide, so that what is hard to sample lies along the long side."""

    def turned(setting: Setting, variant: int, rng: Generator) -> Table:
        m, n, k, eps = setting
        return make(setting, variant, rng) if m >= n else make(Setting(n, m, k, eps), variant, rng).T

    return turned


def _one_set(metric: str, traits: Traits) -> list[Family]:
    """The clouds within one point set. Under a metric, their heavy tails are measured in ℓ1."""
    clouds: dict[str, Callable[..., Table | Product]] = {
        "clusters": partial(matrices.distinct, matrices.clusters, metric),
        "heavy tails": partial(matrices.distances, matrices.heavy_tails, "cityblock" if traits.triangle else metric),
        "outliers": partial(matrices.distances, matrices.far_points, metric),
        "few dimensions": partial(matrices.distances, matrices.few_dimensions, metric),
        "many dimensions": partial(matrices.distinct, matrices.many_dimensions, metric),
    }
    return [
        *(_plain(name, make, square_only=True) for name, make in clouds.items()),
        _tuned("equidistant groups", partial(tuned.equidistant, traits=traits), square_only=True, close_at=(2,)),
        _tuned("hidden clusters", partial(tuned.hidden_clusters, traits=traits), square_only=True),
    ]


_CLUSTERS = _plain("clusters", partial(matrices.distinct, matrices.clusters, "euclidean"))
_HIDDEN_ENTRY = _plain("hidden entry", lambda m, n, rng: hard.hidden_entry_table(m, n))
_OUTLIERS = _plain("outliers", matrices.outliers)
_MAJORITY_SYMMETRIC = _tuned("majority, symmetric", tuned.majority_symmetric, square_only=True)
_NEGATIVE_TYPE = [
    *_one_set("euclidean", matrices.NEGATIVE_TYPE),
    _plain("hidden entry", matrices.hidden_pair, square_only=True),
]

#: The first family of each kind has full rank and no two equal points. Sizes are chosen on it.
BUILT_IN: dict[str, list[Family]] = {
    "metric": [
        _CLUSTERS,
        _plain("heavy tails", partial(matrices.distances, matrices.heavy_tails, "cityblock")),
        _OUTLIERS,
        _plain("outliers, transposed", lambda m, n, rng: matrices.outliers(n, m, rng).T),
        _plain("few dimensions", partial(matrices.distances, matrices.few_dimensions, "chebyshev", symmetric=False)),
        _plain("many dimensions", partial(matrices.distinct, matrices.many_dimensions, "euclidean")),
        _HIDDEN_ENTRY,
        _plain("coin flips", matrices.coin_flips),
        _tuned("majority", _either_way(tuned.majority)),
        _tuned("majority, blocks", _either_way(tuned.majority_blocks)),
        _MAJORITY_SYMMETRIC,
        _tuned("two patterns", _either_way(tuned.two_patterns), close_at=(2,)),
        _tuned("sign patterns", _either_way(tuned.sign_patterns)),
        _tuned("equidistant groups", _either_way(tuned.equidistant), close_at=(1,)),
    ],
    "symmetric": [
        *_NEGATIVE_TYPE,
        _MAJORITY_SYMMETRIC,
        _tuned("sign patterns", tuned.symmetric_patterns, square_only=True),
    ],
    "negative-type": _NEGATIVE_TYPE,
    "squared-euclidean": _one_set("sqeuclidean", matrices.SQUARED),
    "any": [
        _plain("slow decay", partial(matrices.spectrum, 0.5)),
        _plain("fast decay", partial(matrices.spectrum, 2.0)),
        _tuned("flat tail", tuned.flat_tail),
        _plain("spikes", matrices.spikes),
        _supplied("sparse", matrices.sparse_entries),
        _CLUSTERS,
        _OUTLIERS,
        _HIDDEN_ENTRY,
    ],
}
