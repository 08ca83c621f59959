"""The stages wired together in one process. `replay` and the embedded daemon both run this."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from math import inf

from slotwatch.alarms.stage import AlarmStage
from slotwatch.fleet.model import Fleet
from slotwatch.formats.records import Refusal
from slotwatch.monitors.points import Point, Withdrawal
from slotwatch.pipeline.assessor import Assessor
from slotwatch.pipeline.stored import State
from slotwatch.pipeline.tracker import Addressed, Tracker
from slotwatch.tracking.messages import Sighting, TrackUpdate

Output = Point | Withdrawal | Refusal


class Pipeline:
    def __init__(
        self, fleet: Fleet, state: State | None = None, forecasts: bool = True, hindcasts: bool = False
    ) -> None:
        self.fleet, self.state = fleet, state or State()
        self._assessor = Assessor(fleet, self.state.trains, self.state.shells, forecasts)
        self._tracker = Tracker(fleet, self.state.tracks, self._deliver, hindcasts)
        self._alarms = AlarmStage(fleet, self.state.alarms)
        self._present_s = -inf

    def play(self, messages: Iterable[Addressed], present_s: float) -> Iterator[Output]:
        """Take messages in the order of their data time, and then run the present up to `present_s`."""
        self._present_s = present_s
        yield from self._tracker.play(messages, present_s)
        yield from self._alarms.tick(present_s)

    def replay(self, messages: Iterable[Addressed], present_s: float) -> Iterator[Output]:
        """As `play`, when no more will come."""
        yield from self.play(messages, present_s)
        yield from self._alarms.flush()

    def hear(self, writes: Sequence[Point | Withdrawal], present_s: float) -> Iterator[Output]:
        """A screening's writes, and the alarms that follow from them."""
        yield from writes
        yield from self._raise(writes)
        yield from self._alarms.tick(present_s)

    def due(self, present_s: float) -> bool:
        return self._tracker.due(present_s) or self._alarms.due(present_s)

    def reassess(self, present_s: float) -> Iterator[Output]:
        """Assess each track's window afresh, as is needed when the fleet file has changed."""
        self.state.trains.clear()
        self.state.shells.clear()
        tracked = {name for name, evidence in self.state.alarms.items() if evidence.data_unix_s}
        yield from self._alarms.adopt(tracked - self.state.tracks.keys(), present_s)
        # The alarm stage hears of it all at once, or a member's alarm would resolve until its anchor's turn came.
        writes = list(Tracker(self.fleet, self.state.tracks, self._assessor.assess).retell())
        yield from writes
        yield from self._raise(writes)

    def _raise(self, writes: Iterable[Point | Withdrawal]) -> list[Point]:
        by_satellite = defaultdict(list)
        for write in writes:
            if not isinstance(write, Point) or write.measurement != "forecast":  # no rule reads them, and they are many
                by_satellite[write.satellite].append(write)
        heard_s = self._present_s if abs(self._present_s) < inf else None
        return [alarm for name, own in by_satellite.items() for alarm in self._alarms.apply(name, own, None, heard_s)]

    def _deliver(self, groups: list[str], update: TrackUpdate) -> list[Point | Withdrawal]:
        writes = self._assessor.assess(groups, update)
        # The present has run up to this update, so a gap in a history raises what it would have raised then.
        missed = self._alarms.tick(min(update.fixes[-1].present_s, self._present_s)) if update.fixes else []
        return [*missed, *writes, *self._raise(writes)]


def data_ends_s(messages: Sequence[Addressed], clock_s: float) -> float:
    """Where a replay's present stops when it is not told: at the end of the data, predictions up to the clock."""
    ends_s = (
        message.revolution.end_s
        for _, message in messages
        if isinstance(message, Sighting) and message.revolution.states
    )
    return max(
        max((message.arrival_s for _, message in messages), default=clock_s), min(max(ends_s, default=-inf), clock_s)
    )
