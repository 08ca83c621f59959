"""Kafka and InfluxDB as the console sees them."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any

from aiokafka.errors import KafkaError

from slotwatch.fleet.model import Fleet
from slotwatch.formats.records import Origin
from slotwatch.monitors.points import Point
from slotwatch.pipeline.decode import decode
from slotwatchd.clock import wall_clock_s
from slotwatchd.console.source import DeadLetter, Query, Receipt, Snapshot, UnavailableError
from slotwatchd.errors import CannotRunError
from slotwatchd.feeds import standing
from slotwatchd.fleetwatch import FleetFile
from slotwatchd.kafka import connection, dead_letters, sender
from slotwatchd.kafka.console import letters, stages
from slotwatchd.kafka.console.mirror import Mirror
from slotwatchd.kafka.console.series import StoredPoints
from slotwatchd.kafka.context import Context
from slotwatchd.kafka.progress import Progress
from slotwatchd.settings import InfluxSettings

_ANSWER_S = 20.0  # also how long a sender waits for its files to take effect


def _receipt(fleet: Fleet, name: str, data: bytes, received_s: float) -> Receipt:
    """What decode will make of it. That stage has no state, so it is run here too, since a topic gives no answer."""
    decoded = decode(fleet, data, Origin(name, 1), received_s)
    return {
        "id": None,
        "file": name,
        "applied": False,
        "read": decoded.read,
        "unwatched": decoded.unwatched,
        "repeat": False,
        "refused": [{"line": refusal.origin.line, "reason": refusal.reason} for refusal in decoded.refusals],
    }


class KafkaSource:
    def __init__(self, context: Context, file: FleetFile, influxdb: InfluxSettings | None) -> None:
        self._context, self._topics, self._file = context, context.topics, file
        self._points, self._letters = StoredPoints(influxdb), letters.Letters(context.topics)
        self._mirror = Mirror(context, self._points)

    async def run(self, connected: asyncio.Event) -> None:
        """Until it is cancelled."""
        try:
            await self._mirror.run(connected)
        finally:
            await self._points.close()

    def clock(self) -> float:
        return wall_clock_s()

    def troubles(self) -> list[str]:
        found = self._mirror.troubles()
        if self._mirror.failure:  # this worker's other roles would only say the same again
            return found
        own = {text: part for part, text in self._context.troubles.items()}
        return [*(f"{part}: {text}" for text, part in own.items()), *found]

    def warnings(self) -> list[str]:
        return [*standing.warnings(self._context.feeds.standings()), *self._file.warnings()]

    def version(self) -> str:
        return self._mirror.version()

    async def snapshot(self) -> Snapshot:
        if self._context.fleets.version < 0 and (trouble := self._context.troubles.get("kafka")) != "starting":
            raise UnavailableError(trouble or "the fleet has not been read from Kafka yet")
        return await self._mirror.snapshot()

    async def points(self, query: Query) -> list[Point]:
        return await self._points.query(query)

    @contextmanager
    def _explained(self, advice: str = "") -> Iterator[None]:
        try:
            yield
        except (KafkaError, OSError, CannotRunError) as error:
            raise UnavailableError(connection.explain(self._topics.settings, error) + advice) from None

    @asynccontextmanager
    async def _connected(self) -> AsyncIterator[tuple[Progress, Any]]:
        """For one request, so that none is held while no page is open."""
        with self._explained():
            async with (
                asyncio.timeout(_ANSWER_S),
                connection.admin(self._topics.settings) as admin,
                connection.prompt_consumer(self._topics.settings) as reader,
            ):
                yield Progress(self._topics, admin, reader), reader

    async def accept(self, files: Sequence[tuple[str, bytes]], wait: bool) -> list[Receipt]:
        files = [(name.encode(errors="replace").decode()[:200], data) for name, data in files]
        fleet, now_s = self._context.fleets.at(self._context.fleets.version) or self._file.fleet, self.clock()
        receipts = await asyncio.to_thread(lambda: [_receipt(fleet, name, data, now_s) for name, data in files])
        with self._explained("; send again, since a repeat is harmless"):
            deliveries = [sent.deliveries async for sent in sender.send(self._topics, files)]
        for receipt, ids in zip(receipts, deliveries, strict=True):
            receipt["id"] = ids[0] if ids else None
        if wait:
            with suppress(UnavailableError):  # they are stored, and take effect when the stages get to them
                await self._await_effect(receipts, deliveries)
        return receipts

    async def _await_effect(self, receipts: Sequence[Receipt], deliveries: Sequence[Sequence[int]]) -> None:
        async with self._connected() as (progress, reader):
            await stages.passed(progress, stages.names(self._points.configured))
            later = [letter for letter in await self._letters.waiting(progress, reader) if letter.stage != "decode"]
            await self._mirror.renewed()
        for receipt, ids in zip(receipts, deliveries, strict=True):
            causes = [*receipt["refused"], *(cause for item in later if item.message in ids for cause in item.causes)]
            receipt["applied"], receipt["refused"] = True, sorted(causes, key=lambda cause: cause["line"])

    async def dead_letters(self, before: int, limit: int) -> list[DeadLetter]:
        async with self._connected() as (progress, reader):
            return letters.rows(await self._letters.waiting(progress, reader), before, limit)

    async def message(self, id: int) -> bytes | None:
        async with self._connected() as (_, reader):
            record = await dead_letters.original(self._topics, reader, id)
        return record.value if record else None
