"""Keeping out of the way: of the anchor's box, and of every member's exclusion zone."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from math import ceil, copysign, inf
from typing import NamedTuple

import numpy as np

from slotwatch.ascent import places
from slotwatch.ascent.flight import Flight
from slotwatch.ascent.places import Neighbour
from slotwatch.ascent.recovery import Option
from slotwatch.ascent.scenario import Scenario
from slotwatch.monitors import passings, zones
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.propagation import Course, at_times

MARGIN_KM = 0.5  # beyond a zone: a tenth of the approach burn, and the members' own drift from frozen
AFTER_S = 7 * DAY_S  # of its stay in the box, which is checked too
_BESIDE_DAYS = 90
_FIRST_EVENT_REV = 2.5
_ROUNDING_S = 0.05
_BOX_SHIFTS = (1, -1, 2, -2, 3, -3)
_DEEPER = (1.25, 1.5, 1.75, 2.0, 2.5)


class Room(NamedTuple):
    """Between the target's box and the anchor's, in the time at which they cross the equator."""

    gap_s: float  # the least, from arrival on
    shift_s: float  # ahead, to make that the buffer
    until_s: float  # from when the shift is no longer needed
    steered: bool = False


def room(scenario: Scenario, target: Course, anchor: Neighbour, arrival_s: float) -> Room:
    assert scenario.anchor
    time_s = np.arange(arrival_s, max(arrival_s, scenario.anchor.campaign_s) + _BESIDE_DAYS * DAY_S, DAY_S / 4)
    time_s = time_s[(time_s <= target.time_s[-1]) | (time_s == arrival_s)]
    lead_rev = at_times(target, time_s).phase_rev - at_times(anchor.course, time_s).phase_rev
    lead_s = (lead_rev - round(lead_rev.item(-1))) * places.period_s(target)
    side = copysign(1, lead_s.item(-1))
    gap_s = side * lead_s - scenario.target.half_width_s - anchor.half_width_s
    short = np.flatnonzero(gap_s < scenario.target.buffer_s - _ROUNDING_S)
    if not len(short):
        return Room(float(gap_s.min()), 0.0, arrival_s)
    until_s = inf if short[-1] == len(time_s) - 1 else time_s.item(short[-1] + 1)
    shift_s = side * ceil(scenario.target.buffer_s - gap_s.min())
    return Room(float(gap_s.min()), shift_s, until_s, scenario.target.avoid == "mltan-steering")


def beside_anchor(target: Course, found: Room) -> Course:
    """Steering keeps the ground track, for burns across the track. A phase shift is free, but leaves the track."""
    return places.moved(target, found.shift_s, -found.shift_s * found.steered)


class Near(NamedTuple):
    name: str
    approach: zones.Approach
    least_km: float  # its clearance, less the daily wobble of gravity


def nearest(scenario: Scenario, own: Course, neighbours: Sequence[Neighbour]) -> list[Near]:
    """To each, wherever it is in its box. The nearest first."""
    found = []
    for name, course, half_width_s in neighbours:
        if near := zones.nearest(course, own, scenario.zone, half_width_s + scenario.target.arrival_s):
            found.append(Near(name, near, near.clearance_km - passings.wobble_bound_km(near.plane_sine)))
    return sorted(found, key=lambda item: item.least_km)


class Detour(NamedTuple):
    approach_km: float
    shift_s: float = 0.0  # of the box, ahead


def _detours(scenario: Scenario, at_the_end: bool) -> Iterator[Detour]:
    """The box is shifted first for trouble where it arrives, and the approach for trouble on the way."""
    plan, width_s = scenario.schedule, 2 * scenario.target.half_width_s
    depths_km = [plan.highest_approach_km, *(plan.approach_km * ratio for ratio in _DEEPER)]
    lower = [Detour(depth_km) for depth_km in depths_km]
    aside = [Detour(plan.approach_km, count * width_s) for count in _BOX_SHIFTS]
    yield from aside + lower if at_the_end else lower + aside
    yield from (Detour(one.approach_km, two.shift_s) for two in aside[:2] for one in lower[2::2])


class Avoided(NamedTuple):
    detour: Detour
    nearest: list[Near]
    blocking: list[Near]  # those that are too near at a time when its burns could have changed that
    cause: Near | None  # on the direct way, if that is not clear


def _once_it_can_burn(flight: Flight) -> Course:
    whole = flight.course(AFTER_S)
    free_s = min(flight.start.earliest_s + _FIRST_EVENT_REV * flight.end.period_s, whole.time_s.item(-1))
    return at_times(whole, np.append(free_s, whole.time_s[whole.time_s > free_s]))


def clear_way(
    scenario: Scenario, neighbours: Sequence[Neighbour], planned: Callable[[Detour], list[Option]]
) -> tuple[Option, list[Option], Avoided]:
    """The best option if it is clear, else that of the first detour that is, else the next best, else the best."""

    def blocking(option: Option) -> list[Near]:
        found = nearest(scenario, _once_it_can_burn(option.flight), neighbours)
        return [near for near in found if near.least_km < MARGIN_KM]

    direct = Detour(scenario.schedule.approach_km)
    options = planned(direct)
    best, taken, blocked = options[0], direct, blocking(options[0])
    cause = blocked[0] if blocked else None
    if cause and not best.bind:
        late_s = best.flight.end.time_s - (scenario.schedule.step_days + 0.25) * DAY_S
        detoured = ((detour, planned(detour), 0) for detour in _detours(scenario, cause.approach.time_s > late_s))
        for detour, others, index in chain(detoured, [(direct, options, n) for n in range(1, len(options))]):
            if not others[index].bind and not blocking(others[index]):
                best, options, taken, blocked = others[index], others, detour, []
                break
    return best, options, Avoided(taken, nearest(scenario, best.flight.course(AFTER_S), neighbours), blocked, cause)
