"""The table of methods that `approximate`, the command line, the experiments and the shared tests loop over."""

from collections.abc import Mapping
from difflib import get_close_matches
from types import MappingProxyType

from sublra.algorithms.method import DECLARED, Method

METHODS: Mapping[str, Method] = MappingProxyType(DECLARED)
DEFAULT_METHOD = "pivoted"


def find_method(name: str) -> Method:
    """The registry's entry, or an error that suggests one."""
    if isinstance(name, str) and name in METHODS:
        return METHODS[name]
    guess = "".join(f" Did you mean {match!r}?" for match in get_close_matches(str(name), METHODS, n=1))
    raise ValueError(f"Unknown method {name!r}.{guess} Choose from {', '.join(METHODS)}.")
