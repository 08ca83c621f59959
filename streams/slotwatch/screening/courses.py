"""Paths from mean orbits, and what burns do to a path."""

from collections.abc import Callable, Sequence
from math import ceil, tau

import numpy as np
from msgspec.structs import replace

from slotwatch.orbits import propagation
from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM, J2, MU_KM3_S2, Array
from slotwatch.orbits.propagation import Burn, Course, MeanOrbit
from slotwatch.screening import smooth
from slotwatch.screening.smooth import Smooth

Path = Callable[[Array], Array]
"""From times to rows of TEME x to vz."""

_KNOT_S = 1800.0  # straight lines between knots are within a metre, at a decay of 100 m a day
_IMPULSE_S = 30.0
_FURTHEST_S = 400 * DAY_S  # as far as a forecast goes


def to_states(orbit: Smooth) -> Array:
    """With the first-order short-period terms of J2, which `smooth.from_states` takes off."""
    ecc, perigee_rad = orbit.ecc, np.arctan2(orbit.ecc_y, orbit.ecc_x)
    mean_rad = eccentric_rad = smooth.wrapped(orbit.mean_rad - perigee_rad)
    for _ in range(6):
        error_rad = eccentric_rad - ecc * np.sin(eccentric_rad) - mean_rad
        eccentric_rad = eccentric_rad - error_rad / (1 - ecc * np.cos(eccentric_rad))
    root, radius_km = np.sqrt(1 - ecc * ecc), orbit.sma_km * (1 - ecc * np.cos(eccentric_rad))
    latitude_rad = perigee_rad + np.arctan2(root * np.sin(eccentric_rad), np.cos(eccentric_rad) - ecc)
    speed_km_s = np.sqrt(MU_KM3_S2 * orbit.sma_km) / radius_km

    cos_i, sin_i, latus_km = np.cos(orbit.inc_rad), np.sin(orbit.inc_rad), orbit.sma_km * root * root
    cos_2u, sin_2u, polar = np.cos(2 * latitude_rad), np.sin(2 * latitude_rad), 3 * cos_i**2 - 1
    k2 = J2 / 2 * (EARTH_RADIUS_KM / latus_km) ** 2
    k2_km_s = k2 * latus_km * np.sqrt(MU_KM3_S2 / orbit.sma_km**3)
    radius_km = radius_km * (1 - 1.5 * k2 * root * polar) + 0.5 * k2 * latus_km * sin_i**2 * cos_2u
    outward_km_s = speed_km_s * ecc * np.sin(eccentric_rad) - k2_km_s * sin_i**2 * sin_2u
    ahead_km_s = speed_km_s * root + k2_km_s * (sin_i**2 * cos_2u + 1.5 * polar)
    latitude_rad = latitude_rad - 0.25 * k2 * (7 * cos_i**2 - 1) * sin_2u
    node_rad, inc_rad = orbit.node_rad + 1.5 * k2 * cos_i * sin_2u, orbit.inc_rad + 1.5 * k2 * cos_i * sin_i * cos_2u

    node = np.array([np.cos(node_rad), np.sin(node_rad), np.zeros_like(node_rad)])
    apex = np.array([-node[1] * np.cos(inc_rad), node[0] * np.cos(inc_rad), np.sin(inc_rad)])
    cos_u, sin_u = np.cos(latitude_rad), np.sin(latitude_rad)
    up, ahead = node * cos_u + apex * sin_u, apex * cos_u - node * sin_u
    return np.vstack([radius_km * up, outward_km_s * up + ahead_km_s * ahead]).T


def _impulses(burns: Sequence[Burn]) -> list[Burn]:
    """A long burn taken whole would put a step in the path."""
    parts = []
    for burn in burns:
        count = min(max(ceil(burn.duration_s / _IMPULSE_S), 1), 100)
        radial, along, across = (component / count for component in burn.delta_v_m_s)
        shares = ((number + 0.5) / count - 0.5 for number in range(count))
        parts += [Burn(burn.time_s + share * burn.duration_s, (radial, along, across)) for share in shares]
    return sorted(parts, key=lambda burn: burn.time_s)


def _course(orbit: MeanOrbit, time_s: Array, impulses: Sequence[Burn]) -> Course:
    """The orbit already holds the impulses before its own time, so those are undone on the way back."""
    if time_s[0] < orbit.time_s - DAY_S:  # a fading spell of drag, run backwards, would grow without bound
        orbit = replace(orbit, passing_decay_m_per_day=0.0)
    start_s, own_s = time_s.item(0), orbit.time_s
    undone = [
        Burn(burn.time_s, (-burn.delta_v_m_s[0], -burn.delta_v_m_s[1], -burn.delta_v_m_s[2]))
        for burn in reversed(impulses)
        if start_s < burn.time_s <= own_s
    ]
    made = [burn for burn in impulses if own_s < burn.time_s <= start_s]
    start = propagation.advance(orbit, start_s, undone or made)
    return propagation.course(start, time_s, [burn for burn in impulses if burn.time_s > start_s])


def _knots_s(from_s: float, until_s: float, impulses: Sequence[Burn]) -> Array:
    even_s = np.arange(from_s - _KNOT_S, until_s + 2 * _KNOT_S, _KNOT_S)
    inside = (burn for burn in impulses if even_s[0] < burn.time_s - 1e-3 < even_s[-1])
    return np.union1d(even_s, [burn.time_s - early_s for burn in inside for early_s in (1e-3, 0.0)])


def _elements(orbit: MeanOrbit, time_s: Array, impulses: Sequence[Burn]) -> Array:
    """A row for each field of `Smooth`. They are NaN if the orbit is of quite another time."""
    if abs(time_s[0] - orbit.time_s) > _FURTHEST_S:
        return np.full((len(Smooth._fields), len(time_s)), np.nan)
    course = _course(orbit, time_s, impulses)
    node_rad = np.unwrap(propagation.raan_rad(course.time_s, course.mltan_s))
    return np.array([*course[2:5], np.radians(course.inc_deg), node_rad, course.phase_rev * tau])


def _between(knots_s: Array, rows: Array, time_s: Array) -> Array:
    return np.array([np.interp(time_s, knots_s, row) for row in rows])


def flown(orbit: MeanOrbit, burns: Sequence[Burn], from_s: float, until_s: float) -> Path:
    """The mean orbit through its burns, as states."""
    impulses = _impulses(burns)
    knots_s = _knots_s(from_s, until_s, impulses)
    rows = _elements(orbit, knots_s, impulses)
    return lambda time_s: to_states(Smooth(*_between(knots_s, rows, time_s)))


def burned(path: Path, orbit: MeanOrbit, burns: Sequence[Burn], from_s: float, until_s: float) -> Path:
    """A path that coasts through the orbit's time, moved by as much as these burns move the orbit."""
    impulses = _impulses(burns)
    knots_s = _knots_s(from_s, until_s, impulses)
    changes = _elements(orbit, knots_s, impulses) - _elements(orbit, knots_s, ())

    def moved(time_s: Array) -> Array:
        states = path(time_s)
        before = smooth.from_states(states)
        after = Smooth(*(np.array(before) + _between(knots_s, changes, time_s)))
        return np.asarray(states + (to_states(after) - to_states(before)))

    return moved
