"""The user's own metric, in its three forms: plain Python, `numba.njit` and `batched`."""

import inspect
from collections.abc import Callable, Iterable
from copy import copy
from functools import partial, reduce, update_wrapper
from itertools import repeat
from typing import Any, Self

import numpy as np
from numba.extending import is_jitted

from sublra.metrics.base import Array, Filler, Metric, blame
from sublra.metrics.items import Objects, is_sparse
from sublra.metrics.jitted import try_jitted

#: scipy's functions of presence and absence, which give nonsense on other numbers.
_SCIPY_ON_BITS = ("dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule")
#: An imaginary part below this is rounding, such as a matrix square root leaves.
_IMAGINARY = 1e-6


class batched:
    """Mark a function as a metric that returns a whole block of distances from one call.

    Parameters
    ----------
    function : callable
        ``function(xs, ys, **metric_params)`` returns real numbers of shape ``(len(xs), len(ys))``. ``xs`` and ``ys``
        are some rows of the points where those are an array, and lists of the items otherwise. An entry must depend
        on its own pair alone, so take any scale or statistic from all the points beforehand.

    Examples
    --------
    >>> import sublra
    >>> @sublra.batched
    ... def longer_by(xs, ys):
    ...     return [[abs(len(x) - len(y)) for y in ys] for x in xs]
    >>> sublra.DistanceOracle(["a", "abc", "abcdef"], metric=longer_by).rows([0])
    array([[0., 2., 5.]])
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise TypeError(f"batched() got a {type(function).__name__}. Pass a function of two batches of items.")
        update_wrapper(self, function, updated=())
        self._function = function

    def __call__(self, xs: Any, ys: Any, **params: Any) -> Any:
        return self._function(xs, ys, **params)

    def __reduce__(self) -> Any:
        # Used as a decorator, this object has taken over the function's name, under which pickle would look for it.
        name, module = getattr(self, "__qualname__", ""), inspect.getmodule(self._function)
        if reduce(lambda owner, part: getattr(owner, part, None), name.split("."), module) is self:
            if self.__module__ != "__main__":
                return name
            # A Dask worker has no copy of the script, so the function must be there for cloudpickle to send whole.
            # Plain pickle sends its name, which now says where it can be found.
            self._function.__qualname__ = f"{name}._function"
        return batched, (self._function,)


def from_callable(function: Callable[..., Any], params: dict[str, Any], rows: Any, cols: Any) -> Metric:
    """The fastest way to call `function` on these point sets."""
    extra = _extra_arguments(function, params)
    if is_jitted(function) and extra is not None and (jitted := try_jitted(function, extra, rows, cols)):
        return jitted
    kind = Batched if isinstance(function.func if isinstance(function, partial) else function, batched) else Plain
    if (name := scipys_name(function)) and name != "hamming" and _holds_numbers(rows) and _holds_numbers(cols):
        function = partial(_as_cdist_calls, function, bool if name in _SCIPY_ON_BITS else np.float64)
    elif any(map(_is_nested_list, (rows, cols))):
        function = _OrOnArrays(function)
    return kind(function, params)


def scipys_name(function: Any) -> str | None:
    """The name of one of the functions in `scipy.spatial.distance`, or `None`."""
    ours = inspect.isfunction(function) and function.__module__ == "scipy.spatial.distance"
    return function.__name__ if ours else None


def _holds_numbers(points: Any) -> bool:
    if isinstance(points, Objects):
        return _is_nested_list(points)
    return not is_sparse(points) and points.dtype.kind in "biuf"


def _as_cdist_calls(function: Callable[..., Any], dtype: Any, x: Any, y: Any, /, **params: Any) -> Any:
    """`cdist` converts the points for scipy's own functions, in which unsigned integers would wrap."""
    return function(np.asarray(x, dtype), np.asarray(y, dtype), **params)


def _is_nested_list(points: Any) -> bool:
    """Whether the items are lists or tuples of numbers, all of one length."""
    if not isinstance(points, Objects):
        return False
    items = points[:]
    if not all(isinstance(item, list | tuple) and len(item) == len(items[0]) for item in items):
        return False
    return all(isinstance(value, int | float | np.number | np.bool_) for item in items for value in item)


class _OrOnArrays:
    """Items reach a metric untouched, but `cdist` makes arrays of lists, and a metric may be written for those.

    One that fails on lists, and not on arrays, gets arrays from then on.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.needs_arrays = function, False

    def __call__(self, x: Any, y: Any, /, **params: Any) -> Any:
        if self.needs_arrays:
            return self.function(np.array(x), np.array(y), **params)
        try:
            return self.function(x, y, **params)
        except (TypeError, AttributeError) as on_lists:
            try:
                value = self.function(np.array(x), np.array(y), **params)
            except Exception:
                raise on_lists from None
        self.needs_arrays = True
        return value


class _Callable(Metric):
    threaded = False

    def __init__(self, function: Callable[..., Any], params: dict[str, Any]) -> None:
        self.function = partial(function, **params) if params else function
        self.swapped = False

    def flipped(self) -> Self:
        other = copy(self)
        other.swapped = not self.swapped
        return other

    def ordered(self, xs: Any, ys: Any) -> tuple[Any, Any]:
        return (ys, xs) if self.swapped else (xs, ys)


class Plain(_Callable):
    """One Python call for each pair."""

    grain, paced = 1 << 14, True

    def against(self, ys: Any) -> Filler:
        others = _listed(ys)

        def fill(xs: Any, out: Array) -> None:
            values: list[Any] = []
            try:
                for x in _listed(xs):
                    self._extend(values, repeat(x), others)
            except Exception as error:
                blame(error, divmod(len(values), len(others)))
                raise
            out[:] = np.reshape(values, out.shape)

        return fill

    def paired(self, xs: Any, ys: Any) -> Array:
        values: list[Any] = []
        try:
            self._extend(values, _listed(xs), _listed(ys))
        except Exception as error:
            blame(error, (len(values), len(values)))
            raise
        return np.array(values)

    def _extend(self, values: list[Any], xs: Iterable[Any], ys: list[Any]) -> None:
        expected = len(values) + len(ys)
        # Each result is converted at once, since a metric may hand back the same buffer every time.
        values.extend(map(_as_number, map(self.function, *self.ordered(xs, ys))))
        if len(values) < expected:  # `map` takes the metric's own StopIteration for the end of its input.
            raise StopIteration


class Batched(_Callable):
    """One Python call for each block."""

    unit = "block"
    grain = 1 << 18

    def against(self, ys: Any) -> Filler:
        def fill(xs: Any, out: Array) -> None:
            try:
                block = np.asarray(self.function(*self.ordered(xs, ys)))
            except Exception as error:
                blame(error, None)
                raise
            shape = self.ordered(*out.shape)
            if block.shape != shape or block.dtype.kind not in "biuf":
                raise ValueError(
                    f"The batched metric returned {block.dtype} of shape {block.shape}. "
                    f"Return real numbers of shape (len(xs), len(ys)), here {shape}."
                )
            out[:] = block.T if self.swapped else block

        return fill


def _extra_arguments(function: Callable[..., Any], params: dict[str, Any]) -> tuple[Any, ...] | None:
    """`params` in the function's own order, or `None` if they can only be passed by name."""
    try:
        # A decorator may supply arguments itself, so its own signature counts, and not that of what it wraps.
        inner = function._function if isinstance(function, batched) else function
        signature = inspect.signature(getattr(inner, "py_func", inner), follow_wrapped=False)
    except (TypeError, ValueError):
        return None
    try:
        bound = signature.bind(None, None, **params)
    except TypeError as error:
        raise TypeError(
            f"The metric cannot be called with two items and metric_params={params!r}: {error}. Mend either."
        ) from None
    bound.apply_defaults()
    return None if bound.kwargs else bound.args[2:]


def _listed(batch: Any) -> list[Any]:
    return [batch[a : a + 1] for a in range(batch.shape[0])] if is_sparse(batch) else list(batch)


def _as_number(value: Any) -> float:
    """One result of a plain metric: a number of any type, or an array or tensor that holds just one."""
    if isinstance(value, float):
        return value
    number = value.item() if hasattr(value, "item") and all(n == 1 for n in getattr(value, "shape", ())) else value
    if isinstance(number, complex) and abs(number.imag) <= _IMAGINARY * max(1, abs(number.real)):
        return number.real
    if hasattr(number, "__float__") and not getattr(number, "shape", ()):
        return float(number)
    raise TypeError(
        f"The metric returned {value!r:.60}. Return one real number for a pair, "
        "or wrap a function of two batches in sublra.batched."
    )
