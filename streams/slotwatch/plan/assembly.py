"""From a planner's proposals to a plan: the first that the fleet allows, with its notices."""

from collections.abc import Collection, Iterable, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from slotwatch.orbits.constants import Array, OrbitError
from slotwatch.orbits.propagation import Burn
from slotwatch.orbits.timescales import format_time
from slotwatch.plan import checks
from slotwatch.plan.checks import Scope
from slotwatch.plan.result import Chart, Check, Level, Line, Plan, PlannedBurn, PlanNotice, Value
from slotwatch.plan.situation import PlanError, Situation
from slotwatch.planning import slots as placing
from slotwatch.planning.advice import burn_words
from slotwatch.planning.proposal import Bind, Proposal, Step, burned, total_m_s
from slotwatch.tracking.forecast import long_course
from slotwatch.tracking.track import Track
from slotwatch.views import what_if
from slotwatch.views.courses import column, unix_times

Dropped = Sequence[tuple[str, Burn, str]]


class Choice(NamedTuple):
    steps: Sequence[Step]
    bind: Bind | None
    checks: list[Check]


def _id(planner: str, item: Step) -> str:
    return f"{planner}-{format_time(item.burn.time_s, 0)[:-1].replace('-', '').replace(':', '')}"


def without_earlier(
    situation: Situation, planner: str, names: Collection[str], replan: bool
) -> tuple[Situation, Dropped]:
    """If asked to replan: less this planner's burns that are announced, and can still be called off."""
    dropped = [
        (name, notice.burn, notice.id)
        for name in (names if replan else ())
        for notice in {item.id: item for item in situation.tracks.get(name, Track()).notices}.values()
        if notice.id and notice.id.startswith(f"{planner}-") and notice.status == "planned"
        if notice.time_s > situation.slots(name).first_s
    ]
    if len(names) > 1:  # of a tandem's pair of burns, neither is called off once the first is too near
        within_s = situation.fleet.limits.tandem_pair_hours * 3600
        fixes, loose = [situation.fix(name) for name in names], {burn for _, burn, _ in dropped}
        fixed_s = [burn.time_s for fix in fixes for burn in fix.planned if burn not in loose]
        fixed_s += [fix.estimate.disturbed_s for fix in fixes]
        dropped = [item for item in dropped if not any(0 < item[1].time_s - time_s < within_s for time_s in fixed_s)]
    return (situation.told((*item, "cancelled") for item in dropped) if dropped else situation), dropped


def first_failure(found: Iterable[Check]) -> Bind | None:
    failed = next((check for check in found if check.verdict == "fails"), None)
    return Bind(failed.limit, f"{' / '.join(failed.satellites)}: {failed.text}") if failed else None


def choose(
    situation: Situation, planner: str, proposals: Iterable[Proposal], scope: Scope, before: Situation | None = None
) -> Choice:
    """The first proposal that passes every check, or else the very first, with what stops it.

    `before` is the situation with the fleet file as it stands, if the plan is for another.
    """
    first: Choice | None = None
    for steps, bind in proposals:
        found = []
        if steps:
            after = situation.told((item.satellite, item.burn, f"{_id(planner, item)}+", "planned") for item in steps)
            try:
                for item in steps:
                    what_if.check_orbit(after.fix(item.satellite), item.burn.time_s)
            except OrbitError as error:
                raise PlanError(str(error)) from None
            found = checks.check(before or situation, after, steps, scope)
        bind = bind or first_failure(found)
        if not bind and (steps or not first):
            return Choice(steps, None, found)
        first = first or Choice(steps, bind, found)
    assert first
    return first


def _summary(choice: Choice, idle: str) -> str:
    steps, bind, _ = choice
    if bind:
        return f"No plan fits. The limit that binds is {bind.limit}: {bind.text}."
    if not steps:
        return f"No burn is needed: {idle}."
    first, size_m_s = burn_words(steps[0]), total_m_s(steps)
    return f"{len(steps)} burns, {size_m_s:.3g} m/s in all. The first is {first}." if steps[1:] else f"Burn {first}."


def assembled(
    situation: Situation,
    planner: str,
    names: Sequence[str],
    choice: Choice,
    idle: str = "",
    dropped: Dropped = (),
    phases_rev: Sequence[float] | None = None,
    label: str | None = None,
) -> Plan:
    """With no figures, tables or charts yet. `idle` says why there is no burn, if that is so.

    The notices' ids start with `label`, or else with the planner's name.
    """
    # Later than any notice that it replaces, which may have been issued at this very time.
    issued, steps = format_time(situation.present_s + bool(dropped), 3), choice.steps
    if phases_rev is None:
        courses = {name: long_course(burned(situation.fix(name), name, steps)) for name in {s.satellite for s in steps}}
        phases_rev = [placing.phase_at(courses[item.satellite], item.burn.time_s) for item in steps]
    burns = [
        PlannedBurn(name, format_time(burn.time_s, 0), burn.delta_v_m_s, round(360 * phase_rev, 1) % 360, purpose)
        for (name, burn, purpose), phase_rev in zip(steps, phases_rev, strict=True)
    ]
    notices = [
        PlanNotice(burn.satellite, burn.time, burn.delta_v_m_s, _id(label or planner, item), "planned", issued)
        for burn, item in zip(burns, steps, strict=True)
    ]
    kept = {(notice.satellite, notice.id) for notice in notices}
    notices += [
        PlanNotice(name, format_time(burn.time_s, 3), burn.delta_v_m_s, id, "cancelled", issued)
        for name, burn, id in dropped
        if (name, id) not in kept
    ]
    data_s = min((fix.data_s for name in names if (fix := situation.tracks[name].latest)), default=situation.present_s)
    limit, summary = choice.bind.limit if choice.bind else None, _summary(choice, idle)
    figures: dict[str, Value] = {"total_m_s": round(total_m_s(steps), 6)} if steps else {}
    return Plan(
        planner, issued, format_time(data_s, 0), not limit, limit, summary, burns, notices, choice.checks,
        figures, [], [], [], [],
    )  # fmt: skip


def chart(
    title: str,
    unit: str,
    time_s: Array,
    lines: Sequence[tuple[str, str, Array]],
    levels: Sequence[Level],
    close_up: bool = False,
) -> Chart:
    """The planned course sets the span, with the levels that are near it, and unless `close_up`, the nearest."""
    shown = np.concatenate([values for _, role, values in lines if role == "plan"] or [lines[0][2]])
    low, high = float(np.nanmin(shown)), float(np.nanmax(shown))
    nearest = min((max(low - item.value, item.value - high) for item in levels), default=0.0)
    reach = 2 * max(high - low, 0.0 if close_up else nearest)
    near = [item.value for item in levels if low - reach <= item.value <= high + reach]
    low, high = min([low, *near]), max([high, *near])
    pad = max(0.1 * (high - low), 0.01)
    drawn = [Line(label, role, column(values, 4)) for label, role, values in lines]  # type: ignore[arg-type]
    return Chart(title, unit, unix_times(time_s), drawn, list(levels), (round(low - pad, 4), round(high + pad, 4)))


def time_if_ever(time_s: float) -> str | None:
    return format_time(time_s, 0) if time_s < inf else None


def both_sides(label: str, value: float, hard: bool) -> list[Level]:
    return [Level(label, round(side * value, 4), hard) for side in (1, -1)]
