"""A satellite, and objects that are aimed at it. python-sgp4 writes their sets and says how close they come."""

import json
from math import atan2, hypot, radians, sin, tau

import numpy as np
from scipy.optimize import minimize_scalar
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from running import DAY_S, Points
from slotwatchd.cli.main import main

KITE = b'[[satellite]]\nname = "KITE"\nnorad_id = 90001\n'
_RADIUS_KM = 7080


def at_node(number, epoch_s, node_s, east_km=0.0, inc_deg=40.0):
    """At `node_s` it goes north through the equator, this far from one fixed place."""
    motion, mean_rad, raan_rad, minutes = 14.57 * tau / 1440, 0.0, 1.0, (node_s - epoch_s) / 60
    for turn in range(12):
        made = Satrec()
        angles = 0.0, radians(inc_deg), mean_rad % tau, motion, raan_rad % tau
        made.sgp4init(WGS72, "i", number, epoch_s / DAY_S + 7306, 0.0, 0.0, 0.0, 1e-6, *angles)
        if not turn:
            mean_rad, raan_rad = -(made.mdot + made.argpdot) * minutes, 1 - made.nodedot * minutes
            continue
        x, y, z = made.sgp4_tsince(minutes)[1]
        faster = 1.5 * motion * (hypot(x, y, z) / _RADIUS_KM - 1)
        motion, mean_rad = motion + faster, mean_rad - faster * minutes - z / _RADIUS_KM / sin(radians(inc_deg))
        raan_rad += 1 + east_km / _RADIUS_KM - atan2(y, x)
    made.intldesg = f"18{number % 1000:03d}A"
    return "\n".join(export_tle(made)) + "\n"


def kite(epoch_s, node_s):
    return at_node(90001, epoch_s, node_s, inc_deg=98.2)


def closest(one, two, near_s):
    """The Unix time and the km of two sets' closest approach within five minutes of this time."""
    pair = [Satrec.twoline2rv(*text.splitlines()) for text in (one, two)]

    def apart_km(after_s):
        days, rest_s = divmod(near_s, DAY_S)
        first, second = (each.sgp4(2440587.5 + days, (rest_s + after_s) / DAY_S)[1] for each in pair)
        return np.linalg.norm(np.subtract(first, second))

    found = minimize_scalar(apart_km, bounds=(-300, 300), options={"xatol": 1e-5})
    return near_s + found.x, found.fun


def replayed(capfd, *args):
    """In this process, which saves a start."""
    assert main(["replay", "--format", "jsonl", *map(str, args)]) == 0
    printed = capfd.readouterr()
    return Points(map(json.loads, printed.out.splitlines())), printed.err
