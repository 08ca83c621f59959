"""One burn's effect on a passing, with all that is known of the two as the baseline, so that it may lie in the past."""

from collections.abc import Sequence
from itertools import pairwise
from math import floor, hypot, inf, sqrt

import numpy as np

from slotwatch.fleet.model import Limits
from slotwatch.monitors import crossing, pair_outlook, passings
from slotwatch.monitors.pair_outlook import Outlook
from slotwatch.monitors.passings import Passing
from slotwatch.orbits import propagation, responses
from slotwatch.orbits.constants import DAY_S, Array, wrap
from slotwatch.orbits.crossings import POLES, Crossing
from slotwatch.orbits.propagation import Burn, Course, MeanOrbit
from slotwatch.orbits.revolutions import Revolution
from slotwatch.tracking import kalman
from slotwatch.tracking.covariance import BURN_ERROR
from slotwatch.tracking.forecast import HORIZON_DAYS, long_course
from slotwatch.tracking.messages import SILENCE_S, Fix

History = Sequence[Fix]

_WRAPS = {1: 1.0, 6: DAY_S}  # by row of a course: phase and MLTAN
_SAME_PASSING_S = 5 * DAY_S


def _row(fix: Fix, time_s: float) -> Array:
    """Through the burns that it knew of."""
    orbit = kalman.predict(fix.estimate, time_s, fix.planned)
    return np.array([getattr(orbit, name) for name in Course._fields])


def _at(history: History, times_s: Array, time_s: float) -> Array:
    """Between the fixes on either side, unless one is a silence away."""
    index = int(times_s.searchsorted(time_s))
    near = [fix for fix in history[max(index - 1, 0) : index + 1] if abs(fix.time_s - time_s) <= SILENCE_S]
    near = near or [history[int(np.abs(times_s - time_s).argmin())]]
    first, last = (_row(fix, time_s) for fix in (near[0], near[-1]))
    change = last - first
    for row, period in _WRAPS.items():
        change[row] = wrap(change.item(row), period)
    return first + change * (time_s - near[0].time_s) / ((near[-1].time_s - near[0].time_s) or inf)


def table(history: History, time_s: Array) -> Array:
    """A course at each 00:00 TAI: as it was flown up to the latest fix, and as it is forecast after that."""
    times_s, ahead = np.array([fix.time_s for fix in history]), np.array(long_course(history[-1]))
    past = [_at(history, times_s, day_s) for day_s in time_s[time_s <= times_s[-1]].tolist()]
    rows = np.vstack([*past, ahead[:, np.isin(ahead[0], time_s[len(past) :])].T]).T
    # Whole turns are lost between fixes, and are found again from the axis.
    period_s, orbit = history[-1].estimate.orbit.period_s, history[-1].estimate.orbit
    laps = DAY_S / period_s * (orbit.sma_km / rows[2, :-1]) ** 1.5
    rows[1, 1:] -= np.rint(np.diff(rows[1]) - laps).cumsum()
    rows[6] = np.unwrap(rows[6], period=DAY_S)
    return rows


def days_s(histories: Sequence[History], burn_s: float) -> Array:
    """From the day before the burn to the end of the shorter forecast."""
    last = min(floor(history[-1].time_s / DAY_S) for history in histories) + HORIZON_DAYS
    first = floor(burn_s / DAY_S) - 1
    return np.arange(first, min(last, first + 2 * HORIZON_DAYS), dtype=float) * DAY_S


def with_knots(rows: Array, burn_s: float) -> Array:
    """Just before and just after the burn, so that its step in radius is not spread over a day."""
    time_s = np.union1d(rows[0], [burn_s - 1, burn_s + 1])
    return np.array([np.interp(time_s, rows[0], row) for row in rows])


def gap_s(history: History, start_s: float, stop_s: float) -> tuple[float, float] | None:
    """Two fixes with a day between them, within this span, that is more than a silence from both."""
    spans_s = ((before.time_s, after.time_s) for before, after in pairwise(history))
    return next(
        (span for span in spans_s if max(span[0] + SILENCE_S, start_s) < min(span[1] - SILENCE_S, stop_s)), None
    )


def _sigmas(histories: Sequence[History], time_s: float, burn: Burn, error_pct: float) -> tuple[float, float]:
    """From the fixes that the baseline rests on then. One that comes after is as good as one as long before."""
    fixes = [min(history, key=lambda fix: abs(fix.time_s - time_s)) for history in histories]
    delay_s2, sma_km2, ecc_km2, _ = np.sum(
        [passings.variances(fix, fix.time_s + abs(time_s - fix.time_s)) for fix in fixes], axis=0
    )
    orbit, doubt_m_s = fixes[0].estimate.orbit, max(error_pct / 100, BURN_ERROR) * burn.delta_v_m_s[1]
    along = responses.along_track(orbit)
    lag_rev = hypot(sqrt(delay_s2) / orbit.period_s, doubt_m_s * along.phase_rev_s * (time_s - burn.time_s))
    return lag_rev, hypot(sqrt(sma_km2 + ecc_km2), doubt_m_s * along.sma_km)


def orbit_at(history: History, rows: Array, time_s: float) -> MeanOrbit:
    """On the baseline."""
    orbit = min(history, key=lambda fix: abs(fix.time_s - time_s)).estimate.orbit
    values = rows[:, int(rows[0].searchsorted(time_s)) - 1].tolist()
    return MeanOrbit(*values, period_bias_m=orbit.period_bias_m)  # type: ignore[misc]


def with_burn(history: History, rows: Array, burn: Burn) -> Array:
    orbit, moved = orbit_at(history, rows, burn.time_s), rows.copy()
    start = int(rows[0].searchsorted(orbit.time_s))
    plain, burned = (np.array(propagation.course(orbit, rows[0, start:].copy(), burns)) for burns in ((), [burn]))
    moved[1:, start:] += burned[1:] - plain[1:]
    return moved


def _runs(revolutions: Sequence[Revolution]) -> list[list[Revolution]]:
    """Unbroken stretches of ephemeris."""
    flown = [item for item in revolutions if item.states]
    runs = [flown[:1]] if flown else []
    for before, after in pairwise(flown):
        if abs(after.ascending.time_s - before.end_s) > 60:
            runs.append([])
        runs[-1].append(after)
    return runs


def measured(first: Sequence[Revolution], second: Sequence[Revolution], around_s: float) -> list[list[Crossing]]:
    """North and south, wherever two ephemerides give them within some days of a time."""
    one, two = (
        _runs([item for item in own if abs(item.ascending.time_s - around_s) < 2 * _SAME_PASSING_S])
        for own in (first, second)
    )
    found = [
        crossing.predicted(own, other)
        for own in one
        for other in two
        if own[0].ascending.time_s < other[-1].end_s and other[0].ascending.time_s < own[-1].end_s
    ]
    return [sorted((item for run in found for item in run[pole]), key=lambda item: item.time_s) for pole in POLES]


def _shifted(series: Sequence[Crossing], plain: Outlook, moved: Outlook, period_s: float) -> list[Crossing]:
    """The Earth's lumps are where they were, so the measured crossings move as the smooth ones do."""
    time_s = np.array([item.time_s for item in series])
    lags_s = np.interp(time_s, plain.time_s, moved.lag_rev - plain.lag_rev) * period_s
    rises_km = np.interp(time_s, plain.time_s, moved.radial_km - plain.radial_km)
    return [
        Crossing(item.time_s, item.time_difference_s + lag_s, item.radial_km + rise_km)
        for item, lag_s, rise_km in zip(series, lags_s.tolist(), rises_km.tolist(), strict=True)
    ]


def first_passing(
    histories: tuple[History, History],
    revolutions: tuple[Sequence[Revolution], Sequence[Revolution]],
    outlooks: tuple[Outlook, Outlook],
    pole: int,
    burn: Burn,
    error_pct: float,
    limits: Limits,
    wobble_km: tuple[float, float] | None,
) -> Passing | None:
    """`outlooks` are without the burn and with it."""
    plain, moved = outlooks
    if not (found_s := pair_outlook.times_s(moved, burn.time_s, burn.time_s + limits.passing_horizon_days * DAY_S)):
        return None
    errors, orbit = _sigmas(histories, found_s[0], burn, error_pct), histories[0][-1].estimate.orbit
    bound_km = passings.wobble_bound_km(float(np.interp(found_s[0], moved.time_s, moved.plane_sine)))
    smooth = passings.judged(moved.series(), found_s[0], errors, wobble_km or (bound_km, bound_km))
    series = _shifted(measured(*revolutions, found_s[0])[pole], plain, moved, orbit.period_s)
    exact = passings.accurate(series, burn.time_s, moved, lambda _: errors)
    return exact if exact and abs(exact.time_s - smooth.time_s) < _SAME_PASSING_S else smooth
