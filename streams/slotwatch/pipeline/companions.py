"""Pairs that are near each other on purpose, and so are not conjunctions."""

from slotwatch.fleet.model import Fleet, in_force
from slotwatch.formats.identity import Identity


def declared(fleet: Fleet, one: str, two: str, time_s: float) -> bool:
    """Whether the two are then in a tandem, or one follows the other's ground track. Any other name gives False."""
    if one not in fleet.satellites or two not in fleet.satellites:
        return False
    boxes = ((in_force(fleet.satellites[own].ground_tracks, time_s), other) for own, other in ((one, two), (two, one)))
    return fleet.tandem_of((one, two), time_s) is not None or any(box and box.follow == other for box, other in boxes)


def throughout(fleet: Fleet, one: str, two: str, first_pass_s: float, last_pass_s: float) -> bool:
    """For an episode: one that starts before the declaration, or outlasts it, is a conjunction."""
    return declared(fleet, one, two, first_pass_s) and declared(fleet, one, two, last_pass_s)


def intended(fleet: Fleet, one: Identity, two: Identity, first_pass_s: float, last_pass_s: float) -> bool:
    """Whether the fleet file declares the pair in any way. Only a satellite of the fleet may have a name here."""
    for own, other in ((one, two), (two, one)):
        if own.name in fleet.satellites and other.norad_id in fleet.satellites[own.name].flies_with:
            return True
    return bool(one.name and two.name and throughout(fleet, one.name, two.name, first_pass_s, last_pass_s))
