"""Each satellite's recent fixes, as an assess group holds them."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from operator import attrgetter

from slotwatch.tracking.messages import SILENCE_S, Fix
from slotwatch.tracking.window import time_of

Windows = Mapping[str, Sequence[Fix]]


def day_of(stamp: int) -> int:
    return stamp - stamp % 86400


def count_before(fixes: Sequence[Fix], stamp: int) -> int:
    return bisect_left(fixes, stamp, key=attrgetter("stamp"))


def trimmed(fixes: list[Fix], span_s: float) -> list[Fix]:
    """The last `span_s` of the window, and one fix more."""
    return fixes[max(bisect_left(fixes, fixes[-1].time_s - span_s, key=time_of) - 1, 0) :] if fixes else []


def nearest(fixes: Sequence[Fix], time_s: float) -> Fix | None:
    """The fix nearest a time, unless it is a silence away."""
    index = bisect_left(fixes, time_s, key=time_of)
    fix = min(fixes[max(index - 1, 0) : index + 1], key=lambda fix: abs(fix.time_s - time_s), default=None)
    return fix if fix and abs(fix.time_s - time_s) <= SILENCE_S else None


def between(fixes: Sequence[Fix], start_s: float, stop_s: float) -> Sequence[Fix]:
    return fixes[bisect_left(fixes, start_s, key=time_of) : bisect_left(fixes, stop_s, key=time_of)]
