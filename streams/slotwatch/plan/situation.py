"""What a plan starts from: a fleet, its tracks, and the present."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf

from msgspec import structs

from slotwatch.fleet.model import Fleet
from slotwatch.formats.records import Origin, Refusal, Status
from slotwatch.orbits.constants import DAY_S, OrbitError
from slotwatch.orbits.propagation import Burn
from slotwatch.orbits.timescales import format_time, parse_time
from slotwatch.pipeline.tracker import Addressed, Tracker
from slotwatch.pipeline.windows import count_before
from slotwatch.planning.slots import Slots
from slotwatch.tracking import track
from slotwatch.tracking.messages import SILENCE_S, Announcement, Fix, Message, Sighting, TrackUpdate
from slotwatch.tracking.track import Track
from slotwatch.views import courses
from slotwatch.views.courses import UnanswerableError


class PlanError(ValueError):
    """The question is wrong: the message says which option, and what to give."""


@dataclass(frozen=True)
class Situation:
    """`refused` says what was wrong with any input that was left out. The rest is internal."""

    fleet: Fleet
    tracks: Mapping[str, Track]
    present_s: float
    histories: Mapping[str, Sequence[Fix]] = field(default_factory=dict)  # from files: more than a track's window
    refused: tuple[str, ...] = ()

    @cached_property
    def fixes(self) -> dict[str, Fix]:
        """The latest of each satellite that has had data within a silence."""
        latest = {name: self.tracks[name].latest for name in self.fleet.satellites if name in self.tracks}
        return {name: fix for name, fix in latest.items() if fix and self.present_s - fix.time_s <= SILENCE_S}

    def history(self, name: str) -> Sequence[Fix]:
        return self.histories.get(name) or courses.fixes_of(self.tracks, name)

    def named(self, option: str, label: str) -> str:
        found = next((name for name in self.fleet.satellites if name.upper() == label.strip().upper()), None)
        if not found:
            known = ", ".join(list(self.fleet.satellites)[:12])
            raise PlanError(f"{option}: the fleet file has no satellite {label[:60]!r}: it has {known}")
        return found

    def chosen(self, label: str | None, candidates: Sequence[str], having: str) -> str:
        """The one that is named, or the only one that it could be."""
        if label is not None:
            return self.named("satellite", label)
        if len(candidates := [name for name in candidates if name in self.fixes]) != 1:
            among = f"one of {', '.join(candidates)}" if candidates else f"none has both data and {having}"
            raise PlanError(f"satellite is missing: say which to plan for; {among}")
        return candidates[0]

    def fix(self, name: str) -> Fix:
        if not (fix := self.tracks[name].latest if name in self.tracks else None):
            raise UnanswerableError(f"{name} has no data yet: give an element set or an ephemeris first")
        if self.present_s - fix.time_s > SILENCE_S:
            raise UnanswerableError(f"{name} has had no data since {format_time(fix.data_s, 0)}: give some first")
        return fix

    def slots(self, name: str, after: str | None = None, before: str | None = None) -> Slots:
        after_s, before_s = time_s("after", after, -inf), time_s("before", before, inf)
        if before_s <= max(after_s, self.present_s):
            raise PlanError("before must be later than the present, and than after")
        if after_s > self.present_s + 365 * DAY_S:
            raise PlanError("after must be within a year of the present")
        return Slots(self.fleet.satellites[name], max(self.present_s, self.fix(name).time_s), after_s, before_s)

    def told(self, notices: Iterable[tuple[str, Burn, str, Status]]) -> "Situation":
        """As if these had been filed: each a satellite, its burn, an id and a status."""
        tracks = dict(self.tracks)
        for name, burn, id, status in notices:
            # A moment on, so that it replaces one that was issued at this very time.
            notice = Announcement(burn, id, status, self.present_s + 1, self.present_s + 1, Origin("plan", 1))
            tracks[name] = track.apply(name, tracks[name], [notice], -inf, self.present_s).track
        return replace(self, tracks=tracks, histories={})


def as_bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def time_s(option: str, text: str | None, default_s: float) -> float:
    try:
        return default_s if text is None else parse_time(text)
    except OrbitError as error:
        raise PlanError(f"{option}: {error}") from None


def _undated(message: Message) -> bool:
    """A planned burn with no `issued`. A replay hears of it only as it is made, but whoever plans knows of it now."""
    return isinstance(message, Announcement) and message.issued_s is None and message.status != "executed"


def _last_arrival_s(messages: Sequence[Addressed]) -> float:
    """Or later, if a satellite has only predictions, the first of which must then stand in."""
    firsts_s: dict[str, float] = {}
    for name, message in messages:
        if isinstance(message, Sighting):
            firsts_s[name] = min(firsts_s.get(name, inf), max(message.time_s, message.arrival_s))
    return max([0.0, *firsts_s.values(), *(message.arrival_s for _, message in messages if not _undated(message))])


def from_messages(fleet: Fleet, messages: Sequence[Addressed], present_s: float | None = None) -> Situation:
    """By default the present is the last arrival, so that an operator's prediction is still ahead."""
    if present_s is None:
        present_s = _last_arrival_s(messages)
        messages = [
            (
                name,
                structs.replace(item, arrival_s=present_s) if _undated(item) and item.arrival_s > present_s else item,
            )
            for name, item in messages
        ]
    tracks: dict[str, Track] = {}
    histories: dict[str, list[Fix]] = {}

    def keep(_: list[str], update: TrackUpdate) -> list[Refusal]:
        history = histories.setdefault(update.satellite, [])
        history[count_before(history, update.since) :] = update.fixes
        return []

    refused = tuple(map(str, Tracker(fleet, tracks, keep).play(messages, present_s)))
    return Situation(fleet, tracks, present_s, histories, refused)
