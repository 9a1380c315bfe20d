"""Write to a temporary name, then rename, so that a failure leaves an old file whole."""

import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FORMAT = "sublra.LowRank"


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path with the same suffix, which takes the place of `path` if the block ends well."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it, or choose another path.")
    if target.exists() and not (target.is_file() or is_saved_store(target)):
        raise FileExistsError(f"{path} is a folder or a device, and not a saved fit. Choose another path.")
    temporary = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield temporary
        if temporary.is_file():
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, temporary)
        _move(temporary, target)
    finally:
        _remove(temporary)


def _move(source: Path, target: Path) -> None:
    if not (source.is_dir() and target.exists()):
        os.replace(source, target)
        return
    # No system call swaps two folders everywhere, so the old one steps aside, and comes back on a failure.
    aside = source.with_name(source.name + ".old")
    try:
        os.replace(target, aside)
        os.replace(source, target)
    finally:
        if not target.exists():
            os.replace(aside, target)
        _remove(aside)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def is_saved_store(path: Path) -> bool:
    try:
        return bool(json.loads((path / "zarr.json").read_text())["attributes"]["format"] == FORMAT)
    except (OSError, ValueError, KeyError, TypeError):
        return False
