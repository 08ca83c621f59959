"""The screen stage on Kafka. The workers with the assess role elect one, which holds the catalogue and screens."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from math import inf
from typing import Any

from aiokafka import ConsumerRebalanceListener, TopicPartition

from slotwatch.monitors.points import Point, Withdrawal
from slotwatch.pipeline import catalogue, conjunctions
from slotwatch.pipeline.catalogue import Catalogue, Listing
from slotwatch.pipeline.conjunctions import Memory
from slotwatch.tracking.track import Track
from slotwatchd.clock import wall_clock_s
from slotwatchd.kafka import connection, screen_store, workers
from slotwatchd.kafka.console.tracks import Tracks
from slotwatchd.kafka.context import Context
from slotwatchd.kafka.progress import Offsets, Progress
from slotwatchd.screener import Job, Screener, ScreeningError

_log = logging.getLogger(__name__)
_POLL_S = 1.0
_RETRY_S = 10.0
_CHECKPOINT_S = 600.0
_GATHER_S = 30.0  # the longest that a screening waits for the rest of a catalogue, and for the tracks in it


class _Term:
    """One spell as the leader. After an error, the next starts from what is stored."""

    def __init__(self, context: Context, member: Any, producer: Any, reader: Any, progress: Progress) -> None:
        self._context, self._member, self._producer = context, member, producer
        self._reader, self._progress = reader, progress
        self._place = TopicPartition(context.topics.own("catalogue"), 0)
        self._store, self._screener = screen_store.Store(context.topics, producer), Screener()
        self._follower, self._track_ends = Tracks(context.topics), Offsets()
        self._tracks: dict[str, Track] = {}
        self._catalogue, self._memory = Catalogue(), Memory()
        self._offset = self._saved_offset = 0
        self._saved_s, self._wanted_s = -inf, inf
        self._last: Job | None = None

    async def _take(self, listings: Sequence[Listing]) -> None:
        if listings or wall_clock_s() >= self._catalogue.due_s:
            self._catalogue = await asyncio.to_thread(catalogue.taken, self._catalogue, listings, wall_clock_s())

    async def _catch_up(self) -> None:
        end = (await self._reader.end_offsets([self._place]))[self._place]
        listings: list[Listing] = []
        if end != self._offset:  # it is less if the topic was made anew
            start = self._offset if self._offset < end else 0
            async for record in connection.read(self._reader, self._place, start, end):
                try:
                    screen_store.require_format(record)
                    listings += catalogue.unpack(record.value)
                except ValueError as error:
                    _log.warning("passed over a record of listings: %s", error)
                if len(listings) > catalogue.MOST_OBJECTS:
                    await self._take(listings)
                    listings = []
        await self._take(listings)
        self._offset = end

    async def _prove_lead(self) -> None:
        """The broker refuses a commit from a worker that has been replaced."""
        await self._member.commit({self._place: self._offset})

    async def _publish(self, writes: Sequence[Point | Withdrawal]) -> None:
        records = workers.point_records(self._context.topics, "points", writes)
        await asyncio.gather(*[await record.send(self._producer) for record in records])

    async def _gathered(self) -> bool:
        """Whether all that was sent has come down, so that half a catalogue does not pass for the whole."""
        self._wanted_s = min(self._wanted_s, time.monotonic())
        lags = [await self._progress.lag(stage, await self._progress.ends(stage)) for stage in ("decode", "track")]
        return not any(lags) or time.monotonic() > self._wanted_s + _GATHER_S

    async def _job(self) -> Job:
        if (ends := await self._reader.end_offsets(self._follower.places)) != self._track_ends:
            self._tracks, self._track_ends = await self._follower.at(self._reader, ends), ends
        fleet = self._context.fleets.at(self._context.fleets.version)
        assert fleet
        return Job(fleet, self._catalogue, self._tracks, catalogue.unix_hour(wall_clock_s()))

    async def _screen(self) -> None:
        if (await self._job()).repeats(self._last) or not await self._gathered():
            return
        await self._catch_up()
        job, self._wanted_s = await self._job(), inf
        try:
            survey = await self._screener.survey(job)
        except ScreeningError as error:
            _log.error("cannot screen the catalogue, and will keep trying: %s", error)
            self._context.metrics.restarts.labels("screen").inc()
            self._context.metrics.screening_failing.set(1)
            self._last = None
            await self._prove_lead()
            await self._publish([conjunctions.outcome(job.unix_s, str(error))])
            return
        self._context.metrics.screening_failing.set(0)
        self._memory, writes = conjunctions.revise(self._memory, survey, job.fleet.limits, wall_clock_s())
        await self._prove_lead()
        # The state goes first, unlike the other stages'. The next leader can then withdraw any point that was sent.
        await self._store.save_memory(self._memory)
        await self._publish(writes)
        self._last = job

    async def run(self) -> None:
        self._memory, listings, self._offset = await self._store.load(self._reader)
        self._saved_offset = self._offset
        await self._take(listings)
        del listings
        await self._publish(self._memory.withdrawn)
        while True:
            await self._catch_up()
            if (self._catalogue.listed or self._memory.active) and self._screener.rested:
                await self._screen()
            if self._offset != self._saved_offset and time.monotonic() > self._saved_s + _CHECKPOINT_S:
                await self._prove_lead()
                await self._store.save_catalogue(self._catalogue, self._offset)
                self._saved_offset, self._saved_s = self._offset, time.monotonic()
            await asyncio.sleep(_POLL_S)


async def _lead(context: Context, member: Any) -> None:
    kafka = context.topics.settings
    async with (
        connection.admin(kafka) as admin,
        connection.producer(kafka) as producer,
        connection.prompt_consumer(kafka) as reader,
    ):
        await _Term(context, member, producer, reader, Progress(context.topics, admin, reader)).run()


class _Election(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, context: Context, member: Any) -> None:
        self._context, self._member = context, member
        self.term: asyncio.Task[None] | None = None

    async def on_partitions_revoked(self, _: object) -> None:
        term, self.term = self.term, None
        self._context.metrics.partitions.labels("screen").set(0)
        self._context.metrics.screening_failing.set(0)
        if term:
            term.cancel()
            await asyncio.wait([term], timeout=5)

    async def on_partitions_assigned(self, assigned: list[Any]) -> None:
        if assigned:
            self._member.pause(*assigned)
            self.term = asyncio.create_task(_lead(self._context, self._member))
            self._context.metrics.partitions.labels("screen").set(1)


async def _stand(context: Context) -> None:
    async with connection.member(context.topics.settings, context.topics.own("screen")) as member:
        election = _Election(context, member)
        member.subscribe([context.topics.own("catalogue")], listener=election)
        try:
            while not context.stopping.is_set():
                if election.term and election.term.done():
                    election.term.result()
                await member.getmany(timeout_ms=500)  # which raises the group's errors
        finally:
            await election.on_partitions_revoked(None)


async def run(context: Context, connected: asyncio.Event) -> None:
    """Until the daemon stops. A failure leaves the worker ready, since the other monitors do not need this one."""
    await connected.wait()
    while not context.stopping.is_set():
        try:
            if context.missing_topics.isdisjoint(context.topics.of_screening()):
                await _stand(context)
        except Exception as error:
            _log.debug("screening failed", exc_info=True)
            _log.error("cannot screen, and will keep trying: %s", connection.explain(context.topics.settings, error))
            context.metrics.restarts.labels("screen").inc()
        with suppress(TimeoutError):
            await asyncio.wait_for(context.stopping.wait(), _RETRY_S)
