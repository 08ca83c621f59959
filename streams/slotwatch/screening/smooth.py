"""Elements that change slowly, from states: SGP4's short-period terms are taken off, at any eccentricity."""

from typing import NamedTuple

import numpy as np

from slotwatch.orbits.constants import EARTH_RADIUS_KM, J2, Array
from slotwatch.orbits.sgp4path import WGS72_MU_KM3_S2

_K2_KM2 = J2 * EARTH_RADIUS_KM**2 / 2


class Smooth(NamedTuple):
    sma_km: Array
    ecc_x: Array
    ecc_y: Array
    inc_rad: Array
    node_rad: Array
    mean_rad: Array  # the mean argument of latitude

    @property
    def ecc(self) -> Array:
        return np.asarray(np.sqrt(self.ecc_x**2 + self.ecc_y**2))

    @property
    def motion_rad_s(self) -> Array:
        return np.asarray(np.sqrt(WGS72_MU_KM3_S2 / self.sma_km) / self.sma_km)


def wrapped(angle_rad: Array) -> Array:
    return np.asarray(angle_rad - 2 * np.pi * np.rint(angle_rad / (2 * np.pi)))


def lag_rad(ecc_cos: Array, ecc_sin: Array) -> Array:
    """The true anomaly less the mean one, from e times the true anomaly's cosine and sine."""
    root = np.sqrt(1 - ecc_cos**2 - ecc_sin**2)
    return np.asarray(2 * np.arctan(ecc_sin / (1 + root + ecc_cos)) + root * ecc_sin / (1 + ecc_cos))


def from_states(states: Array) -> Smooth:
    """NaN for a state that is NaN or is on no ellipse."""
    x, y, z, vx, vy, vz = np.moveaxis(states, -1, 0)
    radius = np.sqrt(x * x + y * y + z * z)
    hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    tilted = np.sqrt(hx * hx + hy * hy) + 1e-30
    h = np.sqrt(tilted * tilted + hz * hz)
    cos_i, sin_i = hz / h, tilted / h
    cos_u, sin_u = (y * hx - x * hy) / (tilted * radius), z / (sin_i * radius)
    cos_2u, sin_2u, polar = cos_u * cos_u - sin_u * sin_u, 2 * sin_u * cos_u, 3 * cos_i * cos_i - 1
    latus, outward = h * h / WGS72_MU_KM3_S2, (x * vx + y * vy + z * vz) / radius
    root2 = 1 - (latus / radius - 1) ** 2 - (outward * h / WGS72_MU_KM3_S2) ** 2
    root = np.sqrt(root2)
    k2_km, k2 = _K2_KM2 / latus, _K2_KM2 / (latus * latus)
    k2_km_s = k2_km * h / (latus * latus) * root2 * root
    ahead = h / radius - k2_km_s * (sin_i * sin_i * cos_2u + 1.5 * polar)
    outward = outward + k2_km_s * sin_i * sin_i * sin_2u
    radius = (radius - 0.5 * k2_km * sin_i * sin_i * cos_2u) / (1 - 1.5 * k2 * root * polar)
    turn = 0.25 * k2 * (7 * cos_i * cos_i - 1) * sin_2u
    cos_u, sin_u = cos_u - turn * sin_u, sin_u + turn * cos_u
    latus = (radius * ahead) ** 2 / WGS72_MU_KM3_S2
    ecc_cos, ecc_sin = latus / radius - 1, outward * radius * ahead / WGS72_MU_KM3_S2
    return Smooth(
        latus / (1 - ecc_cos**2 - ecc_sin**2),
        ecc_cos * cos_u + ecc_sin * sin_u,
        ecc_cos * sin_u - ecc_sin * cos_u,
        np.arctan2(sin_i, cos_i) - 1.5 * k2 * cos_i * sin_i * cos_2u,
        np.arctan2(hx, -hy) - 1.5 * k2 * cos_i * sin_2u,
        np.arctan2(sin_u, cos_u) - lag_rad(ecc_cos, ecc_sin),
    )


def at_latitude(orbit: Smooth, latitude_rad: Array) -> tuple[Array, Array]:
    """The radius as flown, and the mean argument of latitude, where the true one is this."""
    cos_u, sin_u, sin2_i = np.cos(latitude_rad), np.sin(latitude_rad), np.sin(orbit.inc_rad) ** 2
    ecc_cos, ecc_sin = orbit.ecc_x * cos_u + orbit.ecc_y * sin_u, orbit.ecc_x * sin_u - orbit.ecc_y * cos_u
    root2 = 1 - ecc_cos**2 - ecc_sin**2
    latus = orbit.sma_km * root2
    lowered = 1 - 1.5 * _K2_KM2 / latus**2 * np.sqrt(root2) * (2 - 3 * sin2_i)
    radius_km = latus / (1 + ecc_cos) * lowered + 0.5 * _K2_KM2 / latus * sin2_i * (1 - 2 * sin_u * sin_u)
    return radius_km, latitude_rad - lag_rad(ecc_cos, ecc_sin)
