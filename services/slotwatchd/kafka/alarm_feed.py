"""The alarms as the page role may believe them: read only when every stage has caught up."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from math import inf
from typing import Any

from aiokafka import TopicPartition

from slotwatch.monitors.points import Point
from slotwatchd.feeds import standing
from slotwatchd.kafka import connection
from slotwatchd.kafka.feed_topic import LASTS_S, FeedTopic
from slotwatchd.kafka.progress import Progress
from slotwatchd.kafka.topics import STAGES, Topics
from slotwatchd.paging.alarms import Reading, alarm_id, severity_of
from slotwatchd.paging.desk import Desk
from slotwatchd.sinks import batches

_log = logging.getLogger(__name__)
_POLL_S = 0.5
_RECENT_RECORDS = 50  # of points in each partition: enough to see which tracks keep moving


class AlarmFeed:
    """It keeps no offsets: the topic is small, and is read from its start. So no rewind can mislead it."""

    def __init__(self, topics: Topics, feeds: FeedTopic, desk: Desk, admin: Any, offsets: Any, reader: Any) -> None:
        self._topics, self._desk, self._offsets, self._reader = topics, desk, offsets, reader
        self._progress = Progress(topics, admin, offsets)
        self._next: dict[TopicPartition, int] = {}
        self._readings: dict[str, Reading] = {}
        self._feeds, self._untold_s = feeds, inf

    async def _staffed(self) -> bool:
        """While a stage has no worker, silence would raise no alarm."""
        return all([await self._progress.staffed(stage) for stage in STAGES])

    async def _caught_up(self) -> None:
        """Until all that was sent before now has come down through the stages, however long that takes."""
        while not await self._staffed():  # noqa: ASYNC110, since only the broker knows
            await asyncio.sleep(_POLL_S)
        for stage in STAGES:
            ends = await self._progress.ends(stage)
            lag = await self._progress.lag(stage, ends)
            while lag:
                await asyncio.sleep(_POLL_S / 2)
                before, lag = lag, await self._progress.lag(stage, ends)
                if lag < before:
                    self._desk.alive()

    async def _points(self, topic: str, most: int | None = None) -> AsyncIterator[Point]:
        """This generation's, since the last call."""
        settings, generation = self._topics.settings, str(self._topics.settings.generation)
        ends = await self._offsets.end_offsets(connection.partitions(settings, [self._topics.public(topic)]))
        for place, end in ends.items():
            start = max(self._next.get(place, 0), end - most if most else 0)
            if start < end:
                async for record in connection.read(self._reader, place, start, end):
                    try:
                        writes = batches.decode(record.value) if record.headers.get("generation") == generation else []
                    except ValueError:  # the sink makes a dead letter of it
                        continue
                    for write in writes:
                        if isinstance(write, Point):
                            yield write
            self._next[place] = end

    def _take(self, point: Point) -> None:
        """Records that come twice do so in their order, so the last one stands."""
        try:
            resolved_unix_s = 0 if severity_of(point) else point.unix_s
        except ValueError as error:
            _log.warning("passed over a point in the alarms topic: %s", error)
            return
        known = self._readings.get(id := alarm_id(point.tags))
        self._readings[id] = Reading(point, max(resolved_unix_s, known.resolved_unix_s if known else 0))

    def _of_the_feeds(self) -> list[Reading]:
        """After an outage their leader may be the last to speak, so only a long silence means that there are none."""
        standings, now_s = self._feeds.standings(), time.monotonic()
        self._untold_s = inf if standings else min(self._untold_s, now_s)
        return [Reading(standing.alarm(standings), 0)] if standings or now_s > self._untold_s + LASTS_S else []

    async def run(self) -> None:
        places = connection.partitions(self._topics.settings, [self._topics.public("alarms")])
        if not (complete := not any((await self._offsets.beginning_offsets(places)).values())):
            _log.warning("the alarms topic has lost records, so an old alarm may be missed: keep it for ever")
        while True:
            started_unix_s = time.time()
            await self._caught_up()
            async for point in self._points("alarms"):
                self._take(point)
            stamps: dict[str, int] = {}
            async for point in self._points("points", _RECENT_RECORDS):
                if point.measurement == "mean_elements":
                    stamps[point.satellite] = max(point.unix_s, stamps.get(point.satellite, 0))
            await self._desk.observe(
                [*self._readings.values(), *self._of_the_feeds()], stamps, started_unix_s, complete
            )
            await asyncio.sleep(_POLL_S)
