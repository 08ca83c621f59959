"""Stays: spans in which a ground track was held near the lines of one grid.

Any orbit is near some cycle, and a decaying one passes through them all. So nearness proves nothing. A stay must be
too long and narrow for chance, and a burn must have turned the track back within it, as drag never does.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slotwatch.founding import cycles
from slotwatch.founding.cycles import NEAR_KM_PER_DAY, Cycle
from slotwatch.founding.flown import LONGEST_GAP_DAYS, Flown, off_neighbours, runs
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_DEGREE, Array, Mask

_NOISE_KM = 0.3  # of a node's longitude, from an element set
_LEAST_DAYS = 21.0
_LEAST_SAMPLES = 5
_LEAST_BURN_KM_PER_DAY = 0.1  # 12 m of axis, which is clear of an element set's noise
_CHANCE_WITH_BURN = 0.02
_CHANCE_WITH_NONE = 0.001  # and then the stay must be the whole history
# A free arc's length goes as the square root of its width. Under that power, a stay gains nothing by taking in
# the drift that ends it, and loses little by taking in the rare wide swings of a kept track.
_WIDTH_POWER = 0.25
_MOST_ENDS = 300


class Stay(NamedTuple):
    cycle: Cycle
    from_s: float
    until_s: float
    lon_deg: float  # of the line midway between its extremes
    width_km: float
    chance: float
    turned: bool  # a burn sent the track back west

    @property
    def days(self) -> float:
        return (self.until_s - self.from_s) / DAY_S


def widest_km(cycle: Cycle) -> float:
    """From edge to edge."""
    return min(60.0, cycle.spacing_km / 3)


def strays(cycle: Cycle, flown: Flown) -> Mask:
    """Samples further from their neighbours than drift explains, by the measure of the rest."""
    drifts_km_per_day = cycle.drifts_km_per_day(flown)
    speeds_km_per_day = abs(drifts_km_per_day) - off_neighbours(abs(drifts_km_per_day))
    gaps_days = np.diff(flown.time_s) / DAY_S
    gaps_days = np.minimum(np.append(gaps_days, np.inf), np.append(np.inf, gaps_days))
    off_km = abs(off_neighbours(cycle.offsets_km(flown), cycle.spacing_km))
    slow = speeds_km_per_day < NEAR_KM_PER_DAY
    usual_km = np.quantile(off_km[slow], 0.8) if slow.any() else 0.0
    # The cusp at a burn stands out from its neighbours too, by up to two steps of drift.
    allowed_km = 2 * _NOISE_KM + np.maximum(5 * usual_km, 3 * speeds_km_per_day * gaps_days * slow)
    return np.asarray((off_km > allowed_km) | (abs(off_neighbours(drifts_km_per_day)) > NEAR_KM_PER_DAY))


def _turned(offsets_km: Array, drifts_km_per_day: Array) -> bool:
    """Whether the track went east and then west again, and the orbit rose to make it so."""
    rise_km = offsets_km - np.minimum.accumulate(offsets_km)
    fall_km = offsets_km - np.minimum.accumulate(offsets_km[::-1])[::-1]
    raised = (np.maximum.accumulate(drifts_km_per_day) - drifts_km_per_day).max() > _LEAST_BURN_KM_PER_DAY
    return bool(raised and np.minimum(rise_km, fall_km).max() > max(_NOISE_KM, np.ptp(offsets_km) / 5))


def _chances(cycle: Cycle, width_km: Array, days: Array, count: Array) -> Array:
    """Of a drift so slow, or else of so few samples all falling so near a line."""
    width_km = width_km + _NOISE_KM
    aligned = count * np.minimum(width_km / cycle.spacing_km, 1.0) ** (count - 1)
    return np.asarray(cycle.chance(width_km / days) + aligned * cycle.chance(np.array(NEAR_KM_PER_DAY)))


def _worth(days: Array, width_km: Array) -> Array:
    return np.asarray(days / (width_km + _NOISE_KM) ** _WIDTH_POWER)


def _ending_at_last(cycle: Cycle, samples: Array, whole_days: float, most_chance: float) -> Stay | None:
    """The stay of most worth that ends with these samples: rows of time, unwrapped offset and drift."""
    time_s, offsets_km, drifts_km_per_day = samples[:, ::-1]
    days = np.maximum((time_s[0] - time_s) / DAY_S, 1e-3)
    seen_days = np.minimum(np.diff(days, prepend=0.0), LONGEST_GAP_DAYS).cumsum()
    east_km, west_km = np.maximum.accumulate(offsets_km), np.minimum.accumulate(offsets_km)
    width_km, count = east_km - west_km, np.arange(1.0, len(days) + 1)
    possible = (seen_days >= max(_LEAST_DAYS, cycle.days)) & (count >= _LEAST_SAMPLES)
    possible &= width_km <= widest_km(cycle)
    # A track that would cross its band in two days only seems to stay, by the timing of the samples.
    possible &= np.abs(drifts_km_per_day).cumsum() / count < (width_km + _NOISE_KM) / 2
    if not possible.any():
        return None
    # A small part of a long history was picked from many.
    chances = _chances(cycle, width_km, seen_days, count) * np.sqrt(whole_days / days)
    first = int(np.argmax(_worth(days, width_km) * (likely := possible & (chances < most_chance))))
    if not likely[first]:
        return None
    turned = _turned(offsets_km[first::-1], drifts_km_per_day[first::-1])
    if not turned and (chances[first] >= _CHANCE_WITH_NONE or days[first] < 0.9 * whole_days):
        return None
    lon_deg = (east_km[first] + west_km[first]) / 2 % cycle.spacing_km / EQUATOR_KM_PER_DEGREE
    span_s = float(time_s[first]), float(time_s[0])
    return Stay(cycle, *span_s, float(lon_deg), float(width_km[first]), float(chances[first]), turned)


def _on_cycle(cycle: Cycle, flown: Flown, whole_days: float, most_chance: float) -> Iterator[Stay]:
    if (np.abs(cycle.drifts_km_per_day(flown)) < NEAR_KM_PER_DAY).sum() < _LEAST_SAMPLES:
        return
    flown = flown.where(~strays(cycle, flown))
    offsets_km = np.unwrap(cycle.offsets_km(flown), period=cycle.spacing_km)
    samples = np.array([flown.time_s, offsets_km, cycle.drifts_km_per_day(flown)])
    for start, stop in runs(np.abs(samples[2]) < NEAR_KM_PER_DAY):
        for end in range(stop, start + _LEAST_SAMPLES - 1, -1 - (stop - start) // _MOST_ENDS):
            if stay := _ending_at_last(cycle, samples[:, start:end], whole_days, most_chance):
                yield stay


def find(flown: Flown, most_chance: float = _CHANCE_WITH_BURN) -> list[Stay]:
    """The stay of most worth, then the same in what comes after it, and so on."""
    chosen: list[Stay] = []
    whole_days = float(np.ptp(flown.time_s)) / DAY_S
    while found := [
        stay
        for cycle in cycles.near(flown.revolutions_per_day)
        for stay in _on_cycle(cycle, flown, whole_days, most_chance)
    ]:
        chosen.append(max(found, key=lambda stay: float(_worth(np.array(stay.days), np.array(stay.width_km)))))
        flown = flown.where(flown.time_s > chosen[-1].until_s)
    return chosen
