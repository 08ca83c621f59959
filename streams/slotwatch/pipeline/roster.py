"""Files' records as the objects of one screening: a path for each, and what is known of its errors."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import astuple

from slotwatch.fleet.model import Fleet, Satellite
from slotwatch.formats import covariances
from slotwatch.formats.covariances import Covariance
from slotwatch.formats.identity import Identity
from slotwatch.formats.records import ElementSet, Ephemeris, InputError, Notice, Record, Refusal, refusal
from slotwatch.orbits import ephemeris
from slotwatch.orbits.constants import DAY_S, Array, OrbitError
from slotwatch.orbits.sgp4path import Sgp4Elements
from slotwatch.pipeline import own_paths
from slotwatch.pipeline.decode import to_messages
from slotwatch.pipeline.own_paths import OwnPath, Piece, Stretch
from slotwatch.screening import uncertainty
from slotwatch.screening.bodies import Body
from slotwatch.tracking import burns, track
from slotwatch.tracking.messages import SILENCE_S, Announcement, Message, Sighting

_BEYOND_S = 4 * 3600.0  # of ephemeris after the span, so that its last revolution is whole
_SAME_PLACE_KM = 0.005


@dataclass
class Member:
    identity: Identity  # it has a name only if it is in the fleet
    records: list[Record] = field(default_factory=list)
    own: OwnPath | None = None
    errors: list[tuple[Ephemeris, float, float, list[Covariance]]] = field(default_factory=list)  # by segment

    @property
    def label(self) -> str:
        norad_id, object_id, name = self.identity
        return name or str(object_id if norad_id is None else norad_id)

    @property
    def ephemerides(self) -> list[Ephemeris]:
        """The newest first."""
        found = (record for record in self.records if isinstance(record, Ephemeris))
        return sorted(found, key=lambda record: (-(record.created_s or 0.0), record.origin.file))

    def flown(self, time_s: float, state: Array) -> tuple[Ephemeris, Array] | None:
        """The ephemeris that this state is from, and its table. A burn that it left out moves the state off it."""
        for record in self.ephemerides:
            for table in record.runs:
                if table[0, 0] <= time_s <= table[-1, 0]:
                    apart_km = ephemeris.interpolate(table, np.array([time_s]))[:3, 0] - state[:3]
                    if np.linalg.norm(apart_km) < _SAME_PLACE_KM:
                        return record, table
        return None

    def covariance(self, time_s: float, state: Array) -> Array | None:
        """On its RTN axes. Only that of the very segment that the state is from."""
        if not self.errors or not (flown := self.flown(time_s, state)):
            return None
        record, table = flown
        for source, from_s, until_s, given in self.errors:
            if source is record and from_s <= time_s <= until_s:
                inside = [one for one in given if table[0, 0] - 1 <= one.time_s <= table[-1, 0] + 1]
                return uncertainty.at(inside, table, time_s)
        return None


@dataclass
class Roster:
    members: list[Member]  # the fleet in its own order, and then the rest by number
    refusals: list[Refusal]
    spare_sets: int = 0  # those that another of the same object was chosen over


def nearest_set(sets: Iterable[ElementSet], time_s: float) -> ElementSet | None:
    """The nearest in epoch, then the later, then by its values: never by the order of the files."""

    def rank(one: ElementSet) -> tuple[float, tuple[float, ...]]:
        return -abs(one.elements.epoch_s - time_s), astuple(one.elements)

    return max(sets, key=rank, default=None)


def _grouped(records: list[Record], fleet: Fleet, refusals: list[Refusal]) -> list[Member]:
    known = {record.identity[:2] for record in records if isinstance(record, ElementSet)}
    known = {(norad_id, object_id) for norad_id, object_id in known if norad_id is not None and object_id}
    uses = Counter(object_id for _, object_id in known)
    numbers = {object_id: norad_id for norad_id, object_id in known if uses[object_id] == 1}
    designators = dict(sorted(known))

    def completed(norad_id: int | None, object_id: str | None, name: str | None) -> Identity:
        norad_id = numbers.get(object_id or "") if norad_id is None else norad_id
        return Identity(norad_id, object_id or (None if norad_id is None else designators.get(norad_id)), name)

    ours = {name: Member(completed(*one.identifiers, name)) for name, one in fleet.satellites.items()}
    others: dict[tuple[bool, int, str], Member] = {}
    for record in sorted(records, key=lambda record: isinstance(record, Notice)):
        norad_id, object_id, _ = identity = completed(*record.identity)
        key = norad_id is None, norad_id or 0, (object_id or "") if norad_id is None else ""
        if satellite := fleet.match(identity):
            ours[satellite.name].records.append(record)
        elif isinstance(record, Notice) and key not in others:
            reason = f"no orbit is given for {record.identity}: name it in the fleet file, or by its catalogue number"
            refusals.append(Refusal(record.origin, reason))
        else:
            others.setdefault(key, Member(Identity(norad_id, object_id))).records.append(record)
    return [*ours.values(), *(others[key] for key in sorted(others))]


def _on_elements(member: Member, elements: Sgp4Elements, from_s: float, until_s: float) -> OwnPath:
    body = Body(member.identity.norad_id, member.label, elements)
    return OwnPath(body, (Stretch(from_s, until_s, "elements", elements.epoch_s),))


def _lead_ins(record: Ephemeris, received_s: float) -> list[Piece]:
    created_s = record.runs[-1].item(-1, 0) if record.created_s is None else record.created_s
    return [own_paths.lead_in(table, min(created_s, received_s)) for table in record.runs]


def _tracked(
    member: Member, records: list[Record], from_s: float, until_s: float, clock_s: float, refusals: list[Refusal]
) -> OwnPath | None:
    """By way of a track, so that the files are judged against each other as the daemon judges them."""
    messages: list[Message] = []
    received_s = max(clock_s, until_s)
    for record in records:
        try:
            messages += to_messages(record, received_s, until_s + _BEYOND_S)
        except OrbitError as error:
            lost = "its burns and ephemerides cannot be joined to this set: " if isinstance(record, ElementSet) else ""
            refusals.append(refusal(record.origin, InputError(f"{lost}{error}")))
    sightings = [one for one in messages if isinstance(one, Sighting)]
    oldest_s = max((one.time_s for one in sightings if one.time_s < from_s), default=from_s) - SILENCE_S
    present_s = max([from_s, *(one.time_s for one in sightings if one.revolution.source != "predicted")])
    recent = [one for one in messages if one.time_s > oldest_s or isinstance(one, Announcement)]
    found = track.apply(member.label, track.Track(), recent, present_s, received_s)
    refusals += found.refusals
    # The track's window may have let go of the start of a long span.
    horizon_s = found.track.horizon_s
    fixes = [fix for fix in (found.update.fixes if found.update else ()) if fix.time_s < horizon_s]
    fixes += [entry.fix for entry in found.track.entries if entry.fix and entry.time_s >= horizon_s]
    starts = [
        start for record in member.ephemerides for start in _lead_ins(record, received_s) if start.from_s < until_s
    ]
    satellite = Satellite(member.label, 0, *member.identity[:2], None, (), (), (), ())
    upcoming = [sighting.revolution for sighting in found.track.upcoming]
    notices = sorted((one for one in messages if isinstance(one, Announcement)), key=burns.precedence)
    return own_paths.from_fixes(satellite, fixes, upcoming, from_s, until_s, burns.standing(notices), starts)


def _read_errors(member: Member, refusals: list[Refusal]) -> None:
    for record in member.ephemerides:
        for block in record.covariances:
            found = list(covariances.read(block))
            refusals += [refusal(record.origin, one) for one in found if isinstance(one, InputError)]
            given = sorted((one for one in found if isinstance(one, Covariance)), key=lambda one: one.time_s)
            inside = [one for one in given if block.from_s - 1 <= one.time_s <= block.until_s + 1]
            member.errors.append((record, block.from_s, block.until_s, inside))


def gather(records: list[Record], fleet: Fleet, from_s: float, until_s: float, clock_s: float) -> Roster:
    """A member with no `own` path has no orbit."""
    refusals: list[Refusal] = []
    roster = Roster(_grouped(records, fleet, refusals), refusals)
    for member in roster.members:
        sets = [record for record in member.records if isinstance(record, ElementSet)]
        chosen = sets[0] if len(sets) == 1 else nearest_set(sets, from_s)
        roster.spare_sets += max(len(sets) - 1, 0)
        if len(sets) < len(member.records):
            used: list[Record] = [record for record in member.records if not isinstance(record, ElementSet)]
            member.own = _tracked(member, [*used, chosen] if chosen else used, from_s, until_s, clock_s, refusals)
            _read_errors(member, refusals)
        if chosen and not member.own:
            member.own = _on_elements(member, chosen.elements, from_s, until_s)
    return roster


def age_days(own: OwnPath, time_s: float) -> float:
    """How far the time is from the epoch of a set or a tracked orbit, or after the making of a prediction."""
    part = own.at(time_s)
    return 0.0 if part.source == "observed" else abs(time_s - part.epoch_s) / DAY_S
