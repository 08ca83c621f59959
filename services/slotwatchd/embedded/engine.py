"""Takes accepted files through the pipeline, and commits each batch's whole effect in one transaction.

That transaction also marks the files as applied, so after a crash each has taken effect once or not at all.
"""

import hashlib
import logging
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

import msgspec

from slotwatch.fleet.model import Fleet
from slotwatch.formats.records import Origin, Refusal
from slotwatch.monitors.points import Point, Withdrawal
from slotwatch.pipeline import catalogue, conjunctions, stored
from slotwatch.pipeline.catalogue import Catalogue
from slotwatch.pipeline.conjunctions import Memory, Survey
from slotwatch.pipeline.decode import Decoded, decode
from slotwatch.pipeline.runner import Output, Pipeline
from slotwatch.pipeline.status import Board
from slotwatch.pipeline.stored import State
from slotwatch.pipeline.tracker import Addressed
from slotwatch.tracking.messages import content
from slotwatchd.bodies import TOO_LARGE
from slotwatchd.embedded import database, mailbox, roster, screening, series
from slotwatchd.embedded.mailbox import Delivery

_log = logging.getLogger(__name__)
_DERIVED = ("state", "points", "series", "seen", "dead_letters", "catalogue", "conjunctions")  # tables
_DAMAGED = "the stored copy of this file is damaged: send it again"
_MOST_LOGGED = 10  # refusals of one batch; all of them are kept as dead letters


@dataclass
class _Batch:
    """What a batch will commit, besides its points and the stages' state."""

    board: Board
    catalogue: Catalogue
    memory: Memory
    rebuild: bool = False
    applied: list[tuple[int, int, bool, int]] = field(default_factory=list)
    dead_letters: list[tuple[Refusal, str]] = field(default_factory=list)
    seen: dict[bytes, str] = field(default_factory=dict)
    points: int = 0


class Engine:
    """Use it from one thread at a time. After an error, close it and make another from the database.

    `pulse` is called often during a batch. If it raises, the batch is dropped whole and its files go on waiting.
    """

    def __init__(
        self,
        folder: Path,
        fleet: Fleet,
        present_s: float,
        rebuild: bool,
        pulse: Callable[[], None],
        forwards: bool = False,
    ) -> None:
        self._db, self._fleet, self._pulse = database.connect(folder), fleet, pulse
        self._fleet_changed = roster.adopt(self._db, fleet, present_s)
        self._rows: dict[tuple[stored.Owner, int], tuple[int, stored.Item]] = {}
        for row, stage, group, satellite, record in () if rebuild else self._db.execute("SELECT * FROM state"):
            item = stored.unpack(record)
            self._rows[(stage, group, satellite), id(item)] = row, item
        self._pipeline = Pipeline(fleet, stored.restore((owner, item) for (owner, _), (_, item) in self._rows.items()))
        self.board = Board(() if rebuild else series.latest(self._db))
        self._rebuild, self._forwards = rebuild, forwards
        screening.prepare(self._db, present_s)
        self.catalogue, self.memory = (Catalogue(), Memory()) if rebuild else screening.load(self._db, present_s)

    @property
    def fleet(self) -> Fleet:
        return self._fleet

    @property
    def state(self) -> State:
        return self._pipeline.state

    @property
    def to_screen(self) -> bool:
        """Not while a new fleet file is still to be applied: a satellite that left is not yet in the catalogue."""
        return bool(self.catalogue.listed or self.memory.active) and not self._fleet_changed

    def close(self) -> None:
        self._db.close()

    def work(self, present_s: float, survey: Survey | Point | None = None) -> int:
        """Apply all waiting files and a screening or its failure, and run the present up to now. Counts the points."""
        waiting = mailbox.deliveries(self._db, pending_only=not self._rebuild)
        due = self._pipeline.due(present_s) or self.catalogue.due_s <= present_s
        if not (waiting or survey or due or self._rebuild or self._fleet_changed):
            return 0
        batch = _Batch(Board(self.board.latest.values()), self.catalogue, self.memory, self._rebuild)
        series.stage(self._db, self._sort_out(batch, self._outputs(batch, waiting, present_s, survey)))
        with database.transaction(self._db):
            self._commit(batch)
        self.board, self._rebuild, self._fleet_changed = batch.board, False, False
        self.catalogue, self.memory = batch.catalogue, batch.memory
        for refusal, _ in batch.dead_letters[:_MOST_LOGGED]:
            _log.warning("refused: %s", refusal)
        if waiting:
            _log.info("applied %d files: %d points, %d refusals", len(waiting), batch.points, len(batch.dead_letters))
        return batch.points

    def _decode(self, delivery: Delivery) -> Decoded:
        origin = Origin(delivery.name, 1, delivery.id)
        self._pulse()
        if (body := mailbox.body(self._db, delivery.id)) is None:
            reason = TOO_LARGE if mailbox.was_too_large(self._db, delivery.id) else _DAMAGED
            return Decoded(refusals=[Refusal(origin, reason)])
        return decode(self._fleet, body, origin, delivery.received_s)

    def _take(self, batch: _Batch, delivery: Delivery, present_s: float) -> list[Addressed]:
        """The file's new messages. A track knows repeats only within its window, so older ones are known here."""
        decoded, fresh = self._decode(delivery), []
        for warning in () if batch.rebuild else decoded.warnings:
            _log.warning("read with a warning: %s", warning)
        for name, message in decoded.messages:
            digest = hashlib.blake2b(msgspec.msgpack.encode((name, content(message))), digest_size=16).digest()
            if digest in batch.seen or (
                not batch.rebuild and self._db.execute("SELECT 1 FROM seen WHERE digest = ?", (digest,)).fetchone()
            ):
                continue
            if name not in self.state.tracks or message.time_s >= self.state.tracks[name].horizon_s:
                batch.seen[digest] = name  # one that is too late is refused each time it comes
            fresh.append((name, message))
        before, batch.catalogue = batch.catalogue, catalogue.taken(batch.catalogue, decoded.listings, present_s)
        repeat = bool(decoded.messages) and not fresh and not (decoded.listings and batch.catalogue is not before)
        batch.applied.append((decoded.read, decoded.unwatched, repeat, delivery.id))
        batch.dead_letters += [(refusal, "decode") for refusal in decoded.refusals]
        return fresh

    def _outputs(
        self, batch: _Batch, waiting: Sequence[Delivery], present_s: float, survey: Survey | Point | None
    ) -> Iterator[Output]:
        batch.catalogue = catalogue.taken(batch.catalogue, (), present_s)
        if self._fleet_changed:
            for delivery in () if batch.rebuild else roster.left_behind(self._db, present_s):
                batch.catalogue = catalogue.taken(batch.catalogue, self._decode(delivery).listings, present_s)
            yield from self._pipeline.reassess(present_s)
        # All of history does not fit in memory, so a rebuild opens each file only when its time has come.
        starts_s = {
            delivery: min((message.arrival_s for _, message in self._decode(delivery).messages), default=-inf)
            for delivery in (waiting if batch.rebuild else ())
        }
        held: list[Addressed] = []
        for delivery in sorted(waiting, key=lambda delivery: starts_s.get(delivery, -inf)):
            if (start_s := starts_s.get(delivery, -inf)) > -inf:
                yield from self._pipeline.play(
                    [item for item in held if item[1].arrival_s < start_s], min(start_s, present_s)
                )
                held = [item for item in held if item[1].arrival_s >= start_s]
            held += self._take(batch, delivery, present_s)
        yield from self._pipeline.play(held, present_s)
        if isinstance(survey, Point):
            yield survey
        elif survey:
            batch.memory, writes = conjunctions.revise(batch.memory, survey, self._fleet.limits, present_s)
            yield from self._pipeline.hear(writes, present_s)

    def _sort_out(self, batch: _Batch, outputs: Iterable[Output]) -> Iterator[Point | Withdrawal]:
        for output in outputs:
            self._pulse()
            if isinstance(output, Refusal):
                batch.dead_letters.append((output, "track"))
                continue
            if isinstance(output, Point):
                batch.board.add(output)
                batch.points += 1
            else:
                batch.board.withdraw(output)
            yield output

    def _commit(self, batch: _Batch) -> None:
        db = self._db
        for table in _DERIVED if batch.rebuild else ():
            db.execute(f"DELETE FROM {table}")
        if self._fleet_changed:
            roster.mark_assessed(db, self._fleet)
        if self._forwards:
            series.queue(db)
        series.publish(db)
        _save_state(db, self._rows, self.state)
        screening.save_catalogue(db, self.catalogue, batch.catalogue)
        if batch.memory is not self.memory:
            screening.save_memory(db, batch.memory)
        db.executemany("INSERT OR IGNORE INTO seen VALUES (?, ?)", batch.seen.items())
        db.executemany(
            "UPDATE deliveries SET applied = 1, read = ?, unwatched = ?, repeat = ? WHERE id = ?", batch.applied
        )
        db.executemany(
            "DELETE FROM dead_letters WHERE delivery = ? AND stage = 'decode'", [row[-1:] for row in batch.applied]
        )
        db.executemany(
            "INSERT OR IGNORE INTO dead_letters (delivery, line, reason, stage) VALUES (?, ?, ?, ?)",
            [
                (refusal.origin.delivery, refusal.origin.line, refusal.reason.encode(errors="replace").decode(), stage)
                for refusal, stage in batch.dead_letters
            ],
        )


def _save_state(
    db: sqlite3.Connection, rows: dict[tuple[stored.Owner, int], tuple[int, stored.Item]], state: State
) -> None:
    """Items never change, so one that is the same object as a stored one needs no writing."""
    now = {(owner, id(item)): item for owner, item in stored.items(state)}
    db.executemany("DELETE FROM state WHERE id = ?", [(rows.pop(key)[0],) for key in rows.keys() - now.keys()])
    for key, item in now.items():
        if key not in rows:
            cursor = db.execute("INSERT INTO state VALUES (NULL, ?, ?, ?, ?)", (*key[0], stored.pack(item)))
            rows[key] = cursor.lastrowid or 0, item
