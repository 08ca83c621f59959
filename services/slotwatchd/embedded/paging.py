"""Paging in the embedded daemon: the ledger in SQLite, and the alarms as each round of the engine leaves them."""

import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

import msgspec

from slotwatchd.embedded import database, series
from slotwatchd.embedded.feeds import Feeds
from slotwatchd.embedded.host import Host
from slotwatchd.errors import CannotRunError
from slotwatchd.paging.alarms import Reading, RefusedActionError, find
from slotwatchd.paging.handover import open_desk
from slotwatchd.paging.ledger import Action, Alarm, Entry, Ledger, StoreError, decode_entry, decode_ledger
from slotwatchd.paging.views import Status
from slotwatchd.settings import PagingSettings

# What people did cannot be worked out from the files, so a rebuild leaves these alone.
_SCHEMA = """
CREATE TABLE IF NOT EXISTS ledger (id INTEGER PRIMARY KEY CHECK (id = 1), record BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS alarm_history (number INTEGER PRIMARY KEY, alarm TEXT NOT NULL, record BLOB NOT NULL);
"""


def _load(connection: sqlite3.Connection) -> Ledger:
    connection.executescript(_SCHEMA)
    if row := connection.execute("SELECT record FROM ledger").fetchone():
        return decode_ledger(row[0])
    return Ledger(entries=connection.execute("SELECT ifnull(max(number), 0) FROM alarm_history").fetchone()[0])


def _save(connection: sqlite3.Connection, ledger: Ledger, entries: Sequence[Entry]) -> None:
    with database.transaction(connection):
        connection.execute("INSERT OR REPLACE INTO ledger VALUES (1, ?)", (msgspec.json.encode(ledger),))
        rows = [(entry.number, entry.alarm, msgspec.json.encode(entry)) for entry in entries]
        connection.executemany("INSERT OR REPLACE INTO alarm_history VALUES (?, ?, ?)", rows)


def _history(connection: sqlite3.Connection, alarm: str | None, before: int, limit: int) -> list[Entry]:
    rows = connection.execute(
        "SELECT record FROM alarm_history WHERE alarm = ifnull(?, alarm) AND number < ? ORDER BY number DESC LIMIT ?",
        (alarm, before, limit),
    )
    return [decode_entry(record) for (record,) in rows]


class Paging:
    def __init__(self, host: Host, feeds: Feeds, settings: PagingSettings, ledger: Ledger) -> None:
        self._host, self._feeds, self.desk = host, feeds, open_desk(settings, ledger, self._save)
        self._readings: list[Reading] = []
        self._read_from: object = None

    @classmethod
    async def load(cls, host: Host, feeds: Feeds, settings: PagingSettings) -> Self:
        try:
            return cls(host, feeds, settings, await host.query(_load))
        except (sqlite3.Error, ValueError) as error:
            raise CannotRunError(
                f"cannot read the alarm list in {database.FILE_NAME} ({error}): restore a backup, "
                "or empty its table `ledger`, which forgets the acknowledgements and shelves"
            ) from None

    async def _save(self, ledger: Ledger, entries: Sequence[Entry]) -> None:
        try:
            await self._host.query(_save, ledger, entries)
        except sqlite3.Error as error:
            self._host.troubles.report("paging", trouble := f"cannot store the alarm list: {error}")
            raise StoreError(trouble) from None
        self._host.troubles.report("paging", None)

    async def after_round(self, started_unix_s: float) -> None:
        """The engine commits a batch whole and runs it up to the present, so between rounds it has caught up."""
        host = self._host
        if host.board is not self._read_from:  # each batch makes a new one
            try:
                self._readings = [Reading(*found) for found in await host.query(series.alarms)]
            except (sqlite3.Error, ValueError) as error:
                host.troubles.report("alarms", f"cannot read the alarms: {error}")
                return
            host.troubles.report("alarms", None)
            self._read_from = host.board
        points = (point for point in host.board.latest.values() if point.measurement == "mean_elements")
        readings = [*self._readings, *(Reading(point, 0) for point in self._feeds.alarms())]
        with suppress(StoreError):
            await self.desk.observe(readings, {point.satellite: point.unix_s for point in points}, started_unix_s)

    def current(self) -> tuple[Ledger, Status]:
        return self.desk.ledger, self.desk.status()

    async def history(self, alarm: str | None, before: int, limit: int) -> list[Entry]:
        return await self._host.query(_history, alarm, before, limit)

    async def act(self, action: Action) -> Alarm:
        raised_unix_s = find(self.current()[0], action).raised_unix_s
        async with self.desk.revision() as revision:
            if find(revision.ledger, action).raised_unix_s != raised_unix_s:
                raise RefusedActionError(f"{action.alarm} has changed meanwhile: look at it again")
            return revision.act(action)
