"""What each planner gives back."""

from collections.abc import Iterable, Sequence
from math import hypot
from typing import NamedTuple

from msgspec.structs import replace

from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.propagation import Burn
from slotwatch.orbits.timescales import format_time
from slotwatch.tracking.covariance import STEADY_DECAY
from slotwatch.tracking.messages import Fix

_LEAST_DOUBT_M_PER_DAY = 0.5
_ELEMENT_SET_LAG_DAYS, _SHOWN_REV = 6, 3
_PLACES = 6  # of a burn in m/s, so that its notice is the very burn that was planned


class Step(NamedTuple):
    satellite: str
    burn: Burn
    purpose: str


class Bind(NamedTuple):
    """The limit that leaves no plan, by its key in the fleet file, and how."""

    limit: str
    text: str


class Proposal(NamedTuple):
    """With no steps and no bind, nothing needs doing. With both, the steps are the nearest miss."""

    steps: Sequence[Step] = ()
    bind: Bind | None = None


def step(satellite: str, time_s: float, purpose: str, transverse_m_s: float, normal_m_s: float = 0.0) -> Step:
    delta_v_m_s = 0.0, round(float(transverse_m_s), _PLACES) + 0.0, round(float(normal_m_s), _PLACES) + 0.0
    return Step(satellite, Burn(float(round(time_s)), delta_v_m_s), purpose)


def total_m_s(steps: Iterable[Step]) -> float:
    return sum(hypot(*item.burn.delta_v_m_s) for item in steps)


def burned(fix: Fix, satellite: str, steps: Iterable[Step]) -> Fix:
    """As if this satellite's steps had been announced."""
    if not (burns := [item.burn for item in steps if item.satellite == satellite]):
        return fix
    return replace(fix, planned=tuple(sorted([*fix.planned, *burns], key=lambda burn: burn.time_s)))


def known(fix: Fix) -> bool:
    """Whether a track is sure enough to size a burn on: a young one has yet to learn its decay."""
    doubt_m_per_day = max(fix.estimate.orbit.decay_m_per_day / 2, _LEAST_DOUBT_M_PER_DAY)
    return fix.settled and not fix.doubted and fix.estimate.sigma(STEADY_DECAY) <= doubt_m_per_day


def provisional(fix: Fix, announced: Iterable[Burn]) -> str:
    """Why the track may be far off, if it is so soon after a burn."""
    last_s = max([fix.estimate.disturbed_s, *(burn.time_s for burn in announced if burn.time_s <= fix.time_s)])
    if fix.revolution.elements and fix.time_s - last_s < _ELEMENT_SET_LAG_DAYS * DAY_S:
        lag = f"element sets take {_ELEMENT_SET_LAG_DAYS} days to show the size of a burn"
        return f"{lag}, so the last one may not have gone as its track has it: give an ephemeris"
    if fix.time_s < (shown_s := last_s + _SHOWN_REV * fix.estimate.orbit.period_s):
        return f"the data does not yet show how its last burn went: plan again on data from after {minute(shown_s)}"
    return "" if fix.settled and not fix.doubted else "its track has not settled since its last burn: plan on more data"


def date(time_s: float) -> str:
    return format_time(time_s, 0)[:10]


def minute(time_s: float) -> str:
    return f"{format_time(time_s, 0)[:16].replace('T', ' ')} UTC"
