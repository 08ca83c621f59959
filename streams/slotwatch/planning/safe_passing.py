"""The smallest burn that makes a pair's next passing safe at both poles, with both still in their boxes."""

from collections.abc import Mapping, Sequence
from math import floor, inf
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import BurnRules, Fleet, Limits
from slotwatch.monitors import pair_outlook, passing_risk, passings
from slotwatch.monitors.passing_risk import Evidence
from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S, Array, Mask
from slotwatch.orbits.propagation import Course
from slotwatch.planning import slots as placing
from slotwatch.planning import trade_space
from slotwatch.planning.corridor import Corridor, corridor
from slotwatch.planning.proposal import Bind, Proposal, date, minute, step
from slotwatch.planning.slots import Slots
from slotwatch.planning.trade_space import Baseline, Shifted
from slotwatch.tracking.covariance import BURN_ERROR, BURN_STRAY
from slotwatch.tracking.forecast import HORIZON_DAYS, long_course
from slotwatch.tracking.messages import Fix

_BEYOND_DAYS = 70  # past the passing: over half of the 118-day swing of radial separation
_AFTERMATH_S = 15 * DAY_S  # in which the two must not come too close either
_KNOTS_DAYS = np.array([1.0, 3, 7, 14, 30, 60, 130, 400])
_SPARE_KM = 0.005  # for what is linear here and not in the monitor
_MONITORS_ERROR = BURN_ERROR + BURN_STRAY  # of a burn along the track

TOO_FAR = Bind("ground_track", "the passing comes of burns that keep their boxes, and is too far off to be moved yet")


class Problem(NamedTuple):
    """One satellite's choices, against one other."""

    slots: Slots
    fix: Fix
    course: Course
    baselines: list[Baseline]
    wobbles_km: list[tuple[float, float]]
    sigmas: tuple[Array, Array]  # of lag (revolutions) and radial separation (km), at the baselines' times
    first_s: float  # the first passing or conflict with no burn; infinite if there is none
    corridor: Corridor  # with no lanes if it keeps no box
    other: str
    other_exit_s: float
    limits: Limits

    @property
    def soonest_s(self) -> float:
        return next((slot.from_s for slot in self.slots.between()), self.slots.first_s)


class Verdicts(NamedTuple):
    """A row for each burn date, and a column for each size."""

    burns_s: Array
    sizes_m_s: Array
    poles: list[Shifted]
    room_km: Array  # the least radial separation at either pole, with two sigmas against it, less the limit
    not_unsafe: Mask
    apart: Mask  # never too close in both time and radius
    own_box: Mask
    other_box: Mask

    @property
    def safe(self) -> Mask:
        return self.room_km >= _SPARE_KM

    @property
    def fits(self) -> Mask:
        return self.safe & self.apart & self.own_box & self.other_box


def _kept(fleet: Fleet, name: str, fixes: Mapping[str, Fix], time_s: float) -> Corridor:
    """One that is out of its box already is not held to it."""
    found = corridor(fleet, name, fixes, time_s, drag=False)
    return found._replace(lanes=[]) if found.outside() else found


def problem(fleet: Fleet, poles: Sequence[Evidence], fixes: Mapping[str, Fix], slots: Slots, other: str) -> Problem:
    name, limits, pair = slots.satellite.name, fleet.limits, poles[0].fixes
    side, now_s = fleet.pair(name, other).index(name), max(fix.time_s for fix in pair)
    skips = [floor(now_s / DAY_S) - floor(fix.time_s / DAY_S) for fix in pair]
    one, two = (
        np.array(long_course(fix))[:, skip : skip + HORIZON_DAYS] for fix, skip in zip(pair, skips, strict=True)
    )
    wobbles_km, first_s = [passing_risk.wobble_km(evidence) for evidence in poles], inf
    for outlook, wobble_km in zip(pair_outlook.met([one, two])[0], wobbles_km, strict=True):
        first_s = min([first_s, *pair_outlook.times_s(outlook, now_s, inf)[:1]])
        if first_s == inf:
            period_s = pair[0].estimate.orbit.period_s
            first_s = passings.conflict_time_s(outlook, now_s, period_s, wobble_km, limits) or inf
    days = int(min((first_s - now_s) / DAY_S + _BEYOND_DAYS, HORIZON_DAYS))
    baselines = trade_space.baselines((one[:, :days], two[:, :days]), side)
    knots_days = _KNOTS_DAYS[: int(_KNOTS_DAYS.searchsorted(days)) + 1]
    knots = np.log([passings.sigmas(pair, now_s + day * DAY_S) for day in knots_days.tolist()])
    ahead = np.log(np.maximum((one[0, :days] - now_s) / DAY_S, 1.0))
    lag_rev, radial_km = (np.exp(np.interp(ahead, np.log(knots_days), row)) for row in knots.T)
    own, others = (_kept(fleet, each, fixes, slots.first_s) for each in (name, other))
    course, sigmas = long_course(pair[side]), (lag_rev, radial_km)
    return Problem(
        slots, pair[side], course, baselines, wobbles_km, sigmas, first_s, own, other, others.exit_s(), limits
    )


def burn_times_s(task: Problem, count: int, sign: float) -> Array:
    """Up to `count` of the slots before the passing, evenly picked, each placed toward the frozen eccentricity."""
    slots = list(task.slots.between(stop_s=task.first_s))
    picked = np.unique(np.linspace(0, len(slots) - 1, min(count, len(slots))).round().astype(int)).tolist()
    orbit = task.fix.estimate.orbit
    return np.array([round(placing.toward_frozen_s(orbit, task.course, slots[index], sign)) for index in picked], float)


def _least_km(
    outlook: pair_outlook.Outlook, found: Shifted, within_s: Array | float, wobble: tuple[float, float]
) -> Array:
    spans_s = found.time_s + np.multiply.outer([-1.0, -0.5, 0.0, 0.5, 1.0], within_s + np.zeros_like(found.time_s))
    radial_km = np.interp(spans_s, outlook.time_s, outlook.radial_km) + found.own_km
    return np.asarray(np.maximum(radial_km.min(axis=0) - wobble[0], -radial_km.max(axis=0) - wobble[1]))


def _conflicts(task: Problem, pole: int, found: Shifted, until_s: Array) -> Mask:
    """Whether the two cross too close. A spell that begins before any burn can be made is past helping."""
    outlook, (below_km, above_km), limits = task.baselines[pole].outlook, task.wobbles_km[pole], task.limits
    limit_km, near_rev = limits.passing_radial_m / 1000, limits.passing_time_s / task.fix.estimate.orbit.period_s
    radial_km = outlook.radial_km + found.own_by_day_km
    close = np.abs(radial_km + (above_km - below_km) / 2) < limit_km + (below_km + above_km) / 2
    close &= np.abs(found.lag_rev - np.rint(found.lag_rev)) < near_rev
    before = outlook.time_s <= task.soonest_s + DAY_S
    close &= np.logical_or.accumulate(~close & ~before, axis=2) | ~(close & before).any(axis=2, keepdims=True)
    return np.asarray((close & ~before & (outlook.time_s <= until_s[..., None])).any(axis=2))


def _boxed(task: Problem, burns_s: Array, sizes_m_s: Array, until_s: Array) -> Mask:
    time_s, held = task.corridor.time_s, np.ones(until_s.shape, bool)
    count = int(time_s.searchsorted(until_s.max())) + 1
    since_s = np.maximum(time_s[:count] - burns_s[:, None], 1e-6)
    days = np.minimum(time_s.searchsorted(until_s), since_s.shape[1] - 1)
    for lane in task.corridor.lanes:
        # The sizes that keep it inside up to each day, so that no third axis is needed.
        ends_m_s = [(lane.ahead_s[:count] - edge * lane.half_width_s) / (-lane.burn_s_s * since_s) for edge in (1, -1)]
        least_m_s, most_m_s = np.maximum.accumulate(ends_m_s[0], axis=1), np.minimum.accumulate(ends_m_s[1], axis=1)
        held &= (np.take_along_axis(least_m_s, days, 1) <= sizes_m_s) & (
            sizes_m_s <= np.take_along_axis(most_m_s, days, 1)
        )
    return held


def _judge(task: Problem, burns_s: Array, sizes_m_s: Array, error: float) -> Verdicts:
    orbit, limit_km = task.fix.estimate.orbit, task.limits.passing_radial_m / 1000
    phases_rev, along = np.interp(burns_s, task.course.time_s, task.course.phase_rev), responses.along_track(orbit)
    poles = [
        trade_space.shifted(baseline, trade_space.effect(baseline, orbit, burns_s, phases_rev), burns_s, sizes_m_s)
        for baseline in task.baselines
    ]
    last_s = np.fmax(poles[0].time_s, poles[1].time_s)
    until_s = np.where(np.isnan(last_s), task.first_s + _AFTERMATH_S, last_s + DAY_S)
    room_km, not_unsafe, apart = np.full(until_s.shape, inf), np.ones(until_s.shape, bool), np.ones(until_s.shape, bool)
    for pole, (baseline, found) in enumerate(zip(task.baselines, poles, strict=True)):
        outlook, wobble_km = baseline.outlook, task.wobbles_km[pole]
        lag_rev, radial_km = (np.interp(found.time_s, outlook.time_s, row) for row in task.sigmas)
        lag_rev = np.hypot(lag_rev, error * sizes_m_s * along.phase_rev_s * (found.time_s - burns_s[:, None]))
        radial_km = np.hypot(radial_km, 1.5 * error * sizes_m_s * along.sma_km)
        doubt_s = 2 * lag_rev / np.maximum(found.closing_rev_s, 1e-15)
        low_km = _least_km(outlook, found, DAY_S + doubt_s, wobble_km) - 2 * radial_km
        room_km = np.fmin(room_km, low_km - limit_km)
        not_unsafe &= ~(_least_km(outlook, found, DAY_S, wobble_km) < limit_km + _SPARE_KM)
        apart &= ~_conflicts(task, pole, found, np.where(np.isnan(last_s), inf, until_s + _AFTERMATH_S))
    own_box = _boxed(task, burns_s, sizes_m_s, until_s)
    return Verdicts(burns_s, sizes_m_s, poles, room_km, not_unsafe, apart, own_box, until_s <= task.other_exit_s)


def judge(task: Problem, burns_s: Array, sizes_m_s: Array) -> Verdicts:
    error = max((task.slots.rules(time_s).error_pct for time_s in burns_s.tolist()), default=0.0) / 100
    found = _judge(task, burns_s, sizes_m_s, max(error, _MONITORS_ERROR))
    if error <= _MONITORS_ERROR:
        return found
    # Where the burn stops the passing from coming there is no sigma to widen, and one that falls short may not stop it.
    short = _judge(task, burns_s, sizes_m_s * (1 - error), _MONITORS_ERROR)
    return found._replace(apart=found.apart & short.apart & short.not_unsafe)


def _sizes_m_s(rules: BurnRules, ratio: float) -> Array:
    count = int(np.log(rules.most_m_s / rules.least_m_s) / np.log(ratio)) + 2
    return np.geomspace(rules.least_m_s, rules.most_m_s, count)


def _bind(task: Problem, both: Sequence[Verdicts]) -> Bind:
    """The first of the demands, taken in turn, that no burn meets."""
    name, limits, passing = task.slots.satellite.name, task.limits, f"the passing of {date(task.first_s)}"
    rule = task.corridor.lanes[0].rule if task.corridor.lanes else ""
    most = f"no burn of {name} up to {task.slots.rules().most_m_s:g} m/s"
    leaves = f"{task.other} leaves its box on {date(min(task.other_exit_s, task.first_s + 999 * DAY_S))}"
    if not any(found.not_unsafe.any() for found in both):
        return Bind("burns.most_m_s", f"{most} moves {passing} to {limits.passing_radial_m:g} m or more")
    watch = f"{most} makes {passing} surely safe: two sigmas could still bring it under {limits.passing_radial_m:g} m"
    demands = {
        "safe": Bind("limits.passing_radial_m", watch),
        "own_box": Bind(rule, f"every burn that makes {passing} safe has {name} out of its box by then"),
        "other_box": Bind("ground_track", f"{leaves}, before any safe passing: announce its next burn, and plan again"),
    }
    left = [np.ones(found.room_km.shape, bool) for found in both]
    for key, bind in demands.items():
        left = [mask & getattr(found, key) for mask, found in zip(left, both, strict=True)]
        if not any(mask.any() for mask in left):
            return bind
    return Bind("limits.passing_time_s", "after any such burn they still cross too close in both time and radius")


def _least(both: Sequence[Verdicts], masks: Sequence[Mask], count: int) -> list[tuple[float, float]]:
    """The time and size of the smallest burns that the masks allow, each on its earliest date."""
    allowed = [
        (found.burns_s.item(mask[:, column].argmax()), found.sizes_m_s.item(column))
        for found, mask in zip(both, masks, strict=True)
        for column in np.flatnonzero(mask.any(axis=0))[:count]
    ]
    return sorted(allowed, key=lambda burn: abs(burn[1]))[:count]


def smallest(task: Problem, dates: int = 30, ratio: float = 1.04, choices: int = 1) -> list[Proposal]:
    """The smallest burns that fit, each a little larger than the one before; or the nearest miss, and what binds."""
    name, rules = task.slots.satellite.name, task.slots.rules()
    if not next(task.slots.between(stop_s=task.first_s), None):
        limit = task.slots.binding(task.first_s)
        return [Proposal(bind=Bind(limit, f"{name} cannot burn before they pass, on {minute(task.first_s)}"))]
    sizes_m_s, purpose = _sizes_m_s(rules, ratio), f"move the passing with {task.other}"
    both = [judge(task, burn_times_s(task, dates, sign), sign * sizes_m_s) for sign in (1, -1)]
    if fitting := _least(both, [found.fits for found in both], choices):
        return [Proposal([step(name, time_s, purpose, size_m_s)]) for time_s, size_m_s in fitting]
    # Short of safe, a burn is still worth making if it ends what is unsafe.
    helps = [found.not_unsafe & found.apart & found.own_box & found.other_box for found in both]
    misses = [] if any(mask[:, 0].any() for mask in helps) else _least(both, helps, 1)
    return [Proposal([step(name, time_s, purpose, size_m_s) for time_s, size_m_s in misses], _bind(task, both))]
