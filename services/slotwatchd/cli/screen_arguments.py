"""The arguments of `slotwatch screen`."""

import argparse
from pathlib import Path

from slotwatchd.cli.options import add_format, number

_LEAST = 1e-6


def add_screen(parser: argparse.ArgumentParser) -> None:
    parser.description = "Finds close approaches. With neither --norad nor a fleet, of every object to every other."
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="CATALOGUE", help="element sets, and any ephemerides and notices")
    add("--norad", action="append", metavar="N", help="screen the object with this catalogue number; may be repeated")
    add("--fleet", type=Path, metavar="F", help="screen this fleet (default: fleet.toml, if it is among the files)")
    add("--start", metavar="TIME", help="in UTC (default: now)")
    add("--days", type=number(_LEAST, 366), default=5.0, metavar="D", help="how long to screen for (default: 5)")
    shape = parser.add_mutually_exclusive_group().add_argument
    shape("--within-km", type=number(_LEAST, 500), metavar="K", help="in a sphere of this radius")
    shape(
        "--volume",
        choices=("ellipsoid", "box"),
        help="in an ellipsoid of 25 km along and across and 2 km up (the default), or a box of 5, 5 and 0.5, each way",
    )
    add("--every-pass", action="store_true", help="list each pass of a slow pair, instead of one episode")
    add("--hard-body-m", type=number(_LEAST, 1000), metavar="R", help="the two radii together (default: 20)")
    add("--cdm", type=Path, metavar="DIR", help="also write a CCSDS conjunction message for each event there")
    add_format(parser, "a line for each event")
