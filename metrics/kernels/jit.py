"""The one way in which numba compiles our kernels, and the processor that they are compiled for."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from llvmlite import binding

_CONFIG: Any = numba.config
#: False where numba's compiler is switched off, as for debugging.
COMPILING = not _CONFIG.DISABLE_JIT


def target_processor() -> str:
    """The processor that numba compiles for."""
    return binding.get_host_cpu_name() if _CONFIG.CPU_NAME is None else _CONFIG.CPU_NAME


@cache
def target_features() -> str:
    """The processor features that numba compiles for, as LLVM lists them: "+avx2,-avx512f" and so on."""
    if _CONFIG.CPU_FEATURES is not None:
        return _CONFIG.CPU_FEATURES
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system.
        return ""
    return features if _CONFIG.ENABLE_AVX else features.replace("+avx", "-avx")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, without the GIL, and cache on disk where that works.

    The cache does not see a change in another file, so a kernel lives beside all that it calls.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    # numba raises if no folder is writable. It has no public hook for a cache that fails later, so where its private
    # one is gone, the kernel goes uncached too.
    with suppress(RuntimeError, OSError, AttributeError):
        cached = numba.njit(cache=True, **options)(function)
        _forgive_failures(cached._cache)
        return cached
    return numba.njit(**options)(function)


def _forgive_failures(store: Any) -> None:
    """Let a cache that is full, unreadable or damaged cost a compilation, and not the job."""
    load, save = store.load_overload, store.save_overload

    def load_or_miss(*args: Any) -> Any:
        try:
            return load(*args)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(Exception):
                store.flush()  # An empty index, which the next save can add to.
            return None

    def save_or_skip(*args: Any) -> None:
        try:
            save(*args)
        except Exception:
            # The index is written first, and may now name a file that an older version of the kernel left behind.
            with suppress(Exception):
                store.flush()

    store.load_overload, store.save_overload = load_or_miss, save_or_skip
