"""The screen stage's state: which events have been published, so that each keeps its point or has it withdrawn."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import msgspec

from slotwatch.alarms.rules import FLEET
from slotwatch.fleet.model import Limits
from slotwatch.monitors.points import CAUTION, NORMAL, SERIOUS, FieldValue, Point, Withdrawal
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.timescales import format_unix, from_unix, nearest_minute_unix

SAME_EVENT_S = 900  # two orbits meet at most twice in a revolution
_EDGE_S = 60.0  # an event this near the start may only have slipped into the past
_MOST_NAMED = 3
_WORST = ("object", "approach_time", "miss_km", "radial_km", "speed_km_s", "docked", "carried")  # told of the worst


class Approach(msgspec.Struct, frozen=True):
    satellite: str
    key: str  # of the other object
    time_s: float
    slow: bool
    fields: dict[str, FieldValue]


class Survey(msgspec.Struct, frozen=True):
    """What one screening found."""

    unix_s: int  # its start
    objects: int
    approaches: list[Approach]  # in time order
    satellites: dict[str, dict[str, FieldValue]]  # what each was screened with
    points: list[Point]  # about the catalogue itself
    unfollowed: frozenset[str] = frozenset()  # the keys of the objects that SGP4 failed on


class Published(msgspec.Struct, frozen=True):
    satellite: str
    key: str
    stamp: int
    time_s: float
    slow: bool
    held_severity: int
    first_stamp: int = 0  # with the key, its identity: a slow episode may outlast several points
    fields: dict[str, FieldValue] = {}  # only while it is held, in case it cannot be screened again


class Memory(msgspec.Struct, frozen=True):
    events: tuple[Published, ...] = ()
    withdrawn: tuple[Withdrawal, ...] = ()  # by the last screening, for a host that may not have sent them
    active: bool = False  # the last screening had a catalogue, or an event that only another can end


def outcome(unix_s: int, failure: str = "") -> Point:
    """Of an attempt to screen. It is a point, so that a console in another process knows of a failure too."""
    fields: dict[str, FieldValue] = {"failure": failure or "none", "severity": CAUTION if failure else NORMAL}
    return Point("screener", unix_s, {"satellite": FLEET}, fields)


def severity(approach: Approach, from_s: float, limits: Limits) -> int:
    miss_km, radial_m = float(approach.fields["miss_km"]), 1000 * abs(float(approach.fields["radial_km"]))
    if not approach.fields["judged"] or approach.time_s - from_s > limits.conjunction_lead_days * DAY_S:
        return NORMAL
    if miss_km <= limits.conjunction_serious_km and radial_m <= limits.conjunction_serious_radial_m:
        return SERIOUS
    near = miss_km <= limits.conjunction_caution_km and radial_m <= limits.conjunction_caution_radial_m
    return CAUTION if near else NORMAL


def _held(approach: Approach, old: Published | None, limits: Limits) -> int:
    """Each new element set moves a miss by more than the limits, so only a clear one ends an alarm."""
    miss_km, radial_m = float(approach.fields["miss_km"]), 1000 * abs(float(approach.fields["radial_km"]))
    clear = miss_km > limits.conjunction_clear_km or radial_m > limits.conjunction_clear_radial_m
    return (
        old.held_severity if old and not (clear or approach.fields["in_fleet"] or approach.fields["docked"]) else NORMAL
    )


def _claim(approach: Approach, candidates: list[Published], from_unix_s: int) -> Published | None:
    """The earlier event that this one is, which is then taken from the candidates."""
    same = [
        old
        for old in candidates
        if abs(old.time_s - approach.time_s) <= SAME_EVENT_S
        # The closest pass of a slow pair hops from one revolution to another.
        or (old.slow and approach.slow and old.time_s >= from_unix(from_unix_s) - SAME_EVENT_S)
    ]
    if found := min(same, key=lambda old: abs(old.time_s - approach.time_s), default=None):
        candidates.remove(found)
    return found


def _carried(old: Memory, survey: Survey) -> list[Approach]:
    """Held events that this screening could not have found. That is no sign that they have gone."""
    carried, from_s = [], from_unix(survey.unix_s)
    for event in old.events:
        own = survey.satellites.get(event.satellite)
        blind = own and (not own["screened"] or event.key in survey.unfollowed)
        if blind and event.fields and event.time_s >= from_s:
            found = (one for one in survey.approaches if (one.satellite, one.key) == (event.satellite, event.key))
            if not any(_claim(one, [event], survey.unix_s) for one in found):
                fields = event.fields | {"judged": False, "carried": True}
                carried.append(Approach(event.satellite, event.key, event.time_s, event.slow, fields))
    return carried


def _alarming(ranked: Sequence[tuple[Published, Point]]) -> dict[str, FieldValue]:
    """The events that the alarm stands for. Paging takes any new one among them for a new alarm."""
    level = ranked[0][0].held_severity
    alike = [(event, point) for event, point in ranked if level and event.held_severity == level]
    names = [str(point.fields["object"]) for _, point in alike[1:]]
    return {
        "events": "; ".join(sorted(f"{event.key} {format_unix(event.first_stamp)}" for event, _ in alike)) or "none",
        "last_event_time": max(str(point.fields["approach_time"]) for _, point in alike or ranked[:1]),
        "more": len(names),
        "more_objects": ", ".join(names[:_MOST_NAMED] + ["others"] * (len(names) > _MOST_NAMED)) or "none",
    }


def _summaries(survey: Survey, events: Sequence[Published], points: Sequence[Point]) -> Iterator[Point]:
    own: dict[str, list[tuple[Published, Point]]] = defaultdict(list)
    for event, point in sorted(zip(events, points, strict=True), key=lambda pair: _urgency(pair[1])):
        own[point.satellite].append((event, point))
    for name, used in survey.satellites.items():
        fields: dict[str, FieldValue] = {**used, "count": len(own[name]), "event_foreseen": bool(own[name])}
        for key in ("severity", "held_severity"):
            fields[key] = max((int(point.fields[key]) for _, point in own[name]), default=NORMAL)
        if own[name]:
            worst = own[name][0][1]
            fields |= {key: worst.fields[key] for key in _WORST} | {"event_time": format_unix(worst.unix_s)}
            fields |= _alarming(own[name])
        yield Point("screening", survey.unix_s, {"satellite": name}, fields)


def _urgency(point: Point) -> tuple[int, int, bool, float]:
    """Of those that alarm alike, one that still earns it before one that is only held, and then the soonest.

    With no alarm, the closest that is not docked.
    """
    held = int(point.fields["held_severity"])
    order = point.unix_s if held else float(point.fields["miss_km"])
    return -held, -int(point.fields["severity"]), bool(point.fields["docked"]), order


def revise(old: Memory, survey: Survey, limits: Limits, present_s: float) -> tuple[Memory, list[Point | Withdrawal]]:
    """Every standing event is written again, so a host that lost some writes is mended by the next screening."""
    from_s, candidates = from_unix(survey.unix_s), defaultdict(list)
    for event in old.events:
        candidates[event.satellite, event.key].append(event)
    used = {(event.satellite, event.stamp) for event in old.events}
    events, points = [], []
    for approach in (*survey.approaches, *_carried(old, survey)):
        before = _claim(approach, candidates[approach.satellite, approach.key], survey.unix_s)
        if before and before.stamp >= survey.unix_s - SAME_EVENT_S:
            stamp = before.stamp
        else:  # a slow episode that has outlasted its point gets another, and the old one is withdrawn
            candidates[approach.satellite, approach.key] += [before] if before else []
            stamp = nearest_minute_unix(approach.time_s)
            while (approach.satellite, stamp) in used:
                stamp += 1
            used.add((approach.satellite, stamp))
        # A screening runs from the start of the hour. A slow pair comes back, so its closest pass is not its last.
        passed = approach.time_s < present_s and not approach.slow
        raised = NORMAL if passed else severity(approach, from_s, limits)
        held = max(raised, _held(approach, before, limits))
        first, kept = before.first_stamp if before else stamp, approach.fields if held else {}
        events.append(
            Published(approach.satellite, approach.key, stamp, approach.time_s, approach.slow, held, first, kept)
        )
        verdict: dict[str, FieldValue] = {"severity": raised, "held_severity": held}
        points.append(Point("conjunction", stamp, {"satellite": approach.satellite}, approach.fields | verdict))
    gone = sorted((event for group in candidates.values() for event in group), key=lambda event: event.stamp)
    withdrawn = [
        Withdrawal(("conjunction",), event.stamp, event.satellite) for event in gone if event.time_s >= from_s + _EDGE_S
    ]
    writes: list[Point | Withdrawal] = [*withdrawn, *points, *_summaries(survey, events, points), *survey.points]
    writes.append(outcome(survey.unix_s))
    active = survey.objects > 0 or any(event.held_severity for event in events)
    return Memory(tuple(events), tuple(withdrawn), active), writes
