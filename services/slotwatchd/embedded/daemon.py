"""Starts the embedded daemon's parts, owns their tasks, and stops them."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from aiohttp import web

from slotwatch.fleet.model import Fleet
from slotwatchd import access, service
from slotwatchd.clock import Clock
from slotwatchd.console import app as console
from slotwatchd.embedded import bulletin, database, inbox, metrics, outbox
from slotwatchd.embedded.feeds import Feeds
from slotwatchd.embedded.host import Host
from slotwatchd.embedded.paging import Paging
from slotwatchd.embedded.source import EmbeddedSource
from slotwatchd.errors import CannotRunError
from slotwatchd.fleetwatch import FleetFile
from slotwatchd.paging.routes import routes as alarm_routes
from slotwatchd.settings import Settings

_log = logging.getLogger(__name__)

Feed = Callable[[Host, str], Coroutine[Any, Any, None]]
"""A source of files that runs as long as the daemon. It is given the host and the daemon's address."""


async def _follow(host: Host, file: FleetFile) -> None:
    async for fleet in file.changes():
        host.change_fleet(fleet)


async def serve(
    settings: Settings,
    fleet: Fleet | FleetFile,
    clock: Clock,
    rebuild: bool = False,
    feed: Feed | None = None,
    title: str = "Fleet status",
) -> None:
    """Until a signal stops it."""
    file, first = (fleet, fleet.fleet) if isinstance(fleet, FleetFile) else (None, fleet)
    app = web.Application()
    access.protect(app, settings)  # first, so that a refusal leaves nothing on disk
    configured = settings.feeds.read()
    with database.opened(settings.data):
        try:
            settings.inbox_folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise CannotRunError(f"cannot make the inbox {settings.inbox_folder}: {error.strerror}") from None
        host = Host(settings.data, first, clock, rebuild, forwards=settings.influxdb is not None)
        feeds = Feeds(host, configured, settings.data, lambda: file.fleet if file else first)
        paging = await Paging.load(host, feeds, settings.paging)
        console.install(app, EmbeddedSource(host, file, feeds), paging, settings.paging, title)
        app.add_routes(alarm_routes(settings.paging, paging))
        app.add_routes(service.probes(host.troubles, partial(metrics.exposition, host, paging.desk, file, feeds)))
        async with service.listening(app, settings, host.stop) as address, asyncio.TaskGroup() as tasks:
            _log.info("serving %s and watching %s", address, settings.inbox_folder)
            parts = [inbox.watch(host, settings.inbox_folder), paging.desk.run(), host.screen(), feeds.run()]
            parts += [feed(host, address)] if feed else []
            parts += [_follow(host, file)] if file else []
            if settings.influxdb:
                host.troubles["influxdb"] = "not tried yet"
                parts.append(outbox.forward(host, settings.influxdb))
                parts.append(bulletin.report(host, paging.desk, feeds, settings.influxdb))
            running = [tasks.create_task(part) for part in parts]
            await host.run(paging.after_round, paging.desk.alive)
            for task in running:
                task.cancel()
    _log.info("stopped")
