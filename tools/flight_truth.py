"""What was really flown, measured on Orekit's Earth-fixed states. Nothing here uses slotwatch."""

from math import cos, radians, sin, sqrt, tau
from typing import NamedTuple

import numpy as np
from orekit_flight import DAY_S, MU_M3_S2, Array, Body, Flight, Vector, in_space, ut1_less_utc_s

EQUATOR_KM = 6378.137
SPIN_RAD_S = 7.292115e-5
_POINTS = 8


class Grid(NamedTuple):
    """A repeat orbit, and the mean elements of a frozen, sun-synchronous satellite on it."""

    days: int
    revolutions: int
    node: str
    longitude_deg: float
    sma_km: float
    inc_deg: float
    frozen_ecc: complex

    @property
    def period_s(self) -> float:
        return self.days * DAY_S / self.revolutions


class Revolutions(NamedTuple):
    """From each ascending node to the next. The elements are averaged over that time."""

    time_s: Array
    mltan_s: Array
    east_km: Array  # of the nearest line of the grid, at the node that it names
    sma_km: Array
    ecc: Array  # complex: e cos w + i e sin w
    inc_deg: Array


def wrapped(values: Array, period: float) -> Array:
    return (values + period / 2) % period - period / 2


def fixed_states(flight: Flight, time_s: Array) -> Array:
    """By Lagrange's polynomial within each coast."""
    found, starts_s = np.empty((len(time_s), 6)), [arc[0, 0] for arc in flight.arcs[1:]]
    owners = np.searchsorted(starts_s, time_s, "right")
    for index, arc in enumerate(flight.arcs):
        at_s, count = time_s[owners == index], min(_POINTS, len(arc))
        near = np.clip(arc[:, 0].searchsorted(at_s) - count // 2, 0, len(arc) - count)[:, None] + np.arange(count)
        knots_s, states = arc[near, 0] - at_s[:, None], np.zeros((len(at_s), 6))
        for k in range(count):
            others_s = np.delete(knots_s, k, axis=1)
            states += (others_s / (others_s - knots_s[:, [k]])).prod(axis=1)[:, None] * arc[near[:, k], 7:]
        found[owners == index] = states
    return found


def nodes(flight: Flight, northward: bool = True) -> tuple[Array, Array]:
    """Their times, and their east longitudes in degrees."""
    rows = np.vstack(flight.arcs)
    height_m = rows[:, 9] if northward else -rows[:, 9]
    time_s = rows[1:, 0][(height_m[:-1] < 0) & (height_m[1:] >= 0)]
    for _ in range(4):
        states = fixed_states(flight, time_s)
        time_s = time_s - states[:, 2] / states[:, 5]
    return time_s, np.degrees(np.arctan2(states[:, 1], states[:, 0]))


def _osculating(states: Array) -> tuple[Array, Array, Array]:
    position = states[:, :3]
    velocity = states[:, 3:] + np.cross([0.0, 0.0, SPIN_RAD_S], position)
    radius_m, momentum = np.linalg.norm(position, axis=1), np.cross(position, velocity)
    normal = momentum / np.linalg.norm(momentum, axis=1)[:, None]
    node = np.cross([0.0, 0.0, 1.0], normal) / np.hypot(normal[:, :1], normal[:, 1:2])
    ecc = np.cross(velocity, momentum) / MU_M3_S2 - position / radius_m[:, None]
    return (
        1e-3 / (2 / radius_m - (velocity**2).sum(axis=1) / MU_M3_S2),
        (ecc * node).sum(axis=1) + 1j * (ecc * np.cross(normal, node)).sum(axis=1),
        np.degrees(np.arccos(normal[:, 2])),
    )


def _spread_s(nodes_s: Array, count: int) -> Array:
    """A row of even times in each revolution."""
    return nodes_s[:-1, None] + np.diff(nodes_s)[:, None] * (np.arange(count) + 0.5) / count


def revolutions(flight: Flight, grid: Grid) -> Revolutions:
    time_s, lon_deg = nodes(flight)
    named_s, named_deg = (time_s, lon_deg) if grid.node == "ascending" else nodes(flight, northward=False)
    named_deg = named_deg[named_s.searchsorted(time_s[:-1])]
    east_km = np.radians(wrapped(named_deg - grid.longitude_deg, 360 / grid.revolutions)) * EQUATOR_KM
    mltan_s = (time_s + ut1_less_utc_s(time_s) + 240 * lon_deg) % DAY_S
    within_s = _spread_s(time_s, 36)
    means = (row.reshape(within_s.shape).mean(axis=1) for row in _osculating(fixed_states(flight, within_s.ravel())))
    return Revolutions(time_s[:-1], mltan_s[:-1], east_km, *means)


def separation(leader: Flight, follower: Flight, since_s: float) -> tuple[Array, Array, Array]:
    """For each of the follower's revolutions: its start, the gap at the node in seconds, and the widest distance
    between the two ground tracks in metres, from every 5 degrees of its orbit to the nearest point of the leader's."""
    own_s, leaders_s = nodes(follower)[0], nodes(leader)[0]
    own_s = own_s[(own_s >= since_s) & (own_s < min(leader.time_s, follower.time_s) - 3600)]
    gap_s = own_s - leaders_s[np.abs(own_s[:, None] - leaders_s).argmin(axis=1)]
    within_s = _spread_s(own_s, 72)
    point = fixed_states(follower, within_s.ravel())[:, :3]
    point /= np.linalg.norm(point, axis=1)[:, None]
    at_s = (within_s - gap_s[:-1, None]).ravel()
    for _ in range(3):
        states = fixed_states(leader, at_s)
        radius_m = np.linalg.norm(states[:, :3], axis=1)[:, None]
        under = states[:, :3] / radius_m
        heading = (states[:, 3:] - under * (states[:, 3:] * under).sum(axis=1)[:, None]) / radius_m
        at_s = at_s + ((point - under) * heading).sum(axis=1) / (heading**2).sum(axis=1)
    apart_m = 1000 * EQUATOR_KM * np.linalg.norm(point - under, axis=1)
    return own_s[:-1], gap_s[:-1], apart_m.reshape(within_s.shape).max(axis=1)


def at_node(lon_deg: float, sma_km: float, ecc: complex, inc_deg: float) -> list[float]:
    """The Earth-fixed state with these osculating elements."""
    latus_m, lon, inc = 1000 * sma_km * (1 - abs(ecc) ** 2), radians(lon_deg), radians(inc_deg)
    radius_m, speed_m_s = latus_m / (1 + ecc.real), sqrt(MU_M3_S2 / latus_m)
    up, east = np.array([cos(lon), sin(lon), 0.0]), np.array([-sin(lon), cos(lon), 0.0])
    along = cos(inc) * east + [0.0, 0.0, sin(inc)]
    velocity = speed_m_s * ((1 + ecc.real) * along - ecc.imag * up) - SPIN_RAD_S * radius_m * east
    return [*(radius_m * up), *velocity]


def placed(
    body: Body, grid: Grid, day_s: float, mltan_s: float, inc_deg: float | None = None, ecc_offset: complex = 0j
) -> tuple[float, list[float]]:
    """A time on that day, and the Earth-fixed state at which it stands still on a line of the grid."""
    inc_deg = inc_deg or grid.inc_deg
    lon_deg = grid.longitude_deg + (grid.node == "descending") * (180 + grid.period_s / 2 / 240)
    sma_km, ecc, node_inc_deg = grid.sma_km + 9.0, grid.frozen_ecc + 5e-4, inc_deg
    for _ in range(3):
        time_s = day_s + round((mltan_s - 240 * lon_deg) % DAY_S)
        trial = Flight(body, time_s, at_node(lon_deg, sma_km, ecc, node_inc_deg))
        trial.coast(time_s + DAY_S + 2 * grid.period_s)
        flown = revolutions(trial, grid)
        east_km = np.unwrap(flown.east_km, period=tau * EQUATOR_KM / grid.revolutions)
        drift_km_day, start_km = np.polyfit((flown.time_s - time_s) / DAY_S, east_km, 1)
        sma_km += drift_km_day * grid.sma_km / (1.5 * tau * EQUATOR_KM)
        lon_deg -= np.degrees(start_km / EQUATOR_KM)
        ecc += grid.frozen_ecc + ecc_offset - flown.ecc.mean()
        node_inc_deg += inc_deg - flown.inc_deg.mean()
    return day_s + round((mltan_s - 240 * lon_deg) % DAY_S), at_node(lon_deg, sma_km, ecc, node_inc_deg)


def moved(state: list[float], east_deg: float, rise_km: float, push_m_s: Vector) -> list[float]:
    """An Earth-fixed state turned about the pole, on a higher orbit of the same shape, and then given an impulse."""
    turn, spin = radians(east_deg), np.array([0.0, 0.0, SPIN_RAD_S])
    rotation = np.array([[cos(turn), -sin(turn), 0.0], [sin(turn), cos(turn), 0.0], [0.0, 0.0, 1.0]])
    position, velocity = np.reshape(state, (2, 3)) @ rotation.T
    scale = 1 + 1000 * rise_km / np.linalg.norm(position)
    position, velocity = position * scale, (velocity + np.cross(spin, position)) / sqrt(scale)
    velocity += in_space(position, velocity, push_m_s)
    return [*position, *(velocity - np.cross(spin, position))]
