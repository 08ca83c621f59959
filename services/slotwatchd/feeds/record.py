"""What is remembered of a feed, and the store that each host gives for it."""

from contextlib import AbstractAsyncContextManager
from typing import NamedTuple, Protocol

import msgspec

from slotwatchd.errors import CannotRunError

FORMAT_VERSION = 1


class StoreError(Exception):
    """The store cannot be used just now, so nothing may be asked."""


class ReplacedError(Exception):
    """Another replica has taken over, so this one's record no longer counts."""


class Stop(msgspec.Struct, frozen=True):
    unix_s: float
    cause: str


class Record(msgspec.Struct):
    version: int = FORMAT_VERSION
    asked_unix_s: dict[str, float] = {}  # by query, each written before its request was made
    recent_unix_s: list[float] = []  # every request of the last hour
    requests: int = 0
    in_hand: str | None = None  # the query whose outcome is not yet on record
    answered_unix_s: float = 0.0
    held_until_unix_s: float = 0.0
    failing_unix_s: tuple[float, float] | None = None  # the first and the last failure since the last good answer
    faults: dict[str, str] = {}  # by query; "" is the feed as a whole
    stop: Stop | None = None
    history: set[int] = set()  # the satellites whose history has been fetched
    wanted_unix_s: dict[int, float] = {}  # since when each other one's has been wanted
    validators: dict[str, str] = {}  # of an operator's last file


class Answer(NamedTuple):
    query: str
    name: str
    body: bytes
    norad_ids: frozenset[int]  # those of the wanted satellites that are in it


class Store(Protocol):
    """Each method may raise StoreError, and `save` ReplacedError too."""

    def exclusive(self, feed: str) -> AbstractAsyncContextManager[object]:
        """Nobody else asks this feed meanwhile."""

    async def load(self, feed: str) -> Record:
        """Without its stop, if a person has resumed it."""

    async def save(self, feed: str, record: Record, answer: Answer | None = None) -> None:
        """Once it returns, both outlast a crash, and the answer is bound for the pipeline."""


class _Versioned(msgspec.Struct):
    version: int


def decode_record(data: bytes, place: str, remedy: str = "") -> Record:
    """One that cannot be read must not pass for a feed that was never asked."""
    try:
        if (version := msgspec.json.decode(data, type=_Versioned).version) > FORMAT_VERSION:
            raise CannotRunError(
                f"{place} has format {version}, newer than this slotwatch's {FORMAT_VERSION}: upgrade slotwatch"
            )
        return msgspec.json.decode(data, type=Record)
    except msgspec.DecodeError as error:
        raise StoreError(f"{place} is damaged: {error}{remedy}") from None


def resumed(record: Record, stop_unix_s: float | None) -> Record:
    """A person resumes one stop, named by its time, so that a later one stands."""
    if record.stop and record.stop.unix_s == stop_unix_s:
        record.stop = None
    return record


def merged(earlier: Record, later: Record) -> Record:
    """Two that were kept apart, as one that forbids whatever either does."""
    asked = {query: max(at, earlier.asked_unix_s.get(query, at)) for query, at in later.asked_unix_s.items()}
    history = earlier.history | later.history
    return msgspec.structs.replace(
        later,
        asked_unix_s=earlier.asked_unix_s | asked,
        recent_unix_s=sorted({*earlier.recent_unix_s, *later.recent_unix_s}),
        requests=max(earlier.requests, later.requests),
        held_until_unix_s=max(earlier.held_until_unix_s, later.held_until_unix_s),
        stop=later.stop or earlier.stop,
        history=history,
        wanted_unix_s={
            key: at for key, at in (later.wanted_unix_s | earlier.wanted_unix_s).items() if key not in history
        },
    )
