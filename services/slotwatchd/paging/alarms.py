"""How the alarm list changes: with the pipeline's points, with people's actions, and with time."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from msgspec.structs import replace

from slotwatch.monitors.points import CRITICAL, NORMAL, Point
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.timescales import format_unix
from slotwatchd.paging.ledger import Action, Alarm, Entry, Ledger

_TAGS = ("rule", "satellite", "other", "pole")
_EVENT_RULES = ("unannounced_burn", "missed_burn")
_HOST_RULES = ("feed",)  # not the pipeline's. Until a host can tell, such an alarm stays as it was.
_UNSEEN_LASTS_S = 30 * DAY_S  # of a resolved alarm that nobody acknowledges


class UnknownAlarmError(Exception):
    pass


class RefusedActionError(Exception):
    pass


class Reading(NamedTuple):
    """The latest point of an alarm's series."""

    point: Point
    resolved_unix_s: int  # of the latest point that was `resolved`, or 0


def alarm_id(tags: Mapping[str, str]) -> str:
    """Such as `passing/AQUA/TERRA/north`. A rule of the whole fleet has the satellite `*`, which is left out."""
    parts = (tags[tag] for tag in _TAGS if tags.get(tag, "*") != "*")
    return "/".join(part.replace("%", "%25").replace("/", "%2F") for part in parts)


def severity_of(point: Point) -> int:
    """Raises ValueError if this is no alarm point."""
    match point.fields:
        case {"state": "resolved"} if "rule" in point.tags:
            return NORMAL
        case {"state": "firing", "severity": int(severity)} if "rule" in point.tags and NORMAL < severity <= CRITICAL:
            return severity
    raise ValueError("an alarm point needs a rule, a state and a severity")


def _summary(point: Point) -> str:
    """A count of days is from the point's time, which is long past after a backfill, or when a page is repeated."""
    text = str(point.fields.get("summary", ""))
    dated = re.search(r" in [\d.]+ days|suggested burn", text)
    return f"{text} (As of {format_unix(point.unix_s)[:10]}.)" if dated else text


def _is_another(old: Alarm, new: Alarm, resolved_unix_s: int) -> bool:
    """Whether it resolved and fired again between two readings, or tells of a second burn or conjunction."""
    if not set(new.events) <= set(old.events):  # not by its words, which change with each estimate
        return True
    reworded = new.point_unix_s > old.point_unix_s and new.summary != old.summary and new.suppressed == old.suppressed
    return old.point_unix_s < resolved_unix_s <= new.point_unix_s or (reworded and new.tags["rule"] in _EVENT_RULES)


def listed(alarm: Alarm) -> bool:
    """An alarm leaves the list when it is both back to normal and acknowledged."""
    return bool(alarm.severity or alarm.shelved or (alarm.stood and not alarm.acknowledged))


def find(ledger: Ledger, action: Action) -> Alarm:
    """The alarm that the action is for, if it may be taken."""
    if not (alarm := ledger.alarms.get(action.alarm)) or not listed(alarm):
        raise UnknownAlarmError(f"there is no alarm {action.alarm!r} in the list")
    if action.kind == "unshelve" and not alarm.shelved:
        raise RefusedActionError(f"{alarm.id} is not shelved")
    return alarm


class Revision:
    """Changes to a copy of the ledger at one moment, and the history that they make."""

    def __init__(self, ledger: Ledger, now_unix_s: float) -> None:
        self.ledger, self.now_unix_s = ledger.copy(), now_unix_s
        self.entries: list[Entry] = []

    def _put(self, alarm: Alarm, event: str | None = None, action: Action | None = None) -> None:
        self.ledger.alarms[alarm.id] = alarm
        if event:
            self.ledger.entries += 1
            unix_s = action.unix_s if action else self.now_unix_s
            self.entries.append(
                Entry(self.ledger.entries, unix_s, alarm.id, event, alarm.severity, alarm.summary, action)
            )

    def read(self, reading: Reading) -> None:
        point, now_s = reading.point, self.now_unix_s
        severity, old = severity_of(point), self.ledger.alarms.get(id := alarm_id(point.tags))
        if not severity and not (old and old.severity):
            return
        new = Alarm(
            id,
            {tag: point.tags[tag] for tag in _TAGS if tag in point.tags},
            severity,
            _summary(point),
            bool(severity and point.fields.get("suppressed")),
            str(point.fields["data_time"]) if "data_time" in point.fields else None,
            point.unix_s,
            raised_unix_s=now_s,
            changed_unix_s=now_s,
            stood=bool(old and old.stood and listed(old)),
            shelved=old.shelved if old else None,
            events=tuple(str(point.fields["events"]).split("; ")) if severity and "events" in point.fields else (),
        )
        if not old or not old.severity or (severity and _is_another(old, new, reading.resolved_unix_s)):
            self._put(new, "fired")
        elif severity > old.severity:
            self._put(new, "worsened")
        else:
            new = replace(new, raised_unix_s=old.raised_unix_s, acknowledged=old.acknowledged)
            if severity < old.severity:
                self._put(new, "eased" if severity else "resolved")
            elif new.suppressed != old.suppressed:
                self._put(new, "suppressed" if new.suppressed else "unsuppressed")
            else:
                self._put(replace(new, changed_unix_s=old.changed_unix_s))

    def keep_only(self, ids: set[str]) -> None:
        """Resolves the alarms that the pipeline knows nothing of, as after a rebuild under other rules."""
        kept = {*ids, *_HOST_RULES}
        for alarm in [alarm for alarm in self.ledger.alarms.values() if alarm.severity and alarm.id not in kept]:
            summary = "no longer raised, now that the history has been worked out again"
            gone = replace(alarm, severity=NORMAL, suppressed=False, summary=summary, changed_unix_s=self.now_unix_s)
            self._put(gone, "resolved")

    def act(self, action: Action) -> Alarm:
        alarm = find(self.ledger, action)
        match action.kind:
            case "acknowledge":
                self._put(replace(alarm, acknowledged=action), "acknowledged", action)
            case "shelve":
                self._put(replace(alarm, shelved=action), "shelved", action)
            case "unshelve":
                self._put(replace(alarm, shelved=None), "unshelved", action)
        return self.ledger.alarms[alarm.id]

    def _is_over(self, alarm: Alarm) -> bool:
        if alarm.shelved or any(alarm.id in outbox for outbox in self.ledger.outboxes.values()):
            return False
        return not listed(alarm) or self.now_unix_s > alarm.changed_unix_s + _UNSEEN_LASTS_S

    def age(self, settled: Callable[[Alarm], bool]) -> None:
        """Ends the shelves whose time is up, and forgets the alarms that are over."""
        for alarm in list(self.ledger.alarms.values()):
            if alarm.shelved and (alarm.shelved.until_unix_s or 0) <= self.now_unix_s:
                self._put(replace(alarm, shelved=None), "shelf_expired")
            elif not settled(alarm):
                continue
            elif alarm.severity:
                if not alarm.stood and not alarm.suppressed:
                    self._put(replace(alarm, stood=True))
            elif self._is_over(alarm):
                del self.ledger.alarms[alarm.id]
