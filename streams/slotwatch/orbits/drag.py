"""The part of the upper air's density that the date foretells: its seasons, and the Sun's eleven-year cycle."""

from functools import lru_cache
from math import exp, pi, tau

import numpy as np

from slotwatch.orbits.constants import DAY_S, Array
from slotwatch.orbits.earth import Real

_STEPS = 1024  # in a year
_STEP_S = 365.2422 * DAY_S / _STEPS
_CYCLE_YEARS, _RISE_YEARS = 11, 4.5
_MINIMUM_YEAR = 8.95  # after 2000: the start of solar cycle 24
# Each is about half of the whole swing, since no two years or cycles are alike.
_SEASON_SHARE = 0.45
_CYCLE_SWING = 1.4  # in the logarithm, from 600 km up


def solar_activity(time_s: float | Array) -> Array:
    """From 0 at a typical cycle's minimum to 1 at its maximum."""
    years = (time_s / (_STEPS * _STEP_S) - _MINIMUM_YEAR) % _CYCLE_YEARS
    return np.asarray(np.sin(np.interp(years, (0, _RISE_YEARS, _CYCLE_YEARS), (0, pi / 2, pi))) ** 2)


@lru_cache(maxsize=256)  # each 10 km of low orbit
def _table(height_km: int) -> Array:
    """Relative density through one cycle, from 1 January 2000."""
    years = (np.arange(_STEPS * _CYCLE_YEARS) + 0.5) / _STEPS
    # Jacchia's (1971) semiannual variation: highest in April and late October, lowest in July.
    year = years + 0.09544 * ((0.5 + 0.5 * np.sin(tau * years + 6.035)) ** 1.65 - 0.5)
    swing = 0.02835 + 0.3817 * (1 + 0.4671 * np.sin(tau * year + 4.137)) * np.sin(2 * tau * year + 4.259)
    depth = (5.876e-7 * height_km**2.331 + 0.06328) * exp(-0.002868 * height_km)
    cycle = (solar_activity(years * _STEPS * _STEP_S) - 0.5) * _CYCLE_SWING * min(height_km / 600, 1.0)
    return np.asarray(10 ** (_SEASON_SHARE * depth * swing) * np.exp(cycle))


def density_ratio(start_s: float, time_s: Real, sma_km: float) -> Real:
    """The density at these times, over that at `start_s`."""
    table = _table(max(int(round(sma_km - 6378, -1)), 100))
    start: float = table.item(int(start_s / _STEP_S) % len(table))
    if isinstance(time_s, np.ndarray):
        return table.take((time_s / _STEP_S).astype(int), mode="wrap") / start
    return float(table.item(int(time_s / _STEP_S) % len(table))) / start
