"""The paper's experiment: a population's conjunctions with itself, as it is and once put in its slots."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache
from math import degrees, tau
from typing import NamedTuple

from msgspec.structs import replace

from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.propagation import raan_rad
from slotwatch.orbits.sgp4path import Sgp4Elements, satrec
from slotwatch.screening.bodies import Body
from slotwatch.screening.search import Screening, screen
from slotwatch.screening.volumes import ELLIPSOID
from slotwatch.slots.assignment import Party
from slotwatch.slots.design import Design
from slotwatch.slots.grid import Slot

SCREENINGS = 3
_J3_ECC_KM = 7.48  # SGP4 adds this over the axis to e sin w: -J3 R / 2 J2


class Count(NamedTuple):
    case: str  # before, after or kept
    population: str  # all, or those that were given a slot
    days: float
    satellites: int
    conjunctions: int  # each pass, as the paper counts
    pairs: int
    involved: int
    first_day: float | None
    failed: int  # SGP4 gave up on these within the span, mostly as they decayed


@cache
def _frozen(orbit: Design) -> Sgp4Elements:
    """With the mean motion that gives SGP4 this time from node to node."""
    ecc = orbit.ecc - _J3_ECC_KM / orbit.sma_km
    elements = Sgp4Elements(0.0, DAY_S / orbit.period_s, ecc, orbit.inc_deg, 0.0, 90.0, 0.0, 0.0)
    for _ in range(4):
        made = satrec(elements)
        period_s = 60 * tau / (made.mdot + made.argpdot)
        elements = replace(elements, mean_motion_rev_day=elements.mean_motion_rev_day * period_s / orbit.period_s)
    return elements


def slot_elements(slot: Slot, time_s: float, bstar: float = 0.0) -> Sgp4Elements:
    """The element set of a satellite that is in this slot at this time."""
    return replace(
        _frozen(slot.design),
        epoch_s=time_s,
        raan_deg=degrees(raan_rad(time_s, slot.mltan_s)) % 360,
        mean_anomaly_deg=(360 * slot.phase_rev(time_s) - 90) % 360,
        bstar=bstar,
    )


def _bodies(parties: Sequence[Party], case: str, time_s: float) -> Iterator[tuple[Party, Body]]:
    for party in parties:
        if party.slot and case != "before":
            identity, own = party.leader[:2]
            elements = slot_elements(party.slot, time_s, own.bstar if case == "after" else 0.0)
            yield party, Body(identity.norad_id, identity.name or "", elements)
        elif case != "kept":
            for (identity, elements, *_), *_ in party.claims:
                yield party, Body(identity.norad_id, identity.name or "", elements)


def _count(
    found: Screening, owners: Sequence[Party], among: Collection[int], from_s: float, days: float
) -> tuple[int, int, int, int, float | None, int]:
    until_s = from_s + days * DAY_S
    events = [
        event
        for event in found.events
        if event.time_s <= until_s
        and event.first in among
        and event.second in among
        and owners[event.first] is not owners[event.second]
    ]
    pairs = {frozenset((event.first, event.second)) for event in events}
    first_day = round((min(event.time_s for event in events) - from_s) / DAY_S, 3) if events else None
    failed = sum(failure.time_s <= until_s and failure.body in among for failure in found.failures)
    return len(among), len(events), len(pairs), len(frozenset().union(*pairs)), first_day, failed


def trial(
    parties: Sequence[Party], from_s: float, spans_days: Sequence[float], progress: Callable[[float], None]
) -> Iterator[Count]:
    """`after` leaves each to its own drag, as the paper does, and `kept` makes all of it up.

    Those with no slot stay where they are. `progress` is told how many of the SCREENINGS are done.
    """
    for done, case in enumerate(("before", "after", "kept")):
        flying = list(_bodies(parties, case, from_s))
        owners, bodies = [party for party, _ in flying], [body for _, body in flying]

        def told(share: float, done: int = done) -> None:
            progress(done + share)

        found = screen(bodies, from_s, from_s + max(spans_days) * DAY_S, ELLIPSOID, every_pass=True, progress=told)
        groups = {"all": set(range(len(owners))), "assigned": {n for n, party in enumerate(owners) if party.slot}}
        for population, among in groups.items():
            for days in spans_days if (case, population) != ("kept", "all") else ():
                yield Count(case, population, days, *_count(found, owners, among, from_s, days))
        del found  # or its events would still be held through the next screening
