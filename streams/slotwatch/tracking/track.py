"""A satellite's track: a bounded window of messages, with the filter's state after each."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from math import inf
from typing import NamedTuple

import msgspec

from slotwatch.formats.records import Refusal
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.revolutions import Revolution
from slotwatch.orbits.timescales import format_time, to_calendar
from slotwatch.tracking import burns, filed, maneuvers, predictions, window
from slotwatch.tracking.detection import LOOK_BACK_S
from slotwatch.tracking.maneuvers import Maneuver, Report
from slotwatch.tracking.messages import (
    CLOCK_SKEW_S,
    NEVER,
    SILENCE_S,
    WINDOW_S,
    Announcement,
    Edition,
    Fix,
    Fragment,
    Issue,
    Message,
    Sighting,
    Suspicion,
    TrackUpdate,
    content,
)
from slotwatch.tracking.rerun import rerun, same_message, settled_start
from slotwatch.tracking.window import Entry, time_of

_SAME_STAMP_S = 600.0  # revolutions that share a stamp are never further apart than this
# A rerun can start from a checkpoint one silence before the window, and looks back a little for burns.
_NOTICE_MEMORY_S = WINDOW_S + SILENCE_S + 10 * DAY_S


def _fragment_order(fragment: Fragment) -> tuple[float, float, bytes]:
    return fragment.time_s, fragment.created_s, fragment.states


class Issued(msgspec.Struct, frozen=True, tag=True):
    """When the last forecast was."""

    time_s: float


@dataclass
class Track:
    """Every list is in a fixed order, and its items never change."""

    entries: list[Entry] = field(default_factory=list)
    upcoming: list[Sighting] = field(default_factory=list)  # those that the present has not reached
    fragments: list[Fragment] = field(default_factory=list)
    notices: list[Announcement] = field(default_factory=list)
    editions: list[Edition] = field(default_factory=list)
    # What has been published. Unlike the rest, these depend on the order in which the messages came.
    reports: list[Report] = field(default_factory=list, compare=False)
    issued: list[Issued] = field(default_factory=list, compare=False)  # at most one

    def sort(self) -> None:
        self.entries.sort(key=window.entry_order)
        self.upcoming.sort(key=time_of)
        self.fragments.sort(key=_fragment_order)
        self.notices.sort(key=burns.precedence)
        self.editions.sort(key=predictions.edition_order)
        self.reports.sort(key=lambda report: report.stamp)

    @property
    def latest(self) -> Fix | None:
        return next((entry.fix for entry in reversed(self.entries) if entry.fix), None)

    @property
    def horizon_s(self) -> float:
        """Messages about earlier times are too late."""
        latest = self.latest
        return latest.time_s - WINDOW_S if latest else -inf


class Outcome(NamedTuple):
    track: Track
    update: TrackUpdate | None
    refusals: list[Refusal]
    too_late: list[Message]


def _take_edition(track: Track, edition: Edition) -> list[Entry]:
    """Returns the older predictions that had stood in for observations, and no longer do."""
    track.editions = sorted([*track.editions, edition], key=predictions.edition_order)
    superseded = partial(predictions.superseded, editions=track.editions)
    track.upcoming = [sighting for sighting in track.upcoming if not superseded(sighting)]
    withdrawn = [entry for entry in track.entries if superseded(entry.sighting)]
    track.entries = [entry for entry in track.entries if not superseded(entry.sighting)]
    return withdrawn


def _take_notices(track: Track, notices: list[Announcement]) -> float:
    """Returns the earliest time whose estimate they change."""
    held, before = {content(old): old for old in track.notices}, set(burns.standing(track.notices))
    for notice in notices:
        if not (twin := held.get(key := content(notice))) or notice.arrival_s < twin.arrival_s:
            held[key] = notice
    track.notices = sorted(held.values(), key=burns.precedence)
    # A burn also spoils the averages of the revolution that it falls in.
    return min((burn.time_s - 4 * 3600 for burn in before ^ set(burns.standing(track.notices))), default=inf)


def _take_fragment(track: Track, fragment: Fragment) -> Iterator[Sighting]:
    if all(content(old) != content(fragment) for old in track.fragments):
        track.fragments = sorted([*track.fragments, fragment], key=_fragment_order)
        yield from window.stitch(track.fragments, fragment)


def _attach_plans(track: Track, start: int) -> int:
    """Give each fix the burns and the prediction that were known before the next came. Returns the first changed."""
    entries, first, known_before_s = track.entries, len(track.entries), inf
    fixes = ((index, fix) for index in range(len(entries) - 1, -1, -1) if (fix := entries[index].fix))
    watched = any(notice.leg for notice in track.notices)
    # Any of those that share a stamp may be the one that is published.
    for _, group in groupby(fixes, key=lambda item: item[1].stamp):
        came_s, boxed = inf, True
        for index, fix in group:
            planned = tuple(burn for burn in burns.standing(track.notices, known_before_s) if burn.time_s > fix.time_s)
            steering = predictions.steering(fix, track.editions, track.notices, known_before_s, planned)
            plan = filed.at(fix, track.notices, known_before_s) if watched else None
            if (planned, steering, plan) != (fix.planned, fix.steering, fix.filed):
                told = msgspec.structs.replace(fix, planned=planned, steering=steering, filed=plan)
                entries[index], first = msgspec.structs.replace(entries[index], fix=told), index
            came_s = min(
                came_s, max(entries[index].sighting.arrival_s, -inf if entries[index].observed else fix.time_s)
            )
            boxed &= fix.revolution.descending is not None
        if boxed:  # else it may have no box point, so the one before must hear the news too
            if index < start:
                break
            known_before_s = came_s
    return first


def _published(entries: list[Entry], since_s: float) -> tuple[int, tuple[Fix, ...]]:
    """The best fix for each stamp from that of the first entry at or after `since_s`."""
    since = min(entry.stamp for entry in entries[bisect_left(entries, since_s, key=time_of) :])
    best: dict[int, Entry] = {}
    for entry in entries[bisect_left(entries, since_s - _SAME_STAMP_S, key=time_of) :]:
        if entry.fix and entry.stamp >= since:
            rival = best.setdefault(entry.stamp, entry)
            if rival is not entry and window.rank(entry.sighting) > window.rank(rival.sighting):
                best[entry.stamp] = entry
    return since, tuple(entry.fix for _, entry in sorted(best.items()) if entry.fix)


def _suspicions(before: list[Entry], after: list[Entry]) -> Iterator[Suspicion]:
    """One for each message whose verdict has changed."""
    reported: Entry | None = None
    for old, entry in zip(before, after, strict=True):
        if entry.verdict == "accepted" and old.verdict in (None, "accepted"):
            continue
        first = not (reported and same_message(reported.sighting.revolution, entry.sighting.revolution))
        if first and entry.verdict and entry.verdict != old.verdict:
            yield Suspicion(entry.stamp, entry.verdict, entry.reason or old.reason, entry.sighting.origin)
        reported = entry


def _prune(track: Track) -> None:
    """Drop what is older than the window, but for the checkpoints that a rerun would start from."""
    horizon_s = track.horizon_s
    sets = track.entries and track.entries[0].sighting.revolution.elements
    count = bisect_left(track.entries, horizon_s - (LOOK_BACK_S if sets else DAY_S), key=time_of)
    old = [entry for entry in track.entries[:count] if entry.fix]
    observed = [entry for entry in old[:-1] if entry.observed and not old[-1].observed]
    track.entries[:count] = observed[-1:] + old[-1:]
    del track.fragments[: bisect_left(track.fragments, horizon_s - DAY_S, key=time_of)]
    # An edition takes the older ones with it, or a long one would stand again.
    ended_s = max((item.arrival_s for item in track.editions if item.time_s < horizon_s - DAY_S), default=-inf)
    track.editions = [item for item in track.editions if item.arrival_s >= ended_s]
    forget_s = horizon_s + WINDOW_S - _NOTICE_MEMORY_S
    if any(notice.time_s < forget_s for notice in track.notices):
        # The versions of one notice go together, or an older one would stand again.
        live = {notice.id for notice in track.notices if notice.time_s >= forget_s} - {None}
        track.notices = [notice for notice in track.notices if notice.time_s >= forget_s or notice.id in live]


@dataclass
class _Intake:
    """What a batch of messages has done to a track so far."""

    changed_s: float = inf  # the filter must run again from here
    announced_s: float = inf  # and the fixes' plans be looked at again from here
    heard_s: float = -inf  # when the last of its notices and predictions was made
    sightings: list[Sighting] = field(default_factory=list)
    superseded: list[Entry] = field(default_factory=list)
    too_late: list[Message] = field(default_factory=list)

    def hear(self, arrival_s: float) -> None:
        self.announced_s, self.heard_s = min(self.announced_s, arrival_s), max(self.heard_s, arrival_s)


def _take(track: Track, messages: Iterable[Message], received_s: float) -> _Intake:
    intake, horizon_s = _Intake(), track.horizon_s
    ahead: list[Sighting] = []
    notices: list[Announcement] = []
    for message in messages:
        if message.time_s < horizon_s:
            intake.too_late.append(message)
        elif isinstance(message, Announcement):
            notices.append(message)
            intake.hear(message.arrival_s)
        elif isinstance(message, Fragment):
            intake.sightings += _take_fragment(track, message)
        elif isinstance(message, Edition):
            if all(content(known) != content(message) for known in track.editions):
                intake.superseded = sorted([*intake.superseded, *_take_edition(track, message)], key=time_of)
                intake.hear(message.arrival_s)
        elif message.revolution.source == "predicted" or message.arrival_s > received_s + CLOCK_SKEW_S:
            ahead.append(message)  # an element set dated ahead waits too, or it would mask all before it
        else:
            intake.sightings.append(message)
    if notices:
        intake.changed_s = _take_notices(track, notices)
    for sighting in ahead:
        if not predictions.superseded(sighting, track.editions) and not window.outranked(track.entries, sighting):
            track.upcoming = predictions.with_prediction(track.upcoming, sighting)
    return intake


def _predicted(track: Track) -> tuple[Revolution, ...]:
    return tuple(sighting.revolution for sighting in track.upcoming if sighting.revolution.source == "predicted")


def _stamps(entries: list[Entry], since_s: float) -> set[int]:
    return {entry.stamp for entry in entries[bisect_left(entries, since_s, key=time_of) :] if entry.fix}


def _unfiled(old: Track, since: int, fixes: tuple[Fix, ...]) -> tuple[int, ...]:
    if not any(notice.leg for notice in old.notices):
        return ()
    plans = {fix.stamp: fix.filed.leg.plan for fix in fixes if fix.filed}
    were = ((entry.stamp, entry.fix.filed) for entry in old.entries if entry.fix and entry.stamp >= since)
    return tuple(sorted({stamp for stamp, was in were if was and was.leg.plan != plans.get(stamp)}))


def _found_s(track: Track, maneuver: Maneuver) -> float:
    """In data time, so that a message which comes late raises no alarm about the past."""
    issued_s = (notice.issued_s for notice in track.notices if notice.burn == maneuver.planned and notice.issued_s)
    return max(maneuver.shown_s, min(issued_s, default=-inf))


def _report(track: Track) -> tuple[Report, ...]:
    """Bring the reports of burns up to date, and return those that changed."""
    last = next((entry for entry in reversed(track.entries) if entry.fix and entry.observed), None)
    if not last or not (last.watch.maneuvers or track.reports):
        return ()
    before = track.reports
    if [report.maneuver for report in before] == list(last.watch.maneuvers):
        return ()
    track.reports = maneuvers.revised(before, last.watch.maneuvers, last.time_s, partial(_found_s, track))
    return tuple(report for report in track.reports if report not in before)


def _issue(track: Track, fix: Fix, messages_s: float) -> Issue | None:
    """The first change on each day of data time brings a forecast."""
    issued_s = max(fix.present_s, messages_s if messages_s < fix.time_s + SILENCE_S else -inf)
    if any(to_calendar(last.time_s) // DAY_S >= to_calendar(issued_s) // DAY_S for last in track.issued):
        return None
    track.issued = [Issued(issued_s)]
    return Issue(issued_s, fix)


def apply(satellite: str, old: Track, messages: Iterable[Message], due_s: float, received_s: float) -> Outcome:
    """The track after these messages, and after what was waiting for `due_s`. `old` is left as it was."""
    track, horizon_s = replace(old, entries=list(old.entries), fragments=list(old.fragments)), old.horizon_s
    intake = _take(track, messages, received_s)
    upcoming = None if track.upcoming is old.upcoming else _predicted(track)
    if intake.superseded:  # the present had reached those, so their successors overwrite their points at once
        due_s = max(due_s, intake.superseded[-1].time_s + _SAME_STAMP_S)
    if due := bisect_right(track.upcoming, due_s, key=time_of):
        if not old.latest:  # with no fix, no shell could hear of the prediction when it came
            upcoming = _predicted(track)
        intake.sightings += track.upcoming[:due]
        track.upcoming = track.upcoming[due:]
    entries, changed_s = track.entries, min([intake.changed_s, *map(time_of, intake.superseded)])
    for sighting in intake.sightings:
        if (placed_s := window.place(entries, sighting, intake.superseded)) is not None:
            changed_s = min(changed_s, placed_s)

    suspicions: tuple[Suspicion, ...] = ()
    start = bisect_left(entries, max(changed_s, horizon_s - DAY_S), key=time_of)
    if start < len(entries):
        start = max(settled_start(entries, start), bisect_left(entries, horizon_s - DAY_S, key=time_of))
        before, changed_s = entries[start:], min(changed_s, entries[start].time_s)
        rerun(entries, start, burns.standing(track.notices), track.editions)
        suspicions = tuple(_suspicions(before, entries[start:]))
    withdrawn = sorted(_stamps(old.entries, changed_s) - _stamps(entries, changed_s - _SAME_STAMP_S))
    if withdrawn:  # the fix before them is told again, since it may now be the latest
        start = max((index for index in range(start) if entries[index].fix), default=start)
    if track.notices or track.editions:
        announced = bisect_left(entries, max(intake.announced_s, horizon_s + DAY_S) - DAY_S / 4, key=time_of)
        start = min(start, _attach_plans(track, min(start, announced)))
    since, fixes = _published(entries, entries[start].time_s) if start < len(entries) else (NEVER, ())
    _prune(track)

    reports = _report(track)
    issue = _issue(track, fixes[-1], intake.heard_s) if fixes else None
    unfiled = _unfiled(old, since, fixes)
    update = TrackUpdate(
        satellite, min([since, *withdrawn]), fixes, upcoming, suspicions, tuple(withdrawn), reports, issue, unfiled
    )
    refusals = [
        Refusal(suspicion.origin, f"{suspicion.reason}; the next message contradicted it")
        for suspicion in suspicions
        if suspicion.verdict == "rejected"
    ]
    changed = update.since != NEVER or suspicions or reports or upcoming is not None
    return Outcome(track, update if changed else None, refusals, intake.too_late)


def whole(satellite: str, track: Track) -> TrackUpdate:
    """An update that tells the whole window again, for assess groups that start empty."""
    since, fixes = _published(track.entries, track.horizon_s) if track.latest else (NEVER, ())
    return TrackUpdate(satellite, since, fixes, _predicted(track), maneuvers=tuple(track.reports))


def refuse_late(track: Track, messages: Iterable[Message]) -> Iterator[Refusal]:
    """One refusal for each file, at its earliest record."""
    by_file: dict[tuple[str, int], list[Message]] = {}
    for message in messages:
        by_file.setdefault((message.origin.file, message.origin.delivery), []).append(message)
    for late in by_file.values():
        records = {(item.origin.line, item.time_s if isinstance(item, Announcement) else 0) for item in late}
        subject = f"this and {len(records) - 1} more records are" if len(records) > 1 else "this is"
        yield Refusal(
            late[0].origin,
            f"too late: {subject} about times before {format_time(track.horizon_s, 0)}, over 30 days behind the "
            "track; `run --rebuild`, or on Kafka a new generation, takes it",
        )
