"""What an ascent takes from live tracks: where its satellite is, what is already filed, and where the others are."""

from collections.abc import Mapping, Sequence
from math import exp, hypot
from typing import NamedTuple

from msgspec.structs import replace

from slotwatch.ascent import places
from slotwatch.ascent.events import PURPOSES, Event
from slotwatch.ascent.flight import Start, burned
from slotwatch.ascent.places import Neighbour
from slotwatch.ascent.scenario import Scenario
from slotwatch.monitors.prospect import box_of, prospect
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.propagation import Burn, Course, MeanOrbit
from slotwatch.plan.assembly import Dropped
from slotwatch.plan.situation import PlanError, Situation
from slotwatch.planning import proposal
from slotwatch.planning.proposal import minute
from slotwatch.tracking import burns
from slotwatch.tracking.messages import Announcement, Fix

_ONE_EVENT_S = 0.5 * DAY_S
_SLOT_EARLY_S = 1200.0  # so that a resized event keeps its revolution
_NO_BOX_S = 60.0  # how far from its forecast one that keeps no box may be


class Live(NamedTuple):
    start: Start | None  # None if it has no track
    dropped: Dropped
    assumed: Sequence[Burn] = ()  # announced, and taken as made, though no data has shown them
    own_decay: bool = False
    announced_m_s: float = 0.0  # since launch, and not replaced
    provisional: str = ""  # why the track may be far off
    filed: Sequence[Event] = ()  # what is left of step 1 in the plan that stands, and its approach


def name_in(known: Situation, scenario: Scenario) -> str:
    """As the fleet file spells it, if that has it."""
    return next(
        (name for name in known.fleet.satellites if name.upper() == scenario.satellite.upper()), scenario.satellite
    )


def _events(announced: Sequence[Burn]) -> list[list[Burn]]:
    found: list[list[Burn]] = []
    for burn in announced:
        if not found or burn.time_s - found[-1][-1].time_s > _ONE_EVENT_S:
            found.append([])
        found[-1].append(burn)
    return found


def _orbit(scenario: Scenario, fix: Fix, place: Course) -> tuple[MeanOrbit, bool]:
    """Without the drifts of the plane that the track has learned, since the target is forecast without them too."""
    orbit = replace(fix.estimate.orbit, mltan_bias_s_per_day=0.0, inc_bias_deg_per_day=0.0)
    if proposal.known(fix):
        return orbit, True
    thicker = exp(places.offset(orbit, place).depth_km / scenario.drag.scale_height_km)
    decay_m_per_day = scenario.drag.decay_m_per_day * thicker
    return replace(orbit, steady_decay_m_per_day=decay_m_per_day, passing_decay_m_per_day=0.0), False


def _step_one(loose: Sequence[Burn], notices: Mapping[Burn, Announcement]) -> list[Event]:
    found = []
    for first, *_ in _events(loose):
        leg = notices[first].leg
        kind = next((kind for kind, words in PURPOSES.items() if leg and leg.step.startswith(words)), None)
        if kind not in ("plane", "raise", "approach"):
            break
        found.append(Event(kind, first.time_s - _SLOT_EARLY_S))
    return found


def live(scenario: Scenario, known: Situation, name: str, launch_s: float, place: Course, after_s: float) -> Live:
    """Every event of an earlier ascent that can still be called off whole is replaced."""
    track = known.tracks.get(name)
    if after_s > launch_s and not (track and track.latest):
        raise PlanError(f"after is for planning again from a track, but {name} has no data")
    if not track:
        return Live(None, ())
    standing = burns.standing(track.notices)
    latest = {notice.id: notice for notice in track.notices if notice.id}
    own = {item.burn: id for id, item in latest.items() if id.startswith("ascent-") and item.status == "planned"}
    if not track.latest:
        return Live(None, [(name, burn, own[burn]) for burn in standing if burn in own])
    fix, limits = known.fix(name), scenario.burns
    if not launch_s <= fix.time_s <= launch_s + (scenario.schedule.recovery_days + 60) * DAY_S:
        when = f"{minute(fix.time_s)}, but the scenario's launch is at {minute(launch_s)}"
        raise PlanError(f"launch: the track of {name} is of {when}")
    if after_s > fix.time_s + scenario.schedule.recovery_days * DAY_S:
        raise PlanError(f"after must be within {scenario.schedule.recovery_days:g} days of the track")
    free_s = max(known.present_s, fix.time_s) + limits.lead_s
    loose = [
        burn
        for event in _events([burn for burn in standing if burn in own or burn.time_s <= fix.time_s])
        for burn in event
        if event[0].time_s > free_s
    ]
    missed = [report.maneuver.planned for report in track.reports if report.maneuver.kind == "missed"]
    kept = [burn for burn in standing if burn not in loose and burn not in missed]
    if late := [burn for burn in kept if burn.time_s > free_s + _ONE_EVENT_S]:
        raise PlanError(
            f"{name} has a burn announced for {minute(late[0].time_s)} that is not an ascent's: cancel it first"
        )
    orbit, own_decay = _orbit(scenario, fix, place)
    assumed = [burn for burn in fix.planned if burn not in loose]
    for burn in assumed:
        orbit = burned(scenario, orbit, burn)
    busy_s = [event[0].time_s + limits.between_events_s for event in _events(kept)[-1:]]
    start = Start(orbit, place, max(free_s, after_s, orbit.time_s, *busy_s))
    return Live(
        start,
        [(name, burn, own[burn]) for burn in loose],
        assumed,
        own_decay,
        sum(hypot(*burn.delta_v_m_s) for burn in kept),
        proposal.provisional(fix, kept),
        _step_one(loose, {item.burn: item for item in latest.values()}),
    )


def neighbours(known: Situation, name: str, given: Sequence[Neighbour]) -> list[Neighbour]:
    """The scenario's, and the rest of the fleet. A live track overrules the scenario."""
    found = {item.name.upper(): item for item in given}
    for other, fix in known.fixes.items():
        if other != name:
            box = box_of(known.fleet, known.fleet.satellites[other], fix)
            course = Course(*prospect(known.fleet, other, fix).table)
            found[other.upper()] = Neighbour(other, course, box.half_width_s if box else _NO_BOX_S)
    return list(found.values())
