"""Seeded populations that are made to meet, and their close approaches by brute force on python-sgp4."""

from functools import cache

import numpy as np
from sgp4.api import WGS72, Satrec, SatrecArray

from slotwatch.orbits.sgp4path import Sgp4Elements
from slotwatch.orbits.timescales import parse_time
from slotwatch.screening.bodies import Body

START = "2024-03-01T00:00:00Z"
START_S, START_JD, MU = parse_time(START), 2460370.5, 398600.8
# The speed as a share of circular, the turn of the velocity in degrees, its climb, and BSTAR.
KINDS = {
    "crossing": lambda r: (1 + r.normal(0, 0.002), r.uniform(-175, 175), r.normal(0, 0.003), 1e-4),
    "eccentric": lambda r: (r.uniform(1.02, 1.15), r.uniform(-180, 180), r.normal(0, 0.03), 1e-4),
    "deep space": lambda r: (r.uniform(1.24, 1.35), r.uniform(-180, 180), r.normal(0, 0.05), 1e-4),
    "decaying": lambda r: (r.uniform(0.987, 0.993), r.uniform(-180, 180), 0.0, r.uniform(0.003, 0.05)),
    "coplanar": lambda r: (1 + r.normal(0, 0.003), r.normal(0, 0.02), r.normal(0, 0.001), 1e-4),
    "shallow": lambda r: (1 + r.normal(0, 0.0002), r.normal(0, 3), 0.0, 1e-4),
    "head on": lambda r: (1 + r.normal(0, 0.0005), 180 + r.normal(0, 1), 0.0, 1e-4),
}


def _satrec(epoch_s, motion, ecc, inc, node, perigee, anomaly, bstar):
    made, days = Satrec(), START_JD - 2433281.5 + (epoch_s - START_S) / 86400
    inc, node, perigee, anomaly = np.radians([inc, node, perigee, anomaly])
    made.sgp4init(WGS72, "i", 1, days, bstar, 0, 0, ecc, perigee, inc, anomaly, motion * np.pi / 720, node)
    return made


def _kepler(state):
    position, velocity = state[:3], state[3:]
    radius, normal = np.linalg.norm(position), np.cross(position, velocity)
    ecc = np.cross(velocity, normal) / MU - position / radius
    normal /= np.linalg.norm(normal)
    node = np.array([-normal[1], normal[0], 0]) / np.hypot(*normal[:2])
    latitude, perigee = (np.arctan2(v @ np.cross(normal, node), v @ node) for v in (position, ecc))
    e, sma = np.linalg.norm(ecc), 1 / (2 / radius - velocity @ velocity / MU)
    eccentric = 2 * np.arctan(np.sqrt((1 - e) / (1 + e)) * np.tan((latitude - perigee) / 2))
    angles = np.arccos(normal[2]), np.arctan2(node[1], node[0]), perigee, eccentric - e * np.sin(eccentric)
    return np.sqrt(MU / sma**3) * 43200 / np.pi, e, *np.degrees(angles) % 360


def _through(state, time_s, bstar):
    aim = state.copy()
    for _ in range(4):
        elements = (time_s, *_kepler(aim), bstar)
        error, position, velocity = _satrec(*elements).sgp4_tsince(0)
        aim += 0 if error else state - [*position, *velocity]
    return tuple(map(float, elements))


@cache
def crowd(seed, count, hours):
    """Each is sent within a few km of one of the first three: one frozen, one eccentric and one low."""
    random = np.random.default_rng(seed)
    sets = [
        (START_S, 14.57, 1e-4, 98.2, random.uniform(0, 360), 90.0, 0.0, 1e-4),
        (START_S, 12.3, 0.1, random.uniform(5, 120), random.uniform(0, 360), random.uniform(0, 360), 0.0, 1e-4),
        (START_S, 15.5, 7e-4, 51.6, random.uniform(0, 360), 0.0, 0.0, 5e-4),
    ]
    for number in range(count - 3):
        minutes = random.uniform(0, 60 * hours)
        _, position, velocity = map(np.array, _satrec(*sets[number % 3]).sgp4_tsince(minutes))
        kind = list(KINDS)[number // 3 % len(KINDS)]
        speed, turn_deg, climb, bstar = KINDS[kind](random)
        up, normal = position / np.linalg.norm(position), np.cross(position, velocity)
        normal /= np.linalg.norm(normal)
        heading = np.cos(np.radians(turn_deg)) * np.cross(normal, up) + np.sin(np.radians(turn_deg)) * normal
        if kind in ("coplanar", "shallow"):
            velocity = speed * (velocity @ up * up + np.linalg.norm(np.cross(up, velocity)) * (heading + climb * up))
        else:
            velocity = speed * np.sqrt(MU / np.linalg.norm(position)) * (heading + climb * up)
        place = position + random.normal(0, 4, 3) * (1 - np.abs(up)) + random.normal(0, 0.4) * up
        sets.append(_through(np.concatenate([place, velocity]), START_S + 60 * minutes, bstar))
    return sets


def bodies(sets):
    return [Body(90000 + number, f"BODY {number}", Sgp4Elements(*own)) for number, own in enumerate(sets)]


def states(sets, seconds):
    days = np.full(len(seconds), START_JD), seconds / 86400
    errors, positions, velocities = SatrecArray([_satrec(*own) for own in sets]).sgp4(*days)
    positions[errors != 0] = np.nan
    return positions, velocities


def _size(shape, half_km, owner, velocity, apart):
    up, normal = owner, np.cross(owner, velocity)
    axes = (axis / np.linalg.norm(axis, axis=1)[:, None] for axis in (up, np.cross(normal, up), normal))
    scaled = np.array([(apart * axis).sum(axis=1) for axis in axes]).T / half_km
    return np.abs(scaled).max(axis=1) if shape == "box" else np.linalg.norm(scaled, axis=1)


def brute_force(sets, hours, shape, half_km, firsts):
    """Rows of two bodies, the second of closest approach, the miss, and their least size in the volume (1 is its edge).

    Every pair is looked at every 10 s, and then more closely, twice, wherever it could be within reach.
    """
    seconds, found = np.arange(0, 3600 * hours + 1, 10.0), []
    positions = states(sets, seconds)[0]
    reach_km = np.linalg.norm(half_km) if shape == "box" else max(half_km)
    for first in firsts:
        for second, row in enumerate(np.linalg.norm(positions[first + 1 :] - positions[first], axis=2), first + 1):
            near = np.flatnonzero(row < reach_km + 100)
            for run in np.split(near, np.flatnonzero(np.diff(near) > 1) + 1) if len(near) else ():
                span = max(seconds[run[0]] - 10, 0), min(seconds[run[-1]] + 10, seconds[-1])
                found += _stays(sets, first, second, span, shape, half_km, reach_km, second in firsts)
    return found


def _stays(sets, first, second, span, shape, half_km, reach_km, both):
    seconds = np.linspace(*span, 1001)
    (one, two), velocities = states([sets[first], sets[second]], seconds)
    apart_km = np.linalg.norm(two - one, axis=1)
    step_km = np.nan_to_num(np.linalg.norm(np.diff(two - one, axis=0), axis=1)).max()
    near = np.flatnonzero(apart_km < reach_km + step_km)
    for run in np.split(near, np.flatnonzero(np.diff(near) > 1) + 1) if len(near) else ():
        fine = np.linspace(seconds[max(run[0] - 1, 0)], seconds[min(run[-1] + 1, 1000)], 2001)
        (one, two), velocities = states([sets[first], sets[second]], fine)
        miss_km, size = np.linalg.norm(two - one, axis=1), _size(shape, half_km, one, velocities[0], two - one)
        size = np.minimum(size, _size(shape, half_km, two, velocities[1], two - one)) if both else size
        inside = np.flatnonzero(miss_km <= reach_km)
        for stay in np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1) if len(inside) else ():
            rises = np.diff(miss_km[stay]) > 0
            for part in np.split(stay, np.flatnonzero(rises[:-1] & ~rises[1:]) + 2):
                best = part[miss_km[part].argmin()]
                yield first, second, *_closest(sets, first, second, fine, best), size[part].min()


def _closest(sets, first, second, seconds, best):
    seconds = np.linspace(seconds[max(best - 1, 0)], seconds[min(best + 1, len(seconds) - 1)], 2001)
    miss_km = np.linalg.norm(np.subtract(*states([sets[first], sets[second]], seconds)[0]), axis=1)
    return seconds[np.nanargmin(miss_km)], np.nanmin(miss_km)


def differences(events, truth):
    """Those of each that the other lacks. One within 1% of the volume's edge may go either way."""
    left, lacking = list(events), []
    for row in truth:
        first, second, seconds, miss_km, size = row
        same = [
            event
            for event in left
            if (event.first, event.second) == (first, second)
            and abs(event.time_s - START_S - seconds) < 0.05
            and abs(event.miss_km - miss_km) < 0.005
        ]
        if same and size < 1.01:
            left.remove(same[0])
        elif size < 0.99:
            lacking.append(row)
    return lacking, left
