"""The feeds in the embedded daemon. Their answers wait in the data folder until they are in its database."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable, Sequence
from pathlib import Path

from slotwatch.fleet.model import Fleet
from slotwatch.monitors.points import Point
from slotwatchd.embedded.host import Host
from slotwatchd.errors import CannotRunError
from slotwatchd.feed_settings import FeedSettings
from slotwatchd.feeds import standing
from slotwatchd.feeds.folder import Folder
from slotwatchd.feeds.poller import Poller
from slotwatchd.feeds.record import StoreError
from slotwatchd.feeds.turn import Time

_log = logging.getLogger(__name__)
_POLL_S = 0.5


class Feeds:
    """With none configured it asks nobody, but still takes what a command has fetched."""

    def __init__(self, host: Host, feeds: Sequence[FeedSettings], data: Path, fleet: Callable[[], Fleet]) -> None:
        self._host, self._folder = host, Folder(data)
        self.poller = Poller(feeds, self._folder, fleet, Time())
        self._trouble: str | None = None

    def warnings(self) -> list[str]:
        return [*standing.warnings(self.poller.standings()), *filter(None, [self._trouble])]

    def alarms(self) -> list[Point]:
        return [standing.alarm(self.poller.standings())] if self.poller.informed else []

    async def _hand_over(self) -> None:
        files, last = await self._folder.waiting()
        if files:
            await self._host.accept(files)
            await self._folder.mark_taken(last)

    async def _deliver(self) -> None:
        while True:
            try:
                if not self.poller.gathering:
                    await self._hand_over()
                self._trouble = None
            except (StoreError, CannotRunError, sqlite3.Error) as error:
                if self._trouble != (trouble := f"cannot take the feeds' answers: {error}"):
                    _log.error("%s", trouble)
                self._trouble = trouble
            await asyncio.sleep(_POLL_S)

    async def run(self) -> None:
        """Until it is cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.poller.run())
            tasks.create_task(self._deliver())
