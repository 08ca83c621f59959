"""`slotwatch alarms`."""

import argparse
import asyncio
import getpass
import json
import sys
from datetime import UTC, datetime
from typing import Any

import aiohttp

from slotwatchd import report
from slotwatchd.cli import remote
from slotwatchd.errors import DONE, SOME_REFUSED, CannotRunError
from slotwatchd.paging.ledger import SEVERITIES

_SYMBOLS = "●■◆▼"
_OUT_OF_DATE_S = 60
_MOST_ENTRIES = 1000


class _RefusedError(Exception):
    pass


async def _ask(daemon: remote.Remote, route: str, key: str, **options: Any) -> dict[str, Any]:
    """`key` is what slotwatch's answer holds."""
    address = daemon.address
    try:
        method, limits = "POST" if "json" in options else "GET", aiohttp.ClientTimeout(90, sock_connect=10)
        async with daemon.request(method, f"/alarms{route}", limits, **options) as response:
            answer = await response.json()
    except (aiohttp.ClientConnectorError, aiohttp.InvalidURL, aiohttp.NonHttpUrlClientError):
        raise CannotRunError(f"no daemon answers at {address}: start `slotwatch run`, or give its --url") from None
    except (aiohttp.ContentTypeError, ValueError):
        answer = None
    except (aiohttp.ClientError, TimeoutError) as error:
        raise CannotRunError(f"the link to {address} broke ({error}): look at the list, and try again") from None
    match answer:
        case dict() if key in answer:
            return answer
        case {"error": "404: Not Found"}:  # the route's absence, not the alarm's
            pass
        case {"error": reason}:
            raise (_RefusedError if response.status in (404, 409) else CannotRunError)(reason)
    raise CannotRunError(
        f"{address} keeps no alarm list: give the --url of a daemon, or of a worker with the page or console role"
    )


def _level(severity: int) -> str:
    return f"{_SYMBOLS[severity]} {SEVERITIES[severity]}"


def _alarm_lines(alarm: dict[str, Any]) -> list[str]:
    seen, shelf = alarm["acknowledged"], alarm["shelved"]
    notes = [alarm["summary"]]
    notes += ["suppressed, since its data is stale"] if alarm["suppressed"] else []
    notes += [f"acknowledged by {seen['who']} at {seen['time']}: {seen['why']}"] if seen else []
    notes += [f"shelved by {shelf['who']} until {shelf['until']}: {shelf['why']}"] if shelf else []
    state = "" if seen or shelf else ", not acknowledged"
    level = _level(alarm["severity"]) if alarm["severity"] else "● resolved"
    return [f"{level:<10}  {alarm['id']}  (raised {alarm['raised']}{state})", *(f"    {note}" for note in notes)]


def _list(daemon: remote.Remote, args: argparse.Namespace) -> None:
    answer = asyncio.run(_ask(daemon, "", "alarms"))
    checked, alarms = answer["checked"], answer["alarms"]
    current = checked and (datetime.now(UTC) - datetime.fromisoformat(checked)).total_seconds() < _OUT_OF_DATE_S
    if not current:
        since = f"is as of {checked}" if checked else "may be out of date"
        print(f"slotwatch: the pipeline has not caught up, so this list {since}", file=sys.stderr)
    for pager in answer["pagers"]:
        if pager["trouble"]:
            print(f"slotwatch: pager {pager['name']}, {pager['waiting']} waiting: {pager['trouble']}", file=sys.stderr)
    for alarm in alarms:
        print(json.dumps(alarm) if args.format == "jsonl" else "\n".join(_alarm_lines(alarm)))
    if current and not alarms and args.format == "table":
        print("No alarms.")


def _history(daemon: remote.Remote, args: argparse.Namespace) -> None:
    query = {"limit": _MOST_ENTRIES, **({"id": args.id} if args.id else {})}
    answer = asyncio.run(_ask(daemon, "/history", "history", params=query))
    entries = answer["history"][::-1]
    if answer["more"]:
        print(f"slotwatch: these are the last {_MOST_ENTRIES}; /api/v1/alarms/history has the rest", file=sys.stderr)
    if args.format == "jsonl":
        sys.stdout.writelines(json.dumps(entry) + "\n" for entry in entries)
        return
    rows = [
        [
            item["time"],
            item["id"],
            item["event"],
            _level(item["severity"]),
            item.get("who", ""),
            item.get("why", item["summary"]),
        ]
        for item in entries
    ]
    print(
        "\n".join(report.table(["TIME", "ALARM", "EVENT", "SEVERITY", "WHO", "WHY"], rows)) if rows else "No history."
    )


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise CannotRunError("this account has no name: say who you are with --who") from None


def _act(daemon: remote.Remote, args: argparse.Namespace) -> int:
    body = {
        "who": args.who or _login(),
        "why": args.why,
        **({"duration_s": args.duration_s} if args.action == "shelve" else {}),
    }
    route, status = "/acknowledge" if args.action == "ack" else f"/{args.action}", DONE
    for id in args.ids:
        try:
            alarm = asyncio.run(_ask(daemon, route, "alarm", json={"id": id, **body}))["alarm"]
        except _RefusedError as error:
            print(f"refused: {error}", file=sys.stderr)
            status = SOME_REFUSED
            continue
        if not alarm:
            print(f"{id}: stored, and will take effect when a worker has the page role", file=sys.stderr)
        else:
            print(json.dumps(alarm) if args.format == "jsonl" else "\n".join(_alarm_lines(alarm)))
    return status


def run(args: argparse.Namespace) -> int:
    daemon = remote.find(args.config, args.url)
    if args.action in ("ack", "shelve", "unshelve"):
        return _act(daemon, args)
    (_history if args.action == "history" else _list)(daemon, args)
    return DONE
