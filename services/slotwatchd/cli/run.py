"""`slotwatch run`."""

import argparse
import asyncio
import logging
import os
from dataclasses import replace

from slotwatchd.cli.on_kafka import require_kafka
from slotwatchd.clock import wall_clock_s
from slotwatchd.embedded import daemon as embedded
from slotwatchd.embedded import roster
from slotwatchd.errors import DONE, CannotRunError
from slotwatchd.fleetwatch import FleetFile
from slotwatchd.logs import start_logging
from slotwatchd.settings import Settings, load_settings


def _run_on_kafka(args: argparse.Namespace, settings: Settings, file: FleetFile) -> None:
    require_kafka(settings, "--role")
    from slotwatchd.kafka.daemon import serve
    from slotwatchd.kafka.topics import STAGES

    if args.rebuild:
        raise CannotRunError("--rebuild is for the embedded daemon: on Kafka, raise kafka.generation")
    roles = [role for role in dict.fromkeys(args.role or ()) if role != "all"]
    if not args.role or "all" in args.role:
        roles = [*STAGES, "page", *(["sink"] if settings.influxdb else []), "console"]
    if "sink" in roles and not settings.influxdb:
        raise CannotRunError("the sink role needs an [influxdb] table in the settings")
    # Not asyncio.run, which would wait without end for any task of Faust's that ignores being cancelled.
    asyncio.new_event_loop().run_until_complete(serve(settings, file, roles))
    logging.shutdown()
    os._exit(DONE)


def run(args: argparse.Namespace) -> int:
    given = {key: value for key in ("fleet", "data", "port") if (value := getattr(args, key)) is not None}
    roles = set(args.role or ["all"])
    pages, has_api = bool(roles & {"all", "page"}), bool(roles & {"all", "page", "console"})
    settings = replace(load_settings(args.config, pages, auth=has_api), **given)
    named = args.fleet or args.config or settings.fleet != Settings().fleet
    if (awaited := not settings.fleet.exists()) and (named or settings.kafka or roster.has_satellites(settings.data)):
        raise CannotRunError(
            f"there is no fleet file {settings.fleet}: name one with --fleet, or write one with `slotwatch init`"
        )
    file = FleetFile(settings.fleet, awaited)
    start_logging(logging.DEBUG if os.environ.get("SLOTWATCH_DEBUG") else logging.INFO)
    if awaited:
        words = "there is no fleet file %s yet, so nothing is watched: `slotwatch init` writes one"
        logging.getLogger(__name__).warning(words, settings.fleet)
    if settings.kafka or roles - {"all"}:
        _run_on_kafka(args, settings, file)
    else:
        asyncio.run(embedded.serve(settings, file, wall_clock_s, rebuild=args.rebuild))
    return DONE
