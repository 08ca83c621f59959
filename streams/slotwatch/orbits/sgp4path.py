"""An element set as a continuous path, by SGP4."""

from math import isfinite, radians, tau

import msgspec
import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM, Array, OrbitError, State
from slotwatch.orbits.timescales import to_calendar

_DAYS_1950_TO_2000 = 18263  # SGP4 counts from 1949-12-31
WGS72_MU_KM3_S2 = 398600.8


class Sgp4Elements(msgspec.Struct, frozen=True):
    """SGP4's own mean elements. They are not slotwatch's: the motion is Kozai's, and e lacks J3."""

    epoch_s: float
    mean_motion_rev_day: float
    ecc: float
    inc_deg: float
    raan_deg: float
    perigee_deg: float
    mean_anomaly_deg: float
    bstar: float

    @property
    def rough_sma_km(self) -> float:
        """By Kepler's law, so some 3 km off in a low orbit."""
        return float((WGS72_MU_KM3_S2 / (self.mean_motion_rev_day * tau / DAY_S) ** 2) ** (1 / 3))


def satrec(elements: Sgp4Elements) -> Satrec:
    made = Satrec()
    made.sgp4init(
        WGS72, "i", 0, to_calendar(elements.epoch_s) / DAY_S + _DAYS_1950_TO_2000, elements.bstar, 0.0, 0.0,
        elements.ecc, radians(elements.perigee_deg), radians(elements.inc_deg),
        radians(elements.mean_anomaly_deg), elements.mean_motion_rev_day * tau / 1440,
        radians(elements.raan_deg),
    )  # fmt: skip
    return made


class Sgp4Path:
    def __init__(self, elements: Sgp4Elements) -> None:
        self._epoch_s = elements.epoch_s
        self._farthest_km = 1.05 * elements.rough_sma_km * (1 + elements.ecc)
        self._satrec = satrec(elements)

    def state(self, time_s: float) -> State:
        error, (x, y, z), (vx, vy, vz) = self._satrec.sgp4_tsince((time_s - self._epoch_s) / 60)
        if error:
            raise OrbitError(f"SGP4 cannot propagate this set: {SGP4_ERRORS[error]}")
        # With high drag SGP4 can report success far out in space.
        radius_km = (x * x + y * y + z * z) ** 0.5
        if not (EARTH_RADIUS_KM < radius_km < self._farthest_km and isfinite(vx + vy + vz)):
            raise OrbitError(f"SGP4 gives an impossible radius of {radius_km:,.0f} km for this set")
        return x, y, z, vx, vy, vz

    def states(self, time_s: Array) -> Array:
        """Rows x to vz."""
        return np.array([self.state(instant_s) for instant_s in time_s.tolist()]).T

    def decay_m_per_day(self) -> float:
        """The fall of the axis that BSTAR stands for."""
        sma_radii = []
        for minutes in (0.0, 60.0):
            self._satrec.sgp4_tsince(minutes)
            sma_radii.append(self._satrec.am)
        return float((sma_radii[0] - sma_radii[1]) * EARTH_RADIUS_KM * 1000 * 24)
