"""Threat volumes: half widths on the RTN axes of the satellite that they travel with."""

from math import hypot
from typing import Literal, NamedTuple


class Volume(NamedTuple):
    shape: Literal["sphere", "ellipsoid", "box"]
    radial_km: float
    along_km: float
    across_km: float

    @property
    def reach_km(self) -> float:
        """The radius of the sphere that holds it."""
        return hypot(*self[1:]) if self.shape == "box" else max(self[1:])

    @property
    def height_km(self) -> float:
        """The most that two satellites' distances from the Earth's centre can differ by within it."""
        return self.radial_km + self.reach_km**2 / 12000


def sphere(radius_km: float) -> Volume:
    return Volume("sphere", radius_km, radius_km, radius_km)


ELLIPSOID = Volume("ellipsoid", 2.0, 25.0, 25.0)
BOX = Volume("box", 0.5, 5.0, 5.0)
