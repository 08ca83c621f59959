"""Reading an ascent scenario, with every mistake named by its key."""

from cmath import rect
from itertools import pairwise
from math import inf, radians, tau

from slotwatch.ascent import injection, places
from slotwatch.ascent.scenario import (
    Anchor,
    Band,
    BurnLimits,
    Crossing,
    Drag,
    Injection,
    Member,
    Scenario,
    Schedule,
    Target,
)
from slotwatch.fleet.load import read_envelope, read_grid
from slotwatch.fleet.model import Grid
from slotwatch.fleet.sections import Section
from slotwatch.monitors.zones import Zone
from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM, EQUATOR_KM_PER_S
from slotwatch.orbits.elements import HIGHEST_SMA_KM, mean_latitude_at_node_rad
from slotwatch.orbits.timescales import from_calendar, to_calendar

VERSION = 1
MOST_RUNS = 300  # some 25 s, for which a daemon plans nothing else
FURTHEST_DAYS = 400  # from a launch to an orbit's node: the Sun's pull on a plane is not forecast beyond it

_LOWEST_SMA_KM = EARTH_RADIUS_KM + 200
_LEAST_ROOM_KM = 0.5
_MOST_ECC = 0.02  # the mean-element model is for near-circular orbits
_MOST_SLOTS, _MOST_MEMBERS = 6, 50
_FURTHEST_INC_DEG = 2.0
_NODE_KEYS = ("node_time", "mltan", "inc_deg")


def midnight_s(time_s: float) -> float:
    return from_calendar(to_calendar(time_s) // DAY_S * DAY_S)


def _instant_s(section: Section, key: str) -> float:
    if key not in section:
        section.fail(key, "is missing: give a date such as 2024-03-01, or 2024-03-01T12:00:00Z")
    return section.instant_s(key, 0.0)


def _inc_deg(section: Section) -> float:
    return section.number("inc_deg", least=30, most=150)


def _ecc(section: Section) -> complex:
    return rect(section.number("ecc", least=0, most=_MOST_ECC), radians(section.number("perigee_deg", None, -360, 360)))


def _injection(section: Section, day_s: float) -> Injection:
    elements = "sma_km", "ecc", "inc_deg", "perigee_deg", "true_anomaly_deg", "node_longitude_deg"
    section.allow("after_launch_s", "elements", *elements, "three_sigma")
    osculating = section.choice("elements", ("osculating", "mean"), "kind of elements") == "osculating"
    ecc, sigmas = _ecc(section), section.table("three_sigma")
    sigmas.allow("sma_km", "ecc", "inc_deg", "node_deg")
    latitude_deg = section.number("true_anomaly_deg", None, -360, 360)
    latitude_deg += 0 if section.problems else section.number("perigee_deg")
    turned = ecc * rect(1, -radians(latitude_deg))
    given = Injection(
        section.number("after_launch_s", least=0, most=DAY_S),
        section.number("sma_km", least=_LOWEST_SMA_KM, most=HIGHEST_SMA_KM),
        ecc.real,
        ecc.imag,
        _inc_deg(section),
        latitude_deg / 360 + mean_latitude_at_node_rad(turned.real, turned.imag) / tau,
        section.number("node_longitude_deg", least=-360, most=360),
        sigmas.number("sma_km", 0, 0, 50),
        sigmas.number("ecc", 0, 0, 0.01),
        sigmas.number("inc_deg", 0, 0, 1),
        sigmas.number("node_deg", 0, 0, 1),
    )
    return injection.averaged(given, latitude_deg, day_s) if osculating and not section.problems else given


def _crossing(section: Section, grid: Grid, day_s: float) -> Crossing:
    free, ecc = "sma_km" in section, _ecc(section) if "ecc" in section or "perigee_deg" in section else None
    for key in () if free else ("ecc", "perigee_deg", "decay_m_per_day"):
        if key in section:
            section.fail(key, "goes with sma_km: without that, the orbit is kept frozen on the grid")
    found = Crossing(
        _instant_s(section, "node_time"),
        section.time_of_day_s("mltan"),
        _inc_deg(section),
        section.number("sma_km", least=_LOWEST_SMA_KM, most=HIGHEST_SMA_KM) if free else None,
        None if ecc is None else ecc.real,
        None if ecc is None else ecc.imag,
        section.number("decay_m_per_day", 0, 0, 200),
    )
    if section.problems:
        return found
    if abs(found.node_time_s - day_s) > FURTHEST_DAYS * DAY_S:
        section.fail("node_time", f"must be within {FURTHEST_DAYS} days of the launch")
    elif not free and abs(off_s := places.off_grid_s(found, grid)) > DAY_S / grid.revolutions / 4:
        away = f"{abs(off_s) * EQUATOR_KM_PER_S:.0f} km {'east' if off_s > 0 else 'west'} of the grid's nearest line"
        section.fail("node_time", f"with this mltan, the node is {away}: check both, and the grid's longitude")
    return found


def _anchor(section: Section) -> Anchor:
    section.allow("name", "half_width_s", "campaign")
    name, half_width_s = section.text("name"), section.number("half_width_s", least=0, most=600)
    if "campaign" not in section:
        return Anchor(name, half_width_s)
    campaign = section.table("campaign")
    campaign.allow("date", "mltan_drift_change_s_per_day")
    change = campaign.number("mltan_drift_change_s_per_day", least=-10, most=10)
    return Anchor(name, half_width_s, _instant_s(campaign, "date"), change)


def _member(section: Section, grid: Grid, day_s: float) -> Member:
    name, half_width_s = section.text("name"), section.number("half_width_s", 0, 0, 600)
    if "behind_anchor_s" not in section:
        section.allow(
            "name", "half_width_s", "behind_anchor_s", *_NODE_KEYS, "sma_km", "ecc", "perigee_deg", "decay_m_per_day"
        )
        return Member(name, half_width_s, orbit=_crossing(section, grid, day_s))
    section.allow("name", "half_width_s", "behind_anchor_s", "east_km")
    behind_s = section.number("behind_anchor_s", least=-7200, most=7200)
    return Member(name, half_width_s, behind_s, section.number("east_km", 0, -3000, 3000))


def _target(section: Section) -> Target:
    near = "arrival_s", "mltan_s", "inc_deg", "frozen_km"
    section.allow("ahead_s", "east_km", "half_width_s", "buffer_s", "avoid", *near)
    avoid = section.choice("avoid", ("phase-shift", "mltan-steering"), "way to avoid") if "avoid" in section else ""
    return Target(
        section.number("ahead_s", 0, -7200, 7200),
        section.number("east_km", 0, -3000, 3000),
        section.number("half_width_s", least=0.1, most=600),
        section.number("buffer_s", 15, 0, 600),
        "mltan-steering" if avoid == "mltan-steering" else "phase-shift",
        section.number("arrival_s", 9, 0.5, 600),
        section.number("mltan_s", 2, 0.1, 600),
        section.number("inc_deg", 0.003, 0.0002, 1),
        section.number("frozen_km", 1.5, 0.3, 100),
    )


def _burns(section: Section) -> BurnLimits:
    sizes = "event_m_s", "most_m_s", "least_m_s", "total_m_s", "longest_burn_s", "error_pct"
    section.allow(*sizes, "between_events_hours", "between_raises_rev", "between_tilts_rev", "lead_days")
    most_m_s = section.number("most_m_s", least=0.1, most=100)
    return BurnLimits(
        section.number("event_m_s", 2 * most_m_s, most_m_s, max(6 * most_m_s, 1)),
        most_m_s,
        section.number("least_m_s", 0.01, 0.0001, 0.05),
        section.number("total_m_s", least=0.1, most=2000),
        most_m_s / section.number("longest_burn_s", least=1, most=2400) if "longest_burn_s" in section else inf,
        3600 * section.number("between_events_hours", 48, 24, 240),
        section.number("between_raises_rev", 1.5, 0.5, 6.5),
        section.number("between_tilts_rev", 3, 0.5, 3),
        DAY_S * section.number("lead_days", 0.5, 0, 10),
        section.number("error_pct", 5, 0, 30),
    )


def _days(section: Section, key: str) -> tuple[float, ...]:
    days = section.values.get(key)
    days = days if isinstance(days, list) else []
    if 0 < len(days) <= _MOST_SLOTS and all(type(day) in (int, float) and 1 <= day <= 100 for day in days):
        return tuple(sorted(map(float, days)))
    section.fail(key, f"must be a list of 1 to {_MOST_SLOTS} days after launch, each from 1 to 100, such as [6, 8]")
    return (1.0,)


def _schedule(section: Section, limits: BurnLimits) -> Schedule:
    days = "plane_days", "raise_days", "least_wait_days", "step_days", "most_days", "recovery_days"
    heights = "approach_km", "highest_approach_km", "least_climb_km", "most_approach_m_s", "injection_low_km"
    section.allow(*days, *heights)
    between_days, most_days = limits.between_events_s / DAY_S, section.number("most_days", 60, 5, 200)
    approach_km = section.number("approach_km", 4, 0.5, 30)
    found = Schedule(
        _days(section, "plane_days"),
        _days(section, "raise_days"),
        section.whole("least_wait_days", int(between_days + 0.999), 100, max(12, int(between_days + 0.999))),
        section.number("step_days", between_days + 0.5, between_days + 0.1, 20),
        most_days,
        section.number("recovery_days", 1.5 * most_days, most_days, 300),
        approach_km,
        section.number("highest_approach_km", 0.875 * approach_km, 0.4, approach_km),
        section.number("least_climb_km", 0, 0, 50),
        section.number("most_approach_m_s", min(5, limits.pair_m_s), 0.1, max(limits.pair_m_s, 0.1)),
        section.number("injection_low_km", 0.05 * approach_km, 0, approach_km / 2),
    )
    for early, late in () if section.problems else pairwise(sorted(found.plane_days + found.raise_days)):
        if late - early < between_days:
            section.fail("raise_days", f"days {early:g} and {late:g} are closer than burns.between_events_hours")
    return found


def _band(section: Section) -> Band:
    section.allow("lowest_km", "highest_km", "clearance_km")
    lowest_km = section.number("lowest_km", least=100, most=6000)
    return Band(
        lowest_km, section.number("highest_km", None, lowest_km, 6000), section.number("clearance_km", 0, 0, 100)
    )


def _zone(section: Section) -> Zone:
    section.allow(*Zone._fields)
    return Zone(*(section.number(key, usual, 0.01, 100) for key, usual in Zone._field_defaults.items()))


def _drag(section: Section) -> Drag:
    section.allow("decay_m_per_day", "scale_height_km", "error_pct")
    return Drag(
        section.number("decay_m_per_day", least=0, most=200),
        section.number("scale_height_km", 70, 20, 500),
        section.number("error_pct", 50, 0, 100),
    )


def starts_below(found: Scenario, sigmas: float) -> bool:
    given, sma_km = found.injection, places.reference(found, found.launch_day_s).sma_km.item(1)
    return given.sma_km + sigmas / 3 * given.sma_error_km < sma_km - found.schedule.approach_km - _LEAST_ROOM_KM


def _check(root: Section, found: Scenario) -> None:
    """What no one key shows."""
    names = [found.satellite, *([found.anchor.name] if found.anchor else []), *(item.name for item in found.members)]
    for name in sorted({name for name in names if [other.upper() for other in names].count(name.upper()) > 1}):
        root.fail("member", f"{name} is named twice")
    if len(found.members) > _MOST_MEMBERS:
        root.fail("member", f"there may be at most {_MOST_MEMBERS}")
    plan, given, reference = found.schedule, found.injection, places.reference(found, found.launch_day_s)
    under_km = reference.sma_km.item(1) - given.sma_km
    if not plan.approach_km < under_km <= 300:
        text = f"its mean axis is {under_km:.1f} km under the grid's {reference.sma_km.item(1):.1f} km"
        root.fail("injection.sma_km", f"{text}: an ascent starts below schedule.approach_km, and within 300 km")
    elif not starts_below(found, 3):
        text = (
            f"the injection is {under_km:.1f} km under the target: with this it may not be below schedule.approach_km"
        )
        root.fail("injection.three_sigma.sma_km", text)
    if found.anchor and found.anchor.campaign_s > found.launch_day_s + FURTHEST_DAYS * DAY_S:
        root.fail("anchor.campaign.date", f"must be within {FURTHEST_DAYS} days of the launch")
    if abs(given.inc_deg - found.reference.inc_deg) > _FURTHEST_INC_DEG:
        root.fail("injection.inc_deg", f"is over {_FURTHEST_INC_DEG:g} degrees from orbit.inc_deg")
    if abs(drift := reference.mltan_s.item(1) - reference.mltan_s.item(0)) > 30:
        root.fail("orbit.inc_deg", f"MLTAN would drift {drift:+.0f} s a day: the grid is for a sun-synchronous orbit")
    if plan.least_climb_km > 1.5 * plan.most_approach_m_s:
        root.fail("schedule.least_climb_km", "leaves the phasing altitude no room under most_approach_m_s")


def parse_scenario(data: bytes, file: str = "scenario") -> Scenario:
    root = Section.parse(data, file)
    tables = "launch", "injection", "orbit", "anchor", "member", "target", "zone", "burns", "schedule", "drag"
    root.allow("version", "satellite", *tables, "dispersion")
    root.require_version(VERSION)
    launch, orbit, dispersion = root.table("launch"), root.table("orbit"), root.table("dispersion")
    launch.allow("date", "window_s")
    orbit.allow("grid", *_NODE_KEYS, "envelope", "band")
    dispersion.allow("runs")
    day_s, grid, limits = (
        midnight_s(_instant_s(launch, "date")),
        read_grid(orbit.table("grid")),
        _burns(root.table("burns")),
    )
    found = Scenario(
        root.text("satellite"),
        day_s,
        launch.number("window_s", 0, 0, 3600),
        _injection(root.table("injection"), day_s),
        grid,
        _crossing(orbit, grid, day_s),
        read_envelope(orbit.table("envelope")) if "envelope" in orbit else None,
        _band(orbit.table("band")) if "band" in orbit else None,
        _anchor(root.table("anchor")) if "anchor" in root else None,
        tuple(_member(section, grid, day_s) for section in root.tables("member")),
        _target(root.table("target")),
        _zone(root.table("zone")),
        limits,
        _schedule(root.table("schedule"), limits),
        _drag(root.table("drag")),
        dispersion.whole("runs", 0, MOST_RUNS, 50),
    )
    if not root.problems:
        _check(root, found)
    root.finish(file)
    return found
