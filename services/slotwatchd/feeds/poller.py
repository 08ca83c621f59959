"""Gives each of a daemon's feeds its turns. No failure of one reaches the daemon, or another feed."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from math import inf

from slotwatch.fleet.model import Fleet
from slotwatchd.errors import CannotRunError
from slotwatchd.feed_settings import CELESTRAK, OPERATOR, SPACE_TRACK, FeedSettings
from slotwatchd.feeds import celestrak, operator_url, space_track
from slotwatchd.feeds.record import Record, Store, StoreError
from slotwatchd.feeds.standing import Standing, stopped
from slotwatchd.feeds.turn import Time, Wanted, taking

_log = logging.getLogger(__name__)
_POLL_S = 1.0
_UNREACHED_S = 60.0
_LASTING_S = 600.0  # of a failure of our own, before it needs a person
_OPERATOR_PATIENCE_S = 300.0  # short, since its file may hold the notice of a burn
_POLLS = {CELESTRAK: celestrak.poll, SPACE_TRACK: space_track.poll, OPERATOR: operator_url.poll}


class Poller:
    def __init__(self, feeds: Sequence[FeedSettings], store: Store, fleet: Callable[[], Fleet], clock: Time) -> None:
        self._feeds, self._store, self._fleet, self._clock = feeds, store, fleet, clock
        self._records: dict[str, Record] = {}
        self._failures: dict[str, str] = {}
        self._failing_unix_s: dict[str, float] = {}
        self._unreached_unix_s: dict[str, float] = {}
        self._in_turn: set[str] = set()

    def _standing(self, name: str) -> Standing:
        since_unix_s = self._failing_unix_s.get(name, inf)
        dead_unix_s = since_unix_s if self._clock.now_unix_s() > since_unix_s + _LASTING_S else 0.0
        return Standing.of(name, self._records.get(name, Record()), self._failures.get(name), dead_unix_s)

    def standings(self) -> list[Standing]:
        return [self._standing(feed.name) for feed in self._feeds]

    @property
    def informed(self) -> bool:
        """Until each feed's record has been read, one that is stopped would pass for good."""
        return all(feed.name in self._records or feed.name in self._failures for feed in self._feeds)

    def forget(self) -> None:
        """Another replica may have changed the records."""
        self._records = {name: record for name, record in self._records.items() if name in self._in_turn}

    @property
    def gathering(self) -> bool:
        """Whether more history is on its way. All of it should reach the pipeline together."""
        return SPACE_TRACK in self._in_turn and bool(self._records[SPACE_TRACK].wanted_unix_s)

    async def _wanted(self, feed: FeedSettings) -> Wanted:
        norad_ids = [satellite.norad_id for satellite in self._fleet().satellites.values() if satellite.norad_id]
        if feed.kind == SPACE_TRACK or not any(other.history_days for other in self._feeds):
            return Wanted(norad_ids)
        patience_s = _OPERATOR_PATIENCE_S if feed.kind == OPERATOR else space_track.PATIENCE_S
        record = await self._store.load(SPACE_TRACK)
        return Wanted(norad_ids, space_track.awaited(record, norad_ids, self._clock.now_unix_s(), patience_s))

    async def _take_turn(self, feed: FeedSettings) -> None:
        async with taking(feed, self._store, self._clock, patient=True) as turn:
            earlier, self._records[feed.name] = self._records.get(feed.name), turn.record
            if (stop := turn.record.stop) != (earlier and earlier.stop):
                level, words = (logging.ERROR, stopped(feed.name, stop)) if stop else (logging.INFO, "resumed")
                _log.log(level, "feed %s: %s", feed.name, words)
            self._in_turn.add(feed.name)
            await _POLLS[feed.kind](turn, await self._wanted(feed))
        if turn.unreached:
            self._unreached_unix_s[feed.name] = self._clock.now_unix_s()

    async def step(self, feed: FeedSettings) -> None:
        """Asks whatever is due."""
        if 0 <= self._clock.now_unix_s() - self._unreached_unix_s.get(feed.name, inf) < _UNREACHED_S:
            return
        try:
            await self._take_turn(feed)
        except Exception as error:
            # The text of an error that we did not foresee could hold a secret.
            known = isinstance(error, StoreError | CannotRunError)
            failure = f"nothing is asked: {error if known else f'this is a bug ({type(error).__name__})'}"
            if self._failures.get(feed.name) != failure:
                _log.error("feed %s: %s", feed.name, failure)
            self._failures[feed.name] = failure
            self._failing_unix_s.setdefault(feed.name, self._clock.now_unix_s())
        else:
            self._failures.pop(feed.name, None)
            self._failing_unix_s.pop(feed.name, None)
        finally:
            self._in_turn.discard(feed.name)

    async def _follow(self, feed: FeedSettings) -> None:
        while True:
            await self.step(feed)
            await asyncio.sleep(_POLL_S)

    async def run(self) -> None:
        """Until it is cancelled."""
        async with asyncio.TaskGroup() as tasks:
            for feed in self._feeds:
                tasks.create_task(self._follow(feed))
