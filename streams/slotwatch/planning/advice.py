"""The burn that answers a point's trouble, as two more fields. It knows only of the satellites that the point is
about, so `slotwatch plan` is what checks a burn against the fleet."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from math import inf

import msgspec
from msgspec.structs import replace

from slotwatch.fleet.model import Fleet, MltanWindow, Tandem, in_force
from slotwatch.monitors import slot
from slotwatch.monitors.passing_risk import Evidence
from slotwatch.monitors.points import Point
from slotwatch.monitors.tandem import Pair
from slotwatch.orbits.timescales import format_time
from slotwatch.planning import inclination, local_time, make_up, safe_passing, tandem_keeping
from slotwatch.planning.corridor import corridor
from slotwatch.planning.proposal import Proposal, Step, known, minute, total_m_s
from slotwatch.planning.slots import Slots
from slotwatch.planning.tandem_moves import Scene
from slotwatch.tracking.messages import SILENCE_S, Fix

_CYCLES_DAYS = (365, 180, 90, 45)  # a narrow window takes more than one campaign a year
_ROUGH = " (rough, since the track has not settled)"


def burn_words(item: Step) -> str:
    _, transverse_m_s, normal_m_s = item.burn.delta_v_m_s
    parts = ((transverse_m_s, "along"), (normal_m_s, "across"))
    size = " and ".join(f"{size_m_s:+.3g} m/s {way} track" for size_m_s, way in parts if size_m_s)
    return f"{size} on {item.satellite} at {minute(item.burn.time_s)}"


def _words(proposal: Proposal) -> str:
    steps, bind = proposal
    if not steps:
        return f"no burn fits ({bind.limit}): {bind.text}" if bind else "no burn would help"
    words = f"suggested burn: {burn_words(steps[0])}" + (f", and {len(steps) - 1} more" if steps[1:] else "")
    return f"{words}, though {bind.text}" if bind else words


def _told(point: Point, plan: Callable[[], Proposal], settled: bool) -> Point:
    if not point.fields.get("severity"):
        return point
    try:
        words = _words(proposal := plan()) + ("" if settled else _ROUGH)
    except (ArithmeticError, ValueError, IndexError):  # an orbit too odd to plan for must still raise its alarm
        proposal, words = Proposal(), "no burn could be worked out for this orbit"
    notices = [
        {"satellite": item.satellite, "time": format_time(item.burn.time_s, 0), "delta_v_m_s": item.burn.delta_v_m_s}
        for item in proposal.steps
    ]
    advice = {"suggestion": words, "suggested_burns": msgspec.json.encode(notices).decode() if notices else ""}
    return Point(point.measurement, point.unix_s, point.tags, point.fields | advice)


def _told_of_one(point: Point, fleet: Fleet, fix: Fix, plan: Callable[[], Proposal]) -> Point:
    """In a tandem neither may burn alone, and this point knows nothing of the other."""
    if not point.fields.get("severity"):
        return point
    told = _told(point, plan, known(fix))
    if not (rule := fleet.tandem_of([point.satellite], fix.time_s)):
        return told
    words = f"{told.fields['suggestion']}, but only together with {rule.follower}: the planner gives both"
    if point.satellite == rule.follower:
        words = f"its burns hang on those of {rule.leader}: `plan tandem` gives them"
    return Point(
        point.measurement, point.unix_s, point.tags, told.fields | {"suggestion": words, "suggested_burns": ""}
    )


def _slots(fleet: Fleet, name: str, *fixes: Fix) -> Slots:
    return Slots(fleet.satellites[name], max(fix.time_s for fix in fixes))


def for_box(point: Point, fleet: Fleet, fixes: Mapping[str, Fix]) -> Point:
    def plan() -> Proposal:
        slots = _slots(fleet, point.satellite, fix := fixes[point.satellite])
        boxes = corridor(fleet, point.satellite, fixes, fix.time_s)
        return make_up.make_up(boxes, fix, slots, make_up.Variant()) if boxes.lanes else Proposal()

    return _told_of_one(point, fleet, fixes[point.satellite], plan)


def for_mltan(point: Point, fleet: Fleet, fixes: Mapping[str, Fix]) -> Point:
    def plan() -> Proposal:
        satellite, fix = fleet.satellites[point.satellite], fixes[point.satellite]
        slots, plane = _slots(fleet, satellite.name, fix), local_time.plane(fleet, satellite.name, fix)
        offset, anchor = in_force(satellite.mltan_offsets, fix.time_s), fixes.get(satellite.anchor or "")
        if offset and anchor and satellite.anchor:
            beside = local_time.plane(fleet, satellite.anchor, anchor)
            found = inclination.beside_anchor(plane, fix, beside, anchor, offset, slots).proposal
            if found.steps or found.bind:
                return found
        window = in_force(satellite.mltan_windows, fix.time_s)
        return _in_window(plane, window, slots) if window else Proposal()

    return _told_of_one(point, fleet, fixes[point.satellite], plan)


def _in_window(plane: local_time.Plane, window: MltanWindow, slots: Slots) -> Proposal:
    for days in _CYCLES_DAYS:
        found = inclination.in_window(plane, window, slots, days).proposal
        if not found.bind or found.bind.limit != "mltan":
            break
    return found


def for_slot(point: Point, fleet: Fleet, fix: Fix) -> Point:
    """A drag make-up if one is due, since that cannot wait. Else the inclination burn that keeps its local time."""
    name = point.satellite
    if slot.exit_level(point.fields, fleet.limits):
        return for_box(point, fleet, {name: fix})

    def plan() -> Proposal:
        box = in_force(fleet.satellites[name].slots, fix.time_s)
        assert box
        return _in_window(local_time.plane(fleet, name, fix), local_time.slot_window(box), _slots(fleet, name, fix))

    return _told_of_one(point, fleet, fix, plan)


def _cost(proposal: Proposal) -> tuple[bool, float]:
    return bool(proposal.bind), total_m_s(proposal.steps) or inf


def for_passing(
    points: Sequence[Point], fleet: Fleet, poles: Sequence[Evidence], windows: Mapping[str, Sequence[Fix]]
) -> Sequence[Point]:
    """A pair's two points get one burn, on whichever satellite needs the smaller."""
    if not any(point.fields["severity"] for point in points):
        return points
    names, pair = (points[0].tags["satellite"], points[0].tags["other"]), poles[0].fixes
    if flying := [name for name, fix in zip(names, pair, strict=True) if fix.under_way]:
        words = {"suggestion": f"its burns hang on the plan filed for {flying[0]}", "suggested_burns": ""}
        return [replace(item, fields=item.fields | words) if item.fields["severity"] else item for item in points]

    @cache
    def plan() -> Proposal:
        fixes = dict(zip(names, pair, strict=True))
        if rule := fleet.tandem_of(names, pair[0].time_s):
            return _in_tandem(fleet, rule, Pair(fixes[rule.follower], fixes[rule.leader]))
        for name in names:  # the anchors that their boxes hang on, as they were by then
            anchor = fleet.satellites[name].anchor
            near = [fix for fix in windows.get(anchor or "", ()) if 0 <= fixes[name].time_s - fix.time_s < SILENCE_S]
            if anchor and near:
                fixes.setdefault(anchor, near[-1])
        found = []
        for name, other in (names, names[::-1]):
            task = safe_passing.problem(fleet, poles, fixes, _slots(fleet, name, *pair), other)
            if task.first_s == inf:
                return Proposal(bind=safe_passing.TOO_FAR)
            found.append(safe_passing.smallest(task, dates=3, ratio=1.2)[0])
        return min(found, key=_cost)

    return [_told(point, plan, all(map(known, pair))) for point in points]


def _in_tandem(fleet: Fleet, rule: Tandem, pair: Pair) -> Proposal:
    names = rule.follower, rule.leader
    scene = Scene(fleet, rule, dict(zip(names, pair, strict=True)), *(_slots(fleet, name, *pair) for name in names))
    return tandem_keeping.kept(scene, tandem_keeping.same_ground_track(scene, plan_leader=False))


def for_tandem(point: Point, fleet: Fleet, rule: Tandem, pair: Pair) -> Point:
    return _told(point, lambda: _in_tandem(fleet, rule, pair), all(map(known, pair)))
