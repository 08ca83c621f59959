"""The passings that a new plane, grid or box brings about.

On a fixed grid a later local time is a later place in the orbit, so a satellite whose MLTAN moves goes through all
that cross its path meanwhile, and so do those that keep station on it. That is how Landsat 5 came to pass the A-Train.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Fleet, GroundTrackBox, in_force
from slotwatch.monitors import ground_track, prospect
from slotwatch.monitors.passings import Passing
from slotwatch.monitors.prospect import Prospect
from slotwatch.monitors.schedule import schedules
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_DEGREE, EQUATOR_KM_PER_S, Array, wrap
from slotwatch.orbits.crossings import POLES, Pole
from slotwatch.orbits.propagation import Course, MeanOrbit
from slotwatch.tracking.messages import SILENCE_S, Fix

_MOVE_DAYS = 30.0  # to get onto a new grid, or into a new box
_SAME_DAYS = 30.0
_REACH_KM = 5.0


class Aim(NamedTuple):
    """What is planned for one satellite. Its plane is held from `until_s` on."""

    start_s: float
    until_s: float
    course: Course | None = None  # None if it makes no burn
    anchor: Course | None = None  # the one that it was planned beside


class Met(NamedTuple):
    pair: tuple[str, str]
    pole: Pole
    passing: Passing
    new: bool  # there is none within a month of it as things stand


class _Move(NamedTuple):
    """On the days of its table: how much later its MLTAN is, and how much later its nodes come."""

    prospect: Prospect
    turned_s: Array
    delay_s: Array

    def at(self, time_s: Array, values: Array) -> Array:
        return np.interp(time_s, self.prospect.table[0], values)


def _grid_delay_s(before: GroundTrackBox | None, after: GroundTrackBox, orbit: MeanOrbit, share: Array) -> Array:
    if not (after.grid and before and before.grid):
        return 0 * share
    if abs(after.grid.period_s - before.grid.period_s) > 1e-3:  # another cycle, and so another altitude
        return np.asarray(share.cumsum() * DAY_S * (1 - before.grid.period_s / after.grid.period_s))
    # The lines of one grid are all alike, so the nearest will do. A box's own offset is taken as it is written.
    old_km, new_km = (ground_track.mean_error_km(orbit, grid, 0.0) for grid in (before.grid, after.grid))
    east_km = wrap(old_km - new_km, 360 / after.grid.revolutions * EQUATOR_KM_PER_DEGREE)
    return np.asarray(-share * (east_km + after.east_km - before.east_km) / EQUATOR_KM_PER_S)


class _Fleet:
    """Each satellite's move, worked out after those that it keeps station on."""

    def __init__(self, old: Fleet, new: Fleet, fixes: Mapping[str, Fix], aims: Mapping[str, Aim]) -> None:
        self._old, self._new, self._fixes, self._aims = old, new, fixes, aims
        self._start_s = min(aim.start_s for aim in aims.values())
        self._moves: dict[str, _Move | None] = {}

    def move(self, name: str | None) -> _Move | None:
        if name is None or name not in self._fixes:
            return None
        if name not in self._moves:
            self._moves[name] = None  # two may follow each other
            self._moves[name] = self._work_out(name)
        return self._moves[name]

    def _work_out(self, name: str) -> _Move:
        was, now, fix = self._old.satellites[name], self._new.satellites[name], self._fixes[name]
        aim = self._aims.get(name, Aim(self._start_s, inf))
        track, phasing = in_force(now.ground_tracks, aim.start_s), in_force(now.phasings, aim.start_s)
        old_track, old_phasing = in_force(was.ground_tracks, fix.time_s), in_force(was.phasings, fix.time_s)
        regime = self._old if bool(track or phasing) == bool(old_track or old_phasing) else self._new
        base = prospect.prospect(regime, name, fix)
        course, orbit = Course(*base.table.copy()), fix.estimate.orbit
        time_s, held_s = course.time_s, np.minimum(course.time_s, aim.until_s)
        share = np.clip((time_s - aim.start_s) / (_MOVE_DAYS * DAY_S), 0.0, 1.0)
        tandem = self._new.tandem_of([name], aim.start_s)
        followed = tandem.leader if tandem and tandem.follower == name else track.follow if track else None
        anchor = self.move(now.anchor) if phasing or in_force(now.mltan_offsets, aim.start_s) else None
        leader = None if anchor else self.move(followed)

        turned_s = np.zeros(len(time_s))
        if aim.course:
            planned_s = np.interp(held_s, aim.course.time_s, aim.course.mltan_s)
            if anchor and aim.anchor:  # only its offset is planned: the anchor has campaigns that are still to come
                planned_s += anchor.at(time_s, anchor.prospect.table[6])
                planned_s -= np.interp(held_s, aim.anchor.time_s, aim.anchor.mltan_s)
            turned_s = planned_s - course.mltan_s
            course.inc_deg[:] = np.interp(held_s, aim.course.time_s, aim.course.inc_deg)
        elif led := anchor or leader:
            turned_s = led.at(time_s, led.turned_s)

        if anchor and phasing:
            change_s = wrap(phasing.behind_anchor_s - old_phasing.behind_anchor_s, orbit.period_s) if old_phasing else 0
            delay_s = anchor.at(time_s, anchor.delay_s) + share * change_s
        elif leader:
            delay_s = leader.at(time_s, leader.delay_s)
        else:
            delay_s = turned_s * bool(base.upkeep)
            delay_s = delay_s + _grid_delay_s(old_track, track, orbit, share) if track else delay_s
        course.mltan_s[:] += turned_s
        course.phase_rev[:] -= delay_s / orbit.period_s
        course.sma_km[:] -= np.gradient(delay_s, DAY_S) * orbit.rates.latitude / orbit.rates.latitude_per_km
        return _Move(replace(base, table=np.array(course)), turned_s, delay_s)


def _near(one: Prospect, two: Prospect) -> bool:
    def radii_km(item: Prospect) -> tuple[float, float]:
        swing_km = item.table[2] * np.hypot(item.table[3], item.table[4])
        return (item.table[2] - swing_km).min(), (item.table[2] + swing_km).max()

    (low1_km, high1_km), (low2_km, high2_km) = radii_km(one), radii_km(two)
    shared = max(low1_km, low2_km) < min(high1_km, high2_km) + _REACH_KM
    return shared and abs(one.fix.time_s - two.fix.time_s) <= SILENCE_S


def passings_after(old: Fleet, new: Fleet, fixes: Mapping[str, Fix], aims: Mapping[str, Aim]) -> Iterator[Met]:
    """Up to the horizon: every passing of the satellites that are planned for, and of those that move with them."""
    fleet = _Fleet(old, new, fixes, aims)
    moves = {name: move for name in fixes if (move := fleet.move(name))}
    changed = {name for name, move in moves.items() if name in aims or move.delay_s.any() or move.turned_s.any()}
    standing = {name: prospect.prospect(old, name, fix) for name, fix in fixes.items()}
    for pair in sorted({old.pair(name, other) for name in changed for other in fixes if other != name}):
        one, two = (moves[name].prospect for name in pair)
        if _near(one, two):
            was, now = schedules([(standing[pair[0]], standing[pair[1]]), (one, two)], old.limits)
            for pole in POLES:
                known_s = [passing.time_s for passing in was.every(pole)]
                for passing in now.every(pole):
                    nearest_s = min((abs(passing.time_s - time_s) for time_s in known_s), default=inf)
                    yield Met(pair, pole, passing, nearest_s > _SAME_DAYS * DAY_S)
