"""What an oracle asks of a metric."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sublra.metrics.items import take

Array: TypeAlias = NDArray[np.float64]
#: Fills `out`, a C-ordered (len(xs), len(ys)) array, with the distances from `xs` to a fixed batch `ys`.
Filler: TypeAlias = Callable[[Any, Array], None]


@dataclass(frozen=True)
class Facts:
    """What holds of a metric on any points. `None` means unknown."""

    triangle: bool | None = None
    zero_diagonal: bool = False
    symmetric: bool = False
    squared_euclidean: bool | None = None
    #: Whether the entries are squared distances in some Hilbert space, so that −JAJ is positive semidefinite for the
    #: centring matrix J. That is so of ℓ1, ℓ2 and its square, and not of ℓ∞.
    negative_type: bool | None = None


class Metric:
    """A metric with its parameters fixed. Its methods are serial, and may be called from several threads at once."""

    facts = Facts()
    #: "entry" if scattered pairs cost no more than a block of as many.
    unit: Literal["entry", "block"] = "entry"
    #: Whether it releases the GIL, and so gains from threads.
    threaded = True
    #: Whether its values are sure to be finite.
    finite = False
    #: The entries in one task: enough to hide the hand-off, and few enough to stay in cache and to stop promptly.
    grain = 1 << 16
    #: About what one entry of a block takes on one core, where that is known. It is a constant, and never measured.
    nanoseconds: float | None = None
    #: The w for which the metric is Σ w·|x − y| on the points as they are stored, if it is. Products can then sort.
    l1_weights: Array | None = None
    #: Whether an entry may take any time at all, so that a task has to be run in timed steps to stop promptly.
    paced = False
    #: The fewest entries that are worth a timed step, as for a kernel that runs many pairs in vector lanes.
    least_step = 1

    def take(self, points: Any, key: Any) -> Any:
        """The items at a slice or an index array, in any form that `paired` and the fillers accept."""
        return take(points, key)

    def against(self, ys: Any) -> Filler:
        """Prepare one batch, once, to be compared with many others."""
        raise NotImplementedError

    def paired(self, xs: Any, ys: Any) -> Array:
        """The distance from xs[t] to ys[t], for each t. Only a metric whose `unit` is "entry" has it."""
        raise NotImplementedError

    def flipped(self) -> "Metric":
        """The metric with its two arguments exchanged."""
        return self


def blame(error: BaseException, place: tuple[int, int] | None) -> None:
    """Mark an exception with the places in `xs` and `ys` of the pair that raised it, for the oracle to name."""
    vars(error)["_sublra_place"] = place
