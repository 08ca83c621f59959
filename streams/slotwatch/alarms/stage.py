"""The alarm stage: points and ticks in; a point out for each change in what stands."""

from collections.abc import Callable, Collection, Iterable
from math import inf

from msgspec.structs import replace

from slotwatch.alarms import evidence as memory
from slotwatch.alarms import rules
from slotwatch.alarms.evidence import Evidence, Told
from slotwatch.alarms.rules import FLEET
from slotwatch.alarms.standing import (
    SEEN_ON,
    Alarm,
    catalogue_stale_unix_s,
    ended,
    next_change_unix_s,
    silence_severity,
    standing,
)
from slotwatch.fleet.model import Fleet
from slotwatch.monitors.points import NORMAL, FieldValue, Point, Withdrawal
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.timescales import format_unix, to_unix

_OF_TANDEMS = ("tandem", "passing_risk")  # the measurements that a notice revises


class AlarmStage:
    """`owns` says which satellites are this one's to miss, where several share a fleet."""

    def __init__(self, fleet: Fleet, state: dict[str, Evidence], owns: Callable[[str], bool] = lambda _: True) -> None:
        self._fleet, self._state = fleet, state
        state.update({name: known for name, old in state.items() if (known := memory.of_known_rules(old)) is not old})
        self._tandems = {frozenset((rule.leader, rule.follower)) for rule in fleet.tandems}
        # Each is looked at on the first tick, since the limits or the Earth's data may have changed.
        self._due_unix_s: dict[str, float] = {name: -inf for name in (*fleet.satellites, FLEET) if owns(name)}
        self._first_due_unix_s = -inf if self._due_unix_s else inf  # never too late, but it may be too early
        self._last_since_unix_s = max((evidence.since_unix_s for evidence in state.values()), default=0)

    def due(self, present_s: float) -> bool:
        """Whether a tick might change anything."""
        return self._first_due_unix_s <= to_unix(present_s)

    def tick(self, present_s: float) -> list[Point]:
        if (now_unix_s := to_unix(present_s)) < self._last_since_unix_s:
            self._backdate(now_unix_s)
        if now_unix_s < self._first_due_unix_s:
            return []
        points = []
        for name in [name for name, due_unix_s in self._due_unix_s.items() if due_unix_s <= now_unix_s]:
            evidence = self._state[name].copy() if name in self._state else Evidence(now_unix_s)
            changes = self._release(name, evidence) if evidence.waiting and evidence.waiting[1] <= now_unix_s else []
            later, self._due_unix_s[name] = self._run_to(name, evidence, now_unix_s)
            changes += later
            if changes or name not in self._state:
                self._keep(name, evidence, self._due_unix_s[name])
            points += changes
        self._first_due_unix_s = min(self._due_unix_s.values())
        return sorted(points, key=lambda point: point.unix_s)

    def flush(self) -> list[Point]:
        """The alarms that wait for a second notice, when no more can come."""
        points = []
        for name in [name for name, evidence in self._state.items() if evidence.waiting]:
            points += self._release(name, evidence := self._state[name].copy())
            self._keep(name, evidence, -inf)
        return points

    def apply(
        self,
        name: str,
        writes: Iterable[Point | Withdrawal],
        present_s: float | None = None,
        heard_s: float | None = None,
    ) -> list[Point]:
        """Writes whose `satellite` is this one. If it raises, nothing has changed.

        What stands is looked at after each new revolution and at the end, never half-way through a revision.
        With `present_s`, a stale satellite stays so unless the writes are fresh by then.
        A tandem's two notices come one after the other, so an alarm on the first waits a little from `heard_s`.
        """
        evidence, limits = self._state[name].copy() if name in self._state else None, self._fleet.limits
        if evidence and present_s and "stale" in evidence.told and evidence.told["stale"].severity:
            evidence.present_unix_s = max(evidence.present_unix_s, to_unix(present_s))
        points: list[Point] = []
        newest_unix_s, at_unix_s, due_unix_s = evidence.track_unix_s if evidence else 0, 0, None
        for write in filter(_is_dated_now, writes):
            evidence = evidence or Evidence(write.unix_s)
            if isinstance(write, Withdrawal):
                memory.withdraw(evidence, write, limits)
            elif write.measurement == "forecast":
                continue
            else:
                if write.measurement in _OF_TANDEMS and self._in_tandem(write.tags):
                    waits = heard_s is not None and memory.revises(evidence, write)
                    until_unix_s = to_unix((heard_s or 0.0) + limits.tandem_wait_s)
                    evidence.waiting = (evidence.waiting or (write.unix_s, until_unix_s)) if waits else None
                elif evidence.waiting and write.measurement == "mean_elements" and write.unix_s > newest_unix_s:
                    points += self._release(name, evidence)
                memory.take(evidence, write, limits)
            at_unix_s, due_unix_s = max(at_unix_s, write.unix_s), None
            if write.unix_s > newest_unix_s and evidence.track_unix_s == write.unix_s:
                newest_unix_s = write.unix_s
                due_unix_s = self._settle(name, evidence, write.unix_s, points)
        if evidence and at_unix_s:
            if due_unix_s is None:
                due_unix_s = self._settle(name, evidence, max(at_unix_s, evidence.track_unix_s), points)
            self._keep(name, evidence, due_unix_s)
        return points

    def adopt(self, departed: Collection[str], present_s: float) -> list[Point]:
        """After a change of fleet. `departed` names those that are gone, or now stand for another object."""
        points: list[Point] = []
        order = {name: item.order for name, item in self._fleet.satellites.items() if name not in departed}
        for name in self._state.keys() - {FLEET}:
            old = self._state[name]
            evidence = old.copy() if name in order else Evidence(to_unix(present_s), told=dict(old.told))
            evidence.histories = {
                key: history
                for key, history in evidence.histories.items()
                if ("other" not in history.tags or order.get(history.tags["other"], -1) > order[name])
                and history.tags.get("leader", name) in order
            }
            self._follow_on(name, evidence, to_unix(present_s))
            self._keep(name, evidence, self._settle(name, evidence, old.track_unix_s, points))
        return sorted(points, key=lambda point: (point.unix_s, point.satellite))

    def _follow_on(self, name: str, evidence: Evidence, now_unix_s: int) -> None:
        """A new follower may have been the leader. Its alarms then have the tags of those that the other resolves."""
        for tandem in self._fleet.tandems if evidence.track_unix_s else ():
            tags = {"leader": tandem.leader, "follower": name}
            for rule in (rule for rule in rules.RULES if rule.startswith("tandem_") and tandem.follower == name):
                if (key := memory.key(rule, tags)) not in evidence.histories and key not in evidence.told:
                    unix_s = min(now_unix_s, evidence.track_unix_s + int(DAY_S)) + 2
                    evidence.told[key] = Told(
                        {"rule": rule, **rules.alarm_tags(self._fleet, tags)}, unix_s, NORMAL, False, 0
                    )

    def _keep(self, name: str, evidence: Evidence, due_unix_s: float) -> None:
        self._state[name], self._due_unix_s[name] = evidence, due_unix_s
        self._first_due_unix_s = min(self._first_due_unix_s, due_unix_s)
        self._last_since_unix_s = max(self._last_since_unix_s, evidence.since_unix_s)

    def _backdate(self, unix_s: int) -> None:
        """A daemon that is given history has been watching since it began, as a replay of it would have been."""
        for name, old in self._state.items():
            if old.since_unix_s > unix_s:
                self._keep(name, replace(old, since_unix_s=unix_s), -inf)
        self._last_since_unix_s = unix_s

    def _in_tandem(self, tags: dict[str, str]) -> bool:
        return "leader" in tags or frozenset(rules.subject(tags)) in self._tandems

    def _release(self, name: str, evidence: Evidence) -> list[Point]:
        assert evidence.waiting
        points: list[Point] = []
        at_unix_s, evidence.waiting = evidence.waiting[0], None
        self._settle(name, evidence, max(at_unix_s, evidence.track_unix_s), points)
        return points

    def _run_to(self, name: str, evidence: Evidence, now_unix_s: int) -> tuple[list[Point], float]:
        """Each change is dated when it fell due, so it does not matter how often the ticks come."""
        points: list[Point] = []
        at_unix_s = max(evidence.present_unix_s, evidence.data_unix_s or evidence.since_unix_s)
        while (due_unix_s := self._settle(name, evidence, at_unix_s, points)) <= now_unix_s:
            at_unix_s = evidence.present_unix_s = int(due_unix_s)
        if points:
            evidence.present_unix_s = max(evidence.present_unix_s, now_unix_s)
        return points, due_unix_s

    def _settle(self, name: str, evidence: Evidence, at_unix_s: int, points: list[Point]) -> float:
        """Adds a point for each alarm that is not as it was last told. Returns when a tick is next needed."""
        fleet, told = self._fleet, evidence.told
        now_unix_s = max(evidence.present_unix_s, evidence.data_unix_s or evidence.since_unix_s)
        alarms = standing(fleet, name, evidence, now_unix_s)
        waiting, evidence.waiting = evidence.waiting, None
        for key, alarm in alarms.items():
            if (last := told.get(key)) and last.severity and last.tags != alarm.tags:  # the fleet's order has turned
                told[key] = Told(last.tags, max(at_unix_s, last.unix_s + 1), NORMAL, False, 0)
                points.append(_point(told[key], "it goes on with the two names turned round", now_unix_s))
            if waiting and self._in_tandem(alarm.tags) and alarm.severity > (told[key].severity if last else NORMAL):
                evidence.waiting = waiting
                continue
            age_s = 0 if alarm.data_unix_s is None else now_unix_s - alarm.data_unix_s
            state = alarm.severity, bool(silence_severity(age_s, fleet.limits)), alarm.occasion
            if not (last := told.get(key)) or state != (last.severity, last.suppressed, last.occasion):
                # After the last one, or a query for an alarm's latest point would find that.
                told[key] = Told(alarm.tags, max(at_unix_s, last.unix_s + 1 if last else 0), *state)
                points.append(_point(told[key], alarm.words(), alarm.data_unix_s or now_unix_s, alarm.cause))
        for key, last in told.items():
            if last.severity and key not in alarms:
                told[key] = Told(last.tags, max(at_unix_s, last.unix_s + 1), NORMAL, False, 0)
                data_unix_s = evidence.data_unix_s or now_unix_s
                points.append(_point(told[key], self._why_over(evidence, key, alarms), data_unix_s))
        due_unix_s = next_change_unix_s(fleet, name, evidence, alarms, now_unix_s)
        return min(due_unix_s, evidence.waiting[1]) if evidence.waiting else due_unix_s

    def _why_over(self, evidence: Evidence, key: str, alarms: dict[str, Alarm]) -> str:
        tags, history = evidence.told[key].tags, evidence.histories.get(key)
        rule = tags["rule"]
        if rule not in rules.ACTIONS:
            return f"{rule} may still hold, but this version of slotwatch does not watch it"
        if any(name not in self._fleet.satellites for name in rules.subject(tags)):
            return "no longer in the fleet file"
        if rule == "stale_catalogue" and catalogue_stale_unix_s(self._fleet.limits, evidence) is None:
            return "the catalogue has aged out, so little or nothing is screened"
        if rule == "box_exit" and "box_outside" in alarms:
            return "the exit that was foreseen has happened, and has an alarm of its own"
        if rule in rules.RULES and (not history or ended(self._fleet, evidence, history)):
            return f"{rule} is no longer measured"
        return f"{rule} is no longer watched" if history and history.closed else f"{rule} is over"


def _is_dated_now(write: Point | Withdrawal) -> bool:
    """A `conjunction` is dated at its event, days ahead. The alarm follows the `screening` point that sums them up."""
    return "conjunction" not in (write.measurements if isinstance(write, Withdrawal) else (write.measurement,))


def _point(told: Told, text: str, data_unix_s: int, cause: Point | None = None) -> Point:
    data_time = format_unix(data_unix_s)
    if told.suppressed and SEEN_ON not in text and not told.occasion:  # those have a date already
        text += f" (as of {data_time[:10]})"
    fields: dict[str, FieldValue] = {
        "state": "firing" if told.severity else "resolved",
        "severity": told.severity,
        "summary": rules.summary(told.tags, text, bool(told.severity)),
        "suppressed": told.suppressed,
        "data_time": data_time,
    }
    for name in ("suggested_burns", "events"):
        if cause and (value := cause.fields.get(name)):
            fields[name] = value
    return Point("alarm", told.unix_s, told.tags, fields)
