"""The catalogue: the latest element set of each object outside the fleet, whatever order they came in."""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from math import inf

import msgspec
from msgspec.structs import astuple

from slotwatch.formats.identity import Identity
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.sgp4path import Sgp4Elements
from slotwatch.orbits.timescales import from_unix, to_unix

FORMAT_VERSION = 1  # of a packed Listing, and of the packed Memory of `conjunctions`
KEPT_S = 30 * DAY_S  # as long as the public catalogue keeps an object that is no longer seen
MOST_OBJECTS = 150_000  # five times the public catalogue
LONGEST_NAME = 60


class Listing(msgspec.Struct, frozen=True, gc=False):
    """One element set of an object outside the fleet."""

    norad_id: int | None
    object_id: str | None
    name: str | None
    elements: Sgp4Elements

    @property
    def key(self) -> str:
        return (self.object_id or self.name or "") if self.norad_id is None else str(self.norad_id)

    @property
    def identity(self) -> Identity:
        return Identity(self.norad_id, self.object_id, self.name)


@dataclass(frozen=True)
class Catalogue:
    """It never changes, so another thread may read it, and a new one is a sign of news."""

    listed: Mapping[str, Listing] = field(default_factory=dict)
    waiting: Mapping[tuple[str, float], Listing] = field(default_factory=dict)  # dated ahead of the present
    due_s: float = field(default=inf, compare=False)  # when the present alone will next change it

    def __iter__(self) -> Iterator[Listing]:
        return chain(self.listed.values(), self.waiting.values())


def unix_hour(time_s: float) -> int:
    """The start of its hour. A screening runs from there, so that hosts agree though their clocks do not."""
    return to_unix(time_s) // 3600 * 3600


def _epoch_s(listing: Listing) -> float:
    return listing.elements.epoch_s


def _rank(listing: Listing) -> tuple[object, ...]:
    """The epoch, and then all the rest, so that two sets of one epoch have the same winner in either order."""
    return astuple(listing.elements), listing.name or "", listing.object_id or ""


def _outranks(new: Listing, old: Listing | None) -> bool:
    if old is None or _epoch_s(new) != _epoch_s(old):
        return old is None or _epoch_s(new) > _epoch_s(old)
    return new != old and _rank(new) > _rank(old)


def taken(old: Catalogue, listings: Iterable[Listing], present_s: float) -> Catalogue:
    """With these sets, at this time. It is `old` itself if nothing has changed."""
    if not (news := list(listings)) and present_s < old.due_s:
        return old
    hour_unix_s = unix_hour(present_s)
    oldest_s = from_unix(hour_unix_s) - KEPT_S
    listed = {key: listing for key, listing in old.listed.items() if listing.elements.epoch_s >= oldest_s}
    waiting: dict[tuple[str, float], Listing] = {}
    for listing in chain(old.waiting.values(), news):
        if (epoch_s := _epoch_s(listing)) > present_s:  # it waits, or a wrong date would mask every set before it
            if _outranks(listing, waiting.get((listing.key, epoch_s))):
                waiting[listing.key, epoch_s] = listing
        elif epoch_s >= oldest_s and _outranks(listing, listed.get(key := listing.key)):
            listed[key] = listing
    if len(listed) > MOST_OBJECTS:
        listed = dict(heapq.nlargest(MOST_OBJECTS, listed.items(), key=lambda item: (_epoch_s(item[1]), item[0])))
    if len(waiting) > MOST_OBJECTS:
        waiting = dict(heapq.nsmallest(MOST_OBJECTS, waiting.items(), key=lambda item: item[0][::-1]))
    if listed == old.listed and waiting == old.waiting and present_s < old.due_s:
        return old
    due_s = min(
        min((epoch_s for _, epoch_s in waiting), default=inf),
        max(min(map(_epoch_s, listed.values()), default=inf) + KEPT_S, from_unix(hour_unix_s + 3600)),
    )
    return Catalogue(listed, waiting, due_s)


def pack(listings: Iterable[Listing]) -> bytes:
    return msgspec.msgpack.encode(list(listings))


def unpack(data: bytes) -> list[Listing]:
    """Raises ValueError."""
    return msgspec.msgpack.decode(data, type=list[Listing])
