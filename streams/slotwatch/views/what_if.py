"""What a burn would do. Its notice goes through a copy of the track, so filing it gives the same figures."""

from collections.abc import Mapping
from math import hypot, inf

from msgspec import Struct

from slotwatch.alarms.rules import UNFINISHED_S
from slotwatch.fleet.model import Fleet
from slotwatch.monitors import envelope
from slotwatch.monitors.points import FieldValue
from slotwatch.orbits.constants import DAY_S, OrbitError
from slotwatch.orbits.elements import check_low_orbit
from slotwatch.orbits.timescales import format_time
from slotwatch.pipeline import train
from slotwatch.tracking import kalman, track
from slotwatch.tracking.forecast import HORIZON_DAYS
from slotwatch.tracking.messages import SILENCE_S, Announcement, Fix
from slotwatch.tracking.track import Track
from slotwatch.views import courses, dossier, encounters
from slotwatch.views.courses import Ahead, UnanswerableError
from slotwatch.views.dossier import Bound, Plan
from slotwatch.views.encounters import Encounter

Fields = dict[str, FieldValue]


class Outcome(Struct):
    """`measurements` has the latest `control_box`, `mltan` and `envelope`. Each counts days from its `unix_s`."""

    measurements: dict[str, Fields]
    plans: list[Plan]
    forecast: Ahead | None


class PairChange(Struct):
    """Either side is null if the two do not share an altitude then."""

    other: str
    before: Encounter | None
    after: Encounter | None


class WhatIf(Struct):
    """`time` is that of the latest node.

    `pairs` have a passing or a conflict with or without the burn, and the worst after it comes first. The others at
    its altitude are `clear`. The `unchecked` have no data within 30 days of its own, or look clear on stale data.
    A box exit is looked for only `exit_horizon_days` ahead, and only where `forecast` has that box's error.
    """

    satellite: str
    time: str
    data_time: str
    stale: bool
    exit_horizon_days: float
    rules: list[Bound]
    before: Outcome
    after: Outcome
    pairs: list[PairChange]
    clear: list[str]
    unchecked: list[str]


def latest_fields(fleet: Fleet, tracks: Mapping[str, Track], name: str) -> dict[str, Fields]:
    """Its latest `control_box`, `mltan` and `envelope`, each with its `unix_s`."""
    satellite, fixes = fleet.satellites[name], courses.fixes_of(tracks, name)
    names = {satellite.anchor, *(box.follow for box in satellite.ground_tracks)}
    others = train.Train({other: list(courses.fixes_of(tracks, other)) for other in names if other})
    # The last revolution may end before the node that its box point needs.
    last = [fix for fix in fixes[-2:] if fix.stamp >= fixes[-1].stamp - UNFINISHED_S]
    points = [point for fix in last for point in train.relative_points(fleet, others, satellite, fix)]
    points += filter(None, [envelope.point(satellite, fixes[-1], fleet.limits)])
    return {point.measurement: {**point.fields, "unix_s": point.unix_s} for point in points}


def _outcome(fleet: Fleet, tracks: Mapping[str, Track], name: str) -> Outcome:
    return Outcome(latest_fields(fleet, tracks, name), dossier.plans(tracks[name]), courses.ahead(fleet, tracks, name))


def _urgency(risks: list[Fields]) -> tuple[float, int, float]:
    severity = max((float(fields["severity"]) for fields in risks), default=0)
    state = min((("unsafe", "watch", "safe").index(str(fields["state"])) for fields in risks), default=3)
    return -severity, state, min((float(fields.get("days_to_passing", inf)) for fields in risks), default=inf)


def _pairs(
    fleet: Fleet, cases: tuple[Mapping[str, Track], Mapping[str, Track]], name: str
) -> tuple[list[PairChange], list[str]]:
    limits, surveys = fleet.limits, [encounters.survey(fleet, tracks, name) for tracks in cases]
    changes, clear = [], []
    for pair in sorted(surveys[0].keys() | surveys[1].keys()):
        old, new = ([encounters.risk(item, limits) for item in found.get(pair, ())] for found in surveys)
        other = pair[pair[0] == name]
        if not any(fields["passing_foreseen"] or fields["conflict_foreseen"] for fields in old + new):
            clear.append(other)
            continue
        days = encounters.span_days(old + new)
        before, after = (
            encounters.encounter(pair, found[pair], limits, days, bands=False) if pair in found else None
            for found in surveys
        )
        changes.append((_urgency(new), _urgency(old), PairChange(other, before, after)))
    return [change for *_, change in sorted(changes, key=lambda item: item[:2])], clear


def check_orbit(fix: Fix, after_s: float) -> None:
    """The mean-element theory would fly on, through the Earth if need be."""
    orbit = kalman.predict(fix.estimate, max([after_s, *(burn.time_s for burn in fix.planned)]), fix.planned)
    try:
        check_low_orbit(orbit.sma_km, hypot(orbit.ecc_x, orbit.ecc_y), orbit.inc_deg)
    except OrbitError as error:
        raise OrbitError(f"after this burn {error}. Check that it is in m/s") from None


def what_if(fleet: Fleet, tracks: Mapping[str, Track], name: str, notice: Announcement, present_s: float) -> WhatIf:
    if not (fix := tracks[name].latest if name in tracks else None):
        raise UnanswerableError(f"{name} has no data yet: send an element set or an ephemeris first")
    if present_s - fix.time_s > SILENCE_S:
        raise UnanswerableError(f"{name} has had no data since {format_time(fix.data_s, 0)}: send some first")
    if not max(present_s, fix.time_s) < notice.time_s < fix.time_s + HORIZON_DAYS * DAY_S:
        raise UnanswerableError(f"the burn must be in the future, and within {HORIZON_DAYS} days of the latest data")
    burned = {**tracks, name: track.apply(name, tracks[name], [notice], -inf, present_s).track}
    check_orbit(burned[name].latest or fix, notice.time_s)
    latest = {other: tracks[other].latest if other in tracks else None for other in fleet.satellites}
    stale = {other for other, own in latest.items() if own and present_s - own.data_s > fleet.limits.stale_days * DAY_S}
    pairs, clear = _pairs(fleet, (tracks, burned), name)
    silent = {other for other, own in latest.items() if not own or abs(own.time_s - fix.time_s) > SILENCE_S}
    return WhatIf(
        name,
        format_time(fix.time_s, 0),
        format_time(fix.data_s, 0),
        name in stale,
        fleet.limits.exit_horizon_days,
        dossier.bounds(fleet.satellites[name]),
        _outcome(fleet, tracks, name),
        _outcome(fleet, burned, name),
        pairs,
        [other for other in clear if other not in stale],
        [other for other in latest if other in silent or (other in stale and other in clear)],
    )
