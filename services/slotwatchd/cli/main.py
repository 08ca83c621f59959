"""Runs a command and gives the exit status. A command is imported only when run, to keep `--help` quick."""

import importlib
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from slotwatchd.cli.arguments import build_parser
from slotwatchd.errors import COULD_NOT_RUN, CannotRunError


def _drop_output() -> None:
    """Or Python would fail on the same write again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    # Our matrices are tiny: a thread pool only slows them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    parser = build_parser()
    args, rest = parser.parse_known_args(argv)
    if args.command == "plan" and not any(word.startswith("-") and word != "-" for word in rest):
        args.files = [*args.files, *map(Path, rest)]  # argparse takes no files after a scenario and then a flag
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if args.version:
        print(importlib.import_module("importlib.metadata").version("slotwatch"))
        return 0
    if not args.command:
        parser.print_help(sys.stderr)
        return COULD_NOT_RUN
    try:
        status: int = importlib.import_module(f"slotwatchd.cli.{args.command.replace('-', '_')}").run(args)
        sys.stdout.flush()
    except CannotRunError as error:
        print("\n".join(f"slotwatch: {line}" for line in str(error).split("\n")), file=sys.stderr)
        return COULD_NOT_RUN
    except BrokenPipeError:  # as under `| head`
        _drop_output()
        return 0
    except KeyboardInterrupt:
        return 130
    except Exception as error:  # Python's own status would be 1, which here means done
        if os.environ.get("SLOTWATCH_TRACEBACK"):
            raise
        bug = f"this is a bug, which SLOTWATCH_TRACEBACK=1 will locate: {error!r}"
        print(f"slotwatch: stopped: {error if isinstance(error, OSError) else bug}", file=sys.stderr)
        _drop_output()
        return COULD_NOT_RUN
    return status
