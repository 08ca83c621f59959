"""Which burns stand, among all the versions of a satellite's notices."""

from collections import defaultdict
from collections.abc import Iterable
from math import inf

from slotwatch.formats.records import SAME_BURN_S
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.propagation import Burn
from slotwatch.tracking.messages import Announcement

ROUNDING_S = 2.0  # between a notice's time and the start of the next leg
_STATUS_ORDER = ("planned", "executed", "cancelled")


def precedence(notice: Announcement) -> tuple[float, int, float, tuple[float, ...], float, str, str]:
    """The later notice wins, by a rule that ignores the order of arrival."""
    # A report with no issue time follows its plan, even if the burn came a little early.
    reported = notice.issued_s is None and notice.status != "planned"
    burn = notice.burn
    return (
        burn.time_s + DAY_S if reported else notice.arrival_s,
        _STATUS_ORDER.index(notice.status),
        burn.time_s,
        burn.delta_v_m_s,
        burn.duration_s,
        notice.id or "",
        str(notice.leg or ""),
    )


def _supersedes(later: Announcement, earlier: Announcement) -> bool:
    """An older plan's burn cannot stand within a newer one's coast, or after its end."""
    if not (later.leg and earlier.leg) or later.leg.plan != earlier.leg.plan:
        return False
    if {later.status, earlier.status} != {"planned"} or (later.issued_s or -inf) <= (earlier.issued_s or inf):
        return False
    return (
        later.leg.orbit.time_s + ROUNDING_S < earlier.time_s <= (inf if later.leg.last else later.time_s + ROUNDING_S)
    )


def replaces(later: Announcement, earlier: Announcement) -> bool:
    if _supersedes(later, earlier):
        return True
    if later.id is not None and earlier.id is not None:
        return later.id == earlier.id
    return abs(later.time_s - earlier.time_s) < SAME_BURN_S


def standing(notices: Iterable[Announcement], known_before_s: float = inf) -> list[Burn]:
    """The burns that stand, in time order, given notices in order of precedence."""
    found: list[Burn] = []
    # The later notices, filed under each way in which they could replace one, so that few need be tried.
    later: dict[str | int | None, list[Announcement]] = defaultdict(list)
    for notice in reversed([notice for notice in notices if notice.arrival_s < known_before_s]):
        minute = int(notice.time_s // SAME_BURN_S)
        keys = [minute, *([] if notice.id is None else [notice.id]), *([None] if notice.leg else [])]
        rivals = (rival for key in (*keys, minute - 1, minute + 1) for rival in later.get(key, ()))
        if notice.status != "cancelled" and not any(replaces(rival, notice) for rival in rivals):
            found.append(notice.burn)
        for key in keys:
            later[key].append(notice)
    found.reverse()  # burns at one time keep their order
    return sorted(found, key=lambda burn: burn.time_s)
