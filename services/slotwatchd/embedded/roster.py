"""Bringing the database into line with a changed fleet file, before the engine loads it."""

import hashlib
import logging
import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec

from slotwatch.fleet.model import Fleet, Identifiers, same_object
from slotwatch.orbits.constants import DAY_S
from slotwatch.pipeline import catalogue
from slotwatchd.embedded import database, series
from slotwatchd.embedded.mailbox import Delivery

_log = logging.getLogger(__name__)
_READ_AGAIN_S = 60 * DAY_S  # a track's window, and as long again for its filter to settle


def _digest(fleet: Fleet) -> str:
    return hashlib.sha256(repr(fleet).encode()).hexdigest()


def has_satellites(folder: Path) -> bool:
    """Whether to start with an empty fleet would drop tracks. A database that cannot be read may hold some."""
    if not (folder / database.FILE_NAME).exists():
        return False
    try:
        with closing(database.connect(folder)) as db:
            return database.fact(db, "satellites") not in (None, "{}")
    except sqlite3.Error:
        return True


def mark_assessed(db: sqlite3.Connection, fleet: Fleet) -> None:
    database.set_fact(db, "assessed_fleet", _digest(fleet))
    database.set_fact(db, "departed", "")


def left_behind(db: sqlite3.Connection, present_s: float) -> list[Delivery]:
    """The files that may hold the sets of a satellite that has just left the fleet, and so belongs in the catalogue.

    They are not marked as waiting, which would make a dead letter of each of its ephemerides.
    """
    if not database.fact(db, "departed"):
        return []
    recent = "applied AND read AND received_s > ? AND continued_by IS NULL"
    rows = db.execute(f"SELECT id, name, received_s FROM deliveries WHERE {recent}", (present_s - catalogue.KEPT_S,))
    return [Delivery(*row) for row in rows]


def adopt(db: sqlite3.Connection, fleet: Fleet, present_s: float) -> bool:
    """Returns whether the tracks must be assessed again. If that is cut short, the next start returns the same."""
    if database.fact(db, "assessed_fleet") == _digest(fleet):
        return False
    old = msgspec.json.decode(database.fact(db, "satellites") or "{}", type=dict[str, Identifiers])
    new = {name: satellite.identifiers for name, satellite in fleet.satellites.items()}
    with database.transaction(db):
        for name, identifiers in old.items():
            if name not in new or not same_object(identifiers, new[name]):
                db.execute("DELETE FROM state WHERE satellite = ? AND stage != 'alarm'", (name,))
                db.execute("DELETE FROM seen WHERE satellite = ?", (name,))
                database.set_fact(db, "departed", "1")
                if name in new:  # the name's points were about the wrong object
                    series.delete(db, name)
        if not new.items() <= old.items():
            recent = "received_s > ? AND continued_by IS NULL"
            db.execute(f"UPDATE deliveries SET applied = 0 WHERE {recent}", (present_s - _READ_AGAIN_S,))
        series.retire(db)
        database.set_fact(db, "satellites", msgspec.json.encode(new).decode())
        database.set_fact(db, "assessed_fleet", "")
    if old:
        _log.info("the fleet file has changed: assessing the last 30 days again (--rebuild does all of history)")
    return True
