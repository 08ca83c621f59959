"""The InfluxDB sink. It is plain aiokafka, since it has no state and must commit only after its write."""

import asyncio
import logging
import time
from dataclasses import replace
from functools import partial
from typing import Any

from aiokafka import ConsumerRebalanceListener
from aiokafka.errors import CommitFailedError, IllegalStateError

from slotwatch.monitors.points import Point, Withdrawal
from slotwatchd.kafka import connection, dead_letters
from slotwatchd.kafka.context import Context
from slotwatchd.kafka.records import Received
from slotwatchd.settings import InfluxSettings
from slotwatchd.sinks import batches
from slotwatchd.sinks.influx import Influx

_log = logging.getLogger(__name__)
_IDLE_MS = 1000


class _Sink(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, context: Context, influx: Influx, producer: Any) -> None:
        self._context, self._influx, self._producer = context, influx, producer
        self._writing: asyncio.Task[None] | None = None

    async def on_partitions_revoked(self, _: object) -> None:
        """A write that is still being retried must not land on top of the next owner's newer ones."""
        self._context.troubles["sink"] = "waiting for its partitions"
        if self._writing:
            await asyncio.wait([self._writing], timeout=2)
            self._writing.cancel()

    async def on_partitions_assigned(self, assigned: list[Any]) -> None:
        self._context.troubles.report("sink", None)
        self._context.metrics.partitions.labels("sink").set(len({place.partition for place in assigned}))

    async def _refuse(self, record: Received, causes: dead_letters.Causes) -> None:
        await (await dead_letters.letter(self._context.topics, record, "sink", causes).send(self._producer))
        self._context.metrics.refusals.labels("sink").inc(len(causes))
        _log.warning("set aside %d lines: %s", len(causes), causes[0][1], extra={"fields": {"source": record.place}})

    async def _write(self, records: list[Received]) -> None:
        metrics, parsed = self._context.metrics, []
        for record in records:
            try:
                parsed.append((record, batches.decode(record.value)))
            except ValueError as error:
                await self._refuse(record, [(1, f"this is not a record of points: {error}")])
        received_s = [record.number("received", record.unix_s) for record in records]
        metrics.age.labels("sink").set_function(lambda: time.time() - min(received_s))
        rejections = await self._influx.write([write for _, writes in parsed for write in writes])
        for record, writes in parsed if rejections else ():
            # The dead letter holds only what was rejected, so that replaying it overwrites nothing newer.
            if refused := [
                (item.write, item.reason) for item in rejections if any(item.write is write for write in writes)
            ]:
                own: list[Point | Withdrawal] = [write for write, _ in refused]
                letter = replace(record, value=batches.encode(own))
                await self._refuse(letter, list(enumerate((reason for _, reason in refused), 1)))
        metrics.points.inc(sum(len(writes) for _, writes in parsed) - len(rejections))
        metrics.records.labels("sink").inc(len(records))
        metrics.age.labels("sink").set_function(lambda: 0.0)
        for time_s in received_s:
            metrics.delay.observe(time.time() - time_s)

    async def run(self, consumer: Any) -> None:
        while not self._context.stopping.is_set():
            if not (found := await consumer.getmany(timeout_ms=_IDLE_MS, max_records=200)):
                await self._influx.check()
                continue
            records = [Received.of(item, item.timestamp / 1000) for items in found.values() for item in items]
            self._writing = asyncio.create_task(self._write(records))
            try:
                await asyncio.wait([self._writing])
            finally:
                self._writing.cancel()
            if not self._writing.cancelled():
                self._writing.result()
                try:
                    await consumer.commit({place: items[-1].offset + 1 for place, items in found.items()})
                except (CommitFailedError, IllegalStateError):  # after a rebalance, the next owner writes them again
                    continue


async def run(context: Context, settings: InfluxSettings, producer: Any) -> None:
    kafka = context.topics.settings
    context.troubles["sink"] = "waiting for its partitions"
    timeouts = {
        "max_poll_interval_ms": 86_400_000,  # InfluxDB may be down for long
        "rebalance_timeout_ms": 30_000,
    }
    async with (
        Influx(settings, partial(context.troubles.report, "influxdb")) as influx,
        connection.member(kafka, context.topics.own("sink"), **timeouts) as consumer,
    ):
        sink = _Sink(context, influx, producer)
        consumer.subscribe(context.topics.sources("sink"), listener=sink)
        await sink.run(consumer)
