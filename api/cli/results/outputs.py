"""Refuse, before any work, an output that could not be written or would destroy an input."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryFile

PICTURES = (".png", ".pdf", ".svg", ".jpg")


def check_output(path: Path | None, flag: str, suffixes: Sequence[str], inputs: Iterable[Path] = ()) -> None:
    """Raise unless the file `path`, given as `flag`, ends in one of `suffixes` and is safe to write."""
    if path is None:
        return
    for source in inputs:
        if _overlap(path, source):
            raise ValueError(f"{flag} {path} would overwrite the input {source}. Choose another name.")
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{flag} {path} is not a format that can be written. End it in {' or '.join(suffixes)}.")
    if path.suffix.lower() == ".zarr":
        _check_store(path, flag)
    elif path.is_dir():
        raise ValueError(f"{flag} {path} is a folder. Name a file.")
    folder = path.resolve().parent
    if not folder.is_dir():
        raise ValueError(f"{flag} {path}: the folder {path.parent} does not exist. Create it, or choose another.")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"{flag} {path} is read-only. Choose another name.")
    try:
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"{flag} {path} cannot be written: {error.strerror}. Choose another folder.") from None


def _check_store(path: Path, flag: str) -> None:
    from sublra.algorithms.io.atomic import is_saved_store
    from sublra.files.source import require_extra

    require_extra("zarr", "dask", "Writing Zarr")
    if path.is_dir() and not is_saved_store(path):
        raise ValueError(f"{flag} {path} is a folder that holds no saved fit, so it is kept. Choose another name.")


def _overlap(output: Path, source: Path) -> bool:
    """Links count, and so does one Zarr store inside another."""
    if output.exists() and source.exists() and output.samefile(source):
        return True
    output, source = output.resolve(), source.resolve()
    return output.is_relative_to(source) or source.is_relative_to(output)
