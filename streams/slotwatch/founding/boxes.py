"""A grid and a box for a satellite's ground track, or guesses at its cycle."""

from math import inf
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Limits
from slotwatch.founding import cycles, stays
from slotwatch.founding.cycles import NEAR_KM_PER_DAY, Cycle
from slotwatch.founding.flown import LONGEST_GAP_DAYS, Flown, runs
from slotwatch.founding.stays import Stay
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_DEGREE, Array, Mask

_HALF_WIDTHS_KM = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60)
_MARGIN = 1.2
_SHORT_MARGIN = 1.6  # for three months, which have not shown every season's swing
_SETTLED_DAYS = 14  # back in its box for this long, an excursion is over
_LINGERING_DAYS = 90
_ESTABLISHED_DAYS = 180  # a stay this long after an excursion sets the box afresh
_GUESS_DAYS = 21.0  # of the latest data
_GUESS_LONGEST_DAYS = 46
_GUESS_NOISE_KM_PER_DAY = 0.1  # 12 m of axis
_GUESS_CHANCE = 0.12


class Box(NamedTuple):
    stay: Stay  # that it was measured on
    half_width_km: float
    from_s: float  # minus infinity if it has always been inside
    until_s: float  # infinity if it still is
    last_is_stray: bool = False
    lingers: bool = False  # it went outside lately and drifts slowly, so it may yet come back


class Guess(NamedTuple):
    cycle: Cycle
    lon_deg: float
    drift_km_per_day: float
    chance: float
    box: Box | None = None  # that it has been kept in, if chance could have done the same


def _rounded_up_km(cycle: Cycle, wanted_km: float) -> float:
    allowed_km = [width_km for width_km in _HALF_WIDTHS_KM if width_km < 0.4 * cycle.spacing_km]
    return next((width_km for width_km in allowed_km if width_km >= wanted_km), allowed_km[-1])


def _reaches_km(stay: Stay, flown: Flown) -> Array:
    """How far from the line each sample is, or would be by the time that an exit pages."""
    offsets_km, drifts_km_per_day = stay.cycle.offsets_km(flown, stay.lon_deg), stay.cycle.drifts_km_per_day(flown)
    return np.asarray(np.maximum(abs(offsets_km), abs(offsets_km + drifts_km_per_day * Limits.exit_serious_days)))


def _half_width_km(stay: Stay, flown: Flown) -> float:
    """Wide enough that its usual burns come before an exit is so near that it pages."""
    reaches_km = _reaches_km(stay, flown)[(flown.time_s >= stay.from_s) & (flown.time_s <= stay.until_s)]
    reach_km = max(stay.width_km / 2, float(np.quantile(reaches_km, 0.995)))
    return _rounded_up_km(stay.cycle, reach_km * float(np.interp(stay.days, (90, 365), (_SHORT_MARGIN, _MARGIN))))


def _sound(cycle: Cycle, flown: Flown) -> Mask:
    """All but the strays. The last samples have none after them, so they are believed if their drift explains them."""
    sound = ~stays.strays(cycle, flown)
    last = flown.where(np.arange(len(sound)) >= len(sound) - 2)
    fast = np.abs(drifts_km_per_day := cycle.drifts_km_per_day(last)) > NEAR_KM_PER_DAY
    drifted_km = drifts_km_per_day[-1] * np.ptp(last.time_s) / DAY_S
    moved_km = cycle.offsets_km(last, last.lon_deg[0])[-1]
    alone = np.ptp(last.time_s) > LONGEST_GAP_DAYS * DAY_S  # so long after the rest, they cannot gainsay it
    if fast.all():
        sound[-2:] = True
    elif alone or (not fast[-1] and 0 < moved_km * drifted_km < 1.5 * drifted_km**2):
        sound[-1] = True
    return sound


def _with_swing(stay: Stay, flown: Flown) -> Stay:
    """A short stay that ends in a swing not much wider than those before has not been shown to end."""
    since = flown.where(flown.time_s >= stay.from_s)
    offsets_km = stay.cycle.offsets_km(since, stay.lon_deg)
    width_km, slow = float(np.ptp(offsets_km)), abs(stay.cycle.drifts_km_per_day(since)) < NEAR_KM_PER_DAY
    if stay.days >= 365 or not slow.all() or width_km > min(2.5 * stay.width_km, stays.widest_km(stay.cycle)):
        return stay
    lon_deg = stay.lon_deg + (offsets_km.min() + width_km / 2) / EQUATOR_KM_PER_DEGREE
    return stay._replace(until_s=float(since.time_s[-1]), lon_deg=float(lon_deg), width_km=width_km)


def _box(stay: Stay, whole: Flown) -> Box:
    flown = whole.where(sound := _sound(stay.cycle, whole))
    stay, time_s = _with_swing(stay, flown), flown.time_s
    half_width_km = _half_width_km(stay, flown)
    slow = abs(stay.cycle.drifts_km_per_day(flown)) < min(NEAR_KM_PER_DAY, half_width_km)  # not merely crossing it
    inside = slow & (abs(stay.cycle.offsets_km(flown, stay.lon_deg)) < half_width_km)
    spans = runs(inside | ((time_s >= stay.from_s) & (time_s <= stay.until_s)))
    start, stop = spans[-1]
    if stop < len(time_s) or stop - start < 3 or time_s[-1] - time_s[start] < _SETTLED_DAYS * DAY_S:
        start, stop = [span for span in spans if time_s[span[0]] <= stay.until_s][-1]
    from_s = max(float(time_s[start]), stay.from_s) if start else -inf
    if stop < len(time_s):  # it ends before the drift that took it out would have paged
        until_s = min(stay.until_s, float(time_s[stop - 1]) - Limits.exit_serious_days * DAY_S)
        gentle = abs(stay.cycle.drifts_km_per_day(flown)[stop:]) < NEAR_KM_PER_DAY
        lingers = gentle.all() and time_s[-1] - time_s[stop] < _LINGERING_DAYS * DAY_S
        return Box(stay, half_width_km, from_s, until_s, lingers=bool(lingers))
    half_width_km = max(half_width_km, _rounded_up_km(stay.cycle, _MARGIN * _reaches_km(stay, flown)[-1]))
    last_is_stray = not sound[-1] and _reaches_km(stay, whole)[-1] > half_width_km
    return Box(stay, half_width_km, from_s, inf, bool(last_is_stray))


def _last_box(found: list[Stay], flown: Flown) -> Box | None:
    box: Box | None = None
    for stay in found:
        if not box or box.until_s < inf or (box.from_s > box.stay.until_s and stay.days >= _ESTABLISHED_DAYS):
            box = _box(stay, flown)
    return box


def latest(flown: Flown) -> Box | None:
    """The box that it is in, or else the last that it was in."""
    return _last_box(stays.find(flown), flown)


def unproven(flown: Flown) -> Guess | None:
    """A box that burns have held it in for most of its history, on a cycle that might fit by chance."""
    box = _last_box(stays.find(flown, _GUESS_CHANCE), flown)
    if not box or box.until_s < inf or box.stay.days * DAY_S < np.ptp(flown.time_s) / 2:
        return None
    stay = box.stay
    return Guess(stay.cycle, stay.lon_deg, float(stay.cycle.drifts_km_per_day(flown)[-1]), stay.chance, box)


def guesses(flown: Flown) -> list[Guess]:
    """The cycles that the latest data would fit, least likely by chance first. They prove nothing."""
    recent = flown.where(flown.time_s >= flown.time_s[-1] - _GUESS_DAYS * DAY_S)
    found = []
    for cycle in cycles.near(recent.revolutions_per_day, _GUESS_LONGEST_DAYS):
        drifts_km_per_day = cycle.drifts_km_per_day(recent)
        typical_km_per_day = max(float(np.median(np.abs(drifts_km_per_day))), _GUESS_NOISE_KM_PER_DAY)
        chance = float(cycle.chance(np.array(typical_km_per_day)))
        middle_km = np.median(cycle.offsets_km(recent, recent.lon_deg[-1]))
        lon_deg = (recent.lon_deg[-1] + middle_km / EQUATOR_KM_PER_DEGREE) % (360 / cycle.revolutions)
        found += [Guess(cycle, float(lon_deg), float(drifts_km_per_day[-1]), chance)] * (chance < _GUESS_CHANCE)
    return sorted(found, key=lambda guess: guess.chance)
