"""A plan against the whole fleet. Its notices go through copies of the tracks, so filing them gives the same figures.

A plan fails on a trouble that it brings about or brings nearer, within the lead at which that would be an alarm.
"""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from slotwatch.alarms import sentences
from slotwatch.fleet.model import Tandem
from slotwatch.monitors import buffer, formation, slot, tandem
from slotwatch.monitors.points import FieldValue, Point
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.crossings import POLES
from slotwatch.orbits.timescales import from_unix
from slotwatch.pipeline import routing
from slotwatch.plan.result import Check
from slotwatch.plan.situation import Situation
from slotwatch.planning import proposal
from slotwatch.planning.proposal import Step, date
from slotwatch.views import encounters, what_if

Fields = Mapping[str, FieldValue]

_CLOSER_S = 0.1
_TANDEM_DAYS = 70  # beyond which burns that are still to be planned decide a tandem's gap
_SOONER_S = DAY_S  # a forecast that moves by less has not been made worse


class Scope(NamedTuple):
    """What a plan means to do, and so is not to be failed for."""

    leaves_box: bool = False  # its own satellites', for a while or for good
    leaves_window: bool = False
    leaves_tandem: bool = False
    joins_tandem: bool = False
    clears: str | None = None  # the other satellite of a passing that it must leave safe
    soonest_s: float = -inf  # that it could burn for that
    keeps_box_for_s: float = 0.0  # after its last burn. Any later exit is for the next drag make-up.


class _Case(NamedTuple):
    before: Situation
    after: Situation
    steps: Sequence[Step]
    scope: Scope

    @property
    def movers(self) -> list[str]:
        return sorted({item.satellite for item in self.steps})

    @property
    def last_s(self) -> float:
        return max(item.burn.time_s for item in self.steps)


def _due_s(fields: Fields | None, key: str) -> float:
    if not fields or key not in fields:
        return inf
    return from_unix(float(fields["unix_s"])) + float(fields[key]) * DAY_S


def _on(time_s: float) -> str:
    return f"on {date(time_s)}" if time_s < inf else "not within its forecast"


def _box(case: _Case, name: str, old: Fields | None, new: Fields, kind: str = "box") -> Check:
    was_s, now_s = _due_s(old, "days_to_exit"), _due_s(new, "days_to_exit")
    if new["state"] == "outside":
        return Check("note", kind, [name], f"is outside its {kind} now")
    if now_s == inf:
        return Check(
            "clear", kind, [name], f"stays in its {kind} for {case.after.fleet.limits.exit_horizon_days:g} days"
        )
    text = f"leaves its {kind} {_on(now_s)}; without the plan, {_on(was_s)}"
    if now_s > was_s - _SOONER_S:
        soon = now_s < case.last_s and name in case.movers
        return Check("note" if soon else "clear", kind, [name], text + (": it needs a drag make-up first" * soon))
    if name not in case.movers:
        return Check("note", kind, [name], f"{text}: it must follow")
    lead_s = max(case.scope.keeps_box_for_s, case.after.fleet.limits.exit_serious_days * DAY_S)
    fails = not case.scope.leaves_box and now_s < case.last_s + lead_s
    return Check("fails" if fails else "note", kind, [name], text)


def _mltan(case: _Case, name: str, old: Fields | None, new: Fields, limit: str = "mltan") -> Iterator[Check]:
    was_s, now_s = _due_s(old, "days_to_limit"), _due_s(new, "days_to_limit")
    if case.scope.leaves_window and name in case.movers:
        return
    if "margin_s" in new and float(new["margin_s"]) < 0:
        yield Check("note", limit, [name], "its MLTAN is outside its window now")
    elif "margin_s" in new:
        worse = now_s < was_s - _SOONER_S
        fails = worse and now_s < case.last_s + case.after.fleet.limits.mltan_caution_days * DAY_S
        text = f"its MLTAN reaches a limit {_on(now_s)}; without the plan, {_on(was_s)}"
        text = text if min(was_s, now_s) < inf else "its MLTAN stays in its window"
        yield Check("fails" if fails else "note" if worse else "clear", limit, [name], text)
    anchor = case.after.fleet.satellites[name].anchor
    tilts = {item.satellite for item in case.steps if abs(item.burn.delta_v_m_s[2]) > 0.05}
    if "offset_error_s" in new and anchor in tilts and name not in tilts:
        yield Check("note", "mltan", [name], f"must follow {anchor}: once this is filed, plan its inclination too")


def _in_slot(known: Situation, name: str) -> tuple[Fields, Fields] | None:
    """Its `slot` point, as those of a box and of an MLTAN window."""
    if not (point := slot.point(known.fleet.satellites[name], known.fixes[name], known.fleet.limits)):
        return None
    fields = {**point.fields, "unix_s": point.unix_s}
    window: dict[str, FieldValue] = {
        "unix_s": point.unix_s,
        "margin_s": float(fields["mltan_limit_s"]) - abs(float(fields["mltan_error_s"])),
        "days_to_limit": fields.get("days_to_mltan_limit", inf),
    }
    return fields | {"state": "outside" if fields.get("days_to_exit") == 0 else "inside"}, window


def _slots(case: _Case) -> Iterator[Check]:
    for name in case.movers:
        if new := _in_slot(case.after, name):
            old = _in_slot(case.before, name) or (None, None)
            yield _box(case, name, old[0], new[0], "slot")
            yield from _mltan(case, name, old[1], new[1], "slot.mltan_s")


def _envelope(case: _Case, name: str, old: Fields, new: Fields) -> Check:
    was_s, now_s = _due_s(old, "days_to_change"), _due_s(new, "days_to_change")
    lead_s = case.after.fleet.limits.envelope_caution_days * DAY_S
    if now_s > was_s - _SOONER_S or now_s > case.last_s + lead_s:
        return Check("clear", "envelope", [name], f"is {new['state']} its envelope, and the plan does not change that")
    fails = new["state"] == "within" and not case.scope.leaves_box and now_s < case.last_s + DAY_S < was_s - lead_s
    text = f"goes from {new['state']} to {new['next_state']} its envelope {_on(now_s)}"
    return Check("fails" if fails else "note", "envelope", [name], text)


def _own(case: _Case) -> Iterator[Check]:
    """Each satellite that burns, and each whose rules hang on one that does."""
    fleet, movers = case.after.fleet, set(case.movers)
    for name in case.after.fixes:
        satellite = fleet.satellites[name]
        if movers & {name, satellite.anchor, *(box.follow for box in satellite.ground_tracks)}:
            old, new = (what_if.latest_fields(fleet, known.tracks, name) for known in (case.before, case.after))
            if "state" in new.get("control_box", ()):
                yield _box(case, name, old.get("control_box"), new["control_box"])
            yield from _mltan(case, name, old["mltan"], new["mltan"])
            if "envelope" in new and name in movers:
                yield _envelope(case, name, old["envelope"], new["envelope"])


def _buffers(case: _Case) -> Iterator[Check]:
    """Boxes do not move with a burn, so only a plan that moves one can spoil a buffer."""

    def found(known: Situation, name: str) -> dict[tuple[str, ...], Point]:
        train = known.fleet.satellites[name].constellation
        fixes = {
            other: fix for other, fix in known.fixes.items() if known.fleet.satellites[other].constellation == train
        }
        return (
            {tuple(item.tags.values()): item for item in buffer.points(known.fleet, train, name, fixes)}
            if train
            else {}
        )

    for name in case.movers if case.before.fleet is not case.after.fleet else ():
        old = found(case.before, name)
        for pair, point in found(case.after, name).items():
            if point.fields["severity"]:
                was = pair in old and old[pair].fields["severity"]
                yield Check("note" if was else "fails", "buffer_s", list(pair), sentences.buffer(point))
            else:
                yield Check("clear", "buffer_s", list(pair), f"{point.fields['crossing_s']:.0f} s between their boxes")


def _tandem(case: _Case, rule: Tandem) -> Iterator[Check]:
    names, limits = [rule.follower, rule.leader], case.after.fleet.limits
    if not case.after.fixes.keys() >= set(names):
        yield Check("note", "tandem", names, "not checked: one of the two has no data")
        return
    met_s, least_s = [], []
    for known in (case.before, case.after):
        pair = tandem.Pair(*(known.fixes[name] for name in names))
        days = (case.last_s - max(fix.time_s for fix in pair)) / DAY_S + limits.tandem_caution_days
        time_s = formation.times_s(*pair, min(days, 400 if case.scope.joins_tandem else _TANDEM_DAYS))
        ahead = formation.separation(rule, *pair, time_s)
        # One that comes round from ahead of its leader arrives a whole revolution on.
        period_s = pair.leader.estimate.orbit.period_s
        laps = np.rint((ahead.along_track_s - formation.expected_s(rule)) / period_s)
        rooms = formation.rooms(rule, ahead.along_track_s - laps * period_s, ahead.cross_track_m)
        rooms.safety_s[1:][np.diff(laps) != 0] = inf
        *bounds_s, safety_s = tandem.met_s(rooms, pair, time_s, limits)
        met_s.append([*(when_s if when_s < rule.until_s else inf for when_s in bounds_s), safety_s])  # that outlasts it
        least_s.append(rooms.safety_s.min())
        end_s = time_s.item(-1)
    given = rule.cross_track_goal_m, rule.cross_track_limit_m or rule.along_track_s, rule.safety_s
    for bound, was_s, now_s, value in zip(tandem.BOUNDS, *met_s, given, strict=True):
        if value is None:
            continue
        free = bound == "goal" or (bound == "limit" and (case.scope.leaves_tandem or case.scope.joins_tandem))
        if now_s == inf:
            yield Check("clear", f"tandem_{bound}", names, f"keeps its {bound} up to {date(end_s)}")
        elif bound == "safety" and least_s[1] < least_s[0] - _CLOSER_S and now_s >= was_s - 3600:
            yield Check("fails", "tandem_safety", names, "comes closer still than it does without the plan")
        elif now_s <= case.after.present_s:
            yield Check("note", f"tandem_{bound}", names, f"is beyond its {bound} now")
        else:
            verdict = "fails" if now_s < was_s - 3600 and not free else "note"
            text = f"meets its {bound} {_on(now_s)}; without the plan, {_on(was_s)}"
            yield Check(verdict, f"tandem_{bound}", names, text)  # type: ignore[arg-type]


def _trouble_days(fields: Fields | None) -> float:
    """Until an unsafe passing, or a crossing that is too close."""
    if not fields:
        return inf
    unsafe_days = float(fields.get("days_to_passing", inf)) if fields["state"] == "unsafe" else inf
    return min(unsafe_days, float(fields.get("days_to_conflict", inf)))


def _passing(case: _Case, pair: tuple[str, str], pole: str, old: Fields | None, new: Fields) -> Check | None:
    limits, names = case.after.fleet.limits, list(pair)
    if not new["passing_foreseen"] and not new["conflict_foreseen"]:
        return None
    if new["state"] == "safe" and not new["conflict_foreseen"]:
        apart_km = abs(float(new["radial_km"]))
        text = f"safe passing in the {pole} on {str(new['passing_time'])[:10]}, {apart_km:.2f} km apart"
        return Check("clear", "limits.passing_radial_m", names, text)
    text = sentences.passing(Point("passing_risk", 0, {"pole": pole}, dict(new)))
    days, limit = (
        _trouble_days(new),
        "limits.passing_time_s"
        if new["state"] != "unsafe" or not new["passing_foreseen"]
        else "limits.passing_radial_m",
    )
    if case.scope.clears in pair:
        near = float(new.get("days_to_passing", 0)) <= limits.passing_near_days
        begun = float(new.get("days_to_conflict", inf)) * DAY_S <= case.scope.soonest_s + DAY_S - case.after.present_s
        fails = near and (new["state"] != "safe" or not begun)
        return Check("fails" if fails else "note", limit if days < inf else "limits.passing_radial_m", names, text)
    if days >= _trouble_days(old) - 1:
        return Check("note", limit, names, text + ("; also without the plan" if days < inf else ""))
    # Beyond the paging lead, later burns decide it as much as this one does.
    until_days = (case.last_s - case.after.present_s) / DAY_S + limits.passing_serious_days
    return Check("fails" if days <= min(until_days, limits.passing_caution_days) else "note", limit, names, text)


def _passings(case: _Case) -> Iterator[Check]:
    fleet, seen = case.after.fleet, set[tuple[str, str]]()
    for name in case.movers:
        old, new = (encounters.survey(fleet, known.tracks, name) for known in (case.before, case.after))
        clear = []
        for pair in sorted(new.keys() - seen):
            seen.add(pair)
            coming = (item for item in fleet.tandems if {item.leader, item.follower} == set(pair))
            rule = next(coming, None) if case.scope.joins_tandem else fleet.tandem_of(pair, case.last_s)
            kept = rule and rule.until_s > case.last_s + fleet.limits.passing_serious_days * DAY_S
            if rule and kept and rule.safety_s is not None and not case.scope.clears:  # its own check is the stricter
                continue
            was = [encounters.risk(item, fleet.limits) for item in old.get(pair, ())] or [{}, {}]
            now = [encounters.risk(item, fleet.limits) for item in new[pair]]
            found = [check for own in zip(POLES, was, now, strict=True) if (check := _passing(case, pair, *own))]
            clear += [pair[pair[0] == name]] * (not found)
            yield from found
        if clear:
            yield Check("clear", "limits.passing_radial_m", [name], f"no passing foreseen with {', '.join(clear)}")


def _data(case: _Case) -> Iterator[Check]:
    known, stale_s = case.after, case.after.fleet.limits.stale_days * DAY_S
    if silent := [name for name in known.fleet.satellites if name not in known.fixes]:
        yield Check("note", "data", silent, "not checked: no data in the last 30 days")
    for name, fix in known.fixes.items():
        near = any(routing.owning_shell(fix, known.fixes[mover]) is not None for mover in case.movers)
        if near and (age_s := known.present_s - fix.data_s) > stale_s:
            yield Check("note", "data", [name], f"its data is {age_s / DAY_S:.1f} days old")
        if name in case.movers and not proposal.known(fix):
            yield Check("note", "data", [name], "its track is young, or has not settled: plan again on more data")


def worst_first(found: Sequence[Check]) -> list[Check]:
    return sorted(found, key=lambda item: ("fails", "note", "clear").index(item.verdict))


def check(before: Situation, after: Situation, steps: Sequence[Step], scope: Scope) -> list[Check]:
    case = _Case(before, after, steps, scope)
    rules = [
        rule
        for rule in after.fleet.tandems
        if {rule.leader, rule.follower} & set(case.movers) and rule.until_s > after.present_s
        if rule.from_s <= case.last_s or scope.joins_tandem
    ]
    found = [*_own(case), *_slots(case), *_buffers(case), *(item for rule in rules for item in _tandem(case, rule))]
    return worst_first([*found, *_passings(case), *_data(case)])
