"""One stage as a Faust app: an agent on its sources, and a table that recovers its state from a changelog.

Faust assigns the partitions, feeds the agent and recovers the table. It can lose a changelog write, and a record in
its queues (tests/stack/test_faust.py). So we fetch what it skips, write with aiokafka, and commit by hand, in this
order: outputs, then state, then the offset. A crash between any two only repeats work.
"""

import asyncio
import logging
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from itertools import count
from typing import Any, TypeVar

import faust
from aiokafka import TopicPartition
from faust.types import TP

from slotwatch.orbits.timescales import from_unix
from slotwatchd.kafka import changelog, connection, dead_letters
from slotwatchd.kafka.changelog import Changelog
from slotwatchd.kafka.context import Context
from slotwatchd.kafka.dead_letters import Refused
from slotwatchd.kafka.partition import Partition
from slotwatchd.kafka.progress import Progress
from slotwatchd.kafka.records import Outgoing, Received
from slotwatchd.kafka.topics import Topics

_log = logging.getLogger(__name__)
_MOST_HELD_BYTES = {"decode": 16 * 2**20, "track": 256 * 2**20, "assess": 512 * 2**20, "alarm": 16 * 2**20}
_SLICE_S = 0.2  # of work, between chances to stop
_TICK_S = 0.5
_SILENCE_S = 2.0
_DRAIN_S = 10.0
_STALLED_S = 30.0

Item = TypeVar("Item")


class _AbandonedError(Exception):
    """The partition has gone to another worker, or we are stopping. Nothing of the batch was committed."""


def _app(topics: Topics, stage: str) -> Any:
    settings = topics.settings
    credentials: Any
    context = connection.ssl_context(settings)
    if sasl := settings.sasl:  # with SASL, Faust uses TLS only if it is given here
        credentials = faust.SASLCredentials(
            username=sasl.username, password=sasl.password, mechanism=sasl.mechanism, ssl_context=context
        )
    else:
        credentials = faust.SSLCredentials(context) if context else None
    return faust.App(
        topics.own(stage),
        broker=[f"kafka://{broker}" for broker in settings.brokers],
        broker_credentials=credentials,
        store="memory://",
        key_serializer="raw",
        value_serializer="raw",
        topic_partitions=settings.partitions,
        topic_allow_declare=False,
        topic_disable_leader=True,
        table_standby_replicas=0,
        web_enabled=False,
        stream_wait_empty=False,
        stream_recovery_delay=0.0,
        stream_buffer_maxsize=64,
        broker_session_timeout=settings.session_timeout_s,
        broker_heartbeat_interval=settings.heartbeat_s,
        broker_request_timeout=max(90.0, 2 * settings.session_timeout_s),
        broker_max_poll_interval=86400.0,  # the agent waits while a long batch is worked on
        consumer_max_fetch_size=4 * 2**20,
        loop=asyncio.get_running_loop(),
    )


def _slice(items: Iterator[Item]) -> list[Item]:
    """Empty only at the end."""
    taken, until_s = [], time.monotonic() + _SLICE_S
    for item in items:
        taken.append(item)
        if time.monotonic() > until_s:
            break
    return taken


class Stage:
    """It runs once. After an error, make another, which starts from what is stored."""

    def __init__(self, context: Context, name: str, progress: Progress, producer: Any, reader: Any) -> None:
        self._context, self._name, self._progress = context, name, progress
        self._producer, self._reader = producer, reader
        self._app = app = _app(context.topics, name)
        app._create_directories = lambda: None  # they stay empty, and the working folder may be read-only
        # With no acknowledgements, Faust commits nothing.
        sources = app.topic(*context.topics.sources(name), acks=False, allow_empty=True)
        self._table = app.Table(
            "state", key_type=bytes, value_type=bytes, partitions=context.topics.settings.partitions
        )
        app.agent(sources, name=name)(self._agent)
        app.on_partitions_revoked.connect(self._revoked)
        app.on_partitions_assigned.connect(self._assigned)
        self._partitions: dict[int, Partition] | None = None  # None until recovered
        self._holds: dict[int, asyncio.Task[None]] = {}
        self._joined, self._epoch = False, 0
        self._wake, self._room, self._writing = asyncio.Event(), asyncio.Event(), asyncio.Lock()
        self._inbox: deque[Received] = deque()
        self._inbox_bytes, self._heard_s = 0, 0.0
        self._drain_until_s: float | None = None
        self._recovery: tuple[object, float] = None, 0.0  # how far it had come, and when

    async def _agent(self, stream: Any) -> AsyncIterator[None]:
        async for event in stream.events():
            record, epoch = Received.of(event.message, event.message.timestamp), self._epoch
            while epoch == self._epoch and self._full():
                self._room.clear()
                self._wake.set()
                await self._room.wait()
            if epoch == self._epoch:
                self._inbox.append(record)
                self._inbox_bytes += len(record.value)
                self._wake.set()
            yield

    def _full(self) -> bool:
        held = sum(partition.size for partition in (self._partitions or {}).values())
        return held + self._inbox_bytes > _MOST_HELD_BYTES[self._name]

    def _report_loss(self, what: str) -> None:
        self._context.troubles.report(f"{self._name} input", f"{what}: raise kafka.generation")

    async def _fetch(self, partition: Partition, topic: str, stop: int) -> None:
        """What Faust did not deliver before this offset. It empties its queues as it resumes after a rebalance."""
        if (start := partition.next_offset(topic)) < stop:
            place = TopicPartition(topic, partition.number)
            if start and start < (await self._reader.beginning_offsets([place]))[place]:
                self._report_loss(f"records of {topic} expired before they were read")
            async for record in connection.read(self._reader, place, start, stop):
                partition.skip_to(topic, record.offset)
                partition.add(record)
                if self._full():
                    return
            partition.skip_to(topic, stop)

    async def _take_in(self, partitions: dict[int, Partition]) -> None:
        while self._inbox and partitions is self._partitions:
            record = self._inbox.popleft()
            self._inbox_bytes, self._heard_s = self._inbox_bytes - len(record.value), time.monotonic()
            if partition := partitions.get(record.partition):
                await self._fetch(partition, record.topic, record.offset)
                partition.add(record)
        if time.monotonic() > self._heard_s + _SILENCE_S and not self._full():  # it may have dropped the last ones
            for place, end in (await self._progress.ends(self._name)).items():
                if partition := partitions.get(place.partition):
                    await self._fetch(partition, place.topic, end)
                    if end < partition.changelog.commit.offsets.get(place.topic, 0):
                        self._report_loss(f"{place.topic} is shorter than it was, so its new records pass for repeats")
            self._heard_s = time.monotonic()

    def _forget(self) -> None:
        self._partitions, self._inbox, self._inbox_bytes, self._epoch = None, deque(), 0, self._epoch + 1
        for hold in self._holds.values():
            hold.cancel()
        self._holds = {}
        self._room.set()

    async def _revoked(self, *_: object, **__: object) -> None:
        self._joined = False
        self._forget()
        self._context.troubles[self._name] = "waiting for its partitions"
        async with self._writing:  # so that the next owner finds all that we wrote
            pass

    async def _assigned(self, *_: object, **__: object) -> None:
        self._joined = True
        self._context.troubles[self._name] = "recovering its state"

    async def _load(self) -> None:
        """Our writes go round the table, so it is emptied, and is recovered in full after each rebalance."""
        epoch, topics = self._epoch, self._context.topics
        records: dict[int, dict[bytes, bytes]] = defaultdict(dict)
        for key, value in self._table.data.items():
            records[changelog.partition_of(key)][key] = value
        self._table.data.data.clear()
        self._table.data._key_partition.clear()
        self._app.tables.recovery.active_offsets.clear()
        numbers = sorted(
            {place.partition for place in self._app.consumer.assignment() if place.topic in topics.sources(self._name)}
        )
        logs = await asyncio.to_thread(
            lambda: {number: Changelog(number, records.pop(number, {})) for number in numbers}
        )
        if epoch == self._epoch:
            self._partitions = {
                number: Partition(self._context, self._name, number, log) for number, log in logs.items()
            }
            self._context.troubles.report(self._name, None)
            if self._name == "track":
                self._context.metrics.tracks = {number: log.state.tracks for number, log in logs.items()}
            self._context.metrics.partitions.labels(self._name).set(len(numbers))
            _log.info("%s has partitions %s", self._name, numbers, extra={"fields": {"stage": self._name}})

    def _require_progress(self) -> None:
        """Now and then Faust's recovery waits for ever after a rebalance, while its worker keeps the partitions."""
        reached = self._epoch, self._joined, dict(self._app.tables.recovery.active_offsets)
        if reached != self._recovery[0]:
            self._recovery = reached, time.monotonic()
        # Before it has joined, the group may be waiting for a member that has died.
        patience_s = _STALLED_S + (0.0 if self._joined else 4 * self._context.topics.settings.session_timeout_s)
        if time.monotonic() > self._recovery[1] + patience_s:
            raise RuntimeError(
                f"{self._name} got no further with its partitions in {patience_s:.0f} s: starting it again"
            )

    def _check(self, epoch: int) -> None:
        if self._context.stopping.is_set():
            self._drain_until_s = self._drain_until_s or time.monotonic() + _DRAIN_S
        if epoch != self._epoch or time.monotonic() > (self._drain_until_s or float("inf")):
            raise _AbandonedError

    async def _commit(self, partition: Partition, epoch: int) -> None:
        """The broker refuses a worker that has lost its partitions, so this also proves that we still have them."""
        offsets = {TP(topic, partition.number): offset for topic, offset in partition.changelog.commit.offsets.items()}
        if offsets and not await self._app.consumer._commit(offsets):
            self._check(epoch)
            raise RuntimeError("the broker refused to commit")

    async def _publish(self, outputs: list[Outgoing | Refused | None], headers: dict[str, str]) -> None:
        acknowledgements = []
        for output in outputs:
            if isinstance(output, Refused):
                output = await dead_letters.fetched(self._context.topics, self._reader, output, self._name)
            if output and output.topic not in self._context.missing_topics:
                acknowledgements.append(await output.send(self._producer, **headers))
                if "causes" in output.headers:
                    self._context.metrics.refusals.labels(self._name).inc(int(output.headers["refused"]))
                    fields = {key: output.headers[key][:1000] for key in ("stage", "source", "file", "causes")}
                    _log.warning("refused part or all of %s", fields["file"], extra={"fields": fields})
        await asyncio.gather(*acknowledgements)

    async def _work(self, partition: Partition) -> None:
        epoch, context, now_s = self._epoch, self._context, time.time()
        headers = {"fleet": str(context.fleets.version)}
        records, offsets, outputs = partition.take(from_unix(now_s))
        self._room.set()
        # An input's own headers are its sender's business.
        times_s = (item.unix_s if self._name == "decode" else item.number("received", item.unix_s) for item in records)
        received_s = min(times_s, default=now_s)
        headers["received"] = f"{received_s:.3f}"
        context.metrics.age.labels(self._name).set_function(lambda: time.time() - received_s)
        for number in count():
            if not (some := await asyncio.to_thread(_slice, outputs)):
                break
            async with self._writing:
                self._check(epoch)
                if number:  # a long batch has had time to lose its partition
                    await self._commit(partition, epoch)
                await self._publish(some, headers)
        async with self._writing:
            self._check(epoch)
            if time.time() - now_s > 1:
                await self._commit(partition, epoch)
            topic = context.topics.changelog(self._name)
            writes = partition.changelog.writes(partition.changelog.state, offsets, partition.fleet_version)
            await self._publish([Outgoing(topic, key, value, partition=partition.number) for key, value in writes], {})
        await self._commit(partition, epoch)
        context.metrics.records.labels(self._name).inc(len(records))
        context.metrics.age.labels(self._name).set_function(lambda: 0.0)

    async def _round(self) -> None:
        if self._partitions is not None:
            await self._take_in(self._partitions)
            self._room.set()
        for partition in list((self._partitions or {}).values()):
            if self._partitions is None or self._partitions.get(partition.number) is not partition:
                return
            if (hold := self._holds.get(partition.number)) and hold.done():
                self._holds.pop(partition.number).result()
            if partition.holding and self._full():
                _log.warning("%s holds too much history to wait for the rest of it", self._name)
                partition.release()
            if partition.holding and partition.number not in self._holds:
                self._holds[partition.number] = hold = asyncio.create_task(partition.hold(self._progress))
                hold.add_done_callback(lambda _: self._wake.set())
            if partition.has_work(from_unix(time.time())):
                await self._work(partition)

    async def run(self) -> None:
        """Until the daemon stops. The records in hand are finished first, if that takes under 10 s."""
        app, context = self._app, self._context
        context.troubles[self._name] = "waiting for its partitions"
        starting = asyncio.create_task(app.start())
        try:
            while True:
                last = context.stopping.is_set()
                self._wake.clear()
                if app.crashed or (starting.done() and starting.exception()):
                    raise app.crash_reason or starting.exception() or RuntimeError("Faust crashed")
                if self._partitions is None and self._joined and not app.rebalancing:
                    await self._load()
                if self._partitions is None:
                    self._require_progress()
                with suppress(_AbandonedError):
                    await self._round()
                if last:
                    return
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._wake.wait(), _TICK_S if self._partitions is not None else 0.05)
        finally:
            self._joined = False
            self._forget()
            context.metrics.partitions.labels(self._name).set(0)
            starting.cancel()
            await asyncio.wait([asyncio.create_task(app.stop())], timeout=10)
