"""The satellites that a pile of records speaks of."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from slotwatch.formats.identity import BLANKS, Identity
from slotwatch.formats.records import ElementSet, Ephemeris, Record

_LONGEST_NAME = 40


@dataclass
class Subject:
    norad_id: int | None
    object_id: str | None = None
    name: str = ""
    records: list[ElementSet | Ephemeris] = field(default_factory=list)


def _plain(name: str | None) -> str:
    """Fit for a tag, a flag's value and an alarm's id."""
    words = "".join(letter if letter.isalnum() else " " for letter in (name or "").upper()).split()
    return "-".join(words)[:_LONGEST_NAME].rstrip("-")


def gather(records: Iterable[Record]) -> list[Subject]:
    """In the order of their first records. An ephemeris joins the element sets that have its designator."""
    orbits = [record for record in records if isinstance(record, ElementSet | Ephemeris)]
    numbers = {one.identity.object_id: one.identity.norad_id for one in orbits if None not in one.identity[:2]}
    found: dict[int | str, Subject] = {}
    for record in orbits:
        norad_id, object_id, name = record.identity
        if not name and isinstance(record, Ephemeris) and record.title.upper() not in BLANKS:
            name = record.title
        norad_id = numbers.get(object_id) if norad_id is None else norad_id
        if (key := object_id if norad_id is None else norad_id) is not None:
            subject = found.setdefault(key, Subject(norad_id))
            subject.object_id, subject.name = object_id or subject.object_id, name or subject.name
            subject.records.append(record)
    return list(found.values())


def identities(subjects: Iterable[Subject]) -> list[Identity]:
    """What the fleet file calls each. No name and no designator is given twice."""
    given: list[Identity] = []
    for subject in subjects:
        label = _plain(subject.object_id) if subject.norad_id is None else str(subject.norad_id)
        name = _plain(subject.name) or (f"SAT-{label}" if label else "SAT")
        while any(name == other.name for other in given):
            name = f"{name}-{label or len(given)}"
        taken = any(subject.object_id == other.object_id for other in given)
        given.append(Identity(subject.norad_id, None if taken else subject.object_id, name))
    return given
