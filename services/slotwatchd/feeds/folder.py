"""The feeds' records and answers, in the data folder. The daemon and the commands may use it at the same time."""

import asyncio
import sqlite3
import zlib
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager, closing
from pathlib import Path
from typing import TypeVar

import msgspec

from slotwatchd.errors import CannotRunError
from slotwatchd.feeds.record import FORMAT_VERSION, Answer, Record, Stop, StoreError, decode_record, resumed

FILE_PREFIX = "slotwatch-feeds."
_LOCK_POLL_S = 0.2
_MOST_BYTES_AT_ONCE = 256 * 2**20
_REMEDY = "; delete it once the feeds have rested for two hours, since it cannot be mended"
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS records (feed TEXT PRIMARY KEY, record BLOB NOT NULL, resumed_unix_s REAL);
CREATE TABLE IF NOT EXISTS answers (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    feed TEXT NOT NULL,
    query TEXT NOT NULL,
    name TEXT NOT NULL,
    norad_ids BLOB NOT NULL,
    taken INTEGER NOT NULL DEFAULT 0,
    deflated BLOB NOT NULL
);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_LATEST = "SELECT max(id) FROM answers GROUP BY feed, query"

Result = TypeVar("Result")


class Folder:
    """An answer is kept until the pipeline has taken it, and after that until its query is answered again."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.path = folder, folder / f"{FILE_PREFIX}sqlite"
        self._seen: dict[str, bytes] = {}  # each feed's record, in case the file is deleted

    def _connect(self, path: Path, timeout_s: float) -> sqlite3.Connection:
        self._folder.mkdir(parents=True, exist_ok=True)
        return sqlite3.connect(path, timeout=timeout_s)

    async def _with(self, work: Callable[[sqlite3.Connection], Result]) -> Result:
        def call() -> Result:
            with closing(self._connect(self.path, 60)) as db:
                db.execute("PRAGMA synchronous = EXTRA")
                if (version := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                    raise CannotRunError(f"{self.path} has format {version}, which is newer: upgrade slotwatch")
                if not version:
                    db.executescript(_SCHEMA)
                with db:
                    return work(db)

        try:
            return await asyncio.to_thread(call)
        except (OSError, sqlite3.Error, zlib.error) as error:
            code = getattr(error, "sqlite_errorcode", None)
            damaged = isinstance(error, zlib.error) or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
            raise StoreError(f"cannot use {self.path}: {error}{_REMEDY * damaged}") from None

    def _try_lock(self, feed: str) -> sqlite3.Connection | None:
        """The system frees it if we are killed."""
        lock = None
        try:
            lock = self._connect(self._folder / f"{FILE_PREFIX}{feed}.lock", 0)
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            if lock:
                lock.close()
            if getattr(error, "sqlite_errorcode", None) != sqlite3.SQLITE_BUSY:
                raise StoreError(f"cannot keep the feeds' record in {self._folder}: {error}") from None
            return None
        return lock

    @asynccontextmanager
    async def exclusive(self, feed: str) -> AsyncIterator[None]:
        while not (lock := self._try_lock(feed)):  # noqa: ASYNC110 (another process holds it)
            await asyncio.sleep(_LOCK_POLL_S)
        with closing(lock):
            yield

    async def names(self) -> list[str]:
        query = "SELECT feed FROM records ORDER BY feed"
        return await self._with(lambda db: [name for (name,) in db.execute(query)]) if self.path.exists() else []

    async def load(self, feed: str) -> Record:
        query = "SELECT record, resumed_unix_s FROM records WHERE feed = ?"
        row = await self._with(lambda db: db.execute(query, (feed,)).fetchone()) if self.path.exists() else None
        if row:
            record = resumed(decode_record(row[0], f"the record in {self.path}", _REMEDY), row[1])
            self._seen[feed] = row[0]
            return record
        if feed not in self._seen:
            return Record()
        await self.save(feed, record := msgspec.json.decode(self._seen[feed], type=Record))
        return record

    async def save(self, feed: str, record: Record, answer: Answer | None = None) -> None:
        encoded = msgspec.json.encode(record)

        def write(db: sqlite3.Connection) -> None:
            db.execute(
                "INSERT INTO records VALUES (?, ?, NULL) ON CONFLICT (feed) DO UPDATE SET record = excluded.record",
                (feed, encoded),
            )
            if answer:
                db.execute(
                    "INSERT INTO answers VALUES (NULL, ?, ?, ?, ?, 0, ?)",
                    (
                        feed,
                        answer.query,
                        answer.name,
                        msgspec.json.encode(answer.norad_ids),
                        zlib.compress(answer.body),
                    ),
                )

        await self._with(write)
        self._seen[feed] = encoded

    async def resume(self, feed: str, stop: Stop) -> None:
        query = "UPDATE records SET resumed_unix_s = ? WHERE feed = ?"
        await self._with(lambda db: db.execute(query, (stop.unix_s, feed)).rowcount)

    async def kept(self, feed: str, norad_ids: Collection[int]) -> list[Answer]:
        """The latest answer to each query, where it has any of these satellites. Oldest first."""

        def read(db: sqlite3.Connection) -> list[Answer]:
            latest = f"FROM answers WHERE feed = ? AND id IN ({_LATEST}) ORDER BY id"
            rows = db.execute(f"SELECT query, name, deflated, norad_ids {latest}", (feed,))
            return [
                Answer(query, name, zlib.decompress(deflated), inside)
                for query, name, deflated, listed in rows
                if not (inside := msgspec.json.decode(listed, type=frozenset[int])).isdisjoint(norad_ids)
            ]

        return await self._with(read)

    async def waiting(self) -> tuple[list[tuple[str, bytes]], int]:
        """The first of the answers that the pipeline has yet to take, and the id to give `mark_taken`."""

        def read(db: sqlite3.Connection) -> tuple[list[tuple[str, bytes]], int]:
            files, size, last = [], 0, 0
            for id, name, deflated in db.execute("SELECT id, name, deflated FROM answers WHERE NOT taken ORDER BY id"):
                files.append((name, body := zlib.decompress(deflated)))
                size, last = size + len(body), id
                if size > _MOST_BYTES_AT_ONCE:
                    break
            return files, last

        return await self._with(read) if self.path.exists() else ([], 0)

    async def mark_taken(self, last: int) -> None:
        def write(db: sqlite3.Connection) -> None:
            db.execute("UPDATE answers SET taken = 1 WHERE NOT taken AND id <= ?", (last,))
            db.execute(f"DELETE FROM answers WHERE taken AND id NOT IN ({_LATEST})")

        await self._with(write)
