"""A rescaled submatrix that is never formed: the sampling methods' sketch of a sketch."""

from dataclasses import dataclass
from typing import Any, Protocol, Self

from sublra.algorithms.numerics.sampling import Sample
from sublra.oracle.indexing import Array


class Readable(Protocol):
    """What a submatrix needs of its source: a reader of an oracle, or a matrix derived from one."""

    shape: tuple[int, int]

    @property
    def T(self) -> Self: ...

    def block(self, i: Any, j: Any) -> Array: ...

    def matmul(self, M: Any, *, rows: Any = None, cols: Any = None) -> Array: ...


@dataclass(frozen=True)
class Sketch:
    """D₁·A[I, J]·D₂, where `rows` holds I and D₁, and `cols` holds J and D₂. Only `read` and `@` cost queries."""

    source: Readable
    rows: Sample
    cols: Sample

    @staticmethod
    def whole(source: Readable) -> "Sketch":
        return Sketch(source, Sample.plain(range(source.shape[0])), Sample.plain(range(source.shape[1])))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.cols)

    @property
    def T(self) -> "Sketch":
        return Sketch(self.source.T, self.cols, self.rows)

    def take_rows(self, rows: Sample) -> "Sketch":
        return Sketch(self.source, self.rows.take(rows), self.cols)

    def take_cols(self, cols: Sample) -> "Sketch":
        return Sketch(self.source, self.rows, self.cols.take(cols))

    def read(self) -> Array:
        block = self.source.block(self.rows.index, self.cols.index)
        for scale in (self.rows.scale[:, None], self.cols.scale):
            if (scale != 1).any():
                block *= scale
        return block

    def __matmul__(self, M: Array) -> Array:
        product = self.source.matmul(self.cols.scale[:, None] * M, rows=self.rows.index, cols=self.cols.index)
        return product if (self.rows.scale == 1).all() else self.rows.scale[:, None] * product
