"""`passing_risk`: a pair's next passing at each pole, and whether it is safe."""

from collections.abc import Sequence
from functools import partial
from math import inf
from typing import NamedTuple

from slotwatch.fleet.model import Limits
from slotwatch.monitors import hysteresis, pair_outlook, passings
from slotwatch.monitors.crossing import too_close
from slotwatch.monitors.hysteresis import Levels
from slotwatch.monitors.pair_outlook import Outlook
from slotwatch.monitors.passings import Passing
from slotwatch.monitors.points import CAUTION, CRITICAL, NORMAL, SERIOUS, FieldValue
from slotwatch.monitors.schedule import Schedule
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.crossings import COPLANAR_SINE, Crossing, Pole
from slotwatch.orbits.timescales import format_time
from slotwatch.tracking.messages import Fix

NONE_FORESEEN: dict[str, FieldValue] = {
    "passing_foreseen": False,
    "conflict_foreseen": False,
    "state": "safe",
    "severity": NORMAL,
    "held_severity": NORMAL,
}


class Evidence(NamedTuple):
    """All that is known of a pair at one pole."""

    fixes: tuple[Fix, Fix]
    pole: Pole
    outlook: Outlook  # from those fixes, if nobody burns unannounced
    schedule: Schedule  # up to a few days older, and with boxes kept
    recent: Sequence[Crossing]  # the last two days', from ephemerides
    predicted: Sequence[Crossing] = ()


class Risk(NamedTuple):
    passing: Passing | None
    conflict_days: float  # until they cross too close in both time and radius; infinite if they never do
    levels: Levels


def _urgency(days: float, limits: Limits) -> int:
    if days <= limits.passing_critical_days:
        return CRITICAL
    if days <= limits.passing_serious_days:
        return SERIOUS
    return CAUTION if days <= limits.passing_caution_days else NORMAL


def severity(passing: Passing | None, now_s: float, conflict_days: float, limits: Limits) -> int:
    worst = _urgency(conflict_days, limits)
    if not passing or (state := passings.state(passing, now_s, limits)) == "safe":
        return worst
    urgency = _urgency((passing.time_s - now_s) / DAY_S, limits)
    return max(worst, urgency if state == "unsafe" else CAUTION if urgency >= SERIOUS else NORMAL)


def _free_until_s(schedule: Schedule, now_s: float, limits: Limits) -> float:
    """How far free flight is the forecast."""
    lead_s = now_s + hysteresis.no_burn_days(limits) * DAY_S
    return min(max(schedule.free_until_s, lead_s), now_s + limits.passing_near_days * DAY_S)


def _long_term(evidence: Evidence, now_s: float, wobble: tuple[float, float], limits: Limits) -> Passing | None:
    fixes, pole, outlook, schedule, *_ = evidence
    if passings.overdue(outlook, fixes):
        return passings.long_term(outlook, now_s, fixes, wobble)
    free_s = pair_outlook.times_s(outlook, now_s, now_s + limits.passing_near_days * DAY_S)
    lead_s = now_s + max(limits.passing_serious_days, limits.passing_critical_days) * DAY_S
    if not free_s:
        return next(schedule.upcoming(pole, lead_s), None)
    if free_s[0] > _free_until_s(schedule, now_s, limits):
        kept = next(schedule.upcoming(pole, now_s), None)
        if not kept or kept.time_s > lead_s:
            return kept
    if free_s[0] <= now_s + hysteresis.no_burn_days(limits) * DAY_S:
        return passings.long_term(outlook, free_s[0], fixes, wobble)
    one, two = (item.habit_variances(free_s[0]) for item in schedule.prospects)
    return passings.long_term(outlook, free_s[0], fixes, wobble, (one[0] + two[0], one[1] + two[1]))


def _next_passing(evidence: Evidence, now_s: float, wobble: tuple[float, float], limits: Limits) -> Passing | None:
    fixes, _, outlook, _, recent, predicted = evidence
    rough = _long_term(evidence, now_s, wobble, limits)
    if not predicted:
        return rough
    series = [*(crossing for crossing in recent if crossing.time_s < predicted[0].time_s - 600), *predicted]
    exact = passings.accurate(series, now_s, outlook, partial(passings.sigmas, fixes))
    if exact and rough and any(burn.time_s < exact.time_s for fix in fixes for burn in fix.planned):
        # The ephemerides may not have these burns, so the closer answer stands.
        return min(exact, rough, key=lambda passing: passing.radial_min_km)
    return exact or rough


def _conflict_days(
    evidence: Evidence, now_s: float, until_s: float, wobble: tuple[float, float], limits: Limits
) -> float:
    predicted, period_s = evidence.predicted, evidence.fixes[0].estimate.orbit.period_s
    conflict_s = next((item.time_s for item in predicted if too_close(item, limits)), None)
    if conflict_s is None:
        after_s = predicted[-1].time_s if predicted else now_s
        conflict_s = passings.conflict_time_s(evidence.outlook, after_s, period_s, wobble, limits)
    return inf if conflict_s is None or conflict_s > until_s else (conflict_s - now_s) / DAY_S


def wobble_km(evidence: Evidence) -> tuple[float, float]:
    disturbed_s = max(fix.estimate.disturbed_s for fix in evidence.fixes)
    return passings.wobble_km(evidence.recent, evidence.outlook.plane_sine.item(0), disturbed_s)


def _too_early(evidence: Evidence, passing: Passing | None, lead_s: float) -> bool:
    """Whether a young track cannot yet date a passing, or rule one out, and so must not end a caution."""
    if not any(map(hysteresis.young, evidence.fixes)) or (passing and passing.time_sigma_days < 1):
        return False
    return passings.may_meet(evidence.outlook, evidence.fixes, lead_s)


def assess(evidence: Evidence, limits: Limits) -> Risk:
    fixes, schedule = evidence.fixes, evidence.schedule
    now_s, wide = max(fix.time_s for fix in fixes), hysteresis.widened(limits)
    wobble = wobble_km(evidence)
    passing, until_s = _next_passing(evidence, now_s, wobble, limits), _free_until_s(schedule, now_s, limits)
    wide_days = _conflict_days(evidence, now_s, until_s, wobble, wide)
    conflict_days = inf if wide_days == inf else _conflict_days(evidence, now_s, until_s, wobble, limits)
    if passing and conflict_days < inf and passing.time_s > now_s + limits.passing_near_days * DAY_S:
        passing = None  # a verdict on what is far off must not hide what comes first
    level = severity(passing, now_s, conflict_days, limits)
    undecided = CAUTION if _too_early(evidence, passing, now_s + wide.passing_caution_days * DAY_S) else NORMAL
    return Risk(passing, conflict_days, Levels(level, max(level, undecided, severity(passing, now_s, wide_days, wide))))


def passing_fields(passing: Passing, now_s: float, limits: Limits) -> dict[str, FieldValue]:
    return {
        **passings.fields(passing),
        "days_to_passing": round((passing.time_s - now_s) / DAY_S, 3),
        "mode": passing.mode,
        "state": passings.state(passing, now_s, limits),
    }


def fields(evidence: Evidence, risk: Risk, held_severity: int, limits: Limits) -> dict[str, FieldValue]:
    fixes, outlook = evidence.fixes, evidence.outlook
    now_s, conflict = max(fix.time_s for fix in fixes), risk.conflict_days < inf
    result: dict[str, FieldValue] = {"passing_foreseen": False, "state": "unsafe" if conflict else "safe"}
    if passing := risk.passing:
        result = {"passing_foreseen": True, **passing_fields(passing, now_s, limits)}
    result["conflict_foreseen"] = conflict
    if conflict:
        result["days_to_conflict"] = round(risk.conflict_days, 3)
    result["severity"], result["held_severity"] = risk.levels.severity, held_severity
    result["data_time"] = format_time(min(fix.data_s for fix in fixes), 0)
    result["coplanar"] = outlook.plane_sine.item(0) < COPLANAR_SINE
    if result["coplanar"]:
        result["along_track_s"] = round(
            pair_outlook.lag_and_rate(outlook, now_s)[0] * fixes[0].estimate.orbit.period_s, 3
        )
    return result
