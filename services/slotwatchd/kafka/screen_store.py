"""The screen stage's state in a compacted topic: its published events, and a checkpoint of the catalogue.

To take a set twice changes nothing, so a checkpoint that is half written is as good as the one before it.
"""

import asyncio
import zlib
from typing import Any, NamedTuple

import msgspec
from aiokafka import TopicPartition

from slotwatch.pipeline import catalogue
from slotwatch.pipeline.catalogue import Catalogue, Listing
from slotwatch.pipeline.conjunctions import Memory
from slotwatchd.kafka import connection
from slotwatchd.kafka.records import Outgoing, Received
from slotwatchd.kafka.topics import Topics

FORMAT = {"screening": str(catalogue.FORMAT_VERSION)}  # a header of each record here, and of each of listings
_BUCKETS = 64  # about half a megabyte each, when the catalogue is full
_EVENTS, _OFFSET = b"events", b"offset"


class Stored(NamedTuple):
    memory: Memory
    listings: list[Listing]
    offset: int  # of the first record of listings that these may lack


def require_format(record: Received) -> None:
    if (version := record.headers.get("screening")) != FORMAT["screening"]:
        raise ValueError(f"{record.place} has format {version}, and this slotwatch reads {FORMAT['screening']}")


def _buckets(held: Catalogue) -> list[bytes]:
    groups: list[list[Listing]] = [[] for _ in range(_BUCKETS)]
    for listing in held:
        groups[zlib.crc32(listing.key.encode()) % _BUCKETS].append(listing)
    return [catalogue.pack(group) for group in groups]


class Store:
    """It outlives a generation, so that the next one revises or withdraws the points of the last."""

    def __init__(self, topics: Topics, producer: Any) -> None:
        self._place, self._producer = TopicPartition(topics.public("screening"), 0), producer
        self._generation = str(topics.settings.generation)

    async def load(self, reader: Any) -> Stored:
        latest = {record.key: record async for record in connection.read(reader, self._place, 0, 2**62)}
        memory, listings, offset = Memory(), [], 0
        for key, record in latest.items():
            require_format(record)
            if key == _EVENTS:
                memory = msgspec.msgpack.decode(record.value, type=Memory)
            elif record.headers.get("generation") != self._generation:
                continue
            elif key == _OFFSET:
                offset = int(record.value)
            else:
                listings += catalogue.unpack(record.value)
        return Stored(memory, listings, offset)

    async def _put(self, values: dict[bytes, bytes]) -> None:
        headers = {**FORMAT, "generation": self._generation}
        records = [Outgoing(self._place.topic, key, value, headers, 0) for key, value in values.items()]
        await asyncio.gather(*[await record.send(self._producer) for record in records])

    async def save_memory(self, memory: Memory) -> None:
        await self._put({_EVENTS: msgspec.msgpack.encode(memory)})

    async def save_catalogue(self, held: Catalogue, offset: int) -> None:
        buckets = await asyncio.to_thread(_buckets, held)
        await self._put({b"objects/%d" % number: value for number, value in enumerate(buckets)})
        await self._put({_OFFSET: b"%d" % offset})
