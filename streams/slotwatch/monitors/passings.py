"""Judging a pair's passings, from the tracks (long-term mode) or predicted ephemerides (accurate mode)."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from math import hypot, radians, sqrt
from typing import Literal, NamedTuple

import numpy as np

from slotwatch.fleet.model import Limits
from slotwatch.monitors.pair_outlook import Outlook, Series, lag_and_rate, radial_span_km, stays_apart
from slotwatch.monitors.points import FieldValue
from slotwatch.orbits.constants import DAY_S, SECONDS_PER_RADIAN
from slotwatch.orbits.crossings import Crossing
from slotwatch.orbits.timescales import format_time
from slotwatch.tracking import covariance as cov
from slotwatch.tracking.forecast import variances_at
from slotwatch.tracking.messages import Fix

_WOBBLE_KM = 0.3  # the most that tesseral gravity moves the radial separation within a day
_WOBBLE_FULL_SINE = 0.2  # planes closer than this fly over much the same gravity
_BURN_SPAN_S = 5 * 3600.0  # a pair of burns, and the revolution that it takes to see them
_TREND_S = 365 * DAY_S  # the Sun's activity trends, which the track's random walk leaves out: this doubles its variance
_ELEMENT_SET_BIAS_KM = 0.1  # in radius: an error that all of a satellite's sets share, unseen by its filter


class Passing(NamedTuple):
    time_s: float
    radial_km: float  # the mean over the day around it
    radial_min_km: float  # the least within a day of it
    radial_low_km: float  # the same, were the errors two sigmas against us
    radial_sigma_km: float  # with what the doubt about its date adds
    time_sigma_days: float
    mode: Literal["long_term", "accurate"]
    station_kept: bool = False  # whether it rests on burns that keep a box, and that nobody has announced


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


def overdue(outlook: Outlook, fixes: tuple[Fix, Fix]) -> bool:
    """Whether a passing should be over by now, but one of the two was last seen before it and may be late."""
    seen_s, now_s = sorted(fix.time_s for fix in fixes)
    lag_rev, rate = lag_and_rate(outlook, now_s)
    if not (rate and 0 < lag_rev / rate * DAY_S < now_s - seen_s):
        return False
    return abs(lag_rev) < 2 * sigmas(fixes, now_s)[0]


def may_meet(outlook: Outlook, fixes: tuple[Fix, Fix], time_s: float) -> bool:
    """Whether two sigmas of the lag, as they are at this time, could bring the two together."""
    return not stays_apart(outlook, 2 * sigmas(fixes, time_s)[0])


def conflict_time_s(
    outlook: Outlook, after_s: float, period_s: float, wobble: tuple[float, float], limits: Limits
) -> float | None:
    """When the two first cross too close in both time and radius, whether or not they go on to pass."""
    limit_km, near_rev = limits.passing_radial_m / 1000, limits.passing_time_s / period_s
    clear_km = limit_km + max(wobble)
    if stays_apart(outlook, near_rev) or outlook.radial_km.min() > clear_km or outlook.radial_km.max() < -clear_km:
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
            if start_s < stop_s and _least_km(radial_span_km(outlook.series(), start_s, stop_s), wobble) < limit_km:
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
    low_km, high_km = radial_span_km(series, early_s, late_s)
    worst_km = _least_km(radial_span_km(series, early_s - DAY_S, late_s + DAY_S), wobble)
    return Passing(
        time_s,
        radial_km,
        _least_km(radial_span_km(series, time_s - DAY_S, time_s + DAY_S), wobble),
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
