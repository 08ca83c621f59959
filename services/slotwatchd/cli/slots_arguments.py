"""The arguments of `slotwatch slots`."""

import argparse
import re
from pathlib import Path

from slotwatchd.cli.options import add_format, number


def _cycle(text: str) -> tuple[int, int]:
    if not (parts := re.fullmatch(r"(\d{1,4})[/Dd](\d{1,6})[Rr]?", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is no cycle: give days and revolutions, such as 35/501")
    return int(parts[1]), int(parts[2])


def _add_design(design: argparse.ArgumentParser) -> None:
    wanted = design.add_mutually_exclusive_group(required=True)
    wanted.add_argument("--altitude-km", type=number(0, 1e6), metavar="H", help="the mean axis less 6378.137 km")
    wanted.add_argument("--repeat", type=_cycle, metavar="D/R", help="days and revolutions, such as 35/501")
    design.add_argument(
        "--within-km", type=number(0, 100), default=5, metavar="K", help="list cycles this near H (default: 5)"
    )
    design.add_argument(
        "--most-days", type=number(1, 100, True), default=35, metavar="D", help="and this short (default: 35)"
    )


def _add_assignment(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--labels", type=Path, metavar="CSV", help="columns satellite, maneuverable and constellation")
    for flag, what, default in (("--planes", "planes from its local time", 1), ("--levels", "levels from its own", 0)):
        words = f"a satellite may be put this many {what} (default: {default})"
        parser.add_argument(flag, type=number(0, 48, True), default=default, metavar="N", help=words)


def add_slots(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    grid = actions.add_parser("grid", help="the flight levels, and how near their slots come")
    grid.add_argument("--all", action="store_true", help="list every slot")
    state = actions.add_parser("state", help="where slots are at a time")
    state.add_argument("names", nargs="+", metavar="SLOT", help="level, MLTAN and place, such as 600-2230-1")
    state.add_argument("--at", metavar="TIME", help="in UTC (default: now)")
    design = actions.add_parser("design", help="a sun-synchronous orbit, from its altitude or its repeat cycle")
    _add_design(design)
    census = actions.add_parser("census", help="count a catalogue's sun-synchronous objects by level and local time")
    census.add_argument("--plot", type=Path, metavar="FILE", help="draw it, as PNG, SVG or PDF")
    assign = actions.add_parser("assign", help="give them slots, and say which do not fit")
    check = actions.add_parser("check", help="count their conjunctions before and after")
    check.add_argument(
        "--days", type=number(0.01, 60), action="append", metavar="D", help="may be repeated (default: 5 and 36)"
    )
    for each in (census, assign, check):
        each.add_argument("files", nargs="+", type=Path, metavar="CATALOGUE", help="element sets, in any format")
        each.add_argument("--start", metavar="TIME", help="in UTC (default: the midnight after the median epoch)")
    for each in (assign, check):
        _add_assignment(each)
    for each in actions.choices.values():
        if each is not design:
            each.add_argument("--fleet", type=Path, metavar="F", help="a fleet file, for its [slots] and satellites")
        add_format(each, "a line a row")
