"""A train's `tandem` points, as a function of its members' windows and not of the order in which they filled."""

from collections.abc import Iterator

from slotwatch.fleet.model import Fleet, Tandem
from slotwatch.monitors import formation, tandem
from slotwatch.monitors.points import Point, Withdrawal
from slotwatch.monitors.tandem import Pair
from slotwatch.pipeline.windows import Windows, nearest
from slotwatch.planning import advice
from slotwatch.tracking.messages import Fix

_SLACK_S = 7200  # a revolution, and the rounding of stamps


def _measured(rule: Tandem, windows: Windows) -> Iterator[Pair]:
    """Each of the follower's fixes that has one of the leader's to be measured against, newest first."""
    leaders = windows.get(rule.leader, ())
    for fix in reversed(windows.get(rule.follower, ())):
        if rule.from_s <= fix.time_s < rule.until_s:
            leader = nearest(leaders, fix.time_s - formation.expected_s(rule))
            if leader and tandem.leader_node(rule, pair := Pair(fix, leader)):
                yield pair


def _newest(rule: Tandem, own: Fix, latest: Fix) -> Fix:
    """A later fix matters only if it knows more of burns."""
    coming = tuple(burn for burn in own.planned if burn.time_s > latest.time_s)
    same = (own.estimate.disturbed_s, coming, own.settled) == (latest.estimate.disturbed_s, latest.planned, True)
    return own if (same and not latest.steering) or latest.time_s >= rule.until_s else latest


def _cases(rule: Tandem, windows: Windows, since: int) -> dict[int, tuple[Pair, Pair]]:
    """What each point from this stamp on is made from. The last one hears of burns that came after it."""
    cases: dict[int, tuple[Pair, Pair]] = {}
    for pair in _measured(rule, windows):
        if pair.follower.stamp < since:
            break
        follower, leader = pair if cases else (windows[rule.follower][-1], windows[rule.leader][-1])
        cases[pair.follower.stamp] = pair, Pair(_newest(rule, pair[0], follower), _newest(rule, pair[1], leader))
    return cases


def changes(fleet: Fleet, name: str, since: int, old: Windows, new: Windows) -> Iterator[Point | Withdrawal]:
    """What must be written now that one member's fixes have changed from this stamp on."""
    for rule in fleet.tandems:
        if name not in (rule.leader, rule.follower):
            continue
        start = since if name == rule.follower else since - int(tandem.OLDEST_SET_S) - _SLACK_S
        for windows in (old, new):
            if last := next(_measured(rule, windows), None):
                start = min(start, last.follower.stamp)
        before, after = _cases(rule, old, start), _cases(rule, new, start)
        for stamp in sorted(before.keys() | after.keys()):
            if not (now := after.get(stamp)):
                yield Withdrawal(("tandem",), stamp, rule.follower, rule.leader)
            elif now != before.get(stamp) and (point := tandem.point(rule, *now, fleet.limits)):
                yield advice.for_tandem(point, fleet, rule, now[1])
