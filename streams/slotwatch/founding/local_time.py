"""A window for a satellite's MLTAN."""

from collections.abc import Sequence
from math import ceil, floor, inf
from typing import NamedTuple

import numpy as np

from slotwatch.founding.flown import latest, off_neighbours
from slotwatch.orbits.constants import DAY_S, wrap
from slotwatch.orbits.propagation import MeanOrbit
from slotwatch.orbits.revolutions import Revolution

SYNCHRONOUS_S_PER_DAY = 30.0  # about a degree of inclination
KEPT_S_PER_DAY = 1.5  # 9 minutes a year
AHEAD_DAYS = 180
_BEHIND_DAYS = 730
_STRAY_S = 20.0
_MARGIN_S, _SHORT_MARGIN_S = 60.0, 240.0  # beyond what a year or more has shown, and beyond what less has
_STEP_S = 30
_WIDEST_S = 1800.0


class Window(NamedTuple):
    earliest_s: float
    latest_s: float
    from_s: float  # minus infinity if it has always been inside
    flown_s: tuple[float, float]  # the earliest and the latest of the last two years
    all_seasons: bool  # those span a year or more


class LocalTime(NamedTuple):
    mltan_s: float
    drift_s_per_day: float
    window: Window | None

    @property
    def synchronous(self) -> bool:
        return abs(self.drift_s_per_day) < SYNCHRONOUS_S_PER_DAY


def _drift_s_per_day(revolution: Revolution) -> float:
    node, mean = revolution.ascending, revolution.mean
    orbit = MeanOrbit(node.time_s, 0.0, mean.sma_km, mean.ecc_x, mean.ecc_y, mean.inc_deg, node.local_time_s)
    return orbit.mltan_drift_s_per_day


def find(revolutions: Sequence[Revolution]) -> LocalTime:
    """From revolutions in order. The window holds the last two years, and the next half at the present drift."""
    time_s, mltan_s = np.array([(one.ascending.time_s, one.ascending.local_time_s) for one in revolutions]).T
    drift_s_per_day = float(np.median([_drift_s_per_day(one) for one in latest(revolutions)]))
    gaps_days = np.diff(time_s, prepend=time_s[0]) / DAY_S
    allowed_s = _STRAY_S + 2 * gaps_days * max(abs(drift_s_per_day), KEPT_S_PER_DAY)
    sound = abs(off_neighbours(mltan_s, DAY_S)) <= allowed_s
    if sound.any():
        time_s, mltan_s = time_s[sound], mltan_s[sound]
    now_s = float(mltan_s[-1])
    if abs(drift_s_per_day) > KEPT_S_PER_DAY:
        return LocalTime(now_s, drift_s_per_day, None)
    mltan_s = now_s + wrap(mltan_s - now_s, DAY_S)
    # What lies further off than the widest window is a drift from launch, or an earlier station.
    recent = (time_s >= time_s[-1] - _BEHIND_DAYS * DAY_S) & (abs(mltan_s - now_s) < _WIDEST_S / 2)
    recent_s, all_seasons = mltan_s[recent], bool(np.ptp(time_s[recent]) >= 365 * DAY_S)
    margin_s = _MARGIN_S if all_seasons else _SHORT_MARGIN_S
    flown_s, ahead_s = (float(recent_s.min()), float(recent_s.max())), now_s + AHEAD_DAYS * drift_s_per_day
    earliest_s = floor((min(flown_s[0], ahead_s) - margin_s) / _STEP_S) * _STEP_S
    latest_s = ceil((max(flown_s[1], ahead_s) + margin_s) / _STEP_S) * _STEP_S
    outside = np.flatnonzero((mltan_s < earliest_s + _STEP_S) | (mltan_s > latest_s - _STEP_S))
    from_s = float(time_s[outside[-1] + 1]) if len(outside) else -inf
    return LocalTime(now_s, drift_s_per_day, Window(earliest_s, latest_s, from_s, flown_s, all_seasons))
