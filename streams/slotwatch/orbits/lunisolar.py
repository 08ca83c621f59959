"""The Sun's and Moon's torque on an orbit's plane, averaged over a revolution, with tides and the pole's motion."""

from functools import lru_cache
from math import cos, radians, sin, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM, EARTH_ROTATION_RAD_S, MU_KM3_S2, Array
from slotwatch.orbits.earth import Real

# The solid Earth's k2 is 0.30 (IERS Conventions 2010). The oceans and the air take much of that back, so these two
# are what a sun-synchronous orbit feels in all. docs/forecasts.md says how they were fitted and checked.
_STEADY_LOVE, _DIURNAL_LOVE, _SEMIDIURNAL_LOVE = 0.30, -0.10, 0.19 + 0.04j
_MOON_LON_DEG = 218.316, 13.176396  # at J2000, and in a day
_SUN_S2 = 1.32712440e11 / 149597870.7**3  # GM over the mean distance cubed
_MOON_S2 = 4902.8 / 385001.0**3
_OBLIQUITY_RAD = radians(23.438)
# The same torque turns the Earth's pole, which the plane is measured from: 3 x the dynamical flattening / the spin.
_POLE_S = 3 * 0.0032738 / EARTH_ROTATION_RAD_S
_EQUINOX_RAD_S = radians(46.12 / 3600) / (365.25 * DAY_S)  # precession in right ascension
_STEP_S = DAY_S / 4
_BLOCK = 4096


def _tidal_terms(strength_s2: Array, lon_rad: Array, lat_rad: Array) -> NDArray[np.complex128]:
    """A body's tidal tensor as three numbers that turn by 2, 1 and 0 times the orbit's node."""
    along, up = np.cos(lat_rad) * np.sin(lon_rad), np.sin(lat_rad)
    flat = np.cos(lat_rad) * np.cos(lon_rad) + 1j * (along * cos(_OBLIQUITY_RAD) - up * sin(_OBLIQUITY_RAD))
    z = along * sin(_OBLIQUITY_RAD) + up * cos(_OBLIQUITY_RAD)
    return np.asarray(strength_s2 * np.array([flat * flat, flat * z, 1.5 * z * z - 0.5]))


@lru_cache(maxsize=16)
def _table(block: int) -> NDArray[np.complex128]:
    """Both bodies over two blocks of time, by the largest terms of their series: good to a degree."""
    days = (block * _BLOCK + np.arange(2 * _BLOCK)) * (_STEP_S / DAY_S) - 0.5
    sun_lon, sun_anomaly = np.radians(280.460 + 0.9856474 * days), np.radians(357.528 + 0.9856003 * days)
    moon_lon, moon_anomaly = (
        np.radians(_MOON_LON_DEG[0] + _MOON_LON_DEG[1] * days),
        np.radians(134.963 + 13.064993 * days),
    )
    from_node = np.radians(93.272 + 13.229350 * days)
    variation = 2 * (moon_lon - sun_lon)
    evection = variation - moon_anomaly
    lead = np.radians(6.289 * np.sin(moon_anomaly) + 1.274 * np.sin(evection) + 0.658 * np.sin(variation))
    sun = _tidal_terms(
        _SUN_S2 / (1 - 0.01671 * np.cos(sun_anomaly)) ** 3,
        sun_lon + radians(1.915) * np.sin(sun_anomaly),
        np.zeros_like(days),
    )
    return sun + _tidal_terms(
        _MOON_S2 / (1 - 0.0543 * np.cos(moon_anomaly) - 0.0096 * np.cos(evection) - 0.0077 * np.cos(variation)) ** 3,
        moon_lon + lead,
        radians(5.128) * np.sin(from_node + lead),
    )


def _turned_terms(time_s: Real, raan_rad: Real) -> tuple[Any, Any, Any]:
    if isinstance(time_s, np.ndarray):
        block = int(min(time_s.item(0), time_s.item(-1)) / _STEP_S - 8) // _BLOCK
        twice, once, steady = _table(block).take((time_s / _STEP_S + (0.5 - block * _BLOCK)).astype(int), axis=1)
        turn = np.exp(-1j * raan_rad)
    else:
        block = int(time_s / _STEP_S - 8) // _BLOCK
        twice, once, steady = _table(block)[:, int(time_s / _STEP_S + (0.5 - block * _BLOCK))].tolist()
        turn = complex(cos(raan_rad), -sin(raan_rad))
    return twice * turn * turn, once * turn, steady


def plane_rates_rad_s(time_s: Real, raan_rad: Real, sma_km: float, inc_deg: float) -> tuple[Real, Real]:
    """The rates of the inclination and of the node. The times run one way and span under 1,000 days."""
    twice, once, steady = _turned_terms(time_s, raan_rad)
    cos_i, sin_i = cos(radians(inc_deg)), sin(radians(inc_deg))
    scale, bulge = 1.5 * sqrt(sma_km**3 / MU_KM3_S2), (EARTH_RADIUS_KM / sma_km) ** 5
    twice = twice * (scale * (1 + bulge * _SEMIDIURNAL_LOVE) / 2)
    scale_once, scale_steady = scale * (1 + bulge * _DIURNAL_LOVE), scale * (1 + bulge * _STEADY_LOVE)
    return (
        (scale_once * cos_i - _POLE_S) * once.real - sin_i * twice.imag,
        cos_i * (scale_steady * steady.real + twice.real)
        + (scale_once * (cos_i**2 - sin_i**2) - _POLE_S * cos_i) / sin_i * once.imag
        + _EQUINOX_RAD_S,
    )


def fortnight_rad(time_s: float, raan_rad: float) -> float:
    """The phase of the Moon's largest swing of the plane."""
    return 2 * (radians(_MOON_LON_DEG[0] + _MOON_LON_DEG[1] * (time_s / DAY_S - 0.5)) - raan_rad)
