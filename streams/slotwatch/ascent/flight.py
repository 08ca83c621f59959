"""A schedule flown on mean elements, with given climbs and turns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import exp, hypot, inf
from typing import NamedTuple

import numpy as np

from slotwatch.ascent import events, places
from slotwatch.ascent.events import Event
from slotwatch.ascent.places import Offset
from slotwatch.ascent.scenario import Scenario
from slotwatch.orbits.propagation import Burn, Course, MeanOrbit, advance, apply_burn, knotted
from slotwatch.planning.mean_orbits import with_decay

_SPARE_KM = 0.5  # the spare slot is used only if the approach is lower than planned by more
_LOOSE_KM = 0.6  # off frozen: beyond this, the injection's place matters more than its time


class Start(NamedTuple):
    orbit: MeanOrbit
    place: Course  # the target, with the laps to be made up in its phase
    earliest_s: float  # of any burn


class Done(NamedTuple):
    event: Event
    burns: list[Burn]
    before: Offset

    @property
    def total_m_s(self) -> float:
        return sum(hypot(*burn.delta_v_m_s) for burn in self.burns)


@dataclass(frozen=True)
class Flight:
    start: Start
    done: list[Done]
    legs: list[MeanOrbit]  # at the start, and just after each burn
    end: MeanOrbit

    @cached_property
    def miss(self) -> Offset:
        return places.offset(self.end, self.start.place)

    @property
    def burns(self) -> list[Burn]:
        return [burn for item in self.done for burn in item.burns]

    @property
    def total_m_s(self) -> float:
        return sum(item.total_m_s for item in self.done)

    def course(self, after_s: float = 0.0) -> Course:
        """Up to this long after its end."""
        return joined(self.legs, self.end.time_s + after_s)


def joined(legs: Sequence[MeanOrbit], until_s: float) -> Course:
    ends_s = [*(leg.time_s - 1e-3 for leg in legs[1:]), until_s]
    parts = [knotted(leg, end_s) for leg, end_s in zip(legs, ends_s, strict=True) if end_s >= leg.time_s]
    return Course(*np.concatenate(parts, axis=1))


def burned(scenario: Scenario, orbit: MeanOrbit, burn: Burn) -> MeanOrbit:
    """Just after the burn, in the air of its new height."""
    before = advance(orbit, burn.time_s)
    after = apply_burn(before, burn)
    return with_decay(after, exp((before.sma_km - after.sma_km) / scenario.drag.scale_height_km))


def _burns(scenario: Scenario, orbit: MeanOrbit, event: Event, depth_km: float, amount: complex) -> list[Burn]:
    limits, climb_km = scenario.burns, depth_km - event.depth_km
    match event.kind:
        case "plane":
            return events.turn(limits, orbit, amount)
        case "raise":
            return events.pair(limits, orbit, amount.real, placed=True)
        case "trim":
            return events.single(limits, orbit, climb_km)
        case "spare" if climb_km < _SPARE_KM:
            return []
    return events.pair(
        limits, orbit, climb_km, placed=event.kind != "injection" or events.off_frozen_km(orbit) > _LOOSE_KM
    )


def fly(scenario: Scenario, start: Start, schedule: Sequence[Event], amounts: Mapping[int, complex]) -> Flight:
    """`amounts` are by place in the schedule: a raise's km, or a turn's m/s. Other events go to their own depth."""
    legs, done, free_s, orbit = [start.orbit], [], start.earliest_s, start.orbit
    for index, event in enumerate(schedule):
        amount = amounts.get(index, 0j)
        if event.kind in ("plane", "raise") and not amount:
            done.append(Done(event, [], Offset(inf, inf, inf, inf)))
            continue
        orbit = advance(legs[-1], max(event.time_s, free_s, legs[-1].time_s))
        before = places.offset(orbit, start.place)
        burns = _burns(scenario, orbit, event, before.depth_km, amount)
        for burn in burns:
            legs.append(orbit := burned(scenario, legs[-1], burn))
        free_s = burns[0].time_s + scenario.burns.between_events_s if burns else free_s
        done.append(Done(event, burns, before))
    return Flight(start, done, legs, orbit)
