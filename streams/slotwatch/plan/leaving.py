"""`plan exit`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from math import inf

from slotwatch.fleet.model import Envelope, in_force
from slotwatch.monitors import envelope as envelopes
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.propagation import Course, advance
from slotwatch.plan import assembly, filing
from slotwatch.plan.assembly import Choice
from slotwatch.plan.checks import Scope, worst_first
from slotwatch.plan.leaving_report import Report
from slotwatch.plan.result import Check, Plan
from slotwatch.plan.situation import PlanError, Situation
from slotwatch.planning import departure, underpass
from slotwatch.planning.departure import Departure, Goal
from slotwatch.planning.proposal import Bind, Proposal, Step, date, minute, provisional
from slotwatch.tracking import burns

MARGIN_KM = 0.25  # two sigmas of the error that element sets share in radius, and the envelope alarm's hysteresis
_RANGES = {"margin_km": (0, 100), "depth_km": (0, 300), "gap_days": (0, 60)}
_LATER_SLOTS = 0, 1, 2, 4, 7
_SAME_KM = 0.05  # a depth or a margin that is this nearly met needs no burn


def _envelope(situation: Situation, name: str, time_s: float) -> Envelope:
    if not (constellation := situation.fleet.satellites[name].constellation):
        raise PlanError(f"{name} is in no constellation, so it has no envelope to leave: name one in the fleet file")
    if not (found := in_force(constellation.envelopes, time_s)):
        raise PlanError(f"{name}'s constellation, {constellation.name}, has no envelope on {date(time_s)}: give it one")
    return found


def _idle(task: Departure, margin_km: float | None, announced: bool) -> str | None:
    """Why no burn is needed, if so. Unless a margin or a depth is asked for, outside is enough."""
    envelope, orbit, depth_km = task.goal.envelope, advance(task.start, task.after_s), task.goal.depth_km
    state, _, clearance_km, _ = envelopes.assess(orbit.sma_km, orbit.ecc_x, orbit.ecc_y, envelope)
    if state != "outside" or (depth_km is not None and task.depth_km([]) < depth_km - _SAME_KM):
        return None
    said = f"{'once its announced burns are made, ' * announced}it is outside the envelope, {clearance_km:.2f} km"
    if orbit.sma_km > envelope.sma_km:
        return f"{said} above it. Drag will bring it back in: to take it below instead, give depth_km"
    return f"{said} below it" if task.least_km([]) > max((margin_km or 0.0) - _SAME_KM, 0.0) else None


def _notes(situation: Situation, name: str, steps: Sequence[Step], follows_s: float) -> Iterator[Check]:
    fleet, first_s = situation.fleet, steps[0].burn.time_s
    own = fleet.satellites[name]
    if follows_s > situation.slots(name).first_s:
        text = f"waits for burns that are announced or predicted up to {minute(follows_s)}: cancel them to leave sooner"
        yield Check("note", "burns", [name], text)
    if any(box.until_s > first_s + DAY_S for box in (*own.ground_tracks, *own.phasings, *own.slots)):
        yield Check("note", "box", [name], f"gives up its box: end that rule with until = {date(first_s)}")
    hanging = [
        other
        for other, item in fleet.satellites.items()
        if (item.anchor == name and (item.phasings or item.mltan_offsets))
        or any(box.follow == name and box.until_s > first_s for box in item.ground_tracks)
    ]
    if hanging:
        yield Check("note", "anchor", hanging, f"their rules hang on {name}: give them another to keep station on")


def _adds(check: Check, begun: bool) -> bool:
    """The report says more of the envelope and of safe passings, and after the first burn a box no longer matters."""
    if check.limit in ("box", "slot"):
        return not begun and check.text.endswith("make-up first")
    return check.limit != "envelope" and (check.verdict, check.limit) != ("clear", "limits.passing_radial_m")


def _judged(situation: Situation, report: Report, bind: Bind | None) -> Choice:
    """The report's checks, and those of the fleet's that add to them."""
    if not report.steps:
        return Choice((), bind, [])
    scope = Scope(leaves_box=True, leaves_window=True, leaves_tandem=True)
    usual = assembly.choose(situation, "exit", [Proposal(report.steps)], scope).checks
    found = worst_first([*report.checks(), *(report.excused(item) for item in usual if _adds(item, report.begun))])
    return Choice(report.steps, bind or assembly.first_failure(found), found)


def _chosen(situation: Situation, task: Departure, others: Mapping[str, Course]) -> tuple[Choice, Report]:
    """The first that the fleet allows, or else the very first."""
    starts_s = [slot.from_s for slot in islice(task.slots.between(task.after_s), _LATER_SLOTS[-1] + 1)]
    first: tuple[Choice, Report] | None = None
    for after_s in (starts_s[index] for index in _LATER_SLOTS if index < len(starts_s)):
        for _ in range(2):  # from the other side of the orbit, it passes a neighbour at another height
            steps, bind = replace(task, after_s=after_s).proposal()
            if bind and first:  # which a later date would not mend
                return first
            report = Report(situation.fleet, task, steps, others)
            choice = _judged(situation, report, bind)
            if bind or not choice.bind:
                return choice, report
            first, after_s = first or (choice, report), steps[0].burn.time_s + task.start.period_s / 8
    return first or (Choice((), task.slots.none(), []), Report(situation.fleet, task, (), others))


def exit(
    situation: Situation,
    satellite: str | None = None,
    *,
    after: str | None = None,
    before: str | None = None,
    replan: bool = False,
    margin_km: float | None = None,
    depth_km: float | None = None,
    gap_days: float = 0.0,
) -> Plan:
    """The burns that put the whole orbit below its constellation's envelope, whichever way each of them errs."""
    for (key, (low, high)), value in zip(_RANGES.items(), (margin_km, depth_km, gap_days), strict=True):
        if value is not None and not low <= value <= high:
            raise PlanError(f"{key} must be from {low} to {high}")
    fleet = situation.fleet
    members = [name for name, item in fleet.satellites.items() if item.constellation and item.constellation.envelopes]
    name = situation.chosen(satellite, members, "an envelope")
    envelope = _envelope(situation, name, situation.slots(name, after, before).first_s)
    standing, dropped = assembly.without_earlier(situation, "exit", [name], replan)
    slots, fix = standing.slots(name, after, before), standing.fix(name)
    start = departure.start_of(fix)
    announced = start.time_s > fix.estimate.orbit.time_s
    wanted_km = margin_km if margin_km is not None else MARGIN_KM if depth_km is None else 0.0
    goal = Goal(envelope, wanted_km, depth_km, gap_days * DAY_S)
    task = Departure(start, slots, goal, max(slots.first_s, start.time_s + announced * start.period_s / 4))
    idle = _idle(task, margin_km, announced)
    if not idle and depth_km is not None and (now_km := task.depth_km([])) >= depth_km - _SAME_KM:
        raise PlanError(f"depth_km must be over the {now_km:.2f} km by which {name}'s axis is below the envelope's")
    if idle:
        choice, report = Choice((), None, []), Report(fleet, task, (), {})
    else:
        choice, report = _chosen(standing, task, underpass.courses_of(fleet, standing.fixes, name))
    steps, orbit, phases_rev = choice.steps, start, []
    for item in steps:
        phases_rev.append((orbit := advance(orbit, item.burn.time_s, [item.burn])).phase_rev % 1)
    plan = assembly.assembled(standing, "exit", [name], choice, idle or "", dropped, phases_rev)
    plan.figures |= report.figures()
    plan.charts += report.charts()
    if doubt := provisional(fix, burns.standing(standing.tracks[name].notices)):
        plan.summary += f" Provisional: {doubt}."
        plan.checks = worst_first([*plan.checks, Check("note", "data", [name], doubt)])
    if not steps:
        return plan
    plan.tables += report.tables()
    plan.summary += report.later_entry() * plan.fits
    notes = _notes(standing, name, steps, start.time_s if announced else -inf)
    plan.checks = worst_first([*plan.checks, *notes])
    error_pct = max(slots.rules(item.burn.time_s).error_pct for item in steps)
    return filing.watched(plan, start, steps, error_pct)
