"""Track updates in bulk, for a host that has a queue between the track and assess stages."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping

from msgspec.structs import replace

from slotwatch.fleet.model import Fleet
from slotwatch.tracking.maneuvers import Report
from slotwatch.tracking.messages import NEVER, Fix, Suspicion, TrackUpdate


def merged(updates: Iterable[TrackUpdate]) -> TrackUpdate:
    """One update with the effect of a satellite's several, in order. Those that came twice leave no trace."""
    fixes: list[Fix] = []
    suspicions: dict[int, Suspicion] = {}
    withdrawn: set[int] = set()
    unfiled: set[int] = set()
    reports: dict[int, Report] = {}
    since, upcoming, issue = NEVER, None, None
    for update in updates:
        while fixes and fixes[-1].stamp >= update.since:
            fixes.pop()
        fixes += update.fixes
        since, upcoming = min(since, update.since), upcoming if update.upcoming is None else update.upcoming
        suspicions |= {suspicion.stamp: suspicion for suspicion in update.suspicions}
        withdrawn.update(update.withdrawn)
        unfiled.update(update.unfiled)
        reports |= {report.stamp: report for report in update.maneuvers}
        issue = update.issue or issue
    withdrawn.difference_update(fix.stamp for fix in fixes)
    return TrackUpdate(
        update.satellite,
        since,
        tuple(fixes),
        upcoming,
        tuple(suspicions.values()),
        tuple(sorted(withdrawn)),
        tuple(reports.values()),
        issue,
        tuple(sorted(unfiled)),
    )


def split(update: TrackUpdate, first: int, size: int) -> Iterator[TrackUpdate]:
    """The same effect in pieces: the `first` fixes with all the rest of the update, and then `size` at a time."""
    yield replace(update, fixes=update.fixes[:first])
    for start in range(first, len(update.fixes), size):
        yield TrackUpdate(update.satellite, update.fixes[start].stamp, update.fixes[start : start + size])


def in_data_time(
    fleet: Fleet, updates: Mapping[str, TrackUpdate], last_stamp: Callable[[str], int]
) -> Iterator[TrackUpdate]:
    """Satellites' updates, a new fix at a time, as a replay would have met them. Revised fixes go together."""

    def steps(update: TrackUpdate) -> Iterator[TrackUpdate]:
        last = last_stamp(update.satellite)
        return split(update, max(sum(fix.stamp <= last for fix in update.fixes), 1), 1)

    def arrival(update: TrackUpdate) -> tuple[float, int]:
        return update.fixes[-1].present_s if update.fixes else 0.0, fleet.satellites[update.satellite].order

    return heapq.merge(*map(steps, updates.values()), key=arrival)
