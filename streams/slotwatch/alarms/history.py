"""A rule's recent readings for one satellite or pair, and the severity that they hold.

It is a function of the readings by their own times, so neither revisions nor the order of writes can change it.
"""

from bisect import bisect_left
from typing import NamedTuple

import msgspec

from slotwatch.alarms.readings import Reading
from slotwatch.monitors.points import CAUTION, CRITICAL, NORMAL, SERIOUS, Point
from slotwatch.orbits.constants import DAY_S
from slotwatch.tracking.messages import WINDOW_S

DEAD_BAND_S = 30 * DAY_S  # the longest that readings in the dead band keep an alarm open by themselves
REMEMBERED_S = WINDOW_S + DEAD_BAND_S  # withdrawals can take a series back by a whole window
_SECONDED_WITHIN_S = 3 * DAY_S  # with sparser data, a second opinion is not worth the wait


class Hold(NamedTuple):
    """How long an alarm outlasts the last reading that kept it."""

    serious_s: float
    caution_s: float  # where an exit that only grazes the edge comes and goes


class History(msgspec.Struct, frozen=True, gc=False):
    rule: str
    tags: dict[str, str]
    stamps: tuple[int, ...] = ()
    readings: bytes = b""  # for each stamp, 16 if `lone`, plus four times `raises`, plus `keeps`
    severity: int = NORMAL
    serious_unix_s: int = 0  # the last reading at which it was serious or worse
    cause: Point | None = None  # the last point that raised anything, for its figures
    data_unix_s: int | None = None  # the last point's `data_time`, if it has its own
    closed: bool = False  # the last reading was final


def held(stamps: tuple[int, ...], readings: bytes, hold: Hold, after_unix_s: int = 0) -> tuple[int, int]:
    """The severity, and when it was last serious. It rises at once, and falls when nothing has kept it for a while."""
    start = bisect_left(stamps, max(stamps[-1] - DEAD_BAND_S - max(hold), after_unix_s + 1)) if stamps else 0
    if not (since := readings[start:].lstrip(b"\0\1\2\3")):  # from the first that raises anything
        return NORMAL, 0
    if (worst := max(since) >> 2) == since[-1] >> 2 <= CRITICAL:  # the last one is the worst, and is not lone
        return worst, stamps[-1] if worst >= SERIOUS else 0
    severity, serious_unix_s, kept_unix_s = NORMAL, 0, [0, 0, 0, 0]  # when each severity was last kept
    for index, reading in enumerate(since, len(readings) - len(since)):
        if reading or severity:
            stamp, raises, keeps = stamps[index], reading >> 2 & 3, reading & 3
            if reading >= 16 and index and readings[index - 1] < 4 and stamp - stamps[index - 1] < _SECONDED_WITHIN_S:
                raises = NORMAL
            if keeps:
                kept_unix_s[: keeps + 1] = [stamp] * (keeps + 1)
            hold_s = hold.caution_s if severity == CAUTION else hold.serious_s
            while severity > keeps and stamp - kept_unix_s[severity] >= hold_s:
                severity -= 1
            if raises > severity:
                severity = raises
            if severity >= SERIOUS:
                serious_unix_s = stamp
    return severity, serious_unix_s


def revised(
    old: History,
    unix_s: int,
    entry: tuple[Point, Reading, int | None] | None,
    hold: Hold | None,
) -> History:
    """With this point, its reading and its data time in place of what was at `unix_s`; or with nothing there.

    With no `hold`, only the last reading counts.
    """
    stamps, readings, cause, data_unix_s = old.stamps, old.readings, old.cause, old.data_unix_s
    start, closed = bisect_left(stamps, unix_s), old.closed
    stop = start + (start < len(stamps) and stamps[start] == unix_s)
    if cause and cause.unix_s == unix_s:
        cause = None
    if entry:
        point, (raises, keeps, lone, final), own_unix_s = entry
        if final:
            stamps, readings, start, stop = stamps[stop:], readings[stop:], 0, 0
        if stop == len(stamps):
            data_unix_s, closed = own_unix_s, final
        if raises and not (cause and cause.unix_s > unix_s):
            cause = point
        stamps = (*stamps[:start], unix_s, *stamps[stop:])
        readings = readings[:start] + bytes((16 * lone + 4 * raises + keeps,)) + readings[stop:]
        first = len(stamps) - 1 if hold is None else bisect_left(stamps, stamps[-1] - REMEMBERED_S - max(hold))
        stamps, readings = stamps[first:], readings[first:]
    elif start == stop:
        return old
    else:
        stamps, readings = stamps[:start] + stamps[stop:], readings[:start] + readings[stop:]
    return History(
        old.rule, old.tags, stamps, readings, *held(stamps, readings, hold or Hold(0, 0)), cause, data_unix_s, closed
    )
