"""What `slotwatch screen` prints."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from slotwatch.orbits.timescales import format_time
from slotwatch.pipeline.roster import Member, Roster, age_days
from slotwatch.screening.bodies import Failure
from slotwatch.screening.cdm import Run
from slotwatch.screening.passes import Event
from slotwatch.screening.probability import Covariances, Probability
from slotwatchd import report

_STALE_DAYS = 7.0
_MOST_NAMED = 8
_HEADER = (
    "TIME (UTC)", "SATELLITE", "OTHER", "MISS km", "RADIAL", "ALONG", "ACROSS", "SPEED km/s", "ANGLE deg", "PASSES",
    "PROBABILITY",
)  # fmt: skip


class Finding(NamedTuple):
    event: Event
    pair: tuple[Member, Member]
    covariances: Covariances  # each on its own RTN axes
    chance: Probability


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def _some(labels: Sequence[str]) -> str:
    more = f" and {len(labels) - _MOST_NAMED:,} more" if len(labels) > _MOST_NAMED else ""
    return ", ".join(labels[:_MOST_NAMED]) + more


def line(finding: Finding, hard_body_m: float) -> dict[str, object]:
    event, (one, two), _, chance = finding
    assert one.own and two.own
    time = format_time(event.time_s, 3)
    return {
        "time": time,
        "norad_id": one.identity.norad_id,
        "other_norad_id": two.identity.norad_id,
        "satellite": one.label,
        "other": two.label,
        "miss_km": round(event.miss_km, 6),
        "radial_km": round(event.radial_km, 6),
        "along_track_km": round(event.along_km, 6),
        "cross_track_km": round(event.across_km, 6),
        "relative_speed_km_s": round(event.speed_km_s, 6),
        "approach_angle_deg": round(event.angle_deg, 4),
        "passes": event.passes,
        "first_pass": format_time(event.first_pass_s, 3) if event.passes > 1 else time,
        "last_pass": format_time(event.last_pass_s, 3) if event.passes > 1 else time,
        "probability": chance.value,
        "probability_kind": chance.kind,
        "probability_basis": chance.basis,
        "hard_body_m": hard_body_m,
        "source": one.own.at(event.time_s).source,
        "other_source": two.own.at(event.time_s).source,
        "age_days": round(age_days(one.own, event.time_s), 2),
        "other_age_days": round(age_days(two.own, event.time_s), 2),
    }


def _row(finding: Finding) -> list[str]:
    event, pair, _, chance = finding
    value = "n/a" if chance.value is None else f"{'max ' * (chance.kind == 'maximum')}{chance.value:.1e}"
    return [
        format_time(event.time_s, 3)[:-1].replace("T", " "),
        *(member.label for member in pair),
        f"{event.miss_km:.3f}",
        *(f"{part_km:+.3f}" for part_km in (event.radial_km, event.along_km, event.across_km)),
        f"{event.speed_km_s:.3f}",
        f"{event.angle_deg:.1f}",
        str(event.passes) if event.passes > 1 else "",
        value,
    ]


def table(findings: list[Finding], members: list[Member], guarded: list[int] | None, job: Run) -> Iterator[str]:
    shape, radial_km, along_km, across_km = job.volume
    sized = f"the {shape} of {along_km:g} km along, {across_km:g} across and {radial_km:g} radial"
    who = "" if guarded is None else f" to {_some([members[index].label for index in guarded])}"
    yield (
        f"{_count(len(findings), 'close approach', 'close approaches')}{who} among {len(members):,} objects, "
        f"within {f'{radial_km:g} km' if shape == 'sphere' else sized}, "
        f"from {format_time(job.from_s, 0)} to {format_time(job.until_s, 0)}"
    )
    if findings:
        yield from ("", *report.table(_HEADER, list(map(_row, findings)), right=range(3, len(_HEADER))), "")
        marks = {"computed": "a bare number", "maximum": "max", "not_applicable": "n/a"}
        yield f"Probabilities are for a combined hard-body radius of {job.hard_body_m:g} m."
        yield from sorted({f"  {marks[one.chance.kind]}: {one.chance.basis}" for one in findings})


def unscreened(
    roster: Roster,
    members: list[Member],
    guarded: list[int] | None,
    failures: list[Failure],
    named: bool,
    from_s: float,
) -> Iterator[str]:
    """Satellites that were asked for, whose lack of events would read as an all-clear."""
    for member in roster.members:
        if member.identity.name and not member.own and not named:
            yield f"{member.label}: the files hold no orbit for it, up to the end of the span"
    for failure in failures:
        if failure.body in (guarded or ()) and failure.time_s <= from_s:
            yield f"{members[failure.body].label}: it cannot be propagated to the start ({failure.reason})"


def _own_notes(member: Member, asked: bool, job: Run) -> Iterator[str]:
    assert member.own
    sources = {part.source for part in member.own.stretches}
    if member.own.body.path or (asked and age_days(member.own, job.from_s) > _STALE_DAYS):
        yield f"{member.label} rests on {member.own.rests_on}"
    tables = (table for record in member.ephemerides for table in record.runs)
    if any(one[0, 0] < job.until_s and one[-1, 0] > job.from_s for one in tables) and sources <= {
        "elements",
        "tracked",
    }:
        yield f"the ephemeris of {member.label} is not used: its element set, or later news, contradicts it"


def notes(
    roster: Roster, members: list[Member], guarded: list[int] | None, failures: list[Failure], declared: int, job: Run
) -> Iterator[str]:
    asked = set(guarded or ())
    for index, member in enumerate(members):
        if index in asked or len(member.records) > 1 or (member.own and member.own.body.path):
            yield from _own_notes(member, index in asked, job)
    if roster.spare_sets:
        yield f"passed over {_count(roster.spare_sets, 'element set')}: each object's nearest to the start is used"
    if late := [member.label for member in roster.members if not member.own and not member.identity.name]:
        yield f"no orbit up to the end of the span for {_count(len(late), 'object')}: {_some(late)}"
    if stale := sum(age_days(member.own, job.from_s) > _STALE_DAYS for member in members if member.own):
        hint = "; check --start, or use a newer catalogue" if stale > len(members) / 2 else ""
        yield (
            f"{stale:,} of {len(members):,} orbits are stale, dated over {_STALE_DAYS:g} days from the start: "
            f"they were screened, but may be far off{hint}"
        )
    by_reason = defaultdict(list)
    for failure in failures:
        by_reason[failure.reason].append(members[failure.body].label)
        if failure.body in asked and failure.time_s > job.from_s:
            yield f"{members[failure.body].label} cannot be propagated by {format_time(failure.time_s, 0)}"
    if failures:
        yield f"{_count(len(failures), 'object')} could not be propagated throughout; each was screened while it could"
    for reason, labels in sorted(by_reason.items()):
        yield f"  {len(labels):,} with {reason!r}: {_some(labels)}"
    if declared:
        yield f"left out {_count(declared, 'approach', 'approaches')} within declared tandems and formations"
