"""The feeds' records in one compacted partition.

Its keys are `record/FEED` and `standings`, which the leader writes, and `resume/FEED`, which a person's command does.
"""

import asyncio
import logging
import time
from typing import Any

import msgspec
from aiokafka import TopicPartition

from slotwatchd.feeds.record import Record, Stop, StoreError, decode_record, resumed
from slotwatchd.feeds.standing import Standing
from slotwatchd.kafka import connection
from slotwatchd.kafka.records import Outgoing, Received
from slotwatchd.kafka.topics import Topics

_log = logging.getLogger(__name__)
REPEAT_S = 60.0  # of the standings. Those that are not repeated are of feeds that were taken out of the settings.
LASTS_S = 10 * REPEAT_S
_LOOK_S = 2.0
_ANSWER_S = 30.0


class FeedTopic:
    """It outlives each connection."""

    def __init__(self, topics: Topics) -> None:
        self.place, self._kafka = TopicPartition(topics.of_feeds(), 0), topics.settings
        self._latest: dict[str, Received] = {}
        self._next, self._reading = 0, asyncio.Lock()

    async def catch_up(self, reader: Any) -> None:
        async with self._reading, asyncio.timeout(_ANSWER_S):
            if (end := (await reader.end_offsets([self.place]))[self.place]) != self._next:
                async for record in connection.read(reader, self.place, self._next if self._next < end else 0, end):
                    self._latest[(record.key or b"").decode(errors="replace")] = record
                self._next = end

    def _decoded(self, key: str, type: Any) -> Any:
        try:
            return msgspec.json.decode(record.value, type=type) if (record := self._latest.get(key)) else None
        except msgspec.DecodeError:
            return None

    def names(self) -> list[str]:
        return sorted(key.removeprefix("record/") for key in self._latest if key.startswith("record/"))

    def revision(self, feed: str) -> int:
        return record.offset if (record := self._latest.get(f"record/{feed}")) else -1

    def record(self, feed: str) -> Record:
        if not (stored := self._latest.get(f"record/{feed}")) or not stored.value:
            return Record()
        try:
            stored.require_version()
        except ValueError as error:
            raise StoreError(f"cannot read {stored.place}: {error}") from None
        return resumed(decode_record(stored.value, stored.place), self._decoded(f"resume/{feed}", float))

    def standings(self) -> list[Standing]:
        fresh = (told := self._latest.get("standings")) and time.time() < told.unix_s + LASTS_S
        return (self._decoded("standings", list[Standing]) if fresh else None) or []

    async def _write(self, key: str, value: object) -> int:
        """On a connection of its own, so that a write that has failed cannot land later. Returns its offset."""
        record = Outgoing(self.place.topic, key.encode(), msgspec.json.encode(value), partition=0)
        async with asyncio.timeout(_ANSWER_S), connection.producer(self._kafka) as producer:
            return int((await (await record.send(producer))).offset)

    async def save(self, feed: str, record: Record) -> int:
        return await self._write(f"record/{feed}", record)

    async def tell(self, standings: list[Standing]) -> None:
        await self._write("standings", standings)

    async def resume(self, feed: str, stop: Stop) -> None:
        await self._write(f"resume/{feed}", stop.unix_s)

    async def follow(self, connected: asyncio.Event, missing_topics: set[str]) -> None:
        """For those who only show the standings. Until it is cancelled; others report a failure of Kafka."""
        await connected.wait()
        while True:
            try:
                if self.place.topic not in missing_topics:
                    async with connection.prompt_consumer(self._kafka) as reader:
                        while True:
                            await self.catch_up(reader)
                            await asyncio.sleep(_LOOK_S)
            except Exception:
                _log.debug("cannot read how the feeds stand", exc_info=True)
            await asyncio.sleep(_LOOK_S)
