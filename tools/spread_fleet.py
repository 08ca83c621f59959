"""A fleet of any size for the benchmarks, spread over altitudes and planes."""

from collections.abc import Iterator
from math import radians, tau
from random import Random

import numpy as np
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

FIRST_DAY = 19000  # since 1970


def fleet_file(satellites: int) -> str:
    return "".join(f'[[satellite]]\nname = "SIM-{n}"\nnorad_id = {70000 + n}\n' for n in range(satellites))


def element_sets(
    satellites: int, cadence_days: float, first_day: int = FIRST_DAY, apart_km: float | None = None
) -> Iterator[tuple[str, float, bytes]]:
    """Sun-synchronous orbits from 450 to 1,450 km at all local times, each in turn: its name, epoch and set.

    With `apart_km` they are evenly spaced from the bottom up, so that a larger fleet is no more crowded.
    """
    random = Random(1)
    orbits = [(6828 + 1000 * random.random(), random.random() * tau, random.random() * tau) for _ in range(satellites)]
    if apart_km:
        orbits = [(6828 + number * apart_km, *angles) for number, (_, *angles) in enumerate(orbits)]

    def satrec(number: int, day: float, mean_rad: float, raan_rad: float) -> Satrec:
        sma_km, made = orbits[number][0], Satrec()
        inc_rad, motion = np.arccos(-((sma_km / 12352) ** 3.5)), 60 * (398600.8 / sma_km**3) ** 0.5
        angles = radians(90), inc_rad, mean_rad % tau, motion, raan_rad % tau
        made.sgp4init(WGS72, "i", 70000 + number, first_day + day + 7306, 0.0, 0.0, 0.0, 1e-4, *angles)
        return made

    for step in range(10**7):
        number, day = step % satellites, step / satellites * cadence_days
        base, (_, mean_rad, raan_rad) = satrec(number, 0, 0, 0), orbits[number]
        now = satrec(
            number, day, mean_rad + (base.mdot + base.argpdot) * day * 1440, raan_rad + base.nodedot * day * 1440
        )
        yield f"SIM-{number}", (first_day + day) * 86400, "\n".join(export_tle(now)).encode()
