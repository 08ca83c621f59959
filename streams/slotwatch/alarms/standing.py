"""The alarms that stand, given a satellite's evidence and the present."""

import zlib
from collections.abc import Callable, Iterator
from functools import partial
from math import inf
from typing import NamedTuple

from slotwatch.alarms import sentences
from slotwatch.alarms.evidence import Evidence, awaits_reference, burn_lasts_s, found_unix_s, key, unix_field
from slotwatch.alarms.history import History, held
from slotwatch.alarms.rules import BURNS, FLEET, RULES, alarm_tags, usual_hold, words
from slotwatch.fleet.model import Fleet, Limits, Satellite
from slotwatch.monitors.points import CAUTION, NORMAL, SERIOUS, Point
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.earth import orientation_ends_s
from slotwatch.orbits.timescales import format_time, format_unix, from_unix, to_unix

SEEN_ON = "(seen on"  # words that rest on an earlier point carry its date


class Alarm(NamedTuple):
    severity: int
    tags: dict[str, str]
    words: Callable[[], str]  # only asked for when something has changed
    data_unix_s: int | None = None  # None if it rests on the present, and so cannot be stale
    occasion: int = 0  # another one is news, even at the same severity
    cause: Point | None = None


def silence_severity(age_s: float, limits: Limits) -> int:
    if age_s > (limits.stale_days + limits.stale_serious_days) * DAY_S:
        return SERIOUS
    return CAUTION if age_s > limits.stale_days * DAY_S else NORMAL


def _expected_unix_s(satellite: Satellite, evidence: Evidence) -> int:
    """When data was first due. One whose rules all start later may not have been launched."""
    rules = *satellite.ground_tracks, *satellite.phasings, *satellite.mltan_windows, *satellite.mltan_offsets
    start_s = min((rule.from_s for rule in (*rules, *satellite.slots)), default=-inf)
    return max(evidence.since_unix_s, to_unix(start_s)) if start_s > -inf else evidence.since_unix_s


def _stale(fleet: Fleet, name: str, evidence: Evidence, now_unix_s: int) -> Iterator[Alarm]:
    limits = fleet.limits
    if evidence.data_unix_s is None:
        expected_unix_s = _expected_unix_s(fleet.satellites[name], evidence)
        if silence_severity(now_unix_s - expected_unix_s, limits):
            text = f"no data yet, though it has been watched for since {format_unix(expected_unix_s)[:10]}"
            yield Alarm(CAUTION, {"rule": "stale", "satellite": name}, lambda: text, occasion=1)
    elif severity := silence_severity(now_unix_s - evidence.data_unix_s, limits):
        days = limits.stale_days + limits.stale_serious_days * (severity == SERIOUS)
        text = f"no data for over {days:g} days: its figures are stale"
        yield Alarm(severity, {"rule": "stale", "satellite": name}, lambda: text)


def _orientation(limits: Limits, now_unix_s: int) -> Iterator[Alarm]:
    left_s, date = to_unix(orientation_ends_s()) - now_unix_s, format_time(orientation_ends_s(), 0)[:10]
    tags = {"rule": "earth_orientation", "satellite": FLEET}
    if left_s < 0:
        yield Alarm(SERIOUS, tags, lambda: f"Earth-orientation data ended on {date}, so longitudes drift")
    elif left_s < limits.earth_orientation_days * DAY_S:
        yield Alarm(CAUTION, tags, lambda: f"Earth-orientation data ends on {date}")


def catalogue_stale_unix_s(limits: Limits, evidence: Evidence) -> float | None:
    """When the last one that was screened goes stale. None for the few stray sets that any feed carries."""
    if not (point := evidence.catalogue) or float(point.fields["objects"]) < limits.catalogue_alarm_objects:
        return None
    return (unix_field(point, "data_time") or point.unix_s) + limits.catalogue_stale_days * DAY_S


def _catalogue(limits: Limits, evidence: Evidence, now_unix_s: int) -> Iterator[Alarm]:
    """By the present too, so that it also tells when screenings have stopped."""
    point, stale_unix_s = evidence.catalogue, catalogue_stale_unix_s(limits, evidence)
    if point and stale_unix_s is not None and max(now_unix_s, point.unix_s) > stale_unix_s:
        yield Alarm(CAUTION, {"rule": "stale_catalogue", "satellite": FLEET}, partial(sentences.stale_catalogue, point))


def ended(fleet: Fleet, evidence: Evidence, history: History) -> bool:
    rule = RULES[history.rule]
    if not history.stamps or (
        evidence.track_unix_s - history.stamps[-1] > rule.lasts_s
        and not awaits_reference(history)
        and not (history.cause and (unix_field(history.cause, rule.lasts_until) or 0) > evidence.track_unix_s)
    ):
        return True
    time_s = from_unix(max(evidence.track_unix_s, history.stamps[-1]))
    return bool(rule.in_force and not rule.in_force(fleet, history.tags, time_s))


def _words(history: History) -> str:
    if not (cause := history.cause):
        return f"{history.rule} was raised by earlier points, and is not yet clear"
    old = history.stamps[-1] - cause.unix_s > DAY_S
    return words(RULES[history.rule], cause) + (f" {SEEN_ON} {format_unix(cause.unix_s)[:10]})" if old else "")


def _data_unix_s(evidence: Evidence, history: History) -> int:
    if history.rule == "suspect_identity":  # a held message is news, however old the track is
        return history.stamps[-1]
    known = [unix_s for unix_s in (evidence.data_unix_s, history.data_unix_s) if unix_s is not None]
    return min(known, default=history.stamps[-1])


def _severity(evidence: Evidence, history: History, limits: Limits) -> int:
    """An exit that has happened replaces the one that was foreseen, and only later points can foresee another."""
    outside = evidence.histories.get("box_outside") if history.rule == "box_exit" else None
    if outside and outside.serious_unix_s:
        return held(history.stamps, history.readings, usual_hold(limits), outside.serious_unix_s)[0]
    return history.severity


def _occasion(history: History) -> int:
    if not (names := RULES[history.rule].occasion) or not (cause := history.cause):
        return 0
    return 1 + zlib.crc32(repr([cause.fields.get(name) for name in names]).encode())


def _series(fleet: Fleet, evidence: Evidence) -> Iterator[tuple[str, Alarm]]:
    for series, history in evidence.histories.items():
        if history.severity and not ended(fleet, evidence, history):
            tags = {"rule": history.rule, **alarm_tags(fleet, history.tags)}
            if severity := _severity(evidence, history, fleet.limits):
                data_unix_s = _data_unix_s(evidence, history)
                occasion = _occasion(history)
                yield series, Alarm(severity, tags, partial(_words, history), data_unix_s, occasion, history.cause)


def _burns(limits: Limits, evidence: Evidence) -> Iterator[Alarm]:
    """In order, so that of each kind the last one speaks."""
    for stamp, burn in sorted(evidence.burns.items()):
        if evidence.track_unix_s - found_unix_s(burn) <= burn_lasts_s(limits):
            rule, describe = BURNS[str(burn.fields["kind"])]
            severity, data_unix_s = SERIOUS if rule == "missed_burn" else CAUTION, evidence.data_unix_s or stamp
            yield Alarm(severity, {"rule": rule, **burn.tags}, partial(describe, burn), data_unix_s, stamp)


def _by_key(alarms: Iterator[Alarm]) -> dict[str, Alarm]:
    return {key(alarm.tags["rule"], alarm.tags): alarm for alarm in alarms}


def standing(fleet: Fleet, name: str, evidence: Evidence, now_unix_s: int) -> dict[str, Alarm]:
    if name == FLEET:
        return _by_key(_orientation(fleet.limits, now_unix_s)) | _by_key(_catalogue(fleet.limits, evidence, now_unix_s))
    if name not in fleet.satellites:
        return {}
    stale, burns = _stale(fleet, name, evidence, now_unix_s), _burns(fleet.limits, evidence)
    return {**_by_key(stale), **dict(_series(fleet, evidence)), **_by_key(burns)}


def next_change_unix_s(fleet: Fleet, name: str, evidence: Evidence, alarms: dict[str, Alarm], now_unix_s: int) -> float:
    """When the present alone will next change what stands, or what is suppressed."""
    limits, stale_s = fleet.limits, fleet.limits.stale_days * DAY_S
    times: list[float] = [alarm.data_unix_s + stale_s for alarm in alarms.values() if alarm.data_unix_s is not None]
    if name == FLEET:
        ends_unix_s = to_unix(orientation_ends_s())
        times += ends_unix_s - limits.earth_orientation_days * DAY_S, ends_unix_s
        times += filter(None, [catalogue_stale_unix_s(limits, evidence)])
    elif evidence.data_unix_s is not None:
        times += evidence.data_unix_s + stale_s, evidence.data_unix_s + stale_s + limits.stale_serious_days * DAY_S
    elif name in fleet.satellites:
        times.append(_expected_unix_s(fleet.satellites[name], evidence) + stale_s)
    return min((time // 1 + 1 for time in times if time >= now_unix_s), default=inf)
