"""`plan dmu`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from slotwatch.fleet.model import Fleet, Satellite, in_force
from slotwatch.monitors import slot
from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_S
from slotwatch.plan import assembly, tandem_flight
from slotwatch.plan.checks import Scope, worst_first
from slotwatch.plan.result import Chart, Check, Plan, Value
from slotwatch.plan.situation import PlanError, Situation
from slotwatch.planning import make_up
from slotwatch.planning import slots as placing
from slotwatch.planning.corridor import Corridor, Lane, corridor
from slotwatch.planning.make_up import Variant
from slotwatch.planning.mean_orbits import frozen_ecc
from slotwatch.planning.proposal import Proposal, Step, burned, date
from slotwatch.planning.slots import Slots
from slotwatch.tracking.forecast import long_course
from slotwatch.views.courses import UnanswerableError

_VARIANTS = Variant(), Variant(1), Variant(0, 0.7), Variant(2), Variant(1, 0.5), Variant(4, 0.7)
_FURTHEST_SHIFT_S = 1000.0


def _changed(fleet: Fleet, name: str, shift_s: float, target_km: float | None) -> Fleet:
    """With its boxes this much later in the orbit, which at one local time is further west."""
    satellite = fleet.satellites[name]
    tracks = tuple(
        replace(box, target_km=target_km or box.target_km, east_km=box.east_km - shift_s * EQUATOR_KM_PER_S)
        for box in satellite.ground_tracks
    )
    target_s = target_km and target_km / EQUATOR_KM_PER_S
    phasings = tuple(
        replace(
            box,
            target_s=min(target_s, box.half_width_s) if target_s else box.target_s,
            behind_anchor_s=box.behind_anchor_s + shift_s,
        )
        for box in satellite.phasings
    )
    return replace(
        fleet, satellites={**fleet.satellites, name: replace(satellite, ground_tracks=tracks, phasings=phasings)}
    )


def _check_options(own: Satellite, time_s: float, target_km: float | None, shift_s: float) -> None:
    if track := in_force(own.ground_tracks, time_s):
        widest_km = track.half_width_km
    elif phasing := in_force(own.phasings, time_s):
        widest_km = phasing.half_width_s * EQUATOR_KM_PER_S
    elif held := in_force(own.slots, time_s):
        widest_km = held.along_track_km
        if shift_s:
            raise PlanError(f"shift_s cannot move slot {held.slot.name}: give {own.name} another in the fleet file")
    else:
        raise PlanError(f"{own.name} has no ground_track or phasing box, or slot, on {date(time_s)}: give it one")
    if target_km is not None and not 0 < target_km <= widest_km:
        raise PlanError(f"target_km must be over 0, and at most the box's half width of {widest_km:g} km")
    if not abs(shift_s) <= _FURTHEST_SHIFT_S:
        raise PlanError(f"shift_s must be within {_FURTHEST_SHIFT_S:g} s: drag make-ups would take years over more")


def _axis(lane: Lane, slots: Slots) -> tuple[str, str, float]:
    """Its title and unit, and how much of that unit a second ahead is."""
    if lane.rule == "slot" and (held := in_force(slots.satellite.slots, slots.first_s)):
        return "Ahead of its slot", "km", slot.speed_km_s(held.slot)
    if lane.rule == "ground_track":
        return "Ground-track error, east", "km", EQUATOR_KM_PER_S
    return "Phase error, behind", "s", -1.0


def _boxes(
    situation: Situation, slots: Slots, steps: Sequence[Step], shift_s: float, target_km: float | None
) -> Corridor:
    """Shifted afterwards, since a moved grid would be measured from whichever of its lines is nearest."""
    name = slots.satellite.name
    fixes = {other: burned(fix, other, steps) for other, fix in situation.fixes.items()}
    found = corridor(situation.fleet, name, fixes, slots.first_s)
    lanes = [lane._replace(ahead_s=lane.ahead_s + shift_s) for lane in found.lanes]
    if target_km and [lane.rule for lane in lanes] == ["slot"]:  # whose rule has no target to change
        lanes = [lanes[0]._replace(target_s=target_km / _axis(lanes[0], slots)[2])]
    return found._replace(lanes=lanes)


def _charts(before: Corridor, after: Corridor, slots: Slots, steps: Sequence[Step]) -> Iterator[Chart]:
    rules, last_s = slots.rules(), max((item.burn.time_s for item in steps), default=slots.first_s)
    end_s = min(make_up.edge_s(after, make_up.foreseen(rules), last_s), after.time_s.item(-1))
    count = int(after.time_s.searchsorted(end_s + max(0.15 * (end_s - after.time_s.item(0)), 3 * DAY_S))) + 1
    cases = []
    for side, sign in enumerate((-1, 1)):
        erred = after
        for item in steps:
            erred = erred.burned(item.burn.time_s, sign * abs(item.burn.delta_v_m_s[1]) * rules.error_pct / 100)
        cases.append(make_up.cases(erred, rules)[side])
    decay, burn = f"{rules.decay_error_pct:g}%", f"{rules.error_pct:g}%"
    for index, (old, new) in enumerate(zip(before.lanes, after.lanes, strict=True)):
        title, unit, scale = _axis(new, slots)
        lines = [
            ("planned" if steps else "foreseen", "plan", new.ahead_s),
            (f"{decay} more decay" + f", burns {burn} lower" * bool(steps), "case", cases[0][index]),
            (f"{decay} less decay" + f", burns {burn} higher" * bool(steps), "case", cases[1][index]),
            *[("no burn", "without", old.ahead_s)] * bool(steps),
        ]
        levels = assembly.both_sides("box", abs(scale) * new.half_width_s, True)
        levels += assembly.both_sides("target", abs(scale) * new.target_s, False)
        scaled = [(label, role, scale * values[:count]) for label, role, values in lines]
        yield assembly.chart(f"{slots.satellite.name}: {title}", unit, after.time_s[:count], scaled, levels)


def _figures(
    situation: Situation, before: Corridor, after: Corridor, slots: Slots, steps: Sequence[Step]
) -> dict[str, Value]:
    name, rules = slots.satellite.name, slots.rules()
    fix = situation.fix(name)
    orbit = fix.estimate.orbit
    figures: dict[str, Value] = {
        "decay_m_per_day": round(orbit.decay_m_per_day, 3),
        "target_edge_with_more_decay": assembly.time_if_ever(make_up.edge_s(before, rules)),
    }
    if steps:
        last_s, frozen = steps[-1].burn.time_s, frozen_ecc(orbit)
        old, new = (
            abs(placing.ecc_at(long_course(own), last_s + DAY_S) - frozen) for own in (fix, burned(fix, name, steps))
        )
        inside = (np.abs([lane.ahead_s / lane.target_s for lane in after.lanes]) <= 1).all(axis=0) & (
            after.time_s > last_s
        )
        figures |= {
            "rise_m": round(1000 * responses.along_track(orbit).sma_km * sum(s.burn.delta_v_m_s[1] for s in steps), 1),
            "ecc_from_frozen_without": round(old, 7),
            "ecc_from_frozen_with": round(new, 7),
            "next_make_up_about": assembly.time_if_ever(make_up.edge_s(after, make_up.foreseen(rules), last_s)),
        }
        if before.outside():
            figures["inside_target_from"] = assembly.time_if_ever(
                after.time_s.item(np.argmax(inside)) if np.any(inside) else inf
            )
    return figures


def dmu(
    situation: Situation,
    satellite: str | None = None,
    *,
    after: str | None = None,
    before: str | None = None,
    target_km: float | None = None,
    shift_s: float = 0.0,
    replan: bool = False,
) -> Plan:
    """The next drag make-up; or with `shift_s`, those that move it to a box so many seconds later in its orbit."""
    boxed = [name for name, item in situation.fleet.satellites.items() if item.ground_tracks or item.phasings]
    slotted = [name for name, item in situation.fleet.satellites.items() if item.slots]
    name = situation.chosen(satellite, boxed or slotted, "a box or a slot")
    first_s, own = situation.slots(name, after, before).first_s, situation.fleet.satellites[name]
    _check_options(own, first_s, target_km, shift_s)
    rule = situation.fleet.tandem_of([name], first_s)
    if rule and name == rule.follower and not shift_s:
        raise PlanError(f"{name} follows {rule.leader} in a tandem, so its burns hang on the leader's: use plan tandem")
    names = [name, *([rule.follower] if rule and name == rule.leader else [])]
    standing, dropped = assembly.without_earlier(situation, "dmu", names, replan)
    targeted = replace(standing, fleet=_changed(standing.fleet, name, 0.0, target_km))
    slots = targeted.slots(name, after, before)
    if names[1:]:
        slots = tandem_flight.leaving_room(targeted, slots)
    if not (boxes := _boxes(targeted, slots, (), shift_s, target_km)).lanes:
        raise UnanswerableError(f"{name}'s box hangs on another satellite, which has no data: give some first")

    def proposals() -> Iterator[Proposal]:
        for variant in _VARIANTS:
            found = make_up.make_up(boxes, targeted.fix(name), slots, variant, moving=bool(shift_s))
            yield tandem_flight.followed(targeted, name, found)

    following = next(Slots(own, slots.present_s).between(slots.first_s + DAY_S), None)
    scope = Scope(
        leaves_box=bool(shift_s), keeps_box_for_s=min(following.from_s - slots.first_s if following else 0, 7 * DAY_S)
    )
    shifted = replace(targeted, fleet=_changed(targeted.fleet, name, shift_s, None)) if shift_s else targeted
    choice = assembly.choose(shifted, "dmu", proposals(), scope, targeted)
    steps = [item for item in choice.steps if item.satellite == name]
    planned = _boxes(targeted, slots, steps, shift_s, target_km)
    how = "drag will not take it past" if boxes.outside() else "it stays short of"
    idle = f"{how} the leading edge of its target up to {date(min(boxes.time_s.item(-1), boxes.until_s))}"
    plan = assembly.assembled(targeted, "dmu", names, choice, idle, dropped)
    if any(
        boxes.until_s <= box.from_s < boxes.time_s.item(-1) for box in (*own.ground_tracks, *own.phasings, *own.slots)
    ):
        text = f"has another box after {date(boxes.until_s)}: to plan for it, give that as after"
        plan.checks = worst_first([Check("note", "box", [name], text), *plan.checks])
    plan.figures |= _figures(targeted, boxes, planned, slots, steps)
    plan.charts += _charts(boxes, planned, slots, steps)
    return plan
