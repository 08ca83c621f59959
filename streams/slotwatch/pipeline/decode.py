"""The decode stage: a file's bytes to messages for the fleet's satellites, and to listings. It has no state."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from heapq import heappop, heappush

import numpy as np

from slotwatch.fleet.model import Fleet
from slotwatch.formats import reader
from slotwatch.formats.limits import MOST_OPEN_NOTICES
from slotwatch.formats.records import ElementSet, Ephemeris, InputError, Notice, Origin, Record, Refusal, refusal
from slotwatch.orbits import revolutions
from slotwatch.orbits.constants import DAY_S, Array
from slotwatch.orbits.timescales import format_time
from slotwatch.pipeline.catalogue import LONGEST_NAME, Listing
from slotwatch.tracking import predictions
from slotwatch.tracking.messages import CLOCK_SKEW_S, WINDOW_S, Announcement, Fragment, Message, Sighting

_LONGEST_LEAD_S = 10 * DAY_S  # of an epoch or a creation date over the time of receipt
_FURTHEST_PLAN_S = 731 * DAY_S
_MOST_WARNINGS = 20


@dataclass
class Decoded:
    messages: list[tuple[str, Message]] = field(default_factory=list)  # with the satellite's name
    refusals: list[Refusal] = field(default_factory=list)
    read: int = 0
    unwatched: int = 0  # element sets of other satellites, as any feed carries
    listings: list[Listing] = field(default_factory=list)  # those of them that the catalogue may take
    warnings: list[str] = field(default_factory=list)  # about the fleet's records: each cause once, with its first line


def _require_past(what: str, time_s: float | None, received_s: float, lead_s: float = _LONGEST_LEAD_S) -> None:
    if time_s is not None and time_s > received_s + lead_s:
        raise InputError(
            f"{what} {format_time(time_s, 0)} is in the future, {(time_s - received_s) / DAY_S:,.0f} days "
            "after it was received"
        )


def _loose_ends(table: Array, found: list[revolutions.Revolution]) -> Iterator[Array]:
    """The states before the first ascending node, and those after the last."""
    if not found:
        yield table
        return
    if found[0].ascending.time_s > table[0, 0]:
        yield table[: np.searchsorted(table[:, 0], found[0].ascending.time_s, side="right") + 1]
    yield revolutions.unpack_table(found[-1].states)


def _from_ephemeris(record: Ephemeris, received_s: float, until_s: float) -> Iterator[Message]:
    last_s = float(record.runs[-1][-1, 0])
    created_s = min(last_s, received_s) if record.created_s is None else record.created_s
    _require_past("the CREATION_DATE", created_s, received_s)
    if created_s > received_s + CLOCK_SKEW_S:  # whatever it says, what was still to come is no observation
        created_s = received_s
    _require_past("the last state's epoch", last_s, received_s, _FURTHEST_PLAN_S)
    for table in record.runs:
        if created_s > until_s:
            table = table[table[:, 0] <= until_s]
        if len(table) < 2:
            continue
        found = revolutions.from_table(table, created_s)
        yield from (Sighting(revolution, record.origin) for revolution in found)
        if edition := predictions.edition(found, record.origin):
            yield edition
        for end in _loose_ends(table, found):
            if end[-1, 0] <= created_s + 1e-3:
                yield Fragment(
                    float(end[0, 0]), float(end[-1, 0]), created_s, revolutions.pack_table(end), record.origin
                )


def to_messages(record: Record, received_s: float, until_s: float = np.inf) -> list[Message]:
    """What a record tells a track. Observed states after `until_s` are hidden. Raises OrbitError."""
    match record:
        case ElementSet():
            _require_past("the epoch", record.elements.epoch_s, received_s)
            return [Sighting(revolutions.from_elements(record.elements), record.origin)]
        case Ephemeris():
            return list(_from_ephemeris(record, received_s, until_s))
        case Notice():
            _require_past("the issue time", record.issued_s, received_s)
            _require_past("the burn's time", record.burn.time_s, received_s, _FURTHEST_PLAN_S)
            arrival_s = min(record.burn.time_s, received_s) if record.issued_s is None else record.issued_s
            return [
                Announcement(
                    record.burn, record.id, record.status, record.issued_s, arrival_s, record.origin, record.leg
                )
            ]


def _listing(record: ElementSet) -> Listing:
    norad_id, object_id, name = record.identity
    return Listing(norad_id, _label(object_id), _label(name), record.elements)


def _label(text: str | None) -> str | None:
    """Short, and fit to store and to show."""
    return text and "".join(filter(str.isprintable, text[:LONGEST_NAME]))


def _limit_notices(decoded: Decoded) -> None:
    """A notice is open from its arrival until its burn has left the track's window."""
    notices = [(name, message) for name, message in decoded.messages if isinstance(message, Announcement)]
    ends_s: dict[str, list[float]] = {}
    excess: dict[str, list[Announcement]] = {}
    for name, notice in sorted(notices, key=lambda item: (item[1].arrival_s, item[1].time_s)):
        held = ends_s.setdefault(name, [])
        while held and held[0] < notice.arrival_s:
            heappop(held)
        if len(held) < MOST_OPEN_NOTICES:
            heappush(held, notice.time_s + WINDOW_S)
        else:
            excess.setdefault(name, []).append(notice)
    for name, refused in excess.items():
        reason = (
            f"{name} has over {MOST_OPEN_NOTICES:,} notices open at once, which is the limit: this one and "
            f"{len(refused) - 1:,} more are not taken. Send a long thrust as an ephemeris, or as fewer burns"
        )
        decoded.refusals.append(Refusal(refused[0].origin, reason))
    if left_out := {id(notice) for refused in excess.values() for notice in refused}:
        decoded.messages = [item for item in decoded.messages if id(item[1]) not in left_out]
        decoded.read -= len(left_out)


def decode(fleet: Fleet, data: bytes, file: Origin, received_s: float, until_s: float = np.inf) -> Decoded:
    decoded = Decoded()
    warned: dict[str, list[int]] = {}
    for record in reader.read(data, file):
        if isinstance(record, Refusal):
            decoded.refusals.append(record)
        elif satellite := fleet.match(record.identity):
            try:
                decoded.messages += [(satellite.name, message) for message in to_messages(record, received_s, until_s)]
                decoded.read += 1
                for warning in record.warnings:
                    warned.setdefault(warning, []).append(record.origin.line)
            except Exception as error:  # even a bug of ours must cost only this record
                decoded.refusals.append(refusal(record.origin, error))
        elif isinstance(record, ElementSet):
            decoded.unwatched += 1
            if record.elements.epoch_s <= min(until_s, received_s + _LONGEST_LEAD_S):
                decoded.listings.append(_listing(record))
        else:
            reason = f"no satellite in the fleet file has {record.identity}: add it there, or correct the message"
            decoded.refusals.append(Refusal(record.origin, reason))
    if decoded.read > MOST_OPEN_NOTICES:
        _limit_notices(decoded)
    for warning, (line, *others) in list(warned.items())[:_MOST_WARNINGS]:
        more = f" (and {len(others):,} more records)" if others else ""
        decoded.warnings.append(f"{file.file}, line {line}: {warning}{more}")
    return decoded
