"""The arguments of `slotwatch plan`."""

import argparse
from pathlib import Path
from typing import TypeAlias

from slotwatchd.cli.options import add_fleet

_Planners: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def _add_inputs(parser: argparse.ArgumentParser, without: str) -> None:
    add = parser.add_argument
    add("files", nargs="*", type=Path, default=[], metavar="FILE", help=f"data and notices; with none, {without}")
    add_fleet(parser)
    add("--until", metavar="TIME", help="plan as at this UTC time, and hide what comes later")


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--plot", type=Path, metavar="FILE", help="draw the plan, as PNG, SVG or PDF")
    add(
        "--format",
        choices=("table", "jsonl", "notices"),
        default="table",
        help="jsonl prints the whole plan as a line; notices prints its burns as maneuver notices, one a line",
    )
    add("--anyway", action="store_true", help="if no plan fits, give the nearest miss as notices")


def _planner(planners: _Planners, name: str, words: str, satellite: str) -> argparse.ArgumentParser:
    parser = planners.add_parser(name, help=words, description=f"Plans {words}.")
    _add_inputs(parser, "a running daemon is asked")
    add = parser.add_argument
    add("--satellite", metavar="NAME", help=satellite)
    add("--after", metavar="TIME", help="burn no sooner than this")
    add("--before", metavar="TIME", help="burn no later than this")
    add("--replan", action="store_const", const=True, help="cancel and replace this planner's announced burns")
    _add_outputs(parser)
    return parser


def _ascent(planners: _Planners) -> argparse.ArgumentParser:
    words = "the climb from launch into a constellation, or the rest of it from the satellite's track"
    parser = planners.add_parser("ascent", help=words, description=f"Plans {words}.")
    add = parser.add_argument
    add("scenario", type=Path, metavar="SCENARIO", help="the scenario file, or - for standard input")
    _add_inputs(parser, "it plans from launch, and asks a daemon only if --url or --config names one")
    add("--launch", metavar="DATE", help="launch on this day (default: the scenario's)")
    add("--delay-s", metavar="S", help="lift off this late in the launch window")
    add("--axis-sigmas", metavar="N", help="plan for this error of the injection's axis")
    add("--plane-sigmas", metavar="N", help="plan for this error of the injection's plane")
    add("--wait-days", metavar="N", help="wait this long at the phasing altitude (default: the planner chooses)")
    add("--runs", metavar="N", help="of the dispersion run; 0 for none")
    add("--seed", metavar="N", help="of the dispersion run (default: 0)")
    add("--after", metavar="TIME", help="when planning from a track: burn no sooner than this")
    _add_outputs(parser)
    return parser


def add_planners(parser: argparse.ArgumentParser) -> list[argparse.ArgumentParser]:
    planners = parser.add_subparsers(dest="planner", metavar="PLANNER", required=True)
    only = "default: the only one that it could be"

    dmu = _planner(planners, "dmu", "the next drag make-up, or a phase shift by drag make-ups", only)
    dmu.add_argument("--target-km", metavar="KM", help="the half width to keep within (default: the fleet file's)")
    dmu.add_argument("--shift-s", metavar="S", help="move to a box this much later in the orbit; earlier if negative")

    tilt = _planner(planners, "inclination", "a campaign that keeps MLTAN in its window, or beside the anchor's", only)
    tilt.add_argument("--days", metavar="N", help="how long the campaign must last (default: 365)")
    tilt.add_argument(
        "--new-fleet", type=Path, metavar="F", help="a changed fleet file: reach it, and list the passings on the way"
    )

    passing = _planner(planners, "passing", "the smallest burn that makes a passing safe", "the one that burns")
    passing.add_argument("--other", metavar="NAME", help="the one that it passes")
    passing.add_argument(
        "--burn", metavar="TIME=M_S", help="study this along-track burn; jsonl then prints a passing_risk point a pole"
    )

    tandem = _planner(planners, "tandem", "a tandem's burns", "either of the two; for avoid, the one that avoids")
    tandem.add_argument("--other", metavar="NAME", help="the other of the two, if that is in doubt")
    tandem.add_argument("--action", choices=("keep", "compare", "acquire", "leave", "avoid"), help="default: keep")
    tandem.add_argument("--strategy", choices=("same-ground-track", "drifting"), help="default: same-ground-track")
    tandem.add_argument("--burn", metavar="[TIME=]M_S", help="for avoid: the first burn's time, and the size of both")
    tandem.add_argument("--seed", metavar="N", help="for compare: of the burn errors (default: 0)")

    ascent = _ascent(planners)

    leave = _planner(planners, "exit", "the burns that put a whole orbit below its constellation's envelope", only)
    leave.add_argument("--margin-km", metavar="KM", help="the clearance at the worst burn errors (default: 0.25)")
    leave.add_argument("--depth-km", metavar="KM", help="end this far below the envelope's axis (default: the least)")
    leave.add_argument("--gap-days", metavar="N", help="between two burns (default: half a revolution, within a pair)")
    return [dmu, tilt, passing, tandem, ascent, leave]
