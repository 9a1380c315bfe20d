"""An oracle that pays for each entry once."""

import os
import secrets
from copy import copy
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self

from sublra.oracle.base import Oracle, child_ledger
from sublra.oracle.recorder import Recorder
from sublra.oracle.store.database import Database
from sublra.oracle.store.entries import Entries
from sublra.oracle.store.identity import Identity, identify, require_same
from sublra.oracle.store.source import Stored
from sublra.oracle.store.strips import LARGEST_SIDE


class CachedOracle(Oracle):
    """Reads through `oracle`, and keeps every entry, in memory or in a file, so that none is computed twice.

    Entries are stored as they are computed, on the oracle's own threads or executor. A kill, a full disk or a failing
    metric loses about a second of work, or the calls under way. Processes on one machine may share a file.

    Parameters
    ----------
    oracle : Oracle
        Any oracle. Its own ``queries`` and ``limit`` see only the entries that the store lacked.
    path : str or os.PathLike, optional
        The store's file, which is made if it does not exist. By default, entries are kept in memory.
    key : str, optional
        Names your own metric in the file, in place of its qualified name. Change it when the distances change.

    Attributes
    ----------
    path : pathlib.Path or None
        The store's file, as an absolute path.
    seed : int
        Drawn when the store is made, and used by a call with ``rng=None``. So a script that is run again asks for
        the same entries.

    Raises
    ------
    ValueError
        If the file is damaged, is no store, has a newer format, or was made for other items, or another metric,
        parameters or key. The message says which, and the file is left untouched.
    OSError
        From any read, if the file cannot be written. What it holds is safe.

    Notes
    -----
    ``queries`` and ``budget`` count the entries handed out, so one seed gives one answer from an empty store or a
    full one. A symmetric pair is computed once. Where the symmetry is only presumed or declared, a few pairs are
    computed both ways, and if one differs, no entry is mirrored again.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> points = np.random.default_rng(0).random((300, 4))
    >>> cached = sublra.CachedOracle(sublra.DistanceOracle(points))
    >>> fit = sublra.approximate(cached, 5)
    >>> paid = cached.evaluations
    >>> again = sublra.approximate(cached, 5)
    >>> cached.evaluations - paid, cached.queries == 2 * fit.queries
    (0, True)
    """

    def __init__(self, oracle: Oracle, path: str | os.PathLike[str] | None = None, *, key: str | None = None) -> None:
        child_ledger(oracle)  # Refuses what is no oracle.
        _check_options(oracle, path, key)
        self._oracle = oracle
        self.path = None if path is None else Path(path).expanduser().resolve()
        header: dict[str, Any] = {"seed": secrets.randbits(32)}
        if self.path is None:
            database = Database(None, header)
        else:
            identity = identify(_innermost(oracle), key)
            database = Database(self.path, header | {"identity": asdict(identity)})
            require_same(Identity(**database.header["identity"]), identity, str(self.path))
        self.seed: int = database.header["seed"]
        self._entries = Entries(database)
        if oracle._source.traits.sparse:
            # A sparse matrix is its own store, and ours would have to hold all of its zeros.
            source = copy(oracle._source)
            source.traits = replace(source.traits, seed=self.seed)
            super().__init__(source, child_ledger(oracle))
        else:
            super().__init__(Stored(oracle, self._entries, self.seed))

    @property
    def evaluations(self) -> int:
        """The entries that this object has had computed, since the store lacked them."""
        return self.queries if self._source.traits.sparse else self._entries.added

    def close(self) -> None:
        """Let go of the file, as the end of a ``with`` block does. A later read opens it again.

        Entries are safe without this. It folds SQLite's ``-wal`` file into the store, which can then be moved alone.
        """
        try:
            self._entries.flush()
        finally:
            self._entries.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def __repr__(self) -> str:
        place = "" if self.path is None else f", path={str(self.path)!r}"
        return f"{super().__repr__()[:-1]}, evaluations={self.evaluations}{place})"


def _innermost(oracle: Oracle) -> Oracle:
    return _innermost(oracle._oracle) if isinstance(oracle, CachedOracle | Recorder) else oracle


def _check_options(oracle: Oracle, path: Any, key: Any) -> None:
    if path is not None and not (isinstance(path, str | os.PathLike) and os.fspath(path)):
        raise TypeError(f"path={path!r} is not the name of a file. Pass one, or None to keep the entries in memory.")
    if key is not None and not isinstance(key, str):
        raise TypeError(f'key={key!r} is not a string. Pass a name for the metric, such as key="align-v2".')
    if max(oracle.shape) > LARGEST_SIDE:
        raise ValueError(f"The shape is {oracle.shape}, and a store holds {LARGEST_SIDE:,} items. Use it on a part.")
