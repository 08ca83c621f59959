"""Every passing of a pair up to the horizon, and the windows of dates in which one would be safe."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from math import floor, inf
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Limits
from slotwatch.monitors import pair_outlook, passings
from slotwatch.monitors.pair_outlook import Outlook
from slotwatch.monitors.passings import Passing
from slotwatch.monitors.prospect import BEYOND_DAYS, Prospect
from slotwatch.orbits.constants import DAY_S, Array
from slotwatch.orbits.crossings import POLES, Pole
from slotwatch.orbits.propagation import Course

_DAILY_DAYS = 30
_STEP_DAYS = 5  # after those. A straight line over it misses the 118-day swing of radius by under 1%.


class Window(NamedTuple):
    """Dates on which a passing would not be unsafe."""

    from_s: float
    until_s: float  # infinite if it is still open where the forecast ends
    widest_s: float
    radial_km: float  # at the widest
    sure: bool  # whether a passing then would be safe at two sigmas


@dataclass(frozen=True, eq=False)
class Schedule:
    prospects: tuple[Prospect, Prospect]
    outlooks: tuple[Outlook, Outlook]
    limits: Limits
    _judged: dict[tuple[int, float], Passing] = field(default_factory=dict)

    @cached_property
    def issued_s(self) -> float:
        return max(prospect.fix.time_s for prospect in self.prospects)

    @cached_property
    def until_s(self) -> float:
        horizon_s = self.issued_s + self.limits.passing_horizon_days * DAY_S
        return min(horizon_s, *(prospect.ends_s for prospect in self.prospects))

    @cached_property
    def free_until_s(self) -> float:
        return min(prospect.free_until_s for prospect in self.prospects)

    @cached_property
    def _times_s(self) -> list[list[float]]:
        return [pair_outlook.times_s(outlook, self.issued_s, self.until_s) for outlook in self.outlooks]

    @cached_property
    def sigmas(self) -> tuple[Array, Array]:
        """Of the time difference (s) and of the radial separation (km), at the outlooks' times."""
        outlook = self.outlooks[0]
        days = [np.rint((outlook.time_s - item.table.item(0, 0)) / DAY_S).astype(int) for item in self.prospects]
        one, two = (item.variances[:, own] for item, own in zip(self.prospects, days, strict=True))
        delay_s2, radial_km2, plane_rad2 = one + two
        # Where the planes are close, a small error in either moves their crossing far around the orbit.
        first, second = (Course(*item.table[:, own]) for item, own in zip(self.prospects, days, strict=True))
        slide2 = np.minimum(plane_rad2 / outlook.plane_sine**2, 1.0)
        return np.sqrt(delay_s2), np.sqrt(radial_km2 + slide2 * pair_outlook.swing_km(first, second) ** 2 / 2)

    @cached_property
    def _wobble_km(self) -> Array:
        sines = self.outlooks[0].plane_sine
        if (least_km := passings.wobble_bound_km(sines.min())) == passings.wobble_bound_km(1.0):
            return np.full(len(sines), least_km)
        return np.array([passings.wobble_bound_km(sine) for sine in sines.tolist()])

    def upcoming(self, pole: Pole, after_s: float = -inf) -> Iterator[Passing]:
        """In order. Each is judged only when it is asked for."""
        side = POLES.index(pole)
        for time_s in self._times_s[side]:
            if time_s > after_s:
                if (side, time_s) not in self._judged:
                    self._judged[side, time_s] = next(self._judge(side, [time_s]))
                yield self._judged[side, time_s]

    def every(self, pole: Pole) -> Iterator[Passing]:
        """As `upcoming`, but none is kept: a large fleet's pairs have a million of them."""
        return self._judge(side := POLES.index(pole), self._times_s[side])

    def _judge(self, side: int, times_s: Sequence[float]) -> Iterator[Passing]:
        series, period_s = self.outlooks[side].series(), self.prospects[0].fix.estimate.orbit.period_s
        for time_s in times_s:
            index = bisect_left(series.time_s, time_s)  # the next of its times, which errs on the wide side
            delay_s, radial_km = self.sigmas[0].item(index), self.sigmas[1].item(index)
            wobble_km = self._wobble_km.item(index)
            passing = passings.judged(series, time_s, (delay_s / period_s, radial_km), (wobble_km, wobble_km))
            yield passing._replace(station_kept=True) if time_s > self.free_until_s else passing

    def windows(self, pole: Pole) -> list[Window]:
        """In order, from the issue on."""
        outlook = self.outlooks[POLES.index(pole)]
        time_s = np.arange(outlook.time_s.item(0), outlook.time_s.item(-1), DAY_S)
        days_km = np.interp(time_s + np.array([[-DAY_S], [0], [DAY_S]]), outlook.time_s, outlook.radial_km)
        wobble_km = np.interp(time_s, outlook.time_s, self._wobble_km)
        least_km = np.maximum(days_km.min(axis=0), -days_km.max(axis=0)) - wobble_km
        room_km = least_km - self.limits.passing_radial_m / 1000
        sure_km = room_km - 2 * np.interp(time_s, outlook.time_s, self.sigmas[1])

        def edge_s(index: int) -> float:
            if not 0 < index < len(time_s):
                return inf if index else -inf
            before_km, after_km = room_km[index - 1 : index + 1].tolist()
            return float(time_s.item(index) - DAY_S * after_km / (after_km - before_km))

        edges = np.flatnonzero(np.diff(np.concatenate([[False], room_km >= 0, [False]]))).tolist()
        found = []
        for start, stop in zip(edges[::2], edges[1::2], strict=True):
            best = start + int(room_km[start:stop].argmax())
            from_s, widest_s = max(edge_s(start), self.issued_s), max(time_s.item(best), self.issued_s)
            if edge_s(stop) > from_s:
                found.append(Window(from_s, edge_s(stop), widest_s, days_km.item(1, best), sure_km.item(best) >= 0))
        return found


@lru_cache(maxsize=4)
def _days(horizon_days: float) -> np.ndarray[tuple[int], np.dtype[np.int_]]:
    later = range(_DAILY_DAYS, int(horizon_days) + BEYOND_DAYS + 3, _STEP_DAYS)
    return np.array([*range(_DAILY_DAYS), *later])


def schedules(pairs: Sequence[tuple[Prospect, Prospect]], limits: Limits) -> list[Schedule]:
    """All in one pass, for speed."""
    days, rows = _days(limits.passing_horizon_days), []
    for pair in pairs:
        starts = [floor(prospect.fix.time_s / DAY_S) for prospect in pair]
        rows += [item.table[:, days + (max(starts) - start)] for item, start in zip(pair, starts, strict=True)]
    return [Schedule(pair, outlooks, limits) for pair, outlooks in zip(pairs, pair_outlook.met(rows), strict=True)]
