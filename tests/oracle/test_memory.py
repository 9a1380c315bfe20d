"""Refusals under a cap on memory."""

import sys

import psutil
import pytest

from sublra.oracle import memory
from sublra.oracle.memory import TooLarge, require_memory


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these caps")
@pytest.mark.parametrize(("kind", "field", "flag"), [("RLIMIT_AS", "vms", "-v"), ("RLIMIT_DATA", "data", "-d")])
def test_what_a_ulimit_leaves_no_room_for_is_refused(kind, field, flag):
    import resource

    cap = getattr(resource, kind)
    before = resource.getrlimit(cap)
    resource.setrlimit(cap, (getattr(psutil.Process().memory_info(), field) + 1_000_000_000, before[1]))
    try:
        require_memory(7e8, "This", "Ask for less.")
        with pytest.raises(TooLarge, match=rf"950 MB, and the cap on memory \(ulimit {flag}\) leaves 8\d\d MB"):
            require_memory(9.5e8, "This", "Ask for less.")
    finally:
        resource.setrlimit(cap, before)


def test_a_containers_limit_counts_what_is_in_use(tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text("200000000\n")
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [tmp_path / "memory.max"])
    with pytest.raises(TooLarge, match="the container's limit leaves"):
        require_memory(49e6, "This", "Ask for less.")
