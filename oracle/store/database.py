"""A store's SQLite file: making it, refusing one that is not sound, and keeping its connection safe."""

import errno
import json
import os
import sqlite3
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakSet

from sublra.oracle.store.strips import is_intact

#: "SLRA", in the field that SQLite keeps for the owner of a file.
APPLICATION_ID = 0x534C5241
VERSION = 1
#: The seconds to wait for another process that is writing.
_PATIENCE = 60
#: No SQLite file is smaller, but an empty one.
_SMALLEST_FILE = 512

#: The text of these statements is part of the format.
_SCHEMA = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
    "CREATE TABLE header (json BLOB NOT NULL, checksum INTEGER NOT NULL)",
    "CREATE TABLE symmetry (agreed INTEGER NOT NULL, differed INTEGER NOT NULL)",
    "INSERT INTO symmetry VALUES (0, 0)",
    "CREATE TABLE strips (id INTEGER PRIMARY KEY, band INTEGER NOT NULL, low INTEGER NOT NULL, high INTEGER NOT NULL,"
    " checksum INTEGER NOT NULL, entries BLOB NOT NULL)",
    "CREATE INDEX places ON strips (band, low, high)",
)
SELECT_STRIPS = "SELECT band, low, high, checksum, entries FROM strips"


class Database:
    """The file at `path`, or memory. `header` is the one that it was made with: the given one, if it is new.

    Opening an existing file changes nothing in it. The connection is made when it is needed, and again after `close`.
    """

    lock: "threading.RLock"
    _connection: sqlite3.Connection | None = None

    def __init__(self, path: Path | None, header: dict[str, Any]) -> None:
        self.path = path
        self._start()
        with self.lock, self._explaining():
            if path is None:
                self._connection = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
                _create(self._connection, header)
                self.header = header
            else:
                self.header = self._open(path, header)

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[sqlite3.Connection]:
        """The connection, for one thread and for one view of the store. A failure undoes what was written."""
        with self.lock, self._explaining():
            if self._connection is None:
                self._connection = self._reconnect()
            if write and self.path is not None and _inode(self.path) != self._inode:
                # SQLite would go on writing to a file that nobody can open again.
                raise self._gone()
            with self._connection as connection:
                connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield connection

    def close(self) -> None:
        """Let go of the file. The last process to do so folds SQLite's log into it."""
        with self.lock:
            if self.path is not None and self._connection is not None:
                self._connection.close()
                self._connection = None

    def damaged(self, sign: str) -> ValueError:
        return ValueError(
            f"The store {self.path} is damaged: {sign}. It is left untouched. "
            "Restore it from a copy, or use another path."
        )

    def _start(self) -> None:
        self.lock, self._inode = threading.RLock(), None
        with _registry_lock:
            _databases.add(self)

    def _open(self, path: Path, header: dict[str, Any]) -> dict[str, Any]:
        if not path.parent.is_dir():
            raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it, or choose another path.")
        if path.exists() and not path.is_file():
            raise self._foreign("a folder or a device")
        size = path.stat().st_size if path.exists() else 0
        if 0 < size < _SMALLEST_FILE:
            cut_short = path.read_bytes().startswith(b"SQLite format 3\0")
            raise self.damaged("it is cut short") if cut_short else self._foreign("another kind of file")
        # A connection that could write would, on closing, fold into the file a log that a killed process left.
        mode = "ro" if size and Path(f"{path}-wal").exists() else "rwc"
        with closing(_connect(path, mode)) as connection:
            if mode != "ro" and _is_blank(connection):
                _create(connection, header)
            connection.execute("BEGIN")
            stored = self._read_header(connection)
            self._verify(connection)
        return stored

    def _reconnect(self) -> sqlite3.Connection:
        assert self.path is not None
        if not self.path.exists():
            raise self._gone()
        connection = _connect(self.path, "rw")
        try:
            if _is_blank(connection) or self._read_header(connection) != self.header:
                raise self._gone()
            _use_log(connection)
        except BaseException:
            connection.close()
            raise
        self._inode = _inode(self.path)
        return connection

    def _read_header(self, connection: sqlite3.Connection) -> dict[str, Any]:
        if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise self._foreign("another program's SQLite database")
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            raise ValueError(
                f"The store {self.path} was written by a newer sublra, in format {version}, and this one reads format "
                f"{VERSION}. It is left untouched. Upgrade sublra, or use another path."
            )
        text, checksum = connection.execute("SELECT json, checksum FROM header").fetchone() or (None, None)
        if version < 1 or not isinstance(text, bytes) or zlib.crc32(text) != checksum:
            raise self.damaged("its header fails its checksum")
        return json.loads(text)

    def _verify(self, connection: sqlite3.Connection) -> None:
        """Read the whole store, so that damage is found before anything is added to it, and not hours into a run."""
        if connection.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
            raise self.damaged("its pages do not fit together")
        tables = {statement for statement in _SCHEMA if statement.startswith("CREATE")}
        if not tables <= {sql for (sql,) in connection.execute("SELECT sql FROM sqlite_master")}:
            raise self.damaged("its tables are not a store's")
        if not all(map(is_intact, connection.execute(SELECT_STRIPS))):
            raise self.damaged("some entries fail their checksum")
        if [tuple(map(type, row)) for row in connection.execute("SELECT agreed, differed FROM symmetry")] != [
            (int, int)
        ]:
            raise self.damaged("its record of symmetry is missing")

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        """Turn SQLite's errors into ours."""
        try:
            yield
        except UnicodeDecodeError as error:  # SQLite's message quoted a damaged name.
            raise self.damaged("its list of tables cannot be read") from error
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
            kept = "What it holds is safe, and a new run goes on from there."
            if code == sqlite3.SQLITE_NOTADB:
                raise self._foreign("another kind of file, or a store whose first bytes are damaged") from error
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_TOOBIG):
                raise self.damaged(f"SQLite reports {str(error)!r}") from error
            if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                number = errno.ENOSPC if code == sqlite3.SQLITE_FULL else errno.EIO
                problem = f"The store {self.path} cannot grow ({error}): the disk is full, over its quota, or failing."
                raise OSError(number, f"{problem} Make room. {kept}") from error
            if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                raise TimeoutError(f"Another process keeps the store {self.path} locked. End it. {kept}") from error
            raise OSError(
                f"The store {self.path} cannot be used ({error}). It needs a file and a folder that you may write to."
            ) from error

    def _foreign(self, what: str) -> ValueError:
        return ValueError(f"{self.path} is not a sublra store: it is {what}. It is left untouched. Use another path.")

    def _gone(self) -> FileNotFoundError:
        return FileNotFoundError(f"The store {self.path} was moved, replaced or deleted while in use. Open it again.")

    def __getstate__(self) -> dict[str, Any]:
        """A copy shares a store on disk, and has its own copy of one in memory."""
        with self.lock:
            image = self._connection.serialize() if self.path is None and self._connection is not None else None
        return {"path": self.path, "header": self.header, "image": image}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.path, self.header = state["path"], state["header"]
        self._start()
        if self.path is None:
            self._connection = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
            self._connection.deserialize(state["image"])

    def __del__(self) -> None:
        if self._connection is not None:
            self._connection.close()


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    address = f"{path.as_uri()}?mode={mode}"
    return sqlite3.connect(address, _PATIENCE, uri=True, isolation_level=None, check_same_thread=False)


def _is_blank(connection: sqlite3.Connection) -> bool:
    questions = "PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master"
    return not any(connection.execute(question).fetchone()[0] for question in questions)


def _create(connection: sqlite3.Connection, header: dict[str, Any]) -> None:
    """Make the tables, all or none, unless another process has just done so."""
    connection.execute("PRAGMA page_size = 8192")
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        if _is_blank(connection):
            for statement in _SCHEMA:
                connection.execute(statement)
            text = json.dumps(header).encode()
            connection.execute("INSERT INTO header VALUES (?, ?)", (text, zlib.crc32(text)))


def _use_log(connection: sqlite3.Connection) -> None:
    """With a write-ahead log, readers never wait, and a commit that survives a kill needs no wait for the disk."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            # This is the one statement for which SQLite does not itself wait on another process.
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
    connection.execute("PRAGMA synchronous = NORMAL")


def _inode(path: Path) -> Any:
    return path.stat().st_ino if path.exists() else None


# A connection that crosses a fork can corrupt its file, since the child believes that it holds the parent's locks.
# So every one is closed first. A process pool forks like this, in the middle of our first read.
_databases: WeakSet[Database] = WeakSet()
_registry_lock = threading.Lock()
_held: list[Database] = []


def _before_fork() -> None:
    _registry_lock.acquire()
    for database in list(_databases):
        database.lock.acquire()
        _held.append(database)
        database.close()


def _after_fork() -> None:
    while _held:
        _held.pop().lock.release()
    _registry_lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork)
