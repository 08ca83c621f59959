"""The embedded daemon as the console sees it."""

import secrets
import sqlite3
from collections.abc import Awaitable, Sequence
from typing import TypeVar

from slotwatch.monitors.points import Point
from slotwatchd.console.source import DeadLetter, Query, Receipt, Snapshot, UnavailableError
from slotwatchd.embedded import mailbox, series
from slotwatchd.embedded.feeds import Feeds
from slotwatchd.embedded.host import Host
from slotwatchd.fleetwatch import FleetFile

Result = TypeVar("Result")
_HARMLESS = ("influxdb", "inbox")  # to what is already shown


async def _stored(work: Awaitable[Result]) -> Result:
    try:
        return await work
    except sqlite3.Error as error:
        raise UnavailableError(f"the database failed, so send or ask again: {error}") from None


class EmbeddedSource:
    def __init__(self, host: Host, file: FleetFile | None, feeds: Feeds) -> None:
        self._host, self._file, self._feeds, self._start = host, file, feeds, secrets.token_hex(4)

    def clock(self) -> float:
        return self._host.clock()

    def troubles(self) -> list[str]:
        return [text for part, text in dict(self._host.troubles).items() if part not in _HARMLESS]

    def warnings(self) -> list[str]:
        own = [f"{part}: {text}" for part, text in dict(self._host.troubles).items() if part in _HARMLESS]
        own += [trouble] if (trouble := self._host.screening_trouble) else []
        return [*own, *self._feeds.warnings(), *(self._file.warnings() if self._file else ())]

    def version(self) -> str:
        return f"{self._start}-{self._host.batches}"

    async def snapshot(self) -> Snapshot:
        return self._host.snapshot

    async def points(self, query: Query) -> list[Point]:
        return await _stored(self._host.query(series.query, *query[:5]))

    async def accept(self, files: Sequence[tuple[str, bytes]], wait: bool) -> list[Receipt]:
        ids = await _stored(self._host.accept(files))
        if wait:
            await self._host.settled()
        return await _stored(self._host.query(lambda connection: [mailbox.report(connection, id) for id in ids]))

    async def dead_letters(self, before: int, limit: int) -> list[DeadLetter]:
        return await _stored(self._host.query(mailbox.dead_letters, before, limit))

    async def message(self, id: int) -> bytes | None:
        return await _stored(self._host.query(mailbox.body, id))
