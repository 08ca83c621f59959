"""What a point shows to be wrong, in words for an operator."""

from slotwatch.monitors import slot
from slotwatch.monitors.points import SERIOUS, Point
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.timescales import format_unix


def clock(seconds: float) -> str:
    whole = round(seconds) % 86400
    return f"{whole // 3600:02d}:{whole // 60 % 60:02d}:{whole % 60:02d}"


def _duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def _number(point: Point, key: str) -> float:
    return float(point.fields.get(key, 0.0))


def _when(point: Point, key: str) -> str:
    """With the date, since a page may be read days after it was written."""
    days = _number(point, key)
    return f"in {days:.1f} days, on {format_unix(point.unix_s + round(days * DAY_S))[:10]}"


def _minute(time: object) -> str:
    return f"{str(time)[:10]} {str(time)[11:16]} UTC"


def box_exit(point: Point) -> str:
    return f"leaves its box {_when(point, 'days_to_exit')}"


def box_outside(point: Point) -> str:
    phase_s, error_km = _number(point, "phase_error_s"), _number(point, "ground_track_error_km")
    if abs(phase_s) > (limit_s := _number(point, "half_width_s")):
        side = "behind" if phase_s > 0 else "ahead of"
        return f"is outside its phasing box: {abs(phase_s):.1f} s {side} its centre, limit {limit_s:g} s"
    where = "outside its ground-track box" if point.fields["state"] == "outside" else "off the track that it follows"
    side = "east" if error_km > 0 else "west"
    return f"is {where}: {abs(error_km):.2f} km {side}, limit {_number(point, 'half_width_km'):g} km"


def mltan_limit(point: Point) -> str:
    mltan = f"MLTAN {clock(_number(point, 'mltan_s'))}"
    if (margin_s := _number(point, "margin_s")) < 0:
        return f"{mltan} is {_duration(-margin_s)} outside its window"
    return f"{mltan} reaches its limit {_when(point, 'days_to_limit')}"


def mltan_offset(point: Point) -> str:
    return f"MLTAN is {_number(point, 'offset_error_s'):+.1f} s from its offset to the anchor"


def envelope(point: Point) -> str:
    name = f"the envelope of {point.tags['constellation']}"
    if point.fields["state"] == "traversing":
        return f"is traversing {name}"
    verb = {"within": "enters", "outside": "leaves"}.get(str(point.fields.get("next_state")), "starts to traverse")
    return f"{verb} {name} {_when(point, 'days_to_change')}"


def buffer(point: Point) -> str:
    return (
        f"buffer between boxes is {_number(point, 'equator_s'):.1f} s at the equator and "
        f"{_number(point, 'crossing_s'):.1f} s at the crossings, under {_number(point, 'required_s'):g} s"
    )


def passing(point: Point) -> str:
    fields, days = point.fields, _number(point, "days_to_conflict")
    where = "in one plane" if fields.get("coplanar") else f"in the {point.tags['pole']}"
    when = f"in {days:.1f} days" if days else "now"
    if "days_to_conflict" in fields and not (fields["passing_foreseen"] and fields["state"] == "unsafe"):
        return f"too close in both time and radius {where}, {when}"
    if not fields["passing_foreseen"]:
        return f"a risk that was foreseen {where} has only just cleared"
    verdict = "unsafe passing" if fields["state"] == "unsafe" else "passing to watch"
    early = "days_to_conflict" in fields and days < _number(point, "days_to_passing") - 1
    return (
        f"{verdict} {where} on {str(fields['passing_time'])[:10]}, "
        f"down to {1000 * _number(point, 'radial_min_km'):.0f} m" + (f"; too close {when}" if early else "")
    )


def close_crossing(point: Point) -> str:
    return (
        f"crossed in the {point.tags['pole']} {abs(_number(point, 'time_difference_s')):.1f} s and "
        f"{1000 * abs(_number(point, 'radial_km')):.0f} m apart, at {_minute(point.fields['crossing_time'])}"
    )


def _gap(point: Point) -> str:
    return f"{_number(point, 'along_track_s'):.2f} s apart along track"


def _across(point: Point) -> str:
    return f"{_number(point, 'cross_track_m'):.0f} m apart across track"


def _meets(point: Point, bound: str, name: str) -> str:
    key = f"days_to_{bound}"
    return f"meets {name} {_when(point, key)}" if _number(point, key) else f"is beyond {name}"


def _tandem_safety(point: Point) -> str:
    distance = f"its safety distance of {_number(point, 'safety_s'):g} s"
    if _number(point, "days_to_safety"):
        return f"tandem is {_gap(point)}, and {_meets(point, 'safety', distance)}"
    return f"tandem is {_gap(point)}, closer than {distance}"


def _tandem_limit(point: Point) -> str:
    bounds = [f"{_number(point, 'along_track_least_s'):g} to {_number(point, 'along_track_most_s'):g} s"]
    bounds = bounds * ("along_track_least_s" in point.fields)
    bounds += [f"{_number(point, 'cross_track_limit_m'):g} m"] * ("cross_track_limit_m" in point.fields)
    name = f"its limits ({', '.join(bounds)})"
    across_m = _number(point, "cross_track_m")
    return f"tandem is {_gap(point)} and {across_m:.0f} m across, and {_meets(point, 'limit', name)}"


def _tandem_goal(point: Point) -> str:
    name = f"its goal of {_number(point, 'cross_track_goal_m'):g} m"
    return f"tandem is {_across(point)}, and {_meets(point, 'goal', name)}"


TANDEM = {"safety": _tandem_safety, "limit": _tandem_limit, "goal": _tandem_goal}


def _either(value: float, spec: str, unit: str, positive: str, negative: str) -> str:
    return f"{abs(value):{spec}} {unit} {positive if value >= 0 else negative}"


def plan_deviation(point: Point) -> str:
    axis_m, inc_deg = _number(point, "axis_error_m"), _number(point, "inc_error_deg")
    name, height = f"its {point.tags['plan']} plan", _either(axis_m, ".0f", "m", "above", "below")
    if _number(point, "severity") < SERIOUS and point.fields["settled"]:
        along = _either(_number(point, "along_track_error_s"), ".1f", "s", "behind", "ahead")
        return f"is {height} {name}, {along}, MLTAN {_number(point, 'mltan_error_s'):+z.1f} s"
    if abs(axis_m) > (allowed_m := _number(point, "allowed_axis_m")):
        return f"is {height} {name}, which allows for {allowed_m:.0f} m"
    return f"inclination is {inc_deg:+.4f}° off {name}, which allows for {_number(point, 'allowed_inc_deg'):.4f}°"


def off_slot(point: Point) -> str:
    fields, name = point.fields, f"slot {point.fields['slot']}"
    words = {
        "along_track_km": (".1f", "km", "ahead", "behind"),
        "altitude_error_km": (".2f", "km", "above", "below"),
        "mltan_error_s": (".0f", "s", "late in local time", "early in local time"),
    }
    if beyond := [
        f"{_either(_number(point, key), *words[key])}, limit {_number(point, limit):g} {words[key][1]}"
        for key, limit in slot.OFFSETS.items()
        if slot.share(fields, key) > 1
    ]:
        return f"is outside {name}: {' and '.join(beyond)}"
    ways = {"days_to_exit": f"drifts out of {name}", "days_to_mltan_limit": f"MLTAN reaches the limit of {name}"}
    coming = sorted(ways.keys() & fields.keys(), key=lambda key: (_number(point, key), key))
    return ", and ".join(f"{ways[key]} {_when(point, key)}" for key in coming)


def exclusion_zone(point: Point) -> str:
    owner = point.fields["zone_of"]
    visitor = point.tags["other" if owner == point.tags["satellite"] else "satellite"]
    if point.fields["state"] == "inside":
        return f"{visitor} is {-_number(point, 'clearance_km'):.2f} km inside the zone of {owner}"
    return f"{visitor} enters the zone of {owner} {_when(point, 'days_to_entry')}"


def conjunction(point: Point) -> str:
    miss_m, radial_m = 1000 * _number(point, "miss_km"), 1000 * abs(_number(point, "radial_km"))
    more = point.fields.get("more")
    return (
        f"{point.fields['object']} passes at {miss_m:,.0f} m, {radial_m:.0f} m of it radial, "
        f"at {_minute(point.fields['approach_time'])}"
        + (", by the last screening that could follow both" if point.fields.get("carried") else "")
        + (f", and {more} more: {point.fields['more_objects']}" if more else "")
    )


def stale_catalogue(point: Point) -> str:
    return f"the catalogue is stale: half of its element sets are from {str(point.fields['data_time'])[:10]} or before"


def unannounced_burn(point: Point) -> str:
    across_m_s = _number(point, "cross_track_m_s")
    return (
        f"unannounced burn near {_minute(point.fields['burn_time'])}: "
        f"{_number(point, 'along_track_m_s'):+.3g} m/s along track"
        + (f", {abs(across_m_s):.2g} m/s across" if across_m_s else "")
    )


def missed_burn(point: Point) -> str:
    return f"the burn announced for {_minute(point.fields['burn_time'])} does not show in its orbit"


def suspect_identity(point: Point) -> str:
    return f"a message is held, {point.fields['reason']}"
