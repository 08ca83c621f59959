"""The grid of slots: flight levels, planes of one local time, and places in each plane.

A slot keeps the paper's time: Kepler's period for its level, which anyone can work out and no gravity model moves. Its
axis and inclination are those of the real orbit that has this period, so a satellite that is in its slot stays there.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from math import cos, radians, sin, tau

import numpy as np

from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM, Array, OrbitError
from slotwatch.orbits.earth import MEAN_SUN_RAD_S, Real
from slotwatch.orbits.propagation import MeanOrbit, raan_rad
from slotwatch.slots import design

DAY_MINUTES = 1440
EQUINOX_2010_S = 3731 * DAY_S + 17 * 3600 + 32 * 60 + 34  # 2010-03-20T17:32:00Z, the paper's reference time
_NAME = re.compile(r"(\d{3,4})-([01]\d|2[0-3])([0-5]\d)-(\d{1,3})", re.ASCII)


@cache
def level_orbit(level_km: int) -> design.Design:
    return design.with_period(design.kepler_period_s(level_km))


@dataclass(frozen=True)
class Slot:
    level_km: int
    mltan_min: int
    place: int  # from 1, the hindmost of its plane
    epoch_s: float
    epoch_phase_rev: float

    @property
    def name(self) -> str:
        return f"{self.level_km}-{self.mltan_min // 60:02d}{self.mltan_min % 60:02d}-{self.place}"

    @property
    def mltan_s(self) -> float:
        return 60.0 * self.mltan_min

    @property
    def design(self) -> design.Design:
        return level_orbit(self.level_km)

    def phase_rev(self, time_s: Real) -> Real:
        """The mean argument of latitude, which runs on without wrapping."""
        return self.epoch_phase_rev + (time_s - self.epoch_s) / self.design.period_s

    def orbit(self, time_s: float) -> MeanOrbit:
        """Of a satellite that is exactly in it."""
        sma_km, inc_deg, ecc, _ = self.design
        return MeanOrbit(time_s, self.phase_rev(time_s) % 1, sma_km, 0.0, ecc, inc_deg, self.mltan_s)

    def state(self, time_s: float) -> Array:
        """TEME x to vz of the slot itself: a point at its level's height. A satellite in it is within 25 km."""
        node, latitude, inc = raan_rad(time_s, self.mltan_s), tau * self.phase_rev(time_s), radians(self.design.inc_deg)
        toward = np.array([cos(node), sin(node), 0.0])
        across = np.array([-sin(node) * cos(inc), cos(node) * cos(inc), sin(inc)])
        up, ahead = cos(latitude) * toward + sin(latitude) * across, cos(latitude) * across - sin(latitude) * toward
        turn = tau / self.design.period_s * ahead + MEAN_SUN_RAD_S * np.array([-up[1], up[0], 0.0])
        return np.asarray((EARTH_RADIUS_KM + self.level_km) * np.concatenate([up, turn]))


@dataclass(frozen=True)
class SlotGrid:
    """The defaults are the paper's."""

    lowest_km: int = 270
    step_km: int = 30
    levels: int = 22
    planes: int = 96  # it divides a day's minutes, so that each plane has a name
    per_plane: int = 3
    phasing: int = 2  # degrees of latitude from one plane's first slot to the next's, for each degree between them
    epoch_s: float = EQUINOX_2010_S

    @property
    def levels_km(self) -> range:
        return range(self.lowest_km, self.lowest_km + self.levels * self.step_km, self.step_km)

    @property
    def plane_min(self) -> int:
        return DAY_MINUTES // self.planes

    def slot(self, level_km: int, plane: int, place: int) -> Slot:
        """Plane 0 is midnight's. The paper counts the node from the Sun, so noon's first slot starts at the node."""
        turn = (plane + (place - 1) / self.per_plane) / self.planes - 0.5
        return Slot(level_km, plane * self.plane_min, place, self.epoch_s, self.phasing * turn % 1)

    def of_level(self, level_km: int) -> Iterator[Slot]:
        for plane in range(self.planes):
            for place in range(1, self.per_plane + 1):
                yield self.slot(level_km, plane, place)

    def named(self, name: str) -> Slot:
        if not (parts := _NAME.fullmatch(name.strip())):
            example = self.slot(self.levels_km[self.levels // 2], self.planes * 15 // 16, 1).name
            raise OrbitError(f"{name[:40]!r} is no slot's name: give its level, MLTAN and place, such as {example}")
        level_km, hours, minutes, place = map(int, parts.groups())
        plane, odd_min = divmod(60 * hours + minutes, self.plane_min)
        if level_km not in self.levels_km:
            cause = f"the levels are every {self.step_km} km from {self.lowest_km} to {self.levels_km[-1]}"
        elif odd_min:
            cause = f"the planes are every {self.plane_min} minutes from 0000"
        elif not 1 <= place <= self.per_plane:
            cause = f"a plane's places are 1 to {self.per_plane}"
        else:
            return self.slot(level_km, plane, place)
        raise OrbitError(f"there is no slot {name}: {cause}")

    def least_gap_km(self, level_km: int) -> float:
        """The nearest that two slots of a level ever come; infinity if it has only one."""
        inc, radius_km = radians(level_orbit(level_km).inc_deg), EARTH_RADIUS_KM + level_km
        planes, places = np.meshgrid(np.arange(self.planes), np.arange(1 - self.per_plane, self.per_plane))
        half_node = np.pi * planes / self.planes
        half_phase = self.phasing * np.pi * (planes + places / self.per_plane) / self.planes
        # Two points on equal circles are nearest when they are either side of the crossing, equally far from it.
        sines = np.sin(half_phase) * np.cos(half_node) + np.cos(half_phase) * np.sin(half_node) * cos(inc)
        return 2 * radius_km * float(np.abs(sines[(planes != 0) | (places != 0)]).min(initial=np.inf))
