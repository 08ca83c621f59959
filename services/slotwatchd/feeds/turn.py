"""One turn at a feed. Each request is on record before it is made, and each answer is kept before the next."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Mapping
from contextlib import aclosing, asynccontextmanager, suppress
from math import inf
from typing import NamedTuple, NoReturn

from yarl import URL

from slotwatch.formats import reader
from slotwatch.formats.records import ElementSet, Origin, Refusal
from slotwatchd.feed_settings import FeedSettings
from slotwatchd.feeds.link import FetchError, Link, Reply
from slotwatchd.feeds.record import Answer, Record, ReplacedError, Stop, Store, StoreError
from slotwatchd.feeds.standing import stamp, stopped
from slotwatchd.outbound import Secrets

_log = logging.getLogger(__name__)
WHOLE_FEED = ""
_WINDOWS = ((60.0, 20), (3600.0, 200))  # seconds, and requests. Space-Track allows under 30 and 300.
_AFTER_FAILURE_S = 300.0
_STORE_AGAIN_S = 5.0


class Time(NamedTuple):
    now_unix_s: Callable[[], float] = time.time
    sleep: Callable[[float], Awaitable[None]] = asyncio.sleep


class Wanted(NamedTuple):
    norad_ids: Collection[int]
    awaited: Collection[int] = ()  # their history has yet to come, and newer sets would make it too late
    catalogue: bool = True


class TurnEndedError(Exception):
    """Its cause is on record."""


def _satellites(body: bytes, secrets: Secrets) -> set[int] | str:
    """Those that it has element sets of, or why none of it can be used."""
    found = reader.read(body, Origin("", 1))
    if not all(isinstance(item, Refusal) for item in found):
        return {item.identity.norad_id or 0 for item in found if isinstance(item, ElementSet)}
    # A reason may quote the start of a secret, which could not be found in it afterwards.
    clean = secrets.hidden(body.decode(errors="surrogateescape")).encode(errors="surrogateescape")
    first = found[0] if clean == body else reader.read(clean, Origin("", 1))[0]
    return secrets.shown(first.reason) if isinstance(first, Refusal) else "it holds no record that can be read"


class Turn:
    def __init__(self, feed: FeedSettings, store: Store, record: Record, clock: Time, patient: bool) -> None:
        self.feed, self.record, self.link, self.now_unix_s = feed, record, Link(feed), clock.now_unix_s
        self._store, self._sleep, self._patient = store, clock.sleep, patient
        self.unreached = False

    @property
    def may_ask(self) -> bool:
        return not self.record.stop and self.now_unix_s() >= self.record.held_until_unix_s

    def asked_unix_s(self, query: str) -> float:
        return self.record.asked_unix_s.get(query, -inf)

    def due(self, query: str, every_s: float) -> bool:
        return self.now_unix_s() >= self.asked_unix_s(query) + every_s

    async def save(self) -> None:
        await self._store.save(self.feed.name, self.record)

    async def _insist(self, answer: Answer | None = None) -> None:
        """For what cannot be had again. It goes on even if the turn is cancelled."""
        logged, self.record.in_hand = False, None
        while True:
            try:
                return await asyncio.shield(self._store.save(self.feed.name, self.record, answer))
            except StoreError as error:
                if not self._patient:
                    raise
                if not logged:
                    self._tell(f"holding its answer until it can be stored: {error}")
                logged = True
                await self._sleep(_STORE_AGAIN_S)

    async def forget(self, keep: Callable[[str], bool]) -> None:
        """The faults of queries that are no longer made."""
        if gone := [query for query in self.record.faults if query != WHOLE_FEED and not keep(query)]:
            for query in gone:
                del self.record.faults[query]
            await self.save()

    def _tell(self, trouble: str) -> None:
        _log.error("feed %s: %s", self.feed.name, trouble, extra={"fields": {"feed": self.feed.name}})

    async def fault(self, query: str, cause: str) -> None:
        if self.record.faults.get(query) != cause:
            self._tell(f"{query}: {cause}" if query else cause)
        self.record.faults[query], now_unix_s = cause, self.now_unix_s()
        self.record.failing_unix_s = min([now_unix_s, *(self.record.failing_unix_s or ())]), now_unix_s
        await self._insist()

    async def hold(self, query: str, cause: str, for_s: float) -> NoReturn:
        """Ends the turn, and nothing is asked for a time."""
        self.record.held_until_unix_s = self.now_unix_s() + for_s
        await self.fault(query, cause)
        raise TurnEndedError

    async def stop(self, cause: str) -> NoReturn:
        """Ends the turn, and nothing is asked until a person says so."""
        self.record.stop = Stop(self.now_unix_s(), cause)
        self._tell(stopped(self.feed.name, self.record.stop))
        await self._insist()
        raise TurnEndedError

    async def _pace(self) -> None:
        while True:
            _set_back(self.record, now_unix_s := self.now_unix_s())
            recent = self.record.recent_unix_s = [at for at in self.record.recent_unix_s if at > now_unix_s - 3600]
            waits_s = [recent[-most] + span_s - now_unix_s for span_s, most in _WINDOWS if len(recent) >= most]
            if (wait_s := max(waits_s, default=0.0)) <= 0:
                return
            await self._sleep(wait_s + 0.01)

    async def request(
        self,
        url: URL,
        *queries: str,
        headers: Mapping[str, str] | None = None,
        form: Mapping[str, str] | None = None,
    ) -> Reply:
        """It counts as each of the `queries`. Without a whole answer, the turn ends."""
        await self._pace()
        record, before = self.record, dict(self.record.asked_unix_s)
        record.asked_unix_s |= dict.fromkeys(queries, self.now_unix_s())
        record.recent_unix_s.append(self.now_unix_s())
        record.requests, record.in_hand = record.requests + 1, queries[0] if queries else WHOLE_FEED
        await self.save()
        try:
            reply = await self.link.request(url, headers, form)
        except FetchError as error:
            if error.reached:
                await self.hold(WHOLE_FEED, str(error), min(_AFTER_FAILURE_S, self.feed.every_s))
            record.asked_unix_s = before
            await self.fault(WHOLE_FEED, str(error))
            self.unreached = True
            raise TurnEndedError from None
        # The server saw it later than the record says, and counts from then.
        record.asked_unix_s |= dict.fromkeys(queries, self.now_unix_s())
        return reply

    async def succeed(self, query: str, answer: Answer | None = None) -> None:
        if [cause for each in (query, WHOLE_FEED) if (cause := self.record.faults.pop(each, None))]:
            _log.info("feed %s answers again", self.feed.name)
        self.record.answered_unix_s, self.record.failing_unix_s = self.now_unix_s(), None
        await self._insist(answer)

    async def keep(
        self, query: str, body: bytes, wanted: Wanted, note: Callable[[frozenset[int]], object] | None = None
    ) -> bool:
        """False if none of it can be used. Else `note` may change the record, given the wanted satellites in it."""

        async def work() -> bool:
            if isinstance(found := await asyncio.to_thread(_satellites, body, self.link.secrets), str):
                self.record.faults.pop(WHOLE_FEED, None)
                await self.fault(query, f"refused: {found}")
                return False
            inside = frozenset(found.intersection(wanted.norad_ids))
            if note:
                note(inside)
            name = "-".join([self.feed.name, *query.split(), stamp(self.now_unix_s()).replace(":", "")])
            await self.succeed(query, Answer(query, name, body, inside))
            return True

        task = asyncio.create_task(work())
        try:
            return await asyncio.shield(task)
        except asyncio.CancelledError:  # the daemon is stopping, or another replica takes over
            await asyncio.wait([task], timeout=_STORE_AGAIN_S * 2)
            task.cancel()
            raise


def _set_back(record: Record, now_unix_s: float) -> bool:
    """Times that a wrong clock left in the future would silence the feed until then. They count from now."""
    if max([*record.asked_unix_s.values(), *record.recent_unix_s], default=0.0) <= now_unix_s + 3600:
        return False
    record.asked_unix_s = {query: min(at, now_unix_s) for query, at in record.asked_unix_s.items()}
    record.recent_unix_s = [min(at, now_unix_s) for at in record.recent_unix_s]
    record.wanted_unix_s = {norad_id: min(at, now_unix_s) for norad_id, at in record.wanted_unix_s.items()}
    record.held_until_unix_s = min(record.held_until_unix_s, now_unix_s + 3600)
    return True


@asynccontextmanager
async def taking(feed: FeedSettings, store: Store, clock: Time, patient: bool) -> AsyncIterator[Turn]:
    """One that is `patient` holds an answer for as long as the store fails."""
    async with store.exclusive(feed.name):
        turn = Turn(feed, store, await store.load(feed.name), clock, patient)
        if _set_back(turn.record, clock.now_unix_s()):
            await turn.save()
        async with aclosing(turn.link):
            if (query := turn.record.in_hand) is not None:
                with suppress(ReplacedError):
                    await turn.fault(query, "its answer was lost, since slotwatch was stopped or failed meanwhile")
            with suppress(TurnEndedError, ReplacedError):
                yield turn
