"""When a satellite may burn, and where in its orbit that puts the burn."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, floor, inf, tau
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import WEEKDAYS, BurnRules, Satellite, in_force
from slotwatch.orbits.constants import DAY_S, wrap
from slotwatch.orbits.propagation import Course, MeanOrbit
from slotwatch.orbits.timescales import from_calendar, to_calendar
from slotwatch.planning.mean_orbits import frozen_ecc
from slotwatch.planning.proposal import Bind, minute

_USUAL = BurnRules()
_SATURDAY = 5  # 1 January 2000
_FURTHEST_DAYS = 700  # a notice may be two years ahead


class Slot(NamedTuple):
    from_s: float
    until_s: float


@dataclass(frozen=True)
class Slots:
    """One for each allowed day. `after_s` and `before_s` are the user's own bounds."""

    satellite: Satellite
    present_s: float
    after_s: float = -inf
    before_s: float = inf

    def rules(self, time_s: float | None = None) -> BurnRules:
        """Those in force then, or by default when it may first burn."""
        time_s = self.first_s if time_s is None else time_s
        return in_force(self.satellite.burn_rules, time_s) or _USUAL

    @property
    def first_s(self) -> float:
        return max(self.present_s + self.rules(self.present_s).lead_days * DAY_S, self.after_s)

    def between(self, start_s: float = -inf, stop_s: float = inf) -> Iterator[Slot]:
        """In order, and cut to these times."""
        start_s = max(start_s, self.first_s)
        stop_s = min(stop_s, self.before_s, self.present_s + _FURTHEST_DAYS * DAY_S)
        if start_s >= stop_s:
            return
        for day in range(floor(to_calendar(start_s) / DAY_S) - 1, ceil(stop_s / DAY_S)):
            rules = self.rules(midnight_s := from_calendar(day * DAY_S))
            if WEEKDAYS[(day + _SATURDAY) % 7] in rules.days:
                from_s = midnight_s + rules.earliest_s
                slot = Slot(ceil(max(from_s, start_s)), floor(min(from_s + rules.length_s, stop_s)))
                if slot.from_s < slot.until_s:
                    yield slot

    def allows(self, time_s: float) -> bool:
        return any(slot.from_s <= time_s <= slot.until_s for slot in self.between(time_s - 2, time_s + 2))

    def at_phase(self, course: Course, phase_rev: float, after_s: float = -inf) -> float | None:
        """The first allowed time at which the satellite is at this place in its orbit."""
        for slot in self.between(after_s, course.time_s.item(-1) - DAY_S):
            if (time_s := reached_s(course, slot.from_s, phase_rev)) <= slot.until_s:
                return time_s
        return None

    def binding(self, due_s: float) -> str:
        """What keeps it from burning by this time."""
        if due_s <= self.present_s + self.rules(self.present_s).lead_days * DAY_S:
            return "burns.lead_days"
        if due_s <= self.after_s:
            return "after"
        return "before" if self.before_s < due_s else "burns.days"

    def none(self) -> Bind:
        last = f"before {minute(self.before_s)}" if self.before_s < inf else "within its forecast"
        return Bind(
            self.binding(inf), f"{self.satellite.name} has no slot for it from {minute(self.first_s)} and {last}"
        )


def phase_at(course: Course, time_s: float) -> float:
    return float(np.interp(time_s, course.time_s, course.phase_rev))


def reached_s(course: Course, after_s: float, phase_rev: float) -> float:
    """When it next comes to this place in its orbit."""
    now_rev = phase_at(course, after_s)
    return float(np.interp(now_rev + (phase_rev - now_rev) % 1, course.phase_rev, course.time_s))


def nearest_in(course: Course, slot: Slot, phase_rev: float) -> float:
    """The first time in a slot at this place in the orbit; or if it is too short for that, its nearer end."""
    if (time_s := reached_s(course, slot.from_s, phase_rev)) <= slot.until_s:
        return time_s
    return min(slot, key=lambda end_s: abs(wrap(phase_at(course, end_s) - phase_rev, 1.0)))


def ecc_at(course: Course, time_s: float) -> complex:
    return complex(np.interp(time_s, course.time_s, course.ecc_x), np.interp(time_s, course.time_s, course.ecc_y))


def toward_frozen_s(orbit: MeanOrbit, course: Course, slot: Slot, sign: float) -> float:
    """A burn along the track moves the eccentricity vector toward the place where it is made, or if braking, away."""
    wanted = sign * (frozen_ecc(orbit) - ecc_at(course, slot.from_s))
    return nearest_in(course, slot, float(np.angle(wanted)) / tau)
