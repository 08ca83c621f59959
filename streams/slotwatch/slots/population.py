"""A catalogue's sun-synchronous objects, each in the grid's terms, and their census."""

from collections import Counter
from collections.abc import Iterable
from math import hypot
from typing import NamedTuple

from msgspec.structs import astuple

from slotwatch.formats.identity import Identity
from slotwatch.formats.records import ElementSet
from slotwatch.orbits import revolutions, zonal
from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM, OrbitError
from slotwatch.orbits.earth import MEAN_SUN_RAD_S
from slotwatch.orbits.sgp4path import Sgp4Elements
from slotwatch.slots import design
from slotwatch.slots.grid import SlotGrid

PRECESSION_SHARE = 0.05  # the paper's test: its plane turns within 5% of the Sun's pace
STALE_DAYS = 30  # by then a plane that just passes that test has moved 6 minutes


class Member(NamedTuple):
    identity: Identity
    elements: Sgp4Elements
    altitude_km: float  # on the levels' scale: Kepler's, for its time from node to node
    mltan_s: float
    phase_rev: float  # only good enough to choose between the slots of a plane


class Census(NamedTuple):
    members: list[Member]
    left_out: Counter[str]  # by cause


def newest(sets: Iterable[ElementSet]) -> list[ElementSet]:
    """One for each object, in order of catalogue number. Sets of one epoch go by their values, not by their order."""
    found: dict[tuple[int, str], ElementSet] = {}
    for one in sorted(sets, key=lambda one: (astuple(one.elements), one.identity.name or "")):
        norad_id, object_id, name = one.identity
        found[norad_id or 0, "" if norad_id else object_id or name or ""] = one
    return [found[key] for key in sorted(found)]


def _member(one: ElementSet, time_s: float) -> Member | str:
    """Or why it is none."""
    elements = one.elements
    if elements.inc_deg < 90 or elements.rough_sma_km > EARTH_RADIUS_KM + design.HIGHEST_KM:
        return "not in a low sun-synchronous orbit"
    try:
        revolution = revolutions.from_elements(elements)
    except OrbitError:
        return "beyond SGP4"
    mean, node = revolution.mean, revolution.ascending
    gain = zonal.rates(mean.sma_km, hypot(mean.ecc_x, mean.ecc_y) ** 2, mean.inc_deg).node / MEAN_SUN_RAD_S - 1
    if abs(gain) > PRECESSION_SHARE:
        return "not in a low sun-synchronous orbit"
    if abs(since_s := time_s - node.time_s) > STALE_DAYS * DAY_S:
        return f"with no element set within {STALE_DAYS} days"
    period_s, mltan_s = revolution.end_s - node.time_s, node.local_time_s + gain * since_s / 365.2422
    return Member(one.identity, elements, design.kepler_altitude_km(period_s), mltan_s % DAY_S, since_s / period_s % 1)


def census(sets: Iterable[ElementSet], time_s: float) -> Census:
    found = [_member(one, time_s) for one in newest(sets)]
    return Census(
        [one for one in found if isinstance(one, Member)], Counter(one for one in found if isinstance(one, str))
    )


def cell(grid: SlotGrid, member: Member) -> tuple[int, int]:
    """The nearest level in km, counting on past the grid's ends, and the nearest plane."""
    level_km = grid.lowest_km + grid.step_km * round((member.altitude_km - grid.lowest_km) / grid.step_km)
    return level_km, round(member.mltan_s / 60 / grid.plane_min) % grid.planes
