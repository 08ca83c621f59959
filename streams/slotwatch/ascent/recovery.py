"""The rest of an ascent, from wherever the satellite is: on its schedule if it can be, else by a recovery."""

from collections.abc import Iterator, Sequence
from math import floor, sqrt
from typing import NamedTuple

from slotwatch.ascent import design, limits, places
from slotwatch.ascent.events import STEP_ONE, Event, Kind, size_m_s
from slotwatch.ascent.flight import Flight, Start
from slotwatch.ascent.scenario import Scenario
from slotwatch.ascent.solve import Control, phasing_range_km, solve
from slotwatch.orbits.constants import DAY_S
from slotwatch.planning.proposal import Bind

CASES = ON_SCHEDULE, DELAY, DRAG, ABOVE, LAP = (
    "on schedule", "delay and resize", "return by drag make-up", "return from above", "one more lap",
)  # fmt: skip

_LEVEL_SHARE = 0.75  # of the target's tolerances: a plane that will end further off gets a turn of its own
_DAY_M_S = 0.15  # what a day sooner is worth
_KEPT_M_S = 5.0  # what it is worth to keep a plan that is filed; twice that for the dates from before launch
_STEP_M_S = 1.0  # what it is worth to keep step 3 as it is meant to be
_ONE_PAIR_M_S = 2.0  # what it is worth not to climb into the box straight from the phasing altitude
_ON_DATE_S = DAY_S
_AT_HEIGHT_KM = 0.5
_DEEPEST_SHARE = 1.15  # of the deepest phasing altitude: from lower down it must climb first
_LONGEST_DRAG_S = 200 * DAY_S
_SLIGHT_TURN_M_S = 0.5
_MOST_TURNS = 3  # at each end of a wait
_NEARLY_ROUND_REV = 0.05
_HURRIED: tuple[Kind, ...] = ("raise", "plane", "plane", "raise")  # for one that is gaining too fast to wait


class Option(NamedTuple):
    case: str
    flight: Flight
    bind: Bind | None
    score_m_s: float
    control: Control = "dates"
    shift_s: float = 0.0  # of its box, ahead, to keep from the anchor on the way down


class _Way(NamedTuple):
    case: str
    schedule: list[Event]
    control: Control = "dates"
    laps: int = 0
    penalty_m_s: float = 0.0
    shift_s: float = 0.0


def _level(scenario: Scenario, flight: Flight) -> bool:
    target, miss = scenario.target, flight.miss
    return abs(miss.mltan_s) <= _LEVEL_SHARE * target.mltan_s and abs(miss.inc_deg) <= _LEVEL_SHARE * target.inc_deg


def _with_turns(scenario: Scenario, flight: Flight) -> Iterator[list[Event]]:
    """Its schedule with slots for the plane: in the wait, in place of the spare slot, or after the trim."""
    schedule, between_s = [item.event for item in flight.done], scenario.burns.between_events_s
    index = next(n for n, event in enumerate(schedule) if event.kind not in STEP_ONE)
    busy_s = [item.burns[0].time_s + between_s for item in flight.done[:index] if item.burns]
    first_s, last_s = max([flight.start.earliest_s, *busy_s]), schedule[index].time_s - 1.25 * between_s
    if last_s >= first_s:
        turns = [Event("plane", first_s)] * (last_s >= first_s + between_s) + [Event("plane", last_s)]
        yield schedule[:index] + turns + schedule[index:]
    for count in range(2, min(int((last_s - first_s) / (2.2 * between_s) + 0.5), _MOST_TURNS) + 1):
        steps_s = [1.1 * between_s * n for n in range(count)]
        times_s = sorted([*(first_s + step_s for step_s in steps_s), *(last_s - step_s for step_s in steps_s)])
        yield schedule[:index] + [Event("plane", time_s) for time_s in times_s] + schedule[index:]
    if any(event.kind == "spare" and not burns for event, burns, _ in flight.done):
        yield [Event("plane", event.time_s) if event.kind == "spare" else event for event in schedule]
    yield [*schedule, Event("plane", schedule[-1].time_s + between_s)]


def onward(scenario: Scenario, start: Start, schedule: Sequence[Event], control: Control = "dates") -> Flight:
    """As `solve`, but with no turn of the plane that it can do without, and more if its slots will not do."""
    flight = solve(scenario, start, schedule, control).flight
    if 0 < sum(item.total_m_s for item in flight.done if item.event.kind == "plane") < _SLIGHT_TURN_M_S:
        other = solve(scenario, start, [event for event in schedule if event.kind != "plane"], control).flight
        flight = other if _level(scenario, other) else flight
    if _level(scenario, flight) or abs(flight.miss.lead_s) > scenario.target.arrival_s:
        return flight
    for longer in _with_turns(scenario, flight):
        other = solve(scenario, start, longer, control).flight
        if _level(scenario, other) and not limits.broken(scenario, other, other.end.time_s, nominal=False):
            return other
    return flight


def _step_one(scenario: Scenario, start: Start, planned: Sequence[Event], approach_km: float) -> Iterator[list[Event]]:
    """Each tail of step 1, put off until it may burn, with the wait as long as it has to be."""
    first = [event for event in planned if event.kind in STEP_ONE]
    approach_s, between_s = planned[len(first)].time_s, scenario.burns.between_events_s
    tails = [first[index:] for index in range(len(first))]
    hurried = [Event(kind, n * between_s) for n, kind in enumerate(_HURRIED)]
    for tail in (*tails, hurried):
        by_s = max(start.earliest_s, first[0].time_s) - tail[0].time_s
        late = [event._replace(time_s=event.time_s + by_s) for event in tail]
        rest = design.step_three(scenario, max(approach_s, late[-1].time_s + between_s), approach_km)
        if any(event.kind == "raise" for event in late):
            yield late + rest


def _step_three(scenario: Scenario, start: Start, depth_km: float, approach_km: float) -> Iterator[_Way]:
    approach, spare, injection, trim = design.step_three(scenario, start.earliest_s, approach_km)
    at_once = [injection._replace(time_s=start.earliest_s), trim._replace(time_s=spare.time_s)]
    if depth_km > approach_km + _AT_HEIGHT_KM:
        yield _Way(DELAY, [approach, spare, injection, trim])
        low_km = max(injection.depth_km, scenario.burns.error_pct / 100 * depth_km)
        yield _Way(DELAY, [at_once[0]._replace(depth_km=low_km), at_once[1]], penalty_m_s=_ONE_PAIR_M_S)
    elif abs(depth_km) > injection.depth_km + _AT_HEIGHT_KM:
        yield _Way(DELAY if depth_km > 0 else ABOVE, at_once)
        if 0 < depth_km < approach_km - _AT_HEIGHT_KM:  # too high to pass under anyone
            yield _Way(DELAY, [approach._replace(kind="lower"), injection, trim])
    else:
        yield _Way(DELAY, [trim._replace(time_s=start.earliest_s)])


def _returns(scenario: Scenario, start: Start, approach_km: float, open_s: float) -> Iterator[_Way]:
    """For one that will be past its place, or too near it for the usual approach."""
    orbit, step_s, low_km = start.orbit, scenario.schedule.step_days * DAY_S, scenario.schedule.injection_low_km
    now, gain_per_km, from_s = places.offset(orbit, start.place), 1.5 / orbit.sma_km, start.earliest_s
    past_km_s = now.lead_s / gain_per_km + now.depth_km * (from_s + orbit.period_s - orbit.time_s)
    decay_km_s = orbit.decay_m_per_day / 1000 / DAY_S
    down = [Event("injection", from_s + step_s, low_km), Event("trim", from_s + 2 * step_s)]
    near = abs(now.depth_km) < approach_km + _AT_HEIGHT_KM  # from further, an overburn would carry it off
    if near and past_km_s > 0 and decay_km_s > 0:  # up so far that drag brings it down just as it is back
        back_s = min(max(sqrt(2 * past_km_s / decay_km_s), step_s), _LONGEST_DRAG_S)
        back = [Event("injection", from_s, -decay_km_s * back_s), Event("trim", from_s + back_s)]
        yield _Way(DRAG, back, "depth", penalty_m_s=-_DAY_M_S * back_s / DAY_S)
    if -approach_km * step_s < past_km_s <= 0 or 0 < past_km_s <= open_s / gain_per_km:
        if now.depth_km > approach_km - _AT_HEIGHT_KM:
            yield _Way(DELAY, [Event("approach", from_s), *down], "depth", penalty_m_s=_ONE_PAIR_M_S)
        for times in (2, 8) if near else ():
            nudge = [Event("injection", from_s), Event("trim", from_s + times * step_s)]
            yield _Way(DELAY, nudge, "depth", penalty_m_s=_ONE_PAIR_M_S)
    # Coming down toward the anchor, it aims at the front of the launch window, in case it cannot brake.
    if (past_km_s := past_km_s - open_s / gain_per_km) > 0:
        if past_km_s < 1.1 * approach_km * step_s:
            yield _Way(ABOVE, [Event("approach", from_s), *down], "depth", shift_s=open_s)
        for times in (1, 2, 3):
            up = Event("approach", from_s, -times * approach_km)
            yield _Way(ABOVE, [up, *down], "held", penalty_m_s=(times - 1) * _STEP_M_S, shift_s=open_s)
        if size_m_s(orbit, now.depth_km + approach_km) > scenario.burns.pair_m_s:
            later = [
                event._replace(time_s=event.time_s + step_s) for event in (up._replace(depth_km=-approach_km), *down)
            ]
            yield _Way(
                ABOVE, [Event("approach", from_s, (now.depth_km - approach_km) / 2), *later], "held", shift_s=open_s
            )


def _ways(
    scenario: Scenario,
    start: Start,
    planned: Sequence[Event],
    filed: Sequence[Event],
    approach_km: float,
    open_s: float,
) -> Iterator[_Way]:
    now = places.offset(start.orbit, start.place)
    lead_rev, (highest_km, deepest_km) = (
        now.lead_s / start.orbit.period_s,
        phasing_range_km(scenario, start, approach_km),
    )
    passed = floor(lead_rev)  # the lap on which its place is just behind it
    # A slot's burns come up to a revolution after it starts.
    left = [event for event in planned if event.time_s + start.orbit.period_s >= start.earliest_s]
    if any(event.kind == "raise" for event in left):
        yield _Way(ON_SCHEDULE, left)
    if filed and filed[-1].kind == "approach" and any(event.kind == "raise" for event in filed):
        schedule = [*filed[:-1], *design.step_three(scenario, filed[-1].time_s, approach_km)]
        for laps in (0, 1):
            yield _Way(LAP if laps else DELAY, schedule, laps=laps, penalty_m_s=-_KEPT_M_S)
    if now.depth_km > highest_km + _AT_HEIGHT_KM:
        for schedule in _step_one(scenario, start, planned, approach_km):
            counts = sorted(n for n in {-1, 0, 1, passed + 1, passed + 2} if n > passed)
            yield from (_Way(LAP if n > 0 else DELAY, schedule, laps=n) for n in counts)
    if now.depth_km > _DEEPEST_SHARE * deepest_km:
        return
    for laps in sorted(n for n in {0, 1, passed, passed + 1} if n >= passed):
        for way in _step_three(scenario, start, now.depth_km, approach_km):
            around = laps > 0 and laps - lead_rev > _NEARLY_ROUND_REV
            if laps == passed and (lead_rev - laps) * start.orbit.period_s > open_s / 2 > 0:  # already on its way back
                yield way._replace(laps=laps, case=ABOVE, shift_s=open_s, penalty_m_s=-_STEP_M_S / 2)
            yield way._replace(laps=laps, case=LAP if around else way.case)
    for laps in (passed, passed + 1):
        there = start._replace(place=places.lapped(start.place, laps))
        yield from (way._replace(laps=laps) for way in _returns(scenario, there, approach_km, open_s))
    if now.depth_km < deepest_km - _AT_HEIGHT_KM:
        rest = design.step_three(scenario, start.earliest_s + scenario.burns.between_events_s, approach_km)
        yield _Way(
            LAP, [Event("lower", start.earliest_s, 0.97 * deepest_km), *rest], laps=max(round(lead_rev), passed, 0) + 1
        )


def options(
    scenario: Scenario,
    start: Start,
    planned: Sequence[Event],
    filed: Sequence[Event],
    launch_s: float,
    approach_km: float,
    open_s: float,
) -> list[Option]:
    """The best first. `planned` is the schedule from before launch, and `filed` the one that stands, to its approach.

    Its box is `open_s` behind the window's first.
    """
    found = []
    for way in _ways(scenario, start, planned, filed, approach_km, open_s):
        place = places.moved(places.lapped(start.place, way.laps), way.shift_s)
        flight = onward(scenario, start._replace(place=place), way.schedule, way.control)
        bind = limits.broken(scenario, flight, launch_s, nominal=False)
        on_date = abs(flight.end.time_s - planned[-1].time_s) < _ON_DATE_S
        as_planned = way.case == ON_SCHEDULE or (way.case == DELAY and way.schedule[0].kind not in STEP_ONE)
        case = DELAY if as_planned else way.case
        case = ON_SCHEDULE if as_planned and (on_date or not flight.burns) and not way.penalty_m_s else case
        score_m_s = flight.total_m_s + _DAY_M_S * (flight.end.time_s - start.earliest_s) / DAY_S + way.penalty_m_s
        found.append(
            Option(
                case,
                flight,
                bind,
                score_m_s - (2 * _KEPT_M_S if way.case == ON_SCHEDULE else _STEP_M_S * as_planned),
                way.control,
                way.shift_s,
            )
        )
    # If none fits, the nearest miss is the first to get there.
    late = (item for item in found if item.bind)
    near_s = scenario.target.arrival_s
    return sorted((item for item in found if not item.bind), key=lambda item: item.score_m_s) + sorted(
        late, key=lambda item: (max(abs(item.flight.miss.lead_s), near_s), item.flight.end.time_s)
    )
