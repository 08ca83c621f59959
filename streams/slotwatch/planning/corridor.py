"""A satellite's boxes in one form: how far it runs ahead of each one's centre, in seconds. Ahead is east."""

import dataclasses
from collections.abc import Mapping, Sequence
from math import inf
from typing import Any, NamedTuple, TypeVar

import numpy as np

from slotwatch.fleet.model import Fleet, GroundTrackBox, PhasingBox, in_force
from slotwatch.monitors import control_box, ground_track, keeping, slot
from slotwatch.orbits import propagation, responses
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_S, Array, wrap
from slotwatch.orbits.propagation import Course
from slotwatch.tracking.forecast import long_course
from slotwatch.tracking.messages import Fix

HORIZON_DAYS = 240  # longer than a cycle at solar minimum
_TARGET_SHARE = 0.8
_NEAR_S = 60 * DAY_S

Box = TypeVar("Box", GroundTrackBox, PhasingBox)


class Lane(NamedTuple):
    """One box, on the days of its corridor."""

    rule: str  # its key in the fleet file
    ahead_s: Array
    drag_s: Array  # how much of that is from the decay to come
    burn_s_s: float  # the rate from 1 m/s along the track, which is negative
    half_width_s: float
    target_s: float


class Corridor(NamedTuple):
    time_s: Array  # the fix's own, and then daily
    lanes: list[Lane]
    until_s: float = inf  # when a box ends or moves. No burn is due after that, but one before is sized as if it stood

    def exit_s(self) -> float:
        """When it first leaves a box."""
        time_s, found_s = self.time_s, inf
        for lane in self.lanes:
            ahead_s, half_width_s = lane.ahead_s, lane.half_width_s
            found_s = min(found_s, control_box.exit_time_s(time_s[0], ahead_s[0], time_s, ahead_s, half_width_s))
        return found_s if found_s < self.until_s else inf

    def outside(self) -> bool:
        return any(abs(lane.ahead_s.item(0)) > lane.half_width_s for lane in self.lanes)

    def burned(self, time_s: float, transverse_m_s: float) -> "Corridor":
        since_s = np.maximum(self.time_s - time_s, 0.0) * transverse_m_s
        lanes = [lane._replace(ahead_s=lane.ahead_s + lane.burn_s_s * since_s) for lane in self.lanes]
        return self._replace(lanes=lanes)


def _followed_s(box: GroundTrackBox, fix: Fix, course: Course, leader: Fix) -> Array:
    """East of the leader's track."""
    period_s, ahead = fix.estimate.orbit.period_s, long_course(leader)
    lead_s = np.interp(course.time_s, ahead.time_s, ahead.mltan_s + ahead.phase_rev * period_s)
    moved_s = course.mltan_s + course.phase_rev * period_s - lead_s
    return ground_track.error_from_leader_km(fix, leader, box.east_km) / EQUATOR_KM_PER_S + moved_s - moved_s.item(0)


def _phased_s(fleet: Fleet, box: PhasingBox, fix: Fix, course: Course, name: str, anchor: Fix) -> Array:
    virtual = ground_track.virtual_satellite(fleet.satellites[name], anchor, fix.time_s)
    now_s = wrap(virtual.lead_s(fix.time_s) - box.behind_anchor_s, virtual.period_s)
    return -now_s - control_box.phase_change_s(fix, course, anchor, virtual, long_course(anchor))


def _continued(boxes: Sequence[Box], time_s: float) -> Box | None:
    """The one in force, run on through those that follow it with the same centre, and as narrow as any that is near."""
    if not (box := in_force(boxes, time_s)):
        return None
    widths: list[str] = [
        field.name for field in dataclasses.fields(box) if field.name.startswith(("half_width", "target"))
    ]
    while (after := in_force(boxes, box.until_s)) and after.from_s < time_s + HORIZON_DAYS * DAY_S:
        same: dict[str, Any] = {key: getattr(box, key) for key in (*widths, "from_s", "until_s")}
        if dataclasses.replace(after, **same) != box:
            break
        narrower = getattr(after, widths[0]) < getattr(box, widths[0]) and after.from_s < time_s + _NEAR_S
        box = after if narrower else dataclasses.replace(box, until_s=after.until_s)
    return box


def _from_now(fix: Fix) -> Course:
    table = np.array(long_course(fix))[:, : HORIZON_DAYS + 1]
    table[:, 0] = [getattr(fix.estimate.orbit, name) for name in Course._fields]
    return Course(*table)


def corridor(fleet: Fleet, name: str, fixes: Mapping[str, Fix], rules_at_s: float, drag: bool = True) -> Corridor:
    """A box that hangs on a satellite with no fix is left out. Without `drag`, `drag_s` is not worked out."""
    satellite, fix = fleet.satellites[name], fixes[name]
    track, phasing = _continued(satellite.ground_tracks, rules_at_s), _continued(satellite.phasings, rules_at_s)
    course = _from_now(fix)
    orbit, lanes = fix.estimate.orbit, []
    along = responses.along_track(orbit)

    def drag_s(less: Fix | None = None) -> Array:
        if not drag:
            return np.zeros(len(course.time_s))
        own_s = propagation.drag_lead_s(orbit, course.time_s)
        shared = less.estimate.orbit.steady_decay_m_per_day / (orbit.steady_decay_m_per_day or inf) if less else 0.0
        return np.abs(own_s * (1 - shared))

    if phasing and satellite.anchor and (anchor := fixes.get(satellite.anchor)):
        ahead_s = _phased_s(fleet, phasing, fix, course, satellite.anchor, anchor)
        widths_s = phasing.half_width_s, phasing.target_s or _TARGET_SHARE * phasing.half_width_s
        lanes.append(Lane("phasing", ahead_s, drag_s(), along.phase_rev_s * orbit.period_s, *widths_s))
    if track:
        rate = along.east_s_s(orbit.period_s)
        half_s = track.half_width_km / EQUATOR_KM_PER_S
        target_s = track.target_km / EQUATOR_KM_PER_S if track.target_km else _TARGET_SHARE * half_s
        if track.grid:
            east_s = keeping.error_km(fix, course, track) / EQUATOR_KM_PER_S
            lanes.append(Lane("ground_track", east_s, lanes[0].drag_s if lanes else drag_s(), rate, half_s, target_s))
        elif not phasing and (leader := fixes.get(track.follow or "")):  # else its phasing box comes first
            east_s = _followed_s(track, fix, course, leader)
            lanes.append(Lane("ground_track", east_s, drag_s(leader), rate, half_s, target_s))
    if held := in_force(satellite.slots, rules_at_s):
        half_s, rate = held.along_track_km / slot.speed_km_s(held.slot), along.phase_rev_s * orbit.period_s
        lanes.append(Lane("slot", slot.ahead_s(held.slot, fix, course), drag_s(), rate, half_s, _TARGET_SHARE * half_s))
    return Corridor(course.time_s, lanes, max((box.until_s for box in (track, phasing, held) if box), default=inf))
