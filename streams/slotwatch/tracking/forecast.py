"""Where a fix's track is heading: the mean orbit on each coming day, through planned burns and predictions."""

from collections.abc import Iterator
from functools import lru_cache
from math import ceil, floor, inf

import numpy as np

from slotwatch.fleet.model import Limits
from slotwatch.orbits import propagation
from slotwatch.orbits.constants import DAY_S, Array
from slotwatch.orbits.propagation import Burn
from slotwatch.orbits.revolutions import unpack_table
from slotwatch.tracking import covariance, kalman
from slotwatch.tracking.messages import SILENCE_S, Fix
from slotwatch.tracking.predictions import apart, around, on_row

HORIZON_DAYS = 400
_LONG_DAYS = HORIZON_DAYS + 33


def left_out_burns(fix: Fix, rows: Array) -> Iterator[Burn]:
    """The announced burns within a prediction that it does not hold. Those between two rows are judged together."""
    waiting = [burn for burn in fix.planned if burn.time_s <= rows[-1, 0]]
    while waiting:
        start, after = around(fix, rows, waiting[0])
        group = [burn for burn in waiting if burn.time_s <= after[0]]
        waiting = waiting[len(group) :]
        coasted, burned = (propagation.advance(start, after.item(0), burns) for burns in ((), group))
        if apart(coasted, after) < apart(burned, after):
            yield from group


def fully_predicted(fix: Fix) -> bool:
    """Whether the operator's prediction stands, and holds the burns that are announced for its span."""
    return bool(fix.steering) and not any(left_out_burns(fix, unpack_table(fix.steering)))


def steered_until_s(fix: Fix) -> float:
    """The end of the operator's prediction."""
    return unpack_table(fix.steering).item(-1, 0) if fix.steering else -inf


def _steer(table: Array, fix: Fix) -> None:
    """Follow the prediction while it lasts, and coast on from its end."""
    rows, time_s, orbit = unpack_table(fix.steering).copy(), table[0], fix.estimate.orbit
    end_s = rows.item(-1, 0)
    if rows[0, 0] > time_s[-1]:
        return
    if left_out := list(left_out_burns(fix, rows)):
        for row in rows:
            burns = [burn for burn in left_out if burn.time_s <= row[0]]
            if burns:
                coasted, burned = (propagation.advance(orbit, row.item(0), made) for made in ((), burns))
                row += [getattr(burned, name) - getattr(coasted, name) for name in propagation.Course._fields]
    own = kalman.predict(fix.estimate, end_s, fix.planned)
    if apart(own, rows[-1]) <= 1:  # the track rests on more data than a short prediction does
        return
    for column, period in ((1, 1.0), (6, DAY_S)):
        rows[:, column] += period * round((np.interp(rows[0, 0], time_s, table[column]) - rows[0, column]) / period)
    table[:, np.isin(time_s, rows[:-1, 0])] = rows[:-1][rows[:-1, 0] <= time_s[-1]].T
    if (later := time_s >= end_s).any():
        beyond = [burn for burn in fix.planned if burn.time_s > end_s]
        table[:, later] = propagation.course(on_row(own, rows[-1]), time_s[later], beyond)


class ThisFix:
    """A fix as a cache's key. What is too large to keep with every fix of a window is kept for the last few."""

    def __init__(self, fix: Fix) -> None:
        self.fix = fix

    def __hash__(self) -> int:
        return id(self.fix)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ThisFix) and other.fix is self.fix


@lru_cache(maxsize=16)
def _table(key: ThisFix, days: int) -> Array:
    fix = key.fix
    time_s = (floor(fix.time_s / DAY_S) + np.arange(days, dtype=float)) * DAY_S
    table = np.array(propagation.course(fix.estimate.orbit, time_s, fix.planned))
    if fix.steering:
        _steer(table, fix)
    return table


def daily_table(fix: Fix, limits: Limits) -> Array:
    """A Course's columns as rows, at each 00:00 TAI from the one before the fix, so that satellites share times.

    It runs a silence beyond the longest horizon, since a partner's fix may be that much newer.
    """
    days = ceil(max(limits.passing_near_days, limits.exit_horizon_days) + SILENCE_S / DAY_S) + 4
    memo: dict[int, Array] = vars(fix).setdefault("courses", {})
    if days not in memo:
        memo[days] = _table(ThisFix(fix), max(days, _LONG_DAYS))[:, :days].copy()
    return memo[days]


def long_course(fix: Fix) -> propagation.Course:
    """As far as a forecast that is issued a silence after the fix."""
    return propagation.Course(*_table(ThisFix(fix), _LONG_DAYS))


def daily_course(fix: Fix, limits: Limits) -> propagation.Course:
    return propagation.Course(*daily_table(fix, limits))


@lru_cache(maxsize=16)  # a pair's two poles mostly ask for one day
def _variances_at(key: ThisFix, time_s: float) -> tuple[float, ...]:
    estimate = key.fix.estimate
    grown = kalman.predicted_covariance(estimate, time_s, key.fix.planned, estimate.orbit.period_s)
    return tuple(grown.diagonal().tolist())


def variances_at(fix: Fix, time_s: float) -> tuple[float, ...]:
    """Of the filter's state. Beyond a week they are taken at a whole number of days, which a cache may hold."""
    if (days := (time_s - fix.time_s) / DAY_S) > 7:
        time_s = fix.time_s + round(days) * DAY_S
    return _variances_at(ThisFix(fix), time_s)


def variances(fix: Fix, time_s: Array) -> Array:
    """Rows of `covariance.OUTCOMES` at these times, with the execution error of planned burns."""
    orbit = fix.estimate.orbit
    total = covariance.outcome_variances(orbit, fix.estimate.covariance, time_s - orbit.time_s)
    for burn in fix.planned:
        added = covariance.burn_covariance(orbit, burn.delta_v_m_s, 0)
        total += covariance.outcome_variances(orbit, added, time_s - burn.time_s, noise=False) * (time_s > burn.time_s)
    return total
