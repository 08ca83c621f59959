"""`plan_deviation`: how far a satellite's track is from the ascent or exit that was filed for it."""

from collections.abc import Mapping

from slotwatch.fleet.model import Limits
from slotwatch.monitors.points import CAUTION, NORMAL, SERIOUS, FieldValue, Point
from slotwatch.orbits.constants import DAY_S, wrap
from slotwatch.orbits.propagation import MeanOrbit, advance
from slotwatch.orbits.timescales import format_time
from slotwatch.tracking.messages import Filed, Fix

_LAG_S = 4 * DAY_S  # element sets may show a burn two days late, and then overshoot it
_SIZING_REVS = 1.0  # an ephemeris needs a whole revolution after it


def reference(filed: Filed, time_s: float) -> MeanOrbit:
    return advance(filed.leg.orbit, time_s, [filed.burn] if filed.burn.time_s <= time_s else [])


def too_soon(fix: Fix, filed: Filed) -> bool:
    """Whether the track may still hold the last burn as it was announced, or only in part."""
    wait_s = _LAG_S if fix.revolution.elements else _SIZING_REVS * fix.estimate.orbit.period_s
    return fix.time_s < filed.burned_s + wait_s


def level(fields: Mapping[str, FieldValue], limits: Limits, share: float = 1.0) -> int:
    """The severity of the figures, against this share of each limit."""
    bounds = (
        ("axis_error_m", CAUTION, limits.plan_axis_m),
        ("along_track_error_s", CAUTION, limits.plan_along_track_s),
        ("mltan_error_s", CAUTION, limits.plan_mltan_s),
        ("axis_error_m", SERIOUS, float(fields["allowed_axis_m"])),
        ("inc_error_deg", SERIOUS, float(fields["allowed_inc_deg"])),
    )
    return max((severity for key, severity, limit in bounds if abs(float(fields[key])) > share * limit), default=NORMAL)


def point(satellite: str, fix: Fix, limits: Limits) -> Point | None:
    if not (filed := fix.filed):
        return None
    orbit, leg = fix.estimate.orbit, filed.leg
    planned = reference(filed, orbit.time_s)
    seen = not too_soon(fix, filed) and fix.data_s > filed.burned_s
    fields: dict[str, FieldValue] = {
        "step": leg.step,
        "burn_time": format_time(filed.burn.time_s, 0),
        "watched_until": format_time(filed.until_s, 0),
        "planned_sma_km": round(planned.sma_km, 6),
        "axis_error_m": round(1000 * (orbit.sma_km - planned.sma_km), 2),
        "along_track_error_s": round(wrap(planned.phase_rev - orbit.phase_rev, 1.0) * orbit.period_s, 3),
        "mltan_error_s": round(wrap(orbit.mltan_s - planned.mltan_s, DAY_S), 3),
        "inc_error_deg": round(orbit.inc_deg - planned.inc_deg, 6),
        "ecc_x_error": round(orbit.ecc_x - planned.ecc_x, 8),
        "ecc_y_error": round(orbit.ecc_y - planned.ecc_y, 8),
        "allowed_axis_m": leg.allowed_axis_m,
        "allowed_inc_deg": leg.allowed_inc_deg,
        "source": fix.revolution.source,
        "settled": seen and fix.settled,
    }
    severity = level(fields, limits) if seen else NORMAL
    if not fix.settled:  # after a partial burn that lasts a week, and the next burn may come first
        severity = CAUTION if severity == SERIOUS and not fix.doubted else NORMAL
    fields["severity"] = severity
    return Point("plan_deviation", fix.stamp, {"satellite": satellite, "plan": leg.plan}, fields)
