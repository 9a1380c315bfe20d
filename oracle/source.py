"""What computes a matrix's entries. A source never validates and never counts: its `Oracle` does both."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Protocol, TypeVar

import numpy as np

from sublra.oracle.compute.threads import Scratch, available_threads
from sublra.oracle.indexing import Array, Index, Positions, complement, compose, positions, spans

T = TypeVar("T")

CHUNK_ENTRIES = 1 << 20


@dataclass(frozen=True, eq=False)
class Traits:
    """What is known of a matrix without reading it. `None` means unknown."""

    symmetric: bool = False
    #: On what `symmetric` rests. A declared symmetry that the reads contradict is an error. A presumed one is dropped.
    symmetry: Literal["known", "declared", "presumed"] = "declared"
    #: The rows and the columns are the same items, as in a one-way road network, even where A is not symmetric.
    same_items: bool = False
    zero_diagonal: bool = False
    triangle: bool | None = None
    squared_euclidean: bool | None = None
    #: The square roots of the entries are Euclidean distances.
    negative_type: bool | None = None
    #: The metric's name in the registry.
    metric: str | None = None
    #: A fingerprint of each of that metric's parameters.
    parameters: dict[str, str] | None = None
    #: The entries are the squares of the user's.
    squared: bool = False
    #: The seed of a call that is given none, so that a rerun asks a store for the same entries.
    seed: int | None = None
    #: What it takes to get one entry: the entry itself, a call that could return a block, or a whole row or column.
    unit: Literal["entry", "block", "row"] = "block"
    #: Blocks come from a user's function, which could make an entry depend on the rest of its block.
    batched: bool = False
    #: The points lie on Dask workers, where the factors will stay.
    remote: bool = False
    #: Most entries are zeros that are not stored, and cost nothing in a block. The source is a `SparseSource`.
    sparse: bool = False
    #: A label for each row, such as the index of a DataFrame, which a fit carries on to its files.
    labels: Any = None
    threads: int = field(default_factory=available_threads)
    #: The widest strip of columns that a product holds at once.
    strip: int = 4096

    def restricted(self, i: Index, j: Index) -> "Traits":
        """The traits of A[i][:, j]. Only one index, given twice, keeps the diagonal and a symmetry."""
        lost: dict[str, Any] = {} if i is j else {"symmetric": False, "zero_diagonal": False, "same_items": False}
        return replace(self, labels=None, **lost)


@dataclass(frozen=True)
class OnSquares:
    """A matrix for `complete` that multiplies the squares of the entries, wherever those are computed."""

    matrix: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.matrix.shape


class Source:
    """Every method gets valid, non-empty indices.

    Only `block` is required. The others are built on it: override one only for speed, or for a different price.
    """

    def __init__(self, shape: tuple[int, int], traits: Traits) -> None:
        self.shape, self.traits = shape, traits

    def block(self, i: Index, j: Index) -> Array:
        """A[i][:, j], as a fresh float64 array of finite entries."""
        raise NotImplementedError

    def cost(self, i: Index, j: Index) -> int:
        """The queries that a block, or a product with it, costs."""
        return len(i) * len(j)

    def entries(self, i: Positions, j: Positions) -> Array:
        """Paired entries, from one block for each distinct row or column, whichever are fewer."""
        if len(np.unique(i)) < len(np.unique(j)):
            return Source.entries(Transposed(self), j, i)
        order = np.argsort(j, kind="stable")
        values = np.empty(len(i))
        for group in np.split(order, np.flatnonzero(np.diff(j[order])) + 1):
            values[group] = self.block(i[group], j[group[:1]])[:, 0]
        return values

    def sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T], *, portable: bool = False) -> list[T]:
        """`visit(span, A[i[span]][:, j])` for consecutive spans of `i`, which never depend on the threads.

        The block is the visit's to overwrite, but not to keep. A `portable` visit has no side effects, and so may
        run in another process.
        """
        return [visit(span, self.block(i[span], j)) for span in spans(len(i), CHUNK_ENTRIES // len(j))]

    def matmul(self, M: Any, i: Index, j: Index) -> Array:
        """A[i][:, j] @ M, for a float64 matrix M that is dense or CSR."""
        product = np.zeros((len(i), M.shape[1]))
        for strip in spans(len(j), self.traits.strip):

            def add(span: slice, block: Array, part: Any = M[strip]) -> None:
                product[span] += block @ part

            self.sweep(i, j[strip], add)
        return product

    def complete(self, M: "Array | OnSquares", j: Index, known: Positions, values: Array) -> Array:
        """The factor A[:, j] @ M, whose rows `known` are `values` and are not read. On Dask it stays on the workers."""
        product = np.empty((self.shape[0], M.shape[1]))
        rest, scratch = complement(known, self.shape[0]), Scratch(M.shape[1])

        def fill(span: slice, block: Array) -> None:
            block, matrix = (np.square(block, out=block), M.matrix) if isinstance(M, OnSquares) else (block, M)
            product[rest[span]] = np.matmul(block, matrix, out=scratch.rows(len(block)))

        if len(rest):
            self.sweep(rest, j, fill)
        product[known] = values  # Last, so that the threads share the cost of first touching the pages.
        return product

    def transpose(self) -> "Source":
        return Transposed(self)

    def restrict(self, i: Index, j: Index) -> "Source":
        """The submatrix A[i][:, j], which is about to be read many times."""
        return Restricted(self, i, j)


class SparseSource(Protocol):
    """What a source with the trait `sparse` also offers."""

    def sparse_rows(self, i: Index) -> Any:
        """A[i] as a scipy sparse array."""


class Transposed(Source):
    def __init__(self, source: Source) -> None:
        super().__init__((source.shape[1], source.shape[0]), source.traits)
        self.source = source

    def block(self, i: Index, j: Index) -> Array:
        return self.source.block(j, i).T

    def cost(self, i: Index, j: Index) -> int:
        return self.source.cost(j, i)

    def entries(self, i: Positions, j: Positions) -> Array:
        return self.source.entries(j, i)

    def transpose(self) -> Source:
        return self.source


class Restricted(Source):
    """The rows `i` and columns `j` of a source."""

    def __init__(self, source: Source, i: Index, j: Index) -> None:
        super().__init__((len(i), len(j)), source.traits.restricted(i, j))
        self.source, self.i, self.j = source, i, j

    def block(self, i: Index, j: Index) -> Array:
        return self.source.block(compose(self.i, i), compose(self.j, j))

    def cost(self, i: Index, j: Index) -> int:
        return self.source.cost(compose(self.i, i), compose(self.j, j))

    def entries(self, i: Positions, j: Positions) -> Array:
        return self.source.entries(positions(compose(self.i, i)), positions(compose(self.j, j)))


def check_finite(values: Array, i: Index, j: Index, source: str) -> Array:
    """Return a block, or paired entries, after refusing the first value that is not finite."""
    if not np.isfinite(values).all():
        place = tuple(np.argwhere(~np.isfinite(values))[0])
        raise ValueError(
            f"{source} gave {values[place]} for the pair ({i[place[0]]}, {j[place[-1]]}). "
            "Every entry must be finite: mend or remove those items."
        )
    return values
