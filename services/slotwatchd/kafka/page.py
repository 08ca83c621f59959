"""The page role. Every worker that has it serves the alarm list, and one, elected by a consumer group, pages."""

import asyncio
import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from aiokafka import ConsumerRebalanceListener
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from slotwatchd.errors import first_cause
from slotwatchd.kafka import connection
from slotwatchd.kafka.alarm_feed import AlarmFeed
from slotwatchd.kafka.context import Context
from slotwatchd.kafka.ledger_topic import LedgerTopic
from slotwatchd.paging import metrics
from slotwatchd.paging.alarms import RefusedActionError, UnknownAlarmError
from slotwatchd.paging.desk import Desk
from slotwatchd.paging.handover import open_desk
from slotwatchd.paging.ledger import Entry, Ledger
from slotwatchd.settings import PagingSettings

_log = logging.getLogger(__name__)
_POLL_S = 0.25
_STATUS_S = 2.0
_FLUSH_S = 5.0


class _Election(ConsumerRebalanceListener):  # type: ignore[misc]
    """The ledger's topic has one partition, and whoever is given it leads."""

    def __init__(self, producer: Any) -> None:
        self._producer = producer
        self.leads: bool | None = None
        self.term: asyncio.Task[None] | None = None

    async def on_partitions_revoked(self, _: object) -> None:
        self.leads = None
        if term := self.term:
            term.cancel()
            await asyncio.wait([term])
            with suppress(TimeoutError):  # so that the next leader finds all that we wrote
                await asyncio.wait_for(self._producer.flush(), _FLUSH_S)

    async def on_partitions_assigned(self, assigned: list[Any]) -> None:
        self.leads = bool(assigned)


class PageRole(Collector):
    def __init__(self, context: Context, settings: PagingSettings) -> None:
        self._context, self._settings = context, settings
        self.topic = LedgerTopic(context.topics)
        self._desk: Desk | None = None

    def collect(self) -> Iterator[Metric]:
        yield from metrics.collect(self._desk) if self._desk else ()

    async def _apply_actions(self, desk: Desk) -> None:
        topic = self.topic
        while True:
            await topic.until(lambda: max(topic.requests, default=-1) >= desk.ledger.cursor)
            async with desk.revision() as revision:
                for offset, request in sorted(topic.requests.items()):
                    if offset < revision.ledger.cursor:
                        continue
                    revision.ledger.cursor, action = offset + 1, request.action
                    alarm = revision.ledger.alarms.get(action.alarm)
                    if action.kind != "acknowledge" or (alarm and alarm.raised_unix_s == request.raised_unix_s):
                        with suppress(UnknownAlarmError, RefusedActionError):  # its sender finds it in no history
                            revision.act(action)

    async def _tell_status(self, desk: Desk) -> None:
        told, next_s, pulse_unix_s = desk.status(), 0.0, 0.0
        while True:
            if (status := desk.status()).pagers != told.pagers or (status != told and time.monotonic() > next_s):
                await self.topic.tell(status)
                told, next_s = status, time.monotonic() + _STATUS_S
            # In a long backlog nothing is checked, and yet the sink must not report the pipeline as stalled.
            if desk.pulse.last_unix_s > max(status.checked_unix_s, pulse_unix_s) + _STATUS_S:
                await self.topic.tell_pulse(pulse_unix_s := desk.pulse.last_unix_s)
            await asyncio.sleep(_POLL_S)

    async def _lead(self, member: Any, offsets: Any) -> None:
        async def save(ledger: Ledger, entries: Sequence[Entry]) -> None:
            # The broker refuses a commit from a worker that has been replaced, so this proves that we still lead.
            await member.commit({self.topic.place: ledger.cursor})
            await self.topic.save(ledger, entries)

        topics = self._context.topics
        async with connection.admin(topics.settings) as admin, connection.consumer(topics.settings) as reader:
            await self.topic.producer.flush()  # an outage may have held back the writes of our own last term
            await self.topic.catch_up(offsets)
            self._desk = desk = open_desk(self._settings, self.topic.ledger, save)
            _log.info("this worker pages", extra={"fields": {"stage": "page"}})
            try:
                async with asyncio.TaskGroup() as tasks:
                    feed = AlarmFeed(topics, self._context.feeds, desk, admin, offsets, reader)
                    for part in (desk.run(), feed.run(), self._apply_actions(desk), self._tell_status(desk)):
                        tasks.create_task(part)
            finally:
                self._desk = None

    async def _stand(self, tasks: asyncio.TaskGroup, member: Any, offsets: Any) -> None:
        context, election = self._context, _Election(self.topic.producer)
        member.subscribe([self.topic.place.topic], listener=election)
        while not context.stopping.is_set():
            if election.leads and not (election.term and not election.term.done()):
                election.term = tasks.create_task(self._lead(member, offsets))
            # Whoever leads, this worker can serve the list.
            if election.leads is not None:
                context.troubles.report("page", None)
            context.metrics.partitions.labels("page").set(bool(election.leads))
            member.pause(*member.assignment())
            await member.getmany(timeout_ms=int(1000 * _POLL_S))  # which raises the group's errors
        await election.on_partitions_revoked(None)

    async def run(self, producer: Any) -> None:
        """Until the daemon stops. After an error, call it again."""
        kafka = self._context.topics.settings
        group = self._context.topics.public("page")  # one leader, even while two generations run
        try:
            async with (
                connection.consumer(kafka) as reader,
                connection.consumer(kafka) as offsets,
                connection.member(kafka, group) as member,
                asyncio.TaskGroup() as tasks,
            ):
                following = tasks.create_task(self.topic.follow(reader))
                await self.topic.catch_up(offsets)
                self.topic.producer = producer
                await self._stand(tasks, member, offsets)
                following.cancel()
        except ExceptionGroup as failures:
            raise first_cause(failures) from None
        finally:
            self.topic.producer = None
            self._context.metrics.partitions.labels("page").set(0)
