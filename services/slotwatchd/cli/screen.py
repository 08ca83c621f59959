"""`slotwatch screen`."""

import argparse
import gc
import sys
from pathlib import Path

import numpy as np

from slotwatch.fleet.model import Fleet
from slotwatch.formats.identity import catalogue_number
from slotwatch.orbits.constants import DAY_S
from slotwatch.pipeline import companions, roster
from slotwatch.pipeline.roster import Member
from slotwatch.screening import cdm, probability, search, uncertainty, volumes
from slotwatch.screening.passes import Event
from slotwatchd import files
from slotwatchd.cli import records, screen_text
from slotwatchd.cli.flags import find_fleet, time_flag_s
from slotwatchd.cli.output import print_lines
from slotwatchd.cli.progress import Progress
from slotwatchd.cli.screen_text import Finding
from slotwatchd.clock import wall_clock_s
from slotwatchd.errors import DONE, SOME_REFUSED, CannotRunError


def _number(text: str) -> int:
    if (number := catalogue_number(text)) is None:
        raise CannotRunError(f"--norad: {text!r} is not a catalogue number; give one such as 27424 for each --norad")
    return number


def _guarded(members: list[Member], numbers: list[int], fleet: Fleet) -> list[int] | None:
    if numbers:
        places = {member.identity.norad_id: index for index, member in enumerate(members)}
        if missing := [str(number) for number in numbers if number not in places]:
            raise CannotRunError(f"--norad: the files hold no orbit for {', '.join(missing)}")
        return sorted({places[number] for number in numbers})
    if not fleet.satellites:
        return None
    if not (ours := [index for index, member in enumerate(members) if member.identity.name]):
        raise CannotRunError("the files hold no orbit for any satellite of the fleet, up to the end of the span")
    return ours


def _assessed(event: Event, members: list[Member], hard_body_m: float) -> Finding:
    one, two = pair = members[event.first], members[event.second]
    if not one.errors and not two.errors:
        return Finding(event, pair, (None, None), probability.of(event, hard_body_m))
    states = np.array(event.states)
    local = one.covariance(event.time_s, states[0]), two.covariance(event.time_s, states[1])
    first, second = (
        None if matrix is None else uncertainty.turned(uncertainty.rtn_axes(state).T, matrix)
        for matrix, state in zip(local, states, strict=True)
    )
    return Finding(event, pair, local, probability.of(event, hard_body_m, (first, second)))


def _party(finding: Finding, side: int) -> cdm.Party:
    member, event = finding.pair[side], finding.event
    assert member.own
    flown = member.flown(event.time_s, np.array(event.states[side]))
    file = Path(flown[0].origin.file).name if flown else None
    return cdm.Party(member.identity, member.own.rests_on, file, finding.covariances[side])


def _write_messages(folder: Path, findings: list[Finding], screening: cdm.Run) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for finding in findings:
            parties = _party(finding, 0), _party(finding, 1)
            text = cdm.message(finding.event, parties, finding.chance, screening)
            (folder / f"{cdm.name(finding.event, parties)}.cdm").write_text(text, "ascii")
    except OSError as error:
        raise CannotRunError(f"--cdm: cannot write in the folder {folder}: {error.strerror}") from None


def _declared(fleet: Fleet, event: Event, members: list[Member]) -> bool:
    one, two = members[event.first].identity, members[event.second].identity
    return companions.intended(fleet, one, two, event.first_pass_s, event.last_pass_s)


def run(args: argparse.Namespace) -> int:
    clock_s, numbers, fleet_path = wall_clock_s(), [_number(text) for text in args.norad or ()], find_fleet(args)
    from_s = time_flag_s("--start", args.start, clock_s)
    named = volumes.BOX if args.volume == "box" else volumes.ELLIPSOID
    volume = volumes.sphere(args.within_km) if args.within_km else named
    job = cdm.Run(clock_s, from_s, from_s + args.days * DAY_S, volume, args.hard_body_m or probability.HARD_BODY_M)
    fleet = files.load_fleet(fleet_path) if fleet_path else Fleet({})
    paths = [path for path in files.inputs(args.files) if not fleet_path or path.resolve() != fleet_path.resolve()]
    if args.cdm:
        _write_messages(args.cdm, [], job)  # to fail before the wait, if at all
    gc.disable()  # a catalogue's records hold no cycles, and the collector would walk them again and again
    read, refusals = records.read(paths)
    with Progress("preparing orbits"):
        gathered = roster.gather(read, fleet, from_s, job.until_s, clock_s)
    gc.freeze()
    gc.enable()
    refusals += gathered.refusals
    for refusal in refusals:
        print(f"refused: {refusal}", file=sys.stderr)
    members = [member for member in gathered.members if member.own]
    guarded = _guarded(members, numbers, fleet)
    if len(members) < 2:
        held = "only one object" if members else "no orbit"
        raise CannotRunError(f"the files hold {held}: give a catalogue to screen against")

    bodies = [member.own.body for member in members if member.own]
    with Progress("screening") as progress:
        found = search.screen(
            bodies, from_s, job.until_s, volume, guarded, every_pass=args.every_pass, progress=progress.reach
        )
    events = [event for event in found.events if not _declared(fleet, event, members)]
    findings = [_assessed(event, members, job.hard_body_m) for event in events]
    if args.cdm:
        _write_messages(args.cdm, findings, job)
    if args.format == "jsonl":
        print_lines(screen_text.line(finding, job.hard_body_m) for finding in findings)
    else:
        print("\n".join(screen_text.table(findings, members, guarded, job)))
    sys.stdout.flush()

    unscreened = list(screen_text.unscreened(gathered, members, guarded, found.failures, bool(numbers), from_s))
    for note in screen_text.notes(gathered, members, guarded, found.failures, len(found.events) - len(events), job):
        print(f"note: {note}", file=sys.stderr)
    for line in unscreened:
        print(f"not screened: {line}", file=sys.stderr)
    return SOME_REFUSED if refusals or unscreened else DONE
