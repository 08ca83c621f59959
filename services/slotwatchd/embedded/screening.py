"""The screen stage's state in SQLite. Its tables are beside those of format 1, which they leave as they were."""

import sqlite3
from collections.abc import Mapping
from typing import TypeVar

import msgspec

from slotwatch.orbits.constants import DAY_S
from slotwatch.pipeline import catalogue
from slotwatch.pipeline.catalogue import Catalogue, Listing
from slotwatch.pipeline.conjunctions import Memory
from slotwatchd.embedded import database

_TABLES = (
    "CREATE TABLE catalogue (object TEXT NOT NULL, epoch_s REAL NOT NULL, record BLOB NOT NULL, "
    "PRIMARY KEY (object, epoch_s)) WITHOUT ROWID",
    "CREATE TABLE conjunctions (id INTEGER PRIMARY KEY CHECK (id = 1), record BLOB NOT NULL)",
)
_READ_AGAIN_S = 3 * DAY_S  # an older catalogue is stale, and each takes seconds to read

Key = TypeVar("Key")


def prepare(db: sqlite3.Connection, present_s: float) -> None:
    """A database from before screening gains the tables, and its recent catalogues are read again."""
    if not database.fact(db, database.SCREENING_FORMAT):
        with database.transaction(db):
            for table in _TABLES:
                db.execute(table)
            database.set_fact(db, database.SCREENING_FORMAT, str(catalogue.FORMAT_VERSION))
            recent = "unwatched AND received_s > ? AND continued_by IS NULL"
            db.execute(f"UPDATE deliveries SET applied = 0 WHERE {recent}", (present_s - _READ_AGAIN_S,))


def load(db: sqlite3.Connection, present_s: float) -> tuple[Catalogue, Memory]:
    decode = msgspec.msgpack.Decoder(Listing).decode
    stored = [decode(record) for (record,) in db.execute("SELECT record FROM catalogue")]
    held = catalogue.taken(Catalogue(), stored, present_s)
    if outdated := set(map(id, stored)) - set(map(id, held)):
        with database.transaction(db):
            _delete(db, [listing for listing in stored if id(listing) in outdated])
    row = db.execute("SELECT record FROM conjunctions").fetchone()
    return held, msgspec.msgpack.decode(row[0], type=Memory) if row else Memory()


def _delete(db: sqlite3.Connection, listings: list[Listing]) -> None:
    keys = [(listing.key, listing.elements.epoch_s) for listing in listings]
    db.executemany("DELETE FROM catalogue WHERE object = ? AND epoch_s = ?", keys)


def _only_in(one: Mapping[Key, Listing], other: Mapping[Key, Listing]) -> list[Listing]:
    return [listing for key, listing in one.items() if other.get(key) is not listing]


def save_catalogue(db: sqlite3.Connection, old: Catalogue, new: Catalogue) -> None:
    """Inside the caller's transaction."""
    if new is not old:
        _delete(db, _only_in(old.listed, new.listed) + _only_in(old.waiting, new.waiting))
        added = _only_in(new.listed, old.listed) + _only_in(new.waiting, old.waiting)
        rows = [(listing.key, listing.elements.epoch_s, msgspec.msgpack.encode(listing)) for listing in added]
        db.executemany("INSERT OR REPLACE INTO catalogue VALUES (?, ?, ?)", rows)


def save_memory(db: sqlite3.Connection, new: Memory) -> None:
    db.execute("INSERT OR REPLACE INTO conjunctions VALUES (1, ?)", (msgspec.msgpack.encode(new),))
