"""Files read as a history, for `replay` and `backtest`."""

import argparse
import gc
import sys
from math import inf
from pathlib import Path
from typing import NamedTuple

from slotwatch.fleet.model import Fleet
from slotwatch.formats.records import Origin
from slotwatch.orbits.constants import OrbitError
from slotwatch.orbits.timescales import parse_time
from slotwatch.pipeline.catalogue import Listing
from slotwatch.pipeline.decode import decode
from slotwatch.pipeline.runner import data_ends_s
from slotwatch.pipeline.tracker import Addressed
from slotwatchd import files
from slotwatchd.clock import wall_clock_s
from slotwatchd.errors import CannotRunError


class History(NamedTuple):
    fleet: Fleet
    messages: list[Addressed]
    present_s: float
    refused: int


def time_flag_s(flag: str, text: str | None, default_s: float) -> float:
    try:
        return default_s if text is None else parse_time(text)
    except OrbitError as error:
        raise CannotRunError(f"{flag}: {error}") from None


def _fleet_path(args: argparse.Namespace) -> Path:
    if args.fleet:
        return Path(args.fleet)
    beside = {path / "fleet.toml" if path.is_dir() else path for path in args.files}
    found = [path for path in beside if path.suffix == ".toml" and path.exists()]
    if len(found) != 1:
        raise CannotRunError("say which fleet file to use, with --fleet")
    return Path(found[0])


def _read(
    fleet: Fleet, paths: list[Path], clock_s: float, until_s: float, listings: list[Listing] | None
) -> tuple[list[Addressed], int]:
    """The messages that arrive by `until_s`, and the count of refusals."""
    messages: list[Addressed] = []
    refused = unwatched = read = 0
    for path in paths:
        decoded = decode(fleet, files.read_bytes(path), Origin(str(path), 1), clock_s, until_s)
        messages += [item for item in decoded.messages if item[1].arrival_s <= until_s]
        refused, unwatched, read = refused + len(decoded.refusals), unwatched + decoded.unwatched, read + decoded.read
        if listings is not None:
            listings += decoded.listings
        for refusal in decoded.refusals:
            print(f"refused: {refusal}", file=sys.stderr)
    if unwatched and listings is None:
        print(f"note: passed over {unwatched:,} element sets of satellites not in the fleet file", file=sys.stderr)
    if read and not messages and until_s < inf:
        print("note: all of the data arrives after --until; `slotwatch inspect` gives its dates", file=sys.stderr)
    return messages, refused


def load(args: argparse.Namespace, listings: list[Listing] | None = None) -> History:
    """It adds the element sets of other objects to `listings`, or with None passes them over."""
    fleet_path, until_s, clock_s = _fleet_path(args), time_flag_s("--until", args.until, inf), wall_clock_s()
    fleet = files.load_fleet(fleet_path)
    if not (paths := [path for path in files.inputs(args.files) if path.resolve() != fleet_path.resolve()]):
        raise CannotRunError("there is only a fleet file: give element sets or ephemerides too")
    messages, refused = _read(fleet, paths, clock_s, until_s, listings)
    gc.freeze()  # or the collector walks the whole history again and again
    return History(fleet, messages, until_s if until_s < inf else data_ends_s(messages, clock_s), refused)
