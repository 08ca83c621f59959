"""`plan passing`."""

from collections.abc import Iterator, Sequence
from math import inf

import numpy as np

from slotwatch.fleet.model import Limits
from slotwatch.monitors import pair_outlook, passing_risk
from slotwatch.monitors.pair_outlook import Outlook
from slotwatch.monitors.passings import Passing
from slotwatch.monitors.points import FieldValue
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.crossings import POLES
from slotwatch.orbits.propagation import Burn
from slotwatch.orbits.revolutions import Revolution
from slotwatch.orbits.timescales import format_time, format_unix, nearest_minute_unix
from slotwatch.plan import assembly
from slotwatch.plan.assembly import Choice
from slotwatch.plan.checks import Scope
from slotwatch.plan.result import Chart, Check, Plan, PlanPoint, Table, TradeMap, Value
from slotwatch.plan.situation import PlanError, Situation, time_s
from slotwatch.planning import hindsight, safe_passing
from slotwatch.planning.proposal import Proposal, Step, date, step
from slotwatch.planning.safe_passing import Problem
from slotwatch.tracking.forecast import HORIZON_DAYS, fully_predicted
from slotwatch.tracking.messages import SILENCE_S
from slotwatch.views import encounters
from slotwatch.views.courses import UnanswerableError, column, unix_times

MAP_SIZE = 100
_LEAST_SPAN_M_S = 0.05
_LARGEST_M_S = 10.0
_CHOICES = 6


def maps(task: Problem, burns_s: np.ndarray, sizes_m_s: np.ndarray) -> list[TradeMap]:
    """`burns_s` are placed for a raise. A braking burn is made half a revolution from there."""
    halves = [
        safe_passing.judge(task, burns_s + (sign < 0) * task.fix.estimate.orbit.period_s / 2, sizes_m_s[chosen])
        for sign, chosen in ((-1, sizes_m_s < 0), (1, sizes_m_s >= 0))
    ]
    fits = np.hstack([half.fits for half in halves]).T.tolist()
    found = []
    for side, pole in enumerate(POLES):
        passing_s, radial_km = (np.hstack([half.poles[side][k] for half in halves]).T for k in (0, 1))
        days = [column(row, 2) for row in (passing_s - task.slots.present_s) / DAY_S]
        rows_km = [column(row, 3) for row in radial_km]
        found.append(TradeMap(pole, unix_times(burns_s), sizes_m_s.round(6).tolist(), days, rows_km, fits))
    return found


def _revolutions(situation: Situation, name: str) -> list[Revolution]:
    history = situation.history(name)
    ahead = situation.tracks[name].upcoming if fully_predicted(history[-1]) else []
    return [fix.revolution for fix in history] + [item.revolution for item in ahead if item.time_s > history[-1].time_s]


class _Study:
    """A pair with one burn and without, on all that is known of the two."""

    def __init__(self, situation: Situation, pair: tuple[str, str], item: Step) -> None:
        self.pair, self.item, self.limits = pair, item, situation.fleet.limits
        histories = situation.history(pair[0]), situation.history(pair[1])
        days_s, side = (
            hindsight.days_s(histories, min(item.burn.time_s, situation.present_s)),
            pair.index(item.satellite),
        )
        plain = [hindsight.with_knots(hindsight.table(history, days_s), item.burn.time_s) for history in histories]
        moved = list(plain)
        moved[side] = hindsight.with_burn(histories[side], plain[side], item.burn)
        self.phase_rev = float(np.interp(item.burn.time_s, *plain[side][:2]))
        self.period_s = histories[0][-1].estimate.orbit.period_s
        self.without, self.planned = pair_outlook.met([*plain, *moved])
        revolutions = _revolutions(situation, pair[0]), _revolutions(situation, pair[1])
        still = step(item.satellite, item.burn.time_s, "", 0.0).burn
        error_pct = situation.slots(item.satellite).rules(item.burn.time_s).error_pct

        tracks = {name: situation.tracks[name] for name in pair}
        # Today's crossings tell how far those to come will stray. Of the past they tell nothing.
        poles = (
            encounters.survey(situation.fleet, tracks, pair[0]).get(pair)
            if item.burn.time_s >= situation.present_s
            else None
        )
        wobbles_km = [passing_risk.wobble_km(poles[pole]) if poles else None for pole in (0, 1)]

        def first(outlooks: Sequence[Outlook], burn: Burn) -> list[Passing | None]:
            cases = zip(self.without, outlooks, strict=True)
            return [
                hindsight.first_passing(
                    histories, revolutions, both, pole, burn, error_pct, self.limits, wobbles_km[pole]
                )
                for pole, both in enumerate(cases)
            ]

        self.old, self.new = first(self.without, still), first(self.planned, item.burn)

    def points(self) -> Iterator[PlanPoint]:
        burn_s = self.item.burn.time_s
        for pole, passing in zip(POLES, self.new, strict=True):
            tags = {"satellite": self.pair[0], "other": self.pair[1], "pole": pole}
            yield PlanPoint(
                "passing_risk", format_unix(nearest_minute_unix(burn_s)), tags, _fields(passing, burn_s, self.limits)
            )

    def table(self) -> Table:
        cases = [("no burn", self.old), *[("with the burn", self.new)] * any(self.item.burn.delta_v_m_s)]
        keys = "passing_time", "passing_sigma_days", "radial_km", "radial_sigma_km", "radial_min_km", "state"
        rows: list[dict[str, Value]] = [
            {
                "case": case,
                "pole": pole,
                **{key: _fields(passing, self.item.burn.time_s, self.limits).get(key) for key in keys},
            }
            for case, found in cases
            for pole, passing in zip(POLES, found, strict=True)
        ]
        return Table("passings", f"The next passing: {self.pair[1]} minus {self.pair[0]}", rows)

    def charts(self) -> Iterator[Chart]:
        time_s, burn_s = self.without[0].time_s, self.item.burn.time_s
        last_s = max((passing.time_s for passing in (*self.old, *self.new) if passing), default=burn_s + 30 * DAY_S)
        count = int(time_s.searchsorted(last_s + 15 * DAY_S))
        cases = [
            ("", "plan", self.planned),
            *[(", no burn", "without", self.without)] * any(self.item.burn.delta_v_m_s),
        ]
        near_s = min((passing.time_s for passing in self.new if passing), default=burn_s)
        lap = round(float(np.interp(near_s, time_s, self.planned[0].lag_rev)))
        lags, radials = [], []
        for words, role, both in cases:
            for pole, outlook in zip(POLES, both, strict=True):
                lags.append((pole + words, role, (outlook.lag_rev[:count] - lap) * self.period_s))
                radials.append((pole + words, role, outlook.radial_km[:count]))
        levels = assembly.both_sides("limit", self.limits.passing_time_s, True)
        yield assembly.chart("Time difference at the crossings", "s", time_s[:count], lags, levels)
        levels = assembly.both_sides("limit", self.limits.passing_radial_m / 1000, True)
        yield assembly.chart("Radial separation, mean over a day", "km", time_s[:count], radials, levels)


def _fields(passing: Passing | None, now_s: float, limits: Limits) -> dict[str, FieldValue]:
    severity = passing_risk.severity(passing, now_s, inf, limits)
    if not passing:
        return {"passing_foreseen": False, "state": "safe", "severity": severity}
    return {"passing_foreseen": True, **passing_risk.passing_fields(passing, now_s, limits), "severity": severity}


def _given(situation: Situation, pair: tuple[str, str], item: Step) -> Plan:
    burn_s, other = item.burn.time_s, pair[pair[0] == item.satellite]
    for name in pair:
        if not (history := situation.history(name)):
            raise UnanswerableError(f"{name} has no data yet: give an element set or an ephemeris first")
        past = burn_s <= history[-1].time_s
        if min(abs(fix.time_s - burn_s) for fix in history) > (SILENCE_S if past else (HORIZON_DAYS - 30) * DAY_S):
            raise UnanswerableError(f"{name} has no data within {'30 days' if past else 'a year'} of the burn")
    study = _Study(situation, pair, item)
    last_s = max(passing.time_s if passing else inf for passing in study.new)
    for name in pair:
        if gap_s := hindsight.gap_s(situation.history(name), burn_s, last_s):
            between = f"from {date(gap_s[0])} to {date(gap_s[1])}"
            raise UnanswerableError(f"{name} has no data {between}: for a forecast across that, end it with --until")
    if coming := burn_s > max(situation.present_s, situation.history(item.satellite)[-1].time_s):
        choice = assembly.choose(
            situation,
            "passing",
            [Proposal([item])],
            Scope(clears=other, soonest_s=situation.slots(item.satellite).first_s),
        )
    else:
        choice = Choice(
            [item], None, [Check("note", "data", list(pair), "the burn is in the past: it is only studied")]
        )
    plan = assembly.assembled(situation, "passing", pair, choice, phases_rev=[study.phase_rev])
    plan.notices *= coming
    states = ", and ".join(f"{point.fields['state']} in the {point.tags['pole']}" for point in study.points())
    verdict = f"The first passing after it is {states}." if any(study.new) else "No passing follows it."
    plan.summary = f"{plan.summary} {verdict}"
    plan.points += study.points()
    plan.tables.append(study.table())
    plan.charts += study.charts()
    return plan


def passing(
    situation: Situation,
    satellite: str | None = None,
    other: str | None = None,
    *,
    after: str | None = None,
    before: str | None = None,
    burn_time: str | None = None,
    burn_m_s: float | None = None,
    replan: bool = False,
) -> Plan:
    """The smallest burn on `satellite` that makes its next passing with `other` safe, and the map of all burns.
    With `burn_time` and `burn_m_s`: what that one burn does, or would have done."""
    if satellite is None or other is None:
        raise PlanError("satellite and other are both needed: the first is the one that burns")
    name, other = situation.named("satellite", satellite), situation.named("other", other)
    if name == other:
        raise PlanError("satellite and other must differ")
    pair, limits = situation.fleet.pair(name, other), situation.fleet.limits
    if burn_time is not None or burn_m_s is not None:
        if burn_time is None or burn_m_s is None or not abs(burn_m_s) <= _LARGEST_M_S:
            raise PlanError(f"a burn needs both its time and its size, of at most {_LARGEST_M_S:g} m/s")
        return _given(situation, pair, step(name, time_s("burn_time", burn_time, 0.0), "as given", burn_m_s))
    situation.fix(name), situation.fix(other)
    situation, dropped = assembly.without_earlier(situation, "passing", [name], replan)
    slots = situation.slots(name, after, before)
    if not (poles := encounters.survey(situation.fleet, {own: situation.tracks[own] for own in pair}, name).get(pair)):
        raise UnanswerableError(f"{name} and {other} do not share an altitude, so they have no passing to move")
    risks = [encounters.risk(evidence, limits) for evidence in poles]
    task = safe_passing.problem(situation.fleet, poles, situation.fixes, slots, other)
    if all(risk["state"] == "safe" and not risk["conflict_foreseen"] for risk in risks):
        proposals = [Proposal()]
    elif task.first_s == inf:
        proposals = [Proposal(bind=safe_passing.TOO_FAR)]
    else:
        proposals = safe_passing.smallest(task, choices=_CHOICES)
    choice = assembly.choose(situation, "passing", proposals, Scope(clears=other, soonest_s=task.soonest_s))
    idle = (
        "the next passing is safe at both poles"
        if any(risk["passing_foreseen"] for risk in risks)
        else "no passing is foreseen"
    )
    plan = assembly.assembled(situation, "passing", pair, choice, idle, dropped)
    if task.first_s < inf:
        study = _Study(situation, pair, choice.steps[0] if choice.steps else step(name, slots.present_s, "", 0.0))
        plan.tables.append(study.table())
        plan.charts += study.charts()
        span_m_s = max([_LEAST_SPAN_M_S, *(2 * abs(item.burn.delta_v_m_s[1]) for item in choice.steps)])
        if len(burns_s := safe_passing.burn_times_s(task, MAP_SIZE, 1.0)):
            plan.maps += maps(task, burns_s, np.linspace(-span_m_s, span_m_s, MAP_SIZE))
        plan.figures["passing_without_a_burn"] = format_time(task.first_s, 0)
    return plan
