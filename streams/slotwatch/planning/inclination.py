"""Inclination campaigns: a yearly one for an MLTAN window, or one beside the anchor's (Vincent, the A-Train paper)."""

from collections.abc import Sequence
from itertools import zip_longest
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import MltanOffset, MltanWindow
from slotwatch.orbits.constants import DAY_S, Array, Mask, wrap
from slotwatch.planning.local_time import Plane
from slotwatch.planning.proposal import Bind, Proposal, Step, date, step
from slotwatch.planning.slots import Slots, phase_at, reached_s
from slotwatch.tracking.messages import Fix

YEAR_DAYS = 365
_MOST_BURNS = 12
_SPACING_S = 7 * DAY_S  # time to calibrate one burn before the next
_SMOOTH_DAYS = 27  # two of the Moon's fortnightly swings
_MARGIN_S = 5.0  # what a year's forecast of MLTAN is good to
_RETURN_S_PER_DAY = 0.5
_CATCH_UP_DAYS = 45
_TRIM_DAYS = (0, _CATCH_UP_DAYS, 180)


class Campaign(NamedTuple):
    proposal: Proposal
    until_s: float  # the end of the cycle that it is planned for


def offsets_s(plane: Plane, window: MltanWindow) -> tuple[Array, float]:
    """From the window's centre, and its half width."""
    half_s, mltan_s = (window.latest_s - window.earliest_s) % DAY_S / 2, plane.course.mltan_s
    return mltan_s - mltan_s.item(0) + wrap(mltan_s.item(0) - window.earliest_s - half_s, DAY_S), half_s


def _node_times_s(plane: Plane, slots: Slots, start_s: float, count: int, spacing_s: float) -> list[float]:
    """At either node, so that the burn turns the inclination and nothing else."""
    found: list[float] = []
    for slot in slots.between(start_s, plane.course.time_s.item(-2)):
        time_s = min(reached_s(plane.course, slot.from_s, node_rev) for node_rev in (0.0, 0.5))
        if time_s <= slot.until_s and (not found or time_s > found[-1] + spacing_s - DAY_S / 2):
            found.append(time_s)
            if len(found) == count:
                break
    return found


def _steps(
    plane: Plane,
    name: str,
    times_s: Sequence[float],
    tilts_m_s: Sequence[float],
    purpose: str,
    copied_m_s: Sequence[float] = (),
) -> list[Step]:
    """`tilts_m_s` are as at the ascending node. At the other, the same tilt takes a burn the other way."""
    steps: list[Step] = []
    for time_s, tilt_m_s, anchors_m_s in zip_longest(times_s, tilts_m_s, copied_m_s, fillvalue=0.0):
        phase_rev = phase_at(plane.course, time_s)
        node_rev = round(2 * phase_rev) / 2
        time_s += (node_rev - phase_rev) * plane.orbit.period_s
        sign = 1 if node_rev % 1 == 0 else -1
        steps.append(step(name, time_s, purpose, plane.transverse_m_s(tilt_m_s, anchors_m_s), sign * tilt_m_s))
        plane = plane.burned([steps[-1].burn])
    return steps


def _too_large(slots: Slots, tilt_m_s: float) -> Bind:
    most_m_s = slots.rules().most_m_s
    text = f"{slots.satellite.name} needs {abs(tilt_m_s):.1f} m/s, which is over {_MOST_BURNS} burns of {most_m_s:g}"
    return Bind("burns.most_m_s", text)


def _count(slots: Slots, tilt_m_s: float) -> int:
    return max(ceil(abs(tilt_m_s) * 1.01 / slots.rules().most_m_s), 1)


def _per_m_s(plane: Plane, times_s: Sequence[float]) -> Array:
    """MLTAN's change for 1 m/s shared evenly among burns at these times."""
    later_s = np.maximum(plane.course.time_s - np.array(times_s)[:, None], 0.0).mean(axis=0) * plane.drift_s_s
    return np.asarray(later_s + plane.pulled(later_s)[1])


def _due_s(plane: Plane, offset_s: Array, edge_s: float, first: int, days: int) -> float:
    """When the drift has grown to what a cycle of this length ends with; or sooner, when the window would be left."""
    last = len(offset_s) - days - _SMOOTH_DAYS - 60
    ahead = np.arange(first, max(last, first + 1))
    closing = (offset_s[np.minimum(ahead + days, len(offset_s) - 1)] - offset_s[ahead]) / days
    # Without announced burns: a campaign leaves the drift a cycle later what it was, and so nothing to measure by.
    drifts = [(plane.unburned_s[day + _SMOOTH_DAYS] - plane.unburned_s[day]) / _SMOOTH_DAYS for day in (0, days)]
    share = closing / ((drifts[1] - drifts[0]) or 1e-9)
    leaving = (np.abs(offset_s[ahead + 1]) > edge_s) & (np.abs(offset_s[ahead + 1]) > np.abs(offset_s[ahead]))
    due = (share >= 1) | (share < -0.5) | leaving
    return plane.course.time_s.item(ahead[due.argmax() if due.any() else -1])


def _sized(plane: Plane, offset_s: Array, edge_s: float, times_s: Sequence[float], days: int) -> tuple[float, bool]:
    """The tilt that brings MLTAN back to where it was after `days`, or the nearest to that which keeps the window."""
    time_s, per_m_s = plane.course.time_s, _per_m_s(plane, times_s)
    start = int(time_s.searchsorted(sum(times_s) / len(times_s)))
    stop = min(start + days, len(time_s) - 1)
    closed_m_s = float((offset_s[start] - offset_s[stop]) / (per_m_s[stop] - per_m_s[start]))
    held = slice(int(time_s.searchsorted(times_s[-1])) + 1, stop + 1)
    # It may start the cycle within the margin, and is then held only from going further.
    edges_s = np.array([[min(-edge_s, offset_s[held][0] - 0.2)], [max(edge_s, offset_s[held][0] + 0.2)]])
    ends_m_s = (edges_s - offset_s[held]) / per_m_s[held]
    least_m_s, most_m_s = float(ends_m_s.min(axis=0).max()), float(ends_m_s.max(axis=0).min())
    return (min(max(closed_m_s, least_m_s), most_m_s), True) if least_m_s <= most_m_s else (closed_m_s, False)


def _cycle(plane: Plane, window: MltanWindow, slots: Slots, days: int, after_s: float) -> Campaign:
    name, time_s = slots.satellite.name, plane.course.time_s
    offset_s, half_s = offsets_s(plane, window)
    edge_s, first_s = half_s - min(_MARGIN_S, half_s / 4), max(slots.first_s, after_s)
    if first_s > time_s.item(-days - 60):
        return Campaign(Proposal(bind=slots.none()), first_s)
    due_s = min(_due_s(plane, offset_s, edge_s, int(time_s.searchsorted(first_s)), days), slots.before_s)
    if due_s >= window.until_s:
        return Campaign(Proposal(), window.until_s)
    count, tilt_m_s, times_s, fits = 1, 0.0, [first_s], False
    for _ in range(_MOST_BURNS):
        start_s = due_s - count * _SPACING_S
        times_s = _node_times_s(plane, slots, max(start_s, first_s), count, _SPACING_S if start_s >= first_s else DAY_S)
        if len(times_s) < count:
            return Campaign(Proposal(bind=slots.none()), due_s)
        tilt_m_s, fits = _sized(plane, offset_s, edge_s, times_s, days)
        if (needed := _count(slots, tilt_m_s)) > _MOST_BURNS:
            return Campaign(Proposal(bind=_too_large(slots, tilt_m_s)), due_s)
        if needed <= count:
            break
        count = needed
    until_s = sum(times_s) / len(times_s) + days * DAY_S
    if abs(tilt_m_s) < slots.rules().least_m_s and fits:
        return Campaign(Proposal(), until_s)
    steps = _steps(plane, name, times_s, [tilt_m_s / len(times_s)] * len(times_s), "inclination campaign")
    cycle = (time_s >= times_s[0]) & (time_s <= until_s)
    after_s_from_centre = offset_s + tilt_m_s * _per_m_s(plane, times_s)
    bind = None
    if not fits:
        text = f"over {days} days MLTAN ranges by {np.ptp(after_s_from_centre[cycle]):.0f} s"
        bind = Bind("mltan", f"{text}, and {name}'s window leaves {2 * edge_s:.0f} s within its margins")
    elif abs(offset_s.item(0)) <= half_s and (out := np.abs(after_s_from_centre[time_s <= until_s]) > half_s).any():
        text = f"{name}'s MLTAN leaves its window on {date(time_s.item(out.argmax()))}, before its burns can turn it"
        bind = Bind("burns.days", text)
    return Campaign(Proposal(steps, bind), until_s)


def _way_back(plane: Plane, window: MltanWindow, slots: Slots, days: int) -> tuple[Proposal, float]:
    """From outside the window: the burns that send MLTAN into it, and when it gets there."""
    time_s, (offset_s, half_s) = plane.course.time_s, offsets_s(plane, window)
    now_s = float(np.interp(slots.first_s, time_s, offset_s))
    entry_s = np.sign(now_s) * (half_s - min(half_s / 2, 30.0))
    arrival_s = slots.first_s + float(np.clip(abs(now_s - entry_s) / _RETURN_S_PER_DAY, 30, days)) * DAY_S
    if (by_itself := (np.sign(now_s) * (offset_s - entry_s) <= 0) & (time_s <= arrival_s)).any():
        return Proposal(), max(time_s.item(by_itself.argmax()), slots.first_s)
    count = 1
    while len(times_s := _node_times_s(plane, slots, -inf, count, DAY_S)) == count:
        arrival_s = max(arrival_s, times_s[-1] + _SPACING_S)
        short_s, per_m_s = (np.interp(arrival_s, time_s, row) for row in (entry_s - offset_s, _per_m_s(plane, times_s)))
        if (needed := _count(slots, tilt_m_s := float(short_s / per_m_s))) > _MOST_BURNS:
            return Proposal(bind=_too_large(slots, tilt_m_s)), arrival_s
        if needed <= count:
            tilts_m_s = [tilt_m_s / count] * count
            return Proposal(_steps(plane, slots.satellite.name, times_s, tilts_m_s, "toward the window")), arrival_s
        count = needed
    return Proposal(bind=slots.none()), arrival_s


def in_window(plane: Plane, window: MltanWindow, slots: Slots, days: int = YEAR_DAYS) -> Campaign:
    offset_s, half_s = offsets_s(plane, window)
    if abs(np.interp(slots.first_s, plane.course.time_s, offset_s)) <= half_s:
        return _cycle(plane, window, slots, days, -inf)
    back, arrival_s = _way_back(plane, window, slots, days)
    if back.bind:
        return Campaign(back, arrival_s)
    plane = plane.burned([item.burn for item in back.steps])
    (steps, bind), until_s = _cycle(plane, window, Slots(slots.satellite, slots.present_s), days, arrival_s)
    return Campaign(Proposal([*back.steps, *steps], bind), until_s)


def errors_s(plane: Plane, anchor: Plane, rule: MltanOffset) -> Array:
    """From the MLTAN that it should have beside its anchor's."""
    apart_s = plane.course.mltan_s - np.interp(plane.course.time_s, anchor.course.time_s, anchor.course.mltan_s)
    now_s = float(np.interp(max(plane.orbit.time_s, anchor.orbit.time_s), plane.course.time_s, apart_s))
    return np.asarray(apart_s - now_s + wrap(now_s - rule.after_anchor_s, DAY_S))


def _minimax(columns: Array, error_s: Array) -> Array:
    """The sizes that make the worst error least, by Lawson's reweighted least squares."""
    weights = np.ones(len(error_s))
    for _ in range(25):
        normal = (columns * weights) @ columns.T
        sizes = np.linalg.solve(normal + 1e-12 * np.trace(normal) * np.eye(len(normal)), -(columns * weights) @ error_s)
        weights = weights * (np.abs(error_s + sizes @ columns) + 1e-9)
        weights /= weights.sum()
    return np.asarray(sizes)


def _unmatched(anchor: Plane, anchor_fix: Fix, fix: Fix) -> list[tuple[float, float]]:
    """The time and tilt of each of the anchor's burns, unless the member has announced its own campaign."""
    own_s = max((burn.time_s for burn in fix.planned if burn.delta_v_m_s[2]), default=-inf)
    burns = [burn for burn in anchor_fix.planned if burn.time_s > own_s + _SPACING_S / 2]
    return [(burn.time_s, tilt_m_s) for burn in burns if abs(tilt_m_s := anchor.tilt_m_s(burn)) > 0.05]


def _closest(
    plane: Plane, copies: dict[float, float], trims: list[list[float]], error_s: Array, held: Mask, enough_s: float
) -> tuple[float, dict[float, float]]:
    """The worst error and each time's tilt: with the copies resized, and as few of the trims as are enough."""
    best = inf, copies
    for count in range(len(trims) + 1):
        if not (groups := [group for group in (list(copies), *trims[:count]) if group]):
            continue
        columns = np.array([_per_m_s(plane, group)[held] for group in groups])
        sizes_m_s, tilts = _minimax(columns, error_s[held]), dict(copies)
        for group, size_m_s in zip(groups, sizes_m_s.tolist(), strict=True):
            tilts |= {own_s: tilts.get(own_s, 0.0) + size_m_s / len(group) for own_s in group}
        worst_s = float(np.abs(error_s[held] + sizes_m_s @ columns).max())
        best = min(best, (worst_s, tilts), key=lambda found: found[0])
        if worst_s <= enough_s:
            break
    return best


def beside_anchor(
    plane: Plane, fix: Fix, anchor: Plane, anchor_fix: Fix, rule: MltanOffset, slots: Slots, days: int = YEAR_DAYS
) -> Campaign:
    """A burn in the slot nearest each of the anchor's, and where that is not enough, up to three trims more."""
    name, time_s, error_s = slots.satellite.name, plane.course.time_s, errors_s(plane, anchor, rule)
    copies: list[tuple[float, float]] = []
    for at_s, tilt_m_s in _unmatched(anchor, anchor_fix, fix):
        count, after_s = _count(slots, 1.2 * tilt_m_s), copies[-1][0] + DAY_S / 2 if copies else -inf
        near_s = _node_times_s(plane, slots, max(at_s - 4 * DAY_S, after_s), count + 7, DAY_S)
        if count > _MOST_BURNS or len(near_s) < count:
            return Campaign(Proposal(bind=_too_large(slots, tilt_m_s) if near_s[count:] else slots.none()), at_s)
        copies += [(own_s, tilt_m_s / count) for own_s in sorted(sorted(near_s, key=lambda t: abs(t - at_s))[:count])]
    last_s = max([slots.first_s, *(burn.time_s for burn in anchor_fix.planned if burn.delta_v_m_s[2])])
    until_s = min(last_s + days * DAY_S, rule.until_s, anchor.course.time_s.item(-1))
    outside = abs(np.interp(slots.first_s, time_s, error_s)) > rule.tolerance_s
    held = (time_s > slots.first_s + outside * _CATCH_UP_DAYS * DAY_S) & (time_s <= until_s)
    if not held.any() or (not outside and not copies and np.abs(error_s[held]).max() <= rule.tolerance_s):
        return Campaign(Proposal(), until_s)
    copied_s = error_s + sum(tilt_m_s * _per_m_s(plane, [own_s]) for own_s, tilt_m_s in copies)
    rules, count = slots.rules(), 1
    while True:  # each trim is shared among as many slots as its size needs
        trims = [_node_times_s(plane, slots, slots.first_s + day * DAY_S, count, DAY_S) for day in _TRIM_DAYS]
        trims = [trim for trim in trims if trim and trim[-1] < until_s - _SPACING_S]
        worst_s, tilts = _closest(plane, dict(copies), trims, copied_s, held, 0.9 * rule.tolerance_s)
        largest_m_s = max(map(abs, tilts.values()), default=0.0)
        if largest_m_s <= rules.most_m_s or count == _MOST_BURNS:
            break
        count = min(ceil(count * 1.01 * largest_m_s / rules.most_m_s), _MOST_BURNS)
    if worst_s == inf:
        return Campaign(Proposal(bind=slots.none()), until_s)
    times_s = sorted(own_s for own_s, size_m_s in tilts.items() if abs(size_m_s) >= rules.least_m_s)
    own_m_s, anchors_m_s = ([sizes.get(own_s, 0.0) for own_s in times_s] for sizes in (tilts, dict(copies)))
    steps, bind = _steps(plane, name, times_s, own_m_s, "keep beside the anchor's MLTAN", anchors_m_s), None
    if worst_s > rule.tolerance_s:
        text = f"{name} strays by {worst_s:.1f} s from its offset in {days} days, and may by {rule.tolerance_s:g} s"
        bind = Bind("mltan.tolerance_s", text)
    elif largest_m_s > rules.most_m_s:
        bind = _too_large(slots, count * largest_m_s)
    return Campaign(Proposal(steps, bind), until_s)
