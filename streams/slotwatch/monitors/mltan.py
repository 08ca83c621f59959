"""`mltan`: the mean local time of the ascending node."""

from math import inf

from slotwatch.fleet.model import Limits, MltanWindow, Satellite, in_force
from slotwatch.monitors import keeping
from slotwatch.monitors.control_box import exit_time_s
from slotwatch.monitors.points import CAUTION, NORMAL, SERIOUS, FieldValue, Point
from slotwatch.orbits.constants import DAY_S, wrap
from slotwatch.orbits.timescales import format_time
from slotwatch.tracking.forecast import HORIZON_DAYS
from slotwatch.tracking.messages import Fix


def window_margin_s(mltan_s: float, window: MltanWindow) -> float:
    """Seconds to the nearer end of the window; negative outside it."""
    half_s = (window.latest_s - window.earliest_s) % DAY_S / 2
    return half_s - abs(wrap(mltan_s - window.earliest_s - half_s, DAY_S))


def tracked_mltan_s(fix: Fix, time_s: float) -> float:
    """The track's MLTAN, which has no tesseral wobble, carried to a nearby time."""
    orbit = fix.estimate.orbit
    return orbit.mltan_s + orbit.mltan_drift_s_per_day * (time_s - orbit.time_s) / DAY_S


def _days_to_limit(satellite: Satellite, fix: Fix, window: MltanWindow) -> float:
    """Until the window is left, or infinity if it is not while it is in force."""
    half_s, now_s = (window.latest_s - window.earliest_s) % DAY_S / 2, fix.estimate.orbit.mltan_s
    centre_s = now_s - wrap(now_s - window.earliest_s - half_s, DAY_S)
    course = keeping.outlook(satellite, fix).kept
    time_s = exit_time_s(fix.time_s, now_s - centre_s, course.time_s, course.mltan_s - centre_s, half_s)
    return (time_s - fix.time_s) / DAY_S if time_s < window.until_s else inf


def point(satellite: Satellite, fix: Fix, anchor: Fix | None, limits: Limits) -> Point:
    node, orbit = fix.revolution.ascending, fix.estimate.orbit
    fields: dict[str, FieldValue] = {
        "mltan_s": round(node.local_time_s, 4),
        "node_time": format_time(node.time_s),
        "node_lon_deg": round(node.lon_deg, 7) % 360,
        "drift_s_per_day": round(orbit.mltan_drift_s_per_day, 5),
        "source": fix.revolution.source,
        "settled": fix.settled,
    }
    severity, climbing = NORMAL, fix.under_way == "ascent"  # its local time is right only on arrival
    if anchor:
        after_s = wrap(orbit.mltan_s - tracked_mltan_s(anchor, fix.time_s), DAY_S)
        fields["after_anchor_s"] = round(after_s, 4)
        if offset := in_force(satellite.mltan_offsets, fix.time_s):
            error_s = wrap(after_s - offset.after_anchor_s, DAY_S)
            fields["offset_error_s"] = round(error_s, 4)
            fields["offset_tolerance_s"] = offset.tolerance_s
            fields["anchor_data_time"] = format_time(anchor.data_s, 0)
            severity = CAUTION if abs(error_s) > offset.tolerance_s else NORMAL
    if window := in_force(satellite.mltan_windows, fix.time_s):
        margin_s = window_margin_s(node.local_time_s, window)
        fields |= {"margin_s": round(margin_s, 4), "earliest_s": window.earliest_s, "latest_s": window.latest_s}
        outside = margin_s < 0 and not (fix.doubted and window_margin_s(orbit.mltan_s, window) >= 0)
        days = inf if climbing else 0.0 if outside else _days_to_limit(satellite, fix, window)
        fields["limit_foreseen"] = days <= HORIZON_DAYS
        if fields["limit_foreseen"]:
            fields["days_to_limit"] = round(days, 2)
        near = margin_s < 0 or days <= limits.mltan_caution_days
        severity = SERIOUS if outside else CAUTION if near else severity
    fields["severity"] = NORMAL if climbing else severity
    return Point("mltan", fix.stamp, {"satellite": satellite.name}, fields)
