"""A tandem's geometry, and where it is heading through announced burns (Kuijper and others, section 2.3)."""

from itertools import pairwise
from math import inf, radians, tau
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Limits, Tandem
from slotwatch.monitors.ground_track import node_phase_rev
from slotwatch.orbits import propagation
from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM, Array, Mask, wrap
from slotwatch.orbits.earth import Real
from slotwatch.orbits.propagation import Course, MeanOrbit
from slotwatch.tracking.forecast import long_course
from slotwatch.tracking.messages import Fix

LATITUDES_RAD = np.linspace(0.0, tau, 73)
_SIN, _COS = np.sin(LATITUDES_RAD), np.cos(LATITUDES_RAD)
_SPIN_RAD_S = tau / DAY_S


class Separation(NamedTuple):
    """The follower minus the leader, at the ascending node."""

    time_s: Array
    along_track_s: Array
    mltan_s: Array
    sma_km: Array
    ecc_x: Array
    ecc_y: Array
    inc_deg: Array
    cross_track_m: Array  # the widest in a revolution


def expected_s(rule: Tandem) -> float:
    """Which of the leader's nodes is meant: the one nearest this long before the follower's."""
    return sum(rule.along_track_s) / 2 if rule.along_track_s else 0.0


def late_s(ecc_x: Real, ecc_y: Real, period_s: float) -> Array:
    """How much later than at its node the follower runs at each latitude, for these differences."""
    return np.asarray(-2 * (ecc_x * _SIN + ecc_y * (1 - _COS)) * period_s / tau)


def cross_track_m(east_rad: Real, later_s: Array, tilt_deg: Real, inc_deg: float, period_s: float) -> Array:
    """The widest distance between two Earth-fixed ground tracks, to first order in the orbits' differences."""
    motion, inc = tau / period_s, radians(inc_deg)
    # Wherever the follower runs late, the Earth has turned its track further west.
    along_equator_rad = east_rad - _SPIN_RAD_S * later_s
    # The ground moves under the orbit, so the track's speed has a part along the plane and a part across it.
    along, across = motion - _SPIN_RAD_S * np.cos(inc), _SPIN_RAD_S * np.sin(inc) * _COS
    apart_rad = np.radians(tilt_deg) * _SIN * along - along_equator_rad * motion * np.sin(inc) * _COS
    return np.asarray(1000 * EARTH_RADIUS_KM * np.abs(apart_rad / np.hypot(along, across)).max(axis=-1))


def _course(fix: Fix, time_s: Array) -> Course:
    """Finer than the daily forecast, which gives only what the operator's prediction adds."""
    orbit = fix.estimate.orbit
    lead_in_s = np.arange(orbit.time_s, time_s.item(0), DAY_S)[1:]
    table = np.array(propagation.course(orbit, np.append(lead_in_s, time_s), fix.planned))[:, len(lead_in_s) :]
    if fix.steering:
        steered = long_course(fix)
        plain = propagation.course(orbit, steered.time_s, fix.planned)
        for row, one, two in zip(table[1:], steered[1:], plain[1:], strict=True):
            row += np.interp(time_s, steered.time_s, one - two)
    return Course(*table)


def times_s(follower: Fix, leader: Fix, days: float, step_s: float = DAY_S / 4) -> Array:
    """From the newer fix on, with each announced burn and the moment before it."""
    start_s = max(follower.time_s, leader.time_s)
    burns_s = [burn.time_s + nudge_s for burn in follower.planned + leader.planned for nudge_s in (-1.0, 0.0)]
    every_s = start_s + np.append(np.arange(0.0, days * DAY_S, step_s), max(days, 0.0) * DAY_S)
    return np.union1d(every_s, [time_s for time_s in burns_s if start_s < time_s < every_s[-1]])


def widest_m(ahead: Separation, leader: MeanOrbit) -> Array:
    """The cross-track distance that goes with the other columns, at the leader's nearest pass."""
    east_s = ahead.mltan_s - ahead.along_track_s
    east_rad = _SPIN_RAD_S * (east_s - leader.period_s * np.rint(east_s / leader.period_s))
    later_s = late_s(ahead.ecc_x[:, None], ahead.ecc_y[:, None], leader.period_s)
    return cross_track_m(east_rad[:, None], later_s, ahead.inc_deg[:, None], leader.inc_deg, leader.period_s)


def separation(rule: Tandem, follower: Fix, leader: Fix, time_s: Array) -> Separation:
    own, other, orbit = _course(follower, time_s), _course(leader, time_s), leader.estimate.orbit
    _, ahead_rev, sma_km, ecc_x, ecc_y, inc_deg, mltan_s = (one - two for one, two in zip(own, other, strict=True))
    behind_s = (node_phase_rev(ecc_y) - ahead_rev) * orbit.period_s
    behind_s += expected_s(rule) + wrap(behind_s.item(0) - expected_s(rule), orbit.period_s) - behind_s.item(0)
    mltan_s += wrap(mltan_s.item(0), DAY_S) - mltan_s.item(0)
    found = Separation(time_s, behind_s, mltan_s, sma_km, ecc_x, ecc_y, inc_deg, behind_s)
    return found._replace(cross_track_m=widest_m(found, orbit))


def between_paired_burns(follower: Fix, leader: Fix, time_s: Array, limits: Limits) -> Mask:
    """Where one burn has been made, by either of the two, and the next is announced to follow soon."""
    period_s, paired = leader.estimate.orbit.period_s, np.zeros(len(time_s), bool)
    made_s = max(fix.estimate.disturbed_s for fix in (follower, leader))
    coming_s = sorted(burn.time_s for burn in follower.planned + leader.planned)
    for first_s, second_s in pairwise([made_s, *coming_s]):
        if second_s - first_s <= limits.tandem_pair_hours * 3600:
            paired |= (time_s >= first_s - 1.5 * period_s) & (time_s < second_s)
    return paired


class Rooms(NamedTuple):
    """How far inside each bound the pair is; negative beyond it. Infinite where the rule sets none."""

    goal_m: Array
    limit_m: Array
    limit_s: Array
    safety_s: Array


def rooms(rule: Tandem, along_track_s: Array, apart_m: Array) -> Rooms:
    least_s, most_s = rule.along_track_s or (-inf, inf)
    goal_m, limit_m = (inf if bound is None else bound for bound in (rule.cross_track_goal_m, rule.cross_track_limit_m))
    # A step right past the leader must not be missed.
    clear_s = np.abs(along_track_s) * (
        np.sign(along_track_s) == np.sign(np.append(along_track_s[:1], along_track_s[:-1]))
    )
    return Rooms(
        goal_m - apart_m,
        limit_m - apart_m,
        np.minimum(along_track_s - least_s, most_s - along_track_s),
        clear_s - (-inf if rule.safety_s is None else rule.safety_s),
    )


def crossed_s(time_s: Array, room: Array) -> float:
    """When the room first runs out, or infinity."""
    index = int((room < 0).argmax())
    if room[index] >= 0:
        return inf
    if not index or room[index - 1] == inf:
        return time_s.item(index)
    before, after = room[index - 1 : index + 1].tolist()
    return float(time_s[index] - (time_s[index] - time_s[index - 1]) * after / (after - before))
