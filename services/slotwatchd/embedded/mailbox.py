"""Files as they were received, and what became of each. A file is accepted once it is committed here."""

import hashlib
import os
import sqlite3
import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from slotwatch.orbits.timescales import format_time
from slotwatchd.console.source import DeadLetter, Receipt
from slotwatchd.embedded.database import transaction

_STANDING = "dead_letters JOIN deliveries ON deliveries.id = delivery WHERE continued_by IS NULL"


class Delivery(NamedTuple):
    id: int
    name: str
    received_s: float


class Watched(NamedTuple):
    name: bytes  # below the inbox
    signature: str
    body: bytes | None  # None if it is too large to read


def _insert(connection: sqlite3.Connection, name: str, content: bytes, received_s: float) -> int:
    """Bytes that were sent before are read again. Their first time of receipt stands, unless a reader refused some."""
    (delivery,) = connection.execute(
        "INSERT INTO deliveries (name, sha256, received_s) VALUES (?, ?, ?) "
        "ON CONFLICT (sha256) DO UPDATE SET applied = 0, continued_by = NULL, received_s = iif("
        "EXISTS (SELECT 1 FROM dead_letters WHERE delivery = deliveries.id AND stage = 'decode'), "
        "excluded.received_s, received_s"
        ") RETURNING id",
        (name.encode(errors="replace").decode()[:200], hashlib.sha256(content).digest(), received_s),
    ).fetchone()
    connection.execute("INSERT OR REPLACE INTO bodies VALUES (?, ?)", (delivery, zlib.compress(content, 1)))
    return int(delivery)


def _insert_too_large(connection: sqlite3.Connection, name: bytes, received_s: float) -> int:
    """A delivery with an empty `deflated`, which no file's is, so that it has a dead letter even after a rebuild."""
    delivery = _insert(connection, os.fsdecode(name), b"\0too large\0" + name, received_s)
    connection.execute("UPDATE bodies SET deflated = x'' WHERE delivery = ?", (delivery,))
    return delivery


def was_too_large(connection: sqlite3.Connection, delivery: int) -> bool:
    return bool(
        connection.execute("SELECT 1 FROM bodies WHERE delivery = ? AND deflated = x''", (delivery,)).fetchone()
    )


def accept(connection: sqlite3.Connection, files: Sequence[tuple[str, bytes]], received_s: float) -> list[int]:
    """Store all of the files or none."""
    with transaction(connection):
        return [_insert(connection, name, content, received_s) for name, content in files]


def accept_watched(
    connection: sqlite3.Connection, files: Sequence[Watched], gone: Iterable[bytes], received_s: float
) -> None:
    """A file that has only grown takes the place of its shorter self, whose cut-off end was no real refusal."""
    with transaction(connection):
        for file in files:
            if file.body is None:
                delivery = _insert_too_large(connection, file.name, received_s)
            else:
                delivery = _insert(connection, os.fsdecode(file.name), file.body, received_s)
            for (earlier,) in connection.execute(
                "SELECT delivery FROM watched WHERE name = ?", (file.name,)
            ).fetchall():
                if (
                    earlier != delivery
                    and file.body is not None
                    and (start := body(connection, earlier)) is not None
                    and file.body.startswith(start)
                ):
                    connection.execute("UPDATE deliveries SET continued_by = ? WHERE id = ?", (delivery, earlier))
            connection.execute("INSERT OR REPLACE INTO watched VALUES (?, ?, ?)", (file.name, file.signature, delivery))
        connection.executemany("DELETE FROM watched WHERE name = ?", [(name,) for name in gone])


def watched_files(connection: sqlite3.Connection) -> dict[bytes, str]:
    return dict(connection.execute("SELECT name, signature FROM watched"))


def deliveries(connection: sqlite3.Connection, pending_only: bool) -> list[Delivery]:
    wanted = "NOT applied" if pending_only else "continued_by IS NULL"
    rows = connection.execute(f"SELECT id, name, received_s FROM deliveries WHERE {wanted} ORDER BY id")
    return [Delivery(*row) for row in rows]


def body(connection: sqlite3.Connection, delivery: int) -> bytes | None:
    """None if there is no such delivery, or its stored copy is damaged."""
    row = connection.execute("SELECT deflated FROM bodies WHERE delivery = ?", (delivery,)).fetchone()
    try:
        return zlib.decompress(row[0]) if row else None
    except zlib.error:
        return None


def report(connection: sqlite3.Connection, delivery: int) -> Receipt:
    name, applied, read, unwatched, repeat = connection.execute(
        "SELECT name, applied, read, unwatched, repeat FROM deliveries WHERE id = ?", (delivery,)
    ).fetchone()
    refused = connection.execute("SELECT line, reason FROM dead_letters WHERE delivery = ? ORDER BY line", (delivery,))
    return {
        "id": delivery,
        "file": name,
        "applied": bool(applied),
        "read": read,
        "unwatched": unwatched,
        "repeat": bool(repeat),
        "refused": [{"line": line, "reason": reason} for line, reason in refused],
    }


def dead_letters(connection: sqlite3.Connection, before: int, limit: int) -> list[DeadLetter]:
    rows = connection.execute(
        "SELECT dead_letters.id, delivery, name, line, reason, received_s "
        f"FROM {_STANDING} AND dead_letters.id < ? ORDER BY dead_letters.id DESC LIMIT ?",
        (before, limit),
    )
    return [
        {
            "id": id,
            "message": delivery,
            "file": name,
            "line": line,
            "reason": reason,
            "received": format_time(received_s, 0),
        }
        for id, delivery, name, line, reason, received_s in rows
    ]


def counts(connection: sqlite3.Connection) -> tuple[int, ...]:
    """Files accepted, files waiting, dead letters, batches waiting for InfluxDB, and points that it rejected."""
    tables = "deliveries", "deliveries WHERE NOT applied", _STANDING, "outbox", "rejected_points"
    return tuple(
        connection.execute("SELECT " + ", ".join(f"(SELECT count(*) FROM {table})" for table in tables)).fetchone()
    )
