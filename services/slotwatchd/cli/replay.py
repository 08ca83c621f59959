"""`slotwatch replay`."""

import argparse
from bisect import bisect
from collections.abc import Iterator
from itertools import chain

from slotwatch.formats.records import Refusal
from slotwatch.monitors.points import Withdrawal
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.timescales import from_unix
from slotwatch.pipeline import catalogue, conjunctions
from slotwatch.pipeline.catalogue import Catalogue, Listing
from slotwatch.pipeline.runner import Output, Pipeline
from slotwatch.pipeline.status import Board, summarise
from slotwatchd import report
from slotwatchd.cli import history
from slotwatchd.cli.output import print_lines
from slotwatchd.cli.progress import Progress
from slotwatchd.errors import DONE, SOME_REFUSED, CannotRunError
from slotwatchd.settings import load_settings


def _screened(
    pipeline: Pipeline, listings: list[Listing], present_s: float, open_ended: bool, progress: Progress
) -> Iterator[Output]:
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
        progress.say(f"note: of {len(listings):,} element sets of satellites not in the fleet file, {use}")


def run(args: argparse.Namespace) -> int:
    influxdb = load_settings(args.config, auth=False).influxdb if args.influxdb else None
    if args.influxdb and not influxdb:
        raise CannotRunError("--influxdb needs an [influxdb] table in the settings, given with --config")
    listings: list[Listing] = []
    fleet, messages, present_s, refused = history.load(args, listings)
    board, jsonl = Board(), args.format == "jsonl"
    pipeline, progress = (
        Pipeline(fleet, forecasts=args.forecasts, hindcasts=args.forecasts),
        Progress("replaying", jsonl),
    )
    outputs: Iterator[Output] = chain(
        pipeline.replay(messages, present_s), _screened(pipeline, listings, present_s, not args.until, progress)
    )
    if influxdb:
        from slotwatchd.sinks.backfill import written

        outputs = written(outputs, influxdb)
    arrivals_s = sorted(message.arrival_s for _, message in messages)

    def lines() -> Iterator[dict[str, object]]:
        """Takes every output. Without jsonl, the points go to the board instead."""
        nonlocal refused
        for output in outputs:
            if isinstance(output, Refusal):
                refused += 1
                progress.say(f"refused: {output}")
            elif isinstance(output, Withdrawal):
                board.withdraw(output)
            else:
                if progress.shown and output.measurement == "mean_elements":
                    progress.reach(bisect(arrivals_s, from_unix(output.unix_s)) / len(arrivals_s))
                if jsonl:
                    yield output.as_dict()
                elif output.measurement != "forecast":
                    board.add(output)

    with progress:
        print_lines(lines())
    if not jsonl:
        print(report.render(summarise(fleet, board, present_s), colour=report.wants_colour()))
    return SOME_REFUSED if refused else DONE
