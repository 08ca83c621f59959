"""`exclusion_zone`: how near a satellite on a filed plan is, and will come, to the zone around another."""

from collections.abc import Mapping
from functools import lru_cache
from math import ceil, inf
from operator import attrgetter

import numpy as np

from slotwatch.fleet.model import Limits
from slotwatch.monitors import passings, plan_deviation, zones
from slotwatch.monitors.points import CAUTION, CRITICAL, NORMAL, SERIOUS, FieldValue, Point
from slotwatch.monitors.zones import Approach
from slotwatch.orbits.constants import DAY_S, Array
from slotwatch.orbits.propagation import Course, knotted
from slotwatch.orbits.timescales import format_time
from slotwatch.tracking import covariance
from slotwatch.tracking.forecast import ThisFix
from slotwatch.tracking.messages import Fix

Pair = tuple[str, str]
Fixes = tuple[Fix, Fix]

_MOST_SLACK_S = 10.0  # more would put a neighbour that keeps its own box in reach, whenever a track is young
_SLACK_STEPS = 15
_BY_CLEARANCE = attrgetter("clearance_km")


def _now_s(fixes: Fixes) -> float:
    return max(fix.time_s for fix in fixes)


def _flies(fix: Fix, now_s: float) -> bool:
    return fix.filed is not None and now_s <= fix.filed.until_s


def watched(one: Fix, other: Fix) -> bool:
    return bool(one.filed or other.filed) and any(_flies(fix, _now_s((one, other))) for fix in (one, other))


def horizon_days(limits: Limits) -> float:
    """The longest lead, with its dead band."""
    return min(max(limits.zone_caution_days, limits.zone_serious_days) * (1 + limits.clear_lead_pct / 100), 730.0)


@lru_cache(maxsize=64)
def _course(key: ThisFix, days: int) -> Course:
    return knotted(key.fix.estimate.orbit, key.fix.time_s + days * DAY_S, key.fix.planned)


def _slacks_s(fixes: Fixes, span_s: tuple[float, float]) -> Array:
    """Two sigmas of the timing. Coming burns count as exact, since each is planned again after the one before."""
    time_s = np.linspace(*span_s, _SLACK_STEPS)
    delay_s2 = sum(
        covariance.outcome_variances(fix.estimate.orbit, fix.estimate.covariance, time_s - fix.time_s)[0]
        for fix in fixes
    )
    return np.asarray(np.minimum(2 * np.sqrt(delay_s2), _MOST_SLACK_S))


def _believed(fix: Fix) -> bool:
    """Just after a burn, a track that has left its plan may only be following element sets that lag."""
    if not fix.filed or not plan_deviation.too_soon(fix, fix.filed):
        return not fix.doubted
    planned = plan_deviation.reference(fix.filed, fix.time_s)
    return not fix.doubted and 1000 * abs(fix.estimate.orbit.sma_km - planned.sma_km) < fix.filed.leg.allowed_axis_m


def level(fields: Mapping[str, FieldValue], limits: Limits, ease: float = 1.0) -> int:
    """With the leads `ease` times as long."""
    if fields["state"] == "inside":
        return CRITICAL
    days = float(fields.get("days_to_entry", inf)) / ease
    return SERIOUS if days <= limits.zone_serious_days else CAUTION if days <= limits.zone_caution_days else NORMAL


def _against(owner: int, fixes: Fixes, limits: Limits) -> dict[str, FieldValue]:
    """The other one, against the zone of this side of the pair."""
    zone, now_s = zones.zone_of(limits), _now_s(fixes)
    period_s = fixes[owner].estimate.orbit.period_s
    span_s = now_s, now_s + max(horizon_days(limits) * DAY_S, period_s)
    ours, theirs = (
        _course(ThisFix(fix), ceil((span_s[1] - fix.time_s) / DAY_S)) for fix in (fixes[owner], fixes[1 - owner])
    )
    now = min(zones.moments(ours, theirs, zone, (now_s, now_s + period_s)), key=_BY_CLEARANCE)
    ahead: list[Approach] = [
        item._replace(clearance_km=item.clearance_km - passings.wobble_bound_km(item.plane_sine))
        for item in (now, *zones.moments(ours, theirs, zone, span_s, _slacks_s(fixes, span_s)))
    ]
    least = min(ahead, key=_BY_CLEARANCE)
    fields: dict[str, FieldValue] = {
        "state": "inside" if now.clearance_km < 0 else "clear",
        "clearance_km": round(now.clearance_km, 3),
        "least_clearance_km": round(least.clearance_km, 3),
        "least_time": format_time(least.time_s, 0),
        "radial_km": round(least.radial_km, 3),
        "along_km": round(least.along_km, 3),
        "across_km": round(least.across_km, 3),
        "entry_foreseen": least.clearance_km < 0,
    }
    if least.clearance_km < 0:
        entry_s = now_s if now.clearance_km < 0 else min(item.time_s for item in ahead if item.clearance_km < 0)
        fields["days_to_entry"] = round((entry_s - now_s) / DAY_S, 3)
    return fields


def _point(pair: Pair, fixes: Fixes, fields: dict[str, FieldValue]) -> Point:
    return Point("exclusion_zone", max(fix.stamp for fix in fixes), {"satellite": pair[0], "other": pair[1]}, fields)


def point(pair: Pair, fixes: Fixes, limits: Limits) -> Point:
    """For a pair that is `watched`. If both have a plan, it is the zone that is in more danger."""
    owners = [side for side in (0, 1) if _flies(fixes[1 - side], _now_s(fixes))]
    fields = max(
        (_against(side, fixes, limits) | {"zone_of": pair[side]} for side in owners),
        key=lambda fields: (level(fields, limits), -float(fields["least_clearance_km"])),
    )
    settled = all(map(_believed, fixes))
    fields |= {
        "watched": True,
        "settled": settled,
        "data_time": format_time(min(fix.data_s for fix in fixes), 0),
        "severity": min(level(fields, limits), CRITICAL if settled else CAUTION),
    }
    return _point(pair, fixes, fields)


def farewell(pair: Pair, fixes: Fixes) -> Point:
    """Said once when the plan is over or the pair has parted, or its last forecast would stand for ever."""
    return _point(pair, fixes, {"watched": False, "entry_foreseen": False, "severity": NORMAL})
