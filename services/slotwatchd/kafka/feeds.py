"""The feeds on Kafka. The workers with the decode role elect one, which asks and writes to the input topics."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from math import inf
from pathlib import Path
from typing import Any

from aiokafka import ConsumerRebalanceListener
from aiokafka.errors import CommitFailedError, ConsumerStoppedError, KafkaError
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from slotwatch.fleet.model import Fleet
from slotwatchd.errors import CannotRunError
from slotwatchd.feed_settings import ADDRESSES, FeedSettings
from slotwatchd.feeds import standing
from slotwatchd.feeds.folder import Folder
from slotwatchd.feeds.poller import Poller
from slotwatchd.feeds.record import Answer, Record, ReplacedError, StoreError, merged
from slotwatchd.feeds.turn import Time
from slotwatchd.kafka import connection, sender
from slotwatchd.kafka.context import Context
from slotwatchd.kafka.feed_topic import REPEAT_S, FeedTopic

_log = logging.getLogger(__name__)
_POLL_S = 0.25
_RETRY_S = 10.0
_FINISH_S = 15.0  # that the turns in hand may hold up a rebalance, or a stop
_ANSWER_S = 30.0


class _Lead(ConsumerRebalanceListener):  # type: ignore[misc]
    """The feeds' store, for whoever is given the topic's one partition.

    A rebalance cuts no request off, since it could not be made again. Its answer is sent on whoever leads by then.
    """

    def __init__(self, context: Context, topic: FeedTopic) -> None:
        self._context, self._topic = context, topic
        self.member: Any = None
        self.reader: Any = None
        self.leads = self.closing = False
        self.open = asyncio.Event()  # to new turns
        self._turns: dict[str, int] = {}  # the revision of the record that each holds
        self._sent: dict[str, str] = {}
        self._moved = asyncio.Condition()

    async def on_partitions_revoked(self, _: object) -> None:
        self.open.clear()
        self.closing = True
        with suppress(TimeoutError):
            async with asyncio.timeout(_FINISH_S), self._moved:
                await self._moved.wait_for(lambda: not self._turns)
        self.leads = False

    async def on_partitions_assigned(self, assigned: list[Any]) -> None:
        self.leads, self.closing = bool(assigned), False

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except CommitFailedError:
            raise ReplacedError from None
        except (KafkaError, ConsumerStoppedError, OSError, CannotRunError) as error:
            raise StoreError(connection.explain(self._context.topics.settings, error)) from None

    @asynccontextmanager
    async def exclusive(self, feed: str) -> AsyncIterator[None]:
        while not self.open.is_set():  # it may close again before we wake
            await self.open.wait()
        self._turns[feed] = -1
        try:
            with self._explained():
                await self._topic.catch_up(self.reader)
            self._turns[feed] = self._topic.revision(feed)
            yield
        finally:
            del self._turns[feed]
            async with self._moved:
                self._moved.notify_all()

    async def load(self, feed: str) -> Record:
        with self._explained():
            await self._topic.catch_up(self.reader)
        return self._topic.record(feed)

    async def send(self, files: Sequence[tuple[str, bytes]]) -> None:
        """The header holds decode back until it knows the fleet that these were fetched for."""
        with self._explained():
            headers = {"fleet": str(self._context.fleets.version)}
            async for sent in sender.send(self._context.topics, files, headers):
                for refusal in sent.refusals[:10] if sent.pieces > 1 else ():  # pieces leave these out
                    _log.warning("refused: %s", refusal)

    async def save(self, feed: str, record: Record, answer: Answer | None = None) -> None:
        if answer and self._sent.get(feed) != answer.name:  # it was, if only the record failed
            await self.send([(answer.name, answer.body)])
            self._sent[feed] = answer.name
        with self._explained():
            if not self.leads:
                raise ReplacedError
            await self._topic.catch_up(self.reader)
            if self._topic.revision(feed) != self._turns.get(feed):
                raise ReplacedError
            async with asyncio.timeout(_ANSWER_S):  # the broker refuses a commit from a worker that has been replaced
                await self.member.commit({self._topic.place: 0})
            self._turns[feed] = await self._topic.save(feed, record)


class Feeds(Collector):
    def __init__(self, context: Context, feeds: Sequence[FeedSettings], data: Path) -> None:
        self._context, self._topic, self._folder = context, FeedTopic(context.topics), Folder(data)
        self._lead, self._names = _Lead(context, self._topic), [feed.name for feed in feeds]
        self._poller = Poller(feeds, self._lead, self._fleet, Time())
        self._failure: str | None = None

    def _fleet(self) -> Fleet:
        return self._context.fleets.at(self._context.fleets.version) or Fleet({})

    def collect(self) -> Iterator[Metric]:
        if self._failure:
            yield from standing.metrics([standing.Standing.of(name, Record(), self._failure) for name in self._names])
        elif self._lead.leads:
            yield from standing.metrics(self._poller.standings())

    async def _adopt(self) -> None:
        """What a command has fetched on this machine, so that it is not asked for again."""
        files, last = await self._folder.waiting()
        while files:
            await self._lead.send(files)
            await self._folder.mark_taken(last)
            files, last = await self._folder.waiting()
        for name in ADDRESSES:
            local, shared = await self._folder.load(name), await self._lead.load(name)
            if max(local.recent_unix_s, default=0.0) > max(shared.recent_unix_s, default=0.0):
                await self._topic.save(name, merged(shared, local))

    async def _stand(self) -> None:
        context, lead, kafka = self._context, self._lead, self._context.topics.settings
        group = context.topics.public("feeds")  # one leader, even while two generations run
        rebalance_ms = int(1000 * (kafka.session_timeout_s + _FINISH_S))
        async with (
            connection.prompt_consumer(kafka) as lead.reader,
            connection.member(kafka, group, rebalance_timeout_ms=rebalance_ms) as lead.member,
        ):
            lead.member.subscribe([self._topic.place.topic], listener=lead)
            told, told_s = None, -inf
            try:
                while not context.stopping.is_set():
                    lead.member.pause(*lead.member.assignment())
                    await lead.member.getmany(timeout_ms=int(1000 * _POLL_S))  # which raises the group's errors
                    context.metrics.partitions.labels("feeds").set(lead.leads)
                    self._failure = None
                    if lead.leads and not lead.open.is_set() and not lead.closing:
                        await self._adopt()
                        self._poller.forget()
                        if lead.leads and not lead.closing:
                            _log.info("this worker asks the feeds", extra={"fields": {"stage": "feeds"}})
                            lead.open.set()
                    now, informed = self._poller.standings(), self._poller.informed
                    if lead.open.is_set() and informed and (now != told or time.monotonic() > told_s + REPEAT_S):
                        await self._topic.tell(now)
                        told, told_s = now, time.monotonic()
            finally:
                await lead.on_partitions_revoked(None)
                context.metrics.partitions.labels("feeds").set(0)

    async def run(self, connected: asyncio.Event) -> None:
        """Until the daemon stops. A failure leaves the worker ready, since the stages do not need the feeds."""
        context, topic = self._context, self._topic.place.topic
        await connected.wait()
        polling = asyncio.create_task(self._poller.run())
        while not context.stopping.is_set():
            try:
                if topic in context.missing_topics:
                    raise StoreError(f"the broker would not create the topic {topic}: create it, and restart")
                await self._stand()
            except Exception as error:
                own = isinstance(error, StoreError | CannotRunError)
                failure = str(error) if own else connection.explain(context.topics.settings, error)
                if failure != self._failure:
                    _log.error("cannot ask the feeds, and will keep trying: %s", failure)
                self._failure = failure
                context.metrics.restarts.labels("feeds").inc()
            with suppress(TimeoutError):
                await asyncio.wait_for(context.stopping.wait(), _RETRY_S)
        polling.cancel()
        await asyncio.wait([polling])
