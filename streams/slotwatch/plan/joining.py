"""`plan ascent`: from launch, or again from the satellite's live track."""

from math import inf, isfinite

import numpy as np

from slotwatch.ascent import avoiding, design, dispersion, injection, load, places, recovery
from slotwatch.ascent.avoiding import Detour
from slotwatch.ascent.events import Event
from slotwatch.ascent.flight import Start
from slotwatch.ascent.recovery import Option
from slotwatch.ascent.scenario import Scenario
from slotwatch.ascent.solve import solve
from slotwatch.fleet.model import Fleet
from slotwatch.fleet.sections import SettingsError
from slotwatch.orbits.constants import DAY_S, OrbitError
from slotwatch.orbits.propagation import Course, at_times
from slotwatch.plan import filing, joining_checks, joining_report, joining_track
from slotwatch.plan.assembly import Choice, assembled, first_failure
from slotwatch.plan.joining_report import Ascent
from slotwatch.plan.result import Plan
from slotwatch.plan.situation import PlanError, Situation, as_bytes, time_s
from slotwatch.planning.proposal import Step, date

_MOST_SIGMAS = 6.0
_SAME_DEPTH_KM = 1.0


def _within(option: str, value: float, least: float, most: float, why: str = "") -> None:
    if not (isfinite(value) and least <= value <= most):
        raise PlanError(f"{option} must be from {least:g} to {most:g}{why}, not {value:g}")


def _day_s(scenario: Scenario, launch: str | None) -> float:
    day_s = load.midnight_s(time_s("launch", launch, scenario.launch_day_s))
    nodes_s = [scenario.reference.node_time_s, *(item.orbit.node_time_s for item in scenario.members if item.orbit)]
    if any(abs(day_s - node_s) > load.FURTHEST_DAYS * DAY_S for node_s in nodes_s):
        raise PlanError(f"launch must be within {load.FURTHEST_DAYS} days of each node_time in the scenario")
    return day_s


def _from_launch(scenario: Scenario, start: Start, launch_s: float, dates: list[Event], direct: bool) -> Option:
    flight = solve(scenario, start, dates).flight
    # A detour is known before launch, and so may have dates of its own.
    bind = design.broken(scenario, flight, launch_s, dates if direct else [item.event for item in flight.done])
    return Option(recovery.ON_SCHEDULE, flight, bind, flight.total_m_s)


def _on_its_lap(start: Start, nominal: Course) -> Start:
    """A track does not count laps. It is taken to have flown as planned until it first stayed lower than that."""
    orbit, depth_km = start.orbit, places.offset(start.orbit, start.place).depth_km
    target = at_times(start.place, nominal.time_s)
    as_low = (target.sma_km - nominal.sma_km > depth_km - _SAME_DEPTH_KM) & (nominal.time_s <= orbit.time_s)
    left = int(np.flatnonzero(as_low).max(initial=0))
    since_rev = 1.5 * depth_km / orbit.sma_km * (orbit.time_s - nominal.time_s.item(left)) / orbit.period_s
    expected_rev = nominal.phase_rev.item(left) - target.phase_rev.item(left) + since_rev
    lead_rev = places.offset(orbit, start.place).lead_s / places.period_s(start.place)
    return start._replace(place=places.lapped(start.place, round(lead_rev - expected_rev)))


def _planned(
    scenario: Scenario,
    known: Situation,
    name: str,
    fixed: design.Design,
    delay_s: float,
    errors: injection.Errors,
    after_s: float,
) -> tuple[Ascent, joining_track.Live]:
    launch_s, place = fixed.launch_s + delay_s, design.place(scenario, fixed, delay_s)
    neighbours, room = places.neighbours(scenario, fixed.day_s), None
    if scenario.anchor:
        room = avoiding.room(
            scenario, place, neighbours[0], design.schedule(scenario, launch_s, fixed.wait_days)[-1].time_s
        )
        place = avoiding.beside_anchor(place, room)
    live = joining_track.live(scenario, known, name, launch_s, place, after_s)
    neighbours, direct = joining_track.neighbours(known, name, neighbours), Detour(scenario.schedule.approach_km)
    start = design.launched(scenario, launch_s, place, errors)

    def dates(detour: Detour) -> list[Event]:
        return design.schedule(scenario, launch_s, fixed.wait_days, detour.approach_km, bool(room and room.steered))

    if live.start and errors != injection.Errors():
        raise PlanError(f"axis_sigmas and plane_sigmas are for a plan from launch, but {name} has a track")
    if live.start:
        start = _on_its_lap(live.start, solve(scenario, start, dates(direct)).flight.course())

    def tried(detour: Detour) -> list[Option]:
        aside = start._replace(place=places.moved(start.place, detour.shift_s))
        if not live.start:
            return [_from_launch(scenario, aside, launch_s, dates(detour), detour == direct)]
        open_s = max(delay_s - detour.shift_s - (room.shift_s if room else 0.0), 0.0) * (scenario.target.ahead_s > 0)
        return recovery.options(scenario, aside, dates(detour), live.filed, launch_s, detour.approach_km, open_s)

    best, options, avoided = avoiding.clear_way(scenario, neighbours, tried)
    return Ascent(
        scenario, name, fixed, launch_s, bool(live.start), errors, best, options, room, avoided, neighbours
    ), live


def _filed(found: Ascent, known: Situation, live: joining_track.Live) -> Plan:
    scenario, flight, bind = found.scenario, found.best.flight, found.best.bind
    steps = [
        Step(found.name, burn, joining_report.purpose(item, number))
        for item in flight.done
        for number, burn in enumerate(item.burns)
    ]
    checks = joining_checks.checks(found, known, live)
    bind = bind or first_failure(checks)
    # A notice may not be issued in the future, and a replay should hear of it by lift-off.
    present_s = known.present_s if found.in_flight or live.dropped else min(known.present_s, found.launch_s)
    old = known.tracks[found.name].notices if live.dropped else []
    present_s = max([present_s, *(item.issued_s for item in old if item.issued_s and item.leg)])
    plan = assembled(
        Situation(known.fleet, known.tracks, present_s),
        "ascent",
        [found.name] * found.in_flight,
        Choice(steps, bind, checks),
        f"it is in its place on {date(flight.end.time_s)}",
        live.dropped,
        [leg.phase_rev for leg in flight.legs[1:]],
    )
    first = (
        (0.0, 0.0) if found.in_flight else (1000 * scenario.injection.sma_error_km, scenario.injection.inc_error_deg)
    )
    return filing.watched(plan, flight.start.orbit, steps, scenario.burns.error_pct, first, flight.legs)


def ascent(
    scenario: str | bytes,
    situation: Situation | None = None,
    *,
    launch: str | None = None,
    delay_s: float = 0.0,
    axis_sigmas: float = 0.0,
    plane_sigmas: float = 0.0,
    wait_days: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    after: str | None = None,
) -> Plan:
    """From the contents of a scenario file. If the situation has the satellite's track, it plans again from that."""
    try:
        given = load.parse_scenario(as_bytes(scenario))
    except SettingsError as error:
        raise PlanError(str(error)) from None
    runs = given.runs if runs is None else runs
    _within("delay_s", delay_s, 0, given.window_s, ", the scenario's launch.window_s")
    _within("axis_sigmas", axis_sigmas, -_MOST_SIGMAS, _MOST_SIGMAS)
    _within("plane_sigmas", plane_sigmas, -_MOST_SIGMAS, _MOST_SIGMAS)
    _within("runs", runs, 0, load.MOST_RUNS)
    _within("seed", min(seed, 2**63), 0, 2**62)
    if wait_days is not None:
        _within("wait_days", wait_days, given.burns.between_events_s / DAY_S, given.schedule.recovery_days)
    known = situation or Situation(Fleet({}), {}, inf)
    name, errors = joining_track.name_in(known, given), injection.correlated(axis_sigmas, plane_sigmas)
    if axis_sigmas > 3 and not load.starts_below(given, axis_sigmas):
        raise PlanError(f"axis_sigmas: at {axis_sigmas:g} sigma it would start above schedule.approach_km")
    try:
        fixed = design.design(given.alone, _day_s(given, launch), wait_days)
        found, live = _planned(given, known, name, fixed, delay_s, errors, time_s("after", after, -inf))
        plan, best = _filed(found, known, live), found.best
        from_s = None if found.in_flight or errors != injection.Errors() else found.launch_s
        spread = dispersion.runs(given, best.flight, best.control, from_s, found.neighbours, runs * plan.fits, seed)
    except OrbitError as error:
        raise PlanError(str(error)) from None
    return joining_report.reported(plan, found, spread, live.provisional)
