"""The latest screening at a glance, from the latest points."""

from collections.abc import Iterable
from dataclasses import dataclass

from slotwatch.fleet.model import Fleet
from slotwatch.monitors.points import FieldValue, Point
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.timescales import format_unix, from_unix, parse_time

Fields = dict[str, FieldValue]
_OVERDUE_S = 3 * 3600.0  # there is one at least each hour


@dataclass
class ScreeningStatus:
    """The fields of the latest `catalogue`, `census` and `screening` points. Unless `current`, no news is not good."""

    time: str  # of the failure, if none has ever succeeded
    horizon_days: float
    stale: bool  # the catalogue is too old, or has aged out
    overdue: bool  # screenings have stopped
    current: bool
    catalogue: Fields
    census: dict[str, Fields]  # by constellation
    satellites: dict[str, Fields]
    failure: str | None = None  # why the last attempt failed. The rest is from the last that did not.
    partial: bool = False  # too few objects to be a catalogue, as with the stray sets that any feed carries


def summarise(fleet: Fleet, latest: Iterable[Point], present_s: float) -> ScreeningStatus | None:
    """None if there has never been a catalogue. It goes by the clock, so that a stuck stage cannot read as clear."""
    points = [point for point in latest if point.measurement in ("catalogue", "census", "screening", "screener")]
    failed = next((point for point in points if point.measurement == "screener" and point.fields["severity"]), None)
    failure, horizon_days = str(failed.fields["failure"]) if failed else None, fleet.limits.conjunction_horizon_days
    if not (head := next((point for point in points if point.measurement == "catalogue"), None)):
        if not failed:
            return None
        time, none = format_unix(failed.unix_s), dict[str, FieldValue](objects=0)
        return ScreeningStatus(time, horizon_days, False, False, False, none, {}, {}, failure)
    same = [point for point in points if point.unix_s == head.unix_s]
    own = {point.satellite: point.fields for point in same if point.measurement == "screening"}
    held, limits = bool(head.fields["objects"]), fleet.limits
    stale = not held or present_s - parse_time(str(head.fields["data_time"])) > limits.catalogue_stale_days * DAY_S
    overdue = held and present_s - from_unix(head.unix_s) > _OVERDUE_S
    partial = held and float(head.fields["objects"]) < limits.catalogue_alarm_objects
    return ScreeningStatus(
        format_unix(head.unix_s),
        horizon_days,
        stale,
        overdue,
        not (stale or overdue or failure or partial),
        head.fields,
        {point.tags["constellation"]: point.fields for point in same if point.measurement == "census"},
        {name: own[name] for name in fleet.satellites if name in own},
        failure,
        partial,
    )
