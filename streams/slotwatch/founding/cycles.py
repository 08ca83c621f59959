"""Repeat cycles, and how likely an orbit is to fit one by chance."""

from math import gcd, pi
from typing import NamedTuple

import numpy as np

from slotwatch.founding.flown import Flown
from slotwatch.orbits.constants import EQUATOR_KM_PER_DEGREE, Array, wrap

EQUATOR_KM = 360 * EQUATOR_KM_PER_DEGREE
LONGEST_DAYS = 100
NEAR_KM_PER_DAY = 10.0  # a track that drifts faster is not being kept: at 700 km, its axis is 1.2 km off


class Cycle(NamedTuple):
    days: int
    revolutions: int

    def __str__(self) -> str:
        return f"{self.days}/{self.revolutions}"

    @property
    def spacing_km(self) -> float:
        return EQUATOR_KM / self.revolutions

    def offsets_km(self, flown: Flown, lon_deg: float = 0.0) -> Array:
        """East of the nearest line of the grid that passes through this longitude."""
        return wrap((flown.lon_deg - lon_deg) * EQUATOR_KM_PER_DEGREE, self.spacing_km)

    def drifts_km_per_day(self, flown: Flown) -> Array:
        """Eastward, as each mean orbit gives it. A low orbit is quick, and so arrives east of its line."""
        return EQUATOR_KM * (1 - self.revolutions / self.days / flown.revolutions_per_day)

    def chance(self, km_per_day: Array) -> Array:
        """The share of all altitudes that drift this slowly on some cycle that is no longer than this one.

        Between two whole numbers lie about 3 D^2 / pi^2 fractions with denominators up to D (the Farey sequence).
        """
        return (1 + 3 * self.days**2 / pi**2) * 2 * km_per_day / EQUATOR_KM * self.revolutions / self.days


def near(revolutions_per_day: Array, longest_days: int = LONGEST_DAYS) -> list[Cycle]:
    """Every cycle that a fleet file can hold, on which one of these paces would drift slowly. Shortest first."""
    found = []
    for days in range(1, longest_days + 1):
        counts = np.round(revolutions_per_day * days)
        slow = np.abs(1 - counts / days / revolutions_per_day) * EQUATOR_KM < NEAR_KM_PER_DAY
        found += [Cycle(days, int(count)) for count in np.unique(counts[slow]) if 6 * days <= count <= 17 * days]
    return [cycle for cycle in found if gcd(*cycle) == 1]
