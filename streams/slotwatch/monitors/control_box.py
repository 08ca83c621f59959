"""`control_box`: a satellite's place in its ground-track and phasing boxes, and when it will leave."""

from collections.abc import Sequence
from math import hypot, inf
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Fleet, GroundTrackBox, Limits, PhasingBox, Satellite, in_force
from slotwatch.monitors import ground_track
from slotwatch.monitors.ground_track import VirtualSatellite
from slotwatch.monitors.points import CAUTION, CRITICAL, NORMAL, SERIOUS, FieldValue, Point
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_S, Array, wrap
from slotwatch.orbits.propagation import Course
from slotwatch.orbits.timescales import format_time
from slotwatch.tracking import kalman
from slotwatch.tracking.covariance import DELAY_S, MLTAN_S
from slotwatch.tracking.forecast import daily_course
from slotwatch.tracking.messages import Fix

_SWING_SIGMAS = 1.8  # the tesseral wobble's peak over its sigma, as flown at 705 and 800 km
_MISPLACED_S = 0.1  # 46 m of ground track
# On a filed plan, `plan_deviation` is what pages. After an exit, the caution is a reminder to end the box's rule.
UNDER_WAY = {"ascent": NORMAL, "exit": CAUTION}


def exit_is_filed(fix: Fix, exit_s: float) -> bool:
    """Whether a filed plan means it to leave then, to within the day by which the course steps."""
    return fix.filed is not None and exit_s >= fix.filed.from_s - DAY_S


def exit_time_s(now_s: float, now: float, time_s: Array, offsets: Array, half_width: float) -> float:
    """When an offset from a box's centre first passes its edge, or infinity. `time_s[0]` is not after now."""
    outside = np.abs(offsets[1:]) > half_width
    if abs(now) > half_width:
        if outside[1]:
            return now_s
        outside[0] = False  # it is on its way back in, as just after a burn
    index = int(outside.argmax())
    if not outside[index]:
        return inf
    before_s, before = (time_s.item(index), offsets.item(index)) if index else (now_s, now)
    after_s, after = time_s.item(index + 1), offsets.item(index + 1)
    return before_s + (after_s - before_s) * ((half_width if after > 0 else -half_width) - before) / (after - before)


def phase_change_s(fix: Fix, course: Course, anchor: Fix, virtual: VirtualSatellite, ahead: Course) -> Array:
    """How much further behind the anchor's virtual satellite the satellite falls. `ahead` is the anchor's course."""
    orbit, ahead_orbit = fix.estimate.orbit, anchor.estimate.orbit
    revolutions = course.phase_rev - orbit.phase_rev - ground_track.node_phase_rev(course.ecc_y - orbit.ecc_y)
    since_s = ahead.time_s - anchor.time_s
    # How late the reference comes against its own steady period: the bend of its MLTAN, or of its phase.
    if virtual.on_grid:
        bend_s = ahead.mltan_s - ahead_orbit.mltan_s - ahead_orbit.mltan_drift_s_per_day * since_s / DAY_S
    else:
        bend_s = since_s - (ahead.phase_rev - ahead_orbit.phase_rev) * virtual.period_s
    bend_s = np.interp(course.time_s, ahead.time_s, bend_s) - np.interp(fix.time_s, ahead.time_s, bend_s)
    return course.time_s - fix.time_s - revolutions * virtual.period_s - bend_s


def exit_severity(days_to_exit: float, limits: Limits) -> int:
    if days_to_exit <= limits.exit_serious_days:
        return SERIOUS
    return CAUTION if days_to_exit <= limits.exit_caution_days else NORMAL


class _Place(NamedTuple):
    """Against one of the two boxes."""

    fields: dict[str, FieldValue]
    outside: bool = False
    severity: int = NORMAL  # of being where it is now
    exit_s: float = inf
    reference_s: float = inf  # the data time of the other satellite that it rests on, where that can be stale


def _swing_s(fix: Fix) -> float:
    """How far an ephemeris's nodes stray from the mean orbit's each day. They, not the mean, leave the box first."""
    sigmas = fix.estimate.noise["ephemeris"].sigmas
    return 0.0 if fix.revolution.elements else _SWING_SIGMAS * hypot(sigmas[DELAY_S], sigmas[MLTAN_S])


def _trusted(severity: int, fix: Fix, reference: Fix, limits: Limits) -> int:
    """A satellite that has long been silent may have burned, which is no reason to wake anyone over this one."""
    return severity if abs(fix.time_s - reference.time_s) <= limits.stale_days * DAY_S else CAUTION


def _on_track(box: GroundTrackBox, fix: Fix, leader: Fix | None, phased: bool, limits: Limits) -> _Place | None:
    if box.grid:
        error_km = ground_track.measured_error_km(fix.revolution, box)
    else:
        error_km = ground_track.error_from_leader_km(fix, leader, box.east_km) if leader else None
    if error_km is None:
        return None
    fields: dict[str, FieldValue] = {"ground_track_error_km": round(error_km, 5), "half_width_km": box.half_width_km}
    reference_s = leader.data_s if leader else inf
    if abs(error_km) > box.half_width_km:
        if leader and phased:  # in coordinated flying the satellite's own phasing box comes first
            return _Place(fields, severity=CAUTION, reference_s=reference_s)
        return _Place(fields, True, _trusted(SERIOUS, fix, leader or fix, limits), reference_s=reference_s)
    if not box.grid:
        return _Place(fields, reference_s=reference_s)
    course, now_km = daily_course(fix, limits), ground_track.mean_error_km(fix.estimate.orbit, box.grid, box.east_km)
    offsets_km = now_km + ground_track.error_change_km(fix, course, box.grid)
    edge_km = max(box.half_width_km - _swing_s(fix) * EQUATOR_KM_PER_S, box.half_width_km / 2)
    exit_s = exit_time_s(fix.time_s, now_km, course.time_s, offsets_km, edge_km)
    return _Place(fields, exit_s=exit_s if exit_s < box.until_s else inf)


def _in_phase(box: PhasingBox | None, fix: Fix, anchor: Fix, virtual: VirtualSatellite, limits: Limits) -> _Place:
    phase_s = virtual.lead_s(fix.time_s)
    if not box:
        return _Place({"phase_s": round(phase_s, 4)})
    # Of the anchor's nodes, the one nearest the box: it matters for a box half an orbit away.
    now_s = wrap(phase_s - box.behind_anchor_s, virtual.period_s)
    fields: dict[str, FieldValue] = {
        "phase_s": round(box.behind_anchor_s + now_s, 4),
        "phase_error_s": round(now_s, 4),
        "half_width_s": box.half_width_s,
    }
    # Only a change of MLTAN moves a virtual satellite, so it outlasts a short silence.
    lasting = virtual.on_grid and fix.time_s - anchor.data_s < (limits.stale_days + limits.stale_serious_days) * DAY_S
    reference_s = inf if lasting else anchor.data_s
    if abs(now_s) > box.half_width_s:
        severity = _trusted(CRITICAL, fix, fix if virtual.on_grid else anchor, limits)
        return _Place(fields, True, severity, reference_s=reference_s)
    course = daily_course(fix, limits)
    offsets_s = now_s + phase_change_s(fix, course, anchor, virtual, daily_course(anchor, limits))
    exit_s = exit_time_s(fix.time_s, now_s, course.time_s, offsets_s, box.half_width_s)
    return _Place(fields, exit_s=exit_s if exit_s < box.until_s else inf, reference_s=reference_s)


def _reference_s(places: Sequence[_Place], fix: Fix, limits: Limits) -> float:
    """Another satellite's silence must not hide a trouble that shows without it."""
    soon_s = fix.time_s + limits.exit_caution_days * DAY_S
    if any(place.reference_s == inf and (place.outside or place.exit_s <= soon_s) for place in places):
        return inf
    return min(place.reference_s for place in places)


def _misplaced(fix: Fix) -> bool:
    """Whether a lone message puts the satellite somewhere that its track does not."""
    if not fix.doubted:
        return False
    orbit = fix.estimate.orbit
    delay_s, *_, mltan_s = kalman.residuals(
        kalman.predict(fix.estimate, fix.time_s, ()), fix.revolution, orbit.period_s
    )
    return max(abs(delay_s), abs(mltan_s)) > _MISPLACED_S


def point(fleet: Fleet, satellite: Satellite, fix: Fix, anchor: Fix | None, leader: Fix | None) -> Point | None:
    """`anchor` and `leader` are the nearest fixes of the anchor and of a satellite whose track this one follows."""
    box, phasing = in_force(satellite.ground_tracks, fix.time_s), in_force(satellite.phasings, fix.time_s)
    limits, places = fleet.limits, []
    if box:
        if place := _on_track(box, fix, leader, phasing is not None, limits):
            places.append(place)
        elif box.grid:  # the revolution has not reached the grid's node yet
            return None
    if anchor and satellite.anchor:
        virtual = ground_track.virtual_satellite(fleet.satellites[satellite.anchor], anchor, fix.time_s)
        places.append(_in_phase(phasing, fix, anchor, virtual, limits))
    if not places:
        return None
    fields = {key: value for place in places for key, value in place.fields.items()}
    if "half_width_km" in fields or "half_width_s" in fields:
        outside = any(place.outside for place in places)
        exit_s = min(place.exit_s for place in places)
        days_to_exit = inf if outside or exit_is_filed(fix, exit_s) else (exit_s - fix.time_s) / DAY_S
        fields["state"] = "outside" if outside else "inside"
        fields["exit_foreseen"] = days_to_exit <= limits.exit_horizon_days
        if fields["exit_foreseen"]:
            fields["days_to_exit"] = round(days_to_exit, 3)
        # Until the messages after a burn agree, the drift that an exit is foreseen from may be twice the true one.
        foreseen = min(exit_severity(days_to_exit, limits), CRITICAL if fix.settled else CAUTION)
        severity = max(foreseen, *(place.severity for place in places))
        if fix.under_way:
            severity = min(severity, UNDER_WAY[fix.under_way])
        fields["severity"] = min(severity, CAUTION) if _misplaced(fix) or (anchor and _misplaced(anchor)) else severity
        fields["settled"] = fix.settled and not (anchor and _misplaced(anchor))
        if (reference_s := _reference_s(places, fix, limits)) < inf:
            fields["anchor_data_time"] = format_time(reference_s, 0)
    fields["source"] = fix.revolution.source
    return Point("control_box", fix.stamp, {"satellite": satellite.name}, fields)
