"""All that paging stores: the alarm list, each pager's outbox, and the history. Times are the wall clock's."""

from typing import Literal, Self

import msgspec

from slotwatchd.errors import CannotRunError

FORMAT_VERSION = 1
SEVERITIES = ("normal", "caution", "serious", "critical")

ActionKind = Literal["acknowledge", "shelve", "unshelve"]
PageEvent = Literal["trigger", "acknowledge", "resolve"]


class StoreError(Exception):
    """The host could not store a change, so it has not been made."""


class Action(msgspec.Struct, frozen=True):
    """What a person did."""

    kind: ActionKind
    alarm: str
    who: str
    why: str
    unix_s: float
    until_unix_s: float | None = None  # of a shelf


class Alarm(msgspec.Struct, frozen=True):
    id: str
    tags: dict[str, str]
    severity: int  # 0 once it is resolved
    summary: str
    suppressed: bool
    data_time: str | None
    point_unix_s: int  # in data time
    raised_unix_s: float  # when it last fired or worsened
    changed_unix_s: float
    stood: bool = False  # whether it outlasted the catching up, on data that was not stale
    acknowledged: Action | None = None
    shelved: Action | None = None
    events: tuple[str, ...] = ()  # the conjunctions that it tells of, and so that an acknowledgement covers


class Page(msgspec.Struct, frozen=True):
    """One alarm at one severity, as one pager has been told of it or is about to be.

    It is stored before it is sent. So after a crash no pager holds a page that we do not know of.
    """

    source: str
    severity: int
    opened_unix_s: float
    alarm: Alarm
    event: PageEvent
    event_id: str  # the same at each attempt
    event_unix_s: float
    summary: str
    delivered: bool = False

    @property
    def key(self) -> str:
        return f"{self.source}/{self.alarm.id}/{SEVERITIES[self.severity]}"


class Entry(msgspec.Struct, frozen=True):
    """A line of the history."""

    number: int
    unix_s: float
    alarm: str
    event: str
    severity: int
    summary: str
    action: Action | None = None
    version: int = FORMAT_VERSION


class Ledger(msgspec.Struct):
    """It is stored whole, so a crash cannot leave half of a change."""

    version: int = FORMAT_VERSION
    alarms: dict[str, Alarm] = {}
    outboxes: dict[str, dict[str, tuple[Page, ...]]] = {}  # by pager, and then by alarm
    entries: int = 0  # the number of the last one in the history
    cursor: int = 0  # how far a host's queue of actions has been applied

    def copy(self) -> Self:
        outboxes = {name: dict(outbox) for name, outbox in self.outboxes.items()}
        return msgspec.structs.replace(self, alarms=dict(self.alarms), outboxes=outboxes)

    def pages(self, pager: str) -> list[Page]:
        return [page for pages in self.outboxes.get(pager, {}).values() for page in pages]


class _Versioned(msgspec.Struct):
    version: int


def require_version(data: bytes) -> bytes:
    if (version := msgspec.json.decode(data, type=_Versioned).version) != FORMAT_VERSION:
        raise CannotRunError(f"the stored alarm list has version {version}, not {FORMAT_VERSION}: upgrade slotwatch")
    return data


def decode_ledger(data: bytes) -> Ledger:
    return msgspec.json.decode(require_version(data), type=Ledger)


def decode_entry(data: bytes) -> Entry:
    return msgspec.json.decode(require_version(data), type=Entry)
