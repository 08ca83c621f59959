"""`held_severity`: a pair's severity, kept up while its estimate wanders just clear of a limit.

It is worked out from the pair's earlier fixes and not from earlier writes, so the order of arrival does not matter.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from slotwatch.fleet.model import Limits
from slotwatch.monitors.crossing import Windows
from slotwatch.orbits.constants import DAY_S
from slotwatch.tracking.messages import Fix

DEADBAND = 1.25  # each limit is this much wider on the way out
_LEAST_DEADBAND_DAYS = 1.0
_MOST_STEPS = 120  # four days of two ephemerides
_LONGEST_S = 21 * DAY_S  # well inside the window that every host holds
_YOUNG_REVOLUTIONS = 100  # a week


class Levels(NamedTuple):
    severity: int
    widened: int  # the same under the widened limits, so never less


def widened_days(days: float) -> float:
    return max(days * DEADBAND, days + _LEAST_DEADBAND_DAYS)


def no_burn_days(limits: Limits) -> float:
    """The leads that page, with their deadband. Within them, no unannounced burn is counted on."""
    return widened_days(max(limits.passing_serious_days, limits.passing_critical_days))


@lru_cache(maxsize=4)
def widened(limits: Limits) -> Limits:
    return replace(
        limits,
        passing_radial_m=limits.passing_radial_m * DEADBAND,
        passing_time_s=limits.passing_time_s * DEADBAND,
        passing_caution_days=widened_days(limits.passing_caution_days),
        passing_serious_days=widened_days(limits.passing_serious_days),
        passing_critical_days=widened_days(limits.passing_critical_days),
    )


def young(fix: Fix) -> bool:
    """Whether it is still telling its decay from an ephemeris's daily wobble, so that far passings come and go."""
    return not fix.revolution.elements and fix.estimate.noise["ephemeris"].count < _YOUNG_REVOLUTIONS


def same_burns(one: Fix, other: Fix) -> bool:
    return one.estimate.disturbed_s == other.estimate.disturbed_s and one.planned == other.planned


def earlier(windows: Windows) -> Iterator[tuple[Fix, Fix]]:
    """The pair's latest fixes as they were before each update, newest first, had all come in data time.

    It stops at a burn or its notice: that is a change of orbit, and no wandering of the estimate.
    """
    first, second = windows
    one, two = len(first) - 1, len(second) - 1
    oldest_s = max(first[one].time_s, second[two].time_s) - _LONGEST_S
    for _ in range(_MOST_STEPS):
        if first[one].present_s > second[two].present_s:
            one -= 1
            gone = one < 0 or first[one].time_s < oldest_s or not same_burns(first[one], first[-1])
        else:
            two -= 1
            gone = two < 0 or second[two].time_s < oldest_s or not same_burns(second[two], second[-1])
        if gone:
            return
        yield first[one], second[two]


def held(now: Levels, before: Iterable[Levels]) -> int:
    """The highest severity that was reached, and that the widened limits have upheld ever since.

    `before` runs newest first, and is read only as far as it could change the answer.
    """
    severity, ceiling = now
    steps = iter(before)
    while severity < ceiling and (then := next(steps, None)):
        ceiling = min(ceiling, then.widened)
        severity = max(severity, min(then.severity, ceiling))
    return severity
