"""Keeping a tandem, by either strategy of the Sentinel-2 paper (section 2.4)."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Literal

import numpy as np

from slotwatch.monitors import formation
from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_S
from slotwatch.orbits.propagation import Burn
from slotwatch.planning import make_up
from slotwatch.planning import slots as placing
from slotwatch.planning.corridor import corridor
from slotwatch.planning.proposal import Bind, Proposal, Step, minute, step
from slotwatch.planning.slots import Slots
from slotwatch.planning.tandem_moves import SPARE_S, Aim, Moves, Scene, aligning_s, resolved, wanted_s
from slotwatch.tracking.forecast import long_course

Strategy = Literal["same-ground-track", "drifting"]

_SHARE, _SHARE_WITH_TILT = 0.9, 0.95  # so that the touch-up is a raise, even if both burns err by 5%
_REVOLUTIONS_BEFORE = (*range(3, 16), 2, 1)  # three leave time to confirm the first burn
_TOUCH_UP_S = 2 * DAY_S
WEEK_S = 7 * DAY_S
CYCLE_S = 21 * DAY_S  # between the leader's burns, when that is not known
_RETURN_S = 3 * DAY_S
_LEADER_DUE_S = 45 * DAY_S


def before_leader_s(scene: Scene, burn: Burn, revolutions: Sequence[int] = _REVOLUTIONS_BEFORE) -> float | None:
    """When the follower is where the leader will burn, some revolutions earlier. Failing that, as soon after."""
    period_s = scene.fixes[scene.rule.leader].estimate.orbit.period_s
    gap_s = scene.separation((), 0).along_track_s.item(0)
    times_s = (burn.time_s + gap_s - count * period_s for count in (*revolutions, *range(0, -15, -1)))
    return next((time_s for time_s in times_s if scene.follower.allows(time_s)), None)


def _no_slot(scene: Scene, burn: Burn) -> Bind:
    text = f"{scene.rule.follower} has no slot within a day of the leader's burn of {minute(burn.time_s)}"
    return Bind("burns.days", text)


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
        if np.linalg.norm(np.sum(near, axis=0)) < 0.25 * np.linalg.norm(burn.delta_v_m_s):
            return True
        if abs(scene.fixes[scene.rule.leader].estimate.disturbed_s - burn.time_s) > within_s:
            return False
        # It may be the return from a burn that is already made, and then it stops the drift by itself.
        ahead = scene.separation((), (burn.time_s - scene.now_s) / DAY_S + 0.6)
        rate = np.diff(ahead.along_track_s[[-3, -1]]) / np.diff(ahead.time_s[[-3, -1]])
        return bool(abs(rate.item()) < 0.25 * scene.gap_s_s * abs(burn.delta_v_m_s[1]))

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
    bound_s = min(bound_m / (1000 * EQUATOR_KM_PER_S), 2 * SPARE_S)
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


def following(scene: Scene, given: Sequence[Step], announced: Sequence[Burn], within_s: float = _LEADER_DUE_S) -> Moves:
    """Same Ground Track, through these burns of the leader's: new ones, and announced ones."""
    burns = sorted([*announced, *(item.burn for item in given)], key=lambda burn: burn.time_s)
    steps, aims = list(given), list[Aim]()
    for burn in burns:
        if (time_s := before_leader_s(scene, burn)) is None:
            return Moves(steps, aims, _no_slot(scene, burn))
        if burn.time_s > scene.now_s + within_s:  # too far off to know what a touch-up must undo
            steps.append(step(scene.rule.follower, time_s, "follow the leader's burn", *burn.delta_v_m_s[1:]))
            continue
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
        first_s = min(
            burn.time_s for name in (scene.rule.leader, scene.rule.follower) for burn in scene.fix(name).planned
        )
        aims = _trim(scene, first_s - 3600) if first_s > scene.follower.first_s + WEEK_S else []
        if time_s and leaders_s < scene.now_s + _LEADER_DUE_S:
            aims.append(Aim(time_s, _next_pair_s(scene, (), leaders_s + 1), "touch-up"))
        return Moves(aims=aims)
    return Moves(aims=_trim(scene, _next_pair_s(scene, (), max(scene.follower.first_s, leaders_s))))


def kept(scene: Scene, moves: Moves) -> Proposal:
    """Burns along the track only slide the follower's track sideways. Another plane or shape is beyond them."""
    steps, bind = resolved(scene, moves)
    follower, leader = (scene.fix(name, steps) for name in (scene.rule.follower, scene.rule.leader))
    limit_m, last_s = scene.rule.cross_track_limit_m, max([scene.now_s, *(item.burn.time_s for item in steps)])
    if bind or limit_m is None or last_s > scene.now_s + _LEADER_DUE_S:
        return Proposal(steps, bind)
    last_s = max(
        [last_s, *(burn.time_s for burn in follower.planned + leader.planned if burn.time_s < last_s + WEEK_S)]
    )
    after = formation.separation(scene.rule, follower, leader, last_s + 60 + np.arange(0, CYCLE_S, DAY_S))
    aligned = after._replace(along_track_s=wanted_s(scene.rule, after))
    if (least_m := formation.widest_m(aligned, leader.estimate.orbit).max()) <= limit_m:
        return Proposal(steps)
    ecc = np.hypot(after.ecc_x[0], after.ecc_y[0])
    apart = (
        f"{after.inc_deg[0]:+.4f} deg in inclination, {after.mltan_s[0]:.1f} s in MLTAN and {ecc:.1e} in eccentricity"
    )
    text = f"they differ by {apart}, which puts the tracks {least_m:.0f} m apart: use the action acquire"
    return Proposal(steps, Bind("tandem.cross_track_limit_m", text))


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
            return Moves(steps, aims, _no_slot(scene, burn))
        swing_s = scene.gap_s_s * burn.delta_v_m_s[1] * (burn.time_s - time_s)
        aims.append(Aim(time_s, time_s + WEEK_S, "a day before the leader", -min(swing_s / 2, SPARE_S / 2)))
        after_s = burn.time_s + WEEK_S - DAY_S / 2
    return Moves(steps, aims)
