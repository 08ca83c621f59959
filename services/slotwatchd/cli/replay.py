"""`slotwatch replay`."""

import argparse
import sys
import time
from collections.abc import Iterator
from itertools import chain
from math import inf

import msgspec

from slotwatch.formats.records import Refusal
from slotwatch.monitors.points import Point, Withdrawal
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.timescales import format_unix
from slotwatch.pipeline import catalogue, conjunctions
from slotwatch.pipeline.catalogue import Catalogue, Listing
from slotwatch.pipeline.runner import Output, Pipeline
from slotwatch.pipeline.status import Board, summarise
from slotwatchd import report
from slotwatchd.cli import history
from slotwatchd.errors import DONE, SOME_REFUSED, CannotRunError
from slotwatchd.settings import load_settings

_LINES_A_WRITE = 500


class _Progress:
    """The date that the replay has reached, on a terminal."""

    def __init__(self, wanted: bool) -> None:
        self._next_s = time.monotonic() + 1 if wanted and sys.stderr.isatty() else inf

    def show(self, unix_s: int) -> None:
        if time.monotonic() > self._next_s:
            self._next_s += 0.2
            print(f"replaying {format_unix(unix_s)[:10]}", end="\r", file=sys.stderr)

    def clear(self) -> None:
        if self._next_s < inf:
            print("\x1b[K", end="", file=sys.stderr, flush=True)


def _write(lines: list[dict[str, object]]) -> None:
    sys.stdout.flush()
    with open(sys.stdout.fileno(), "wb", closefd=False) as stdout:  # buffered, so that a short write is finished
        stdout.write(msgspec.json.Encoder().encode_lines(lines))
    lines.clear()


def _screened(pipeline: Pipeline, listings: list[Listing], present_s: float, open_ended: bool) -> Iterator[Output]:
    """Once, at the end. With no --until, that is the end of a catalogue whose sets run on a little past the fleet's."""
    epochs_s = [listing.elements.epoch_s for listing in listings]
    end_s = max([present_s, *(epoch_s for epoch_s in epochs_s if open_ended and epoch_s <= present_s + DAY_S)])
    if listed := catalogue.taken(Catalogue(), listings, end_s).listed:
        from slotwatch.pipeline.survey import survey  # most replays need not wait for its imports

        found = survey(pipeline.fleet, list(listed.values()), pipeline.state.tracks, catalogue.unix_hour(end_s))
        _, writes = conjunctions.revise(conjunctions.Memory(), found, pipeline.fleet.limits, end_s)
        yield from pipeline.hear(writes, present_s)
    if listings:
        use = f"the latest of {len(listed):,} objects were screened" if listed else "none is recent enough to screen"
        print(f"note: of {len(listings):,} element sets of satellites not in the fleet file, {use}", file=sys.stderr)


def run(args: argparse.Namespace) -> int:
    influxdb = load_settings(args.config, auth=False).influxdb if args.influxdb else None
    if args.influxdb and not influxdb:
        raise CannotRunError("--influxdb needs an [influxdb] table in the settings, given with --config")
    listings: list[Listing] = []
    fleet, messages, present_s, refused = history.load(args, listings)
    board, progress = Board(), _Progress(args.format == "table")
    pipeline = Pipeline(fleet, forecasts=args.forecasts, hindcasts=args.forecasts)
    outputs: Iterator[Output] = chain(
        pipeline.replay(messages, present_s), _screened(pipeline, listings, present_s, not args.until)
    )
    if influxdb:
        from slotwatchd.sinks.backfill import written

        outputs = written(outputs, influxdb)
    jsonl, lines = args.format == "jsonl", []
    for output in outputs:
        if jsonl and isinstance(output, Point):
            lines.append(output.as_dict())
            if len(lines) == _LINES_A_WRITE:
                _write(lines)
        elif isinstance(output, Refusal):
            refused += 1
            print(f"refused: {output}", file=sys.stderr)
        elif isinstance(output, Withdrawal):
            board.withdraw(output)
        elif output.measurement != "forecast":
            board.add(output)
            progress.show(output.unix_s)
    _write(lines)
    progress.clear()
    if args.format == "table":
        print(report.render(summarise(fleet, board, present_s), colour=report.wants_colour()))
    return SOME_REFUSED if refused else DONE
