"""The orbit that the launcher leaves: its mean elements, its errors, and its room under the constellation."""

from cmath import rect
from math import cos, exp, radians, sin, sqrt, tau
from typing import NamedTuple

import numpy as np

from slotwatch.ascent.scenario import Injection, Scenario
from slotwatch.monitors import envelope
from slotwatch.orbits import ephemeris, planes, revolutions
from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM, MU_KM3_S2, SECONDS_PER_DEGREE, Array, wrap
from slotwatch.orbits.earth import sidereal_rad, to_ut1_s
from slotwatch.orbits.elements import mean_latitude_at_node_rad
from slotwatch.orbits.propagation import Course, MeanOrbit, advance


class Errors(NamedTuple):
    """In sigmas. The eccentricity's is a vector, whose real part lengthens the nominal one."""

    axis: float = 0.0
    ecc: complex = 0j
    inc: float = 0.0
    node: float = 0.0


def correlated(axis_sigmas: float, plane_sigmas: float) -> Errors:
    """The worst for a plane: a low inclination makes MLTAN drift early, and the node's error makes it start early."""
    return Errors(axis_sigmas, complex(axis_sigmas), plane_sigmas, plane_sigmas)


def _state(sma_km: float, ecc: complex, inc_deg: float, node_rad: float, latitude_rad: float) -> Array:
    inc_rad, semi_latus_km = radians(inc_deg), sma_km * (1 - abs(ecc) ** 2)
    toward = np.array([cos(node_rad), sin(node_rad), 0.0])
    across = np.array([-sin(node_rad) * cos(inc_rad), cos(node_rad) * cos(inc_rad), sin(inc_rad)])
    place = rect(1, latitude_rad)
    position = place * semi_latus_km / (1 + (place * ecc.conjugate()).real)
    velocity = 1j * (place + ecc) * sqrt(MU_KM3_S2 / semi_latus_km)
    return np.concatenate([part.real * toward + part.imag * across for part in (position, velocity)])


def averaged(given: Injection, true_latitude_deg: float, near_s: float) -> Injection:
    """From osculating elements, by flying a revolution and averaging it as an ephemeris would be."""
    node_rad = sidereal_rad(to_ut1_s(near_s)) + radians(given.node_longitude_deg)
    ecc, period_s = complex(given.ecc_x, given.ecc_y), tau * sqrt(given.sma_km**3 / MU_KM3_S2)
    state = _state(given.sma_km, ecc, given.inc_deg, node_rad, radians(true_latitude_deg))
    first = revolutions.from_table(ephemeris.coast(np.array([near_s, *state]), near_s + 2.2 * period_s), near_s)[0]
    mean, node = first.mean, first.ascending
    phase_rev = mean_latitude_at_node_rad(mean.ecc_x, mean.ecc_y) / tau
    at_node = MeanOrbit(node.time_s, phase_rev, mean.sma_km, mean.ecc_x, mean.ecc_y, mean.inc_deg, node.local_time_s)
    orbit = advance(at_node, near_s)
    longitude_deg = (orbit.mltan_s - to_ut1_s(near_s)) / SECONDS_PER_DEGREE % 360
    return Injection(
        given.after_launch_s, mean.sma_km, mean.ecc_x, mean.ecc_y, mean.inc_deg, wrap(orbit.phase_rev, 1.0),
        longitude_deg, given.sma_error_km, given.ecc_error, given.inc_error_deg, given.node_error_deg,
    )  # fmt: skip


def local_time_s(injection: Injection, launch_s: float) -> float:
    return (to_ut1_s(launch_s + injection.after_launch_s) + injection.node_longitude_deg * SECONDS_PER_DEGREE) % DAY_S


def orbit(scenario: Scenario, launch_s: float, target_sma_km: float, errors: Errors) -> MeanOrbit:
    given, drag = scenario.injection, scenario.drag
    ecc = complex(given.ecc_x, given.ecc_y)
    ecc += errors.ecc / 3 * given.ecc_error * (ecc / abs(ecc) if ecc else 1j)
    sma_km = given.sma_km + errors.axis / 3 * given.sma_error_km
    return MeanOrbit(
        launch_s + given.after_launch_s,
        given.phase_rev,
        sma_km,
        ecc.real,
        ecc.imag,
        given.inc_deg + errors.inc / 3 * given.inc_error_deg,
        local_time_s(given, launch_s) + errors.node / 3 * given.node_error_deg * SECONDS_PER_DEGREE,
        drag.decay_m_per_day * exp((target_sma_km - sma_km) / drag.scale_height_km),
    )


class Room(NamedTuple):
    """Clearances are negative where it does not clear, and None where the scenario has no such envelope."""

    state: str | None
    clearance_km: float | None
    highest_km: float
    band_clearance_km: float | None


def room(scenario: Scenario, sigmas: float) -> Room:
    """With the axis this many sigmas high, and the eccentricity's error in its worst direction."""
    given, band = scenario.injection, scenario.band
    sma_km = given.sma_km + sigmas / 3 * given.sma_error_km
    turns = np.arange(72) / 72
    eccs = complex(given.ecc_x, given.ecc_y) + sigmas / 3 * given.ecc_error * np.exp(1j * tau * turns)
    zeros = np.zeros((72, 72))
    around = Course(
        zeros,
        zeros + turns[:, None],
        zeros + sma_km,
        zeros + eccs.real,
        zeros + eccs.imag,
        zeros + given.inc_deg,
        zeros,
    )
    highest_km = float(planes.flown_place(around)[1].max()) - EARTH_RADIUS_KM
    under_km = band.lowest_km - band.clearance_km - highest_km if band else None
    if not scenario.envelope:
        return Room(None, None, highest_km, under_km)
    cases = (envelope.assess(sma_km, ecc.real, ecc.imag, scenario.envelope) for ecc in eccs.tolist())
    state, _, clearance_km, _ = min(cases, key=lambda case: case[2])
    return Room(state, clearance_km, highest_km, under_km)
