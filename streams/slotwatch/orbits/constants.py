"""Physical constants, and the array type that the orbit code shares."""

from math import tau
from typing import TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Vector: TypeAlias = tuple[float, float, float]
State: TypeAlias = tuple[float, float, float, float, float, float]
"""Position in km and velocity in km/s."""

DAY_S = 86400.0
SECONDS_PER_DEGREE = 240.0  # of local time: the mean Sun's 360 degrees a day
SECONDS_PER_RADIAN = DAY_S / tau

MU_KM3_S2 = 398600.4415  # EIGEN-6S and EGM96
EARTH_RADIUS_KM = 6378.137  # WGS 84
EARTH_ROTATION_RAD_S = 7.292115146706979e-5  # IERS Conventions (2010), the Earth rotation angle's rate
EQUATOR_KM_PER_DEGREE = EARTH_RADIUS_KM * tau / 360
EQUATOR_KM_PER_S = EQUATOR_KM_PER_DEGREE / SECONDS_PER_DEGREE  # 0.46383

# J2 to J35 of the EIGEN-6S gravity field (GFZ and GRGS). The frozen eccentricity needs the long tail.
ZONALS = (
    1.082627e-3, -2.5325e-6, -1.6200e-6, -2.278e-7, 5.407e-7, -3.506e-7, -2.040e-7, -1.221e-7, -2.444e-7,
    2.435e-7, -1.822e-7, -2.168e-7, 1.221e-7, -1.22e-8, 2.71e-8, -1.135e-7, -3.71e-8, 2.06e-8, -1.380e-7,
    -4.10e-8, 7.23e-8, 1.526e-7, 5e-10, -2.29e-8, -4.29e-8, -2.68e-8, 7.38e-8, 4.05e-8, -4.89e-8, -5.36e-8,
    1.94e-8, 2.98e-8, 7.42e-8, -6.55e-8,
)  # fmt: skip
J2 = ZONALS[0]


class OrbitError(ValueError):
    """An orbit, time or frame that cannot be used. The message says why, for the person who sent it."""


@overload
def wrap(value: float, period: float) -> float: ...
@overload
def wrap(value: Array, period: float) -> Array: ...
def wrap(value: float | Array, period: float) -> float | Array:
    """The value moved by whole periods into [-period/2, period/2)."""
    return (value + period / 2) % period - period / 2
