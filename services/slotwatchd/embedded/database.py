"""The SQLite file: its schema, its version, and the lock that keeps it to one daemon."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from slotwatch.pipeline import catalogue
from slotwatchd.errors import CannotRunError
from slotwatchd.feeds.folder import FILE_PREFIX

FILE_NAME = "slotwatch.sqlite"
_LOCK_NAME = "daemon.lock"
OWN_FILES = (FILE_NAME, _LOCK_NAME, FILE_PREFIX)
FORMAT_VERSION = 1  # covers the tables, and the records of slotwatch.pipeline.stored inside them
SCREENING_FORMAT = "screening_format"  # a fact: the version of the tables that screening adds
_APPLICATION_ID = int.from_bytes(b"SLOT")

# `deliveries` is the truth. Everything else can be worked out again from it.
_SCHEMA = """
CREATE TABLE deliveries (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    sha256 BLOB NOT NULL UNIQUE,
    received_s REAL NOT NULL,
    applied INTEGER NOT NULL DEFAULT 0,
    read INTEGER NOT NULL DEFAULT 0,
    unwatched INTEGER NOT NULL DEFAULT 0,
    repeat INTEGER NOT NULL DEFAULT 0,
    continued_by INTEGER REFERENCES deliveries
);
CREATE INDEX pending ON deliveries (id) WHERE NOT applied;
CREATE TABLE bodies (delivery INTEGER PRIMARY KEY REFERENCES deliveries, deflated BLOB NOT NULL);
CREATE TABLE watched (name BLOB PRIMARY KEY, signature TEXT NOT NULL, delivery INTEGER REFERENCES deliveries);
CREATE TABLE dead_letters (
    id INTEGER PRIMARY KEY,
    delivery INTEGER NOT NULL REFERENCES deliveries,
    line INTEGER NOT NULL,
    reason TEXT NOT NULL,
    stage TEXT NOT NULL,
    UNIQUE (delivery, line, reason)
);
CREATE TABLE seen (digest BLOB PRIMARY KEY, satellite TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE state (
    id INTEGER PRIMARY KEY, stage TEXT NOT NULL, grp TEXT NOT NULL, satellite TEXT NOT NULL, record BLOB NOT NULL
);
CREATE TABLE points (
    measurement TEXT NOT NULL, tags TEXT NOT NULL, unix_s INTEGER NOT NULL, fields TEXT NOT NULL,
    PRIMARY KEY (measurement, tags, unix_s)
) WITHOUT ROWID;
CREATE TABLE series (
    measurement TEXT NOT NULL, tags TEXT NOT NULL, in_force INTEGER NOT NULL, PRIMARY KEY (measurement, tags)
) WITHOUT ROWID;
CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, batch BLOB NOT NULL);
CREATE TABLE rejected_points (batch BLOB PRIMARY KEY, reason TEXT NOT NULL);
CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT NOT NULL);
"""


def connect(folder: Path, create: bool = False) -> sqlite3.Connection:
    uri = f"{(folder / FILE_NAME).resolve().as_uri()}?mode={'rwc' if create else 'rw'}"
    connection = sqlite3.connect(uri, uri=True, timeout=60, isolation_level=None, check_same_thread=False)
    connection.execute("PRAGMA synchronous = FULL")  # "accepted" must outlast a power cut
    return connection


def fact(connection: sqlite3.Connection, key: str) -> str | None:
    row = connection.execute("SELECT value FROM facts WHERE key = ?", (key,)).fetchone()
    return str(row[0]) if row else None


def set_fact(connection: sqlite3.Connection, key: str, value: str) -> None:
    connection.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (key, value))


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE")
    try:
        yield
        connection.execute("COMMIT")
    finally:
        if connection.in_transaction:
            connection.execute("ROLLBACK")


def _prepare(folder: Path) -> None:
    path = folder / FILE_NAME
    with closing(connect(folder, create=True)) as connection:
        application, version, tables = connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if not tables:
            connection.execute("PRAGMA journal_mode = WAL")
            connection.executescript(
                f"BEGIN; {_SCHEMA} PRAGMA application_id = {_APPLICATION_ID}; "
                f"PRAGMA user_version = {FORMAT_VERSION}; COMMIT;"
            )
        elif application != _APPLICATION_ID:
            raise CannotRunError(f"{path} is not a slotwatch database: choose another folder with --data")
        elif version > FORMAT_VERSION:
            raise CannotRunError(
                f"{path} has format {version}, newer than this slotwatch's {FORMAT_VERSION}: upgrade slotwatch"
            )
        elif int(fact(connection, SCREENING_FORMAT) or 0) > catalogue.FORMAT_VERSION:
            raise CannotRunError(f"{path} has a catalogue in a newer format than this slotwatch's: upgrade slotwatch")


@contextmanager
def opened(folder: Path) -> Iterator[None]:
    """Create or check the database, and keep other daemons out. The system frees the lock if we are killed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / _LOCK_NAME, timeout=2, isolation_level=None)
    except (OSError, sqlite3.Error) as error:
        raise CannotRunError(f"cannot keep data in {folder} ({error}): choose another folder with --data") from None
    with closing(lock):
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
            cause = "another slotwatch daemon is using it" if busy else str(error)
            raise CannotRunError(f"cannot use {folder}: {cause}") from None
        try:
            _prepare(folder)
        except sqlite3.Error as error:
            raise CannotRunError(f"cannot open {folder / FILE_NAME}: {error}") from None
        yield
