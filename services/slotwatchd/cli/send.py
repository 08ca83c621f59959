"""`slotwatch send`."""

import argparse
import asyncio
import sys
from pathlib import Path
from typing import Any

import aiohttp

from slotwatch.formats.limits import LARGEST_BYTES
from slotwatchd import files
from slotwatchd.bodies import LARGEST_REQUEST_BYTES, TOO_LARGE
from slotwatchd.cli import remote
from slotwatchd.cli.on_kafka import require_kafka, run_once
from slotwatchd.cli.progress import Progress
from slotwatchd.errors import DONE, SOME_REFUSED, CannotRunError
from slotwatchd.settings import KafkaSettings, load_settings


def _size(path: Path) -> int:
    """A pipe's is not known beforehand."""
    return 0 if path == files.STANDARD_INPUT else path.stat().st_size


def _read(path: Path) -> bytes | None:
    """None if it is too large."""
    return body if _size(path) <= LARGEST_BYTES and len(body := files.read_bytes(path)) <= LARGEST_BYTES else None


async def _post(daemon: remote.Remote, bodies: list[tuple[Path, bytes]]) -> list[dict[str, Any]]:
    """All in one request, so that the daemon merges the files in data time."""

    def form() -> aiohttp.FormData:
        made = aiohttp.FormData()
        for path, body in bodies:
            made.add_field("file", body, filename=path.name)
        return made

    address = daemon.address
    try:
        async with daemon.request("POST", "/messages", aiohttp.ClientTimeout(sock_connect=10), form) as response:
            answer = await response.json()
    except (aiohttp.ClientConnectorError, aiohttp.InvalidURL, aiohttp.NonHttpUrlClientError):
        raise CannotRunError(f"no daemon answers at {address}: start `slotwatch run`, or give its --url") from None
    except (aiohttp.ContentTypeError, ValueError):
        raise CannotRunError(f"{address} answers, but not as slotwatch does: check --url") from None
    except (aiohttp.ClientError, TimeoutError) as error:
        raise CannotRunError(f"the link to {address} broke ({error}): send again, since a repeat is harmless") from None
    match answer:
        case {"files": list(reports)}:
            return reports
        case {"error": reason}:
            raise CannotRunError(f"the daemon did not take the files: {reason}")
    raise CannotRunError(f"{address} answers, but not as slotwatch does: check --url")


async def _produce(settings: KafkaSettings, bodies: list[tuple[Path, bytes]]) -> int:
    """The files are read here too, since a topic gives no answer. Only the workers know the fleet and the tracks."""
    from slotwatchd.kafka import sender, topics

    status, done = DONE, 0
    with Progress("sending", streaming=True) as progress:
        async for sent in sender.send(topics.Topics(settings), [(path.name, body) for path, body in bodies]):
            pieces = f" in {sent.pieces} pieces" * (sent.pieces > 1)
            print(f"{sent.name}: sent to {sent.topic}{pieces}" if sent.pieces else f"{sent.name}: not sent")
            for refusal in sent.refusals:
                status = SOME_REFUSED
                progress.say(f"refused: {refusal}")
            progress.reach((done := done + 1) / len(bodies))
    return status


def _over_http(daemon: remote.Remote, bodies: list[tuple[Path, bytes]]) -> int:
    with Progress("sending, and waiting for the daemon to read"):
        reports = asyncio.run(_post(daemon, bodies))
    for (path, _), report in zip(bodies, reports, strict=True):
        if not report["applied"]:
            print(f"{path}: stored but not yet read; it will take effect when the daemon can work again")
        else:
            notes = [f"{report['read']:,} read", f"{len(report['refused']):,} refused"]
            notes += [f"{report['unwatched']:,} of other satellites"] if report["unwatched"] else []
            print(f"{path}: {', '.join(notes)}" + " (a repeat: nothing new)" * report["repeat"])
        for refusal in report["refused"]:
            print(f"refused: {path}, line {refusal['line']}: {refusal['reason']}", file=sys.stderr)
    return SOME_REFUSED if any(report["refused"] for report in reports) else DONE


def run(args: argparse.Namespace) -> int:
    settings = load_settings(args.config, auth=False)
    paths, kafka = files.inputs(args.files), None if args.url else settings.kafka
    if not kafka and sum(size for size in map(_size, paths) if size <= LARGEST_BYTES) > LARGEST_REQUEST_BYTES:
        advice = "gzip them, or send them in parts, oldest first"
        raise CannotRunError(f"together the files are over {LARGEST_REQUEST_BYTES >> 20} MiB: {advice}")
    bodies, status = [], DONE
    for path in paths:
        if (body := _read(path)) is None:
            print(f"refused: {path}: {TOO_LARGE}", file=sys.stderr)
            status = SOME_REFUSED
        else:
            bodies.append((path, body))
    if not bodies:
        return status
    if kafka:
        return run_once(require_kafka(settings, "send"), _produce(kafka, bodies)) or status
    return _over_http(remote.find(args.config, args.url), bodies) or status
