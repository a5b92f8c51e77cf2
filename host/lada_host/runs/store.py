"""The run file: SQLite in WAL mode, holding the site and every trace record once."""

import json
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Self

from ..errors import InputError, RunError
from .record import Record
from .run import Life, Run, Site

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"LADA")
_BATCH_RECORDS = 5000

_SCHEMA = f"""
BEGIN;
CREATE TABLE site (json TEXT NOT NULL);
CREATE TABLE records (
    address INTEGER NOT NULL, boot INTEGER NOT NULL, sequence INTEGER NOT NULL,
    kind TEXT NOT NULL, body TEXT NOT NULL,
    received_s REAL,  -- the host's Unix time; NULL in an emulated run
    UNIQUE (address, boot, sequence)
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
"""


class RunWriter:
    """Adds records in batches, each a transaction, so a killed writer leaves a file that opens whole."""

    def __init__(self, path: Path, connection: sqlite3.Connection, site: Site) -> None:
        self.path = path
        self.site = site
        self.duplicates = 0
        self._connection = connection
        self._stamp = site.origin != "emulated"
        self._batch: list[tuple[object, ...]] = []

    @classmethod
    def create(cls, path: str | Path, site: Site) -> Self:
        path = Path(path)
        if path.is_dir() or (path.exists() and path.stat().st_size):
            raise InputError(f"{path}: already exists; name another file, or remove this one")
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}")
        # Built under another name, so that no crash leaves a run file without its tables.
        draft = path.with_name(f".{path.name}.{os.getpid()}.new")
        try:
            with _writing(path), closing(sqlite3.connect(draft)) as connection:
                connection.executescript(_SCHEMA)
                connection.execute("INSERT INTO site VALUES (?)", (json.dumps(asdict(site)),))
                connection.commit()
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        return cls.resume(path)

    @classmethod
    def resume(cls, path: str | Path) -> Self:
        connection, site = _open(Path(path))
        with _writing(Path(path)):
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = NORMAL")
        return cls(Path(path), connection, site)

    def add(self, record: Record) -> None:
        self._batch.append((*record, time.time() if self._stamp else None))
        if len(self._batch) >= _BATCH_RECORDS:
            self.flush()

    def flush(self) -> None:
        batch, self._batch = self._batch, []
        if batch:
            with _writing(self.path), self._connection:
                added = self._connection.executemany("INSERT OR IGNORE INTO records VALUES (?,?,?,?,?,?)", batch)
            self.duplicates += len(batch) - added.rowcount

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with closing(self._connection):
            self.flush()


def read_site(path: str | Path) -> Site:
    connection, site = _open(Path(path))
    connection.close()
    return site


def read_records(path: str | Path) -> Iterator[tuple[Record, float | None]]:
    """Each record with the time that it was received, in order of arrival."""
    connection, _ = _open(Path(path))
    with closing(connection), _reading(Path(path)):
        for *fields, received_s in connection.execute("SELECT * FROM records ORDER BY rowid"):
            yield Record(*fields), received_s


def load_run(path: str | Path) -> Run:
    """Open a run file, emulated or collected."""
    connection, site = _open(Path(path))
    run = Run(site)
    with closing(connection), _reading(Path(path)):
        for row in connection.execute("SELECT address, boot, sequence, kind, body FROM records ORDER BY rowid"):
            run.add(Record(*row))
        gaps = connection.execute(
            """SELECT address, boot, previous + 1, sequence - 1 FROM (
                SELECT address, boot, sequence,
                       lag(sequence) OVER (PARTITION BY address, boot ORDER BY sequence) AS previous
                FROM records) WHERE sequence > previous + 1"""
        )
        run.gaps = [(life, first, last) for *who, first, last in gaps if (life := Life(*who)) in run.lives]
    return run


def is_run_file(path: str | Path) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:
        return False


def _open(path: Path) -> tuple[sqlite3.Connection, Site]:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with _reading(path):
        connection = sqlite3.connect(path)
        try:
            if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise InputError(f"{path}: not a lada run file")
            version = connection.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT_VERSION:
                raise InputError(f"{path}: run file format {version} is newer than this lada reads; upgrade lada")
            return connection, Site(**json.loads(connection.execute("SELECT json FROM site").fetchone()[0]))
        except BaseException:
            connection.close()
            raise


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be read as a run file: {error}") from None


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise RunError(
            f"{path}: cannot be written ({error}); free some disk space or choose another folder. "
            "What was saved so far is intact"
        ) from None
