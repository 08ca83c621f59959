"""What every tandem plan is made of.

The follower's burns are of two kinds: copies of the leader's, and aims, which are sized so that the gap is the wanted
one at a later time. Both are linear in the gap, so the same moves can be flown again with errors.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Fleet, Tandem
from slotwatch.monitors import formation
from slotwatch.monitors.formation import Separation
from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S, Array
from slotwatch.planning import slots as placing
from slotwatch.planning.proposal import Bind, Proposal, Step, burned, step
from slotwatch.planning.slots import Slots
from slotwatch.tracking.forecast import long_course
from slotwatch.tracking.messages import Fix

SPARE_S = 0.5  # from the along-track bounds


class Scene(NamedTuple):
    """`fixes` has the two, and any others that their boxes hang on."""

    fleet: Fleet
    rule: Tandem
    fixes: Mapping[str, Fix]
    follower: Slots
    leader: Slots

    def fix(self, name: str, steps: Sequence[Step] = ()) -> Fix:
        return burned(self.fixes[name], name, steps)

    def slots(self, name: str) -> Slots:
        return self.follower if name == self.rule.follower else self.leader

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
    spare_s = min(SPARE_S, (most_s - least_s) / 2)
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
        most_m_s = scene.slots(item.satellite).rules(item.burn.time_s).most_m_s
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
