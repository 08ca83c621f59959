"""Finding and judging a pair's passings, from the tracks (long-term mode) or predicted ephemerides (accurate mode)."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from math import floor, hypot, inf, radians, sqrt
from typing import Literal, NamedTuple

import numpy as np

from slotwatch.fleet.model import Limits
from slotwatch.monitors.points import FieldValue
from slotwatch.orbits import planes
from slotwatch.orbits.constants import DAY_S, SECONDS_PER_RADIAN, Array, wrap
from slotwatch.orbits.crossings import COPLANAR_SINE, Crossing
from slotwatch.orbits.propagation import Course
from slotwatch.orbits.revolutions import unpack_table
from slotwatch.orbits.timescales import format_time
from slotwatch.tracking import covariance as cov
from slotwatch.tracking.forecast import daily_table, variances_at
from slotwatch.tracking.messages import Fix

_WOBBLE_KM = 0.3  # the most that tesseral gravity moves the radial separation within a day
_WOBBLE_FULL_SINE = 0.2  # planes closer than this fly over much the same gravity
_BURN_SPAN_S = 5 * 3600.0  # a pair of burns, and the revolution that it takes to see them
_TREND_S = 365 * DAY_S  # the Sun's activity trends, which the track's random walk leaves out: this doubles its variance
_ELEMENT_SET_BIAS_KM = 0.1  # in radius: an error that all of a satellite's sets share, unseen by its filter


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


class Passing(NamedTuple):
    time_s: float
    radial_km: float  # the mean over the day around it
    radial_min_km: float  # the least within a day of it
    radial_low_km: float  # the same, were the errors two sigmas against us
    radial_sigma_km: float  # with what the doubt about its date adds
    time_sigma_days: float
    mode: Literal["long_term", "accurate"]
    station_kept: bool = False  # whether it rests on burns that keep a box, and that nobody has announced


def steered_until_s(fix: Fix) -> float:
    """The end of the operator's prediction."""
    return unpack_table(fix.steering).item(-1, 0) if fix.steering else -inf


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


def _stays_apart(outlook: Outlook, near_rev: float) -> bool:
    return floor(outlook.lag_range_rev[0] - near_rev) == floor(outlook.lag_range_rev[1] + near_rev)


def wobble_bound_km(plane_sine: float) -> float:
    return _WOBBLE_KM * min(plane_sine / _WOBBLE_FULL_SINE, 1.0)


def wobble_km(recent: Sequence[Crossing], plane_sine: float, disturbed_s: float) -> tuple[float, float]:
    """How far the crossings stray below and above the smooth radial separation.

    Measured where ephemerides give two days of crossings, since it comes round with the Earth's rotation.
    """
    bound_km = wobble_bound_km(plane_sine)
    steady = [item for item in recent if not disturbed_s - _BURN_SPAN_S < item.time_s <= disturbed_s]
    if len(steady) < 24:
        return bound_km, bound_km
    time_s, radial_km = np.array([(item.time_s, item.radial_km) for item in steady]).T
    days = (time_s - time_s[-1]) / DAY_S
    # A trend, and the step that a burn puts in it. The daily terms are fitted too, or they would tilt the trend.
    turn = 2 * np.pi * days
    smooth = np.array([np.ones_like(days), days, time_s < disturbed_s])
    basis = np.vstack([smooth, np.cos(turn), np.sin(turn), np.cos(2 * turn), np.sin(2 * turn)])
    stray_km = radial_km - np.linalg.solve(basis @ basis.T + 1e-9 * np.eye(7), basis @ radial_km)[:3] @ smooth
    # There may have been more burns; and the crossing of two close planes swings around the orbit.
    most_km = bound_km if disturbed_s > time_s[0] else 2 * bound_km
    below_km, above_km = np.clip([-stray_km.min(), stray_km.max()], 0.0, most_km).tolist()
    return below_km, above_km


def _radial_at_km(series: Series, after: int, time_s: float) -> float:
    """`after` is the index of the first of its times that is not earlier. Beyond its ends it is held."""
    times_s, _, radials_km = series
    if not 0 < after < len(times_s):
        return radials_km[after and -1]
    share = (time_s - times_s[after - 1]) / (times_s[after] - times_s[after - 1])
    return radials_km[after - 1] + (radials_km[after] - radials_km[after - 1]) * share


def _span_km(series: Series, start_s: float, stop_s: float) -> tuple[float, float]:
    """The lowest and highest smooth radial separation between two times."""
    first, last = bisect_left(series.time_s, start_s), bisect_left(series.time_s, stop_s)
    radials_km = series.radial_km[first:last]
    radials_km += _radial_at_km(series, first, start_s), _radial_at_km(series, last, stop_s)
    return min(radials_km), max(radials_km)


def _least_km(span_km: tuple[float, float], wobble: tuple[float, float]) -> float:
    return max(span_km[0] - wobble[0], -span_km[1] - wobble[1], 0.0)


def variances(fix: Fix, time_s: float) -> tuple[float, float, float, float]:
    """In free flight: of its delay (s), its axis (km), the rest of its radius (km), and its plane (radians)."""
    own = variances_at(fix, time_s)
    trend = 1 + ((time_s - fix.time_s) / _TREND_S) ** 2
    ecc_km2 = fix.estimate.orbit.sma_km**2 * max(own[cov.ECC_X], own[cov.ECC_Y])
    return (
        own[cov.DELAY_S] * trend,
        own[cov.SMA_M] / 1e6 * trend,
        ecc_km2 + (_ELEMENT_SET_BIAS_KM**2 if fix.revolution.elements else 0.0),
        own[cov.INC_DEG] * radians(1) ** 2 + own[cov.MLTAN_S] / SECONDS_PER_RADIAN**2,
    )


def sigmas(fixes: tuple[Fix, Fix], time_s: float, added: tuple[float, float] = (0.0, 0.0)) -> tuple[float, float]:
    """Of the lag (revolutions) and of the radial separation (km), with the two errors taken as independent."""
    one, two = variances(fixes[0], time_s), variances(fixes[1], time_s)
    delay_s2, radial_km2 = one[0] + two[0] + added[0], one[1] + one[2] + two[1] + two[2] + added[1]
    return sqrt(delay_s2) / fixes[0].estimate.orbit.period_s, sqrt(radial_km2)


def times_s(outlook: Outlook, after_s: float, until_s: float) -> list[float]:
    """When the lag goes through a whole number, in order."""
    if _stays_apart(outlook, 0.0):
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


def overdue(outlook: Outlook, fixes: tuple[Fix, Fix]) -> bool:
    """Whether a passing should be over by now, but one of the two was last seen before it and may be late."""
    seen_s, now_s = sorted(fix.time_s for fix in fixes)
    lag_rev, rate = lag_and_rate(outlook, now_s)
    if not (rate and 0 < lag_rev / rate * DAY_S < now_s - seen_s):
        return False
    return abs(lag_rev) < 2 * sigmas(fixes, now_s)[0]


def may_meet(outlook: Outlook, fixes: tuple[Fix, Fix], time_s: float) -> bool:
    """Whether two sigmas of the lag, as they are at this time, could bring the two together."""
    return not _stays_apart(outlook, 2 * sigmas(fixes, time_s)[0])


def conflict_time_s(
    outlook: Outlook, after_s: float, period_s: float, wobble: tuple[float, float], limits: Limits
) -> float | None:
    """When the two first cross too close in both time and radius, whether or not they go on to pass."""
    limit_km, near_rev = limits.passing_radial_m / 1000, limits.passing_time_s / period_s
    clear_km = limit_km + max(wobble)
    if _stays_apart(outlook, near_rev) or outlook.radial_km.min() > clear_km or outlook.radial_km.max() < -clear_km:
        return None
    lag_rev = (outlook.lag_rev + 0.5) % 1 - 0.5
    before, after = lag_rev[:-1], lag_rev[1:]
    near = (np.minimum(before, after) < near_rev) & (np.maximum(before, after) > -near_rev)
    for index in np.flatnonzero(near).tolist():
        lag, step = before.item(index), after.item(index) - before.item(index)
        if abs(step) < 0.5:  # or else it went round the far side
            day_s = outlook.time_s.item(index)
            enter, leave = sorted((edge - lag) / (step or 1e-12) for edge in (-near_rev, near_rev))
            start_s, stop_s = max(day_s + max(enter, 0.0) * DAY_S, after_s), day_s + min(leave, 1.0) * DAY_S
            if start_s < stop_s and _least_km(_span_km(outlook.series(), start_s, stop_s), wobble) < limit_km:
                return float(start_s)
    return None


def judged(series: Series, time_s: float, errors: tuple[float, float], wobble: tuple[float, float]) -> Passing:
    """`errors` are the sigmas of the lag (revolutions) and of the radial separation (km) on that date."""
    times_s, lags_rev, radials_km = series
    after = bisect_right(times_s, time_s, 1, len(times_s) - 1)
    start_s, step_s = times_s[after - 1], times_s[after] - times_s[after - 1]
    closing_rev = abs(lags_rev[after] - lags_rev[after - 1]) * DAY_S / step_s
    time_sigma_days = min(errors[0] / max(closing_rev, 1e-10), 999.0)
    radial_km = radials_km[after - 1] + (radials_km[after] - radials_km[after - 1]) * (time_s - start_s) / step_s
    doubt_s = 2 * time_sigma_days * DAY_S
    early_s, late_s = time_s - doubt_s, time_s + doubt_s
    low_km, high_km = _span_km(series, early_s, late_s)
    worst_km = _least_km(_span_km(series, early_s - DAY_S, late_s + DAY_S), wobble)
    return Passing(
        time_s,
        radial_km,
        _least_km(_span_km(series, time_s - DAY_S, time_s + DAY_S), wobble),
        max(worst_km - 2 * errors[1], 0.0),
        hypot(errors[1], max(radial_km - low_km, high_km - radial_km) / 2),
        time_sigma_days,
        "long_term",
    )


def long_term(
    outlook: Outlook,
    time_s: float,
    fixes: tuple[Fix, Fix],
    wobble: tuple[float, float],
    added: tuple[float, float] = (0.0, 0.0),
) -> Passing:
    """`added` are variances beyond those of free flight: of the time difference (s) and of radius (km)."""
    return judged(outlook.series(), time_s, sigmas(fixes, time_s, added), wobble)


def state(passing: Passing, now_s: float, limits: Limits) -> str:
    """Beyond the longest lead, a separation whose sigma is over the limit itself is no verdict either way."""
    far = passing.time_s > now_s + limits.passing_caution_days * DAY_S
    unknown = far and passing.radial_sigma_km * 1000 > limits.passing_radial_m
    if passing.radial_min_km * 1000 < limits.passing_radial_m and not unknown:
        return "unsafe"
    return "watch" if passing.radial_low_km * 1000 < limits.passing_radial_m else "safe"


@lru_cache(maxsize=1024)  # a far passing is written at each message, unchanged for days
def fields(passing: Passing) -> Mapping[str, FieldValue]:
    return {
        "passing_time": format_time(passing.time_s, 0),
        "passing_sigma_days": round(passing.time_sigma_days, 3),
        "radial_km": round(passing.radial_km, 4),
        "radial_sigma_km": round(passing.radial_sigma_km, 4),
        "radial_min_km": round(passing.radial_min_km, 4),
        "station_kept": passing.station_kept,
    }


def accurate(
    series: Sequence[Crossing], now_s: float, outlook: Outlook, errors: Callable[[float], tuple[float, float]]
) -> Passing | None:
    """The first change of sign after now in a run of crossings. `errors` gives the tracks' `sigmas` at a time."""
    for before, after in pairwise(series):
        if (
            after.time_s >= now_s
            and before.time_difference_s * after.time_difference_s <= 0
            and after.time_s - before.time_s < DAY_S / 4
        ):
            time_s = after.time_s
            break
    else:
        return None
    rough = judged(outlook.series(), time_s, errors(time_s), (0.0, 0.0))
    least_km = min(abs(crossing.radial_km) for crossing in series if abs(crossing.time_s - time_s) <= DAY_S)
    day_km = [crossing.radial_km for crossing in series if abs(crossing.time_s - time_s) <= DAY_S / 2]
    if series[-1].time_s < time_s + 0.9 * DAY_S:  # the ephemerides end within the day after it
        last_km = [abs(crossing.radial_km) for crossing in series if crossing.time_s > series[-1].time_s - DAY_S]
        ends = np.abs(np.interp([series[-1].time_s, time_s + DAY_S], outlook.time_s, outlook.radial_km))
        least_km = max(min(least_km, min(last_km) + float(ends[1] - ends[0])), 0.0)
    return rough._replace(
        radial_km=sum(day_km) / len(day_km),
        radial_min_km=least_km,
        radial_low_km=max(least_km - max(rough.radial_min_km - rough.radial_low_km, 2 * rough.radial_sigma_km), 0.0),
        mode="accurate",
    )
