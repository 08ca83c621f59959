"""A satellite's likely course over years: free under drag, or kept in its box by burns that are not yet announced."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import ceil, inf, sqrt
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from slotwatch.fleet.model import Fleet, Satellite, in_force
from slotwatch.monitors import ground_track, hysteresis, keeping, passings
from slotwatch.orbits import propagation
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_S, SECONDS_PER_RADIAN, Array, wrap
from slotwatch.orbits.earth import Real
from slotwatch.orbits.propagation import Course
from slotwatch.tracking import covariance as cov
from slotwatch.tracking.forecast import daily_table, steered_until_s
from slotwatch.tracking.messages import SILENCE_S, Fix
from slotwatch.tracking.predictions import on_row

BEYOND_DAYS = 60  # past the horizon, so that the last passing has its window too
_PARTNER_NEWER_DAYS = round(SILENCE_S / DAY_S) + 10  # a silence, and the days that a fix stands for
_YEAR_DAYS = 365
_KNOTS_DAYS = np.array([1.0, 4, 14, 45, 130, 365, 830])  # a sigma is close to a power of time between these
_FASTEST_SWEEP_DAYS = 3.0  # one that would cross its whole box sooner is only going through it
HABIT_DAYS = 28  # of a track that are searched for unannounced burns
_DEEPEST_FALL_KM = 60.0  # about a scale height: beyond it a steady decay is no forecast


class Box(NamedTuple):
    """In seconds that the satellite comes early at its nodes."""

    period_s: float  # of the grid
    half_width_s: float
    error_s: float  # now
    until_s: float


class _Upkeep(NamedTuple):
    """What the assumed burns add to the errors, on each day of the course."""

    held: slice  # the days on which the box bounds the phase
    box_sigma_s: Array
    mltan_sigma_s: Array
    rise_km: float  # by one drag make-up
    cycle_days: float  # between two


@dataclass(frozen=True, eq=False)
class Prospect:
    fix: Fix
    table: Array  # as `daily_table`, but longer
    free_until_s: float = inf  # when it is first taken to burn unannounced
    upkeep: _Upkeep | None = None
    habit_km_per_day: float = 0.0  # how fast unannounced burns have lately moved it, if it keeps no box
    habit_from_s: float = 0.0

    def habit_variances(self, time_s: Real) -> tuple[Real, Real]:
        """Of its delay (s) and its radius (km), since it may well go on burning like that."""
        ahead_s = time_s - self.habit_from_s
        days = (ahead_s + abs(ahead_s)) / (2 * DAY_S)  # none before it starts
        rise_km = self.habit_km_per_day * days
        return (0.75 * DAY_S * rise_km * days / self.fix.estimate.orbit.sma_km) ** 2, rise_km**2

    @cached_property
    def ends_s(self) -> float:
        sunk = self.table[2] < self.table.item(2, 0) - _DEEPEST_FALL_KM
        return self.table.item(0, sunk.argmax()) if sunk.any() else inf

    @cached_property
    def variances(self) -> Array:
        """On each day of the table, rows for its delay (s), its radius (km) and its plane (radians)."""
        days = np.maximum((self.table[0] - self.fix.time_s) / DAY_S, 1.0)
        knots = np.log([passings.variances(self.fix, self.fix.time_s + day * DAY_S) for day in _KNOTS_DAYS.tolist()])
        delay, sma, ecc, plane = (np.exp(np.interp(np.log(days), np.log(_KNOTS_DAYS), row)) for row in knots.T)
        if not (upkeep := self.upkeep):
            burns_s2, burns_km2 = self.habit_variances(self.table[0])
            return np.array([delay + burns_s2, sma + ecc + burns_km2, plane])
        start, stop = upkeep.held.start, upkeep.held.stop
        for free, bound in ((delay, upkeep.box_sigma_s.item(-1) ** 2), (sma, upkeep.rise_km**2 / 12)):
            free[stop:] = free[: len(free) - stop] + bound  # once its rule ends, its drag runs free again
            free[start:stop] = np.minimum(free[start:stop], bound)
        # Each drag make-up moves the eccentricity as far as the axis, in a direction that is the operator's choice.
        burns = np.clip(days - start, 0, stop - start) / upkeep.cycle_days
        radial = sma + ecc + upkeep.rise_km**2 * burns / 2
        turn = upkeep.mltan_sigma_s**2
        return np.array([delay + upkeep.box_sigma_s**2 + turn, radial, plane + turn / SECONDS_PER_RADIAN**2])


def box_of(fleet: Fleet, satellite: Satellite, fix: Fix) -> Box | None:
    track, phasing = in_force(satellite.ground_tracks, fix.time_s), in_force(satellite.phasings, fix.time_s)
    if track and track.grid:
        error_km = ground_track.mean_error_km(fix.estimate.orbit, track.grid, track.east_km)
        width_km = track.half_width_km
        return Box(track.grid.period_s, width_km / EQUATOR_KM_PER_S, error_km / EQUATOR_KM_PER_S, track.until_s)
    if phasing and satellite.anchor:
        leader, width_s, until_s = satellite.anchor, phasing.half_width_s, phasing.until_s
    elif track and track.follow:
        leader, width_s, until_s = track.follow, track.half_width_km / EQUATOR_KM_PER_S, track.until_s
    else:
        return None
    # Its place in the box would take a third satellite's track, so the box is centred on it and twice as wide.
    led = in_force(fleet.satellites[leader].ground_tracks, fix.time_s)
    return Box(led.grid.period_s, 2 * width_s, 0.0, min(until_s, led.until_s)) if led and led.grid else None


def _coast_from(table: Array, index: int, fix: Fix, *, decaying: bool) -> None:
    """Fill the table from one of its days on."""
    orbit, time_s = fix.estimate.orbit, table.item(0, index)
    if decaying:
        orbit = propagation.advance(orbit, time_s)
    else:
        orbit = replace(orbit, steady_decay_m_per_day=0.0, passing_decay_m_per_day=0.0)
    orbit = on_row(orbit, table[:, index])
    burns = [burn for burn in fix.planned if burn.time_s > time_s]
    table[:, index:] = propagation.course(orbit, table[0, index:].copy(), burns)


def _keep_plane(satellite: Satellite, course: Course) -> Array:
    """Bend a course that starts now as inclination burns would, and return the sigma of its MLTAN."""
    free_s = course.mltan_s - course.mltan_s.item(0)
    year = min(_YEAR_DAYS, len(free_s) - 2)
    drift = free_s.item(1)
    yearly = max(abs(free_s.item(year + 1) - free_s.item(year) - drift) * _YEAR_DAYS / year, 1e-3)
    # A yearly campaign keeps the drift within half of what the Sun adds to it in a year, and MLTAN on a parabola.
    reach_s = yearly * _YEAR_DAYS / 16
    share = np.tanh(free_s / reach_s)
    kept_s = reach_s * share
    doubt_s = np.abs(free_s - kept_s) / 2
    if abs(drift) <= yearly * 0.75:
        course.inc_deg[:] -= (course.inc_deg - course.inc_deg.item(0)) * share * share
    else:  # no campaign would have let it drift so fast
        kept_s = free_s
    if window := in_force(satellite.mltan_windows, course.time_s.item(0)):
        length_s = (window.latest_s - window.earliest_s) % DAY_S
        into_s = wrap(course.mltan_s.item(0) - window.earliest_s - length_s / 2, DAY_S) + length_s / 2
        if 0 <= into_s <= length_s:
            kept_s = kept_s.clip(-into_s, length_s - into_s)
    course.mltan_s[:] += kept_s - free_s
    return doubt_s


def _kept(satellite: Satellite, fix: Fix, box: Box, table: Array, near_days: int) -> Prospect | None:
    """None unless it is still in or near its box, and at about the box's pace, when its announced plans end."""
    orbit, near = fix.estimate.orbit, Course(*table[:, :near_days])
    laps_s = (near.phase_rev - orbit.phase_rev) * box.period_s - (near.time_s - orbit.time_s)
    error_s = box.error_s + near.mltan_s - orbit.mltan_s + laps_s
    # A burn that is announced for long after it would have drifted out, as in a yearly campaign, counts on the box.
    lost = np.abs(error_s) > keeping.GIVEN_UP_WIDTHS * box.half_width_s
    lost_s = near.time_s.item(lost.argmax() if lost.any() else -1)
    if not any(keeping.leaves(burn, box.half_width_s * EQUATOR_KM_PER_S) for burn in fix.planned) and not lost[1]:
        coming = tuple(burn for burn in fix.planned if burn.time_s < lost_s)
    else:
        coming = fix.planned
    plans_s = max([fix.time_s, steered_until_s(fix), *(burn.time_s for burn in coming)])
    start, stop = (int(index) for index in table[0].searchsorted([plans_s, box.until_s]))
    if start >= min(near_days - 1, stop):
        return None
    pace = error_s.item(start + 1) - error_s.item(start)
    if max(abs(error_s.item(start)), abs(pace) * _FASTEST_SWEEP_DAYS) > keeping.GIVEN_UP_WIDTHS * box.half_width_s:
        return None
    outside = np.abs(error_s[start:]) > box.half_width_s
    last = start + max(int(outside.argmax()) - 1, 0) if outside.any() else near_days - 1  # the last day of free flight
    if last >= stop:
        return None

    free_sma_km, free_phase_rev, free_mltan_s = (table[row, : last + 1].copy() for row in (2, 1, 6))
    s_per_km = 1.5 * DAY_S / orbit.sma_km  # in a day, for each km below the box's own axis
    table[2, start] += pace / s_per_km
    _coast_from(table, start, replace(fix, planned=coming), decaying=False)
    mltan_sigma_s = np.zeros(table.shape[1])
    mltan_sigma_s[start:] = _keep_plane(satellite, Course(*table[:, start:]))
    mltan_sigma_s[stop:] = mltan_sigma_s[stop - 1]

    # From its last free day it eases to the middle of the box, in the time that drag takes to bring it from there.
    decay_km = cov.decay_scale_m_per_day(orbit, fix.estimate.covariance) / 1000
    ease_days = sqrt(2 * box.half_width_s / (s_per_km * decay_km))
    course, since = Course(*table), np.arange(table.shape[1] - last)
    fade = np.exp(since / -ease_days)
    place_s = np.concatenate([error_s[:last], error_s.item(last) * fade])
    course.sma_km[last:] += (free_sma_km[-1] - course.sma_km.item(last)) * fade
    course.mltan_s[last:] += free_mltan_s[-1] - course.mltan_s.item(last)
    late_s = course.mltan_s[last:] - course.mltan_s.item(last) - (place_s[last:] - place_s.item(last))
    course.phase_rev[last:] = free_phase_rev[-1] + (since * DAY_S - late_s) / box.period_s
    table[[2, 1, 6], : last + 1] = free_sma_km, free_phase_rev, free_mltan_s
    if stop < table.shape[1]:
        _coast_from(table, stop, fix, decaying=True)

    # It may burn on any day, and is sure to have done so by the edge.
    burned = np.clip((np.arange(table.shape[1]) - start) / max(min(last - start, ease_days), 1), 0, 1)
    box_sigma_s = np.sqrt(box.half_width_s**2 / 3 + place_s**2) * burned**2
    cycle_days = sqrt(8) * ease_days
    upkeep = _Upkeep(slice(start, stop), box_sigma_s, mltan_sigma_s, decay_km * cycle_days, cycle_days)
    return Prospect(fix, table, table.item(0, last), upkeep)


def _habit_km_per_day(past: Sequence[Fix]) -> float:
    moved_km = 0.0
    for before, after in pairwise(past):
        announced = any(burn.time_s <= after.revolution.end_s for burn in before.planned)
        if after.estimate.disturbed_s != before.estimate.disturbed_s and not announced:
            one, two = before.estimate.orbit, after.estimate.orbit
            moved_km += two.sma_km - one.sma_km + one.decay_m_per_day / 1000 * (two.time_s - one.time_s) / DAY_S
    return abs(moved_km) / HABIT_DAYS


def prospect(fleet: Fleet, name: str, fix: Fix, past: Sequence[Fix] = ()) -> Prospect:
    """`past` is its last `HABIT_DAYS` of fixes, this one included."""
    satellite, near = fleet.satellites[name], daily_table(fix, fleet.limits)
    days = max(ceil(fleet.limits.passing_horizon_days) + BEYOND_DAYS + _PARTNER_NEWER_DAYS, near.shape[1])
    table = np.empty((len(near), days))
    table[0], table[:, : near.shape[1]] = near.item(0, 0) + np.arange(days) * DAY_S, near
    if (box := box_of(fleet, satellite, fix)) and (kept := _kept(satellite, fix, box, table, near.shape[1])):
        return kept
    floor_km = near.item(2, 0) - 2 * _DEEPEST_FALL_KM
    if near.item(2, -1) > floor_km:
        _coast_from(table, near.shape[1] - 1, fix, decaying=True)
    else:  # it is on its way down, and nothing is listed that far ahead
        table[1:, near.shape[1] :] = near[1:, -1:]
    np.maximum(table[2], floor_km, out=table[2])
    from_s = fix.time_s + hysteresis.no_burn_days(fleet.limits) * DAY_S
    return Prospect(fix, table, habit_km_per_day=_habit_km_per_day(past), habit_from_s=from_s)
