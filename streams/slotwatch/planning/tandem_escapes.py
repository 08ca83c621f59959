"""Out of a tandem's way: a pair of avoidance burns (the Sentinel-2 paper, section 2.3.1), and leaving for good."""

from math import copysign, inf
from typing import NamedTuple

import numpy as np

from slotwatch.monitors import formation
from slotwatch.orbits.constants import DAY_S
from slotwatch.planning import tandem_keeping, tandem_moves
from slotwatch.planning.proposal import Proposal, Step, step
from slotwatch.planning.tandem_moves import Scene

HORIZON_DAYS = 60
_LEAVING_S_PER_DAY = 0.1


class Avoidance(NamedTuple):
    """One order of the two burns, and the days from the first to the safety distance. Infinite if it is not met."""

    steps: list[Step]
    as_planned_days: float
    no_return_days: float
    short_return_days: float
    long_return_days: float

    @property
    def worst_days(self) -> float:
        return min(self.as_planned_days, self.no_return_days, self.short_return_days, self.long_return_days)


def pair_of_burns(scene: Scene, name: str, time_s: float, size_m_s: float, back: float = 1.0) -> list[Step]:
    """The return comes one revolution later, where it also undoes the change of eccentricity."""
    return_s = time_s + scene.fixes[name].estimate.orbit.period_s
    return [step(name, time_s, "avoid", size_m_s), step(name, return_s, "return", -back * size_m_s)]


def _safety_days(scene: Scene, steps: list[Step]) -> float:
    ahead = scene.separation(steps, (steps[0].burn.time_s - scene.now_s) / DAY_S + HORIZON_DAYS)
    room_s = formation.rooms(scene.rule, ahead.along_track_s, ahead.cross_track_m).safety_s
    return max(formation.crossed_s(ahead.time_s, room_s) - steps[0].burn.time_s, 0.0) / DAY_S


def avoidances(scene: Scene, name: str, time_s: float, size_m_s: float) -> list[Avoidance]:
    """Both orders, the safer first: the one whose worst failure leaves more time."""
    error = scene.slots(name).rules(time_s).error_pct / 100
    opening = 1 if name == scene.rule.follower else -1
    found = []
    for first_m_s in (opening * abs(size_m_s), -opening * abs(size_m_s)):
        cases = [pair_of_burns(scene, name, time_s, first_m_s, back) for back in (1.0, 0.0, 1 - error, 1 + error)]
        found.append(Avoidance(cases[0], *(_safety_days(scene, steps) for steps in cases)))
    return sorted(found, key=lambda order: -order.worst_days)


def leave(scene: Scene) -> Proposal:
    """One burn on the follower, after which the gap opens even if it and the leader's next burn both err."""
    rule, steps = scene.rule, list[Step]()
    coming = tandem_keeping.unmatched(scene)[:1]
    if not coming and not scene.fixes[rule.leader].planned:
        steps = list(tandem_keeping.leaders_make_up(scene, ()).steps[:1])
        steps = [item for item in steps if item.burn.time_s < scene.follower.first_s + HORIZON_DAYS * DAY_S]
        coming = [item.burn for item in steps]
    time_s = tandem_keeping.before_leader_s(scene, coming[0]) if coming else None
    if not (time_s := time_s or tandem_moves.aligning_s(scene, -inf)):
        return Proposal(bind=scene.follower.none())
    ahead = scene.separation(steps, (time_s - scene.now_s) / DAY_S + HORIZON_DAYS)
    since_s, later = ahead.time_s - time_s, ahead.time_s > time_s + DAY_S
    side = copysign(1.0, ahead.along_track_s.item(0))  # a follower that is ahead leaves by going further ahead
    gap_s = side * ahead.along_track_s
    for burn in scene.fix(rule.leader, steps).planned:
        doubt_m_s = abs(burn.delta_v_m_s[1]) * scene.leader.rules().error_pct / 100
        gap_s -= doubt_m_s * scene.gap_s_s * np.maximum(ahead.time_s - burn.time_s, 0.0)
    least_s = np.interp(time_s, ahead.time_s, gap_s) + _LEAVING_S_PER_DAY * since_s / DAY_S
    size_m_s = float(((least_s - gap_s)[later] / (scene.gap_s_s * since_s[later])).max())
    rules = scene.follower.rules(time_s)
    if size_m_s > 0:
        size_m_s = max(size_m_s / (1 - rules.error_pct / 100), rules.least_m_s)
        steps.append(step(rule.follower, time_s, "start to drift apart", side * size_m_s))
    return tandem_moves.resolved(scene, tandem_moves.Moves(steps))
