"""A pair's outlook: its lag and radial separation at each pole on coming days, and when the two change places."""

from bisect import bisect_left
from collections.abc import Sequence
from math import floor
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Limits
from slotwatch.orbits import planes
from slotwatch.orbits.constants import DAY_S, Array, wrap
from slotwatch.orbits.crossings import COPLANAR_SINE
from slotwatch.orbits.propagation import Course
from slotwatch.tracking.forecast import daily_table
from slotwatch.tracking.messages import Fix


class Series(NamedTuple):
    """An outlook in plain lists. A passing reads a few values of each, for which numpy's overhead would dominate."""

    time_s: list[float]
    lag_rev: list[float]
    radial_km: list[float]


class Outlook(NamedTuple):
    """A pair at one pole on coming days. Differences are the second satellite minus the first."""

    time_s: Array
    lag_rev: Array  # a passing is where this goes through a whole number; it runs on without wrapping
    radial_km: Array
    plane_sine: Array
    lag_range_rev: tuple[float, float]  # the least and the greatest: most pairs never come near a whole number

    def series(self) -> Series:
        return Series(self.time_s.tolist(), self.lag_rev.tolist(), self.radial_km.tolist())


def swing_km(first: Course, second: Course) -> Array:
    """How far the radial separation swings around the orbit."""
    return first.sma_km * np.hypot(second.ecc_x - first.ecc_x, second.ecc_y - first.ecc_y)


def outlooks(pairs: Sequence[tuple[Fix, Fix]], limits: Limits) -> list[tuple[Outlook, Outlook]]:
    """North and south for each pair, from the day of its newer fix. All in one pass, for speed."""
    days = int(limits.passing_near_days) + 3
    rows = []
    for pair in pairs:
        starts = [floor(fix.time_s / DAY_S) for fix in pair]
        for fix, start in zip(pair, starts, strict=True):
            skip = max(starts) - start
            rows.append(daily_table(fix, limits)[:, skip : skip + days])
    return met(rows)


def met(rows: Sequence[Array]) -> list[tuple[Outlook, Outlook]]:
    """North and south for each two tables in turn. The two of a pair share their times."""
    first, second = (Course(*np.array(rows[side::2]).swapaxes(0, 1)) for side in (0, 1))
    meeting = planes.meet(first, second)
    coplanar = meeting.plane_sine < COPLANAR_SINE
    lags, radials = meeting.lag_rev, meeting.radial_km
    if coplanar.any():
        # With no crossing to go by, the gap is along-track and they could meet anywhere around the orbit.
        cos_i, turn = (np.cos(np.radians(first.inc_deg)), ((second.mltan_s - first.mltan_s) / DAY_S + 0.5) % 1 - 0.5)
        gap_rev = first.phase_rev - second.phase_rev - turn * cos_i
        rise_km = second.sma_km - first.sma_km
        least_km = np.sign(rise_km) * np.maximum(np.abs(rise_km) - swing_km(first, second), 0.0)
        lags = np.where(coplanar, gap_rev, lags[0]), np.where(coplanar, gap_rev, lags[1])
        radials = np.where(coplanar, least_km, radials[0]), np.where(coplanar, least_km, radials[1])
    # The lag jumps by a whole turn where the crossing moves from one node to the other.
    geometry_rev = lags[0] - first.phase_rev + second.phase_rev
    jumps = np.rint(geometry_rev[:, 1:] - geometry_rev[:, :-1])
    if jumps.any():
        for lag_rev in lags:
            lag_rev[:, 1:] -= jumps.cumsum(axis=1)
    ranges = [list(zip(lag.min(axis=1).tolist(), lag.max(axis=1).tolist(), strict=True)) for lag in lags]
    return [
        (
            Outlook(first.time_s[row], lags[0][row], radials[0][row], meeting.plane_sine[row], ranges[0][row]),
            Outlook(first.time_s[row], lags[1][row], radials[1][row], meeting.plane_sine[row], ranges[1][row]),
        )
        for row in range(len(rows) // 2)
    ]


def stays_apart(outlook: Outlook, near_rev: float) -> bool:
    return floor(outlook.lag_range_rev[0] - near_rev) == floor(outlook.lag_range_rev[1] + near_rev)


def times_s(outlook: Outlook, after_s: float, until_s: float) -> list[float]:
    """When the lag goes through a whole number, in order."""
    if stays_apart(outlook, 0.0):
        return []
    whole, found = np.floor(outlook.lag_rev), list[float]()
    time_s, lag_rev = outlook.time_s.item, outlook.lag_rev.item
    for index in (whole[1:] != whole[:-1]).nonzero()[0].tolist():
        start_s, stop_s, before, after = time_s(index), time_s(index + 1), lag_rev(index), lag_rev(index + 1)
        if start_s > until_s:
            break
        laps = range(floor(before) + 1, floor(after) + 1) if after > before else range(floor(before), floor(after), -1)
        for lap in laps:
            found.append(start_s + (stop_s - start_s) * (lap - before) / (after - before))
    return [passing_s for passing_s in found if after_s <= passing_s <= until_s]


def lag_and_rate(outlook: Outlook, now_s: float) -> tuple[float, float]:
    """Within the outlook's first day: the lag in revolutions, and its change in a day."""
    before, after = outlook.lag_rev[:2].tolist()
    rate = after - before
    return wrap(before + rate * (now_s - outlook.time_s.item(0)) / DAY_S, 1.0), rate


def _radial_at_km(series: Series, after: int, time_s: float) -> float:
    """`after` is the index of the first of its times that is not earlier. Beyond its ends it is held."""
    times_s, _, radials_km = series
    if not 0 < after < len(times_s):
        return radials_km[after and -1]
    share = (time_s - times_s[after - 1]) / (times_s[after] - times_s[after - 1])
    return radials_km[after - 1] + (radials_km[after] - radials_km[after - 1]) * share


def radial_span_km(series: Series, start_s: float, stop_s: float) -> tuple[float, float]:
    """The lowest and highest smooth radial separation between two times."""
    first, last = bisect_left(series.time_s, start_s), bisect_left(series.time_s, stop_s)
    radials_km = series.radial_km[first:last]
    radials_km += _radial_at_km(series, first, start_s), _radial_at_km(series, last, stop_s)
    return min(radials_km), max(radials_km)
