"""`slot`: a satellite's offsets from its sun-synchronous slot, and when they will reach their limits."""

from collections.abc import Mapping
from math import inf, tau

from slotwatch.fleet.model import Limits, Satellite, SlotBox, in_force
from slotwatch.monitors import keeping
from slotwatch.monitors.control_box import UNDER_WAY, exit_is_filed, exit_severity, exit_time_s
from slotwatch.monitors.points import CAUTION, NORMAL, SERIOUS, FieldValue, Point
from slotwatch.orbits.constants import DAY_S, Array, wrap
from slotwatch.orbits.propagation import Course
from slotwatch.slots.grid import Slot
from slotwatch.tracking.forecast import HORIZON_DAYS, long_course
from slotwatch.tracking.messages import Fix

Fields = Mapping[str, FieldValue]
OFFSETS = {
    "along_track_km": "along_track_limit_km",
    "altitude_error_km": "altitude_limit_km",
    "mltan_error_s": "mltan_limit_s",
}
"""Each offset's field, and that of its limit."""


def speed_km_s(slot: Slot) -> float:
    return tau * slot.design.sma_km / slot.design.period_s


def _ahead_now_s(slot: Slot, fix: Fix) -> float:
    orbit = fix.estimate.orbit
    return wrap(orbit.phase_rev - slot.phase_rev(orbit.time_s), 1.0) * slot.design.period_s


def ahead_s(slot: Slot, fix: Fix, course: Course) -> Array:
    """Within half a revolution now, and running on from there."""
    orbit = fix.estimate.orbit
    gained_s = (course.phase_rev - orbit.phase_rev) * slot.design.period_s - (course.time_s - orbit.time_s)
    return _ahead_now_s(slot, fix) + gained_s


def kept(box: SlotBox, fix: Fix) -> bool:
    """Whether it is near enough to its slot to be taken to go on making up its drag."""
    return abs(_ahead_now_s(box.slot, fix)) * speed_km_s(box.slot) <= keeping.GIVEN_UP_WIDTHS * box.along_track_km


def share(fields: Fields, offset: str) -> float:
    """Of its limit."""
    return abs(float(fields[offset])) / float(fields[OFFSETS[offset]])


def exit_level(fields: Fields, limits: Limits, ease: float = 1.0) -> int:
    """Of the exit that is foreseen along the track or in altitude, with the leads this many times as long."""
    return exit_severity(float(fields.get("days_to_exit", inf)) / ease, limits)


def foreseen_level(fields: Fields, limits: Limits, ease: float = 1.0) -> int:
    turning = float(fields.get("days_to_mltan_limit", inf)) / ease <= limits.mltan_caution_days
    return max(exit_level(fields, limits, ease), CAUTION if turning else NORMAL)


def _days(box: SlotBox, fix: Fix, offsets: Mapping[str, float]) -> tuple[float, float]:
    """Until it leaves along the track or in altitude, and until it does in local time. Zero if it has."""
    slot, course, orbit = box.slot, long_course(fix), fix.estimate.orbit
    early_s, half_s = ahead_s(slot, fix, course), box.along_track_km / speed_km_s(slot)
    delay_s = early_s - early_s.clip(-half_s, half_s)
    held = keeping.delayed(fix, course, delay_s, box.until_s) if kept(box, fix) else course

    def until(key: str, coming: Array, limit: float) -> float:
        if abs(offsets[key]) > limit:
            return 0.0
        time_s = exit_time_s(fix.time_s, offsets[key], course.time_s, coming, limit)
        return inf if exit_is_filed(fix, time_s) or time_s >= box.until_s else (time_s - fix.time_s) / DAY_S

    along = until("along_track_km", early_s * speed_km_s(slot), box.along_track_km)
    height = until("altitude_error_km", course.sma_km - slot.design.sma_km, box.altitude_km)
    turned_s = offsets["mltan_error_s"] + held.mltan_s - orbit.mltan_s
    return min(along, height), until("mltan_error_s", turned_s, box.mltan_s)


def point(satellite: Satellite, fix: Fix, limits: Limits) -> Point | None:
    if not (box := in_force(satellite.slots, fix.time_s)):
        return None
    slot, orbit = box.slot, fix.estimate.orbit
    offsets = {
        "along_track_km": round(_ahead_now_s(slot, fix) * speed_km_s(slot), 3),
        "altitude_error_km": round(orbit.sma_km - slot.design.sma_km, 5),
        "mltan_error_s": round(wrap(orbit.mltan_s - slot.mltan_s, DAY_S), 3),
    }
    fields: dict[str, FieldValue] = {"slot": slot.name, **offsets}
    fields |= zip(OFFSETS.values(), (box.along_track_km, box.altitude_km, box.mltan_s), strict=True)
    outside = any(share(fields, offset) > 1 for offset in OFFSETS)
    fields |= {"state": "outside" if outside else "inside", "source": fix.revolution.source, "settled": fix.settled}
    exit_days, mltan_days = (inf, inf) if fix.under_way else _days(box, fix, offsets)
    exit_days = exit_days if exit_days <= limits.exit_horizon_days else inf
    for flag, key, days in (
        ("exit_foreseen", "days_to_exit", exit_days),
        ("mltan_limit_foreseen", "days_to_mltan_limit", mltan_days),
        ("limit_foreseen", "days_to_limit", min(exit_days, mltan_days)),
    ):
        fields[flag] = days <= HORIZON_DAYS
        if fields[flag]:
            fields[key] = round(days, 3)
    # Until the messages after a burn agree, the drift that an exit is foreseen from may be twice the true one.
    severity = SERIOUS if outside else min(foreseen_level(fields, limits), SERIOUS if fix.settled else CAUTION)
    fields["severity"] = min(severity, UNDER_WAY[fix.under_way]) if fix.under_way else severity
    return Point("slot", fix.stamp, {"satellite": satellite.name}, fields)
