"""The arguments of `slotwatch feeds`."""

import argparse
from pathlib import Path

from slotwatchd.cli.options import add_settings


def add_feeds(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION")
    actions.add_parser("list", help="each feed that has been asked, and its trouble (the default)")
    resume = actions.add_parser("resume", help="let a stopped feed ask again, once its cause is put right")
    resume.add_argument("name", metavar="NAME", help="as the list shows it, such as celestrak")
    for each in (parser, *actions.choices.values()):
        default = None if each is parser else argparse.SUPPRESS  # or it would replace what was given before the action
        add_settings(each).default = default
        each.add_argument("--data", type=Path, metavar="DIR", default=default, help="the data folder, as for `run`")
