"""How near a satellite that is leaving comes to the exclusion zones of the rest, as it passes under them."""

from cmath import rect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import tau
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Fleet
from slotwatch.monitors import passings, zones
from slotwatch.monitors.prospect import prospect
from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.propagation import Course, MeanOrbit, advance, knotted
from slotwatch.planning.proposal import Step
from slotwatch.planning.slots import Slots
from slotwatch.tracking.messages import Fix

_SPAN_DAYS = 30, 365
_HORIZON_DAYS = 730.0  # of the others' courses, which is beyond the last slot
_FAR_KM = 50.0  # in radius: one that stays further off than this is of no concern
_BESIDE_KM = 5.0  # a nearest moment that is this far from over or under the zone is no passing


class Underpass(NamedTuple):
    """At the worst of the two poles and of the timing. `radial_km` is from the other, so it is negative under it."""

    other: str
    time_s: float
    time_error_s: float  # from the burns' errors alone
    radial_km: float
    clearance_km: float
    least_km: float  # the clearance with the burns' errors and the daily wobble of gravity against it


def courses_of(fleet: Fleet, fixes: Mapping[str, Fix], name: str) -> dict[str, Course]:
    """The rest of the fleet. Those that keep a box are taken to go on doing so."""
    fleet = replace(fleet, limits=replace(fleet.limits, passing_horizon_days=_HORIZON_DAYS))
    return {other: Course(*prospect(fleet, other, fix).table) for other, fix in fixes.items() if other != name}


def until_s(end: MeanOrbit, reference_km: float, laps: float, present_s: float) -> float:
    """When it will have gained so many laps on an orbit of the reference's size."""
    gain_rev_s = 1.5 * max(abs(reference_km - end.sma_km), 1e-3) / end.sma_km / end.period_s
    days = float(np.clip(laps / gain_rev_s / DAY_S, *_SPAN_DAYS))
    return min(end.time_s + days * DAY_S, present_s + _HORIZON_DAYS * DAY_S)


def _errors_km(start: MeanOrbit, steps: Sequence[Step], slots: Slots) -> list[tuple[float, float, float]]:
    """For each burn: its time, the error of the axis that it may leave, and the most of the radius with all so far."""
    orbit, axis_km, swing_km, rows = start, 0.0, 0j, []
    for _, burn, _ in steps:
        turn_rad = orbit.rates.perigee * (burn.time_s - orbit.time_s)
        orbit = advance(orbit, burn.time_s, [burn])
        missed_m_s = abs(burn.delta_v_m_s[1]) * slots.rules(burn.time_s).error_pct / 100
        axis_km += (own_km := responses.along_track(orbit).sma_km * missed_m_s)
        swing_km = swing_km * rect(1, turn_rad) + rect(own_km, tau * orbit.phase_rev)
        rows.append((burn.time_s, own_km, axis_km + abs(swing_km)))
    return rows


def underpasses(
    fleet: Fleet, others: Mapping[str, Course], start: MeanOrbit, steps: Sequence[Step], slots: Slots, stop_s: float
) -> list[Underpass]:
    """In order, from the first of these burns on."""
    limits, first = fleet.limits, steps[0].burn
    zone = zones.zone_of(limits)
    own = knotted(advance(start, first.time_s, [first]), stop_s, [item.burn for item in steps[1:]])
    errors, found = _errors_km(start, steps, slots), []
    for other, theirs in others.items():
        apart_km = np.interp(own.time_s, theirs.time_s, theirs.sma_km) - own.sma_km
        swing_km = (theirs.sma_km * np.hypot(theirs.ecc_x, theirs.ecc_y)).max()
        if np.abs(apart_km).min() > _FAR_KM + swing_km + np.ptp([start.sma_km, own.sma_km[-1]]):
            continue
        for near in zones.approaches(theirs, own, zone, slack_s=0.0):
            if near.clearance_km > max(abs(near.radial_km) - zone.radial_km, 0.0) + _BESIDE_KM:
                continue
            made = [row for row in errors if row[0] <= near.time_s] or errors[:1]
            slip_km_s = sum(own_km * (near.time_s - time_s) for time_s, own_km, _ in made)
            error_s = slip_km_s / max(abs(float(np.interp(near.time_s, own.time_s, apart_km))), 1e-3)
            least_km = near.clearance_km - made[-1][2] - passings.wobble_bound_km(near.plane_sine)
            found.append(Underpass(other, near.time_s, error_s, near.radial_km, near.clearance_km, least_km))
    return sorted(found, key=lambda item: item.time_s)
