"""The passings that a new plane or grid brings about.

On a fixed grid a later local time is a later place in the orbit, so a satellite whose MLTAN moves goes through all
that cross its path meanwhile. That is how Landsat 5 came to pass the A-Train (Pena and Brown, section IV).
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Fleet, in_force
from slotwatch.monitors import ground_track, prospect
from slotwatch.monitors.passings import Passing
from slotwatch.monitors.prospect import Prospect
from slotwatch.monitors.schedule import schedules
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_S, Array, wrap
from slotwatch.orbits.crossings import POLES, Pole
from slotwatch.orbits.propagation import Course
from slotwatch.planning.local_time import Plane
from slotwatch.tracking.messages import SILENCE_S, Fix

_MOVE_DAYS = 30.0  # to get onto a new grid, or into a new box
_SAME_DAYS = 30.0
_REACH_KM = 5.0


class Met(NamedTuple):
    pair: tuple[str, str]
    pole: Pole
    passing: Passing
    new: bool  # there is none within a month of it as things stand


def _box_delay_s(old: Fleet, new: Fleet, name: str, fix: Fix, time_s: Array, start_s: float) -> Array:
    """How much later its nodes come for the change of box alone."""
    was, now = old.satellites[name], new.satellites[name]
    moved = np.clip((time_s - start_s) / (_MOVE_DAYS * DAY_S), 0.0, 1.0)
    before, after = in_force(was.ground_tracks, fix.time_s), in_force(now.ground_tracks, start_s)
    if after and after.grid and (not before or (before.grid, before.east_km) != (after.grid, after.east_km)):
        orbit = fix.estimate.orbit
        period_s = before.grid.period_s if before and before.grid else orbit.period_s
        if abs(after.grid.period_s - period_s) > 1e-3:  # another cycle, and so another altitude
            return np.asarray(moved.cumsum() * DAY_S * (1 - period_s / after.grid.period_s))
        return moved * ground_track.mean_error_km(orbit, after.grid, after.east_km) / EQUATOR_KM_PER_S
    one, two = in_force(was.phasings, fix.time_s), in_force(now.phasings, start_s)
    return moved * (wrap(two.behind_anchor_s - one.behind_anchor_s, fix.estimate.orbit.period_s) if one and two else 0)


def moved(old: Fleet, new: Fleet, name: str, fix: Fix, plane: Plane | None, span_s: tuple[float, float]) -> Prospect:
    """With the plane as planned over this span, and held after it; and into any new box from its start."""
    standing = prospect.prospect(old, name, fix)
    course, orbit = Course(*standing.table.copy()), fix.estimate.orbit
    delay_s = _box_delay_s(old, new, name, fix, course.time_s, span_s[0])
    if plane:
        held_s = np.minimum(course.time_s, span_s[1])
        turned_s = np.interp(held_s, plane.course.time_s, plane.course.mltan_s) - course.mltan_s
        course.mltan_s[:] += turned_s
        course.inc_deg[:] = np.interp(held_s, plane.course.time_s, plane.course.inc_deg)
        delay_s = delay_s + turned_s * bool(plane.period_s)
    course.phase_rev[:] -= delay_s / orbit.period_s
    course.sma_km[:] -= np.gradient(delay_s, DAY_S) * orbit.rates.latitude / orbit.rates.latitude_per_km
    return replace(standing, table=np.array(course))


def _near(one: Prospect, two: Prospect) -> bool:
    def radii_km(item: Prospect) -> tuple[float, float]:
        swing_km = item.table[2] * np.hypot(item.table[3], item.table[4])
        return (item.table[2] - swing_km).min(), (item.table[2] + swing_km).max()

    (low1_km, high1_km), (low2_km, high2_km) = radii_km(one), radii_km(two)
    return (
        abs(one.fix.time_s - two.fix.time_s) <= SILENCE_S
        and max(low1_km, low2_km) < min(high1_km, high2_km) + _REACH_KM
    )


def passings_after(old: Fleet, fixes: Mapping[str, Fix], changed: Mapping[str, Prospect]) -> Iterator[Met]:
    """Every passing of the changed satellites up to the horizon."""
    standing = {name: prospect.prospect(old, name, fix) for name, fix in fixes.items()}
    after = {**standing, **changed}
    pairs = sorted({old.pair(name, other) for name in changed for other in fixes if other != name})
    for pair in pairs:
        if _near(after[pair[0]], after[pair[1]]):
            was, now = schedules([(case[pair[0]], case[pair[1]]) for case in (standing, after)], old.limits)
            for pole in POLES:
                known_s = [passing.time_s for passing in was.every(pole)]
                for passing in now.every(pole):
                    nearest_s = min((abs(passing.time_s - time_s) for time_s in known_s), default=inf)
                    yield Met(pair, pole, passing, nearest_s > _SAME_DAYS * DAY_S)
