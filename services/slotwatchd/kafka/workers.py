"""What each stage does with one partition's records. The logic is the pipeline's; this is only its transport."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from math import inf
from typing import TypeVar

import msgspec
from aiokafka.partitioner import DefaultPartitioner

from slotwatch.alarms.rules import FLEET
from slotwatch.alarms.stage import AlarmStage
from slotwatch.fleet.model import Fleet, same_object
from slotwatch.formats.records import Refusal
from slotwatch.monitors.points import OWN, Point, Withdrawal
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.timescales import from_unix, to_unix
from slotwatch.pipeline import batches, catalogue, routing
from slotwatch.pipeline.assessor import Assessor
from slotwatch.pipeline.decode import decode
from slotwatch.pipeline.stored import State
from slotwatch.pipeline.tracker import Addressed, Tracker
from slotwatch.tracking.messages import CLOCK_SKEW_S, Message, TrackUpdate
from slotwatchd.kafka import dead_letters, screen_store
from slotwatchd.kafka.dead_letters import Refused
from slotwatchd.kafka.records import Outgoing, Received
from slotwatchd.kafka.topics import LARGEST_RECORD_BYTES, Topics
from slotwatchd.sinks import batches as point_batches

HISTORY = "history"  # a header: the record is so old that it must be merged with others in data time
_log = logging.getLogger(__name__)
_TICK = "tick"  # a header: the record holds no points, and this is the present, in Unix seconds
_TICK_AGAIN_S = 30.0
_RECORD_ITEMS = 100
_RECORD_POINTS = 2000
_RECORD_LISTINGS = 2000  # 400 kB
_PAUSE_STEPS = 200

Output = Outgoing | Refused | None
"""None is only a chance to stop."""
Parsed = TypeVar("Parsed")


class Worker:
    """It is made anew for each version of the fleet, and keeps its state in `state`."""

    stage: str

    def __init__(self, topics: Topics, fleet: Fleet, state: State, partition: int) -> None:
        self.topics, self.fleet, self.state, self.partition = topics, fleet, state, partition
        self._generation = str(topics.settings.generation)

    def adopt(self, departed: set[str], present_s: float) -> Iterator[Output]:
        """After a change of fleet. `departed` names those that are gone, or now stand for another object."""
        yield from ()

    def due(self, present_s: float) -> bool:
        return False

    def process(self, records: Sequence[Received], present_s: float) -> Iterator[Output]:
        raise NotImplementedError

    def _parse(
        self, records: Iterable[Received], parse: Callable[[bytes], Parsed], into: list[tuple[str, Parsed]]
    ) -> Iterator[Output]:
        """Fills `into` with keys and values. A record that is none of ours is a dead letter."""
        for record in records:
            try:
                record.require_version()
                into.append(((record.key or b"").decode(), parse(record.value)))
                yield None
            except ValueError as error:
                cause = f"this is not a record of the {self.stage} stage: {error}"
                yield dead_letters.letter(self.topics, record, self.stage, [(1, cause)])

    def _points(self, topic: str, writes: Iterable[Point | Withdrawal]) -> Iterator[Output]:
        return point_records(self.topics, topic, writes)


def point_records(topics: Topics, topic: str, writes: Iterable[Point | Withdrawal]) -> Iterator[Outgoing]:
    """Keyed by satellite, so that each series keeps its order."""
    writes, headers = iter(writes), {"generation": str(topics.settings.generation)}
    while chunk := list(islice(writes, _RECORD_POINTS)):
        by_satellite = defaultdict(list)
        for write in chunk:
            by_satellite[write.satellite].append(write)
        for name, own in by_satellite.items():
            yield Outgoing(topics.public(topic), name.encode(), point_batches.encode(own), headers)


def departed(old: Fleet, new: Fleet) -> set[str]:
    return {
        name
        for name, satellite in old.satellites.items()
        if name not in new.satellites or not same_object(satellite.identifiers, new.satellites[name].identifiers)
    }


def _history(flag: bool) -> dict[str, str]:
    return {HISTORY: "1"} if flag else {}


class DecodeWorker(Worker):
    stage = "decode"

    def _decode(self, record: Received, present_s: float) -> Iterator[Output]:
        # Against the present, not the receipt: a backlog is history too.
        history_ends_s = present_s - self.topics.settings.history_days * DAY_S
        decoded = decode(self.fleet, record.value, dead_letters.origin(self.topics, record), from_unix(record.unix_s))
        for warning in decoded.warnings:
            _log.warning("read with a warning: %s", warning)
        by_satellite: dict[str, list[Message]] = defaultdict(list)
        for name, message in decoded.messages:
            by_satellite[name].append(message)
        for name, messages in by_satellite.items():
            headers = _history(min(message.time_s for message in messages) < history_ends_s)
            for start in range(0, len(messages), _RECORD_ITEMS):
                value = msgspec.msgpack.encode(messages[start : start + _RECORD_ITEMS])
                if len(value) > LARGEST_RECORD_BYTES // 2:
                    raise ValueError("its states are too dense for one record: send it in parts")
                yield Outgoing(self.topics.own("messages"), name.encode(), value, headers)
        oldest_s = present_s - catalogue.KEPT_S - DAY_S  # a new generation reads every catalogue that was ever sent
        listings = [listing for listing in decoded.listings if listing.elements.epoch_s >= oldest_s]
        for start in range(0, len(listings), _RECORD_LISTINGS):
            value = catalogue.pack(listings[start : start + _RECORD_LISTINGS])
            yield Outgoing(self.topics.own("catalogue"), None, value, screen_store.FORMAT, 0)
        if causes := [(refusal.origin.line, refusal.reason) for refusal in decoded.refusals]:
            yield dead_letters.letter(self.topics, record, self.stage, causes)

    def process(self, records: Sequence[Received], present_s: float) -> Iterator[Output]:
        for record in records:
            try:
                yield from self._decode(record, present_s)
                yield None
            except Exception as error:  # inputs are kept for ever, so one that stopped the stage would do so for ever
                yield dead_letters.letter(self.topics, record, self.stage, [(1, f"it cannot be passed on: {error}")])


class TrackWorker(Worker):
    stage = "track"

    def __init__(self, topics: Topics, fleet: Fleet, state: State, partition: int) -> None:
        super().__init__(topics, fleet, state, partition)
        self._tracker = self._new_tracker()

    def _new_tracker(self) -> Tracker[tuple[str, TrackUpdate]]:
        return Tracker(self.fleet, self.state.tracks, lambda groups, update: [(group, update) for group in groups])

    def adopt(self, departed: set[str], present_s: float) -> Iterator[Output]:
        for name in departed:
            self.state.tracks.pop(name, None)
        self._tracker = self._new_tracker()
        yield from self._send(self._tracker.retell(), history=False)

    def due(self, present_s: float) -> bool:
        return self._tracker.due(present_s)

    def process(self, records: Sequence[Received], present_s: float) -> Iterator[Output]:
        parsed: list[tuple[str, list[Message]]] = []
        yield from self._parse(records, partial(msgspec.msgpack.decode, type=list[Message]), parsed)
        messages: list[Addressed] = [
            (name, item) for name, items in parsed if name in self.fleet.satellites for item in items
        ]
        yield from self._send(self._tracker.play(messages, present_s), any(HISTORY in item.headers for item in records))

    def _send(self, outputs: Iterable[tuple[str, TrackUpdate] | Refusal], history: bool) -> Iterator[Output]:
        updates: dict[tuple[str, str], list[TrackUpdate]] = defaultdict(list)
        refusals: dict[int, list[Refusal]] = defaultdict(list)
        for step, output in enumerate(outputs, 1):
            if isinstance(output, Refusal):
                refusals[output.origin.delivery].append(output)
            else:
                updates[output[0], output[1].satellite].append(output[1])
            if step % _PAUSE_STEPS == 0:
                yield None
        for (group, _), own in updates.items():
            for piece in batches.split(batches.merged(own), _RECORD_ITEMS, _RECORD_ITEMS):
                yield Outgoing(
                    self.topics.own("updates"), group.encode(), msgspec.msgpack.encode(piece), _history(history)
                )
        for same in refusals.values():
            yield Refused(same[0].origin, [(refusal.origin.line, refusal.reason) for refusal in same])


class AssessWorker(Worker):
    stage = "assess"

    def __init__(self, topics: Topics, fleet: Fleet, state: State, partition: int) -> None:
        super().__init__(topics, fleet, state, partition)
        self._assessor, self._linked = Assessor(fleet, state.trains, state.shells), routing.trains(fleet)

    def adopt(self, departed: set[str], present_s: float) -> Iterator[Output]:
        self._assessor.forget(departed)
        yield from ()

    def _belongs(self, group: str, name: str) -> bool:
        """An update may have been routed under an earlier fleet. The track stage then tells it again."""
        return name in self.fleet.satellites and group.startswith("shell/") | (
            group == routing.train(self._linked, name)
        )

    def process(self, records: Sequence[Received], present_s: float) -> Iterator[Output]:
        by_group: dict[bytes | None, list[Received]] = defaultdict(list)
        for record in records:
            by_group[record.key].append(record)
        failures: dict[tuple[str, str], Outgoing] = {}
        for own in by_group.values():
            parsed: list[tuple[str, TrackUpdate]] = []
            yield from self._parse(own, partial(msgspec.msgpack.decode, type=TrackUpdate), parsed)
            if parsed:
                yield from self._points("points", self._assess(parsed, own[-1], failures))
        yield from failures.values()

    def _assess(
        self, parsed: Sequence[tuple[str, TrackUpdate]], record: Received, failures: dict[tuple[str, str], Outgoing]
    ) -> Iterator[Point | Withdrawal]:
        group, by_satellite = parsed[0][0], defaultdict(list)
        for _, update in parsed:
            if self._belongs(group, update.satellite):
                by_satellite[update.satellite].append(update)
        merged = {name: batches.merged(own) for name, own in by_satellite.items()}
        for update in batches.in_data_time(self.fleet, merged, partial(self._assessor.last_stamp, group)):
            try:
                yield from self._assessor.assess([group], update)
            except Exception as error:  # one poisonous fix must not stop the watch on everything else
                cause = f"slotwatch failed to assess {update.satellite}, which is a bug: {error!r}"
                piece = replace(record, value=msgspec.msgpack.encode(update))
                failures[group, update.satellite] = dead_letters.letter(self.topics, piece, self.stage, [(1, cause)])


class AlarmWorker(Worker):
    """It sends each tick to itself through the topic. After a crash it then meets the ticks at the same places
    among the points, and so takes back whatever it had already raised."""

    stage = "alarm"

    def __init__(self, topics: Topics, fleet: Fleet, state: State, partition: int) -> None:
        super().__init__(topics, fleet, state, partition)
        numbers, partitioner = list(range(topics.settings.partitions)), DefaultPartitioner()
        self._alarms = AlarmStage(
            fleet, state.alarms, lambda name: partitioner(name.encode(), numbers, numbers) == partition
        )
        self._ticked_s = -inf  # while a tick is on its way
        self._starts: list[int] = []  # of data from before the watch began

    def adopt(self, departed: set[str], present_s: float) -> Iterator[Output]:
        yield from self._points("alarms", self._alarms.adopt(departed, present_s))

    def due(self, present_s: float) -> bool:
        return self._alarms.due(present_s) and present_s > self._ticked_s + _TICK_AGAIN_S

    def _apply(self, record: Received, value: bytes) -> list[Point]:
        """As the record is parsed, so that a point with a field missing is a dead letter too."""
        writes = point_batches.decode(value)
        if _TICK in record.headers:
            self._ticked_s = -inf
            return self._alarms.tick(from_unix(min(int(record.headers[_TICK]), record.unix_s + CLOCK_SKEW_S)))
        try:
            if not writes or ((name := writes[0].satellite) not in self.fleet.satellites and name != FLEET):
                return []
            old = self.state.alarms.get(name)
            stamps = (write.unix_s for write in writes if isinstance(write, Point) and write.measurement in OWN)
            self._starts += [stamp for stamp in islice(stamps, 1) if not old or stamp < old.since_unix_s]
            known = (write for write in writes if _other(write) is None or _other(write) in self.fleet.satellites)
            return self._alarms.apply(name, known, from_unix(record.unix_s), from_unix(record.unix_s))
        except (KeyError, TypeError) as error:
            raise ValueError(f"a point lacks {error}") from None

    def process(self, records: Sequence[Received], present_s: float) -> Iterator[Output]:
        parsed: list[tuple[str, list[Point]]] = []
        for record in records:
            # The topic outlives a generation, and an earlier one's recent points would hide the history of this one.
            if record.headers.get("generation", self._generation) == self._generation:
                yield from self._parse([record], partial(self._apply, record), parsed)
        yield from self._points("alarms", (alarm for _, alarms in parsed for alarm in alarms))
        if self._starts:  # every partition must know when the watch began, to miss a satellite that is never heard
            start_unix_s, self._starts = min(self._starts), []
            yield from (self._tick(start_unix_s, number) for number in range(self.topics.settings.partitions))
        if self.due(present_s):
            self._ticked_s = present_s
            yield self._tick(to_unix(present_s), self.partition)

    def _tick(self, unix_s: int, partition: int) -> Outgoing:
        headers = {"generation": self._generation, _TICK: str(unix_s)}
        return Outgoing(self.topics.public("points"), None, point_batches.encode([]), headers, partition)


def _other(write: Point | Withdrawal) -> str | None:
    return write.tags.get("other", write.tags.get("leader")) if isinstance(write, Point) else write.other


WORKERS: dict[str, type[Worker]] = {kind.stage: kind for kind in (DecodeWorker, TrackWorker, AssessWorker, AlarmWorker)}
