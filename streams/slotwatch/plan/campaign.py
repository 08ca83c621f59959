"""`plan inclination`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from slotwatch.alarms.sentences import clock
from slotwatch.fleet.load import parse_fleet
from slotwatch.fleet.model import Fleet, Satellite, in_force, same_object
from slotwatch.fleet.sections import SettingsError
from slotwatch.monitors import passings
from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.timescales import format_time
from slotwatch.plan import assembly, tandem_flight
from slotwatch.plan.checks import Scope, worst_first
from slotwatch.plan.result import Chart, Check, Plan, Table, Value
from slotwatch.plan.situation import PlanError, Situation, as_bytes
from slotwatch.planning import inclination as solver
from slotwatch.planning import local_time, relocation
from slotwatch.planning.inclination import YEAR_DAYS, Campaign
from slotwatch.planning.local_time import Plane
from slotwatch.planning.proposal import Bind, Proposal, Step, burned
from slotwatch.planning.slots import Slots
from slotwatch.views.courses import UnanswerableError

_SHORTER_DAYS = (270, 180, 120, 90, 60, 45, 30)


@dataclass(frozen=True)
class _Part:
    """One satellite's share of a plan."""

    slots: Slots
    plane: Plane
    anchor: Plane | None
    campaign: Campaign

    @cached_property
    def planned(self) -> Plane:
        return self.plane.burned([item.burn for item in self.campaign.proposal.steps])


def _part(situation: Situation, standing: Fleet, slots: Slots, days: int, others: Sequence[Step]) -> _Part:
    """Until it burns, a satellite flies as the fleet file that stands has it."""
    satellite, fix = slots.satellite, situation.fix(slots.satellite.name)
    plane = local_time.plane(standing, satellite.name, fix)
    offset, window = in_force(satellite.mltan_offsets, slots.first_s), local_time.window_of(satellite, slots.first_s)
    if offset and satellite.anchor:
        ahead = burned(situation.fix(satellite.anchor), satellite.anchor, others)
        anchor = local_time.plane(standing, satellite.anchor, ahead)
        return _Part(slots, plane, anchor, solver.beside_anchor(plane, fix, anchor, ahead, offset, slots, days))
    if not window:
        return _Part(slots, plane, None, Campaign(Proposal(), slots.first_s + days * DAY_S))
    (steps, bind), until_s = solver.in_window(plane, window, slots, days)
    if bind and bind.limit == "mltan":
        tries = (less for less in _SHORTER_DAYS if less < days)
        if fits := next((less for less in tries if not solver.in_window(plane, window, slots, less).proposal.bind), 0):
            bind = bind._replace(text=f"{bind.text}. A cycle of {fits} days fits")
    return _Part(slots, plane, None, Campaign(Proposal(steps, bind), until_s))


def _shown(part: _Part) -> tuple[Chart | None, dict[str, Value]]:
    satellite, at_s, planned = part.slots.satellite, part.slots.first_s, part.planned
    (steps, _), until_s = part.campaign
    time_s = part.plane.course.time_s
    count, start_s = int(time_s.searchsorted(until_s)) + 1, steps[0].burn.time_s if steps else at_s
    end_s, cycle = min(until_s, time_s.item(-1)), (time_s >= min(start_s, until_s - DAY_S)) & (time_s <= until_s)
    figures: dict[str, Value] = {"planned_until": format_time(end_s, 0)}
    offset, window = in_force(satellite.mltan_offsets, at_s), local_time.window_of(satellite, at_s)
    if offset and part.anchor:
        new_s, old_s = (solver.errors_s(plane, part.anchor, offset) for plane in (planned, part.plane))
        title, levels = (
            f"MLTAN less its offset from {satellite.anchor}",
            assembly.both_sides("tolerance", offset.tolerance_s, True),
        )
        figures["widest_offset_error_s"] = round(float(np.abs(new_s[cycle]).max()), 2)
    elif window:
        (new_s, half_s), (old_s, _) = (solver.offsets_s(plane, window) for plane in (planned, part.plane))
        title, levels = f"MLTAN after {clock(window.earliest_s + half_s)}", assembly.both_sides("window", half_s, True)
        if abs(np.interp(at_s, time_s, new_s)) > half_s and (inside := cycle & (np.abs(new_s) <= half_s)).any():
            figures["inside_window_from"] = format_time(time_s.item(inside.argmax()), 0)
        else:
            figures["least_margin_s"] = round(half_s - float(np.abs(new_s[cycle]).max()), 1)
        figures["range_s"] = round(float(np.ptp(new_s[cycle])), 1)
    else:
        return None, {}
    figures["mltan_at_end_s"] = round(float(np.interp(end_s, time_s, planned.course.mltan_s)) % DAY_S, 2)
    tilt_m_s = sum(planned.tilt_m_s(item.burn) for item in steps)
    figures["inc_change_deg"] = round(tilt_m_s * responses.across_track(planned.orbit).inc_deg, 5)
    lines = [
        ("planned" if steps else "foreseen", "plan", new_s[:count]),
        *[("no burn", "without", old_s[:count])] * bool(steps),
    ]
    return assembly.chart(
        f"{satellite.name}: {title}", "s", time_s[:count], lines, levels, close_up=not offset
    ), figures


def _course_rows(part: _Part) -> Iterator[dict[str, Value]]:
    course, until_s = part.planned.course, min(part.campaign.until_s, part.plane.course.time_s.item(-1))
    for time_s in [*np.arange(part.slots.present_s, until_s - 10 * DAY_S, 30 * DAY_S).tolist(), until_s]:
        mltan_s, inc_deg = (float(np.interp(time_s, course.time_s, row)) for row in (course.mltan_s, course.inc_deg))
        yield {
            "satellite": part.slots.satellite.name,
            "time": format_time(time_s, 0),
            "mltan": clock(mltan_s),
            "mltan_s": round(mltan_s % DAY_S, 2),
            "inc_deg": round(inc_deg, 5),
        }


def _brought_about(situation: Situation, standing: Fleet, parts: Sequence[_Part]) -> tuple[Table, list[Check]]:
    aims = {
        part.slots.satellite.name: relocation.Aim(
            part.slots.first_s,
            part.campaign.until_s,
            part.planned.course if part.campaign.proposal.steps else None,
            part.anchor and part.anchor.course,
        )
        for part in parts
    }
    every = relocation.passings_after(standing, situation.fleet, situation.fixes, aims)
    found = sorted(every, key=lambda met: met.passing.time_s)
    found = [met for met in found if not situation.fleet.tandem_of(met.pair, met.passing.time_s)]
    rows: list[dict[str, Value]] = [
        {
            "satellite": met.pair[0],
            "other": met.pair[1],
            "pole": met.pole,
            "new": met.new,
            **{key: value for key, value in passings.fields(met.passing).items() if key != "station_kept"},
            "state": passings.state(met.passing, situation.present_s, standing.limits),
        }
        for met in found
    ]
    firsts = {met.pair: met for met in reversed(found) if met.new}
    notes = [
        Check(
            "note",
            "passings",
            list(pair),
            f"a new passing about {format_time(met.passing.time_s, 0)[:10]}: see the list",
        )
        for pair, met in sorted(firsts.items())
    ]
    return Table("passings", "Passings with the plan flown, and boxes kept", rows), notes


def _place(satellite: Satellite, time_s: float) -> tuple[object, ...]:
    kinds = satellite.ground_tracks, satellite.phasings, satellite.mltan_windows, satellite.mltan_offsets
    track, phasing, window, offset = (in_force(rules, time_s) for rules in kinds)
    return tuple(rule and replace(rule, from_s=-inf, until_s=inf) for rule in (track, phasing, window, offset))


def _new_fleet(situation: Situation, text: str | bytes) -> Situation:
    try:
        fleet = parse_fleet(as_bytes(text), "new_fleet")
    except SettingsError as error:
        raise PlanError(str(error)) from None
    for name, satellite in fleet.satellites.items():
        old = situation.fleet.satellites.get(name)
        if not old or not same_object(old.identifiers, satellite.identifiers):
            raise PlanError(
                f"new_fleet: {name} is not in the fleet that stands, so it has no track: add it there first"
            )
    return replace(situation, fleet=fleet)


def _first_change_s(satellite: Satellite, present_s: float) -> float:
    """A changed file may date its new rules."""
    rules = *satellite.ground_tracks, *satellite.phasings, *satellite.mltan_windows, *satellite.mltan_offsets
    return min((rule.from_s for rule in rules if present_s < rule.from_s < present_s + 365 * DAY_S), default=-inf)


def _require_a_rule(slots: Slots) -> None:
    own = slots.satellite
    if not (local_time.window_of(own, slots.first_s) or in_force(own.mltan_offsets, slots.first_s)):
        raise PlanError(f"{own.name} has no mltan rule in force: give it a window, a slot or an offset from its anchor")


def inclination(
    situation: Situation,
    satellite: str | None = None,
    *,
    after: str | None = None,
    before: str | None = None,
    days: float = YEAR_DAYS,
    new_fleet: str | bytes | None = None,
    replan: bool = False,
) -> Plan:
    """The campaign that keeps its MLTAN rule for `days`. With the text of a changed fleet file as `new_fleet`: the
    campaigns that reach its rules, and the passings that they and its grids would bring about."""
    if not 30 <= days <= 400:
        raise PlanError("days must be from 30 to 400")
    standing, wanted = situation.fleet, situation if new_fleet is None else _new_fleet(situation, new_fleet)

    def slots_of(name: str) -> Slots:
        slots = wanted.slots(name, after, before)
        start_s = -inf if new_fleet is None else _first_change_s(slots.satellite, wanted.present_s)
        return tandem_flight.leaving_room(wanted, replace(slots, after_s=max(slots.after_s, start_s)))

    if new_fleet is None or satellite:
        ruled = [name for name, item in standing.satellites.items() if item.mltan_windows or item.mltan_offsets]
        slotted = [name for name, item in standing.satellites.items() if item.slots]
        names = [wanted.chosen(satellite, ruled or slotted, "an mltan rule or a slot")]
    else:
        names = [
            name
            for name, item in wanted.fleet.satellites.items()
            if _place(item, max(wanted.present_s, _first_change_s(item, wanted.present_s)))
            != _place(standing.satellites[name], wanted.present_s)
        ]
        if not names:
            raise PlanError("new_fleet changes no satellite's ground_track, phasing or mltan rule")
    if new_fleet is None:
        _require_a_rule(slots_of(names[0]))
    followers = [rule.follower for name in names if (rule := standing.tandem_of([name], slots_of(name).first_s))]
    if new_fleet is None and names[0] in followers:
        raise PlanError(f"{names[0]} follows in a tandem, so its burns hang on the leader's: use plan tandem")
    if not wanted.fixes:
        raise UnanswerableError("no satellite has data")
    wanted, dropped = assembly.without_earlier(wanted, "inclination", {*names, *followers}, replan)
    parts: list[_Part] = []
    steps: list[Step] = []
    bind: Bind | None = None
    for name in sorted(names, key=lambda name: bool(wanted.fleet.satellites[name].anchor)):  # anchors first
        if name not in followers or set(names) <= set(followers):
            parts.append(_part(wanted, standing, slots_of(name), round(days), steps))
            own = tandem_flight.followed(wanted, name, parts[-1].campaign.proposal)
            steps, bind = [*steps, *own.steps], bind or own.bind
    proposal = Proposal(sorted(steps, key=lambda item: item.burn.time_s), bind)
    scope = Scope(leaves_box=new_fleet is not None, leaves_window=new_fleet is not None)
    choice = assembly.choose(replace(wanted, fleet=standing), "inclination", [proposal], scope)
    table, notes = _brought_about(wanted, standing, parts)
    choice = choice._replace(checks=worst_first([*choice.checks, *notes]))
    courses = {part.slots.satellite.name: part.planned.course for part in parts}
    phases_rev = [
        float(np.interp(item.burn.time_s, *courses.get(item.satellite, parts[0].planned.course)[:2]))
        for item in proposal.steps
    ]
    idle = "MLTAN keeps its rule" + (", and a move to another grid is not planned here" if new_fleet else "")
    plan = assembly.assembled(wanted, "inclination", names, choice, idle, dropped, phases_rev)
    for part in parts:
        chart, figures = _shown(part)
        plan.charts += filter(None, [chart])
        plan.figures |= figures if len(parts) == 1 else {}
    plan.figures["new_passings"] = sum(bool(row["new"]) for row in table.rows)
    if new_fleet is not None:
        plan.summary += f" The change brings about {plan.figures['new_passings']} passings."
    plan.tables += [Table("mltan", "MLTAN as planned", [row for part in parts for row in _course_rows(part)]), table]
    return plan
