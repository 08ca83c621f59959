"""A small simulated catalogue: objects that are aimed to pass the fleet by, at a safe distance."""

from collections.abc import Mapping
from math import atan2, degrees, sin, tau
from random import Random

import numpy as np
from msgspec.structs import astuple, replace

from slotwatch.orbits.constants import DAY_S, MU_KM3_S2, Array
from slotwatch.orbits.sgp4path import Sgp4Elements, Sgp4Path
from slotwatch.orbits.timescales import format_time
from slotwatchd.demo.flight import Flight

EVERY_S = DAY_S
_EACH_DAY = 16
_LEAD_S = 2.5 * DAY_S  # a flight's burns are decided three days ahead
_FIRST_NUMBER = 80_000


def _through(state: Array, time_s: float, epoch_s: float, turn_rad: float, ecc: float) -> Sgp4Elements:
    """An orbit that is near its perigee at this state's position at this time, on another heading."""
    place, radius_km = state[:3], float(np.linalg.norm(state[:3]))
    up, normal = place / radius_km, np.cross(place, state[3:])
    normal = normal / np.linalg.norm(normal)
    normal = normal * np.cos(turn_rad) + np.cross(up, normal) * sin(turn_rad)
    node = np.array([-normal[1], normal[0], 0.0])
    latitude_deg = degrees(atan2(float(np.cross(node, up) @ normal), float(node @ up)))
    motion = (MU_KM3_S2 * ((1 - ecc) / radius_km) ** 3) ** 0.5 * DAY_S / tau
    inc_deg, node_deg = degrees(np.arccos(normal[2])), degrees(atan2(node[1], node[0]))
    start_deg = -360 * motion * (time_s - epoch_s) / DAY_S
    elements = Sgp4Elements(epoch_s, motion, ecc, inc_deg, node_deg % 360, latitude_deg % 360, start_deg % 360, 0.0)
    for _ in range(12):
        reached = np.array(Sgp4Path(elements).state(time_s))
        here, ahead = reached[:3] / np.linalg.norm(reached[:3]), reached[3:] / np.linalg.norm(reached[3:])
        # Turn the plane about the pole and slide along it until the directions agree, and then mend the height.
        moves = np.array([np.cross([0.0, 0.0, 1.0], here), ahead]).T
        turn, slide = np.linalg.lstsq(moves, up - here, rcond=None)[0].tolist()
        faster = elements.mean_motion_rev_day * 1.5 * (float(np.linalg.norm(reached[:3])) / radius_km - 1)
        anomaly_deg = elements.mean_anomaly_deg + degrees(slide) - 360 * faster * (time_s - epoch_s) / DAY_S
        elements = replace(
            elements,
            mean_motion_rev_day=elements.mean_motion_rev_day + faster,
            raan_deg=(elements.raan_deg + degrees(turn)) % 360,
            mean_anomaly_deg=anomaly_deg % 360,
        )
    return elements


def catalogue(flights: Mapping[str, Flight], now_s: float) -> str:
    """As OMM rows. Each day's objects take the numbers of those of three days before, so that none goes stale."""
    day = int(now_s // EVERY_S)
    chance = Random(day)
    rows = ["OBJECT_ID,NORAD_CAT_ID,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,ARG_OF_PERICENTER"]
    rows[0] += ",MEAN_ANOMALY,BSTAR"
    for index in range(_EACH_DAY):
        time_s = now_s + chance.uniform(0.1, 1.0) * _LEAD_S
        state = chance.choice(list(flights.values())).states(np.array([time_s]))[0]
        state[:3] *= 1 + chance.choice((-1, 1)) * chance.uniform(0.6, 1.5) / np.linalg.norm(state[:3])
        turn_rad, ecc = chance.uniform(2.2, 4.1), chance.uniform(0.001, 0.02)
        one = _through(state, time_s + chance.uniform(-1.5, 1.5), now_s - 3600, turn_rad, ecc)
        number = _FIRST_NUMBER + day % 3 * _EACH_DAY + index
        rows.append(
            ",".join(["SIM-DEBRIS", str(number), format_time(one.epoch_s), *(f"{x:.9f}" for x in astuple(one)[1:])])
        )
    return "\n".join(rows) + "\n"
