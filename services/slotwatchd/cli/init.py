"""`slotwatch init`: a first fleet file, from histories or from catalogue numbers."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from slotwatch.alarms.sentences import clock
from slotwatch.formats.identity import catalogue_number
from slotwatch.formats.records import Refusal, refusal
from slotwatch.founding import findings, fleet_text, subjects
from slotwatch.founding.findings import Finding
from slotwatch.founding.subjects import Subject
from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM
from slotwatch.orbits.revolutions import Revolution
from slotwatch.pipeline.decode import to_messages
from slotwatch.planning.proposal import date
from slotwatch.tracking.messages import Sighting
from slotwatchd import files, report
from slotwatchd.cli import init_next, records
from slotwatchd.cli.progress import Progress
from slotwatchd.clock import wall_clock_s
from slotwatchd.errors import DONE, SOME_REFUSED, CannotRunError
from slotwatchd.settings import load_settings

_MOST_UNASKED = 50  # more objects than this are a catalogue, not a fleet
_OLD_DAYS = 60
_HEADER = ("SATELLITE", "NORAD ID", "DATA UNTIL", "ALTITUDE km", "MLTAN", "MLTAN WINDOW", "GROUND TRACK")


def _sorted_out(words: Sequence[str]) -> tuple[list[Path], list[int]]:
    """Files and numbers. A word that names a file is that file."""
    paths, numbers = list[Path](), list[int]()
    for word in words:
        parts = [catalogue_number(part) for part in word.split(",") if part]
        if parts and None not in parts and not Path(word).exists():
            numbers += [part for part in parts if part is not None]
        elif Path(word).exists() or Path(word) == files.STANDARD_INPUT:
            paths.append(Path(word))
        else:
            raise CannotRunError(f"{word} is neither a file nor a catalogue number, such as 39084")
    return paths, list(dict.fromkeys(numbers))


def _read(paths: list[Path], numbers: list[int], config: Path | None) -> tuple[list[Subject], list[Refusal]]:
    """From the files, or with none, from a provider."""
    if paths:
        read, refusals = records.read(paths, titles=True)
        return subjects.gather(read), refusals
    from slotwatchd.feeds.once import fetch_elements  # only this way in needs aiohttp

    settings = load_settings(config, auth=False)
    with Progress("fetching element sets"):
        answers = fetch_elements(numbers, settings)
    read, refusals = records.parted([one for name, body in answers for one in records.found_in(body, name, True)])
    return subjects.gather(read), refusals


def _picked(found: list[Subject], numbers: list[int]) -> list[Subject]:
    if numbers:
        by_number = {subject.norad_id: subject for subject in found}
        if missing := [str(number) for number in numbers if number not in by_number]:
            raise CannotRunError(f"the files hold no orbit with the catalogue number {', '.join(missing)}")
        return [by_number[number] for number in numbers]
    if not found:
        raise CannotRunError("the files hold no element set or ephemeris that can be used")
    if len(found) > _MOST_UNASKED:
        raise CannotRunError(
            f"the files hold {len(found):,} objects: say which are yours, by their catalogue numbers after the files"
        )
    return found


def _flown(picked: list[Subject]) -> tuple[list[list[Revolution]], list[Refusal]]:
    """Each subject's revolutions."""
    flown, refusals, clock_s = [list[Revolution]() for _ in picked], list[Refusal](), wall_clock_s()
    work = [(own, record) for own, subject in zip(flown, picked, strict=True) for record in subject.records]
    with Progress("finding nodes") as progress:
        for own, record in progress.each(work):
            try:
                own += [message.revolution for message in to_messages(record, clock_s) if isinstance(message, Sighting)]
            except Exception as error:  # even a bug of ours must cost only this record
                refusals.append(refusal(record.origin, error))
    return flown, refusals


def _ground_track(finding: Finding) -> str:
    if box := finding.box:
        if not finding.boxed:
            what = "box" if box.lingers else "grid"
            return f"no box now: it kept {box.stay.cycle} to {date(box.until_s)}, and has left that {what}"
        stray = ", but its latest data is outside" * box.last_is_stray
        return f"{box.stay.cycle} (days/revolutions), within {box.half_width_km:g} km{stray}"
    if finding.guesses:
        return f"no box: {finding.guesses[0].cycle} is only a guess"
    return "no box: it keeps no repeat cycle" if finding.telling else "no box: no repeat cycle shows in so little data"


def _row(finding: Finding) -> list[str]:
    local = finding.local_time
    none = "none: it drifts" if local.synchronous else "none: not sun-synchronous"
    return [
        finding.identity.name or "",
        str(finding.identity.norad_id or ""),
        date(finding.last_s),
        f"{finding.sma_km - EARTH_RADIUS_KM:.1f}",
        clock(local.mltan_s) if local.synchronous else "",
        f"{clock(local.window.earliest_s)} to {clock(local.window.latest_s)}" if local.window else none,
        _ground_track(finding),
    ]


def _require_free(output: Path, force: bool, inputs: Sequence[Path]) -> None:
    if output.is_dir() or not output.parent.is_dir():
        cause = "it is a folder" if output.is_dir() else f"there is no folder {output.parent}"
        raise CannotRunError(f"cannot write {output}: {cause}")
    if output.resolve() in map(Path.resolve, inputs):
        raise CannotRunError(f"{output} is one of the files to read: name another with --output")
    if output.exists() and not force:
        raise CannotRunError(f"{output} exists already: replace it with --force, or name another with --output")


def _write(output: Path, data: bytes, force: bool) -> None:
    try:
        with output.open("wb" if force else "xb") as file:
            file.write(data)
    except OSError as error:
        raise CannotRunError(f"cannot write {output}: {error.strerror}") from None


def run(args: argparse.Namespace) -> int:
    given, numbers = _sorted_out(args.sources)
    paths = [path for path in files.inputs(given) if path.suffix != ".toml"]  # as `*` brings an earlier fleet file
    output = None if args.output == Path("-") else args.output
    if output:
        _require_free(output, args.force, paths)
    if given and not paths:
        raise CannotRunError("a fleet file is no history: give element sets, ephemerides or catalogue numbers")
    known, refusals = _read(paths, numbers, args.config)
    records.tell(refusals)
    picked = _picked(known, numbers)
    flown, unusable = _flown(picked)
    records.tell(unusable)
    for warning in dict.fromkeys(text for subject in picked for one in subject.records for text in one.warnings):
        print(f"warning: {warning}", file=sys.stderr)
    found, left_out = list[Finding](), list[str]()
    with Progress("finding cycles") as progress:
        for identity, own in progress.each(list(zip(subjects.identities(picked), flown, strict=True))):
            if own:
                found.append(findings.study(identity, own))
            else:
                left_out.append(identity.name or "")
    if left_out:
        why = f"no usable low orbit with an ascending node was read for {', '.join(left_out)}"
        if not found:
            raise CannotRunError(why)
        print(f"left out: {why}", file=sys.stderr)

    data = fleet_text.render(found).encode()
    files.load_fleet(output or Path("the new fleet file"), data)  # never write what would not load
    lines = report.table(_HEADER, [_row(finding) for finding in found], [3])
    if old := [one.identity.name or "" for one in found if one.last_s < wall_clock_s() - _OLD_DAYS * DAY_S]:
        lines += ["", f"The data of {', '.join(old)} is over {_OLD_DAYS} days old: things may have changed since."]
    if output:
        _write(output, data, args.force)
        print(*lines, "", *init_next.steps(output, given, args.config), sep="\n")
    else:
        sys.stdout.buffer.write(data)
        print(*lines, sep="\n", file=sys.stderr)
    return SOME_REFUSED if refusals or unusable or left_out else DONE
