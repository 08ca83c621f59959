"""The two strategies flown many times with burn errors, each aim being planned on what the burns before it did."""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np
from msgspec import structs

from slotwatch.fleet.model import in_force
from slotwatch.monitors import formation
from slotwatch.orbits.constants import DAY_S, Array
from slotwatch.orbits.revolutions import from_mean_orbit
from slotwatch.planning import make_up, tandem_keeping, tandem_moves
from slotwatch.planning.corridor import corridor
from slotwatch.planning.proposal import Step, burned
from slotwatch.planning.tandem_keeping import Strategy
from slotwatch.planning.tandem_moves import Aim, Moves, Scene
from slotwatch.tracking import kalman
from slotwatch.tracking.messages import Fix

DAYS, RUNS = 60, 200
_NOTICE_S = 2 * DAY_S
_STEP_S = 3 * 3600.0


class Trials(NamedTuple):
    """A row for each run. The first has no errors."""

    time_s: Array
    along_track_s: Array
    cross_track_m: Array
    burns: Array  # of both satellites
    total_m_s: Array


def _carried(fix: Fix, time_s: float) -> Fix:
    orbit = kalman.predict(fix.estimate, time_s, fix.planned)
    revolution = from_mean_orbit(orbit, time_s)
    orbit = kalman.predict(fix.estimate, revolution.ascending.time_s, fix.planned)
    planned = tuple(burn for burn in fix.planned if burn.time_s > orbit.time_s)
    return structs.replace(
        fix, revolution=revolution, estimate=structs.replace(fix.estimate, orbit=orbit), planned=planned, steering=b""
    )


def _as_replanned(scene: Scene, given: list[Step], after_s: float) -> Step | None:
    """The leader's next drag make-up, planned again as it nears, if the decay has been as foreseen."""
    name, at_s = scene.rule.leader, max(scene.now_s, after_s - _NOTICE_S)
    while at_s < scene.now_s + DAYS * DAY_S:
        fixes = {other: _carried(burned(fix, other, given), at_s) for other, fix in scene.fixes.items()}
        slots = tandem_keeping.after_follower(scene, replace(scene.leader, after_s=max(after_s, at_s + DAY_S / 2)))
        if not (boxes := corridor(scene.fleet, name, fixes, slots.first_s)).lanes:
            break
        if not (steps := make_up.make_up(boxes, fixes[name], slots, make_up.Variant()).steps):
            break
        if steps[0].burn.time_s < at_s + _NOTICE_S + DAY_S:
            return steps[0]
        at_s = steps[0].burn.time_s - _NOTICE_S
    return None


def _leaders_next(scene: Scene, given: list[Step], after_s: float) -> Step | None:
    """One that has no box is taken to make up its drag every three weeks, as Sentinel-2A did."""
    if in_force(scene.leader.satellite.ground_tracks, after_s) or in_force(scene.leader.satellite.phasings, after_s):
        return _as_replanned(scene, given, after_s)
    last_s = given[-1].burn.time_s if given else scene.now_s - tandem_keeping.CYCLE_S / 2
    return tandem_keeping.regular(scene, given, max(after_s, last_s + tandem_keeping.CYCLE_S), tandem_keeping.CYCLE_S)


def _same_ground_track(scene: Scene) -> Moves:
    given: list[Step] = []
    after_s = max((burn.time_s for burn in scene.fixes[scene.rule.leader].planned), default=scene.now_s) + DAY_S
    while (coming := _leaders_next(scene, given, after_s)) and coming.burn.time_s < scene.now_s + DAYS * DAY_S:
        given.append(coming)
        after_s = coming.burn.time_s + 4 * DAY_S
    announced = tandem_keeping.unmatched(scene)
    if given or announced:
        return tandem_keeping.following(scene, given, announced, DAYS * DAY_S)
    return tandem_keeping.same_ground_track(scene, plan_leader=False)


def moves_of(scene: Scene, strategy: Strategy) -> Moves:
    return tandem_keeping.drifting(scene, ceil(DAYS / 7)) if strategy == "drifting" else _same_ground_track(scene)


def fly(scene: Scene, moves: Moves, seed: int) -> Trials:
    """Each burn errs by a share drawn evenly from within its satellite's `error_pct`."""
    rule, random = scene.rule, np.random.default_rng(seed)
    aims: list[Aim] = sorted(moves.aims)
    ahead = scene.separation(moves.steps, DAYS + 35, _STEP_S)  # the last aim looks beyond the end

    def errors(name: str) -> Array:
        percent = scene.slots(name).rules().error_pct
        return np.append(0.0, random.uniform(-percent, percent, RUNS) / 100)

    fixed = [(name, burn) for name in (rule.follower, rule.leader) for burn in scene.fix(name, moves.steps).planned]
    factors = np.array([1 + errors(rule.follower) for _ in aims]).reshape(len(aims), RUNS + 1)
    gaps_s, sizes_m_s = np.tile(ahead.along_track_s, (RUNS + 1, 1)), []
    events = sorted(
        [
            *((burn.time_s, index) for index, (_, burn) in enumerate(fixed)),
            *((aim.time_s, ~k) for k, aim in enumerate(aims)),
        ]
    )
    for time_s, index in events:  # in order, so that no aim knows of an error that is still to come
        if index >= 0:
            name, burn = fixed[index]
            per_m_s = scene.gap_s_s * np.maximum(ahead.time_s - time_s, 0.0) * (1 if name == rule.follower else -1)
            gaps_s = gaps_s + np.outer(errors(name) * burn.delta_v_m_s[1], per_m_s)
            sizes_m_s.append(np.full(RUNS + 1, np.linalg.norm(burn.delta_v_m_s)))
        else:
            found_m_s, gaps_s = tandem_moves.sized(scene, [aims[~index]], ahead, gaps_s, factors[~index, None])
            sizes_m_s.append(np.abs(found_m_s[0]))
    orbit, within = scene.fixes[rule.leader].estimate.orbit, ahead.time_s <= scene.now_s + DAYS * DAY_S
    late_s = formation.late_s(ahead.ecc_x[within, None], ahead.ecc_y[within, None], orbit.period_s)
    east_rad = (ahead.mltan_s - gaps_s)[:, within, None] * (2 * np.pi / DAY_S)
    tilt_deg = ahead.inc_deg[within, None]
    apart_m = [formation.cross_track_m(run, late_s, tilt_deg, orbit.inc_deg, orbit.period_s) for run in east_rad]
    made = np.array(sizes_m_s).reshape(len(events), RUNS + 1)
    return Trials(ahead.time_s[within], gaps_s[:, within], np.array(apart_m), (made > 0).sum(axis=0), made.sum(axis=0))
