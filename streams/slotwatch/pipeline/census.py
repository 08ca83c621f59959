"""`census`: how many of the catalogue's objects are within each envelope, traverse it, and are outside it."""

from collections.abc import Sequence
from math import cos, radians, sin

from slotwatch.alarms.rules import FLEET
from slotwatch.fleet.model import Fleet, in_force
from slotwatch.monitors import envelope
from slotwatch.monitors.points import FieldValue, Point
from slotwatch.orbits.sgp4path import Sgp4Elements, satrec
from slotwatch.orbits.timescales import from_unix
from slotwatch.pipeline.catalogue import Listing

_MOST_NAMED = 50


def mean_shape(elements: Sgp4Elements) -> tuple[float, float, float]:
    """The mean axis in km and eccentricity vector, in closed form, since a catalogue is too long to average.

    The axis is Brouwer's, and the eccentricity gains the J3 term that an element set lacks.
    """
    made, perigee = satrec(elements), radians(elements.perigee_deg)
    frozen = -made.j3oj2 / 2 * sin(radians(elements.inc_deg)) / (made.a * (1 - elements.ecc**2))
    return made.a * made.radiusearthkm, elements.ecc * cos(perigee), elements.ecc * sin(perigee) + frozen


def points(fleet: Fleet, listings: Sequence[Listing], unix_s: int) -> list[Point]:
    trains = {item.constellation.name: item.constellation for item in fleet.satellites.values() if item.constellation}
    rules = {name: rule for name, train in trains.items() if (rule := in_force(train.envelopes, from_unix(unix_s)))}
    shapes = [mean_shape(listing.elements) for listing in listings] if rules else []
    found = []
    for name, rule in rules.items():
        states = [envelope.assess(*shape, rule)[0] for shape in shapes]
        within = [listing.key for listing, state in zip(listings, states, strict=True) if state == "within"]
        fields: dict[str, FieldValue] = {state: states.count(state) for state in ("within", "traversing", "outside")}
        fields["within_objects"] = ", ".join(within[:_MOST_NAMED]) or "none"
        found.append(Point("census", unix_s, {"satellite": FLEET, "constellation": name}, fields))
    return found
