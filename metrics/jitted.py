"""A user's metric that numba has compiled, called from a compiled loop."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from functools import partial
from numbers import Number
from typing import Any, Self, cast
from weakref import WeakKeyDictionary

import numba
import numpy as np
from numba.extending import is_jitted

from sublra.metrics.base import Array, Filler, Metric, blame
from sublra.metrics.items import Objects, is_remote, is_sparse


def try_jitted(function: Any, extra: tuple[Any, ...], rows: Any, cols: Any) -> Metric | None:
    """The compiled loop for these point sets, or `None` where only Python can call the metric on them."""
    if function.targetoptions.get("forceobj") or not (_numba_takes(rows) and _numba_takes(cols)):
        return None
    try:
        metric = Jitted(function, extra)
        # No pair, so no call. It compiles here, and not on the threads, where some of numba's pools cannot start.
        metric.run(_sample(rows), _sample(cols), False, np.empty((0, 0)))
    except Exception:  # If the metric itself is at fault, Python's first call will say so, and name the pair.
        return None
    return metric


class Jitted(Metric):
    """numba cannot cache a loop that is handed a function, so each process compiles it once."""

    grain, paced = 1 << 16, True

    def __init__(self, function: Any, extra: tuple[Any, ...]) -> None:
        self.function, self.extra, self.swapped = _with_vector_sums(function), extra, False
        self.threaded = not function.targetoptions.get("parallel")  # If so, it has threads of its own.
        self.surely_serial = _is_surely_serial(function, set())

    def flipped(self) -> Self:
        other = copy(self)
        other.swapped = not self.swapped
        return other

    def against(self, ys: Any) -> Filler:
        ys = _for_numba(ys)
        return lambda xs, out: self.run(_for_numba(xs), ys, False, out)

    def paired(self, xs: Any, ys: Any) -> Array:
        out = np.empty((len(xs), 1))
        self.run(_for_numba(xs), _for_numba(ys), True, out)
        return out[:, 0]

    def run(self, xs: Any, ys: Any, paired: bool, out: Array) -> None:
        place, order = np.full(2, -1), -1 if self.swapped else 1
        values = np.empty(out.shape[::-1]) if self.swapped and not paired else out
        arguments = self.function, *(xs, ys)[::order], self.extra, paired, place
        loop = partial(cast(Any, _loop), *arguments)
        try:
            if self.surely_serial:
                loop(values)
            else:
                loop(values[:0])  # A worker compiles here. Only then is it known whether numba's threads are in use.
                with _turn_at_numbas_pool():
                    loop(values)
        except Exception as error:
            if place[0] >= 0:
                a, b = place[::order].tolist()
                blame(error, (a, b))
            raise
        if values is not out:
            out[:] = values.T


@numba.njit(nogil=True)
def _loop(function: Any, xs: Any, ys: Any, extra: Any, paired: bool, place: Any, out: Array) -> None:
    for a in range(out.shape[0]):
        place[0] = a
        x = xs[a]
        for b in range(out.shape[1]):
            place[1] = c = a if paired else b
            out[a, b] = function(x, ys[c], *extra)


_turns: dict[int, threading.Lock] = {}


def _turn_at_numbas_pool() -> AbstractContextManager[Any]:
    """numba's work queue aborts the process if two threads enter it. Its other threading layers need no lock."""
    try:
        safe = numba.threading_layer() != "workqueue"
    except ValueError:  # Compiling any parallel code starts a layer, so there is none.
        safe = True
    # A forked child gets a lock of its own, since its parent's may have been held.
    return nullcontext() if safe else _turns.setdefault(os.getpid(), threading.Lock())


def _outer_values(function: Any) -> Iterator[Any]:
    """The globals and enclosed variables that a compiled function refers to, also from its inner functions."""
    source = function.py_func
    yield from (cell.cell_contents for cell in source.__closure__ or ())
    codes = [source.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, type(code))]
        yield from (source.__globals__[name] for name in code.co_names if name in source.__globals__)


def _is_surely_serial(function: Any, seen: set[Any]) -> bool:
    """Whether it can be seen that neither the function nor any that it calls uses numba's threads."""
    seen.add(function)
    return not function.targetoptions.get("parallel") and all(
        (value in seen or _is_surely_serial(value, seen))
        if is_jitted(value)
        else value is np or value is math or isinstance(value, Number | str | np.ndarray | np.ufunc)
        for value in _outer_values(function)
    )


_vectorized: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()


def _with_vector_sums(function: Any) -> Callable[..., Any]:
    """A private copy that may reorder its sums, as our kernels do. In strict order, each addition waits for the last.

    A function is left as it is if it sets `fastmath` or a signature, or uses any global but numpy and math: a copy
    would freeze those at other values, or pass its flags on to them.
    """
    alone = all(value is np or value is math for value in _outer_values(function))
    if not alone or "fastmath" in function.targetoptions or not getattr(function, "_can_compile", False):
        return function
    if function not in _vectorized:
        options = function.targetoptions | {"fastmath": {"reassoc"}}
        _vectorized[function] = numba.jit(locals=function.locals, **options)(function.py_func)
    return _vectorized[function]


def _sample(points: Any) -> Any:
    """A batch of the type that these points' batches have."""
    return np.empty((0, *points.shape[1:]), points.dtype) if is_remote(points) else _for_numba(points[:1])


def _numba_takes(points: Any) -> bool:
    """Whether the items have one type that numba knows. Others reach a jitted metric through Python."""
    if not isinstance(points, Objects):
        return not is_sparse(points) and points.dtype.kind in "biufc"
    kinds = set(map(_numba_kind, points[:]))
    return len(kinds) == 1 and None not in kinds


def _numba_kind(item: Any) -> Any:
    if type(item) is list:
        array = np.array(item) if set(map(type, item)) <= {int, float} else np.array([None])
        return (list, array.dtype) if array.dtype.kind in "if" else None
    if type(item) is np.ndarray:
        return (item.dtype, item.ndim) if item.dtype.kind in "biufc" else None
    return type(item) if type(item) in (str, float) or (type(item) is int and abs(item) < 2**63) else None


def _for_numba(batch: Any) -> Any:
    if isinstance(batch, np.ndarray):
        return np.require(batch, requirements=["C", "W", "A"])
    # numba has deprecated Python lists as arguments, and reads an array of the same numbers in the same ways.
    return numba.typed.List(
        _for_numba(np.asarray(item)) if isinstance(item, list | np.ndarray) else item for item in batch
    )
