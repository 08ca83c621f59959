"""The braking burns that put a whole orbit below a constellation's envelope (Vincent, "Exiting the A-Train")."""

from cmath import phase, rect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import acos, ceil, inf, tau
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Envelope
from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S, Array, wrap
from slotwatch.orbits.propagation import Burn, Course, MeanOrbit, advance, course
from slotwatch.orbits.revolutions import unpack_table
from slotwatch.planning.mean_orbits import off_frozen, with_decay
from slotwatch.planning.proposal import Bind, Proposal, Step, step
from slotwatch.planning.slots import Slots
from slotwatch.tracking.messages import Fix
from slotwatch.tracking.predictions import on_row

MOST_BURNS = 24
_CYCLE_DAYS = 130  # a little over one turn of the eccentricity vector about the frozen one
_UNANNOUNCED_KM = 0.1  # a prediction that ends this far from the track's own axis holds a burn
_NEAR_FROZEN = 0.25  # of what a pair could take out of the eccentricity: under this, its place is free
_OFF_PLACE_REV = 0.02  # that a burn may be, to fit a short slot
_LEAST_GAP_REV = 0.25
_SIZED_TO_M_S = 5e-4


class Goal(NamedTuple):
    """`margin_km` is the clearance at the worst corner. A depth, below the envelope's axis, fixes the size instead."""

    envelope: Envelope
    margin_km: float
    depth_km: float | None
    gap_s: float


def start_of(fix: Fix) -> MeanOrbit:
    """The orbit once the burns that are announced, or that the operator's prediction holds, are over."""
    orbit = fix.estimate.orbit
    if fix.steering and (end_s := (row := unpack_table(fix.steering)[-1]).item(0)) > orbit.time_s:
        held = [burn for burn in fix.planned if burn.time_s <= end_s]
        own = advance(orbit, end_s, held)
        if all(abs(item.sma_km - row.item(2)) > _UNANNOUNCED_KM for item in (own, advance(orbit, end_s))):
            orbit = on_row(own, row)
    burns = [burn for burn in fix.planned if burn.time_s > orbit.time_s]
    return advance(orbit, burns[-1].time_s + 1, burns) if burns else orbit


def below_km(orbit: Course, envelope: Envelope) -> Array:
    """Vincent's equation 3, but negative for an orbit that is above the envelope too."""
    ecc_max = envelope.ecc + np.hypot(orbit.ecc_x, orbit.ecc_y - envelope.ecc)
    swing_km = np.abs(envelope.sma_km * envelope.ecc - orbit.sma_km * ecc_max)
    return np.asarray(envelope.sma_km - orbit.sma_km - swing_km - envelope.margin_km - envelope.frozen_tolerance_km)


def erred(steps: Sequence[Step], slots: Slots, signs: Sequence[int]) -> list[Burn]:
    """Each burn larger (1) or smaller (-1) by the error that its rule allows for."""
    return [
        Burn(burn.time_s, (0.0, burn.delta_v_m_s[1] * (1 + sign * slots.rules(burn.time_s).error_pct / 100), 0.0))
        for (_, burn, _), sign in zip(steps, signs, strict=True)
    ]


def _corners(count: int) -> list[tuple[int, ...]]:
    """Burns that are all small leave the top of the orbit highest. The rest matter as they shift later burns' places,
    so of many burns, only those that shift them most are tried."""
    if count <= 4:
        return list(product((-1, 1), repeat=count))
    turns = [(sign,) * at + (-sign,) * (count - at) for sign in (-1, 1) for at in (count // 2, count - 2, count)]
    return [*turns, (-1, 1) * (count // 2), (1, -1) * (count // 2)]


def _wait_s(orbit: MeanOrbit, turn_rad: float) -> float:
    """Until it is this far past its lowest point relative to the frozen orbit, which moves as perigee does."""
    ahead_rev = ((phase(off_frozen(orbit)) + turn_rad) / tau - orbit.phase_rev) % 1
    return ahead_rev / (1 / orbit.period_s - orbit.rates.perigee / tau)


def placed(orbit: MeanOrbit, slots: Slots, due_s: float, turn_rad: float = 0.0) -> float | None:
    """The first allowed time from `due_s` at that place. Braking with no turn takes most from the eccentricity."""
    for slot in slots.between(due_s):
        time_s = slot.from_s + _wait_s(orbit := advance(orbit, slot.from_s), turn_rad)
        if time_s <= slot.until_s:
            return time_s
        for end_s in slot if slot.until_s - slot.from_s < orbit.period_s else ():
            if abs(wrap((end_s - time_s) / orbit.period_s, 1.0)) <= _OFF_PLACE_REV:
                return end_s
    return None


@dataclass(frozen=True)
class Departure:
    """`start` is from `start_of`, and no burn comes before `after_s`."""

    start: MeanOrbit
    slots: Slots
    goal: Goal
    after_s: float

    @cached_property
    def _km_per_m_s(self) -> float:
        return responses.along_track(self.start).sma_km

    def least_km(self, burns: Sequence[Burn]) -> float:
        """Its least clearance below the envelope from these burns on, with less decay than is foreseen."""
        last_s = burns[-1].time_s if burns else self.after_s
        slow = with_decay(self.start, 1 - self.slots.rules().decay_error_pct / 100)
        ahead = course(advance(slow, last_s, burns), last_s + np.arange(_CYCLE_DAYS) * DAY_S)
        return float(below_km(ahead, self.goal.envelope).min())

    def worst_km(self, steps: Sequence[Step]) -> float:
        return min(self.least_km(erred(steps, self.slots, signs)) for signs in _corners(len(steps)))

    def _end(self, steps: Sequence[Step]) -> MeanOrbit:
        return advance(self.start, steps[-1].burn.time_s if steps else self.after_s, [item.burn for item in steps])

    def depth_km(self, steps: Sequence[Step]) -> float:
        return self.goal.envelope.sma_km - self._end(steps).sma_km

    def _off_m_s(self, orbit: MeanOrbit) -> complex:
        """The burn that would bring the eccentricity to frozen."""
        return off_frozen(orbit) * responses.speed_m_s(orbit) / 2

    def _free_s(self, orbit: MeanOrbit, due_s: float) -> float | None:
        """At a node, so that if the next burn fails, the orbit is still clear near the poles, where planes cross."""
        if not (slot := next(self.slots.between(due_s), None)):
            return None
        node_s = slot.from_s + -advance(orbit, slot.from_s).phase_rev % 0.5 * orbit.period_s
        room_s = 0.0 if self.goal.gap_s else 0.58 * orbit.period_s  # for the second burn
        return node_s if node_s + room_s <= slot.until_s else slot.from_s

    def _first(self, orbit: MeanOrbit, due_s: float, pair_m_s: float, even: bool) -> tuple[float | None, float]:
        """The time and size that leave for the second burn just what it can take out of the eccentricity."""
        share = abs(self._off_m_s(orbit)) / pair_m_s
        if even or share > _NEAR_FROZEN:
            times_s = [placed(orbit, self.slots, due_s, side * acos(min(share, 1.0))) for side in (-1, 1)]
            return min((time_s for time_s in times_s if time_s), default=None), pair_m_s / 2
        if (time_s := self._free_s(orbit, due_s)) is None:
            return None, 0.0
        orbit = advance(orbit, time_s)
        off = self._off_m_s(orbit) / rect(1, tau * orbit.phase_rev)
        return time_s, (pair_m_s**2 - abs(off) ** 2) / (2 * (pair_m_s - off.real))

    def _second_s(self, orbit: MeanOrbit, due_s: float) -> float | None:
        """After a gap, up to a revolution early rather than a week late."""
        time_s, period_s = placed(orbit, self.slots, due_s), orbit.period_s
        if self.goal.gap_s > 2 * period_s and (time_s or inf) > due_s + 2 * period_s:
            return placed(orbit, self.slots, due_s - period_s)
        return time_s

    def _laid(self, count: int, total_m_s: float, even: bool) -> list[Step]:
        """One burn, or pairs. None at all if the slots run out."""
        orbit, due_s, steps, pair_m_s = self.start, self.after_s, list[Step](), 2 * total_m_s / count
        for number in range(1, count + 1):
            if opens := number % 2 and count > 1:
                time_s, size_m_s = self._first(orbit, due_s, pair_m_s, even)
            else:
                time_s = self._second_s(orbit, due_s) if steps else placed(orbit, self.slots, due_s)
                size_m_s = pair_m_s + steps[-1].burn.delta_v_m_s[1] if steps else total_m_s
            if time_s is None:
                return []
            purpose = "lower one side of the orbit" if opens else "lower its high side, toward frozen"
            size_m_s = max(size_m_s, self.slots.rules(time_s).least_m_s)
            steps.append(step(self.slots.satellite.name, time_s, purpose, -size_m_s))
            orbit = advance(orbit, steps[-1].burn.time_s, [steps[-1].burn])
            due_s = time_s + max(self.goal.gap_s, _LEAST_GAP_REV * orbit.period_s if opens else DAY_S)
        return steps

    def _spare_km(self, steps: Sequence[Step]) -> float:
        goal = self.goal
        return self.worst_km(steps) - goal.margin_km if goal.depth_km is None else self.depth_km(steps) - goal.depth_km

    def _sized(self, count: int, even: bool, low_m_s: float, high_m_s: float) -> list[Step] | None:
        """The least that meets the goal; none at all if there are no slots, and None if no size would do."""
        best = self._laid(count, high_m_s, even)
        if best and self._spare_km(best) < 0:
            return None
        while high_m_s - low_m_s > _SIZED_TO_M_S:
            middle_m_s = (low_m_s + high_m_s) / 2
            # Size moves a burn's place, so one size may fit a short slot that another does not.
            if (steps := self._laid(count, middle_m_s, even)) and self._spare_km(steps) >= 0:
                best, high_m_s = steps, middle_m_s
            else:
                low_m_s = middle_m_s
        return best

    def _tries(self, most_m_s: float) -> Iterator[list[Step]]:
        """The fewest burns first."""
        short_m_s = -self._spare_km([]) / self._km_per_m_s
        off_m_s, sure = abs(self._off_m_s(self.start)), 1 - self.slots.rules().error_pct / 100
        if self.goal.depth_km is None:  # what comes out of the eccentricity counts toward the clearance too
            low_m_s, high_m_s = max(short_m_s / 2, short_m_s - 1.1 * off_m_s), 1.5 * short_m_s / sure + 0.05
        else:
            low_m_s, high_m_s = 0.8 * short_m_s, 1.2 * short_m_s
        low_m_s *= 0.9
        one = self._sized(1, False, low_m_s, high_m_s) if low_m_s <= off_m_s else None
        # One burn will do if nearly all of it comes out of the eccentricity, as when it makes up for a missed one.
        if one and off_m_s - abs(self._off_m_s(self._end(one))) >= -0.8 * one[0].burn.delta_v_m_s[1]:
            yield one
        for count in range(min(2 * max(ceil(low_m_s / most_m_s / 2), 1), MOST_BURNS), MOST_BURNS + 1, 2):
            for even in (False, True):
                capped_m_s = high_m_s if count == MOST_BURNS else min(high_m_s, count * most_m_s)
                if (steps := self._sized(count, even, low_m_s, capped_m_s)) is not None:
                    yield steps

    def proposal(self) -> Proposal:
        slots, miss = self.slots, None
        for steps in self._tries(slots.rules().most_m_s):
            if not steps:
                return Proposal(miss or (), slots.none())
            if all(-burn.delta_v_m_s[1] <= slots.rules(burn.time_s).most_m_s for _, burn, _ in steps):
                return Proposal(steps, self._too_shallow(steps))
            miss = steps
        if not miss:
            text = "the burns' errors shift the later ones too far around the orbit: shorten the gap"
            return Proposal(bind=Bind("burns.error_pct", text))
        most_m_s = min(slots.rules(item.burn.time_s).most_m_s for item in miss)
        return Proposal(miss, Bind("burns.most_m_s", f"it takes more than {MOST_BURNS} burns of {most_m_s:g} m/s"))

    def _too_shallow(self, steps: Sequence[Step]) -> Bind | None:
        if (short_km := self.goal.margin_km - self.worst_km(steps)) <= 0:
            return None
        wanted = f"{self.goal.margin_km:g} km clear of the envelope" if self.goal.margin_km else "outside the envelope"
        return Bind("depth_km", f"at the worst of the burns' errors it is {short_km:.2f} km short of being {wanted}")


def drag_out_days(orbit: MeanOrbit, envelope: Envelope, years: int) -> float:
    """Until drag alone has put it below the envelope for good, or infinity if not within these years."""
    yearly_km = []
    for _ in range(years):  # a course cannot be much longer
        yearly_km.append(below_km(course(orbit, orbit.time_s + np.arange(365) * DAY_S), envelope))
        if yearly_km[-1][-_CYCLE_DAYS:].min() > 0:
            inside = np.flatnonzero(np.concatenate(yearly_km) <= 0)
            return float(inside[-1] + 1) if len(inside) else 0.0
        orbit = advance(orbit, orbit.time_s + 365 * DAY_S)
    return inf
