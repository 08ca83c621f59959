"""A shell's schedules of passings. Two years of a pair are too dear to work out for each message, so one fix stands
for a few days of them. Which fix that is depends on the track alone, and not on the order of arrival.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from slotwatch.fleet.model import Fleet
from slotwatch.monitors.hysteresis import same_burns
from slotwatch.monitors.prospect import HABIT_DAYS, Prospect, prospect
from slotwatch.monitors.schedule import Schedule, schedules
from slotwatch.pipeline.windows import Windows, between, count_before
from slotwatch.tracking.forecast import steered_until_s
from slotwatch.tracking.messages import Fix

Pair = tuple[str, str]
_DAY_S = 86400
_TERM_S = 4 * _DAY_S
_SETTLING_TERMS = 3  # a young track is still learning its decay, so its terms are cut until this many fit in its age


def basis(window: Sequence[Fix], fix: Fix) -> Fix:
    """The first fix of this one's term that knew of the same burns and the same prediction."""
    oldest = window[count_before(window, fix.stamp - _SETTLING_TERMS * _TERM_S - _DAY_S)]
    term_s, age_s = _TERM_S, fix.stamp - oldest.stamp
    while term_s * _SETTLING_TERMS > age_s and term_s > _DAY_S // 8:
        term_s //= 2
    steered_s = steered_until_s(fix)
    for index in range(count_before(window, fix.stamp - fix.stamp % term_s), len(window)):
        if same_burns(first := window[index], fix) and steered_until_s(first) == steered_s:
            return first
    return fix


@dataclass
class Foresight:
    """The last that was worked out for each satellite and pair. It is never stored."""

    _prospects: dict[str, Prospect] = field(default_factory=dict)
    _schedules: dict[Pair, Schedule] = field(default_factory=dict)

    def _prospect(self, fleet: Fleet, name: str, fix: Fix, window: Sequence[Fix]) -> Prospect:
        if not (known := self._prospects.get(name)) or known.fix is not fix:
            past = between(window, fix.time_s - HABIT_DAYS * _DAY_S, fix.time_s + 1)
            known = self._prospects[name] = prospect(fleet, name, fix, past)
        return known

    def schedules(self, fleet: Fleet, bases: Mapping[Pair, tuple[Fix, Fix]], windows: Windows) -> list[Schedule]:
        missing = {
            (first, second): (
                self._prospect(fleet, first, one, windows[first]),
                self._prospect(fleet, second, two, windows[second]),
            )
            for (first, second), (one, two) in bases.items()
            if not (known := self._schedules.get((first, second)))
            or known.prospects[0].fix is not one
            or known.prospects[1].fix is not two
        }
        if missing:
            self._schedules.update(zip(missing, schedules(list(missing.values()), fleet.limits), strict=True))
        return [self._schedules[pair] for pair in bases]

    def branch(self) -> "Foresight":
        """For a look at earlier days, which must not push out the present."""
        return Foresight(dict(self._prospects), dict(self._schedules))

    def forget(self, pair: Pair) -> None:
        self._schedules.pop(pair, None)
