"""Drag make-ups, as in section 7 of the GCOM-W1 paper, and the burns that bring a box back."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import BurnRules
from slotwatch.orbits.constants import DAY_S, Array
from slotwatch.planning import slots as placing
from slotwatch.planning.corridor import Corridor
from slotwatch.planning.proposal import Bind, Proposal, Step, burned, date, minute, step
from slotwatch.planning.slots import Slot, Slots
from slotwatch.tracking.forecast import long_course
from slotwatch.tracking.messages import Fix

_MOST_BURNS = 8
_RETURN_S = 14 * DAY_S  # from behind its box, where drag is too slow to bring it back
_FINAL_SIZING_S = 2 * DAY_S
_REPLANNED_S = 7 * DAY_S


class Variant(NamedTuple):
    """A second choice, for when the first would harm another satellite."""

    slots_sooner: int = 0
    share: float = 1.0


def cases(corridor: Corridor, rules: BurnRules, known_s: float = -inf) -> tuple[Array, Array]:
    """A row for each lane with more decay, and with less. Up to `known_s` the decay is taken to be as foreseen."""
    ahead_s, drag_s = np.array([(lane.ahead_s, lane.drag_s) for lane in corridor.lanes]).swapaxes(0, 1)
    time_s = corridor.time_s
    if start := min(max(int(time_s.searchsorted(known_s)) - 1, 0), len(time_s) - 2):
        slope = (drag_s[:, start + 1] - drag_s[:, start - 1]) / (time_s[start + 1] - time_s[start - 1])
        drag_s = np.maximum(drag_s - drag_s[:, start, None] - slope[:, None] * (time_s - time_s[start]), 0.0)
        drag_s[:, :start] = 0.0
    doubt_s = drag_s * rules.decay_error_pct / 100
    return ahead_s + doubt_s, ahead_s - doubt_s


def foreseen(rules: BurnRules) -> BurnRules:
    return replace(rules, decay_error_pct=0.0)


def _targets_s(corridor: Corridor) -> Array:
    return np.array([[lane.target_s] for lane in corridor.lanes])


def edge_s(corridor: Corridor, rules: BurnRules, after_s: float = -inf) -> float:
    """When, with more decay, it is first beyond the target's leading edge and going further."""
    time_s, found_s = corridor.time_s, inf
    for over_s in cases(corridor, rules)[0] - _targets_s(corridor):
        leaving = (over_s[1:] > 0) & (over_s[1:] > over_s[:-1]) & (time_s[:-1] >= after_s)
        if leaving[index := int(leaving.argmax())]:
            share = max(over_s[index] / (over_s[index] - over_s[index + 1]), 0.0)
            found_s = min(found_s, float(time_s[index] + share * (time_s[index + 1] - time_s[index])))
    return found_s if found_s < corridor.until_s else inf


def _reach_m_s(corridor: Corridor, low_s: Array, floor_s: Array, time_s: float) -> float:
    """The burn after which the slower case just touches the floor."""
    later = corridor.time_s > time_s + DAY_S / 4
    if not later.any():
        return 0.0
    rates = np.array([[lane.burn_s_s] for lane in corridor.lanes])
    return float(((floor_s - low_s)[:, later] / (rates * (corridor.time_s[later] - time_s))).min())


def _raise_m_s(corridor: Corridor, rules: BurnRules, time_s: float, first: bool) -> float:
    size_m_s = 0.0
    # A burn that is far off has no size that suits every case. It is sized again shortly before, so count on that.
    for since_s in (-inf, time_s - _FINAL_SIZING_S)[not first :]:
        low_s = cases(corridor, rules, since_s)[1]
        size_m_s = _reach_m_s(corridor, low_s, -_targets_s(corridor), time_s) / (1 + rules.error_pct / 100)
        if size_m_s >= rules.least_m_s:
            break
    return size_m_s


def _brake_m_s(corridor: Corridor, rules: BurnRules, time_s: float) -> float:
    low_s, targets_s = cases(corridor, rules)[1], _targets_s(corridor)
    behind_s = np.maximum(-targets_s - [[np.interp(time_s, corridor.time_s, row)] for row in low_s], 0.0)
    floor_s = -targets_s - behind_s * np.clip(1 - (corridor.time_s - time_s) / _RETURN_S, 0.0, 1.0)
    return _reach_m_s(corridor, low_s, floor_s, time_s) / (1 - rules.error_pct / 100)


def _falls_behind(corridor: Corridor, before_s: float) -> bool:
    """Whether it is, or by this time will be, out of a box by the trailing edge."""
    count = max(int(corridor.time_s.searchsorted(min(before_s, corridor.until_s))), 1)
    return any(lane.ahead_s[:count].min() < -0.95 * lane.half_width_s for lane in corridor.lanes)


def _arrives(corridor: Corridor, after_s: float) -> bool:
    """Whether, as foreseen, it is inside every target at once on some later day."""
    inside = np.abs([lane.ahead_s for lane in corridor.lanes]) <= _targets_s(corridor)
    return bool(inside[:, corridor.time_s > after_s].all(axis=0).any())


def _last_slot(slots: Slots, fix: Fix, after_s: float, due_s: float, sooner: int) -> Slot | None:
    """The last that has a whole revolution, or all of its length, before it is due. Else the first."""
    period_s, opening = fix.estimate.orbit.period_s, slots.between(after_s)
    if not (first := next(opening, None)):
        return None
    near = slots.between(max(after_s, min(due_s, slots.before_s) - (sooner + 2) * 7 * DAY_S), due_s + DAY_S)
    timely = [slot for slot in near if min(slot.until_s, slot.from_s + period_s) <= due_s]
    return timely[max(len(timely) - 1 - sooner, 0)] if timely else first


def _announced_s(corridor: Corridor, fix: Fix) -> float:
    """The last announced raise that comes in time to keep the box. Its operator has chosen to wait for it."""
    exit_s = inf if corridor.outside() else corridor.exit_s()
    return max((burn.time_s for burn in fix.planned if burn.delta_v_m_s[1] > 0 and burn.time_s < exit_s), default=-inf)


def _verdict(before: Corridor, after: Corridor, slots: Slots, steps: list[Step], moving: bool = False) -> Bind | None:
    name, rules, last_s = slots.satellite.name, slots.rules(), steps[-1].burn.time_s
    clipped = any(abs(item.burn.delta_v_m_s[1]) >= rules.most_m_s for item in steps)
    too_small = Bind("burns.most_m_s", f"burns of {rules.most_m_s:g} m/s are too small to keep {name} in its box")
    if moving or before.outside() or before.exit_s() <= slots.present_s:
        if _arrives(after, last_s):
            return None
        return too_small if clipped else Bind(after.lanes[0].rule, f"no drag make-up takes {name} into all its boxes")
    exit_s, first_s = after.exit_s(), steps[0].burn.time_s
    if exit_s <= first_s:
        return Bind(
            slots.binding(exit_s), f"{name} leaves its box on {minute(exit_s)}, and cannot burn until {minute(first_s)}"
        )
    following = next(Slots(slots.satellite, slots.present_s).between(last_s + DAY_S / 2), None)
    if following and exit_s < following.from_s:
        text = f"{name} leaves its box again on {date(exit_s)}, before its next slot on {date(following.from_s)}"
        return too_small if clipped else Bind("burns.days", text)
    return None


def _no_size(corridor: Corridor, rules: BurnRules, name: str, size_m_s: float) -> Bind:
    if size_m_s > 0:
        return Bind("burns.least_m_s", f"{name} needs {size_m_s:.2g} m/s, and its least burn is {rules.least_m_s:g}")
    rule = " and ".join(lane.rule for lane in corridor.lanes)
    return Bind(corridor.lanes[-1].rule, f"any raise of {name} would take it past the far edge of its {rule} target")


def make_up(corridor: Corridor, fix: Fix, slots: Slots, variant: Variant, moving: bool = False) -> Proposal:
    """The next burn; or if one does not reach the target, as many as do. `moving` to a new box, it never brakes."""
    name, rules, orbit = slots.satellite.name, slots.rules(), fix.estimate.orbit
    after_s, ahead = _announced_s(corridor, fix), corridor
    steps: list[Step] = []

    def place(slot: Slot, sign: float) -> float:
        return round(placing.toward_frozen_s(orbit, long_course(burned(fix, name, steps)), slot, sign))

    if not moving and _falls_behind(corridor, edge_s(corridor, rules, after_s)):
        if not (slot := next(slots.between(), None)):
            return Proposal(bind=slots.none())
        if (size_m_s := _brake_m_s(corridor, rules, time_s := place(slot, -1))) <= -rules.least_m_s:
            if -size_m_s > _MOST_BURNS * rules.most_m_s:
                return Proposal(bind=Bind("burns.most_m_s", f"{name} would need {size_m_s:.2g} m/s to turn back"))
            steps.append(step(name, time_s, "brake: it is falling behind its box", max(size_m_s, -rules.most_m_s)))
            ahead = corridor.burned(time_s, steps[0].burn.delta_v_m_s[1])
            return Proposal(steps, _verdict(corridor, ahead, slots, steps))
    timing = rules
    while len(steps) < _MOST_BURNS and (due_s := edge_s(ahead, timing, after_s)) < inf:
        if not (slot := _last_slot(slots, fix, after_s + DAY_S / 2, due_s, variant.slots_sooner)):
            return Proposal(steps, slots.none())
        if (time_s := place(slot, 1)) >= corridor.time_s.item(-2):
            late = f"{name} is due to burn by {date(due_s)}, and cannot until {date(time_s)}"
            return Proposal(steps, Bind(slots.binding(due_s), late) if slot.from_s > due_s else None)
        if (size_m_s := _raise_m_s(ahead, rules, time_s, first=not steps)) < rules.least_m_s:
            if steps:
                break
            if timing is rules and time_s > slots.first_s + _REPLANNED_S:  # as foreseen, it has hardly arrived by then
                timing = foreseen(rules)
                continue
            return Proposal(steps, _no_size(ahead, rules, name, size_m_s))
        if size_m_s > _MOST_BURNS * rules.most_m_s:
            return Proposal(steps, Bind("burns.most_m_s", f"{name} would need {size_m_s:.2g} m/s to turn back"))
        size_m_s = min(max(size_m_s * variant.share, rules.least_m_s), rules.most_m_s)
        steps.append(step(name, time_s, "drag make-up", size_m_s))
        # A later burn will be planned again on what the decay has been, so it is shown where that is as foreseen.
        ahead, after_s, timing = ahead.burned(time_s, size_m_s), time_s, foreseen(rules)
        if _arrives(ahead, time_s) and (size_m_s < rules.most_m_s or edge_s(ahead, rules, time_s) > time_s + 7 * DAY_S):
            break
    return Proposal(steps, _verdict(corridor, ahead, slots, steps, moving) if steps else None)
