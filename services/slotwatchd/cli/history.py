"""Files read as a history, for `replay` and `backtest`."""

import argparse
import gc
import sys
from math import inf
from pathlib import Path
from typing import NamedTuple

from slotwatch.fleet.model import Fleet
from slotwatch.formats.records import Origin
from slotwatch.pipeline.catalogue import Listing
from slotwatch.pipeline.decode import decode
from slotwatch.pipeline.runner import data_ends_s
from slotwatch.pipeline.tracker import Addressed
from slotwatchd import files
from slotwatchd.cli.flags import find_fleet, time_flag_s
from slotwatchd.cli.progress import Progress
from slotwatchd.clock import wall_clock_s
from slotwatchd.errors import CannotRunError


class History(NamedTuple):
    fleet: Fleet
    messages: list[Addressed]
    present_s: float
    refused: int


def _read(
    fleet: Fleet, paths: list[Path], clock_s: float, until_s: float, listings: list[Listing] | None
) -> tuple[list[Addressed], int]:
    """The messages that arrive by `until_s`, and the count of refusals."""
    messages: list[Addressed] = []
    refused = unwatched = read = 0
    with Progress("reading") as progress:
        for path in progress.each(paths):
            decoded = decode(fleet, files.read_bytes(path), Origin(str(path), 1), clock_s, until_s)
            messages += [item for item in decoded.messages if item[1].arrival_s <= until_s]
            refused, read = refused + len(decoded.refusals), read + decoded.read
            unwatched += decoded.unwatched
            if listings is not None:
                listings += decoded.listings
            for refusal in decoded.refusals:
                progress.say(f"refused: {refusal}")
            for warning in decoded.warnings:
                progress.say(f"warning: {warning}")
    if unwatched and listings is None:
        print(f"note: passed over {unwatched:,} element sets of satellites not in the fleet file", file=sys.stderr)
    if read and not messages and until_s < inf:
        print("note: all of the data arrives after --until; `slotwatch inspect` gives its dates", file=sys.stderr)
    return messages, refused


def load(args: argparse.Namespace, listings: list[Listing] | None = None) -> History:
    """It adds the element sets of other objects to `listings`, or with None passes them over."""
    if not (fleet_path := find_fleet(args)):
        hint = " fleet.toml" if Path("fleet.toml").is_file() else ", or write one with `slotwatch init`"
        raise CannotRunError(f"say which fleet file to use, with --fleet{hint}")
    until_s, clock_s = time_flag_s("--until", args.until, inf), wall_clock_s()
    fleet = files.load_fleet(fleet_path)
    if not (paths := [path for path in files.inputs(args.files) if path.resolve() != fleet_path.resolve()]):
        raise CannotRunError("there is only a fleet file: give element sets or ephemerides too")
    messages, refused = _read(fleet, paths, clock_s, until_s, listings)
    gc.freeze()  # or the collector walks the whole history again and again
    return History(fleet, messages, until_s if until_s < inf else data_ends_s(messages, clock_s), refused)
