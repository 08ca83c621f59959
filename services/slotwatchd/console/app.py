"""Adds the console to a host's web application."""

from aiohttp import web

from slotwatchd.console import assets, files, live, openapi, reads
from slotwatchd.console.source import Source
from slotwatchd.paging.routes import Keeper
from slotwatchd.settings import PagingSettings


def install(app: web.Application, source: Source, keeper: Keeper, paging: PagingSettings, title: str) -> None:
    """The host adds the guard, the probes and the alarm routes."""
    pulses = live.Pulses(source, keeper, title, paging.runbook_url)
    app.middlewares.append(reads.errors)
    app.on_shutdown.append(pulses.close)
    app.add_routes(
        [
            *assets.routes(),
            *reads.routes(source, title),
            *files.routes(source),
            web.get("/api/v1/events", pulses.serve),
            web.get("/api/v1/openapi.json", openapi.serve),
        ]
    )
