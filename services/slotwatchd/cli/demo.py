"""`slotwatch demo`."""

import argparse
import asyncio
import logging
import tempfile
import time
from pathlib import Path

from slotwatchd import report
from slotwatchd.clock import wall_clock_s
from slotwatchd.demo import debris
from slotwatchd.demo.simulation import Simulation
from slotwatchd.embedded.daemon import serve
from slotwatchd.embedded.host import Host
from slotwatchd.errors import DONE, CannotRunError
from slotwatchd.logs import start_logging
from slotwatchd.settings import Settings

_TITLE = "SIMULATED fleet"
_FASTEST = 10_000


def run(args: argparse.Namespace) -> int:
    if not 1 <= args.speed <= _FASTEST:
        raise CannotRunError(f"--speed must be from 1 to {_FASTEST}")
    start_s, started = wall_clock_s(), time.monotonic()
    simulation = Simulation(start_s)

    def clock() -> float:
        return start_s + (time.monotonic() - started) * float(args.speed)

    async def feed(host: Host, address: str) -> None:
        host.troubles["demo"] = "flying the history"
        print(f"slotwatch demo at {address}: flying four months of history...", flush=True)
        listed_day = None
        while True:
            files = await asyncio.to_thread(list, simulation.files_until(now_s := clock()))
            if listed_day != (day := now_s // debris.EVERY_S):
                files, listed_day = [*files, simulation.catalogue(now_s)], day
            if files:
                await host.accept(files)
                await host.settled()
            if host.troubles.pop("demo", None):
                print(f"\n{report.render(host.status(), _TITLE, report.wants_colour())}\n")
                print(f"Live at {address} (Ctrl-C stops it). Nothing here is flight data.", flush=True)
            await asyncio.sleep(1)

    start_logging(logging.WARNING)
    with tempfile.TemporaryDirectory(prefix="slotwatch-demo-") as folder:
        settings = Settings(data=Path(folder), port=args.port)
        asyncio.run(serve(settings, simulation.fleet, clock, feed=feed, title=_TITLE))
    return DONE
