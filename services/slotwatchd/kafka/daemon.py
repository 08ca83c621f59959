"""Starts a worker's roles, starts each again when it fails, and stops them."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial

from aiohttp import web

from slotwatchd import access, service
from slotwatchd.console import app as console_app
from slotwatchd.errors import CannotRunError
from slotwatchd.fleetwatch import FleetFile
from slotwatchd.kafka import bulletin, connection, screen, sink, topics
from slotwatchd.kafka.console import role as console
from slotwatchd.kafka.console.source import KafkaSource
from slotwatchd.kafka.context import Context
from slotwatchd.kafka.feed_topic import FeedTopic
from slotwatchd.kafka.feeds import Feeds
from slotwatchd.kafka.fleets import Fleets
from slotwatchd.kafka.metrics import Metrics
from slotwatchd.kafka.page import PageRole
from slotwatchd.kafka.progress import Progress
from slotwatchd.kafka.stage import Stage
from slotwatchd.paging.routes import routes as alarm_routes
from slotwatchd.settings import Settings

_log = logging.getLogger(__name__)
_RETRY_S = 2.0
_WATCH_S = 1.0
_SILENT_S = 10.0  # a broker that does not answer for this long counts as down
_STOP_S = 22.0  # inside the 30 s that Kubernetes allows


async def _keep_running(context: Context, part: str, run: Callable[[], Awaitable[None]]) -> None:
    while not context.stopping.is_set():
        try:
            await run()
        except CannotRunError:
            raise
        except Exception as error:
            _log.debug("%s failed", part, exc_info=True)
            context.troubles.report(part, connection.explain(context.topics.settings, error))
            context.metrics.restarts.labels(part).inc()
            with suppress(TimeoutError):
                await asyncio.wait_for(context.stopping.wait(), _RETRY_S)


async def _watch(context: Context, roles: Sequence[str], connected: asyncio.Event) -> None:
    """Creates the topics, follows the fleet and measures lag. Its questions also show whether the brokers answer."""
    settings = context.topics.settings
    async with connection.admin(settings) as admin:
        refused = await topics.create(admin, context.topics)
        context.missing_topics.clear()
        context.missing_topics.update(refused)
        async with connection.consumer(settings) as reader, connection.producer(settings) as producer:
            progress = Progress(context.topics, admin, reader)
            while not context.stopping.is_set():
                async with asyncio.timeout(_SILENT_S):
                    await context.fleets.catch_up(reader, producer)
                    for role in set(roles) - {"page", "console"}:  # which keep no offsets
                        context.metrics.lag.labels(role).set(await progress.lag(role, await progress.ends(role)))
                context.troubles.report("kafka", None)
                connected.set()
                await asyncio.sleep(_WATCH_S)


async def _role(context: Context, role: str, settings: Settings, page: PageRole, connected: asyncio.Event) -> None:
    await connected.wait()
    kafka = context.topics.settings
    async with connection.producer(kafka) as producer:
        if role == "page":
            await page.run(producer)
            return
        if role == "console":
            await console.run(context, page.topic, producer)
            return
        if role == "sink":
            assert settings.influxdb
            await sink.run(context, settings.influxdb, producer)
            return
        async with (
            connection.admin(kafka) as admin,
            connection.consumer(kafka) as offsets,
            connection.consumer(kafka) as reader,
        ):
            await Stage(context, role, Progress(context.topics, admin, offsets), producer, reader).run()


async def _follow(file: FleetFile) -> None:
    async for _ in file.changes():
        pass  # the next round of `_watch` publishes it


async def serve(settings: Settings, file: FleetFile, roles: Sequence[str]) -> None:
    """Until a signal stops it."""
    assert settings.kafka
    # All that the console does unasked is to follow the alarm list, and the page role does that for both.
    running = [role for role in roles if role != "console" or "page" not in roles]
    names, troubles = topics.Topics(settings.kafka), service.Troubles(dict.fromkeys(("kafka", *running), "starting"))
    if "sink" in roles:
        troubles["influxdb"] = "not tried yet"
    context = Context(names, Fleets(names, file), troubles, Metrics(troubles, file), asyncio.Event(), FeedTopic(names))
    app = web.Application()
    connected = asyncio.Event()
    page = PageRole(context, settings.paging)
    if "page" in roles or "console" in roles:
        access.protect(app, settings)
        app.add_routes(alarm_routes(settings.paging, page.topic))
    source = KafkaSource(context, file, settings.influxdb) if "console" in roles else None
    if source:
        console_app.install(app, source, page.topic, settings.paging, "Fleet status")
    if "page" in roles:
        context.metrics.registry.register(page)
    # The feeds have no role of their own, so that a deployment gains them unchanged.
    configured = settings.feeds.read() if "decode" in roles else ()
    feeds = Feeds(context, configured, settings.data) if configured else None
    if feeds:
        context.metrics.registry.register(feeds)
    app.add_routes(service.probes(troubles, context.metrics.exposition))
    async with service.listening(app, settings, context.stopping.set) as address:
        _log.info("serving %s, as %s", address, ", ".join(roles))
        parts = {role: partial(_role, context, role, settings, page, connected) for role in running}
        parts["kafka"] = partial(_watch, context, roles, connected)
        tasks = [asyncio.create_task(_keep_running(context, part, run)) for part, run in parts.items()]
        if "assess" in roles:  # no role of its own, so that a deployment gains it unchanged
            tasks.append(asyncio.create_task(screen.run(context, connected)))
        if feeds:
            tasks.append(asyncio.create_task(feeds.run(connected)))
        others = [asyncio.create_task(_follow(file)), asyncio.create_task(context.stopping.wait())]
        if "sink" in roles and settings.influxdb:
            others.append(asyncio.create_task(bulletin.report(context, settings.influxdb, settings.paging, connected)))
        if {"page", "sink", "console"}.intersection(roles):
            others.append(asyncio.create_task(context.feeds.follow(connected, context.missing_topics)))
        if source:
            others.append(asyncio.create_task(source.run(connected)))
        done, _ = await asyncio.wait([*tasks, *others], return_when=asyncio.FIRST_COMPLETED)
        _log.info("stopping")
        troubles["daemon"] = "stopping"
        context.stopping.set()
        await asyncio.wait(tasks, timeout=_STOP_S if connected.is_set() else 0)
        for task in done:
            task.result()
    _log.info("stopped")
