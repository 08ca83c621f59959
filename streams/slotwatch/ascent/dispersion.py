"""The ascent flown many times with errors, and planned again after each event, as it would be."""

from collections.abc import Sequence
from math import hypot
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from slotwatch.ascent import avoiding, design, flight, places, recovery
from slotwatch.ascent.events import Event, off_frozen_km
from slotwatch.ascent.flight import Flight, Start
from slotwatch.ascent.injection import Errors
from slotwatch.ascent.places import Neighbour, Offset
from slotwatch.ascent.scenario import Scenario
from slotwatch.ascent.solve import Control
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.propagation import Burn, advance
from slotwatch.planning.mean_orbits import with_decay

_LONG_COAST_S = 4 * DAY_S  # after which the next event is planned once more, on the drag that there has been
_MOST_EVENTS = 20


class Run(NamedTuple):
    total_m_s: float
    arrival_s: float
    miss: Offset
    off_frozen_km: float
    braked: bool
    clearance_km: float | None


def _run(
    scenario: Scenario,
    start: Start,
    schedule: Sequence[Event],
    control: Control,
    neighbours: Sequence[Neighbour],
    random: np.random.Generator,
) -> Run:
    limits, drag = scenario.burns, max(1 + scenario.drag.error_pct / 300 * random.standard_normal(), 0.01)
    legs, made, earliest_s = [with_decay(start.orbit, drag)], list[Burn](), start.earliest_s

    def planned(time_s: float, earliest_s: float, left: Sequence[Event]) -> Flight:
        seen = with_decay(advance(legs[-1], time_s), 1 / drag)
        return recovery.onward(scenario, Start(seen, start.place, earliest_s), left, control)

    end_s = start.orbit.time_s
    for _ in range(_MOST_EVENTS):
        if all(event.kind == "plane" for event in schedule):  # a last turn has no phase left to meet
            schedule = [*schedule, Event("trim", schedule[-1].time_s)] if schedule else []
        if not schedule:
            break
        found = planned(legs[-1].time_s, earliest_s, schedule)
        if found.burns and found.burns[0].time_s > earliest_s + _LONG_COAST_S:
            due_s = next(item.event.time_s for item in found.done if item.burns) - DAY_S / 4
            found = planned(
                due_s - limits.lead_s, due_s, [item.event for item in found.done if item.event.time_s > due_s]
            )
        end_s, index = found.end.time_s, next((n for n, item in enumerate(found.done) if item.burns), None)
        if index is None:
            break
        scale, burns = 1 + limits.error_pct / 300 * random.standard_normal(), found.done[index].burns
        for burn in burns:
            radial, transverse, normal = (scale * part for part in burn.delta_v_m_s)
            made.append(replace(burn, delta_v_m_s=(radial, transverse, normal)))
            legs.append(flight.burned(scenario, legs[-1], made[-1]))
        earliest_s = max(burns[0].time_s + limits.between_events_s, burns[-1].time_s + limits.lead_s)
        schedule, control = [item.event for item in found.done[index + 1 :]], "dates"
    end_s = max(end_s, legs[-1].time_s)
    near = avoiding.nearest(scenario, flight.joined(legs, end_s), neighbours)
    return Run(
        sum(hypot(*burn.delta_v_m_s) for burn in made),
        end_s,
        places.offset(advance(legs[-1], end_s), start.place),
        off_frozen_km(legs[-1]),
        any(burn.delta_v_m_s[1] < 0 for burn in made),
        near[0].least_km if near else None,
    )


def runs(
    scenario: Scenario,
    nominal: Flight,
    control: Control,
    launch_s: float | None,
    neighbours: Sequence[Neighbour],
    count: int,
    seed: int,
) -> list[Run]:
    """From a lift-off with its injection errors, or with no `launch_s`, from where the nominal flight starts.

    Every error is Gaussian, with the scenario's figure as three sigmas. The burns of an event share theirs.
    """
    found = []
    for random in np.random.default_rng(seed).spawn(count):
        start = nominal.start
        if launch_s is not None:
            axis, ecc_x, ecc_y, inc, node = random.standard_normal(5).tolist()
            start = design.launched(scenario, launch_s, start.place, Errors(axis, complex(ecc_x, ecc_y), inc, node))
        found.append(_run(scenario, start, [item.event for item in nominal.done], control, neighbours, random))
    return found
