"""The one way in which our kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

_CONFIG: Any = numba.config
#: False where numba's compiler is switched off, as for debugging.
COMPILING = not _CONFIG.DISABLE_JIT


def target_features() -> str:
    """The processor features that numba compiles for, which are also part of the key of its cache."""
    from numba.core.codegen import get_host_cpu_features

    return get_host_cpu_features() if _CONFIG.CPU_FEATURES is None else _CONFIG.CPU_FEATURES


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, without the GIL, and cache on disk where some folder is writable.

    The cache does not see a change in another file, so a kernel lives beside all that it calls.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
