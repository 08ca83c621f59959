"""A satellite's long course, with and without the burns that keeping its ground-track box will take."""

from functools import lru_cache
from math import cos, sin, tau
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import GroundTrackBox, Satellite, in_force
from slotwatch.monitors import ground_track
from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_S, Array
from slotwatch.orbits.propagation import Burn, Course, MeanOrbit
from slotwatch.tracking.covariance import MLTAN_PER_DELAY
from slotwatch.tracking.forecast import ThisFix, long_course
from slotwatch.tracking.messages import Fix

GIVEN_UP_WIDTHS = 2.0  # this many half widths from its grid line, a satellite is no longer taken to be kept


class Outlook(NamedTuple):
    free: Course  # through announced burns alone
    kept: Course  # with its MLTAN and axis as they will be if it stays in its box. The same if it has none
    box: GroundTrackBox | None = None  # the one that it is kept in
    errors_km: Array | None = None  # from that box's grid line, on the free course


def error_km(fix: Fix, course: Course, box: GroundTrackBox) -> Array:
    """From the grid line that is nearest now, however far it drifts."""
    assert box.grid
    now_km = ground_track.mean_error_km(fix.estimate.orbit, box.grid, box.east_km)
    return now_km + ground_track.error_change_km(fix, course, box.grid)


@lru_cache(maxsize=4)
def _outlook(box: GroundTrackBox | None, key: ThisFix) -> Outlook:
    fix = key.fix
    course = long_course(fix)
    if not box or not box.grid:
        return Outlook(course, course)
    errors_km = error_km(fix, course, box)
    # One that sweeps across the grid is near a line only by chance.
    if max(abs(errors_km[1]), abs(errors_km[1] - errors_km[0])) > GIVEN_UP_WIDTHS * box.half_width_km:
        return Outlook(course, course)
    # The seconds that burns must have delayed it by. Those that it is known to make speak for themselves.
    delay_s = (errors_km - errors_km.clip(-box.half_width_km, box.half_width_km)) / EQUATOR_KM_PER_S
    if leaving := [burn for burn in fix.planned if leaves(burn, box.half_width_km)]:
        until_s = min(box.until_s, leaving[0].time_s)
    else:
        until_s = box.until_s
    return Outlook(course, delayed(fix, course, delay_s, until_s), box, errors_km)


def delayed(fix: Fix, course: Course, delay_s: Array, until_s: float) -> Course:
    """A daily course's axis and plane, after the drag make-ups that hold it back by these seconds."""
    orbit = fix.estimate.orbit
    rate_s = np.diff(delay_s, prepend=delay_s[0])
    last = max(int(np.searchsorted(course.time_s, until_s)) - 1, 0)
    if last < len(rate_s) - 1:  # from then on it keeps the height that the burns gave it
        rate_s[last:] = rate_s[last]
        delay_s = rate_s.cumsum()
    rise_km = rate_s * (-orbit.rates.latitude / orbit.rates.latitude_per_km / DAY_S)
    kept = course._replace(sma_km=course.sma_km + rise_km, mltan_s=course.mltan_s - MLTAN_PER_DELAY * delay_s)
    for burn in fix.planned:
        if burn.delta_v_m_s[2]:  # it is timed for where the satellite will be in its box, and not where drag takes it
            free_rev, late_s = (np.interp(burn.time_s, course.time_s, row) for row in (course.phase_rev, delay_s))
            kept = tilted(tilted(kept, orbit, burn, free_rev - late_s / orbit.period_s), orbit, burn, free_rev, -1.0)
    return kept


def tilted(kept: Course, orbit: MeanOrbit, burn: Burn, phase_rev: float, sign: float = 1.0) -> Course:
    """A kept course's plane after the part of a burn that is across the track, made at this place in the orbit."""
    size_m_s = sign * burn.delta_v_m_s[2] * float(np.sinc(burn.duration_s / orbit.period_s))
    tilt_m_s, turn_m_s = size_m_s * cos(tau * phase_rev), size_m_s * sin(tau * phase_rev)
    since_s = kept.time_s - burn.time_s
    turned_s = turn_m_s * responses.node_step_s(orbit) + tilt_m_s * responses.on_its_track(orbit)[1] * since_s
    tilt_deg = tilt_m_s * responses.across_track(orbit).inc_deg
    return kept._replace(
        inc_deg=kept.inc_deg + tilt_deg * (since_s >= 0), mltan_s=kept.mltan_s + turned_s * (since_s >= 0)
    )


def leaves(burn: Burn, half_width_km: float) -> bool:
    """A burn that takes a satellite across its whole box in a day is no station keeping. 1 m/s is 16 km a day."""
    return abs(burn.delta_v_m_s[1]) > max(half_width_km / 16, 0.3)


def outlook(satellite: Satellite, fix: Fix) -> Outlook:
    return _outlook(in_force(satellite.ground_tracks, fix.time_s), ThisFix(fix))
