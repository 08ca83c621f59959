"""An episode: the days from a burn, or the first sign of one, until the messages agree again."""

from math import degrees

import msgspec

from slotwatch.orbits.constants import DAY_S, SECONDS_PER_DEGREE
from slotwatch.orbits.propagation import Burn, MeanOrbit
from slotwatch.orbits.responses import speed_m_s
from slotwatch.tracking import covariance as cov
from slotwatch.tracking import steps
from slotwatch.tracking.kalman import Estimate
from slotwatch.tracking.maneuvers import Maneuver
from slotwatch.tracking.noise import Sigmas
from slotwatch.tracking.steps import Step

# Element sets are fitted to past days. They may show a burn late, too large or both.
LONGEST_S = 13 * DAY_S
_SLOW_S = 7 * DAY_S
STEADY_S = 1.5 * DAY_S
_LONG_STEADY_S = 3 * DAY_S  # longer than the top of an overshoot, and ended before a weekly campaign's next burn
_EXACT_LONGEST_S = DAY_S


class Episode(msgspec.Struct, frozen=True):
    base: Estimate  # the track before it
    quiet_s: float  # the last revolution that showed nothing
    exact: bool  # it rests on an ephemeris
    burns: tuple[Burn, ...] = ()  # announced
    steps: tuple[Step, ...] = ()  # each against the base, flown through those burns
    lapsed: bool = False  # the last message showed no step
    running: bool = False  # two revolutions of an ephemeris have agreed, so the filter runs on as usual
    cut_short: bool = False
    maneuvers: tuple[Maneuver, ...] = ()

    @property
    def age_s(self) -> float:
        return self.steps[-1].time_s - self.steps[0].time_s

    @property
    def sigmas(self) -> Sigmas:
        """Of one of its messages."""
        return self.base.noise["ephemeris" if self.exact else "elements"].sigmas

    def last(self, span_s: float) -> tuple[Step, ...]:
        """The fewest steps, two or more, that reach back this far. Empty if there are none such."""
        for index in range(len(self.steps) - 2, -1, -1):
            if self.steps[-1].time_s - self.steps[index].time_s >= span_s:
                return self.steps[index:]
        return ()

    def agrees(self, span_s: float) -> bool:
        if not (last := self.last(span_s)):
            return False
        orbit, step, sigmas = self.base.orbit, steps.typical(last), self.sigmas
        drag_m = cov.decay_scale_m_per_day(orbit, self.base.covariance) * (last[-1].time_s - last[0].time_s) / DAY_S
        rise_m = abs(step.sma_m) + sum(abs(burn.delta_v_m_s[1]) for burn in self.burns) * metres_per_m_s(orbit)
        sma_m, inc_deg = [item.sma_m for item in last], [item.inc_deg for item in last]
        # Without the drift that the change of axis and inclination sets off.
        drift_deg_s = degrees(orbit.rates.node_per_km * step.sma_m / 1000 + orbit.rates.node_per_deg * step.inc_deg)
        node_deg = [item.node_deg - drift_deg_s * (item.time_s - step.time_s) for item in last]
        return (
            max(sma_m) - min(sma_m) < 0.05 * rise_m + 4 * sigmas[cov.SMA_M] + 0.6 * drag_m
            and max(inc_deg) - min(inc_deg) < 0.05 * step.turn_deg + 4 * sigmas[cov.INC_DEG] + 2e-4
            and max(node_deg) - min(node_deg)
            < 0.05 * step.turn_deg + 4 * sigmas[cov.MLTAN_S] / SECONDS_PER_DEGREE + 4e-4
        )

    @property
    def over(self) -> bool:
        if self.exact:
            return self.age_s >= _EXACT_LONGEST_S
        flown = bool(self.maneuvers) and all(
            abs(item.performance - 1) < 0.25 + 2 * item.performance_sigma for item in self.maneuvers
        )
        if self.age_s >= LONGEST_S or (flown and (self.abrupt or self.agrees(_LONG_STEADY_S))):
            return True
        if self.age_s < _SLOW_S:
            return False
        # The longer the sets took to reach their highest, the longer they take to come back from it.
        first = self.steps[0]
        heights = [abs(step.sma_m) / first.sma_bar_m + abs(step.inc_deg) / first.inc_bar_deg for step in self.steps]
        risen = next(step for step, height in zip(self.steps, heights, strict=True) if height >= 0.85 * max(heights))
        return self.age_s >= 3 * (risen.time_s - first.time_s)

    @property
    def abrupt(self) -> bool:
        """Whether the sets took the step within a day, and have kept to it. The top of an overshoot is flat too."""
        since_s = max(step.time_s for step in self.steps if step.time_s < self.steps[0].time_s + 1.3 * DAY_S)
        return self.agrees(max(STEADY_S, self.steps[-1].time_s - since_s))

    @property
    def size(self) -> Step:
        return self.steps[-1] if self.exact else steps.typical((self.last(STEADY_S) or self.steps)[-7:])


def metres_per_m_s(orbit: MeanOrbit) -> float:
    return 2000 * orbit.sma_km / speed_m_s(orbit)
