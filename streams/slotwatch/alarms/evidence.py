"""What the alarm stage remembers of one satellite, and of the pairs in which it comes first."""

from collections import defaultdict
from datetime import datetime

import msgspec

from slotwatch.alarms.history import REMEMBERED_S, History, revised
from slotwatch.alarms.rules import BURNS, RULES, Rule
from slotwatch.fleet.model import Limits
from slotwatch.monitors.points import Point, Withdrawal
from slotwatch.orbits.constants import DAY_S

_DESCRIPTIVE = ("constellation", "plan")  # tags of a point that its alarm does not have
_FOLLOWERS: dict[str, list[tuple[str, Rule]]] = defaultdict(list)
for _name, _rule in RULES.items():
    _FOLLOWERS[_rule.measurement].append((_name, _rule))


class Told(msgspec.Struct, frozen=True, gc=False):
    """The last point written of an alarm."""

    tags: dict[str, str]
    unix_s: int
    severity: int
    suppressed: bool
    occasion: int


class Evidence(msgspec.Struct, tag=True):
    """One that is in the stage's state never changes: work on a `copy`."""

    since_unix_s: int  # when the watch on it began
    present_unix_s: int = 0  # as far as it has mattered. It never goes back, so old data cannot pass for fresh.
    track_unix_s: int = 0  # of the latest `mean_elements`
    data_unix_s: int | None = None  # and its `data_time`
    histories: dict[str, History] = {}
    burns: dict[int, Point] = {}  # those that are alarms, by their points' times
    told: dict[str, Told] = {}
    waiting: tuple[int, int] | None = None  # a tandem's revised point, and until when its alarms may not rise
    catalogue: Point | None = None  # the latest, in the evidence of the whole fleet

    def copy(self) -> "Evidence":
        return msgspec.structs.replace(
            self, histories=dict(self.histories), burns=dict(self.burns), told=dict(self.told)
        )


def of_known_rules(old: Evidence) -> Evidence:
    """After a rollback, it may hold what a later release stored. It is `old` itself if it does not."""
    histories = {name: history for name, history in old.histories.items() if history.rule in RULES}
    burns = {stamp: burn for stamp, burn in old.burns.items() if burn.fields["kind"] in BURNS}
    if (len(histories), len(burns)) == (len(old.histories), len(old.burns)):
        return old
    return msgspec.structs.replace(old, histories=histories, burns=burns)


def key(rule: str, tags: dict[str, str]) -> str:
    if "leader" in tags:
        return f"{rule} {tags['leader']}"
    return f"{rule} {tags.get('pole', '')} {tags['other']}" if "other" in tags else rule


def unix_field(point: Point, name: str) -> int | None:
    if name not in point.fields:
        return None
    return round(datetime.fromisoformat(str(point.fields[name]).replace(":60", ":59")).timestamp())


def found_unix_s(burn: Point) -> int:
    """An alarm for a burn runs from when it was found, which with sparse data is long after it."""
    return max(burn.unix_s, unix_field(burn, "detected_at") or 0)


def burn_lasts_s(limits: Limits) -> float:
    """No less than the wait between deliveries, or the alarm could come and go inside one file."""
    return max(limits.burn_alarm_days, limits.stale_days) * DAY_S


def awaits_reference(history: History) -> bool:
    """Whether it is an open alarm of a box that another satellite's silence can keep from being measured."""
    return bool(history.severity and history.data_unix_s) and RULES[history.rule].measurement == "control_box"


def _forget_the_past(evidence: Evidence, limits: Limits) -> None:
    past_unix_s = evidence.track_unix_s - REMEMBERED_S
    evidence.histories = {
        name: history
        for name, history in evidence.histories.items()
        if awaits_reference(history)
        or (history.stamps and history.stamps[-1] > past_unix_s - RULES[history.rule].lasts_s)
    }
    past_unix_s -= burn_lasts_s(limits)
    evidence.burns = {stamp: burn for stamp, burn in evidence.burns.items() if found_unix_s(burn) > past_unix_s}


def withdraw(evidence: Evidence, withdrawal: Withdrawal, limits: Limits) -> None:
    unix_s, own = withdrawal.unix_s, {"satellite": withdrawal.satellite}
    if unix_s == evidence.track_unix_s and withdrawal.names("mean_elements", own):
        evidence.track_unix_s = 0  # the point before it comes again next, and must count
    if withdrawal.names("maneuver", own):
        evidence.burns.pop(unix_s, None)
    for name, history in evidence.histories.items():
        if withdrawal.names((rule := RULES[history.rule]).measurement, history.tags):
            evidence.histories[name] = revised(history, unix_s, None, rule.hold(limits))


def revises(evidence: Evidence, point: Point) -> bool:
    history = evidence.histories.get(key(_FOLLOWERS[point.measurement][0][0], point.tags))
    return bool(history and history.stamps and point.unix_s <= history.stamps[-1])


def take(evidence: Evidence, point: Point, limits: Limits) -> None:
    unix_s = point.unix_s
    if point.measurement == "mean_elements" and unix_s >= evidence.track_unix_s:
        new_week = unix_s // (7 * DAY_S) > evidence.track_unix_s // (7 * DAY_S)
        evidence.track_unix_s, evidence.data_unix_s = unix_s, unix_field(point, "data_time") or unix_s
        if new_week:
            _forget_the_past(evidence, limits)
    elif point.measurement == "catalogue" and not (evidence.catalogue and evidence.catalogue.unix_s > unix_s):
        evidence.catalogue = point
    elif point.measurement == "maneuver":
        evidence.burns.pop(unix_s, None)
        if point.fields["kind"] in BURNS:
            evidence.burns[unix_s] = point
    for name, rule in _FOLLOWERS.get(point.measurement, ()):
        reading, old = rule.read(point.fields, limits), evidence.histories.get(series := key(name, point.tags))
        entry = (point, reading, unix_field(point, rule.data_time)) if reading else None
        if old or entry:
            old = old or History(name, {tag: text for tag, text in point.tags.items() if tag not in _DESCRIPTIVE})
            evidence.histories[series] = revised(old, unix_s, entry, rule.hold(limits))
