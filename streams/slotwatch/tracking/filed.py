"""Which leg of a filed ascent or exit a fix is to be compared with."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple

from slotwatch.formats.planned_orbit import Leg
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.propagation import Burn
from slotwatch.tracking import burns
from slotwatch.tracking.burns import ROUNDING_S
from slotwatch.tracking.messages import SILENCE_S, Announcement, Filed, Fix

WATCHED_AFTER_S = 3 * DAY_S  # the last burn
_ON_ELEMENT_SETS_S = 10 * DAY_S  # which take a week to give a verdict on it


class _Standing(NamedTuple):
    leg: Leg
    filing: Announcement  # the version that brought the leg
    latest: Announcement


def _standing(notices: Iterable[Announcement]) -> list[_Standing]:
    """A later version with no leg, such as the report of the burn as flown, leaves the plan as it was."""
    found: list[_Standing] = []
    for notice in notices:
        replaced = [item for item in found if burns.replaces(notice, item.latest)]
        found = [item for item in found if not burns.replaces(notice, item.latest)]
        if notice.leg and notice.status != "cancelled":
            found.append(_Standing(notice.leg, notice, notice))
        elif replaced and notice.status != "cancelled":
            found.append(replaced[-1]._replace(latest=notice))
    return found


def _begun(item: _Standing, time_s: float, known: Sequence[Burn], notices: Sequence[Announcement]) -> bool:
    """A plan's first leg also stands for the fix that it was made from, and for a node just before the launch."""
    if (start_s := item.leg.orbit.time_s) <= time_s:
        return True
    if any(notice.leg and abs(notice.time_s - start_s) < ROUNDING_S for notice in notices):
        return False
    if item.leg.plan == "exit":  # even behind other burns, since its own are already in the box's forecast
        return True
    if start_s > min(max((item.filing.issued_s or -inf) + ROUNDING_S, time_s + DAY_S), time_s + SILENCE_S):
        return False
    return not any(time_s < burn.time_s <= start_s for burn in known)


def at(fix: Fix, notices: Sequence[Announcement], known_before_s: float) -> Filed | None:
    """`notices` are in order of precedence."""
    notices = [notice for notice in notices if notice.arrival_s < known_before_s]
    standing = _standing(notices)
    known = [*burns.standing(notices), *(item.filing.burn for item in standing)]
    if not (begun := [item for item in standing if _begun(item, fix.time_s, known, notices)]):
        return None
    leg, filing, _ = max(reversed(begun), key=lambda item: item.leg.orbit.time_s)
    own = [notice.burn for item in standing if item.leg.plan == leg.plan for notice in (item.filing, item.latest)]
    last_s = max(burn.time_s for burn in own)
    # A burn of station keeping is no part of the plan, and would read as a deviation from it.
    next_s = min((burn.time_s for burn in known if burn.time_s > last_s), default=inf)
    until_s = min(last_s + (_ON_ELEMENT_SETS_S if fix.revolution.elements else WATCHED_AFTER_S), next_s)
    if fix.time_s > until_s:
        return None
    # An exit may be filed weeks ahead, and until its first burn the satellite is a member like any other.
    from_s = min(burn.time_s - burn.duration_s / 2 for burn in own) if leg.plan == "exit" else -inf
    end_s = max(fix.time_s + fix.estimate.orbit.period_s, leg.orbit.time_s + ROUNDING_S)
    ends_s = (burn.time_s + burn.duration_s / 2 for burn in known if burn.time_s - burn.duration_s / 2 < end_s)
    return Filed(leg, filing.burn, from_s, until_s, max(ends_s, default=-inf))
