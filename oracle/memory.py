"""Refuse at once what cannot fit in memory, and reuse what does."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

_ALWAYS_FITS = 1 << 24
#: Kept free under a cap. Where numba's compiler or BLAS cannot get memory, the process dies without an exception.
_SPARE = 150_000_000
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLarge(MemoryError, ValueError):
    """A request that needs more memory than the machine has, or than a cap on the process leaves.

    Examples
    --------
    >>> import sublra
    >>> try:
    ...     sublra.FunctionOracle(max, (10**8, 10**8)).block(None, None)
    ... except MemoryError as error:
    ...     print(type(error).__name__)
    TooLarge
    """


def format_bytes(size: float) -> str:
    """A size in decimal units, such as '39.2 GB'."""
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.0f} EB"


def machine_memory() -> int:
    """The bytes of physical memory, or the container's limit where that is lower."""
    import psutil

    return min([psutil.virtual_memory().total, *_container_limits()])


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise `TooLarge` if `what` needs `size` bytes, and the machine has fewer or a cap leaves fewer."""
    if size <= _ALWAYS_FITS:
        return
    import psutil

    total = psutil.virtual_memory().total
    rooms = [(total, "this machine has")]
    rooms += [(max(0, left - _SPARE), f"{cap} leaves") for left, cap in _left_under_caps(total)]
    room, whose = min(rooms)
    if size > room:
        raise TooLarge(f"{what} would need {format_bytes(size)}, and {whose} {format_bytes(room)}. {remedy}")


@cache
def reuse_freed_pages() -> None:
    """Free one large array, which is never touched.

    glibc returns to the system every freed block that is larger than any it has seen freed (mallopt(3), the dynamic
    mmap threshold). A fit's temporaries then fault their pages in anew, which takes a sixth of a small fit's time.
    """
    np.empty(_ALWAYS_FITS, np.uint8)


def _container_limits() -> Iterator[int]:
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            yield int(Path(path).read_text())


def _left_under_caps(total: int) -> Iterator[tuple[int, str]]:
    """The bytes that each cap on this process leaves, with the cap's name."""
    import psutil

    used = psutil.Process().memory_info()
    for limit in _container_limits():
        if limit < total:  # Pages that are mapped from files are given up when they are needed.
            yield limit - used.rss + getattr(used, "shared", 0), "the container's limit"
    if sys.platform == "linux":  # Other systems do not enforce these.
        import resource

        for kind, taken, flag in (resource.RLIMIT_AS, used.vms, "-v"), (resource.RLIMIT_DATA, used.data, "-d"):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - taken, f"the cap on memory (ulimit {flag})"
