"""`crossing`: each time that two satellites go through the crossing of their planes within 300 s."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise

import msgspec
import numpy as np

from slotwatch.fleet.model import Limits
from slotwatch.monitors.points import CRITICAL, NORMAL, Point
from slotwatch.orbits import crossings
from slotwatch.orbits.constants import DAY_S, SECONDS_PER_RADIAN, Array, OrbitError, wrap
from slotwatch.orbits.crossings import POLES, Crossing, Pole
from slotwatch.orbits.revolutions import Revolution, node_time_s, rough_period_s, unpack_table, weaker_source
from slotwatch.orbits.timescales import format_time, nearest_minute_unix
from slotwatch.tracking.messages import Fix

NEAR_S = 300.0
# SGP4 turns the eccentricity vector about the wrong centre, which costs some 50 m of radius a day.
OLDEST_SET_S = 3 * DAY_S
_ROUGH_S = 45.0  # what a guess from mean elements may miss by

Windows = tuple[Sequence[Fix], Sequence[Fix]]


class PairCrossing(msgspec.Struct, frozen=True, tag=True):
    satellite: str
    other: str
    pole: Pole
    stamp: int  # of the revolution of `satellite` that it falls in
    crossing: Crossing
    sources: tuple[str, str]
    known_s: float = 0.0  # of the older of its two revolutions

    @property
    def time_s(self) -> float:
        return self.crossing.time_s


def fix_covering(fixes: Sequence[Fix], time_s: float) -> Fix | None:
    """The best account of where a satellite is at a time: observed states, else a prediction or an element set."""
    fallback = None
    for index in range(bisect_right(fixes, time_s, key=lambda fix: fix.time_s) - 1, -1, -1):
        fix = fixes[index]
        revolution = fix.revolution
        if time_s <= revolution.end_s and revolution.source != "predicted":
            return fix
        if time_s - fix.time_s > OLDEST_SET_S:
            break
        if revolution.elements:
            return fallback or fix
        if time_s <= revolution.end_s and revolution.states:
            fallback = fallback or fix
    return fallback


def guesses(first: Revolution, second: Revolution) -> Iterator[tuple[Pole, float, float]]:
    """For each pole, roughly how long after its own ascending node each satellite gets there."""
    apart_rad = wrap(second.ascending.local_time_s - first.ascending.local_time_s, DAY_S) / SECONDS_PER_RADIAN
    latitudes = crossings.north_latitudes_rev(first.mean.inc_deg, second.mean.inc_deg, apart_rad)
    if latitudes:
        for pole, half in zip(POLES, (0.0, 0.5), strict=True):
            yield pole, (latitudes[0] + half) * _period_s(first), (latitudes[1] + half) * _period_s(second)


def _period_s(revolution: Revolution) -> float:
    return revolution.end_s - revolution.ascending.time_s if revolution.complete else rough_period_s(revolution.mean)


def _nearest_pass_s(revolution: Revolution, after_node_s: float, near_s: float) -> float:
    return near_s + wrap(revolution.ascending.time_s + after_node_s - near_s, _period_s(revolution))


def candidates(own: Revolution, partner: Revolution) -> Iterator[tuple[Pole, float, float]]:
    """Each crossing in `own` that the partner may be near: the pole, and each one's rough time there."""
    for pole, own_after_s, partner_after_s in guesses(own, partner):
        own_s = own.ascending.time_s + own_after_s
        partner_s = _nearest_pass_s(partner, partner_after_s, own_s)
        # An unfinished revolution gives only a rough period, and an old one has drifted.
        slack_s = _ROUGH_S + abs(own_s - partner.ascending.time_s) * (3e-4 if partner.complete else 3e-3)
        if abs(partner_s - own_s) <= NEAR_S + slack_s:
            yield pole, own_s, partner_s


def _solve(windows: Windows, pole: Pole, first_s: float, second_s: float) -> tuple[Crossing, Fix, Fix] | None:
    """The crossing nearest these times, on whichever revolutions cover it."""
    for _ in range(2):  # a crossing near the equator may turn out to lie in the next revolution
        one, two = fix_covering(windows[0], first_s), fix_covering(windows[1], second_s)
        if not one or not two:
            return None
        try:
            found = crossings.find_crossing(one.revolution.path(), two.revolution.path(), pole, first_s, second_s)
        except OrbitError:  # an old set that SGP4 cannot propagate, or planes so close that the crossing runs away
            return None
        if not found:
            return None
        first_s, second_s = found.time_s, found.time_s + found.time_difference_s
        if fix_covering(windows[0], first_s) is one and fix_covering(windows[1], second_s) is two:
            return (found, one, two) if abs(found.time_difference_s) <= NEAR_S else None
    return None


def measure(
    names: tuple[str, str], windows: Windows, pole: Pole, first_s: float, second_s: float
) -> PairCrossing | None:
    if not (solved := _solve(windows, pole, first_s, second_s)):
        return None
    found, fix, other = solved
    one, two = fix.revolution, other.revolution
    stamp = fix.stamp
    if found.time_s > one.end_s:  # an element set, carried on to a later revolution
        since_node_s = (found.time_s - one.ascending.time_s) % _period_s(one)
        stamp = nearest_minute_unix(node_time_s(one.path(), found.time_s - since_node_s))
    return PairCrossing(*names, pole, stamp, found, (one.source, two.source), min(fix.data_s, other.data_s))


def _one_table(revolutions: Sequence[Revolution]) -> Array:
    """Each revolution's states reach a step into its neighbours."""
    tables = [unpack_table(revolution.states) for revolution in revolutions]
    return np.vstack([tables[0], *(table[table[:, 0] > before[-1, 0]] for before, table in pairwise(tables))])


def predicted(first: Sequence[Revolution], second: Sequence[Revolution]) -> dict[Pole, list[Crossing]]:
    """Every near crossing of two ephemerides, in order."""
    return crossings.find_all(_one_table(first), _one_table(second), NEAR_S)


def too_close(found: Crossing, limits: Limits) -> bool:
    return (
        abs(found.radial_km) * 1000 < limits.passing_radial_m and abs(found.time_difference_s) < limits.passing_time_s
    )


def point(measured: PairCrossing, limits: Limits) -> Point:
    found = measured.crossing
    return Point(
        "crossing",
        measured.stamp,
        {"satellite": measured.satellite, "other": measured.other, "pole": measured.pole},
        {
            "crossing_time": format_time(found.time_s, 5),
            "time_difference_s": round(found.time_difference_s, 5),
            "radial_km": round(found.radial_km, 5),
            "radial_limit_km": limits.passing_radial_m / 1000,
            "time_limit_s": limits.passing_time_s,
            "source": weaker_source(*measured.sources),
            "data_time": format_time(measured.known_s, 0),
            "severity": CRITICAL if too_close(found, limits) else NORMAL,
        },
    )
