"""What is fixed before launch: the time of lift-off, the laps, and the dates of all burns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil, floor

from slotwatch.ascent import injection, limits, places
from slotwatch.ascent.events import Event
from slotwatch.ascent.flight import Flight, Start
from slotwatch.ascent.injection import Errors
from slotwatch.ascent.scenario import Scenario
from slotwatch.ascent.solve import Solved, phasing_range_km, solve
from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.propagation import Course
from slotwatch.planning.proposal import Bind

CORNERS = tuple((axis, plane) for axis in (-3.0, 3.0) for plane in (-3.0, 3.0))
_MOST_LAPS = 40
_MARGIN_S = 0.1 * DAY_S  # for a lift-off late in the window, whose box may have to be shifted
_SAME_DATE_S = 0.25 * DAY_S


@dataclass(frozen=True)
class Design:
    day_s: float
    launch_s: float  # as the window opens
    catch_up_deg: float  # to the target, for a lift-off straight into its plane
    laps: int  # on top of that
    wait_days: int
    place_laps: int  # what puts the target's phase that far ahead


def step_three(scenario: Scenario, time_s: float, approach_km: float) -> list[Event]:
    plan = scenario.schedule
    step_s, low_km = plan.step_days * DAY_S, plan.injection_low_km * max(approach_km / plan.approach_km, 1.0)
    return [
        Event("approach", time_s, approach_km),
        Event("spare", time_s + step_s, approach_km),
        Event("injection", time_s + 2 * step_s, low_km),
        Event("trim", time_s + 3 * step_s),
    ]


def step_one(scenario: Scenario, launch_s: float) -> list[Event]:
    slots = [Event("plane", launch_s + day * DAY_S) for day in scenario.schedule.plane_days]
    slots += [Event("raise", launch_s + day * DAY_S) for day in scenario.schedule.raise_days]
    return sorted(slots, key=lambda event: event.time_s)


def schedule(
    scenario: Scenario, launch_s: float, wait_days: float, approach_km: float | None = None, steered: bool = False
) -> list[Event]:
    """Steering MLTAN gets a slot of its own, well into the wait: a slight tilt that lasts costs far less."""
    plan = scenario.schedule
    approach_s = launch_s + (plan.step_one_days + wait_days) * DAY_S
    back_s = 3 * scenario.burns.between_events_s  # step 3 may have to start sooner
    late = [Event("plane", approach_s - back_s)] * (steered and wait_days * DAY_S >= 4 / 3 * back_s)
    return step_one(scenario, launch_s) + late + step_three(scenario, approach_s, approach_km or plan.approach_km)


def place(scenario: Scenario, design: Design, delay_s: float = 0.0) -> Course:
    return places.lapped(places.target(scenario, design.day_s, delay_s), design.place_laps)


def launched(scenario: Scenario, launch_s: float, target: Course, errors: Errors) -> Start:
    orbit = injection.orbit(scenario, launch_s, target.sma_km.item(1), errors)
    return Start(orbit, target, orbit.time_s)


def flown(scenario: Scenario, design: Design, errors: Errors, free_mltan: bool = False) -> Solved:
    start = launched(scenario, design.launch_s, place(scenario, design), errors)
    return solve(scenario, start, schedule(scenario, design.launch_s, design.wait_days), free_mltan=free_mltan)


def broken(scenario: Scenario, flight: Flight, launch_s: float, dates: Sequence[Event]) -> Bind | None:
    """The first limit that a flight from launch breaks, its dates among them."""
    if bind := limits.broken(scenario, flight, launch_s, nominal=True):
        return bind
    planned_s, found_s = (
        next(event.time_s for event in events if event.kind == "approach")
        for events in (dates, [item.event for item in flight.done])
    )
    if abs(found_s - planned_s) <= _SAME_DATE_S:
        return None
    planned, found = ((time_s - launch_s) / DAY_S - scenario.schedule.step_one_days for time_s in (planned_s, found_s))
    return Bind("wait_days", f"no phasing altitude keeps a wait of {planned:.0f} days: it needs {found:.1f}")


def corners(
    scenario: Scenario, launch_s: float, target: Course, dates: Sequence[Event]
) -> list[tuple[Flight, Bind | None]]:
    """The ascent at each corner of the injection's errors, and the limit that it breaks."""
    starts = [launched(scenario, launch_s, target, injection.correlated(*corner)) for corner in CORNERS]
    flights = [solve(scenario, start, dates).flight for start in starts]
    return [(flight, broken(scenario, flight, launch_s, dates)) for flight in flights]


def _timed(scenario: Scenario, design: Design) -> Design:
    """With the lift-off moved so that the climb's own drift ends on the target's MLTAN."""
    for _ in range(4):
        late_s = round(flown(scenario, design, Errors(), free_mltan=True).flight.miss.mltan_s)
        design = replace(design, launch_s=design.launch_s - late_s)
        if abs(late_s) < 20:
            break
    return design


def _wait_range_days(scenario: Scenario, design: Design) -> tuple[float, float]:
    """The waits that every corner of the injection's errors can keep."""
    rooms_s = [flown(scenario, design, injection.correlated(*corner)).room_s for corner in CORNERS]
    from_s = design.launch_s + scenario.schedule.step_one_days * DAY_S
    least_s, most_s = max(room[0] for room in rooms_s) + _MARGIN_S, min(room[1] for room in rooms_s) - _MARGIN_S
    return (least_s - from_s) / DAY_S, (most_s - from_s) / DAY_S


def _in_plane(scenario: Scenario, day_s: float, near_s: float) -> Design:
    """A lift-off straight into the target's plane, with no laps."""
    target, launch_s = places.target(scenario, day_s, 0.0), near_s
    for _ in range(2):
        launch_s -= places.offset(launched(scenario, launch_s, target, Errors()).orbit, target).mltan_s
    lead_s = places.offset(launched(scenario, launch_s, target, Errors()).orbit, target).lead_s
    behind_rev = -lead_s / places.period_s(target)
    return Design(day_s, round(launch_s), 360 * (behind_rev % 1), 0, 0, -floor(behind_rev))


def _fewest_laps(scenario: Scenario, base: Design) -> int:
    """No fewer will do: the satellite gains this much even if it climbs as soon and as far as it may."""
    plan, target = scenario.schedule, place(scenario, base)
    start = launched(scenario, base.launch_s, target, Errors(axis=-3.0))
    phasing_km, depth_km = plan.approach_km + plan.least_climb_km, places.offset(start.orbit, target).depth_km
    waited_days = plan.step_one_days - min(plan.raise_days) + plan.least_wait_days
    area_km_days = depth_km * min(plan.raise_days) + min(phasing_km, depth_km) * waited_days
    gained_rev = 1.5 * area_km_days / start.orbit.sma_km * DAY_S / start.orbit.period_s
    return max(ceil(0.95 * gained_rev - base.catch_up_deg / 360), 0)


def _from(scenario: Scenario, base: Design, wait_days: int | None) -> Design:
    """The shortest wait, in whole days, that the phasing altitude can keep whatever the injection's errors.

    If there is none within the ascent's limit, it is the wait that comes nearest.
    """
    plan = scenario.schedule
    longest_days = plan.most_days - plan.step_one_days - 3 * plan.step_days
    nearest: tuple[float, Design] | None = None
    # If its slots cannot even take it to the phasing altitude, more laps will not help.
    start = launched(scenario, base.launch_s, place(scenario, base), Errors())
    most_km = len(plan.raise_days) * scenario.burns.pair_m_s * responses.along_track(start.orbit).sma_km
    deepest_km = phasing_range_km(scenario, start, plan.approach_km)[1]
    climbs = places.offset(start.orbit, start.place).depth_km < most_km + deepest_km
    for laps in range(first := _fewest_laps(scenario, base), first + _MOST_LAPS):
        trial = replace(base, laps=laps, place_laps=base.place_laps + laps, wait_days=wait_days or plan.least_wait_days)
        found = _timed(scenario, trial)
        least_days, most_days = _wait_range_days(scenario, found)
        days = wait_days or max(ceil(min(least_days, plan.recovery_days)), plan.least_wait_days)
        short_days = max(days - most_days, least_days - days, 0.0) + (
            0.0 if wait_days else max(days - longest_days, 0.0)
        )
        if not nearest or short_days < nearest[0]:
            nearest = short_days, replace(found, wait_days=days)
        if not short_days or not climbs or least_days > (wait_days or longest_days):
            break
    assert nearest
    return _timed(scenario, nearest[1])


@lru_cache(maxsize=256)
def design(scenario: Scenario, day_s: float, wait_days: int | None = None) -> Design:
    """For a lift-off on this day. Near midnight a day can have none, and then it is the first one after."""
    found = _from(scenario, _in_plane(scenario, day_s, day_s + DAY_S / 2), wait_days)
    if 0 <= found.launch_s - day_s < DAY_S:
        return found
    early = found.launch_s < day_s
    other = _from(scenario, _in_plane(scenario, day_s, found.launch_s + (DAY_S if early else -DAY_S)), wait_days)
    return other if other.launch_s >= day_s else found
