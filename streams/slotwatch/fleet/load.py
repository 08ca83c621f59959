"""TOML to a Fleet. docs/fleet-file.md describes every key."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import fields
from itertools import pairwise
from math import gcd, inf
from typing import TypedDict

from slotwatch.fleet.model import (
    WEEKDAYS,
    AnyRule,
    BurnRules,
    Constellation,
    Envelope,
    Fleet,
    Grid,
    GroundTrackBox,
    Limits,
    MltanOffset,
    MltanWindow,
    PhasingBox,
    Satellite,
    SlotBox,
    Tandem,
)
from slotwatch.fleet.sections import Section, SettingsError
from slotwatch.fleet.slot_rules import read_slot_grid, require_own_slots
from slotwatch.formats.identity import catalogue_number, designator
from slotwatch.formats.limits import MOST_SATELLITES
from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM, EQUATOR_KM_PER_DEGREE, OrbitError
from slotwatch.orbits.elements import HIGHEST_SMA_KM
from slotwatch.slots.grid import SlotGrid

FORMAT_VERSION = 1
_SMALL = 1e-3
_WHOLE_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_BURN_RANGES = {
    "lead_days": (0, 60),
    "least_m_s": (1e-5, 10),
    "most_m_s": (_SMALL, 100),
    "error_pct": (0, 50),
    "decay_error_pct": (0, 90),
}
_CONJUNCTION_ORDER = (  # the lesser key, the greater, its unit in the lesser's, and why
    ("serious_km", "caution_km", 1, "a serious miss is the closer"),
    ("serious_radial_m", "caution_radial_m", 1, "a serious miss is the closer"),
    ("caution_km", "clear_km", 1, "a miss cannot both alarm and be clear"),
    ("caution_radial_m", "clear_radial_m", 1, "a miss cannot both alarm and be clear"),
    ("lead_days", "horizon_days", 1, "nothing is screened beyond the horizon"),
    ("clear_km", "along_km", 1, "nothing is found outside the volume"),
    ("clear_km", "across_km", 1, "nothing is found outside the volume"),
    ("clear_radial_m", "radial_km", 1000, "nothing is found outside the volume"),
)
_SLOT_MOST = {"along_track_km": 10000, "altitude_km": 100, "mltan_s": DAY_S / 4}


class _Span(TypedDict):
    from_s: float
    until_s: float


def _span(section: Section, *keys: str) -> _Span:
    section.allow(*keys, "from", "until")
    from_s, until_s = section.instant_s("from", -inf), section.instant_s("until", inf)
    if until_s <= from_s:
        section.fail("until", "must be later than `from`")
    return {"from_s": from_s, "until_s": until_s}


def _one_at_a_time(section: Section, key: str, rules: Sequence[AnyRule]) -> tuple[AnyRule, ...]:
    ordered = sorted(rules, key=lambda rule: rule.from_s)
    if any(later.from_s < earlier.until_s for earlier, later in pairwise(ordered)):
        section.fail(key, "two of these rules are in force at once: end one with `until` at the other's `from`")
    return tuple(ordered)


def read_grid(section: Section) -> Grid:
    section.allow("days", "revolutions", "node", "longitude_deg")
    known = len(section.problems)
    days, revolutions = section.whole("days", 1, 1000), section.whole("revolutions", 1, 17000)
    if len(section.problems) == known and not 6 <= revolutions / days <= 17:
        section.fail("revolutions", f"{revolutions} in {days} days is no low orbit: give those of the whole cycle")
    elif len(section.problems) == known and (repeats := gcd(days, revolutions)) > 1:
        # The grid would have lines that the satellite never flies, and errors would be measured from them.
        cycle = f"days = {days // repeats} and revolutions = {revolutions // repeats}"
        section.fail("revolutions", f"{revolutions} in {days} days is {repeats} cycles: give one, as {cycle}")
    node = section.choice("node", ("ascending", "descending"), "node")
    longitude_deg = section.number("longitude_deg", least=-360, most=360)
    return Grid(days, revolutions, "descending" if node == "descending" else "ascending", longitude_deg)


def read_envelope(section: Section) -> Envelope:
    return Envelope(
        **_span(section, "sma_km", "ecc", "margin_km", "frozen_tolerance_km"),
        sma_km=section.number("sma_km", least=EARTH_RADIUS_KM, most=HIGHEST_SMA_KM),
        ecc=section.number("ecc", least=0, most=0.1),
        margin_km=section.number("margin_km", least=0),
        frozen_tolerance_km=section.number("frozen_tolerance_km", least=0),
    )


def _constellation(section: Section, satellites: Collection[str]) -> Constellation:
    section.allow("name", "anchor", "envelope", "buffer_s")
    return Constellation(
        name=section.text("name"),
        anchor=section.choice("anchor", satellites, "satellite") if "anchor" in section else None,
        envelopes=_one_at_a_time(section, "envelope", [read_envelope(rule) for rule in section.tables("envelope")]),
        buffer_s=section.number("buffer_s", 15, least=0),
    )


def _target(section: Section, key: str, half_width: float) -> float | None:
    return section.number(key, least=_SMALL, most=half_width) if key in section else None


def _ground_track(section: Section, grids: dict[str, Grid], others: Collection[str]) -> GroundTrackBox:
    span = _span(section, "grid", "follow", "half_width_km", "east_km", "target_km")
    if "follow" in section and "grid" in section:
        section.fail("follow", "give either `grid` or `follow`, not both")
    follow = section.choice("follow", others, "other satellite") if "follow" in section else None
    grid = None if "follow" in section else grids.get(section.choice("grid", grids, "grid"))
    half_width_km = section.number("half_width_km", least=_SMALL)
    if grid and grid.revolutions > 1 and half_width_km >= (half_km := 180 * EQUATOR_KM_PER_DEGREE / grid.revolutions):
        section.fail("half_width_km", f"must be under {half_km:.1f} km, half the gap between the grid's lines")
    target_km = _target(section, "target_km", half_width_km)
    return GroundTrackBox(grid, follow, half_width_km, section.number("east_km", 0), target_km, **span)


def _phasing(section: Section) -> PhasingBox:
    span = _span(section, "behind_anchor_s", "half_width_s", "target_s")
    behind_s, half_width_s = section.number("behind_anchor_s"), section.number("half_width_s", least=_SMALL)
    return PhasingBox(behind_s, half_width_s, _target(section, "target_s", half_width_s), **span)


def _slots(section: Section, grid: SlotGrid) -> Iterator[SlotBox]:
    for rule in section.tables("slot"):
        span = _span(rule, "name", *_SLOT_MOST)
        limits = {key: rule.number(key, getattr(SlotBox, key), _SMALL, most) for key, most in _SLOT_MOST.items()}
        try:
            if name := rule.text("name"):
                yield SlotBox(grid.named(name), **limits, **span)
        except OrbitError as error:
            rule.fail("name", str(error))


def _weekdays(section: Section) -> tuple[str, ...]:
    given = section.values.get("days", list(WEEKDAYS))
    names = [str(day).strip().lower() for day in (given if isinstance(given, list) else [given])]
    known = {name.lower(): day for day, whole in zip(WEEKDAYS, _WHOLE_DAYS, strict=True) for name in (day, whole)}
    if not names or not known.keys() >= set(names):
        section.fail("days", f'must be days of the week, such as ["Tue", "Thu"], not {repr(given)[:80]}')
    return tuple(day for day in WEEKDAYS if day in map(known.get, names))


def _burn_rules(section: Section) -> BurnRules:
    span, usual = _span(section, "days", "earliest", "latest", *_BURN_RANGES), BurnRules()
    earliest_s, length_s, known = usual.earliest_s, usual.length_s, len(section.problems)
    if "earliest" in section or "latest" in section:
        earliest_s = section.time_of_day_s("earliest")
        length_s = (section.time_of_day_s("latest") - earliest_s) % DAY_S
        if len(section.problems) == known and length_s < 60:
            section.fail("latest", "must be at least a minute after `earliest`; leave both out for any time of day")
    numbers = {key: section.number(key, getattr(usual, key), *ends) for key, ends in _BURN_RANGES.items()}
    if len(section.problems) == known and numbers["most_m_s"] <= numbers["least_m_s"]:
        section.fail("most_m_s", f"must be over least_m_s, which is {numbers['least_m_s']:g}")
    return BurnRules(_weekdays(section), earliest_s, length_s, **numbers, **span)


def _mltan(section: Section) -> tuple[list[MltanWindow], list[MltanOffset]]:
    windows, offsets = [], []
    for rule in section.tables("mltan"):
        span = _span(rule, "earliest", "latest", "after_anchor_s", "tolerance_s")
        relative = "after_anchor_s" in rule or "tolerance_s" in rule
        if relative:
            offsets.append(MltanOffset(rule.number("after_anchor_s"), rule.number("tolerance_s", least=_SMALL), **span))
        if "earliest" in rule or "latest" in rule or not relative:
            known = len(rule.problems)
            window = MltanWindow(rule.time_of_day_s("earliest"), rule.time_of_day_s("latest"), **span)
            if len(rule.problems) == known and not 0 < (window.latest_s - window.earliest_s) % DAY_S <= DAY_S / 2:
                rule.fail("latest", "must come after `earliest`, by at most 12 hours")
            windows.append(window)
    return windows, offsets


def _identity(section: Section) -> tuple[int | None, str | None]:
    if "norad_id" not in section and "object_id" not in section:
        section.fail("norad_id", 'is missing: give the catalogue number, or object_id = "1998-067A"')
    norad_id = catalogue_number(str(section.values["norad_id"])) if "norad_id" in section else None
    if "norad_id" in section and not norad_id:
        section.fail("norad_id", f"must be a catalogue number such as 27424, not {section.values['norad_id']!r}")
    label = section.text("object_id") if "object_id" in section else ""
    object_id = designator(label)
    if label and not object_id:
        section.fail("object_id", f'{label!r} names no satellite: give one such as "1998-067A", or leave it out')
    if object_id and re.fullmatch(r"\d+", object_id):
        section.fail("object_id", f"{object_id} is a catalogue number: give it as norad_id")
    return norad_id, object_id


def _flies_with(section: Section) -> tuple[int, ...]:
    given = section.values.get("flies_with", [])
    numbers = [catalogue_number(str(item)) for item in (given if isinstance(given, list) else [given])]
    if not all(numbers):
        section.fail("flies_with", f"must be catalogue numbers, such as [49044, 36086], not {repr(given)[:80]}")
    return tuple(sorted(set(filter(None, numbers))))


def _satellite(
    section: Section,
    order: int,
    grids: dict[str, Grid],
    constellations: dict[str, Constellation],
    names: Sequence[str],
    slot_grid: SlotGrid,
) -> Satellite:
    ruled = "ground_track", "phasing", "mltan", "burns", "slot"
    section.allow("name", "norad_id", "object_id", "constellation", "flies_with", *ruled)
    if (name := names[order]) == "*":
        section.fail("name", 'cannot be "*", which stands for the whole fleet in alarms')
    member_of = section.choice("constellation", constellations, "constellation") if "constellation" in section else ""
    others = [other for other in names if other != name]
    boxes = [_ground_track(rule, grids, others) for rule in section.tables("ground_track")]
    windows, offsets = _mltan(section)
    satellite = Satellite(
        name,
        order,
        *_identity(section),
        constellation=constellations.get(member_of),
        ground_tracks=_one_at_a_time(section, "ground_track", boxes),
        phasings=_one_at_a_time(section, "phasing", [_phasing(rule) for rule in section.tables("phasing")]),
        mltan_windows=_one_at_a_time(section, "mltan", windows),
        mltan_offsets=_one_at_a_time(section, "mltan", offsets),
        burn_rules=_one_at_a_time(section, "burns", [_burn_rules(rule) for rule in section.tables("burns")]),
        slots=_one_at_a_time(section, "slot", list(_slots(section, slot_grid))),
        flies_with=_flies_with(section),
    )
    if satellite.anchor is None and (satellite.constellation or not member_of):
        for key, rules in (("phasing", satellite.phasings), ("mltan.after_anchor_s", offsets)):
            if rules:
                section.fail(key, "needs an anchor: put this satellite in a constellation whose `anchor` is another")
    return satellite


def _tandem(section: Section, names: Collection[str]) -> Tandem:
    optional = ("safety_s", "cross_track_goal_m", "cross_track_limit_m")
    span = _span(section, "leader", "follower", "along_track_s", *optional)
    leader, follower = (section.choice("leader", names, "satellite"), section.choice("follower", names, "satellite"))
    if leader and leader == follower:
        section.fail("follower", "must be another satellite than the leader")
    along_track_s = None
    match section.values.get("along_track_s"):
        case [int() | float() as low, int() | float() as high] if 0 <= low < high < DAY_S:
            along_track_s = float(low), float(high)
        case None:
            pass
        case _:
            section.fail("along_track_s", "must be the least and the most seconds behind, such as [25, 30]")
    safety_s, goal_m, limit_m = (section.number(key, least=0) if key in section else None for key in optional)
    return Tandem(leader, follower, along_track_s, safety_s, goal_m, limit_m, **span)


def _most(key: str) -> float:
    """A screening's cost grows with its span and volume, and element sets say nothing beyond these."""
    if key == "conjunction_horizon_days":
        return 14
    return 200 if key.startswith("conjunction_") and key.endswith("_km") else 730 if key.endswith("_days") else inf


def _require_conjunction_order(section: Section, limits: Limits) -> None:
    """Out of order, a limit would be cut short in silence by the one that should lie beyond it."""
    for lesser, greater, scale, why in _CONJUNCTION_ORDER:
        low, high = f"conjunction_{lesser}", f"conjunction_{greater}"
        if (low_value := getattr(limits, low)) > scale * (high_value := getattr(limits, high)):
            cause = f"{why}, so {low} ({low_value:g}) must not exceed {high} ({high_value:g})"
            section.fail(high if high in section else low, cause)


def _limits(section: Section) -> Limits:
    section.allow(*(field.name for field in fields(Limits)))
    defaults, known = Limits(), len(section.problems)
    limits = Limits(
        **{key: section.number(key, default, least=_SMALL, most=_most(key)) for key, default in vars(defaults).items()}
    )
    if len(section.problems) == known:
        _require_conjunction_order(section, limits)
    two = "caution", "serious"
    for kind, levels in (("exit", two), ("tandem", two), ("passing", (*two, "critical"))):
        horizon = f"{kind}_horizon_days"
        # A short horizon may cut the default caution short, but not a lead that was asked for or that pages.
        leads = [key for level in levels if (key := f"{kind}_{level}_days") in section or level != "caution"]
        lead = max(leads, key=vars(limits).__getitem__)
        if (horizon_days := getattr(limits, horizon)) < (lead_days := getattr(limits, lead)):
            cause = (
                f"nothing is foreseen beyond {horizon} ({horizon_days:g}), so {lead} ({lead_days:g}) must not exceed it"
            )
            section.fail(horizon if horizon in section else lead, cause)
    return limits


def _require_unique(sections: Sequence[Section], key: str, values: Sequence[object]) -> None:
    first: dict[object, Section] = {}
    for section, value in zip(sections, values, strict=True):
        if value and first.setdefault(value, section) is not section:
            section.fail(key, f"{value!r} is used twice, also by {first[value].path}: each needs its own")


def parse_fleet(data: bytes, file: str = "fleet.toml") -> Fleet:
    """Raises SettingsError with every mistake in the file."""
    top = Section.parse(data, file)
    top.allow("version", "grid", "constellation", "satellite", "tandem", "limits", "slots")
    top.require_version(FORMAT_VERSION)
    grid_tables = top.table("grid")
    grids = {name: read_grid(grid_tables.table(name)) for name in grid_tables.values}
    sections, trains = list(top.tables("satellite")), list(top.tables("constellation"))
    if len(sections) > MOST_SATELLITES:
        raise SettingsError(f"{file}: it has {len(sections):,} satellites, and the limit is {MOST_SATELLITES:,}")
    if not sections:
        top.fail("satellite", 'is missing: add [[satellite]] with name = "AQUA" and norad_id = 27424')
    names = [section.text("name") for section in sections]
    listed = [_constellation(section, names) for section in trains]
    constellations = {constellation.name: constellation for constellation in listed}
    slot_grid = read_slot_grid(top.table("slots"))
    satellites = [
        _satellite(section, order, grids, constellations, names, slot_grid) for order, section in enumerate(sections)
    ]
    _require_unique(trains, "name", [constellation.name for constellation in listed])
    _require_unique(sections, "name", [name.upper() for name in names])
    _require_unique(sections, "norad_id", [satellite.norad_id for satellite in satellites])
    _require_unique(sections, "object_id", [satellite.object_id for satellite in satellites])
    by_name = {satellite.name: satellite for satellite in satellites}
    for section, constellation in zip(trains, listed, strict=True):
        if (anchor := by_name.get(constellation.anchor or "")) and anchor.constellation != constellation:
            section.fail("anchor", f'{anchor.name} is not a member: give it constellation = "{constellation.name}"')
    tandems = tuple(_tandem(section, names) for section in top.tables("tandem"))
    fleet = Fleet(by_name, tandems, _limits(top.table("limits")), slot_grid)
    if len(by_name) == len(sections):
        require_own_slots(sections, fleet)
    top.finish(file)
    return fleet
