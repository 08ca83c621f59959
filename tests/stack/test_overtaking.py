"""A recent record that leaves decode before its satellite's history, which was sent first.

The tests do decode's work themselves, on the real topics and offsets, so that they choose the order.
"""

import asyncio
from contextlib import AsyncExitStack
from functools import cache

import pytest
from aiokafka import TopicPartition

from running import DAY_S
from slotwatch.orbits.timescales import format_time
from slotwatch.pipeline.stored import State
from slotwatchd.clock import wall_clock_s
from slotwatchd.demo import scenario, writers
from slotwatchd.fleetwatch import FleetFile
from slotwatchd.kafka import connection, topics
from slotwatchd.kafka.changelog import Changelog
from slotwatchd.kafka.context import Context
from slotwatchd.kafka.dead_letters import Refused
from slotwatchd.kafka.fleets import Fleets
from slotwatchd.kafka.partition import Partition
from slotwatchd.kafka.progress import Progress
from slotwatchd.kafka.records import Outgoing
from slotwatchd.kafka.workers import DecodeWorker
from slotwatchd.settings import KafkaSettings
from traffic import FLEET, FLEET_TOML

pytestmark = pytest.mark.stack
NAME, OTHER = "SIM-MORNING", "SIM-LIDAR"
HISTORY_DAYS, RECENT_DAYS = (-41, -40), (-1,)


@cache
def today():
    return (now_s := wall_clock_s()), scenario.flights(FLEET, now_s)


def sets(days, name=NAME):
    now_s, flights = today()
    return "".join(writers.tle(FLEET.satellites[name], flights[name], now_s + day * DAY_S) for day in days)


def notice():
    return f'{{"satellite": "{NAME}", "time": "{format_time(today()[0] + DAY_S, 0)}", "delta_v_m_s": [0, 0.02, 0]}}'


class WatchedProgress(Progress):
    async def lag(self, stage, ends):
        behind = self.behind  # so that an answer to an earlier question does not count
        if lag := await super().lag(stage, ends):
            behind.set()
        return lag


class Stages:
    """Each input topic has one partition, and stands for a decode worker."""

    async def start(self, held, names, fleet_file):
        kafka, enter = names.settings, held.enter_async_context
        await topics.create(admin := await enter(connection.admin(kafka)), names)
        self.names, self.producer = names, await enter(connection.producer(kafka))
        self.reader = await enter(connection.consumer(kafka))
        self.group = await enter(connection.consumer(kafka, group_id=names.own("decode")))
        self.group.assign(connection.partitions(kafka, names.sources("decode")))
        await (fleets := Fleets(names, fleet_file)).catch_up(self.reader, self.producer)
        self.progress = WatchedProgress(names, admin, await enter(connection.consumer(kafka)))
        self.partition = Partition(Context(names, fleets, None, None, None, None), "track", 0, Changelog(0, {}))
        self.hold, self.refusals = None, []

    async def _put(self, record):
        """As its reader will find it."""
        sent = await (await record.send(self.producer))
        (found,) = [
            item async for item in connection.read(self.reader, sent.topic_partition, sent.offset, sent.offset + 1)
        ]
        return found

    async def send(self, topic, text):
        return await self._put(Outgoing(self.names.public(topic), None, text.encode()))

    async def decode(self, record, commit=True):
        for output in filter(None, DecodeWorker(self.names, FLEET, State(), 0).process([record], wall_clock_s())):
            assert output.topic == self.names.own("messages")
            self.partition.add(await self._put(output))
        if commit:
            await self.commit(record)

    async def commit(self, record):
        await self.group.commit({TopicPartition(record.topic, 0): record.offset + 1})

    async def track(self):
        """Until it has done its work, or has found that it must wait for decode."""
        self.progress.behind = asyncio.Event()
        if self.partition.holding:
            if not self.hold or self.hold.done():
                self.hold = asyncio.create_task(self.partition.hold(self.progress))
            behind = asyncio.create_task(self.progress.behind.wait())
            await asyncio.wait([self.hold, behind], return_when=asyncio.FIRST_COMPLETED)
            behind.cancel()
        if self.partition.has_work(wall_clock_s()):
            *_, outputs = self.partition.take(wall_clock_s())
            self.refusals += [output for output in outputs if isinstance(output, Refused)]

    def latest_day(self):
        return round((self.partition.changelog.state.tracks[NAME].latest.time_s - today()[0]) / DAY_S)


@pytest.fixture
def run(stack, tmp_path):
    (tmp_path / "fleet.toml").write_bytes(FLEET_TOML)
    names = topics.Topics(KafkaSettings((stack.brokers,), tmp_path.name, partitions=1, history_quiet_s=0))

    async def run(story):
        async with asyncio.timeout(120), AsyncExitStack() as held:
            await (stages := Stages()).start(held, names, FleetFile(tmp_path / "fleet.toml"))
            await story(stages)

    return lambda story: asyncio.run(run(story))


@pytest.mark.parametrize("before", ["nothing", "a notice", "older history", "a hold for another"])
def test_history_that_is_overtaken_is_not_too_late(run, before):
    async def story(stages):
        texts = {"a notice": notice(), "older history": sets([-42]), "a hold for another": sets([-1], OTHER)}
        if before in texts:
            first = await stages.send("maneuver", texts[before])
            await stages.decode(first, commit=before != "a hold for another")
            await stages.track()
        history = await stages.send("tle", sets(HISTORY_DAYS))
        await stages.decode(await stages.send("oem", sets(RECENT_DAYS)))
        if before == "a hold for another":
            await stages.commit(first)
        await stages.track()
        await stages.decode(history)
        await stages.track()
        assert stages.refusals == []
        assert stages.latest_day() == RECENT_DAYS[-1]

    run(story)


def test_a_live_track_does_not_wait_for_decode(run):
    async def story(stages):
        await stages.decode(await stages.send("oem", sets([-2])))
        await stages.track()
        await stages.send("tle", sets(HISTORY_DAYS, OTHER))
        await stages.decode(await stages.send("oem", sets(RECENT_DAYS)))
        await stages.track()
        assert stages.latest_day() == RECENT_DAYS[-1]

    run(story)
