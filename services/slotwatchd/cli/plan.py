"""`slotwatch plan`: from files, or with none, from a running daemon's tracks. An ascent needs neither."""

import argparse
import asyncio
import re
import sys
from math import inf
from pathlib import Path

import aiohttp
import msgspec

from slotwatch.fleet.model import Fleet
from slotwatch.formats.text import to_text
from slotwatch.orbits.constants import OrbitError
from slotwatch.plan import Plan, PlanError, Situation, UnanswerableError, request
from slotwatch.plan.situation import from_messages
from slotwatchd import files
from slotwatchd.cli import history, plan_text, remote
from slotwatchd.cli.output import print_lines
from slotwatchd.cli.progress import Progress
from slotwatchd.clock import wall_clock_s
from slotwatchd.errors import DONE, SOME_REFUSED, CannotRunError

_TIMEOUT_S = 120


def _toml_text(path: Path) -> str:
    try:
        text = to_text(files.read_bytes(path), guess=False)
    except OrbitError as error:
        raise CannotRunError(f"{path}: {error}") from None
    if not text.strip():
        raise CannotRunError(f"{path}: the file is empty")
    return text


def _options(args: argparse.Namespace) -> dict[str, str]:
    given = {key: value for key in request.OPTIONS[args.planner] if (value := getattr(args, key, None)) is not None}
    if (burn := getattr(args, "burn", None)) is not None:
        time, _, given["burn_m_s"] = burn.rpartition("=")
        given |= {"burn_time": time} if time else {}
    if "new_fleet" in given:
        files.load_fleet(args.new_fleet)  # so that its mistakes are told with its name
        given["new_fleet"] = _toml_text(args.new_fleet)
    if "scenario" in given:
        given["scenario"] = _toml_text(args.scenario)
    return {key: "true" if value is True else str(value) for key, value in given.items()}


def _answer(situation: Situation, planner: str, options: dict[str, str]) -> Plan:
    try:
        with Progress("planning"):
            return request.answer(situation, planner, options)
    except (PlanError, UnanswerableError) as error:
        raise CannotRunError(str(error)) from None


def _from_files(args: argparse.Namespace, options: dict[str, str]) -> tuple[Plan, int]:
    if args.url or args.config:
        raise CannotRunError("--url and --config name a daemon to plan from: leave out the files, or these")
    fleet, messages, present_s, refused = history.load(args)
    with Progress("tracking"):
        situation = from_messages(fleet, messages, present_s if args.until and present_s < inf else None)
    for refusal in situation.refused:
        print(f"refused: {refusal}", file=sys.stderr)
    return _answer(situation, args.planner, options), refused + len(situation.refused)


async def _from_daemon(args: argparse.Namespace, options: dict[str, str]) -> Plan:
    daemon = remote.find(args.config, args.url)
    body = options.pop("scenario" if args.planner == "ascent" else "new_fleet", None)
    method, limits = "GET" if body is None else "POST", aiohttp.ClientTimeout(total=_TIMEOUT_S)
    try:
        async with daemon.request(method, f"/plans/{args.planner}", limits, lambda: body, params=options) as response:
            if response.status != 200:
                raise CannotRunError((await response.json())["error"])
            return msgspec.json.decode(await response.read(), type=Plan)
    except (aiohttp.ClientError, TimeoutError, ValueError, LookupError, TypeError, msgspec.DecodeError) as error:
        cause = str(error) or "it took too long"
        raise CannotRunError(f"no plan came from {daemon.address}: {cause}. Start the daemon, or give files") from None


def _plan(args: argparse.Namespace, options: dict[str, str]) -> tuple[Plan, int]:
    """With the count of refused inputs."""
    if args.files:
        return _from_files(args, options)
    alone = args.planner == "ascent" and not (args.url or args.config)
    if args.fleet or args.until:
        instead = "plan from launch" if alone else "ask the daemon"
        raise CannotRunError(f"--fleet and --until go with files: give some, or leave these out to {instead}")
    if alone:  # it needs the present, since a notice may not be issued in the future
        return _answer(Situation(Fleet({}), {}, wall_clock_s()), args.planner, options), 0
    with Progress("waiting for the daemon's plan"):
        return asyncio.run(_from_daemon(args, options)), 0


def run(args: argparse.Namespace) -> int:
    options = _options(args)
    try:
        plan, refused = _plan(args, options)
    except CannotRunError as error:
        raise CannotRunError(re.sub("(?m)^scenario(?=: )", lambda _: str(args.scenario), str(error))) from None
    if args.plot:
        from slotwatchd.cli import plan_plot

        plan_plot.save(plan, args.plot)
    studied = bool(plan.points) and args.format != "notices"  # a given burn's verdict is an answer, whatever it is
    if args.format == "table":
        print(plan_text.render(plan))
    elif args.format == "jsonl":
        print_lines([*plan.points] or [plan])
    elif plan.fits or (args.anyway and plan.burns):
        print_lines([*plan.notices])
        notes = [f"{' / '.join(check.satellites)}: {check.text}" for check in plan.checks if check.verdict != "clear"]
        for note in [plan.summary] * (not plan.fits or not plan.notices) + notes:
            print(f"note: {note}", file=sys.stderr)
    if not (plan.fits or studied or (args.anyway and plan.burns)):
        hint = " --anyway gives the nearest miss as notices." if plan.burns else ""
        raise CannotRunError(plan.summary + hint)
    return SOME_REFUSED if refused else DONE
