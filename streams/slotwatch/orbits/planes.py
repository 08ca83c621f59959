"""Long-term mode: where two mean orbits cross (Pena and Brown, section V.A.1, equations 1 to 6).

J2's short-period terms are added to the paper's formulas. They are worth 0.1 s when the planes are far
apart, and tens of metres when the inclinations differ.
"""

from typing import NamedTuple

import numpy as np

from slotwatch.orbits.constants import EARTH_RADIUS_KM, J2, SECONDS_PER_RADIAN, Array
from slotwatch.orbits.propagation import Course

_HALF_J2_KM2 = J2 * EARTH_RADIUS_KM**2 / 2


class Meeting(NamedTuple):
    """Each pair of values is north, then south. Differences are the second orbit minus the first."""

    plane_sine: Array  # of the angle between the planes
    lag_rev: tuple[Array, Array]  # how much later the second arrives; it runs on without wrapping
    radial_km: tuple[Array, Array]


def _at_crossing(
    orbit: Course, cos_u: Array, sin_u: Array, cos_i: Array, sin_i: Array
) -> tuple[Array, Array, Array, Array]:
    """What the two poles share and what changes sign between them: for mean latitude, then for radius."""
    ecc_cos = orbit.ecc_x * cos_u + orbit.ecc_y * sin_u
    ecc_sin = orbit.ecc_x * sin_u - orbit.ecc_y * cos_u
    j2_km = _HALF_J2_KM2 / orbit.sma_km
    sin2_i = sin_i * sin_i
    latitude_rad = (
        np.arctan2(sin_u, cos_u) + 1.5 * ecc_sin * ecc_cos - j2_km / orbit.sma_km * sin2_i * sin_u * cos_u / 2
    )
    radius_km = orbit.sma_km * (1 - ecc_sin * ecc_sin) + j2_km * (
        sin2_i * (0.5 - sin_u * sin_u) + 1.5 - 4.5 * cos_i * cos_i
    )
    return latitude_rad, -2 * ecc_sin, radius_km, -orbit.sma_km * ecc_cos


def flown_inclination(orbit: Course) -> tuple[Array, Array]:
    """Cosine and sine for the plane that the satellite really flies in: J2 tilts it from the mean one."""
    inc_rad = np.radians(orbit.inc_deg)
    inc_rad = inc_rad - 0.75 * _HALF_J2_KM2 / (orbit.sma_km * orbit.sma_km) * np.sin(2 * inc_rad)
    return np.cos(inc_rad), np.sin(inc_rad)


def flown_place(orbit: Course) -> tuple[Array, Array]:
    """The true argument of latitude, which runs on as the phase does, and the radius."""
    (cos_i, sin_i), mean_rad = flown_inclination(orbit), 2 * np.pi * orbit.phase_rev
    latitude_rad = mean_rad
    for _ in range(3):
        at_rad, swing_rad, radius_km, swing_km = _at_crossing(
            orbit, np.cos(latitude_rad), np.sin(latitude_rad), cos_i, sin_i
        )
        latitude_rad = latitude_rad + (mean_rad - at_rad - swing_rad + np.pi) % (2 * np.pi) - np.pi
    return latitude_rad, radius_km + swing_km


def meet(first: Course, second: Course) -> Meeting:
    """The crossings at each of the courses' times. The arrays broadcast, so one orbit can meet many."""
    (cos1, sin1), (cos2, sin2) = flown_inclination(first), flown_inclination(second)
    apart_rad = (second.mltan_s - first.mltan_s) / SECONDS_PER_RADIAN
    cos_apart, sin_apart = np.cos(apart_rad), np.sin(apart_rad)
    # The line of intersection in each orbit's own axes: toward its node, and 90 degrees on.
    x1, y1 = cos1 * sin2 * cos_apart - sin1 * cos2, sin2 * sin_apart
    x2, y2 = cos1 * sin2 - sin1 * cos2 * cos_apart, sin1 * sin_apart
    plane_sine = np.maximum(np.sqrt(x1 * x1 + y1 * y1), 1e-12)
    north = np.copysign(plane_sine, sin_apart)
    one = _at_crossing(first, x1 / north, y1 / north, cos1, sin1)
    two = _at_crossing(second, x2 / north, y2 / north, cos2, sin2)
    lag_rev = first.phase_rev - second.phase_rev + (two[0] - one[0]) / (2 * np.pi)
    lag_swing_rev, radial_km, radial_swing_km = ((two[1] - one[1]) / (2 * np.pi), two[2] - one[2], two[3] - one[3])
    return Meeting(
        plane_sine,
        (lag_rev + lag_swing_rev, lag_rev - lag_swing_rev),
        (radial_km + radial_swing_km, radial_km - radial_swing_km),
    )
