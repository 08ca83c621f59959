"""Where the target and the constellation's members fly, day by day."""

from functools import lru_cache
from math import ceil, tau
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from slotwatch.ascent.scenario import Crossing, Scenario
from slotwatch.fleet.model import Grid
from slotwatch.monitors.ground_track import mean_error_km
from slotwatch.orbits import propagation, responses
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_S, MU_KM3_S2, Array, wrap
from slotwatch.orbits.earth import orientations, to_ut1_s
from slotwatch.orbits.elements import mean_latitude_at_node_rad
from slotwatch.orbits.propagation import Course, MeanOrbit
from slotwatch.planning.mean_orbits import frozen_ecc

_SPARE_DAYS = 200  # so that a recovery that is too long can still be told


class Offset(NamedTuple):
    """A satellite from a place."""

    lead_s: float  # it does not wrap: the place's phase counts the laps that are still to be made up
    depth_km: float
    mltan_s: float
    inc_deg: float


def offset(orbit: MeanOrbit, place: Course) -> Offset:
    phase_rev, sma_km, inc_deg, mltan_s = (
        float(np.interp(orbit.time_s, place.time_s, column))
        for column in (place.phase_rev, place.sma_km, place.inc_deg, place.mltan_s)
    )
    return Offset(
        (orbit.phase_rev - phase_rev) * period_s(place),
        sma_km - orbit.sma_km - orbit.period_bias_m / 1000,
        wrap(orbit.mltan_s - mltan_s, DAY_S),
        orbit.inc_deg - inc_deg,
    )


def period_s(place: Course) -> float:
    return float((place.time_s.item(-1) - place.time_s.item(0)) / (place.phase_rev.item(-1) - place.phase_rev.item(0)))


def moved(place: Course, ahead_s: float | Array, later_s: float | Array = 0.0) -> Course:
    """Ahead in its orbit, and later in local time. With `later_s` minus `ahead_s`, it keeps its ground track."""
    return place._replace(phase_rev=place.phase_rev + ahead_s / period_s(place), mltan_s=place.mltan_s + later_s)


def lapped(place: Course, laps: float) -> Course:
    return place._replace(phase_rev=place.phase_rev + laps)


def _at_node(crossing: Crossing, grid: Grid) -> MeanOrbit:
    sma_km = crossing.sma_km or (MU_KM3_S2 * (grid.period_s / tau) ** 2) ** (1 / 3)
    orbit = MeanOrbit(crossing.node_time_s, 0.0, sma_km, 0.0, 0.0, crossing.inc_deg, crossing.mltan_s)
    for _ in range(3):
        ecc = frozen_ecc(orbit) if crossing.ecc_y is None else complex(crossing.ecc_x or 0.0, crossing.ecc_y)
        rate = tau / grid.period_s * (1 - orbit.mltan_drift_s_per_day / DAY_S)
        sma_km = crossing.sma_km or orbit.sma_km + (rate - orbit.rates.latitude) / orbit.rates.latitude_per_km
        orbit = replace(orbit, sma_km=sma_km, ecc_x=ecc.real, ecc_y=ecc.imag)
    phase_rev = mean_latitude_at_node_rad(orbit.ecc_x, orbit.ecc_y) / tau
    return replace(orbit, phase_rev=phase_rev, steady_decay_m_per_day=crossing.decay_m_per_day)


def off_grid_s(crossing: Crossing, grid: Grid) -> float:
    """How long before the time that would put it on the nearest line of the grid the node comes."""
    return mean_error_km(_at_node(crossing, grid), grid, 0.0) / EQUATOR_KM_PER_S


def _course(crossing: Crossing, grid: Grid, time_s: Array) -> Course:
    orbit = _at_node(crossing, grid)
    free = propagation.course(propagation.advance(orbit, time_s.item(0)), time_s)
    if crossing.sma_km:
        return free
    # The Sun and Moon move its plane, and its box keeps it on the grid all the while.
    turned_s = orientations(time_s)[0] - to_ut1_s(orbit.time_s) - off_grid_s(crossing, grid)
    phase_rev = orbit.phase_rev + (turned_s - (free.mltan_s - orbit.mltan_s)) / grid.period_s
    # Smoothed, since nobody follows the Moon's fortnightly pull with burns.
    days = (time_s - time_s[0]) / DAY_S
    gain_rad_s = np.polyval(np.polyder(np.polyfit(days, phase_rev - free.phase_rev, 3)), days) * tau / DAY_S
    return free._replace(phase_rev=phase_rev, sma_km=free.sma_km + gain_rad_s / orbit.rates.latitude_per_km)


def _times_s(scenario: Scenario, day_s: float) -> Array:
    return day_s + np.arange(-2.0, ceil(scenario.schedule.recovery_days) + _SPARE_DAYS) * DAY_S


@lru_cache(maxsize=8)
def reference(scenario: Scenario, day_s: float) -> Course:
    """For a launch on the day that starts at `day_s`."""
    return _course(scenario.reference, scenario.grid, _times_s(scenario, day_s))


def target(scenario: Scenario, day_s: float, delay_s: float) -> Course:
    """A late lift-off moves the box back along its ground track, which costs nothing."""
    ahead_s = scenario.target.ahead_s - delay_s
    return moved(reference(scenario, day_s), ahead_s, scenario.target.east_km / EQUATOR_KM_PER_S - ahead_s)


class Neighbour(NamedTuple):
    name: str
    course: Course
    half_width_s: float  # how far from its course it may be


def neighbours(scenario: Scenario, day_s: float) -> list[Neighbour]:
    """The anchor first, if there is one."""
    led, found = reference(scenario, day_s), []
    if anchor := scenario.anchor:
        later_s = anchor.campaign_s_per_day * np.maximum(anchor.campaign_s - led.time_s, 0.0) / DAY_S
        # Until then it is tilted, and as much higher or lower as keeps it on the grid.
        orbit = _at_node(scenario.reference, scenario.grid)
        share, drift_s_s = responses.on_its_track(orbit)
        tilt_m_s = -anchor.campaign_s_per_day / (drift_s_s * DAY_S) * (led.time_s < anchor.campaign_s)
        led = moved(led, -later_s, later_s)._replace(
            sma_km=led.sma_km + tilt_m_s * share * responses.along_track(orbit).sma_km,
            inc_deg=led.inc_deg + tilt_m_s * responses.across_track(orbit).inc_deg,
        )
        found.append(Neighbour(anchor.name, led, anchor.half_width_s))
    for member in scenario.members:
        if member.orbit:
            course = _course(member.orbit, scenario.grid, led.time_s)
        else:
            course = moved(led, -member.behind_anchor_s, member.behind_anchor_s + member.east_km / EQUATOR_KM_PER_S)
        found.append(Neighbour(member.name, course, member.half_width_s))
    return found
