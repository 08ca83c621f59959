"""Sizing a schedule's burns so that it ends on the target.

The phase gained is the area under the depth below the target. Each round flies the schedule and corrects that area,
by the first of these that it has: the phasing altitude, the date of step 3, the time of injection, that of the trim.
"""

from collections.abc import Sequence
from math import tau
from typing import Literal, NamedTuple

import numpy as np

from slotwatch.ascent import events, places, tilts
from slotwatch.ascent.events import Event
from slotwatch.ascent.flight import Flight, Start, fly
from slotwatch.ascent.scenario import Scenario
from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S, Array

_ROUNDS, _COARSE_ROUNDS = 12, 6
_CLOSE_S, _CLOSE_MLTAN_S, _CLOSE_DEG = 0.1, 0.02, 5e-5
_FINE_S = 3.0  # a miss that the time of injection can take up without changing its day
_LEAST_CLIMB_KM = 0.3  # of the approach, so that it never has to brake
_LATEST_TRIM_S = 10 * DAY_S
_LONGEST_S = 250 * DAY_S

# How the phase is met: by dates as a last resort; with the first event's date held; or by that event's depth.
Control = Literal["dates", "held", "depth"]


class Solved(NamedTuple):
    flight: Flight
    room_s: tuple[float, float]  # the earliest and latest starts of step 3 that the phasing altitude could meet


def phasing_range_km(scenario: Scenario, start: Start, approach_km: float) -> tuple[float, float]:
    """The depths from which the approach can both freeze the orbit and stand an overburn."""
    schedule = scenario.schedule
    most_km = 0.995 * schedule.most_approach_m_s * responses.along_track(start.orbit).sma_km
    return approach_km + max(schedule.least_climb_km, min(_LEAST_CLIMB_KM, most_km / 2)), approach_km + most_km


def _filled(total_km: float, first: int, count: int, most_km: float) -> list[float]:
    """From one slot on, and then in those before it, each as full as it may be."""
    climbs_km = [0.0] * count
    for index in (*range(first, count), *range(first - 1, -1, -1)):
        climbs_km[index] = min(total_km - sum(climbs_km), most_km)
    return climbs_km


class _Solver:
    def __init__(self, scenario: Scenario, start: Start, schedule: Sequence[Event], control: Control) -> None:
        self.scenario, self.start, self.schedule, self.control = scenario, start, list(schedule), control
        self.amounts: dict[int, complex] = {}
        self.raises, self.planes = ([n for n, e in enumerate(schedule) if e.kind == k] for k in ("raise", "plane"))
        self.first = next(n for n, event in enumerate(schedule) if event.kind not in events.STEP_ONE)
        self.planned_s = schedule[self.first].time_s
        self.room_s = self.planned_s, self.planned_s
        self.depth_km = places.offset(start.orbit, start.place).depth_km
        self.gain_per_km = -start.orbit.rates.latitude_per_km / tau * places.period_s(start.place)  # s in each s

    def _free_s(self, flight: Flight, index: int) -> float:
        """The earliest that an event may be, after those before it."""
        limits = self.scenario.burns
        before_s = [item.burns[0].time_s + limits.between_events_s for item in flight.done[:index] if item.burns]
        return max([self.start.earliest_s, *before_s])

    def _move(self, flight: Flight, index: int, to_s: float) -> None:
        """An event, and all after it."""
        to_s = min(max(to_s, self._free_s(flight, index)), self.start.orbit.time_s + _LONGEST_S)
        by_s = to_s - self.schedule[index].time_s
        self.schedule[index:] = [event._replace(time_s=event.time_s + by_s) for event in self.schedule[index:]]

    def ladder(self, approach_s: float) -> Array:
        """Rows of climbs, from the latest and least to the earliest and greatest."""
        orbit, count, scenario = self.start.orbit, len(self.raises), self.scenario
        highest_km, deepest_km = phasing_range_km(scenario, self.start, self.schedule[self.first].depth_km)
        km_per_m_s = 0.995 * responses.along_track(orbit).sma_km
        full_km, one_km = scenario.burns.pair_m_s * km_per_m_s, scenario.burns.most_m_s * km_per_m_s
        # A pair of two full burns cannot be uneven, and so cannot move the eccentricity.
        uneven_km = min(max(2 * one_km - events.off_frozen_km(orbit), one_km), full_km)
        spans_days = (
            np.diff([orbit.time_s, *(self.schedule[n].time_s for n in self.raises), approach_s]).clip(0) / DAY_S
        )
        rungs = []
        for depth_km, first in ((deepest_km, count - 1), *((highest_km, first) for first in range(count)[::-1])):
            sunk_km = self.depth_km
            for _ in range(3):
                total_km = max(sunk_km - depth_km, 0.0)
                climbs_km = _filled(total_km, first, count, min(max(uneven_km, total_km / count), full_km))
                thinner = np.exp(np.cumsum([0.0, *climbs_km]) / -scenario.drag.scale_height_km)
                sunk_km = self.depth_km + orbit.decay_m_per_day / 1000 * float(thinner @ spans_days)
            rungs.append(climbs_km)
        return np.array(rungs)

    def _phase_by_altitude(self, flight: Flight, short_km_s: float) -> None:
        now_s, approach_s = self.start.orbit.time_s, self.schedule[self.first].time_s
        at_s = np.array([events.middle_s(flight.done[n].burns, self.schedule[n].time_s) for n in self.raises])
        climbs_km = np.array([self.amounts.get(index, 0j).real for index in self.raises])
        wanted_km_s = self.depth_km * (approach_s - now_s) - climbs_km @ (approach_s - at_s) + short_km_s
        rungs = self.ladder(approach_s)
        left_km = np.maximum(self.depth_km - rungs.sum(axis=1), 0.1)
        starts_s = now_s + (wanted_km_s - rungs @ (at_s - now_s)) / left_km
        self.room_s = starts_s.item(0), starts_s.item(-1)
        to_s = max(min(max(self.planned_s, self.room_s[0]), self.room_s[1]), self._free_s(flight, self.first))
        lost_km_s = self.depth_km * (to_s - now_s) - wanted_km_s
        for index, column in zip(self.raises, rungs.T, strict=True):
            self.amounts[index] = complex(np.interp(lost_km_s, rungs @ (to_s - at_s), column))
        self._move(flight, self.first, to_s)

    def _phase_by_date(self, flight: Flight, index: int, short_km_s: float) -> None:
        depth_km = flight.done[index].before.depth_km
        to_s = max(self.schedule[index].time_s, self._free_s(flight, index))
        if abs(depth_km) > 0.005:
            to_s += short_km_s / depth_km
        if self.schedule[index].kind == "trim":
            to_s = min(to_s, self._free_s(flight, index) + _LATEST_TRIM_S)
        self._move(flight, index, to_s)

    def phase(self, flight: Flight, round: int) -> None:
        short_km_s, first = -flight.miss.lead_s / self.gain_per_km, self.schedule[self.first]
        kinds = [event.kind for event in self.schedule]
        coarse = self.control == "dates" and round < _COARSE_ROUNDS
        if self.control == "depth":
            until_s = next(e.time_s for e in self.schedule[self.first + 1 :] if e.kind in ("injection", "trim"))
            held_s = until_s - events.middle_s(flight.done[self.first].burns, first.time_s)
            self.schedule[self.first] = first._replace(depth_km=first.depth_km + short_km_s / held_s)
        elif coarse and self.raises and (round == 0 or abs(flight.miss.lead_s) > _FINE_S):
            self._phase_by_altitude(flight, short_km_s)
        elif coarse and not self.raises and first.kind == "approach" and round < 2:
            self._phase_by_date(flight, self.first, short_km_s)
        else:
            # An injection that keeps its place in the orbit moves by half revolutions, and leaves the rest to the trim.
            timed: events.Kind = "injection" if "injection" in kinds and round < _ROUNDS - 3 else "trim"
            self._phase_by_date(flight, kinds.index(timed), short_km_s)

    def plane(self, flight: Flight, round: int, free_mltan: bool) -> None:
        orbit, miss = self.start.orbit, flight.miss
        across, step_s = responses.across_track(orbit), responses.node_step_s(orbit)
        at_s = [events.middle_s(flight.done[n].burns, self.schedule[n].time_s) for n in self.planes]
        levers = [across.mltan_s_s * (flight.end.time_s - time_s) / step_s for time_s in at_s]
        turns = [self.amounts.get(index, 0j) for index in self.planes]
        tilt_m_s = sum(turn.real for turn in turns) - miss.inc_deg / across.inc_deg
        if free_mltan:
            self.amounts[self.planes[-1]] = complex(tilt_m_s)
            return
        # The phase that is still to be made up brings its own drift of MLTAN.
        along = responses.along_track(orbit)
        later_s = miss.mltan_s - miss.lead_s / places.period_s(self.start.place) * along.mltan_s_s / along.phase_rev_s
        later_s = later_s if round < _COARSE_ROUNDS else miss.mltan_s
        node_m_s = sum(t.imag + t.real * lever for t, lever in zip(turns, levers, strict=True)) - later_s / step_s
        used = [index for index, turn in enumerate(turns) if turn] if round > 2 else None
        found = tilts.cheapest(levers, tilt_m_s, node_m_s, events.most_turn_m_s(self.scenario.burns, orbit), used)
        self.amounts.update(zip(self.planes, found, strict=True))

    def settle(self, flight: Flight) -> None:
        """Keep each event on the revolution that it has, or a small change could make it jump to another."""
        quarter_s = self.start.orbit.period_s / 4
        for index, item in enumerate(flight.done):
            if item.burns and item.event.kind in ("plane", "raise"):
                self.schedule[index] = item.event._replace(time_s=item.burns[0].time_s - quarter_s)


def solve(
    scenario: Scenario, start: Start, schedule: Sequence[Event], control: Control = "dates", free_mltan: bool = False
) -> Solved:
    """The nearest that the schedule comes to the target. With `free_mltan`, only the inclination is corrected."""
    solver = _Solver(scenario, start, schedule, control)
    if solver.raises:
        solver.amounts.update(zip(solver.raises, map(complex, solver.ladder(solver.planned_s)[1]), strict=True))
    flight, before = fly(scenario, start, solver.schedule, solver.amounts), None
    for round in range(_ROUNDS):
        miss = flight.miss
        level = not solver.planes or (
            abs(miss.inc_deg) < _CLOSE_DEG and (free_mltan or abs(miss.mltan_s) < _CLOSE_MLTAN_S)
        )
        if (round and level and abs(miss.lead_s) < _CLOSE_S) or (miss == before and round > _ROUNDS - 3):
            break
        if round == 3:
            solver.settle(flight)
        if solver.planes and not level:
            solver.plane(flight, round, free_mltan)
        solver.phase(flight, round)
        flight, before = fly(scenario, start, solver.schedule, solver.amounts), miss
    return Solved(flight, solver.room_s)
