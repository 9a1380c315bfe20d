"""The damped inverses of the landmarks' crossing W among which the core is chosen.

W⁺ itself fails on distances. W has small eigenvalues by chance, and each amplifies whatever a row holds that the
landmarks do not. Its zero diagonal is also a spike that no low-rank model should fit. So an eigenvalue w is shifted
by σ, which levels the spike, and inverted as (w + σ) / ((w + σ)² + λ²), which is at most 1/2λ.
"""

from typing import NamedTuple

import numpy as np

from sublra.oracle.indexing import Array

#: (σ, λ) for a symmetric W. σ is in units of minus the median eigenvalue, which is the spike's height, and λ in units
#: of the median magnitude.
_SYMMETRIC = ((0.8, 0.7), (0.8, 0.2), (0.6, 0.35), (0.25, 0.1), (1, 0.45), (1, 1.7), (0.5, 1), (0, 0))
#: The same for the singular values of any other W, which has no spike.
_GENERAL = ((0, 1), (0, 0.3), (0, 3), (0, 10), (0, 0))
#: More values of λ, in units of the root mean square of the eigenvalues beyond the rank. The median is no guide
#: where W is singular, as it is for points that take few values.
_OF_THE_TAIL = (0.03, 0.15, 0.7)
#: Eigenvalues below this share of the largest are rounding.
NOISE = 1e-14


class Damping(NamedTuple):
    shift: float
    width: float

    def inverse(self, values: Array) -> Array:
        values = values + self.shift
        live = np.abs(values) > NOISE * np.abs(values).max()
        return np.divide(values, values * values + self.width**2, out=np.zeros_like(values), where=live)


def dampings(values: Array, rank: int, side: float, *, symmetric: bool) -> list[Damping]:
    """The candidates for a W of this spectrum, from a matrix of `side` items. The first is a safe one.

    No rank-k fit of A has a smaller error than the tail of W beyond k, since W is part of A. Damping by λ moves a
    fit by at most about side·λ/2. So a floor of tail/10·side under λ costs nothing, and is zero only where W has rank
    k or less: only then is W inverted plainly.
    """
    sizes = np.sort(np.abs(values))[::-1]
    tail = np.linalg.norm(sizes[rank:])
    spike, unit, typical = -np.median(values), np.median(sizes), tail / np.sqrt(max(len(sizes) - rank, 1))
    found = [Damping(a * spike, max(b * unit, 0.1 * tail / side)) for a, b in (_SYMMETRIC if symmetric else _GENERAL)]
    wider = [Damping(0.0, share * typical) for share in _OF_THE_TAIL if share * typical > 4 * unit]
    return list(dict.fromkeys(wider[:1] + found + wider))
