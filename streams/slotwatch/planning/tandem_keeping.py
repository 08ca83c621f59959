"""Keeping a tandem, by either strategy of the Sentinel-2 paper (section 2.4).

The follower's burns are of two kinds: copies of the leader's, and aims, which are sized so that the gap is the wanted
one at a later time. Both are linear in the gap, so the same moves can be flown again with errors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from slotwatch.fleet.model import Fleet, Tandem
from slotwatch.monitors import formation
from slotwatch.monitors.formation import Separation
from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_S, Array
from slotwatch.orbits.propagation import Burn
from slotwatch.planning import make_up
from slotwatch.planning import slots as placing
from slotwatch.planning.corridor import corridor
from slotwatch.planning.proposal import Bind, Proposal, Step, burned, minute, step
from slotwatch.planning.slots import Slots
from slotwatch.tracking.forecast import long_course
from slotwatch.tracking.messages import Fix

Strategy = Literal["same-ground-track", "drifting"]

_SHARE, _SHARE_WITH_TILT = 0.9, 0.95  # so that the touch-up is a raise, even if both burns err by 5%
_REVOLUTIONS_BEFORE = (*range(3, 16), 2, 1)  # three leave time to confirm the first burn
_TOUCH_UP_S = 2 * DAY_S
WEEK_S = 7 * DAY_S
CYCLE_S = 21 * DAY_S  # between the leader's burns, when that is not known
_RETURN_S = 3 * DAY_S
_SPARE_S = 0.5  # from the along-track bounds
_LEADER_DUE_S = 45 * DAY_S


class Scene(NamedTuple):
    """`fixes` has the two, and any others that their boxes hang on."""

    fleet: Fleet
    rule: Tandem
    fixes: Mapping[str, Fix]
    follower: Slots
    leader: Slots

    def fix(self, name: str, steps: Sequence[Step] = ()) -> Fix:
        return burned(self.fixes[name], name, steps)

    def separation(self, steps: Sequence[Step], days: float, step_s: float = DAY_S / 4) -> Separation:
        pair = self.fix(self.rule.follower, steps), self.fix(self.rule.leader, steps)
        return formation.separation(self.rule, *pair, formation.times_s(*pair, days, step_s))

    @property
    def now_s(self) -> float:
        return max(self.fixes[name].time_s for name in (self.rule.follower, self.rule.leader))

    @property
    def gap_s_s(self) -> float:
        """How fast the gap grows after 1 m/s on the follower."""
        orbit = self.fixes[self.rule.follower].estimate.orbit
        return -responses.along_track(orbit).phase_rev_s * orbit.period_s


class Aim(NamedTuple):
    """A burn of the follower's that puts the gap `extra_s` over the wanted one at `at_s`."""

    time_s: float
    at_s: float
    purpose: str
    extra_s: float = 0.0


class Moves(NamedTuple):
    steps: Sequence[Step] = ()
    aims: Sequence[Aim] = ()
    bind: Bind | None = None


def allowed_s(rule: Tandem) -> tuple[float, float]:
    """The gaps that may be aimed at."""
    least_s, most_s = rule.along_track_s or (-inf, inf)
    least_s = max(least_s, -inf if rule.safety_s is None else rule.safety_s)
    spare_s = min(_SPARE_S, (most_s - least_s) / 2)
    return least_s + spare_s, most_s - spare_s


def wanted_s(rule: Tandem, ahead: Separation) -> Array:
    """On the leader's track the gap equals the difference in MLTAN. The along-track bounds come before that."""
    if rule.cross_track_goal_m is None and rule.cross_track_limit_m is None:
        return np.full(len(ahead.time_s), np.clip(ahead.along_track_s.item(0), *allowed_s(rule)))
    return np.clip(ahead.mltan_s, *allowed_s(rule))


def sized(scene: Scene, aims: Sequence[Aim], ahead: Separation, gaps_s: Array, factors: Array) -> tuple[Array, Array]:
    """Each aim's size in each run, and the gaps after them. A run is a row of `gaps_s` and a column of `factors`."""
    target_s, sizes_m_s = wanted_s(scene.rule, ahead), np.zeros(factors.shape)
    for index, aim in enumerate(aims):
        at = min(int(ahead.time_s.searchsorted(aim.at_s)), len(ahead.time_s) - 1)
        per_m_s = scene.gap_s_s * np.maximum(ahead.time_s - aim.time_s, 0.0)
        if per_m_s[at] > 0:
            size_m_s = (target_s[at] + aim.extra_s - gaps_s[:, at]) / per_m_s[at]
            sizes_m_s[index] = np.where(np.abs(size_m_s) < scene.follower.rules(aim.time_s).least_m_s, 0.0, size_m_s)
            gaps_s = gaps_s + (sizes_m_s[index] * factors[index])[:, None] * per_m_s
    return sizes_m_s, gaps_s


def resolved(scene: Scene, moves: Moves) -> Proposal:
    """The moves as burns, if none errs."""
    steps, name = list(moves.steps), scene.rule.follower
    if moves.aims:
        ahead = scene.separation(steps, (max(aim.at_s for aim in moves.aims) - scene.now_s) / DAY_S + 1)
        sizes_m_s = sized(scene, moves.aims, ahead, ahead.along_track_s[None], np.ones((len(moves.aims), 1)))[0]
        steps += [
            step(name, aim.time_s, aim.purpose, size)
            for aim, (size,) in zip(moves.aims, sizes_m_s, strict=True)
            if size
        ]
    steps.sort(key=lambda item: item.burn.time_s)
    bind = moves.bind
    for item in steps:
        most_m_s = (scene.follower if item.satellite == name else scene.leader).rules(item.burn.time_s).most_m_s
        if (size_m_s := float(np.linalg.norm(item.burn.delta_v_m_s))) > most_m_s:
            bind = bind or Bind("burns.most_m_s", f"{item.satellite} needs {size_m_s:.2f} m/s: try `--action acquire`")
    return Proposal(steps, bind)


def aligning_s(scene: Scene, after_s: float, sign: float = 1.0) -> float | None:
    """In the follower's first slot, where a burn brings its eccentricity nearest the leader's."""
    if not (slot := next(scene.follower.between(after_s), None)):
        return None
    own, other = (long_course(scene.fixes[name]) for name in (scene.rule.follower, scene.rule.leader))
    wanted = sign * (placing.ecc_at(other, slot.from_s) - placing.ecc_at(own, slot.from_s))
    return round(placing.nearest_in(own, slot, float(np.angle(wanted)) / (2 * np.pi)))


def before_leader_s(scene: Scene, burn: Burn, revolutions: Sequence[int] = _REVOLUTIONS_BEFORE) -> float | None:
    """When the follower is where the leader will burn, some revolutions earlier. Failing that, as soon after."""
    period_s = scene.fixes[scene.rule.leader].estimate.orbit.period_s
    gap_s = scene.separation((), 0).along_track_s.item(0)
    times_s = (burn.time_s + gap_s - count * period_s for count in (*revolutions, *range(0, -15, -1)))
    return next((time_s for time_s in times_s if scene.follower.allows(time_s)), None)


def _matched(scene: Scene, burn: Burn) -> bool:
    """Whether the follower has announced its part in this burn of the leader's. A touch-up nearby is not that."""
    planned, within_s = scene.fixes[scene.rule.follower].planned, scene.fleet.limits.tandem_pair_hours * 3600
    near = [own.delta_v_m_s for own in planned if abs(own.time_s - burn.time_s) <= within_s]
    return bool(np.linalg.norm(near) >= 0.5 * np.linalg.norm(burn.delta_v_m_s))


def unmatched(scene: Scene) -> list[Burn]:
    """The leader's announced burns that the follower has not answered, and that do not undo each other."""
    follower, within_s = scene.fixes[scene.rule.follower], scene.fleet.limits.tandem_pair_hours * 3600
    burns = scene.fixes[scene.rule.leader].planned

    def undone(burn: Burn) -> bool:
        near = [other.delta_v_m_s for other in burns if abs(other.time_s - burn.time_s) < within_s]
        return bool(np.linalg.norm(np.sum(near, axis=0)) < 0.25 * np.linalg.norm(burn.delta_v_m_s))

    def answered(burn: Burn) -> bool:
        return _matched(scene, burn) or abs(follower.estimate.disturbed_s - burn.time_s) <= within_s

    return [burn for burn in burns if burn.time_s > scene.follower.present_s and not (undone(burn) or answered(burn))]


def after_follower(scene: Scene, slots: Slots) -> Slots:
    """The leader's slots that leave the follower time to burn first."""
    room_s = (_REVOLUTIONS_BEFORE[0] + 0.1) * scene.fixes[scene.rule.leader].estimate.orbit.period_s
    return replace(slots, after_s=max(slots.after_s, scene.follower.first_s + room_s))


def leaders_make_up(scene: Scene, steps: Sequence[Step], after_s: float = -inf) -> Proposal:
    """Its next, with room for the follower to burn first."""
    name = scene.rule.leader
    fixes = {**scene.fixes, name: scene.fix(name, steps)}
    slots = after_follower(scene, replace(scene.leader, after_s=max(scene.leader.after_s, after_s)))
    boxes = corridor(scene.fleet, name, fixes, slots.first_s)
    return make_up.make_up(boxes, fixes[name], slots, make_up.Variant()) if boxes.lanes else Proposal()


def _next_pair_s(scene: Scene, steps: Sequence[Step], after_s: float) -> float:
    """When the leader is next expected to burn."""
    known_s = [burn.time_s for burn in scene.fix(scene.rule.leader, steps).planned if burn.time_s > after_s]
    if known_s:
        return known_s[0] - DAY_S / 2
    # It is foreseen at half as much decay again, so it comes later than that.
    coming = leaders_make_up(scene, steps, after_s).steps
    return float(
        np.clip(coming[0].burn.time_s if coming else after_s + CYCLE_S, after_s + WEEK_S, after_s + 5 * WEEK_S)
    )


def _trim(scene: Scene, until_s: float) -> list[Aim]:
    """If the pair would stray before this time: back soon and stop there if it has strayed, else one gentle burn."""
    rule, first_s = scene.rule, scene.follower.first_s
    ahead = scene.separation((), (until_s - scene.now_s) / DAY_S)
    error_s = wanted_s(rule, ahead) - ahead.along_track_s
    bound_m = min((bound for bound in (rule.cross_track_goal_m, rule.cross_track_limit_m) if bound), default=inf)
    bound_s = min(bound_m / (1000 * EQUATOR_KM_PER_S), 2 * _SPARE_S)
    paired = formation.between_paired_burns(
        scene.fix(rule.follower), scene.fix(rule.leader), ahead.time_s, scene.fleet.limits
    )
    strays = (np.abs(error_s) > bound_s / 3) & ~paired & (ahead.time_s > first_s) & (ahead.time_s <= until_s)
    if not strays.any() or not (time_s := aligning_s(scene, -inf, float(np.sign(error_s[strays][-1])))):
        return []
    if abs(np.interp(time_s, ahead.time_s, error_s)) < 0.75 * bound_s or until_s < time_s + 2 * _RETURN_S:
        return [Aim(time_s, until_s, "touch-up")] if until_s > time_s + DAY_S else []
    if not (stop_s := aligning_s(scene, time_s + _RETURN_S, -float(np.sign(error_s[strays][-1])))):
        return [Aim(time_s, until_s, "touch-up")]
    return [
        Aim(time_s, stop_s, "return to the leader's track"),
        Aim(stop_s, max(until_s, stop_s + DAY_S), "stop there"),
    ]


def _copy(scene: Scene, burn: Burn, time_s: float, steps: Sequence[Step]) -> Step:
    _, transverse_m_s, normal_m_s = burn.delta_v_m_s
    if abs(normal_m_s) < abs(transverse_m_s):
        return step(
            scene.rule.follower, time_s, f"{_SHARE:.0%} of the leader's burn", _SHARE * transverse_m_s, normal_m_s
        )
    # What is left of the difference in inclination goes with the same burn.
    leader, ahead = scene.fixes[scene.rule.leader], scene.separation(steps, (time_s - scene.now_s) / DAY_S + 1)
    cosine = np.cos(2 * np.pi * placing.phase_at(long_course(leader), burn.time_s))
    tilt_deg = np.interp(min(time_s, burn.time_s) - 60, ahead.time_s, ahead.inc_deg)
    if abs(cosine) > 0.7:
        normal_m_s -= tilt_deg / responses.across_track(leader.estimate.orbit).inc_deg / cosine
    purpose = "follow the leader's inclination burn"
    return step(scene.rule.follower, time_s, purpose, _SHARE_WITH_TILT * transverse_m_s, normal_m_s)


def following(scene: Scene, given: Sequence[Step], announced: Sequence[Burn]) -> Moves:
    """Same Ground Track, through these burns of the leader's: new ones, and announced ones."""
    burns = sorted([*announced, *(item.burn for item in given)], key=lambda burn: burn.time_s)
    steps, aims = list(given), list[Aim]()
    for burn in burns:
        if (time_s := before_leader_s(scene, burn)) is None:
            text = f"{scene.rule.follower} has no slot within a day of the leader's burn of {minute(burn.time_s)}"
            return Moves(steps, aims, Bind("burns.days", text))
        if not aims and len(steps) == len(given):
            aims += _trim(scene, min(time_s, burn.time_s) - 3600)
        steps.append(_copy(scene, burn, time_s, steps))
        touch_up_s = aligning_s(scene, max(time_s, burn.time_s) + _TOUCH_UP_S - DAY_S / 4)
        if touch_up_s and touch_up_s < (next_s := _next_pair_s(scene, steps, burn.time_s + 1)) - DAY_S:
            aims.append(Aim(touch_up_s, next_s, "touch-up"))
    return Moves(steps, aims)


def same_ground_track(scene: Scene, plan_leader: bool = True) -> Moves:
    """Through the leader's announced burns; or if it has none, and may be planned for, its next drag make-up."""
    if announced := unmatched(scene):
        return following(scene, (), announced)
    coming = leaders_make_up(scene, ()) if plan_leader else Proposal()
    leaders_s, own_s = (
        max((burn.time_s for burn in scene.fixes[name].planned), default=-inf)
        for name in (scene.rule.leader, scene.rule.follower)
    )
    # A touch-up that is still to come must not cost the leader its slot.
    due_s = coming.steps[0].burn.time_s if coming.steps and leaders_s < scene.follower.present_s else inf
    if own_s < due_s < scene.now_s + _LEADER_DUE_S and not _matched(scene, coming.steps[0].burn):
        moves = following(scene, coming.steps[:1], ())
        return moves._replace(bind=moves.bind or coming.bind)
    if leaders_s > scene.follower.present_s and own_s - leaders_s < DAY_S:  # a pair that waits for its touch-up
        time_s = aligning_s(scene, leaders_s + _TOUCH_UP_S - DAY_S / 4)
        return Moves(aims=[Aim(time_s, _next_pair_s(scene, (), leaders_s + 1), "touch-up")] if time_s else [])
    return Moves(aims=_trim(scene, _next_pair_s(scene, (), max(scene.follower.first_s, leaders_s))))


def regular(scene: Scene, steps: Sequence[Step], after_s: float, cycle_s: float) -> Step | None:
    """The leader's burn that has its track a quarter nearer the middle of its box a cycle later."""
    name, fix = scene.rule.leader, scene.fix(scene.rule.leader, steps)
    if not (slot := next(scene.leader.between(after_s), None)):
        return None
    orbit, rules = fix.estimate.orbit, scene.leader.rules(slot.from_s)
    time_s = placing.toward_frozen_s(orbit, long_course(fix), slot, 1.0)
    boxes = corridor(scene.fleet, name, {**scene.fixes, name: fix}, time_s, drag=False)
    if boxes.lanes:
        now_s, next_s = np.interp([time_s, time_s + cycle_s], boxes.time_s, (lane := boxes.lanes[-1]).ahead_s).tolist()
        size_m_s = (0.75 * now_s - next_s) / (lane.burn_s_s * cycle_s)
    else:
        size_m_s = cycle_s / DAY_S * orbit.decay_m_per_day / 1000 / responses.along_track(orbit).sma_km
    return step(name, time_s, "drag make-up", max(size_m_s, rules.least_m_s))


def drifting(scene: Scene, weeks: int = 1) -> Moves:
    """The follower burns a day before the leader, and then drifts back across its track until the next week."""
    steps, aims, period_s = list[Step](), list[Aim](), scene.fixes[scene.rule.leader].estimate.orbit.period_s
    announced, after_s = unmatched(scene), scene.follower.first_s + DAY_S
    day = int(DAY_S / period_s)
    for _ in range(weeks):
        if announced:
            burn = announced.pop(0)
        elif weekly := regular(scene, steps, after_s, WEEK_S):
            steps.append(weekly)
            burn = weekly.burn
        else:
            return Moves(steps, aims, scene.leader.none())
        if abs(burn.delta_v_m_s[2]) > abs(burn.delta_v_m_s[1]):  # a day with the planes apart is too long
            return following(scene, steps, [burn])
        if (time_s := before_leader_s(scene, burn, range(day, 0, -1))) is None:
            text = f"{scene.rule.follower} has no slot within a day of the leader's burn of {minute(burn.time_s)}"
            return Moves(steps, aims, Bind("burns.days", text))
        swing_s = scene.gap_s_s * burn.delta_v_m_s[1] * (burn.time_s - time_s)
        aims.append(Aim(time_s, time_s + WEEK_S, "a day before the leader", -min(swing_s / 2, _SPARE_S / 2)))
        after_s = burn.time_s + WEEK_S - DAY_S / 2
    return Moves(steps, aims)
