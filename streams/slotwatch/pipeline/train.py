"""The assess stage for a train: each satellite's own points, and its members' buffers and tandems."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf

import msgspec

from slotwatch.fleet.model import Fleet, Satellite, in_force
from slotwatch.monitors import (
    control_box,
    envelope,
    forecast,
    maneuver,
    mean_elements,
    mltan,
    plan_deviation,
    slot,
    suspect,
)
from slotwatch.monitors.points import OWN, Point, Withdrawal
from slotwatch.pipeline import buffers, tandems
from slotwatch.pipeline.windows import between, count_before, nearest, trimmed
from slotwatch.planning import advice
from slotwatch.tracking.messages import NEVER, SILENCE_S, WINDOW_S, Fix, TrackUpdate

# A late fix of the anchor can become the nearest one for members up to a silence before it.
_SPAN_S = WINDOW_S + SILENCE_S


@dataclass
class Train:
    fixes: dict[str, list[Fix]] = field(default_factory=dict)


def _without_states(fix: Fix) -> Fix:
    if not fix.revolution.states:
        return fix
    return msgspec.structs.replace(fix, revolution=msgspec.structs.replace(fix.revolution, states=b""))


def _references(satellite: Satellite, time_s: float) -> tuple[str | None, str | None]:
    """The anchor, and the satellite whose ground track this one follows."""
    box = in_force(satellite.ground_tracks, time_s)
    return satellite.anchor, box.follow if box else None


def relative_points(fleet: Fleet, train: Train, satellite: Satellite, fix: Fix) -> Iterator[Point]:
    anchor, leader = (
        nearest(train.fixes.get(name, ()), fix.time_s) if name else None for name in _references(satellite, fix.time_s)
    )
    known = zip((satellite.name, *_references(satellite, fix.time_s)), (fix, anchor, leader), strict=True)
    fixes = {name: own for name, own in known if name and own}
    if box := control_box.point(fleet, satellite, fix, anchor, leader):
        yield box if fix.under_way else advice.for_box(box, fleet, fixes)
    yield advice.for_mltan(mltan.point(satellite, fix, anchor, fleet.limits), fleet, fixes)


def _revisions(fleet: Fleet, train: Train, update: TrackUpdate, old: list[Fix]) -> Iterator[Point]:
    """Points of other members that now have a nearer or a changed fix of this satellite to go by."""
    kept = count_before(old, update.since)
    start_s = old[kept - 1].time_s if kept else -inf
    for name, fixes in train.fixes.items():
        member = fleet.satellites[name]
        if member.anchor == update.satellite or any(box.follow == update.satellite for box in member.ground_tracks):
            for fix in between(fixes, start_s, inf):
                changed = nearest(train.fixes[update.satellite], fix.time_s) is not nearest(old, fix.time_s)
                if changed and update.satellite in _references(member, fix.time_s):
                    yield from relative_points(fleet, train, member, fix)


def assess(
    fleet: Fleet, old: Train, update: TrackUpdate, forecasts: bool = True
) -> tuple[Train, list[Point | Withdrawal]]:
    """A satellite in no train is assessed with an empty one, which need not be kept."""
    satellite, before = fleet.satellites[update.satellite], old.fixes.get(update.satellite, [])
    points: list[Point | Withdrawal] = [suspect.point(satellite.name, suspicion) for suspicion in update.suspicions]
    points += (Withdrawal(OWN, stamp, satellite.name) for stamp in update.withdrawn)
    points += (Withdrawal(("plan_deviation",), stamp, satellite.name) for stamp in update.unfiled)
    burns = [maneuver.point(satellite.name, report) for report in update.maneuvers]
    ahead = forecast.points(satellite, update.issue) if forecasts and update.issue else []
    if update.since == NEVER:
        return old, [*points, *burns, *ahead]
    # The whole update stays in view while it is assessed, however long it is.
    fixes = [*before[: count_before(before, update.since)], *map(_without_states, update.fixes)]
    train = Train({**old.fixes, satellite.name: fixes})
    for fix in update.fixes:
        points += relative_points(fleet, train, satellite, fix)
        if place := envelope.point(satellite, fix, fleet.limits):
            points.append(place)
        if offsets := slot.point(satellite, fix, fleet.limits):
            points.append(offsets if fix.under_way else advice.for_slot(offsets, fleet, fix))
        if deviation := plan_deviation.point(satellite.name, fix, fleet.limits):
            points.append(deviation)
        points.append(mean_elements.point(satellite.name, fix))  # last: it tells the alarm stage that the set is whole
    points += _revisions(fleet, train, update, before)
    points += buffers.changes(fleet, satellite.name, update.since, old.fixes, train.fixes)
    if fleet.tandems:
        points += tandems.changes(fleet, satellite.name, update.since, old.fixes, train.fixes)
    train.fixes[satellite.name] = trimmed(fixes, _SPAN_S)
    return train, [*points, *burns, *ahead]
