"""What every daemon has, whatever it runs on: its troubles, its probes, its port and its signals."""

import asyncio
import logging
import signal
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress

from aiohttp import web

from slotwatchd.errors import CannotRunError, first_cause
from slotwatchd.settings import Settings, url

_log = logging.getLogger(__name__)


class Troubles(dict[str, str]):
    """What keeps a daemon from being ready, by the part that has the trouble."""

    def report(self, part: str, trouble: str | None) -> None:
        """Each is logged once. None clears it."""
        if trouble is None:
            self.pop(part, None)
        elif self.get(part) != trouble:
            self[part] = trouble
            _log.error(trouble, extra={"fields": {"part": part}})


def probes(troubles: Troubles, metrics: Callable[[], Awaitable[bytes]]) -> list[web.RouteDef]:
    async def health(_: web.Request) -> web.Response:
        return web.json_response({"status": "alive"})

    async def readiness(_: web.Request) -> web.Response:
        now = dict(troubles)
        return web.json_response({"ready": not now, "troubles": now}, status=503 if now else 200)

    async def exposition(_: web.Request) -> web.Response:
        return web.Response(body=await metrics(), headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    return [web.get("/healthz", health), web.get("/readyz", readiness), web.get("/metrics", exposition)]


@asynccontextmanager
async def listening(app: web.Application, settings: Settings, stop: Callable[[], None]) -> AsyncIterator[str]:
    """Gives the address. SIGTERM, SIGINT and SIGHUP call `stop`."""
    for number in (signal.SIGTERM, signal.SIGINT, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            with suppress(NotImplementedError):  # Windows has only the keyboard's interrupt
                asyncio.get_running_loop().add_signal_handler(number, stop)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=5, auto_decompress=False)  # bodies.py unpacks
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.host, settings.port).start()
        except OSError as error:
            raise CannotRunError(
                f"cannot listen on {settings.host} port {settings.port} ({error.strerror}): choose another with --port"
            ) from None
        yield url(settings.host, runner.addresses[0][1])
    except ExceptionGroup as group:
        raise first_cause(group) from None
    finally:
        await runner.cleanup()
