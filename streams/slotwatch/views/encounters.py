"""A pair's next passing, with the course of its time difference and radial separation."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import inf

import numpy as np
from msgspec import Struct

from slotwatch.fleet.model import Fleet, Limits
from slotwatch.monitors import pair_outlook, passing_risk, passings
from slotwatch.monitors.pair_outlook import Outlook
from slotwatch.monitors.passing_risk import Evidence, Risk
from slotwatch.monitors.passings import Passing
from slotwatch.monitors.points import FieldValue
from slotwatch.orbits import propagation
from slotwatch.orbits.constants import DAY_S, Array, wrap
from slotwatch.orbits.crossings import POLES, Pole
from slotwatch.orbits.timescales import format_time
from slotwatch.pipeline import shell
from slotwatch.pipeline.routing import owning_shell
from slotwatch.tracking import kalman, track
from slotwatch.tracking.messages import SILENCE_S
from slotwatch.tracking.track import Track
from slotwatch.views.courses import Column, column, unix_times

_LEAST_DAYS = 30.0


class Approach(Struct):
    """At one pole. Differences are `other` minus `satellite`.

    `risk` has the fields of a `passing_risk` point, but for `held_severity`. `station_kept` says that the course
    assumes unannounced burns that keep a box. The time difference runs on without wrapping, and is 0 at the passing.
    `radial_km` is a mean over a day: single crossings lie from `wobble_below_km` under it to `wobble_above_km` over it.
    """

    pole: Pole
    risk: dict[str, FieldValue]
    station_kept: bool
    unix_s: list[int]
    time_difference_s: Column
    time_difference_sigma_s: Column
    radial_km: Column
    radial_sigma_km: Column
    wobble_below_km: float
    wobble_above_km: float


class Encounter(Struct):
    """`time` is that of the newer of the two latest nodes."""

    satellite: str
    other: str
    time: str
    radial_limit_km: float
    time_limit_s: float
    poles: list[Approach]


def survey(fleet: Fleet, tracks: Mapping[str, Track], name: str) -> dict[tuple[str, str], list[Evidence]]:
    """For each satellite that shares this one's altitude: the pair, and its evidence at each pole."""
    if not (own := tracks[name].latest if name in tracks else None):
        return {}
    near = [
        track.whole(other, held)
        for other, held in tracks.items()
        if other in fleet.satellites
        and (fix := held.latest)
        and abs(fix.time_s - own.time_s) <= SILENCE_S
        and owning_shell(own, fix) is not None
    ]
    return shell.survey(fleet, name, near)


def _fields(evidence: Evidence, verdict: Risk, limits: Limits) -> dict[str, FieldValue]:
    fields = passing_risk.fields(evidence, verdict, 0, limits)
    return {key: value for key, value in fields.items() if key != "held_severity"}


def risk(evidence: Evidence, limits: Limits) -> dict[str, FieldValue]:
    return _fields(evidence, passing_risk.assess(evidence, limits), limits)


def _is_free(evidence: Evidence, verdict: Risk, now_s: float, limits: Limits) -> bool:
    """Whether the verdict came from free flight, and not from the schedule with its boxes kept."""
    if passing := verdict.passing:
        scheduled = next(evidence.schedule.upcoming(evidence.pole, passing.time_s - 1), None)
        return passing is not scheduled
    # Free flight may well have a passing that keeping a box will prevent.
    near_s = now_s + limits.passing_near_days * DAY_S
    return verdict.conflict_days < inf or not pair_outlook.times_s(evidence.outlook, now_s, near_s)


def _free_sigmas(evidence: Evidence, time_s: Array) -> tuple[Array, Array]:
    """Of the time difference (s) and the radial separation (km), with any habit of unannounced burns."""
    habits = sum(np.array(prospect.habit_variances(time_s)) for prospect in evidence.schedule.prospects)
    added = map(tuple, np.transpose(habits).tolist())
    lag_rev, radial_km = np.transpose(list(map(partial(passings.sigmas, evidence.fixes), time_s.tolist(), added)))
    return lag_rev * evidence.fixes[0].estimate.orbit.period_s, radial_km


def _present(evidence: Evidence, now_s: float) -> Outlook:
    """An outlook is daily, so a burn later today would already show in it."""
    orbits = (kalman.predict(fix.estimate, now_s, fix.planned) for fix in evidence.fixes)
    tables = [np.array(propagation.course(orbit, np.array([now_s]))) for orbit in orbits]
    return pair_outlook.met(tables)[0][POLES.index(evidence.pole)]


def _wobble_km(evidence: Evidence, outlook: Outlook, scheduled: Passing | None) -> tuple[float, float]:
    """Below and above, as the verdict had it. Today's crossings say nothing of a passing on the schedule."""
    if scheduled:
        bound_km = passings.wobble_bound_km(outlook.plane_sine.item(int(outlook.time_s.searchsorted(scheduled.time_s))))
        return bound_km, bound_km
    return passing_risk.wobble_km(evidence)


def _approach(evidence: Evidence, limits: Limits, days: float, bands: bool) -> Approach:
    """On the course that the verdict came from: free flight for a near passing, else the two years' schedule."""
    verdict, fixes, schedule = passing_risk.assess(evidence, limits), evidence.fixes, evidence.schedule
    now_s, period_s = max(fix.time_s for fix in fixes), fixes[0].estimate.orbit.period_s
    free = _is_free(evidence, verdict, now_s, limits)
    outlook = evidence.outlook if free else schedule.outlooks[POLES.index(evidence.pole)]
    time_s = np.array([now_s, *outlook.time_s[(outlook.time_s > now_s) & (outlook.time_s <= now_s + days * DAY_S)]])
    lag_rev, radial_km = (np.interp(time_s, outlook.time_s, row) for row in (outlook.lag_rev, outlook.radial_km))
    present = _present(evidence, now_s)
    lag_rev[0] += wrap(present.lag_rev.item() - lag_rev.item(0), 1.0)
    radial_km[0] = present.radial_km.item()
    zero_s = verdict.passing.time_s if verdict.passing else now_s
    lag_rev -= round(np.interp(zero_s, outlook.time_s, outlook.lag_rev).item())
    if not bands:
        delay_sigma_s = radial_sigma_km = np.full(len(time_s), np.nan)
    elif free:
        delay_sigma_s, radial_sigma_km = _free_sigmas(evidence, time_s)
    else:
        delay_sigma_s, radial_sigma_km = (np.interp(time_s, outlook.time_s, row) for row in schedule.sigmas)
    below_km, above_km = _wobble_km(evidence, outlook, None if free else verdict.passing)
    return Approach(
        evidence.pole,
        _fields(evidence, verdict, limits),
        not free and time_s.item(-1) > schedule.free_until_s,
        unix_times(time_s),
        column(lag_rev * period_s, 3),
        column(delay_sigma_s, 3),
        column(radial_km, 4),
        column(radial_sigma_km, 4),
        round(below_km, 4),
        round(above_km, 4),
    )


def span_days(risks: Sequence[Mapping[str, FieldValue]]) -> float:
    """Far enough to show each of these passings and conflicts, and some of what follows."""
    days = [float(fields.get(key, 0.0)) for fields in risks for key in ("days_to_passing", "days_to_conflict")]
    return max(_LEAST_DAYS, 1.25 * max(days) + 10)


def encounter(pair: tuple[str, str], poles: Sequence[Evidence], limits: Limits, days: float, bands: bool) -> Encounter:
    return Encounter(
        *pair,
        format_time(max(fix.time_s for fix in poles[0].fixes), 0),
        limits.passing_radial_m / 1000,
        limits.passing_time_s,
        [_approach(evidence, limits, days, bands) for evidence in poles],
    )


def of_pair(fleet: Fleet, tracks: Mapping[str, Track], one: str, two: str) -> Encounter | None:
    """None unless the two share an altitude."""
    pair = fleet.pair(one, two)
    if not (poles := survey(fleet, {name: tracks[name] for name in pair if name in tracks}, one).get(pair)):
        return None
    return encounter(pair, poles, fleet.limits, span_days([risk(item, fleet.limits) for item in poles]), bands=True)
