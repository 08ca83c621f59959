"""`tandem`: how far a follower is from its leader and from its ground track, and how soon that meets a bound."""

from collections.abc import Mapping
from math import hypot, inf, radians
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Limits, Tandem
from slotwatch.monitors import formation
from slotwatch.monitors.formation import LATITUDES_RAD, Rooms
from slotwatch.monitors.points import CAUTION, CRITICAL, NORMAL, SERIOUS, FieldValue, Point
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_S, Array, OrbitError, wrap
from slotwatch.orbits.revolutions import Node, Revolution, ascending_node, weaker_source
from slotwatch.orbits.timescales import format_time
from slotwatch.tracking import covariance as cov
from slotwatch.tracking.messages import Fix

# SGP4 knows of no burn, and one of 1 cm/s moves a satellite by a third of a second each day.
OLDEST_SET_S = DAY_S
BOUNDS = ("goal", "limit", "safety")
_NODES = slice(None, None, 36)
_SURE_AXIS_M = 3.0  # an error this large is 0.05 s a day


class Pair(NamedTuple):
    follower: Fix
    leader: Fix


def leader_node(rule: Tandem, pair: Pair) -> Node | None:
    """None unless both have a whole revolution to compare."""
    leader = pair.leader.revolution
    if not (pair.follower.revolution.complete and leader.complete):
        return None
    near_s = pair.follower.time_s - formation.expected_s(rule)
    period_s, since_s = leader.end_s - leader.ascending.time_s, near_s - leader.ascending.time_s
    if abs(since_s) <= period_s / 2:
        return leader.ascending
    if not leader.elements or abs(since_s) > OLDEST_SET_S:
        return None
    try:
        return ascending_node(leader.path(), near_s - wrap(since_s, period_s))
    except OrbitError:
        return None


def _to_nodes_s(revolution: Revolution) -> Array:
    """From the ascending node to itself, to the descending one, and to the next."""
    assert revolution.descending  # since it is complete
    start_s = revolution.ascending.time_s
    return np.array([0.0, revolution.descending.time_s - start_s, revolution.end_s - start_s])


def _cross_track_m(follower: Revolution, leader: Revolution, node: Node) -> float:
    own, other, leader_s = follower.mean, leader.mean, _to_nodes_s(leader)
    # The mean eccentricities give the shape of the delay, and the measured nodes pin it down, even through a burn.
    late_s = formation.late_s(own.ecc_x - other.ecc_x, own.ecc_y - other.ecc_y, leader_s.item(2))
    late_s += np.interp(LATITUDES_RAD, LATITUDES_RAD[_NODES], _to_nodes_s(follower) - leader_s - late_s[_NODES])
    east_rad = radians(wrap(follower.ascending.lon_deg - node.lon_deg, 360.0))
    return float(formation.cross_track_m(east_rad, late_s, own.inc_deg - other.inc_deg, other.inc_deg, leader_s[2]))


def _settled(pair: Pair) -> bool:
    return all(fix.settled and fix.estimate.sigma(cov.SMA_M) < _SURE_AXIS_M for fix in pair)


def _widened(rooms: Rooms, pair: Pair, time_s: Array) -> Rooms:
    """By two sigmas of what the tracks leave unknown. The air to come is the same for both, and is left out."""
    variance_s2 = np.zeros(len(time_s))
    for estimate in (fix.estimate for fix in pair):
        spans_s = time_s - estimate.orbit.time_s
        variance_s2 += cov.outcome_variances(estimate.orbit, estimate.covariance, spans_s, noise=False)[0]
    doubt_s = 2 * np.sqrt(variance_s2)
    doubt_m = 1000 * EQUATOR_KM_PER_S * doubt_s
    return Rooms(rooms.goal_m + doubt_m, rooms.limit_m + doubt_m, rooms.limit_s + doubt_s, rooms.safety_s + doubt_s)


def met_s(rooms: Rooms, pair: Pair, time_s: Array, limits: Limits) -> tuple[float, float, float]:
    """When each of `BOUNDS` is met. Between paired burns, only the safety distance counts."""
    paired = formation.between_paired_burns(*pair, time_s, limits)
    goal_s, across_s, along_s = (formation.crossed_s(time_s, np.where(paired, inf, room)) for room in rooms[:3])
    return goal_s, min(across_s, along_s), formation.crossed_s(time_s, rooms.safety_s)


def foreseen_s(rule: Tandem, pair: Pair, limits: Limits) -> tuple[float, float, float]:
    """When each of `BOUNDS` will be met. Until the tracks have settled: when it surely will."""
    left_days = (rule.until_s - max(fix.time_s for fix in pair)) / DAY_S
    time_s = formation.times_s(*pair, min(limits.tandem_horizon_days, left_days))
    ahead = formation.separation(rule, *pair, time_s)
    rooms = formation.rooms(rule, ahead.along_track_s, ahead.cross_track_m)
    return met_s(rooms if _settled(pair) else _widened(rooms, pair, time_s), pair, time_s, limits)


def level(bound: str, fields: Mapping[str, FieldValue], limits: Limits, ease: float = 1.0) -> int:
    """The severity that a point gives one of `BOUNDS`, with the leads stretched by `ease`."""
    days = (float(fields.get(f"days_to_{bound}", inf)) - float(fields.get("forecast_after_days", 0.0))) / ease
    if bound == "goal":
        return CAUTION if days <= limits.tandem_serious_days else NORMAL
    if bound == "safety" and fields.get("days_to_safety") == 0:
        return CRITICAL if abs(float(fields["along_track_s"])) < float(fields["safety_s"]) else SERIOUS
    if days <= limits.tandem_serious_days:
        return SERIOUS
    return CAUTION if days <= limits.tandem_caution_days else NORMAL


def _bounds(rule: Tandem) -> dict[str, FieldValue]:
    least_s, most_s = rule.along_track_s or (None, None)
    bounds = {
        "along_track_least_s": least_s,
        "along_track_most_s": most_s,
        "safety_s": rule.safety_s,
        "cross_track_goal_m": rule.cross_track_goal_m,
        "cross_track_limit_m": rule.cross_track_limit_m,
    }
    return {name: bound for name, bound in bounds.items() if bound is not None}


def point(rule: Tandem, pair: Pair, newest: Pair, limits: Limits) -> Point | None:
    """`pair` is measured: the follower's fix with the leader's nearest. The forecast starts from `newest`."""
    if not (node := leader_node(rule, pair)):
        return None
    now_s, own, other = pair.follower.time_s, pair.follower.revolution, pair.leader.revolution
    along_track_s, cross_track_m = now_s - node.time_s, _cross_track_m(own, other, node)
    now = formation.rooms(rule, *np.array([[along_track_s], [cross_track_m]]))
    times_s = foreseen_s(rule, newest, limits)
    # An element set from just after a burn may not have it yet, while the other satellite's does.
    if all(not fix.doubted and (fix.settled or not fix.revolution.elements) for fix in pair):
        measured_s = met_s(now, pair, np.array([now_s]), limits)
        times_s = min(times_s[0], measured_s[0]), min(times_s[1], measured_s[1]), min(times_s[2], measured_s[2])
    one, two = (fix.estimate.orbit for fix in pair)
    fields: dict[str, FieldValue] = {
        "along_track_s": round(along_track_s, 4),
        "cross_track_m": round(cross_track_m, 1),
        "relative_ecc": round(hypot(one.ecc_x - two.ecc_x, one.ecc_y - two.ecc_y), 8),
        **_bounds(rule),
        "source": weaker_source(own.source, other.source),
        "settled": _settled(newest),
        "data_time": format_time(min(fix.data_s for fix in newest), 0),
        "forecast_after_days": round((max(fix.time_s for fix in newest) - now_s) / DAY_S, 3),
    }
    for bound, time_s in zip(BOUNDS, times_s, strict=True):
        fields[f"{bound}_foreseen"] = time_s < inf
        if time_s < inf:
            fields[f"days_to_{bound}"] = round((time_s - now_s) / DAY_S, 3)
    beyond = CAUTION if min(room.item() for room in now) < 0 else NORMAL
    fields["severity"] = max(beyond, *(level(bound, fields, limits) for bound in BOUNDS))
    return Point("tandem", pair.follower.stamp, {"leader": rule.leader, "follower": rule.follower}, fields)
