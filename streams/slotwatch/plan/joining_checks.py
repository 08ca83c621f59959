"""An ascent against the constellation: its envelope, the anchor's box, the exclusion zones, and the data."""

from collections.abc import Iterator
from math import inf

import numpy as np

from slotwatch.ascent import avoiding, design, injection, places
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_S, wrap
from slotwatch.orbits.propagation import at_times
from slotwatch.plan.checks import worst_first
from slotwatch.plan.joining_report import Ascent
from slotwatch.plan.joining_track import Live
from slotwatch.plan.result import Check
from slotwatch.plan.situation import Situation
from slotwatch.planning.proposal import date, minute


def _injection(found: Ascent) -> Iterator[Check]:
    worst, names = injection.room(found.scenario, 3.0), [found.name]
    if date(found.design.launch_s) != date(found.design.day_s):
        text = f"{date(found.design.day_s)} has no lift-off, which moves across midnight: this is the next"
        yield Check("note", "launch.date", names, text)
    for limit, clear_km, words in (
        ("orbit.envelope", worst.clearance_km, "the envelope"),
        ("orbit.band", worst.band_clearance_km, "the altitude band and its clearance"),
    ):
        if clear_km is not None:
            how = f"clears {words} by {clear_km:.1f} km" if clear_km > 0 else f"reaches {-clear_km:.1f} km into {words}"
            yield Check("clear" if clear_km > 0 else "fails", limit, names, f"at 3 sigma its injection orbit {how}")
    broken = [(case, bind) for case, (_, bind) in zip(design.CORNERS, found.corners, strict=True) if bind]
    for (axis, plane), bind in broken[:1]:
        yield Check("note", bind.limit, names, f"at {axis:+g} sigma in axis and {plane:+g} in plane, {bind.text}")
    if not broken:
        yield Check("clear", "injection.three_sigma", names, "every 3-sigma injection keeps these dates and limits")


def _back(shift_s: float) -> str:
    return f"`plan dmu --shift-s {shift_s:g}` brings it back"


def _anchor(found: Ascent, known: Situation) -> Iterator[Check]:
    scenario, room = found.scenario, found.room
    if not (scenario.anchor and room):
        return
    names, shift_s = [found.name, scenario.anchor.name], room.shift_s
    if not shift_s:
        yield Check("clear", "target.buffer_s", names, f"{room.gap_s:.0f} s between their boxes")
    elif room.steered:
        text = f"their boxes would be {room.gap_s:.0f} s apart, so MLTAN is steered by {-shift_s:+g} s, for good"
        yield Check("note", "target.buffer_s", names, text)
    else:
        aside = f"a temporary box {shift_s:+g} s ahead, {shift_s * EQUATOR_KM_PER_S:+.0f} km east of the ground track"
        then = f"From {date(room.until_s)}, {_back(shift_s)}" if room.until_s < inf else "They do not move apart"
        text = f"their boxes would be {room.gap_s:.0f} s apart, so it takes {aside}. {then}"
        yield Check("note", "target.buffer_s", names, text)
    if scenario.anchor.name.upper() in map(str.upper, known.fixes):
        end_s = np.array([found.best.flight.end.time_s])
        given = at_times(places.neighbours(scenario, found.design.day_s)[0].course, end_s)
        tracked = at_times(found.neighbours[0].course, end_s)
        later_s = wrap(tracked.mltan_s.item() - given.mltan_s.item(), DAY_S)
        ahead_s = wrap(tracked.phase_rev.item() - given.phase_rev.item(), 1.0) * scenario.grid.period_s
        if max(abs(later_s), abs(ahead_s) - scenario.anchor.half_width_s) > scenario.target.buffer_s / 3:
            apart = f"{later_s:+.0f} s later in MLTAN and {ahead_s:+.0f} s ahead of where the scenario has it"
            yield Check("note", "orbit", names[1:], f"by its track it will be {apart}: the target follows the scenario")


def _near(near: avoiding.Near) -> str:
    how = f"{near.least_km:.2f} km clear of" if near.least_km > 0 else "inside"
    return f"{how} its exclusion zone at the nearest, on {date(near.approach.time_s)}"


def _zones(found: Ascent) -> Iterator[Check]:
    (detour, nearest, blocking, cause), usual_km = found.avoided, found.scenario.schedule.approach_km
    changes = [f"it approaches {detour.approach_km:g} km below"] * (detour.approach_km != usual_km)
    changes += [
        f"its box is shifted {detour.shift_s:+g} s ahead for as long as it is; only then {_back(detour.shift_s)}"
    ] * bool(detour.shift_s)
    if cause and changes:
        text = f"{cause.name} is in the way on {date(cause.approach.time_s)}, so {', and '.join(changes)}"
        yield Check("note", "zone", [found.name, cause.name], text)
    if found.best.shift_s:
        text = f"comes down {found.best.shift_s:.0f} s ahead of its box, to keep from the anchor"
        yield Check("note", "target.buffer_s", [found.name], f"{text}: {_back(round(found.best.shift_s))}")
    for near in blocking:
        text = f"{_near(near)}; no other approach altitude or box keeps {avoiding.MARGIN_KM:g} km clear"
        yield Check("fails", "zone", [found.name, near.name], text)
    for near in nearest:
        if near.least_km >= avoiding.MARGIN_KM:
            yield Check("clear", "zone", [found.name, near.name], _near(near))
        elif all(near.name != other.name for other in blocking):
            yield Check(
                "note", "zone", [found.name, near.name], f"{_near(near)}, before it can burn: warn its operator"
            )


def _data(found: Ascent, known: Situation, live: Live) -> Iterator[Check]:
    if known.fleet.satellites and found.name not in known.fleet.satellites:
        yield Check("note", "data", [found.name], "is not in the fleet file: add it before these notices are filed")
    if not found.in_flight:
        if known.fleet.satellites and known.present_s > found.launch_s:
            yield Check("note", "data", [found.name], "has no track, so this plan is from a lift-off that is past")
        return
    fix, names = known.fix(found.name), [found.name]
    for burn in live.assumed:
        text = f"takes the burn of {minute(burn.time_s)} as made: if it is not, cancel its notice and plan again"
        yield Check("note", "data", names, text)
    if (total_m_s := live.announced_m_s + found.best.flight.total_m_s) > found.scenario.burns.total_m_s:
        text = (
            f"if every burn announced so far was made, the ascent takes {total_m_s:.1f} m/s, which is over its budget"
        )
        yield Check("note", "burns.total_m_s", names, text)
    if live.provisional:
        yield Check("note", "data", names, live.provisional)
    if not live.own_decay:
        yield Check("note", "data", names, "its track has not learned its decay, so the scenario's is used")
    if (age_s := known.present_s - fix.data_s) > known.fleet.limits.stale_days * DAY_S:
        yield Check("note", "data", names, f"its data is {age_s / DAY_S:.1f} days old")


def checks(found: Ascent, known: Situation, live: Live) -> list[Check]:
    own = [] if found.in_flight else list(_injection(found))
    return worst_first([*own, *_anchor(found, known), *_zones(found), *_data(found, known, live)])
