"""The engine on its own thread, and the database for everyone else."""

import asyncio
import logging
import secrets
import sqlite3
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import closing, suppress
from math import inf
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

import msgspec

from slotwatch.fleet.model import Fleet
from slotwatch.monitors.points import Point
from slotwatch.pipeline.catalogue import Catalogue, unix_hour
from slotwatch.pipeline.conjunctions import Survey, outcome
from slotwatch.pipeline.status import Board, FleetStatus, summarise
from slotwatchd.clock import Clock
from slotwatchd.console.source import Snapshot
from slotwatchd.embedded import database, mailbox
from slotwatchd.embedded.engine import Engine
from slotwatchd.screener import Job, Screener, ScreeningError
from slotwatchd.service import Troubles

_log = logging.getLogger(__name__)
_TICK_S = 2.0
_LOOK_S = 0.5  # for something new to screen
_SLOW_S = 30.0
_PROBE_BYTES = 2**20

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _StoppedError(Exception):
    pass


def _remedy(error: Exception) -> str:
    if isinstance(error, msgspec.DecodeError):
        return "; a stored track is damaged, so restart with --rebuild"
    if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_CORRUPT:
        return "; restore the database from a backup, or start with a new --data folder and send the files again"
    return ""


class Host:
    def __init__(self, folder: Path, fleet: Fleet, clock: Clock, rebuild: bool = False, forwards: bool = False) -> None:
        self.fleet, self._next_fleet, self.clock, self._forwards = fleet, fleet, clock, forwards
        self.board = Board()
        self.snapshot, self.batches = Snapshot(fleet, self.board, {}), 0
        self.points_written = 0
        self.worked_unix_s = 0.0
        self.troubles = Troubles(engine="rebuilding" if rebuild else "starting")
        self.screening_trouble: str | None = None  # the other monitors go on, so the daemon stays ready
        self._folder, self._rebuild = folder, rebuild
        self._engine: Engine | None = None
        self._wake = asyncio.Event()
        self._next_round: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._stopping = False
        self._slow_after_s = inf
        self._failed = False
        self._alive: Callable[[], None] = lambda: None
        self._to_screen: tuple[Snapshot, Catalogue] | None = None
        self._surveyed: tuple[Fleet, Survey | Point] | None = None  # until the engine has stored it

    def status(self) -> FleetStatus:
        return summarise(self.fleet, self.board, self.clock())

    async def query(
        self,
        function: Callable[Concatenate[sqlite3.Connection, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        def call() -> Result:
            with closing(database.connect(self._folder)) as connection:
                return function(connection, *args, **kwargs)

        return await asyncio.to_thread(call)

    async def store(
        self,
        function: Callable[Concatenate[sqlite3.Connection, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        """A query that stores files. Once it returns, they are safe on disk."""
        try:
            result = await self.query(function, *args, **kwargs)
        except sqlite3.Error as error:
            self.troubles.report("storage", f"cannot store files in {self._folder}: {error}")
            raise
        self._wake.set()
        return result

    async def accept(self, files: Sequence[tuple[str, bytes]]) -> list[int]:
        return await self.store(mailbox.accept, files, self.clock())

    def change_fleet(self, fleet: Fleet) -> None:
        self._next_fleet = fleet
        self._wake.set()

    async def settled(self) -> None:
        """Wait until the engine has tried everything that was accepted before this call."""
        self._wake.set()
        await asyncio.shield(self._next_round)

    def stop(self) -> None:
        _log.info("stopping")
        self._stopping = True
        self._wake.set()

    def _pulse(self) -> None:
        if self._stopping:
            raise _StoppedError
        if not self._failed:  # a long batch is progress, but another try at one that failed is not
            self._alive()
        if time.monotonic() > self._slow_after_s:
            self._slow_after_s = inf
            self.troubles.setdefault("engine", "busy with a long batch: the status is out of date, and new files wait")
            _log.info("still working on a long batch")

    def _check_storage(self) -> None:
        """The engine's own connection would not notice that the file was deleted, or that uploads are failing."""
        with closing(database.connect(self._folder)) as connection:
            if "storage" in self.troubles:
                database.set_fact(connection, "probe", secrets.token_hex(_PROBE_BYTES // 2))
                self.troubles.report("storage", None)

    def _show(self, engine: Engine) -> None:
        """Only between batches, so that nobody sees a track that is not yet stored."""
        if engine.board is not self.board:
            self.board, self.snapshot = engine.board, Snapshot(engine.fleet, engine.board, dict(engine.state.tracks))
            self.batches += 1
            self._to_screen = (self.snapshot, engine.catalogue) if engine.to_screen else None

    def _work(self) -> None:
        self._slow_after_s = time.monotonic() + _SLOW_S
        try:
            self._check_storage()
            if self._engine and self._engine.fleet is not self._next_fleet:
                self._engine.close()
                self._engine = None
                self.troubles["engine"] = "applying the new fleet file"
            if self._engine is None:
                self._engine = Engine(
                    self._folder, self._next_fleet, self.clock(), self._rebuild, self._pulse, self._forwards
                )
                self.fleet = self._engine.fleet
                self._show(self._engine)
            surveyed = self._surveyed
            survey = surveyed[1] if surveyed and surveyed[0] is self.fleet else None
            self.points_written += self._engine.work(self.clock(), survey)
            if surveyed:
                self._surveyed = None
        except _StoppedError:
            return
        except Exception as error:
            # Memory may now be ahead of the database, so the next round starts again from the database.
            if self._engine:
                self._engine.close()
            self._engine, self._failed = None, True
            self.troubles.report("engine", f"cannot apply messages, and will keep trying: {error!r}{_remedy(error)}")
        else:
            self._show(self._engine)
            self._rebuild, self.worked_unix_s = False, time.time()
            self._failed = False
            self.troubles.report("engine", None)

    async def screen(self) -> None:
        """Until it is cancelled. The engine only stores what a screening found, so it never waits for one."""
        screener, last = Screener(), None
        while True:
            await asyncio.sleep(_LOOK_S)
            if not (held := self._to_screen) or self._surveyed or not screener.rested:
                continue
            if not (job := Job(held[0].fleet, held[1], held[0].tracks, unix_hour(self.clock()))).repeats(last):
                try:
                    self._surveyed, last = (job.fleet, await screener.survey(job)), job
                except ScreeningError as error:
                    self.screening_trouble = f"cannot screen the catalogue, and will keep trying: {error}"
                    _log.error("%s", self.screening_trouble)
                    self._surveyed, last = (job.fleet, outcome(job.unix_s, str(error))), None
                else:
                    self.screening_trouble = None
                self._wake.set()

    async def run(self, after_round: Callable[[float], Awaitable[None]], alive: Callable[[], None]) -> None:
        """Until `stop`. Files that are still waiting then are taken at the next start.

        `after_round` follows each round that succeeds, and is given the Unix time of its start. `alive` is called from
        the engine's thread as a batch goes on.
        """
        self._alive = alive
        while not self._stopping:
            self._wake.clear()
            this_round, self._next_round = self._next_round, asyncio.get_running_loop().create_future()
            started_unix_s, board = time.time(), self.board
            await asyncio.to_thread(self._work)
            if not (self._failed or self._stopping):
                await after_round(started_unix_s)
                if self.board is not board:  # only a round that finds nothing to do shows that we have caught up
                    self._wake.set()
            this_round.set_result(None)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._wake.wait(), _TICK_S)
        self._next_round.set_result(None)
        if self._engine:
            self._engine.close()
