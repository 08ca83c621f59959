"""`slotwatch completion`: a script made from the parser itself, so that a Tab never starts Python."""

import argparse
import re
from pathlib import Path

import shtab

from slotwatchd.cli.arguments import build_parser
from slotwatchd.errors import DONE


def _mark_paths(parser: argparse.ArgumentParser) -> None:
    for action in parser._actions:  # argparse has no public way to walk a parser
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                _mark_paths(command)
        elif action.type is Path or "FILE" in (action.metavar or ""):
            vars(action)["complete"] = shtab.DIRECTORY if action.metavar == "DIR" else shtab.FILE


def run(args: argparse.Namespace) -> int:
    _mark_paths(parser := build_parser())
    script = shtab.complete(parser, args.shell)
    if args.shell == "zsh":  # as shtab writes a list of files, zsh completes only the first
        script = re.sub(r'(?m)^( *")\(\*\)::?', r"\1*:", script)
    print(script)
    return DONE
