"""What a store belongs to: a fingerprint of the items, the metric and its parameters."""

import inspect
import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from sublra.oracle.function import FunctionOracle
from sublra.oracle.graph.oracle import GraphOracle
from sublra.oracle.matrix import MatrixOracle
from sublra.oracle.points.oracle import DistanceOracle
from sublra.oracle.store.digest import Digester

_OWN_FUNCTION = "your own function"
#: A script has the second name in the processes that it spawns.
_SCRIPT = ("__main__", "__mp_main__", None)


@dataclass(frozen=True)
class Identity:
    """Its fields are part of the file format."""

    shape: list[int]
    #: A checksum of the items, in their order.
    items: str
    metric: str
    #: A checksum of each parameter, by name.
    parameters: dict[str, str]
    #: The user's key, or else the name of their function.
    key: str | None
    #: Without a key, a checksum of that function's code, under the name of the Python version that compiled it.
    code: dict[str, str]


def identify(oracle: Any, key: str | None) -> Identity:
    """The identity of an oracle that wraps no other."""
    source, digest = oracle._source, Digester()
    items: Any = None
    parameters: dict[str, Any] = {}
    function = None
    if isinstance(oracle, DistanceOracle):
        (given, parameters), items = oracle._recipe, [source.X, source.Y]
        if callable(given):
            function, metric = given, _OWN_FUNCTION
        else:
            metric = repr(source.traits.metric)
            parameters, derived = _named_parameters(oracle.metric_params, parameters)
            items += derived
    elif isinstance(oracle, FunctionOracle):
        function, metric = source._function, _OWN_FUNCTION
    elif isinstance(oracle, MatrixOracle):
        items = source.sparse_rows(range(oracle.shape[0])) if source.traits.sparse else source._array
        metric = "a stored matrix"
    elif isinstance(oracle, GraphOracle):
        items, metric = [oracle._searcher._graphs[0], oracle._searcher._nodes], "shortest paths"
    else:
        metric = type(oracle).__name__
        digest.opaque.add(metric)
    by_name = key is None and function is not None
    identity = Identity(
        shape=list(map(int, oracle.shape)),
        items=digest(items),
        metric=metric,
        parameters={name: digest(value) for name, value in parameters.items()},
        key=_name(function, digest) if by_name else key,
        code={sys.implementation.cache_tag: _code(function)} if by_name else {},
    )
    if digest.opaque and key is None:
        raise TypeError(
            f"A store cannot see into objects of type {', '.join(sorted(digest.opaque))}, so it could not tell these "
            'items and parameters from others. Pass key="some-name", and change it whenever they change.'
        )
    return identity


def require_same(stored: Identity, ours: Identity, path: str) -> None:
    """Refuse a store that was made for anything else, and warn if the function's code has been edited since."""
    differences, remedy = [], "Use another path, or delete the file to start again."
    if stored.shape != ours.shape:
        sizes = ["{:,} × {:,}".format(*identity.shape) for identity in (stored, ours)]
        differences.append(f"other items ({sizes[0]}, and these are {sizes[1]})")
    elif stored.items != ours.items:
        differences.append("other items (as many as these, with other values or in another order)")
    edited = any(stored.code.get(python, code) != code for python, code in ours.code.items())
    if stored.metric != ours.metric:
        differences.append(f"another metric ({stored.metric}, and this is {ours.metric})")
    else:
        names = sorted(stored.parameters | ours.parameters)
        if changed := [name for name in names if stored.parameters.get(name) != ours.parameters.get(name)]:
            differences.append(f"other parameters of the metric ({', '.join(changed)})")
        if stored.key != ours.key:
            what = "metric" if stored.code and ours.code else "key"
            differences.append(f"another {what} ({stored.key!r}, and this is {ours.key!r})")
        elif edited and "<lambda>" in str(ours.key):  # Every lambda has this name.
            differences.append("another metric (a lambda with other code)")
        if len(differences) == 1 and not changed and (stored.shape, stored.items) == (ours.shape, ours.items):
            remedy += f" If the distances are the same, pass key={stored.key!r}."
    if differences:
        raise ValueError(f"The store {path} was made for {' and '.join(differences)}. It is left untouched. {remedy}")
    if edited:
        warnings.warn(
            f"The code of {ours.key}, or a value that it holds, has changed since the store {path} was made. If its "
            f"distances changed too, the stored ones are stale: use another path. If not, pass key={ours.key!r}.",
            stacklevel=3,
        )


def _named_parameters(in_force: dict[str, Any], given: dict[str, Any]) -> tuple[dict[str, Any], list[Any]]:
    """The parameters that were given, in the order of the columns, and those that were taken from the items.

    The second kind can say what encoded items do not, such as which columns are categories. Arrays among them are
    statistics of the items, and are left out, since their rounding differs between machines.
    """
    values = {name: list(value.values()) if isinstance(value, dict) else value for name, value in in_force.items()}
    ours = {name: value for name, value in values.items() if given.get(name) is not None}
    taken = [values[name] for name in sorted(values.keys() - ours.keys())]
    return ours, [value for value in taken if value is not None and not isinstance(value, np.ndarray)]


def _name(function: Any, digest: Digester) -> str:
    """The qualified name, with a checksum of any arguments that are bound to it."""
    function = inspect.unwrap(function)
    if isinstance(function, partial):
        return f"{_name(function.func, digest)}({digest([function.args, function.keywords])[:12]})"
    named = function if hasattr(function, "__qualname__") else type(function)
    module, name = getattr(named, "__module__", None), getattr(function, "__name__", named.__qualname__)
    name = getattr(function, "__qualname__", name)
    return name if module in _SCRIPT else f"{module}.{name}"


def _code(function: Any) -> str:
    """A checksum of a function's own instructions, and of the numbers and strings that it carries with it."""
    function = inspect.unwrap(function)
    if isinstance(function, partial):
        return _code(function.func)
    owner = getattr(function, "__self__", function)
    body = function if hasattr(function, "__code__") else type(function).__call__
    held = [*getattr(owner, "__dict__", {}).values(), *(getattr(body, "__defaults__", None) or ())]
    held += (getattr(body, "__kwdefaults__", None) or {}).values()
    for cell in getattr(body, "__closure__", None) or ():
        with suppress(ValueError):  # The variable has no value yet.
            held.append(cell.cell_contents)
    settings = [value for value in held if isinstance(value, int | float | str)]
    return Digester()([_instructions(getattr(body, "__code__", None)), settings])


def _instructions(code: Any) -> Any:
    """A code object without its file name and line numbers."""
    if not isinstance(code, CodeType):
        return code
    return [code.co_code, code.co_names, code.co_freevars, [_instructions(constant) for constant in code.co_consts]]
