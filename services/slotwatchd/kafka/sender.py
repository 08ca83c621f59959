"""Puts files on the input topics, cutting up those that are too big for the broker."""

import asyncio
import gzip
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from typing import NamedTuple

from slotwatch.formats import pieces, reader
from slotwatch.formats.records import ElementSet, Ephemeris, Notice, Origin, Record, Refusal
from slotwatchd.kafka import connection, dead_letters, topics
from slotwatchd.kafka.records import Outgoing

_TOPICS = {ElementSet: "tle", Ephemeris: "oem", Notice: "maneuver"}


class Sent(NamedTuple):
    name: str
    topic: str
    pieces: int
    refusals: list[Refusal]
    deliveries: list[int]  # of the pieces


def _values(data: bytes, records: Sequence[Record], most_bytes: int) -> Iterator[bytes]:
    if len(data) <= most_bytes:
        yield data
    elif len(packed := data if data.startswith(b"\x1f\x8b") else gzip.compress(data, 6)) <= most_bytes:
        yield packed
    else:
        yield from pieces.rewritten(records, most_bytes)


def _prepared(names: topics.Topics, name: str, data: bytes) -> tuple[str, str, list[bytes], list[Refusal]]:
    found = reader.read(data, Origin(name, 1))
    records = [record for record in found if not isinstance(record, Refusal)]
    topic = names.public(_TOPICS[type(records[0])] if records else "tle")
    refusals = [record for record in found if isinstance(record, Refusal)]
    return name, topic, list(_values(data, records, names.settings.max_message_bytes)), refusals


async def send(
    names: topics.Topics, files: Sequence[tuple[str, bytes]], headers: Mapping[str, str] | None = None
) -> AsyncIterator[Sent]:
    """All are read first and then sent together, so that the track stage merges them."""
    prepared = [await asyncio.to_thread(_prepared, names, name, data) for name, data in files]
    async with connection.admin(names.settings) as admin:
        await topics.create(admin, names)
    async with connection.producer(names.settings) as producer:
        for name, topic, values, refusals in prepared:
            key = name.encode(errors="replace")  # the same for each piece, so that they stay in order
            own = {"file": name, **(headers or {})}
            places = [await connection.acknowledged(Outgoing(topic, key, value, own), producer) for value in values]
            ids = [id for place in places if (id := dead_letters.delivery(names, place)) is not None]
            yield Sent(name, topic, len(values), refusals, ids)
