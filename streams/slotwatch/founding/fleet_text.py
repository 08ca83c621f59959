"""Findings as a fleet file, whose comments say what is measured and what is only a guess."""

import json
import re
from collections.abc import Iterator, Sequence
from math import ceil, inf
from textwrap import wrap

from slotwatch.alarms.sentences import clock
from slotwatch.fleet.model import Limits
from slotwatch.founding.boxes import Box, Guess
from slotwatch.founding.cycles import LONGEST_DAYS, Cycle
from slotwatch.founding.findings import Finding
from slotwatch.founding.local_time import AHEAD_DAYS
from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM
from slotwatch.planning.proposal import date

_HEAD = (
    "Written by `slotwatch init`. Each limit is drawn around what the satellite has flown, and is not the mission's "
    "own: where you know that, put it in. Choose the names now, since stored points carry them. Passings need "
    "no rule, and conjunctions only a catalogue. Constellations, tandems and every other key are in "
    "docs/fleet-file.md. After a change, run `slotwatch check` on this file."
)
_GUESS_HALF_WIDTH_KM = 10
_LONGEST_STALE_DAYS = 14


def _comment(text: str) -> list[str]:
    return wrap(text, 118, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _span(from_s: float, until_s: float = inf) -> str:
    """In whole days, inside the span."""
    start = f", from = {date(from_s + DAY_S)}" if from_s > -inf else ""
    return start + (f", until = {date(until_s)}" if until_s < inf else "")


def _odds(chance: float) -> str:
    return f"1 in {float(f'{1 / chance:.1g}'):,.0f}"


def _grid_name(finding: Finding) -> str:
    return (finding.identity.name or "").lower()


def _grid(finding: Finding, cycle: Cycle, lon_deg: float) -> list[str]:
    name = _grid_name(finding)
    return [
        f"[grid.{name if re.fullmatch(r'[a-z0-9-]+', name) else _quoted(name)}]",
        f"days = {cycle.days}",
        f"revolutions = {cycle.revolutions}",
        f'node = "{finding.node}"',
        f"longitude_deg = {lon_deg % (360 / cycle.revolutions):.4f}",
    ]


def _rule(finding: Finding, half_width_km: float, span: str = "") -> str:
    return f"ground_track = {{ grid = {_quoted(_grid_name(finding))}, half_width_km = {half_width_km:g}{span} }}"


def _measured(finding: Finding, box: Box) -> Iterator[str]:
    stay = box.stay
    text = (
        f"Measured: from {date(stay.from_s)} to {date(stay.until_s)} it kept within {stay.width_km / 2:.1f} km of a "
        f"track that repeats after {stay.cycle.days} days and {stay.cycle.revolutions} revolutions. About "
        f"{_odds(stay.chance)} orbits would do as well on so short a cycle by chance."
    )
    if not stay.turned:
        text += " No burn was seen to hold it there, so it may be drifting slowly through."
    if box.from_s > stay.until_s:
        text += f" It then went outside this box, and was back by {date(box.from_s)}."
    elif box.from_s > -inf:
        text += " Before that it was elsewhere, or on its way."
    if box.lingers:
        text += (
            " It has since LEFT this box, so the rule has ended. The data cannot yet tell a wide swing from a "
            "departure: if it should be in the box, take out `until` and be paged."
        )
    elif box.until_s < inf:
        text += " It has since LEFT this grid and keeps no other, so the rule has ended and no box is watched now."
    elif stay.days < 365:
        text += " The box has room to spare, since under a year has not shown all of its swings."
    if box.last_is_stray:
        text += " The very latest data lies outside it, and was taken for a stray: see what comes next."
    yield from _comment(text)
    yield _rule(finding, box.half_width_km, _span(box.from_s, box.until_s))
    yield ""
    yield from _comment(
        f"Its lines are {stay.cycle.spacing_km:.1f} km apart, and lie midway between the furthest that it went east "
        "and west. If it flew to one side of the mission's own lines, these are to that side too."
    )
    yield from _grid(finding, stay.cycle, stay.lon_deg)


def _unproven(finding: Finding, box: Box) -> Iterator[str]:
    stay = box.stay
    yield from _comment(
        f"No box is set, and a GUESS follows. From {date(stay.from_s)} to {date(stay.until_s)} burns held it within "
        f"{stay.width_km / 2:.1f} km of a track that repeats after {stay.cycle.days} days and {stay.cycle.revolutions} "
        f"revolutions, but {_odds(stay.chance)} orbits would fit some cycle as well by chance. If this is the "
        "mission's cycle, uncomment it."
    )
    rule = _rule(finding, box.half_width_km, _span(box.from_s))
    yield from (f"# {line}" for line in (rule, *_grid(finding, stay.cycle, stay.lon_deg)))


def _guessed(finding: Finding, guesses: Sequence[Guess]) -> Iterator[str]:
    best, cycle = guesses[0], guesses[0].cycle
    others = f" It is also near {' and '.join(str(guess.cycle) for guess in guesses[1:3])}." if guesses[1:] else ""
    yield from _comment(
        "No box is set: the data shows no cycle being kept. A GUESS follows. On a cycle of "
        f"{cycle.days} days and {cycle.revolutions} revolutions its track now drifts {abs(best.drift_km_per_day):.2f} "
        f"km a day, but {_odds(best.chance)} orbits are as near to so short a cycle by chance.{others} The longitude "
        "is only where it is now. If this is the mission's cycle, uncomment it. Some months of history would tell."
    )
    half_width_km = min(_GUESS_HALF_WIDTH_KM, cycle.spacing_km // 4)
    yield from (f"# {line}" for line in (_rule(finding, half_width_km), *_grid(finding, cycle, best.lon_deg)))


def _ground_track(finding: Finding) -> Iterator[str]:
    if finding.box:
        yield from _measured(finding, finding.box)
    elif finding.guesses and (box := finding.guesses[0].box):
        yield from _unproven(finding, box)
    elif finding.guesses:
        yield from _guessed(finding, finding.guesses)
    elif finding.telling:
        yield from _comment(
            f"No box is set: its ground track drifts, and keeps to no repeat cycle of up to {LONGEST_DAYS} days. "
            "If it once had a grid, it has left it."
        )
    else:
        yield from _comment(
            "No box is set: nothing in so little data suggests a repeat cycle. Some months of history would tell."
        )


def _mltan(finding: Finding) -> Iterator[str]:
    local = finding.local_time
    now = f"MLTAN is {clock(local.mltan_s)} (descending node at {clock(local.mltan_s + DAY_S / 2)[:5]})"
    if not local.synchronous:
        drift = f"its local time moves {local.drift_s_per_day / 60:+.1f} minutes a day"
        yield from _comment(f"No MLTAN window is set: the orbit is not sun-synchronous, and {drift}.")
    elif not (window := local.window):
        drift = f"drifts {local.drift_s_per_day * 365.25 / 60:+.0f} minutes a year"
        yield from _comment(f"No MLTAN window is set: {now} and {drift}, so it is not being kept.")
    else:
        text = f"Measured: {now}, and drifts {local.drift_s_per_day:+.2f} s a day."
        if window.all_seasons:
            low, high = map(clock, window.flown_s)
            text += f" The window holds its recent range, {low} to {high}, and {AHEAD_DAYS} days more of that drift."
        else:
            text += (
                f" The window's width is a guess: it has room for {AHEAD_DAYS} days of that drift, and some minutes."
            )
        yield from _comment(text)
        ends = f"earliest = {clock(window.earliest_s)}, latest = {clock(window.latest_s)}"
        yield f"mltan = {{ {ends}{_span(window.from_s)} }}"


def _satellite(finding: Finding) -> Iterator[str]:
    norad_id, object_id, name = finding.identity
    seen = f"data on {finding.days_with_data:,} days, {date(finding.first_s)} to {date(finding.last_s)}"
    seen = seen if finding.days_with_data > 1 else f"the data of one day, {date(finding.last_s)}"
    yield from _comment(
        f"From {seen}{', all of it predicted' * finding.predicted}. Its mean altitude is then "
        f"{finding.sma_km - EARTH_RADIUS_KM:,.1f} km, and its inclination {finding.inc_deg:.2f} degrees."
    )
    yield from ("[[satellite]]", f"name = {_quoted(name or '')}")
    yield from [f"norad_id = {norad_id}"] * (norad_id is not None)
    yield from [f"object_id = {_quoted(object_id)}"] if object_id else []
    yield from _mltan(finding)
    yield from _ground_track(finding)


def _limits(findings: Sequence[Finding]) -> list[str]:
    gap_days = max(finding.gap_days for finding in findings)
    if not Limits.stale_days < gap_days < _LONGEST_STALE_DAYS:
        return []
    why = (
        f"This data comes up to {gap_days:.0f} days apart, so at the usual {Limits.stale_days:g} days it would mostly "
        "be stale. With a daily feed, take these lines out."
    )
    return [*_comment(why), "[limits]", f"stale_days = {min(ceil(1.3 * gap_days), _LONGEST_STALE_DAYS)}"]


def render(findings: Sequence[Finding]) -> str:
    parts = [[*_comment(_HEAD), "version = 1"], *(list(_satellite(finding)) for finding in findings), _limits(findings)]
    return "\n\n".join("\n".join(lines) for lines in parts if lines) + "\n"
